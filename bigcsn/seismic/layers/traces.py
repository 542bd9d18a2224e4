"""Operations on (trace, time) arrays that the steps of layer tracking share."""

from functools import lru_cache

import numpy as np
from scipy import ndimage, signal

from bigcsn.arrays import Array
from bigcsn.kernels import levels, warping

_THINNEST = 0.2  # The least rise of age in a sample.
_GAIN_SAMPLES = 12  # The sd of the window in which power is measured: over a period.
_GAIN_FLOOR = 0.3  # Of the median power. It is added, so that quiet zones are not made loud.


@lru_cache(maxsize=4)
def _refiner(samples: int) -> Array:
    fine = signal.resample_poly(np.eye(samples, dtype=np.float32), warping.FINE, 1, axis=1)
    return np.ascontiguousarray(fine[:, : warping.FINE * (samples - 1) + 1])


def finely(traces: Array) -> Array:
    """Resample traces finely enough to be read between samples by straight lines."""
    return traces.astype(np.float32, copy=False) @ _refiner(traces.shape[1])


@lru_cache(maxsize=8)
def _smoother(samples: int, sd: float) -> Array:
    return ndimage.gaussian_filter1d(np.eye(samples, dtype=np.float32), sd)


def smoothed(traces: Array, sd: float) -> Array:
    """Smooth in time by a Gaussian with this sd in samples, as a matrix product for speed."""
    return traces.astype(np.float32, copy=False) @ _smoother(traces.shape[-1], sd)


def balanced(traces: Array) -> Array:
    """Scale traces to a local power near 1, but less where they are weak and so mostly noise."""
    power = smoothed(traces**2, _GAIN_SAMPLES)
    typical = np.median(power[power > 0]) if power.any() else 1
    return traces / np.sqrt(power + _GAIN_FLOOR * typical)


def pairs_apart(shape: tuple[int, ...], axis: int, lag: int) -> Array:
    """List the pairs of flat indices that are `lag` traces apart along a lateral axis."""
    index = np.moveaxis(np.arange(np.prod(shape)).reshape(shape), axis, 0)
    return np.column_stack([index[:-lag].ravel(), index[lag:].ravel()])


def followed(fine: Array, ages: Array, pairs: Array) -> Array:
    """Read each pair's second trace at the first one's ages; 0 where it does not reach them."""
    values = np.empty((len(pairs), ages.shape[1]), np.float32)
    warping.follow(fine, ages, np.ascontiguousarray(pairs), values)
    return values


def smoothed_along(traces: Array, ages: Array, shape: tuple[int, ...], sd: float) -> Array:
    """Smooth along the layers, by a Gaussian with this sd in traces."""
    for axis in (axis for axis, size in enumerate(shape) if size > 1):
        fine, total = finely(traces), traces.astype(np.float32)
        count = (total != 0).astype(np.float32)
        for lag in range(1, min(int(2 * sd) + 1, shape[axis])):
            forward, weight = (
                pairs_apart(shape, axis, lag),
                np.float32(np.exp(-((lag / sd) ** 2) / 2)),
            )
            for pairs in (forward, forward[:, ::-1]):
                values = followed(fine, ages, pairs)
                total[pairs[:, 0]] += weight * values
                count[pairs[:, 0]] += weight * (values != 0)
        traces = total / np.maximum(count, 1e-3)
    return traces


def read_at(values: Array, places: Array) -> Array:
    """Read each row at its own fractional places, held level beyond its ends."""
    places = np.clip(places, 0, values.shape[-1] - 1)
    index = np.minimum(places.astype(int), values.shape[-1] - 2)
    before, after = (np.take_along_axis(values, index + step, -1) for step in (0, 1))
    return before + (places - index) * (after - before)


def continued(ages: Array, places: Array) -> Array:
    """Read ages as `read_at` does, but let them go on as time does beyond a trace's ends."""
    return read_at(ages, places) + places - np.clip(places, 0, ages.shape[-1] - 1)


def rising(ages: Array) -> Array:
    """Mend ages so that no layer is upside down, or squeezed to nothing."""
    risen = np.array(ages, dtype=float, order="C")
    levels.make_rising(risen.reshape(-1, ages.shape[-1]), _THINNEST)
    return risen
