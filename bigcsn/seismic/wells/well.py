"""A tied well on the survey's samples."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from bigcsn.arrays import Array
from bigcsn.seismic.geometry import Geometry
from bigcsn.seismic.variables import VP
from bigcsn.seismic.wells.filters import LOW_CUT_HZ, linear_trend, low_pass, without_gaps
from bigcsn.volumes import Block

FEWEST_SAMPLES = 10  # Of a log in the window, for a tie or a statistic.
_FILTER_PERIODS = 2  # Of log beyond the window, which still move a low-pass filter inside it.
_RELIEF_MS = 500  # A layer of the window may meet a well this far above or below it.
_FADE_MS = 80  # This far beyond its end, a log says little.
_LASTING_MS = 150  # The range of a log's departure from its straight line.


def filter_margin(cut_hz: float, interval_ms: float) -> int:
    """Count the samples beyond each end of the window that a low-pass filter needs."""
    return round(1000 * _FILTER_PERIODS / cut_hz / interval_ms)


def log_margin(cut_hz: float | None, interval_ms: float) -> int:
    """Count the samples beyond each end of the window on which logs are kept."""
    return max(filter_margin(cut_hz or LOW_CUT_HZ, interval_ms), round(_RELIEF_MS / interval_ms))


def presence(logs: Array, interval_ms: float) -> Array:
    """Give a weight over (time, variable) that is 1 where there is a log, and fades to 0 away from it."""
    known = np.isfinite(logs).T
    gaps = [ndimage.distance_transform_edt(~log) if log.any() else np.inf + log for log in known]
    return np.exp(-((np.transpose(gaps) * interval_ms / _FADE_MS) ** 2))


@dataclass(frozen=True, eq=False)
class LongLogs:
    """A well's logs with a `margin` of samples beyond each end of the window.

    `path` is the flat index of the trace at each sample. `facies` is each one's share of each sample,
    and NaN where that is not known. `memo` keeps what is costly to work out again.
    """

    logs: Array
    path: Array
    margin: int
    interval_ms: float
    facies: Array | None = None
    memo: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def window(self) -> slice:
        return slice(self.margin, len(self.logs) - self.margin)

    @property
    def middle(self) -> int:
        """The trace at which a deviated well counts where it must have one."""
        return int(self.path[len(self.path) // 2])

    @cached_property
    def crossing(self) -> tuple[Array, tuple[Array, Array]]:
        """The traces that the well crosses in the window, and its cells in a (trace, time) array of them."""
        traces, rows = np.unique(self.path[self.window], return_inverse=True)
        return traces, (rows, np.arange(len(rows)))

    def low_passed(self, cut_hz: float) -> Array:
        """Filter the logs. Beyond their ends, the last beds fade into the well's straight line."""
        if cut_hz not in self.memo:
            logged = np.flatnonzero(np.isfinite(self.logs).any(axis=1))
            rows = np.arange(len(self.logs))[:, None]
            beyond_ms = self.interval_ms * np.abs(rows - np.clip(rows, logged[0], logged[-1]))
            smooth = low_pass([self.logs], self.interval_ms, cut_hz)
            line = smooth[logged].mean(axis=0) + self.slope * (rows - logged.mean())
            self.memo[cut_hz] = line + np.exp(-beyond_ms / _LASTING_MS) * (smooth - line)
        return self.memo[cut_hz]

    @cached_property
    def slope(self) -> Array:
        """Each variable's rise per sample. It is never negative, as rock does not loosen with burial."""
        line = linear_trend([without_gaps(self.logs) + 0 * self.logs[:, [VP]]])
        return np.maximum(line[1] - line[0], 0)

    @cached_property
    def presence(self) -> Array:
        return presence(self.logs, self.interval_ms)


@dataclass(frozen=True)
class Placement:
    """Where a well is tied: `moved` by so many inlines and crosslines, and between some true times.

    Those are `stated_ms` by the user, or `found_ms` to be the part of the logs that ties.
    """

    moved: tuple[int, int] = (0, 0)
    stated_ms: tuple[float, float] | None = None
    found_ms: tuple[float, float] | None = None

    def holds(self, times_ms: Array) -> Array:
        first, last = self.stated_ms or self.found_ms or (-np.inf, np.inf)
        return (times_ms >= first) & (times_ms <= last)


@dataclass(frozen=True, eq=False)
class Well:
    """A well that is tied to the seismic, and sampled as that is.

    `logs` is (time, variable) in the window, NaN where unmeasured; `path` is (time, lateral axis).

    With `condition`, the posterior observes the logs, with an `error` whose sd is 0 if they are exact.
    A well from files also has each sample's measured depth, and what the tie added to its time.
    """

    name: str
    logs: Array
    path: Array
    long: LongLogs
    condition: bool = False
    error: Array | float = 0.0
    depths_m: Array | None = None
    corrections_ms: Array | None = None
    placement: Placement = Placement()
    gives_wavelets: bool = True
    gives_background: bool = True

    @classmethod
    def along(cls, name: str, logs: Array, path: Any, geometry: Geometry, margin: int) -> "Well":
        """Make one from logs that end with the window, at one trace or along a path of them."""
        path = np.broadcast_to(path, (len(logs), len(geometry.lateral)))
        flat = np.pad(np.ravel_multi_index(tuple(path.T), geometry.lateral), margin, mode="edge")
        long = np.pad(logs, ((margin, margin), (0, 0)), constant_values=np.nan)
        return cls(name, logs, path, LongLogs(long, flat, margin, geometry.interval_ms))

    @property
    def facies(self) -> Array | None:
        """Each facies' share of each sample of the window, if it has a log of them."""
        return None if self.long.facies is None else self.long.facies[self.long.window]

    @property
    def trace(self) -> tuple[int, ...]:
        """Its lateral indices in the middle of the window."""
        return tuple(self.path[len(self.path) // 2].tolist())

    @property
    def cells(self) -> tuple[Array, ...]:
        """The index of its cell at each time, in a (*lateral, time, ...) array."""
        return (*self.path.T, np.arange(len(self.logs)))

    @property
    def block(self) -> Block:
        """The smallest block of traces that holds it."""
        return tuple(slice(int(index.min()), int(index.max()) + 1) for index in self.path.T)

    @property
    def cells_in_block(self) -> Any:
        """The index of its cells in an array over its `block`."""
        return self.within(self.block).cells

    def within(self, block: Block) -> "Well":
        """Count its path from a block's corner, and make gaps of the logs outside the block."""
        first, stop = np.array([(span.start, span.stop) for span in block]).T
        path = np.clip(self.path, first, stop - 1)
        inside = (path == self.path).all(axis=1, keepdims=True)
        return replace(self, path=path - first, logs=np.where(inside, self.logs, np.nan))
