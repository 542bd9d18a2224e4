import json
from dataclasses import fields, replace

import numpy as np
import pytest
from scipy import optimize, stats

import bigcsn
import dense_algebra as dense
from bigcsn import Fit, InputError, SkewField
from bigcsn.fitting import ascent
from bigcsn.fitting.likelihood import Likelihood
from bigcsn.fitting.problem import Problem
from bigcsn.fitting.space import covariance, jacobian
from bigcsn.fitting.surface import Surface
from bigcsn.normalisers.methods import Method

FREE = dict.fromkeys(("mu", "cov", "gamma", "ranges", "nu"))


def realization(field, seed=0):
    return field.sample(500, chains=2, seed=seed)["field"].values[0, -1]


@pytest.fixture(scope="module")
def base_case():
    values = realization(SkewField((24, 24), 3, 0.975))
    return values, bigcsn.fit(values, ranges="tied")


@pytest.mark.parametrize(
    ("shape", "missing", "noise"),
    [((5, 7, 2), 0.3, [None, 0]), ((30, 1), 0, 0), ((3, 4, 3, 1), 0.2, None), ((6, 5, 3), 0, 0)],
)
def test_the_gradient_is_that_of_the_likelihood(shape, missing, noise):
    random = np.random.default_rng(0)
    values = np.where(random.random(shape) < missing, np.nan, random.standard_normal(shape))
    problem = Problem.validate(values, True, 1, random.integers(1, 4, shape), noise=noise, **FREE)
    surface = Surface(Likelihood(problem.points, 1e-10), problem.space)
    point = random.normal(0, 0.5, problem.space.size)
    expected = jacobian(lambda point: np.array(surface.objective(point)[0]), point, 1e-5)
    np.testing.assert_allclose(surface.objective(point)[1], expected, atol=1e-5)


def test_the_likelihood_of_noisy_gappy_data_is_the_dense_density():
    random = np.random.default_rng(1)
    values = np.where(random.random((5, 4, 2)) < 0.2, np.nan, random.standard_normal((5, 4, 2)))
    problem = Problem.validate(values, True, 1, 1, noise=[0.3, 0], **FREE | {"nu": 0.2})
    at = problem.space.values(random.normal(0, 0.7, problem.space.size))
    ours = Likelihood(problem.points).estimator(
        Method.validate("smc", None, None, 0).log_normaliser
    )(at)

    # The field and its noise as one dense CSN, of which the data are a linear map.
    sigma, gamma = (
        dense.field_covariance((5, 4), at["ranges"], covariance(at)),
        np.tile(at["gamma"], 20),
    )
    whole = bigcsn.CSN(
        np.append(np.tile(at["mu"], 20), np.zeros(40)),
        np.block([[sigma, 0 * sigma], [0 * sigma, np.eye(40)]]),
        np.hstack([np.diag(gamma / np.sqrt(np.diag(sigma))), 0 * sigma]),
        0.2,
        np.diag(1 - gamma**2),
    )
    seen = np.isfinite(values).ravel()
    reading = np.hstack([np.eye(40), np.diag(np.tile([0.3**0.5, 0], 20))])[seen]
    expected = whole.transform(reading).logpdf(problem.points.observed.ravel()[seen], seed=1)
    assert ours.value == pytest.approx(expected.value, abs=0.02)


def test_white_noise_gives_the_skew_normal_estimates():
    x = stats.skewnorm.rvs(3, 5, 2, size=(20, 20), random_state=0)
    slant, location, scale = stats.skewnorm.fit(x.ravel(), 3, loc=5, scale=2)
    fit = bigcsn.fit(x, ranges=0)
    found = [fit.params[name] for name in ("mu", "cov", "gamma")]
    np.testing.assert_allclose(found, [location, scale**2, slant / np.hypot(1, slant)], rtol=2e-3)
    assert fit.loglik == pytest.approx(
        stats.skewnorm.logpdf(x, slant, location, scale).sum(), abs=1e-3
    )


def test_profile_intervals_end_where_the_exact_profile_says():
    x = stats.skewnorm.rvs(2, size=60, random_state=3)
    fit = bigcsn.fit(x, ranges=0)
    assert fit.profiled

    def profile(gamma):
        slant = gamma / np.sqrt(1 - gamma**2)
        return stats.skewnorm.logpdf(x, *stats.skewnorm.fit(x, fa=slant)).sum()

    for end in fit.intervals["gamma"]:
        assert 2 * (fit.loglik - profile(end)) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=0.25)


def test_the_gaussian_fit_and_its_errors_are_those_of_dense_algebra():
    values = (
        SkewField((14, 12), (4, 2), mu=3, cov=2, spacing=2)
        .sample(1, chains=1, seed=0)["field"]
        .values[0, 0]
    )
    values[::3, ::2] = np.nan
    seen = np.isfinite(values).ravel()

    def misfit(theta):
        cov = dense.field_covariance((14, 12), theta[2:] / 2, theta[1])[seen][:, seen]
        return -stats.multivariate_normal.logpdf(values.ravel()[seen] - theta[0], cov=cov)

    best = optimize.minimize(misfit, [3, 2, 4, 2], bounds=[(0.3, 20)] * 4, tol=1e-12)
    hessian = jacobian(lambda theta: jacobian(misfit, theta, 1e-3), best.x, 1e-3)
    fit = bigcsn.fit(values, gamma=0, spacing=2)
    flat = [
        np.hstack([table[name] for name in ("mu", "cov", "ranges")])
        for table in (fit.params, fit.stderr)
    ]
    np.testing.assert_allclose(flat, [best.x, np.sqrt(np.diag(np.linalg.inv(hessian)))], rtol=0.01)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-3)


