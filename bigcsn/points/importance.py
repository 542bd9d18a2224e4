"""Draws of the parameters by importance sampling from around the posterior's peak.

A random walk in so many dimensions takes dozens of steps for each independent draw. With no
censored values, the posterior is mostly near enough to Laplace's approximation to need only a few.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy import special

from bigcsn import parallel
from bigcsn.arrays import Array

Draw = TypeVar("Draw")
_ROUND, _FEWEST_ROUNDS = 50, 3  # Proposals between two looks at the weights, and the fewest looks.
_EFFECTIVE = 50  # Once the weights are worth so many draws, no more are proposed.
# Of freedom. A parameter that the data narrow may have a tail as wide as its prior, so it gets the
# first. One that they leave alone has the prior's normal tails, and gets the second.
_FEWEST_DEGREES, _MOST_DEGREES = 3, 40


def resampled(
    at: Callable[[Array], tuple[float, Draw]],
    peak: Array,
    covariance: Array,
    random: np.random.Generator,
    count: int,
    most: int,
    least_worth: float,
) -> list[Draw] | None:
    """Give `count` equally likely draws, or None if the `most` proposals are worth too few independent ones.

    `at` gives the log density of some parameters, whose prior is standard normal, and their draw.
    """
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(values) @ vectors.T  # The symmetric one keeps tails along parameters.
    degrees = _FEWEST_DEGREES + (_MOST_DEGREES - _FEWEST_DEGREES) * covariance.diagonal() ** 3
    logs: list[float] = []
    draws: list[Draw] = []
    for done in range(1, (rounds := most // _ROUND) + 1):
        for standard in random.standard_t(degrees, (_ROUND, len(peak))):
            density, draw = at(peak + root @ standard)
            logs.append(density + np.log1p(standard**2 / degrees) @ (degrees + 1) / 2)
            draws.append(draw)
            parallel.advance()
        if done < _FEWEST_ROUNDS or not np.isfinite(logs).any():
            continue
        weights = truncated_weights(np.array(logs))
        worth = 1 / (weights @ weights)
        if worth * rounds / done < least_worth:
            break
        if worth >= _EFFECTIVE or done == rounds:
            places = (np.arange(count) + random.random()) / count
            return [draws[index] for index in np.cumsum(weights).searchsorted(places)]
    return None


def truncated_weights(logs: Array, axes: tuple[int, ...] = (0,)) -> Array:
    """Turn log weights into shares along some axes, cut so that their variance is finite (Ionides, 2008)."""
    count = np.prod([logs.shape[axis] for axis in axes])
    most = special.logsumexp(logs, axes) - np.log(count) / 2
    return special.softmax(np.minimum(logs, most), axes)
