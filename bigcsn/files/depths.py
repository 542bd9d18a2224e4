"""Which kind of depth a table's column is: along the hole, vertical, or below sea level."""

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import limits
from bigcsn.files.table import Table
from bigcsn.files.units import datum_of

_UNSPECIFIC = ("DEPT", "DEPTH", "TDEP")
MEASURED_DEPTH = (
    *("MD", "DEPT", "DEPTH", "Measured depth", "MDKB", "MDRT", "TDEP", "Depth MD"),
    *("MDRKB", "AHD", "MDEPTH"),
)
BELOW_DATUM = ("TVD", "TVDKB", "TVDRT", "TVDRKB", "True vertical depth")
BELOW_SEA = ("TVDSS", "TVDMSL", "SSTVD", "TVDSD", "TVDSRD", "Z")
KINDS = {"md": MEASURED_DEPTH, "tvd": BELOW_DATUM, "tvdss": BELOW_SEA}


def kind_of(table: Table, index: int) -> str | None:
    """Give "md", "tvd" or "tvdss", if the column's name, its unit or a remark above it says which.

    Any of them may add that a depth is vertical, or from sea level, to what another leaves open.
    """
    named = next((kind for kind, names in KINDS.items() if index in table.find(names)), None)
    named = None if index in table.find(_UNSPECIFIC) else named
    remarked = table.remarks.get("kindofdepth")
    if named == "md" or table.find(KINDS.get(remarked or "", ())):  # It is of another column.
        remarked = None
    said = (named, datum_of(table.units[index]), remarked)
    return next((kind for kind in ("tvdss", "tvd", "md") if kind in said), None)


def require_same_zero(table: Table, kind: str | None, logs_kind: str | None, remedy: str) -> None:
    """Refuse depths from the rig beside logs from sea level, which would be off by the rig's height."""
    if logs_kind == "tvdss" and kind in ("md", "tvd"):
        raise InputError(
            f"{table.path}: its depths are {kind.upper()}, and those of the logs are below sea "
            f"level; {remedy}"
        )


def require_depths(table: Table, depths_m: Array) -> None:
    if (deep := np.abs(depths_m) > limits.DEPTH_M).any():
        raise InputError(
            f"{table.place(deep)}: a depth of {depths_m[deep][0]:,.0f} m is deeper than any well; correct "
            "the row, or the unit"
        )
