"""Filters and trends of (time, variable) logs, which may have gaps."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.seismic.signals import butterworth
from bigcsn.seismic.variables import DENSITY, VP, VS
from bigcsn.seismic.wells.shear import gardner, mudrock, predicted_shear

LOW_CUT_HZ = 6.0  # Seismic has next to nothing below this.
_HANDOVER_MS = 25.0  # From logged Vs to predicted.
_FILTER_ORDER = 2  # Run both ways, so 24 dB per octave; steeper filters ring at layer boundaries.


def _pooled(logs: Sequence[Array]) -> Array:
    """Average the wells at each time. Vs or density that no well measures is predicted from Vp."""
    known = np.isfinite(logs)
    counts = known.sum(axis=0)
    pooled = np.where(known, logs, 0).sum(axis=0) / np.where(counts, counts, np.nan)
    measured = np.count_nonzero(counts, axis=0) >= 2
    if not measured[VP]:
        raise InputError(
            "no well measures Vp near the time window; check the window, shift_ms and the curves"
        )
    if not measured[VS]:
        pooled[:, VS] = mudrock(pooled[:, VP])
    if not measured[DENSITY]:
        pooled[:, DENSITY] = gardner(pooled[:, VP])
    return pooled


def _bridged(values: Array) -> Array:
    """Fill gaps with straight lines, and hold the ends level."""
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known])


def _with_shear(logs: Array) -> Array:
    filled = logs.copy()
    filled[:, VS] = predicted_shear(logs)[0]
    return filled


def without_gaps(logs: Array) -> Array:
    """Fill one well's gaps in a way that adds few reflections."""
    if np.isfinite(logs).all():
        return logs.copy()
    return np.column_stack([_bridged(log) for log in _with_shear(_pooled([logs])).T])


def linear_trend(logs: Sequence[Array]) -> Array:
    """Fit a straight line in time to each variable: the background of Rimstad and Omre (2012)."""
    pooled = _pooled(logs)
    index = np.arange(len(pooled))
    lines = [np.polyfit(index[np.isfinite(log)], log[np.isfinite(log)], 1) for log in pooled.T]
    return np.column_stack([np.polyval(line, index) for line in lines])


def low_pass(logs: Sequence[Array], interval_ms: float, high_cut_hz: float) -> Array:
    """Pass the wells' mean through a zero-phase Butterworth filter, and hold it level beyond its ends."""
    nyquist_hz = 500 / interval_ms
    if high_cut_hz >= nyquist_hz:
        raise InputError(
            f"high_cut_hz is {high_cut_hz:g}; give less than {nyquist_hz:g}, the Nyquist"
        )
    pooled = _pooled(logs)

    def filtered(log: Array) -> Array:
        first, last = np.flatnonzero(np.isfinite(log))[[0, -1]]
        smooth, whole = np.full(len(log), np.nan), _bridged(log[first : last + 1])
        smooth[first : last + 1] = butterworth(whole, high_cut_hz / nyquist_hz, _FILTER_ORDER)
        return _bridged(smooth)

    found = np.column_stack([*map(filtered, _with_shear(pooled).T)])
    (vp, vs) = pooled[:, [VP, VS]].T
    if np.isfinite(vs - vp).any() and (np.isfinite(vp) & np.isnan(vs)).any():
        # Where Vs is logged, the filter must not mix in what is only predicted beside it.
        gaps_ms = interval_ms * ndimage.distance_transform_edt(np.isnan(vs))
        logged = filtered(np.where(np.isnan(vs), vp + _bridged(vs - vp), vs))
        found[:, VS] += np.exp(-((gaps_ms / _HANDOVER_MS) ** 2)) * (logged - found[:, VS])
    return found


def high_pass(departures: Array, interval_ms: float) -> Array:
    """Take the frequencies that seismic lacks out of some departures, and keep their gaps."""
    return departures - low_pass([np.nan_to_num(departures)], interval_ms, LOW_CUT_HZ)
