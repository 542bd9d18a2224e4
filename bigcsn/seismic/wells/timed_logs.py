"""Logs in two-way time at their own fine spacing, and their averages on the seismic's samples."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bigcsn.arrays import Array
from bigcsn.seismic.variables import DENSITY, VP

_LEAST_MEASURED_SHARE = 0.5  # Of a sample's interval. With less, the sample is a gap.
_LONGEST_REACH_STEPS = 5  # Rows that are simply absent are a gap too, so a row reaches no further.


@dataclass(frozen=True, eq=False)
class TimedLogs:
    """A well's logs against two-way time, before they are averaged to the seismic's samples.

    `values` is (row, curve), at rising two-way times of any spacing.
    """

    times_ms: Array
    values: Array

    @property
    def span_ms(self) -> tuple[float, float]:
        """The first and last time with Vp and density; with Vp alone, if there is hardly any density."""
        vp, density = np.isfinite(self.values[:, [VP, DENSITY]]).T
        times_ms = self.times_ms[vp & density if (vp & density).sum() > vp.sum() / 10 else vp]
        return float(times_ms[0]), float(times_ms[-1])

    def sampled(self, samples_ms: Array, shift_ms: float = 0.0) -> Array:
        """Add the shift to the times, and average each curve over each sample's interval.

        Reading the logs at the samples' times would alias thin beds into the seismic band.
        """
        interval_ms = samples_ms[1] - samples_ms[0]
        bounds_ms = np.append(samples_ms - interval_ms / 2, samples_ms[-1] + interval_ms / 2)
        edges_ms, integrals = self._integrals
        durations, sums = np.diff(
            [[np.interp(bounds_ms - shift_ms, edges_ms, one) for one in kind] for kind in integrals]
        )
        enough = durations >= _LEAST_MEASURED_SHARE * interval_ms
        return np.divide(sums, durations, out=np.full(sums.shape, np.nan), where=enough).T.copy()

    @cached_property
    def _integrals(self) -> tuple[Array, Array]:
        """The rows' edges in time, and up to each: (time measured | integral, curve, edge)."""
        steps = np.diff(self.times_ms)
        reach = np.minimum(steps / 2, _LONGEST_REACH_STEPS * np.median(steps))
        edges = np.column_stack([-np.append(reach[0], reach), np.append(reach, reach[-1])])
        edges += self.times_ms[:, None]
        measured = np.isfinite(self.values.T)
        parts = np.array([measured, np.where(measured, self.values.T, 0)]) * np.diff(edges)[:, 0]
        running = np.repeat(np.cumsum(parts, axis=-1), 2, axis=-1)[..., :-1]
        return edges.ravel(), np.pad(running, ((0, 0), (0, 0), (1, 0)))
