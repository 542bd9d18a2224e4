"""Grids as text: ZMAP, ESRI, Surfer and CPS-3. A damaged header raises ValueError or the like."""

import re
import warnings
from pathlib import Path

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import limits
from bigcsn.files.rasters.raster import Raster

_ESRI_KEY = re.compile(r"\s*([a-z_]{2,20})[ \t]+([-+.\d]\S*|nan)[ \t]*\n", re.IGNORECASE)


def nodes(path: Path, body: str, first: float, second: float, null: float) -> Array:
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


def zmap(path: Path, text: str) -> Raster:
    """Column by column, each from north to south."""
    _, head, body = re.sub(r"(?m)^!.*", "", text).split("@", 2)
    lines = [
        [cell.strip() for cell in line.split(",")] for line in head.splitlines()[1:] if line.strip()
    ]
    rows, columns, west, east, south, north = map(float, lines[1][:6])
    body = re.sub(r"(?m)^\s*\+(?![\d.]).*", "", body)  # RMS says there where the values start.
    values = nodes(path, body, columns, rows, float(lines[0][1] or lines[0][2]))
    # The limits are the outer nodes. GDAL gives its cells' outer edges, unless it is told otherwise.
    spans, counts = np.array([east - west, south - north]), np.array([columns, rows])
    as_edges, as_nodes = spans / counts, spans / (counts - 1)
    if "Created by GDAL" in text[:500] and _digits(as_edges) <= _digits(as_nodes):
        return Raster("A ZMAP", values, [west, north] + as_edges / 2, np.diag(as_edges))
    return Raster("A ZMAP", values, np.array([west, north]), np.diag(as_nodes))


def _digits(steps: Array) -> int:
    """Count the digits that these steps need. The rounder ones are the likelier."""
    return sum(len(f"{abs(one):.5g}".replace(".", "").strip("0")) for one in steps)


def esri(path: Path, text: str) -> Raster:
    """Row by row from the north. Its corner is a cell's, half a step from the node."""
    keys, at = {}, 0
    while (found := _ESRI_KEY.match(text, at)) and found[1].lower() != "nan":
        keys[found[1].lower()], at = float(found[2].replace(",", ".")), found.end()
    dx, dy = (keys.get(step) or keys["cellsize"] for step in ("dx", "dy"))
    x, y = (
        keys[f"{axis}llcenter"] if f"{axis}llcenter" in keys else keys[f"{axis}llcorner"] + step / 2
        for axis, step in (("x", dx), ("y", dy))
    )
    values = nodes(path, text[at:], keys["nrows"], keys["ncols"], keys.get("nodata_value", -9999))
    return Raster("An ESRI", values[::-1].T, np.array([x, y]), np.diag([dx, dy]))


def surfer(path: Path, text: str) -> Raster:
    _, *head, body = text.split(maxsplit=9)
    columns, rows, west, east, south, north = map(float, head[:6])
    steps = np.diag(np.divide([east - west, north - south], [columns - 1, rows - 1]))
    return Raster(
        "A Surfer", nodes(path, body, rows, columns, np.inf).T, np.array([west, south]), steps
    )


def cps3(path: Path, text: str) -> Raster:
    """Column by column, each from north to south."""
    keys = {
        name: rest.split() for name, rest in re.findall(r"(?m)^\s*(FS[A-Z]{4})(.*)", text[:100_000])
    }
    west, east, south, north = map(float, keys["FSLIMI"][:4])
    rows, columns = map(float, keys["FSNROW"][:2])
    body = re.sub(r"(?m)^\s*(FS|->|!).*", "", text)
    values = nodes(path, body, columns, rows, float(keys["FSASCI"][-1]))
    steps = np.diag(np.divide([east - west, south - north], [columns - 1, rows - 1]))
    return Raster("A CPS-3", values, np.array([west, north]), steps)
