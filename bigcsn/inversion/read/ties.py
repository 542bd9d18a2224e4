"""The seismic along a project's wells, ready for the search for their ties."""

from collections.abc import Sequence

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import project as schema
from bigcsn.files.wavelet import read_wavelet
from bigcsn.inversion.read.stack_files import StackFiles
from bigcsn.inversion.read.wells import PlacedWell
from bigcsn.seismic.ties.search import TieSearch
from bigcsn.seismic.ties.site import Site, TieOptions
from bigcsn.seismic.wells.well import FEWEST_SAMPLES


def tie_search(
    project: schema.Project,
    files: StackFiles,
    wells: Sequence[PlacedWell],
    delays_ms: Array,
    window_ms: list[float] | None,
) -> TieSearch:
    """Read the given wavelets, and each well's seismic as far as its logs may move."""
    stacks, sites = project.seismic.stacks, []
    options = TieOptions(**dict(project.tie), rescale=[stack.scale_wavelet for stack in stacks])
    wavelets = [read_wavelet(s.wavelet, files.interval_ms) if s.wavelet else None for s in stacks]
    for well in wells:
        name, logs, shift_ms = well.given.name, well.borehole.logs, well.given.shift_ms
        first, last = np.add(logs.span_ms, shift_ms or 0)
        margin_ms = options.max_shift_ms + options.wavelet_ms
        times_ms = files.samples_within(
            max(first - margin_ms, files.span_ms[0]), min(last + margin_ms, files.span_ms[1])
        )
        if len(times_ms) < FEWEST_SAMPLES:
            raise InputError(
                f"well {name!r}: its logs span {first:.0f} to {last:.0f} ms and the seismic "
                f"{files.span_ms[0]:g} to {files.span_ms[1]:g}; check time_depth"
            )
        traces = well.borehole.traces_at(times_ms - (shift_ms or 0))
        cells, rows = np.unique(np.ravel_multi_index(traces, files.grid.shape), return_inverse=True)
        seismic = files.read(cells, times_ms[0], len(times_ms))[rows, np.arange(len(times_ms))]
        if window_ms is not None:
            first, last = (limit + delays_ms[traces] for limit in window_ms)
        window = (times_ms >= first) & (times_ms <= last)
        sites.append(Site(name, logs, times_ms, seismic, files.angles_degrees, window, shift_ms))
    return TieSearch.of(sites, wavelets, options)
