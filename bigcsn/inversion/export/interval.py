"""Where a map is taken: between which times, and over which traces."""

import numbers
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files.delimited import read_table
from bigcsn.files.grid import Grid
from bigcsn.files.horizon import POSITION_NAMES, read_horizon
from bigcsn.volumes import Block

Limit = float | str | Path | None
_NEAR_MS = 500  # A horizon's times are told from its other columns by being so near the window.


def grid_of(geometry: xr.Dataset) -> Grid:
    by_cdp = "cdp" in geometry.coords
    inlines = np.zeros(1, int) if by_cdp else np.atleast_1d(geometry["inline"].values)
    crosslines = np.atleast_1d(geometry["cdp" if by_cdp else "crossline"].values)
    shape = len(inlines), len(crosslines)
    places, lattice = np.stack([geometry[axis].values.reshape(shape) for axis in "xy"], -1), None
    if min(shape) > 1 and np.isfinite(places).all():
        lines = np.stack(np.broadcast_arrays(inlines[:, None], crosslines, 1.0), axis=-1)
        lattice = np.linalg.lstsq(lines.reshape(-1, 3), places.reshape(-1, 2))[0]
    unit_m = 0.3048 if geometry.attrs["coordinate_unit"] == "ft" else 1.0
    return Grid(inlines, crosslines, places, by_cdp, unit_m, lattice)


@dataclass(frozen=True, eq=False)
class Interval:
    """The slab between two horizons or times, over which a map sums.

    `top_ms` and `base_ms` are true times over the lateral axes, held within the window.
    """

    times_ms: Array
    delays_ms: Array
    top_ms: Array
    base_ms: Array
    warnings: list[str]

    @classmethod
    def of(cls, geometry: xr.Dataset, times_ms: Array, top: Limit, base: Limit) -> "Interval":
        delays_ms, half = geometry["delay_ms"].values, (times_ms[1] - times_ms[0]) / 2
        first, last = times_ms[0] - half + delays_ms, times_ms[-1] + half + delays_ms
        span = float(first.min()), float(last.max())

        def surface(name: str, limit: Limit, default: Array) -> Array:
            if isinstance(limit, str | Path):
                near = span[0] - _NEAR_MS, span[1] + _NEAR_MS
                return read_horizon(Path(limit), grid_of(geometry), near)[0].reshape(first.shape)
            if limit is not None and not (isinstance(limit, numbers.Real) and np.isfinite(limit)):
                raise InputError(
                    f"{name} is {limit!r}; give a two-way time in ms, or a horizon's file"
                )
            return default if limit is None else np.full(first.shape, float(limit))

        upper, lower = surface("top", top, first), surface("base", base, last)
        if top is not None and base is not None and np.mean(lower < upper) > 0.5:
            raise InputError(f"base ({base}) is above top ({top}); swap them")
        top_ms, base_ms = (np.clip(one, first, last) for one in (upper, np.maximum(lower, upper)))
        if not (base_ms > top_ms).any():
            raise InputError(
                f"the interval from top to base has nothing of the window, {span[0]:g} to {span[1]:g} ms; "
                "change them"
            )
        cut = np.mean((top_ms - upper > half) | (lower - base_ms > half))
        warning = (
            f"The interval leaves the inverted window in {cut:.0%} of the traces, and is cut to it there. "
            "Invert a longer window, or move top and base."
        )
        return cls(times_ms, delays_ms, top_ms, base_ms, [warning] * bool(cut))

    def durations_ms(self, block: Block) -> Array:
        """Give how much of each sample is inside the interval, over (*block, time)."""
        half = (self.times_ms[1] - self.times_ms[0]) / 2
        centres = self.times_ms + self.delays_ms[block][..., None]
        top, base = (one[block][..., None] for one in (self.top_ms, self.base_ms))
        return np.maximum(np.minimum(base, centres + half) - np.maximum(top, centres - half), 0)


def traces_within(geometry: xr.Dataset, area: str | Path | None) -> Array:
    """Mark the traces inside a polygon, whose corners are a table's rows; or else the live ones."""
    if area is None:
        return geometry["live"].values.astype(bool)
    table = read_table(Path(area))
    ways = [
        keys for keys in (("x", "y"), ("inline", "crossline")) if all(k in geometry for k in keys)
    ]
    named = [(keys, [table.find(POSITION_NAMES[key]) for key in keys]) for keys in ways]
    options = [(keys, [one[0] for one in found]) for keys, found in named if all(found)]
    for keys, columns in options or [(keys, table.numeric[:2]) for keys in ways]:
        corners = np.column_stack([table.column(index) for index in columns] or [np.empty(0)])
        corners = corners[np.isfinite(corners).all(axis=1)]
        if corners.shape[1] < 2 or len(corners) < 3:
            raise InputError(
                f"{area}: not a polygon; give three corners or more, as x and y or as lines"
            )
        x, y = (geometry[key].broadcast_like(geometry["live"]).values for key in keys)
        inside = np.zeros(x.shape, bool)
        for (x1, y1), (x2, y2) in zip(corners, np.roll(corners, 1, axis=0), strict=True):
            if y1 != y2:  # A point is inside if a ray from it crosses an odd number of sides.
                inside ^= ((y1 > y) != (y2 > y)) & (x < x1 + (y - y1) * (x2 - x1) / (y2 - y1))
        if inside.any():
            return inside
    raise InputError(f"{area}: no trace of the survey is inside it; check its coordinates")
