"""Kriging across missing traces, at a cost that suits gaps of any size.

`holes.py` gives the method. It keeps small holes exact for a skew sampler; this serves a Gaussian
posterior, and the gaps that would be too costly there.
"""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg, ndimage, sparse

from bigcsn.arrays import Array
from bigcsn.gaussian.correlation import exponential_precision
from bigcsn.seismic.single_trace import SingleTrace
from bigcsn.seismic.survey import Survey

LARGEST_HOLE = 400  # In traces. A larger one is a gap.


class Gaps:
    """A lateral field of unit variance at the missing traces, given the live ones.

    It is a Markov chain of lines: each is its `carry` times the one before, plus its `root` times noise.
    """

    def __init__(self, live: Array, ranges: tuple[float, ...]) -> None:
        self.missing = np.flatnonzero(~live)
        lateral = map(exponential_precision, live.shape, ranges)
        self._rows = sparse.csr_array(functools.reduce(sparse.kron, lateral))[self.missing]
        among = self._rows[:, self.missing]
        lines = self.missing // (live.shape[-1] if live.ndim > 1 else 32)
        edges = [0, *(np.flatnonzero(np.diff(lines)) + 1), len(lines)]
        self._spans = [slice(0, 0), *map(slice, edges[:-1], edges[1:])]
        self._links: list[tuple[Array, Array]] = []
        lost: Array | float = 0.0
        for before, own in zip(self._spans[-2::-1], self._spans[:0:-1], strict=True):
            band = among[own, before.start : own.stop].toarray()
            coupling, precision = np.split(band, [own.start - before.start], axis=1)
            lower = linalg.cholesky(precision - lost, lower=True, check_finite=False)
            root = linalg.lapack.dtrtri(lower, lower=True)[0].T
            half = root.T @ coupling
            self._links.insert(0, (-root @ half, root))
            lost = half.T @ half

    def spread(self, noise: Array) -> Array:
        """From independent (missing trace, value) to values with the gaps' covariance, in place."""
        for before, own, (carry, root) in zip(
            self._spans, self._spans[1:], self._links, strict=False
        ):
            noise[own] = carry @ noise[before] + root @ noise[own]
        return noise

    def fill(self, residuals: Array) -> None:
        """Krige the missing rows of (trace, value) from the rest."""
        residuals[self.missing] = 0
        pull = -(self._rows @ residuals)
        steps = zip(self._spans[-2::-1], self._spans[:0:-1], self._links[::-1], strict=True)
        for before, own, (carry, root) in steps:
            pull[before] += carry.T @ pull[own]
            pull[own] = root.T @ pull[own]
        residuals[self.missing] = self.spread(pull)

    def variance(self) -> Array:
        """Per missing trace."""
        cov, found = np.empty((0, 0)), []
        for carry, root in self._links:
            cov = carry @ cov @ carry.T + root @ root.T
            found.append(np.diag(cov))
        return np.concatenate(found)


def large_gaps(live: Array) -> Array:
    """Which traces lie in one. A survey with no live trace is all gap."""
    labels = ndimage.label(~live, np.ones((3,) * live.ndim))[0]
    return ~live & ((np.bincount(labels.ravel())[labels] > LARGEST_HOLE) | ~live.any())


def bridged(
    survey: Survey, gaps: Gaps, trace: SingleTrace, offset: Array
) -> tuple[Survey, Callable[[np.random.Generator], Array]]:
    """The survey with kriged seismic in its gaps, and what draws the error of that, per missing trace.

    `offset` is the prior's mean less the background.
    """
    expected = (survey.background_volume + offset).reshape(survey.live.size, -1) @ trace.forward.T
    amplitudes = survey.amplitudes.reshape(expected.shape).astype(float)
    residuals = amplitudes - expected
    gaps.fill(residuals)  # A small hole touches no gap, so its NaN is not read.
    amplitudes[gaps.missing] = (expected + residuals)[gaps.missing]
    values, modes = linalg.eigh(trace.taken)
    root = (modes * np.sqrt(np.maximum(values, 0))).T

    def error(random: np.random.Generator) -> Array:
        return gaps.spread(random.standard_normal((len(gaps.missing), len(root)))) @ root

    return replace(survey, amplitudes=amplitudes.reshape(survey.amplitudes.shape)), error
