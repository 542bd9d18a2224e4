"""Headers that name the columns one to a line, and what else a header says."""

import re
from collections.abc import Mapping, Sequence

from bigcsn.files.cells import is_number
from bigcsn.files.table import name_and_unit, plain_name
from bigcsn.files.units import is_unit

Declared = list[tuple[str, str]]  # Each column's name and unit.

_OPENDTECT = re.compile(r"#\s*(\d{1,4}):\s*(.+)")
_EARTHVISION = re.compile(r"#\s*Field:\s*(\d{1,4})\s+(.+)", re.IGNORECASE)
_PETREL_TYPE = re.compile(r"(float|double|int|string|bool|date\w*),", re.IGNORECASE)
_REMARK = re.compile(r"\s*([^\W\d][^:=]{0,80})[:=](.{1,200})")
_DEPTHS = frozenset({"md", "tvd", "tvdss", "z", "depth"})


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


def remarks(lines: Sequence[str]) -> dict[str, str]:
    """From lines such as `WELL NAME: A-1`."""
    found = filter(None, (_REMARK.fullmatch(line.rstrip()) for line in lines))
    return {plain_name(remark[1]): remark[2].strip(" \t'\"") for remark in found}


def with_stated_units(
    names: Sequence[str], units: Sequence[str], said: Mapping[str, str]
) -> list[str]:
    """Petrel states them in comments. Its Z is a time if it states one and has no other column of it."""
    depth, time = (said.get(f"unitin{kind}", "") for kind in ("depth", "time"))
    timed = any(re.search("[to]wt|time", name.lower()) for name in names)

    def unit(name: str) -> str:
        if plain_name(name) == "z" and time and not timed:
            return time
        return depth if plain_name(name) in _DEPTHS else ""

    return [
        own or (unit(name) if is_unit(unit(name)) else "")
        for name, own in zip(names, units, strict=True)
    ]
