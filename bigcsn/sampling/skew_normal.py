"""The skew-normal law of mean 0, sd 1 and a given skewness, which stands in for a cell's own.

A cell's law is a normal times a smooth wall and a gentle remainder, so three moments fix it closely.
"""

from functools import cache

import numpy as np
from scipy import special

from bigcsn.arrays import Array

_MOST_SKEWNESS = 0.99  # The family ends at 0.995.
_TABLE = np.linspace(-_MOST_SKEWNESS, _MOST_SKEWNESS, 199)


def skewness_of(samples: Array) -> Array:
    """Give the third standardised moment along the first axis."""
    rest = samples - samples.mean(axis=0)
    return np.mean(rest**3, axis=0) / np.mean(rest**2, axis=0) ** 1.5


def _parameters(skewness: Array) -> tuple[Array, Array, Array]:
    """The location, the scale, and the share of a half-normal."""
    ratio = np.cbrt(2 * np.clip(skewness, -_MOST_SKEWNESS, _MOST_SKEWNESS) / (4 - np.pi))
    scale = np.hypot(1, ratio)
    return -ratio, scale, np.sqrt(np.pi / 2) * ratio / scale


@cache
def _quantiles(level: float) -> Array:
    values = np.zeros(len(_TABLE))
    for step in 8.0 / 2 ** np.arange(45):  # Bisection.
        values -= step * np.sign(normal_score(values, _TABLE) - special.ndtri(level))
    return values


def quantile(level: float, skewness: Array | None) -> Array | float:
    return (
        float(special.ndtri(level))
        if skewness is None
        else np.interp(skewness, _TABLE, _quantiles(level))
    )


def normal_score(value: Array, skewness: Array | None) -> Array:
    """The standard normal's value with the same probability below it."""
    if skewness is None:
        return value
    location, scale, share = _parameters(skewness)
    value = (value - location) / scale
    below = special.ndtr(value) - 2 * special.owens_t(value, share / np.sqrt(1 - share**2))
    return special.ndtri(np.clip(below, 1e-15, 1 - 1e-15))


def log_mean_exp(factor: Array, skewness: Array | None) -> Array:
    """ln E exp(factor * x)."""
    if skewness is None:
        return factor**2 / 2
    location, scale, share = _parameters(skewness)
    wall = np.log(2) + special.log_ndtr(share * scale * factor)
    return location * factor + (scale * factor) ** 2 / 2 + wall
