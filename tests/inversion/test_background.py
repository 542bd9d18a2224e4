import numpy as np
import pytest

import synthetic_files as surveys
from bigcsn import InputError, avo
from bigcsn.inversion.read.from_files import read_files
from bigcsn.inversion.read.validation import survey_warnings
from synthetic_files import TIMES, TREND, Synthetic, position, write_table

DIPS = np.add.outer(np.arange(4), np.arange(5)) - 3
FLAT = np.tile(TREND, (130, 1))


def test_low_frequencies_pass_and_high_ones_do_not():
    slow, fast = (0.1 * np.sin(2 * np.pi * hz * TIMES / 1000)[:, None] for hz in (2, 30))
    found = avo.background({(0,): FLAT + slow + fast}, TIMES, (1,))
    np.testing.assert_allclose(found[0, 30:-30], (FLAT + slow)[30:-30], atol=0.004)


def test_kriging_honours_the_wells_and_passes_between_them():
    no_shear = FLAT + np.array([0.1, np.nan, 0.1])
    found = avo.background({(0, 0): FLAT - 0.1, (2, 8): no_shear}, TIMES, (3, 9)) - FLAT
    np.testing.assert_allclose(found[0, 0], -0.1, atol=1e-9)
    np.testing.assert_allclose(found[2, 8, :, ::2], 0.1, atol=1e-9)
    np.testing.assert_allclose(found[1, 4, :, 0], 0, atol=1e-9)
    assert (np.diff(found[1, :, 0, 0]) > 0).all()
    assert np.isfinite(found).all()


def test_with_no_shear_log_the_run_says_what_it_assumes(tmp_path):
    made = Synthetic.make(tmp_path, (1, 2))
    inputs = read_files(made.project(made.well(0, 0, without=["VS"])))
    vp, vs, _ = np.exp(inputs.survey.flat.trend.mean(axis=0))
    assert vs == pytest.approx(0.8621 * vp - 1172.4, rel=0.02)
    assert np.linalg.eigvalsh(inputs.survey.logs.cov).min() > 0
    assert "log_vs" in survey_warnings(inputs.survey)[0]


@pytest.mark.parametrize("form", ["lines", "map", "unnamed lines", "unnamed map", "sparse"])
def test_the_window_and_the_wells_follow_a_horizon(tmp_path, form):
    made = Synthetic.make(tmp_path, dips=DIPS)
    rows, columns = np.indices(DIPS.shape).reshape(2, -1)
    times, (x, y) = 2000 + 4.0 * DIPS.ravel(), position(rows, columns).T
    picks = {"XLINE": 200 + 2 * columns, "Inline": 100 + rows, "TWT": times}
    if "map" in form:
        picks = {"X": x, "Y": y, "Z": -times / 1000}
    if form == "sparse":
        picks["TWT"] = np.where((rows % 3 == 0) & (columns % 4 == 0), times, -999.25)
    write_table(tmp_path / "top.csv", picks)
    if "unnamed" in form:
        order = picks if "map" in form else ("Inline", "XLINE", "TWT")
        np.savetxt(tmp_path / "top.csv", np.column_stack([picks[key] for key in order]))
    horizon = {"file": "top.csv", "window_ms": [-80, 120]}
    survey = read_files(made.project(made.well(3, 4, shift_ms=0), horizon=horizon)).survey
    for place in np.ndindex(DIPS.shape):
        expected = made.seismic[place][30 + DIPS[place] : 81 + DIPS[place]]
        np.testing.assert_allclose(survey.stacks.amplitudes[place], expected, atol=1e-7)
    np.testing.assert_allclose(survey.wells[0].logs, made.earth[3, 4, 34:85], atol=1e-3)


def test_a_horizon_of_another_survey_is_refused(tmp_path):
    made = Synthetic.make(tmp_path)
    write_table(tmp_path / "top.csv", {"inline": [1, 2], "crossline": [1, 5], "time": [2000, 2004]})
    with pytest.raises(InputError, match="no pick lies on the survey"):
        read_files(made.project(made.well(0, 0), horizon={"file": "top.csv"}))


def test_background_volumes_and_constants(tmp_path):
    made = Synthetic.make(tmp_path)
    vp = 3 + 0.01 * np.arange(20)[:, None] + 0.001 * np.arange(130)
    surveys.write_segy(tmp_path / "vp.sgy", vp, surveys.cube_words((4, 5)))
    given, window = {"vp": "vp.sgy", "vs": 1500, "density": 2300}, {"time_ms": [1900, 2100]}
    volume = read_files(
        made.project(made.well(0, 0), background=given, seismic=window)
    ).survey.given.volume
    np.testing.assert_allclose(
        np.exp(volume[..., 0]).reshape(20, -1), 1000 * vp[:, 25:76], rtol=1e-6
    )
    np.testing.assert_allclose(np.exp(volume[2, 2, 2, 1:]), [1500, 2.3])
    with pytest.raises(InputError, match=r"background\.vp"):
        read_files(made.project(made.well(0, 0), background={**given, "vp": "10.sgy"}))


def test_a_horizon_in_depth_is_refused(tmp_path):
    made = Synthetic.make(tmp_path)
    write_table(tmp_path / "top.csv", {"inline": [100], "crossline": [200], "Depth": [2000]})
    with pytest.raises(InputError, match="Depth holds no times"):
        read_files(made.project(made.well(0, 0), horizon={"file": "top.csv"}))
