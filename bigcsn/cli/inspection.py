"""`bigcsn inspect`: what a file holds, and how it will be read. Each kind imports only what it needs."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bigcsn.errors import InputError
from bigcsn.files import rasters
from bigcsn.files.depths import MEASURED_DEPTH
from bigcsn.files.las import read_curves
from bigcsn.files.logs import read_logs
from bigcsn.files.project import Curves, Units
from bigcsn.files.segy.layout import is_segy
from bigcsn.files.text import read_text
from bigcsn.files.well_rows import well_names


def describe(path: Path) -> Iterator[str]:
    if path.is_dir() or path.suffix.lower() == ".toml":
        from bigcsn.cli.inspect_inversion import describe_project, describe_results

        yield from (describe_results if path.is_dir() else describe_project)(path)
    elif not rasters.is_binary_raster(path) and is_segy(path):
        from bigcsn.cli.inspect_segy import describe_segy

        yield from describe_segy(path)
    elif raster := rasters.read_raster(path):
        yield str(raster)
    else:
        yield from _table(path)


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
