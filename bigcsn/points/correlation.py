"""The correlation between two points: a sum of anisotropic Matérn (1960) structures, and a nugget."""

from dataclasses import dataclass

import numpy as np

from bigcsn.arrays import Array
from bigcsn.kernels import matern
from bigcsn.points.lazy import lazy

_JITTER = 1e-10  # Of the variance. It keeps the matrix of coincident points positive definite.


@dataclass(frozen=True, eq=False)
class Correlation:
    """A nested correlation model. Each array has an entry for each structure.

    `metrics` turn a lag into a distance in ranges. `shares` are of the variance, and the nugget has
    the rest. A `smoothness` of 1/2, 3/2 or 5/2 is Matérn's; one in between blends its two
    neighbours, and so needs no Bessel function.
    """

    metrics: Array
    shares: Array
    smoothness: Array

    @property
    def nugget(self) -> float:
        return max(1 - float(self.shares.sum()), 0.0)

    @lazy
    def _terms(self) -> Array:
        blend = np.clip(self.smoothness[:, None] + [0.5, -0.5, -1.5], 0, 1)
        return self.shares[:, None] * blend * [1, 1, 1 / 3]

    def _stretched(self, places: Array) -> Array:
        stretched = np.zeros((len(self.shares), 3, len(places)))
        rates = np.sqrt(2 * self.smoothness)[:, None, None]
        stretched[:, : places.shape[1]] = (rates * self.metrics) @ places.T
        return stretched

    def between(self, rows: Array, columns: Array) -> Array:
        """Give the correlations of two sets of places, without the nugget."""
        out = np.zeros((len(rows), len(columns)))
        matern.correlate(self._stretched(rows), self._stretched(columns), self._terms, False, out)
        return out

    def lower_triangle(self, places: Array) -> Array:
        """Give the lower triangle of the samples' correlation matrix, with the nugget."""
        out, stretched = np.zeros((len(places), len(places))), self._stretched(places)
        matern.correlate(stretched, stretched, self._terms, True, out)
        np.fill_diagonal(out, 1 + _JITTER)
        return out

    def regress(self, places: Array, samples: int, neighbours: Array) -> tuple[Array, Array]:
        """Krige each of the last places from its neighbours, and return the weights and the sd.

        The first `samples` places are measurements and have the nugget; the others do not.
        """
        variances = np.full(len(places), 1 + _JITTER)
        variances[samples:] -= self.nugget
        weights, sd = np.empty(neighbours.shape), np.empty(len(neighbours))
        matern.regress(self._stretched(places), self._terms, variances, neighbours, weights, sd)
        return weights, sd

    @property
    def search_metric(self) -> Array:
        """The ellipse in which to look for neighbours. Structures that vary fast count most."""
        squares = np.swapaxes(self.metrics, 1, 2) @ self.metrics
        return np.linalg.cholesky(np.tensordot(self.shares**2 + 1e-12, squares, 1)).T
