"""Plain spatial data: tables of points, and grids as text, NumPy or Zarr."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tokenize import TokenError

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import censoring, limits
from bigcsn.files.delimited import read_table
from bigcsn.files.rasters import Raster, read_raster
from bigcsn.files.table import NULL_VALUES, Table, plain_name
from bigcsn.files.text import require_file
from bigcsn.store import read_array

LONGITUDES, LATITUDES = ("longitude", "lon", "long", "lng"), ("latitude", "lat")
_COORDINATES = (
    ("x", "y", "z"),
    ("xlocation", "ylocation", "zlocation"),
    ("xcoord", "ycoord", "zcoord"),
    ("easting", "northing"),
    ("east", "north"),
    ("col", "row"),
    ("column", "row"),
    LONGITUDES + LATITUDES,
)
_DIMENSIONS = (
    ("x", "easting", "east", "col", "column", "rlon", "xc", *LONGITUDES),
    ("y", "northing", "north", "row", "rlat", "yc", *LATITUDES),
)
_WIDEST_UNNAMED_POINTS = 4  # Three coordinates and a value.


@dataclass(frozen=True)
class Columns:
    """A table's columns by name, or by number from 1. Those that are left empty are looked for."""

    values: Sequence[str] = ()
    coordinates: Sequence[str] = ()
    covariates: Sequence[str] = ()
    censored: Sequence[str] = ()
    between: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Samples:
    """`points` is (point, axis). `lower` and `upper` are (point, variable): equal where a value was
    measured, and NaN where there is none. `covariates` is (point, covariate).

    `indexed` says that the file gave no coordinates, so that the points are a grid's indices.
    `dimensions` are an array's own names for its axes.
    """

    source: str
    points: Array
    lower: Array
    upper: Array
    covariates: Array
    axis_names: tuple[str, ...]
    value_names: tuple[str, ...]
    covariate_names: tuple[str, ...] = ()
    gridded: bool = False
    indexed: bool = False
    dimensions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    crs: str | None = None

    @property
    def censored(self) -> Array:
        return np.any(self.lower < self.upper, axis=1)

    @property
    def empty(self) -> Array:
        return np.any(np.isnan(self.lower), axis=1)

    @property
    def values(self) -> Array:
        """NaN where there is no measurement."""
        return np.where(self.lower == self.upper, self.lower, np.nan)


@dataclass(frozen=True, eq=False)
class Targets:
    """Places to predict at, as in `Samples`."""

    points: Array
    covariates: Array


def read_samples(path: Path, columns: Columns, grid: bool = False) -> Samples:
    values = columns.values
    if (columns.covariates or columns.censored or columns.between) and (
        grid or path.is_dir() or path.suffix.lower() == ".npy"
    ):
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
    if raster := read_raster(path, next(iter(values), None)):
        return _from_raster(path, raster, columns)
    table = read_table(path)
    unnamed = not any(table.names) and not values and not columns.coordinates
    if grid or (unnamed and len(table.names) > _WIDEST_UNNAMED_POINTS):
        cells = np.column_stack([table.column(index) for index in range(len(table.names))])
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
        return next(
            (rank for rank, known in enumerate(_DIMENSIONS) if plain_name(name) in known), 2
        )

    ordered = sorted(names, key=rank) if {0, 1} <= set(map(rank, names)) or "x" in names else names
    return array.transpose(list(map(names.index, ordered))), {name: axes[name] for name in ordered}


def _from_raster(path: Path, raster: Raster, columns: Columns) -> Samples:
    if columns.covariates or columns.censored or columns.between or len(columns.values) > 1:
        raise InputError(
            f"{path} is a grid of one variable, with no other columns; give a table of points"
        )
    _require_mappable(path, raster.values.size)
    points, values = raster.points, raster.values.reshape(-1, 1)
    dimensions = ("longitude", "latitude") if raster.degrees else ()
    names = tuple(columns.values) or ("value",)
    return Samples(
        str(path),
        points,
        values,
        values,
        points[:, :0],
        ("x", "y"),
        names,
        gridded=True,
        dimensions=dimensions,
        crs=raster.crs,
    )


def _require_mappable(source: object, count: int) -> None:
    limits.require(source, count, limits.MAP_POINTS, "points", "thin it, or map it in parts")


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
    _require_mappable(path, arrays[0].size)
    indexed = not axes or any(axis.dtype.kind not in "fiu" for axis in axes)
    lines = [np.arange(size) for size in shape] if indexed else axes
    points = (
        np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(shape)).astype(float)
    )
    values = np.column_stack([array.ravel() for array in arrays]).astype(float)
    if np.isinf(values).any() or not np.isfinite(points).all() or not len(points):
        raise InputError(f"{path} holds infinity, or no points; leave missing values empty or NaN")
    named = tuple("xyz"[: len(shape)]), tuple(names) or ("value",)
    return Samples(
        str(path), points, values, values, points[:, :0], *named, gridded=True, indexed=indexed
    )


