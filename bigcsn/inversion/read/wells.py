"""From a well's files to logs in time, and to the traces that it crosses."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.errors import InputError, OpenChoice
from bigcsn.files import project as schema
from bigcsn.files.checkshots import Checkshots, read_checkshots
from bigcsn.files.deviation import WellPath, read_deviation
from bigcsn.files.grid import Grid
from bigcsn.files.log_faults import computed_density
from bigcsn.files.logs import Logs, read_logs
from bigcsn.files.naming import of_other_wells
from bigcsn.files.tops import read_tops
from bigcsn.files.units import METRES
from bigcsn.inversion.read.inputs import checksum
from bigcsn.seismic.variables import DENSITY, VP
from bigcsn.seismic.wells import trajectory
from bigcsn.seismic.wells.borehole import Borehole
from bigcsn.seismic.wells.timed_logs import TimedLogs

# Sonic logs and checkshots agree far better than this, and every slip of units is worse.
_MOST_DRIFT = 1.25
_NOTABLE_SHARE = 0.2  # Of a density log that was computed, from which a note says so.
_UPRIGHT_M = 2.0  # A hole whose vertical depth is so near its measured one needs no telling apart.
_NEAR_M = 50.0  # A path that starts so near its wellhead agrees with it, however small the bins.


@dataclass(frozen=True, eq=False)
class WellFiles:
    """A well as its files have it: logs, with each row's depth, (east, north) offset and facies code.

    `checksum` is of the logs and the time-depth data as the files have them. `logged` has all rows,
    and the others are its `timed` ones. `below_sea_m` takes an `elevation_m` that is None as 0.
    """

    logs: TimedLogs
    depths_m: Array
    offsets_m: Array | None
    path: WellPath | None
    choices: list[str]
    codes: Array | None
    checksum: Array
    logged: Logs
    timed: Array
    below_sea_m: Array
    elevation_m: float | None
    warnings: list[str]


def logs_of(well: schema.LoggedWell, project: schema.Project | None, *, clean: bool = True) -> Logs:
    """Read a well's logs, with the curves of rock that the project names."""
    facies, rock = (project.facies, project.rock) if project else (None, None)
    name = well.alias or well.name
    return read_logs(
        well.logs, well.curves, well.units, well=name, clean=clean, facies=facies, rock=rock
    )


def tops_of(well: schema.LoggedWell, logs: Logs) -> dict[str, float]:
    """Give a well's tops as measured depths in m. With no unit of their own, they are in the logs'."""
    if isinstance(well.tops, Path):
        return read_tops(well.tops, well.alias or well.name, logs.depth_unit, logs.datum)
    return {name: depth * METRES[logs.depth_unit] for name, depth in (well.tops or {}).items()}


def path_of(well: schema.LoggedWell, file: Path, logs: Logs) -> WellPath:
    """Read a well's path, along which its logs must be measured."""
    path = read_deviation(file, logs.depth_unit, well.alias or well.name, well.elevation_m)
    if logs.datum == "tvdss" or (
        logs.datum == "tvd"
        and np.abs(path.offsets(logs.depths_m)[:, 2] - logs.depths_m).max() > _UPRIGHT_M
    ):
        raise InputError(
            f"{logs.path}: its depths are vertical, and a path needs measured ones; give "
            "those, or leave deviation out"
        )
    return path


def _at_well(well: schema.LoggedWell, doubts: list[str]) -> list[str]:
    return [f"At well {well.name!r} {doubt}" for doubt in doubts]


def file_doubts(
    well: schema.LoggedWell,
    project: schema.Project | None,
    logs: Logs,
    path: WellPath | None,
    shots: Checkshots | None = None,
) -> list[str]:
    """List where a well's files contradict themselves, each other or the project's names."""
    wells = [*project.wells, *(project.rock.wells if project.rock else ())] if project else []
    named = logs.owners | (shots.owners if shots else {}) | (path.owners if path else {})
    own, everyone = [well.name, well.alias or ""], [one.alias or one.name for one in wells]
    doubts = [*logs.warnings, *(path.warnings if path else ())]
    return _at_well(well, doubts + of_other_wells(named, own, everyone))


