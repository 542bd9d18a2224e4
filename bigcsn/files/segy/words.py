"""The words of the trace headers, at any byte and of any type."""

from pathlib import Path

import numpy as np
import segyio

from bigcsn.arrays import Array
from bigcsn.files.segy.layout import TRACE_HEADER_BYTES, read_rows
from bigcsn.files.segy.samples import IBM, IEEE, Format

# The first byte of each of the standard's words, counted from 1.
WORDS = tuple(sorted(map(int, segyio.TraceField.enums())))
WIDTHS = dict(zip(WORDS, np.diff([*WORDS, TRACE_HEADER_BYTES + 1]).tolist(), strict=True))
_FIRST_FREE = 181  # Revision 0 assigns nothing from here on.
_FLOATS = 0x3F000000, 0x4E000000  # As integers, the floats from 0.5 to 5e8 lie between these.
_AT_ONCE = 20_000
SPARSEST = 20  # Positions per trace, beyond which numbers are not those of a grid.


class TraceHeaders:
    """Some traces' headers. Most bytes are the same in all, and only the others are kept."""

    def __init__(self, count: int, first: Array, columns: dict[int, Array], order: str) -> None:
        self._count, self._first, self._columns, self._order = count, first, columns, order

    @classmethod
    def read(cls, path: Path, starts: Array, order: str) -> "TraceHeaders":
        first, columns = read_rows(path, starts[:1], TRACE_HEADER_BYTES)[0], {}
        for at in range(0, len(starts), _AT_ONCE):
            rows = read_rows(path, starts[at : at + _AT_ONCE], TRACE_HEADER_BYTES)
            for index in np.flatnonzero((rows != first).any(axis=0)).tolist():
                if index not in columns:
                    columns[index] = np.full(len(starts), first[index])
                columns[index][at : at + _AT_ONCE] = rows[:, index]
        return cls(len(starts), first, columns, order)

    def __len__(self) -> int:
        return self._count

    def of(self, traces: Array) -> "TraceHeaders":
        columns = {index: values[traces] for index, values in self._columns.items()}
        return TraceHeaders(len(traces), self._first, columns, self._order)

    def _raw(self, byte: int, width: int) -> Array:
        raw = np.empty((self._count, width), np.uint8)
        for place, index in enumerate(range(byte - 1, byte - 1 + width)):
            raw[:, place] = self._columns.get(index, self._first[index])
        return raw

    def word(self, byte: int, width: int = 0) -> Array:
        """The integers at a byte counted from 1: of the standard's width there, or else four."""
        width = width or WIDTHS.get(byte, 4)
        return self._raw(byte, width).view(f"{self._order}i{width}")[:, 0].astype(np.int64)

    def real(self, byte: int, kind: Format) -> Array:
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(
                kind.decode(self._raw(byte, 4), self._order)[:, 0].astype(float), posinf=0, neginf=0
            )

    def holds_floats(self, byte: int) -> bool:
        if byte > TRACE_HEADER_BYTES - 3:
            return False
        sizes = self.word(byte, 4) & 0x7FFFFFFF
        sizes = sizes[sizes > 0]
        return bool(len(sizes) and sizes.min() >= _FLOATS[0] and sizes.max() < _FLOATS[1])

    def scale(self, scalar_byte: int) -> tuple[Array, Array]:
        """A multiplier and a divisor: a positive scalar is the first, and a negative one the second."""
        scalar = self.word(scalar_byte)
        return np.maximum(scalar, 1), np.maximum(-scalar, 1)

    def numbers(self, byte: int) -> Array:
        """Line numbers or angles. Writers put them anywhere, as integers of either width or as floats."""
        if byte > TRACE_HEADER_BYTES - 3:
            return self.word(byte, 2)
        if self.holds_floats(byte):
            for values in (self.real(byte, IEEE), self.real(byte, IBM)):
                if (values % 1 == 0).all() and np.abs(values).max() < 1e8:
                    return values.astype(np.int64)
        widths = (2, 4) if WIDTHS.get(byte, 4) == 2 and byte < _FIRST_FREE else (4, 2)
        usual, other = (self.word(byte, width) for width in widths)
        if _counts_lines(usual) or not _counts_lines(other):
            return usual
        # The upper half of a coordinate counts too, but its lower half then takes any value.
        rest = self.word(byte + 2, 2)
        return other if widths[0] == 2 or np.ptp(rest) < 2**15 else usual

    def varying(self) -> dict[int, Array]:
        """By byte, the words that vary, as `numbers` reads them."""
        found = {}
        for byte in range(1, TRACE_HEADER_BYTES, 4):
            whole, halves = self.numbers(byte), (byte, byte + 2)
            one_word = (WIDTHS.get(byte) == 4 or byte >= _FIRST_FREE) and (
                np.array_equal(whole, self.word(byte, 4)) or self.holds_floats(byte)
            )
            if one_word:
                found[byte] = whole
            else:
                found |= {half: self.numbers(half) for half in halves if np.ptp(self.word(half, 2))}
        return {byte: values for byte, values in found.items() if np.ptp(values)}


def positions(numbers: Array) -> int:
    """How many there are from the least to the greatest, in their common step."""
    return int(np.ptp(numbers) // max(np.gcd.reduce(numbers - numbers.min()), 1)) + 1


def _counts_lines(numbers: Array) -> bool:
    """Whether they vary, and are close together. Those of the wrong width step by 65,536."""
    distinct = np.unique(numbers)
    distinct = distinct[distinct != 0] if len(distinct) > 2 else distinct  # Padding has 0.
    return (
        len(distinct) > 1
        and np.ptp(distinct) < 2**15 + SPARSEST * len(distinct)
        and positions(distinct) <= SPARSEST * len(distinct)
    )
