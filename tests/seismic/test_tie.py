import numpy as np
import pytest

import synthetic_files as surveys
from bigcsn import InputError, avo
from bigcsn.inversion.assess.well_scores import ties
from bigcsn.inversion.read.from_files import read_files
from bigcsn.inversion.read.validation import input_warnings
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
    assert inputs.shifts_ms == (pytest.approx(12, abs=1), -6)
    assert ties(inputs)["W34"].polarity == -1
    assert input_warnings(inputs) == []
    np.testing.assert_allclose(inputs.axes.times_ms[[0, -1]], TIMES[[15, -16]], atol=4)


def test_a_given_polarity_and_phase_are_held(tmp_path):
    made = Synthetic.make(tmp_path, (1, 2))
    inputs = read_files(made.project(made.well(0, 0), tie={"polarity": -1, "phase_degrees": 30}))
    tie = ties(inputs)["W00"]
    assert (tie.polarity, tie.phase_degrees) == (-1, pytest.approx([30] * 3, abs=2))


def test_unrelated_logs_are_a_loud_warning(tmp_path):
    well = Synthetic.make(tmp_path, (1, 2), seed=1).well(0, 0)
    inputs = read_files(Synthetic.make(tmp_path, (1, 2), seed=2).project(well))
    assert any("ties poorly" in warning for warning in input_warnings(inputs))


def test_a_wavelet_of_the_wrong_scale_is_noticed_and_can_be_scaled(tmp_path):
    made = Synthetic.make(tmp_path, (1, 2))
    made.seismic *= 1000
    made.write_stacks()
    path = made.project(made.well(0, 0), wavelets=True)
    assert "scale_wavelet" in input_warnings(read_files(path))[0]
    path.write_text(path.read_text().replace("wavelet =", "scale_wavelet = true, wavelet ="))
    assert read_files(path).survey.wavelets[0].max() == pytest.approx(1000, rel=0.1)


def test_arrays_in_the_wrong_units_are_refused():
    with pytest.raises(InputError, match="logarithms"):
        avo.tie(np.ones((130, 3)), TIMES, ANGLES, TIMES, np.full((130, 3), 2500.0))