def read_well_files(
    well: schema.Well, project: schema.Project | None = None, *, clean: bool = True
) -> WellFiles:
    name, logs = well.alias or well.name, logs_of(well, project, clean=clean)
    given = well.time_depth or schema.TimeDepth.model_construct(file=logs.path)
    shots = read_checkshots(given, logs, name, vertical=well.deviation is None)
    choices, offsets_m, vertical_m, path = [*logs.choices], None, logs.depths_m, None
    if well.deviation is not None:
        path = path_of(well, well.deviation, logs)
        places = path.offsets(logs.depths_m)
        # Time cannot run backwards, so a hole that climbs is held at its deepest.
        offsets_m, vertical_m = places[:, :2], np.maximum.accumulate(places[:, 2])
        choices.append(path.choice)
        if well.elevation_m is None:
            well = well.model_copy(update={"elevation_m": path.elevation_m})
        if logs.depths_m[np.isfinite(logs.values[:, VP])][-1] > path.end_m:
            choices.append("the logs go deeper than the path, which is continued straight")

    depths = _in_measure_of(shots, well, logs.depths_m, vertical_m)
    sonic_ms = trajectory.sonic_times_ms(vertical_m, logs.values[:, VP])
    logged = np.isfinite(logs.values[:, VP])
    ratio = trajectory.time_over_sonic(depths, sonic_ms, logged, shots.depths_m, shots.times)
    if np.isnan(ratio):
        raise InputError(
            f"{given.file} spans {shots.depths_m[0]:.0f} to {shots.depths_m[-1]:.0f} m, and misses the Vp "
            f"log at {depths[logged][0]:.0f} to {depths[logged][-1]:.0f} m; check both files' depth units"
        )
    reading = min(
        shots.readings, key=lambda name: abs(np.log(abs(ratio) * shots.readings[name] + 1e-9))
    )
    ratio *= shots.readings[reading]
    insisted = given.one_way is not None and given.time_unit is not None
    if not insisted and not 1 / _MOST_DRIFT < ratio < _MOST_DRIFT:
        raise InputError(
            f"{given.file}: read as {reading}, its times are {ratio:.3g} times those of the sonic log; "
            "check the depth units and deviation, or state both time_depth.one_way and time_unit"
        )
    shot_times_ms = shots.times * shots.readings[reading]
    times_ms = trajectory.calibrated_times_ms(depths, sonic_ms, shots.depths_m, shot_times_ms)
    choices.append(f"{shots.choice}, {reading}; it is {ratio:.3f} times the sonic's")

    timed = np.flatnonzero(np.isfinite(times_ms))
    rising = timed[np.append(True, np.diff(np.maximum.accumulate(times_ms[timed])) > 0)]
    if lost := logged.sum() - logged[timed].sum():
        choices.append(f"dropped {lost:,} samples of vp beyond the ends of the time-depth data")
    if lost := logged[timed].sum() - logged[rising].sum():
        choices.append(f"dropped {lost:,} samples of vp where time does not advance")
    elevation_m = logs.elevation_m if well.elevation_m is None else well.elevation_m
    elevation_m = 0.0 if logs.datum == "tvdss" else elevation_m
    return WellFiles(
        TimedLogs(times_ms[rising], np.log(logs.values[rising])),
        logs.depths_m[rising],
        None if offsets_m is None else offsets_m[rising],
        path,
        choices,
        None if logs.codes is None else logs.codes[rising],
        checksum(
            [logs.depths_m, logs.uncleaned, vertical_m, depths, shots.depths_m, shot_times_ms]
        ),
        logs,
        rising,
        vertical_m[rising] - (elevation_m or 0.0),
        elevation_m,
        file_doubts(well, project, logs, path, shots),
    )


