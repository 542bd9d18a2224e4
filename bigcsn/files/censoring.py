"""What a table says of each value: a measurement, a limit, an interval, or a presence."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files.cells import is_null, is_number, limits_of, to_numbers
from bigcsn.files.laboratory import Result, companions, limit_units, rejected, side_of, unit_factors
from bigcsn.files.stand_ins import doubt_of, without_stand_ins
from bigcsn.files.table import Table, plain_name

_YES = frozenset({"1", "true", "t", "yes", "y", "present", "presence"})
_NO = frozenset({"0", "false", "f", "no", "n", "absent", "absence"})
# Columns of flags that are known by name. In the second kind, "yes" means measured; and the third
# kind counts only if it has a mark of censoring, since it may flag anything.
_CENSORED_NAMES = (
    *("censored", "cens", "cen", "nondetect", "nondetected", "not detected", "bdl", "nd", "lt"),
    *("less than", "nd flag", "censored flag", "below detection", "below detection limit"),
    *(
        word + limit
        for word in ("below", "lt")
        for limit in ("limit", "lod", "loq", "dl", "mdl", "rl")
    ),
)
_DETECTED_NAMES = ("detected", "detect", "detect_flag")
_QUALIFIER_NAMES = (
    *("qualifier", "qualifiers", "qual", "q", "flag", "flags", "remark", "remark code", "rmk"),
    *("operator", "prefix", "modifier", "sign", "detection condition", "detection condition text"),
)
_LIMIT_NAMES = (
    "reporting limit",
    "detection limit",
    "rl",
    "lor",
    "loq",
    "lod",
    "mdl",
    "dl",
    "limit",
)
_MOST_LIMITS = 3  # Different negative values, that may stand for as many limits.


@dataclass(frozen=True, eq=False)
class Values:
    """Each row's limits: equal where it was measured, and NaN where it has no value."""

    lower: Array
    upper: Array
    notes: list[str]


def named_flags(table: Table) -> list[int]:
    """Those whose name says that they are flags, and whose cells are."""
    named = table.find(_CENSORED_NAMES + _DETECTED_NAMES)
    return [index for index in named if not np.isnan(_flags(table, index)).any()]


def _found_flags(table: Table, value: int, taken: Collection[int]) -> tuple[list[int], list[str]]:
    """Find the value's own flags: by their name, or as a column of nothing but `<` right beside it."""
    named = companions(table, value, _CENSORED_NAMES + _DETECTED_NAMES)
    # ProUCL's flags for Cd are D_Cd.
    named += [
        i for i, one in enumerate(table.names) if one.lower() == f"d_{table.names[value].lower()}"
    ]
    found = [index for index in named if not np.isnan(_flags(table, index)).any()]
    for index in companions(table, value, _QUALIFIER_NAMES):
        found += [index] * any(abs(side_of(one)) == 1 for one in set(table.words.get(index, ())))
    beside = [
        index
        for index in (value - 1, value + 1)
        if "<" in (cells := set(table.words.get(index, ()))) and cells <= {"<", ">", "=", ""}
    ]
    # Between two columns of values, it may be of either.
    sure = [index for index in beside if 2 * index - value not in set(table.numeric) - set(taken)]
    found = [i for i in found if i not in taken] or [i for i in sure if i not in taken][:1]
    unused = [] if found else beside or _loose_flags(table, value, taken)
    return found, [
        f"The column {table.label(index)} holds {_mark_of(table, index)}, and is not used. If it flags "
        f"{table.label(value)}, give it to --censored."
        for index in unused
    ]


def _loose_flags(table: Table, value: int, taken: Collection[int]) -> list[int]:
    """Find the columns that look like flags of censoring, and are not named after another column."""
    others = {plain_name(table.names[index]) for index in table.numeric if index != value}
    loose = []
    for index, name in enumerate(table.names):
        if index in (value, *taken) or others & set(re.split(r"[\W_]+", name.casefold())[:-1]):
            continue
        cells = {one.strip().lower() for one in set(table.words.get(index, ()))}
        marks = any(side_of(one) == -1 for one in cells - {"left"} if len(one) < 20)
        if marks or re.search("cens|detect", name.lower()):
            flags = _flags(table, index)
            loose += [index] * bool((flags == -1).any() and not np.isnan(flags).any())
    return loose


def _mark_of(table: Table, index: int) -> str:
    return table.text(index)[np.argmax(_flags(table, index) == -1)].strip()


def holds_values(table: Table, index: int) -> bool:
    words = [word for word in table.words.get(index, ())[:100] if not is_null(word)]
    return index in table.numeric or (
        bool(words)
        and all(is_number(Result.of(word).number) or word.lower() in _YES | _NO for word in words)
    )


def limit_columns(table: Table) -> list[int]:
    return table.find(_LIMIT_NAMES)


