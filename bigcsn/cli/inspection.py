"""`bigcsn inspect`: what a file holds, and how it will be read."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bigcsn.errors import InputError
from bigcsn.files import headers
from bigcsn.files.las import read_curves
from bigcsn.files.logs import MEASURED_DEPTH, read_logs
from bigcsn.files.project import Curves, Units
from bigcsn.files.segy import SegyFile
from bigcsn.files.text import read_text, require_file
from bigcsn.inversion.assess.well_scores import ties
from bigcsn.inversion.export.results import Results, group_names, open_store
from bigcsn.inversion.plan.folder import SUMMARY
from bigcsn.inversion.read.from_files import read_files
from bigcsn.inversion.read.inputs import Inputs
from bigcsn.inversion.read.validation import input_warnings

_SAMPLED_POSITIONS = 500


def describe(path: Path) -> Iterator[str]:
    if path.is_dir():
        yield from _results(path)
    elif path.suffix.lower() == ".toml":
        inputs = read_files(path)
        yield from describe_inputs(inputs)
        yield from (f"WARNING: {message}" for message in input_warnings(inputs))
    else:
        yield from _segy(path) if _is_segy(path) else _table(path)


def describe_inputs(inputs: Inputs) -> list[str]:
    return [*inputs.choices, *(f"Tie at {name!r}: {tie}" for name, tie in ties(inputs).items())]


def _is_segy(path: Path) -> bool:
    require_file(path)
    if path.suffix.lower() in (".sgy", ".segy", ".seg"):
        return True
    with path.open("rb") as file:
        binary_header = file.read(headers.FILE_HEADER_BYTES)[headers.TEXT_BYTES :]
    return b"\0\0\0\0" in binary_header


def _segy(path: Path) -> Iterator[str]:
    file = SegyFile(path)
    yield f"SEG-Y, {file.byte_order}-endian {headers.FORMATS[file.sample_format]}"
    yield (
        f"{len(file.numbers):,} traces of {file.sample_count:,} samples, {file.span_ms[0]:g} to "
        f"{file.span_ms[1]:g} ms every {file.interval_ms:g} ms"
    )
    if cause := headers.sign_of_depth(path, file.interval_ms):
        yield f"WARNING: this looks like depth, not time: {cause}"
    try:
        yield from _geometry(file)
    except InputError as error:
        yield f"WARNING: {error}"
    yield "Trace header words that vary:"
    sample = np.unique(np.linspace(0, len(file.numbers) - 1, 20_000).astype(int))
    for byte in headers.WORDS:
        if np.ptp(values := file.words.word(byte, sample)):
            yield f"  byte {byte:>3}: {values.min()} to {values.max()}"
    yield "Text header:"
    yield from (f"  {line}" for line in headers.text_header(path) if len(line) > 4)


def _geometry(file: SegyFile) -> Iterator[str]:
    grid = file.grid()
    places, positions = len(np.unique(file.numbers, axis=0)), grid.shape[0] * grid.shape[1]
    yield f"{grid.describe()}, from {file.numbering}; {places:,} of {positions:,} positions have a trace"
    if grid.has_coordinates:
        (west, east), (south, north) = ((part.min(), part.max()) for part in grid.coordinates.T)
        unit = "m" if grid.unit_m == 1 else "ft"
        yield f"x {west:.1f} to {east:.1f}, y {south:.1f} to {north:.1f}, in {unit}"
    else:
        yield "No map coordinates"
    angles = None
    if places < len(file.numbers) and np.ptp(file.angles):
        angles = [file.angles.min(), file.angles.max()]
        yield f"Gathers: byte 37 runs from {angles[0]} to {angles[1]}; stack them with angles = [first, last]"
    wanted = np.zeros(grid.shape, dtype=bool)
    wanted.flat[:: -(-positions // _SAMPLED_POSITIONS)] = True
    samples = round((file.span_ms[1] - file.span_ms[0]) / file.interval_ms) + 1
    values = file.read(grid, file.span_ms[0], max(samples, 1), angles, wanted)
    live = values[np.isfinite(values[:, 0])]
    yield f"Of {len(values):,} positions read, {len(live):,} are live" + (
        f", with values {live.min():.6g} to {live.max():.6g} and rms {np.sqrt(np.mean(live**2)):.6g}"
        if len(live)
        else ""
    )


def _table(path: Path) -> Iterator[str]:
    table = read_curves(path)
    yield f"{len(table.values):,} rows, from line {table.lines[0]}"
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
