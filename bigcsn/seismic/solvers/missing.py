"""Kriging across missing traces, at a cost that suits gaps of any size.

When prior and noise share a lateral correlation, a missing trace's data are the kriged live data
plus an error that is independent of everything observed. So the posterior given the live traces is
the one given the kriged data, plus that error's image in the model. With unequal lateral ranges this
is an approximation.
"""

import functools
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from bigcsn.arrays import Array
from bigcsn.gaussian.correlation import exponential_precision
from bigcsn.seismic.stacks import hole_sizes

_SECTION_STEP = 32  # Traces of a 2D line that count as one link of the chain.


def gaps_among(live: Array, largest_hole: int | None) -> Array:
    """Tell which traces lie in a gap: a hole that is larger than that, or that leaves no live trace."""
    if largest_hole is None or live.all():
        return np.zeros_like(live)
    return (hole_sizes(live) > largest_hole) | ~live.any()


class MissingTraces:
    """A lateral field of unit variance where the mask `missing` is set, given all other traces.

    It is a Markov chain of lines: each is its `carry` times the one before, plus its `root` times noise.
    """

    def __init__(self, missing: Array, ranges: tuple[float, ...]) -> None:
        self.mask, self.traces, self._ranges = missing, np.flatnonzero(missing), ranges

    @cached_property
    def _rows(self) -> sparse.csr_array:
        lateral = map(exponential_precision, self.mask.shape, self._ranges)
        return sparse.csr_array(functools.reduce(sparse.kron, lateral))[self.traces]

    @cached_property
    def precision(self) -> sparse.csr_array:
        """The lateral precision among the missing traces."""
        return self._rows[:, self.traces]

    @cached_property
    def _links(self) -> list[tuple[slice, slice, Array, Array]]:
        """Each line's recursion: the rows of the line before, its own, its carry and its root."""
        lines = self.traces // (self.mask.shape[-1] if self.mask.ndim > 1 else _SECTION_STEP)
        edges = [0, *(np.flatnonzero(np.diff(lines)) + 1), len(lines)]
        spans, links = [slice(0, 0), *map(slice, edges[:-1], edges[1:])], []
        lost: Array | float = 0.0
        for before, own in zip(spans[-2::-1], spans[:0:-1], strict=True):
            band = self.precision[own, before.start : own.stop].toarray()
            coupling, precision = np.split(band, [own.start - before.start], axis=1)
            lower = linalg.cholesky(precision - lost, lower=True, check_finite=False)
            root = linalg.lapack.dtrtri(lower, lower=True)[0].T
            half = root.T @ coupling
            links.append((before, own, -root @ half, root))
            lost = half.T @ half
        return links[::-1]

    def spread(self, noise: Array) -> Array:
        """Give independent (missing trace, value) noise the field's covariance, in place."""
        for before, own, carry, root in self._links:
            noise[own] = carry @ noise[before] + root @ noise[own]
        return noise

    def filled(self, residuals: Array) -> Array:
        """Krige the missing traces of (*lateral, ...) residuals from their neighbours."""
        filled = residuals.reshape(self.mask.size, -1).astype(float)
        filled[self.traces] = 0
        if not self.mask.all():
            pull = -(self._rows @ filled)
            for before, own, carry, root in self._links[::-1]:
                pull[before] += carry.T @ pull[own]
                pull[own] = root.T @ pull[own]
            filled[self.traces] = self.spread(pull)
        return filled.reshape(residuals.shape)

    def variance(self) -> Array:
        """Give the kriging variance over the lateral axes, which is 0 where there are data."""
        variance, cov = self.mask.astype(float), np.empty((0, 0))
        for _, own, carry, root in () if self.mask.all() else self._links:
            cov = carry @ cov @ carry.T + root @ root.T
            variance.flat[self.traces[own]] = np.diag(cov)
        return variance
