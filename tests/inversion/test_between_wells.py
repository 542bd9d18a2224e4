"""Whole runs, scored where the model saw no truth."""

from dataclasses import replace

import numpy as np
import pytest
import segyio

import bigcsn
import synthetic_files as surveys
from bigcsn import InputError, avo
from bigcsn.inversion.posing import pose_in_memory
from bigcsn.inversion.read.from_files import read_files
from layered_earth import SAMPLES, folded, survey_of
from results import group, variables
from small_problems import mean_and_sd, of_project
from synthetic_files import ANGLES, COV, TIMES, Synthetic, write_table

pytestmark = pytest.mark.usefixtures("no_report")
WINDOW, INSIDE = {"time_ms": [1880, 2236]}, slice(20, 110)
AGES = folded((1, 70), throw=7)
QUICK = {"prior": "gaussian", "draws": 150, "chains": 1}


@pytest.fixture
def made(tmp_path):
    return survey_of(AGES, tmp_path)


def exact(project):
    """The Gaussian posterior's mean and sd, and its background."""
    problem = of_project(project)
    return *mean_and_sd(problem), problem.background


def picks(made, name, age, columns=slice(None), offset_ms=0):
    times = np.array([np.interp(age, trace, TIMES) for trace in AGES[0]]) + offset_ms
    table = {"crossline": 200 + 2 * np.arange(70), "time": times}
    return write_table(made.folder / name, {key: v[columns] for key, v in table.items()}).name


def test_layers_beat_flat_time_and_are_stored_exported_and_drawn(made):
    wells, out = [made.well(0, column) for column in (5, 30, 64)], made.folder / "out"
    truth, blind = made.earth[0, :, INSIDE], np.r_[12:24, 38:58]
    flat = exact(made.project(*wells, seismic=WINDOW, layers={"from_seismic": False}))[0]
    summary = bigcsn.invert(made.project(*wells, seismic=WINDOW), out, **QUICK)
    low, median, high = variables(group(out, "summary").sel(statistic=["p10", "median", "p90"]))
    assert abs(median - truth)[blind].mean() < 0.6 * abs(flat - truth)[blind].mean()
    assert np.mean(((low < truth) & (truth < high))[blind]) > 0.7
    assert summary["parameters"]["background"]["high_cut_hz"] > 6
    assert summary["parameters"]["wavelet_doubt"]["band_widening"] < 0.05
    assert "wells left out" in summary["verdict"]["seismic"]["detail"]

    error = variables(group(out, "background_error"))
    assert not error[[5, 30, 64]].any()
    assert (error[[6, 31]].mean(axis=1) < error[[16, 46]].mean(axis=1)).all()
    layers = group(out, "layers")["relative_time_ms"].values
    written = bigcsn.export(out, layers=True, formats=["segy"])
    assert [path.name for path in written] == ["layers.sgy", "layers_doubt.sgy"]
    with segyio.open(written[0], ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.trace.raw[:], layers)
    assert bigcsn.plot(out, "layers").axes[0].collections


@pytest.mark.parametrize("wells", [(30,), (5, 30, 55)])
@pytest.mark.slow
def test_bands_cover_rock_that_changes_sideways_from_files_and_on_arrays(tmp_path, wells):
    inside = []
    for seed in range(3):
        made = Synthetic.make(tmp_path, (1, 60), seed=seed)
        project, truth = (
            made.project(*(made.well(0, x) for x in wells), seismic=WINDOW),
            made.earth[0, :, INSIDE],
        )
        logs = {(x,): truth[x] for x in wells}
        arrays = made.seismic[0, :, INSIDE], TIMES[INSIDE], ANGLES, [made.wavelet] * 3
        results = [exact(project)[:2]]
        for seismic in (None, arrays[0]):
            background = avo.background(logs, arrays[1], (60,), seismic=seismic)
            results.append(avo.invert_gaussian(*arrays, background, wells=logs))
        inside.append([np.mean(abs(mean - truth) < 1.2816 * sd) for mean, sd in results])
    np.testing.assert_allclose(np.mean(inside, axis=0), 0.8, atol=0.1)


