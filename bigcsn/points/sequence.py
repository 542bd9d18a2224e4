"""The samples as a sequence of regressions, each on earlier ones.

On all earlier ones that is Cholesky's factor, and exact. On the nearest it is Vecchia's approximation,
whose cost is linear in the samples.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bigcsn.arrays import Array
from bigcsn.kernels import lapack, sequential
from bigcsn.points.correlation import Correlation
from bigcsn.points.lazy import lazy
from bigcsn.points.neighbours import coarse_to_fine, nearest_earlier

_NEIGHBOURS = 30


@dataclass(frozen=True, eq=False)
class Sequence:
    """`order` puts the samples in sequence, with the `known` ones before those between limits."""

    order: Array
    places: Array
    known: int
    neighbours: Array
    exact: bool

    @classmethod
    def of(cls, places: Array, known: Array, nearness: Array, *, exact: bool) -> "Sequence":
        scaled = places @ nearness.T
        order = coarse_to_fine(scaled)
        order = order[np.argsort(~known[order], kind="stable")]
        if exact:
            steps = np.arange(len(places), dtype=np.int32)
            neighbours = np.where(steps < steps[:, None], steps, np.int32(-1))
        else:
            neighbours = nearest_earlier(scaled[order], _NEIGHBOURS)
        return cls(order, places[order], int(known.sum()), neighbours, exact)

    @lazy
    def dependants(self) -> tuple[Array, Array]:
        """Where each value between limits stands among the neighbours, for `sequential.gibbs`."""
        flat = self.neighbours.ravel()
        entries = np.flatnonzero(flat >= self.known)
        entries = entries[np.argsort(flat[entries], kind="stable")]
        return np.searchsorted(flat[entries], np.arange(self.known, len(self.order) + 1)), entries

    def regressions(self, correlation: Correlation) -> "Regressions":
        if not self.exact:
            size = len(self.places)
            return Regressions(self, *correlation.regress(self.places, size, self.neighbours))
        whitening = whitening_matrix(correlation, self.places)
        sd = 1 / np.diag(whitening)
        whitening *= -sd[:, None]
        np.fill_diagonal(whitening, 0)
        return Regressions(self, whitening, sd)


def _root(correlation: Correlation, places: Array, *, inverted: bool) -> Array:
    matrix = correlation.lower_triangle(places)
    if not lapack.lower_root(matrix, inverted):
        raise np.linalg.LinAlgError
    return matrix


def whitening_matrix(correlation: Correlation, places: Array) -> Array:
    """The inverse of the samples' lower Cholesky factor."""
    return _root(correlation, places, inverted=True)


class Root:
    """What `Regressions` are to a likelihood with no hidden values, in a third of the time."""

    def __init__(self, correlation: Correlation, places: Array) -> None:
        self._lower = _root(correlation, places, inverted=False)
        self.sd = self._lower.diagonal()

    def whiten(self, vectors: Array) -> Array:
        white = vectors.copy()
        sequential.solve_lower(self._lower, white)
        return white


@dataclass(frozen=True, eq=False)
class Regressions:
    """Of values with a mean of 0 and a variance of 1, in sequence."""

    sequence: Sequence
    weights: Array
    sd: Array

    @property
    def arrays(self) -> tuple[Array, Array, Array]:
        return self.sequence.neighbours, self.weights, self.sd

    def whiten(self, vectors: Array) -> Array:
        """(vector, sample) to independent standard normals."""
        if self.sequence.exact:
            return (vectors - vectors @ self.weights.T) / self.sd
        predicted = np.empty_like(vectors)
        sequential.predict(self.sequence.neighbours, self.weights, vectors, predicted)
        return (vectors - predicted) / self.sd

    def matrix(self) -> sparse.csr_array:
        """That which whitens."""
        size, neighbours = len(self.sd), self.sequence.neighbours
        used = neighbours >= 0
        entries = self.weights[used], (np.nonzero(used)[0], neighbours[used])
        regression = sparse.csr_array(entries, shape=(size, size))
        return sparse.diags_array(1 / self.sd) @ (sparse.eye_array(size) - regression)

    def sweep(self, lows: Array, highs: Array, values: Array, uniforms: Array) -> None:
        """Gibbs sweeps over the values between limits, in place."""
        sequential.gibbs(*self.arrays, *self.sequence.dependants, lows, highs, values, uniforms)
