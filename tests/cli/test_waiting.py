"""What a command loads, what it says while it works, and how soon it stops when asked."""

import os
import subprocess
import sys
import time

import numpy as np
import pytest

import bigcsn
from bigcsn import store
from bigcsn.parallel import progress
from point_files import normal_field, write_points
from results import group, statistic
from synthetic_files import Synthetic

COMMAND = [sys.executable, "-m", "bigcsn"]
WINDOW = {"time_ms": [1880, 2236]}


def loaded(*words):
    """The modules that a command imports, and the lines of its log."""
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], *map(str, words)],
        capture_output=True,
        check=True,
    )
    lines = done.stderr.decode().split("\n")
    modules = {line.split("|")[-1].strip() for line in lines if line.startswith("import time:")}
    return modules, [line for line in lines if not line.startswith("import time:")]


def test_a_small_job_loads_only_what_it_needs_and_logs_a_line_for_each_stage(tmp_path):
    made = Synthetic.make(tmp_path, (1, 12))
    project = made.project(made.well(0, 2), made.well(0, 9), seismic=WINDOW)
    modules, _ = loaded("inspect", tmp_path / "well02.csv")
    assert "numpy" in modules
    assert not modules & {"xarray", "dask", "numba", "scipy.linalg", "scipy.special"}
    modules, log = loaded(
        "invert", project, "--prior=gaussian", "--draws=auto", "--out", tmp_path / "out"
    )
    assert "zarr" in modules
    assert not modules & {"numba", "distributed", "scipy.stats", "scipy.signal"}
    assert [log.count(stage) for stage in ("Tracking layers", "Blind test", "Report")] == [1, 1, 1]
    assert not any("\r" in line or "Compiling" in line for line in log)


def test_a_small_map_loads_no_kernel(tmp_path):
    random = np.random.default_rng(0)
    places = 4 * random.random((30, 2))
    rows = np.c_[places, np.exp(normal_field(places, random))]
    data = write_points(tmp_path / "data.csv", "xyv", rows)
    modules, log = loaded("predict", data, "--draws=5", "--out", tmp_path / "out")
    assert "zarr" in modules
    assert not modules & {"numba", "xarray", "distributed", "scipy.stats"}
    assert log == ["Fitting", "Kriging", "Mapping", "Drawing", ""]


@pytest.mark.parametrize("calls", [3, 10, 200])
def test_a_bar_moves_at_every_step_of_unknown_many_and_ends_full(monkeypatch, calls):
    monkeypatch.setattr(progress, "_PAUSE_SECONDS", -1)
    moves = []
    with (
        progress.listening({"key"}, moves.append),
        progress.within_task("key"),
        progress.paced(2, 10),
    ):
        for _ in range(calls):
            progress.advance()
    assert min(moves[:calls]) > 0
    assert sum(moves[: min(calls, 10)]) == pytest.approx(0.18 * min(calls, 10))
    assert sum(moves) == pytest.approx(2)


@pytest.mark.parametrize(("delay", "said"), [(60, ""), (1e-9, "Tying\n")])
def test_a_stage_that_checks_input_is_logged_only_if_it_lasts(monkeypatch, capsys, delay, said):
    monkeypatch.setattr(progress, "_DELAY_SECONDS", delay)
    with progress.stage("Tying", 1):
        time.sleep(0.2)
    assert capsys.readouterr().err == said


@pytest.mark.slow
def test_compiling_is_announced_once_and_only_with_an_empty_cache(tmp_path):
    words, environment = (
        "simulate --shape 6 6 --ranges 2 --draws 4 --out",
        {"NUMBA_CACHE_DIR": str(tmp_path)},
    )
    for name, count in (("cold", 1), ("warm", 0)):
        command = [*COMMAND, *words.split(), tmp_path / name]
        done = subprocess.run(
            command, capture_output=True, check=True, env=os.environ | environment
        )
        assert done.stderr.count(b"That happens once") == count


@pytest.mark.slow
@pytest.mark.parametrize("workers", [[], ["--workers=1"]])
def test_an_interrupt_does_not_wait_for_the_stage_and_the_run_resumes(tmp_path, workers):
    made = Synthetic.make(tmp_path, (1, 12))
    project = made.project(made.well(0, 2), seismic=WINDOW)
    words = [
        *COMMAND,
        "invert",
        project,
        "--prior=gaussian",
        "--chains=1",
        "--out",
        tmp_path / "out",
    ]
    checkpoint = tmp_path / "out" / "posterior.checkpoints" / "chain-0.npz"
    with subprocess.Popen(
        [*words, "--draws=200000", *workers], stderr=subprocess.PIPE, text=True
    ) as process:
        assert "Sampling\n" in iter(process.stderr.readline, "")
        while process.poll() is None and not checkpoint.exists():
            time.sleep(0.05)
        process.terminate()  # It acts as Ctrl-C does, which a test in the background would ignore.
        assert "--resume continues it" in process.stderr.read()
    assert process.returncode == 130
    with np.load(checkpoint) as saved:
        draws = len(saved["moves"]) + 10
    assert draws < 200_000
    subprocess.run([*words, f"--draws={draws}", "--resume"], check=True, capture_output=True)
    assert np.isfinite(statistic(tmp_path / "out", "sd")).all()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.usefixtures("no_report")
def test_a_huge_store_keeps_16_bits_of_its_results_and_all_of_the_seismic(tmp_path, monkeypatch):
    made = Synthetic.make(tmp_path, (1, 12))
    project = made.project(made.well(0, 2), seismic=WINDOW)
    bigcsn.invert(project, tmp_path / "whole", prior="gaussian", draws=0)
    monkeypatch.setattr(store, "HUGE_CELLS", 1000)
    bigcsn.invert(project, tmp_path / "huge", prior="gaussian", draws=0)
    whole, huge = (statistic(tmp_path / name, ["mean", "sd", "p90"]) for name in ("whole", "huge"))
    assert 2**-18 < np.abs(huge / whole - 1).max() <= 2**-16
    assert not (huge.view(np.uint32) & 255).any()
    seismic = (group(tmp_path / name, "observed_data")["amplitude"] for name in ("whole", "huge"))
    np.testing.assert_array_equal(*seismic)
