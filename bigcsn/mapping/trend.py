"""How covariates enter the mean: as slopes, perhaps of a transform, and as shrunken levels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from bigcsn.arrays import Array
from bigcsn.files.covariates import FEW_LEVELS, Covariates, level_name
from bigcsn.points.mode import Specification, trend_evidence
from bigcsn.points.observed import Observed

_CLEAR_GAIN = 2.0  # In log evidence: what another form must gain over a covariate's usual one.
_SKEWED = 0.5  # The skewness beyond which that is a root or a logarithm.
# The levels' sds that are weighed, in the field's sd; and the centre and the log sd of their prior.
_LEVEL_SDS, _USUAL_LEVEL_SD, _LEVEL_SD_SPREAD = np.geomspace(0.05, 10, 10), 0.5, 1.2
_FREE_LEVEL_SD = 3.0
_SHIFT_QUANTILE = 0.1  # Of the values above the least. So far below it lies a logarithm's origin.
_COLLINEAR = 0.98  # The share of a covariate's variance that the others explain.
_FORM_NAMES = {"root": "square root", "log": "logarithm"}


@dataclass(frozen=True)
class Term:
    """One covariate's columns of the design: a slope unless its `form` is "none", and its `levels`.

    A root or a logarithm is of the distance from `origin`. It is scaled to a slope of 1 at `middle`,
    and is level beyond `edge`, which lies between the origin and the samples.

    The levels' effects have the prior sd `level_sd`, which shrinks those of rare ones. One more
    column stands for any level that no sample has, and so keeps that prior.
    """

    name: str
    form: Literal["plain", "root", "log", "none"] = "plain"
    origin: float = 0.0
    middle: float = 1.0
    edge: float = 0.0
    levels: Sequence[str] = ()
    level_sd: float = _USUAL_LEVEL_SD

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> "Term":
        """Raise ValueError or TypeError if it is damaged."""
        term = cls(**content)
        term = replace(term, levels=tuple(map(str, term.levels)))
        with np.errstate(all="ignore"):
            columns = np.asarray_chkfinite(
                term.columns(np.array([term.origin, term.middle], float))
            )
        if columns.shape[1] != len(term.names) or not term.level_sd > 0:
            raise ValueError
        return term

    @property
    def names(self) -> list[str]:
        """Name each column. The one for new levels has no name."""
        levels = [*(f"{self.name}={level}" for level in self.levels), ""]
        return [self.name] * (self.form != "none") + levels * bool(self.levels)

    @property
    def level_sds(self) -> list[float]:
        slopes = int(self.form != "none")
        return [0.0] * slopes + [self.level_sd] * (len(self.names) - slopes)

    def level_numbers(self, values: Array) -> Array:
        """Find each value among the levels, in any case. A new one gets the number after the last."""
        known = {level.casefold(): index for index, level in enumerate(self.levels)}
        distinct, rows = np.unique(values, return_inverse=True)
        return np.array([known.get(_spelled(one).casefold(), len(known)) for one in distinct], int)[
            rows
        ]

    def columns(self, values: Array) -> Array:
        columns = [values] * (self.form == "plain")
        if self.form in _FORM_NAMES:
            reach = self.middle - self.origin
            ratios = np.maximum((values - self.origin) / reach, (self.edge - self.origin) / reach)
            columns = [reach * (np.log(ratios) if self.form == "log" else 2 * np.sqrt(ratios))]
        if self.levels:
            columns.append(np.eye(len(self.levels) + 1)[self.level_numbers(values)])
        return np.column_stack(columns)


def _spelled(level: object) -> str:
    return level_name(str(level))


@dataclass(frozen=True)
class Trend:
    """The terms of all the covariates. A fit file stores them."""

    terms: Sequence[Term] = ()

    @classmethod
    def plain(cls, covariates: Covariates) -> "Trend":
        """Give each number a slope, and each category the levels that it has here."""
        terms = [
            Term(name, "none", levels=_levels(covariates.column(name)))
            if name in covariates.levels
            else Term(name)
            for name in covariates.names
        ]
        return cls(terms)

    @property
    def names(self) -> list[str]:
        return [name for term in self.terms for name in term.names]

    @property
    def level_sds(self) -> Array:
        return np.array([sd for term in self.terms for sd in term.level_sds])

    def design(self, covariates: Covariates) -> Array:
        """Turn the covariates as they came into (point, column) numbers."""
        columns = (term.columns(covariates.column(term.name)) for term in self.terms)
        return np.hstack([covariates.values[:, :0], *columns])

    def new_levels(self, covariates: Covariates) -> list[str]:
        """Note the levels among these that no sample has."""
        notes = []
        for term in (one for one in self.terms if one.levels):
            values = covariates.column(term.name)
            if new := _levels(values[term.level_numbers(values) == len(term.levels)]):
                notes.append(
                    f"No sample has the {term.name} {', '.join(map(repr, new)):.200}, so it counts as a "
                    "typical level, with a wider band."
                )
        return notes


def _levels(values: Array) -> list[str]:
    return list(
        {_spelled(one).casefold(): _spelled(one) for one in np.unique(values)[::-1]}.values()
    )[::-1]


def learn_trend(
    observed: Observed, covariates: Covariates, spec: Specification, axes: Sequence[str]
) -> tuple[Trend, list[str]]:
    """Choose each covariate's form and its levels' sd by their evidence, and say what was chosen.

    The evidence is how well each sample is predicted from those before it. Covariates that are
    among the `axes` stay plain.
    """
    terms = list(Trend.plain(covariates).terms)
    options = [
        [one] if one.name in axes else _options(one, covariates.column(one.name)) for one in terms
    ]
    notes = _collinear(covariates)
    if all(len(own) == 1 and not own[0].levels for own in options):
        return Trend(terms), notes

    def under(trial: Sequence[Term]) -> Observed:
        trend = Trend(trial)
        return replace(observed, covariates=trend.design(covariates), level_sds=trend.level_sds)

    # The field is fitted with the two extreme forms together, so that it favours neither; and with
    # free levels, so that it does not take up their effects.
    extremes = [own[-1] for own in options] + [own[0] for own in options if own[-1].form == "log"]
    extremes = [replace(one, level_sd=_FREE_LEVEL_SD) for one in extremes]
    evidence, terms = trend_evidence(under(extremes), spec), [own[-1] for own in options]
    for index in [*range(len(terms))] * min(len(terms), 2):

        def with_term(term: Term, index: int = index) -> float:
            return evidence(under([*terms[:index], term, *terms[index + 1 :]]))

        weighed = [_weighed(one, with_term) for one in options[index]]
        usual = _usual(options[index], covariates.column(terms[index].name))
        gains = [score + _CLEAR_GAIN * (rank == usual) for rank, (score, _) in enumerate(weighed)]
        terms[index] = weighed[int(np.argmax(gains))][1]
    return Trend(terms), notes + [
        note for one, own in zip(terms, options, strict=True) if (note := _note(one, own))
    ]


def _options(term: Term, values: Array) -> list[Term]:
    """List the forms that this covariate may take, with the plainest first."""
    distinct = np.unique(values)
    if term.levels or len(distinct) < 3:
        return [term]
    if len(distinct) <= FEW_LEVELS and not (distinct % 1).any():
        return [term, replace(term, levels=_levels(values))]
    # The origin lies beyond the short tail.
    side = -1.0 if np.mean((values - values.mean()) ** 3) < 0 and values.min() <= 0 else 1.0
    least = np.min(side * values)
    shifted = least - np.quantile(np.unique(side * values)[1:] - least, _SHIFT_QUANTILE)
    origins = {"root": 0 if least >= 0 else shifted, "log": 0 if least > 0 else shifted}
    middle = float(np.median(distinct))
    return [term] + [
        Term(
            term.name,
            form,
            float(side * origins[form]),
            middle,
            float(side * (origins[form] + least) / 2),
        )
        for form in ("root", "log")
    ]


def _usual(options: list[Term], values: Array) -> int:
    """Find the form to keep when the evidence is unclear: for a skewed amount, the least skewed.

    Under it a rare large value, which the samples can hardly test, moves the prediction least.
    """
    # With no natural origin, a transform must earn its place.
    if options[-1].levels or values.min() < 0:
        return 0
    columns = np.hstack([one.columns(values) for one in options])
    skewness = np.abs(np.mean((columns - columns.mean(0)) ** 3, axis=0)) / columns.std(0) ** 3
    return int(np.argmin(skewness)) if skewness[0] > _SKEWED else 0


def _weighed(term: Term, evidence: Callable[[Term], float]) -> tuple[float, Term]:
    """Give a term's log evidence, and the term with its levels' sd at the posterior's root mean square."""
    if not term.levels:
        return evidence(term), term
    prior = np.exp(-((np.log(_LEVEL_SDS / _USUAL_LEVEL_SD) / _LEVEL_SD_SPREAD) ** 2) / 2)
    logs = np.array([evidence(replace(term, level_sd=sd)) for sd in _LEVEL_SDS])
    weights = prior / prior.sum() * np.exp(logs - logs.max())
    sd = np.sqrt(weights @ _LEVEL_SDS**2 / weights.sum())
    return logs.max() + np.log(weights.sum()), replace(term, level_sd=float(sd))


