"""The kriging of wells, and the field of the background's error, against dense algebra."""

import numpy as np
import pytest
from scipy import spatial

from bigcsn.seismic.background.between_wells import covering_scale
from bigcsn.seismic.background.weights import well_weights
from bigcsn.seismic.layers.field import LayerField
from synthetic_files import COV, SD


@pytest.mark.parametrize("wells", [1, 4, 12])
def test_the_weights_are_those_of_dense_kriging(wells):
    random = np.random.default_rng(wells)
    offsets, nuggets = random.standard_normal((6, wells, 2)), random.random((6, wells))
    offsets[0, 0], nuggets[0, 0] = 0, 0
    weights, variances = well_weights((offsets @ [1, 1j]).T, np.zeros(6), nuggets.T)
    weights = weights.T
    for offset, nugget, found, variance in zip(offsets, nuggets, weights, variances, strict=True):
        between, towards = (
            np.exp(-spatial.distance.cdist(offset, offset)),
            np.exp(-np.hypot(*offset.T)),
        )
        simple = np.linalg.solve(between + np.diag(nugget), towards)
        expected = simple + (1 - simple.sum()) / (1 + nugget) / np.sum(1 / (1 + nugget))
        np.testing.assert_allclose(found, expected, atol=1e-8)
        assert variance == pytest.approx(
            1 - 2 * found @ towards + found @ between @ found, abs=1e-9
        )
    assert (weights[0, 0], variances[0]) == pytest.approx((1, 0), abs=1e-8)


def test_of_many_wells_the_nearest_count():
    offsets = np.random.default_rng(0).standard_normal((1, 30, 2))
    weights = well_weights((offsets @ [1, 1j]).T, np.zeros(1), np.zeros((30, 1)))[0]
    assert weights.sum() == pytest.approx(1)
    assert set(np.flatnonzero(weights)) == set(np.argsort(np.hypot(*offsets[0].T))[:12])


def test_the_error_has_its_covariance_along_the_layers_and_no_seams():
    ages, correlation = np.add.outer(-3.0 * np.arange(9), np.arange(50)), COV / np.outer(SD, SD)
    sd = np.random.default_rng(0).uniform(0.5, 2, (9, 50, 3))
    field = LayerField((4.0, 10.0), correlation)
    survey = (9,), (ages.min(), ages.max())
    draw = field.sampler(*survey, [slice(None)], ages, sd)
    draws = np.array([draw(np.random.default_rng(seed)) for seed in range(3000)])
    cells = np.random.default_rng(1).integers(sd.shape, size=(30, 3)).T
    trace, age = (np.subtract.outer(v, v) for v in (cells[0], ages[cells[0], cells[1]]))
    expected = (
        np.exp(-((trace / 4) ** 2 + (age / 10) ** 2) / 2) * correlation[np.ix_(cells[2], cells[2])]
    )
    np.testing.assert_allclose(
        np.cov((draws / sd)[:, *cells].T), expected, atol=4 * np.sqrt(2 / 3000)
    )
    part = field.sampler(*survey, [slice(4, 7)], ages[4:7], sd[4:7])(np.random.default_rng(0))
    np.testing.assert_allclose(part, draws[0, 4:7], atol=1e-12)


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("scale", [0.6, 3])
def test_wells_left_out_set_the_scale_as_far_as_they_can_tell(scale, smooth):
    errors, ones = (
        np.random.default_rng(0).standard_normal(4000) * np.hypot(1, scale),
        np.ones(4000),
    )
    assert covering_scale(errors, ones, ones, 1, smooth=smooth) == pytest.approx(scale, rel=0.12)
    assert covering_scale(errors, ones, ones, 1e5, smooth=smooth) == pytest.approx(1, rel=0.12)
    assert covering_scale(np.nan * errors, ones, ones, 1, smooth=smooth) == 1


def test_a_smooth_scale_has_no_steps():
    errors, ones = np.random.default_rng(0).standard_normal(400), np.ones(400)
    sizes = np.linspace(2, 2.3, 60)
    scales = [covering_scale(size * errors, ones, ones, 1, smooth=True) for size in sizes]
    assert 0 < np.diff(np.log(scales)).min() < np.diff(np.log(scales)).max() < 0.01
