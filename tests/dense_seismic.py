"""Small seismic problems, and their posteriors by dense algebra."""

import functools
from dataclasses import replace

import numpy as np

from bigcsn.seismic.noise import Noise
from bigcsn.seismic.posterior import leakage_covariance
from bigcsn.seismic.prior import Prior
from bigcsn.seismic.survey import Survey, Well
from synthetic_files import COV, SD, TREND, ricker


def correlation(size, steps):
    return np.exp(-np.abs(np.subtract.outer(np.arange(size), np.arange(size))) / steps)


def kron(*factors):
    return functools.reduce(np.kron, factors)


def problem(lateral, samples, stacks, model="wavelet", noise_range=3.0, gamma=(0, 0, 0), sd=0.02):
    random, grid = np.random.default_rng(1), (*lateral, samples)
    wavelets = tuple(ricker(35 - 3 * k, half_ms=12) + np.linspace(0, 0.1, 7) for k in range(stacks))
    background = TREND + 0.02 * random.standard_normal((samples, 3))
    amplitudes = 0.03 * random.standard_normal((*grid, stacks))
    survey = Survey(amplitudes, np.linspace(8, 35, stacks), wavelets, background)
    prior = Prior(COV, np.array(gamma, float), (3.0, 2.0)[: len(lateral)], 1.5)
    ranges = tuple(noise_range / 3 * steps for steps in prior.range_traces)
    return survey, prior, Noise(model, sd * np.linspace(1, 1.5, stacks), ranges, 0.8, 1.2, 0.1)


def dense(survey, prior, noise):
    """The prior covariance, the forward matrix and the noise covariance of the whole grid."""
    *lateral, samples = survey.grid
    trace = noise.trace_covariance(survey.wavelets, samples)
    trace += leakage_covariance(survey, prior.cov, prior.range_samples)
    return (
        kron(*map(correlation, survey.grid, prior.ranges), prior.cov),
        np.kron(np.eye(np.prod(lateral)), survey.forward()),
        kron(*map(correlation, lateral, noise.range_traces), trace),
    )


def dense_posterior(survey, prior, noise):
    cov, forward, errors = dense(survey, prior, noise)
    mean, live = survey.background_volume.ravel(), np.isfinite(survey.amplitudes.ravel())
    rows, values, variances = [forward[live]], [survey.amplitudes.ravel()[live]], []
    for well in survey.wells:
        known = np.isfinite(well.logs)
        cells = np.arange(len(mean)).reshape(survey.model_shape)[well.cells][known]
        rows.append(np.eye(len(mean))[cells])
        values.append(well.logs[known])
        variances += np.broadcast_to(well.error**2, known.shape)[known].tolist()
    design = np.vstack(rows)
    total = design @ cov @ design.T + np.diag([0] * live.sum() + variances)
    total[: live.sum(), : live.sum()] += errors[np.ix_(live, live)]
    gain = np.linalg.solve(total, design @ cov).T
    return mean + gain @ (np.concatenate(values) - design @ mean), cov - gain @ design @ cov


def with_wells(survey):
    """An exact vertical well with gaps, and a deviated one with errors."""
    *lateral, samples = survey.grid
    logs = survey.background + SD * np.random.default_rng(2).standard_normal((2, samples, 3))
    logs[0, 2:4], logs[0, :, 1], logs[1, -1] = np.nan, np.nan, np.nan
    path = np.tile(np.subtract(lateral, 1), (samples, 1))
    path[samples // 2 :, -1] -= 1
    wells = (
        Well("a", (0,) * len(lateral), logs[0], True),
        Well("b", tuple(path[0]), logs[1], True, path, np.array([0.01, 0.02, 0.005])),
    )
    return replace(survey, wells=wells)
