"""Covariates as they come: columns of numbers, columns of categories, and rasters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files.cells import is_measure, is_null, is_number
from bigcsn.files.rasters import Raster
from bigcsn.files.stand_ins import without_stand_ins
from bigcsn.files.table import Table

FEW_LEVELS = 12  # With no more distinct values than this, numbers may be codes.
_MISSING = ("", "na", "n/a", "#n/a", "nan", "null")  # "None" and "-" may well be levels.


@dataclass(frozen=True, eq=False)
class Covariates:
    """`values` is (point, covariate). A category has `levels`, and its values are their indices.

    Those in `rasters` are known everywhere, and are NaN where their raster has no value.
    """

    values: Array
    names: tuple[str, ...] = ()
    levels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    rasters: Mapping[str, Raster] = field(default_factory=dict)

    def __getitem__(self, rows: Array | slice) -> "Covariates":
        return replace(self, values=self.values[rows])

    def column(self, name: str) -> Array:
        """Give a covariate's numbers, or a category's text."""
        values = self.values[:, self.names.index(name)]
        return np.array(self.levels[name])[values.astype(int)] if name in self.levels else values

    @classmethod
    def of(
        cls, columns: Mapping[str, Array], count: int, rasters: Mapping[str, Raster]
    ) -> "Covariates":
        """Gather what `column` gives, for so many points."""
        values, levels = np.empty((count, len(columns))), {}
        for index, (name, column) in enumerate(columns.items()):
            if column.dtype.kind == "U":
                found, column = np.unique(column, return_inverse=True)
                levels[name] = found.tolist()
            values[:, index] = column
        return cls(values, tuple(columns), levels, rasters)

    def followed_by(self, other: "Covariates") -> "Covariates":
        columns = {name: np.append(self.column(name), other.column(name)) for name in self.names}
        return self.of(columns, len(self.values) + len(other.values), self.rasters)


def is_category(table: Table, index: int) -> bool:
    """Tell text from numbers. A few cells of text among many different numbers are faults."""
    if index in table.categories or index not in table.faults:
        return index in table.categories
    distinct = {cell for cell in table.words[index] if not is_null(cell)}
    text = [cell for cell in distinct if not is_measure(cell)]
    return 2 * len(text) > len(distinct) or (bool(text) and len(distinct) <= FEW_LEVELS)


def level_name(cell: str) -> str:
    """Spell a level in one way: with single spaces, and a whole number without its decimals."""
    cell = " ".join(cell.split())
    return cell[:-2] if cell.endswith(".0") and is_number(cell) else cell


def read_covariate(table: Table, index: int, rows: Array, category: bool) -> Array:
    """Read these rows of a covariate, as text or as numbers. None of them may be missing."""
    if category:
        cells = [level_name(cell) for cell in table.text(index)]
        column, missing = np.array(cells), np.array([cell.lower() in _MISSING for cell in cells])
    else:
        column = without_stand_ins(table.column(index), table.label(index))[0]
        missing = np.isnan(column)
    if (missing & rows).any():
        raise InputError(
            f"{table.place(missing & rows)}: the covariate {table.label(index)} is missing; fill it in, "
            "remove the row, or leave that covariate out"
        )
    return column[rows]


def raster_covariate(table: Table, rows: Array, name: str, raster: Raster, places: Array) -> Array:
    """Look up a raster at the (x, y) places of these rows. Each must have a value."""
    values, missing = raster.at(places), rows.copy()
    missing[rows] = np.isnan(values)
    if missing.any():
        remedy = "remove the row, or extend the raster"
        if np.isnan(values).all():
            remedy = "it has none at any point, so see that both are in one coordinate system"
        raise InputError(f"{table.place(missing)}: the raster {name} has no value here; {remedy}")
    return values
