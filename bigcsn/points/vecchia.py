"""Factors of the samples' correlation matrix, as regressions of each sample on earlier ones.

Regressing on all earlier samples is exact, and is Cholesky's factor. Regressing on the nearest is
Vecchia's (1988) approximation, whose cost is linear in the number of samples.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bigcsn.arrays import Array
from bigcsn.kernels import lapack, sequential
from bigcsn.points.correlation import Correlation
from bigcsn.points.lazy import lazy
from bigcsn.points.neighbours import coarse_to_fine, nearest_earlier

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
    def of(cls, places: Array, measured: Array, metric: Array, *, exact: bool) -> "Ordering":
        stretched = places @ metric.T
        order = coarse_to_fine(stretched)
        order = order[np.argsort(~measured[order], kind="stable")]
        if exact:
            steps = np.arange(len(places), dtype=np.int32)
            neighbours = np.where(steps < steps[:, None], steps, np.int32(-1))
        else:
            neighbours = nearest_earlier(stretched[order], _NEIGHBOURS)
        return cls(order, places[order], int(measured.sum()), neighbours, exact)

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
        whitening = whitening_matrix(correlation, self.places)
        sd = 1 / np.diag(whitening)
        whitening *= -sd[:, None]
        np.fill_diagonal(whitening, 0)
        return VecchiaFactor(self, whitening, sd)


def _root(correlation: Correlation, places: Array, *, inverted: bool) -> Array:
    matrix = correlation.lower_triangle(places)
    if not lapack.lower_root(matrix, inverted):
        raise np.linalg.LinAlgError
    return matrix


def whitening_matrix(correlation: Correlation, places: Array) -> Array:
    """Give the inverse of the samples' lower Cholesky factor."""
    return _root(correlation, places, inverted=True)


class CholeskyFactor:
    """A dense factor that only whitens. It is three times as fast as an exact `VecchiaFactor`."""

    def __init__(self, correlation: Correlation, places: Array) -> None:
        self._lower = _root(correlation, places, inverted=False)
        self.sd = self._lower.diagonal()

    def whiten(self, vectors: Array) -> Array:
        white = vectors.copy()
        sequential.solve_lower(self._lower, white)
        return white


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

    def matrix(self) -> sparse.csr_array:
        """Give the sparse matrix that does what `whiten` does."""
        size, neighbours = len(self.sd), self.ordering.neighbours
        used = neighbours >= 0
        entries = self.weights[used], (np.nonzero(used)[0], neighbours[used])
        regression = sparse.csr_array(entries, shape=(size, size))
        return sparse.diags_array(1 / self.sd) @ (sparse.eye_array(size) - regression)

    def sweep(self, lows: Array, highs: Array, values: Array, uniforms: Array) -> None:
        """Redraw the censored values in place, by one Gibbs sweep for each row of `uniforms`."""
        sequential.gibbs(*self.arrays, *self.ordering.dependants, lows, highs, values, uniforms)
