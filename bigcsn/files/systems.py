"""Coordinate systems, named by a code such as EPSG:32631 or by their well-known text."""

import re
from importlib.util import find_spec
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.deferred import extra
from bigcsn.errors import InputError

DEGREES = "EPSG:4326"


def is_code(name: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z]{3,8}:(\d+|CRS84)|[A-Z_]{5,14}\[.*\]", name, re.DOTALL))


def require_code(source: object, name: str) -> None:
    """Refuse anything else, which a library would take for a file or an address to fetch."""
    if not is_code(name):
        raise InputError(f"{source} is {name!r:.60}; give a code such as EPSG:32631")


def _system(source: object, name: str) -> Any:
    require_code(source, name)
    pyproj = extra("pyproj", "gis", f"{source}: a coordinate system")
    try:
        return pyproj.CRS(name)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"{source} has {name!r:.60}, which is no known system; give a code such as EPSG:32631"
        ) from None


def in_degrees(source: object, name: str) -> bool:
    if name == DEGREES or re.match(r"GEOGCS|PROJCS|LOCAL_CS", name):
        return name == DEGREES or name.startswith("GEOGCS")
    if not find_spec("pyproj") and find_spec("rasterio"):  # --geotiff needs only the latter.
        require_code(source, name)
        return bool(extra("rasterio", "geotiff", "").crs.CRS.from_string(name).is_geographic)
    return bool(_system(source, name).is_geographic)


def reprojected(source: object, places: Array, old: str | None, new: str | None) -> Array:
    """Move (x, y) places from one system to another. If either is not known, they stay."""
    if not old or not new or old == new:
        return places
    systems, pyproj = (_system(source, old), _system(source, new)), extra("pyproj", "gis", "")
    try:
        moved = pyproj.Transformer.from_crs(*systems, always_xy=True).transform(*places.T)
    except pyproj.exceptions.ProjError:
        moved = np.full(places.T.shape, np.inf)
    if not np.array_equal(np.isfinite(moved).all(axis=0), np.isfinite(places).all(axis=1)):
        raise InputError(
            f"{source} cannot be moved from {systems[0].name} to {systems[1].name}; check both systems"
        )
    return np.column_stack(moved)
