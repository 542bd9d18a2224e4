"""Filters and trends of (time, variable) logs, which may have gaps."""

from collections.abc import Sequence

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.seismic.signals import butterworth
from bigcsn.seismic.variables import DENSITY, VP, VS

LOW_CUT_HZ = 6.0  # Seismic has next to nothing below this.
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
    vp = np.exp(pooled[:, VP])
    if not measured[VS]:  # The mudrock line of Castagna et al. (1985), which fails in soft mud.
        pooled[:, VS] = np.log(np.clip(0.8621 * vp - 1172.4, vp / 4, vp / 1.5))
    if not measured[DENSITY]:  # Gardner et al. (1974).
        pooled[:, DENSITY] = np.log(0.31 * vp**0.25)
    return pooled


def _bridged(values: Array) -> Array:
    """Fill gaps with straight lines, and hold the ends level."""
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known])


def _with_shear(logs: Array) -> Array:
    """Fill the gaps in Vs from Vs/Vp, which varies far less than Vs does."""
    vp, vs, filled = logs[:, VP], logs[:, VS], logs.copy()
    if np.isfinite(vs - vp).any():
        filled[:, VS] = np.where(np.isfinite(vs), vs, vp + _bridged(vs - vp))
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
    pooled = _with_shear(_pooled(logs))
    smooth = np.full_like(pooled, np.nan)
    for variable, log in enumerate(pooled.T):
        first, last = np.flatnonzero(np.isfinite(log))[[0, -1]]
        whole = _bridged(log[first : last + 1])
        smooth[first : last + 1, variable] = butterworth(
            whole, high_cut_hz / nyquist_hz, _FILTER_ORDER
        )
    return np.column_stack([_bridged(log) for log in smooth.T])


def high_pass(departures: Array, interval_ms: float) -> Array:
    """Take the frequencies that seismic lacks out of some departures, and keep their gaps."""
    return departures - low_pass([np.nan_to_num(departures)], interval_ms, LOW_CUT_HZ)
