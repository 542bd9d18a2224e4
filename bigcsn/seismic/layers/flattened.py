"""Seismic on levels of equal age, where the layers are flat and plain filters follow them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from bigcsn.arrays import Array
from bigcsn.seismic.layers import traces as on

_LEVELS_PER_PERIOD = 16  # Straight lines between so many lose about 1% of an amplitude.


@dataclass(frozen=True, eq=False)
class Flattened:
    """`values` is (inline, crossline, level), and 0 where a trace has no such age.

    `levels` is each cell's fractional level, and a level is `step` samples.
    """

    values: Array
    levels: Array
    step: float

    @classmethod
    def of(cls, cube: Array, ages: Array, period: float) -> "Flattened":
        """Flatten (inline, crossline, time) seismic whose `period` is in samples."""
        step = period / _LEVELS_PER_PERIOD
        # Levels are whole steps of age, so that blocks which overlap have the same ones.
        first = math.floor(ages[..., 0].min() / step)
        wanted = step * np.arange(first, math.ceil(ages[..., -1].max() / step) + 2)
        traces, rows = (one.reshape(-1, cube.shape[-1]) for one in (cube, ages))
        values, fine = np.empty((len(traces), len(wanted)), np.float32), on.finely(traces)
        for some in on.batches(*values.shape):
            values[some] = on.read_fine(fine[some], on.located(wanted, rows[some]))
        levels = (ages / step - first).astype(np.float32)
        return cls(values.reshape(*cube.shape[:2], -1), levels, step)

    def smoothed(self, sds: tuple[float, ...]) -> "Flattened":
        """Average along the layers, by a Gaussian with these sds in traces on each axis."""
        total, count = self.values, (self.values != 0).astype(np.float32)
        for axis, sd in enumerate(sds):
            if reach := min(int(2 * sd), total.shape[axis] - 1):
                total, count = (_across(one, axis, sd, reach) for one in (total, count))
        return Flattened(total / np.maximum(count, 1e-3), self.levels, self.step)

    def in_time(self, block: tuple[slice, ...] = (), values: Array | None = None) -> Array:
        """Put a block back at its own times; or other `values`, of which each is for a few levels."""
        values, levels = (self.values if values is None else values)[block], self.levels[block]
        if (fewer := self.values.shape[-1] // values.shape[-1]) > 1:
            levels = (levels - (fewer - 1) / 2) / fewer
        rows, places = (one.reshape(-1, one.shape[-1]) for one in (values, levels))
        parts = [on.read_at(rows[some], places[some]) for some in on.batches(*places.shape)]
        return np.concatenate(parts).reshape(levels.shape)


def _across(values: Array, axis: int, sd: float, reach: int) -> Array:
    weights = np.exp(-((np.arange(-reach, reach + 1) / sd) ** 2) / 2)
    if (size := values.shape[axis]) > 40 * reach:  # A product would be mostly of zeros.
        return ndimage.convolve1d(values, weights, axis, mode="constant")
    matrix = ndimage.convolve1d(np.eye(size, dtype=np.float32), weights, mode="constant")
    return matrix @ values if axis else (matrix @ values.reshape(size, -1)).reshape(values.shape)
