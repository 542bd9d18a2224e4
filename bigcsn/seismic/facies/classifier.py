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
from bigcsn.seismic.carrying import Carrier, logs_at
from bigcsn.seismic.facies.rocks import BACKGROUND_MS, Rocks, smoothed
from bigcsn.seismic.layers.wells import LongWell
from bigcsn.seismic.single_trace import SingleTrace

_BLURS_MS = np.array([0.1, 3.0, 6.0, 12.0, BACKGROUND_MS, 50.0, 100.0])
_BLUR_MS, _BLUR_BY_DOUBT_MS, _NEAR_TRACES = 3.6, 20.0, 2.0
_BY_DOUBT, _BY_DISTANCE = (
    1.3,
    0.15,
)  # Trust falls with doubt squared, and with the kriging variance.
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
    """Over cells: the `carried` shares by (blur, facies).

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


@dataclass(frozen=True, eq=False)
class Classifier:
    """From the wells of `carrier`, which all have facies."""

    carrier: Carrier
    trace: SingleTrace
    prior_cov: Array
    tuning: Tuning = field(default_factory=Tuning)

    def without(self, index: int) -> "Classifier":
        return replace(self, carrier=self.carrier.without(index))

    @cached_property
    def rocks(self) -> Rocks:
        return Rocks.of([one.well for one in self.carrier.wells], self.trace, self.prior_cov)

    @cached_property
    def _blurred(self) -> list[Array]:
        """Per well, over (sample, blur and facies). Beside a gap they sum to under 1."""
        wells = (one.well for one in self.carrier.wells)
        return [
            np.hstack(
                [smoothed(np.asarray(well.facies), ms / well.interval_ms) for ms in _BLURS_MS]
            )
            for well in wells
        ]

    def evidence(self, traces: Array, moves: Array) -> Evidence:
        """`moves` are the seismic's from the background, over (trace, time, variable), or NaN."""
        carried, rocks = self.carrier.at(traces), self.rocks
        weights = np.maximum(carried.along.weights[..., :1], 0)
        rows = zip(weights / weights.sum(axis=0), self._blurred, carried.along.places, strict=True)
        shares = np.sum([weight * logs_at(log, places) for weight, log, places in rows], axis=0)
        shares = shares.reshape(*shares.shape[:2], len(_BLURS_MS), -1)
        level = shares[..., np.searchsorted(_BLURS_MS, BACKGROUND_MS), :]
        level = level + np.maximum(1 - level.sum(axis=-1, keepdims=True), 0) * rocks.proportions
        pull = np.einsum("tkv,ntv->ntk", rocks.slopes, moves, optimize=True)
        toll = np.einsum("tkk->tk", rocks.curvature) / 2
        toll = toll - np.einsum("tkj,ntj->ntk", rocks.curvature, level, optimize=True)
        return Evidence(
            shares,
            carried.doubt[..., 0],
            carried.along.variance[..., 0],
            -np.expm1(-carried.apart.min(axis=0) / _NEAR_TRACES),
            np.broadcast_to(rocks.proportions, level.shape),
            np.broadcast_to(rocks.proportions * rocks.patchiness, level.shape),
            np.nan_to_num(pull),
            np.where(np.isnan(pull), 0, toll),
        )

    def along(self, well: LongWell, moves: Array) -> Evidence:
        """For the (time, variable) moves at a well."""
        traces, cells = well.crossing
        return self.evidence(traces, np.broadcast_to(moves, (len(traces), *moves.shape))).at(cells)

    def calibrated(self, moves: Sequence[Array | None]) -> "Classifier":
        """By each well left out, given the `moves` along it of an inversion that left it out too."""
        wells = [one.well for one in self.carrier.wells]
        if len(wells) < 2 or all(own is None for own in moves):
            return self
        factors = 2.0 ** np.array(list(itertools.product(*_DOUBLINGS)))
        grid, odds = factors * Tuning(), -((np.log(factors) / _LOG_SDS) ** 2).sum(axis=1) / 2
        for index, (well, own) in enumerate(zip(wells, moves, strict=True)):
            if own is not None and well.facies is not None:
                evidence, truth = self.without(index).along(well, own), well.facies[well.window]
                scores = [
                    np.nansum(truth * np.log(evidence.probabilities(Tuning(*row)))) for row in grid
                ]
                odds += np.array(scores) * well.interval_ms / _INDEPENDENT_MS
        return replace(self, tuning=Tuning(*np.exp(special.softmax(odds) @ np.log(grid)).tolist()))
