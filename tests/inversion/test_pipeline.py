import json
from contextlib import nullcontext

import numpy as np
import pytest
import xarray as xr

import bigcsn
from bigcsn import avo
from small_problems import mean_and_sd, of_project
from synthetic_files import ANGLES, COV, TIMES, TREND, Synthetic

pytestmark = pytest.mark.usefixtures("no_report")
VARIABLES = ["log_vp", "log_vs", "log_density"]
WINDOW = {"time_ms": [1880, 2236]}
SAMPLES = slice(20, 110)
SKEW = {"gamma": [0.8, 0.5, -0.8], "cov": COV, "range_traces": 8, "range_ms": 12}


def draws(out):
    posterior = xr.open_zarr(out / "posterior.zarr", group="posterior", consolidated=False)
    values = posterior[VARIABLES].to_dataarray().transpose(..., "variable").values
    return values.reshape(-1, *values.shape[2:])


def coverage(values, truth):
    low, high = np.quantile(values, [0.1, 0.9], axis=0)
    return np.mean((low <= truth) & (truth <= high))


@pytest.mark.usefixtures("threads")
def test_raw_files_give_a_better_and_calibrated_answer(tmp_path):
    made = Synthetic.make(tmp_path, (8, 9), phase=200)
    live = np.ones((8, 9), bool)
    live[3:6, 3:7] = False
    made.write_stacks(live.ravel())
    wells = made.well(0, 1, late_ms=9), made.well(7, 7, late_ms=-5, without=["VS"]), made.well(1, 8)
    out = tmp_path / "out"
    summary = bigcsn.invert(
        made.project(*wells, seismic=WINDOW), out, prior="gaussian", draws=100, chains=2
    )
    assert summary == json.loads((out / "summary.json").read_text())
    values, truth = draws(out), made.earth[:, :, SAMPLES]
    tree = xr.open_datatree(out / "posterior.zarr", engine="zarr")
    background = tree["background"]["log_vp"].values
    error = np.abs(np.median(values, axis=0) - truth)[..., 0]
    assert error.mean() < 0.85 * np.abs(background - truth[..., 0]).mean()
    assert 0.7 < coverage(values[:, live], truth[live]) < 0.92
    assert 0.7 < coverage(values[:, ~live], truth[~live]) < 0.92
    exact = mean_and_sd(of_project(tmp_path / "project.toml"))[1][..., 0] ** 2
    drawn = values[..., 0].var(axis=0)
    widening = drawn[~live].mean() / drawn[live].mean()
    assert widening - 1 == pytest.approx(exact[~live].mean() / exact[live].mean() - 1, rel=0.3)
    assert widening > 1
    assert "12 missing traces" in summary["notes"][0]
    own, left_out = summary["wells"]["W01"]["log_vp"], summary["wells"]["W01"]["left_out"]["log_vp"]
    assert left_out["background_mae"] > own["background_mae"]
    assert summary["wells"]["W77"]["log_vs"]["samples"] == 0
    assert summary["verdict"]["tie"]["answer"] == "yes"


@pytest.mark.parametrize("prior", ["gaussian", "skew"])
def test_every_draw_passes_through_exact_logs(tmp_path, prior):
    made = Synthetic.make(tmp_path, (1, 6))
    wells = made.well(0, 1, condition=True), made.well(0, 4, condition=True, error=0.01)
    project = made.project(*wells, seismic={"time_ms": [1880, 2000]}, prior=SKEW)
    with pytest.warns(bigcsn.ConvergenceWarning) if prior == "skew" else nullcontext():
        bigcsn.invert(project, tmp_path / "out", prior=prior, draws=30, chains=2)
    values, stored = (
        draws(tmp_path / "out"),
        xr.open_zarr(tmp_path / "out/posterior.zarr", group="wells"),
    )
    logs = stored[VARIABLES].to_dataarray().transpose(..., "variable").values
    assert np.abs(values[:, 1] - logs[0]).max() < 1e-6
    assert 0.005 < values[:, 4].std(axis=0).mean() < 0.01


