"""Layers against earths in which they are known, and their kernels against brute force."""

import itertools

import numpy as np
import pytest
from scipy import signal

from bigcsn import parallel
from bigcsn.kernels import warping
from bigcsn.seismic.layers import joining, volume
from bigcsn.seismic.layers.horizons import Horizon, honour, interpolated
from bigcsn.seismic.layers.traces import read_at
from bigcsn.seismic.layers.wells import LayeredWell
from bigcsn.seismic.wells.well import LongLogs
from bigcsn.volumes import BlockCache
from layered_earth import SAMPLES, folded, misplacement, survey_of
from synthetic_files import correlated, ricker


def leading(seismic):
    return volume.stacked(seismic, volume.leading_weights(seismic))


def ages_of(cube, cache=None):
    return joining.ages_of(cube, volume.dominant_period(cube), cache or BlockCache())


def measure(cube, ages):
    return volume.measure(cube, ages, volume.dominant_period(cube), BlockCache())


def cube_of(ages, **keys):
    return leading(survey_of(ages, **keys).seismic)


@pytest.mark.parametrize("seed", range(5))
def test_the_best_path_is_the_best_of_all(seed):
    scores, path = np.random.default_rng(seed).standard_normal((5, 5)), np.empty(5, np.int64)

    def worth(steps):
        return scores[np.arange(5), steps].sum() - np.minimum(0.5 * abs(np.diff(steps)), 1.2).sum()

    warping.best_path(scores.copy(), 0.5, 1.2, path)
    assert worth(path) == pytest.approx(max(map(worth, itertools.product(range(5), repeat=5))))


def test_the_recursive_filter_has_the_stated_width():
    values = np.eye(201)[100]
    warping.smooth(values, 6.0)
    assert (values.sum(), values @ (np.arange(201) - 100) ** 2) == pytest.approx((1, 36))


@pytest.mark.parametrize(
    ("shape", "keys"),
    [
        ((1, 120), {}),
        ((1, 120), {"relief": 40}),
        ((1, 120), {"throw": 14}),
        ((1, 120), {"throw": 9, "hade": 0.2}),
        ((14, 30), {"throw": -8}),
    ],
)
def test_layers_follow_folds_and_cross_faults(shape, keys):
    true = folded(shape, **keys)
    found = ages_of(cube_of(true))
    assert (np.diff(found) > 0).all()
    assert np.mean(misplacement(found, true) < 1.5) > 0.9
    assert np.median(misplacement(0 * true + SAMPLES, true)) > 3


@pytest.mark.parametrize("shape", [(1, 200), (30, 30)])
def test_blocks_join_without_a_seam_on_any_workers(shape, monkeypatch, client, tmp_path):
    monkeypatch.setattr(joining, "_BLOCK_TRACES", 70 if shape[0] == 1 else 500)
    true = folded(shape)
    cube = cube_of(true)
    assert len(joining._windows(shape)) >= 3
    found = ages_of(cube)
    assert np.mean(misplacement(found, true) < 1.5) > 0.9
    if shape[0] == 1:
        np.testing.assert_array_equal(
            found, ages_of(cube, BlockCache(tmp_path, parallel.Execution(client)))[:]
        )


def test_fine_sampling_and_missing_traces_change_nothing():
    true = folded((1, 80))
    cube = signal.resample_poly(cube_of(true), 4, 1, axis=-1)
    cube[:, 30:36] = 0
    assert np.mean(misplacement(ages_of(cube)[..., ::4], true) < 1.5) > 0.9


def test_doubt_marks_where_the_seismic_has_no_layers():
    cube = cube_of(folded((1, 90)))
    cube[:, 40:70, 50:100] = np.random.default_rng(0).standard_normal((30, 50))
    doubt = measure(cube, ages_of(cube)).doubt[0]
    assert doubt[:30].mean() < 0.05 < 0.3 < doubt[46:64, 60:90].mean()


def test_the_range_is_measured_along_the_layers():
    true = folded((1, 400), relief=25)
    beds = signal.convolve(
        correlated(np.random.default_rng(0), (400, 400), (30,)), ricker()[None], "same"
    )
    cube = read_at(beds, true[0] + 100)[None].astype(np.float32)
    along, flat = (measure(cube, ages).range_traces[1] for ages in (true, 0 * true + SAMPLES))
    assert along == pytest.approx(30, rel=0.2)
    assert flat < 10


def test_horizons_overrule_the_seismic_and_sparse_picks_keep_its_shape():
    true = folded((1, 60))
    top, base = (
        np.array([[np.interp(age, trace, SAMPLES) for trace in true[0]]]) for age in (40, 90)
    )
    ages, anchors = honour(
        0 * true + SAMPLES, 0, [Horizon("base", base), Horizon("top", top)], BlockCache()
    )
    for anchor, picks in zip(anchors, (top, base), strict=True):
        np.testing.assert_allclose(read_at(ages, picks[..., None]), anchor, atol=0.05)
    top[:, 1:-1] = np.nan
    drifted = true + np.linspace(0, 8, 60)[:, None]
    assert (
        misplacement(honour(drifted, 0, [Horizon("top", top)], BlockCache())[0], true).max() < 0.01
    )


def test_logs_take_the_drift_out_of_the_layers():
    true = folded((1, 60))
    made = survey_of(true)
    layers = measure(leading(made.seismic), true + np.linspace(0, 4, 60)[:, None])
    wells = [
        LayeredWell(LongLogs(made.earth[0, x], np.full(130, x), 0, 4.0), layers) for x in (0, 59)
    ]
    first, last = (well.correction(wells)[30:100] for well in wells)
    np.testing.assert_allclose(first - last, 4, atol=0.6)


def test_a_dense_horizon_keeps_its_picks_and_is_linear_across_its_holes():
    cells = np.argwhere(np.ones((240, 250)))
    plane = 2000 + cells @ [0.3, -0.2]
    from_hole = np.hypot(*(cells - [100, 130]).T)
    rough = plane + (from_hole > 25) * np.random.default_rng(0).normal(size=len(cells))
    picked = from_hole > 20
    found = interpolated(cells[picked].astype(float), rough[picked], cells)
    np.testing.assert_allclose(found, rough, rtol=0, atol=1e-9)
