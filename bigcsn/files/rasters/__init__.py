"""Grids that carry their own place, told apart by their content."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from bigcsn.errors import InputError
from bigcsn.files import systems
from bigcsn.files.rasters import geotiff, irap
from bigcsn.files.rasters import text as as_text
from bigcsn.files.rasters.raster import Raster
from bigcsn.files.stand_ins import without_stand_ins
from bigcsn.files.table import HUGE
from bigcsn.files.text import read_text

_READERS = {
    r"-996\s": irap.read_ascii,
    r"(?:!.*\n\s*)*@[^\n,]*,\s*GRID\b": as_text.zmap,
    r"(?i:ncols|nrows)[ \t]+\d": as_text.esri,
    r"DSAA\s": as_text.surfer,
    r"(?:!.*\n\s*)*FSASCI\s": as_text.cps3,
}
_LONGEST_SYSTEM = 100_000  # Bytes of a .prj file.


def read_raster(path: Path, band: str | None = None) -> Raster | None:
    """Give None if the file is no such grid."""
    raster = geotiff.read_geotiff(path, band) if geotiff.is_geotiff(path) else _other(path)
    if raster is None:
        return None
    with np.errstate(all="ignore"):
        raster.values[~(np.abs(raster.values) < HUGE)] = np.nan
        placed = np.abs([*raster.origin, *raster.steps.ravel()]).max() < HUGE and np.linalg.det(
            raster.steps
        )
    if not placed or np.isnan(raster.values).all():
        raise InputError(
            f"{path}: this grid has no {'values' if placed else 'extent'}; export it again"
        )
    values, notes = without_stand_ins(raster.values, path.name)
    return replace(raster, values=values, notes=tuple(notes))


def is_binary_raster(path: Path) -> bool:
    return geotiff.is_geotiff(path) or _is_binary_irap(path)


def _is_binary_irap(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(irap.BINARY_MARK)) == irap.BINARY_MARK


def _other(path: Path) -> Raster | None:
    try:
        with np.errstate(all="ignore"):
            if _is_binary_irap(path):
                return _with_system(irap.read_binary(path), path)
            text = read_text(path).lstrip()
            for mark, reader in _READERS.items():
                if re.match(mark, text[:100_000]):
                    return _with_system(reader(path, text), path)
    except InputError:
        raise
    except (ValueError, KeyError, IndexError, OverflowError):
        raise InputError(f"{path}: the header of this grid is damaged; export it again") from None
    return None


def _with_system(raster: Raster, path: Path) -> Raster:
    """Take the coordinate system from a .prj file beside it: well-known text, or ArcInfo's keywords."""
    beside = [one for end in (".prj", ".PRJ") if (one := path.with_suffix(end)).is_file()]
    if not beside or not beside[0].stat().st_size:
        return raster
    text = read_text(beside[0], _LONGEST_SYSTEM).strip()
    if systems.is_code(text):
        return replace(raster, crs=text, degrees=systems.in_degrees(beside[0], text))
    return replace(raster, degrees=bool(re.search(r"(?i)projection\s+geographic", text)))


__all__ = ["Raster", "is_binary_raster", "read_raster"]
