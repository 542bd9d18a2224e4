"""Matching traces to one another in time: by a scan of dips, and by dynamic warping (Hale, 2013)."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bigcsn.arrays import Array
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.layers.traces import FINE
from bigcsn.seismic.paths import best_paths

# Up to 5 samples a trace, and finer near 0.
_DIPS = np.sinh(np.linspace(-1, 1, 41) * np.arcsinh(7.5)) / 1.5
# In units of the traces' likeness: a step to the next dip, any step at most, and a dip of 1.
_DIP_BEND, _DIP_JUMP, _STEEPNESS = 0.3, 6.0, 0.01
# Matching traces correlate this well, and a sample counts by the log odds of that over chance.
_ALIKE, _WORST_ODDS = 0.9, -2.0
_BEND, _JUMP, _STRAY = 4.0, 25.0, 0.003  # In those odds: a half sample, a fault, and being off.
_MOST_SCORES = 3_000_000  # Times, options and rows of one search. More would leave the cache.


def scan_dips(fine: Array, rows: Array, middle: int) -> tuple[Array, Array]:
    """Find the dips along which each row of traces stacks best, and how alike the traces are there.

    Both are (row, time), at the times of the row's `middle` trace. -1 in a row is no trace.
    """
    length, width = fine.shape[1] // FINE + 1, rows.shape[1]
    offsets = np.rint(FINE * np.outer(_DIPS, np.arange(width) - middle)).astype(int)
    margin, found = np.abs(offsets).max(), np.empty((2, len(rows), length), np.float32)
    for some in on.batches(len(rows), length * len(_DIPS), _MOST_SCORES):
        padded = np.zeros((width, fine.shape[1] + 2 * margin, len(rows[some])), np.float32)
        for column, traces in zip(padded, rows[some].T, strict=True):
            column[margin:-margin] = fine[traces].T * (traces >= 0)
        squares = padded**2
        scores = np.empty((length, len(_DIPS), padded.shape[-1]), np.float32)
        for option, starts in enumerate(offsets + margin):
            total, power = np.zeros((2, length, padded.shape[-1]), np.float32)
            for column, start in enumerate(starts):
                total += padded[column, start::FINE][:length]
                power += squares[column, start::FINE][:length]
            steepness = _STEEPNESS * abs(float(_DIPS[option]))
            scores[:, option] = (total**2 - power) / (width * (width - 1)) - steepness
        path = best_paths(scores.copy(), _DIP_BEND, _DIP_JUMP)
        found[:, some] = _DIPS[path], np.take_along_axis(scores, path.T[:, None], 1)[:, 0].T
    return on.smoothed(found[0], 3.0), on.smoothed(found[1], 4.0)


def warp(fine: Array, ages: Array, pairs: Array, reach: int) -> tuple[Array, Array]:
    """Find where each sample of a pair's first trace lies in its second, and how alike they are there.

    The search is over half samples, within `reach` samples of where the ages put it.
    """
    found = np.empty((2, len(pairs), ages.shape[1]), np.float32)
    for some in on.batches(len(pairs), ages.shape[1] * (4 * reach + 1), _MOST_SCORES):
        first, second = pairs[some].T
        own, other = fine[first, ::FINE], fine[second]
        places = on.located(ages[first], ages[second]).astype(np.float32)
        path = best_paths(_odds(own, other, places, reach), _BEND, _JUMP)
        places += on.smoothed(path / 2 - reach, 2.5)
        # One Gauss-Newton step finds the fraction of a sample.
        slope = 2 * (on.read_fine(other, places + 0.25) - on.read_fine(other, places - 0.25))
        pull, stiffness = on.smoothed(
            np.array([(own - on.read_fine(other, places)) * slope, slope**2]), 4.0
        )
        places += np.clip(pull / (stiffness + 0.1), -0.5, 0.5)
        theirs = on.read_fine(other, places)
        shared, power = on.smoothed(np.array([2 * own * theirs, own**2 + theirs**2]), 12.0)
        found[:, some] = places, np.maximum(shared, 0) / (power + 0.2)
    return found[0], found[1]


def _odds(own: Array, other: Array, places: Array, reach: int) -> Array:
    """Give the log odds that two samples match, over (time, half samples from `places`, pair)."""
    span, spread = FINE * reach, 1 - _ALIKE**2
    padded = np.pad(other, ((0, 0), (2 * span + 1, 2 * span + 1)))
    windows = sliding_window_view(padded, 2 * span + 1, axis=1)[..., :: FINE // 2]
    starts = np.clip(np.rint(FINE * places.T).astype(int) + span + 1, 0, windows.shape[1] - 1)
    strays = _STRAY * np.minimum(np.abs(np.arange(4 * reach + 1) - 2 * reach), 8)
    curve, own = _ALIKE**2 / 2 / spread, np.ascontiguousarray(own.T)[:, None]
    alone, slope = -math.log(spread) / 2 - curve * own**2, _ALIKE / spread * own
    scores = np.empty((len(own), len(strays), len(other)), np.float32)
    for times in on.batches(len(scores), scores[0].size):
        theirs = windows[np.arange(len(other)), starts[times]].transpose(0, 2, 1).copy()
        odds = np.maximum(alone[times] + (slope[times] - curve * theirs) * theirs, _WORST_ODDS)
        odds *= theirs != 0  # Beyond a trace's ends, nothing speaks for a match or against it.
        np.subtract(odds, strays.astype(np.float32)[:, None], out=scores[times])
    return scores
