"""Horizons: picked times by line numbers or by coordinates, as a table or as a grid."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import units as known
from bigcsn.files.checkshots import ONE_WAY
from bigcsn.files.delimited import read_table
from bigcsn.files.grid import Grid
from bigcsn.files.rasters import read_raster
from bigcsn.files.table import Table
from bigcsn.seismic.layers.horizons import interpolated, nearest_picks

POSITION_NAMES = {
    "inline": ("inline", "il", "iline", "inl"),
    "crossline": ("crossline", "xl", "xline", "crl"),
    "cdp": ("cdp", "cmp", "trace"),
    "x": ("x", "easting", "cdpx", "utmx", "xcoord"),
    "y": ("y", "northing", "cdpy", "utmy", "ycoord"),
    "time": ("twt", "time", "two way time", "t", "z"),
}
_DEPTHS = ("depth", "tvd", "tvdss", "tvdmsl", "sstvd", "elevation", "depth tvdss", "subsea depth")
_NEAR_TRACES = 10  # A trace further than this from every pick is not covered by the horizon.
_SAME_MS = 20.0  # Two picks at one place may differ by so much, as a fault's sides do not.

Reading = tuple[tuple[str, ...], list[int]]  # The keys of a position, and their columns.


def read_horizon(
    path: Path, grid: Grid, span_ms: tuple[float, float], column: str | int | None = None
) -> tuple[Array, Array, str]:
    """Two-way ms over (inline, crossline), linear between picks; where picks are; how it was read.

    `span_ms` is the seismic's, by which times are told from other attributes.
    """
    raster = read_raster(path)
    table = raster.table(path) if raster else read_table(path)
    placings = {
        keys: (columns, places) for keys, columns, places in reversed(list(_placings(table, grid)))
    }
    if not placings:
        raise InputError(f"{path}: {_off_the_survey(table, grid)}")
    keys = min(placings, key=lambda keys: keys == ("x", "y"))
    taken = [index for columns, _ in placings.values() for index in columns]
    time = _time_column(table, taken, span_ms) if column is None else table.index(column)
    times_ms, unit = _times_ms(table, time)
    in_depth = table.remarks.get("domain", "").lower().startswith("depth")
    in_depth = in_depth and time not in table.find(("twt", "time", "two way time", *ONE_WAY))
    if in_depth or time in table.find(_DEPTHS) or not unit or np.isnan(times_ms).all():
        raise InputError(
            f"{path}: {table.label(time)} holds no times; give two-way time in ms or s"
        )
    usable = np.isfinite(times_ms) & _near(placings[keys][1], grid)
    if not usable.any():
        raise InputError(
            f"{path}: it has no time where the survey lies; pick it there, or leave it out"
        )
    places, values = placings[keys][1][usable], times_ms[usable]
    if keys != ("x", "y") or (grid.lattice is not None and 1 not in grid.shape):
        _require_one_surface(table, usable, places, values)
    cells = np.argwhere(np.ones(grid.shape))
    distances, _ = found = nearest_picks(places, cells)
    picked_cells = (distances <= max(0.71, distances.min())).reshape(grid.shape)
    choice = (
        f"the horizon is {table.label(time)} in {unit} by {' and '.join(keys)}; "
        f"{np.sum(distances > 0.71):,} of {len(cells):,} traces have no pick and are interpolated, "
        f"at most {distances.max():.0f} traces from one"
    )
    if (
        keys != ("x", "y")
        and ("x", "y") in placings
        and grid.lattice is not None
        and 1 not in grid.shape
    ):
        apart = np.nanmedian(np.abs(placings["x", "y"][1][usable] - places).max(axis=1))
        if apart > 2:
            raise InputError(
                f"{path}: its line numbers and its x and y are some {apart:.0f} traces apart on this survey; "
                "remove the pair of columns that is another survey's"
            )
    return interpolated(places, values, cells, found).reshape(grid.shape), picked_cells, choice


def _near(places: Array, grid: Grid) -> Array:
    return np.all((places > -_NEAR_TRACES) & (places < np.add(grid.shape, _NEAR_TRACES)), axis=1)


def _placings(table: Table, grid: Grid) -> Iterator[tuple[tuple[str, ...], list[int], Array]]:
    """The readings that put a pick on the survey, the likeliest first, with every row's indices."""
    for keys, columns in _readings(table, grid):
        numbers = np.column_stack([table.column(index, nulls=()) for index in columns])
        known_rows = np.isfinite(numbers).all(axis=1)
        places = np.full((len(numbers), 2), np.inf)
        places[known_rows] = grid.indices(keys, numbers[known_rows])
        if _near(places, grid).any():
            yield keys, columns, places


