"""What was fitted to the samples, how each model scored, and which one makes the maps."""

from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from bigcsn.errors import InputError
from bigcsn.files.spatial import Samples
from bigcsn.mapping.places import Projection
from bigcsn.points.description import LEVEL
from bigcsn.points.model import Model
from bigcsn.points.observed import Observed

MODELS = ("auto", "transformed", "matern", "kriging", "skew")
_TITLES = {
    "transformed": "the transformed Matérn field",
    "matern": "the Matérn field",
    "kriging": "plain kriging",
    "skew": "the paper's skew field",
}


def observed_of(samples: Samples, projection: Projection) -> Observed:
    rows = ~samples.empty
    places = projection.lengths(samples.points[rows])
    return Observed(
        places, samples.lower[rows, 0], samples.upper[rows, 0], samples.covariates[rows]
    )


@dataclass(frozen=True, eq=False)
class Choice:
    """`model` is the best of those at points, called `best`. It maps unless `chosen` is "skew"."""

    chosen: str
    best: str
    reason: str
    model: Model
    projection: Projection
    covariate_names: list[str]
    scores: dict[str, dict[str, Any]]
    scored: int
    parameters: dict[str, list[float]]
    notes: list[str]

    def title(self, name: str) -> str:
        if self.model.scale.kind == "presence":
            return {"kriging": "indicator kriging"}.get(name, "the probit Matérn field")
        censored = name == "kriging" and self.scores[name]["crps"] is None
        return _TITLES[name] + ", with half the limit" * censored

    def __str__(self) -> str:
        lines = [f"Chosen: {self.title(self.chosen)}. {self.reason}"]
        heading = f"{self.scored:,} samples, each left out"
        lines.append(f"{heading:<38}{'CRPS':>10}{'RMSE':>10}{'Log score':>11}{'In 80%':>8}")
        for name, score in self.scores.items():
            errors = "".join(
                f"{'' if score[key] is None else f'{score[key]:.4g}':>10}"
                for key in ("crps", "rmse")
            )
            lines.append(
                f"  {self.title(name):<36}{errors}{score['log_score']:>11.3f}{score['coverage80']:>8.2f}"
            )
        unit = ", and ranges in metres" * bool(self.projection.degrees)
        lines.append(f"Estimates for {self.title(self.best)}, with {LEVEL:.0%} intervals{unit}:")
        lines += [
            f"  {name:<18} {middle:.4g}  (from {low:.4g} to {high:.4g})"
            for name, (middle, low, high, _) in self.parameters.items()
        ]
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])

    def require_suited(self, samples: Samples) -> None:
        """Other samples than the fit's own must be of its kind."""
        observed, scale = observed_of(samples, self.projection), self.model.scale
        self.projection.require_latitudes(samples.points, samples.source)
        if not len(observed):
            raise InputError(f"{samples.source} has no values; check the column")
        if scale.kind == "presence" and not (
            observed.measured.all() and np.isin(observed.lower, (0, 1)).all()
        ):
            raise InputError(f"{samples.source} has values other than the fit's 0 and 1; fit again")
        if np.isneginf(scale.limits(observed)[1]).any() or (
            scale.floor and observed.ends.min() < 0
        ):
            raise InputError(
                f"{samples.source} has values of 0 or less, and the fit's data had none; fit again"
            )

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, content: dict[str, Any], source: object) -> "Choice":
        try:
            parts = {field.name: content[field.name] for field in fields(cls)}
            parts |= {
                "model": Model.from_dict(parts["model"]),
                "projection": Projection(**parts["projection"]),
            }
            choice = cls(**parts)
            choice.model.require_shapes(
                3 if choice.projection.globe else len(choice.projection.centre),
                len(choice.covariate_names),
            )
            str(choice)  # Reads all the rest.
        except (KeyError, TypeError, ValueError, AttributeError, IndexError):
            raise InputError(
                f"{source}: the fit file is damaged; write it again with `bigcsn fit`"
            ) from None
        return choice
