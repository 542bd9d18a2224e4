"""Polygons on a survey: which of its traces each one holds."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from bigcsn.arrays import Array
from bigcsn.deferred import shapely
from bigcsn.errors import InputError
from bigcsn.files.features import Features, read_places
from bigcsn.files.grid import Grid
from bigcsn.files.horizon import POSITION_NAMES
from bigcsn.files.polygons import Polygons, corner_columns

_NUDGE = 1e-6, 1e-9  # So that a trace on a side between two polygons is in just one of them.


def read_polygons(path: Path, grid: Grid) -> dict[str, Array]:
    """Mark the traces in each polygon, over (inline, crossline), by its name or else its number.

    Corners are in the survey's x and y, or in a table also as its lines.
    """
    places = _places(grid)
    for keys, polygons in _readings(path, list(places)):
        x, y = (axis + nudge for axis, nudge in zip(places[keys], _NUDGE, strict=True))
        found: dict[str, Array] = {}
        for name, shape in zip(polygons.names, polygons.shapes, strict=True):
            found[name] = shapely.contains_xy(shape, x, y) | found.get(name, False)
        if any(inside.any() for inside in found.values()):
            for note in polygons.notes:
                warnings.warn(note, stacklevel=2)
            return found
    raise InputError(
        f"{path}: no trace of the survey is inside it; give its corners in the survey's coordinates"
    )


def _places(grid: Grid) -> Mapping[tuple[str, str], tuple[Array, ...]]:
    places = {("x", "y"): tuple(np.moveaxis(grid.coordinates, -1, 0))}
    if not grid.by_cdp:
        places["inline", "crossline"] = tuple(np.meshgrid(*grid.lines.values(), indexing="ij"))
    return places


def _readings(
    path: Path, kinds: list[tuple[str, str]]
) -> Iterator[tuple[tuple[str, str], Polygons]]:
    """Give the polygons under each kind of coordinates that the file may be in."""
    table = read_places(path)
    if isinstance(table, Features):
        yield kinds[0], Polygons.of_features(table)
        return
    named = [(keys, [table.find(POSITION_NAMES[key]) for key in keys]) for keys in kinds]
    options = [(keys, [one[0] for one in found]) for keys, found in named if all(found)]
    for keys, columns in options or [(keys, corner_columns(table)) for keys in kinds]:
        yield keys, Polygons.of_corners(table, columns)
