"""What an earth is learned from: the wells' rows, the surfaces, the seismic's model, and the user's keys."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bigcsn.arrays import Array
from bigcsn.seismic.conditioning.nodes import SmoothField
from bigcsn.seismic.data_errors import DataErrors
from bigcsn.seismic.geometry import Geometry
from bigcsn.seismic.trace import TraceModel
from bigcsn.seismic.variables import VP
from bigcsn.seismic.wells.timed_logs import TimedLogs
from bigcsn.seismic.wells.well import presence

# A row's values: the three elastic variables, then these two. The second is 1 less the water saturation.
POROSITY, SATURATION, VALUES = 3, 4, 5
ELASTIC_VALUES = slice(POROSITY)


@dataclass(frozen=True, eq=False)
class RockLogs:
    """A well's rows at the logs' own spacing. `values` is (row, value), and NaN where unmeasured.

    `depths_m` are below sea level, and NaN if that is not known. `facies` counts their names from 0.
    `tops` has the time of each formation top. Off the survey, times are the sonic's from any start.
    """

    name: str
    times_ms: Array
    depths_m: Array
    values: Array
    facies: Array
    tops: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def thickness_m(self) -> Array:
        """The vertical thickness that each row stands for, which does not reach across a gap."""
        steps_ms, vp = np.gradient(self.times_ms), np.exp(self.values[:, VP])
        vp = np.where(np.isfinite(vp), vp, np.nanmedian(vp))
        return np.minimum(steps_ms, 5 * np.median(steps_ms)) * vp / 2000


@dataclass(frozen=True, eq=False)
class TiedLogs:
    """A well on the survey, with its age and its flat trace at each of the study's `long_ms`.

    In the window, `doubt` is how unlike the other wells' seismic its own is, from 0 to 1.
    """

    logs: RockLogs
    ages: Array
    path: Array
    doubt: Array


@dataclass(frozen=True, eq=False)
class StatedContact:
    """A compartment: the flat traces `inside` it and its `zones`, or all. The wells give what is None."""

    depth_m: float | None = None
    sd_m: float = 0.0
    inside: Array | None = None
    zones: tuple[str, ...] | None = None


@dataclass(frozen=True, eq=False)
class StatedRock:
    """The project's keys for rock and depth. Fluids are a modulus in GPa and a density in g/cm3.

    `wanted` is whether it has a table of rock. Zones are bounded by `tops`, and by the horizons of
    which `picks` has a few rows of flat trace and sample. `teachers` are wells off the survey. `doubts`
    are warnings that every depth should carry. With no `true_depths`, only thickness means anything.
    """

    facies: tuple[str, ...] = ()
    wanted: bool = False
    hydrocarbon: tuple[float, float] | None = None
    brine: tuple[float, float] = (2.7, 1.03)
    mineral_gpa: float = 37.0
    contacts: tuple[StatedContact, ...] = ()
    picks: Mapping[str, Array] = field(default_factory=dict)
    tops: tuple[str, ...] = ()
    teachers: tuple[RockLogs, ...] = ()
    velocity_sd: float | None = None
    range_m: float | None = None
    pick_sd_ms: float = 1.0
    spacing_m: float = 25.0
    doubts: tuple[str, ...] = ()
    true_depths: bool = True

    @property
    def classified(self) -> bool:
        """Whether the run tells rocks apart in every cell."""
        return bool(self.facies) or self.wanted


@dataclass(frozen=True, eq=False)
class Study:
    """Ages count samples from the window's first. `horizons` has the age of each picked one.

    The wells reach a `margin` of samples beyond the window. Layers stay alike over `range_traces`,
    and the seismic along each axis of the grid over `seismic_range_traces`.
    `scale_sd` is the doubt in the wavelets' scale, as a share of it. `noise` is as in `DataErrors`.
    """

    geometry: Geometry
    wells: tuple[TiedLogs, ...]
    margin: int
    horizons: Mapping[str, float]
    trace: TraceModel
    range_traces: float
    seismic_range_traces: tuple[float, ...]
    scale_sd: float
    stated: StatedRock
    noise: SmoothField | None = None

    @cached_property
    def data_errors(self) -> DataErrors:
        return DataErrors(self.trace, self.noise)

    @cached_property
    def long_ms(self) -> Array:
        samples = np.arange(-self.margin, self.geometry.grid[-1] + self.margin)
        return self.geometry.times_ms[0] + self.geometry.interval_ms * samples

    @property
    def window(self) -> slice:
        return slice(self.margin, len(self.long_ms) - self.margin)

    @cached_property
    def points(self) -> Array:
        """Each flat trace's place as a complex number, in traces."""
        return self.geometry.places.reshape(-1, 2) @ [1, 1j]

    @cached_property
    def presence(self) -> list[Array]:
        """For each well, a weight that is 1 where it has a log, and fades to 0 away from it."""
        found = []
        for logs in (well.logs for well in self.wells):
            sampled = TimedLogs(logs.times_ms, logs.values[:, [VP]]).sampled(self.long_ms)
            found.append(presence(sampled, self.geometry.interval_ms)[:, 0])
        return found

    @property
    def logs(self) -> list[RockLogs]:
        """Those of the wells on the survey, and then of the teachers."""
        return [*(well.logs for well in self.wells), *self.stated.teachers]

    @property
    def is_taught(self) -> bool:
        """Whether some well has the facies, if there are any."""
        return not self.stated.facies or any(np.isfinite(logs.facies).any() for logs in self.logs)

    def has(self, value: int) -> bool:
        return any(np.isfinite(logs.values[:, value]).any() for logs in self.logs)

    def ages_at(self, well: TiedLogs, times_ms: Array) -> Array:
        return np.interp(times_ms, self.long_ms, well.ages)

    def traces_at(self, well: TiedLogs, times_ms: Array) -> Array:
        places = np.interp(times_ms, self.long_ms, np.arange(len(well.path)))
        return well.path[np.rint(places).astype(int)]
