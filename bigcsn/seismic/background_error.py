"""The background's error: a smooth Gaussian field along the layers, added to every draw.

Seismic hardly sees frequencies so low, so the field is independent of the data and drawn apart.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from bigcsn.arrays import Array
from bigcsn.gaussian import kronecker

SMOOTH_MS = 40.0  # The sd of its Gaussian correlation in time, which keeps it below about 8 Hz.
LASTING_SHARE, _LASTING_REACH = 0.35, 8
_SCALE_SD = 1.0  # In logarithms: how far the default scale is likely to be off.
_SCALES = np.exp(np.linspace(-2, 2, 81))
_BAND = special.ndtri(0.9)


@dataclass(frozen=True, eq=False)
class ErrorField:
    """Its correlation: Gaussian along each lateral axis and in age, times that between variables.

    `ranges` are the Gaussians' sds, in traces and then in samples. `ages` are the least and greatest.
    A `lasting` share of the variance reaches much further in age, as a whole zone may be off.
    """

    lateral: tuple[int, ...]
    ages: tuple[float, float]
    ranges: tuple[float, ...]
    correlation: Array
    lasting: float = 0.0

    def covariance(self, sd: Array) -> Array:
        """Between the variables, in cells that have these sds."""
        return sd[..., None] * self.correlation.astype(sd.dtype) * sd[..., None, :]

    def sampler(
        self, cells: Sequence[slice], ages: Array, sd: Array
    ) -> Callable[[np.random.Generator], Array]:
        """For the traces `cells`, which have these ages and sds.

        The random numbers are those of the whole survey, so tiles meet without a seam.
        """
        sizes = (*self.lateral, round(self.ages[1] - self.ages[0]) + 2)
        bases = [
            gaussian_root(size, length)[span]
            for size, length, span in zip(sizes, self.ranges, (*cells, slice(None)), strict=True)
        ]
        if self.lasting:
            slow = gaussian_root(sizes[-1], _LASTING_REACH * self.ranges[-1])
            bases[-1] = np.hstack(
                [np.sqrt(1 - self.lasting) * bases[-1], np.sqrt(self.lasting) * slow]
            )
        factors = (*bases, np.linalg.cholesky(self.correlation))
        levels = np.rint(ages - self.ages[0]).astype(int)
        index = levels + sizes[-1] * np.arange(levels[..., 0].size).reshape(*levels.shape[:-1], 1)
        count = np.prod([factor.shape[1] for factor in factors])

        def draw(random: np.random.Generator) -> Array:
            flat = kronecker.multiply(factors, random.standard_normal(count))
            return sd * flat.reshape(-1, len(self.correlation))[index]

        return draw


def lateral_range(lateral: tuple[int, ...], wells: int) -> float:
    """In traces: what the wells miss changes over about the distance from a trace to the nearest."""
    return max(2.0, (math.prod(lateral) / wells) ** (1 / len(lateral)) / 3)


def gaussian_root(size: int, length: float) -> Array:
    """A root of the Gaussian correlation of that sd, with few columns and unit rows."""
    centres = np.arange(-2 * length, size + 2 * length, 0.7 * length)
    bumps = np.exp(-((np.subtract.outer(np.arange(size), centres) / length) ** 2))
    return bumps / np.linalg.norm(bumps, axis=1, keepdims=True)


def calibrated_scales(
    errors: Array, variances: Array, default_sd: Array, per_independent: float
) -> Array:
    """Per variable, the factor on `default_sd` with which 80% bands hold 80% of the errors.

    The arrays are over (sample, variable): the errors at wells left out, and the posterior's own
    variances there. Few independent samples leave the factor near 1.
    """
    scales = np.ones(errors.shape[1])
    for variable, known in enumerate(np.isfinite(errors).T):
        if known.any():
            error, variance, sd = (
                each[known, variable] for each in (errors, variances, default_sd)
            )
            half = _BAND * np.sqrt(variance + np.outer(_SCALES, sd) ** 2)
            # A soft edge, so that the answer moves smoothly with the data.
            share = special.expit(10 * np.log(half / (np.abs(error) + 1e-12))).mean(axis=1)
            count = known.sum() / per_independent
            misfit = (share - 0.8) ** 2 / (0.8 * 0.2 / count) + (np.log(_SCALES) / _SCALE_SD) ** 2
            scales[variable] = _SCALES[np.argmin(misfit)]
    return scales