def read_values(
    table: Table,
    value: int,
    flags: Sequence[int] = (),
    between: Sequence[int] = (),
    taken: Collection[int] | None = None,
) -> Values:
    """Read a column of values, in one unit.

    `flags` is a column of them, and perhaps one of their limits. `between` is two columns of limits.
    Without flags they are looked for, if `taken` says which columns have other roles.
    """
    lower, upper, sides, units = _cells(table, value)
    found, notes = ([], []) if flags or taken is None else _found_flags(table, value, taken)
    measured = np.where((lower == upper) & (sides == 0), lower, np.nan)
    kept, gaps = without_stand_ins(measured, table.label(value))
    lower, upper = np.where(np.isnan(kept) & ~np.isnan(measured), np.nan, [lower, upper])
    notes += gaps
    unusable = np.zeros(len(sides), bool)
    for index in companions(table, value, _QUALIFIER_NAMES):
        if taken is not None and index in table.words and index not in taken:
            unusable |= rejected(table.words[index])
    if unusable.any():
        notes.append(
            f"{table.place(unusable)} is qualified as rejected; such rows, {unusable.sum():,} in all, "
            "count as having no value."
        )
    for index in flags[:1] or found:
        flagged = np.where(unusable, 0, _flags(table, index))
        if flags and np.isnan(flagged).any():
            raise InputError(
                f"{table.place(np.isnan(flagged))}: {table.label(index)} is not a flag; use 1 or < "
                "for below the limit, > for above it, and 0 for measured"
            )
        sides = np.where(np.abs(flagged) == 1, flagged, sides)
        if found:
            unknown = sorted(set(np.array(table.text(index))[np.isnan(flagged)].tolist()))
            notes.append(
                f"The column {table.label(index)} was read as flags of censored values."
                + f" Rows with {', '.join(unknown):.100} count as measured." * bool(unknown)
            )
    limits = np.where(sides < 0, upper, lower)
    lacking = (sides < 0) & (np.isnan(limits) | (limits == 0))
    for index in flags[1:2] or companions(table, value, _LIMIT_NAMES)[: int(lacking.any())]:
        stated = table.column(index)
        rows = (sides != 0) & ~np.isnan(stated) if flags[1:] else lacking
        limits = np.where(rows, stated, limits)
        theirs = np.where(rows, limit_units(table, index), "").tolist()
        units = [new or old for new, old in zip(theirs, units or [""] * len(rows), strict=True)]
        if not flags[1:]:
            notes.append(f"Censored values with no limit have that of {table.label(index)}.")
    lower = np.select([sides < 0, sides > 0], [-np.inf, limits], lower)
    upper = np.select([sides < 0, sides > 0], [limits, np.inf], upper)
    if between:
        low, high = (table.column(index) for index in between)
        bounded = (np.isnan(lower) | np.isnan(upper)) & ~(np.isnan(low) & np.isnan(high))
        lower = np.where(bounded, np.where(np.isnan(low), -np.inf, low), lower)
        upper = np.where(bounded, np.where(np.isnan(high), np.inf, high), upper)
    lower, upper = np.where(unusable, np.nan, [lower, upper])
    if (unlimited := (sides != 0) & ~unusable & ~(np.isfinite(lower) | np.isfinite(upper))).any():
        raise InputError(
            f"{table.place(unlimited)}: the value is censored and has no limit; write it as <0.5, or "
            "name a column of limits with --censored FLAGS LIMITS"
        )
    if (lower > upper).any():
        raise InputError(
            f"{table.place(lower > upper)}: the lower limit is above the upper; swap them"
        )
    factors, converted = unit_factors(table, value, units, ~np.isnan(lower))
    measured = lower[lower == upper]
    doubt = _negated_limits(table, value, measured) or doubt_of(measured, table.label(value))
    notes += filter(None, [converted, doubt])
    return Values(lower * factors, upper * factors, notes)


def _negated_limits(table: Table, value: int, measured: Array) -> str:
    """Assay tables write -5 for "below 5". It may be a true value too, so it is only pointed out."""
    negative, positive = measured[measured < 0], measured[measured > 0]
    distinct = np.unique(negative)
    repeated = 0 < len(distinct) <= min(_MOST_LIMITS, len(negative) / 3)
    if not repeated or len(positive) < 10 or (measured == 0).any():
        return ""
    if not 0.5 * -distinct[-1] <= positive.min() <= 3 * -distinct[0]:
        return ""
    return (
        f"{table.label(value)} is {distinct[-1]:g} in {np.sum(negative == distinct[-1]):,} rows, which "
        f"count as measured. If that stands for a detection limit, write <{-distinct[-1]:g}."
    )


def _cells(table: Table, index: int) -> tuple[Array, Array, Array, list[str]]:
    """Give what the cells themselves say: the limits; the side, where it is censored; and the unit."""
    if index not in table.faults:
        if np.isinf(table.values[:, index]).any():
            raise InputError(
                f"{table.path}: {table.label(index)} holds infinity; give NaN for no value"
            )
        values = table.column(index)
        return values, values, np.zeros(len(values)), []
    words = [word.strip().lower() for word in table.words[index]]
    if all(word in _YES | _NO or is_null(word) for word in words):
        words = ["" if is_null(word) else str(int(word in _YES)) for word in words]
    results = [
        Result(word) if is_number(word) or limits_of(word) else Result.of(word) for word in words
    ]
    ends = [limits_of(one.number) or (one.number,) * 2 for one in results]
    numbers, faults = to_numbers(ends, table.lines.tolist(), noun=table.noun)
    lower, upper = map(replace(table, values=numbers, faults=faults).column, (0, 1))
    given = ~(np.isnan(lower) & np.isnan(upper))
    lower[given & np.isnan(lower)], upper[given & np.isnan(upper)] = -np.inf, np.inf
    return lower, upper, np.array([one.side for one in results]), [one.unit for one in results]


def _flags(table: Table, index: int) -> Array:
    """Read each cell as yes or no, or else as `side_of` does."""
    name = table.names[index].lower()
    detected = "detect" in name or (name.startswith("d_") and bool(table.find([name[2:]])))
    inverted = detected and not any(word in name for word in ("non", "not", "lim", "below", "cens"))

    def side(word: str) -> float:
        return -1.0 * ((word in _YES) != inverted) if word in _YES | _NO else side_of(word)

    words = (
        table.words[index] if index in table.faults else [f"{x:g}" for x in table.values[:, index]]
    )
    sides = {word: side(word.strip().lower()) for word in set(words)}
    return np.array([sides[word] for word in words])
