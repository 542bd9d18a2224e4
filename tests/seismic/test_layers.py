"""Layers against earths in which they are known, and their parts against brute force."""

import itertools

import numpy as np
import pytest
from scipy import signal

from bigcsn import parallel
from bigcsn.seismic.layers import joining, lattice, traces, volume
from bigcsn.seismic.layers.horizons import Horizon, honour, interpolated, nearest_picks
from bigcsn.seismic.layers.traces import read_at
from bigcsn.seismic.layers.wells import LayeredWell, corrections
from bigcsn.seismic.paths import best_paths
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


@pytest.mark.parametrize("jump", [0.4, 1.2, np.inf])
def test_the_best_path_is_the_best_of_all(jump):
    scores = np.random.default_rng(0).standard_normal((5, 6, 20))
    every = np.array(list(itertools.product(range(6), repeat=5)))
    for row, path in enumerate(best_paths(scores.copy(), 0.5, jump)):
        tolls = np.minimum(0.5 * abs(np.diff(every)), jump).sum(axis=1)
        best = (scores[np.arange(5), every, row].sum(axis=1) - tolls).argmax()
        np.testing.assert_array_equal(path, every[best])


def test_ages_are_located_where_each_trace_has_them_and_go_on_as_time_beyond():
    random = np.random.default_rng(0)
    ages = np.cumsum(random.uniform(0.2, 3, (7, 20)), axis=1) + random.uniform(-30, 30, (7, 1))
    places = np.sort(random.uniform(-5, 25, (7, 40)))
    wanted = [
        np.interp(own, [-9, *range(20), 29], [a[0] - 9, *a, a[-1] + 10])
        for own, a in zip(places, ages, strict=True)
    ]
    np.testing.assert_allclose(traces.continued(ages, places), wanted)
    np.testing.assert_allclose(traces.located(np.array(wanted), ages), places)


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


@pytest.mark.parametrize(
    ("shape", "step"), [((1, 200), 4), ((30, 100), 2), ((50, 100), 4), ((1, 200), 8)]
)
def test_a_lattice_finds_the_layers_of_every_trace_and_keeps_a_fault_sharp(
    shape, step, monkeypatch
):
    monkeypatch.setattr(lattice, "_STEPS", {step: np.inf})
    assert lattice.Lattice.of(shape).steps[1] == step
    true = folded(shape, throw=9)
    cube = cube_of(true)
    if step == 2:  # The lattice's own lines are dead, and their neighbours stand in.
        cube[::2] = 0
    found = ages_of(cube)
    assert (np.diff(found) > 0).all()
    assert np.mean(misplacement(found, true) < 1.5) > 0.9
    # Straight lines between nodes would spread the throw of 9 over a whole step.
    steepest = np.diff(found[..., 30:100], axis=1).min(axis=1)
    assert step == 2 or np.median(steepest[-1]) < -6


@pytest.mark.parametrize("shape", [(1, 200), (30, 30)])
def test_blocks_join_without_a_seam_on_any_workers(shape, monkeypatch, client, tmp_path):
    monkeypatch.setattr(joining, "_WINDOW_NODES", 70 if shape[0] == 1 else 500)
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
    first, last = corrections(wells)[:, 30:100]
    np.testing.assert_allclose(first - last, 4, atol=0.6)


def test_a_dense_horizon_keeps_its_picks_and_is_linear_across_its_holes():
    cells = np.argwhere(np.ones((240, 250)))
    plane = 2000 + cells @ [0.3, -0.2]
    from_hole = np.hypot(*(cells - [100, 130]).T)
    rough = plane + (from_hole > 25) * np.random.default_rng(0).normal(size=len(cells))
    picked = from_hole > 20
    found = interpolated(cells[picked].astype(float), rough[picked], cells)
    np.testing.assert_allclose(found, rough, rtol=0, atol=1e-9)


def test_the_nearest_picks_are_those_of_a_search():
    random, cells = np.random.default_rng(0), np.argwhere(np.ones((12, 9)))
    places = np.vstack(
        [cells[random.random(len(cells)) < 0.5], random.uniform(-3, 14, (20, 2)), [[-1, 4]]]
    )
    apart = np.linalg.norm(cells[:, None] - places, axis=2)
    distances, nearest = nearest_picks(places, cells)
    np.testing.assert_allclose(distances, apart.min(axis=1))
    np.testing.assert_allclose(distances, apart[np.arange(len(cells)), nearest])
