"""Facies probabilities: the wells' facies carried along the layers, times the seismic's likelihood.

Doubt in the layers blurs the carried beds, and doubt and distance hand over to the proportions at
that time. Wells left out set how fast, and how much the seismic counts.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from bigcsn.arrays import Array
from bigcsn.seismic.background.kriging import LayerKriging
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.rock.contrasts import BACKGROUND_MS, Contrasts, smoothed
from bigcsn.seismic.trace import TraceModel
from bigcsn.seismic.variables import VP
from bigcsn.seismic.wells.well import LongLogs
from bigcsn.volumes import traces_of

# The sds by which the logs are blurred beforehand. A cell's own lies between two of them.
_BLURS_MS = np.array([0.1, 3.0, 6.0, 12.0, BACKGROUND_MS, 50.0, 100.0])
_BLUR_MS, _BLUR_BY_DOUBT_MS = 3.6, 20.0  # Of a bed away from the wells, and more at full doubt.
_NEAR_TRACES = 2.0  # So near a well, its beds are hardly blurred.
_BY_DOUBT, _BY_DISTANCE = 1.3, 0.15  # Trust falls with doubt squared, and with kriging variance.
_LEAST_PRIOR, _MOST_EVIDENCE = 1e-3, 6.0  # Logs have heavier tails than a Gaussian.
# The seismic counts by half, since the background has already used the beds that are carried.
_WEIGHT = 0.5
_SHARPNESS = 1.4  # Beds are likelier near their carried place than a Gaussian blur has them.
# Per field of `Tuning`: the doublings that are tried, and the sd of its logarithm beforehand.
_DOUBLINGS = np.arange(-2, 5), np.arange(-1, 2), np.arange(-1.5, 1.1, 0.5)
_LOG_SDS, _INDEPENDENT_MS = (1.0, 0.5, 0.35), 30.0


class Tuning(NamedTuple):
    """Factors on how fast trust falls, on how doubt blurs beds, and on the seismic's say."""

    distrust: float = 1.0
    blur: float = 1.0
    weight: float = _WEIGHT


@dataclass(frozen=True, eq=False)
class Evidence:
    """What is known of some cells' facies. The `carried` shares are over (*cells, blur, facies).

    By facies, the seismic's log likelihood is `pull` less `toll`, which go as the contrast and its square.
    """

    carried: Array
    doubt: Array
    distance: Array
    apart: Array
    proportions: Array
    patches: Array
    pull: Array
    toll: Array

    def at(self, cells: tuple[Array, ...]) -> "Evidence":
        return Evidence(*(values[cells] for values in vars(self).values()))

    def trust(self, tuning: Tuning) -> Array:
        return np.exp(-tuning.distrust * (_BY_DOUBT * self.doubt**2 + _BY_DISTANCE * self.distance))

    def probabilities(self, tuning: Tuning) -> Array:
        blur_ms = self.apart * _BLUR_MS + _BLUR_BY_DOUBT_MS * tuning.blur * self.doubt
        place = np.interp(blur_ms, _BLURS_MS, np.arange(len(_BLURS_MS)))[..., None]
        below = np.minimum(place.astype(int), len(_BLURS_MS) - 2)
        one, other = (
            np.take_along_axis(self.carried, (below + k)[..., None], -2)[..., 0, :] for k in (0, 1)
        )
        carried = one + (place - below) * (other - one)
        sharp = carried**_SHARPNESS
        sharp *= carried.sum(axis=-1, keepdims=True) / np.maximum(
            sharp.sum(axis=-1, keepdims=True), 1e-30
        )
        prior = self.trust(tuning)[..., None] * sharp
        prior += np.maximum(1 - prior.sum(axis=-1, keepdims=True), 0) * self.proportions
        prior += self.apart[..., None] * self.patches
        # Between a tempered likelihood, which finds too little of a rare facies, and a weaker contrast.
        seen = tuning.weight * self.pull - tuning.weight**1.5 * self.toll
        seen = _MOST_EVIDENCE * np.tanh((seen - seen.max(axis=-1, keepdims=True)) / _MOST_EVIDENCE)
        odds = np.log(np.maximum(prior, _LEAST_PRIOR)) + seen
        return special.softmax(odds, axis=-1)


def seismic_moves(problem: Problem, traces: Array, background: Array | None = None) -> Array:
    """Give how far each trace's own seismic moves it from the background, and NaN if it is missing.

    That is all that its seismic says under a Gaussian prior. The posterior's mean would not do: it
    has conditioned logs in it, which the carried beds would count again.
    """
    if background is None:
        background = traces_of(problem.background.mean, problem.geometry.lateral, traces)
    moves = problem.gaussian.trace.mean(background + problem.offset, problem.stacks.at(traces))
    return np.where(problem.stacks.live.flat[traces][:, None, None], moves - background, np.nan)