def test_the_base_case_is_recovered_and_declared_skewed(base_case):
    values, fit = base_case
    for name, truth in {"mu": 0, "cov": 1, "gamma": 0.975, "ranges": 3}.items():
        assert np.all(np.abs(fit.params[name] - truth) < 3.5 * fit.stderr[name])
    assert fit.skewed
    assert fit.aic < fit.gaussian_aic
    assert fit.field.logpdf(values, seed=1).value == pytest.approx(fit.loglik, abs=0.15)


def test_units_and_sign_do_not_matter(base_case):
    values, fit = base_case
    moved = bigcsn.fit(5e6 - 1e3 * values, ranges="tied", spacing=25)
    assert moved.params["gamma"] == pytest.approx(-fit.params["gamma"], abs=1e-3)
    assert moved.params["mu"] == pytest.approx(5e6 - 1e3 * fit.params["mu"], abs=3)
    np.testing.assert_allclose(moved.params["ranges"], 25 * fit.params["ranges"], rtol=3e-3)


@pytest.mark.slow
def test_intervals_cover_on_small_fields_where_the_hessian_fails():
    truth = {"mu": 0, "cov": 1, "gamma": 0.9, "ranges": 2}
    fields = (
        SkewField((10, 10), **truth)
        .sample(500, chains=2, seed=0)["field"]
        .values[:, ::25]
        .reshape(-1, 10, 10)
    )
    fits = [bigcsn.fit(values, ranges="tied", method="ep") for values in fields]
    assert np.mean([fit.profiled for fit in fits]) > 0.5
    for name, value in truth.items():
        covered = sum(
            np.all((fit.intervals[name][0] <= value) & (value <= fit.intervals[name][1]))
            for fit in fits
        )
        assert stats.binomtest(int(covered), len(fits), 0.9).pvalue > 0.002


def test_several_variables_with_some_parameters_fixed():
    cov = np.array([[1.0, 0.6], [0.6, 2.0]])
    values = realization(SkewField((14, 14), (2, 1), [0.95, 0], cov=cov, mu=[0, 5]))
    values[3:6, :, 1] = np.nan
    fit = bigcsn.fit(values, gamma=[None, 0], ranges=[None, 1], method="ep")
    assert (fit.params["gamma"][1], fit.params["ranges"][1]) == (0, 1)
    assert (fit.stderr["gamma"][1], fit.stderr["ranges"][1]) == (0, 0)
    assert (np.abs(fit.params["cov"] - cov) < 3.5 * fit.stderr["cov"]).all()


def test_genz_agrees_and_its_monte_carlo_error_falls_with_the_draws():
    values = realization(SkewField((8, 8), 2, 0.9))
    options = {"gamma": 0.9, "ranges": "tied", "ensemble": 6}
    accurate = bigcsn.fit(values, **options)
    few, many = (bigcsn.fit(values, method="genz", draws=draws, **options) for draws in (100, 2500))
    assert 0 < many.mc_error["ranges"][0] < few.mc_error["ranges"][0] / 2
    assert 0 < accurate.mc_error["mu"] < accurate.stderr["mu"] / 10
    for name in ("mu", "cov", "ranges"):
        assert np.all(
            np.abs(many.params[name] - accurate.params[name]) < 0.15 * accurate.stderr[name]
        )


def test_a_fit_survives_its_file(base_case, tmp_path):
    fit, path = replace(base_case[1], origin=(3.0, 4.0)), tmp_path / "fit.json"
    fit.save(path)
    for field in fields(Fit):
        np.testing.assert_equal(getattr(Fit.load(path), field.name), getattr(fit, field.name))
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    with pytest.raises(InputError, match="upgrade bigcsn"):
        Fit.load(path)
    path.write_text("[1, 2")
    with pytest.raises(InputError, match="not a fit file"):
        Fit.load(path)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (np.ones((9, 9)), {}, "constant"),
        (np.arange(6.0), {}, "too few"),
        (np.arange(12.0).reshape(3, 4), {}, "too few for 5 parameters"),
        (np.full((9, 9), np.nan), {}, "has 0 numbers"),
        (np.append(np.arange(30), np.inf), {}, "infinity"),
        (np.arange(30.0), {"gamma": 1}, "gamma is"),
        (np.arange(30.0), {"ranges": "same"}, "ranges is 'same'"),
        (np.arange(30.0), {"noise": -1}, "noise is negative"),
        (np.arange(30.0), {"level": 90}, "level is 90"),
        (np.arange(30.0), {"ensemble": 1}, "ensemble is 1"),
    ],
)
def test_hopeless_input_gives_no_number(values, options, message):
    with pytest.raises(InputError, match=message):
        bigcsn.fit(values, **options)


def test_an_optimiser_that_stops_short_gives_no_number(base_case, monkeypatch):
    monkeypatch.setattr(ascent, "_MOST_STEPS", 0)
    with pytest.raises(InputError, match="maximum was not found"):
        bigcsn.fit(base_case[0], mu=4)
