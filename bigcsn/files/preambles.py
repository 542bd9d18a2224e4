"""Headers that name the columns one to a line, and what else a header says."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from bigcsn.errors import InputError
from bigcsn.files.cells import is_number
from bigcsn.files.table import Table, name_and_unit, plain_name
from bigcsn.files.units import datum_in, is_unit, unit_in

Declared = list[tuple[str, str]]  # Each column's name and unit.

_OPENDTECT = re.compile(r"#\s*(\d{1,4}):\s*(.+)")
_EARTHVISION = re.compile(r"#\s*Field:\s*(\d{1,4})\s+(.+)", re.IGNORECASE)
_PETREL_TYPE = re.compile(r"(float|double|int|string|bool|date\w*),", re.IGNORECASE)
_REMARK = re.compile(r"\s*([^\W\d][^:=]{0,80})[:=](.{1,200})")
_PLAIN_NUMBER = re.compile(r"[-+]?(\d{1,15}\.?\d{0,20}|\.\d{1,20})([eE][-+]?\d{1,2})?")
_ABOUT = re.compile(r"\W*(?:all |the |units? (?:in|of) )?(depth|time|z)s?\b(\D{1,80})")
_DEPTHS = frozenset({"md", "tvd", "tvdss", "z", "depth", "dept", "top", "topmd"})


def declared_columns(lines: Sequence[str]) -> tuple[Declared, int]:
    """As Petrel, OpendTect, EarthVision and GSLIB declare them; and how many lines hold no data."""
    lines = [line[:500].strip() for line in lines]
    return _petrel(lines) or _gslib(lines) or (_numbered(lines), 0)


def _petrel(lines: list[str]) -> tuple[Declared, int] | None:
    upper = [" ".join(line.upper().split()) for line in lines]
    if "BEGIN HEADER" not in upper or "END HEADER" not in upper:
        return None
    first, last = upper.index("BEGIN HEADER"), upper.index("END HEADER")
    return [name_and_unit(_PETREL_TYPE.sub("", line)) for line in lines[first + 1 : last]], last + 1


def _gslib(lines: list[str]) -> tuple[Declared, int] | None:
    """A title, the count of columns, a line for each, and then the rows."""
    for at in (1, 0):  # The title may be blank.
        stated = re.match(r"(\d{1,4})(\s|$)", lines[at]) if len(lines) > at else None
        count = int(stated[1]) if stated else 0
        names, rows = lines[at + 1 : at + 1 + count], lines[at + 1 + count : at + 2 + count]
        if count and rows and not any(is_number(name.split()[0]) for name in names):
            cells = rows[0].replace(",", " ").split()
            if len(cells) == count and all(map(is_number, cells)):
                # A name may be followed by a description, after a gap.
                return [
                    name_and_unit(re.split(r"\s{2,}|\t| - ", name)[0]) for name in names
                ], at + 1 + count
    return None


def placed_gslib(table: Table, start: str) -> Table:
    """Give GSLIB's nulls as such; and a grid of it its coordinates, in which x runs fastest.

    Its sizes follow the count of columns, perhaps with the first cell's centre and the steps; or they end
    the title, as in "porosity (50x40x1)".
    """
    lines = [line[:500].strip() for line in start.split("\n")]
    if not _gslib([line for line in lines if line]) or len(lines) < 2:
        return table
    nulls = (np.abs(table.values) == 1e21) | (table.values == -99)
    # -99 is a true value where there are others below 0.
    nulls &= (np.abs(table.values) > 1e20) | ~((table.values < 0) & ~nulls).any(axis=0)
    nulls[:, table.find("xyz")] &= np.abs(table.values[:, table.find("xyz")]) > 1e20
    table = replace(table, values=np.where(nulls, np.nan, table.values))
    sizes = [float(one) for one in takewhile(_PLAIN_NUMBER.fullmatch, lines[1].split()[1:10])]
    if titled := re.search(r"\((\d{1,9})x(\d{1,9})x(\d{1,9})\)", lines[0]):
        sizes = sizes or list(map(float, titled.groups()))
    if len(sizes) < 2 or min(sizes[:3]) < 1 or table.find(("x", "y")):
        return table
    shape = [int(one) for one in (*sizes, 1)[:3]]
    if math.prod(shape) != len(table.values):
        if len(table.names) > 2:  # It may have coordinates of its own.
            return table
        raise InputError(
            f"{table.path}: {len(table.values):,} rows for a grid of {' x '.join(map(str, shape))} cells; "
            "give one realization, whole"
        )
    origin, steps = (sizes[3:6], sizes[6:]) if len(sizes) == 9 else (0, 1)
    axes = [axis for axis, size in enumerate(shape) if size > 1]
    centres = (origin + np.indices(shape).T.reshape(-1, 3) * np.array(steps))[:, axes]
    return replace(
        table,
        names=(*table.names, *("xyz"[axis] for axis in axes)),
        units=(*table.units, *[""] * len(axes)),
        values=np.hstack([table.values, centres]),
        cells={},
    )


def _numbered(lines: list[str]) -> Declared:
    found: dict[int, tuple[str, str]] = {}
    for line in lines:
        if field := _EARTHVISION.fullmatch(line):
            name, *others = re.findall(r'"[^"]*"|\S+', field[2])
            found[int(field[1])] = name.strip('"'), next(filter(is_unit, others), "")
        elif field := _OPENDTECT.fullmatch(line):
            found[int(field[1])] = name_and_unit(field[2].strip('"'))
        elif not line.startswith(("#", '"')):
            break
    return (
        [found[number] for number in sorted(found)]
        if sorted(found) == [*range(1, len(found) + 1)] and len(found) > 1
        else []
    )


def remarks(lines: Sequence[str], names: Sequence[str]) -> dict[str, str]:
    """From lines such as `WELL NAME: A-1`, and from prose such as `Depths are TVDSS, in feet`.

    Prose gives the keys that Petrel has for units, and `kindofdepth`. The line of `names` is no prose.
    """
    found = filter(None, (_REMARK.fullmatch(line.rstrip()) for line in lines))
    keyed = {plain_name(remark[1]): remark[2].strip(" \t'\"") for remark in found}
    prose = [line for line in lines if not any(names) or not all(one in line for one in names)]
    for line in prose:
        for clause in re.split(r"(?<=[,;.]) *(?=(?:all )?(?:depth|time))", line[:300].lower()):
            if about := _ABOUT.fullmatch(clause.replace("_", " ").strip(' \t,;."')):
                subject, rest = about[1], about[2]
                last = re.split(r"[:=]", rest)[-1].strip()
                said = {
                    f"unitin{subject}": last if is_unit(last) else unit_in(rest),
                    f"kindof{subject}": datum_in(rest),
                }
                keyed = {key: one for key, one in said.items() if one} | keyed
    return keyed


def with_stated_units(
    names: Sequence[str], units: Sequence[str], said: Mapping[str, str]
) -> list[str]:
    """Petrel states them in comments. Its Z is a time if it states one and has no other column of it."""
    depth, time = (said.get(f"unitin{kind}", "") for kind in ("depth", "time"))
    timed = any(re.search("[to]wt|time", name.lower()) for name in names)

    def unit(name: str) -> str:
        if plain_name(name) == "z" and "unitinz" in said:
            return said["unitinz"]
        if plain_name(name) == "z" and time and not timed:
            return time
        return depth if plain_name(name) in _DEPTHS else ""

    return [
        own or (unit(name) if is_unit(unit(name)) else "")
        for name, own in zip(names, units, strict=True)
    ]