@dataclass(frozen=True, eq=False)
class Classifier:
    """Facies from the wells of `kriging`, which all have them, and a Gaussian `trace`."""

    kriging: LayerKriging
    trace: TraceModel
    tuning: Tuning = field(default_factory=Tuning)

    @classmethod
    def of(cls, problem: Problem, moves: Sequence[Array | None]) -> "Classifier | None":
        """Learn from a problem's wells, if any has facies in the window and there are layers.

        It is tuned on each well left out, given the seismic's `moves` there without that well.
        """
        wells, survey = problem.wells, problem.survey
        logged = {
            i: np.nansum(well.facies) for i, well in enumerate(wells) if well.facies is not None
        }
        if survey.layers is None or not any(logged.values()):
            return None
        kriging = survey.between_wells.kriging
        kriging = replace(kriging, wells=[kriging.wells[index] for index in logged])
        return cls(kriging, problem.gaussian.trace)._tuned([moves[index] for index in logged])

    @cached_property
    def contrasts(self) -> Contrasts:
        return Contrasts.of([one.well for one in self.kriging.wells], self.trace)

    @cached_property
    def _blurred(self) -> Array:
        """Each well's shares, over (well, sample, blur and facies). Beside a gap they sum to under 1."""
        wells = (one.well for one in self.kriging.wells)
        blurred = [
            [smoothed(np.asarray(well.facies), ms / well.interval_ms) for ms in _BLURS_MS]
            for well in wells
        ]
        return np.array(list(map(np.hstack, blurred)))

    def evidence(self, traces: Array, moves: Array) -> Evidence:
        """Gather what the wells and the `seismic_moves` say of these flat traces."""
        carried, contrasts = self.kriging.at(traces), self.contrasts
        weights = np.maximum(carried.along.weights[[VP]], 0)
        positive = replace(carried.along, weights=weights / weights.sum(axis=1))
        shares = np.maximum(positive.mean(self._blurred), 0)
        shares = shares.reshape(*shares.shape[:2], len(_BLURS_MS), -1)
        level = shares[..., np.searchsorted(_BLURS_MS, BACKGROUND_MS), :]
        level = level + np.maximum(1 - level.sum(axis=-1, keepdims=True), 0) * contrasts.proportions
        pull = np.einsum("tkv,ntv->ntk", contrasts.slopes, moves, optimize=True)
        toll = np.einsum("tkk->tk", contrasts.curvature) / 2
        toll = toll - np.einsum("tkj,ntj->ntk", contrasts.curvature, level, optimize=True)
        return Evidence(
            shares,
            carried.doubt[..., VP],
            carried.along.variance[..., VP],
            -np.expm1(-carried.apart.min(axis=0) / _NEAR_TRACES),
            np.broadcast_to(contrasts.proportions, level.shape),
            np.broadcast_to(contrasts.proportions * contrasts.patchiness, level.shape),
            np.nan_to_num(pull),
            np.where(np.isnan(pull), 0, toll),
        )

    def along(self, well: LongLogs, moves: Array) -> Evidence:
        """Gather it along a well, where the seismic gives these (time, variable) moves."""
        traces, cells = well.crossing
        return self.evidence(traces, np.broadcast_to(moves, (len(traces), *moves.shape))).at(cells)

    def _tuned(self, moves: Sequence[Array | None]) -> "Classifier":
        """Take the posterior mean of the tuning's logarithms, on a grid."""
        tests = {index: own for index, own in enumerate(moves) if own is not None}
        if len(moves) < 2 or not tests:
            return self
        factors = 2.0 ** np.array(list(itertools.product(*_DOUBLINGS)))
        grid, odds = factors * Tuning(), -((np.log(factors) / _LOG_SDS) ** 2).sum(axis=1) / 2
        for index, own in tests.items():
            well = self.kriging.wells[index].well
            evidence = replace(self, kriging=self.kriging.without(index)).along(well, own)
            truth = np.asarray(well.facies)[well.window]
            scores = [np.nansum(truth * np.log(evidence.probabilities(Tuning(*t)))) for t in grid]
            odds += np.array(scores) * well.interval_ms / _INDEPENDENT_MS
        return replace(self, tuning=Tuning(*np.exp(special.softmax(odds) @ np.log(grid)).tolist()))
