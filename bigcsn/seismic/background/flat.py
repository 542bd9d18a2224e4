"""Backgrounds that know no layers: the wells' trend, and their departures kriged at equal time."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import ndimage, spatial

from bigcsn.arrays import Array
from bigcsn.seismic.background.volume import Background
from bigcsn.seismic.geometry import Geometry
from bigcsn.seismic.stated import StatedBackground
from bigcsn.seismic.wells.filters import LOW_CUT_HZ, linear_trend, low_pass
from bigcsn.seismic.wells.well import Well, filter_margin
from bigcsn.volumes import Volume


def from_logs(wells: Sequence[Well], geometry: Geometry, stated: StatedBackground) -> Background:
    """Filter the logs or fit a line to them. A deviated well counts in the middle of the window."""
    long = [well.long for well in wells]
    if stated.model == "linear":
        return Background(geometry.lateral, linear_trend([one.logs[one.window] for one in long]))
    interval_ms, cut_hz = geometry.interval_ms, stated.cut_hz or LOW_CUT_HZ
    margin = filter_margin(cut_hz, interval_ms)
    logs = [one.logs[one.window.start - margin : one.window.stop + margin] for one in long]
    trend, window = low_pass(logs, interval_ms, cut_hz), slice(margin, len(logs[0]) - margin)
    if len(wells) == 1:
        return Background(geometry.lateral, trend[window])
    departures = np.array([_departure(log, trend, interval_ms, cut_hz)[window] for log in logs])
    return _kriged(trend[window], departures, wells, geometry, stated.range_traces)


def as_seen_at(given: Background, wells: Sequence[Well], geometry: Geometry) -> Background:
    """Krige a given background from its own traces at some wells, so that no other well is in it."""
    traces = np.array([given.mean[well.cells] for well in wells])
    return _kriged(traces.mean(axis=0), traces - traces.mean(axis=0), wells, geometry, None)


def _departure(logs: Array, trend: Array, interval_ms: float, cut_hz: float) -> Array:
    """Give one well's low-passed logs less the trend of all wells.

    That fades within a period of the cut beyond the ends of a log, and is NaN for an absent one.
    """
    difference = low_pass([logs], interval_ms, cut_hz) - trend
    for variable, log in enumerate(logs.T):
        known, outside = np.flatnonzero(np.isfinite(log)), np.ones(len(log), dtype=bool)
        if len(known) < 2:
            difference[:, variable] = np.nan
            continue
        outside[known[0] : known[-1] + 1] = False
        periods = ndimage.distance_transform_edt(outside) * interval_ms * cut_hz / 1000
        difference[:, variable] *= np.exp(-(periods**2))
    return difference


def _kriged(
    trend: Array, departures: Array, wells: Sequence[Well], geometry: Geometry, length: float | None
) -> Background:
    places = geometry.places.reshape(-1, 2)
    heads = places[[well.long.middle for well in wells]]
    read = partial(_simple_kriging, trend, departures, heads, places, length)
    return Background(geometry.lateral, trend, Volume(geometry.lateral, trend.shape, read))


def _simple_kriging(
    trend: Array,
    departures: Array,
    heads: Array,
    places: Array,
    length: float | None,
    traces: Array,
) -> Array:
    """Spread (well, time, variable) departures to flat traces. A well has no say in what it lacks.

    The correlation is exp(-distance / length), by default with the largest distance between wells.
    """
    between = spatial.distance.cdist(heads, heads)
    length = length or between.max() or 1.0
    towards = np.exp(-spatial.distance.cdist(places[traces], heads) / length)
    spread = np.zeros((len(traces), *trend.shape))
    for variable in range(trend.shape[-1]):
        has = np.isfinite(departures[..., variable]).all(axis=1)
        # The pseudo-inverse averages wells that share a trace.
        inverse = np.linalg.pinv(np.exp(-between[np.ix_(has, has)] / length), hermitian=True)
        spread[..., variable] = towards[:, has] @ inverse @ departures[has, :, variable]
    return trend + spread
