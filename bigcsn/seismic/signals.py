"""Tapers, filters and resampling of short series.

The tests hold each to `scipy.signal`, whose import alone would be a sixth of a small inversion's time.
"""

from functools import lru_cache

import numpy as np

from bigcsn.arrays import Array

_SINC_LOBES, _KAISER_BETA = 10, 5.0  # On each side; together they stop what aliases by 54 dB.


def tukey(size: int, share: float) -> Array:
    """Give a window that is flat but for a `share` of it, which falls as a cosine to both ends."""
    places = np.linspace(0, 1, size)
    return np.sin(np.pi * np.minimum(np.minimum(places, 1 - places) / share, 0.5)) ** 2


def parzen(size: int) -> Array:
    """Give the cubic window whose spectrum is never negative."""
    away = np.abs(2 * np.arange(size) - (size - 1)) / size
    return np.where(away <= 0.5, 1 - 6 * away**2 * (1 - away), 2 * (1 - away) ** 3)


def analytic(series: Array, size: int, finer: int = 1) -> Array:
    """Give the analytic signal of a series that is padded to `size`, sampled so many times `finer`."""
    spectrum = np.fft.rfft(series, size)
    spectrum[1 : (size + 1) // 2] *= 2
    return finer * np.fft.ifft(spectrum, finer * size)


def butterworth(series: Array, share_of_nyquist: float, order: int) -> Array:
    """Low-pass a series forwards and backwards, as if it were mirrored beyond both ends for ever."""
    size = len(series)
    ratios = np.tan(np.pi / 2 * np.arange(size + 1) / size) / np.tan(np.pi / 2 * share_of_nyquist)
    spectrum = np.fft.rfft(np.concatenate([series, series[::-1]]))
    return np.fft.irfft(spectrum / (1 + ratios ** (2 * order)))[:size]


@lru_cache(maxsize=8)
def resampler(samples: int, up: int = 1, down: int = 1) -> Array:
    """Give the (sample, new sample) matrix that makes traces `up` times finer or `down` times coarser."""
    rate = max(up, down)
    half = _SINC_LOBES * rate
    taps = np.sinc(np.arange(-half, half + 1) / rate) * np.kaiser(2 * half + 1, _KAISER_BETA)
    lags = np.arange(0, up * (samples - 1) + 1, down) - up * np.arange(samples)[:, None]
    taps = np.pad(up * taps / taps.sum(), 1).astype(np.float32)
    return taps.take(lags + half + 1, mode="clip")


def interpolator(samples: int, places: Array) -> Array:
    """Give the (sample, place) matrix that reads traces at evenly spaced places, without aliasing."""
    apart = (places - np.arange(samples)[:, None]) / max(places[1] - places[0], 1)
    taper = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (apart / _SINC_LOBES) ** 2, 0)))
    taps = np.sinc(apart) * taper * (np.abs(apart) < _SINC_LOBES)
    return taps / taps.sum(axis=0)
