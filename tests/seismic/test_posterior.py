"""The seismic model against pylops, dense algebra and importance sampling."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

import synthetic_files as surveys
from bigcsn.sampling import exact
from bigcsn.sampling.warmup import warm_up
from bigcsn.seismic.estimates import LogMoments
from bigcsn.seismic.forward import forward_matrix
from bigcsn.seismic.marginals import Marginals
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.posterior import leakage_covariance, posterior
from bigcsn.seismic.prior import Prior
from bigcsn.seismic.survey import Well
from dense_seismic import dense, dense_posterior, problem, with_wells
from synthetic_files import COV, SD, TREND, ricker


def draws_of(result, count, random):
    transition, state = (exact.prepare if result.target.is_gaussian else warm_up)(
        result.target, random
    )
    deviations = [(state := transition.advance(state, random)[0]).deviation for _ in range(count)]
    return result.gaussian_mean + result.sd * np.reshape(
        deviations, (count, *result.location.shape)
    )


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
    ours = forward_matrix(angles, [wavelet] * 3, ratio) @ model.ravel()
    np.testing.assert_allclose(ours, operator @ model.ravel(), atol=1e-12)


def test_wavelet_noise_is_white_noise_through_the_wavelet():
    wavelet = ricker(half_ms=12)
    matrix = Noise("wavelet", np.array([2.0]), (0,), white_share=0.25).trace_covariance(
        (wavelet,), 13
    )
    expected = 0.75 * np.correlate(wavelet, wavelet, "full") / (wavelet @ wavelet)
    np.testing.assert_allclose(matrix[6], 4 * (expected + 0.25 * np.eye(13)[6]), atol=1e-12)


@pytest.mark.parametrize("wells", [False, True])
@pytest.mark.parametrize("noise_range", [3.0, 0.9])
@pytest.mark.parametrize("model", ["wavelet", "exponential"])
@pytest.mark.parametrize(("lateral", "stacks"), [((5,), 1), ((4,), 4), ((3, 4), 2), ((2, 3), 3)])
def test_the_gaussian_posterior_equals_dense_algebra(lateral, stacks, model, noise_range, wells):
    survey, prior, noise = problem(lateral, 8, stacks, model, noise_range)
    survey = with_wells(survey) if wells else survey
    mean, cov = dense_posterior(survey, prior, noise)
    result = posterior(survey, prior, noise, survey.background_volume)
    np.testing.assert_allclose(result.gaussian_mean.ravel(), mean, rtol=0, atol=1e-8)
    np.testing.assert_allclose(
        result.gaussian_variance.ravel(), np.diag(cov), rtol=1e-8, atol=1e-14
    )


def holed(lateral, **keys):
    survey, prior, noise = problem(lateral, 8, 2, sd=0.01, **keys)
    survey.amplitudes.reshape(-1, 8, 2)[[1, 2, 5]] = np.nan
    return with_wells(survey), prior, noise


@pytest.mark.parametrize("lateral", [(9,), (3, 4)])
def test_missing_traces_are_exact_under_a_shared_range(lateral):
    survey, prior, noise = holed(lateral)
    mean, cov = dense_posterior(survey, prior, noise)
    result = posterior(survey, prior, noise, survey.background_volume)
    np.testing.assert_allclose(result.gaussian_mean.ravel(), mean, rtol=0, atol=1e-8)
    np.testing.assert_allclose(
        result.gaussian_variance.ravel(), np.diag(cov), rtol=1e-8, atol=1e-14
    )
    random = np.random.default_rng(0)
    draws = draws_of(result, 4000, random)
    sd = np.sqrt(np.abs(np.diag(cov))) + 1e-6
    error = (np.cov(np.reshape(draws, (4000, -1)).T) - cov) / np.outer(sd, sd)
    assert np.abs(error).max() < 5 * np.sqrt(2 / 4000)


@pytest.mark.parametrize("noise_range", [1.0, 9.0])
def test_missing_traces_keep_their_uncertainty_under_unequal_ranges(noise_range):
    survey, prior, noise = holed((3, 4), noise_range=noise_range)
    survey = replace(survey, wells=())
    cov, forward, errors = dense(survey, prior, noise)
    random, live, misses = np.random.default_rng(0), survey.live, []
    for _ in range(10):
        data = random.multivariate_normal(
            forward @ survey.background_volume.ravel(), forward @ cov @ forward.T + errors
        )
        survey.amplitudes[live] = data.reshape(survey.amplitudes.shape)[live]
        mean, spread = dense_posterior(survey, prior, noise)
        sd = np.sqrt(np.diag(spread)).reshape(survey.model_shape)
        result = posterior(survey, prior, noise, survey.background_volume)
        misses.append(((result.gaussian_mean - mean.reshape(sd.shape)) / sd)[~live])
    ratio = np.sqrt(result.gaussian_variance[~live]) / sd[~live]
    np.testing.assert_allclose(ratio, 1, atol=0.1)
    assert np.sqrt(np.mean(np.square(misses))) < 0.3  # It would widen the error by under 5%.


@pytest.mark.parametrize(("noise_range", "missing"), [(1.0, []), (3.0, [1])])
def test_the_skew_posterior_agrees_with_importance_sampling(noise_range, missing):
    survey, prior, noise = problem((2,), 3, 2, noise_range=noise_range, gamma=(0.9, 0.6, -0.8))
    survey.amplitudes[missing] = np.nan
    random, location = np.random.default_rng(0), survey.background_volume
    mean, cov = dense_posterior(survey, prior, noise)
    proposals = random.multivariate_normal(mean, cov, 400_000).reshape(-1, *location.shape)
    gain = prior.gamma / np.sqrt(1 - prior.gamma**2)
    weights = special.ndtr(gain * (proposals - location) / SD).prod(axis=(1, 2, 3))
    expected = np.average(proposals, axis=0, weights=weights)
    sd = np.sqrt(np.average((proposals - expected) ** 2, axis=0, weights=weights))
    draws = draws_of(posterior(survey, prior, noise, location), 3000, random)
    stderr = np.sqrt(2 / len(draws) + (weights**2).sum() / weights.sum() ** 2)
    assert np.abs((expected - mean.reshape(sd.shape)) / sd).max() > 20 * stderr  # Skewness matters.
    assert np.abs((draws.mean(axis=0) - expected) / sd).max() < 4 * stderr
    assert np.abs(draws.std(axis=0) / sd - 1).max() < 4 * stderr


@pytest.mark.parametrize("missing", [False, True])
@pytest.mark.slow
def test_the_skew_posterior_is_calibrated_on_its_own_model(missing):
    survey, prior, noise = problem((60,), 40, 3, gamma=(0.9, 0.95, -0.8), sd=0.005)
    random, marginals = np.random.default_rng(0), Marginals.of(prior, survey.grid, rough=True)
    location = marginals.location(prior, survey.background)
    noise = Noise("wavelet", noise.sd, marginals.ranges[:-1], 0.8, white_share=0.1)
    transition, state = warm_up(prior.standard(survey.grid), random)
    trace = noise.trace_covariance(survey.wavelets, 40) + leakage_covariance(survey, COV, 1.5)
    scored = np.arange(60) % 6 < 3 if missing else np.ones(60, bool)
    ranks = []
    for _ in range(3):
        for _ in range(10):
            state = transition.advance(state, random)[0]
        truth = location + SD * state.deviation.reshape(location.shape)
        errors = (
            surveys.correlated(random, (60, 120), noise.range_traces) @ np.linalg.cholesky(trace).T
        )
        survey.amplitudes[:] = (truth.reshape(60, -1) @ survey.forward().T + errors).reshape(
            60, 40, 3
        )
        survey.amplitudes[scored & missing] = np.nan
        result = posterior(survey, prior, noise, location)
        draws = draws_of(result, 99, random)
        ranks.append((draws < truth).sum(axis=0)[scored])
    shares = np.histogram(ranks, [0, 10, 50, 90, 100])[0] / np.size(ranks)
    np.testing.assert_allclose(shares, [0.1, 0.4, 0.4, 0.1], atol=0.025)


def test_the_centred_prior_has_the_background_as_its_mean_at_borders_too():
    prior, grid = Prior(COV, np.array([0.95, 0.9, -0.9]), (6.0,), 3.0), (12, 14)
    marginals, random = Marginals.of(prior, grid), np.random.default_rng(5)
    transition, state = warm_up(prior.standard(grid), random)
    z = np.mean([(state := transition.advance(state, random)[0]).deviation for _ in range(2000)], 0)
    error = (marginals.location(prior, TREND) + SD * z.reshape(*grid, 3) - TREND) / SD
    assert marginals.mean[6, 7, 0] - marginals.mean[0, 0, 0] > 0.3  # A constant would not do.
    assert np.abs(error).max() < 0.1


def test_gamma_follows_real_skewness_and_not_chance():
    survey, random, gammas = problem((1,), 200, 1)[0], np.random.default_rng(0), []
    for _ in range(100):
        z = surveys.correlated(random, (200, 3), (2,))
        z[:, 2] = -np.exp(z[:, 2] / 2)
        well = Well("a", (0,), survey.background + SD * z)
        gammas.append(LogMoments.of(replace(survey, wells=(well,))).gamma)
    assert np.mean(np.array(gammas)[:, :2] != 0) < 0.1
    assert np.mean(np.array(gammas)[:, 2] < -0.9) > 0.9
