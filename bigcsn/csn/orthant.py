"""`log_orthant`: normal probabilities of orthants and boxes for a user's own covariance."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.csn.box import Box
from bigcsn.csn.covariance import Kronecker, dense_target, markov_target, spectral_target
from bigcsn.errors import InputError
from bigcsn.normalisers.estimate import Estimate
from bigcsn.normalisers.methods import Method
from bigcsn.sampling import annealing


def is_diagonal(matrix: Array) -> bool:
    return np.count_nonzero(matrix) == len(matrix)


def log_orthant(
    mean: ArrayLike,
    cov: ArrayLike | Kronecker,
    method: str = "smc",
    *,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    draws: int | None = None,
    shift: float | None = None,
    seed: int | None = None,
    client: Any = None,
) -> Estimate:
    """log P(lower <= X <= upper in every coordinate) for X ~ N(mean, cov).

    With neither limit it is log P(X <= 0). With one, the other is infinite. Entries of the limits
    and of `mean` may be infinite. `cov` is a matrix of up to a few thousand rows, or a
    `Kronecker`. The other options are those of `SkewField.log_normalizer`.

    All three methods need one factor of a `Kronecker` to have a tridiagonal inverse, as exponential
    correlations do. Without one, the default anneals instead, and `draws` counts its stages.
    """
    chosen = Method.validate(method, draws, shift, seed, parallel.Execution(client))
    box = Box.validate(mean, cov, lower, upper)
    limits, matrix, bounded = box.limits, box.cov, box.limits.bounded
    if box.is_empty or not bounded.any():
        return Estimate(-np.inf if box.is_empty else 0.0, 0.0)
    if not isinstance(matrix, Kronecker):
        limits, matrix = limits[bounded], matrix[np.ix_(bounded, bounded)]
        if is_diagonal(matrix):
            return Estimate(float(limits.over(np.sqrt(np.diag(matrix))).log_masses().sum()), 0.0)
        return chosen.log_normaliser(dense_target(limits, matrix))
    with parallel.one_thread():
        if target := markov_target(limits, matrix):
            return chosen.log_normaliser(target)
        if method != "smc":
            raise InputError(
                f"method {method!r} needs a factor of cov whose inverse is tridiagonal; leave method out"
            )
        return annealing.estimate(
            spectral_target(limits, matrix)[0], chosen.draws, chosen.seed, chosen.execution
        )