def test_a_flat_background_on_dipping_layers_gets_wide_bands():
    made = survey_of(folded((1, 70), relief=30))
    truth = made.earth[0]
    logs, arrays = {(10,): truth[10]}, (made.seismic[0], TIMES, ANGLES, [made.wavelet] * 3)
    background = avo.background(logs, TIMES, (70,))

    def inside(**parameters):
        mean, sd = avo.invert_gaussian(*arrays, background, wells=logs, parameters=parameters)
        return np.mean((abs(mean - truth) < 1.2816 * sd)[20:])

    assert inside(background={"error_sd": 0}) < 0.7 < inside() < 0.92
    # A given background and a given covariance are the whole prior, as they always were.
    assert inside(prior={"cov": COV}) == inside(prior={"cov": COV}, background={"error_sd": 0})


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("prior", ["gaussian", "skew"])
def test_a_stated_error_is_in_the_draws_and_in_the_prior_band(tmp_path, prior):
    made = Synthetic.make(tmp_path, (1, 8))
    tables = {"seismic": {"time_ms": [1880, 1980]}, "prior": {"gamma": [0.8, 0.5, -0.8]}}
    for name, sd in (("none", 0), ("some", [0.1, 0.2, 0.05])):
        project = made.project(made.well(0, 0), background={"error_sd": sd}, **tables)
        summary = bigcsn.invert(project, tmp_path / name, prior=prior, draws=200, chains=1)
    added = variables(group(tmp_path / "some", "posterior")) - variables(
        group(tmp_path / "none", "posterior")
    )
    np.testing.assert_allclose(added.std(axis=(0, 1, 2, 3)), sd, rtol=0.12)
    assert not added[:, :, 0].any()
    none, some = (
        np.ptp(variables(group(tmp_path / name, "prior_summary")), axis=0)
        for name in ("none", "some")
    )
    error = variables(group(tmp_path / "some", "background_error"))
    np.testing.assert_allclose(some, np.hypot(none, 2.563 * error), rtol=0.03)
    verdict = summary["verdict"]
    assert (verdict["calibrated"]["answer"], verdict["seismic"]["answer"]) == ("untested",) * 2
    assert "nothing was tested" in verdict["calibrated"]["detail"]
    assert "background.error_sd" in verdict["calibrated"]["detail"]


def test_a_conditioned_well_informs_traces_far_along_its_layers(made):
    truth, errors = made.earth[0, :, INSIDE], []
    for condition in (False, True):
        mean = exact(
            made.project(made.well(0, 12, condition=condition, shift_ms=0), seismic=WINDOW)
        )[0]
        errors.append(abs(mean - truth)[22:30].mean())
    assert errors[1] < 0.8 * errors[0]
    assert abs(mean - truth)[12].max() < 2e-3


