"""Polygons on a survey: which of its traces each one holds."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files.delimited import read_table
from bigcsn.files.grid import Grid
from bigcsn.files.horizon import POSITION_NAMES
from bigcsn.files.table import Table

_LABELS = ("id", "name", "polygon", "poly", "poly id", "polygon id", "segment", "area", "block")
_END = 999  # A row of these ends a polygon in Irap's format.


def read_polygons(path: Path, grid: Grid) -> dict[str, Array]:
    """Mark the traces in each polygon, over (inline, crossline), by its name or else its number.

    Corners are a table's rows, as x and y or as lines. A column of names, or a row of 999, parts them.
    """
    table, places = read_table(path), _places(grid)
    named = [(keys, [table.find(POSITION_NAMES[key]) for key in keys]) for keys in places]
    options = [(keys, [one[0] for one in found]) for keys, found in named if all(found)]
    others = [index for index in table.numeric if index not in table.find(_LABELS)]
    for keys, columns in options or [(keys, others[:2]) for keys in places]:
        rings = _rings(table, columns) if len(columns) == 2 else {}
        if not rings or any(len(ring) < 3 for own in rings.values() for ring in own):
            raise InputError(
                f"{path}: not a polygon; give three corners or more, as x and y or as lines"
            )
        found = {
            name: np.any([_inside(ring, *places[keys]) for ring in own], axis=0)
            for name, own in rings.items()
        }
        if any(inside.any() for inside in found.values()):
            return found
    raise InputError(f"{path}: no trace of the survey is inside it; check its coordinates")


def _places(grid: Grid) -> Mapping[tuple[str, str], tuple[Array, ...]]:
    places = {("x", "y"): tuple(np.moveaxis(grid.coordinates, -1, 0))}
    if not grid.by_cdp:
        places["inline", "crossline"] = tuple(np.meshgrid(*grid.lines.values(), indexing="ij"))
    return places


def _rings(table: Table, columns: list[int]) -> dict[str, list[Array]]:
    corners = np.column_stack([table.column(index) for index in columns])
    ends = (corners == _END).all(axis=1)
    runs = labels = (1 + np.cumsum(ends)).astype(str)
    if found := table.find(_LABELS):
        numbers = [f"{value:.15g}" for value in table.values[:, found[0]]]
        labels = np.array(table.words.get(found[0], numbers))
        if len(set(labels)) > len(labels) / 3:  # Then it names the corners.
            labels = runs
    kept, rings = np.isfinite(corners).all(axis=1) & ~ends, {}
    for label in dict.fromkeys(labels[kept].tolist()):
        own = kept & (labels == label)
        rings[label] = [corners[own & (runs == run)] for run in dict.fromkeys(runs[own])]
    return rings


def _inside(corners: Array, x: Array, y: Array) -> Array:
    """A point is inside if a ray from it crosses an odd number of sides."""
    inside = np.zeros(x.shape, bool)
    for (x1, y1), (x2, y2) in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        if y1 != y2:
            inside ^= ((y1 > y) != (y2 > y)) & (x < x1 + (y - y1) * (x2 - x1) / (y2 - y1))
    return inside