def _in_measure_of(
    shots: Checkshots, well: schema.Well, along_m: Array, vertical_m: Array
) -> Array:
    if shots.depth_kind == "md":
        return along_m
    if well.deviation is None and not (well.time_depth and well.time_depth.depth_kind):
        raise OpenChoice(
            f"well {well.name!r}: its times are against vertical depth; add deviation, or for a "
            f"vertical well set time_depth.depth_kind = {shots.depth_kind!r}",
            "time_depth.depth_kind",
            trial=(shots.depth_kind,),
        )
    if shots.depth_kind == "tvd":
        return vertical_m
    if well.elevation_m is None:
        raise OpenChoice(
            f"well {well.name!r}: its times are against depth below sea level; add elevation_m, the "
            "height of the logs' zero depth above it",
            "elevation_m",
            trial=(0.0,),
        )
    return vertical_m - well.elevation_m


def grid_indices(well: schema.Well, read: WellFiles, grid: Grid) -> Array:
    """Give fractional (inline, crossline) indices for each row of the logs; some may be off the grid."""
    keys, rows = tuple(well.position), len(read.depths_m)
    allowed = [tuple(grid.lines), *([("x", "y")] if grid.has_coordinates else [])]
    if not keys and grid.shape == (1, 1):
        return np.zeros((rows, 2))
    path, offsets_m = read.path, read.offsets_m
    if (
        path
        and offsets_m is not None
        and path.origin is not None
        and grid.has_coordinates
        and (path.tied_to_map or not keys)
    ):
        return grid.indices(("x", "y"), path.origin + offsets_m / grid.unit_m)
    if keys not in allowed:
        options = ", or ".join(" and ".join(option) for option in allowed)
        raise InputError(
            f"well {well.name!r}: this seismic can place a well by {options}; give that"
        )
    head = np.array([list(well.position.values())], dtype=float)
    if read.offsets_m is None or (grid.shape == (1, 1) and keys != ("x", "y")):
        return np.repeat(grid.indices(keys, head), rows, axis=0)
    if not grid.has_coordinates:
        raise InputError(
            f"well {well.name!r}: following its deviation needs coordinates in the trace headers; "
            "set seismic.bytes.x and y"
        )
    if keys != ("x", "y"):
        index = grid.indices(keys, head)[0]
        if grid.lattice is not None:
            head = np.append(head, 1) @ grid.lattice
        elif grid.contains(index):
            head = grid.coordinates[tuple(np.rint(index).astype(int))]
        else:
            return np.tile(index, (rows, 1))
    return grid.indices(("x", "y"), head + read.offsets_m / grid.unit_m)


def _doubts(well: schema.Well, read: WellFiles, grid: Grid) -> list[str]:
    """List those of its files; and where the path disagrees with the well or the seismic."""
    if (path := read.path) is None:
        return read.warnings
    doubts = []
    if path.map_unit_m and grid.has_coordinates and path.map_unit_m != grid.unit_m:
        own, other = ("metres" if size == 1 else "feet" for size in (path.map_unit_m, grid.unit_m))
        doubts.append(
            f"the path's x and y are in {own}, and the seismic's are taken as {other}. If they are on one "
            "map, set seismic.coordinate_unit."
        )
    if path.origin is not None and not path.tied_to_map and well.x is not None:
        apart_m = grid.unit_m * float(np.hypot(*(path.origin - [well.x, well.y])))
        if apart_m > max(2 * grid.spacing_m, _NEAR_M):
            doubts.append(
                f"the path's coordinates start {apart_m:,.0f} m from x and y, which are used. Check both."
            )
    return read.warnings + _at_well(well, doubts)


