"""The posterior p(m | d) or p(m | d, wells), as a target for the samplers."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from bigcsn.arrays import Array
from bigcsn.gaussian import kronecker
from bigcsn.gaussian.correlation import exponential_correlation, exponential_precision
from bigcsn.gaussian.observations import Observations
from bigcsn.seismic.forward import VARIABLES, leakage
from bigcsn.seismic.holes import HoledGaussian, Holes
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.prior import Prior, trace_covariance
from bigcsn.seismic.survey import Survey
from bigcsn.target import Target


@dataclass(frozen=True, eq=False)
class Posterior:
    """m = location + sd * z, where z follows `target`."""

    target: Target
    location: Array
    sd: Array

    @property
    def gaussian_mean(self) -> Array:
        """Of m, with the factors left out: the exact posterior mean when gamma is 0."""
        return self.location + self.sd * self.target.gaussian.mean.reshape(self.location.shape)

    @property
    def gaussian_variance(self) -> Array:
        """Likewise."""
        standard = self.target.gaussian.frame().variance().reshape(self.location.shape)
        return self.sd**2 * standard


def leakage_covariance(survey: Survey, cov: Array, range_samples: float) -> Array:
    """Of the amplitudes that reflectors just outside the window put inside it."""
    matrix, ends = leakage(survey.angles_degrees, survey.wavelets, survey.vs_over_vp)
    in_time = exponential_correlation(ends[-1] + 1, range_samples)[np.ix_(ends, ends)]
    return matrix @ np.kron(in_time, cov) @ matrix.T


def posterior(survey: Survey, prior: Prior, noise: Noise, location: Array) -> Posterior:
    """Seismic adds one Kronecker term to the prior's precision, and wells observe cells."""
    *lateral, samples = survey.grid
    forward = survey.forward()
    trace_noise = noise.trace_covariance(survey.wavelets, samples)
    trace_noise += leakage_covariance(survey, prior.cov, prior.range_samples)
    residuals = (
        survey.amplitudes.reshape(-1, len(forward))
        - location.reshape(-1, samples * len(VARIABLES)) @ forward.T
    )
    holes = None if survey.live.all() else _holes(survey, prior, forward, trace_noise)
    if holes is not None:
        residuals = holes.fill(residuals)

    root = linalg.cholesky(trace_noise, lower=True)
    whitened = linalg.solve_triangular(root, forward * np.tile(prior.sd, samples), lower=True)
    back_projection = linalg.solve_triangular(root, whitened, lower=True, trans="T").T
    lateral_noise = tuple(map(exponential_precision, lateral, noise.range_traces))
    information = kronecker.multiply((*lateral_noise, back_projection), residuals)

    standard = prior.standard(survey.grid)
    gaussian = standard.gaussian.update((*lateral_noise, whitened.T @ whitened), information)
    if holes is not None:
        gaussian = HoledGaussian(
            gaussian.location, gaussian.terms, spectrum=gaussian.spectrum, holes=holes
        )
    for well in survey.wells:
        if well.condition:
            logs = np.full(survey.model_shape, np.nan)
            logs[well.cells] = (well.logs - location[well.cells]) / prior.sd
            gaussian = gaussian.observe(Observations.from_grid(logs, (well.error / prior.sd) ** 2))
    return Posterior(Target(gaussian, standard.factor), location, prior.sd)


def _holes(survey: Survey, prior: Prior, forward: Array, trace_noise: Array) -> Holes:
    samples = survey.grid[-1]
    shared = forward @ trace_covariance(prior.cov, prior.range_samples, samples)
    data_root = linalg.cholesky(shared @ forward.T + trace_noise, lower=True)
    taken = linalg.solve_triangular(data_root, shared / np.tile(prior.sd, samples), lower=True).T
    return Holes(survey.live, prior.range_traces, taken)
