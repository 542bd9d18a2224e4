"""Which scores speak for a map: those of places left out, or of blocks if its targets lie further off."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.mapping.choice import UNAIDED
from bigcsn.mapping.mapper import Mapper
from bigcsn.mapping.matern_model import MaternModel
from bigcsn.mapping.scores import Scores, scored_rows
from bigcsn.points.mixture import Mixture
from bigcsn.points.neighbours import even_metric, spacing
from bigcsn.points.observed import Observed, same_rows
from bigcsn.points.posterior import MOST_EXACT

_FURTHER = 1.5  # Targets so many times as far from the samples as those are apart need blocks.
_FOLDS, _FOLDS_IF_MANY, _MEMBERS = 10, 4, 16
_GROWTH = 1.5  # From one size of block that is tried to the next.
_MOST_MEASURED = 3000  # Places from which a mean distance is taken.
_FEWEST_PLACES = 5


@dataclass(frozen=True)
class Validation:
    """The scores that apply to some targets, and why those do. `blocks` says whether they are of blocks."""

    scores: dict[str, Any]
    reason: str
    blocks: bool = False

    def __str__(self) -> str:
        scores = self.scores
        figures = f"log score {scores['log_score']:.3f}"
        if scores["crps"] is not None:
            figures = f"CRPS {scores['crps']:.4g}, RMSE {scores['rmse']:.4g}"
        return f"{self.reason} Expect {figures}, and {scores['coverage80']:.0%} in the 80% band."


def validate(
    mapper: Mapper, points: Array, aided: bool, execution: parallel.Execution
) -> Validation | None:
    """Score as these points will be predicted (Milà et al., 2022). `aided` ones have other variables."""
    choice, model, observed = mapper.choice, mapper.fallback, mapper.data.observed
    if choice is None or model is None or not len(observed):
        return None
    places, wanted, apart = _distances(observed, mapper.data.projection.lengths(points))
    name, there = choice.chosen, ""
    if choice.other_names:
        name = name if aided else UNAIDED
        there = f", with {', '.join(choice.other_names)} {'known' if aided else 'unknown'} there"
    folds = _folds(places, wanted) if wanted > _FURTHER * apart else None
    if folds is None:
        reason = (
            f"The targets lie among the samples, so the scores of places left out apply{there}."
        )
        return Validation(choice.scores[name], reason)
    with parallel.one_thread():
        rows = scored_rows(len(observed))
        scores = Scores.of(
            _held_out(model, folds, rows, aided, execution), observed[rows], observed.is_binary
        )
    further = (
        f"{wanted / apart:.1f} times as far from the samples as those do from each other"
        if apart
        else "away from the samples' places"
    )
    whose = f" They are those of {choice.title(choice.best)}." * (choice.best != choice.chosen)
    return Validation(
        scores.as_dict(),
        f"The targets lie {further}, so the scores of blocks left out apply{there}.{whose}",
        True,
    )


def _distances(observed: Observed, targets: Array) -> tuple[Array, float, float]:
    """Give the places to cut into blocks, and how far a target and a sample are from other samples.

    Stations with many dates are judged in space alone, unless the targets are at those stations.
    """
    places, metric = observed.places, even_metric(observed)
    if observed.timed:
        stations = np.unique(places[:, :-1], axis=0)
        away = _mean_distance(stations, targets[:, :-1])
        if 2 * len(stations) <= len(places) and away > 0.05 * spacing(stations):
            return places[:, :-1], away, 0.0
    distinct = np.unique(places @ metric, axis=0)
    return (
        places @ metric,
        _mean_distance(distinct, targets @ metric),
        _mean_distance(distinct, distinct, 2),
    )


def _mean_distance(places: Array, targets: Array, rank: int = 1) -> float:
    tree = KDTree(places, balanced_tree=False, compact_nodes=False)
    return float(tree.query(targets[:: 1 + len(targets) // _MOST_MEASURED], [rank])[0].mean())


def _folds(places: Array, wanted: float) -> Array | None:
    """Deal square blocks into folds, at the size that puts their samples as far off as is `wanted`."""
    many, places = len(places) > MOST_EXACT, places - places.min(axis=0)
    count = _FOLDS_IF_MANY if many else _FOLDS
    size, best, least = min(wanted, np.ptp(places, axis=0).max() / _FOLDS), None, np.inf
    while (blocks := same_rows(places // size)).max() + 1 >= _FEWEST_PLACES or best is None:
        if blocks.max() < 2:
            return None
        # With few blocks, each is a fold of its own.
        dealt = np.random.default_rng(0).permutation(blocks.max() + 1)
        folds = (dealt % (count if len(dealt) > 2 * _FOLDS else len(dealt)))[blocks]
        some = np.unique(folds)[: 2 if many else None]
        distances = [_mean_distance(places[folds != one], places[folds == one]) for one in some]
        found = np.average(distances, weights=np.bincount(folds)[some])
        if (misfit := abs(np.log(found / wanted))) < least:
            best, least = folds, misfit
        if found >= wanted:
            break
        size *= _GROWTH
    return best


def _held_out(
    model: MaternModel, folds: Array, rows: Array, aided: bool, execution: parallel.Execution
) -> Mixture:
    """Krige each of the `rows` from the other folds. The parameters are not fitted again."""
    posterior = model.posterior.thinned(_MEMBERS)
    observed, members = posterior.observed, posterior.ensemble.members
    owners = np.append(folds, np.full(len(observed) - len(folds), -1))
    if observed.others and not aided:  # The other variables go with the nearest sample.
        even = observed.coordinates @ even_metric(observed)
        owners[len(folds) :] = folds[KDTree(even[: len(folds)]).query(even[len(folds) :])[1]]
    means = np.empty((*posterior.values.shape[:2], len(rows)))
    variances = np.empty((len(members), len(rows)))
    with execution.stage("Leaving blocks out", len(kinds := np.unique(folds[rows]))):
        for fold in kinds:
            own, rest = folds[rows] == fold, posterior.of_rows(owners != fold)
            quiet = replace(execution, progress=False)
            means[..., own], variances[:, own] = rest.krige(observed.places[rows[own]], quiet)
            parallel.advance()
    if not observed.others:
        variances += np.array([[one.correlation.nugget] for one in members])
    law = posterior.mixture(means, variances, observed.covariates[rows])
    return replace(law, scale=model.ensemble.scale)
