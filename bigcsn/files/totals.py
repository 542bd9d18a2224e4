"""The rows of a spreadsheet that sum up the others."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bigcsn.arrays import Array
from bigcsn.files.table import Table

_TOTAL = re.compile(
    r"((grand|sub)[ -]?)?(totals?|totalt|totale|sum|summe|suma|somme|gesamt)\W*( .*)?|.+ total",
    re.IGNORECASE,
)
_STATISTIC = re.compile(
    r"(mean|average|avg|median|min(imum)?|max(imum)?|count|n|sd|st\.?d\.? ?(dev|ev)?\w*|var(iance)?)\W*",
    re.IGNORECASE,
)
_LAST_ROWS, _FEWEST_ROWS = 12, 5


def without_totals(table: Table) -> Table:
    """Known by a label and by their numbers, or at the very end by their numbers alone."""
    values, dropped = table.values, np.zeros(len(table.values), bool)
    if len(values) <= _FEWEST_ROWS:
        return table
    for cells in table.words.values():
        if labelled := [row for row, cell in enumerate(cells) if _TOTAL.fullmatch(cell[:80])]:
            for row, previous in zip(labelled, [-1, *labelled], strict=False):
                # A site may be called Total, but then its numbers are not sums.
                sums = values[previous + 1 : row], values[:row][~dropped[:row]]
                last = (
                    row >= len(values) - _LAST_ROWS
                    and len(labelled) < len(values) / 4
                    and len(cells[row].split()) < 3
                )
                dropped[row] = any(
                    _agrees(values[row], np.nansum(part, axis=0)) > 0 for part in sums
                ) or (last and _outlying(values, row))
    footers = [_footer(cells, dropped) for cells in table.words.values()]
    footer, labels = max(footers, key=lambda one: one[1], default=(len(values), 0))
    body = values[:footer][~dropped[:footer]]
    # Columns of text are empty.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        statistics = (
            [f(body, axis=0) for f in (np.nanmean, np.nanmedian, np.nanmin, np.nanmax, np.nanstd)]
            + [np.nanstd(body, axis=0, ddof=1), np.isfinite(body).sum(axis=0)]
            if footer < len(values)
            else []
        )
    for row in range(footer, len(values)):
        filled = np.isfinite(values[row]).sum()
        dropped[row] |= labels > 1 or any(
            _agrees(values[row], one, 0.01) == filled for one in statistics
        )
    filled = np.isfinite(values[-1]).sum()
    if (
        not dropped.any()
        and filled > 1
        and _agrees(values[-1], np.nansum(values[:-1], axis=0)) == filled
    ):
        dropped[-1] = _outlying(values, len(values) - 1)
    if not dropped.any():
        return table
    lines = ", ".join(map(str, table.lines[dropped][:10]))
    lines += f" and {dropped.sum() - 10:,} more" * int(dropped.sum() > 10)
    return replace(
        table.rows(~dropped),
        notes=(
            f"dropped line{'s' * int(dropped.sum() > 1)} {lines} of {table.path.name}, which sums "
            "up the others",
        ),
    )


def _footer(cells: Sequence[str], totals: Array) -> tuple[int, int]:
    """Give the row from which on a column names statistics, and how many rows it names so.

    A word that repeats, as N does among Y and N, is an entry and no label.
    """
    start, labels = len(cells), 0
    while start > max(len(cells) - _LAST_ROWS, _FEWEST_ROWS):
        cell = cells[start - 1]
        named = bool(_STATISTIC.fullmatch(cell[:80])) and cells.count(cell) == 1
        if not named and not totals[start - 1]:
            break
        start, labels = start - 1, labels + (named or bool(_TOTAL.fullmatch(cell[:80])))
    return start, labels


def _agrees(row: Array, expected: Array, share: float = 1e-4) -> int:
    """In how many columns."""
    return int(np.sum((np.abs(row - expected) <= share * np.abs(expected)) & (expected != 0)))


def _outlying(values: Array, row: int) -> bool:
    others = np.abs(np.nan_to_num(values[:row])).max(axis=0, initial=0)
    return bool(np.any(np.abs(values[row]) > 2 * others))
