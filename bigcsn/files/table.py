"""Columns of numbers with their names, and the writer of CSV."""

import csv
import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from bigcsn import whole
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files.cells import to_numbers
from bigcsn.files.units import is_unit

NULL_VALUES = (-999.25, -999.0, -999.99, -9999.0, -9999.25, -9999.99, -99999.0, -999999.0, -1e21)
HUGE = 1e29  # Interpretation systems write 1e30 and the like for no value.
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")


def plain_name(name: str) -> str:
    """A name as it is compared: without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of numbers. A name or unit is "" where the file gives none.

    `values` is (row, column), `lines` has each row's line in the file, and `faults` says, per
    column, which cell first failed to be a number. A fault matters only if its column is read.
    `words` has the cells of those columns. `remarks` are what the header says besides, by plain
    name, and `notes` what the reader has dropped. `cells` has a short table's rows as they were
    written, by line. `categories` are the columns that a data frame declares to be such. `unit_doubts`
    say where the file contradicts a column's unit. `unread` counts lines above the rows that hold
    numbers, and are no comments.
    """

    path: Path
    names: tuple[str, ...]
    units: tuple[str, ...]
    values: Array
    lines: Array
    faults: Mapping[int, str]
    words: Mapping[int, Sequence[str]] = field(default_factory=dict)
    noun: str = "line"
    remarks: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    cells: Mapping[int, Sequence[str]] = field(default_factory=dict)
    categories: Collection[int] = ()
    unit_doubts: Mapping[int, str] = field(default_factory=dict)
    unread: int = 0

    @classmethod
    def of_columns(cls, name: str, columns: Mapping[str, Any]) -> "Table":
        """From arrays in memory, whose rows are counted from 0. `name` stands for the file."""
        arrays = [
            np.ma.filled(column.astype(float), np.nan)
            if np.ma.isMaskedArray(column)
            else np.asarray(column)
            for column in columns.values()
        ]
        if not arrays or any(array.shape != arrays[0].shape or array.ndim != 1 for array in arrays):
            shapes = ", ".join(
                f"{key} {array.shape}" for key, array in zip(columns, arrays, strict=True)
            )
            raise InputError(
                f"{name} has the columns {shapes or 'none'}; give each one entry a point"
            )
        rows = np.arange(len(arrays[0]))
        values, words = np.empty((len(rows), len(arrays))), {}
        faults: dict[int, str] = {}
        for index, array in enumerate(arrays):
            if array.dtype.kind in "fiub":
                values[:, index] = array
                continue
            words[index] = ["" if _is_missing(cell) else str(cell) for cell in array]
            values[:, index : index + 1], fault = to_numbers(
                [[cell] for cell in words[index]], rows.tolist(), noun="row"
            )
            faults |= {index: fault[0]} if fault else {}
        kinds = [str(getattr(column, "dtype", "")) for column in columns.values()]
        categories = [index for index, kind in enumerate(kinds) if kind == "category"]
        named = Path(name), tuple(columns), ("",) * len(arrays)
        return cls(*named, values, rows, faults, words, "row", categories=categories)

    def rows(self, kept: Array) -> "Table":
        """A fault counts only if it is in one of these."""
        words = {index: list(compress(cells, kept)) for index, cells in self.words.items()}
        values, lines = self.values[kept], self.lines[kept]
        faults = {}
        for index, cells in words.items():
            unread = np.flatnonzero(np.isnan(values[:, index]))
            if len(unread) and (
                fault := to_numbers([[cells[row]] for row in unread], lines[unread].tolist())[1]
            ):
                faults[index] = fault[0]
        return replace(self, values=values, lines=lines, faults=faults, words=words)

    def place(self, rows: Array) -> str:
        """For a message: where the first of the rows that are True stands."""
        return f"{self.path}, {self.noun} {self.lines[rows][0]}"

    @property
    def numeric(self) -> list[int]:
        """The columns that hold any number: not labels, and not empty."""
        return np.flatnonzero(np.isfinite(self.values).any(axis=0)).tolist()

    @property
    def has_row_names(self) -> bool:
        """Whether the first column only numbers or names the rows, as those of R and pandas do."""
        return len(self.names) > 2 and self.names[0] in ("", "Unnamed: 0") and all(self.names[1:])

    def text(self, index: int) -> list[str]:
        """Give a column's cells as they were written, so that 007 is not 7."""
        if index in self.words:
            return list(self.words[index])
        if self.cells:
            return [self.cells[line][index] for line in self.lines.tolist()]
        return ["" if math.isnan(one) else f"{one:.15g}" for one in self.values[:, index].tolist()]

    def label(self, index: int) -> str:
        return self.names[index] or f"column {index + 1}"

    @property
    def plain_names(self) -> list[str]:
        return [plain_name(re.sub(r":\d+$", "", name)) for name in self.names]

    def find(self, names: Iterable[str]) -> list[int]:
        """The columns that have one of these names, in the order of the names."""
        own, wanted = self.plain_names, dict.fromkeys(map(plain_name, names))
        return [index for name in wanted for index, mine in enumerate(own) if mine == name]

    def index(self, key: str | int) -> int:
        """The column that a user means by a name, or by a number counted from 1."""
        if isinstance(key, int):
            found = [key - 1] if 1 <= key <= len(self.names) else []
        else:
            found = [i for i, name in enumerate(self.names) if name.casefold() == key.casefold()]
            found = found or self.find([key])
            if not found and (parts := name_and_unit(key))[1]:
                found = self.find(parts[:1])
        if len(found) != 1:
            options = ", ".join(map(self.label, found or range(len(self.names))))
            cause = "several columns are" if found else "no column is"
            raise InputError(f"{self.path}: {cause} called {key!r}; choose from {options:.300}")
        return found[0]

    def column(self, index: int, nulls: Collection[float] = NULL_VALUES) -> Array:
        """With NaN for empty cells and for `nulls`. Pass () where -999 may be a true value."""
        if index in self.faults:
            raise InputError(f"{self.path}, {self.faults[index]}")
        values = self.values[:, index]
        return np.where(np.isin(values, list(nulls)) | (np.abs(values) > HUGE), np.nan, values)


