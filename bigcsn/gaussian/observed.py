"""A few observed cells, as a low-rank constraint on the eigenbasis."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import linalg

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.gaussian import kronecker
from bigcsn.gaussian.eigen import EigenFrame
from bigcsn.gaussian.frame import Frame
from bigcsn.gaussian.observations import Observations


class ObservedFrame(Frame):
    """The eigenbasis plus one coordinate per observation, for its standardised error.

    Cell plus error is then known exactly, so noisy and exact observations are the same linear
    constraint. Reading the observed cells takes only the grid lines through them: a well costs
    one pass over the cells.
    """

    def __init__(self, base: EigenFrame, observations: Observations) -> None:
        self._base = base
        self._observations = observations
        self._cells = len(base.scale)
        self._fixed = observations.cells[observations.exact]
        self._error_sd = np.sqrt(observations.noise)
        self.stiffness = np.concatenate([base.stiffness, np.ones(len(observations))])

        indices = np.unravel_index(observations.cells, [len(basis) for basis in base.bases])
        lines, places = zip(
            *(np.unique(index, return_inverse=True) for index in indices), strict=True
        )
        self._rows = [basis[line] for basis, line in zip(base.bases, lines, strict=True)]
        self._subgrid = tuple(map(len, lines))
        self._places = np.ravel_multi_index(places, self._subgrid)

        gram = np.array([self._read(self._spread(unit)) for unit in np.eye(len(observations))])
        try:
            self._gram_root = linalg.cholesky(gram, lower=True)
        except linalg.LinAlgError:
            raise InputError(
                "the observed cells are too strongly correlated to be all exact; "
                "shorten the ranges or give the observations some noise"
            ) from None

    def _read(self, coordinates: Array) -> Array:
        """What the observations would be, as deviations, at these coordinates."""
        subgrid = kronecker.multiply(self._rows, self._base.scale * coordinates[: self._cells])
        return subgrid[self._places] + self._error_sd * coordinates[self._cells :]

    def _spread(self, weights: Array) -> Array:
        """The transpose of `_read`."""
        subgrid = np.zeros(math.prod(self._subgrid))
        subgrid[self._places] = weights
        # Last axis first, so that the arrays stay small until the final product.
        for rows in reversed(self._rows):
            subgrid = rows.T @ subgrid.reshape(-1, len(rows)).T
        return np.concatenate([self._base.scale * subgrid.reshape(-1), self._error_sd * weights])

    def _smallest(self, readings: Array) -> Array:
        """The shortest coordinates that give these readings."""
        return self._spread(linalg.cho_solve((self._gram_root, True), readings, check_finite=False))

    def interpolate(self, residuals: Array) -> Array:
        """How far the mean moves when the observations differ from it by `residuals`."""
        return self._base.expand(self._smallest(residuals)[: self._cells])

    def constrain(self, coordinates: Array) -> None:
        coordinates -= self._smallest(self._read(coordinates))

    def expand(self, coordinates: Array) -> Array:
        deviation = self._base.expand(coordinates[: self._cells])
        deviation[self._fixed] = 0  # They are 0 but for rounding, which would pass for variation.
        return deviation

    def contract(self, values: Array) -> Array:
        errors = np.zeros(len(self._observations), dtype=values.dtype)
        return np.concatenate([self._base.contract(values), errors])

    def locate(self, deviation: Array) -> Array:
        errors = -deviation[self._observations.cells] * np.sqrt(self._observations.weights)
        return np.concatenate([self._base.locate(deviation), errors])

    def variance(self) -> Array:
        variance = self._base.variance()
        for direction in self.known():
            variance -= direction**2
        variance[self._fixed] = 0
        return np.maximum(variance, 0)

    def known(self) -> Iterator[Array]:
        """Deviations whose outer products sum to what the observations take from the covariance."""
        count = len(self._observations)
        for weights in linalg.solve_triangular(self._gram_root, np.eye(count), lower=True):
            yield self._base.expand(self._spread(weights)[: self._cells])

    def log_determinant(self) -> float:
        noise = self._observations.noise[~self._observations.exact]
        gram = 2 * np.log(np.diag(self._gram_root)).sum()
        return self._base.log_determinant() + gram - np.log(noise).sum()
