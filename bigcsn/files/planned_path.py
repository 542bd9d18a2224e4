"""The path of a planned well, placed on a survey."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import limits
from bigcsn.files import units as known
from bigcsn.files.depths import BELOW_DATUM, BELOW_SEA, MEASURED_DEPTH, kind_of, require_depths
from bigcsn.files.deviation import X_NAMES, Y_NAMES, read_deviation
from bigcsn.files.grid import Grid
from bigcsn.files.horizon import POSITION_NAMES
from bigcsn.files.las import read_curves
from bigcsn.files.table import Table

STEP_M = 0.5
_USUAL_BIN_M = 25.0
_NO_ELEVATION = (
    "The path has no elevation, so its zero depth is taken as sea level. Give elevation_m."
)


@dataclass(frozen=True, eq=False)
class PlannedPath:
    """Rows `STEP_M` apart along the hole. `indices` are fractional (inline, crossline)."""

    measured_m: Array
    below_sea_m: Array
    indices: Array
    warnings: list[str]


def read_planned_path(
    path: Path, grid: Grid, head: Array | None, elevation_m: float | None
) -> PlannedPath:
    """Read positions, as x and y or as lines, with a vertical depth; or a survey from the wellhead `head`."""
    table = read_curves(path, None, "inclinometry")
    systems: dict[tuple[str, ...], list[Any]] = {
        ("x", "y"): [X_NAMES, Y_NAMES],
        tuple(grid.lines): [POSITION_NAMES[key] for key in grid.lines],
    }
    vertical = table.find([*BELOW_SEA, *BELOW_DATUM, "depth"])
    for keys, names in systems.items() if vertical and head is None else ():
        columns = [index for own in names for index in table.find(own)[:1]]
        if len(columns) == len(keys) and (keys != ("x", "y") or grid.has_coordinates):
            return _through(table, grid, keys, columns, vertical[0], elevation_m)
    hole = read_deviation(path, "m", "", elevation_m)
    if (start := hole.origin if head is None else head) is None or not grid.has_coordinates:
        remedy = (
            "give the wellhead as head"
            if grid.has_coordinates
            else f"give columns {' and '.join(grid.lines)}"
        )
        raise InputError(f"{path}: nothing places it on the survey; {remedy}")
    elevation_m = hole.elevation_m if elevation_m is None else elevation_m
    measured_m = np.arange(0, hole.end_m + STEP_M / 2, STEP_M)
    offsets_m = hole.offsets(measured_m)
    indices = grid.indices(("x", "y"), start + offsets_m[:, :2] / grid.unit_m)
    said = [
        *(f"In {path.name} {one}" for one in hole.warnings),
        *[_NO_ELEVATION] * (elevation_m is None),
    ]
    return PlannedPath(measured_m, offsets_m[:, 2] - (elevation_m or 0), indices, said)


def _metres(table: Table, index: int) -> Array:
    if (unit := known.standard_unit(table.units[index] or "m")) not in known.METRES:
        raise InputError(f"{table.path}: {table.label(index)} is in {unit!r}; give m or ft")
    require_depths(table, depths_m := table.column(index) * known.METRES[unit])
    return depths_m


def _through(
    table: Table,
    grid: Grid,
    keys: tuple[str, ...],
    columns: list[int],
    vertical: int,
    elevation_m: float | None,
) -> PlannedPath:
    """Join the rows by straight lines. With no measured depth, the hole is upright above the first."""
    measured = [index for index in table.find(MEASURED_DEPTH) if index != vertical][:1]
    rows = np.column_stack(
        [
            *(table.column(i, ()) for i in columns),
            *(_metres(table, i) for i in (vertical, *measured)),
        ]
    )
    rows = rows[np.isfinite(rows).all(axis=1)]
    rows = rows[np.unique(rows[:, -1], return_index=True)[1]] if measured else rows
    if len(rows) < 2:
        raise InputError(
            f"{table.path}: it has under two whole rows; give the path's start and its end"
        )
    places, down_m = rows[:, : len(keys)], rows[:, len(keys)]
    down_m = -down_m if down_m[np.abs(down_m).argmax()] < 0 else down_m  # Heights.
    is_below_sea = kind_of(table, vertical) == "tvdss"
    below_sea_m = down_m - (0 if is_below_sea else elevation_m or 0)
    along_m = rows[:, -1]
    if not measured:
        scale = grid.unit_m if keys == ("x", "y") else grid.spacing_m or _USUAL_BIN_M
        flat_m = scale * np.linalg.norm(
            np.diff(places if keys == ("x", "y") else grid.indices(keys, places), axis=0), axis=1
        )
        along_m = np.cumsum(
            [below_sea_m[0] + (elevation_m or 0), *np.hypot(flat_m, np.diff(down_m))]
        )
        if along_m[-1] > limits.DEPTH_M:
            raise InputError(
                f"{table.path}: it is {along_m[-1]:,.0f} m long; check its coordinates"
            )
    measured_m = np.arange(np.ceil(along_m[0] / STEP_M), along_m[-1] / STEP_M + 0.5) * STEP_M
    fine = np.column_stack(
        [np.interp(measured_m, along_m, one) for one in (*places.T, below_sea_m)]
    )
    said = [_NO_ELEVATION] * (elevation_m is None and not is_below_sea)
    return PlannedPath(measured_m, fine[:, -1], grid.indices(keys, fine[:, :-1]), said)
