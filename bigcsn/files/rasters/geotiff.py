"""Reading and writing GeoTIFF, through rasterio."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bigcsn import checks, whole
from bigcsn.arrays import Array
from bigcsn.deferred import extra
from bigcsn.errors import InputError
from bigcsn.files import limits
from bigcsn.files.rasters.raster import Raster
from bigcsn.files.systems import require_code
from bigcsn.files.text import require_file

_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def is_geotiff(path: Path) -> bool:
    require_file(path)
    with path.open("rb") as file:
        return file.read(4) in _TIFF_MARKS


def require_rasterio(purpose: object) -> Any:
    return extra("rasterio", "geotiff", f"{purpose}: GeoTIFF")


def read_geotiff(path: Path, band: str | None) -> Raster:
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
    # GDAL only logs some failures to write, so the file is made in memory.
    with rasterio.MemoryFile() as memory:
        form = {"dtype": "float32", "compress": "deflate", "nodata": np.nan}
        with memory.open("GTiff", width, height, count, **form, **place) as file:
            file.write(cube)
            file.descriptions = tuple(bands)
        whole.write(path, memory.read())


def require_own_system(wanted: str, own: str) -> None:
    """Refuse to label a map with another system than its data have. It is not reprojected."""
    codes = [checked_crs(one).to_epsg() for one in (wanted, own)]
    if all(codes) and codes[0] != codes[1]:
        raise InputError(
            f"--geotiff is {wanted:.60}, and the data are in EPSG:{codes[1]}; give --geotiff with no code"
        )
