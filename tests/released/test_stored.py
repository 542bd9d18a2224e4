"""Files of each format, as they were first written, open whole.

`stored/format-1.zip` holds a skew inversion of a synthetic 3 x 4 cube with a horizon, a missing trace
and two wells, and `draws.zarr` from `SkewField.sample`. Neither it nor the fit is ever written again.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import segyio
import xarray as xr

import bigcsn
from bigcsn.cli import main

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
    assert page.count("<img") >= 10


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
