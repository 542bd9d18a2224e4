"""Carrying the wells' curves along the layers: blurred by doubt, and fading as trust in them falls."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from bigcsn.arrays import Array
from bigcsn.seismic.background.weights import well_weights
from bigcsn.seismic.rock.study import Study

# The sds that are prepared.
BLURS_MS = np.array([0.0, 2.0, 3.5, 6.0, 10.0, 17.0, 30.0, 50.0, 100.0])
_BLUR_MS, _BLUR_BY_DOUBT_MS = 2.5, 20.0  # Of a bed away from the wells, and more at full doubt.
_NEAR_TRACES = 2.0  # So near a well, its beds are hardly blurred or doubted.
_BY_DOUBT, _BY_DISTANCE = 1.3, 0.15  # Trust falls with doubt squared, and with kriging variance.
# For each field of `Fading`: the doublings that are tried, and the sd of its logarithm beforehand.
_DOUBLINGS, _LOG_SDS = (np.arange(-2, 7), np.arange(-1, 3)), (1.5, 0.7)
# Wells that are left out to fit a few numbers. The blind test does so for every well.
_MOST_TESTS = 8
INDEPENDENT_MS = 30.0  # Of a log, that count as one test.


class Fading(NamedTuple):
    """Factors on how fast trust in the wells falls, and on how much their beds are blurred."""

    distrust: float = 1.0
    blur: float = 1.0

    @classmethod
    def fitted(cls, score: Callable[["Fading"], float], usual: "Fading") -> "Fading":
        """Take the posterior mean of their logarithms, given the log `score` at wells left out."""
        factors = 2.0 ** np.array(list(itertools.product(*_DOUBLINGS)))
        odds = np.array([score(cls(*one)) for one in factors])
        odds -= ((np.log(factors / usual) / _LOG_SDS) ** 2).sum(axis=1) / 2
        return cls(*np.exp(special.softmax(odds) @ np.log(factors)).tolist())


def blurred(curves: Array, interval_ms: float) -> Array:
    """Blur (well, sample, curve) by each of `BLURS_MS`, to (well, blur, sample, curve)."""
    sds = BLURS_MS[1:] / interval_ms
    smooth = [ndimage.gaussian_filter1d(curves, sd, axis=1, mode="nearest") for sd in sds]
    return np.stack([curves, *smooth], axis=1, dtype=np.float32)


@dataclass(frozen=True, eq=False)
class Reach:
    """How some `wells` reach some cells, which are over (trace, time).

    For each well, a cell has the fractional sample of its layer in `places`, and a weight. `variance`
    is the kriging's, `apart` the traces to the nearest well, and `doubt` that in the layers.
    """

    wells: Sequence[int]
    places: Array
    weights: Array
    variance: Array
    apart: Array
    doubt: Array

    @classmethod
    def of(
        cls,
        study: Study,
        traces: Array,
        ages: Array,
        doubt: Array,
        wells: Sequence[int] | None = None,
    ) -> "Reach":
        wells = range(len(study.wells)) if wells is None else wells
        own, samples = [study.wells[index] for index in wells], np.arange(len(study.long_ms))
        places = np.array([np.interp(ages, well.ages, samples) for well in own])
        nearest = np.rint(places).astype(np.intp)
        points = np.array(
            [study.points[well.path][at] for well, at in zip(own, nearest, strict=True)]
        )
        presence = np.array([study.presence[i][at] for i, at in zip(wells, nearest, strict=True)])
        nuggets, cells = (1 - presence) / (presence + 1e-4), study.points[traces][:, None]
        if (points == points[..., :1]).all():  # Upright wells stay in their places down a trace.
            points, nuggets = points[..., :1], nuggets if nuggets.any() else nuggets[..., :1]
        length = study.range_traces
        weights, variance = well_weights(points / length, cells / length, nuggets)
        weights = np.maximum(weights, 0)
        parts = places, weights / weights.sum(axis=0), variance, np.abs(points - cells).min(axis=0)
        places, weights, variance, apart = (one.astype(np.float32) for one in parts)
        return cls(wells, places, weights, variance, apart, doubt)

    @cached_property
    def away(self) -> Array:
        """0 in a well, and 1 a few traces from any."""
        return np.broadcast_to(-np.expm1(-self.apart / np.float32(_NEAR_TRACES)), self.doubt.shape)

    def trust(self, fading: Fading) -> Array:
        remoteness = _BY_DOUBT * self.away * self.doubt**2 + _BY_DISTANCE * self.variance
        return np.exp(-np.float32(fading.distrust) * remoteness * (self.apart > 0))

    def blur(self, fading: Fading) -> Array:
        """Give the index of each cell's blur."""
        blur_ms = fading.blur * self.away * (_BLUR_MS + _BLUR_BY_DOUBT_MS * self.doubt)
        return np.searchsorted((BLURS_MS[1:] + BLURS_MS[:-1]) / 2, blur_ms)

    def mean(self, curves: Array, blur: Array | int = 0) -> Array:
        """Krige `blurred` curves, to (trace, time, curve)."""
        samples = curves.shape[2]
        total = np.zeros((*self.doubt.shape, curves.shape[-1]), np.float32)
        for well, places, weights in zip(self.wells, self.places, self.weights, strict=True):
            if weights.any():
                below = np.minimum(np.floor(places), samples - 2)
                rows, index = curves[well].reshape(-1, total.shape[-1]), below.astype(np.intp)
                for step, share in enumerate((1 + below - places, places - below)):
                    part = rows[step:].take(index + samples * blur, axis=0)
                    part *= (weights * share)[..., None]
                    total += part
        return total


def left_out(study: Study) -> list[tuple[int, Reach]]:
    """Give each of some wells, with how the others reach its cells. Those count as traces of one sample."""
    found, indices = [], range(len(study.wells))
    tested = np.unique(np.linspace(0, len(indices) - 1, _MOST_TESTS).round().astype(int)).tolist()
    for index, well in ((index, study.wells[index]) for index in tested if len(indices) > 1):
        cells = well.path[study.window], well.ages[study.window, None], well.doubt[:, None]
        found.append(
            (index, Reach.of(study, *cells, [other for other in indices if other != index]))
        )
    return found