@dataclass(frozen=True, eq=False)
class PlacedWell:
    """A well on the grid, and what was chosen in reading it. `codes` are its facies log as it came."""

    given: schema.Well
    borehole: Borehole
    codes: Array | None
    checksums: dict[str, Array]
    choices: list[str]
    warnings: list[str]
    files: WellFiles

    @classmethod
    def on(
        cls, grid: Grid, well: schema.Well, project: schema.Project, *, clean: bool
    ) -> "PlacedWell":
        read, facies = read_well_files(well, project, clean=clean), project.facies
        indices, logs, choices = grid_indices(well, read, grid), read.logs, read.choices
        logged, inside = np.isfinite(logs.values[:, VP]), grid.contains(indices)
        if not (logged & inside).any():
            place = ", ".join(f"{key} {value:.10g}" for key, value in well.position.items())
            extent = grid.describe()
            if "x" in well.position:
                (west, east), (south, north) = ((c.min(), c.max()) for c in grid.coordinates.T)
                extent = f"x {west:.0f}-{east:.0f}, y {south:.0f}-{north:.0f}"
            path = "" if read.offsets_m is None else ", with its deviation,"
            raise InputError(
                f"well {well.name!r} at {place}{path} is off the survey ({extent}); correct its position "
                "or widen the crop, or list it under [[rock.wells]] to teach the rock alone"
            )
        if lost := (logged & ~inside).sum():
            choices.append(f"dropped {lost:,} samples of vp where the path leaves the survey")
        rows = np.flatnonzero(inside)
        nearest = rows[np.minimum(np.searchsorted(rows, np.arange(len(inside))), len(rows) - 1)]
        traces = np.floor(indices[nearest] + 0.5).astype(int)
        ends = traces[np.flatnonzero(logged & inside)[[0, -1]]]
        places = dict.fromkeys(map(grid.place, ends))
        choices.append(f"its logs are at {' to '.join(places)}")
        if tops := tops_of(well, read.logged):
            reached = sum(read.depths_m[0] <= depth <= read.depths_m[-1] for depth in tops.values())
            choices.append(f"its logs reach {reached} of its {len(tops)} tops")
        parallel.advance()
        codes = None if read.codes is None else np.where(inside, read.codes, np.nan)
        borehole = Borehole(
            well.name,
            TimedLogs(logs.times_ms, np.where(inside[:, None], logs.values, np.nan)),
            read.depths_m,
            traces,
            0 * logs.times_ms,
            None if codes is None or facies is None else indicators(facies, codes),
            well.condition,
            np.array(well.error or 0.0),
            read.below_sea_m,
            np.where(inside[:, None], np.asarray(read.logged.rock)[read.timed], np.nan),
            tops,
            gives_wavelets=well.gives_wavelets,
            gives_background=well.gives_background,
        )
        where = [np.array(list(well.position.values()))]
        if (hole := read.path) is not None:
            where += [hole.offsets(np.linspace(0, hole.end_m)), np.array(hole.origin, float)]
        shift = [] if well.shift_ms is None else [well.shift_ms]
        checksums = {
            f"the position of well {well.name!r}": checksum(where),
            f"a log or the tie of well {well.name!r}": checksum([read.checksum, shift]),
        }
        return cls(well, borehole, codes, checksums, choices, _doubts(well, read, grid), read)

    @property
    def notes(self) -> list[str]:
        vp, density = np.exp(self.borehole.logs.values[:, [VP, DENSITY]]).T
        if (share := computed_density(vp, density)) < _NOTABLE_SHARE:
            return []
        return [
            f"At well {self.given.name!r} density was evidently computed from the sonic in {share:.0%} "
            "of the log. There it tests nothing, and it ties the prior's density to Vp too closely."
        ]


def indicators(given: schema.Facies, codes: Array) -> Array:
    """Give (row, facies): 1 under each row's facies, and NaN in a row whose code has no name."""
    classes = [
        [code for code, own in given.by_code.items() if own == name] for name in given.classes
    ]
    found = np.column_stack([np.isin(codes, own) for own in classes]).astype(float)
    found[~found.any(axis=1)] = np.nan
    return found
