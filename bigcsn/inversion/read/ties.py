"""The seismic along a project's wells, ready for the search for their ties."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import project as schema
from bigcsn.files.wavelet import read_wavelet
from bigcsn.inversion.read.conditioned import ConditionedFiles
from bigcsn.inversion.read.wells import PlacedWell
from bigcsn.seismic.missing_samples import MISSING
from bigcsn.seismic.survey import Untied
from bigcsn.seismic.ties.placement import best_placement
from bigcsn.seismic.ties.search import TieSearch
from bigcsn.seismic.ties.site import Site, TieOptions
from bigcsn.seismic.wells.borehole import Borehole
from bigcsn.seismic.wells.well import FEWEST_SAMPLES, Placement

_USUAL_MOVE = 2  # In traces.


def untied_wells(
    project: schema.Project,
    seismic: ConditionedFiles,
    wells: Sequence[PlacedWell],
    window_ms: list[float] | None,
    settled: Mapping[str, Placement] | None,
) -> Untied:
    """Read the given wavelets and each well's seismic, and place the wells unless that is `settled`."""
    stacks = project.seismic.stacks
    keys = project.tie
    attenuation = project.conditioning.attenuation
    given = [
        read_wavelet(s.wavelet, seismic.files.interval_ms) if s.wavelet else None for s in stacks
    ]
    options = TieOptions(
        **keys.model_dump(include=set(schema.TraceTie.model_fields)),
        rescale=[stack.scale_wavelet for stack in stacks],
        # A given wavelet holds at all times, unless that is overruled.
        attenuation=attenuation or False if any(stack.wavelet for stack in stacks) else attenuation,
    )
    boreholes, sites = [], []
    for well in wells:
        own, stated_ms = well.given, well.given.tie_window_ms or keys.window_ms
        placement = Placement(stated_ms=None if stated_ms is None else (stated_ms[0], stated_ms[1]))
        borehole = replace(well.borehole, placement=placement)
        site = _site(own, borehole, seismic, options, window_ms)
        if settled is None:
            reach = keys.max_move_traces
            # A stated shift is the whole correction, and a conditioned well stays put.
            if reach is None:
                reach = _USUAL_MOVE * (own.shift_ms is None and not own.condition)
            around = _around(own, borehole, site.times_ms, seismic, reach)
            whole = stated_ms is not None or not keys.find_window
            found = best_placement(site, around, given, options, whole=whole)
        else:
            found = settled.get(own.name, placement)
        if (found := replace(found, stated_ms=placement.stated_ms)) != placement:
            borehole = replace(borehole, traces=borehole.traces + found.moved, placement=found)
            site = _site(own, borehole, seismic, options, window_ms)
        boreholes.append(borehole)
        sites.append(site)
        parallel.advance()
    return Untied(tuple(boreholes), TieSearch.of(sites, given, options))


def _site(
    well: schema.Well,
    borehole: Borehole,
    seismic: ConditionedFiles,
    options: TieOptions,
    window_ms: list[float] | None,
) -> Site:
    """Read a well's seismic as far as its logs may move."""
    files, logs, shift_ms = seismic.files, borehole.logs, well.shift_ms
    first, last = np.add(logs.span_ms, shift_ms or 0)
    margin_ms = options.max_shift_ms + options.wavelet_ms
    times_ms = files.samples_within(
        max(first - margin_ms, files.span_ms[0]), min(last + margin_ms, files.span_ms[1])
    )
    if len(times_ms) < FEWEST_SAMPLES:
        raise InputError(
            f"well {well.name!r}: its logs span {first:.0f} to {last:.0f} ms and the seismic "
            f"{files.span_ms[0]:g} to {files.span_ms[1]:g}; check time_depth"
        )
    traces = borehole.traces_at(times_ms - (shift_ms or 0))
    if window_ms is not None:
        first, last = (limit + seismic.delays_ms[traces] for limit in window_ms)
    window = (times_ms >= first) & (times_ms <= last)
    if (tied := window & borehole.placement.holds(times_ms)).sum() < FEWEST_SAMPLES <= window.sum():
        raise InputError(
            f"well {well.name!r}: its tie's window has under {FEWEST_SAMPLES} samples of the "
            f"{times_ms[window][0]:g} to {times_ms[window][-1]:g} ms that are inverted; change "
            "tie.window_ms or its tie_window_ms"
        )
    along = _along(seismic, np.array([traces]), times_ms)[0]
    delay_ms = seismic.delays_ms[traces].mean()
    parts = logs, times_ms, along, files.angles_degrees, tied, shift_ms
    return Site(well.name, *parts, borehole.gives_wavelets, float(delay_ms))


def _along(seismic: ConditionedFiles, paths: Array, times_ms: Array) -> Array:
    """Read (path, time, stack) along (path, inline | crossline, time) indices; NaN where it is missing."""
    flat = np.ravel_multi_index(tuple(np.moveaxis(paths, 1, 0)), seismic.files.grid.shape)
    cells, rows = np.unique(flat, return_inverse=True)
    found = seismic.read(cells, times_ms[0], len(times_ms))
    found = found[rows.reshape(flat.shape), np.arange(len(times_ms))]
    return np.where(found == MISSING, np.nan, found)


def _around(
    well: schema.Well, borehole: Borehole, times_ms: Array, seismic: ConditionedFiles, reach: int
) -> dict[tuple[int, int], Array]:
    """Read the seismic along a well after each move that keeps it on the survey."""
    low, high = borehole.traces.min(axis=0), borehole.traces.max(axis=0)
    moves = [
        (move[0], move[1])
        for move in product(range(-reach, reach + 1), repeat=2)
        if any(move) and (low + move >= 0).all() and (high + move < seismic.files.grid.shape).all()
    ]
    if not moves:
        return {}
    path = np.array(borehole.traces_at(times_ms - (well.shift_ms or 0)))
    return dict(
        zip(moves, _along(seismic, path + np.array(moves)[..., None], times_ms), strict=True)
    )
