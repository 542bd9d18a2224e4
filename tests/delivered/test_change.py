"""From a base and a monitor as files to the change, its exports and its maps."""

import shutil

import numpy as np
import pytest
from scipy import signal

import bigcsn
from bigcsn import InputError
from bigcsn.inversion.draft.vintages import monitors_of
from bigcsn.inversion.read.from_files import read_files
from lapse_survey import project_of, survey_of, write_monitor
from results import exported, group
from synthetic_files import TIMES, cube_words

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("no_report"),
]
EXACT = {"prior": "gaussian", "draws": 0}


def inverted(project):
    summary = bigcsn.invert(project, out := project.parent / "out", **EXACT)
    return summary, group(out, "change")


def explained(stored, truth):
    mean = stored["log_p_impedance"].sel(statistic="mean").values.reshape(truth.shape)
    return 1 - np.nanmean((mean - truth) ** 2) / np.mean(truth[np.isfinite(mean)] ** 2)


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    made, _, truth = survey_of(
        folder := tmp_path_factory.mktemp("lapse"), (5, 40), scale=-3, degrees=25, delay_ms=7
    )
    return folder / "out", *inverted(project_of(made, p_impedance="up")), truth


def test_the_monitor_is_matched_and_the_change_found_within_its_bands(swept):
    _, summary, stored, truth = swept
    for monitor in summary["change"]["monitors"]:
        assert monitor["scale"] == pytest.approx(3, rel=0.03)
        assert monitor["phase_degrees"] == pytest.approx(25 - 180, abs=4)
        assert monitor["delay_ms"] == pytest.approx(7, abs=0.5)
    assert summary["change"]["nrms"] == pytest.approx(0.15, abs=0.03)
    assert stored["log_p_impedance"].dims == ("statistic", "inline", "crossline", "time")
    assert explained(stored, truth) > 0.85
    low, high = stored["log_p_impedance"].sel(statistic=["p10", "p90"]).values
    assert low.min() == 0
    assert np.mean(((low <= truth) & (truth <= high))[truth > 0]) > 0.7
    assert np.mean(stored["probability"].values[truth == 0] > 0.5) < 0.003
    assert np.abs(stored["last_shift_ms"] + 3 * truth.sum(axis=-1)).mean() < 0.3
    assert not any("opposite" in line and "change" in line for line in summary["warnings"])


def test_its_exports_and_maps_agree_with_the_store(swept):
    out, _, stored, truth = swept
    files = exported(out, change=True, probabilities=["change > 0.02"], realizations=[7])
    shaped = {name: values.reshape(truth.shape) for name, values in files.items()}
    np.testing.assert_allclose(
        shaped["change_mean"], stored["log_p_impedance"].sel(statistic="mean"), atol=1e-6
    )
    for name in ("probability_change_above_0.02", "change_probability"):
        np.testing.assert_allclose(shaped[name], stored["probability"], atol=1e-5)
    maps = bigcsn.map_interval(
        out, nets=["change", "change > 0.02"], means=["change"], realizations=300
    )
    np.testing.assert_array_equal(maps["net_change_m"], maps["net_change_above_0.02_m"])
    totals_ms = maps["net_change_ms_over_area"].values
    assert totals_ms[7] == pytest.approx(
        4 * np.sum(shaped["change_realization_7"] > 0.02, axis=-1).mean(), rel=1e-4
    )
    assert totals_ms.mean() == pytest.approx(float(stored["thickness_ms"].mean()), rel=0.04)
    low, high = np.quantile(maps["net_change_m3"], [0.02, 0.98])
    assert low < np.sum(truth > 0.02) * 4 * 3000 / 2000 * 625 < high
    assert "net_change_m3" in bigcsn.map_interval(out)
    assert len(bigcsn.plot(out, "change").axes) == 8


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda out: bigcsn.map_interval(out, nets=["change > 5"]), "give 0.05 for 5%"),
        (
            lambda out: bigcsn.map_interval(out, nets=["change > 0.1 and vp > 3000"]),
            "give it alone",
        ),
        (
            lambda out: bigcsn.export(out, geomodel=out / "a.roff", properties=["change"]),
            "have no change",
        ),
    ],
)
def test_what_cannot_be_asked_of_a_change(swept, call, words):
    with pytest.raises(InputError, match=words):
        call(swept[0])


@pytest.mark.slow
def test_a_run_with_no_monitor_has_no_change(example):
    for call in (
        lambda: bigcsn.export(example, change=True),
        lambda: bigcsn.map_interval(example, nets=["change"]),
    ):
        with pytest.raises(InputError, match="has no change; give each stack a monitor"):
            call()


@pytest.mark.parametrize(("stacks", "sign", "size"), [(1, "down", -0.3), (3, None, -0.1)])
@pytest.mark.slow
def test_one_stack_or_no_sign_is_enough_and_rock_below_is_not_called_changed(
    tmp_path, stacks, sign, size
):
    made, _, truth = survey_of(tmp_path, size=size)
    summary, stored = inverted(project_of(made, stacks, p_impedance=sign))
    assert explained(stored, truth) > 0.7
    assert (summary["change"]["shear_ratio"] is None) == (stacks == 1)
    assert np.mean(stored["probability"].values[25:45, 55:] > 0.5) < 0.01


