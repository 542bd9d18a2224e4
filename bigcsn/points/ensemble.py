"""An ensemble of parameter draws. Predictions average over it, and so hold the parameters' doubt."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.points.coregionalization import Coregionalization
from bigcsn.points.correlation import Correlation
from bigcsn.points.scale import Scale
from bigcsn.points.warp import Warp, by_variable


@dataclass(frozen=True, eq=False)
class Margin:
    """One variable's own parameters, under which its latent field is

    warp(scaled value) = coefficients . (1, covariates) + sd * (a field of variance 1).
    """

    warp: Warp
    coefficients: Array
    sd: float

    def trend(self, covariates: Array) -> Array:
        return self.coefficients[0] + covariates @ self.coefficients[1:]

    def standard(self, scaled: Array, covariates: Array) -> Array:
        """Turn scaled values into latent residuals from the trend, in units of the sd."""
        return (self.warp.forward(scaled) - self.trend(covariates)) / self.sd


@dataclass(frozen=True, eq=False)
class Member(Margin):
    """One draw of all the parameters: the mapped variable's, the correlation, and any other variables'."""

    correlation: Correlation
    others: tuple[Margin, ...] = ()

    @property
    def noise_sd(self) -> float:
        """The nugget's sd, as a latent value."""
        return self.sd * np.sqrt(max(self.correlation.nugget, 1e-12))

    def all_standard(self, scaled: Array, covariates: Array, variables: Array) -> Array:
        """Do as `standard` does, for rows of any of the variables."""
        functions = [one.standard for one in (self, *self.others)]
        return by_variable(functions, variables, scaled, covariates)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A fitted field: its members, and the scales that they share. A fit file stores it."""

    scale: Scale
    members: tuple[Member, ...]
    other_scales: tuple[Scale, ...] = ()

    @property
    def scales(self) -> tuple[Scale, ...]:
        return self.scale, *self.other_scales

    def alone(self) -> "Ensemble":
        """Give the field of the mapped variable, without the others."""
        members = []
        for one in self.members:
            own = Correlation(
                one.correlation.metrics, one.correlation.shares, one.correlation.smoothness
            )
            members.append(replace(one, correlation=own, others=()))
        return Ensemble(self.scale, tuple(members))

    def thinned_indices(self, count: int) -> Array:
        """Give the indices of at most `count` members that are far apart in their chains."""
        size = len(self.members)
        return np.linspace(0, size, min(count, size), endpoint=False, dtype=int)

    def thinned(self, count: int) -> "Ensemble":
        return replace(
            self, members=tuple(self.members[index] for index in self.thinned_indices(count))
        )

    @property
    def search_metric(self) -> Array:
        """The members' mean search ellipse, so that all can share one set of neighbours."""
        metrics = [member.correlation.search_metric for member in self.members]
        squares = [
            metric.T @ metric / np.linalg.det(metric) ** (2 / len(metric)) for metric in metrics
        ]
        return np.linalg.cholesky(np.mean(squares, axis=0)).T

    def require_shapes(self, axes: int, covariates: int, others: int) -> None:
        """Raise ValueError if an array is misshapen: kernels trust them, and files get edited."""
        for scale in self.scales:
            scale.inverse(np.zeros(1))
        if not self.members or len(self.other_scales) != others or axes > 4:
            raise ValueError
        for member in self.members:
            correlation, count = member.correlation, len(member.correlation.shares)
            sills = np.shape(getattr(correlation, "sills", np.zeros((count + 1, 1, 1))))
            found = (
                correlation.metrics.shape,
                correlation.smoothness.shape,
                sills,
                len(member.others),
            )
            if found != ((count, axes, axes), (count,), (count + 1, *[others + 1] * 2), others):
                raise ValueError
            for margin in (member, *member.others):
                if margin.coefficients.shape != (covariates + 1,) or not margin.sd > 0:
                    raise ValueError
                margin.warp.inverse(np.zeros(1))

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> "Ensemble":
        def arrays(entries: dict[str, Any]) -> dict[str, Any]:
            return {name: np.asarray_chkfinite(value, float) for name, value in entries.items()}

        def margin(entries: dict[str, Any]) -> tuple[Warp, Array, float]:
            coefficients = np.asarray_chkfinite(entries["coefficients"], float)
            return Warp(**arrays(entries["warp"])), coefficients, float(entries["sd"])

        scales = tuple(Scale(**one) for one in content.get("other_scales", ()))
        members = (
            Member(
                *margin(member),
                (Coregionalization if scales else Correlation)(**arrays(member["correlation"])),
                tuple(Margin(*margin(one)) for one in member.get("others", ())),
            )
            for member in content["members"]
        )
        return cls(Scale(**content["scale"]), tuple(members), scales)
