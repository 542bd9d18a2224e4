"""Read a table's rows, or a layer of points, as samples."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import censoring, dates, systems
from bigcsn.files.columns import COORDINATES, Columns, Roles, plane_of
from bigcsn.files.covariates import Covariates, is_category, raster_covariate, read_covariate
from bigcsn.files.features import Features
from bigcsn.files.laboratory import of_one_analyte, require_one_analyte
from bigcsn.files.samples import Samples, in_own_system, on_raster, require_mappable
from bigcsn.files.strays import without_strays
from bigcsn.files.table import Table


def read_points(table: Table, indices: Sequence[int], dated: bool) -> Array:
    """Read coordinates, in which -999 may be true. If `dated`, the last are dates."""
    columns = [table.column(index, ()) for index in indices[: len(indices) - dated]]
    return np.column_stack(
        columns + [dates.read_days(table, index) for index in indices[-1:] if dated]
    )


def read_other(table: Table, index: int) -> Array:
    """Read a variable to co-krige with, as (row, lower | upper)."""
    if is_category(table, index) and not censoring.holds_values(table, index):
        raise InputError(
            f"{table.path}: {table.label(index)} is a category; give it to --covariate, not to --with"
        )
    found = censoring.read_values(table, index)
    return np.column_stack([found.lower, found.upper])


def samples_of(source: Table | Features, columns: Columns) -> Samples:
    """Read a table's rows, or a file of points, as samples."""
    table, crs = (source, None) if isinstance(source, Table) else _with_geometry(source, columns)
    require_mappable(table.path, len(table.values))
    table = of_one_analyte(table, columns.values)
    roles = Roles.of(table, columns)
    dated = dates.holds_dates(table, roles.placed[-1])
    points = read_points(table, roles.placed, dated)
    require_one_analyte(table, points, roles.covariates)
    taken = None if len(roles.measured) > 1 else [*roles.placed, *roles.covariates, *roles.others]
    values = [
        censoring.read_values(table, i, roles.flags, roles.between, taken) for i in roles.measured
    ]
    lower, upper = np.transpose([(one.lower, one.upper) for one in values], (1, 2, 0))
    if (lost := np.isnan(points.sum(axis=1)) & ~np.isnan(lower).all(axis=1)).any():
        raise InputError(
            f"{table.place(lost)}: a value with no position; complete or remove the row"
        )
    if np.isnan(points.sum(axis=1)).all():
        raise InputError(f"{table.path} has no points; check the columns")
    names = tuple(map(table.label, roles.placed)), tuple(map(table.label, roles.measured))
    placed = Samples(
        str(table.path),
        points,
        lower,
        upper,
        Covariates(points[:, :0]),
        *names,
        dated=dated,
        crs=crs or columns.crs,
        units=dict(zip(table.names, table.units, strict=True)),
    )
    placed = in_own_system(placed)
    warnings: list[str] = []
    if len(plane := placed.plane) == 2:
        points[:, plane], warnings = without_strays(table, points[:, plane], placed.in_degrees)
    kept = ~np.isnan(points.sum(axis=1))
    covariates, stated = {}, columns.categories
    for index, name in zip(roles.covariates, columns.covariates, strict=True):
        category = is_category(table, index) if stated is None else name in stated
        if stated is None and dates.holds_dates(table, index):
            raise InputError(
                f"{table.path}: {table.label(index)} holds dates; give it to --coordinates"
            )
        covariates[table.label(index) if stated is None else name] = read_covariate(
            table, index, kept, category
        )
    samples = replace(
        placed,
        points=points[kept],
        lower=lower[kept],
        upper=upper[kept],
        others={table.label(index): read_other(table, index)[kept] for index in roles.others},
        notes=(
            *(note for one in values for note in one.notes),
            *_notes(table, roles, points[kept]),
        ),
        warnings=tuple(warnings),
    )
    for name, raster in columns.rasters.items():
        covariates[name] = raster_covariate(
            table, kept, name, raster, on_raster(samples, samples.points, raster)
        )
    return replace(samples, covariates=Covariates.of(covariates, kept.sum(), columns.rasters))


def _with_geometry(features: Features, columns: Columns) -> tuple[Table, str | None]:
    """Give the table with its coordinates, and their system. Columns of coordinates come first."""
    points, crs = features.points(), features.crs
    if features.columns:
        table = Table.of_columns(features.source, features.columns)
        named = [one for name in columns.coordinates for one in table.find([name])]
        placed = named if columns.coordinates else max(map(table.find, COORDINATES), key=len)
        if len(placed) > 1 and len(placed) >= len(columns.coordinates):
            own = table.values[:, placed][:, plane_of([table.names[index] for index in placed])]
            return table, crs if np.allclose(own, points[:, :2], equal_nan=True) else None
    standard = features.source.lower().endswith("json") and np.nanmax(np.abs(points[:, :2])) <= 180
    crs = crs or columns.crs or (systems.DEGREES if standard else None)
    degrees = crs is not None and systems.in_degrees(features.source, crs)
    names = ("longitude", "latitude", "z") if degrees else ("x", "y", "z")
    return features.table(dict(zip(names, points.T, strict=False))), crs


def _notes(table: Table, roles: Roles, points: Array) -> tuple[str, ...]:
    notes = [f"{note[0].upper()}{note[1:]}." for note in table.notes]
    unused = [i for i in table.faults if i not in roles.placed and dates.holds_dates(table, i)]
    if unused and 2 * len(np.unique(points, axis=0)) <= len(points):
        names = " ".join(map(table.label, [*roles.placed, unused[0]]))
        notes.append(
            f"Places repeat, and their dates are not used; to map in time, give --coordinates {names}."
        )
    return tuple(notes)
