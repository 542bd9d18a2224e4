"""A well's path through depth and time."""

import numpy as np

from bigcsn.arrays import Array

_STEP_M = 1.0  # Of the integration along the hole, which bends little over that.
_FEWEST_ROWS = 10  # That a log and its checkshots must share, to be compared.


def offsets(stations: Array, depths_m: Array, start: Array | None = None) -> Array:
    """Find (east, north, down) from the wellhead, in m, at measured depths, by minimum curvature.

    `stations` has rows of measured depth, inclination and azimuth, in m and degrees. The hole is
    straight beyond the last station. The first is at `start`; without that, the hole is vertical at
    depth 0.
    """
    if stations[0, 0] > 0 and start is None:
        stations = np.vstack([np.zeros(3), stations])
    along = stations[:, 0]
    inclination, azimuth = np.radians(stations[:, 1:].T)
    level = np.sin(inclination)
    tangents = np.column_stack(
        [level * np.sin(azimuth), level * np.cos(azimuth), np.cos(inclination)]
    )
    fine = np.union1d(
        along, np.arange(along[0], max(along[-1], depths_m.max()) + 2 * _STEP_M, _STEP_M)
    )
    leg = np.clip(np.searchsorted(along, fine, side="right") - 1, 0, len(along) - 2)
    share = np.clip((fine - along[leg]) / np.diff(along)[leg], 0, 1)[:, None]
    # Between stations the tangent turns at a constant rate, which makes a circular arc.
    turn = (
        np.arccos(np.clip((tangents[leg] * tangents[leg + 1]).sum(axis=1), -1, 1))[:, None] / np.pi
    )
    weights = [part * np.sinc(part * turn) / np.sinc(turn) for part in (1 - share, share)]
    directions = weights[0] * tangents[leg] + weights[1] * tangents[leg + 1]
    path = _integrated(directions.T, fine).T
    path += [0, 0, along[0]] if start is None else start
    return between_positions(np.column_stack([fine, path]), depths_m)


def between_positions(positions: Array, depths_m: Array) -> Array:
    """Interpolate rows of measured depth, east, north and down. Beyond them the hole goes straight on."""
    along, places = positions[:, 0], positions[:, 1:]
    found = np.column_stack([np.interp(depths_m, along, part) for part in places.T])
    found += np.outer(
        np.maximum(depths_m - along[-1], 0), (places[-1] - places[-2]) / (along[-1] - along[-2])
    )
    found[:, 2] += np.minimum(depths_m - along[0], 0)
    return found


def sonic_times_ms(vertical_m: Array, vp_m_s: Array) -> Array:
    """Integrate the sonic log to two-way time below its first row, bridging its gaps."""
    known = np.flatnonzero(np.isfinite(vp_m_s))
    slowness = np.interp(np.arange(len(vp_m_s)), known, 2000 / vp_m_s[known])
    return _integrated(slowness, vertical_m)


def _integrated(values: Array, places: Array) -> Array:
    """Integrate along the last axis by trapezoids, from the first place to each."""
    areas = np.diff(places) * (values[..., 1:] + values[..., :-1]) / 2
    return np.cumsum(np.insert(areas, 0, 0, axis=-1), axis=-1)


def time_over_sonic(
    depths: Array, sonic_ms: Array, logged: Array, shots: Array, times: Array
) -> float:
    """Divide the checkshots' time across the logged interval by the sonic's; NaN if they barely meet.

    `depths` are the logs' and `shots` the checkshots', in the same measure.
    """
    inside = logged & (depths >= shots[0]) & (depths <= shots[-1])
    steps = inside[1:] & inside[:-1]
    if steps.sum() < _FEWEST_ROWS:
        return np.nan
    return np.diff(np.interp(depths, shots, times))[steps].sum() / np.diff(sonic_ms)[steps].sum()


def calibrated_times_ms(depths: Array, sonic_ms: Array, shots: Array, times_ms: Array) -> Array:
    """Stretch the sonic's times to pass through each checkshot; NaN beyond the outermost."""
    times = np.interp(depths, shots, times_ms, left=np.nan, right=np.nan)
    inside = np.flatnonzero(np.isfinite(times))
    # The logs' own ends anchor the stretch where they lie between two checkshots.
    ends = depths[inside[[0, -1]]]
    anchors = np.union1d(ends, shots[(shots > ends[0]) & (shots < ends[1])])
    knots = np.interp(anchors, depths, sonic_ms)
    times[inside] = np.interp(sonic_ms[inside], knots, np.interp(anchors, shots, times_ms))
    return times
