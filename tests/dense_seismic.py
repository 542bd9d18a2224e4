"""Small seismic cases, and their posteriors by dense algebra.

All of it is written from the equations in docs/seismic-model.md, and nothing here uses bigcsn.
"""

import functools
import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, special

from synthetic_files import COV, TREND, ricker


@dataclass(frozen=True)
class Logged:
    """A well: (time, variable) logs along a (time, lateral axis) path, with errors of these sds."""

    logs: np.ndarray
    path: np.ndarray
    error: np.ndarray | float = 0.0


@dataclass(frozen=True)
class Case:
    """The background is `trend` in every trace. Ranges are in grid steps, and end with that in time."""

    amplitudes: np.ndarray
    angles: np.ndarray
    wavelets: tuple
    trend: np.ndarray
    cov: np.ndarray
    gamma: np.ndarray
    ranges: tuple
    noise_model: str
    noise_sd: np.ndarray
    noise_ranges: tuple
    range_stacks: float = 0.8
    white_share: float = 0.1
    wells: tuple = ()

    @property
    def shape(self):
        return (*self.amplitudes.shape[:-1], len(self.cov))

    @property
    def live(self):
        return np.isfinite(self.amplitudes[..., 0, 0])

    def cropped(self, block):
        first, stop = np.array([(span.start, span.stop) for span in block]).T
        wells = []
        for well in self.wells:
            inside = ((first <= well.path) & (well.path < stop)).all(axis=1, keepdims=True)
            logs, path = np.where(inside, well.logs, np.nan), np.where(inside, well.path - first, 0)
            wells.append(Logged(logs, path, well.error))
        return replace(self, amplitudes=self.amplitudes[block], wells=tuple(wells))


def case(
    lateral, samples, stacks, model="wavelet", noise_range=3.0, gamma=(0, 0, 0), sd=0.02, missing=()
):
    """With four gammas there is a fourth variable, which goes with the others and reflects nothing."""
    random, count = np.random.default_rng(1), len(gamma)
    wavelets = tuple(ricker(35 - 3 * k, half_ms=12) + np.linspace(0, 0.1, 7) for k in range(stacks))
    trend = np.append(TREND, -1.5)[:count] + 0.02 * random.standard_normal((samples, count))
    amplitudes = 0.03 * random.standard_normal((*lateral, samples, stacks))
    amplitudes.reshape(-1, samples, stacks)[list(missing)] = np.nan
    mixing = np.vstack([np.eye(3), [-1, 0, -2]])
    cov = (mixing @ COV @ mixing.T + np.diag([0, 0, 0, 0.002]))[:count, :count]
    ranges = (3.0, 2.0)[: len(lateral)]
    return Case(
        amplitudes,
        np.linspace(8, 35, stacks),
        wavelets,
        trend,
        cov,
        np.array(gamma, float),
        (*ranges, 1.5),
        model,
        sd * np.linspace(1, 1.5, stacks),
        (*(noise_range / 3 * steps for steps in ranges), 1.2),
    )


