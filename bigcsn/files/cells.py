"""Cells of text as numbers: nulls, decimal commas and thousands marks."""

import re
from collections.abc import Sequence

import numpy as np

from bigcsn.arrays import Array

_NULL_WORDS = frozenset(
    {"", "-", "--", "*", "?", "na", "n/a", "#n/a", "nan", "-nan", "null", "(null)", "none"}
)
_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([ed][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234 is about one, or over a thousand.
_ONE_SIDED = re.compile(r"([<>\u2264\u2265])=?\s*(.+)")
_TWO_SIDED = (
    re.compile(r"(\S{1,40}?)\s*(?:\.\.|to|\u2013)\s*(\S{1,40})"),
    re.compile(r"([\d.,]{1,40})\s*-\s*([\d.,]{1,40})"),
    re.compile(r"[\[(]\s*(\S{1,40}?)\s*[;,]\s*(\S{1,40})\s*[\])]"),
)
_LONGEST_NUMBER = 400
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2019": "'", "\xa0": " ", "\u202f": " "})


def _tidy(cell: str) -> str:
    if len(cell) > _LONGEST_NUMBER and len(cell.strip()) > _LONGEST_NUMBER:
        return "text"  # The patterns would take long over it.
    return cell.translate(_TYPOGRAPHY).strip().lower()


def is_null(cell: str) -> bool:
    return _tidy(cell) in _NULL_WORDS


def is_number(cell: str) -> bool:
    cell = _tidy(cell)
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def limits_of(cell: str) -> tuple[str, str] | None:
    """The two ends of `<0.5`, `>10`, `1..2`, `1 to 2`, `1-2` or `[1; 2]`, with "" for none."""
    cell = _tidy(cell)
    if found := _ONE_SIDED.fullmatch(cell):
        return (
            (("", found[2]) if found[1] in "<\u2264" else (found[2], ""))
            if is_number(found[2])
            else None
        )
    found = next(filter(None, (pattern.fullmatch(cell) for pattern in _TWO_SIDED)), None)
    return (found[1], found[2]) if found and is_number(found[1]) and is_number(found[2]) else None


def is_measure(cell: str) -> bool:
    """A number, or a limit on one."""
    return is_number(cell) or (cell[:1] in "<>\u2264\u2265" and limits_of(cell) is not None)


def _decimal_mark(cell: str) -> str | None:
    """The mark that this cell proves to be the decimal one, if it proves any."""
    if _EITHER.fullmatch(cell):
        return None
    if grouped := _GROUPED.fullmatch(cell):
        return grouped[3][0] if grouped[3] else {".": ",", ",": "."}.get(grouped[1])
    return next((mark for mark in ".," if mark in cell), None) if _PLAIN.fullmatch(cell) else None


def _number(cell: str, marks: set[str]) -> float:
    """Raises ValueError, with the cause and the remedy."""
    if cell in _NULL_WORDS:
        return np.nan
    if not is_number(cell):
        raise ValueError("is not a number; correct it or leave the cell empty")
    mark = _decimal_mark(cell) or "."
    if either := _EITHER.fullmatch(cell):
        if len(marks) == 2 or (not marks and either[1] == ","):
            raise ValueError(
                "may hold a decimal mark or a thousands mark; save the file with decimal points "
                "and no thousands marks"
            )
        mark = next(iter(marks), ".")
    number = float(re.sub(rf"[^\d{mark}ed+-]", "", cell).replace(",", ".").replace("d", "e"))
    if not np.isfinite(number):
        raise ValueError("is too large; correct it or leave the cell empty")
    return number


def to_numbers(
    rows: Sequence[Sequence[str]],
    lines: Sequence[int],
    *,
    thousands: bool = True,
    noun: str = "line",
) -> tuple[Array, dict[int, str]]:
    """(row, column) values with NaN for nulls, and the first fault of each column that has one.

    Without `thousands`, a lone comma or point is always a decimal mark.
    """
    columns: list[Sequence[str]] = list(zip(*rows, strict=True))
    marks, commas = {"."}, any("," in "".join(column) for column in columns)
    if commas and not thousands:
        columns = [[cell.replace(",", ".") for cell in column] for column in columns]
    elif commas:
        marks = {
            mark for column in columns for cell in column if (mark := _decimal_mark(_tidy(cell)))
        }
    values = np.full((len(rows), len(columns)), np.nan)
    faults: dict[int, str] = {}
    for index, column in enumerate(columns):
        try:
            values[:, index] = column  # The common case, at NumPy's speed.
            if (
                "," not in marks
                and "_" not in "".join(column)
                and not np.isinf(values[:, index]).any()
            ):
                continue
        except ValueError:
            pass
        for row, cell in enumerate(column):
            try:
                values[row, index] = _number(_tidy(cell), marks)
            except ValueError as error:
                values[row, index] = np.nan
                faults.setdefault(index, f"{noun} {lines[row]}: {cell!r:.40} {error}")
    return values, faults