@pytest.mark.parametrize("sign", ["up", None])
def test_noise_alone_is_no_change(tmp_path, sign):
    summary, stored = inverted(project_of(survey_of(tmp_path, size=0, seed=3)[0], p_impedance=sign))
    assert summary["change"]["likely_share"] < 0.002
    assert not summary["change"]["contradicted"]
    assert float(stored["probability"].mean()) < 0.01


def test_a_monitors_own_faults_are_named_and_so_is_one_of_another_place(tmp_path):
    made, monitor, _ = survey_of(tmp_path, (1, 20))
    monitor = monitor[:, ::-1, ::-1].copy()
    monitor[0, 6, 40, 1] = 1e7
    write_monitor(made, monitor)
    said = " ".join(inverted(project_of(made))[0]["warnings"])
    assert (
        "later22.sgy has spikes in 1 sample of 1 trace, most at inline 100, crossline 212" in said
    )
    assert "Check that both are of one place" in said


def test_a_sign_that_the_data_contradict_is_warned_of(tmp_path):
    summary = inverted(project_of(survey_of(tmp_path)[0], p_impedance="down"))[0]
    assert any(line.startswith('change.p_impedance is "down", but') for line in summary["warnings"])
    with pytest.warns(UserWarning, match="contradict the stated sign"):
        bigcsn.map_interval(tmp_path / "out")


def test_a_monitor_on_another_grid_with_other_samples_is_read_where_it_overlaps(tmp_path):
    made, monitor, truth = survey_of(tmp_path)
    words = {byte: values[10:] for byte, values in cube_words((1, 70)).items()}
    words[193] = 5000 - np.arange(60)
    finer = signal.resample_poly(monitor, 2, 1, axis=2)[:, 10:, 1:200]
    write_monitor(made, finer, words, start_ms=TIMES[0] + 2, interval_ms=2)
    summary, stored = inverted(project_of(made, p_impedance="up"))
    note = next(line for line in summary["notes"] if line.startswith("The monitor later10.sgy"))
    assert all(
        part in note
        for part in ("by its coordinates", "lacks 10 of", "2 ms apart", "only 1802 to 2198 ms")
    )
    seen = np.isfinite(stored["probability"].values)
    assert seen[10:, :70].all()
    assert not seen[:9].any()
    assert not seen[:, 80:].any()
    assert explained(stored, truth) > 0.8
    assert np.isfinite(exported(tmp_path / "out")["change_mean"]).all()


def test_a_monitor_that_is_no_later_survey_of_the_same_place_is_refused_by_name(tmp_path):
    made, monitor, _ = survey_of(tmp_path, (1, 8))
    shutil.copy(tmp_path / "10.sgy", tmp_path / "copy10.sgy")
    for name, words in (
        ("{}.sgy", r"10\.sgy is the base's own file"),
        ("copy{}.sgy", r"copy10\.sgy is a copy of"),
    ):
        with pytest.raises(InputError, match=words):
            read_files(project_of(made, 1, name))
    far = {byte: values + 9000 * (byte != 71) for byte, values in cube_words((1, 8)).items()}
    for keys in ({"words": far}, {"start_ms": 3000}):
        write_monitor(made, monitor, **keys)
        with pytest.raises(InputError, match=r"later10\.sgy .*shares no (live )?trace with"):
            read_files(project_of(made))
    with pytest.raises(InputError, match="a change needs a later survey"):
        read_files(made.project(made.well(0, 0), change={"p_impedance": "up"}))


@pytest.mark.slow
def test_a_monitor_may_be_added_on_resuming_and_blocks_meet(tmp_path, monkeypatch):
    made, _, truth = survey_of(tmp_path)
    bigcsn.invert(project_of(made).with_name("lapse.toml"), tmp_path / "whole", **EXACT)
    base = made.project(made.well(0, 2), made.well(0, 67), seismic={"time_ms": [1880, 2236]})
    bigcsn.invert(base, tmp_path / "out", **EXACT)
    monkeypatch.setattr("bigcsn.seismic.lapse.survey._CELLS_AT_ONCE", 8000)
    bigcsn.invert(project_of(made), tmp_path / "out", resume=True, **EXACT)
    whole, parts = (
        group(tmp_path / name, "change")["log_p_impedance"] for name in ("whole", "out")
    )
    assert parts.encoding["chunks"][1] == 35
    assert np.sqrt(np.mean((parts[0] - whole[0]) ** 2) / np.mean(truth**2)) < 0.1


def test_init_pairs_the_vintages_by_their_names(tmp_path):
    names = [
        "near",
        "monitor_near",
        "base_far",
        "far_mon",
        "1994",
        "2001",
        "2006",
        "mid",
        "near_20deg",
    ]
    found = monitors_of([tmp_path / f"{name}.sgy" for name in names])
    stems = {base.stem: [path.stem for path in later] for base, later in found.items()}
    assert stems == {"near": ["monitor_near"], "base_far": ["far_mon"], "1994": ["2001", "2006"]}
