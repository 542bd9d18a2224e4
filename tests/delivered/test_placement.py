"""Where and over what part a well ties, what it gives, and what the verdict says of single wells."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import bigcsn
from bigcsn import InputError
from bigcsn.inversion.assess import summary, verdict
from bigcsn.inversion.assess.well_scores import ties
from bigcsn.inversion.read.from_files import read_files
from bigcsn.inversion.read.validation import survey_warnings
from results import statistic
from synthetic_files import Synthetic, scramble

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("no_report"),
]
EXACT = {"prior": "gaussian", "draws": 0}


@pytest.fixture
def unlike(tmp_path):
    """A survey whose neighbouring traces have little in common."""
    wide = Synthetic.make(tmp_path, (42, 42))
    made = replace(wide, earth=wide.earth[::7, ::7], seismic=wide.seismic[::7, ::7])
    made.write_stacks()
    return made


def test_a_well_is_moved_to_where_it_ties_far_better(unlike):
    well = unlike.well(2, 3, inline=103, crossline=202)
    survey = read_files(unlike.project(well)).survey
    assert (survey.wells[0].trace, ties(survey)["W23"].moved) == ((2, 3), [-1, 2])
    assert "-1 inlines and +2 crosslines from its stated place" in survey_warnings(survey)[0]
    for project in ({"tie": {"max_move_traces": 0}}, {}):
        held = well | ({} if project else {"condition": True})
        assert read_files(unlike.project(held, **project)).survey.wells[0].trace == (3, 1)


def test_the_part_of_a_log_that_ties_is_found(tmp_path):
    made = Synthetic.make(tmp_path, (1, 3), noise=0.2)
    made.earth[0, 1, 70:] += (
        2 * np.random.default_rng(0).standard_normal((60, 3)) * [0.06, 0.09, 0.025]
    )
    survey = read_files(made.project(made.well(0, 1))).survey
    tie = ties(survey)["W01"]
    assert tie.window_ms[0] < 1920
    assert tie.window_ms[1] == pytest.approx(2080, abs=45)
    assert survey.tie.wavelets[0].max() == pytest.approx(1, rel=0.25)
    assert verdict._tie({"W01": SimpleNamespace(tie=tie)})[0] == "unclear"
    whole = read_files(made.project(made.well(0, 1), tie={"find_window": False})).survey
    assert max(ties(whole)["W01"].correlation) < 0.7 < min(tie.correlation)
    for well, keys in (
        (made.well(0, 1, tie_window_ms=[1860, 2050]), {}),
        (made.well(0, 1), {"window_ms": [1860, 2050]}),
    ):
        stated = ties(read_files(made.project(well, tie=keys)).survey)["W01"]
        assert stated.window_ms == [1860, 2050]
        assert min(stated.correlation) > 0.85
    with pytest.raises(InputError, match="well 'W01': its tie's window has under 10 samples"):
        read_files(made.project(made.well(0, 1), tie={"window_ms": [1000, 1200]}))


@pytest.mark.slow
def test_unrelated_seismic_still_ties_poorly(unlike, tmp_path):
    (tmp_path / "other").mkdir()
    correlations = []
    for seed in range(1, 13):
        stranger = replace(
            unlike, earth=Synthetic.make(tmp_path / "other", (3, 4), seed=seed).earth
        )
        (tie,) = ties(read_files(unlike.project(stranger.well(2, 3))).survey).values()
        assert not tie.choices
        correlations.append(np.mean(tie.correlation))
    assert max(correlations) < 0.6


@pytest.mark.parametrize("gives", ["neither", "wavelet", "background"])
@pytest.mark.slow
def test_a_well_gives_only_what_it_is_told_to(tmp_path, gives):
    made, found = Synthetic.make(tmp_path, (1, 20)), []
    wells = (
        made.well(0, 9, gives=gives, shift_ms=0),
        *(made.well(0, column, shift_ms=0) for column in (2, 17)),
    )
    for name in ("sound", "scrambled"):
        project = made.project(*wells, seismic={"time_ms": [1880, 2236]})
        said = bigcsn.invert(project, tmp_path / name, **EXACT)["wells"]["W09"]
        found.append((read_files(project).survey, statistic(tmp_path / name, "mean"), said))
        scramble(tmp_path / wells[0]["logs"])
    (one, mean, said), (other, later, _) = found
    assert np.array_equal(one.tie.wavelets, other.tie.wavelets) == (gives != "wavelet")
    assert np.array_equal(one.flat.trend, other.flat.trend) == (gives != "background")
    assert np.array_equal(mean, later) == (gives == "neither")
    assert said["gives"] == gives
    assert said["left_out"]["log_vp"]["samples"] == said["log_vp"]["samples"] == 90


def test_some_well_must_give_each(tmp_path):
    made = Synthetic.make(tmp_path, (1, 4))
    with pytest.raises(InputError, match="no well gives the wavelet"):
        read_files(made.project(made.well(0, 1, gives="background")))
    said = bigcsn.invert(
        made.project(made.well(0, 0, gives="wavelet"), made.well(0, 3, gives="background")),
        tmp_path / "out",
        **EXACT,
    )
    assert [name for name, well in said["wells"].items() if "left_out" in well] == ["W00"]


def well_with(errors, coverages):
    scores = {
        name: summary.Score(mae=error, background_mae=0.1, coverage80=share, samples=100)
        for name, error, share in zip(
            ("log_vp", "log_vs", "log_density"), errors, coverages, strict=True
        )
    }
    return SimpleNamespace(left_out=summary.Scores(**scores))


@pytest.mark.parametrize(("angles", "answer"), [([0], "yes"), ([10, 30], "no")])
def test_verdicts_speak_of_what_is_resolved_and_name_a_well_that_disagrees(angles, answer):
    problem = SimpleNamespace(
        stacks=SimpleNamespace(angles_degrees=np.array(angles)),
        prior=SimpleNamespace(is_skew=False),
        survey=SimpleNamespace(given=None),
    )
    good = well_with((0.06, 0.1, 0.3), (0.88, 0.3, 0.1))
    wells = {"A": good, "B": good, "C": well_with((0.12, 0.1, 0.3), (0.5, 0.3, 0.1))}
    calibrated, adds = verdict._calibrated(wells, problem), verdict._seismic(wells, problem)
    assert (calibrated[0], adds[0]) == (answer, "yes")
    assert "At C they hold only 50% of log_vp" in calibrated[1]
    assert adds[1].endswith("At C it is 20% above it in log_vp.")
    assert "log_density" not in calibrated[1] + adds[1]
    assert verdict._seismic({key: wells[key] for key in "AC"}, problem)[0] == "unclear"