def _note(term: Term, options: list[Term]) -> str | None:
    if term.form in _FORM_NAMES:
        return f"{term.name} enters by its {_FORM_NAMES[term.form]}, which suits the samples best."
    if term.form == "plain" and options[-1].levels:
        about = f"{term.name} has {len(options[-1].levels)} whole numbers, which may be codes."
        if term.levels:
            return (
                f"{about} Each gets an effect of its own, as that predicts better than one slope."
            )
        return f"{about} It gets one slope, as levels predict no better; for levels, write them as text."
    return None


def _collinear(covariates: Covariates) -> list[str]:
    """Name the numbers that the other covariates all but fix, with those that do."""
    terms = Trend.plain(covariates).terms
    blocks = {one.name: one.columns(covariates.column(one.name)) for one in terms}
    blocks = {
        name: (one - one.mean(0)) / np.maximum(one.std(0), 1e-300) for name, one in blocks.items()
    }

    def explained(name: str, by: Sequence[str]) -> bool:
        design = np.hstack([blocks[name][:, :0], *(blocks[other] for other in by)])
        if not by or 2 * design.shape[1] > len(design):
            return False
        rest = blocks[name] - design @ np.linalg.lstsq(design, blocks[name], rcond=None)[0]
        return bool(np.sum(rest**2) < (1 - _COLLINEAR) * np.sum(blocks[name] ** 2))

    groups: dict[str, None] = {}
    for name in blocks:
        if explained(name, by := [other for other in blocks if other != name]):
            for other in by[:]:
                by = fewer if explained(name, fewer := [one for one in by if one != other]) else by
            groups[", ".join(one for one in blocks if one in (name, *by))] = None
    return [
        f"The covariates {names} are collinear: the maps hold, but their effects cannot be told apart."
        for names in groups
    ]
