"""Dates as a coordinate. They are counted in days since 1970, in UTC if they state a zone."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files.cells import is_null
from bigcsn.files.table import Table

UNITS = "days since 1970-01-01"
_EPOCH = datetime(1970, 1, 1)
_DATE = re.compile(r"(\d{1,4})[-/.](\d{1,2})(?:[-/.](\d{1,4}))?(?:[T ]+(\d{1,2})(:\d.*))?")
_ORDERS = {"year first": (0, 1, 2), "day first": (2, 1, 0), "month first": (2, 0, 1)}
_SECONDS = 86_400


def holds_dates(table: Table, index: int) -> bool:
    """Tell whether most of the column's first cells look like dates."""
    cells = [cell for cell in table.words.get(index, ())[:50] if not is_null(cell)]
    return index in table.faults and 2 * sum(map(_looks_like_date, cells)) > len(cells)


def _looks_like_date(cell: str) -> bool:
    found = _DATE.fullmatch(cell.strip())
    return bool(found and (found[3] or (len(found[1]) == 4 and "." not in cell)))


def read_days(table: Table, index: int) -> Array:
    """Read a column of dates, with NaN for an empty cell. Day and month must be told apart by the cells."""
    cells = table.text(index)
    distinct = [cell for cell in dict.fromkeys(cells) if not is_null(cell)]
    readings = [[_days(cell, order) for cell in distinct] for order in _ORDERS.values()]
    best = min(readings, key=lambda days: days.count(None))
    if None in best:
        cell = distinct[best.index(None)]
        raise InputError(
            f"{table.place(np.array(cells) == cell)}: {cell!r:.40} is not a date; write it as 2024-01-31"
        )
    if any(None not in other and other != best for other in readings):
        raise InputError(
            f"{table.path}: in {table.label(index)} either the day or the month may come first; "
            "write the dates as 2024-01-31"
        )
    known = dict(zip(distinct, best, strict=True))
    return np.array([known.get(cell, np.nan) for cell in cells], float)


def _days(cell: str, order: Sequence[int]) -> float | None:
    if not (found := _DATE.fullmatch(cell.strip())):
        return None
    year, month, day = (found[1 + place] or "1" for place in order)
    clock = f"T{found[4]:0>2}{found[5]}" if found[4] else ""
    try:
        moment = datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}{clock}")
    except ValueError:
        return None
    if moment.tzinfo:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    return (moment - _EPOCH) / timedelta(days=1)


def number_or_days(text: str) -> float:
    """Read a flag's value: a number, or a date with its year first. Raises ValueError."""
    days = _days(text, _ORDERS["year first"]) if _looks_like_date(text) else None
    return float(text) if days is None else days


def as_dates(days: Array) -> Array:
    """Give NumPy's dates: to the day if all are whole days, and else to the second."""
    seconds = np.rint(np.asarray(days) * _SECONDS).astype("datetime64[s]")
    return (
        seconds if (seconds.astype(np.int64) % _SECONDS).any() else seconds.astype("datetime64[D]")
    )
