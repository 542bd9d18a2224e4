"""The standard error of a mean allows for spatial correlation."""

import numpy as np
import pytest
from scipy import special
from scipy.spatial.distance import cdist

from bigcsn.mapping.scores import LEVELS, crps
from bigcsn.mapping.standard_error import standard_error

TRIALS = 200  # A coverage of 95% is then measured to 1.5%.


def design(kind, count, random):
    if kind == "uniform":
        return random.random((count, 2))
    centres = random.random((12 if kind == "clusters" else 3, 2))
    places = centres[random.integers(len(centres), size=count)]
    places += 0.02 * random.normal(size=(count, 2))
    if kind == "hot spots":  # Half of the samples are spread out.
        places[::2] = random.random(places[::2].shape)
    return places


def fields(places, length, share, random, count=TRIALS):
    """(trial, sample), of a Matérn 3/2 correlation, which the error assumes only for many samples."""
    lags = np.sqrt(3) * cdist(places, places) / length
    cov = share * (1 + lags) * np.exp(-lags) + (1 - share) * np.eye(len(places))
    return random.normal(size=(count, len(places))) @ np.linalg.cholesky(cov).T, cov


def coverage(values, places):
    """How often two standard errors hold the true mean of 0: ours, and those of independent samples."""
    errors = np.array([standard_error(row, places) for row in values])
    naive = values.std(axis=1) / np.sqrt(len(places))
    means = np.abs(values.mean(axis=1))
    return np.mean(means < 2 * errors), np.mean(means < 2 * naive), np.median(errors)


@pytest.mark.parametrize(
    ("kind", "count", "length", "share"),
    [("uniform", 60, 0.15, 0.8), ("clusters", 60, 0.05, 0.8), ("hot spots", 60, 0.1, 0.5),
     pytest.param("uniform", 1000, 0.1, 0.5, marks=pytest.mark.slow)],
)  # fmt: skip
def test_the_error_bar_covers_the_mean_of_correlated_values(kind, count, length, share):
    random = np.random.default_rng(0)
    places = design(kind, count, random)
    values, cov = fields(places, length, share, random)
    ours, naive, error = coverage(values, places)
    assert ours > 0.9
    assert naive < 0.75
    assert 0.8 < error / np.sqrt(cov.mean()) < 1.5


@pytest.mark.parametrize(("kind", "count"), [("uniform", 10), ("uniform", 60), ("clusters", 60)])
def test_independent_values_are_covered_by_an_error_bar_that_is_little_wider(kind, count):
    random = np.random.default_rng(0)
    places = design(kind, count, random)
    ours, _, error = coverage(random.laplace(size=(TRIALS, count)) / np.sqrt(2), places)
    assert ours > 0.92
    assert 0.9 < error * np.sqrt(count) < 1.4


@pytest.mark.parametrize("count", [60, pytest.param(300, marks=pytest.mark.slow)])
def test_the_error_bar_covers_a_true_difference_of_leave_one_out_scores(count):
    """Lognormal against simple kriging. Such differences are skewed, and of uneven variance."""
    random = np.random.default_rng(0)
    places = design("clusters", count, random)
    logs, cov = fields(places, 0.15, 0.9, random, 20 * TRIALS)

    def quantiles(values, cov):
        precision = np.linalg.inv(cov)
        own = np.diag(precision)
        return values - values @ precision / own + special.ndtri(LEVELS)[:, None, None] / own**0.5

    truth, mean = np.exp(0.7 * logs), np.exp(0.49 / 2)
    laws = (
        mean + quantiles(truth - mean, mean**2 * np.expm1(0.49 * cov)),
        np.exp(0.7 * quantiles(logs, cov)),
    )
    plain, lognormal = (crps(law.reshape(len(LEVELS), -1), truth.ravel()) for law in laws)
    gains = (plain - lognormal).reshape(truth.shape)
    ours, naive, _ = coverage(gains[:TRIALS] - gains.mean(), places)
    assert ours > 0.85
    assert naive < ours - 0.1


def test_equal_values_have_no_error_and_one_place_is_no_fault():
    random = np.random.default_rng(0)
    assert standard_error(np.zeros(20), random.random((20, 2))) == 0
    assert 0 < standard_error(random.normal(size=20), np.zeros((20, 1))) < np.inf
