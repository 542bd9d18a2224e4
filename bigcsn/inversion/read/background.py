"""A project's background: from its wells, or from the user's own volumes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import project as schema
from bigcsn.files.logs import PHYSICAL
from bigcsn.inversion.read.inputs import Axes, BackgroundMaker
from bigcsn.inversion.read.stacks import Stacks
from bigcsn.inversion.read.wells import PlacedWell
from bigcsn.seismic import background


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
    grid = axes.grid
    places: Array = np.moveaxis(np.indices(grid.shape), 0, -1)
    if grid.spacing_m:
        places = grid.coordinates * grid.unit_m / grid.spacing_m
    spread = background.krige(
        np.array(departures)[:, window],
        places[tuple(traces.T)],
        places.reshape(-1, 2),
        given.range_traces,
    )
    return trend[window], trend[window] + spread.reshape(*grid.lateral_shape, *spread.shape[1:])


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


def maker(given: schema.Background, axes: Axes, wells: list[PlacedWell]) -> BackgroundMaker:
    margin = margin_samples(given, axes.interval_ms)
    wide_ms = axes.times_ms[0] + axes.interval_ms * np.arange(-margin, len(axes.times_ms) + margin)
    logs = [well.logs.sampled(wide_ms) for well in wells]
    traces = np.array([well.traces_at(axes.times_ms)[len(axes.times_ms) // 2] for well in wells])
    return lambda chosen: from_wells(given, axes, [logs[i] for i in chosen], traces[chosen])
