"""Which well a file belongs to, by the names in it and on it."""

import re
from collections.abc import Sequence
from pathlib import Path

from bigcsn.files.table import Table

Words = tuple[str, ...]
_ROLES = frozenset(
    [
        "well",
        "wells",
        "wellbore",
        "log",
        "logs",
        "las",
        "input",
        "output",
        "final",
        "raw",
        "edit",
        "edited",
        "composite",
        "comp",
        "decim",
        "sonic",
        "elastic",
        "data",
        "td",
        "tdr",
        "tz",
        "dt",
        "time",
        "depth",
        "twt",
        "owt",
        "check",
        "checkshot",
        "checkshots",
        "shot",
        "shots",
        "cs",
        "chk",
        "vsp",
        "path",
        "wellpath",
        "track",
        "dev",
        "deviation",
        "survey",
        "trajectory",
        "traj",
        "directional",
        "top",
        "tops",
        "marker",
        "markers",
        "picks",
        "formation",
        "export",
        "csv",
        "txt",
    ]
)


def words(name: str) -> Words:
    """Split a name into runs of letters and of digits, less those that say what a file is for."""
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).casefold())
    return tuple(part.lstrip("0") or "0" for part in parts if part not in _ROLES)


def stated_name(table: Table) -> str:
    name = next(
        (table.remarks[key] for key in ("well", "wellname", "wn") if key in table.remarks), ""
    )
    return name if words(name) and not re.search("(?i)unknown|random|any |none", name) else ""


def file_name(path: Path, folder: Path) -> str:
    """Name a file by its stem, or by its folder where the stem says only what it is for."""
    for name in (path.stem, *path.relative_to(folder).parts[-2::-1]):
        if words(name):
            parts = re.split(r"([\W_]+)", name)
            kept = [index for index, part in enumerate(parts) if words(part)]
            return "".join(parts[kept[0] : kept[-1] + 1])
    return ""


def distance(ones: Sequence[str], others: Sequence[str]) -> int | None:
    """Count the words by which the closest two names differ, if one holds the other."""
    found = []
    for pair in ((words(one), words(other)) for one in ones for other in others):
        short, long = sorted(pair, key=len)
        for start in range(len(long) - len(short) + 1) if short else ():
            after = long[start + len(short) :]
            if long[start : start + len(short)] == short:
                # What follows a name may make it a sidetrack's, and what goes before it seldom does.
                found.append(start + 10 * len(after))
    return min(found, default=None)


def same(ones: Sequence[str], others: Sequence[str]) -> bool:
    apart = distance(ones, others)
    return apart is not None and apart < 10