def with_wells(case):
    """Add an exact vertical well with gaps, and a deviated one with errors."""
    *lateral, samples, count = case.shape
    logs = np.random.default_rng(2).standard_normal((2, samples, count))
    logs = case.trend + np.sqrt(np.diag(case.cov)) * logs
    logs[0, 2:4], logs[0, :, 1], logs[1, -1] = np.nan, np.nan, np.nan
    path = np.tile(np.subtract(lateral, 1), (samples, 1))
    path[samples // 2 :, -1] -= 1
    errors = np.array([0.01, 0.02, 0.005, 0.03])[:count]
    return replace(case, wells=(Logged(logs[0], 0 * path), Logged(logs[1], path, errors)))


def correlation(size, steps):
    return np.exp(-np.abs(np.subtract.outer(np.arange(size), np.arange(size))) / steps)


def kron(*factors):
    return functools.reduce(np.kron, factors)


def forward(case, margin=0):
    """G over (time, stack, time, variable), for a trace that is longer by a margin at each end."""
    trend = np.pad(case.trend, ((margin, margin), (0, 0)), mode="edge")
    samples = len(trend)
    matrix = np.zeros((samples, len(case.angles), *trend.shape))
    for stack, source in itertools.product(range(len(case.angles)), range(samples)):
        angle, k = np.radians(case.angles[stack]), np.exp(2 * (trend[source, 1] - trend[source, 0]))
        shear = 4 * k * np.sin(angle) ** 2
        weights = np.array([(1 + np.tan(angle) ** 2) / 2, -shear, (1 - shear) / 2])
        wavelet = case.wavelets[stack]
        for time, amplitude in enumerate(wavelet, start=source - len(wavelet) // 2):
            if 0 <= time < samples:
                matrix[time, stack, min(source + 1, samples - 1), :3] += amplitude * weights / 2
                matrix[time, stack, max(source - 1, 0), :3] -= amplitude * weights / 2
    return matrix


def trace_noise(case):
    """One trace's covariance: the noise's own, and what the earth outside the window adds."""
    samples, stacks, margin = len(case.trend), len(case.angles), 2 * len(case.wavelets[0])
    between = kron(np.ones((samples, samples)), correlation(stacks, case.range_stacks))
    if case.noise_model == "exponential":
        own = kron(correlation(samples, case.noise_ranges[-1]), np.ones((stacks, stacks))) * between
    else:
        rows = [
            np.pad(wavelet / np.linalg.norm(wavelet), (samples - time, time))
            for time in range(samples)
            for wavelet in case.wavelets
        ]
        own = (1 - case.white_share) * np.inner(rows, rows) * between
        own += case.white_share * np.eye(len(own))
    sd = np.tile(case.noise_sd, samples)
    missed = forward(case, margin)[margin:-margin]
    missed[:, :, margin:-margin] -= forward(case)
    missed = missed.reshape(len(own), -1)
    earth = kron(correlation(samples + 2 * margin, case.ranges[-1]), case.cov)
    return own * np.outer(sd, sd) + missed @ earth @ missed.T


def matrices(case):
    """The prior covariance, the forward matrix and the noise covariance of the whole grid."""
    *lateral, samples, count = case.shape
    return (
        kron(*map(correlation, (*lateral, samples), case.ranges), case.cov),
        kron(np.eye(np.prod(lateral)), forward(case).reshape(-1, samples * count)),
        kron(*map(correlation, lateral, case.noise_ranges), trace_noise(case)),
    )


def observed(case):
    """The rows that give all data from m, the data, and their errors' covariance."""
    _, rows, errors = matrices(case)
    live, cells = np.isfinite(case.amplitudes.ravel()), np.eye(rows.shape[1])
    rows, values, errors = (
        [rows[live]],
        [case.amplitudes.ravel()[live]],
        [errors[np.ix_(live, live)]],
    )
    for well in case.wells:
        known = np.isfinite(well.logs)
        rows.append(cells.reshape(*case.shape, -1)[*well.path.T, np.arange(len(known))][known])
        values.append(well.logs[known])
        errors.append(np.diag(np.broadcast_to(well.error**2, known.shape)[known]))
    return np.vstack(rows), np.concatenate(values), linalg.block_diag(*errors)


def posterior(case):
    """The Gaussian posterior's mean, over the cells, and its covariance, flat."""
    cov, (rows, values, errors) = matrices(case)[0], observed(case)
    mean = np.broadcast_to(case.trend, case.shape).ravel()
    gain = np.linalg.solve(rows @ cov @ rows.T + errors, rows @ cov).T
    return (mean + gain @ (values - rows @ mean)).reshape(case.shape), cov - gain @ rows @ cov


def within_cells(case, cov):
    count = len(case.cov)
    return np.einsum("cvcw->cvw", cov.reshape(len(cov) // count, count, -1, count)).reshape(
        *case.shape, count
    )


def skew_posterior(case, count, random):
    """The mean and sd with the trend as the location, by importance sampling; and the effective size."""
    mean, cov = posterior(case)
    draws = random.multivariate_normal(mean.ravel(), cov, count).reshape(-1, *case.shape)
    gain = case.gamma / np.sqrt(1 - case.gamma**2) / np.sqrt(np.diag(case.cov))
    weights = special.ndtr(gain * (draws - case.trend)).reshape(count, -1).prod(axis=1)
    mean = np.average(draws, axis=0, weights=weights)
    sd = np.sqrt(np.average((draws - mean) ** 2, axis=0, weights=weights))
    return mean, sd, weights.sum() ** 2 / np.sum(weights**2)
