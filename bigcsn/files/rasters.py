"""Grids that carry their own place: Irap, ZMAP, ESRI and Surfer text, and GeoTIFF."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bigcsn import checks
from bigcsn.arrays import Array
from bigcsn.deferred import extra
from bigcsn.errors import InputError
from bigcsn.files import limits
from bigcsn.files.systems import require_code
from bigcsn.files.table import HUGE, Table
from bigcsn.files.text import read_text, require_file

_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_IRAP_NULL = 9_999_900
_ESRI_KEY = re.compile(r"\s*([a-z_]{2,20})[ \t]+([-+.\d]\S*|nan)[ \t]*\n", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Raster:
    """`values` is (i, j), NaN where there is none. Node (i, j) is at origin + (i, j) @ steps."""

    kind: str
    values: Array
    origin: Array
    steps: Array
    crs: str | None = None
    degrees: bool = False

    @property
    def points(self) -> Array:
        return self.origin + np.indices(self.values.shape).reshape(2, -1).T @ self.steps

    def at(self, places: Array) -> Array:
        """Give the value of the cell that holds each (x, y), or NaN off the grid."""
        nodes = np.rint((places - self.origin) @ np.linalg.inv(self.steps))
        nearest = np.clip(nodes, 0, np.subtract(self.values.shape, 1)).astype(int)
        # A point on the outer edge belongs to the cell inside it.
        on = (
            np.abs((places - self.origin) @ np.linalg.inv(self.steps) - nearest).max(axis=1) < 0.501
        )
        return np.where(on, self.values[tuple(nearest.T)], np.nan)

    def table(self, path: Path) -> Table:
        """The nodes that have a value, as x, y and z."""
        rows = np.column_stack([self.points, self.values.ravel()])
        rows = rows[np.isfinite(rows[:, 2])]
        return Table(
            path, ("x", "y", "z"), ("",) * 3, rows, np.arange(1, len(rows) + 1), {}, noun="node"
        )

    def __str__(self) -> str:
        (west, east), (south, north) = ((axis.min(), axis.max()) for axis in self.points.T)
        known = self.values[np.isfinite(self.values)]
        return (
            f"{self.kind} grid of {self.values.shape[0]:,} x {self.values.shape[1]:,} nodes; x "
            f"{west:.10g} to "
            f"{east:.10g}, y {south:.10g} to {north:.10g}; {len(known):,} values, "
            f"{known.min():.8g} to {known.max():.8g}"
        )


def is_geotiff(path: Path) -> bool:
    require_file(path)
    with path.open("rb") as file:
        return file.read(4) in _TIFF_MARKS


def read_raster(path: Path, band: str | None = None, text: str | None = None) -> Raster | None:
    """None if the file is no such grid. `text` is its content, if that has been read."""
    if is_geotiff(path):
        raster = _geotiff(path, band)
    else:
        text = (read_text(path) if text is None else text).lstrip()
        marks = {
            r"-996\s": _irap,
            r"(?:!.*\n\s*)*@[^\n,]*,\s*GRID\b": _zmap,
            r"(?i:ncols|nrows)[ \t]+\d": _esri,
            r"DSAA\s": _surfer,
        }
        reader = next(
            (reader for mark, reader in marks.items() if re.match(mark, text[:100_000])), None
        )
        if reader is None:
            return None
        try:
            with np.errstate(all="ignore"):
                raster = reader(path, text)
        except InputError:
            raise
        except (ValueError, KeyError, IndexError, OverflowError):
            raise InputError(
                f"{path}: the header of this grid is damaged; export it again"
            ) from None
    with np.errstate(all="ignore"):
        raster.values[~(np.abs(raster.values) < HUGE)] = np.nan
        placed = np.abs([*raster.origin, *raster.steps.ravel()]).max() < HUGE and np.linalg.det(
            raster.steps
        )
    if not placed or np.isnan(raster.values).all():
        raise InputError(
            f"{path}: this grid has no {'values' if placed else 'extent'}; export it again"
        )
    return raster


def _nodes(path: Path, body: str, first: float, second: float, null: float) -> Array:
    """(first, second), in the file's order."""
    if not (first >= 1 and second >= 1):
        raise ValueError
    limits.require(path, first * second, limits.GRID_CELLS, "nodes", "crop or coarsen the grid")
    shape = int(first), int(second)
    # Fixed-width columns run together where a minus sign fills the gap.
    body = re.sub(r"(?<=[\d.])-", " -", body.replace(",", "."))
    try:
        with warnings.catch_warnings(action="error", category=DeprecationWarning):
            values = np.fromstring(body, sep=" ") if body.strip() else np.zeros(0)
    except (ValueError, DeprecationWarning):
        raise InputError(
            f"{path}: there is text among this grid's values; export it again"
        ) from None
    if len(values) != shape[0] * shape[1]:
        raise InputError(
            f"{path}: {len(values):,} values for {shape[0]:,} x {shape[1]:,} nodes; copy it again if it was "
            "cut short, or else export it again"
        )
    return np.where(np.isclose(values, null, rtol=1e-7, atol=0), np.nan, values).reshape(shape)


