"""Which words number the traces. Where the standard's do not, others are known by how they vary."""

from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np
from segyio import TraceField

from bigcsn.arrays import Array
from bigcsn.errors import OpenChoice
from bigcsn.files.project import HeaderBytes
from bigcsn.files.segy.coordinates import Coordinates, is_map
from bigcsn.files.segy.text_header import hinted_bytes
from bigcsn.files.segy.words import SPARSEST, TraceHeaders, positions

MOST_REPEATED = 0.2  # The share of traces that may repeat a position by mishap.
_LEAST_FILLED = 0.3
_LARGEST_LINE = 100_000  # Larger numbers on both axes are coordinates.


@dataclass(frozen=True)
class Numbering:
    """By two `bytes`, inline and crossline; by one, a line's CDP; or by none, the traces' order."""

    bytes: tuple[int, ...]
    found: bool = False

    @classmethod
    def find(cls, path: Path, headers: TraceHeaders, given: HeaderBytes) -> "Numbering":
        """`headers` are of live traces that follow one another."""
        if given.inline or given.crossline:
            return cls((given.inline or 189, given.crossline or 193))
        if given.cdp:
            return cls((given.cdp,))
        angles, usual = headers.numbers(given.angle or TraceField.offset), cls._standard(headers)
        numbers = usual.numbers(headers)
        # Older layouts have x and y where the standard has the line numbers.
        on_map = np.abs(cls((189, 193)).numbers(headers)).min() > _LARGEST_LINE
        sound = _tells_apart(numbers, angles) and (usual.by_cdp or not on_map)
        settled = not on_map and len(usual.bytes) != 1 and _filled(numbers) * SPARSEST >= 1
        if sound and settled:
            return usual
        options = _grids(headers, angles)
        if sound and usual.by_cdp:  # It passes for a line, unless the map shows a cube.
            options = [one for one in options if one._on_map(headers, given)]
        if not options and not sound and len(headers) > 1:
            return _line(headers, angles) or usual
        return _choose(path, headers, options) if options else usual

    @classmethod
    def _standard(cls, headers: TraceHeaders) -> "Numbering":
        cube, cdps = cls((189, 193)), headers.numbers(TraceField.CDP)
        numbers = cube.numbers(headers)
        counts, places = [len(np.unique(column)) for column in numbers.T], distinct(numbers)
        if min(counts) > 3 and places <= sum(counts):  # A line that wanders through a cube.
            return cls((21,) if len(np.unique(cdps)) == places else ())
        return cls((21,)) if places == 1 and (np.ptp(cdps) > 0 or not numbers.any()) else cube

    def _on_map(self, headers: TraceHeaders, given: HeaderBytes) -> bool:
        numbers = self.numbers(headers)
        return is_map(headers, Coordinates.find(headers, numbers, given, self.bytes), numbers)

    @property
    def by_cdp(self) -> bool:
        return len(self.bytes) < 2

    def numbers(self, headers: TraceHeaders) -> Array:
        """(trace, inline | crossline)."""
        if not self.bytes:
            moves = np.diff(Numbering((189, 193)).numbers(headers), axis=0).any(axis=1)
            return np.column_stack([np.zeros(len(headers), int), np.cumsum(np.append(True, moves))])
        columns = [headers.numbers(byte) for byte in self.bytes]
        return np.column_stack([0 * columns[0]] * self.by_cdp + columns)

    def __str__(self) -> str:
        if not self.bytes:
            return "the order of the traces"
        return f"byte{'s' * (not self.by_cdp)} {' and '.join(map(str, self.bytes))}"


def distinct(rows: Array) -> int:
    ordered = rows[np.lexsort(rows.T)]
    return 1 + int(np.any(ordered[1:] != ordered[:-1], axis=1).sum())


def _tells_apart(numbers: Array, angles: Array) -> bool:
    return distinct(np.column_stack([numbers, angles])) >= (1 - MOST_REPEATED) * len(numbers)


def _filled(numbers: Array) -> float:
    return distinct(numbers) / positions(numbers[:, 0]) / positions(numbers[:, 1])


def _grids(headers: TraceHeaders, angles: Array) -> list[Numbering]:
    """Every pair of words that numbers a cube, with the slower word as the inline."""
    words = {
        byte: values
        for byte, values in headers.varying().items()
        if values.min() >= 0
        and len(np.unique(values)) <= len(values) * 2 / 3
        and positions(values) <= len(np.unique(values)) / _LEAST_FILLED
        and not np.array_equal(values, angles)
    }
    found = []
    for pair in combinations(words, 2):
        numbers = np.column_stack([words[byte] for byte in pair])
        if (
            numbers.max(axis=0).min() < _LARGEST_LINE
            and _filled(numbers) >= _LEAST_FILLED
            and _tells_apart(numbers, angles)
        ):
            changes = np.count_nonzero(np.diff(numbers, axis=0), axis=0)
            in_order = pair[1] - pair[0] <= 4 or changes[0] <= changes[1]
            found.append(Numbering(pair if in_order else pair[::-1], True))
    return found


def _line(headers: TraceHeaders, angles: Array) -> Numbering | None:
    """By an ensemble's, a shot's or a trace's number, where nothing else varies at all."""
    if (
        np.ptp(headers.numbers(TraceField.CDP))
        or np.ptp(Numbering((189, 193)).numbers(headers), axis=0).any()
    ):
        return None
    options = (
        Numbering((byte,), True) for byte in (17, 197, 9, 13, *[5, 1] * (not np.ptp(angles)))
    )
    return next((one for one in options if _tells_apart(one.numbers(headers), angles)), None)


def _choose(path: Path, headers: TraceHeaders, options: list[Numbering]) -> Numbering:
    hints = hinted_bytes(path)
    for one in options:
        for pair in (one.bytes, one.bytes[::-1]):
            if pair[0] in hints["inline"] and pair[1] in hints["crossline"]:
                return Numbering(pair, True)
    # Copies of a word agree. A count from 1 gives way to true line numbers, and they to nothing.
    kinds = {one.numbers(headers).tobytes(): one for one in reversed(options)}

    def doubt(one: Numbering) -> tuple[int, int]:
        numbers = one.numbers(headers)
        return int(np.sum(numbers.max(axis=0) > _LARGEST_LINE)), int(
            np.sum(numbers.min(axis=0) <= 1)
        )

    best = [one for one in kinds.values() if doubt(one) == min(map(doubt, kinds.values()))]
    if len(best) > 1:
        listed = "; ".join(
            f"{one} hold "
            + " and ".join(f"{column.min()}-{column.max()}" for column in one.numbers(headers).T)
            for one in best[::-1][:4]
        )
        raise OpenChoice(
            f"{path}: several words could be its line numbers ({listed}); choose with "
            "seismic.bytes.inline and crossline",
            "bytes.inline",
            "bytes.crossline",
            trial=best[-1].bytes,
        )
    return best[0]