@pytest.mark.filterwarnings("ignore::bigcsn.ConvergenceWarning")
@pytest.mark.slow
def test_a_seed_gives_the_same_store_on_any_workers(tmp_path, client):
    import arviz

    made = Synthetic.make(tmp_path, (3, 3))
    made.write_stacks(np.arange(9) != 4)
    wells = made.well(0, 0), made.well(2, 2)
    project = made.project(*wells, seismic={"time_ms": [1880, 2000]}, prior=SKEW)
    runs = {"threads": (None, 3), "cluster": (client, 3), "other": (None, 4)}
    for name, (where, seed) in runs.items():
        bigcsn.invert(project, tmp_path / name, draws=20, chains=2, seed=seed, client=where)
    one, two, other = (
        xr.open_datatree(tmp_path / n / "posterior.zarr", engine="zarr") for n in runs
    )
    xr.testing.assert_identical(one, two)
    assert not one["posterior"].equals(other["posterior"])
    assert one["posterior"]["log_vp"].dims == ("chain", "draw", "inline", "crossline", "time")
    # With no error of the background or of the wavelets, the draws are the chains themselves.
    keys = {"seismic": {"time_ms": [1880, 2000]}, "prior": SKEW, "background": {"error_sd": 0}}
    project = made.project(*wells, wavelets=True, **keys)
    summary = bigcsn.invert(project, tmp_path / "plain", draws=20, chains=2)
    plain = xr.open_datatree(tmp_path / "plain" / "posterior.zarr", engine="zarr").load()
    rhat = arviz.rhat(arviz.from_datatree(plain).posterior.astype(float)).to_dataarray().max()
    assert summary["diagnostics"]["max_rhat"] == pytest.approx(float(rhat), rel=1e-4)


def test_with_no_well_files_and_arrays_give_the_same_draws(tmp_path):
    made = Synthetic.make(tmp_path, (1, 6))
    parameters = {"prior": SKEW, "noise": {"sd": 0.3 * made.seismic.std(), "white_share": 0.02}}
    background = dict(zip(("vp", "vs", "density"), np.exp(TREND), strict=True))
    project = made.project(wavelets=True, seismic=WINDOW, background=background, **parameters)
    settings = {"prior": "gaussian", "draws": 100, "chains": 1}
    summary = bigcsn.invert(project, tmp_path / "files", **settings)
    arrays = made.seismic[0, :, SAMPLES], TIMES[SAMPLES], ANGLES, [made.wavelet] * 3
    avo.invert(
        *arrays, np.tile(TREND, (90, 1)), tmp_path / "arrays", parameters=parameters, **settings
    )
    np.testing.assert_allclose(draws(tmp_path / "files"), draws(tmp_path / "arrays"), atol=1e-4)
    assert 0.7 < coverage(draws(tmp_path / "files"), made.earth[0, :, SAMPLES]) < 0.92
    mean, sd = avo.invert_gaussian(*arrays, np.tile(TREND, (90, 1)), parameters=parameters)
    standardised = (draws(tmp_path / "files") - mean) / sd
    assert np.abs(standardised.mean(axis=0)).max() < 4.5 / np.sqrt(100)
    assert standardised.std() == pytest.approx(1, abs=0.03)
    assert summary["verdict"]["tie"]["answer"] == "untested"
    assert "no well" in bigcsn.write_report(tmp_path / "files").read_text(encoding="utf-8")
    assert len(bigcsn.export(tmp_path / "arrays")) == 6


def test_results_are_never_overwritten(tmp_path):
    made = Synthetic.make(tmp_path, (1, 2))
    project = made.project(made.well(0, 0), seismic={"time_ms": [1880, 2000]})
    bigcsn.invert(project, tmp_path / "out", prior="gaussian", draws=2)
    with pytest.raises(bigcsn.InputError, match="already exists"):
        bigcsn.invert(project, tmp_path / "out")
