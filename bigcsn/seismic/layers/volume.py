"""A whole survey's layers, and what the seismic says of them."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from bigcsn.arrays import Array
from bigcsn.gaussian.correlation import exponential_range
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.layers.flattened import Flattened
from bigcsn.volumes import Block, BlockCache, Cube, traces_of, widened, within

_UNRELATED = 0.1  # Below this correlation, two traces have nothing in common.
_STACKING_TRACES = 2.5  # The reach of the smoothing along the layers, which quiets the noise.
_DOUBT_LAG = 5  # Traces so far apart are compared, since their noise is no longer shared.
_DOUBT_LEVELS = 4  # Summed before they are smoothed over a period, which is far longer.
_REACH = 6  # Traces read around a block, so that its edge is judged as its middle is.
_LAGS = (4, 8, 16, 32, 64, 128)  # In traces. The noise's correlation is taken to end by the first.
_MOST_PAIRS = 500  # Of traces at each lag: enough for a correlation to about 0.01.
# In traces: the ranges that those lags can tell apart, whatever the survey's size.
_SHORTEST_RANGE, _LONGEST_RANGE = 2.0, 1000.0


@dataclass(frozen=True, eq=False)
class Layers:
    """The age of each cell, over (inline, crossline, time) with `margin` samples beyond the window.

    `seismic` is smoothed along the layers. `doubt` is 0 where it is the same a few traces along
    them, and 1 where it is unrelated. `range_traces` is how far it stays alike, per axis.
    `anchors` are the ages of picked horizons.
    """

    ages: Cube
    seismic: Cube
    doubt: Cube
    margin: int
    period_samples: float
    range_traces: tuple[float, ...]
    anchors: tuple[float, ...] = ()

    @property
    def window(self) -> slice:
        return slice(self.margin, self.ages.shape[-1] - self.margin)

    def at(self, traces: Array) -> tuple[Array, Array]:
        """Read the ages and the seismic at flat traces."""
        lateral = self.ages.shape[:2]
        return traces_of(self.ages, lateral, traces), traces_of(self.seismic, lateral, traces)


def leading_weights(amplitudes: Array) -> Array:
    """Weigh the stacks of a (..., stack) sample into their first principal component, at unit power."""
    largest = np.nanmax(np.abs(amplitudes))
    rows = np.nan_to_num(amplitudes / largest).reshape(-1, amplitudes.shape[-1]).astype(float)
    products = rows.T @ rows / len(rows)
    sd = np.sqrt(np.maximum(np.diag(products), 1e-30))
    powers, vectors = np.linalg.eigh(products / np.outer(sd, sd))
    return vectors[:, -1] / sd / np.sqrt(powers[-1]) / largest


def stacked(amplitudes: Array, weights: Array) -> Array:
    """Sum the stacks with these weights. A missing trace gives 0."""
    total = (amplitudes.reshape(-1, len(weights)) @ weights).astype(np.float32)
    return np.where(np.isnan(total), 0, total).reshape(amplitudes.shape[:-1])


def dominant_period(cube: Array) -> float:
    """Estimate the seismic's period in samples, from the correlation of neighbouring samples."""
    neighbour = np.vdot(cube[..., 1:], cube[..., :-1]) / np.vdot(cube, cube)
    return float(2 * np.pi / np.arccos(np.clip(neighbour, 0, 0.9995)))


def measure(
    cube: Cube,
    ages: Cube,
    period: float,
    cache: BlockCache,
    margin: int = 0,
    anchors: tuple[float, ...] = (),
) -> Layers:
    """Measure how well the seismic follows these ages, and how far. Its `period` is in samples."""
    names, function = ("layers.seismic", "layers.doubt"), partial(_measure, cube, ages, period)
    seismic, doubt = cache.fill(names, function, cube.shape[:2], "Checking layers")
    ranges = tuple(_range_along(cube, ages, axis) for axis in range(2))
    return Layers(ages, seismic, doubt, margin, period, ranges, anchors)


def _measure(cube: Cube, ages: Cube, period: float, block: Block) -> list[Array]:
    window = widened(block, (_REACH, _REACH), cube.shape[:2])
    traces, kept = cube[window], within(block, window)
    if not traces.any():
        return [traces[kept], 1 + traces[kept]]
    flat = Flattened.of(traces, ages[window], period).smoothed((_STACKING_TRACES,) * 2)
    dead = ~traces[kept].any(axis=-1, keepdims=True)
    return [flat.in_time(kept), np.maximum(flat.in_time(kept, _doubt(flat, period)), dead)]


def _doubt(flat: Flattened, period: float) -> Array:
    """Compare each trace with those beside it on either side, in runs of a few levels."""
    values = flat.values[..., : flat.values.shape[-1] // _DOUBT_LEVELS * _DOUBT_LEVELS]
    runs = np.ones(_DOUBT_LEVELS, np.float32)

    def summed(levels: Array) -> Array:
        return (levels.reshape(-1, _DOUBT_LEVELS) @ runs).reshape(*levels.shape[:2], -1)

    squares = summed(values**2)
    products, powers = np.zeros((2, *squares.shape), np.float32)
    for axis in (axis for axis in range(2) if values.shape[axis] > 1):
        lag = min(_DOUBT_LAG, values.shape[axis] // 2)
        one, other = ((slice(None),) * axis + (span,) for span in (slice(lag, None), slice(-lag)))
        product = 2 * summed(values[one] * values[other])
        power = (squares[one] + squares[other]) * (product != 0)
        for side in (one, other):
            products[side] += product
            powers[side] += power
    sd = period / flat.step / _DOUBT_LEVELS
    return np.clip(1 - on.smoothed(products, sd) / np.maximum(on.smoothed(powers, sd), 1e-20), 0, 1)


def _range_along(cube: Cube, ages: Cube, axis: int) -> float:
    """Fit an exponential to the fall of the seismic's correlation along the layers, on one axis."""
    size, first, correlations = cube.shape[axis], _LAGS[0], {}
    for lag in (lag for lag in _LAGS if lag <= size / 2):
        pairs = on.pairs_apart(cube.shape[:2], axis, lag)
        pairs = pairs[:: 1 + len(pairs) // _MOST_PAIRS]
        used, rows = np.unique(pairs, return_inverse=True)
        traces, labels = (traces_of(one, cube.shape[:2], used) for one in (cube, ages))
        # Balanced, so that one bright lens does not set the range of all layers.
        even, rows = on.balanced(traces), rows.reshape(pairs.shape)
        theirs = on.followed(on.finely(even), labels, rows)
        own = even[rows[:, 0]] * (theirs != 0)
        correlations[lag] = 2 * np.vdot(own, theirs) / max(np.sum(own**2 + theirs**2), 1e-20)
        if correlations[lag] <= correlations[first] / 2 or correlations[first] < _UNRELATED:
            break
    last = max(correlations, default=first)
    if correlations.get(first, 1) < _UNRELATED:
        return _SHORTEST_RANGE
    if last == first:
        return float(size)  # Too few traces to tell.
    length = exponential_range(correlations[last] / correlations[first], last - first)
    return float(np.clip(length, _SHORTEST_RANGE, _LONGEST_RANGE))
