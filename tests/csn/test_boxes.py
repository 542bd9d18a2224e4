"""Limits on both sides, and infinite ones."""

import mpmath
import numpy as np
import pytest
from scipy import special, stats

from bigcsn import InputError, Kronecker, log_orthant, sample_truncated
from bigcsn.factors import Band

MEAN, COV = np.array([0.2, 0.6]), np.array([[0.2, 0.1], [0.1, 0.3]])


@pytest.mark.parametrize(("low", "high"), [(-1, 2), (30, 31), (-9.001, -9), (-50, 40), (3, 1e30)])
def test_a_band_has_the_moments_of_a_truncated_normal(low, high):
    with mpmath.workdps(40):
        peak = np.clip(0, low, high)
        ends = mpmath.linspace(max(low, peak - 12), min(high, peak + 12), 13)
        raw = [
            mpmath.quad(lambda x, n=n: x**n * mpmath.exp((peak**2 - x**2) / 2), ends)
            for n in range(4)
        ]
        mean, square, cube = (moment / raw[0] for moment in raw[1:])
        log_mass = mpmath.log(raw[0] * mpmath.npdf(peak))
        variance = square - mean**2
        expected = [
            log_mass,
            mean,
            variance,
            (cube - 3 * mean * variance - mean**3) / variance**1.5,
        ]
    band = Band(*np.array([[1e10], [-1e10 * low], [1e10 * (high - low)]]))
    found = [*band.tilted(np.zeros(1), np.ones(1)), band.tilted_skewness(np.zeros(1), np.ones(1))]
    np.testing.assert_allclose(np.ravel(found), np.array(expected, float), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("method", ["smc", "ep", "genz"])
def test_a_square_has_its_probability(method):
    assert log_orthant(MEAN, COV, method, lower=0, upper=1, seed=0).value == pytest.approx(
        -0.9104, abs=2e-3
    )


def test_a_box_written_as_one_sided_limits_is_the_same_box():
    sides = np.vstack([np.eye(2), -np.eye(2)])
    mean, cov = np.r_[MEAN - 1, -MEAN], sides @ COV @ sides.T
    assert log_orthant(mean, cov, seed=0).value == pytest.approx(-0.9104, abs=2e-3)
    draws = sample_truncated(mean, cov, 40_000, seed=0)
    np.testing.assert_allclose(-draws[:, 2:].mean(axis=0), [0.377, 0.554], atol=0.005)
    np.testing.assert_allclose(draws[:, :2] + 1, -draws[:, 2:], atol=1e-12)


def test_infinite_limits_drop_out():
    cov, upper = (1 + np.eye(3)) / 2, np.array([0, 0, np.inf])
    for estimate in (
        log_orthant(0 - upper, cov, seed=0),
        log_orthant(0, cov, upper=upper, seed=0),
        log_orthant(0, Kronecker([cov]), lower=-upper, seed=0),
    ):
        assert estimate.value == pytest.approx(np.log(1 / 3), abs=4 * estimate.stderr + 1e-3)
    assert log_orthant(0, cov, upper=np.inf).value == 0
    assert log_orthant(upper, cov).value == -np.inf
    free = sample_truncated(0, cov, 20_000, upper=upper, seed=0)[:, 2]
    assert free.mean() == pytest.approx(-1.5 / np.sqrt(2 * np.pi), abs=0.02)


def one_factor(loadings, lower, upper):
    """X = loadings * F + independent noise, of variance 1: log P and the means, by quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(150)
    centre, sd = np.outer(nodes, loadings), np.sqrt(1 - loadings**2)
    low, high = (lower - centre) / sd, (upper - centre) / sd
    masses = np.maximum(special.ndtr(high) - special.ndtr(low), 1e-300)
    logs = np.log(masses).sum(axis=1) + np.log(weights / weights.sum())
    means = centre + sd * (stats.norm.pdf(low) - stats.norm.pdf(high)) / masses
    return special.logsumexp(logs), special.softmax(logs) @ means


def mixed_limits(size):
    lower = np.resize([0.2, -np.inf, -0.5, -np.inf, -1], size)
    return lower, np.resize([0.5, 0.3, np.inf, np.inf, 1.5], size)


@pytest.mark.parametrize("structured", [False, True])
def test_a_rare_box_agrees_with_quadrature(structured):
    loadings, (lower, upper) = np.linspace(-0.5, 0.8, 20), mixed_limits(20)
    cov = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    cov = Kronecker([cov]) if structured else cov
    log_mass, means = one_factor(loadings, lower, upper)
    estimate = log_orthant(0, cov, lower=lower, upper=upper, seed=0)
    assert estimate.stderr < 0.1
    assert estimate.value == pytest.approx(log_mass, abs=4 * estimate.stderr)
    draws = sample_truncated(0, cov, 3000, lower=lower, upper=upper, seed=0)
    assert ((lower <= draws) & (draws <= upper)).all()
    assert (np.abs(draws.mean(axis=0) - means) < 0.12 * draws.std(axis=0)).all()


@pytest.mark.parametrize("method", ["smc", "ep", "genz"])
def test_a_markov_kronecker_box_agrees_with_scipy(method):
    first, (lower, upper) = 0.6 ** np.abs(np.subtract.outer(range(4), range(4))), mixed_limits(8)
    whole = np.kron(first, COV) + 0.01 * np.eye(8)
    expected = stats.multivariate_normal(cov=whole, seed=0).cdf(upper, lower_limit=lower)
    cov = Kronecker([first, COV], 0.01)
    estimate = log_orthant(0, cov, method, lower=lower, upper=upper, seed=0)
    assert estimate.value == pytest.approx(np.log(expected), abs=0.01 + 3 * estimate.stderr)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: log_orthant(0, COV, lower=[0, 2], upper=1), "lower is above upper at index 1"),
        (lambda: log_orthant(0, COV, upper=[0, np.nan]), "upper holds NaN"),
        (lambda: log_orthant(0, COV, lower=[0, 0, 0]), "lower has shape"),
        (lambda: sample_truncated(0, COV, lower=1, upper=1), "no room"),
        (lambda: sample_truncated([0, -np.inf], COV), "mean holds infinity"),
    ],
)
def test_impossible_limits_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
