"""Synthetic earths and their seismic, drawn from the model itself."""

import numpy as np

from bigcsn.arrays import Array
from bigcsn.gaussian.correlation import exponential_precision
from bigcsn.gaussian.separable import SeparableFrame
from bigcsn.sampling import exact
from bigcsn.sampling.warmup import warm_up
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.prior.parameters import Prior


def ricker(peak_hz: float, interval_ms: float, half_length_ms: float = 64.0) -> Array:
    """Sample a Ricker wavelet whose peak is 1."""
    half = round(half_length_ms / interval_ms)
    phase = (np.pi * peak_hz * np.arange(-half, half + 1) * interval_ms / 1000) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def draw_earth(prior: Prior, location: Array, random: np.random.Generator) -> Array:
    """Draw m once, with the shape of `location`: (*lateral, time, variable)."""
    target = prior.standard(location.shape[:-1])
    transition, state = (exact.prepare if target.is_gaussian else warm_up)(target, random)
    deviation = transition.advance(state, random)[0].deviation  # type: ignore[arg-type]
    return location + prior.sd * deviation.reshape(location.shape)


def draw_noise(
    noise: Noise, wavelets: tuple[Array, ...], grid: tuple[int, ...], random: np.random.Generator
) -> Array:
    """Draw the noise once, over (*grid, stack)."""
    lateral = map(exponential_precision, grid[:-1], noise.range_traces)
    trace = np.linalg.inv(noise.trace_covariance(wavelets, grid[-1]))
    return SeparableFrame((*lateral, trace)).draw(random).reshape(*grid, len(wavelets))
