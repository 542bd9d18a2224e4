"""Parts of logs that were never measured: straight-line fills, spikes, and computed densities."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bigcsn.arrays import Array

_SHORTEST_FILL_M, _LONGEST_BED_M = 10.0, 1.5
_SPIKE_SHARE, _SPIKE_SDS, _SPIKE_STEP_M = 0.2, 10, 1.0
_COMPUTED, _STRETCH_ROWS = 0.995, 200


def fills(depths_m: Array, values: Array) -> Array:
    """Which rows lie in a long straight run, where the rest of the log is rough.

    A log that is blocked or resampled throughout is straight nearly everywhere, and is left alone.
    """
    found, rows = np.zeros(len(values), bool), np.flatnonzero(np.isfinite(values + depths_m))
    rows = rows[np.unique(depths_m[rows], return_index=True)[1]]
    depths, known = depths_m[rows], values[rows]
    if len(np.unique(known)) < 10:
        return found
    between = (depths[1:-1] - depths[:-2]) / (depths[2:] - depths[:-2])
    bends = np.abs(known[:-2] + between * (known[2:] - known[:-2]) - known[1:-1])
    rounding = np.diff(np.unique(known)).min()
    straight = bends <= max(1.01 * rounding, 0.03 * np.quantile(bends, 0.8))
    labels = straight * np.cumsum(np.diff(straight, prepend=False))
    step_m = np.median(np.diff(depths))
    lengths_m = step_m * np.bincount(labels)
    lengths_m[0] = 0
    runs_m = lengths_m[labels]
    filled = runs_m >= np.maximum(_SHORTEST_FILL_M, 20 * step_m)
    if filled.mean() < 0.8 and np.mean(runs_m[~filled] > _LONGEST_BED_M) < 0.25:
        found[rows[np.convolve(filled, np.ones(3)) > 0]] = True
    return found


def spikes(depths_m: Array, values: Array) -> Array:
    """Which rows, alone or in twos, stand far out from those around. No tool resolves a bed so thin."""
    found, rows = np.zeros(len(values), bool), np.flatnonzero(np.isfinite(values + depths_m))
    if len(rows) >= 10 and np.median(np.abs(np.diff(depths_m[rows]))) <= _SPIKE_STEP_M:
        logs = np.log(values[rows])
        typical = np.quantile(np.abs(np.diff(logs)), 0.68)
        apart = np.abs(logs - np.sort(sliding_window_view(np.pad(logs, 2, "reflect"), 5))[:, 2])
        found[rows] = apart > max(_SPIKE_SHARE, _SPIKE_SDS * typical)
    return found


def computed_density(vp: Array, density: Array) -> float:
    """The share of the logs in which they go together more closely than two tools' ever do."""
    logs = np.log([vp, density])[:, np.isfinite(vp + density)]
    parts = np.array_split(logs, logs.shape[1] // _STRETCH_ROWS + 1, axis=1)
    # In a blocked log, a part with two beds would always correlate.
    varied = [
        part for part in parts if min(len(np.unique(log)) for log in part) > _STRETCH_ROWS / 4
    ]
    return sum(np.corrcoef(part)[0, 1] > _COMPUTED for part in varied) / len(parts)
