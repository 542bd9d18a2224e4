"""A project's background: from its wells, or from the user's own volumes."""

from collections.abc import Callable, Sequence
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

_LAYER_REACH_MS = 500


def margin_samples(given: schema.Background, interval_ms: float) -> int:
    """The filter needs the logs beyond the window; the paper's trend is of the window alone."""
    return 0 if given.model == "linear" else round(2000 / given.high_cut_hz / interval_ms)


def from_wells(
    given: schema.Background, axes: Axes, logs: Sequence[Array], traces: Array
) -> tuple[Array, Array | None]:
    """The (time, variable) trend; and with several wells, the kriged volume.

    `logs` have `margin_samples` at both ends, and `traces` is (well, inline | crossline).
    """
    if given.model == "linear":
        return background.linear_trend(logs), None
    margin = margin_samples(given, axes.interval_ms)
    window = slice(margin, margin + len(axes.times_ms))
    trend = background.low_pass(logs, axes.interval_ms, given.high_cut_hz)
    if len(logs) == 1:
        return trend[window], None
    departures = [
        background.departure(log, trend, axes.interval_ms, given.high_cut_hz) for log in logs
    ]
    grid, places = axes.grid, axes.places
    spread = background.krige(
        np.array(departures)[:, window],
        places[tuple(traces.T)],
        places.reshape(-1, 2),
        given.range_traces,
    )
    return trend[window], trend[window] + spread.reshape(*grid.lateral_shape, *spread.shape[1:])


def of_long_wells(
    given: schema.Background, axes: Axes, wells: Sequence[LongWell]
) -> tuple[Array, Array | None]:
    """As `from_wells`, with each well at its trace in the middle of the window."""
    extra = wells[0].margin - margin_samples(given, axes.interval_ms)
    logs = [well.logs[extra : len(well.logs) - extra] for well in wells]
    middles = [well.path[len(well.path) // 2] for well in wells]
    return from_wells(given, axes, logs, np.transpose(np.unravel_index(middles, axes.grid.shape)))


def from_volumes(
    given: schema.Background, axes: Axes, stacks: Stacks, live: Array
) -> tuple[Array, Array]:
    """The mean trace and the volume, in logarithms. `live` is over (inline, crossline)."""
    volumes = []
    for kind, (low, high) in PHYSICAL.items():
        source = getattr(given, kind)
        if isinstance(source, Path):
            values = stacks.read_volume(
                source, axes.times_ms[0] + axes.delays_ms, len(axes.times_ms)
            )
        else:
            values = np.full((*live.shape, len(axes.times_ms)), source)
        unit, other = ("g/cm3", 1e-3) if kind == "density" else ("m/s", 1e3)
        for factor in (1, other):
            if ((factor * values[live] >= low) & (factor * values[live] <= high)).all():
                break
        else:
            raise InputError(
                f"background.{kind} ({source}) is missing or outside {low:g}-{high:g} {unit} somewhere in "
                f"the window; give a full volume in {unit}"
            )
        values = np.where(
            (factor * values >= low) & (factor * values <= high), factor * values, np.nan
        )
        volumes.append(np.log(values))
    volume = np.stack(volumes, axis=-1)
    trend = volume[live].mean(axis=0)
    if (trend[:, 1] >= trend[:, 0]).any():
        raise InputError("background.vs is not below background.vp; check both, and their units")
    return trend, axes.squeeze(np.where(np.isnan(volume), trend, volume))


def long_well(
    given: schema.Background,
    axes: Axes,
    logs_at: Callable[[Array], Array],
    traces_at: Callable[[Array], Array],
) -> LongWell:
    """With logs beyond the window, where its layers may meet the well. The functions take times."""
    margin = round(max(2000 / given.high_cut_hz, _LAYER_REACH_MS) / axes.interval_ms)
    wide_ms = axes.times_ms[0] + axes.interval_ms * np.arange(-margin, len(axes.times_ms) + margin)
    path = np.ravel_multi_index(tuple(traces_at(wide_ms).T), axes.grid.shape)
    return LongWell(logs_at(wide_ms), path, margin, axes.interval_ms)
