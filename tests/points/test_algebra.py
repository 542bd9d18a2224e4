"""With the parameters given, everything agrees with dense algebra or with quadrature."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from bigcsn import log_orthant
from bigcsn.parallel import THREADS
from bigcsn.points import neighbours
from bigcsn.points.correlation import Correlation
from bigcsn.points.ensemble import Ensemble, Member
from bigcsn.points.mixture import Mixture
from bigcsn.points.observed import Observed
from bigcsn.points.posterior import Posterior, _OrderedSamples, log_likelihood
from bigcsn.points.prediction import KrigedField
from bigcsn.points.priors import WarpPrior
from bigcsn.points.scale import Scale
from bigcsn.points.warp import Warp

METRICS = np.array([[[6, 2], [-1, 4]], [[1, 0], [0, 2.0]]])
CORRELATION = Correlation(METRICS, np.array([0.5, 0.4]), np.array([1.5, 0.5]))
MEMBER = Member(Warp.straight(), np.array([0.3, -0.5]), 0.8, CORRELATION)
LOGNORMAL = Scale("log", floor=True)


def covariance(first, second, correlation=CORRELATION):
    total = 0
    for metric, share, nu in zip(
        correlation.metrics, correlation.shares, correlation.smoothness, strict=True
    ):
        lag = np.sqrt(2 * nu) * np.linalg.norm((first[:, None] - second) @ metric.T, axis=2) + 1e-12
        total += share * 2 ** (1 - nu) / special.gamma(nu) * lag**nu * special.kv(nu, lag)
    return 0.64 * total


def case(count, targets=30):
    """The samples, with one site repeated; the targets; and the joint law of their logarithms."""
    random = np.random.default_rng(count)
    places, covariates = (
        random.random((count + targets, 2)),
        random.normal(size=(count + targets, 1)),
    )
    places[1] = places[0]
    mean, cov = (
        0.3 - 0.5 * covariates[:, 0],
        covariance(places, places) + 0.064 * np.eye(len(places)),
    )
    values = np.exp(random.multivariate_normal(mean, cov, method="cholesky"))
    everything = Observed(places, values, values.copy(), covariates)
    return everything[:count], everything[count:], mean, cov


def given_first(count, values, mean, cov):
    gain = np.linalg.solve(cov[:count, :count], cov[:count, count:]).T
    return mean[count:] + gain @ (values - mean[:count]), cov[count:, count:] - gain @ cov[
        :count, count:
    ]


def predicted(observed, targets, members=1):
    posterior = Posterior.of(Ensemble(LOGNORMAL, (MEMBER,) * members), observed, 0, THREADS)
    return KrigedField.at(posterior, targets.places, targets.covariates, THREADS)


@pytest.mark.parametrize("axes", [1, 2, 3])
@pytest.mark.parametrize("smoothness", [0.5, 1.5, 2.5])
@pytest.mark.parametrize("compiled", [False, True])
def test_the_correlation_is_materns(axes, smoothness, compiled):
    random = np.random.default_rng(0)
    correlation = Correlation(
        random.normal(size=(1, axes, axes)), np.ones(1), np.array([smoothness])
    )
    first, second = random.normal(size=(2, 9, axes))
    np.testing.assert_allclose(
        0.64 * correlation.between(first, second, compiled=compiled),
        covariance(first, second, correlation),
        1e-9,
    )


@pytest.mark.parametrize(
    ("count", "most_exact", "error"), [(60, 1000, 1e-4), (28, 5, 1e-4), (400, 5, 0.03)]
)
def test_predictions_and_the_likelihood_are_those_of_dense_algebra(
    monkeypatch, count, most_exact, error
):
    """With 28 samples the neighbours are all of them; with 400 the sparse form is an approximation."""
    monkeypatch.setattr("bigcsn.points.posterior.MOST_EXACT", most_exact)
    observed, targets, mean, cov = case(count)
    logs = np.log(observed.lower)
    centre, spread = given_first(count, logs, mean, cov)
    expected = stats.lognorm(np.sqrt(np.diag(spread)), scale=np.exp(centre))
    law = predicted(observed, targets).law(noise_free=False)
    np.testing.assert_allclose(law.quantiles([0.01, 0.7]), expected.ppf([[0.01], [0.7]]), error)
    np.testing.assert_allclose(law.mean_and_sd(), [expected.mean(), expected.std()], error)
    np.testing.assert_allclose(law.exceedance([1.5])[0], expected.sf(1.5), atol=error)
    density = stats.multivariate_normal(mean[:count], cov[:count, :count]).logpdf(logs) - logs.sum()
    found = log_likelihood(LOGNORMAL, MEMBER, observed)
    assert found == pytest.approx(density, abs=error * count / 10)


def test_a_sample_left_out_is_kriged_from_the_others():
    observed, targets, mean, cov = case(40, 1)
    law = predicted(observed, targets).posterior.leave_one_out(np.array([39]))
    centre, spread = given_first(39, np.log(observed.lower[:39]), mean, cov)
    np.testing.assert_allclose(
        [law.means.item(), law.sds.item()], [centre[0], spread[0, 0] ** 0.5], 1e-7
    )


@pytest.mark.parametrize("most_particles", [300, 0])
def test_censored_values_agree_with_quadrature(monkeypatch, most_particles):
    """One below a limit, at the same site as one within an interval, and one above a limit."""
    monkeypatch.setattr("bigcsn.points.posterior._MOST_FOR_PARTICLES", most_particles)
    monkeypatch.setattr("bigcsn.points.posterior._DRAWS", 500)
    monkeypatch.setattr("bigcsn.points.posterior._PARTICLE_STEPS", 1)
    observed, targets, mean, cov = case(8, 4)
    observed.lower[:3], observed.upper[:3] = [-np.inf, 0.5, 3], [0.8, 2, np.inf]
    order = np.r_[3:8, 0:3, 8:12]
    mean, cov, logs = mean[order], cov[np.ix_(order, order)], np.log(observed.lower[3:])
    centre, spread = given_first(5, logs, mean, cov)
    nodes, weights = np.polynomial.legendre.leggauss(30)
    ends = np.log([[0.8 / 60, 0.8], [0.5, 2], [3, 3 * 60]])
    hidden = np.stack(
        np.meshgrid(*(low + (high - low) * (nodes + 1) / 2 for low, high in ends), indexing="ij"),
        -1,
    ).reshape(-1, 3)
    masses = np.einsum("i,j,k", weights, weights, weights).ravel() * np.prod(np.diff(ends) / 2)
    masses *= stats.multivariate_normal(centre[:3], spread[:3, :3]).pdf(hidden)
    gain = np.linalg.solve(spread[:3, :3], spread[:3, 3:])
    means, sd = (
        centre[3:] + (hidden - centre[:3]) @ gain,
        np.sqrt(np.diag(spread[3:, 3:] - spread[3:, :3] @ gain)),
    )

    law = predicted(observed, targets, members=2).law(noise_free=False)
    levels = special.ndtr((np.log(law.quantiles([0.2, 0.9]))[:, None] - means) / sd)
    np.testing.assert_allclose(masses @ levels / masses.sum(), [[0.2] * 4, [0.9] * 4], atol=0.01)
    density = stats.multivariate_normal(mean[:5], cov[:5, :5]).logpdf(logs) - logs.sum()
    found = log_likelihood(LOGNORMAL, MEMBER, observed)
    samples = _OrderedSamples.of(Ensemble(LOGNORMAL, (MEMBER,)), observed)
    _, given_measured, limits = samples.censored_law(samples.ordering.factor(CORRELATION), MEMBER)
    found += log_orthant(
        0, given_measured, lower=limits.low, upper=limits.high, draws=4096, seed=0
    ).value
    assert found == pytest.approx(density + np.log(masses.sum()), abs=2e-3)


@pytest.mark.parametrize("most_dense", [1000, 0])
def test_realizations_have_the_conditional_covariance(monkeypatch, most_dense):
    monkeypatch.setattr("bigcsn.points.prediction._MOST_DENSE", most_dense)
    observed, targets, mean, cov = case(100, 150)
    centre, spread = given_first(100, np.log(observed.lower), mean, cov)
    spread -= 0.064 * np.eye(150)
    realizations = predicted(observed, targets).simulation(150, THREADS)
    logs = np.log(realizations.draws(range(4000), 0))
    sd = np.sqrt(np.diag(spread))
    assert np.abs((logs.mean(axis=0) - centre) / sd).max() < 0.07
    assert np.abs((np.cov(logs.T) - spread) / np.outer(sd, sd)).max() < 0.1
    assert logs.sum(axis=1).std() == pytest.approx(spread.sum() ** 0.5, rel=0.07)


def test_a_mixture_has_its_parts_moments_and_quantiles():
    means, sds, slopes = (
        np.array([0.0, 1.0, -0.5]),
        np.array([0.5, 0.8, 0.4]),
        np.array([1, 1.5, 0.8]),
    )
    law = Mixture(LOGNORMAL, list(map(Warp.straight, slopes)), means[:, None, None], sds[:, None])
    parts = stats.lognorm(sds / slopes, scale=np.exp(means / slopes))
    assert law.mean_and_sd()[0] == pytest.approx(parts.mean().mean(), rel=0.005)
    np.testing.assert_allclose(
        parts.cdf(law.quantiles([0.02, 0.5, 0.9])).mean(axis=1), [0.02, 0.5, 0.9], atol=0.002
    )


@given(st.integers(0, 1000), st.sampled_from(["log", "asinh"]))
def test_any_transform_is_monotone_with_its_own_slope_and_a_tame_tail(seed, kind):
    random = np.random.default_rng(seed)
    scale, data = Scale(kind), np.clip(random.standard_t(3, 50), -6, 6)
    space = WarpPrior(scale, data)
    warp, grid = space.warp(random.normal(size=space.size) / 2), np.linspace(-7, 7, 57) + 0.01
    np.testing.assert_allclose(warp.inverse(warp.forward(grid)), grid, atol=1e-5)
    slopes = (warp.forward(grid + 1e-5) - warp.forward(grid - 1e-5)) / 2e-5
    np.testing.assert_allclose(slopes, np.exp(warp.log_slope(grid)), 1e-3)
    middle, top = warp.forward(np.array([np.median(data), data.max()]))
    span = scale.inverse(data.max()) - scale.inverse(np.median(data))
    assert (
        scale.inverse(warp.inverse(np.array([2 * top - middle])))
        < scale.inverse(data.max()) + 4.1 * span
    )


@pytest.mark.parametrize("method", ["forward", "log_slope", "inverse"])
def test_a_transform_of_many_values_is_that_of_each_few(method):
    random = np.random.default_rng(0)
    space = WarpPrior(Scale("log"), random.normal(size=50))
    warp = space.warp(random.normal(size=space.size))
    values = np.r_[3 * random.normal(size=5000), warp.knots, np.nan]
    few = [getattr(warp, method)(part) for part in np.array_split(values, 50)]
    np.testing.assert_allclose(getattr(warp, method)(values), np.concatenate(few), 1e-13)


def test_the_nearest_earlier_points_are_found():
    places = np.random.default_rng(0).random((300, 2)) ** 3
    places = places[neighbours.coarse_to_fine(places)]
    found = neighbours.nearest_earlier(places, 7)
    for index, row in enumerate(found):
        expected = np.argsort(np.linalg.norm(places[:index] - places[index], axis=1))[:7]
        assert set(row) - {-1} == set(expected)


def test_far_neighbours_are_added_only_inside_a_gap():
    places = np.argwhere(np.ones((60, 60))) * 1.0
    places = places[np.hypot(*(places - 30).T) > 12]
    targets = np.array([[5.2, 50.3], [30, 30]])
    among, inside = neighbours.Search([np.eye(2)]).near_and_far(places)(targets)
    for found, target, far in ((among, targets[0], False), (inside, targets[1], True)):
        used = found[: np.sum(found >= 0)]
        assert len(set(used) - {-1}) == len(used)
        assert (len(used) > 40) == far
        distances = np.hypot(*(places - target).T)
        np.testing.assert_allclose(np.sort(distances[used])[:40], np.sort(distances)[:40])
