import json
import subprocess
import sys

import psutil
import pytest
import xarray as xr

from bigcsn.cli import main
from bigcsn.inversion import demo
from synthetic_files import Synthetic

QUICK = ["--prior", "gaussian", "--draws", "20", "--chains", "2"]


def test_help_imports_neither_numba_nor_dask():
    command = [sys.executable, "-X", "importtime", "-m", "bigcsn", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "bigcsn.cli" in imported
    assert not imported & {"numba", "dask", "distributed"}


@pytest.mark.slow
def test_the_demo_and_its_project_on_a_scheduler(tmp_path, client, capsys, monkeypatch):
    monkeypatch.setattr(demo.write_survey, "__defaults__", (12,))  # Traces.
    first, second = tmp_path / "demo", tmp_path / "again"
    assert main(["demo", "--out", str(first), "--workers", "1", *QUICK]) == 0
    assert f"(synthetic data): {first / 'report.html'}" in capsys.readouterr().out
    assert "synthetic, not a real survey" in (first / "report.html").read_text(encoding="utf-8")
    scores = json.loads((first / "summary.json").read_text())["wells"]["Demo-1"]["log_vp"]
    assert scores["mae"] < scores["background_mae"]

    monkeypatch.setattr("bigcsn.inversion.export.stage.report_of", lambda *_: None)
    where = ["--out", str(second), "--scheduler", client.scheduler.address]
    assert main(["invert", str(first / "project.toml"), *where, *QUICK]) == 0
    stores = (xr.open_datatree(out / "posterior.zarr", engine="zarr") for out in (first, second))
    xr.testing.assert_identical(*stores)


def test_the_local_cluster_listens_on_loopback_only(client):
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    sockets = [c for p in processes for c in p.net_connections() if c.status == psutil.CONN_LISTEN]
    assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
    assert client.cluster.scheduler.http_server.port in {socket.laddr.port for socket in sockets}


def test_a_dry_run_checks_estimates_and_writes_nothing(tmp_path, capsys):
    made = Synthetic.make(tmp_path)
    project = made.project(made.well(1, 1))
    assert main(["invert", str(project), "--out", str(tmp_path / "out"), "--dry-run"]) == 0
    said = capsys.readouterr().out
    assert all(
        text in said for text in ("vp is VP in m/s", "Tie at 'W11'", "of memory", " MB of disk")
    )
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("truncated", "22.sgy: cut short"),
        ("empty", "well11.csv: the file is empty"),
        ("off", "'W11' at inline 7, crossline 202 is off the survey"),
        ("window", "is not inside the 1800 to 2316 ms"),
        ("unlogged", "its logs span"),
    ],
)
def test_bad_input_gets_one_line_before_any_work(tmp_path, capsys, fault, cause):
    made = Synthetic.make(tmp_path)
    window = {"window": [2200, 2400], "unlogged": [1800, 1850]}.get(fault)
    well = made.well(1, 1, inline=7 if fault == "off" else 101)
    project = made.project(well, seismic={"time_ms": window})
    if fault == "truncated":
        (tmp_path / "22.sgy").write_bytes((tmp_path / "22.sgy").read_bytes()[:-100])
    if fault == "empty":
        (tmp_path / "well11.csv").write_text("")
    assert main(["invert", str(project), "--out", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("10.sgy", "inlines 100-103, crosslines 200-208 in steps of 2"),
        ("well11.csv", "density is RHOB in g/cm3"),
        ("project.toml", "its logs are at inline 101, crossline 202"),
    ],
)
def test_inspect(tmp_path, capsys, name, said):
    made = Synthetic.make(tmp_path)
    made.project(made.well(1, 1))
    assert main(["inspect", str(tmp_path / name)]) == 0
    assert said in capsys.readouterr().out


@pytest.mark.parametrize("command", ["inspect", "export", "report"])
def test_a_folder_with_no_results(tmp_path, capsys, command):
    assert main([command, str(tmp_path)]) == 2
    assert "no results here" in capsys.readouterr().err