def _irap(path: Path, text: str) -> Raster:
    """Classic ASCII: x runs fastest, and the grid is turned anticlockwise about a point."""
    *head, body = text.split(maxsplit=19)
    _, rows, dx, dy, x, _, y, _, columns, degrees, *pivot = map(float, head[:12])
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    turn = np.array([[cosine, sine], [-sine, cosine]])
    values = _nodes(path, body, rows, columns, _IRAP_NULL).T
    values[values >= _IRAP_NULL] = np.nan
    return Raster(
        "An Irap", values, pivot + np.subtract([x, y], pivot) @ turn, np.diag([dx, dy]) @ turn
    )


def write_irap(path: Path, values: Array, places: Array) -> None:
    """Values on a lattice, whose nodes are at (row, column, x | y), as classic ASCII.

    The format knows only right angles, so each of its nodes takes the nearest value. On a lattice
    that has them, those are the same nodes.
    """
    origin = places[0, 0]
    steps = (places[[-1, 0], [0, -1]] - origin) / (np.array(values.shape)[:, None] - 1)
    along = steps[1] / np.hypot(*steps[1])
    turn = np.array([along, [-along[1], along[0]]])
    spacing = np.abs([steps[1] @ turn[0], steps[0] @ turn[1]])
    corners = (places[[0, 0, -1, -1], [0, -1, 0, -1]] - origin) @ turn.T / spacing
    low, high = np.rint(corners.min(axis=0)), np.rint(corners.max(axis=0))
    columns, rows = (high - low + 1).astype(int)
    nodes = (np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), -1) + low) * spacing @ turn
    nearest = np.rint(nodes @ np.linalg.inv(steps)).astype(int)
    inside = ((nearest >= 0) & (nearest < values.shape)).all(axis=-1)
    taken = np.full(inside.shape, np.nan)
    taken[inside] = values[tuple(nearest[inside].T)]
    (x, y), (dx, dy) = origin + nodes[0, 0], spacing
    lines = [
        f"-996 {rows} {dx:.6f} {dy:.6f}",
        f"{x:.3f} {x + (columns - 1) * dx:.3f} {y:.3f} {y + (rows - 1) * dy:.3f}",
        f"{columns} {np.degrees(np.arctan2(along[1], along[0])) % 360:.6f} {x:.3f} {y:.3f}",
        "0 0 0 0 0 0 0",
    ]
    cells = [
        f"{value:.7g}" if np.isfinite(value) else "9999900.0" for value in taken.ravel().tolist()
    ]
    lines += [" ".join(cells[first : first + 6]) for first in range(0, len(cells), 6)]
    path.write_text("\n".join(lines) + "\n", encoding="ascii")


def _zmap(path: Path, text: str) -> Raster:
    """Column by column, each from north to south."""
    _, head, body = re.sub(r"(?m)^!.*", "", text).split("@", 2)
    lines = [
        [cell.strip() for cell in line.split(",")] for line in head.splitlines()[1:] if line.strip()
    ]
    rows, columns, west, east, south, north = map(float, lines[1][:6])
    values = _nodes(path, body.lstrip("+ \n"), columns, rows, float(lines[0][1] or lines[0][2]))
    steps = np.diag(np.divide([east - west, south - north], [columns - 1, rows - 1]))
    return Raster("A ZMAP", values, np.array([west, north]), steps)


