"""Which well a file belongs to, by the names in it and on it."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from bigcsn.files.table import Table
from bigcsn.files.well_rows import well_names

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


def owners(*tables: Table) -> dict[Path, str]:
    """Give the well that each of these tables of one well names, in a column or else in its header."""
    named = {table.path: (*well_names(table), stated_name(table))[0] for table in tables}
    return {path: name for path, name in named.items() if words(name)}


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


def of_other_wells(
    named: Mapping[Path, str], own: Sequence[str], others: Sequence[str]
) -> list[str]:
    """Warn of each of a well's files that names one of the `others`, or another well than its first.

    A user may call a well anything, so it is no fault that its files agree on a name that is not its `own`.
    """
    first = next(iter(named.values()), "")
    return [
        f"the file {path.name} says that it is of well {name!r:.60}. Check that it is the right file; if "
        "that is this well's name too, give it as its alias."
        for path, name in named.items()
        if not same([name], own)
        and (words(name) in map(words, others) or not same([name], [first]))
    ]
