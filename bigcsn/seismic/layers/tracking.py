"""The ages of one block of traces, from local dips and then from traces ever further apart.

Errors in dips add up along a line, and dips know nothing of a fault's throw. Matches over long
lags mend both, and the shorter ones tell each where to search.
"""

import numpy as np

from bigcsn.arrays import Array
from bigcsn.kernels import warping
from bigcsn.seismic.layers.solving import Matches, improve
from bigcsn.seismic.layers.traces import balanced, finely, pairs_apart, smoothed_along

# Up to 5 samples a trace, and finer near 0.
_DIPS = np.sinh(np.linspace(-1, 1, 41) * np.arcsinh(7.5)) / 1.5
_DIP_TRACES = 5  # Traces on each side over which a dip is scanned, to average out the noise.
_LAGS = (4, 8, 16, 32, 64)  # In traces. Each doubles the last, whose ages guide its search.
_LARGEST_THROW = 30  # In samples. A wider search finds false matches.
# In samples, the misfit that is forgiven: in the newest matches at each step, and in the older ones.
_TOLERANCES, _SETTLED = (30.0, 14.0, 6.5, 3.0), 1.5


def track(cube: Array) -> Array:
    """Find the ages of (inline, crossline, time) seismic with some 8 samples a period, 0 if missing."""
    shape, traces = (len(cube), cube.shape[1]), cube.reshape(-1, cube.shape[-1])
    ages = np.tile(np.arange(cube.shape[-1], dtype=float), (len(traces), 1))
    fine = finely(balanced(traces))
    matches = [_dips(fine, shape, axis) for axis in range(2) if shape[axis] > 1]
    for _ in range(4 if matches else 0):
        ages = improve(ages, shape, matches, [1e3] * len(matches))
    for lag in (lag for lag in _LAGS if lag < 0.6 * max(shape)):
        fine = finely(balanced(smoothed_along(traces, ages, shape, min(2, lag / 4))))
        fine[~traces.any(axis=1)] = 0
        matches += [_warps(fine, ages, shape, axis, lag) for axis in range(2) if shape[axis] > lag]
        for tolerance in _TOLERANCES:
            tolerances = [tolerance if one.lag == lag else _SETTLED for one in matches]
            ages = improve(ages, shape, matches, tolerances)
    return ages.reshape(cube.shape)


def _dips(fine: Array, shape: tuple[int, int], axis: int) -> Matches:
    """Match neighbouring traces by scanning for the dip along which they stack best."""
    pairs = pairs_apart(shape, axis, 1)
    steps = np.arange(1 - _DIP_TRACES, _DIP_TRACES + 1)
    along = np.unravel_index(pairs[:, :1], shape)[axis] + steps
    rows = pairs[:, :1] + steps * np.diff(pairs)
    rows[(along < 0) | (along >= shape[axis])] = -1
    places, likeness = np.empty((2, len(pairs), fine.shape[1] // warping.FINE + 1), np.float32)
    warping.scan_dips(fine, rows, _DIPS, places, likeness)
    return Matches(axis, 1, pairs, places, 3 * np.clip(likeness, 0.05, 1) ** 2)


def _warps(fine: Array, ages: Array, shape: tuple[int, int], axis: int, lag: int) -> Matches:
    """Match traces `lag` apart by dynamic time warping, around where the ages put them."""
    pairs = pairs_apart(shape, axis, lag)
    # A cube has so many pairs that a diagonal pattern of them will do.
    every = 3 if min(shape) > 2 * _DIP_TRACES else 1
    pairs = pairs[sum(np.unravel_index(pairs[:, 0], shape)) % every == lag.bit_length() % every]
    places, likeness = np.empty((2, len(pairs), ages.shape[1]), np.float32)
    warping.warp(fine, ages, pairs, min(_LARGEST_THROW, 4 * lag), places, likeness)
    # Warping makes any two traces look fairly alike, so only a close match has much weight.
    return Matches(axis, lag, pairs, places, 0.3 * every * likeness**8 / (1.05 - likeness))