def _esri(path: Path, text: str) -> Raster:
    """Row by row from the north. Its corner is a cell's, half a step from the node."""
    keys, at = {}, 0
    while (found := _ESRI_KEY.match(text, at)) and found[1].lower() != "nan":
        keys[found[1].lower()], at = float(found[2].replace(",", ".")), found.end()
    dx, dy = (keys.get(step) or keys["cellsize"] for step in ("dx", "dy"))
    x, y = (
        keys[f"{axis}llcenter"] if f"{axis}llcenter" in keys else keys[f"{axis}llcorner"] + step / 2
        for axis, step in (("x", dx), ("y", dy))
    )
    values = _nodes(path, text[at:], keys["nrows"], keys["ncols"], keys.get("nodata_value", -9999))
    return Raster("An ESRI", values[::-1].T, np.array([x, y]), np.diag([dx, dy]))


def _surfer(path: Path, text: str) -> Raster:
    _, *head, body = text.split(maxsplit=9)
    columns, rows, west, east, south, north = map(float, head[:6])
    steps = np.diag(np.divide([east - west, north - south], [columns - 1, rows - 1]))
    return Raster(
        "A Surfer", _nodes(path, body, rows, columns, np.inf).T, np.array([west, south]), steps
    )


def require_rasterio(purpose: object) -> Any:
    return extra("rasterio", "geotiff", f"{purpose}: GeoTIFF")


def _geotiff(path: Path, band: str | None) -> Raster:
    rasterio = require_rasterio(path)
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.open(path.resolve(), driver="GTiff") as file,
        ):
            limits.require(
                path, file.width * file.height, limits.GRID_CELLS, "cells", "crop or coarsen it"
            )
            checks.require_memory(
                40 * file.width * file.height, f"reading {path}", "crop or coarsen it"
            )
            names = [name or str(number) for number, name in enumerate(file.descriptions, start=1)]
            numbers = {str(n): n for n in file.indexes} | dict(
                zip(names, file.indexes, strict=True)
            )
            if (band is None and file.count > 1) or (
                band is not None and file.count > 1 and band not in numbers
            ):
                raise InputError(
                    f"{path}: choose a band with --value; it has {', '.join(names):.200}"
                )
            number = numbers.get(band or "", 1)
            values = file.read(number, masked=True).astype(float).filled(np.nan).T
            values = values * file.scales[number - 1] + file.offsets[number - 1]
            a, b, x, d, e, y = file.transform[:6]
            steps = np.array([[a, d], [b, e]])
            crs, degrees = (
                (file.crs.to_wkt(), file.crs.is_geographic) if file.crs else (None, False)
            )
    except rasterio.errors.RasterioError:
        raise InputError(
            f"{path}: this GeoTIFF is damaged or cut short; copy or export it again"
        ) from None
    return Raster("A GeoTIFF", values, [x, y] + steps.sum(axis=0) / 2, steps, crs, degrees)


def checked_crs(name: str | None) -> Any:
    rasterio = require_rasterio("--geotiff")
    if name:
        require_code("--geotiff", name)
    try:
        with rasterio.Env():
            return rasterio.crs.CRS.from_string(name) if name else None
    except ValueError:
        raise InputError(
            f"--geotiff is {name!r:.60}, which is no known system; give a code such as EPSG:32631"
        ) from None


def write_geotiff(
    path: Path,
    bands: Mapping[str, Array],
    origin: Sequence[float] | Array,
    spacing: Array,
    crs: str | None,
) -> None:
    """Each band is (x, y), rising from the centre `origin`. The file has north at the top."""
    rasterio, cube = (
        require_rasterio(path),
        np.array([band.T[::-1] for band in bands.values()], np.float32),
    )
    count, height, width = cube.shape
    corner = origin[0] - spacing[0] / 2, origin[1] + spacing[1] * (height - 0.5)
    place = {
        "crs": checked_crs(crs),
        "transform": rasterio.Affine(spacing[0], 0, corner[0], 0, -spacing[1], corner[1]),
    }
    with rasterio.open(
        path.resolve(),
        "w",
        "GTiff",
        width,
        height,
        count,
        dtype="float32",
        compress="deflate",
        nodata=np.nan,
        **place,
    ) as file:
        file.write(cube)
        file.descriptions = tuple(bands)
