"""The record of a choice among models: how each scored, which one won, and why."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from bigcsn.errors import InputError
from bigcsn.mapping.data import MapData
from bigcsn.mapping.projection import Projection
from bigcsn.mapping.trend import Term, Trend
from bigcsn.points.ensemble import Ensemble
from bigcsn.points.summary import LEVEL

UNAIDED = "cokriging_unaided"  # Its score where the other variables are not known either.
_TITLES = {
    "cokriging": "co-kriging",
    UNAIDED: "co-kriging, away from the others",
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
    were left out. `terms` say how the covariates enter, and `other_names` what `model` co-kriges
    with. `time` is "dates" or "numbers" if the last axis is time.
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
    terms: Sequence[Term]
    other_names: list[str]
    time: str

    @property
    def format_version(self) -> int:
        """The earliest format that can hold it, so that earlier releases read what they can."""
        plain = all(term == Term(term.name) for term in self.terms)
        return 2 if plain and not self.time and "cokriging" not in self.scores else 3

    def as_dict(self) -> dict[str, Any]:
        content = asdict(self)
        if self.format_version < 3:
            del (
                content["terms"],
                content["other_names"],
                content["time"],
                content["model"]["other_scales"],
            )
            for member in content["model"]["members"]:
                del member["others"]
        return content

    @property
    def categories(self) -> list[str]:
        return [term.name for term in self.terms if term.form == "none"]

    def title(self, name: str) -> str:
        if self.model.scale.kind == "presence" and not name.startswith("cokriging"):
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
        unit += ", and time in days" * (self.time == "dates")
        lines.append(f"Estimates for {self.title(self.best)}, with {LEVEL:.0%} intervals{unit}:")
        width = max(18, *map(len, self.parameters))
        lines += [
            f"  {name:<{width}} {middle:.4g}  (from {low:.4g} to {high:.4g})"
            for name, (middle, low, high, _) in self.parameters.items()
        ]
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])

    def require_suited(self, data: MapData) -> None:
        """Refuse samples that the fitted transform cannot take."""
        samples, observed, scale = data.samples, data.observed, self.model.scale
        self.projection.require_latitudes(samples.points, samples.source)
        if samples.dated != (self.time == "dates"):
            raise InputError(
                f"{samples.source}: only one of it and the fit has dates; give the fit's --coordinates"
            )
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
            plain = [{"name": name} for name in content["covariate_names"]]
            content = {
                "terms": plain,
                "other_names": [],
                "time": "",
            } | content  # Format 2 has none.
            parts = {field.name: content[field.name] for field in fields(cls)}
            parts["terms"] = [Term.from_dict(term) for term in parts["terms"]]
            parts["model"] = Ensemble.from_dict(parts["model"])
            parts["projection"] = Projection(**parts["projection"])
            choice = cls(**parts)
            axes = len(choice.projection.centre) + bool(choice.projection.globe)
            choice.model.require_shapes(
                axes, len(Trend(choice.terms).names), len(choice.other_names)
            )
            if [term.name for term in choice.terms] != choice.covariate_names:
                raise ValueError
            str(choice)  # This reads every other field, and so checks it.
        except (KeyError, TypeError, ValueError, AttributeError, IndexError):
            raise InputError(
                f"{source}: the fit file is damaged; write it again with `bigcsn fit`"
            ) from None
        return choice
