"""The Gaussian posterior of one trace by itself.

Where prior and noise share their lateral ranges, that is every live trace's marginal posterior.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from bigcsn.arrays import Array
from bigcsn.gaussian.correlation import exponential_correlation
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.posterior import leakage_covariance
from bigcsn.seismic.prior import Prior
from bigcsn.seismic.survey import Survey


@dataclass(frozen=True, eq=False)
class SingleTrace:
    """`cov` is over (time, variable, variable): the posterior's within each sample.

    `shared` is the prior covariance of the data with the trace.
    """

    forward: Array
    gain: Array
    cov: Array
    shared: Array

    @classmethod
    def of(cls, survey: Survey, prior: Prior, noise: Noise) -> "SingleTrace":
        samples, forward = survey.grid[-1], survey.forward()
        in_time = exponential_correlation(samples, prior.range_samples)
        mixed = (forward.reshape(-1, 3) @ prior.cov).reshape(-1, samples, 3)
        shared = np.tensordot(mixed, in_time, (1, 0)).transpose(0, 2, 1).reshape(forward.shape)
        data = shared @ forward.T + noise.trace_covariance(survey.wavelets, samples)
        data += leakage_covariance(survey, prior.cov, prior.range_samples)
        gain = linalg.cho_solve(
            linalg.cho_factor(data, check_finite=False), shared, check_finite=False
        )
        by_time = gain.reshape(-1, samples, 3).transpose(1, 2, 0)
        taken = by_time @ shared.reshape(-1, samples, 3).transpose(1, 0, 2)
        return cls(forward, gain, prior.cov - taken, shared)

    @property
    def variance(self) -> Array:
        return np.einsum("tvv->tv", self.cov)

    @property
    def taken(self) -> Array:
        """What its data take from a trace's covariance."""
        return self.gain.T @ self.shared

    def mean(self, background: Array, amplitudes: Array) -> Array:
        """Over (trace, time, variable). A missing trace keeps its background."""
        residuals = (
            amplitudes.reshape(len(background), -1)
            - background.reshape(len(background), -1) @ self.forward.T
        )
        return background + (np.nan_to_num(residuals) @ self.gain).reshape(background.shape)
