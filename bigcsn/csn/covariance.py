"""A user's own covariance, and the probability of a box in the package's one form.

Split X = mean + Y + E, with E independent between cells. Then the probability is the mean over Y of
the product of each cell's chance to lie within its limits: a Gaussian times probit factors.
"""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse

from bigcsn import checks
from bigcsn.arrays import Array
from bigcsn.csn.limits import Limits
from bigcsn.errors import InputError
from bigcsn.gaussian import kronecker
from bigcsn.gaussian.model import Gaussian
from bigcsn.gaussian.spectral import SpectralGaussian
from bigcsn.target import Target

_HARD_WALL = 1e-10  # An sd of E, relative to X's, that stands for none.
_ROUNDING = 1e-9


class Kronecker:
    """The covariance kron(factors[0], factors[1], ...) + diag(diagonal), never formed densely.

    Args:
        factors: Symmetric matrices, slowest axis first. They must be positive definite, or
            semidefinite if the diagonal is positive.
        diagonal: Variances to add: a number, or one per cell.
    """

    def __init__(self, factors: Sequence[ArrayLike], diagonal: ArrayLike = 0.0) -> None:
        if not isinstance(factors, list | tuple) or not factors:
            raise InputError("factors is not a list of matrices; give one square matrix per axis")
        extra = checks.finite_array("diagonal", diagonal)
        if (extra < 0).any():
            raise InputError("diagonal is negative; give variances of 0 or more")
        self._factors = tuple(
            checks.covariance_matrix(f"factors[{axis}]", factor, singular=bool(extra.all()))
            for axis, factor in enumerate(factors)
        )
        sizes = tuple(map(len, self._factors))
        cells = math.prod(sizes)
        checks.require_memory(
            200 * cells, f"a covariance of {cells:,} cells", "use smaller factors"
        )
        extra = extra.ravel() if extra.shape == sizes else extra
        self._diagonal = checks.broadcast("diagonal", extra, (cells,), f"one number or {cells:,}")

    def __repr__(self) -> str:
        return f"<Kronecker covariance of {' x '.join(str(len(f)) for f in self._factors)} cells>"


def dense_target(limits: Limits, cov: Array) -> Target:
    """Y = (X - mean) / sd, as a single slice with hard walls."""
    sd = np.sqrt(np.diag(cov))
    root = linalg.cho_factor(cov / sd / sd[:, None])
    precision = linalg.cho_solve(root, np.eye(len(sd)))
    gaussian = Gaussian(
        np.zeros(len(sd)), ((sparse.eye_array(1).tocsr(), (precision + precision.T) / 2),)
    )
    return Target(gaussian, limits.over(sd).walls(np.full(len(sd), _HARD_WALL**2)))


def markov_target(limits: Limits, cov: Kronecker) -> Target | None:
    """Y is the Kronecker part, if some factor's inverse is tridiagonal so that it has slices."""
    if max(map(np.linalg.cond, cov._factors)) > 1 / _ROUNDING:
        return None
    precision = tuple(_sparse_if_tridiagonal(linalg.inv(factor)) for factor in cov._factors)
    if not any(sparse.issparse(factor) and factor.shape[0] > 2 for factor in precision):
        return None
    variance = kronecker.outer(map(np.diag, cov._factors))
    walls = limits.walls(np.maximum(cov._diagonal, _HARD_WALL**2 * variance))
    return Target(Gaussian(np.zeros(len(variance)), (precision,)), walls)


def _sparse_if_tridiagonal(matrix: Array) -> kronecker.Matrix:
    matrix = (matrix + matrix.T) / 2
    scale = np.sqrt(np.diag(matrix))
    if np.abs(np.triu(matrix / scale / scale[:, None], 2)).max() > _ROUNDING:
        return matrix
    return sparse.csr_array(np.triu(np.tril(matrix, 1), -1))


def spectral_target(limits: Limits, cov: Kronecker) -> tuple[Target, Array, Array]:
    """Y in units of the Kronecker part's sd; that sd; and E's, in the same units.

    E takes most of the smallest eigenvalue as well, since softer walls allow longer steps.
    """
    sds = [np.sqrt(np.diag(factor)) for factor in cov._factors]
    correlations = [factor / sd / sd[:, None] for factor, sd in zip(cov._factors, sds, strict=True)]
    values, bases = zip(*map(linalg.eigh, correlations), strict=True)
    spectrum, sd = np.maximum(kronecker.outer(values), 1e-14), kronecker.outer(sds)
    moved = 0.9 * spectrum.min()
    gaussian = cast(Gaussian, SpectralGaussian(bases, spectrum - moved))
    noise = cov._diagonal / sd**2 + moved
    return Target(gaussian, limits.over(sd).walls(noise)), sd, np.sqrt(noise)
