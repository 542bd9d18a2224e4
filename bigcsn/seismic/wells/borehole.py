"""A well as it was logged, and the way from there to the survey's samples."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.seismic.geometry import Geometry
from bigcsn.seismic.variables import VP
from bigcsn.seismic.wells.timed_logs import TimedLogs
from bigcsn.seismic.wells.well import FEWEST_SAMPLES, LongLogs, Placement, Well


@dataclass(frozen=True, eq=False)
class Borehole:
    """A well's untied logs, with each row's measured depth, nearest trace, and 1 under its facies.

    `corrections_ms` is what a tie has added to each row's time. `below_sea_m` is each row's vertical
    depth, and `rock` its porosity and water saturation. `tops` are measured depths. The rest is a `Well`'s.
    """

    name: str
    logs: TimedLogs
    depths_m: Array
    traces: Array
    corrections_ms: Array
    facies: Array | None = None
    condition: bool = False
    error: Array | float = 0.0
    below_sea_m: Array | None = None
    rock: Array | None = None
    tops: Mapping[str, float] = field(default_factory=dict)
    placement: Placement = field(default_factory=Placement)
    gives_wavelets: bool = True
    gives_background: bool = True

    def traces_at(self, times_ms: Array) -> tuple[Array, ...]:
        """Find the (inline, crossline) indices at which the hole is at these times."""
        rows = np.interp(times_ms, self.logs.times_ms, np.arange(len(self.traces)))
        return tuple(self.traces[np.rint(rows).astype(int)].T)

    def retimed(self, tied_ms: Array, delays_ms: Array) -> "Borehole":
        """Move the rows to their tied times, less the delay of each trace on the way."""
        times_ms = tied_ms - delays_ms[tuple(self.traces.T)]
        kept = np.append(True, np.diff(np.maximum.accumulate(times_ms)) > 0)
        rows = {
            name: values[kept]
            for name in ("depths_m", "traces", "facies", "below_sea_m", "rock")
            if (values := getattr(self, name)) is not None
        }
        return replace(
            self,
            logs=TimedLogs(times_ms[kept], self.logs.values[kept]),
            corrections_ms=(tied_ms - self.logs.times_ms)[kept],
            **rows,
        )

    def sampled(self, geometry: Geometry, live: Array, margin: int) -> Well:
        """Average the logs on the survey's samples. Those on traces that are not `live` are gaps."""
        times_ms, own_ms = geometry.times_ms, self.logs.times_ms
        long_ms = times_ms[0] + geometry.interval_ms * np.arange(-margin, len(times_ms) + margin)
        shares = None
        if self.facies is not None:
            shares = np.clip(TimedLogs(own_ms, self.facies).sampled(long_ms), 0, 1)
        flat = np.ravel_multi_index(self.traces_at(long_ms), geometry.cube)
        long = LongLogs(self.logs.sampled(long_ms), flat, margin, geometry.interval_ms, shares)
        flat = flat[long.window]
        logs = np.where(live.ravel()[flat, None], long.logs[long.window], np.nan)
        if np.isfinite(logs[:, VP]).sum() < FEWEST_SAMPLES:
            raise InputError(
                f"well {self.name!r} has under {FEWEST_SAMPLES} samples of Vp on live traces in the "
                "window; check the window, shift_ms and time_depth"
            )
        return Well(
            self.name,
            logs,
            np.column_stack(np.unravel_index(flat, geometry.lateral)),
            long,
            self.condition,
            self.error,
            depths_m=np.interp(times_ms, own_ms, self.depths_m, np.nan, np.nan),
            corrections_ms=np.interp(times_ms, own_ms, self.corrections_ms),
            placement=self.placement,
            gives_wavelets=self.gives_wavelets,
            gives_background=self.gives_background,
        )
