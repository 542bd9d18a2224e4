"""The choice among models is no surer than the samples allow."""

import numpy as np
import pytest
import xarray as xr

import bigcsn
from bigcsn.fitting import fit as skew_fit
from point_files import normal_field, run, write_points

pytestmark = pytest.mark.usefixtures("short_chains")
SITES = np.arange(96) // 12  # Eight sites have twelve samples each.


def fit_with_gains(monkeypatch, *gains, **options):
    """Each model after the first has a CRPS that is lower by its `gains`. No skew field is tried."""
    random = np.random.default_rng(0)
    places = random.random((8, 2))[SITES] + 0.005 * random.normal(size=(96, 2))
    losses = iter([np.ones(96), *(1 - gain for gain in gains)])
    monkeypatch.setattr("bigcsn.mapping.scores.crps", lambda *_: next(losses))
    values, covariate = random.normal(size=(2, 96))
    return bigcsn.fit_points(places, values, covariates=covariate, cell=0.2, **options)


@pytest.mark.parametrize(("together", "chosen"), [(True, "matern"), (False, "kriging")])
def test_a_gain_at_two_sites_is_no_clear_lead_but_the_same_gains_everywhere_are(
    monkeypatch, together, chosen
):
    random = np.random.default_rng(1)
    gains = np.where(SITES < 2, 0.5, -0.02) + 0.02 * random.normal(size=96)
    fit = fit_with_gains(monkeypatch, gains if together else random.permutation(gains), noise=0.5)
    assert fit.scores["crps"].idxmin() == "kriging"
    assert fit.model == chosen


def test_once_the_first_model_is_clearly_beaten_the_best_is_chosen(monkeypatch):
    """The Matérn field's lead is sure but slight. Plain kriging's is unsure, and ten times as large."""
    slight = 0.01 + 0.001 * np.random.default_rng(1).normal(size=96)
    assert fit_with_gains(monkeypatch, slight, np.where(SITES < 2, 0.5, 0)).model == "kriging"


@pytest.mark.parametrize("model", ["transformed", "matern", "kriging"])
def test_a_model_that_is_asked_for_is_fitted_alone_and_its_file_describes_it(tmp_path, model):
    random = np.random.default_rng(0)
    places = 8 * random.random((120, 2))
    values = 50 + 3 * normal_field(places, random)
    fit = bigcsn.fit_points(places, values, model=model)
    assert fit.scores["model"].values.tolist() == [model]
    fit.save(tmp_path / "fit.json")
    keys = bigcsn.Fit.load(tmp_path / "fit.json")
    assert f"--model {model} rules it out" in keys.notes[0]
    assert keys.params["mu"] == pytest.approx(values.mean(), abs=1.5)
    assert keys.params["cov"] + keys.params["noise"] == pytest.approx(9, rel=0.5)
    np.testing.assert_allclose(np.log(keys.params["ranges"]), 0, atol=0.7)


@pytest.mark.slow
def test_the_skew_field_is_profiled_only_if_it_maps(tmp_path, monkeypatch):
    random = np.random.default_rng(0)
    places = np.argwhere(np.ones((7, 6)))
    values, profiled = np.exp(normal_field(places / 2, random)), []
    profile = skew_fit.profile_intervals
    monkeypatch.setattr(skew_fit, "profile_intervals", lambda *a: profiled.append(1) or profile(*a))
    for model, maps in (("auto", False), ("skew", True)):
        fit = bigcsn.fit_points(places, values, model=model)
        fit.save(tmp_path / "fit.json")
        keys = bigcsn.Fit.load(tmp_path / "fit.json")
        assert "skew" in fit.scores["model"]
        assert (fit.model == "skew") == keys.profiled == bool(profiled) == maps
        assert any("intervals are rough" in note for note in keys.notes) != maps


def test_predict_tries_the_skew_field_only_where_cells_keep_the_samples_in_place(tmp_path, capsys):
    random = np.random.default_rng(0)
    lattice = np.argwhere(np.ones((5, 5)))
    for name, places in (("on", lattice), ("off", lattice + 0.4 * random.random((25, 2)))):
        rows = np.c_[places, normal_field(places / 2, random)]
        data = write_points(tmp_path / f"{name}.csv", "xyv", rows)
        assert run("predict", data, "--gamma", 0, "--draws", 2, "--out", tmp_path / name) == 0
        said = capsys.readouterr().out
        assert ("  the paper's skew field " in said) == (name == "on")
        assert ("would move the samples to its cells" in said) == (name == "off")


@pytest.mark.slow
def test_a_cluster_gives_the_same_fit(client, monkeypatch):
    places = np.argwhere(np.ones((5, 4)))
    values = np.exp(normal_field(places / 2, np.random.default_rng(0)))
    monkeypatch.undo()  # Workers do not have the short chains.
    here, there = (bigcsn.fit_points(places, values, client=one) for one in (None, client))
    assert "skew" in there.scores["model"]
    xr.testing.assert_allclose(here.scores, there.scores)
