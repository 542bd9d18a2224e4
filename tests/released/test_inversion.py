"""An inversion by commit 131bd9a gives the same files now, and its project the same answers.

`stored/inversion-2.zip` was written by that commit, and is never written again. It holds a line of 12
traces with three wells and their facies; its `run` under the Gaussian prior, with `--draws auto`; and
the folders `export` and `maps`, from the commands below.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import segyio

import bigcsn
from bigcsn.cli import main
from point_files import columns
from results import statistic, tree
from synthetic_files import toml

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SETTINGS = {"prior": "gaussian", "chains": 1}


@pytest.fixture(autouse=True)
def _frozen(tmp_path, monkeypatch):
    shutil.unpack_archive(Path(__file__).parent / "stored" / "inversion-2.zip", tmp_path)
    monkeypatch.chdir(tmp_path)


def test_its_exports_are_the_same():
    words = "export run --property vp vp_vs --statistic p10 mean --realization 1 --layers --facies"
    words += " --format segy csv --out now --probability"
    assert main([*words.split(), "vp_vs < 1.8"]) == 0
    paths = list(Path("export").iterdir())
    assert len(paths) == 16
    for path in paths:
        now = Path("now") / path.name
        if path.suffix == ".csv":
            pd.testing.assert_frame_equal(pd.read_csv(now), pd.read_csv(path))
            continue
        with (
            segyio.open(path, ignore_geometry=True) as before,
            segyio.open(now, ignore_geometry=True) as after,
        ):
            np.testing.assert_allclose(after.trace.raw[:], before.trace.raw[:], 1e-5, 1e-7)
            assert list(map(dict, after.header)) == list(map(dict, before.header))


def test_its_maps_are_the_same_but_for_the_range_of_the_facies():
    words = "map run --mean vp --net sand --top 1900 --base 2050 --out now"
    assert main(words.split()) == 0
    paths = list(Path("maps").iterdir())
    assert len(paths) == 6
    for path in paths:
        before, after = columns(path), columns(Path("now") / path.name)
        assert list(after) == list(before)
        if path.name.startswith("mean"):
            np.testing.assert_allclose(list(after.values()), list(before.values()), 1e-5)
        elif "median" in before:
            spread = before["p90"] > before["p10"]
            inside = (before["p10"] <= after["median"]) & (after["median"] <= before["p90"])
            assert inside[spread].all()
    # At two wells its band was a point, since it counted whole samples. Its probabilities say more.
    before, after = (columns(Path(maps) / "net_sand_ms.csv") for maps in ("maps", "now"))
    sand = tree(Path("run"))["facies"]["probability"].sel(facies="sand", time=slice(1900, 2050))
    point, stored_ms = before["p90"] == before["p10"], 4 * sand.sum("time").values
    assert point.sum() == 2
    np.testing.assert_allclose(after["median"][point], stored_ms[point], atol=0.05)


def test_its_report_is_drawn():
    page = bigcsn.write_report("run").read_text(encoding="utf-8")
    assert all(name in page for name in ("W01", "W06", "W010", "lime"))


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize("resume", [False, True])
def test_its_run_resumes_as_it_was_and_its_project_gives_nearly_the_same(resume):
    if resume:
        shutil.copytree("run", "now")
    else:  # Its noise was a worse optimum than today's fit finds. Stated, it keeps its meaning.
        noise = json.loads(Path("run/summary.json").read_bytes())["parameters"]["noise"]
        with Path("project.toml").open("a") as file:
            file.write(f"noise = {toml(noise)}")
    summary = bigcsn.invert("project.toml", "now", resume=resume, **SETTINGS)
    before, after = tree(Path("run")), tree(Path("now"))
    # A new run estimates its layers anew. Facies are tuned on a new blind test in either.
    (mean, sd), now = (statistic(Path(out), ["mean", "sd"]) for out in ("run", "now"))
    assert (np.abs(now - [mean, sd]).mean(axis=(1, 2, 3)) < 0.02 * sd.mean()).all()
    for path in before.groups:
        for name, values in before[path].data_vars.items():
            assert after[path][name].sizes == values.sizes
            if resume and path != "/facies":
                size = float(np.abs(values).max())
                np.testing.assert_allclose(after[path][name], values, 0, 1e-4 * size, err_msg=name)
    assert keys(json.loads(Path("run/summary.json").read_bytes())) <= keys(summary)


def keys(value, path=""):
    if not isinstance(value, dict):
        return {path}
    return {path}.union(*(keys(part, f"{path}.{key}") for key, part in value.items()))
