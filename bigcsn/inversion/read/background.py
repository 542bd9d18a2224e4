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


def from_wells(
    given: schema.Background, axes: Axes, wells: Sequence[LongWell]
) -> tuple[Array, Array | None]:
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
    spread = background.krige(np.array(departures)[:, window], middles, places, given.range_traces)
    return trend[window], trend[window] + spread.reshape(*axes.layout.shape, -1)


def from_volumes(
    given: schema.Background, axes: Axes, stacks: Stacks, live: Array
) -> tuple[Array, Array]:
    """The mean trace and the volume, in logarithms. `live` is over (inline, crossline)."""
    volumes = []
    for kind, (low, high) in PHYSICAL.items():
        source = getattr(given, kind)
        if isinstance(source, Path):
            values = (
                stacks.other(source)
                .read(
                    np.arange(live.size),
                    axes.times_ms[0] + axes.delays_ms.ravel(),
                    len(axes.times_ms),
                )
                .reshape(*live.shape, -1)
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
