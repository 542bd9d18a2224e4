"""Files of each format, as they were first written, open whole.

`stored/format-1.zip` holds a skew inversion of a synthetic 3 x 4 cube with a horizon, a missing trace
and two wells, and `draws.zarr` from `SkewField.sample`. Neither it nor the fit is ever written again.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import segyio
import xarray as xr

import bigcsn
from bigcsn.cli import main
from point_files import columns, run

STORED = Path(__file__).parent / "stored"


@pytest.fixture
def first(tmp_path):
    shutil.unpack_archive(STORED / "format-1.zip", tmp_path)
    return tmp_path


def test_an_inversion_of_format_1_exports_its_own_summary(first):
    with pytest.warns(bigcsn.ConvergenceWarning):  # It has few draws, to be small.
        bigcsn.export(first / "inversion", statistics=["median"])
    stored = xr.open_zarr(first / "inversion" / "posterior.zarr", group="summary")
    median = np.exp(stored["log_vs"].sel(statistic="median").values)
    with segyio.open(first / "inversion" / "export" / "vs_median.sgy") as file:
        cube = segyio.tools.cube(file)
    # Each trace is back at its true time, between zeros.
    np.testing.assert_allclose(cube[cube > 0].reshape(median.shape), median, rtol=1e-3)
    assert len(list((first / "inversion" / "export").glob("*.las"))) == 2


def test_an_inversion_of_format_1_gives_its_report(first):
    summary = json.loads((first / "inversion" / "summary.json").read_text(encoding="utf-8"))
    page = bigcsn.write_report(first / "inversion").read_text(encoding="utf-8")
    assert len(summary["wells"]) == 2
    assert all(name in page for name in summary["wells"])
    assert page.count('<div class="chart">') >= 10


@pytest.mark.parametrize("name", ["inversion", "draws.zarr"])
def test_stores_of_format_1_are_described(first, name, capsys):
    assert main(["inspect", str(first / name)]) == 0
    assert "format 1" in capsys.readouterr().out


def test_a_fit_of_format_1_loses_nothing(tmp_path):
    fit = bigcsn.Fit.load(STORED / "fit-1.json")
    fit.save(tmp_path / "again.json")
    before, after = (
        json.loads(path.read_bytes()) for path in (STORED / "fit-1.json", tmp_path / "again.json")
    )
    del before["format_version"]
    assert {key: after[key] for key in before} == before
    assert fit.field.shape == tuple(before["shape"])


def test_a_fit_of_format_2_predicts_as_it_did(tmp_path):
    """`fit-2.zip` holds censored samples, a fit to them, and the points that were predicted with it."""
    shutil.unpack_archive(STORED / "fit-2.zip", tmp_path)
    words = "--fit", tmp_path / "fit.json", "--draws", 2, "--out", tmp_path / "out"
    assert run("predict", tmp_path / "samples.csv", "--value", "v", *words) == 0
    before, after = columns(tmp_path / "points.csv"), columns(tmp_path / "out" / "points.csv")
    for name in ("median", "mean", "p10", "p90"):
        np.testing.assert_allclose(after[name], before[name], 0.03)
    fit = bigcsn.Fit.load(tmp_path / "fit.json")
    fit.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_bytes()) == json.loads(
        (tmp_path / "fit.json").read_bytes()
    )


def test_a_fit_of_format_3_predicts_as_it_did(tmp_path):
    """`fit-3.zip` holds a fit with dates, a category, a logarithm and a second variable; and its points."""
    shutil.unpack_archive(STORED / "fit-3.zip", tmp_path)
    words = "--value", "v", "--coordinates", "x", "y", "date", "--at", tmp_path / "at.csv"
    words += "--fit", tmp_path / "fit.json", "--draws", 1, "--out", tmp_path / "out"
    assert run("predict", tmp_path / "samples.csv", *words) == 0
    before, after = (pd.read_csv(one / "points.csv") for one in (tmp_path, tmp_path / "out"))
    for name in ("median", "mean", "p10", "p90"):
        np.testing.assert_allclose(after[name], before[name], 1e-3)
    bigcsn.Fit.load(tmp_path / "fit.json").save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_bytes()) == json.loads(
        (tmp_path / "fit.json").read_bytes()
    )


@pytest.mark.slow
def test_a_fit_of_format_1_predicts_with_its_own_field(tmp_path):
    fit = bigcsn.Fit.load(STORED / "fit-1.json")
    values = np.full(fit.shape, np.nan)
    values[::3, ::2] = fit.params["mu"] + 1
    np.save(tmp_path / "values.npy", values)
    assert (
        run("predict", tmp_path / "values.npy", "--fit", STORED / "fit-1.json", "--out", tmp_path)
        == 0
    )
    expected = fit.field.condition(values, fit.params.get("noise", 0)).sample(500, seed=0)["field"]
    stored = xr.open_zarr(tmp_path / "field.zarr", group="posterior")["field"]
    np.testing.assert_allclose(stored.values, expected.values)
