"""Where a survey's cells are."""

from dataclasses import dataclass

import numpy as np

from bigcsn.arrays import Array


@dataclass(frozen=True, eq=False)
class Geometry:
    """The traces' places and the samples' two-way times.

    `lateral` is the shape of the one or two lateral axes. `places` is (inline, crossline, x | y), in
    steps between the nearest traces. Under a horizon, a trace's true times are `delays_ms` later.
    """

    lateral: tuple[int, ...]
    times_ms: Array
    places: Array
    delays_ms: Array

    @classmethod
    def regular(cls, lateral: tuple[int, ...], times_ms: Array) -> "Geometry":
        """Make one with square bins and no delays."""
        shape = (1, *lateral)[-2:]
        return cls(lateral, times_ms, np.moveaxis(np.indices(shape, float), 0, -1), np.zeros(shape))

    @property
    def interval_ms(self) -> float:
        return float(self.times_ms[1] - self.times_ms[0])

    @property
    def grid(self) -> tuple[int, ...]:
        """The shape of the cells: (*lateral, time)."""
        return (*self.lateral, len(self.times_ms))

    @property
    def cube(self) -> tuple[int, ...]:
        """The lateral shape as (inline, crossline), in which a line is a cube of one inline."""
        return self.delays_ms.shape
