"""From a project's files to a tied survey of plain arrays."""

from dataclasses import replace
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import project as schema
from bigcsn.files.text import read_text
from bigcsn.inversion.read import background
from bigcsn.inversion.read.facies import facies_doubts, shares
from bigcsn.inversion.read.inputs import Axes, Inputs
from bigcsn.inversion.read.stacks import Stacks
from bigcsn.inversion.read.tie import tie_doubts, tie_notes, tie_wells
from bigcsn.inversion.read.wells import PlacedWell
from bigcsn.inversion.read.window import given_window, logged_window, margins, picked_horizons
from bigcsn.seismic.logs import TimedLogs
from bigcsn.seismic.stretch import Stretch
from bigcsn.seismic.survey import Survey, Well
from bigcsn.seismic.tie import FEWEST_SAMPLES
from bigcsn.volumes import Cube, Volume, spread_over

_PROBED_TRACES, _AT_ONCE = 1000, 4096


@parallel.one_thread()
def read_files(path: Path, *, began: int | None = None) -> Inputs:
    """`began` is the format of the checkpoints of a run to resume, which expects its own inputs.

    Of a large survey, only the headers and a few traces are read here.
    """
    first_format = began == 1
    project = schema.read_project(path)
    stacks = Stacks(project.seismic)
    placed = [
        PlacedWell.on(stacks.grid, well, clean=not first_format, facies=project.facies)
        for well in project.wells
    ]
    choices = [f"Well {w.given.name!r}: {choice}" for w in placed for choice in w.choices]
    delays_ms, window_ms, horizon_choices = given_window(project, stacks)

    tied = tie_wells(project, stacks, placed, delays_ms, window_ms, first_format=first_format)
    calibration = tied.calibration
    rows = zip(placed, tied.stretches, calibration.shifts_ms, strict=True)
    placed = [_flattened(well, delays_ms, stretch, shift_ms) for well, stretch, shift_ms in rows]
    times_ms = stacks.samples_within(*(window_ms or logged_window(placed, stacks, delays_ms)))
    if len(times_ms) < FEWEST_SAMPLES:
        raise InputError(f"{path}: the window holds under {FEWEST_SAMPLES} samples; widen it")
    axes = Axes(stacks.grid, times_ms, delays_ms)
    read = partial(stacks.window, times_ms[0] + delays_ms.ravel(), len(times_ms))
    amplitudes = axes.volume(read, len(stacks.files), axes.squeeze(stacks.present))
    whole = not isinstance(amplitudes, Volume) or began in (1, 2)
    live = _live(amplitudes, axes, placed, whole=whole)
    if isinstance(amplitudes, Volume):
        amplitudes = replace(
            amplitudes, read=lambda traces: read(traces).astype(np.float32), live=axes.squeeze(live)
        )
    if not live.any():
        raise InputError(f"{path}: no trace is live in every stack; check that they overlap")
    choices += [
        f"Seismic: {axes.grid.describe()} from {stacks.files[0].numbering}; {np.sum(~live):,} of "
        f"{live.size:,} traces are missing or dead in some stack{'' if whole else ', by the headers'}",
        *stacks.notes,
        *horizon_choices,
        f"The window is {times_ms[0]:g} to {times_ms[-1]:g} ms{'' if window_ms else ', from the logs'}",
    ]

    wells = tuple(_well(well, axes, live, choices) for well in placed)
    _require_distinct_cells(wells, axes)
    long_wells = tuple(
        background.long_well(
            project.background,
            axes,
            w.logs.sampled,
            w.traces_at,
            partial(shares, project.facies, w),
        )
        for w in placed
    )
    background_from = None
    if project.background.vp is None:
        background_from = partial(background.from_wells, project.background, axes)
        trend, volume = background_from(long_wells)
    else:
        trend, volume = background.from_volumes(project.background, axes, stacks, live, whole=whole)
    survey = Survey(amplitudes, stacks.angles_degrees, calibration.wavelets, trend, wells, volume)
    return Inputs(
        title=project.title or path.name,
        survey=survey,
        axes=axes,
        given=project,
        shifts_ms=calibration.shifts_ms,
        corrections_ms=tuple(
            np.interp(times_ms, w.logs.times_ms, w.corrections_ms) for w in placed
        ),
        synthetic=project.synthetic,
        depths_m=tuple(
            np.interp(times_ms, w.logs.times_ms, w.depths_m, np.nan, np.nan) for w in placed
        ),
        long_wells=long_wells,
        background_from=background_from,
        wavelets_from=tied.wavelets_from if tied.shapes_wavelets else None,
        margins=partial(margins, stacks, axes),
        horizons=picked_horizons(project, axes, stacks.span_ms, choices),
        header_words=stacks.header_words,
        project_text=read_text(path),
        choices=choices,
        notes=[*(note for well in placed for note in well.notes), *tie_notes(tied)],
        warnings=[
            *stacks.files[0].warnings,
            *(f"At well {w.given.name!r} {warning}" for w in placed for warning in w.warnings),
            *tie_doubts(project, calibration),
            *(
                facies_doubts(project.facies, placed, long_wells, times_ms)
                if project.facies
                else ()
            ),
        ],
        began=began,
        facies=tuple(project.facies.classes) if project.facies else (),
    )


