"""One Kronecker product: the root of the covariance is the product of the factors' roots."""

import math

import numpy as np
from scipy import linalg, sparse

from bigcsn.arrays import Array
from bigcsn.gaussian import kronecker
from bigcsn.gaussian.frame import Frame
from bigcsn.kernels import recursions

_LONG_ROW = 200  # Over so many values, NumPy is as fast as the kernel, and needs no compiling.


def _autoregress(values: Array, carry: Array, spread: Array) -> None:
    """Set x[k] = carry[k] * x[k - 1] + spread[k] * x[k] in place, along the middle of three axes."""
    if values.shape[-1] < _LONG_ROW:
        recursions.autoregress(values, carry, spread)
        return
    values *= spread[:, None]
    for step in range(1, len(carry)):
        values[:, step] += carry[step] * values[:, step - 1]


class _MarkovRoot:
    """The lower Cholesky factor of an axis's covariance, as a recursion: linear in its length."""

    def __init__(self, precision: sparse.csr_array) -> None:
        # Factorising from the far end gives each cell's law given the one before it.
        bands = np.stack([precision.diagonal()[::-1], np.append(precision.diagonal(1)[::-1], 0)])
        pivots, beside = linalg.cholesky_banded(bands, lower=True)[:, ::-1]
        self.spread = 1 / pivots
        self.carry = -beside / pivots

    def apply(self, values: Array, *, transposed: bool) -> Array:
        if not transposed:
            _autoregress(values, self.carry, self.spread)
            return values
        backwards = values[:, ::-1].copy()
        _autoregress(backwards, np.roll(self.carry[::-1], 1), np.ones_like(self.spread))
        return backwards[:, ::-1] * self.spread[:, None]

    def variance(self) -> Array:
        variance = np.ones((1, len(self.spread), 1))
        recursions.autoregress(variance, self.carry**2, self.spread**2)
        return variance.reshape(-1)


class _DenseRoot:
    """The lower Cholesky factor of a small covariance, such as that between variables."""

    def __init__(self, precision: Array) -> None:
        # From the far end, as above: a third of the work of inverting the precision first.
        upper = linalg.cholesky(precision[::-1, ::-1], lower=True, check_finite=False)[::-1, ::-1]
        self._root = linalg.lapack.dtrtri(upper)[0].T
        # Subnormal products are slow.
        self._root[np.abs(self._root) < 1e-30 * np.abs(self._root).max()] = 0
        self.spread = np.diag(self._root)

    def apply(self, values: Array, *, transposed: bool) -> Array:
        root = self._root.T if transposed else self._root
        return (values[..., 0] @ root.T)[..., None] if values.shape[-1] == 1 else root @ values

    def variance(self) -> Array:
        return (self._root**2).sum(axis=1)


class SeparableFrame(Frame):
    """The Cholesky factor of a separable covariance, in time and memory linear in the cells."""

    def __init__(self, precision: kronecker.Product) -> None:
        self._precision = precision
        self._sizes = [factor.shape[0] for factor in precision]
        self._roots = [
            _DenseRoot(factor) if isinstance(factor, np.ndarray) else _MarkovRoot(factor)
            for factor in precision
        ]
        self.stiffness = np.ones(math.prod(self._sizes))

    def _apply(self, vector: Array, *, transposed: bool) -> Array:
        values = vector.astype(float)
        for axis, root in enumerate(self._roots):
            shape = (math.prod(self._sizes[:axis]), self._sizes[axis], -1)
            values = root.apply(np.ascontiguousarray(values.reshape(shape)), transposed=transposed)
        return values.reshape(-1).astype(vector.dtype, copy=False)

    def expand(self, coordinates: Array) -> Array:
        return self._apply(coordinates, transposed=False)

    def contract(self, values: Array) -> Array:
        return self._apply(values, transposed=True)

    def locate(self, deviation: Array) -> Array:
        return self.contract(kronecker.multiply(self._precision, deviation))

    def variance(self) -> Array:
        return kronecker.outer(root.variance() for root in self._roots)

    def log_determinant(self) -> float:
        return -2 * len(self.stiffness) * sum(np.log(root.spread).mean() for root in self._roots)
