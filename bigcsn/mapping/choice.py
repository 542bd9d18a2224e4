"""The record of a choice among models: how each scored, which one won, and why."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from bigcsn.errors import InputError
from bigcsn.mapping.data import MapData
from bigcsn.mapping.projection import Projection
from bigcsn.points.ensemble import Ensemble
from bigcsn.points.summary import LEVEL

_TITLES = {
    "transformed": "the transformed Matérn field",
    "matern": "the Matérn field",
    "kriging": "plain kriging",
    "skew": "the paper's skew field",
}


@dataclass(frozen=True, eq=False)
class ModelChoice:
    """The `mapping` of a fit file; its fields are that format's keys.

    `chosen` names the model that maps. `best` names the best Matérn field, which is the same unless
    the skew field won; `model` and `parameters` are that field's. `scored` counts the samples that
    were left out.
    """

    chosen: str
    best: str
    reason: str
    model: Ensemble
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

    def require_suited(self, data: MapData) -> None:
        """Refuse samples that the fitted transform cannot take."""
        samples, observed, scale = data.samples, data.observed, self.model.scale
        self.projection.require_latitudes(samples.points, samples.source)
        if not len(observed):
            raise InputError(f"{samples.source} has no values; check the column")
        binary = observed.measured.all() and np.isin(observed.lower, (0, 1)).all()
        if scale.kind == "presence" and not binary:
            raise InputError(f"{samples.source} has values other than the fit's 0 and 1; fit again")
        negative = scale.floor and observed.ends.min() < 0
        if negative or np.isneginf(scale.limits(observed)[1]).any():
            raise InputError(
                f"{samples.source} has values of 0 or less, and the fit's data had none; fit again"
            )

    @classmethod
    def from_dict(cls, content: dict[str, Any], source: object) -> "ModelChoice":
        try:
            parts = {field.name: content[field.name] for field in fields(cls)}
            parts["model"] = Ensemble.from_dict(parts["model"])
            parts["projection"] = Projection(**parts["projection"])
            choice = cls(**parts)
            axes = 3 if choice.projection.globe else len(choice.projection.centre)
            choice.model.require_shapes(axes, len(choice.covariate_names))
            str(choice)  # This reads every other field, and so checks it.
        except (KeyError, TypeError, ValueError, AttributeError, IndexError):
            raise InputError(
                f"{source}: the fit file is damaged; write it again with `bigcsn fit`"
            ) from None
        return choice
