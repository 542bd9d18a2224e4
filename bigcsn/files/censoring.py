"""What a table says of each value: a measurement, a limit, an interval, or a presence."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files.cells import is_null, limits_of, to_numbers
from bigcsn.files.table import Table, plain_name

_YES = frozenset({"1", "true", "t", "yes", "y", "present", "presence"})
_NO = frozenset({"0", "false", "f", "no", "n", "absent", "absence"})
_UNDETECTED = frozenset(
    {"nd", "bdl", "bd", "u", "uj", "lod", "loq", "dl", "mdl", "nondetect", "notdetected"}
)
_BELOW, _ABOVE = {"<", "<=", "left", "below", "lt"}, {">", ">=", "right", "above", "gt"}
_MEASURED = frozenset({"=", "j", "d", "detect", "detected", "measured"})
# Columns of flags that are known by name. In the second kind, "yes" means measured.
_CENSORED_NAMES = ("censored", "cens", "nondetect", "nondetected", "below_limit", "bdl")
_DETECTED_NAMES = ("detected", "detect", "detect_flag")


def flag_columns(table: Table) -> list[int]:
    """Those whose name says that they are flags, and whose cells are."""
    named = table.find(_CENSORED_NAMES + _DETECTED_NAMES)
    return [index for index in named if not np.isnan(_flags(table, index)).any()]


def holds_values(table: Table, index: int) -> bool:
    words = [word for word in table.words.get(index, ())[:100] if not is_null(word)]
    return index in table.numeric or (
        bool(words) and all(word[0] in "<>" or word.lower() in _YES | _NO for word in words)
    )


def read_limits(
    table: Table, value: int, flags: Sequence[int], between: Sequence[int]
) -> tuple[Array, Array]:
    """Each row's lower and upper limit: equal where it was measured, and NaN where it has no value.

    `flags` is a column of them, and perhaps one of their limits. `between` is two columns of limits.
    """
    lower, upper, undetected = _cells(table, value)
    sides = np.where(undetected, -1.0, 0.0)
    if flags:
        flagged = _flags(table, flags[0])
        if np.isnan(flagged).any():
            raise InputError(
                f"{table.place(np.isnan(flagged))}: {table.label(flags[0])} is not a flag; use 1 or < "
                "for below the limit, > for above it, and 0 for measured"
            )
        sides = np.where(flagged != 0, flagged, sides)
    limits = np.where(sides < 0, upper, lower)
    if len(flags) > 1:
        stated = table.column(flags[1])
        limits = np.where(np.isnan(stated), limits, stated)
    lower = np.select([sides < 0, sides > 0], [-np.inf, limits], lower)
    upper = np.select([sides < 0, sides > 0], [limits, np.inf], upper)
    if between:
        low, high = (table.column(index) for index in between)
        bounded = (np.isnan(lower) | np.isnan(upper)) & ~(np.isnan(low) & np.isnan(high))
        lower = np.where(bounded, np.where(np.isnan(low), -np.inf, low), lower)
        upper = np.where(bounded, np.where(np.isnan(high), np.inf, high), upper)
    if (unlimited := (sides != 0) & ~(np.isfinite(lower) | np.isfinite(upper))).any():
        raise InputError(
            f"{table.place(unlimited)}: the value is censored and has no limit; write it as <0.5, or "
            "name a column of limits with --censored FLAGS LIMITS"
        )
    if (lower > upper).any():
        raise InputError(
            f"{table.place(lower > upper)}: the lower limit is above the upper; swap them"
        )
    return lower, upper


def _cells(table: Table, index: int) -> tuple[Array, Array, Array]:
    """The limits that the cells themselves give; and where they say only "not detected"."""
    if index not in table.faults:
        if np.isinf(table.values[:, index]).any():
            raise InputError(
                f"{table.path}: {table.label(index)} holds infinity; give NaN for no value"
            )
        values = table.column(index)
        return values, values, np.zeros(len(values), bool)
    words = [word.strip().lower() for word in table.words[index]]
    if all(word in _YES | _NO or is_null(word) for word in words):
        words = ["" if is_null(word) else str(int(word in _YES)) for word in words]
    undetected = np.array([plain_name(word) in _UNDETECTED for word in words])
    ends = [
        ("", "") if gone else limits_of(word) or (word, word)
        for word, gone in zip(words, undetected, strict=True)
    ]
    numbers, faults = to_numbers(ends, table.lines.tolist(), noun=table.noun)
    lower, upper = map(replace(table, values=numbers, faults=faults).column, (0, 1))
    given = ~(np.isnan(lower) & np.isnan(upper))
    lower[given & np.isnan(lower)], upper[given & np.isnan(upper)] = -np.inf, np.inf
    return lower, upper, undetected


def _flags(table: Table, index: int) -> Array:
    """-1 for below a limit, 1 for above, 0 for measured, and NaN for what is no flag."""
    inverted = index in table.find(_DETECTED_NAMES)

    def side(word: str) -> float:
        if word in _YES | _NO:
            return -1.0 * ((word in _YES) != inverted)
        if word in _BELOW or plain_name(word) in _UNDETECTED:
            return -1.0
        return 1.0 if word in _ABOVE else 0.0 if word in _MEASURED or is_null(word) else np.nan

    words = (
        table.words[index] if index in table.faults else [f"{x:g}" for x in table.values[:, index]]
    )
    return np.array([side(word.strip().lower()) for word in words])
