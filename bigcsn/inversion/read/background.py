"""A project's background: from its wells, or from the user's own volumes."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import project as schema
from bigcsn.files.logs import PHYSICAL
from bigcsn.inversion.read.inputs import Axes
from bigcsn.inversion.read.stacks import Stacks
from bigcsn.seismic import background
from bigcsn.seismic.layers.wells import LongWell
from bigcsn.volumes import Cube, spread_over

_LAYER_REACH_MS = 500
_SAMPLED_TRACES = 10_000


def from_wells(
    given: schema.Background, axes: Axes, wells: Sequence[LongWell]
) -> tuple[Array, Cube | None]:
    """The (time, variable) trend; and with several wells, the volume kriged at equal time.

    A deviated well counts at its trace in the middle of the window.
    """
    if given.model == "linear":
        return background.linear_trend([well.logs[well.window] for well in wells]), None
    margin = round(2000 / given.high_cut_hz / axes.interval_ms)  # The filter needs logs beyond.
    logs = [well.logs[well.window.start - margin : well.window.stop + margin] for well in wells]
    window = slice(margin, margin + len(axes.times_ms))
    trend = background.low_pass(logs, axes.interval_ms, given.high_cut_hz)
    if len(logs) == 1:
        return trend[window], None
    departures = [
        background.departure(log, trend, axes.interval_ms, given.high_cut_hz) for log in logs
    ]
    places = axes.places.reshape(-1, 2)
    middles = places[[well.path[len(well.path) // 2] for well in wells]]
    wells_have = np.array(departures)[:, window], middles
    read = partial(_kriged, trend[window], *wells_have, places, given.range_traces)
    return trend[window], axes.volume(read, 3)


def _kriged(
    trend: Array,
    departures: Array,
    wells: Array,
    places: Array,
    length: float | None,
    traces: Array,
) -> Array:
    return trend + background.krige(departures, wells, places[traces], length)


def from_volumes(
    given: schema.Background, axes: Axes, stacks: Stacks, live: Array, *, whole: bool
) -> tuple[Array, Cube]:
    """The mean trace and the volume, in logarithms. `live` is over the lateral axes.

    Units and the mean are from a sample of a large survey's traces, unless it is to be `whole`.
    """
    sample = spread_over(live, live.size if whole else _SAMPLED_TRACES)
    located = {
        kind: stacks.other(source)
        for kind in PHYSICAL
        if isinstance(source := getattr(given, kind), Path)
    }

    def raw(kind: str, traces: Array) -> Array:
        if kind not in located:
            return np.full((len(traces), len(axes.times_ms)), getattr(given, kind), float)
        starts_ms = axes.times_ms[0] + axes.delays_ms.ravel()[traces]
        return located[kind].read(traces, starts_ms, len(axes.times_ms))

    def physical(kind: str, values: Array) -> Array:
        return (values >= PHYSICAL[kind][0]) & (values <= PHYSICAL[kind][1])

    factors = {}
    for kind in PHYSICAL:
        other = 1e-3 if kind == "density" else 1e3
        factors[kind] = other if physical(kind, other * raw(kind, sample)).all() else 1

    def logarithms(traces: Array) -> Array:
        found = []
        for kind, (low, high) in PHYSICAL.items():
            values, unit = (
                factors[kind] * raw(kind, traces),
                "g/cm3" if kind == "density" else "m/s",
            )
            sound = physical(kind, values)
            if not sound[live.ravel()[traces]].all():
                raise InputError(
                    f"background.{kind} ({getattr(given, kind)}) is missing or outside {low:g}-{high:g} "
                    f"{unit} somewhere in the window; give a full volume in {unit}"
                )
            found.append(np.log(np.where(sound, values, np.nan)))
        return np.stack(found, axis=-1)

    trend = logarithms(sample).mean(axis=0)
    if (trend[:, 1] >= trend[:, 0]).any():
        raise InputError("background.vs is not below background.vp; check both, and their units")

    def filled(traces: Array) -> Array:
        values = logarithms(traces)
        return np.where(np.isnan(values), trend, values)

    return trend, axes.volume(filled, 3)


def long_well(
    given: schema.Background,
    axes: Axes,
    logs_at: Callable[[Array], Array],
    traces_at: Callable[[Array], Array],
    facies_at: Callable[[Array], Array | None] = lambda _: None,
) -> LongWell:
    """With logs beyond the window, where its layers may meet the well. The functions take times."""
    margin = round(max(2000 / given.high_cut_hz, _LAYER_REACH_MS) / axes.interval_ms)
    wide_ms = axes.times_ms[0] + axes.interval_ms * np.arange(-margin, len(axes.times_ms) + margin)
    path = np.ravel_multi_index(tuple(traces_at(wide_ms).T), axes.grid.shape)
    return LongWell(logs_at(wide_ms), path, margin, axes.interval_ms, facies_at(wide_ms))
