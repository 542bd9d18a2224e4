"""Writing SEG-Y: revision 1, big-endian IEEE floats."""

import struct
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from segyio import BinField, TraceField

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files.segy.layout import FILE_HEADER_BYTES, TRACE_HEADER_BYTES
from bigcsn.files.segy.words import WIDTHS

_LARGEST_SHORT = 2**15 - 1
_STACKED, _IEEE, _FIRST_REVISION = 4, 5, 0x0100  # Codes of the binary header.


@dataclass(frozen=True)
class SegyWriter:
    """A file whose traces are written in any order, by any thread. `shared` words are in all."""

    path: Path
    shared: dict[int, int]

    @classmethod
    def create(
        cls, path: Path, times_ms: Array, notes: Sequence[str], *, feet: bool = False
    ) -> "SegyWriter":
        microseconds = round(1000 * (times_ms[1] - times_ms[0]))
        divisor = next(
            (d for d in (1, 10, 100) if np.isclose(times_ms[0] * d, round(times_ms[0] * d))), 1000
        )
        if abs(times_ms[0]) * divisor > _LARGEST_SHORT:
            raise InputError(
                f"{path}: SEG-Y cannot hold a start of {times_ms[0]:g} ms; start the window on a whole ms"
            )
        header = bytearray(_text_header(notes).ljust(FILE_HEADER_BYTES, b"\0"))
        for byte, value in {
            BinField.Interval: microseconds,
            BinField.IntervalOriginal: microseconds,
            BinField.Samples: len(times_ms),
            BinField.SamplesOriginal: len(times_ms),
            BinField.Format: _IEEE,
            BinField.Traces: 1,
            BinField.SortingCode: _STACKED,
            BinField.MeasurementSystem: 2 if feet else 1,
            BinField.SEGYRevision: _FIRST_REVISION,
            BinField.TraceFlag: 1,
        }.items():
            struct.pack_into(">H", header, byte - 1, value)
        path.write_bytes(header)
        shared = {
            TraceField.TraceIdentificationCode: 1,
            TraceField.offset: 0,
            TraceField.DelayRecordingTime: round(times_ms[0] * divisor),
            TraceField.ScalarTraceHeader: -divisor if divisor > 1 else 1,
            TraceField.LagTimeA: 0,
            TraceField.LagTimeB: 0,
            TraceField.TRACE_SAMPLE_COUNT: len(times_ms),
            TraceField.TRACE_SAMPLE_INTERVAL: microseconds,
        }
        return cls(path, shared)

    def headers(self, words: Mapping[int, Array], count: int) -> Array:
        """(trace, byte), from a map of header bytes to one integer per trace."""
        rows = np.zeros((count, TRACE_HEADER_BYTES), np.uint8)
        for byte, values in {**words, **self.shared}.items():
            width = WIDTHS[byte]
            raw = np.asarray(values).astype(np.int64).astype(f">i{width}").reshape(-1, 1)
            rows[:, byte - 1 : byte - 1 + width] = raw.view(np.uint8)
        return rows

    def write(self, numbers: Array, headers: Array, traces: Array) -> None:
        """(trace, time) as the traces of these rising numbers, from 0."""
        rows = np.hstack([headers, np.ascontiguousarray(traces, ">f4").view(np.uint8)])
        breaks = np.flatnonzero(np.diff(numbers) != 1) + 1
        with self.path.open("r+b") as file:
            for first, stretch in zip(
                numbers[np.r_[0, breaks]], np.split(rows, breaks), strict=True
            ):
                file.seek(FILE_HEADER_BYTES + int(first) * rows.shape[1])
                file.write(stretch.data)


def _text_header(notes: Sequence[str]) -> bytes:
    plain = (" ".join(note.split()).encode("ascii", "replace").decode() for note in notes)
    lines = [line for note in plain for line in textwrap.wrap(note, 76, max_lines=4)]
    lines = [*(lines + [""] * 38)[:38], "SEG Y REV1", "END TEXTUAL HEADER"]
    return "".join(f"C{number:2} {line:76}" for number, line in enumerate(lines, 1)).encode("cp037")


def write_segy(
    path: Path,
    traces: Array,
    times_ms: Array,
    words: Mapping[int, Array],
    notes: Sequence[str],
    *,
    feet: bool = False,
) -> None:
    """`traces` is (trace, time), and `words` maps header bytes to one integer per trace."""
    writer = SegyWriter.create(path, times_ms, notes, feet=feet)
    writer.write(np.arange(len(traces)), writer.headers(words, len(traces)), traces)
