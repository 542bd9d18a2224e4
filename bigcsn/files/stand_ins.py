"""Numbers that stand for no value, though the file does not declare them."""

import numpy as np

from bigcsn.arrays import Array
from bigcsn.files.table import NULL_VALUES

_CODES = (*NULL_VALUES, -88, -99, -99.9, -99.99, -888, -999.9, -8888, -9999.9, -32767, -32768)
# These may well be true, or mean a limit, so they are only pointed out.
_DOUBTFUL = (-1, -9, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, 32767, 65535)
_FEWEST_OTHERS = 8  # Different values, which show what is usual.


def _apart(values: Array, code: float) -> Array:
    """Mark where `code` is, if it has the other sign than all the rest, or lies far beyond them."""
    marked = np.abs(values - code) <= 1e-6 * abs(code)  # A grid may be in single precision.
    rest = values[~marked & np.isfinite(values)] if marked.any() else values[:0]
    if not rest.size or len(np.unique(rest[:: rest.size // 1000 + 1])) < _FEWEST_OTHERS:
        return np.zeros(values.shape, bool)
    low, high = rest.min(), rest.max()
    return marked & (code < 0 <= low or max(low - code, code - high) > 2 * (high - low))


def without_stand_ins(values: Array, name: str) -> tuple[Array, list[str]]:
    """Give the values with NaN for a code such as -99 among positive ones, and a note of each code."""
    notes = []
    while np.isfinite(lowest := np.nanmin(values, initial=np.inf)):
        if not np.isclose(lowest, _CODES, 1e-6).any() or not (gaps := _apart(values, lowest)).any():
            break
        values = np.where(gaps, np.nan, values)
        notes.append(
            f"{name} is {lowest:g} at {gaps.sum():,} of its places, far from all its other values; "
            "that is taken as no value."
        )
    return values, notes


def doubt_of(values: Array, name: str) -> str:
    """Point out a number such as 9999 that lies far from all the rest, if there is one."""
    ends = np.nanmin(values, initial=np.inf), np.nanmax(values, initial=-np.inf)
    for code in _DOUBTFUL:
        if code in ends and (count := _apart(values, code).sum()):
            return (
                f"{name} is {code:g} at {count:,} of its places, far from all its other values, and "
                "counts as measured. If that stands for no value, leave it empty."
            )
    return ""
