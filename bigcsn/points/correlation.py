"""The correlation between two points: a sum of anisotropic Matérn (1960) structures, and a nugget."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import linalg

from bigcsn.arrays import Array
from bigcsn.kernels import matern
from bigcsn.points.lazy import lazy

JITTER = 1e-10  # Of the variance. It keeps the matrix of coincident points positive definite.
_FAINT = 100.0  # Correlations fall no further beyond this distance: subnormal products are slow.
_CACHED_PAIRS = 8000  # Worked on at a time, so that every pass over them stays in the cache.


def lag_products(lags: Array) -> Array:
    """Multiply (axis, ...) lags two by two. A square distance in any metric is a sum of those."""
    return np.array([one * other for one, other in combinations_with_replacement(lags, 2)])


class Pairs:
    """All pairs among some places, prepared once for the many correlations that are tried on them."""

    def __init__(self, places: Array) -> None:
        self.places = places

    @lazy
    def below(self) -> Array:
        return np.tri(len(self.places), k=-1, dtype=bool)

    @lazy
    def products(self) -> Array:
        return lag_products(np.array([(x[:, None] - x)[self.below] for x in self.places.T]))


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

    @property
    def least_noise(self) -> float:
        """A bound below the eigenvalues of any samples' correlation matrix."""
        return self.nugget

    def variances(self, places: Array, samples: int) -> Array:
        """Give each place's variance. The first so many are `samples`, and only those have the nugget."""
        variances = np.full(len(places), 1 + JITTER)
        variances[samples:] -= self.nugget
        return variances

    def _coupling(self, places: Array) -> tuple[Array, Array]:
        """Give the labels and sills that `matern.regress` takes. One variable has none."""
        return np.zeros((0, 2), np.int32), np.zeros((0, 1, 1))

    def _lower_triangle(self, pairs: Pairs) -> Array:
        matrix = np.zeros(pairs.below.shape)
        matrix[pairs.below] = self.at(pairs.products)
        return matrix

    @lazy
    def _terms(self) -> Array:
        blend = np.clip(self.smoothness[:, None] + [0.5, -0.5, -1.5], 0, 1)
        return self.shares[:, None] * blend * [1, 1, 1 / 3]

    def _stretched(self, places: Array) -> Array:
        stretched = np.zeros((len(self.shares), 4, len(places)))
        rates = np.sqrt(2 * self.smoothness)[:, None, None]
        axes = self.metrics.shape[-1]
        stretched[:, :axes] = (rates * self.metrics) @ places[:, :axes].T
        return stretched

    @lazy
    def _forms(self) -> Array:
        """Each structure's weights of the `lag_products`, in its square distance."""
        squares = 2 * self.smoothness[:, None, None] * (self.metrics.mT @ self.metrics)
        pairs = combinations_with_replacement(range(squares.shape[-1]), 2)
        return np.array([squares[:, a, b] * (1 + (a != b)) for a, b in pairs]).T

    def at(self, products: Array) -> Array:
        """Give the correlations, without the nugget, at the lags that have these `lag_products`."""
        flat, out = products.reshape(len(products), -1), np.empty(products.shape[1:])
        constant, linear, quadratic = self._terms.T[..., None]
        for first in range(0, out.size, _CACHED_PAIRS):
            some = slice(first, first + _CACHED_PAIRS)
            distances = self._forms @ flat[:, some]
            np.sqrt(distances.clip(0, _FAINT**2, out=distances), out=distances)
            values = quadratic * distances
            values += linear
            values *= distances
            values += constant
            values *= np.exp(np.negative(distances, out=distances), out=distances)
            values.sum(axis=0, out=out.reshape(-1)[some])
        return out

    def between(self, rows: Array, columns: Array, *, compiled: bool = False) -> Array:
        """Give the correlations of two sets of places, without the nugget.

        The `compiled` kernel is three times as fast, but only a large job repays its loading.
        """
        if not compiled:
            return self.at(lag_products(rows.T[:, :, None] - columns.T[:, None]))
        out = np.zeros((len(rows), len(columns)))
        matern.correlate(self._stretched(rows), self._stretched(columns), self._terms, out)
        return out

    def root(self, pairs: Pairs, samples: int | None = None) -> Array:
        """Give the lower Cholesky factor of the places' correlations, or raise LinAlgError.

        If only the first places are `samples`, the others have no nugget.
        """
        matrix = self._lower_triangle(pairs)
        samples = len(matrix) if samples is None else samples
        np.fill_diagonal(matrix, self.variances(pairs.places, samples))
        # In place, which is up to three times as fast as NumPy's.
        upper, failed = linalg.lapack.dpotrf(matrix.T, overwrite_a=True, clean=False)
        if failed:
            raise np.linalg.LinAlgError
        return upper.T

    def regress(self, places: Array, samples: int, neighbours: Array) -> tuple[Array, Array]:
        """Krige each of the last places from its neighbours, and return the weights and the sd.

        The first `samples` places are measurements and have the nugget; the others do not.
        """
        weights, sd = np.zeros(neighbours.shape), np.empty(len(neighbours))
        model = self._stretched(places), self._terms, *self._coupling(places)
        matern.regress(*model, self.variances(places, samples), neighbours, weights, sd)
        return weights, sd

    @property
    def search_metric(self) -> Array:
        """The ellipse in which to look for neighbours. Structures that vary fast count most."""
        squares = np.swapaxes(self.metrics, 1, 2) @ self.metrics
        return np.linalg.cholesky(np.tensordot(self.shares**2 + 1e-12, squares, 1)).T
