"""Runs that were begun with each format of checkpoints go on, with the model that they began with.

`stored/checkpoints-N.zip` are never written again. Each holds a 3 x 4 cube with a horizon, a missing
trace and two wells, and three runs of 2 x 6 draws: `gaussian` has finished, `skew` met a full disk
in its second chain, or since format 3 has finished, and `arrays` is from `avo.invert`. Format 3 also has
`auto`, a skew run with running sums that met a full disk. `mean_and_sd.npz` is what that version gave
on extending each to 8,000 draws. Another BLAS gives other draws, so the law is what is compared.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import bigcsn
from bigcsn import avo
from bigcsn.cli import main
from bigcsn.inversion.checkpoint import older

VARIABLES = ["log_vp", "log_vs", "log_density"]


def group(out, name):
    found = xr.open_zarr(out / "posterior.zarr", group=name, consolidated=False, chunks=None)
    return found[VARIABLES].to_dataarray().transpose(..., "variable").load()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize("version", [1, 2, 3, 4])
@pytest.mark.parametrize("run", ["gaussian", "skew", "arrays"])
@pytest.mark.slow
def test_a_stored_run_resumes(tmp_path, run, version):
    shutil.unpack_archive(Path(__file__).parent / "stored" / f"checkpoints-{version}.zip", tmp_path)
    out, settings = tmp_path / run, {"chains": 2, "resume": True}
    before = group(out, "posterior").values
    # A slow chain needs many draws for its sd to be good to a third of the tolerance below.
    longest = 2500 if run == "skew" else 400
    for draws in (10, longest):  # The second time, from what this version has written.
        if run == "arrays":
            arrays = dict(np.load(tmp_path / "arrays.npz"))
            wells = dict(zip([(0,), (3,)], arrays.pop("logs"), strict=True))
            avo.invert(**arrays, out=out, wells=wells, prior="gaussian", draws=draws, **settings)
        else:
            bigcsn.invert(tmp_path / "project.toml", out, prior=run, draws=draws, **settings)

    written = np.isfinite(before)
    assert written[0].all()
    np.testing.assert_array_equal(group(out, "posterior").values[:, :6][written], before[written])
    mean, sd = np.load(tmp_path / "mean_and_sd.npz")[run]
    free, found = sd > 1e-5, group(out, "summary")
    chance = np.sqrt(np.mean(1 / found.sel(statistic="ess_bulk").values[free]) + 1 / 8000)
    error = (found.sel(statistic="mean").values - mean)[free] / sd[free]
    assert np.sqrt(np.mean(error**2)) < 1.5 * chance
    assert np.mean(found.sel(statistic="sd").values[free] / sd[free]) == pytest.approx(1, abs=0.02)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.usefixtures("no_report")
def test_a_stored_run_with_running_sums_resumes(tmp_path):
    shutil.unpack_archive(Path(__file__).parent / "stored" / "checkpoints-3.zip", tmp_path)
    out, settings = tmp_path / "auto", {"draws": "auto", "chains": 2, "resume": True}
    assert bigcsn.invert(tmp_path / "project.toml", out, **settings)["diagnostics"]["converged"]
    mean, sd = np.load(tmp_path / "mean_and_sd.npz")["skew"]
    free = sd > 1e-5
    error = (group(out, "summary").sel(statistic="mean").values - mean)[free] / sd[free]
    assert np.sqrt(np.mean(error**2)) < 0.1


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_run_of_format_1_says_that_it_has_no_layers(tmp_path):
    shutil.unpack_archive(Path(__file__).parent / "stored" / "checkpoints-1.zip", tmp_path)
    out, settings = tmp_path / "gaussian", {"prior": "gaussian", "draws": 8, "chains": 2}
    bigcsn.invert(tmp_path / "project.toml", out, resume=True, **settings)
    assert "An earlier bigcsn began this run" in (out / "report.html").read_text(encoding="utf-8")
    with pytest.raises(bigcsn.InputError, match="has no layers"):
        bigcsn.export(out, layers=True)


def contents(folder):
    return {
        path: path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and path.name != ".lock"
    }


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize("version", [1, 2, 3])
def test_an_older_run_is_migrated_once_and_only_when_it_goes_on(tmp_path, monkeypatch, version):
    shutil.unpack_archive(Path(__file__).parent / "stored" / f"checkpoints-{version}.zip", tmp_path)
    project, out = tmp_path / "project.toml", tmp_path / "gaussian"
    settings, before = {"prior": "gaussian", "chains": 2, "resume": True}, contents(out)
    words = "--prior gaussian --chains 2 --draws 8 --resume --dry-run"
    assert main(["invert", str(project), "--out", str(out), *words.split()]) == 0
    text = project.read_text()
    project.write_text(f"{text}\nnoise = {{range_traces = 2}}")
    with pytest.raises(bigcsn.InputError, match=r"cannot resume.*noise\.range_traces"):
        bigcsn.invert(project, out, draws=8, **settings)
    assert contents(out) == before

    project.write_text(text)
    first = bigcsn.invert(project, out, draws=8, **settings)
    monkeypatch.delattr(older, "migrated")
    second = bigcsn.invert(project, out, draws=10, **settings)
    assert second["parameters"] == first["parameters"]
    released = json.loads(before[out / "summary.json"])["parameters"]
    for part in ("prior", "noise"):
        assert first["parameters"][part] == released[part]
