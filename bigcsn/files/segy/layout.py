"""Where the traces lie in a file. Every claim of its binary header is held against the traces."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Literal

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import limits
from bigcsn.files.segy.samples import FORMATS
from bigcsn.files.segy.text_header import TEXT_BYTES, decoded
from bigcsn.files.text import require_file

FILE_HEADER_BYTES, TRACE_HEADER_BYTES = 3600, 240
_MOST_STANZAS = 1000  # Of extended text, and of a trailer.
_MOST_EXTENSIONS = 100
_PROBES = 64
_STRETCH_BYTES = 2**26


@dataclass(frozen=True)
class BinaryHeader:
    """`order` is "<" or ">". Bytes are counted from 1, as in the standard."""

    raw: bytes
    order: Literal["<", ">"]

    @classmethod
    def read(cls, path: Path) -> "BinaryHeader":
        require_file(path)
        with path.open("rb") as file:
            raw = file.read(FILE_HEADER_BYTES + TRACE_HEADER_BYTES)
        if len(raw) < FILE_HEADER_BYTES + TRACE_HEADER_BYTES:
            raise InputError(
                f"{path}: not SEG-Y, or cut short before its first trace; copy or export it again"
            )
        big, little = cls(raw, ">"), cls(raw, "<")
        # With no format code, the right order is that of a round interval, or else of fewer samples.
        return min(
            (big, little),
            key=lambda one: (
                one.word(3225) not in FORMATS,
                one.word(3217) % 125 > 0,
                one.word(3221),
            ),
        )

    def word(self, byte: int, kind: str = "H") -> int:
        return struct.unpack_from(self.order + kind, self.raw, byte - 1)[0]

    @property
    def second_revision(self) -> bool:
        """The major number is one byte, but little-endian writers swap it with the minor."""
        return sorted(self.raw[3500:3502]) in ([0, 2], [1, 2])


@dataclass(frozen=True, eq=False)
class Layout:
    """Per trace: the byte at which its header `starts`, and its count of samples.

    `header_bytes` includes any extensions.
    """

    starts: Array
    counts: Array
    header_bytes: int
    sample_bytes: int

    @classmethod
    def find(cls, path: Path, binary: BinaryHeader, sample_bytes: int | None) -> "Layout":
        """With no `sample_bytes`, whichever size fits."""
        raw = np.memmap(path, np.uint8, "r")
        sizes = [sample_bytes] if sample_bytes else [4, 2, 1, 8]
        best = _best(raw, binary, sizes)
        if best is None or best[0] < 1:
            walks = (_walked(raw, binary, first, sizes[0]) for first in _first_traces(raw, binary))
            if walked := next(filter(None, walks), None):
                return walked
        if best is None or best[0] <= 0.5:
            others = [size for size in (4, 2, 1, 8) if size not in sizes]
            if (other := _best(raw, binary, others)) and other[0] == 1 and len(other[1]) > 2:
                names = [repr(one.key) for one in FORMATS.values() if one.size == other[4]]
                raise InputError(
                    f"{path}: its samples have {other[4]} bytes, and the stated format {sizes[0]}; set "
                    f"seismic.sample_format to {' or '.join(names)}"
                )
            # Where no header tells a count or an interval, their bytes may hold anything.
            if best is None or binary.word(FILE_HEADER_BYTES + 115) == binary.word(3221):
                raise InputError(f"{path}: {_misfit(raw, binary, sizes[0])}")
        _, starts, count, header_bytes, size = best
        limits.require(path, len(starts), limits.TRACES, "traces", "crop or stack it first")
        return cls(
            np.arange(starts.start, starts.stop, starts.step),
            np.full(len(starts), count),
            header_bytes,
            size,
        )


def is_segy(path: Path) -> bool:
    """By its name, or by the zeros of a binary header, which no text has."""
    require_file(path)
    with path.open("rb") as file:
        return (
            path.suffix.lower() in (".sgy", ".segy", ".seg")
            or b"\0" * 6 in file.read(FILE_HEADER_BYTES)[TEXT_BYTES:]
        )


def rows_at(raw: Array, starts: Array, width: int) -> Array:
    """A copy of so many bytes from each start."""
    return np.lib.stride_tricks.sliding_window_view(raw, width)[starts]


def read_rows(path: Path, starts: Array, width: int) -> Array:
    """Likewise from a file, of which only a stretch is mapped at a time, to bound the memory."""
    rows, stretches = np.empty((len(starts), width), np.uint8), starts // _STRETCH_BYTES
    for stretch in np.unique(stretches):
        inside = np.flatnonzero(stretches == stretch)
        first, last = int(starts[inside].min()), int(starts[inside].max())
        raw = np.memmap(path, np.uint8, "r", first, last + width - first)
        rows[inside] = rows_at(raw, starts[inside] - first, width)
    return rows


def _is_text(raw: Array, first: int) -> bool:
    """Trace headers are full of zeros, and text has none but as padding at its end."""
    block = raw[first : first + TEXT_BYTES].tobytes()
    text = block.rstrip(b"\0")
    return len(block) == TEXT_BYTES and len(text) > 8 and text.count(0) < len(text) / 50


def _first_traces(raw: Array, binary: BinaryHeader) -> list[int]:
    """Where the first may start, the likeliest first."""
    stated, stanzas = binary.word(3505, "h"), 0
    while stanzas < _MOST_STANZAS and _is_text(raw, FILE_HEADER_BYTES + TEXT_BYTES * stanzas):
        block = raw[FILE_HEADER_BYTES + TEXT_BYTES * stanzas :][:TEXT_BYTES]
        stanzas += 1
        if "endtext" in decoded(block.tobytes()).lower().replace(" ", ""):
            break
    found = [FILE_HEADER_BYTES + TEXT_BYTES * count for count in (stated, stanzas, 0) if count >= 0]
    found = [binary.word(3521, "Q")] * binary.second_revision + found
    return [
        first
        for first in dict.fromkeys(found)
        if FILE_HEADER_BYTES <= first <= len(raw) - TRACE_HEADER_BYTES
    ]


def _candidates(
    raw: Array, binary: BinaryHeader, sizes: list[int]
) -> Iterator[tuple[range, int, int, int]]:
    """Those that fill the file: the starts, the samples, the header's bytes and a sample's."""
    extensions, trailers, longer, traces = [0], [0], [], 0
    if binary.second_revision:
        # Revision 2.0 has four bytes for the count, and 2.1 two.
        stated = binary.word(3507, "I"), binary.word(3507)
        extensions = [count for count in dict.fromkeys((*stated, 0)) if count <= _MOST_EXTENSIONS]
        trailers, longer, traces = (
            [max(binary.word(3529, "i"), 0), 0],
            [binary.word(3269, "I")],
            binary.word(3513, "Q"),
        )
    texts = 0
    while (
        texts < _MOST_STANZAS
        and len(raw) > TEXT_BYTES * (texts + 2)
        and _is_text(raw, len(raw) - TEXT_BYTES * (texts + 1))
    ):
        texts += 1
    for first in _first_traces(raw, binary):
        counts = dict.fromkeys([*longer, binary.word(3221), _own_count(raw, binary, first)])
        for size, count, extra in product(sizes, filter(None, counts), extensions):
            header = TRACE_HEADER_BYTES * (1 + extra)
            step = header + count * size
            ends = [len(raw) - TEXT_BYTES * stanzas for stanzas in (texts, *trailers)]
            for end in dict.fromkeys([first + traces * step, *ends]):
                if (
                    first < end <= len(raw)
                    and (end - first) % step == 0
                    and (len(raw) - end) % TEXT_BYTES == 0
                ):
                    yield range(first, end, step), count, header, size


def _own_count(raw: Array, binary: BinaryHeader, start: int) -> int:
    return struct.unpack_from(binary.order + "H", raw.data, start + 114)[0]


def _best(
    raw: Array, binary: BinaryHeader, sizes: list[int]
) -> tuple[float, range, int, int, int] | None:
    """With the share of its headers that agree on the count of samples and on their interval."""

    def agreement(starts: range, count: int) -> float:
        probes = starts.start + starts.step * np.unique(
            np.linspace(0, len(starts) - 1, _PROBES, dtype=int)
        )
        words = rows_at(raw, probes + 114, 4).view(binary.order + "u2")
        told = words[words.any(axis=1)]
        if not len(told):
            return 1.0
        # Padding may leave both at 0, but so would a stride that lands among muted samples.
        same = np.sum((told == told[0]).all(axis=1)) * (
            1 if told[0, 0] in (0, count % 2**16) else 0.9
        )
        return float((same + 0.6 * (len(words) - len(told))) / len(words))

    scored = [(agreement(*one[:2]), *one) for one in _candidates(raw, binary, sizes)]
    return max(scored, key=lambda one: one[0], default=None)


def _walked(raw: Array, binary: BinaryHeader, start: int, size: int) -> Layout | None:
    """Traces of different lengths, each as its own header says."""
    starts: list[int] = []
    counts, intervals = [], {0}
    view, words = memoryview(raw.data), struct.Struct(binary.order + "2H")
    while start + TRACE_HEADER_BYTES <= len(raw) and len(starts) <= limits.TRACES:
        count, interval = words.unpack_from(view, start + 114)
        intervals.add(interval)
        if len(intervals) > 2 or not (count or interval):
            return None
        starts.append(start)
        counts.append(count)
        start += TRACE_HEADER_BYTES + size * count
    if start != len(raw) or not any(counts):
        return None
    return Layout(np.array(starts), np.array(counts), TRACE_HEADER_BYTES, size)


def _misfit(raw: Array, binary: BinaryHeader, size: int) -> str:
    count = binary.word(3221)
    if binary.word(3225) not in FORMATS or not count:
        return (
            "not SEG-Y, or its headers give no sample format and count that fit it; export it "
            "again as SEG-Y"
        )
    first, step = _first_traces(raw, binary)[0], TRACE_HEADER_BYTES + count * size
    whole, rest = divmod(len(raw) - first, step)
    last = first + step * (whole - (rest < TRACE_HEADER_BYTES and whole > 0))
    if _own_count(raw, binary, last) in (0, count, _own_count(raw, binary, first)):
        return f"cut short, {rest:,} bytes into trace {whole + 1:,}; copy or export it again"
    return f"its traces do not have the {count:,} samples that its headers state; export it again"
