"""`Fit`: what a fit found, and its file. docs/fitting.md describes the format."""

import json
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from bigcsn import whole
from bigcsn.errors import InputError
from bigcsn.fields.field import SkewField

FORMAT, FORMAT_VERSION = "bigcsn fit", 3
_MOST_BYTES = 50_000_000
_SIGNIFICANCE = 0.05


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """A field fitted by maximum likelihood. `bigcsn.fit` makes one, and `Fit.load` reads one.

    Attributes:
        params: mu, cov, gamma and ranges; nu and noise too, unless they were held at 0.
        stderr: Their standard errors, 0 for what was fixed. Where `profiled`, an interval's
            half-width over the normal quantile of `level`.
        intervals: (low, high) for each, at `level`.
        profiled: Whether the intervals are from the profile likelihood, not from the Hessian.
        mc_error: The Monte Carlo standard error of each estimate; None if it was not measured.
        loglik: The log-likelihood, and `loglik_stderr` its Monte Carlo error.
        gaussian_params: The fit with gamma = 0, and `gaussian_loglik` its log-likelihood.
        mirrored_loglik: The best found with every sign of gamma reversed; None if there is none.
        notes: Cautions, in words.
        mapping: From the command line, the models that `bigcsn predict` chose among, as plain data.
    """

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    method: str
    params: dict[str, Any]
    stderr: dict[str, Any]
    level: float
    intervals: dict[str, tuple[Any, Any]]
    profiled: bool
    mc_error: dict[str, Any] | None
    loglik: float
    loglik_stderr: float
    free_parameters: int
    gaussian_params: dict[str, Any]
    gaussian_loglik: float
    gaussian_free_parameters: int
    mirrored_loglik: float | None
    notes: tuple[str, ...]
    origin: tuple[float, ...] | None = None
    mapping: dict[str, Any] | None = None

    @property
    def field(self) -> SkewField:
        """The fitted field, not conditioned on the data."""
        parameters = {name: value for name, value in self.params.items() if name != "noise"}
        return SkewField(self.shape, spacing=self.spacing, **parameters)

    @property
    def aic(self) -> float:
        """Akaike's criterion; lower is better."""
        return 2 * (self.free_parameters - self.loglik)

    @property
    def gaussian_aic(self) -> float:
        return 2 * (self.gaussian_free_parameters - self.gaussian_loglik)

    @property
    def likelihood_ratio(self) -> float:
        """Twice the gain in log-likelihood over the Gaussian fit."""
        return 2 * (self.loglik - self.gaussian_loglik)

    @property
    def p_value(self) -> float:
        """Of that ratio if the field is Gaussian, from the chi-squared law."""
        extra = max(self.free_parameters - self.gaussian_free_parameters, 1)
        return float(special.chdtrc(extra, max(self.likelihood_ratio, 0)))

    @property
    def skewed(self) -> bool:
        """Whether skewness was worth it: the fit beats the Gaussian, and its own mirror image.

        Gamma also changes the shape of the correlation, whatever its sign. A gain that the mirror
        image shares is of that kind, and says nothing of skewness.
        """
        mirrored = -np.inf if self.mirrored_loglik is None else self.mirrored_loglik
        return bool(
            self.p_value < _SIGNIFICANCE
            and self.loglik - mirrored > special.chdtri(1, _SIGNIFICANCE) / 2
        )

    def __str__(self) -> str:
        def text(value: Any) -> str:
            return np.array2string(
                np.asarray(value), precision=4, separator=", ", max_line_width=999
            ).replace("\n", "")

        kind = "profile" if self.profiled else "Hessian"
        lines = [f"Estimates, with {self.level:.0%} intervals from the {kind}:"]
        for name, value in self.params.items():
            low, high = self.intervals[name]
            detail = f"from {text(low)} to {text(high)}" if np.any(self.stderr[name]) else "fixed"
            lines.append(f"  {name:<7} {text(value)}  ({detail})")
        lines.append(
            f"Log-likelihood {self.loglik:.2f} +- {self.loglik_stderr:.2f}, AIC {self.aic:.1f}"
        )
        if self.free_parameters > self.gaussian_free_parameters:
            lines += [
                f"Gaussian fit   {self.gaussian_loglik:.2f}, AIC {self.gaussian_aic:.1f}; "
                f"p = {self.p_value:.2g}",
                "The data are skewed." if self.skewed else "The data do not show skewness.",
            ]
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])

    def save(self, path: str | Path) -> None:
        """Write it as JSON, replacing any file of that name."""
        later = "terms" in (self.mapping or ())  # Which is what format 3 adds.
        whole.write(path, fit_file_text(vars(self), 1 + bool(self.mapping) + later))

    @classmethod
    def load(cls, path: str | Path) -> "Fit":
        try:
            with Path(path).open("rb") as file:  # One that is cut off here is no longer JSON.
                content = json.loads(file.read(_MOST_BYTES))
            if content["format"] != FORMAT:
                raise KeyError("format")
            version = content["format_version"]
            if version <= FORMAT_VERSION:
                content.setdefault("mapping", None)
                fit = cls(
                    **{
                        field.name: _restored(field.name, content[field.name])
                        for field in fields(cls)
                    }
                )
                if len(fit.shape) < 4 or not fit.mapping:  # The skew field has no fourth axis.
                    fit.field  # noqa: B018 (building it checks the parameters)
                return fit
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}; check the name and the folder") from None
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
            raise InputError(
                f"{path}: not a fit file, or damaged; write it again with `bigcsn fit`"
            ) from None
        raise InputError(
            f"{path} has format version {version}, from a later bigcsn; upgrade bigcsn"
        )


def fit_file_text(keys: dict[str, Any], version: int) -> str:
    """Spell out a fit file of this format, with an entry of `keys` for each field of `Fit`."""
    content = {"format": FORMAT, "format_version": version}
    content |= {field.name: keys[field.name] for field in fields(Fit)}
    if not keys["mapping"]:
        del content["mapping"]
    text = json.dumps(content, indent=2, allow_nan=False, default=lambda array: array.tolist())
    return text + "\n"


def _restored(name: str, value: Any) -> Any:
    def number(entry: Any) -> Any:
        return np.array(entry, dtype=float) if isinstance(entry, list) else float(entry)

    if name == "intervals":
        return {key: tuple(map(number, ends)) for key, ends in value.items()}
    if isinstance(value, dict) and name != "mapping":
        return {key: number(entry) for key, entry in value.items()}
    return tuple(value) if isinstance(value, list) else value
