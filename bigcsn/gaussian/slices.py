"""A grid as a Markov chain of slices: a block tridiagonal precision, plus any diagonal."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.gaussian import kronecker
from bigcsn.gaussian.frame import Frame
from bigcsn.gaussian.observations import Observations
from bigcsn.kernels import elimination, recursions


class Slicing:
    """The cut across the longest Markov axis, which makes the slices smallest."""

    def __init__(self, terms: tuple[kronecker.Product, ...]) -> None:
        self._terms = terms
        sizes = [factor.shape[0] for factor in terms[0]]
        markov = [
            axis for axis in range(len(sizes)) if all(sparse.issparse(term[axis]) for term in terms)
        ]
        self.axis = max(markov, key=sizes.__getitem__)
        self._before = math.prod(sizes[: self.axis])
        self.count = sizes[self.axis]
        self.size = math.prod(sizes) // self.count

    @property
    def matrix_bytes(self) -> int:
        """The memory of one matrix per slice."""
        return 8 * self.count * self.size**2

    def split(self, vector: Array) -> Array:
        """A flat vector as a new (slice, cell in slice) array."""
        grid = vector.reshape(self._before, self.count, -1)
        return grid.swapaxes(0, 1).copy().reshape(self.count, self.size)

    def join(self, slices: Array) -> Array:
        """The inverse of `split`."""
        return slices.reshape(self.count, self._before, -1).swapaxes(0, 1).reshape(-1)

    def eliminate(self, diagonal: Array, free: Array, *, solved: bool) -> tuple[Array, Array]:
        """Each slice's law given the one before: the roots and links of the kernel of this name.

        `diagonal` is added to the precision, and cells that are not `free` are held at 0; both are
        (slice, cell).
        """
        shape = (self.count, self.size, self.size)
        roots, links = np.zeros(shape), np.zeros(shape)
        if not elimination.eliminate(*self._blocks, diagonal, free, solved, roots, links):
            raise InputError("the precision is singular to rounding; weaken the correlations")
        return roots, links

    @cached_property
    def _blocks(self) -> tuple[Array, Array, Array]:
        axis = self.axis
        return (
            np.array([kronecker.merge(term[:axis] + term[axis + 1 :]) for term in self._terms]),
            np.column_stack([term[axis].diagonal() for term in self._terms]),
            np.column_stack([np.append(0, -term[axis].diagonal(1)) for term in self._terms]),
        )

    def multiply(self, vector: Array) -> Array:
        """The precision times a flat vector."""
        return np.sum([kronecker.multiply(term, vector) for term in self._terms], axis=0)


class SliceFrame(Frame):
    """deviation[k] = carry[k] @ deviation[k - 1] + spread[k] @ coordinates[k].

    This is the exact Cholesky factor whatever the diagonal, so it takes any number of observations
    and absorbs the curvature whole. `spread` is upper triangular. The rows of a cell known exactly
    are zero, which leaves its coordinate idle.
    """

    def __init__(
        self, slicing: Slicing, observations: Observations, curvature: Array | None
    ) -> None:
        self.slicing = slicing
        self._observations = observations
        self.absorbed = curvature
        self.stiffness = np.ones(self.slicing.count * self.slicing.size)
        self._diagonal = observations.diagonal(len(self.stiffness))
        if curvature is not None:
            self._diagonal += curvature
        self.free = self.slicing.split(observations.free(len(self.stiffness)))
        self.spread, self.carry = slicing.eliminate(
            slicing.split(self._diagonal), self.free, solved=True
        )

    def interpolate(self, residuals: Array) -> Array:
        """How far the mean moves when the observations differ from it by `residuals`."""
        start = np.zeros_like(self.stiffness)
        start[self._observations.cells] = residuals
        # The noisy observations pull on nothing while their cells sit at the observed values.
        return start - self.expand(self.contract(self.slicing.multiply(start)))

    def expand(self, coordinates: Array) -> Array:
        out = np.empty(self.free.shape)
        noise = coordinates.astype(float, copy=False).reshape(out.shape)
        recursions.slices_forward(self.carry, self.spread, noise, out)
        return self.slicing.join(out).astype(coordinates.dtype, copy=False)

    def contract(self, values: Array) -> Array:
        out = np.zeros(self.free.shape)
        slices = self.slicing.split(values).astype(float, copy=False)
        recursions.slices_adjoint(self.carry, self.spread, slices, out)
        return out.reshape(-1).astype(values.dtype, copy=False)

    def locate(self, deviation: Array) -> Array:
        return self.contract(self.slicing.multiply(deviation) + self._diagonal * deviation)

    def covariances(self) -> Iterator[Array]:
        """Each slice's covariance in turn, in one array that is reused."""
        covariance, cross, own = np.zeros((3, *self.carry[0].shape))
        for carry, spread in zip(self.carry, self.spread, strict=True):
            elimination.next_covariance(carry, spread, covariance, cross, own)
            yield covariance

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        variances, sums = np.empty(self.free.shape), np.zeros((4, *self.carry[0].shape))
        elimination.covariances(self.carry, self.spread, variances, sums)
        return variances, sums

    def variance(self) -> Array:
        return self.slicing.join(self._moments[0])

    def weighted_covariance(self, weights: kronecker.Matrix) -> Array:
        """The sum of weights[k, l] cov(slice k, slice l), for tridiagonal weights that are the
        same all along the cut axis but for its two ends."""
        first, last, total, neighbours = self._moments[1]
        within = weights.diagonal()
        middle, beside = within[len(within) // 2], weights.diagonal(1)[:1].sum()
        ends = (within[0] - middle) * first + (within[-1] - middle) * last
        return middle * total + ends + beside * (neighbours + neighbours.T)

    def log_determinant(self) -> float:
        return -2 * float(np.log(np.diagonal(self.spread, axis1=1, axis2=2)[self.free]).sum())
