"""Results as laboratories write them: with qualifiers, with units, and several analytes in one table."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files.cells import is_null
from bigcsn.files.table import Table, plain_name
from bigcsn.files.units import standard_unit

_NUMBER = r"[-+]?(?:\d[\d.,]{0,30}|[.,]\d{1,30})(?:e[-+]?\d{1,3})?"
_RESULT = re.compile(rf"(\D{{0,40}}?)({_NUMBER})\s*(|[^\d.,\s].{{0,30}})")
_BELOW = re.compile(
    r"(nd|u|uj|ju|lt|lessthan|below|bd|bdl|bql|blq|nondetect(ed)?|notdetected|undetected|left)?"
    r"(at)?(lod|loq|lor|[mr]?dl|m?rl|pql|(the)?(detection|reporting|quantitation)?limit)?"
)
_ABOVE = frozenset({"gt", "above", "greaterthan", "right"})
_MEASURED = frozenset({"", "j", "b", "jb", "bj", "d", "e", "detect", "detected", "measured"})
_REJECTED = frozenset({"r", "ur", "ru", "jr", "rj", "rejected", "reject", "unusable"})
# Each unit's kind, and its size among those of that kind.
_UNITS = {
    name: (kind, 1000.0**power * 10 ** (name == "%"))
    for kind, steps in {
        "in a volume": ("pg/l ng/m3", "ng/l ug/m3", "ug/l mg/m3 ng/ml", "mg/l g/m3 ug/ml", "g/l"),
        "in a mass": ("ng/kg pg/g", "ug/kg ng/g ppb", "mg/kg ug/g g/t ppm", "g/kg mg/g %"),
        "length": ("mm", "m", "km"),
    }.items()
    for power, names in enumerate(steps)
    for name in names.split()
} | {"cm": ("length", 10.0), "ft": ("length", 304.8), "in": ("length", 25.4)}
# What follows one of these, such as "dw" or "as N", is its basis.
_CONCENTRATION = re.compile(
    "|".join(sorted((one for one in _UNITS if _UNITS[one][0] != "length"), key=len, reverse=True))
)
_OTHER_UNIT = re.compile(r"[^\W\d]+/\w.*|(deg|\u00b0).{0,12}")
# Words that a column's name may hold besides what it is, as in `validator_qualifiers`.
_FILLER = (
    "(?:results?|lab(?:oratory)?|validat(?:or|ion|ed)|interpreted|final|data|measure(?:ment)?|of|"
    "value|conc(?:entration)?|reported|analytical|quantitation|code|text|name|is){0,4}"
)
_UNIT_NAMES = ("unit", "units", "uom")
_ANALYTES = (
    *("analyte", "parameter", "element", "chemical", "chemical name", "characteristic name"),
    *("determinand", "substance", "compound", "constituent", "pollutant", "variable"),
)
_RESULTS = ("result", "value", "result value", "concentration", "conc", "result measure value")


def side_of(qualifier: str) -> float:
    """Read a qualifier: -1 for below a limit, 1 for above, 0 for measured, and NaN for an unknown one."""
    word = plain_name(qualifier)
    if word in _ABOVE or (not word and re.search("[>\u2265]", qualifier)):
        return 1.0
    if _BELOW.fullmatch(word) and (word or re.search("[<\u2264]", qualifier)):
        return -1.0
    return 0.0 if word in _MEASURED or is_null(qualifier) else np.nan


def rejected(qualifiers: Sequence[str]) -> Array:
    """Tell which results are marked as unusable. Among words that are no qualifiers, R is not one."""
    marked = {one for one in set(qualifiers) if plain_name(one) in _REJECTED}
    strange = [one for one in set(qualifiers) - marked if np.isnan(side_of(one))]
    known = not strange or any(abs(side_of(one)) == 1 for one in set(qualifiers))
    return np.array([known and one in marked for one in qualifiers], bool)


def _unit(text: str) -> str:
    return "".join(text.lower().split()).replace("\u00b5", "u").replace("\u03bc", "u")


def _kind_and_size(unit: str) -> tuple[str, float] | None:
    """Units convert within a kind, which includes their basis: dry weight is not wet weight."""
    if not (found := _CONCENTRATION.match(unit)):
        return _UNITS.get(unit)
    kind, size = _UNITS[found[0]]
    return kind + plain_name(unit[found.end() :]), size


def units_differ(one: str, other: str) -> bool:
    """Tell whether both are known units, and not of one size."""
    sizes = [_kind_and_size(_unit(standard_unit(unit))) for unit in (one, other)]
    return all(sizes) and sizes[0] != sizes[1]


@dataclass(frozen=True)
class Result:
    """A cell such as `ND<2.5`, `2.5 U`, `1.2 J` or `<5 ug/L`, taken apart. `number` is text, or empty."""

    number: str
    side: float = 0.0
    unit: str = ""

    @classmethod
    def of(cls, cell: str) -> "Result":
        """What is no such cell stays whole, as the number."""
        if side_of(cell) == -1:
            return cls("", -1.0)
        # Right after a word, as in ND-0.5, a dash is no minus.
        tidy = re.sub(r"^(\D{0,40}[a-z])([-\u2013]| [-\u2013] )", r"\1 ", cell.strip().lower())
        if found := _RESULT.fullmatch(tidy):
            words = found[3].replace(")", " ").replace("(", " ").split()
            units = [word for word in words if _unit(word) in _UNITS]
            rest = " ".join(word for word in words if word not in units)
            sides = side_of(found[1]), side_of(rest)
            # Anything else, such as the + of 5+ or the B of B12, may change what the number means.
            strange = re.sub(r"j[+-]|[\w\s<>=\u2264\u2265().:@]", "", found[1] + rest) or (
                plain_name(found[1]) and not sides[0]
            )
            # Brackets alone are a limit to one laboratory, an estimate to another, or a minus.
            bracketed = "(" in found[1] and not any(sides)
            if not (np.isnan(sides).any() or strange or bracketed) and len(units) < 2:
                return cls(found[2], sides[0] or sides[1], "".join(units))
        return cls(cell)


def _own_companions(table: Table, value: int, names: Sequence[str]) -> list[int]:
    own = table.names[value]
    return table.find(one for name in names for one in (own + name, name + own) if own)


def companions(table: Table, value: int, names: Sequence[str]) -> list[int]:
    """Find the columns that describe a value's: as `Cd flag` does `Cd`, or else by a name alone."""
    patterns = (re.compile(_FILLER + plain_name(name) + _FILLER) for name in names)
    own = list(enumerate(table.plain_names))
    general = (index for pattern in patterns for index, mine in own if pattern.fullmatch(mine))
    found = _own_companions(table, value, names) or dict.fromkeys(general)
    return [index for index in found if index != value]


