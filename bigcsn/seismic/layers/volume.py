"""A whole survey's layers, from overlapping blocks of traces that are tracked apart and joined."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import signal

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.gaussian.correlation import exponential_range
from bigcsn.parallel import THREADS, Execution
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.layers.tracking import track
from bigcsn.seismic.tiles import Tiling

_BLOCK_TRACES, _OVERLAP = 4096, 6
_SAMPLES_PER_PERIOD = 8
_UNRELATED = 0.1  # A correlation.
_STACKING_TRACES, _DOUBT_LAG = 2.5, 5


@dataclass(frozen=True, eq=False)
class Layers:
    """Over (inline, crossline, time), with `margin` samples before and after the window.

    `seismic` is smoothed along the layers. `doubt` is 0 where it is the same a few traces along
    them, and 1 where it is unrelated. `range_traces` is how far it stays alike, per axis.
    `anchors` are the ages of picked horizons.
    """

    ages: Array
    seismic: Array
    doubt: Array
    margin: int
    period_samples: float
    range_traces: tuple[float, ...]
    anchors: tuple[float, ...] = ()

    @property
    def window(self) -> slice:
        return slice(self.margin, self.ages.shape[-1] - self.margin)


def leading_stack(amplitudes: Array) -> Array:
    """The first principal component of (..., stack), at unit power and 0 where missing."""
    values = np.nan_to_num(amplitudes / np.nanmax(np.abs(amplitudes))).astype(np.float32)
    rows = values.reshape(-1, values.shape[-1])
    products = (rows.T @ rows).astype(float) / len(rows)
    sd = np.sqrt(np.maximum(np.diag(products), 1e-30))
    powers, vectors = np.linalg.eigh(products / np.outer(sd, sd))
    return values @ (vectors[:, -1] / sd / np.sqrt(powers[-1])).astype(np.float32)


def dominant_period(cube: Array) -> float:
    """In samples, from the correlation of neighbouring ones."""
    neighbour = np.vdot(cube[..., 1:], cube[..., :-1]) / np.vdot(cube, cube)
    return float(2 * np.pi / np.arccos(np.clip(neighbour, 0, 0.9995)))


def ages_of(cube: Array, execution: Execution = THREADS) -> Array:
    """For seismic over (inline, crossline, time) that is 0 where missing."""
    step = max(
        1, min(round(dominant_period(cube) / _SAMPLES_PER_PERIOD - 0.2), cube.shape[-1] // 10)
    )
    coarse = cube if step == 1 else signal.resample_poly(cube, 1, step, axis=-1)
    blocks = _blocks(cube.shape[:2])
    tasks = [parallel.task(track, parallel.shared(coarse[block])) for block in blocks]
    ages, weights = np.zeros(coarse.shape), np.zeros((*cube.shape[:2], 1))
    for block, own in zip(blocks, parallel.run(tasks, execution, "Layers"), strict=True):
        shared = (weights[block][..., 0] > 0) & coarse[block].any(axis=-1)
        if shared.any():
            own = _relabelled(own, own[shared], ages[block][shared])
        # A block knows least at its edges.
        taper = np.outer(*(np.minimum(1 + np.arange(n), n - np.arange(n)) for n in own.shape[:2]))
        weights[block] += taper[..., None]
        ages[block] += taper[..., None] / weights[block] * (own - ages[block])
    ages = step * on.continued(ages, np.arange(cube.shape[-1])[None, None] / step)
    return ages - np.mean(ages - np.arange(cube.shape[-1]))


def _blocks(shape: tuple[int, ...]) -> list[tuple[slice, ...]]:
    options = Tiling.options(shape, (_OVERLAP, _OVERLAP))
    tiling = next(one for one in options if math.prod(one.window) <= _BLOCK_TRACES)
    return [tile.window for tile in tiling.tiles]


def _relabelled(ages: Array, own: Array, wanted: Array) -> Array:
    """A block's ages as its neighbours count them, from what both say of the traces they share."""
    level = np.rint((own - own.min()) / 4).astype(int).ravel()
    counts = np.bincount(level)
    known = counts >= counts.max() / 10
    before, after = (
        np.bincount(level, each.ravel())[known] / counts[known] for each in (own, wanted)
    )
    return on.rising(ages + np.interp(ages, before, after - before))


def measure(cube: Array, ages: Array, margin: int, anchors: tuple[float, ...] = ()) -> Layers:
    """What the seismic says of these ages, a block at a time."""
    seismic, doubt, period = np.empty_like(cube), np.empty_like(cube), dominant_period(cube)
    for block in _blocks(cube.shape[:2]):
        # Each block leaves its first traces to the one before it, which saw both their sides.
        kept = tuple(slice(_OVERLAP if span.start else 0, None) for span in block)
        stacked, unlike = _stack_and_doubt(cube[block], ages[block], period)
        seismic[block][kept], doubt[block][kept] = stacked[kept], unlike[kept]
    ranges = tuple(_range_along(cube, ages, axis) for axis in range(2))
    return Layers(ages.astype(np.float32), seismic, doubt, margin, period, ranges, anchors)


def _stack_and_doubt(cube: Array, ages: Array, period: float) -> tuple[Array, Array]:
    shape, ages = cube.shape[:2], ages.reshape(-1, cube.shape[-1])
    stacked = on.smoothed_along(cube.reshape(ages.shape), ages, shape, _STACKING_TRACES)
    fine, (products, powers) = on.finely(stacked), np.zeros((2, *ages.shape), np.float32)
    for axis in (axis for axis in range(2) if shape[axis] > 1):
        forward = on.pairs_apart(shape, axis, min(_DOUBT_LAG, shape[axis] // 2))
        for pairs in (forward, forward[:, ::-1]):
            own, theirs = stacked[pairs[:, 0]], on.followed(fine, ages, pairs)
            products[pairs[:, 0]] += 2 * own * theirs
            powers[pairs[:, 0]] += own**2 * (theirs != 0) + theirs**2
    products, powers = (on.smoothed(each, period) for each in (products, powers))
    doubt = np.clip(1 - products / np.maximum(powers, 1e-20), 0, 1)
    doubt[~cube.reshape(ages.shape).any(axis=1)] = 1
    return stacked.reshape(cube.shape), doubt.reshape(cube.shape)


def _range_along(cube: Array, ages: Array, axis: int) -> float:
    """From the fall of the correlation beyond a few traces, within which the noise's has ended."""
    size, correlations = cube.shape[axis], {}
    traces, ages = cube.reshape(-1, cube.shape[-1]), ages.reshape(-1, cube.shape[-1])
    for lag in (lag for lag in (4, 8, 16, 32, 64, 128) if lag <= size / 2):
        pairs = on.pairs_apart(cube.shape[:2], axis, lag)
        pairs = pairs[:: 1 + len(pairs) // 500]
        used, rows = np.unique(pairs, return_inverse=True)
        # Balanced, so that one bright lens does not set the range of all layers.
        even, rows = on.balanced(traces[used]), rows.reshape(pairs.shape)
        theirs = on.followed(on.finely(even), ages[used], rows)
        own = even[rows[:, 0]] * (theirs != 0)
        correlations[lag] = 2 * np.vdot(own, theirs) / max(np.sum(own**2 + theirs**2), 1e-20)
        if correlations[lag] <= correlations[4] / 2 or correlations[4] < _UNRELATED:
            break
    last = max(correlations, default=4)
    if correlations.get(4, 1) < _UNRELATED:
        return 2.0
    if last == 4:
        return float(size)  # Too few traces to tell.
    return float(
        np.clip(exponential_range(correlations[last] / correlations[4], last - 4), 2, 10 * size)
    )
