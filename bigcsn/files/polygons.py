"""Polygons with their names, from a table of corners or from any file of geometries."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.deferred import shapely
from bigcsn.errors import InputError
from bigcsn.files import systems
from bigcsn.files.features import Features
from bigcsn.files.table import Table, plain_name

_LABELS = (
    "id",
    "name",
    "polygon",
    "poly",
    "poly id",
    "polygon id",
    "segment",
    "area",
    "block",
    "plot",
)
# As R's tables of corners have.
_RINGS = ("part", "piece", "ring", "hole", "group", "l1", "l2", "l3")
_END = 999  # A row of these ends a polygon in Irap's format.
_POLYGON = 3  # Shapely's number for that kind of geometry.


@dataclass(frozen=True, eq=False)
class Polygons:
    """Valid shapes, which may have holes and several parts. `notes` say which ones were mended."""

    source: str
    names: Sequence[str]
    shapes: Array
    crs: str | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def of_features(cls, features: Features) -> "Polygons":
        """Name them by an attribute such as `id` or `name`, else by the first of text, else by number."""
        if not len(features.geometries):
            raise InputError(f"{features.source} has no polygons; export it again")
        names = [str(number + 1) for number in range(len(features.geometries))]
        if features.columns:
            table = Table.of_columns(features.source, features.columns)
            for index in (*table.find(_LABELS[:2]), *table.faults, *table.find(_LABELS))[:1]:
                names = [
                    own or number for own, number in zip(table.text(index), names, strict=True)
                ]
        named = [(name, [shape]) for name, shape in zip(names, features.geometries, strict=True)]
        return cls._mended(features.source, named, features.crs)

    @classmethod
    def of_corners(cls, table: Table, columns: Sequence[int]) -> "Polygons":
        """Read rows of corners from two columns. A column of names, or a row of 999, parts the polygons."""
        rings = _rings(table, columns) if len(columns) == 2 else {}
        if not rings or any(len(ring) < 3 for own in rings.values() for ring in own):
            raise InputError(f"{table.path}: not a polygon; give three corners or more, as x and y")
        named = [(name, list(map(shapely.Polygon, own))) for name, own in rings.items()]
        return cls._mended(str(table.path), named, None)

    @classmethod
    def _mended(
        cls, source: str, named: Sequence[tuple[str, list[Any]]], crs: str | None
    ) -> "Polygons":
        shapes, crossed = np.empty(len(named), object), []
        for index, (name, parts) in enumerate(named):
            finite = np.isfinite(shapely.get_coordinates(parts)).all()
            shapes[index] = (
                reduce(_with_ring, sorted(map(_surface, parts), key=lambda one: -one.area))
                if finite
                else None
            )
            if not finite or not shapes[index].area:
                raise InputError(
                    f"{source}: {name!r:.60} encloses nothing; give polygons, not points or lines"
                )
            crossed += [name] * (not shapely.is_valid(parts).all())
        listed = ", ".join(map(repr, crossed))
        note = f"In {source}, {listed:.200} crosses itself; all that it encloses counts."
        return cls(source, [name for name, _ in named], shapes, crs, (note,) * bool(crossed))

    def moved(self, crs: str | None) -> "Polygons":
        """Give them in another system, if both are known."""
        if not self.crs or not crs or self.crs == crs:
            return self
        shapes = shapely.transform(
            self.shapes, lambda places: systems.reprojected(self.source, places, self.crs, crs)
        )
        return replace(self, shapes=shapely.make_valid(shapes), crs=crs)


def corner_columns(table: Table) -> list[int]:
    """Give the first two columns of numbers that neither name nor number the polygons."""
    labels = table.find((*_LABELS, *_RINGS, "order"))
    named = [index for index in table.numeric if plain_name(table.names[index])]
    return [index for index in named or table.numeric if index not in labels][:2]


def _surface(shape: Any) -> Any:
    """Keep what has an area. A closed line counts as its inside, and a knot as all of its loops."""
    if shape is not None and shapely.get_dimensions(shape) == 1:
        shape = shapely.build_area(shapely.node(shape))
    parts = shapely.get_parts(shapely.get_parts(shapely.force_2d(shape)))
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(parts)))
    return shapely.union_all(parts[shapely.get_type_id(parts) == _POLYGON])


def _with_ring(shape: Any, ring: Any) -> Any:
    """A ring inside the shape is a hole, and any other is a further part."""
    return (
        shape.difference(ring)
        if shape.covers(ring) and ring.area < shape.area
        else shape.union(ring)
    )


def _rings(table: Table, columns: Sequence[int]) -> dict[str, list[Array]]:
    corners = np.column_stack([table.column(index, ()) for index in columns])
    ends = (corners == _END).all(axis=1)
    labels = (1 + np.cumsum(ends)).astype(str)
    for index in [
        one for one in (*table.find(_LABELS), *table.faults) if one not in table.find(_RINGS)
    ]:
        if 3 * len(set(texts := table.text(index))) <= len(texts):  # Or else it names the corners.
            labels = np.array(texts)
            break
    keys = np.array([labels, *map(table.text, table.find(_RINGS))])
    kept = np.isfinite(corners).all(axis=1) & ~ends
    runs = np.cumsum(~kept | np.append(False, (keys[:, 1:] != keys[:, :-1]).any(axis=0)))
    rings: dict[str, list[Array]] = {}
    for rows in np.split(np.flatnonzero(kept), 1 + np.flatnonzero(np.diff(runs[kept]))):
        if len(rows):
            rings.setdefault(str(labels[rows[0]]), []).extend(_closed_loops(corners[rows]))
    return rings


def _closed_loops(corners: Array) -> list[Array]:
    """Split a run of corners wherever it comes back to the corner at which a ring began."""
    returns = 3 + np.flatnonzero((corners[3:-3] == corners[0]).all(axis=1))
    if not len(returns):
        return [corners]
    return [corners[: returns[0]], *_closed_loops(corners[returns[0] + 1 :])]
