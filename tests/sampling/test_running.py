"""Running sums against the draws themselves, and their error bars against chance."""

import numpy as np
import pytest
from scipy import signal, special, stats

from bigcsn.sampling import skew_normal
from bigcsn.sampling.running import Pooled, Sums, length_for


def pooled(draws):
    """Of (chain, draw, variable, cell), with a checkpoint after every ten."""
    saved = []
    for chain in draws.astype(np.float32):
        sums = Sums(*chain.shape[1:])
        for count, draw in enumerate(chain, start=1):
            sums.add(count, draw)
            if count % 10 == 0:
                before, sums = sums.arrays, Sums(*draw.shape)
                sums.restore(before)
        assert len(sums.arrays) <= 9
        saved.append(sums.arrays)
    return Pooled.of(saved, draws.shape[1]).cells(slice(None))


@pytest.mark.parametrize("length", [40, 50, 70, 140])
def test_moments_and_r_hat_are_those_of_the_draws(length):
    assert length_for(length - 9) == length
    draws = np.random.default_rng(0).gamma(3, size=(3, length, 3, 5)) - 2.5
    found, flat, weights = pooled(draws), draws.reshape(-1, 3, 5), np.array([1, -2, 0.5])
    np.testing.assert_allclose(found.mean, flat.mean(axis=0), atol=1e-5)
    np.testing.assert_allclose(
        found.covariance()[..., 2], np.cov(flat[..., 2].T, bias=True), atol=1e-4
    )
    np.testing.assert_allclose(
        found.third_cumulant(weights), stats.moment(weights @ flat, 3), atol=2e-3
    )
    halves, half = draws.reshape(6, -1, 3, 5), length // 2
    ratio = halves.mean(axis=1).var(axis=0, ddof=1) / halves.var(axis=1, ddof=1).mean(axis=0)
    np.testing.assert_allclose(
        found.diagnostics()[0], np.sqrt((half - 1) / half + ratio), rtol=1e-4
    )


@pytest.mark.parametrize("alike", [-0.3, 0.0, 0.5])
def test_the_stated_error_is_that_of_the_quantiles(alike):
    noise = np.random.default_rng(1).standard_normal((4, 220, 1, 3000))
    found = pooled(signal.lfilter([np.sqrt(1 - alike**2)], [1, -alike], noise, axis=1)[:, 20:])
    sd = np.sqrt(found.covariance()[0, 0])
    p90 = found.mean[0] + sd * skew_normal.quantile(0.9, found.third_cumulant(np.ones(1)) / sd**3)
    size, error = found.diagnostics()[1], found.quantile_error(0)
    assert np.median(error) == pytest.approx(np.std(p90 - special.ndtri(0.9)), rel=0.15)
    assert np.median(size) == pytest.approx(1 / found.mean.var(), rel=0.2)


@pytest.mark.parametrize("shape", [-5.0, -0.5, 0.0, 2.0])
def test_the_skew_normal_is_scipys(shape):
    law = stats.skewnorm(shape)
    mean, variance, skewness = law.stats("mvs")
    levels, sd, skewness = np.array([0.025, 0.1, 0.5, 0.9]), np.sqrt(variance), np.array(skewness)
    standard = (law.ppf(levels) - mean) / sd
    np.testing.assert_allclose(
        [skew_normal.quantile(q, skewness) for q in levels], standard, atol=1e-4
    )
    np.testing.assert_allclose(
        skew_normal.normal_score(standard, skewness), special.ndtri(levels), atol=1e-6
    )
    expected = np.log(law.expect(lambda x: np.exp(0.3 * (x - mean) / sd), lb=-12, ub=12))
    assert skew_normal.log_mean_exp(np.array(0.3), skewness) == pytest.approx(expected, abs=1e-7)
