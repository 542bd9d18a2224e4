"""A tie's residuals, and the noise that is fitted to them, against dense algebra and a general optimiser."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import dense_seismic as dense
from bigcsn.seismic.forward import Forward
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.ties.match import Match
from bigcsn.seismic.ties.residuals import fit_noise
from bigcsn.seismic.ties.site import synthetic_of
from bigcsn.seismic.wells.statistics import LogMoments

TRUE = Noise("wavelet", np.array([0.01, 0.02]), (), range_stacks=1.5, white_share=0.2)
FIELDS = "sd", "range_stacks", "white_share"


def matches_of(samples, wells, *, gaps=False):
    case, random = dense.case((1,), samples, 2), np.random.default_rng(samples)
    forward = Forward.about(case.trend, case.angles, case.wavelets)
    moments = LogMoments(case.cov, np.zeros(3), case.ranges[-1], (), np.ones(3))
    prior, found = dense.kron(dense.correlation(samples, case.ranges[-1]), case.cov), []
    leaking = forward.leakage_root(case.cov, case.ranges[-1])
    roots = map(
        np.linalg.cholesky,
        (prior, TRUE.trace_covariance(case.wavelets, samples) + leaking @ leaking.T),
    )
    for earth, errors in zip(
        *(random.normal(size=(wells, len(root))) @ root.T for root in roots), strict=True
    ):
        logs = case.trend + earth.reshape(samples, 3)
        seismic = forward.synthetic(logs) + errors.reshape(samples, 2)
        logs[random.random(logs.shape) < 0.2 * gaps] = np.nan
        found.append((logs, Match.of(logs, case.trend, seismic, forward, moments)))
    return case, prior, leaking, found


def test_gaps_in_the_logs_are_kriged():
    case, prior, leaking, [(logs, match)] = matches_of(12, 1, gaps=True)
    known, matrix = np.isfinite(logs).ravel(), dense.forward(case).reshape(24, 36)
    weights = np.linalg.solve(prior[np.ix_(known, known)], prior[known]).T
    filled = case.trend.ravel() + weights @ (logs - case.trend).ravel()[known]
    np.testing.assert_allclose(match.synthetic.ravel(), matrix @ filled, atol=1e-12)
    expected = matrix @ (prior - weights @ prior[known]) @ matrix.T + leaking @ leaking.T
    np.testing.assert_allclose(match.unexplained @ match.unexplained.T, expected, atol=1e-14)


@pytest.mark.parametrize("gaps", [False, True])
def test_the_fit_is_as_likely_as_a_general_optimisers(gaps):
    case, _, _, pairs = matches_of(30, 3, gaps=gaps)
    matches = [match for _, match in pairs]

    def misfit(noise):
        cov = noise.trace_covariance(case.wavelets, 30)
        laws = (
            stats.multivariate_normal(cov=cov + m.unexplained @ m.unexplained.T) for m in matches
        )
        return -sum(
            law.logpdf((m.seismic - m.synthetic).ravel())
            for law, m in zip(laws, matches, strict=True)
        )

    def noise_at(values):
        return replace(TRUE, sd=values[:2], range_stacks=values[2], white_share=values[3])

    bounds = np.log([(1e-3, 1), (1e-3, 1), (0.1, 30), (1e-3, 1)])
    best = optimize.minimize(
        lambda x: misfit(noise_at(np.exp(x))), np.log([0.01, 0.02, 1.5, 0.2]), bounds=bounds
    )
    assert misfit(fit_noise(matches, case.wavelets, noise_at(np.ones(4)), FIELDS)) < best.fun + 0.01


def test_a_long_window_in_pieces_gives_the_true_noise():
    case, _, _, pairs = matches_of(400, 4)
    start = replace(TRUE, sd=np.ones(2), range_stacks=0.0, white_share=1.0)
    found = fit_noise([match for _, match in pairs], case.wavelets, start, FIELDS)
    np.testing.assert_allclose(found.sd, TRUE.sd, rtol=0.08)
    assert (found.range_stacks, found.white_share) == pytest.approx((1.5, 0.2), rel=0.25)


@pytest.mark.parametrize(("samples", "length"), [(5, 21), (43, 21), (44, 21), (200, 1)])
def test_a_synthetic_is_the_convolution_with_nothing_beyond_the_ends(samples, length):
    random = np.random.default_rng(samples)
    reflectivity, wavelet = random.normal(size=(3, samples)), random.normal(size=length)
    direct = [np.convolve(row, wavelet)[length // 2 :][:samples] for row in reflectivity]
    np.testing.assert_allclose(synthetic_of(reflectivity, wavelet), direct, atol=1e-12)