def _readings(table: Table, grid: Grid) -> list[Reading]:
    named = {key: found[0] for key, names in POSITION_NAMES.items() if (found := table.find(names))}
    systems: list[tuple[str, ...]] = [("cdp",) if grid.by_cdp else ("inline", "crossline")]
    if grid.shape[0] == 1 and not grid.by_cdp:
        systems.append(("crossline",))
    if grid.has_coordinates:
        systems.append(("x", "y"))
    by_name = [(keys, [named[key] for key in keys]) for keys in systems if set(keys) <= set(named)]
    if by_name:
        return by_name[:1] + [reading for reading in by_name[1:] if reading[0] == ("x", "y")]
    # Without names, line numbers come first or follow the coordinates, which may stand anywhere.
    others = [
        index for index in table.numeric if index not in table.faults and index != named.get("time")
    ]
    last = len(others) - ("time" not in named)
    mapped = last > 2 and np.nanmin(np.abs(table.values[:, others[:2]])) > 1e5
    return [
        (keys, others[first : first + len(keys)])
        for keys in systems
        for first in (range(min(last, 6)) if keys == ("x", "y") else [2 * mapped])
        if first + len(keys) <= last and (keys != ("crossline",) or last in (1, 3))
    ]


def _times_ms(table: Table, index: int) -> tuple[Array, str]:
    """NaN where there is no pick; and their unit, or "" if that is not one of time."""
    times = np.abs(table.column(index))  # Some systems count time upwards.
    times[times == 0] = np.nan
    unit = known.standard_unit(table.units[index])
    unit = unit or ("s" if np.nanmax(times, initial=0) < known.LONGEST_SECONDS else "ms")
    if unit not in known.MILLISECONDS:
        return times, ""
    one_way = index in table.find(ONE_WAY) or known.datum_of(table.units[index]) == "owt"
    return times * known.MILLISECONDS[unit] * (1 + one_way), "one-way " * one_way + unit


def _time_column(table: Table, taken: list[int], span_ms: tuple[float, float]) -> int:
    """By its name; or else the only one whose values are mostly times of this survey."""
    if named := table.find(POSITION_NAMES["time"] + ONE_WAY):
        return named[0]
    positions = table.find(name for names in POSITION_NAMES.values() for name in names)
    others = [index for index in table.numeric if index not in {*taken, *positions, *table.faults}]
    if not others:
        raise InputError(
            f"{table.path}: it has positions and no times; export it with two-way time"
        )

    def timely(index: int) -> bool:
        times_ms = _times_ms(table, index)[0]
        values, times_ms = table.column(index), times_ms[np.isfinite(times_ms)]
        one_sign = not (np.any(values > 0) and np.any(values < 0))
        return bool(
            one_sign
            and len(times_ms) > 0
            and np.mean((times_ms >= span_ms[0]) & (times_ms <= span_ms[1])) > 0.5
        )

    likely = list(filter(timely, others))
    if len(likely) > 1 and not (
        len(others) == 3 and likely[-1] == others[-1] and _whole(table, others[:2])
    ):
        ranges = ", ".join(
            f"{table.label(i)} ({np.nanmin(table.column(i)):g} to {np.nanmax(table.column(i)):g})"
            for i in likely[:5]
        )
        raise InputError(
            f"{table.path}: each of {ranges} could be its times; call that column TWT, or choose "
            "with horizon.time"
        )
    return (likely or others)[-1]


def _whole(table: Table, columns: list[int]) -> bool:
    """As another survey's line numbers are."""
    return not np.any(table.values[:, columns] % 1 > 0)


def _require_one_surface(table: Table, rows: Array, places: Array, times_ms: Array) -> None:
    order = np.lexsort(places.T)
    same = np.all(np.diff(places[order], axis=0) == 0, axis=1)
    clash = same & (np.abs(np.diff(times_ms[order])) > _SAME_MS)
    if clash.sum() > 0.2 * len(order):
        lines = table.lines[rows][order][[clash.argmax(), clash.argmax() + 1]]
        raise InputError(
            f"{table.path}, lines {lines[0]} and {lines[1]}: two times at one place, as at many "
            "others; give each horizon its own file"
        )


def _off_the_survey(table: Table, grid: Grid) -> str:
    extent = grid.describe()
    if grid.has_coordinates:
        (west, east), (south, north) = ((part.min(), part.max()) for part in grid.coordinates.T)
        extent += f"; x {west:.0f}-{east:.0f}, y {south:.0f}-{north:.0f}"
    elif table.find(POSITION_NAMES["x"]) and not table.find(
        POSITION_NAMES["inline"] + POSITION_NAMES["cdp"]
    ):
        return (
            "it is placed by x and y, and the seismic has no coordinates; set seismic.bytes.x and y"
        )
    held = ", ".join(
        f"{table.label(i)} {np.nanmin(table.values[:, i]):.8g}-{np.nanmax(table.values[:, i]):.8g}"
        for i in table.numeric[:4]
    )
    return (
        f"no pick lies on the survey ({extent}), since it has {held}; check the file, or name the "
        "columns inline, crossline (or cdp, or x, y) and time"
    )
