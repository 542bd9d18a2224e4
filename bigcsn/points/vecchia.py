"""Factors of the samples' correlation matrix, as regressions of each sample on earlier ones.

Regressing on all earlier samples is exact, and is Cholesky's factor. Regressing on the nearest is
Vecchia's (1988) approximation, whose cost is linear in the number of samples.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from bigcsn.arrays import Array
from bigcsn.kernels import sequential
from bigcsn.points.correlation import Correlation, Pairs
from bigcsn.points.lazy import lazy
from bigcsn.points.neighbours import Search

_NEIGHBOURS = 30  # Of each sample. More gain little, at a cubic cost.


@dataclass(frozen=True, eq=False)
class Ordering:
    """The samples' order and earlier neighbours. The first `measured` of them are not censored."""

    order: Array
    places: Array
    measured: int
    neighbours: Array
    exact: bool

    @classmethod
    def of(
        cls,
        places: Array,
        measured: Array,
        search: Search,
        *,
        exact: bool,
        count: int = _NEIGHBOURS,
        threads: int = 1,
    ) -> "Ordering":
        order = search.order(places)
        order = order[np.argsort(~measured[order], kind="stable")]
        if exact:
            steps = np.arange(len(places), dtype=np.int32)
            neighbours = np.where(steps < steps[:, None], steps, np.int32(-1))
        else:
            neighbours = search.earlier(places[order], count, threads)
        return cls(order, places[order], int(measured.sum()), neighbours, exact)

    @lazy
    def pairs(self) -> Pairs:
        return Pairs(self.places)

    @lazy
    def dependants(self) -> tuple[Array, Array]:
        """Index where each censored value appears among the neighbours, for `sequential.gibbs`."""
        flat = self.neighbours.ravel()
        entries = np.flatnonzero(flat >= self.measured)
        entries = entries[np.argsort(flat[entries], kind="stable")]
        return np.searchsorted(
            flat[entries], np.arange(self.measured, len(self.order) + 1)
        ), entries

    def factor(self, correlation: Correlation) -> "VecchiaFactor":
        if not self.exact:
            size = len(self.places)
            return VecchiaFactor(self, *correlation.regress(self.places, size, self.neighbours))
        whitening = whitening_matrix(correlation, self.pairs)
        sd = 1 / np.diag(whitening)
        whitening *= -sd[:, None]
        np.fill_diagonal(whitening, 0)
        return VecchiaFactor(self, whitening, sd)


def whitening_matrix(correlation: Correlation, pairs: Pairs) -> Array:
    """Give the inverse of the samples' lower Cholesky factor."""
    return linalg.lapack.dtrtri(correlation.root(pairs).T, overwrite_c=True)[0].T


class CholeskyFactor:
    """A dense factor that only whitens. It is twice as fast as an exact `VecchiaFactor`."""

    def __init__(self, correlation: Correlation, pairs: Pairs) -> None:
        self._upper = correlation.root(pairs).T
        self.sd = self._upper.diagonal()

    def whiten(self, vectors: Array) -> Array:
        return np.array([linalg.blas.dtrsv(self._upper, one, trans=1) for one in vectors])


@dataclass(frozen=True, eq=False)
class VecchiaFactor:
    """Each sample's regression weights and residual sd, for a field of mean 0 and variance 1."""

    ordering: Ordering
    weights: Array
    sd: Array

    @property
    def arrays(self) -> tuple[Array, Array, Array]:
        return self.ordering.neighbours, self.weights, self.sd

    def whiten(self, vectors: Array) -> Array:
        """Turn (vector, sample) values into independent standard normals."""
        if self.ordering.exact:
            return (vectors - vectors @ self.weights.T) / self.sd
        predicted = np.empty_like(vectors)
        sequential.predict(self.ordering.neighbours, self.weights, vectors, predicted)
        return (vectors - predicted) / self.sd

    def matrix(self) -> Array | sparse.csr_array:
        """Give the matrix that does what `whiten` does. Unless it is exact, it is sparse."""
        size, neighbours = len(self.sd), self.ordering.neighbours
        if self.ordering.exact:
            return (np.eye(size) - self.weights) / self.sd[:, None]
        # Each row has its own entry first. An absent neighbour has no weight, so any column will do.
        values = np.column_stack([np.ones(size), -self.weights]) / self.sd[:, None]
        columns = np.column_stack([np.arange(size, dtype=np.int32), np.maximum(neighbours, 0)])
        starts = values.shape[1] * np.arange(size + 1, dtype=np.int32)
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(size, size))

    def precision(self) -> Array:
        """Give the reciprocal of each sample's variance, given all the others."""
        squares, columns = (self.weights / self.sd[:, None]) ** 2, self.ordering.neighbours.clip(0)
        return self.sd**-2 + np.bincount(columns.ravel(), squares.ravel(), len(self.sd))

    def sweep(self, lows: Array, highs: Array, values: Array, uniforms: Array) -> None:
        """Redraw the censored values in place, by one Gibbs sweep for each row of `uniforms`."""
        sequential.gibbs(*self.arrays, *self.ordering.dependants, lows, highs, values, uniforms)
