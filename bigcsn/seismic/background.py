"""The background: the low frequencies that seismic lacks, taken from the logs."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, signal, spatial

from bigcsn.arrays import Array
from bigcsn.errors import InputError

LOW_CUT_HZ = 6.0  # Seismic has next to nothing below this.
_FILTER_ORDER = 2  # Run both ways, so 24 dB per octave; steeper filters ring at layer boundaries.


def _pooled(logs: Sequence[Array]) -> Array:
    """The mean over wells at each (time, variable), NaN where none has a value.

    A variable that no well measures comes from Vp, by the rules of thumb for brine-filled clastics.
    """
    pooled = np.ma.masked_invalid(logs).mean(axis=0).filled(np.nan)
    has_vp, has_vs, has_density = np.isfinite(pooled).sum(axis=0) >= 2
    if not has_vp:
        raise InputError(
            "no well measures Vp near the time window; check the window, shift_ms and the curves"
        )
    vp = np.exp(pooled[:, 0])
    if not has_vs:  # The mudrock line of Castagna, Batzle and Eastwood, which fails in soft mud.
        pooled[:, 1] = np.log(np.clip(0.8621 * vp - 1172.4, vp / 4, vp / 1.5))
    if not has_density:  # Gardner's relation.
        pooled[:, 2] = np.log(0.31 * vp**0.25)
    return pooled


def _bridged(values: Array) -> Array:
    """Gaps filled by straight lines, and the ends held."""
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known])


def _with_shear(pooled: Array) -> Array:
    """Vs/Vp varies far less than Vs, so it is the better thing to carry across a gap."""
    vp, vs, density = pooled.T
    if np.isfinite(vs - vp).any():
        vs = np.where(np.isfinite(vs), vs, vp + _bridged(vs - vp))
    return np.column_stack([vp, vs, density])


def without_gaps(logs: Array) -> Array:
    """One well's (time, variable) logs, filled in a way that adds few reflections."""
    return np.column_stack([_bridged(log) for log in _with_shear(_pooled([logs])).T])


def linear_trend(logs: Sequence[Array]) -> Array:
    """A straight line in time through each variable: the paper's background."""
    pooled = _pooled(logs)
    index = np.arange(len(pooled))
    lines = [np.polyfit(index[np.isfinite(log)], log[np.isfinite(log)], 1) for log in pooled.T]
    return np.column_stack([np.polyval(line, index) for line in lines])


def low_pass(logs: Sequence[Array], interval_ms: float, high_cut_hz: float) -> Array:
    """The logs through a zero-phase Butterworth filter, held level beyond their ends."""
    nyquist_hz = 500 / interval_ms
    if high_cut_hz >= nyquist_hz:
        raise InputError(
            f"high_cut_hz is {high_cut_hz:g}; give less than {nyquist_hz:g}, the Nyquist"
        )
    pooled = _with_shear(_pooled(logs))
    sections = signal.butter(_FILTER_ORDER, high_cut_hz / nyquist_hz, output="sos")
    margin = int(np.ceil(8 * nyquist_hz / high_cut_hz))  # Four periods, for the filter to settle.
    smooth = np.full_like(pooled, np.nan)
    for variable, log in enumerate(pooled.T):
        first, last = np.flatnonzero(np.isfinite(log))[[0, -1]]
        mirrored = np.pad(_bridged(log[first : last + 1]), margin, mode="symmetric")
        smooth[first : last + 1, variable] = signal.sosfiltfilt(sections, mirrored)[margin:-margin]
    return np.column_stack([_bridged(log) for log in smooth.T])


def departure(logs: Array, trend: Array, interval_ms: float, high_cut_hz: float) -> Array:
    """How one well's low-passed logs differ from the trend of all wells.

    It fades within a period of the cut beyond the ends of a log, and is NaN for an absent one.
    """
    difference = low_pass([logs], interval_ms, high_cut_hz) - trend
    for variable, log in enumerate(logs.T):
        known = np.flatnonzero(np.isfinite(log))
        if len(known) < 2:
            difference[:, variable] = np.nan
            continue
        outside = np.ones(len(log), dtype=bool)
        outside[known[0] : known[-1] + 1] = False
        periods = ndimage.distance_transform_edt(outside) * interval_ms * high_cut_hz / 1000
        difference[:, variable] *= np.exp(-(periods**2))
    return difference


def krige(departures: Array, wells: Array, places: Array, length: float | None = None) -> Array:
    """(well, time, variable) departures at `wells`, spread to `places`, by simple kriging.

    Both are rows of coordinates. The correlation is exp(-distance / length), and the length is by
    default the largest distance between wells. A well that lacks a variable has no say in it.
    """
    between = spatial.distance.cdist(wells, wells)
    length = length or between.max() or 1.0
    towards = np.exp(-spatial.distance.cdist(places, wells) / length)
    spread = np.zeros((len(places), *departures.shape[1:]))
    for variable in range(departures.shape[-1]):
        has = np.isfinite(departures[..., variable]).all(axis=1)
        # The pseudo-inverse averages wells that share a trace.
        inverse = np.linalg.pinv(np.exp(-between[np.ix_(has, has)] / length), hermitian=True)
        spread[..., variable] = towards[:, has] @ inverse @ departures[has, :, variable]
    return spread


def high_pass(values: Array, interval_ms: float) -> Array:
    """(time, variable) departures less their low frequencies, with their gaps kept."""
    return values - low_pass([np.nan_to_num(values)], interval_ms, LOW_CUT_HZ)
