"""The noise: Gaussian, and separable into lateral axes and one trace's covariance."""

from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bigcsn.arrays import Array
from bigcsn.gaussian.correlation import exponential_correlation


@dataclass(frozen=True, eq=False)
class Noise:
    """Ranges are of exponential correlations, in grid steps; `sd` has one amplitude per stack.

    In time, "exponential" noise (the paper's) has `range_samples`. "wavelet" noise is white noise
    through each stack's wavelet, but for a `white_share` of its variance that stays white and
    independent between stacks.
    """

    model: Literal["wavelet", "exponential"]
    sd: Array
    range_traces: tuple[float, ...]
    range_stacks: float = 0.0
    range_samples: float = 0.0
    white_share: float = 0.01

    def trace_covariance(self, wavelets: tuple[Array, ...], samples: int) -> Array:
        """Give the covariance of one trace's noise, over (time, stack) flattened."""
        return in_blocks(self.by_lag(wavelets, samples))

    def by_lag(self, wavelets: tuple[Array, ...], samples: int) -> Array:
        """Give it over (lag, stack, stack), for all lags of either sign within so many samples."""
        between_stacks = exponential_correlation(len(wavelets), self.range_stacks)
        if self.model == "exponential":
            in_time = exponential_correlation(samples, self.range_samples)[0]
            lagged = np.r_[in_time[:0:-1], in_time][:, None, None] * between_stacks
        else:
            lagged = (1 - self.white_share) * between_stacks * _overlaps(wavelets, samples)
            lagged[samples - 1] += self.white_share * np.eye(len(wavelets))
        return lagged * np.outer(self.sd, self.sd)


def in_blocks(by_lag: Array) -> Array:
    """Lay a stationary covariance out as a matrix over (time, stack)."""
    samples, stacks = len(by_lag) // 2 + 1, by_lag.shape[-1]
    rows = by_lag[::-1].transpose(1, 0, 2).reshape(stacks, -1)
    windows = sliding_window_view(rows, samples * stacks, axis=1)[:, ::-stacks]
    return windows.transpose(1, 0, 2).copy().reshape(samples * stacks, -1)


def _overlaps(wavelets: tuple[Array, ...], samples: int) -> Array:
    """Give the (lag, stack, stack) covariance of one white noise through each wavelet, at unit power.

    Sources beyond the window count too, which keeps the noise stationary.
    """
    found, middle = np.zeros((2 * samples - 1, len(wavelets), len(wavelets))), samples - 1
    unit = [wavelet / np.linalg.norm(wavelet) for wavelet in wavelets]
    for (row, one), (column, other) in product(enumerate(unit), repeat=2):
        full = np.correlate(one, other, "full")
        half, reach = len(full) // 2, min(len(full) // 2, middle)
        found[middle - reach : middle + reach + 1, row, column] = full[
            half - reach : half + reach + 1
        ]
    return found
