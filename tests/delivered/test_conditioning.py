"""Flaws that are put into stacks are found, named and mended, and what is no flaw is left alone."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import bigcsn
from bigcsn import InputError
from bigcsn.cli import main
from bigcsn.inversion.assess.conditioning import described
from bigcsn.inversion.assess.well_scores import ties
from bigcsn.inversion.read.from_files import read_files
from bigcsn.inversion.read.validation import fault_warnings
from bigcsn.seismic.conditioning.faults import Amplitudes
from results import exported, group, statistic, tree
from synthetic_files import TIMES, Synthetic, later, seismic_of

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("no_report"),
]
EXACT, WINDOW = {"prior": "gaussian", "draws": 0}, {"time_ms": [1880, 2236]}
INSIDE = slice(20, 110)


def project_of(made, seismic=None, **tables):
    if seismic is not None:
        replace(made, seismic=seismic).write_stacks()
    return made.project(
        made.well(0, 3), made.well(0, made.earth.shape[1] - 4), seismic=WINDOW, **tables
    )


def found_in(project):
    inputs = read_files(project)
    return inputs.survey, described(inputs, inputs.survey)


@pytest.fixture
def made(tmp_path):
    return Synthetic.make(tmp_path, (1, 80))


@pytest.mark.parametrize(
    ("seed", "shape"), [(1, (1, 80)), (2, (14, 14)), (3, (1, 8)), (4, (20, 9))]
)
def test_stacks_with_no_flaw_are_used_as_they_came(tmp_path, seed, shape):
    made = Synthetic.make(tmp_path, shape, seed=seed)
    survey, done = found_in(project_of(made))
    assert done.steps == ["It found nothing to mend, and the stacks are used as they came."]
    np.testing.assert_array_equal(
        survey.stacks.amplitudes.ravel(), made.seismic[:, :, INSIDE].astype("f4").ravel()
    )


def test_shifts_that_vary_are_taken_out(made):
    late_ms = 7 * np.sin(np.arange(80)[:, None] / 15 + TIMES / 250)[..., None] * [0, 0.5, 1] + [
        0,
        1,
        2,
    ]
    project = project_of(made, later(made.seismic, late_ms))
    survey, done = found_in(project)
    found_ms = survey.conditioning.shifts_ms[2].down(np.arange(80), TIMES[INSIDE])
    assert np.sqrt(np.mean((found_ms - late_ms[:, INSIDE, 2]) ** 2)) < 1.2
    assert "34.sgy lags the nearest stack" in done.steps[1]
    assert np.std(survey.stacks.amplitudes - made.seismic[0, :, INSIDE]) < 0.17 * made.seismic.std()
    assert not found_in(project_of(made, conditioning={"align": False}))[0].conditioning.shifts_ms


def test_reflections_that_change_their_sign_with_angle_are_not_aligned(made):
    seismic = made.seismic.copy()
    seismic[:, :, 45:85] *= [1, 0.1, -0.9]
    assert not found_in(project_of(made, seismic))[0].conditioning.shifts_ms


@pytest.mark.parametrize(("delay_ms", "degrees"), [(8, 0), (0, 45), (-6, 40), (14, 0)])
def test_a_delay_is_told_from_a_phase(made, delay_ms, degrees):
    seismic = later(made.seismic, np.array([0, 0, delay_ms]))
    seismic[..., 2] = np.real(signal.hilbert(seismic[..., 2]) * np.exp(1j * np.radians(degrees)))
    survey, done = found_in(project_of(made, seismic))
    assert done.stacks[2].delay_ms == pytest.approx(delay_ms, abs=1)
    near, _, far = ties(survey)["W03"].phase_degrees
    assert far - near == pytest.approx(degrees, abs=12)


def test_a_given_wavelet_keeps_its_own_delay(made):
    project_of(made, later(made.seismic, np.array([0, 0, 8])))
    assert not found_in(project_of(made, wavelets=True))[0].conditioning.shifts_ms


def test_amplitude_that_is_lost_at_all_times_is_restored_and_a_bright_reservoir_is_kept(made):
    patch = np.exp(-(((np.arange(80) - 40) / 14) ** 4))[:, None, None]
    survey, done = found_in(project_of(made, made.seismic * (1 - 0.6 * patch)))
    ratios = survey.stacks.amplitudes.std(axis=(1, 2)) / made.seismic[0, :, INSIDE].std(axis=(1, 2))
    assert ratios[33:47].mean() / np.r_[ratios[:15], ratios[65:]].mean() == pytest.approx(
        1, abs=0.2
    )
    assert done.gain[0] < 0.6
    bright = 1 + 2 * patch * (np.abs(TIMES - 2050) < 50)[:, None]
    assert found_in(project_of(made, made.seismic * bright))[1].gain is None


@pytest.mark.slow
def test_noisier_traces_get_wider_bands_that_hold(made, tmp_path):
    white = np.random.default_rng(0).standard_normal(made.seismic.shape)
    noise = np.apply_along_axis(np.convolve, 2, white, made.wavelet, "same")
    noise *= (
        1.5 * made.seismic.std() / noise.std() * (np.abs(np.arange(80) - 40) < 14)[:, None, None]
    )
    held = []
    for varying in (None, False):
        keys = {
            "conditioning": {"varying_noise": varying, "balance": False},
            "background": {"model": "linear"},
        }
        summary = bigcsn.invert(
            project_of(made, made.seismic + noise, **keys), out := tmp_path / str(varying), **EXACT
        )
        low, high, truth = (
            *(statistic(out, one) for one in ("p10", "p90")),
            made.earth[0, :, INSIDE],
        )
        held.append(((low <= truth) & (truth <= high))[30:50, :, 0].mean())
        assert summary["verdict"]["residuals"]["answer"] == ("yes" if varying is None else "no")
    assert held[1] < 0.7 <= held[0] <= 0.9


def test_attenuation_is_fitted_at_the_wells(tmp_path):
    made = Synthetic.make(tmp_path, (1, 40), noise=0.1)
    spectrum, hertz = np.fft.rfft(made.wavelet, 128), np.fft.rfftfreq(128, 0.004)
    seismic, spike = made.seismic.copy(), np.ones(1)
    for stack, angle in enumerate((10, 22, 34)):
        reflectivity = seismic_of(made.earth, angle, spike)
        seismic[..., stack] -= seismic_of(made.earth, angle, made.wavelet)
        for sample, time_ms in enumerate(TIMES):
            tilt = np.exp(-np.pi * np.minimum(hertz - 32, 50) * (time_ms - 2058) / 1000 / 25)
            wavelet = np.pad(np.fft.irfft(spectrum * tilt)[:33], (sample, 130))[16:146]
            seismic[..., stack] += reflectivity[..., [sample]] * wavelet
    assert found_in(project_of(made, seismic))[1].quality == pytest.approx(25, rel=0.3)
    assert found_in(project_of(made, conditioning={"attenuation": 80}))[1].quality == 80
    assert found_in(project_of(made, conditioning={"attenuation": False}))[1].quality is None


def test_spikes_and_clipped_peaks_are_named_and_do_no_harm(made, tmp_path):
    bigcsn.invert(project_of(made), tmp_path / "sound", **EXACT)
    seismic, level = made.seismic.copy(), np.quantile(np.abs(made.seismic[..., 0]), 0.98)
    seismic[..., 0] = seismic[..., 0].clip(-level, level)
    seismic[0, 30, 60, 1], seismic[0, 3, 50, 1] = 1e6 * level, -30 * level
    summary = bigcsn.invert(project_of(made, seismic), tmp_path / "out", **EXACT)
    clipped, spikes = (line for line in summary["warnings"] if "taken as missing" in line)
    assert clipped.startswith(
        f"10.sgy has clipped peaks in {np.sum(np.abs(seismic[:, :, INSIDE, 0]) == level)} samples"
    )
    assert spikes.startswith(
        "22.sgy has spikes in 2 samples of 2 traces, most at inline 100, crossline 206"
    )
    (mean, sd) = statistic(tmp_path / "sound", ["mean", "sd"])
    now = statistic(tmp_path / "out", "mean")
    bridged, sound, cut = (
        group(tmp_path / "out", "observed_data")["amplitude"].values,
        *(one[0, :, INSIDE] for one in (made.seismic, seismic)),
    )
    assert np.std((bridged - sound)[..., 0]) < 0.4 * np.std((cut - sound)[..., 0])
    assert np.abs((now - mean) / sd)[30].max() < 0.5
    assert group(tmp_path / "out", "conditioning")["spikes"].values.sum(axis=0).tolist() == [
        0,
        2,
        0,
    ]


def test_a_mute_is_no_data(made, tmp_path):
    seismic = made.seismic.copy()
    seismic[0, 20:60, :70] = 0
    summary = bigcsn.invert(
        project_of(made, seismic, background={"model": "linear"}), out := tmp_path / "out", **EXACT
    )
    assert sum("has a mute" in line for line in summary["warnings"]) == 3
    sd = statistic(out, "sd")[..., 0]
    prior = np.ptp(statistic(out, ["p10", "p90"], "prior_summary"), axis=0)[..., 0] / 2.563
    np.testing.assert_allclose(sd[20:60, :30], prior[20:60, :30], rtol=0.05)
    assert (sd[:20, 10:30] < 0.85 * prior[:20, 10:30]).all()
    assert np.isnan(group(out, "observed_data")["amplitude"][20:60, :50]).all()
    assert np.isfinite(
        bigcsn.map_interval(out, nets=["vp > 3000"], realizations=5)["net_vp_above_3000_m"]
    ).all()


def test_small_integers_and_bright_spots_are_no_faults():
    random = np.random.default_rng(0)
    traces = np.apply_along_axis(
        np.convolve, 1, random.laplace(size=(300, 300)), signal.windows.hann(5), "same"
    )
    traces[:20, 100:120] *= 8
    for own in (traces, np.rint(traces)):
        assert not Amplitudes.of(own).faults(own, 4.0).any()


def test_a_dead_stack_is_named_and_left_out(made, tmp_path):
    project = project_of(made, made.seismic * [1, 1, 0], noise={"sd": [0.01, 0.02, 0.03]})
    summary = bigcsn.invert(project, tmp_path / "out", **EXACT)
    assert summary["warnings"][0].startswith("34.sgy is dead from 1880 to 2236 ms")
    assert summary["parameters"]["noise"]["sd"] == [0.01, 0.02]
    with pytest.raises(InputError, match=r"10\.sgy: every trace is dead"):
        read_files(project_of(made, 0 * made.seismic))


def test_a_spike_in_a_large_survey_is_named_once_it_is_read(made, tmp_path, monkeypatch):
    for name, value in (
        ("volumes.LARGE_CELLS", 0),
        ("inversion.read.from_files._PROBED_TRACES", 3),
    ):
        monkeypatch.setattr(f"bigcsn.{name}", value)
    seismic = made.seismic.copy()
    seismic[0, 41, 60, 0] = 1e5
    assert not fault_warnings(read_files(project := project_of(made, seismic)))
    assert "crossline 282" in " ".join(
        bigcsn.invert(project, tmp_path / "out", **EXACT)["warnings"]
    )


@pytest.mark.slow
def test_a_conditioned_run_resumes_and_exports_its_residuals(made, tmp_path, capsys):
    project = project_of(made, later(made.seismic, np.array([0, 3, 6])))
    bigcsn.invert(project, out := tmp_path / "out", prior="gaussian", draws=2, chains=1)
    before = tree(out)["posterior"]["log_vp"].values
    summary = bigcsn.invert(project, out, prior="gaussian", draws=3, chains=1, resume=True)
    np.testing.assert_array_equal(tree(out)["posterior"]["log_vp"].values[:, :2], before)
    np.testing.assert_allclose(
        group(out, "conditioning")["shift_ms"].mean(("crossline", "time")), [0, 3, 6], atol=0.5
    )
    files = exported(out, residuals=True)
    np.testing.assert_allclose(
        files["synthetic_34"] + files["residual_34"], files["conditioned_34"], atol=1e-6
    )
    np.testing.assert_allclose(
        np.log(files["vs_background"]), group(out, "background")["log_vs"], rtol=1e-6
    )
    residuals, data = (
        np.array([files[f"{kind}_{angle}"] for angle in (10, 22, 34)])
        for kind in ("residual", "conditioned")
    )
    assert summary["residuals"]["size"] == pytest.approx(
        np.linalg.norm(residuals) / np.linalg.norm(data), rel=1e-3
    )
    project_of(made, conditioning={"align": False})
    assert main(
        ["invert", str(project), "--out", str(out), "--prior=gaussian", "--chains=1", "--resume"]
    )
    assert "conditioning.align was left out and is now false" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("factor", "words"),
    [(1, "hold the noise too."), (0.2, "likely too narrow."), (8, "too little.")],
)
def test_the_residuals_verdict_sees_a_wrong_noise(made, tmp_path, factor, words):
    project = project_of(
        made, noise={"sd": factor * 0.29 * made.seismic.std(), "white_share": 0.02}
    )
    answer = bigcsn.invert(project, tmp_path / "out", **EXACT)["verdict"]["residuals"]
    assert words in answer["detail"]
    assert answer["answer"] == ("yes" if factor == 1 else "no")
