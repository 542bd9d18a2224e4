"""One well's rows, from a table that may hold several."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files.table import Table, plain_name

_WELL = (
    "well",
    "wellname",
    "wellbore",
    "wellid",
    "uwi",
    "borehole",
    "hole",
    "holeid",
    "bhid",
    "wellborename",
    "api",
)
_LONG_RUN = 20  # Rows.


def same_well(one: str, other: str) -> bool:
    """As `F-4` is `15/9-F-4` and `NO 15/9-F-4`, and is not `F-14` or `F-4 A`."""
    short, long = sorted((one, other), key=lambda name: len(plain_name(name)))
    tails = (long[at:] for at in range(len(long)) if at == 0 or not long[at - 1].isalnum())
    return bool(plain_name(short)) and plain_name(short) in map(plain_name, tails)


def _owners(table: Table, name: str | None) -> list[str]:
    """Each row's well: from a column that is called so, or that holds this name. A blank repeats."""
    named = [
        index
        for index in table.find(_WELL)
        if index in table.words or len(np.unique(table.values[:, index])) < len(table.values) / 2
    ]
    holding = [
        index
        for index, cells in table.words.items()
        if name and any(same_well(name, cell) for cell in set(cells))
    ]
    columns = [index for index in named if index in holding] or holding or named
    if not columns:
        return []
    numbers = ("" if np.isnan(value) else f"{value:.15g}" for value in table.values[:, columns[0]])
    owners = list(table.words.get(columns[0]) or numbers)
    for row in range(1, len(owners)):
        owners[row] = owners[row] or owners[row - 1]
    return owners


def well_names(table: Table) -> list[str]:
    return list(filter(None, dict.fromkeys(_owners(table, None))))


def rows_of(table: Table, name: str | None) -> Table:
    owners = _owners(table, name)
    names = list(filter(None, dict.fromkeys(owners)))
    if len(names) < 2:
        return table
    exact = [one for one in names if name and plain_name(one) == plain_name(name)]
    matches = exact or [one for one in names if name and same_well(name, one)]
    if not matches or (len(matches) > 1 and not exact):
        raise InputError(
            f"{table.path} holds the wells {', '.join(matches or names):.200}; give the well one of these "
            "as its name or its alias"
        )
    kept = np.isin(owners, matches)
    note = f"{table.path.name} holds {len(names)} wells, and the {kept.sum():,} rows of {matches[0]} are read"
    return replace(table.rows(kept), notes=(*table.notes, note))


def require_one_pass(table: Table, depths: Array, values: Array) -> None:
    """Two long runs over the same depths, with other values, are two wells, or a repeat."""
    rows = np.flatnonzero(np.isfinite(depths + values))
    steps = np.diff(depths[rows])
    rising = np.sum(steps > 0) >= np.sum(steps < 0)
    runs = np.split(rows, np.flatnonzero(steps < 0 if rising else steps > 0) + 1)
    runs = [run if rising else run[::-1] for run in runs if len(run) >= _LONG_RUN]
    for first, second in pairwise(runs):
        again = np.interp(depths[second], depths[first], values[first], np.nan, np.nan)
        if np.sum(np.abs(again / values[second] - 1) > 0.01) > 0.3 * min(len(first), len(second)):
            raise InputError(
                f"{table.path}, line {table.lines[second].min()}: depth starts again, with other values; if "
                "this is another well, add a column WELL that names each, or else remove one run"
            )
