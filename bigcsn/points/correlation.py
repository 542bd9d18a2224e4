"""The correlation between any two points: Matern scales, each with its own anisotropy, and a nugget."""

from dataclasses import dataclass

import numpy as np

from bigcsn.arrays import Array
from bigcsn.kernels import matern
from bigcsn.points.lazy import lazy

_JITTER = 1e-10  # Keeps coincident points apart.


@dataclass(frozen=True, eq=False)
class Correlation:
    """Per scale: `metrics` take a lag to a distance in ranges, and `shares` are of the variance.

    The nugget has the rest. A `smoothness` of 1/2, 3/2 or 5/2 is Matern's; one between them is the
    blend of its two neighbours, which needs no Bessel function.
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

    def _scaled(self, places: Array) -> Array:
        scaled = np.zeros((len(self.shares), 3, len(places)))
        rates = np.sqrt(2 * self.smoothness)[:, None, None]
        scaled[:, : places.shape[1]] = (rates * self.metrics) @ places.T
        return scaled

    def between(self, rows: Array, columns: Array) -> Array:
        """Without the nugget."""
        out = np.zeros((len(rows), len(columns)))
        matern.correlate(self._scaled(rows), self._scaled(columns), self._terms, False, out)
        return out

    def lower_triangle(self, places: Array) -> Array:
        """Among samples, so with the nugget."""
        out, scaled = np.zeros((len(places), len(places))), self._scaled(places)
        matern.correlate(scaled, scaled, self._terms, True, out)
        np.fill_diagonal(out, 1 + _JITTER)
        return out

    def regress(self, places: Array, samples: int, neighbours: Array) -> tuple[Array, Array]:
        """The weights and the sd of kriging each of the last places from its neighbours.

        The first `samples` places have the nugget, and the others are of the field itself.
        """
        variances = np.full(len(places), 1 + _JITTER)
        variances[samples:] -= self.nugget
        weights, sd = np.empty(neighbours.shape), np.empty(len(neighbours))
        matern.regress(self._scaled(places), self._terms, variances, neighbours, weights, sd)
        return weights, sd

    @property
    def nearness(self) -> Array:
        """One metric by which to choose neighbours: each scale counts by how fast it varies."""
        squares = np.swapaxes(self.metrics, 1, 2) @ self.metrics
        return np.linalg.cholesky(np.tensordot(self.shares**2 + 1e-12, squares, 1)).T
