"""The one reader of delimited text, and the writer of CSV."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files.cells import is_measure, is_null, is_number, to_numbers
from bigcsn.files.text import read_text
from bigcsn.files.units import is_unit

NULL_VALUES = (-999.25, -999.0, -999.99, -9999.0, -9999.25, -9999.99, -99999.0, -999999.0)
_HUGE = 1e29  # Interpretation systems write 1e30 and the like for no value.
_SEPARATORS = ("\t", ";", "|", ",", " ")
# A spreadsheet's #N/A or #DIV/0! starts a row of data, which must not be dropped as a comment.
_COMMENT = re.compile(r'^(\s*"?)(#(?!N/A|[A-Z/0]+!|NAME\?)|!|%|//)+')
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_SPACED_SIGN = re.compile(r"([<>]=?) (?=[\d.])")
_SAMPLED_ROWS = 200


def plain_name(name: str) -> str:
    """A name as it is compared: without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of numbers. A name or unit is "" where the file gives none.

    `values` is (row, column), `lines` has each row's line in the file, and `faults` says, per
    column, which cell first failed to be a number. A fault matters only if its column is read.
    `words` has the cells of those columns.
    """

    path: Path
    names: tuple[str, ...]
    units: tuple[str, ...]
    values: Array
    lines: Array
    faults: Mapping[int, str]
    words: Mapping[int, Sequence[str]] = field(default_factory=dict)
    noun: str = "line"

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
            words[index] = ["" if str(cell) == "<NA>" else str(cell) for cell in array]
            values[:, index : index + 1], fault = to_numbers(
                [[cell] for cell in words[index]], rows.tolist(), noun="row"
            )
            faults |= {index: fault[0]} if fault else {}
        return cls(
            Path(name), tuple(columns), ("",) * len(arrays), values, rows, faults, words, "row"
        )

    def place(self, rows: Array) -> str:
        """For a message: where the first of the rows that are True stands."""
        return f"{self.path}, {self.noun} {self.lines[rows][0]}"

    @property
    def numeric(self) -> list[int]:
        """The columns that hold any number: not labels, and not empty."""
        return np.flatnonzero(np.isfinite(self.values).any(axis=0)).tolist()

    def label(self, index: int) -> str:
        return self.names[index] or f"column {index + 1}"

    def find(self, names: Iterable[str]) -> list[int]:
        """The columns that have one of these names, in the order of the names."""
        own = [plain_name(re.sub(r":\d+$", "", name)) for name in self.names]
        wanted = dict.fromkeys(map(plain_name, names))
        return [index for name in wanted for index, mine in enumerate(own) if mine == name]

    def index(self, key: str | int) -> int:
        """The column that a user means by a name, or by a number counted from 1."""
        if isinstance(key, int):
            found = [key - 1] if 1 <= key <= len(self.names) else []
        else:
            found = [i for i, name in enumerate(self.names) if name.casefold() == key.casefold()]
            found = found or self.find([key])
            if not found and (parts := _name_and_unit(key))[1]:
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
        return np.where(np.isin(values, list(nulls)) | (np.abs(values) > _HUGE), np.nan, values)


def numbered_repeats(names: Sequence[str]) -> tuple[str, ...]:
    """Repeated names as NAME:1, NAME:2, so that a user can choose between them."""
    folded = [name.casefold() for name in names]
    return tuple(
        f"{name}:{folded[: index + 1].count(key)}" if name and folded.count(key) > 1 else name
        for index, (name, key) in enumerate(zip(names, folded, strict=True))
    )


def read_table(path: Path) -> Table:
    """Numbers in columns, under an optional title, row of names and row of units."""
    lines = [
        (number, line)
        for number, line in enumerate(read_text(path).split("\n"), start=1)
        if line.strip(' \t;,|"\xa0')
    ]
    body = [(number, line) for number, line in lines if not _COMMENT.match(line)]
    # Some exports comment out every line, the numbers too.
    body = body or [(number, _uncommented(line).strip()) for number, line in lines]
    sample = [line for _, line in body[-_SAMPLED_ROWS:] if re.search(r"\d", line)]
    separator = _separator(sample)
    rows = [(number, _split(line, separator)) for number, line in body]
    if separator == " ":
        rows = [(number, _before_remark(cells)) for number, cells in rows]
    while rows and not any(map(is_number, rows[-1][1])) and not all(map(is_null, rows[-1][1])):
        rows.pop()  # A footer, such as END.
    tail = [cells for _, cells in rows[-_SAMPLED_ROWS:] if any(map(is_number, cells))]
    if not tail:
        raise InputError(f"{path}: no rows of numbers; save the table as CSV or plain text")
    width = Counter(map(len, reversed(tail))).most_common(1)[0][0]
    start = _first_data_row([cells for _, cells in rows], tail, width)

    above = [_uncommented(line) for number, line in lines if number < rows[start][0]]
    headings = [cells for _, cells in rows[:start]]
    rows = [(number, cells) for number, cells in rows[start:] if cells not in headings]
    for number, cells in rows:
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"{path}, line {number}: {len(cells)} values where other rows have {width}; "
                "complete or remove the row, or copy the file again if it was cut short"
            )
    numbers = [number for number, _ in rows]
    values, faults = to_numbers([cells[:width] for _, cells in rows], numbers)
    names, units = _header(path, above, separator, width, values)
    words = {index: [cells[index] for _, cells in rows] for index in faults}
    return Table(path, numbered_repeats(names), units, values, np.array(numbers), faults, words)


def _uncommented(line: str) -> str:
    return _COMMENT.sub(r"\1", line)


def _before_remark(cells: list[str]) -> list[str]:
    return cells[: cells.index("#")] if "#" in cells else cells


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = _SPACED_SIGN.sub(r"\1", " ".join(line.split()))
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def _separator(lines: Sequence[str]) -> str:
    """The one that leaves the fewest cells of text, and then the most even rows."""

    def misfit(separator: str) -> tuple[float, int]:
        rows = [_split(line, separator) for line in lines]
        split = [cells for cells in rows if len(cells) > 1 and any(map(is_number, cells))]
        if 2 * len(split) < len(rows) or not split:
            return (2.0 if separator == " " else 3.0), 0
        text = [np.mean([not (is_measure(c) or is_null(c)) for c in cells]) for cells in split]
        return float(np.median(text)), len(set(map(len, split)))

    return min(_SEPARATORS, key=misfit)


def _first_data_row(rows: list[list[str]], tail: list[list[str]], width: int) -> int:
    """A faulty first row must count as data, or it would pass for a title and be lost."""
    full = [cells for cells in tail if len(cells) == width]
    numeric = [c for c in range(width) if any(is_number(cells[c]) for cells in full)]
    for index, cells in enumerate(rows):
        numbers = sum(map(is_measure, cells))
        if len(cells) != width:
            if numbers > 1 and all(is_number(cell) or is_null(cell) for cell in cells):
                return index
        elif is_number(cells[numeric[0]]) or 2 * numbers > len(numeric) or all(map(is_null, cells)):
            if not all(re.fullmatch("-*", cell) for cell in cells):  # A rule, or "no unit".
                return index
        elif numbers and all(is_measure(cells[c]) or is_null(cells[c]) for c in numeric):
            return index
    return rows.index(full[0])


def _name_and_unit(cell: str) -> tuple[str, str]:
    if bracketed := _BRACKETED.fullmatch(cell):
        return bracketed[1], bracketed[2].strip()
    suffixed = re.fullmatch(r"(.+?)[_ ]+([^_ ]+)", cell)
    if suffixed and is_unit(suffixed[2]) and suffixed[2].lower() not in ("s", "f"):
        return suffixed[1], suffixed[2]
    if suffixed and suffixed[2].lower() == "s" and re.search("time|[to]wt", suffixed[1].lower()):
        return suffixed[1], "s"  # Elsewhere, as in DT_S, it means shear.
    return " ".join(cell.split()), ""


def _heading_cells(line: str, separator: str, width: int) -> list[str] | None:
    options = [_split(line, separator), _split(line.strip(), separator)]
    if separator == " ":
        options += [re.split(r"\s{2,}|\t", line.strip()), re.split(r"\s+(?![(\[])", line.strip())]
    for cells in options:
        if len(cells) >= width and not any(cells[width:]):
            return cells[:width]
    return None


def _header(
    path: Path, above: list[str], separator: str, width: int, values: Array
) -> tuple[list[str], tuple[str, ...]]:
    """Names and units, from the nearest lines above the numbers that have a cell per column."""
    above = [line for line in above if re.search(r"[^\W_]", line)]
    fitting = [cells for line in above if (cells := _heading_cells(line, separator, width))]
    if not fitting:
        nearest = _split(above[-1], separator) if above else []
        if (
            separator != " "
            and len(nearest) > 1
            and all(nearest)
            and not _looks_like_prose(nearest)
        ):
            raise InputError(
                f"{path}: the header has {len(nearest)} names and the rows have {width} values; "
                "name every column, and use semicolons if the numbers have decimal commas"
            )
        return [""] * width, ("",) * width
    units = [cell.strip("()[] ") for cell in fitting[-1]]
    if len(fitting) > 1 and (any(map(is_unit, units)) or all(c[:1] in "([" for c in fitting[-1])):
        fitting.pop()
    else:
        units = [""] * width
    # A title that a spreadsheet padded with separators names nothing.
    if sum(map(bool, fitting[-1])) == 1 and np.isfinite(values).any(axis=0).sum() > 2:
        return [""] * width, tuple(units)
    names, own_units = zip(*map(_name_and_unit, fitting[-1]), strict=True)
    return list(names), tuple(row or own for row, own in zip(units, own_units, strict=True))


def _looks_like_prose(cells: list[str]) -> bool:
    return any(len(cell.split()) > 2 for cell in cells)


def _as_cell(value: Any) -> str:
    if isinstance(value, str):
        # A spreadsheet would run these as formulas; the apostrophe makes them text.
        return (
            f"'{value}"
            if value.lstrip()[:1] in tuple("=+-@") or value[:1] in ("\t", "\r")
            else value
        )
    return "" if np.isnan(value) else str(value)


def write_csv(path: Path, columns: Mapping[str, Iterable[Any]]) -> None:
    """Named columns of numbers or text, in UTF-8. NaN becomes an empty cell."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_as_cell, columns))
        writer.writerows(map(_as_cell, row) for row in zip(*columns.values(), strict=True))
