"""Writing SEG-Y: revision 1, big-endian IEEE floats."""

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import segyio
from segyio import BinField, TraceField

from bigcsn.arrays import Array
from bigcsn.errors import InputError

_LARGEST_SHORT = 2**15 - 1
_STACKED = 4  # The binary header's sorting code.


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
    microseconds = round(1000 * (times_ms[1] - times_ms[0]))
    divisor = next(
        (d for d in (1, 10, 100) if np.isclose(times_ms[0] * d, round(times_ms[0] * d))), 1000
    )
    if abs(times_ms[0]) * divisor > _LARGEST_SHORT:
        raise InputError(
            f"{path}: SEG-Y cannot hold a start of {times_ms[0]:g} ms; start the window on a whole ms"
        )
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
    specification = segyio.spec()
    specification.samples, specification.tracecount = times_ms, len(traces)
    specification.format = segyio.SegySampleFormat.IEEE_FLOAT_4_BYTE
    used = {byte: values.tolist() for byte, values in words.items() if values.any()}
    plain = (" ".join(note.split()).encode("ascii", "replace").decode() for note in notes)
    lines = [line for note in plain for line in textwrap.wrap(note, 76, max_lines=4)]
    text = dict(enumerate(lines[:38], start=1)) | {39: "SEG Y REV1", 40: "END TEXTUAL HEADER"}
    with segyio.create(path, specification) as file:
        file.text[0] = segyio.tools.create_text_header(text)
        file.bin.update(
            {
                BinField.Interval: microseconds,
                BinField.IntervalOriginal: microseconds,
                BinField.Traces: 1,
                BinField.AuxTraces: 0,
                BinField.SortingCode: _STACKED,
                BinField.MeasurementSystem: 2 if feet else 1,
                BinField.SEGYRevision: 1,
                BinField.TraceFlag: 1,
            }
        )
        for index, trace in enumerate(traces):
            file.header[index] = {byte: values[index] for byte, values in used.items()} | shared
            file.trace[index] = np.ascontiguousarray(trace, np.float32)
