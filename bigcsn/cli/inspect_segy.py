"""`bigcsn inspect` of a SEG-Y file."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bigcsn.errors import InputError
from bigcsn.files.project import Overrides
from bigcsn.files.segy import SegyFile
from bigcsn.files.segy.numbering import distinct
from bigcsn.files.segy.samples import IBM, IEEE
from bigcsn.files.segy.text_header import text_header
from bigcsn.files.segy.traces import Traces
from bigcsn.files.segy.words import TraceHeaders

_SAMPLED_POSITIONS = 500  # Read for the range of their values.


def describe_segy(path: Path) -> Iterator[str]:
    try:
        file = SegyFile(path)
    except InputError as error:
        # What stands in the way of reading it may be settled by what follows.
        stored = Traces(path, Overrides(interval_ms=1))
        yield from _words_and_text(path, stored.headers)
        raise error from None
    stored = file.stored
    yield f"SEG-Y, {'big' if stored.binary.order == '>' else 'little'}-endian {stored.format.title}"
    yield (
        f"{len(file.numbers):,} traces of {stored.layout.counts.max():,} samples, {file.span_ms[0]:g} to "
        f"{file.span_ms[1]:g} ms every {file.interval_ms:g} ms"
    )
    if cause := file.sign_of_depth:
        yield f"WARNING: this looks like depth, not time: {cause}"
    try:
        yield from _geometry(file)
    except InputError as error:
        yield f"WARNING: {error}"
    yield from (f"Note: {note}" for note in file.notes)
    yield from (f"WARNING: {warning}" for warning in file.warnings)
    yield from _words_and_text(path, file.words.of(np.flatnonzero(file.placed)))


def _words_and_text(path: Path, headers: TraceHeaders) -> Iterator[str]:
    yield "Trace header words that vary:"
    sample = headers.of(np.unique(np.linspace(0, len(headers) - 1, 20_000, dtype=int)))
    for byte, values in sample.varying().items():
        line = f"  byte {byte:>3}: {values.min()} to {values.max()}"
        if sample.holds_floats(byte) and np.abs(values).max() > 1e9:
            readings = (sample.real(byte, kind) for kind in (IEEE, IBM))
            line += "; as IEEE floats {:.8g} to {:.8g}; as IBM floats {:.8g} to {:.8g}".format(
                *(end for reals in readings for end in (reals.min(), reals.max()))
            )
        yield line
    yield "Text header:"
    yield from (f"  {line}" for line in text_header(path) if len(line) > 4)


def _geometry(file: SegyFile) -> Iterator[str]:
    grid = file.grid()
    places, positions = (
        distinct(file.numbers[file.placed]),
        grid.shape[0] * grid.shape[1],
    )
    yield f"{grid.describe()}, from {file.numbering}; {places:,} of {positions:,} positions have a trace"
    if grid.has_coordinates:
        (west, east), (south, north) = ((part.min(), part.max()) for part in grid.coordinates.T)
        unit = "m" if grid.unit_m == 1 else "ft"
        yield f"x {west:.1f} to {east:.1f}, y {south:.1f} to {north:.1f}, in {unit}"
    else:
        yield "No map coordinates"
    angles = None
    if file.has_gathers:
        angles = [file.angles.min(), file.angles.max()]
        yield f"Gathers: byte 37 runs from {angles[0]} to {angles[1]}; stack them with angles = [first, last]"
    wanted = np.arange(0, positions, -(-positions // _SAMPLED_POSITIONS))
    samples = round((file.span_ms[1] - file.span_ms[0]) / file.interval_ms) + 1
    values = file.locate(grid, angles).read(wanted, file.span_ms[0], max(samples, 1))
    live = values[np.isfinite(values[:, 0])]
    yield f"Of {len(values):,} positions read, {len(live):,} are live" + (
        f", with values {live.min():.6g} to {live.max():.6g} and rms {np.sqrt(np.mean(live**2)):.6g}"
        if len(live)
        else ""
    )
