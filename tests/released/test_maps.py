"""Commands and programs that made maps with commit 131bd9a still get the same.

`stored/maps-2.zip` was written by that commit, and is never written again. It holds small samples,
two fit files, the tables of the commands in its `runs.json`, what `fit_points` returned, and the
stores of a prediction and of a simulation.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import bigcsn
from point_files import columns, run


@pytest.fixture(autouse=True)
def _frozen(tmp_path, monkeypatch):
    shutil.unpack_archive(Path(__file__).parent / "stored" / "maps-2.zip", tmp_path)
    monkeypatch.chdir(tmp_path)


def read(name):
    return json.loads(Path(name).read_bytes())


# In predictive sds. Kriging is exact to single precision. Two p10s from 1,000 draws each differ by
# 0.08 sd, rms, and by more where the draws are a chain's.
@pytest.mark.parametrize(
    ("name", "error"), [("covariate", 1e-4), ("fallback", 1e-4), ("stated", 0.12), ("skew", 0.15)]
)
def test_a_command_writes_the_same_files(name, error):
    released = read("runs.json")[name]
    assert run(*released["command"].split(), "--out", "now") == 0
    assert set(released["files"]) <= {path.name for path in Path("now").iterdir()}
    tree = xr.open_datatree("now/field.zarr", engine="zarr")
    for key, (dimensions, shape) in released["store"].items():
        assert (list(tree[key].dims), list(tree[key].shape)) == (dimensions, shape)
    for path in Path(name).glob("*.csv"):
        before, now = columns(path), columns(Path("now") / path.name)
        assert list(now) == list(before)
        np.testing.assert_allclose([now["x"], now["y"]], [before["x"], before["y"]])
        for column in set(before) - {"x", "y"}:
            if column.endswith("realization"):
                continue
            variable = column[:2] if name == "stated" else ""
            unit = 1 if "above" in column else before[f"{variable}sd"]
            assert np.sqrt(np.mean(((now[column] - before[column]) / unit) ** 2)) < error, column
    words = released["command"].split()
    if "--fit" in words:
        assert read("now/fit.json") == read(words[words.index("--fit") + 1])


@pytest.mark.parametrize("name", ["covariate", "simulation"])
def test_a_store_opens_whole_and_holds_its_table(name, capsys):
    assert run("inspect", f"{name}/field.zarr") == 0
    assert "format 1" in capsys.readouterr().out
    tree = xr.open_datatree(f"{name}/field.zarr", engine="zarr")
    table, maps = columns(Path(name) / "maps.csv"), tree["maps/field"]
    assert np.isfinite(tree["posterior/field"]).all()
    np.testing.assert_allclose(tree["posterior/field"][0, 0], maps.sel(statistic="realization"))
    stored = maps.values.reshape(len(maps), len(table["x"]), -1).transpose(2, 0, 1)
    np.testing.assert_allclose(np.concatenate(stored), list(table.values())[2:], 1e-6)


@pytest.mark.filterwarnings("ignore::bigcsn.ConvergenceWarning")  # It has few draws, to be small.
def test_a_simulation_writes_a_store_of_the_same_layout():
    words = "--shape 4 3 --ranges 2 --gamma 0.8 0 --cov 1 0.5 0.5 4 --draws 4 --chains 2 --out now"
    assert run("simulate", *words.split()) == 0
    before, now = (
        xr.open_datatree(f"{name}/field.zarr", engine="zarr") for name in ("simulation", "now")
    )
    assert set(now.groups) == set(before.groups)
    for path in before.groups:
        assert set(now[path].attrs) == set(before[path].attrs)
        layouts = (xr.zeros_like(tree[path].to_dataset()) for tree in (now, before))
        xr.testing.assert_equal(*layouts)


def test_fit_points_gives_the_same_and_saves_a_fit_that_loads(monkeypatch):
    # The release kriged the covariate with 8 draws of its parameters, whose noise moves p90 by 0.17
    # sd. So both get the covariate that it found.
    kriged = np.array(list(read(Path(__file__).parent / "stored" / "covariate-2.json").values()))
    monkeypatch.setattr("bigcsn.mapping.sites.moments", lambda _: kriged)
    released = read("fit_points.json")
    table = np.genfromtxt("soil.csv", delimiter=",", names=True)
    frame = {name: table[name] for name in table.dtype.names}
    fit = bigcsn.fit_points(frame, "v", covariates=["c"], cell=0.8, bounds=[0, 4, 0, 4])
    assert fit.model == released["model"]
    scores, parameters, maps = (
        xr.Dataset.from_dict(released[name]) for name in ("scores", "parameters", "predict")
    )
    # On another processor the chains part ways, so these allow for the error of 64 draws.
    xr.testing.assert_allclose(fit.scores, scores, rtol=0.05, atol=0.06)
    assert list(fit.parameters) == list(parameters)
    for name, (median, *_) in fit.parameters.items():
        assert (
            parameters[name].sel(statistic="low") < median < parameters[name].sel(statistic="high")
        )
    now = fit.predict(thresholds=[2])
    assert list(now) == list(maps)
    xr.testing.assert_identical(now.coords.to_dataset(), maps.coords.to_dataset())
    for name in ("median", "mean", "p10", "p90"):
        assert float((((now[name] - maps[name]) / maps["sd"]) ** 2).mean()) ** 0.5 < 0.15
    draws = fit.sample(2, seed=0)
    assert [draws.name, list(draws.dims), list(draws.shape)] == [
        released["sample"][key] for key in ("name", "dims", "shape")
    ]

    # No skew field takes a covariate, so the file's own keys describe plain kriging.
    fit.save("now.json")
    assert list(read("now.json")) == list(read("soil.json"))
    assert list(read("now.json")["mapping"]) == list(read("soil.json")["mapping"])
    before, saved = bigcsn.Fit.load("soil.json"), bigcsn.Fit.load("now.json")
    assert (saved.method, saved.notes, saved.origin) == (before.method, before.notes, before.origin)
    assert saved.field.shape == before.field.shape
    assert saved.aic == pytest.approx(before.aic, abs=8)
    for name, value in before.params.items():
        assert np.all(np.abs(saved.params[name] - value) <= 2 * saved.stderr[name]), name
