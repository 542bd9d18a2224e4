"""Time against depth, from a LAS curve or a checkshot table."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError, OpenChoice
from bigcsn.files import units as known
from bigcsn.files.depths import KINDS, MEASURED_DEPTH, kind_of, require_depths, require_same_zero
from bigcsn.files.las import read_curves
from bigcsn.files.logs import Logs
from bigcsn.files.naming import owners
from bigcsn.files.project import TimeDepth
from bigcsn.files.table import Table

_TWO_WAY = ("TWT", "TWTT", "Two way time", "TWT picked", "Time TWT")
ONE_WAY = ("OWT", "OWTT", "One way time", "Time OWT")


@dataclass(frozen=True, eq=False)
class Checkshots:
    """Rising depths and the file's own times.

    `readings` maps each way to read those times that the file leaves open, in words, to the
    factor that then makes them two-way milliseconds.
    """

    depths_m: Array
    depth_kind: str
    times: Array
    readings: dict[str, float]
    choice: str
    owners: dict[Path, str]


def read_checkshots(given: TimeDepth, logs: Logs, well: str, *, vertical: bool) -> Checkshots:
    """A depth with no unit is taken to be in that of the logs."""
    table = read_curves(given.file, well)
    depth, time = _columns(table, given, logs.datum)
    by_name = kind_of(table, depth)
    if not given.depth_kind:
        remedy = "give it a column TVDSS, or set time_depth.depth_kind = 'md' if they are the same"
        require_same_zero(table, by_name, logs.datum, remedy)
    by_name = by_name or ("md" if depth in table.find(MEASURED_DEPTH) else None)
    # In a vertical well MD is TVD. In another, nothing says which an unnamed depth is.
    kind = given.depth_kind or by_name or ("md" if vertical and not table.names[depth] else None)
    if kind is None:
        raise OpenChoice(
            f"{table.path}: cannot tell what depth {table.label(depth)} is; set "
            "time_depth.depth_kind to 'md', 'tvd' or 'tvdss'",
            "time_depth.depth_kind",
            trial=("md",),
        )
    unit = known.standard_unit(given.depth_unit or table.units[depth] or logs.depth_unit)
    time_unit = known.standard_unit(given.time_unit or table.units[time])
    if unit not in known.METRES or (time_unit and time_unit not in known.MILLISECONDS):
        raise InputError(
            f"{table.path}: depth is in {unit!r} and time in {time_unit!r}; set "
            "time_depth.depth_unit ('m' or 'ft') and time_depth.time_unit ('ms' or 's')"
        )
    depths, times = _rising(table, depth, time)

    one_way = given.one_way
    if one_way is None and time in table.find(ONE_WAY + _TWO_WAY):
        one_way = time in table.find(ONE_WAY)
    elif one_way is None and (way := known.datum_of(table.units[time])) in ("owt", "twt"):
        one_way = way == "owt"
    readings = {
        f"{'one' if half else 'two'}-way {name}": size * (2 if half else 1)
        for half in ((False, True) if one_way is None else (one_way,))
        for name, size in known.MILLISECONDS.items()
        if time_unit in ("", name)
    }
    taken = kind.upper() if given.depth_kind or by_name else "taken as MD"
    choice = f"time is {table.label(time)} against {table.label(depth)} ({taken}, {unit})"
    require_depths(table, table.column(depth) * known.METRES[unit])
    choice = "; ".join([*table.notes[-1:] * (given.file != logs.path), choice])
    kind = "md" if kind == logs.datum else kind  # Measured as the logs are.
    return Checkshots(depths * known.METRES[unit], kind, times, readings, choice, owners(table))


def time_columns(table: Table) -> list[int]:
    """Petrel's exports have several two-way times, of which the picked one is measured."""
    picked = table.find(["TWT picked"])
    return picked or table.find(_TWO_WAY) or table.find(ONE_WAY) or table.find(("TIME", "T"))


def depth_columns(table: Table) -> list[int]:
    return table.find(name for names in KINDS.values() for name in names)


def _columns(table: Table, given: TimeDepth, logs_kind: str | None) -> tuple[int, int]:
    depths = table.find(KINDS.get(given.depth_kind or logs_kind or "", ())) or depth_columns(table)
    times = time_columns(table)
    depths = depths[:1] if given.depth is None else [table.index(given.depth)]
    times = times if given.time is None else [table.index(given.time)]
    if not any(table.names) and len(table.numeric) == 2 and not (depths and times):
        # Of two unnamed columns, only a time can be as small as seconds are.
        small = [
            i
            for i in table.numeric
            if np.nanmax(np.abs(table.column(i)), initial=0) < known.LONGEST_SECONDS
        ]
        times = times or [i for i in (table.numeric if depths else small) if i not in depths]
        depths = depths or [i for i in table.numeric if i not in times]
    if len(depths) != 1 or len(times) != 1:
        names = ", ".join(map(table.label, table.numeric))
        raise OpenChoice(
            f"{table.path}: cannot tell which of {names:.200} are depth and time; give time_depth = "
            "{ file = ..., depth = ..., time = ... } with their names or column numbers",
            "time_depth.depth",
            "time_depth.time",
        )
    return depths[0], times[0]


def _rising(table: Table, depth: int, time: int) -> tuple[Array, Array]:
    pairs = np.column_stack([table.column(depth), table.column(time)])
    rows = np.flatnonzero(np.isfinite(pairs).all(axis=1))
    if len(rows) < 2:
        raise InputError(f"{table.path}: under two rows have a depth and a time; check the file")
    pairs *= np.where(np.median(pairs[rows], axis=0) < 0, -1, 1)  # Elevations, and their times.
    rows = rows[np.lexsort(pairs[rows].T[::-1])]
    depths, times = pairs[rows].T
    # A horizontal hole may climb a little, so only a real fall is a fault.
    fall = np.maximum.accumulate(times) - times
    if fall.max() > 0.002 * np.abs(times).max() or times[-1] <= times[0]:
        raise InputError(
            f"{table.path}, line {table.lines[rows[np.argmax(fall > fall.max() / 2)]]}: time falls as "
            "depth rises; correct or remove that row or the one above it"
        )
    depths, group = np.unique(depths, return_inverse=True)
    return depths, np.bincount(group, times) / np.bincount(group)
