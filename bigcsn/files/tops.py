"""A well's formation tops: a name and a measured depth each."""

from pathlib import Path

import numpy as np

from bigcsn.errors import InputError
from bigcsn.files import units as known
from bigcsn.files.depths import MEASURED_DEPTH, kind_of, require_depths, require_same_zero
from bigcsn.files.las import read_curves
from bigcsn.files.table import Table
from bigcsn.files.well_rows import same_well, well_names

_NAMES = [
    "top",
    "tops",
    "pick",
    "picks",
    "surface",
    "marker",
    "markers",
    "formation",
    "horizon",
    "zone",
    "unit",
    "name",
]
_DEEP = 100  # A bare list of words and numbers is of tops only if some number is more.
_DEPTHS = (*MEASURED_DEPTH, "top MD", "top depth", "top")


def tops_columns(table: Table) -> tuple[int, int] | None:
    """Find the columns of the names and of the measured depths, if this is a table of tops."""
    texts = [index for index in table.words if index not in table.numeric]
    if not any(table.names):
        listed = (
            texts and len(table.numeric) == 1 and np.nanmax(table.values[:, table.numeric]) > _DEEP
        )
        return (texts[-1], table.numeric[0]) if listed else None
    names = [index for index in table.find(_NAMES) if index in table.words]
    depths = [index for index in table.find(_DEPTHS) if index in table.numeric]
    return (names[0], depths[0]) if names and depths else None


def read_tops(
    path: Path, well: str, depth_unit: str, logs_kind: str | None = None
) -> dict[str, float]:
    """Give each top's measured depth in m, from the shallowest. With no unit, they are in the logs'.

    A hole may meet a top again, and then the first time counts. If the logs' depths are of a vertical
    kind, the tops' must be of the same.
    """
    table = read_curves(path, well, "tops")
    if (columns := tops_columns(table)) is None:
        raise InputError(f"{path}: no tops can be told in it; give two columns, TOP and MD")
    if (owners := well_names(table)) and table.find(["well"]) and not same_well(well, owners[0]):
        raise InputError(f"{path} has the tops of {owners[0]}, and none of {well}; check the name")
    names, depths = columns
    unit = known.standard_unit(table.units[depths] or depth_unit)
    kind = kind_of(table, depths)
    require_same_zero(table, kind, logs_kind, "give both in the same, as a column DEPTH")
    if unit not in known.METRES or kind not in (None, "md", logs_kind):
        said = table.units[depths] if unit not in known.METRES else str(kind).upper()
        raise InputError(f"{path}: its depths are in {said!r}; give measured depths in m or ft")
    depths_m = table.column(depths) * known.METRES[unit]
    require_depths(table, depths_m)
    tops: dict[str, float] = {}
    for row in np.argsort(depths_m, kind="stable"):
        if (name := " ".join(table.words[names][row].split())) and np.isfinite(depths_m[row]):
            tops.setdefault(name, float(depths_m[row]))
    return tops
