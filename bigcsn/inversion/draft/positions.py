"""Where a well's files say that it is."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from bigcsn.files import naming, units
from bigcsn.files.deviation import X_NAMES, Y_NAMES
from bigcsn.files.logs import ELEVATIONS, stated_elevation
from bigcsn.files.table import Table
from bigcsn.inversion.draft.sorting import HEAD_NAMES

Position = dict[str, float]
_NUMBER = r"[-+]?\d{1,12}(?:\.\d{1,12})?"
_KEYS = {
    "x": r"(well)?(head)?(surface|utm|map)?(x|east|easting)(coord|coordinate|well|loc|location|pos|s)?",
    "y": r"(well)?(head)?(surface|utm|map)?(y|north|northing)(coord|coordinate|well|loc|location|pos|s)?",
    "inline": r"inline|iline|inl|il",
    "crossline": r"crossline|xline|crl|xl",
    "cdp": r"cdp|cmp",
}
_SYSTEMS = (("x", "y"), ("inline", "crossline"), ("cdp",))


def positions(
    labels: Sequence[str], own: Sequence[Table], heads: Sequence[Table]
) -> Iterator[tuple[Position, str]]:
    """List the places that the files give a well, each with its source, the most direct first."""
    for table in heads:
        if (row := _row(table, labels)) is not None:
            columns = {"x": X_NAMES, "y": Y_NAMES} | {
                k: _KEYS[k].split("|") for k in list(_KEYS)[2:]
            }
            found = {k: table.values[row, i[0]] for k, n in columns.items() if (i := table.find(n))}
            yield from _systems(found, table.path.name)
    for table in own:
        found = {
            key: float(number[0])
            for key, pattern in _KEYS.items()
            for remark, value in table.remarks.items()
            if re.fullmatch(pattern, remark) and (number := re.match(_NUMBER, value))
        }
        for key in "xy":
            if inside := re.search(
                rf"(?i)\b{key}\s*[=:]?\s*({_NUMBER})", table.remarks.get("loc", "")
            ):
                found.setdefault(key, float(inside[1]))
        yield from _systems(found, f"the header of {table.path.name}")


def first_row(table: Table) -> Iterator[tuple[Position, str]]:
    """Take a well's place from the first row of logs or checkshots that list coordinates."""
    columns = table.find(X_NAMES)[:1] + table.find(Y_NAMES)[:1]
    rows = table.values[:, columns]
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(columns) == 2 and len(rows):
        yield from _systems(
            dict(zip("xy", rows[0], strict=True)), f"the first row of {table.path.name}"
        )


def elevation_m(
    labels: Sequence[str], own: Sequence[Table], heads: Sequence[Table]
) -> tuple[float, str] | None:
    for table in heads:
        columns, row = table.find(ELEVATIONS), _row(table, labels)
        if columns and row is not None and np.isfinite(value := table.values[row, columns[0]]):
            return _in_metres(value, table.units[columns[0]]), table.path.name
    for table in own:
        height_m, key = stated_elevation(table)
        if height_m:
            return height_m, f"{key} in {table.path.name}"
    return None


def _in_metres(value: float, unit: str) -> float:
    return round(float(value) * units.METRES.get(units.standard_unit(unit), 1), 2)


def _row(table: Table, labels: Sequence[str]) -> int | None:
    cells = next(table.words[index] for index in table.find(HEAD_NAMES) if index in table.words)
    rows = [row for row, cell in enumerate(cells) if naming.same([cell], labels)]
    return min(rows, key=lambda row: naming.distance([cells[row]], labels) or 0, default=None)


def _systems(found: dict[str, float], source: str) -> Iterator[tuple[Position, str]]:
    for keys in _SYSTEMS:
        if all(np.isfinite(found.get(key, np.nan)) for key in keys):
            yield {k: float(found[k]) if k in "xy" else round(found[k]) for k in keys}, source