def test_a_deviated_well_counts_where_it_is_at_each_time(made):
    inputs = read_files(made.project(made.well(0, 5), made.well(0, 64), seismic=WINDOW))
    first, other = inputs.survey.wells
    long = first.long
    path = np.clip(5 + (np.arange(len(long.path)) - long.margin) // 4, 5, 28)
    logs = long.logs.copy()
    logs[long.window] = made.earth[0, path[long.window], SAMPLES[INSIDE].astype(int)] + 0.2
    long = replace(long, logs=logs, path=path)
    slanted = replace(first, logs=logs[long.window], path=path[long.window, None], long=long)
    survey = replace(inputs.survey, wells=(slanted, other))
    background = pose_in_memory(replace(inputs, survey=survey), skew=False).background
    cut_hz = background.settings["high_cut_hz"]
    between = np.array([long.low_passed(hz)[long.window] for hz in (6.0, cut_hz)])
    at_well = background.volume[slanted.cells]
    assert (between.min(axis=0) - 0.02 < at_well).all()
    assert (at_well < between.max(axis=0) + 0.02).all()
    assert not background.error.sd[slanted.cells].any()
    assert background.error.sd[5, -20:].all()


def test_picked_horizons_are_layers_with_or_without_the_seismic(made):
    names = [picks(made, "top.csv", 45), picks(made, "base.csv", 90)]
    for from_seismic in (True, False):
        layers = {"horizons": names, "from_seismic": from_seismic}
        ages = exact(
            made.project(made.well(0, 5), made.well(0, 64), seismic=WINDOW, layers=layers)
        )[2].ages
        for age in (45, 90):
            found = [
                np.interp(age, true[INSIDE], own) for true, own in zip(AGES[0], ages, strict=True)
            ]
            assert np.ptp(found) < 0.2


@pytest.mark.parametrize(
    ("offset_ms", "cause"),
    [
        (np.linspace(0, -300, 70), r"top\.csv and .*base\.csv cross, by up to"),
        (3000, r"base\.csv: .* off the survey"),
    ],
)
def test_bad_horizons_get_their_cause(made, offset_ms, cause):
    names = [picks(made, "top.csv", 45), picks(made, "base.csv", 90, offset_ms=offset_ms)]
    with pytest.raises(InputError, match=cause):
        read_files(made.project(made.well(0, 5), layers={"horizons": names}))


def test_stated_keys_keep_their_meaning(made):
    wells = made.well(0, 5), made.well(0, 64)
    keys = {"high_cut_hz": 4, "range_traces": 9}
    background = exact(made.project(*wells, seismic=WINDOW, background=keys))[2]
    assert {key: background.settings[key] for key in keys} == keys
    alone = avo.background({(0,): made.earth[0, 5, 15:-15]}, TIMES[15:-15], (1,), high_cut_hz=4)
    np.testing.assert_allclose(background.volume[5], alone[0, 5:-5], atol=2e-3)
    background = exact(made.project(*wells, seismic=WINDOW, background={"model": "linear"}))[2]
    assert (background.volume, background.error) == (None, None)


def test_post_stack_data_put_impedance_first(tmp_path):
    made, out = Synthetic.make(tmp_path, (1, 12)), tmp_path / "out"
    zero = surveys.seismic_of(made.earth, 0, made.wavelet)[0]
    zero += 0.2 * zero.std() * np.random.default_rng(0).standard_normal(zero.shape)
    surveys.write_segy(tmp_path / "full.sgy", zero, surveys.cube_words((1, 12)))
    seismic = {"stacks": [{"file": "full.sgy", "angle": 0}], **WINDOW}
    summary = bigcsn.invert(
        made.project(made.well(0, 1), made.well(0, 10), seismic=seismic), out, **QUICK
    )
    draws = group(out, "posterior")
    median = (draws["log_vp"] + draws["log_density"]).median(["chain", "draw"]).values
    stored = group(out, "derived_summary")["log_p_impedance"].sel(statistic="median")
    np.testing.assert_allclose(stored, median, atol=1e-5)
    well, truth = summary["wells"]["W01"], made.earth[0, 1, INSIDE, ::2].sum(axis=1)
    assert next(iter(well)) == next(iter(well["left_out"])) == "log_p_impedance"
    assert well["log_p_impedance"]["mae"] == pytest.approx(abs(median[1] - truth).mean(), rel=0.02)
    assert summary["verdict"]["seismic"]["answer"] == "yes"
    assert "come from the prior" in summary["notes"][0]
    names = [path.name for path in bigcsn.export(out)]
    assert names[0] == "p_impedance_median.sgy"
    assert "vs_sd.sgy" in names
    assert "P-impedance" in bigcsn.plot(out, "impedance").axes[0].get_title()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_well_of_a_few_samples_cannot_predict_another(tmp_path):
    made = Synthetic.make(tmp_path, (1, 6))
    short = np.where(((SAMPLES > 50) & (SAMPLES < 56))[:, None], made.earth[0, 5], np.nan)
    arrays = made.seismic[0], TIMES, ANGLES, [made.wavelet] * 3, np.tile(surveys.TREND, (130, 1))
    wells = {(0,): made.earth[0, 0], (5,): short}
    summary = avo.invert(*arrays, tmp_path / "out", wells=wells, prior="gaussian", draws=5)
    assert ["left_out" in well for well in summary["wells"].values()] == [False, True]