def _listed_units(table: Table, columns: Sequence[int]) -> list[str]:
    """Give the cells of the first of these that holds units, since one called "unit" may be of rocks."""
    for index in columns:
        units = {_unit(cell) for cell in set(table.words.get(index, ())) if not is_null(cell)}
        if any(_kind_and_size(unit) or _OTHER_UNIT.fullmatch(unit) for unit in units):
            return ["" if is_null(cell) else cell for cell in table.words[index]]
    return []


def limit_units(table: Table, index: int) -> list[str]:
    """Give each row's unit, where a column of limits states one of its own."""
    listed = _listed_units(table, _own_companions(table, index, _UNIT_NAMES))
    header = table.units[index] if _kind_and_size(_unit(table.units[index])) else ""
    return [one or header for one in listed or [""] * len(table.values)]


def unit_factors(table: Table, value: int, own: Sequence[str], given: Array) -> tuple[Array, str]:
    """Give what brings each `given` row to one unit, and a note if any is not in it.

    A row's unit is its cell's `own`, else that of a column of units, else the header's. The one unit
    is the header's, or else the commonest.
    """
    listed = _listed_units(table, companions(table, value, _UNIT_NAMES))
    factors, none = np.ones(len(given)), [""] * len(given)
    if not listed and not any(own):
        return factors, ""
    written = [
        mine or theirs or table.units[value]
        for mine, theirs in zip(own or none, listed or none, strict=True)
    ]
    units, spelled = np.array(list(map(_unit, written))), {_unit(one): one for one in written}
    counts = Counter(units[given & (units != "")].tolist())
    if len(counts) < 2:
        return factors, ""
    header, name = _unit(table.units[value]), table.label(value)
    usual = header if header in counts else counts.most_common(1)[0][0]
    wanted = _kind_and_size(usual)
    for unit in sorted(set(units[given].tolist()) - {usual}):
        rows, mine = given & (units == unit), _kind_and_size(unit)
        if not wanted or not mine or mine[0] != wanted[0]:
            raise InputError(
                f"{table.place(rows)}: {name} is in {spelled[unit] or 'no unit'!r:.30} here and in "
                f"{spelled[usual]!r:.30} elsewhere; give it in one unit"
            )
        factors[rows] = mine[1] / wanted[1]
    others = ", ".join(
        f"{count:,} in {spelled[one]}" for one, count in counts.items() if one != usual
    )
    return factors, f"{name} is mapped in {spelled[usual]}; values were converted: {others}."


def _analytes(table: Table) -> int | None:
    """Find the column in which each row names what its result is of."""
    named = (index for index in table.find(_ANALYTES) if index not in table.numeric)
    return next(named, None) if table.find(_RESULTS) else None


def of_one_analyte(table: Table, values: Sequence[str]) -> Table:
    """If the one of `values` names an analyte and no column, keep its rows, with their results so named."""
    if (column := _analytes(table)) is None or len(values) != 1 or table.find(values):
        return table
    rows, result = (
        np.array(list(map(plain_name, table.text(column)))) == plain_name(values[0]),
        table.find(_RESULTS)[0],
    )
    names = tuple(values[0] if index == result else one for index, one in enumerate(table.names))
    return replace(table.rows(rows), names=names) if rows.any() else table


def require_one_analyte(table: Table, points: Array, covariates: Sequence[int]) -> None:
    """Refuse to pool the results of several analytes, which show by sharing their places."""
    if (column := _analytes(table)) is None or column in covariates:
        return
    names, kinds = np.unique(table.text(column), return_inverse=True)
    if len(np.unique(np.c_[points, kinds], axis=0)) > len(np.unique(points, axis=0)):
        raise InputError(
            f"{table.path}: its column {table.label(column)} names several things, which must not be "
            f"pooled; choose one with --value, from {', '.join(names):.200}"
        )
