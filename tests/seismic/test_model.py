"""The forward model, the noise and the prior, against pylops and against their own draws."""

from dataclasses import replace

import numpy as np
import pytest

import dense_seismic as dense
import synthetic_files as surveys
from bigcsn.sampling.warmup import warm_up
from bigcsn.seismic.forward import Forward
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.prior.moments import PriorMoments
from bigcsn.seismic.prior.parameters import Prior
from bigcsn.seismic.wells.statistics import LogMoments
from small_problems import all_draws, of_case, sampled
from synthetic_files import COV, SD, TREND, ricker


def test_the_forward_model_agrees_with_pylops():
    from pylops.avo.prestack import PrestackLinearModelling

    random, angles, ratio = (
        np.random.default_rng(0),
        np.array([5.0, 20, 38]),
        np.linspace(0.4, 0.6, 60),
    )
    wavelet, model = ricker(half_ms=20) + np.linspace(0, 0.3, 11), random.standard_normal((60, 3))
    model[:2], model[-2:] = model[0], model[-1]  # pylops has no difference at the two ends.
    operator = PrestackLinearModelling(wavelet, angles, vsvp=ratio, nt0=60, kind="centered")
    ours = Forward(angles, (wavelet,) * 3, ratio).matrix @ model.ravel()
    np.testing.assert_allclose(ours, operator @ model.ravel(), atol=1e-12)


def test_wavelet_noise_is_white_noise_through_the_wavelet():
    wavelet = ricker(half_ms=12)
    matrix = Noise("wavelet", np.array([2.0]), (0,), white_share=0.25).trace_covariance(
        (wavelet,), 13
    )
    expected = 0.75 * np.correlate(wavelet, wavelet, "full") / (wavelet @ wavelet)
    np.testing.assert_allclose(matrix[6], 4 * (expected + 0.25 * np.eye(13)[6]), atol=1e-12)


@pytest.mark.parametrize("missing", [False, True])
@pytest.mark.slow
def test_the_skew_posterior_is_calibrated_on_its_own_model(missing, tmp_path):
    case = dense.case((60,), 40, 3, gamma=(0.9, 0.95, -0.8), sd=0.005)
    problem, random, ranks = of_case(case), np.random.default_rng(0), []
    case = replace(case, noise_ranges=problem.moments.ranges)
    transition, state = warm_up(problem.prior.standard((60, 40)), random)
    root, forward = np.linalg.cholesky(dense.trace_noise(case)), dense.forward(case)
    scored = np.arange(60) % 6 < 3 if missing else np.ones(60, bool)
    for number in range(3):
        for _ in range(10):
            state = transition.advance(state, random)[0]
        truth = case.trend + SD * state.deviation.reshape(case.shape)
        errors = surveys.correlated(random, (60, 120), case.noise_ranges[:1]) @ root.T
        case.amplitudes[:] = np.einsum("tsuv,nuv->nts", forward, truth) + errors.reshape(60, 40, 3)
        case.amplitudes[scored & missing] = np.nan
        problem = of_case(case)
        draws = all_draws(problem, sampled(problem, tmp_path / str(number), 99, chains=1))
        ranks.append((draws < truth).sum(axis=0)[scored])
    shares = np.histogram(ranks, [0, 10, 50, 90, 100])[0] / np.size(ranks)
    np.testing.assert_allclose(shares, [0.1, 0.4, 0.4, 0.1], atol=0.025)


def test_the_centred_prior_has_the_background_as_its_mean_at_borders_too():
    prior, grid = Prior(COV, np.array([0.95, 0.9, -0.9]), (6.0,), 3.0), (12, 14)
    moments, random = PriorMoments.of(prior, grid), np.random.default_rng(5)
    transition, state = warm_up(prior.standard(grid), random)
    z = np.mean([(state := transition.advance(state, random)[0]).deviation for _ in range(2000)], 0)
    error = (moments.location(prior, TREND) + SD * z.reshape(*grid, 3) - TREND) / SD
    assert moments.mean[6, 7, 0] - moments.mean[0, 0, 0] > 0.3  # A constant would not do.
    assert np.abs(error).max() < 0.1


def test_gamma_follows_real_skewness_and_not_chance():
    random, gammas = np.random.default_rng(0), []
    for _ in range(100):
        z = surveys.correlated(random, (200, 3), (2,))
        z[:, 2] = -np.exp(z[:, 2] / 2)
        gammas.append(LogMoments.of(SD * z[None]).gamma)
    assert np.mean(np.array(gammas)[:, :2] != 0) < 0.1
    assert np.mean(np.array(gammas)[:, 2] < -0.9) > 0.9
