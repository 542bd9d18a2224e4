"""Maps from points at their exact places: files, flags and `fit_points`."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special

import bigcsn
from bigcsn.files.columns import Columns
from bigcsn.files.covariates import Covariates
from bigcsn.files.spatial import read_samples
from bigcsn.files.targets import Targets
from bigcsn.mapping.mapper import fit_samples
from bigcsn.mapping.model import Sampling
from bigcsn.mapping.options import FitOptions
from bigcsn.mapping.region import lay_out
from bigcsn.mapping.sites import SiteMaker
from bigcsn.mapping.skew_model import SkewEstimator
from bigcsn.mapping.statistics import Statistics
from bigcsn.parallel import THREADS
from bigcsn.points import fitting
from point_files import columns, normal_field, run, samples_at, targets_at, write_points

pytestmark = pytest.mark.usefixtures("short_chains")
RANDOM = np.random.default_rng(0)
PLACES = 4 * RANDOM.random((90, 2))
FIELD = normal_field(PLACES, RANDOM)
FEW = "--draws", 10, "--chains", 2
INF = np.inf


@pytest.fixture(autouse=True)
def _no_skew_field(monkeypatch):
    """It takes longer to fit than all the others. `test_maps.py` has it among them."""
    monkeypatch.setattr(SkewEstimator, "_try", lambda *_: "it is slow")


def mapped(samples, options, targets=None):
    """Coordinates and statistics by name: in the cells, and at the targets."""
    mapper, statistics = (
        fit_samples(lay_out(samples, options, targets), options, THREADS),
        Statistics([], []),
    )
    sites, rows = SiteMaker(mapper.data, [targets] if targets else [], THREADS).cells_and_targets()
    prediction = mapper.model.predict(sites, Sampling(500, 4, 0), THREADS)
    values = np.vstack([sites.points.T, prediction.summarise(statistics.of, False)[..., 0]])
    names, parts = (
        (*samples.axis_names, *statistics.names),
        (slice(sites.cells), rows[0] if rows else []),
    )
    return [dict(zip(names, values[:, part], strict=True)) for part in parts]


@pytest.mark.parametrize(
    ("text", "named", "lower", "upper"),
    [
        ("v,x\n<0.5,1\n>= 10,2\n1..2,3\n1-2,4\n3,5", {}, [-INF, 10, 1, 1, 3], [0.5, INF, 2, 2, 3]),
        ("x v\n1 < 0.5\n2 1e-2\n3 -999", {}, [-INF, 0.01, np.nan], [0.5, 0.01, np.nan]),
        ("x;v\n1,5;<0,5\n2;2,25\n3;-2 to 1", {}, [-INF, 2.25, -2], [0.5, 2.25, 1]),
        ("x,v,Censored\n1,0.5,TRUE\n2,3,FALSE", {}, [-INF, 3], [0.5, 3]),
        ("x,v,detected\n1,0.5,0\n2,3,1", {}, [-INF, 3], [0.5, 3]),
        ("x,v,q\n1,0.5,U\n2,3,\n3,9,>", {"censored": ["q"]}, [-INF, 3, 9], [0.5, 3, INF]),
        ("x,v,q,dl\n1,ND,1,0.2\n2,3,0,0.2", {"censored": ["q", "dl"]}, [-INF, 3], [0.2, 3]),
        ("x,v,a,b\n1,,1,2\n2,3,,\n3,,,4", {"between": ["a", "b"]}, [1, 3, -INF], [2, 3, 4]),
        ("x,v\n1,present\n2,Absent\n3,", {}, [1, 0, np.nan], [1, 0, np.nan]),
        ("x,y,z\n1,2,7\n2,3,8", {}, [7, 8], [7, 8]),
    ],
)
def test_limits_flags_and_words_are_read(tmp_path, text, named, lower, upper):
    (tmp_path / "a.csv").write_text(text)
    samples = read_samples(tmp_path / "a.csv", Columns(**named))
    np.testing.assert_array_equal([samples.lower[:, 0], samples.upper[:, 0]], [lower, upper])


def test_skewed_samples_are_mapped_at_cells_points_and_gaps(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    values = np.exp(1.5 * FIELD)
    rows = [
        (*place, "" if index < 3 else value)
        for index, (place, value) in enumerate(zip(PLACES, values, strict=True))
    ]
    write_points(Path("soil.csv"), ["x", "y", "<b>$lead"], rows)
    write_points(
        Path("at.csv"), ["name", "Y", "X"], [("a", y, x) for x, y in [*PLACES[2::-1], (40, 40)]]
    )
    words = "predict", "soil.csv", "--at", "at.csv", "--threshold", 2, *FEW
    assert run(*words, "--out", "first") == 0
    assert "Chosen: the transformed" in capsys.readouterr().out
    maps, points, gaps = (
        columns(Path("first") / f"{name}.csv") for name in ("maps", "points", "gaps")
    )
    assert (
        list(maps)
        == list(points)
        == ["x", "y", "median", "mean", "sd", "p10", "p90", "above_2", "realization"]
    )
    for name in maps:
        np.testing.assert_allclose(points[name][2::-1], gaps[name], 1e-3)
    stored = xr.open_datatree("first/field.zarr", engine="zarr")
    draws = stored["posterior"]["field"]
    assert draws.dims == ("chain", "draw", "x", "y")
    assert min(draws.min(), maps["p10"].min()) > 0
    assert len(np.unique(draws[..., 0, 0])) == 20
    np.testing.assert_allclose(draws[0, 0].values.ravel(), maps["realization"])
    np.testing.assert_allclose(
        stored["maps"]["field"].sel(statistic="p90").values.ravel(), maps["p90"]
    )
    page = Path("first/report.html").read_text(encoding="utf-8")
    assert "<b>" not in page
    assert "Plain kriging" in page
    assert page.count('<div class="chart">') == 3

    monkeypatch.setattr("bigcsn.mapping.writer.render", lambda *_, **__: None)
    assert run(*words, "--fit", "first/fit.json", "--out", "again") == 0
    np.testing.assert_allclose(columns(Path("again/points.csv"))["p90"], points["p90"], 1e-9)
    assert run("simulate", "--fit", "first/fit.json", *FEW) == 0
    assert columns(Path("simulation/maps.csv"))["realization"].min() > 0
    assert bigcsn.Fit.load("first/fit.json").field.shape == draws.shape[2:]

    content = json.loads(Path("first/fit.json").read_bytes())
    content["mapping"]["model"]["members"][0]["correlation"]["shares"] = [1.0]
    Path("edited.json").write_text(json.dumps(content))
    assert run("predict", "soil.csv", "--fit", "edited.json") == 2
    assert "damaged" in capsys.readouterr().err


def test_a_covariate_is_used_at_points_and_kriged_in_cells(tmp_path, capsys):
    covariate = 5 * np.sin(PLACES[:, 0]) + normal_field(PLACES, np.random.default_rng(1))
    rows = np.c_[PLACES, covariate, 0.3 * FIELD - 2 * covariate]
    samples = samples_at(PLACES[:60], rows[:60, 3])
    samples = replace(samples, covariates=Covariates(rows[:60, 2:3], ("c",)))
    maps, points = mapped(
        samples, FitOptions(gaussian=True), Targets(PLACES[60:], Covariates(rows[60:, 2:3], ("c",)))
    )
    assert np.std(points["mean"] - rows[60:, 3]) < 0.3
    assert np.corrcoef(maps["mean"], np.sin(maps["x"]))[0, 1] < -0.9
    assert np.median(maps["sd"]) > 2 * np.median(points["sd"])
    data = write_points(tmp_path / "data.csv", ["x", "y", "c", "v"], rows)
    bare, words = write_points(tmp_path / "bare.csv", ["x", "y"], PLACES), ["--covariate", "c"]
    assert run("predict", data, *words, "--at", bare, "--out", tmp_path / "other") == 2
    assert "bare.csv: the covariate c is missing" in capsys.readouterr().err


def test_boreholes_get_their_own_cells_and_range_in_depth():
    rows = [
        (x, y, z, (-3 if z > -10 else -7) + 0.2 * value)
        for (x, y), value in zip(500 * PLACES[:12], FIELD, strict=False)
        for z in range(-19, 0, 2)
    ]
    rows = np.array(rows) + [0, 0, 0, 0.1] * np.random.default_rng(0).normal(size=(120, 1))
    maps, _ = mapped(samples_at(rows[:, :3], rows[:, 3]), FitOptions(gaussian=True))
    assert len(np.unique(maps["z"])) == 10
    assert np.abs(maps["median"] - np.where(maps["z"] > -10, -3, -7)).max() < 1


@pytest.mark.parametrize(
    ("longitude", "latitude", "degrees"), [(10, 60, 0.01), (179, -17, 1), (-30, 0, 40)]
)
def test_degrees_are_measured_in_metres(longitude, latitude, degrees):
    points = [longitude, latitude] + degrees * (PLACES - [0, 2])
    points[:, 0] = (points[:, 0] + 180) % 360 - 180
    data = lay_out(samples_at(points, FIELD, ["Lon", "Lat"]), FitOptions())
    projection, grid, (turn, height) = data.projection, data.grid, np.radians(points.T)
    haversine = (
        np.sin((height - height[0]) / 2) ** 2
        + np.cos(height) * np.cos(height[0]) * np.sin((turn - turn[0]) / 2) ** 2
    )
    places = projection.lengths(points)
    assert projection.globe == (degrees == 40)
    expected = (
        2 * 6371e3 * (np.sqrt(haversine) if projection.globe else np.arcsin(np.sqrt(haversine)))
    )
    np.testing.assert_allclose(np.linalg.norm(places - places[0], axis=1), expected, 1e-3)
    assert np.ptp(grid.axes[0]) == pytest.approx(4 * degrees, rel=0.06)
    assert grid.spacing[0] * np.cos(np.radians(latitude)) == pytest.approx(grid.spacing[1], rel=0.1)


def test_a_tied_skew_field_has_one_range_in_metres(tmp_path):
    rows = np.c_[[10, 60] + PLACES * [0.004, 0.002], FIELD]
    data = write_points(tmp_path / "a.csv", ["longitude", "latitude", "v"], rows)
    words = "--tied", "--gamma", 0, "--method", "ep", "--out", tmp_path / "fit.json"
    assert run("fit", data, *words) == 0
    east, north = bigcsn.Fit.load(tmp_path / "fit.json").params["ranges"]
    assert east == pytest.approx(2 * north, rel=1e-3)
    assert 0.001 < north < 0.006


def test_a_stated_field_predicts_points_beyond_the_samples():
    stated = FitOptions(skew_arguments={"gamma": 0, "mu": 0, "cov": 1, "ranges": 2, "noise": 0})
    at = targets_at(np.array([[3.0], [-2.0]]))
    _, points = mapped(samples_at(np.arange(12), FIELD[:12]), stated, at)
    np.testing.assert_allclose(points["mean"], [FIELD[3], FIELD[0] / np.e], atol=0.06)


def test_presence_gives_probabilities():
    places = 4 * np.random.default_rng(0).random((600, 2))
    present = normal_field(places, np.random.default_rng(1)) > 0
    fit, truth = bigcsn.fit_points(places[:150], present[:150]), present[150:]
    found = fit.predict(places[150:], thresholds=[0.5])
    assert np.mean((found["mean"].values - truth) ** 2) < 0.8 * truth.var()
    assert truth[found["mean"] > 0.7].mean() > 0.65 > 0.35 > truth[found["mean"] < 0.3].mean()
    np.testing.assert_allclose(found["above_0.5"], found["mean"])
    assert set(found["median"].values) == {0, 1}
    chance = fit.predict(places[150:], noise_free=True)
    np.testing.assert_allclose(chance["mean"], found["mean"], atol=0.02)
    assert ((chance["p10"] >= 0) & (chance["p10"] < chance["p90"]) & (chance["p90"] <= 1)).all()


def test_true_zeros_have_a_probability_and_nothing_is_negative():
    rain = np.maximum(FIELD - np.quantile(FIELD, 0.4), 0) ** 1.5
    fit = bigcsn.fit_points(pd.DataFrame({"x": PLACES[:, 0], "y": PLACES[:, 1], "rain": rain}))
    maps, draws = fit.predict(thresholds=[0]), fit.sample(40, seed=0)
    assert maps["p10"].min() == draws.min() == 0
    assert float(maps["above_0"].mean()) == pytest.approx(0.6, abs=0.1)
    assert draws.dims == ("draw", "x", "y")
    assert fit.scores["crps"].sel(model="transformed") < fit.scores["crps"].sel(model="kriging")


@pytest.mark.usefixtures("threads")
def test_limits_as_text_or_arrays_and_on_a_cluster_give_one_fit(client):
    values, below = np.exp(FIELD).round(3), np.median(FIELD) > FIELD
    limit = values[below].max()
    text = np.where(below, f"<{limit}", values.astype(str))
    first = bigcsn.fit_points({"x": PLACES[:, 0], "y": PLACES[:, 1], "v": text}, "v")
    second = bigcsn.fit_points(PLACES, np.where(below, np.nan, values), upper=limit)
    xr.testing.assert_allclose(first.predict(PLACES), second.predict(PLACES, client=client))
    assert first.scores["log_score"].idxmax() == "transformed"
    assert (first.predict(PLACES[below], noise_free=True)["median"] < 1.5 * limit).all()


def test_a_stated_noise_keeps_its_unit_and_none_interpolates():
    values = 100 + 20 * FIELD
    fit = bigcsn.fit_points(PLACES, values, noise=30.0)
    noisy, smooth = (fit.predict(PLACES[:5], noise_free=kind)["sd"] for kind in (False, True))
    np.testing.assert_allclose(noisy**2 - smooth**2, 30, 0.02)
    exact = bigcsn.fit_points(PLACES, values, noise=0, model="transformed").predict(PLACES)
    np.testing.assert_allclose(exact["p90"], values, 1e-4)


def test_many_samples_take_the_sparse_way(monkeypatch):
    monkeypatch.setattr("bigcsn.points.mode._MOST_SAMPLES", 360)
    random = np.random.default_rng(0)
    places = 12 * random.random((1700, 2))
    values = np.maximum(np.exp(normal_field(places, random)) - 0.3, 0)
    fit = bigcsn.fit_points(places[:1100], values[:1100], tied=True)
    found, truth = fit.predict(places[1100:], thresholds=[1]), values[1100:]
    assert 0.75 < np.mean((found["p10"] <= truth) & (truth <= found["p90"])) < 0.88
    assert float(found["above_1"].mean()) == pytest.approx(np.mean(truth > 1), abs=0.04)
    assert np.mean((found["above_1"] - (truth > 1)) ** 2) < 0.7 * special.ndtr(0.26) * special.ndtr(
        -0.26
    )


@pytest.mark.parametrize(
    ("arguments", "keys", "message"),
    [
        ((PLACES, FIELD[:5]), {}, "one entry a point"),
        ((np.ones((20, 4)), FIELD[:20]), {}, "data has shape"),
        ((PLACES, FIELD), {"model": "best"}, "model is 'best'"),
        ((PLACES, FIELD), {"covariates": np.ones(90)}, "covariate1 is constant"),
        ((PLACES, ["high"] * 90), {}, "row 0: 'high' is not a number"),
        ((PLACES, np.where(FIELD > 0, np.inf, 1)), {}, "infinity"),
    ],
)
def test_unusable_arrays_are_refused(arguments, keys, message):
    with pytest.raises(bigcsn.InputError, match=message):
        bigcsn.fit_points(*arguments, **keys)


def test_a_kriged_covariate_hardly_depends_on_the_draws_of_its_parameters(monkeypatch):
    monkeypatch.undo()
    samples = replace(
        samples_at(PLACES[:40], FIELD[:40]), covariates=Covariates(FIELD[:40, None], ("c",))
    )
    data, found = lay_out(samples, FitOptions()), []
    fit = fitting.fit
    for seed in range(4):
        monkeypatch.setattr(fitting, "fit", lambda *given, seed=seed: fit(*given[:2], seed))
        sites = SiteMaker(data, [], THREADS).at(PLACES[40:])
        found.append([sites.covariates, sites.variances])
    means, variances = np.swapaxes(found, 0, 1)
    assert np.sqrt(np.mean(means.var(axis=0, ddof=1) / variances)) < 0.03
    assert np.log(variances).std(axis=0, ddof=1).mean() < 0.06


@pytest.mark.parametrize(
    ("words", "message"),
    [("--cell 0.004", "places needs"), ("--draws 1000000000000", "ask for fewer draws")],
)
def test_maps_that_cannot_fit_are_refused_before_the_fit(
    tmp_path, monkeypatch, capsys, words, message
):
    monkeypatch.setattr("bigcsn.memory.free_bytes", lambda: 5e8)
    monkeypatch.delattr("bigcsn.mapping.mapper.select_model")
    data = write_points(tmp_path / "data.csv", "xyv", np.c_[PLACES, FIELD])
    assert run("predict", data, *words.split(), "--out", tmp_path / "out") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
