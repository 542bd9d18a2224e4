"""Operations on (trace, time) arrays that the steps of layer tracking share.

A trace's ages rise along it, and equal ages are one layer. Times and places count samples.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import ndimage

from bigcsn.arrays import Array
from bigcsn.seismic.signals import resampler

FINE = 4  # Values to a sample, at which a trace can be read between them by straight lines.
_THINNEST = 0.2  # The least rise of age in a sample.
_GAIN_SAMPLES = 12  # The sd of the window in which power is measured: over a period.
_GAIN_FLOOR = 0.3  # Of the median power. It is added, so that quiet zones are not made loud.
_LONG_LINE = 300
_CACHED_VALUES = 40_000  # Worked on at a time, so that every pass over them stays in the cache.


def batches(count: int, values_each: int, most_values: int = _CACHED_VALUES) -> list[slice]:
    """Cut so many rows into even runs that fit the processor's cache."""
    runs = max(math.ceil(count * values_each / most_values), 1)
    step = max(math.ceil(count / runs), 1)
    return [slice(first, first + step) for first in range(0, count, step)]


def finely(traces: Array) -> Array:
    """Resample traces to `FINE` values a sample."""
    return traces.astype(np.float32, copy=False) @ resampler(traces.shape[1], FINE)


@lru_cache(maxsize=32)
def _smoother(samples: int, sd: float) -> Array:
    """Give the matrix that smooths traces in time, by a Gaussian with this sd in samples."""
    return ndimage.gaussian_filter1d(np.eye(samples, dtype=np.float32), sd)


def smoothed(traces: Array, sd: float, kept: slice = slice(None)) -> Array:
    """Smooth in time, and give the samples that are `kept`. A product beats so wide a convolution."""
    rows = traces.astype(np.float32, copy=False).reshape(-1, traces.shape[-1])
    return (rows @ _smoother(traces.shape[-1], sd)[:, kept]).reshape(*traces.shape[:-1], -1)


@lru_cache(maxsize=16)
def _averager(size: int, sd: float) -> Array:
    apart = np.subtract.outer(np.arange(size), np.arange(size)) / sd
    weights = np.exp(-np.minimum(apart**2, 10) / 2) * (np.abs(apart) <= 3)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def sideways(values: Array, shape: tuple[int, ...], sd: float) -> Array:
    """Average each trace of a block of this lateral shape with those around it, by Gaussian weights."""
    found = values
    for axis, size in enumerate(shape if sd else ()):
        lines = found.reshape(math.prod(shape[:axis]), size, -1)
        if size > _LONG_LINE:  # A matrix would be mostly zeros.
            found = ndimage.gaussian_filter1d(lines, sd, axis=1, truncate=3)
        elif size > 1:
            found = _averager(size, sd) @ lines
    return found.reshape(values.shape)


def balanced(traces: Array) -> Array:
    """Scale traces to a local power near 1, but less where they are weak and so mostly noise."""
    power = smoothed(traces**2, _GAIN_SAMPLES)
    some = power[:: 1 + len(power) // 500]
    typical = float(np.median(some[some > 0])) if some.any() else 1.0
    return traces / np.sqrt(power + _GAIN_FLOOR * typical)


def pairs_apart(shape: tuple[int, ...], axis: int, lag: int) -> Array:
    """List the pairs of flat indices that are `lag` traces apart along a lateral axis."""
    index = np.moveaxis(np.arange(np.prod(shape)).reshape(shape), axis, 0)
    return np.column_stack([index[:-lag].ravel(), index[lag:].ravel()])


def read_at(values: Array, places: Array, rows: Array | None = None) -> Array:
    """Read each row, or these `rows`, at its own fractional places, held level beyond its ends."""
    *leading, length = values.shape
    rows = np.arange(np.prod(leading, dtype=int)).reshape(leading) if rows is None else rows
    places = np.clip(places, 0, length - 1)
    below = np.minimum(np.floor(places), length - 2)
    index, flat = below.astype(np.intp) + length * rows[..., None], values.ravel()
    before = flat.take(index)
    return before + (places - below) * (flat[1:].take(index) - before)


def read_fine(fine: Array, places: Array, rows: Array | None = None) -> Array:
    """Read traces that are sampled `finely` at these places, and 0 beyond their ends."""
    places = FINE * places.astype(np.float32, copy=False)
    return read_at(fine, places, rows) * ((places >= 0) & (places < fine.shape[-1] - 1))


def continued(ages: Array, places: Array, rows: Array | None = None) -> Array:
    """Read ages as `read_at` does, but let them go on as time does beyond a trace's ends."""
    return read_at(ages, places, rows) + places - np.clip(places, 0, ages.shape[-1] - 1)


def located(wanted: Array, ages: Array) -> Array:
    """Find where each trace has the rising ages `wanted`. It is the inverse of `continued`."""
    inside = np.clip(wanted, ages[:, :1], ages[:, -1:])
    # One interpolation serves all traces, each in a range of its own.
    apart = (float(ages[:, -1].max() - ages[:, 0].min()) + 1) * np.arange(len(ages))[:, None]
    times = np.tile(np.arange(ages.shape[1], dtype=float), len(ages))
    return np.interp(inside + apart, (ages + apart).ravel(), times) + (wanted - inside)


def followed(fine: Array, ages: Array, pairs: Array) -> Array:
    """Read each pair's second trace at the first one's ages; 0 where it does not reach them."""
    return read_fine(fine, located(ages[pairs[:, 0]], ages[pairs[:, 1]]), pairs[:, 1])


def rising(ages: Array, thinnest: float = _THINNEST) -> Array:
    """Mend ages so that no layer is upside down, or squeezed to nothing.

    That is the mean of pushing the later ones down and the earlier ones up.
    """
    least = thinnest * np.arange(ages.shape[-1], dtype=ages.dtype)
    risen, bad = ages.copy(), (np.diff(ages) < thinnest).any(axis=-1)
    spare = ages[bad] - least
    pushed = np.maximum.accumulate(spare, axis=-1)
    lifted = np.minimum.accumulate(spare[..., ::-1], axis=-1)[..., ::-1]
    risen[bad] = least + (pushed + lifted) / 2
    return risen
