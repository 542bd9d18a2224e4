"""Correlation along one regular axis. A family enters the package as a precision matrix."""

import math
from functools import lru_cache

import numpy as np
from scipy import linalg, sparse

from bigcsn.arrays import Array

# Beyond this the precision of an axis is singular to rounding.
LONGEST_RANGE_STEPS = 1e6


def _neighbour_correlation(range_steps: float) -> float:
    return math.exp(-1 / range_steps) if range_steps > 0 else 0.0


def exponential_range(correlation: float, lag: int = 1) -> float:
    """The range, in steps, that gives an estimated correlation at this lag."""
    return -lag / math.log(min(correlation, 0.9999)) if correlation > 0.01 else 0.0


def exponential_correlation(size: int, range_steps: float) -> Array:
    """The matrix exp(-|lag| / range). A range of 0 means independence."""
    correlations = _neighbour_correlation(range_steps) ** np.arange(size)
    return linalg.toeplitz(correlations * (correlations > 1e-30))  # Subnormal products are slow.


def exponential_precision(size: int, range_steps: float) -> sparse.csr_array:
    """The inverse of `exponential_correlation`, which is tridiagonal."""
    neighbour = _neighbour_correlation(range_steps)
    return _tridiagonal(size, 1 + neighbour**2, -neighbour, neighbour**2, 1 / (1 - neighbour**2))


def exponential_precision_slope(size: int, range_steps: float) -> sparse.csr_array:
    """The derivative of `exponential_precision` with respect to the range."""
    neighbour = _neighbour_correlation(range_steps)
    scale = neighbour / (range_steps * (1 - neighbour**2)) ** 2 if neighbour else 0.0
    return _tridiagonal(size, 4 * neighbour, -1 - neighbour**2, 2 * neighbour, scale)


@lru_cache(maxsize=16)  # Callers share the result, and never change it.
def _tridiagonal(
    size: int, diagonal: float, beside: float, end_drop: float, scale: float
) -> sparse.csr_array:
    """Built in compressed form directly: a fit makes thousands, and `diags_array` is slow."""
    values = np.tile([beside, diagonal, beside], size)[1:-1]
    values[0] -= end_drop
    values[-1] -= end_drop
    columns = (np.arange(size)[:, None] + [-1, 0, 1]).ravel()[1:-1]
    starts = np.clip(3 * np.arange(size + 1) - 1, 0, len(values))
    return sparse.csr_array((scale * values, columns, starts), shape=(size, size))


def correlation_of(cov: Array) -> Array:
    sd = np.sqrt(np.diag(cov))
    return cov / np.outer(sd, sd)


def gaussian_root(size: int, length: float) -> Array:
    """A root of the Gaussian correlation of that sd in steps, with few columns and unit rows."""
    centres = np.arange(-2 * length, size + 2 * length, 0.7 * length)
    bumps = np.exp(-((np.subtract.outer(np.arange(size), centres) / length) ** 2))
    return bumps / np.linalg.norm(bumps, axis=1, keepdims=True)
