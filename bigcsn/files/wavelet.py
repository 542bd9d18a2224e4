"""Wavelet files: two columns, time and amplitude."""

from pathlib import Path

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import units as known
from bigcsn.files.delimited import read_table

_FINEST_STEP_MS = 0.05  # With no unit stated, a smaller step must be in seconds.
_LONGEST_MS = 2000


def read_wavelet(path: Path, interval_ms: float) -> Array:
    """At the seismic's interval, of odd length, with time zero in the middle."""
    table = read_table(path)
    named = table.find(("time", "t", "twt", "lag"))[:1]
    columns = named + [index for index in table.numeric if index not in named]
    if len(columns) != 2:
        raise InputError(f"{path}: {len(columns)} columns of numbers; give time and amplitude")
    times, amplitudes = (table.column(index, nulls=(-999.25,)) for index in columns)
    if not np.isfinite([times, amplitudes]).all() or not amplitudes.any() or len(times) < 3:
        raise InputError(f"{path}: the wavelet is too short, zero, or has gaps; export it again")
    order = np.argsort(times)
    times, amplitudes = times[order], amplitudes[order]
    step = (times[-1] - times[0]) / (len(times) - 1)
    unit = known.standard_unit(table.units[columns[0]]) or ("s" if step < _FINEST_STEP_MS else "ms")
    if unit not in known.MILLISECONDS or step == 0 or np.ptp(np.diff(times)) > 0.01 * step:
        raise InputError(f"{path}: times must be evenly spaced, in ms or s; correct them")
    times_ms, step_ms = times * known.MILLISECONDS[unit], step * known.MILLISECONDS[unit]
    if not -_LONGEST_MS <= times_ms[0] <= 0 <= times_ms[-1] <= _LONGEST_MS:
        raise InputError(
            f"{path}: times run from {times_ms[0]:g} to {times_ms[-1]:g} ms; put 0 at the reflector"
        )
    energy = amplitudes**2 / np.sum(amplitudes**2)
    if times_ms[0] == 0 and abs(energy @ times_ms / times_ms[-1] - 0.5) < 0.1:
        raise InputError(
            f"{path}: times start at 0 and the wavelet is centred on {energy @ times_ms:.0f} ms; "
            "subtract that from the times, or add a zero row before time 0 if the delay is real"
        )
    half = int(np.abs(times_ms).max() / interval_ms + 1e-6)
    lags_ms = interval_ms * np.arange(-half, half + 1)
    # Band-limited interpolation, which changes nothing where the samples coincide.
    coarser_ms = max(step_ms, interval_ms)
    weights = np.sinc(np.subtract.outer(lags_ms, times_ms) / coarser_ms) * step_ms / coarser_ms
    return weights @ amplitudes


def write_wavelet(path: Path, wavelet: Array, interval_ms: float) -> None:
    times_ms = (np.arange(len(wavelet)) - len(wavelet) // 2) * interval_ms
    np.savetxt(path, np.column_stack([times_ms, wavelet]), fmt="%.8g", header="time_ms amplitude")
