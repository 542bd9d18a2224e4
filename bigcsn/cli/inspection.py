"""`bigcsn inspect`: what a file holds, and how it will be read."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bigcsn.errors import InputError
from bigcsn.files import rasters
from bigcsn.files.las import read_curves
from bigcsn.files.logs import MEASURED_DEPTH, read_logs
from bigcsn.files.project import Curves, Overrides, Units
from bigcsn.files.segy import SegyFile
from bigcsn.files.segy.layout import is_segy
from bigcsn.files.segy.numbering import distinct
from bigcsn.files.segy.samples import IBM, IEEE
from bigcsn.files.segy.text_header import sign_of_depth, text_header
from bigcsn.files.segy.traces import Traces
from bigcsn.files.segy.words import TraceHeaders
from bigcsn.files.text import read_text
from bigcsn.files.well_rows import well_names
from bigcsn.inversion.assess.well_scores import ties
from bigcsn.inversion.checkpoint.folder import SUMMARY
from bigcsn.inversion.export.results import Results, group_names, open_store
from bigcsn.inversion.read.from_files import read_files
from bigcsn.inversion.read.inputs import Inputs
from bigcsn.inversion.read.validation import survey_warnings
from bigcsn.seismic.survey import Survey

_SAMPLED_POSITIONS = 500


def describe(path: Path) -> Iterator[str]:
    if path.is_dir():
        yield from _results(path)
    elif path.suffix.lower() == ".toml":
        inputs = read_files(path)
        yield from describe_inputs(inputs, inputs.survey)
        warnings = (*inputs.warnings, *survey_warnings(inputs.survey))
        yield from (f"WARNING: {message}" for message in warnings)
    elif not rasters.is_geotiff(path) and is_segy(path):
        yield from _segy(path)
    elif raster := rasters.read_raster(path):
        yield str(raster)
    else:
        yield from _table(path)


def describe_inputs(inputs: Inputs, survey: Survey) -> list[str]:
    return [*inputs.choices, *(f"Tie at {name!r}: {tie}" for name, tie in ties(survey).items())]


def _segy(path: Path) -> Iterator[str]:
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
    if cause := sign_of_depth(path, file.interval_ms):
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


def _table(path: Path) -> Iterator[str]:
    table = read_curves(path)
    yield f"{len(table.values):,} rows, from line {table.lines[0]}"
    yield from (f"Note: {note}" for note in table.notes)
    if wells := well_names(table):
        yield f"Wells: {', '.join(wells):.300}"
    for index, unit in enumerate(table.units):
        label = f"  {table.label(index):<14} {unit:<10}"
        if index in table.faults:
            yield f"{label} {table.faults[index] if index in table.numeric else 'text'}"
        elif len(known := (values := table.column(index))[np.isfinite(values)]):
            yield f"{label} {len(known):>7,} values, {known.min():.8g} to {known.max():.8g}"
        else:
            yield f"{label} empty"
    if table.find(MEASURED_DEPTH) or "~A" in read_text(path):
        try:
            choices = read_logs(path, Curves(), Units()).choices
        except InputError as error:
            choices = [str(error).removeprefix(str(path)).lstrip(":, ")]
        yield "As a well's logs:"
        yield from (f"  {choice}" for choice in choices)


def _results(path: Path) -> Iterator[str]:
    store, attributes = open_store(path)
    state = "complete" if attributes.get("complete") else "NOT complete"
    yield f"A bigcsn store, format {attributes['format_version']}, {state}"
    names = group_names(store)
    for name in names:
        group = store.open(name)
        sizes = ", ".join(f"{axis} {size}" for axis, size in group.sizes.items())
        yield f"  {name} ({sizes}): {', '.join(sorted(map(str, group.data_vars)))}"
    if (
        attributes.get("complete")
        and "geometry" in names
        and (store.path.parent / SUMMARY).exists()
    ):
        yield from map(str, Results.open(path).summary.verdict.values())
