"""The Gaussian algebra of one trace, on which every solver builds (Buland and Omre, 2003).

With the prior covariance C of a trace and its noise covariance N, the data have the covariance
S = G C G' + N. The posterior mean is m0 + C G' S^-1 (d - G m0), and its covariance C - C G' S^-1 G C.
Where prior and noise share their lateral ranges, that is the posterior of every live trace.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.gaussian import kronecker
from bigcsn.gaussian.correlation import exponential_correlation
from bigcsn.gaussian.model import Gaussian
from bigcsn.seismic.forward import Forward
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.prior.parameters import Prior, trace_covariance

_FLOOR = 1e-40  # Of a matrix's largest entry.
FACTOR_STEPS = 4  # That factorising a trace counts for a progress bar.
_PLACES = 300
_LONG_TRACE = 1000  # With more data in a trace, a few traces do not repay the gain's matrix.


@dataclass(frozen=True, eq=False)
class TraceModel:
    """One trace under the Gaussian part of a prior. Matrices are over (time, variable) or (time, stack)."""

    forward: Forward
    prior: Prior
    noise: Noise

    @property
    def prior_cov(self) -> Array:
        """C."""
        return trace_covariance(self.prior.cov, self.prior.range_samples, self.forward.samples)

    @property
    def noise_cov(self) -> Array:
        """N, which includes what leaks in from reflectors outside the window."""
        own = self.noise.trace_covariance(self.forward.wavelets, self.forward.samples)
        leaking = self.forward.leakage_root(self.prior.cov, self.prior.range_samples)
        own += leaking @ leaking.T
        return own

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        """The lower root L of S, and L^-1 G C."""
        matrix, samples = self.forward.matrix, self.forward.samples
        in_time = exponential_correlation(samples, self.prior.range_samples)
        shared = np.empty(matrix.shape, order="F")  # As LAPACK takes it, and so overwrites it.
        by_sample = matrix.reshape(len(matrix), samples, -1)
        for variable, row in enumerate(self.prior.cov):
            shared.T[variable :: len(row)] = kronecker.banded_product(in_time, by_sample @ row)
        parallel.advance()
        cov = kronecker.banded_product(_floor(shared), matrix)
        cov += self.noise_cov
        parallel.advance()
        root = linalg.cholesky(_floor(cov).T, lower=True, overwrite_a=True, check_finite=False)
        parallel.advance()
        resolved = linalg.solve_triangular(
            root, shared, lower=True, overwrite_b=True, check_finite=False
        )
        return root, resolved

    @property
    def data_root(self) -> Array:
        """The lower root of S."""
        return self._factors[0]

    @cached_property
    def data_precision(self) -> Array:
        """S^-1."""
        return linalg.cho_solve((self.data_root, True), np.eye(len(self.data_root)))

    @property
    def resolved_root(self) -> Array:
        """R, where R' R is the part of C that a trace's data resolve."""
        return self._factors[1]

    @property
    def posterior_cov(self) -> Array:
        """C less what the data resolve."""
        return self.prior_cov - self.resolved_root.T @ self.resolved_root

    @cached_property
    def resolved(self) -> Array:
        """What the data take from the prior's covariance within each sample: (time, variable, variable)."""
        rows = self.resolved_root.T.reshape(self.forward.samples, len(self.prior.cov), -1)
        return rows @ rows.transpose(0, 2, 1)

    @property
    def variance(self) -> Array:
        """The posterior variance, over (time, variable)."""
        return np.einsum("tvv->tv", self.prior.cov - self.resolved)

    @cached_property
    def expected_residuals(self) -> Array:
        """The mean variance of a trace's residuals d - G mean, their covariance with d, and d's variance.

        Those are the diagonals of N S^-1 N, N and S. Some of their places stand for all.
        """
        noise, root = self.noise_cov, self.data_root
        step = next(n for n in (1, 5, 11, 23, 47, 97, len(root)) if len(root) <= _PLACES * n)
        white = linalg.solve_triangular(root, noise[:, ::step], lower=True, check_finite=False)
        variance = np.einsum("ab,ab", root, root) / len(root)
        return np.array([np.sum(white**2) / white.shape[1], np.diag(noise).mean(), variance])

    @cached_property
    def gain(self) -> Array:
        """S^-1 G C, which multiplies residuals from the right."""
        return linalg.solve_triangular(*self._factors, lower=True, trans="T", check_finite=False)

    @cached_property
    def _single_gain(self) -> Array:
        """The gain in single precision, less entries whose products would be subnormal, and so slow."""
        return (self.gain * (np.abs(self.gain) > 1e-12 * np.abs(self.gain).max())).astype(
            np.float32
        )

    def update(self, residuals: Array) -> Array:
        """Turn (..., time, stack) residuals d - G m0 into the posterior mean less m0."""
        (root, resolved), rows = self._factors, residuals.reshape(-1, len(self._factors[0]))
        if len(root) > _LONG_TRACE and len(rows) < len(root):
            moves = (
                linalg.solve_triangular(root, rows.T, lower=True, check_finite=False).T @ resolved
            )
        else:
            moves = rows @ (self._single_gain if rows.dtype == np.float32 else self.gain)
        return moves.reshape(*residuals.shape[:-1], -1)

    def mean(self, prior_mean: Array, amplitudes: Array | float) -> Array:
        """Give the posterior mean of (..., time, variable) traces. A missing one keeps its prior's."""
        residuals = amplitudes - self.forward.synthetic(prior_mean)
        return prior_mean + self.update(np.nan_to_num(residuals))


def _floor(matrix: Array) -> Array:
    """Add in place a constant far below rounding, or a long trace's factors would fade to slow subnormals."""
    matrix += _FLOOR * max(matrix.max(), -matrix.min())
    return matrix


def with_seismic(
    prior: Gaussian,
    forward: Array,
    noise_cov: Array,
    lateral: Sequence[kronecker.Matrix],
    residuals: Array,
) -> Gaussian:
    """Update a Gaussian with the `residuals` of all traces, which adds one Kronecker term to its precision.

    `forward` and `noise_cov` are one trace's, and `lateral` is the noise's precision along each axis.
    """
    root = linalg.cholesky(_floor(noise_cov.copy("F")), lower=True, overwrite_a=True)
    whitened = linalg.solve_triangular(
        root, _floor(forward.copy("F")), lower=True, overwrite_b=True
    )
    white = linalg.solve_triangular(root, residuals.T, lower=True).T
    information = kronecker.multiply((*lateral, whitened.T), white)
    return prior.update((*lateral, whitened.T @ whitened), information)
