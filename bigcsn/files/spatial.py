"""Read samples from any file: a table or a layer of points; or a grid as text, NumPy or Zarr."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from tokenize import TokenError

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import limits
from bigcsn.files.columns import DIMENSIONS, Columns
from bigcsn.files.covariates import Covariates
from bigcsn.files.features import Features, is_binary_features, read_places
from bigcsn.files.rasters import Raster, read_raster
from bigcsn.files.sample_tables import samples_of
from bigcsn.files.samples import Samples, in_own_system, require_mappable
from bigcsn.files.stand_ins import without_stand_ins
from bigcsn.files.table import plain_name
from bigcsn.files.text import require_file
from bigcsn.store import read_array

_RASTER_NAME = re.compile(r"\.(tiff?|asc|grd|gri|irap|zmap|cps)$", re.IGNORECASE)
_WIDEST_UNNAMED_POINTS = 4  # Three coordinates and a value.


def read_samples(path: Path, columns: Columns, grid: bool = False) -> Samples:
    values = columns.values
    if columns.beyond_values and (grid or path.is_dir() or path.suffix.lower() == ".npy"):
        raise InputError(
            f"{path} is a grid, with no columns of covariates or limits; give a table of points"
        )
    if path.is_dir():
        names = list(values) or [None]  # type: ignore[list-item]
        arrays, axes = zip(
            *(_in_map_order(*read_array(path, name, limits.MAP_POINTS)) for name in names),
            strict=True,
        )
        placed = [axis for axis in axes[0].values() if axis is not None]
        samples = _from_grids(path, arrays, placed * (len(placed) == len(axes[0])), values)
        return replace(samples, dimensions=tuple(axes[0]))
    if path.suffix.lower() == ".npy":
        require_file(path)
        try:
            array = np.load(path, mmap_mode="r", allow_pickle=False)
        except (ValueError, EOFError, OSError, SyntaxError, TokenError):
            array = None
        if not isinstance(array, np.ndarray):
            raise InputError(
                f"{path}: not a NumPy array of numbers, or cut short; write it again with numpy.save"
            )
        return _from_grids(path, [array], [], ())
    if not is_binary_features(path) and (raster := read_raster(path, next(iter(values), None))):
        return _from_raster(path, raster, columns)
    table = read_places(path)
    if isinstance(table, Features):
        return samples_of(table, columns)
    unnamed = not any(table.names) and not values and not columns.coordinates
    if grid or (unnamed and len(table.names) > _WIDEST_UNNAMED_POINTS):
        if not grid and table.unread > 1:
            raise InputError(
                f"{path}: its header is of no format that bigcsn knows, so its numbers have no places; "
                "export it as GeoTIFF, Irap or x, y, z, or give --grid if each line is a row of cells"
            )
        cells = np.column_stack(
            [table.column(index) for index in range(table.has_row_names, len(table.names))]
        )
        return _from_grids(path, [cells[:, 0] if len(table.names) == 1 else cells.T], [], ())
    if unnamed:
        raise InputError(
            f"{path}: {len(table.names)} columns without names could be points or a grid; "
            "give --grid, or column numbers such as --coordinates 1 2 --value 3"
        )
    return samples_of(table, columns)


def _in_map_order(
    array: Array, axes: dict[str, Array | None]
) -> tuple[Array, dict[str, Array | None]]:
    """Over (x, y, z), if its dimensions' names tell. One of a single step, such as a band, is dropped."""
    if not axes:
        return array, axes
    names = [name for name, size in zip(axes, array.shape, strict=True) if size > 1]
    array = array.squeeze()

    def rank(name: str) -> int:
        return next((rank for rank, known in enumerate(DIMENSIONS) if plain_name(name) in known), 2)

    ordered = sorted(names, key=rank) if {0, 1} <= set(map(rank, names)) or "x" in names else names
    return array.transpose(list(map(names.index, ordered))), {name: axes[name] for name in ordered}


def _from_raster(path: Path, raster: Raster, columns: Columns) -> Samples:
    if columns.beyond_values or len(columns.values) > 1:
        raise InputError(
            f"{path} is a grid of one variable, with no other columns; give a table of points"
        )
    require_mappable(path, raster.values.size)
    points, values = raster.points, raster.values.reshape(-1, 1)
    names = tuple(columns.values) or ("value",)
    samples = Samples(
        str(path),
        points,
        values,
        values,
        Covariates(points[:, :0]),
        ("x", "y"),
        names,
        gridded=True,
        dimensions=("longitude", "latitude") if raster.degrees else (),
        notes=raster.notes,
        crs=raster.crs or columns.crs,
    )
    return samples if raster.crs else in_own_system(samples)


def _from_grids(
    path: Path, arrays: Sequence[Array], axes: Sequence[Array], names: Sequence[str]
) -> Samples:
    shape = arrays[0].shape
    if not 1 <= len(shape) <= 3 or any(
        array.dtype.kind not in "fiu" or array.shape != shape for array in arrays
    ):
        raise InputError(
            f"{path}: an array of {arrays[0].dtype} with shape {shape}; give numbers on 1 to 3 axes"
        )
    require_mappable(path, arrays[0].size)
    indexed = not axes or any(axis.dtype.kind not in "fiu" for axis in axes)
    lines = [np.arange(size) for size in shape] if indexed else axes
    points = (
        np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(shape)).astype(float)
    )
    values = np.column_stack([array.ravel() for array in arrays]).astype(float)
    if np.isinf(values).any() or not np.isfinite(points).all() or not len(points):
        raise InputError(f"{path} holds infinity, or no points; leave missing values empty or NaN")
    named = tuple("xyz"[: len(shape)]), tuple(names) or ("value",)
    notes: list[str] = []
    for column, name in zip(values.T, named[1], strict=True):
        column[:], said = without_stand_ins(column, name)
        notes += said
    return Samples(
        str(path),
        points,
        values,
        values,
        Covariates(points[:, :0]),
        *named,
        gridded=True,
        indexed=indexed,
        notes=tuple(notes),
    )


def covariate_rasters(
    given: Sequence[str | Path], columns: Collection[str] = ()
) -> tuple[list[str], dict[str, Raster]]:
    """Part the names of columns from those of raster files, and read those under their stems."""
    paths = [
        Path(one)
        for one in given
        if isinstance(one, Path)
        or (
            one not in columns
            and (_RASTER_NAME.search(one) or (Path(one).suffix and Path(one).is_file()))
        )
    ]
    rasters = {}
    for path in dict.fromkeys(paths):
        if (raster := read_raster(path)) is None:
            raise InputError(f"{path}: not a raster; give a GeoTIFF or a grid as text")
        if path.stem in rasters or path.stem in given:
            raise InputError(f"{path}: another covariate is called {path.stem} too; rename one")
        rasters[path.stem] = raster
    return [str(one) for one in given if Path(one) not in paths], rasters
