"""Facies probabilities: the wells' facies carried along the layers, times the seismic's likelihood.

Doubt in the layers blurs the carried beds, and doubt and distance hand over to the proportions at
that time. Wells left out set how fast, and how much the seismic counts.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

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
_LEAST_PRIOR, _MOST_EVIDENCE = 1e-3, 12.0  # Logs have heavier tails than a Gaussian.
# A likelihood counts by half, since the background has already used the beds that are carried.
_WEIGHT = 0.5
_SHARPENING = 0.25  # Beds are likelier near their carried place than a Gaussian blur has them.
_DISTRUSTS, _WEIGHTS = 2.0 ** np.arange(-2, 5.5), _WEIGHT * 2.0 ** np.arange(-3, 1.6, 0.5)
_DISTRUST_SD, _WEIGHT_SD, _INDEPENDENT_MS = 0.8, 0.35, 40.0  # Of their logarithms, beforehand.


@dataclass(frozen=True, eq=False)
class Evidence:
    """Over cells: the `carried` shares by (blur, facies), and the seismic's log likelihood by facies."""

    carried: Array
    doubt: Array
    distance: Array
    apart: Array
    proportions: Array
    patches: Array
    likelihood: Array

    def at(self, cells: tuple[Array, ...]) -> "Evidence":
        return Evidence(*(values[cells] for values in vars(self).values()))

    def trust(self, distrust: float) -> Array:
        return np.exp(-distrust * (_BY_DOUBT * self.doubt**2 + _BY_DISTANCE * self.distance))

    def probabilities(self, distrust: float, weight: float) -> Array:
        blur_ms = self.apart * _BLUR_MS + _BLUR_BY_DOUBT_MS * np.sqrt(distrust) * self.doubt
        place = np.interp(blur_ms, _BLURS_MS, np.arange(len(_BLURS_MS)))[..., None]
        below = np.minimum(place.astype(int), len(_BLURS_MS) - 2)
        one, other = (
            np.take_along_axis(self.carried, (below + k)[..., None], -2)[..., 0, :] for k in (0, 1)
        )
        trust = self.trust(distrust)[..., None]
        prior = trust * (one + (place - below) * (other - one))
        prior += np.maximum(1 - prior.sum(axis=-1, keepdims=True), 0) * self.proportions
        prior += self.apart[..., None] * self.patches
        odds = (1 + _SHARPENING * trust) * np.log(np.maximum(prior, _LEAST_PRIOR))
        return special.softmax(odds + weight * self.likelihood, axis=-1)


@dataclass(frozen=True, eq=False)
class Classifier:
    """From the wells of `carrier`, which all have facies."""

    carrier: Carrier
    trace: SingleTrace
    prior_cov: Array
    distrust: float = 1.0
    weight: float = _WEIGHT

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
        likelihood = np.einsum("tkv,ntv->ntk", rocks.slopes, moves, optimize=True)
        likelihood += np.einsum("tkj,ntj->ntk", rocks.curvature, level, optimize=True)
        likelihood -= np.einsum("tkk->tk", rocks.curvature) / 2
        likelihood = np.nan_to_num(likelihood - likelihood.max(axis=-1, keepdims=True))
        return Evidence(
            shares,
            carried.doubt[..., 0],
            carried.along.variance[..., 0],
            -np.expm1(-carried.apart.min(axis=0) / _NEAR_TRACES),
            np.broadcast_to(rocks.proportions, level.shape),
            np.broadcast_to(rocks.proportions * rocks.patchiness, level.shape),
            _MOST_EVIDENCE * np.tanh(likelihood / _MOST_EVIDENCE),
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
        grid = np.array(list(itertools.product(_DISTRUSTS, _WEIGHTS)))
        odds = -((np.log(grid / [1, _WEIGHT]) / [_DISTRUST_SD, _WEIGHT_SD]) ** 2).sum(axis=1) / 2
        for index, (well, own) in enumerate(zip(wells, moves, strict=True)):
            if own is not None and well.facies is not None:
                evidence, truth = self.without(index).along(well, own), well.facies[well.window]
                scores = [np.nansum(truth * np.log(evidence.probabilities(*pair))) for pair in grid]
                odds += np.array(scores) * well.interval_ms / _INDEPENDENT_MS
        distrust, weight = np.exp(special.softmax(odds) @ np.log(grid)).tolist()
        return replace(self, distrust=distrust, weight=weight)
