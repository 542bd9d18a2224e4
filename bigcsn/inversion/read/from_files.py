"""From a project's files to a tied survey of plain arrays."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import project_reader
from bigcsn.files.text import read_text
from bigcsn.inversion.read.background import given_background
from bigcsn.inversion.read.conditioned import ConditionedFiles, without_dead_stacks
from bigcsn.inversion.read.facies import facies_doubts
from bigcsn.inversion.read.inputs import Axes, Inputs, Settled, stated_of
from bigcsn.inversion.read.monitor import vintages_of
from bigcsn.inversion.read.rock import stated_rock
from bigcsn.inversion.read.stack_files import StackFiles
from bigcsn.inversion.read.ties import untied_wells
from bigcsn.inversion.read.wells import PlacedWell
from bigcsn.inversion.read.window import given_window, logged_window, margins, picked_horizons
from bigcsn.seismic.layers.finding import LayerGuides
from bigcsn.seismic.stacks import Stacks
from bigcsn.seismic.survey import Survey
from bigcsn.seismic.ties.search import STEPS_PER_WELL
from bigcsn.seismic.variables import VP
from bigcsn.seismic.wells.borehole import Borehole
from bigcsn.seismic.wells.well import FEWEST_SAMPLES, Well, log_margin
from bigcsn.volumes import Volume, spread_over

_PROBED_TRACES = 1000  # Of a large survey, read now to see that it is not all dead.


@parallel.one_thread()
def read_files(
    path: Path, execution: parallel.Execution = parallel.THREADS, settled: Settled | None = None
) -> Inputs:
    """Read a project, condition its stacks and tie its wells, as a run has `settled` that if it is resumed.

    Of a large survey, only the headers and a lattice of traces are read. A project that gives no window
    has that of its logs.
    """
    project = project_reader.read_project(path)
    with execution.stage("Reading headers", len(project.seismic.stacks) + len(project.wells)):
        files, clean = StackFiles(project.seismic), settled is None or settled.clean
        delays_ms, window_ms, horizon_choices = given_window(project, files)
        in_order = sorted(project.wells, key=lambda well: not well.gives_background)
        placed = [PlacedWell.on(files.grid, w, project, clean=clean) for w in in_order]
    with execution.stage("Conditioning", 1 + len(files.files)):
        span_ms = window_ms or logged_window([well.borehole for well in placed], files, delays_ms)
        project, files, dead = without_dead_stacks(project, files, delays_ms, span_ms)
        kept = settled.conditioning if settled else None
        seismic = ConditionedFiles.of(project, files, delays_ms, span_ms, kept)
    with execution.stage("Tying wells", (1 + STEPS_PER_WELL) * len(placed)):
        placements = settled.placements if settled else None
        untied = untied_wells(project, seismic, placed, window_ms, placements)
        tie = untied.search.best()
    tied = [untied.retimed(index, tie, delays_ms) for index in range(len(placed))]
    limits_ms = window_ms or (
        settled.window_ms if settled else logged_window(tied, files, delays_ms)
    )
    if len(times_ms := files.samples_within(*limits_ms)) < FEWEST_SAMPLES:
        raise InputError(f"{path}: the window holds under {FEWEST_SAMPLES} samples; widen it")
    axes = Axes(files.grid, times_ms, delays_ms)
    stacks = _stacks(seismic, axes, tied)
    if not stacks.live.any():
        raise InputError(f"{path}: no trace is live in every stack; check that they overlap")

    stated = stated_of(project, axes.geometry, len(files.files))
    margin = log_margin(stated.background.cut_hz, files.interval_ms)
    wells = tuple(borehole.sampled(axes.geometry, stacks.live, margin) for borehole in tied)
    _require_distinct_cells(wells, times_ms)
    given = given_background(project.background, axes, files, stacks.live)
    how = ", by the headers" * isinstance(stacks.amplitudes, Volume)
    choices = [
        *(f"Well {well.given.name!r}: {choice}" for well in placed for choice in well.choices),
        f"Seismic: {axes.grid.describe()} from {files.files[0].numbering}; "
        f"{np.sum(~stacks.live):,} of {stacks.live.size:,} traces are missing or dead in some stack{how}",
        *files.notes,
        *horizon_choices,
        f"The window is {times_ms[0]:g} to {times_ms[-1]:g} ms{'' if window_ms else ', from the logs'}",
        *filter(None, map(_dropped, wells)),
    ]
    with execution.stage("Reading horizons", len(project.layers.horizons)):
        horizons = picked_horizons(project, axes, files.span_ms, choices)
    checksums = {name: value for well in placed for name, value in well.checksums.items()}
    checksums["a wavelet"] = np.concatenate(
        [
            *(wavelet for wavelet in untied.search.given if wavelet is not None),
            untied.search.options.rescale,
        ]
    )
    with execution.stage("Reading the monitor", 1):
        vintages, monitor_notes = vintages_of(project, seismic, axes)
    survey = Survey(
        stacks, tie, (), stated, given, untied=untied, conditioning=seismic.conditioning
    )
    survey = survey.with_wells(wells)
    facies, own = project.facies, slice(len(survey.wells))
    of_wells = [warning for well in placed for warning in well.warnings]
    rock = stated_rock(project, axes, placed[own], tied[own], horizons, choices, of_wells)
    return Inputs(
        survey,
        axes,
        project,
        LayerGuides(project.layers.from_seismic, horizons, partial(margins, seismic, axes)),
        checksums,
        title=project.title or path.name,
        synthetic=project.synthetic,
        header_words=files.header_words,
        project_text=read_text(path),
        delivered=partial(files.window, times_ms[0] + delays_ms.ravel(), len(times_ms)),
        faults=seismic.faults,
        stack_names=files.names,
        vintages=vintages,
        rock=rock,
        choices=choices,
        notes=[*(note for well in placed for note in well.notes), *monitor_notes],
        warnings=[
            *files.warnings,
            *dead,
            *of_wells,
            *(facies_doubts(facies, placed[own], wells[own], rock) if facies else ()),
        ],
    )


def _stacks(seismic: ConditionedFiles, axes: Axes, wells: Sequence[Borehole]) -> Stacks:
    """Read a small survey. In a large one, most traces that the headers promise are taken on trust."""
    files = seismic.files
    read = partial(seismic.window, axes.times_ms[0] + axes.delays_ms.ravel(), len(axes.times_ms))
    amplitudes = axes.volume(read, len(files.files))
    if isinstance(amplitudes, Volume):
        live = files.present
        paths = [np.ravel_multi_index(well.traces_at(axes.times_ms), live.shape) for well in wells]
        probed = np.unique(np.r_[spread_over(live, _PROBED_TRACES), *paths])
        live.flat[probed] = np.isfinite(read(probed)[:, 0, 0])
        live = axes.squeeze(live & live.flat[probed].any())
        amplitudes = replace(amplitudes, read=lambda at: read(at).astype(np.float32), live=live)
    return Stacks(axes.geometry, amplitudes, files.angles_degrees)


def _dropped(well: Well) -> str | None:
    lost = np.sum(np.isfinite(well.long.logs[well.long.window, VP]) & np.isnan(well.logs[:, VP]))
    return (
        f"Well {well.name!r}: dropped {lost} samples that lie on missing traces" if lost else None
    )


def _require_distinct_cells(wells: Sequence[Well], times_ms: Array) -> None:
    for one, other in combinations([well for well in wells if well.condition], 2):
        exact = np.isfinite(one.logs + other.logs) & (one.error + other.error == 0)
        shared = (one.path == other.path).all(axis=1) & exact.any(axis=1)
        if shared.any():
            raise InputError(
                f"wells {one.name!r} and {other.name!r} share a trace at {times_ms[shared][0]:g} ms, "
                "so both cannot be exact; give one an error"
            )
