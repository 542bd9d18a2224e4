"""Every model keeps the contract: its predictive law, realizations and left-out law agree."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

import dense_algebra as dense
from bigcsn import SkewField
from bigcsn.mapping.data import MapData
from bigcsn.mapping.matern_model import MaternModel
from bigcsn.mapping.model import Sampling
from bigcsn.mapping.options import FitOptions
from bigcsn.mapping.region import lay_out
from bigcsn.mapping.sites import SiteMaker, Sites
from bigcsn.mapping.skew_model import SkewEstimator, SkewModel
from bigcsn.mapping.statistics import Statistics
from bigcsn.parallel import THREADS
from bigcsn.points.correlation import Correlation
from bigcsn.points.ensemble import Ensemble, Member
from bigcsn.points.posterior import Posterior
from bigcsn.points.scale import Scale
from bigcsn.points.warp import Warp
from point_files import samples_at, targets_at

CELLS = np.array([0, 8, 8, 15, 19, 22, 26, 30, 33, 37, 39, 41])
POINTS = np.column_stack(np.unravel_index(CELLS, (7, 6))).astype(float)
VALUES = np.random.default_rng(1).normal(2, 1, len(CELLS))
STATISTICS = Statistics([0.1, 0.9], [2.5])


def data_of(rows=slice(None), points=POINTS):
    return lay_out(
        samples_at(points[rows], VALUES[rows]), FitOptions(cell=[1], bounds=[0, 6, 0, 5])
    )


def skew(data, gamma=0.95):
    stated = {"gamma": gamma, "mu": 2, "cov": 1.5, "ranges": (3, 2), "noise": 0.3, "method": "ep"}
    fit = SkewEstimator(stated).peak(data_of()).fit()
    return SkewModel(data, fit.field, fit)


def matern(data):
    correlation = Correlation(np.eye(2)[None] / 3, np.array([0.8]), np.array([1.5]))
    member = Member(Warp.straight(), np.zeros(1), 0.6, correlation)
    ensemble = Ensemble(Scale("asinh", 2.0, 2.0), (member,))
    return MaternModel(data, Posterior.of(ensemble, data.observed, 0, THREADS), floor=False)


def at(model, points, draws=1000):
    sites = Sites.at(model.data, targets_at(points))
    return model.predict(sites, Sampling(draws, 2, 0), THREADS)


@pytest.mark.parametrize("model_of", [matern, skew])
def test_a_left_out_law_is_the_prediction_without_that_sample(model_of):
    """The sample shares its cell with another. The skew field's two laws are by EP and by chains."""
    points = POINTS + 0.1 * (np.arange(len(CELLS)) == 1)[:, None]
    left_out = STATISTICS.of(model_of(data_of(points=points)).leave_one_out(np.array([2])))
    without = model_of(data_of(np.arange(len(CELLS)) != 2, points))
    predicted = at(without, POINTS[2:3]).summarise(STATISTICS.of, noise_free=False)[..., 0]
    np.testing.assert_allclose(left_out, predicted, atol=1e-4 if model_of is matern else 0.06)


@pytest.mark.parametrize("model_of", [matern, partial(skew, gamma=0)])
def test_samples_at_one_place_are_left_out_together(model_of):
    left_out = STATISTICS.of(model_of(data_of()).leave_one_out(np.array([2])))
    without = at(model_of(data_of(CELLS[2] != CELLS)), POINTS[2:3], 10_000)
    predicted = without.summarise(STATISTICS.of, noise_free=False)[..., 0]
    np.testing.assert_allclose(left_out, predicted, atol=1e-4 if model_of is matern else 0.04)


@pytest.mark.parametrize("model_of", [matern, skew])
def test_realizations_have_the_law_without_noise(model_of):
    prediction = at(model_of(data_of()), np.array([[0, 0], [3, 3], [6, 0.0]]), 500)
    _, mean, sd, low, *_ = prediction.summarise(STATISTICS.of, noise_free=True)
    draws = prediction.realizations(1000)
    assert draws.shape == (1000, 3, 1)
    np.testing.assert_allclose((draws.mean(axis=0) - mean) / sd, 0, atol=0.1)
    np.testing.assert_allclose(draws.std(axis=0), sd, 0.1)
    np.testing.assert_allclose(np.mean(draws < low, axis=0), 0.1, atol=0.03)
    assert (prediction.summarise(STATISTICS.of, noise_free=False)[2] > sd).all()


@pytest.mark.parametrize("model_of", [matern, skew])
def test_every_realization_holds_the_cells_and_the_points_together(model_of):
    data = data_of()
    sites = SiteMaker(data, [targets_at(POINTS[1:3])], THREADS).cells_and_targets()[0]
    draws = model_of(data).predict(sites, Sampling(500, 2, 0), THREADS).realizations(5)
    assert draws.shape == (5, 43, 1)
    np.testing.assert_allclose(draws[:, -1], draws[:, CELLS[1]], atol=1e-3)


def test_with_no_samples_a_model_gives_its_prior():
    data, point = MapData.empty(data_of().grid, 1), np.array([[3.0, 2.0]])
    law = at(matern(data), point).summarise(STATISTICS.of, noise_free=False).ravel()
    np.testing.assert_allclose(law[3:5], 2 + 2 * np.sinh(stats.norm(0, 0.6).ppf([0.1, 0.9])), 1e-4)
    model = SkewModel(data, SkewField((7, 6), 2, mu=5, cov=4))
    law = at(model, point, 500).summarise(STATISTICS.of, noise_free=False).ravel()
    np.testing.assert_allclose(law[1:3], [5, 2], atol=0.2)


def test_a_gaussian_prediction_is_kriging():
    data = data_of()
    prediction = at(skew(data, gamma=0), data.grid.centres, 10_000)
    maps = dict(zip(STATISTICS.names, prediction.summarise(STATISTICS.of, False), strict=True))
    prior = np.full(42, 2.0), dense.field_covariance((7, 6), (3, 2), 1.5)
    mean, cov = dense.condition(*prior, CELLS, VALUES, np.full(len(CELLS), 0.3))
    law = stats.norm(mean, np.sqrt(np.diag(cov) + 0.3))
    expected = {
        "median": mean,
        "mean": mean,
        "sd": law.std(),
        "p10": law.ppf(0.1),
        "above_2.5": law.sf(2.5),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(maps[name].ravel(), values, atol=0.05)