def _live(amplitudes: Cube, axes: Axes, wells: list[PlacedWell], *, whole: bool) -> Array:
    """Over (inline, crossline). Unless the survey is read `whole`, most traces are taken on trust."""
    if not isinstance(amplitudes, Volume):
        return np.isfinite(amplitudes[..., 0, 0]).reshape(axes.grid.shape)
    live = np.reshape(amplitudes.live, axes.grid.shape).copy()  # type: ignore[arg-type]
    paths = [np.ravel_multi_index(tuple(w.traces_at(axes.times_ms).T), live.shape) for w in wells]
    probed = np.unique(np.r_[spread_over(live, live.size if whole else _PROBED_TRACES), *paths])
    for traces in np.split(probed, range(_AT_ONCE, len(probed), _AT_ONCE)):
        live.flat[traces] = np.isfinite(amplitudes.read(traces)[:, 0, 0])
    return live & live.flat[probed].any()


def _flattened(well: PlacedWell, delays_ms: Array, stretch: Stretch, shift_ms: float) -> PlacedWell:
    """In the window's own time: tied, and less the delay of each trace on the way."""
    tied_ms = stretch.applied(well.logs.times_ms) + shift_ms
    times_ms = tied_ms - delays_ms[tuple(well.traces.T)]
    kept = np.append(True, np.diff(np.maximum.accumulate(times_ms)) > 0)
    logs = TimedLogs(times_ms[kept], well.logs.values[kept])
    corrections_ms = (tied_ms - well.logs.times_ms)[kept]
    depths_m, traces = well.depths_m[kept], well.traces[kept]
    return replace(
        well,
        logs=logs,
        depths_m=depths_m,
        traces=traces,
        corrections_ms=corrections_ms,
        codes=None if well.codes is None else well.codes[kept],
    )


def _well(well: PlacedWell, axes: Axes, live: Array, choices: list[str]) -> Well:
    given, traces = well.given, well.traces_at(axes.times_ms)
    logs = well.logs.sampled(axes.times_ms)
    dead = ~live[tuple(traces.T)]
    if lost := np.isfinite(logs[dead, 0]).sum():
        choices.append(f"Well {given.name!r}: dropped {lost} samples that lie on missing traces")
    logs[dead] = np.nan
    if np.isfinite(logs[:, 0]).sum() < FEWEST_SAMPLES:
        raise InputError(
            f"well {given.name!r} has under {FEWEST_SAMPLES} samples of Vp on live traces in the window; "
            "check the window, shift_ms and time_depth"
        )
    flat = np.ravel_multi_index(tuple(traces.T), live.shape)
    path = np.column_stack(np.unravel_index(flat, axes.grid.lateral_shape))
    trace = tuple(path[len(path) // 2].tolist())
    return Well(given.name, trace, logs, given.condition, path, np.array(given.error or 0.0))


def _require_distinct_cells(wells: tuple[Well, ...], axes: Axes) -> None:
    for one, other in combinations([well for well in wells if well.condition], 2):
        exact = np.isfinite(one.logs + other.logs) & (one.error + other.error == 0)
        shared = (np.array(one.cells) == other.cells).all(axis=0) & exact.any(axis=1)
        if shared.any():
            raise InputError(
                f"wells {one.name!r} and {other.name!r} share a trace at {axes.times_ms[shared][0]:g} ms, "
                "so both cannot be exact; give one an error"
            )
