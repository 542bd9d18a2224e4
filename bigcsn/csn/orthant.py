"""`log_orthant`: normal orthant probabilities for a user's own covariance."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.csn.covariance import Kronecker, dense_target, markov_target, spectral_target, validate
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
    draws: int | None = None,
    shift: float | None = None,
    seed: int | None = None,
    client: Any = None,
) -> Estimate:
    """log P(X <= 0 in every coordinate) for X ~ N(mean, cov).

    For P(X <= upper), pass mean - upper. `cov` is a matrix of up to a few thousand rows, or a
    `Kronecker`. The options are those of `SkewField.log_normalizer`.

    All three methods need one factor of a `Kronecker` to have a tridiagonal inverse, as exponential
    correlations do. Without one, the default anneals instead, and `draws` counts its stages.
    """
    chosen = Method.validate(method, draws, shift, seed, parallel.Execution(client))
    centre, matrix = validate(mean, cov)
    if not isinstance(matrix, Kronecker):
        if is_diagonal(matrix):
            return Estimate(float(special.log_ndtr(-centre / np.sqrt(np.diag(matrix))).sum()), 0.0)
        return chosen.log_normaliser(dense_target(centre, matrix))
    with parallel.one_thread():
        if target := markov_target(centre, matrix):
            return chosen.log_normaliser(target)
        if method != "smc":
            raise InputError(
                f"method {method!r} needs a factor of cov whose inverse is tridiagonal; leave method out"
            )
        return annealing.estimate(
            spectral_target(centre, matrix)[0], chosen.draws, chosen.seed, chosen.execution
        )
