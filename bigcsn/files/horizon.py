"""Horizons: picked times by line numbers or by coordinates."""

from pathlib import Path

import numpy as np
from scipy import spatial

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import units as known
from bigcsn.files.grid import Grid
from bigcsn.files.table import Table, read_table
from bigcsn.seismic.layers.horizons import interpolated

_NAMES = {
    "inline": ("inline", "il", "iline", "inl"),
    "crossline": ("crossline", "xl", "xline", "crl"),
    "cdp": ("cdp", "cmp", "trace"),
    "x": ("x", "easting", "cdpx", "utmx"),
    "y": ("y", "northing", "cdpy", "utmy"),
    "time": ("twt", "time", "two way time", "t", "z"),
}
_NEAR_TRACES = 10  # A trace further than this from every pick is not covered by the horizon.


def read_horizon(path: Path, grid: Grid) -> tuple[Array, Array, str]:
    """Two-way ms over (inline, crossline), linear between picks; where picks are; how it was read."""
    table = read_table(path)
    named = {key: found[0] for key, names in _NAMES.items() if (found := table.find(names))}
    numeric = table.numeric
    time = named.get("time", numeric[-1])
    times = table.column(time)
    picked = np.isfinite(times) & (times != 0)
    unit = known.standard_unit(table.units[time])
    in_depth = time in table.find(("depth", "tvd", "tvdss", "elevation"))
    if in_depth or not picked.any() or (unit and unit not in known.MILLISECONDS):
        raise InputError(
            f"{path}: {table.label(time)} holds no times; give two-way time in ms or s"
        )
    unit = unit or ("s" if np.abs(times[picked]).max() < known.LONGEST_SECONDS else "ms")
    times_ms = np.abs(times) * known.MILLISECONDS[unit]  # Some systems count time upwards.

    cells = np.argwhere(np.ones(grid.shape))
    for keys, columns in _readings(table, named, time, grid):
        places = np.column_stack([table.column(index, nulls=()) for index in columns])
        usable = picked & np.isfinite(places).all(axis=1)
        places = grid.indices(keys, places[usable])
        near = ((places > -_NEAR_TRACES) & (places < np.add(grid.shape, _NEAR_TRACES))).all(axis=1)
        if not near.any():
            continue
        places, values = places[near], times_ms[usable][near]
        distances = spatial.KDTree(places).query(cells)[0]
        picked_cells = (distances <= max(0.71, distances.min())).reshape(grid.shape)
        choice = (
            f"the horizon is {table.label(time)} in {unit} by {' and '.join(keys)}; "
            f"{np.sum(distances > 0.71):,} of {len(cells):,} traces have no pick and are interpolated, "
            f"at most {distances.max():.0f} traces from one"
        )
        return interpolated(places, values, cells).reshape(grid.shape), picked_cells, choice
    raise InputError(
        f"{path}: no pick lies on the survey; name the columns inline, crossline (or cdp, or x, y) and time"
    )


def _readings(
    table: Table, named: dict[str, int], time: int, grid: Grid
) -> list[tuple[tuple[str, ...], list[int]]]:
    """The ways in which the columns could give positions, the likeliest first."""
    others = [index for index in table.numeric if index != time]
    systems: list[tuple[str, ...]] = [("cdp",) if grid.by_cdp else ("inline", "crossline")]
    if grid.shape[0] == 1 and not grid.by_cdp:
        systems.append(("crossline",))
    if grid.has_coordinates:
        systems.append(("x", "y"))
    by_name = [(keys, [named[key] for key in keys]) for keys in systems if set(keys) <= set(named)]
    if by_name:
        return by_name[:1]
    return [
        (keys, others[-2:] if keys == ("x", "y") else others[: len(keys)])
        for keys in systems
        if len(others) in (len(keys), len(keys) + 2)
    ]
