import itertools

import numpy as np
import pytest

import synthetic_files as surveys
from bigcsn import InputError, avo
from bigcsn.inversion.assess.remarks import well_notes
from bigcsn.inversion.assess.well_scores import ties
from bigcsn.inversion.posing import pose_in_memory
from bigcsn.inversion.read.from_files import read_files
from bigcsn.inversion.read.validation import survey_warnings
from synthetic_files import ANGLES, TIMES, Synthetic


@pytest.mark.parametrize(
    ("seed", "late_ms", "phase", "polarity"),
    [(0, 0, 0, 1), (1, 13, 0, -1), (2, -22, 40, 1), (3, 7, -50, -1)],
)
def test_shift_polarity_phase_and_scale_are_recovered(tmp_path, seed, late_ms, phase, polarity):
    made = Synthetic.make(tmp_path, (1, 2), seed=seed, phase=phase + 180 * (polarity < 0))
    _, times, *logs = surveys.in_depth(made.earth[0, 0], late_ms)
    tie = avo.tie(50 * made.seismic[0, 0], TIMES, ANGLES, times, np.log(logs).T)
    assert tie.polarity == polarity
    assert tie.shift_ms == pytest.approx(late_ms, abs=2)
    assert tie.phase_degrees == pytest.approx([phase] * 3, abs=20)
    assert min(tie.correlation) > 0.85
    truth = 50 * np.pad(made.wavelet, 4)
    assert np.linalg.norm(tie.wavelets[0] - truth) < 0.45 * np.linalg.norm(truth)


def test_wells_share_wavelets_and_keep_their_own_shifts(tmp_path):
    made = Synthetic.make(tmp_path, phase=180)
    inputs = read_files(
        made.project(made.well(0, 0, late_ms=12), made.well(3, 4, late_ms=-6, shift_ms=-6))
    )
    assert inputs.survey.tie.shifts_ms == (pytest.approx(12, abs=1), -6)
    assert ties(inputs.survey)["W34"].polarity == -1
    assert survey_warnings(inputs.survey) == []
    np.testing.assert_allclose(inputs.axes.times_ms[[0, -1]], TIMES[[15, -16]], atol=4)


def test_a_given_polarity_and_phase_are_held(tmp_path):
    made = Synthetic.make(tmp_path, (1, 2))
    inputs = read_files(made.project(made.well(0, 0), tie={"polarity": -1, "phase_degrees": 30}))
    tie = ties(inputs.survey)["W00"]
    assert (tie.polarity, tie.phase_degrees) == (-1, pytest.approx([30] * 3, abs=2))


def test_unrelated_logs_are_a_loud_warning(tmp_path):
    well = Synthetic.make(tmp_path, (1, 2), seed=1).well(0, 0)
    inputs = read_files(Synthetic.make(tmp_path, (1, 2), seed=2).project(well))
    assert any("ties poorly" in warning for warning in survey_warnings(inputs.survey))


def test_a_wavelet_of_the_wrong_scale_is_noticed_and_can_be_scaled(tmp_path):
    made = Synthetic.make(tmp_path, (1, 2))
    made.seismic *= 1000
    made.write_stacks()
    path = made.project(made.well(0, 0), wavelets=True)
    assert "scale_wavelet" in survey_warnings(read_files(path).survey)[0]
    path.write_text(path.read_text().replace("wavelet =", "scale_wavelet = true, wavelet ="))
    assert read_files(path).survey.tie.wavelets[0].max() == pytest.approx(1000, rel=0.1)


def test_arrays_in_the_wrong_units_are_refused():
    with pytest.raises(InputError, match="logarithms"):
        avo.tie(np.ones((130, 3)), TIMES, ANGLES, TIMES, np.full((130, 3), 2500.0))


def drifted(made, phase=0.0, drift_ms=8):
    _, times, *logs = surveys.in_depth(made.earth[0, 0])
    return times, times + drift_ms * np.sin(times / 110 + phase), np.log(logs).T


@pytest.mark.parametrize("seed", range(4))
def test_a_drift_is_recovered_and_none_is_invented(tmp_path, seed):
    made = Synthetic.make(tmp_path, (1, 2), seed=seed, phase=180 * seed)
    true, wrong, logs = drifted(made, seed)
    tie = avo.tie(made.seismic[0, 0], TIMES, ANGLES, wrong, logs)
    assert np.sqrt(np.mean((wrong + tie.stretch_ms + tie.shift_ms - true) ** 2)) < 2
    assert tie.polarity == (-1) ** seed
    assert not avo.tie(made.seismic[0, 0], TIMES, ANGLES, true, logs).stretch_ms.any()
    bounded = avo.tie(made.seismic[0, 0], TIMES, ANGLES, wrong, logs, max_stretch_ms=3)
    assert np.abs(bounded.stretch_ms).max() <= 3 + 1e-9


def test_stretching_does_not_tie_a_well_to_another_place(tmp_path):
    made = [Synthetic.make(tmp_path, (1, 2), seed=seed) for seed in range(9)]
    for here, there in itertools.pairwise(made):
        times, _, logs = drifted(here)
        tie = avo.tie(there.seismic[0, 0], TIMES, ANGLES, times, logs)
        assert np.mean(tie.correlation) < 0.6
        assert not tie.stretch_ms.any()


def test_a_stretch_is_reported_as_velocity_unless_the_shift_is_stated(tmp_path):
    made = Synthetic.make(tmp_path, (1, 2))
    depth, times, *_ = surveys.in_depth(made.earth[0, 0])
    surveys.write_table(tmp_path / "shots.csv", {"MD": depth, "TWT": drifted(made)[1]})
    well = made.well(0, 0, time_depth="shots.csv")
    inputs = read_files(made.project(well))
    assert ties(inputs.survey)["W00"].velocity_change_percent == pytest.approx(
        100 * 8 / 110, rel=0.3
    )
    np.testing.assert_allclose(
        inputs.survey.wells[0].depths_m[5:-5],
        np.interp(inputs.axes.times_ms, times, depth)[5:-5],
        atol=5,
    )
    assert ties(read_files(made.project({**well, "shift_ms": 0})).survey)["W00"].stretch_ms == 0


def test_a_well_that_ties_poorly_hardly_counts_in_the_wavelet_and_is_named(tmp_path):
    stranger = Synthetic.make(tmp_path, (1, 4), seed=1).well(0, 3)
    made = Synthetic.make(tmp_path, (1, 4))
    alone, both = (read_files(made.project(made.well(0, 0), *more)) for more in ((), (stranger,)))
    assert both.survey.tie.wavelets[0].max() == pytest.approx(
        alone.survey.tie.wavelets[0].max(), rel=0.15
    )
    notes = well_notes(pose_in_memory(both, skew=False), None)
    assert [note[:20] for note in notes] == ["Well 'W03' ties less"]


def test_an_unclear_tie_is_a_warning(tmp_path):
    made = Synthetic.make(tmp_path, (1, 2), noise=1.15)
    inputs = read_files(made.project(made.well(0, 0), wavelets=True))
    assert 0.6 <= np.mean(inputs.survey.matches[0].correlations) < 0.7
    assert "unclear" in survey_warnings(inputs.survey)[0]
