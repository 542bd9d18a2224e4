"""Bands, verdicts and diagnostics are of the user's own problem, and of nothing beside it.

Only the public interface is used here, so these tests can be run against any release.
"""

import numpy as np
import pytest

import bigcsn
import facies_earth
from bigcsn import avo
from layered_earth import folded, survey_of
from results import VARIABLES, group, statistic, variables
from synthetic_files import ANGLES, COV, TIMES, Synthetic, scramble, write_table

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("no_report"),
]
EXACT, WINDOW = {"prior": "gaussian", "draws": 0}, {"time_ms": [1880, 2236]}


@pytest.mark.parametrize("columns", [(10,), (5, 30, 55)])
def test_bands_are_continuous_in_a_given_background(columns):
    made = survey_of(folded((1, 60)))
    logs = {(column,): made.earth[0, column] for column in columns}
    arrays, background = (
        (made.seismic[0], TIMES, ANGLES, [made.wavelet] * 3),
        avo.background(logs, TIMES, (60,)),
    )
    offsets = np.linspace(0, 0.01, 5)
    sds = [
        avo.invert_gaussian(*arrays, background + np.array([one, 0, 0]), wells=logs)[1]
        for one in offsets
    ]
    # No sd can move by more than the background has.
    assert np.abs(np.diff(sds, axis=0)).max() < offsets[1]
    # A worse background is no surer, and adds at most its own miss.
    assert 0.99 * np.mean(sds[0]) < np.mean(sds[-1]) < np.hypot(np.mean(sds[0]), offsets[-1])


def test_a_background_that_was_made_without_the_wells_can_be_said_to_be(tmp_path):
    made = Synthetic.make(tmp_path, (1, 40))
    wells, given = [made.well(0, x) for x in (3, 20, 36)], {"vp": 3000, "vs": 1600, "density": 2.3}
    found = {}
    for name, keys in (("unsaid", {}), ("apart", {"from_wells": False})):
        project = made.project(*wells, wavelets=True, seismic=WINDOW, background=given | keys)
        found[name] = bigcsn.invert(project, tmp_path / name, **EXACT)
    assert (
        statistic(tmp_path / "unsaid", "sd") >= 0.99 * statistic(tmp_path / "apart", "sd")
    ).all()
    low, high = statistic(tmp_path / "apart", ["p10", "p90"])
    truth = made.earth[0, :, 20:110]
    assert np.mean((low < truth) & (truth < high)) == pytest.approx(0.8, abs=0.05)
    assert [one["verdict"]["calibrated"]["answer"] for one in found.values()] == ["unclear", "yes"]
    assert ["from_wells = false" in " ".join(one["notes"]) for one in found.values()] == [
        True,
        False,
    ]
    with pytest.raises(bigcsn.InputError, match="from_wells is for a given background"):
        bigcsn.invert(made.project(*wells, background={"from_wells": False}), tmp_path / "out")


@pytest.mark.parametrize(
    ("condition", "tables"),
    [
        (True, {}),
        (False, {"noise": {"range_traces": 0.5}}),
        pytest.param(False, {"fit": {"method": "wells"}}, marks=pytest.mark.slow),
        (False, {"background": {"model": "linear"}, "prior": {"mu": [0.02, 0, 0]}}),
    ],
)
def test_the_blind_test_scores_the_run_that_lacks_the_well(tmp_path, condition, tables):
    made = Synthetic.make(tmp_path, (1, 14), phase=25)
    wells = [made.well(0, x, late_ms=x - 6, condition=condition) for x in (2, 4, 11)]
    summary = bigcsn.invert(
        made.project(*wells, seismic=WINDOW, **tables), tmp_path / "all", **EXACT
    )
    bigcsn.invert(made.project(*wells[::2], seismic=WINDOW, **tables), tmp_path / "less", **EXACT)
    logs = variables(group(tmp_path / "all", "wells"))[1]
    low, median, high = statistic(tmp_path / "less", ["p10", "median", "p90"])[:, 4]
    scores = [summary["wells"]["W04"]["left_out"][name] for name in VARIABLES]
    np.testing.assert_allclose(
        [one["mae"] for one in scores], abs(median - logs).mean(axis=0), 1e-4
    )
    inside = ((low <= logs) & (logs <= high)).mean(axis=0)
    np.testing.assert_allclose([one["coverage80"] for one in scores], inside)


@pytest.mark.parametrize("draws", [60, "auto"])
def test_the_backgrounds_error_does_not_flatter_the_chains(tmp_path, draws):
    made, found = Synthetic.make(tmp_path, (1, 6)), []
    prior = {"gamma": [0.95, 0.9, -0.9], "cov": COV, "range_traces": 8, "range_ms": 12}
    tables = {"seismic": {"time_ms": [1880, 1960]}, "prior": prior, "sampling": {"precision": 0.5}}
    for error_sd in (0, 0.3):
        project = made.project(made.well(0, 0), background={"error_sd": error_sd}, **tables)
        bigcsn.invert(project, out := tmp_path / str(error_sd), draws=draws, chains=2)
        found.append(statistic(out, ["rhat", "ess_bulk", "sd"]))
    assert found[1][2, 1:].mean() > 3 * found[0][2, 1:].mean()
    # Rounding in the stored draws can swap two ranks, and so move a lone cell's effective size.
    assert np.abs(found[1][:2] / found[0][:2] - 1).mean() < 1e-3


@pytest.mark.slow
def test_a_total_over_a_fixed_area_is_as_uncertain_in_any_crop(tmp_path):
    made, sds = survey_of(folded((1, 400), relief=4), tmp_path), []
    wells = [made.well(0, x, shift_ms=0) for x in (180, 219)]
    write_table(
        tmp_path / "wavelet.csv", {"time": np.arange(-64, 65, 4), "amplitude": made.wavelet}
    )
    # The ranges are stated, since other traces would give other estimates of them.
    tables = {"prior": {"range_traces": 1}, "background": {"range_traces": 40}}
    for name, lines in (("whole", [200, 998]), ("crop", [540, 658])):
        seismic = {"time_ms": [1920, 2120], "crosslines": lines}
        project = made.project(*wells, wavelets=True, seismic=seismic, **tables)
        bigcsn.invert(project, tmp_path / name, prior="gaussian", draws=600, chains=1)
        area = group(tmp_path / name, "posterior").sel(crossline=slice(540, 658))
        sds.append(variables(area).mean(axis=(2, 3))[0].std(axis=0))
    np.testing.assert_allclose(*sds, rtol=3 * np.sqrt(1 / 600))


@pytest.mark.slow
def test_a_left_out_wells_logs_and_facies_do_not_reach_its_facies(tmp_path):
    project, _ = facies_earth.survey_of(tmp_path, 150, (10, 45, 80))
    bigcsn.invert(project, tmp_path / "one", **EXACT)
    scramble(tmp_path / "well010.csv")
    bigcsn.invert(project, tmp_path / "other", **EXACT)
    one, other = (group(tmp_path / name, "facies")["left_out"].values for name in ("one", "other"))
    np.testing.assert_array_equal(one[:, 0], other[:, 0])
    assert np.abs(one[:, 1] - other[:, 1]).max() > 0.1