def _is_missing(cell: Any) -> bool:
    return not isinstance(cell, str) and str(cell) in ("<NA>", "NaT", "nan", "None")


def name_and_unit(cell: str) -> tuple[str, str]:
    cell = cell[:200]
    if bracketed := _BRACKETED.fullmatch(cell):
        return bracketed[1], bracketed[2].strip()
    suffixed = re.fullmatch(r"(.+?)[_ ]+([^_ ]+)", cell)
    if suffixed and is_unit(suffixed[2]) and suffixed[2].lower() not in ("s", "f"):
        return suffixed[1], suffixed[2]
    if suffixed and suffixed[2].lower() == "s" and re.search("time|[to]wt", suffixed[1].lower()):
        return suffixed[1], "s"  # Elsewhere, as in DT_S, it means shear.
    return " ".join(cell.split()), ""


def numbered_repeats(names: Sequence[str]) -> tuple[str, ...]:
    """Repeated names as NAME:1, NAME:2, so that a user can choose between them."""
    folded = [name.casefold() for name in names]
    return tuple(
        f"{name}:{folded[: index + 1].count(key)}" if name and folded.count(key) > 1 else name
        for index, (name, key) in enumerate(zip(names, folded, strict=True))
    )


def _as_cell(value: Any) -> str:
    if isinstance(value, np.datetime64):
        return str(value)
    if isinstance(value, str):
        # A spreadsheet would run these as formulas; the apostrophe makes them text.
        return (
            f"'{value}"
            if value.lstrip()[:1] in tuple("=+-@") or value[:1] in ("\t", "\r")
            else value
        )
    return "" if math.isnan(value) else str(value)


def _is_plain(column: Iterable[Any]) -> bool:
    """Whether it is an array of numbers with no gap, whose cells need no look and no quotes."""
    return isinstance(column, np.ndarray) and column.dtype == float and not np.isnan(column).any()


def write_csv(path: Path, columns: Mapping[str, Iterable[Any]]) -> None:
    """Named columns of numbers or text, in UTF-8. NaN becomes an empty cell."""
    with (
        whole.replacing(path) as unfinished,
        unfinished.open("w", encoding="utf-8", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(map(_as_cell, columns))
        if all(map(_is_plain, columns.values())):  # A map's millions, in half the time.
            rows = np.column_stack([*map(np.asarray, columns.values())])
            file.writelines(",".join(map(repr, row.tolist())) + "\r\n" for row in rows)
        else:
            writer.writerows(map(_as_cell, row) for row in zip(*columns.values(), strict=True))
