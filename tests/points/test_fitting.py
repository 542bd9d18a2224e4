"""The draws have the posterior's law, and what they give covers the truth."""

import numpy as np
import pytest
from scipy import special

from bigcsn import parallel
from bigcsn.mapping.scores import LEVELS, crps
from bigcsn.points import fitting, importance
from bigcsn.points.mode import Specification
from bigcsn.points.observed import Observed
from bigcsn.points.posterior import Posterior
from bigcsn.points.prediction import KrigedField
from bigcsn.points.summary import parameter_table
from point_files import normal_field


def fitted_law(observed, targets, spec):
    (fitted,) = parallel.run([fitting.fit(observed, spec, 0)])
    posterior = Posterior.of(fitted.ensemble, observed, 0, parallel.THREADS)
    prediction = KrigedField.at(posterior, targets, targets[:, :0], parallel.THREADS)
    return fitted, prediction.law(noise_free=False)


@pytest.mark.parametrize(("censored", "weighted"), [(False, True), (False, False), (True, False)])
@pytest.mark.slow
def test_the_draws_have_the_posterior_of_quadrature(monkeypatch, censored, weighted):
    """Weights that can never be worth enough leave the work to a chain."""
    monkeypatch.setattr(importance, "_EFFECTIVE", 500)
    monkeypatch.setattr(importance, "_ROUND", 500)
    if weighted:
        monkeypatch.delattr(fitting, "_run_chain")
    else:
        monkeypatch.setattr(fitting, "_CHAIN_WORTH", np.inf)
    monkeypatch.setattr(fitting, "_STEPS_PER_PARAMETER", 500 if censored else 1500)
    monkeypatch.setattr(fitting, "_KEPT", 1000)
    places, values = (
        np.array([[0, 0.1, 0.25, 0.5, 0.6, 1, 0.3]]).T,
        np.array([1, 1.4, 0.2, -1, -0.6, 0.5, -0.7]),
    )
    lower = np.r_[values[:-1], -np.inf] if censored else values
    observed = Observed(places, lower, values, places[:, :0])
    (fitted,) = parallel.run([fitting.fit(observed, Specification(exponential=True, noise=0), 0)])
    members = [one for chain in fitted.draws for one in chain]
    draws = np.array(
        [
            [-np.log(one.correlation.metrics.item()), one.coefficients[0], np.log(one.sd)]
            for one in members
        ]
    )

    standard = (values - values.mean()) / values.std()
    grid = np.meshgrid(
        np.linspace(-8, 4, 60), np.linspace(-6, 6, 91), np.linspace(-2, 3, 60), indexing="ij"
    )
    log_range, mean, log_sd = grid
    roots = np.linalg.cholesky(
        np.exp(-np.abs(places - places.T) / np.exp(log_range[:, 0, 0, None, None]))
    )
    inverse, sd = np.linalg.inv(roots)[:, None, None], np.exp(log_sd)
    white = (inverse @ standard - mean[..., None] * inverse.sum(axis=-1)) / sd[..., None]
    terms = -(white**2) / 2 - np.log(np.diagonal(roots, 0, 1, 2)[:, None, None] * sd[..., None])
    if censored:
        terms[..., -1] = special.log_ndtr(white[..., -1])
    prior = (
        -(((log_range - np.log(0.1)) / 1.2) ** 2 + (mean**2 / 9 + 0.01) / sd**2) / 2 - 2 * log_sd
    )
    weights = special.softmax(terms.sum(axis=-1) + prior).ravel()
    nodes = np.reshape(grid, (3, -1))
    centre = nodes @ weights
    spread = np.sqrt((nodes - centre[:, None]) ** 2 @ weights)
    assert (np.abs(draws.mean(axis=0) - centre) < 0.15 * spread).all()
    np.testing.assert_allclose(draws.std(axis=0), spread, 0.15)


@pytest.mark.slow
def test_censored_fields_are_covered_and_beat_half_the_limit(monkeypatch):
    monkeypatch.setattr(fitting, "_STEPS_PER_PARAMETER", 20)
    monkeypatch.setattr(fitting, "MEMBERS", 12)
    inside, losses, held = [], [], []
    for seed in range(4):
        random = np.random.default_rng(seed)
        places = 6 * random.random((260, 2))
        values = np.exp(normal_field(places, random))
        given, truth, limit = values[:60], values[60:], np.median(values[:60])
        observed = Observed(
            places[:60],
            np.where(given < limit, -np.inf, given),
            np.maximum(given, limit),
            places[:60, :0],
        )
        fitted, law = fitted_law(observed, places[60:], Specification(tied=True))
        halved = fitted_law(observed.substituted(), places[60:], Specification(exponential=True))[1]
        low, high = law.quantiles([0.1, 0.9])
        inside.append((low < truth) & (truth < high))
        losses.append([crps(one.quantiles(LEVELS), truth).mean() for one in (law, halved)])
        found = parameter_table(fitted, observed, "xy", ())
        true = {"median": 1, "power": 0, "range": 1, "nugget_share": 0.1}
        held += [found[name][1] < value < found[name][2] for name, value in true.items()]
    assert 0.72 < np.mean(inside) < 0.88
    assert np.mean(held) >= 0.75
    assert np.mean(np.divide(*np.transpose(losses))) < 0.98


def test_a_rotated_anisotropy_and_a_covariate_are_recovered(monkeypatch):
    monkeypatch.setattr(fitting, "_STEPS_PER_PARAMETER", 30)
    random = np.random.default_rng(0)
    places, covariate = 10 * random.random((330, 2)), random.normal(50, 10, (330, 1))
    # 30 degrees east of north, and across.
    along = places @ np.array([[0.5, 0.866], [0.866, -0.5]])
    values = 3 * normal_field(along / [4, 1], random, 0.02) - 0.2 * covariate[:, 0]
    observed = Observed(places, values, values, covariate)
    (fitted,) = parallel.run([fitting.fit(observed, Specification(transformed=False), 0)])
    found = parameter_table(fitted, observed, "xy", ["c"])
    assert found["azimuth_degrees"][0] == pytest.approx(30, abs=10)
    assert 2.5 < found["longest_range"][0] / found["shortest_range"][0] < 6
    assert found["effect_c"][0] == pytest.approx(-0.2, abs=0.025)


def test_weighted_draws_predict_as_long_chains_do(monkeypatch):
    random = np.random.default_rng(0)
    places = 5 * random.random((90, 2))
    values = np.exp(normal_field(places[:50], random))
    case = (
        Observed(places[:50], values, values, places[:50, :0]),
        places[50:],
        Specification(),
    )
    with monkeypatch.context() as patch:
        patch.delattr(fitting, "_run_chain")
        weighted = fitted_law(*case)[1].quantiles([0.1, 0.5, 0.9])
    monkeypatch.setattr(fitting, "_resample", lambda *_: None)
    chained = fitted_law(*case)[1]
    levels = chained.cdf(chained.scale.forward(weighted))
    # Each law is a mixture of 64 draws, which leaves a probability about 0.01 off.
    assert np.sqrt(np.mean((levels.T - [0.1, 0.5, 0.9]) ** 2)) < 0.025
