"""Geometries with their attributes: GeoJSON, shapefiles, GeoPackages, WKT and GeoDataFrames."""

import csv
import io
import json
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.deferred import extra, shapely
from bigcsn.errors import InputError
from bigcsn.files import systems
from bigcsn.files.delimited import parse_table
from bigcsn.files.table import Table
from bigcsn.files.text import read_text, require_file

# What each binary format begins with. GDAL would also open files that only point elsewhere.
_MARKS = {".shp": b"\0\0\x27\x0a", ".gpkg": b"SQLite format 3"}
_WKT = re.compile(r"(?i)(MULTI)?(POLYGON|POINT) ?[ZM]{0,2} ?\(")
_POINT = 0  # Shapely's number for that kind of geometry.


@dataclass(frozen=True, eq=False)
class Features:
    """Shapely's `geometries`, with columns of attributes. `crs` is their system, if it is stated."""

    source: str
    geometries: Array
    columns: Mapping[str, Any]
    crs: str | None = None

    @classmethod
    def of_frame(cls, source: str, frame: Any) -> "Features":
        """Take a GeoDataFrame or a GeoSeries."""
        names = [key for key in getattr(frame, "columns", ()) if key != frame.geometry.name]
        crs = frame.crs and frame.crs.to_wkt()
        return cls(source, np.asarray(frame.geometry), {str(key): frame[key] for key in names}, crs)

    def points(self, crs: str | None = None) -> Array:
        """Give the points as (point, x | y | perhaps z), in this system if there is one. NaN is none."""
        absent = shapely.is_missing(self.geometries) | shapely.is_empty(self.geometries)
        if (shapely.get_type_id(self.geometries[~absent]) != _POINT).any() or absent.all():
            raise InputError(
                f"{self.source} has other geometries than points; give their centroids"
            )
        present = self.geometries[~absent]
        points = np.full((len(absent), 3), np.nan)
        points[~absent] = shapely.get_coordinates(present, include_z=True)
        points[:, :2] = systems.reprojected(self.source, points[:, :2], self.crs, crs)
        return points if np.ptp(points[~absent, 2]) > 0 else points[:, :2]

    def table(self, placed: Mapping[str, Array]) -> Table:
        """Give the attributes as a table, with these columns of coordinates in place of their namesakes."""
        taken = {name.casefold() for name in placed}
        rest = {key: one for key, one in self.columns.items() if key.casefold() not in taken}
        table = Table.of_columns(self.source, {**placed, **rest})
        return (
            replace(table, noun="feature", lines=table.lines + 1) if "." in self.source else table
        )


def is_geographic_frame(data: Any) -> bool:
    return hasattr(data, "crs") and hasattr(data, "geometry")


def read_places(path: Path) -> Features | Table:
    """Read a file of geometries, or else a plain table."""
    if is_binary_features(path):
        return _binary(path)
    text = read_text(path)
    if text.lstrip()[:1] == "{":
        return _geojson(path, text)
    return _well_known(path, text) if _WKT.search(text[:5000]) else parse_table(path, text)


def is_binary_features(path: Path) -> bool:
    return path.suffix.lower() in _MARKS


def _binary(path: Path) -> Features:
    require_file(path)
    pyogrio = extra("pyogrio", "gis", f"{path}: this format")
    damaged = InputError(f"{path}: damaged, or not with the files that go with it; export it again")
    with path.open("rb") as file:
        if not file.read(20).startswith(_MARKS[path.suffix.lower()]):
            raise damaged
    try:
        with warnings.catch_warnings(action="ignore"):
            layers = [name for name, kind in pyogrio.list_layers(path.resolve()) if kind]
            chosen = layers if len(layers) == 1 else [name for name in layers if name == path.stem]
            if not chosen:
                raise InputError(
                    f"{path} has the layers {', '.join(layers) or 'none':.200}; save one of them alone"
                )
            about, _, shapes, fields = pyogrio.raw.read(path.resolve(), layer=chosen[0])
        geometries = shapely.from_wkb(shapes)
    except (RuntimeError, shapely.errors.ShapelyError):
        raise damaged from None
    return Features(
        str(path), geometries, dict(zip(about["fields"], fields, strict=True)), about["crs"]
    )


def _geojson(path: Path, text: str) -> Features:
    """Its standard says degrees, but many files are in metres and do not say so. Those have no `crs`."""
    try:
        content = json.loads(text)
        bare = {"geometry": content} if content["type"] != "Feature" else content
        features = content.get("features", [bare])
        shapes = [one["geometry"] and shapely.geometry.shape(one["geometry"]) for one in features]
        rows = [one.get("properties") or {} for one in features]
        # A feature's own id is often a row's number, so an attribute that names it comes first.
        if not any(name.casefold() in ("id", "name") for row in rows for name in row):
            rows = [
                row | ({"id": one["id"]} if "id" in one else {})
                for one, row in zip(features, rows, strict=True)
            ]
        stated = str(((content.get("crs") or {}).get("properties") or {}).get("name", ""))
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        RecursionError,
        shapely.errors.ShapelyError,
    ):
        raise InputError(f"{path}: not GeoJSON, or damaged; export it again") from None
    code = re.search(r"EPSG:[:\d.]*?(\d+)$", stated)
    crs = f"EPSG:{code[1]}" if code else systems.DEGREES if "CRS84" in stated else None
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {name: _objects([row.get(name) for row in rows]) for name in names}
    return Features(str(path), _objects(shapes), columns, crs)


def _well_known(path: Path, text: str) -> Features:
    """Read a table with a column of well-known text, as QGIS and PostGIS write; or bare lines of it."""
    lines = [line for line in text.split("\n") if line.strip()]
    names, rows = ["geometry"], [[line] for line in lines]
    if not _WKT.match(lines[0].strip()):
        csv.field_size_limit(max(csv.field_size_limit(), len(text)))
        separator = max("\t;|,", key=lines[0].count)
        names, *rows = filter(any, csv.reader(io.StringIO(text), delimiter=separator))
    try:
        columns = dict(zip(names, map(_objects, zip(*rows, strict=True)), strict=True))
        key = next(name for name, cells in columns.items() if _WKT.match(cells[0].strip()))
        return Features(str(path), shapely.from_wkt(columns.pop(key)), columns)
    except (ValueError, StopIteration, shapely.errors.ShapelyError):
        raise InputError(
            f"{path}: its well-known text is damaged, or not in quotes; export it again"
        ) from None


def _objects(items: Sequence[Any]) -> Array:
    return np.fromiter(items, object, len(items))