def _chosen(table: Table, keys: Sequence[str]) -> list[int]:
    return [
        table.index(int(key) if key.isdecimal() and key not in table.names else key) for key in keys
    ]


def _stacked(table: Table, indices: Sequence[int], nulls: Collection[float] = NULL_VALUES) -> Array:
    return np.reshape([table.column(index, nulls) for index in indices], (-1, len(table.lines))).T


def _require_covariates(table: Table, indices: Sequence[int], rows: Array) -> Array:
    covariates = _stacked(table, indices)
    for index, missing in zip(indices, np.isnan(covariates).T & rows, strict=True):
        if missing.any():
            raise InputError(
                f"{table.place(missing)}: the covariate {table.label(index)} is missing; fill it in, "
                "remove the row, or leave that covariate out"
            )
    return covariates[rows]


def samples_of(table: Table, columns: Columns) -> Samples:
    measured, covariates, flags, between = (
        _chosen(table, keys)
        for keys in (columns.values, columns.covariates, columns.censored, columns.between)
    )
    _require_mappable(table.path, len(table.values))
    notes = [f"{note[0].upper()}{note[1:]}." for note in table.notes]
    if not flags and len(measured) < 2:
        flags = [
            index for index in censoring.flag_columns(table) if index not in measured + covariates
        ][:1]
    usual = (
        [index for index in table.find(names) if index not in measured] for names in _COORDINATES
    )
    placed = _chosen(table, columns.coordinates) or max(usual, key=len)
    taken = placed + measured + covariates + flags + between
    others = [
        i for i in range(len(table.names)) if i not in taken and censoring.holds_values(table, i)
    ]
    others = [index for index in others if index in table.numeric] or others
    if not measured and not others and flags and not columns.censored:
        measured, flags = flags, []
    elif (
        not measured
        and not others
        and len(placed) > 1
        and placed[-1:] == table.find(["z"])
        and not columns.coordinates
    ):
        measured = [placed.pop()]
    if not 1 <= len(placed) <= 3 or len(set(placed + measured)) < len(placed + measured):
        options = ", ".join(table.label(index) for index in table.numeric)
        raise InputError(
            f"{table.path}: name 1 to 3 other columns with --coordinates; it has {options}"
        )
    if not measured and len(others) != 1:
        raise InputError(
            f"{table.path}: name a column with --value; it has "
            + (", ".join(map(table.label, others)) or "no other")
        )
    measured = measured or others
    if set(measured) & set(covariates):
        raise InputError(f"{table.path}: the value is also a --covariate; name other columns")
    if flags and not columns.censored:
        notes.append(f"The column {table.label(flags[0])} was read as flags of censored values.")
    points = _stacked(table, placed, nulls=())
    lower, upper = np.transpose(
        [censoring.read_limits(table, index, flags, between) for index in measured], (1, 2, 0)
    )
    kept = ~np.isnan(points.sum(axis=1))
    if (lost := ~kept & ~np.isnan(lower).all(axis=1)).any():
        raise InputError(
            f"{table.place(lost)}: a value with no position; complete or remove the row"
        )
    if not kept.any():
        raise InputError(f"{table.path} has no points; check the columns")
    return Samples(
        str(table.path),
        points[kept],
        lower[kept],
        upper[kept],
        _require_covariates(table, covariates, kept),
        tuple(map(table.label, placed)),
        tuple(map(table.label, measured)),
        tuple(map(table.label, covariates)),
        notes=tuple(notes),
    )


def targets_of(table: Table, axis_names: Sequence[str], covariate_names: Sequence[str]) -> Targets:
    """By the data's names for the columns; in a table without names, in that order from the left."""
    wanted = [*axis_names, *covariate_names]
    if not any(table.names):
        found = [int(name[7:]) if re.fullmatch(r"column \d+", name) else 0 for name in wanted]
        by_number = min(found) > 0 and max(found) <= len(table.names) > len(wanted)
        if not by_number and len(table.names) != len(wanted):
            raise InputError(
                f"{table.path}: its columns have no names; call them {', '.join(wanted)}"
            )
        indices = [number - 1 for number in found] if by_number else list(range(len(wanted)))
    else:
        for name in covariate_names:
            if not table.find([name]):
                raise InputError(
                    f"{table.path}: the covariate {name} is missing; add a column of it"
                )
        indices = [table.index(_known_as(table, name)) for name in wanted]
    points = _stacked(table, indices[: len(axis_names)], nulls=())
    if (unplaced := np.isnan(points.sum(axis=1))).any():
        raise InputError(
            f"{table.place(unplaced)}: a point with no position; complete or remove the row"
        )
    return Targets(points, _require_covariates(table, indices[len(axis_names) :], ~unplaced))


def _known_as(table: Table, name: str) -> str:
    """The table's own name for a longitude or a latitude."""
    for names in (LONGITUDES, LATITUDES):
        if plain_name(name) in names and not table.find([name]) and (found := table.find(names)):
            return table.names[found[0]]
    return name
