"""The Kronecker eigenbasis, which diagonalises a sum of two Kronecker products."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import linalg

from bigcsn.arrays import Array
from bigcsn.gaussian import kronecker
from bigcsn.gaussian.frame import Frame

Axis = tuple[Array, Array, Array]


def _joint_basis(first: Array, second: Array) -> Axis:
    """Values, a basis V with V' first V = I and V' second V = diag(values), and its inverse."""
    values, basis = linalg.eigh(second, first)
    # LAPACK's signs vary between builds. Uneven weights settle them for odd vectors too.
    basis *= np.where(np.cos(np.arange(len(basis)) ** 2) @ basis < 0, -1.0, 1.0)
    return np.maximum(values, 0), basis, basis.T @ first


def _profiles(curvature: Array | None, sizes: list[int]) -> list[Array]:
    """One diagonal matrix per axis, whose product has roughly the pattern of the curvature."""
    if curvature is None or not curvature.any():
        return [np.eye(size) for size in sizes]
    grid = (curvature / curvature.mean()).reshape(sizes)
    return [
        np.diag(np.moveaxis(grid, axis, 0).reshape(size, -1).mean(axis=1))
        for axis, size in enumerate(sizes)
    ]


class BasisFrame(Frame):
    """deviation = (bases[0] x bases[1] x ...) @ (scale * coordinates).

    `precision` is the Gaussian's in that basis, where it is diagonal. The curvature's diagonal in
    the basis joins it in the mass.
    """

    def __init__(
        self,
        bases: Sequence[Array],
        inverses: Sequence[Array],
        precision: Array,
        curvature: Array | None,
    ) -> None:
        mass = precision
        if curvature is not None:
            mass = precision + kronecker.multiply([basis.T**2 for basis in bases], curvature)
        self.stiffness = precision / mass
        self.bases, self._inverses = bases, inverses
        self.scale = mass**-0.5
        # A lone variable's 1 x 1 factor goes into the scale, which saves a pass over the cells.
        lone = [basis.item() for basis in bases if len(basis) == 1]
        self._double = (
            self.scale * math.prod(lone) if lone else self.scale,
            [_rounded(basis, np.float64) for basis in bases if len(basis) > 1],
        )

    @cached_property
    def single(self) -> tuple[Array, list[Array]]:
        """The scale, and the bases of the axes that are longer than 1, in single precision."""
        scale, bases = self._double
        return scale.astype(np.float32), [_rounded(basis, np.float32) for basis in bases]

    def expand(self, coordinates: Array) -> Array:
        scale, bases = self.single if coordinates.dtype == np.float32 else self._double
        return kronecker.multiply(bases, scale * coordinates)

    def contract(self, values: Array) -> Array:
        scale, bases = self.single if values.dtype == np.float32 else self._double
        return scale * kronecker.multiply([basis.T for basis in bases], values)

    def locate(self, deviation: Array) -> Array:
        return kronecker.multiply(self._inverses, deviation) / self.scale

    def variance(self) -> Array:
        return kronecker.multiply([basis**2 for basis in self.bases], self.scale**2)

    def covariance(self, variables: int) -> Array:
        """Over (cell, variable, variable), where the last axis ends in so many variables."""
        *leading, last = self.bases
        modes = kronecker.multiply([*(b**2 for b in leading), np.eye(len(last))], self.scale**2)
        rows = last.reshape(-1, variables, len(last))
        products = (rows[:, :, None] * rows[:, None]).reshape(-1, len(last))
        return (modes.reshape(-1, len(last)) @ products.T).reshape(-1, variables, variables)

    def log_determinant(self) -> float:
        per_cell = sum(np.linalg.slogdet(basis)[1] / len(basis) for basis in self.bases)
        return -2 * (len(self.scale) * per_cell + np.log(self.scale).sum())


class Spectrum:
    """The basis in which each axis's two matrices are both diagonal, found on first use.

    Two terms fix it, so it is kept. A single term leaves it free, and it then diagonalises the
    separable part of the curvature as well.
    """

    def __init__(self) -> None:
        self._kept: tuple[object, list[Axis]] = None, []

    def axes(self, terms: tuple[kronecker.Product, ...], curvature: Array | None) -> list[Axis]:
        if self._kept[0] is terms:
            return self._kept[1]
        first = [kronecker.dense(factor) for factor in terms[0]]
        if len(terms) == 1:
            return list(map(_joint_basis, first, _profiles(curvature, list(map(len, first)))))
        self._kept = terms, list(map(_joint_basis, first, map(kronecker.dense, terms[1])))
        return self._kept[1]


class EigenFrame(BasisFrame):
    """A sum of one or two Kronecker products, in the basis of its `Spectrum`."""

    def __init__(
        self,
        terms: tuple[kronecker.Product, ...],
        curvature: Array | None,
        spectrum: Spectrum | None = None,
    ) -> None:
        self.values, bases, inverses = zip(
            *(spectrum or Spectrum()).axes(terms, curvature), strict=True
        )
        precision = 1 + (len(terms) - 1) * kronecker.outer(self.values)
        super().__init__(bases, inverses, precision, curvature)


def _rounded(basis: Array, real: type[np.floating]) -> Array:
    """The basis in a given precision, less entries so small that products would be subnormal."""
    return np.where(np.abs(basis) > np.finfo(real).eps ** 2 * np.abs(basis).max(), basis, 0).astype(
        real
    )
