"""No work is lost: whatever stops a run, resuming ends with the draws of an undisturbed one."""

import errno
import importlib.metadata
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
import xarray as xr

import bigcsn
from bigcsn import InputError, parallel
from bigcsn.cli import main
from bigcsn.gaussian import eigen
from bigcsn.inversion.checkpoint.folder import CHECKPOINTS, Folder
from bigcsn.inversion.checkpoint.record import unpacked
from bigcsn.inversion.read.from_files import read_files
from bigcsn.sampling import checkpoints
from bigcsn.sampling.chains import Output, run_chains
from bigcsn.sampling.methods import choose_sampler
from bigcsn.seismic.solvers.window import WindowPosterior
from bigcsn.store import Store
from results import tree
from small_problems import everywhere
from synthetic_files import COV, Synthetic

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("no_report"),
]
TABLES = {
    "seismic": {"time_ms": [1880, 1960]},
    "prior": {"gamma": [0.8, 0.5, -0.8], "cov": COV, "range_traces": 8, "range_ms": 12},
}
LONG = {"draws": 2500, "chains": 2}
QUICK = {"prior": "gaussian", "draws": 10, "chains": 2}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    made = Synthetic.make(tmp_path_factory.mktemp("survey"), (3, 4))
    return made.project(made.well(0, 0), **TABLES)


@pytest.fixture(scope="module")
def undisturbed(project):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bigcsn.inversion.export.stage.report_of", lambda *_: None)
        bigcsn.invert(project, project.parent / "undisturbed", **LONG)
    return project.parent / "undisturbed"


def draws(out):
    return Folder(out).store.array("log_vp")[:]


def done(out):
    paths = (out / CHECKPOINTS).glob("chain-?.npz")
    return sum(len(checkpoints.load(path, "moves", remedy="")["moves"]) for path in paths)


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
def test_checkpointed_chains_have_the_law_of_the_plain_sampler(project, undisturbed):
    """That one has the long warm-up, and none of the errors that are drawn apart."""
    saved = checkpoints.load(undisturbed / CHECKPOINTS / "inputs.npz", remedy="")
    problem = unpacked(saved, Folder(undisturbed).cache()).problem
    result = WindowPosterior(problem, everywhere(problem))
    output = Output(read_files(project).axes.layout, result.origin.reshape(-1), result.sd)
    plain = run_chains(result.target, choose_sampler("hmc"), output, seed=1, **LONG)[0]["log_vp"]
    apart = problem.apart.in_block(everywhere(problem))[..., 0, 0]
    sd = np.sqrt(plain.var(("chain", "draw")).values + apart)
    error = (draws(undisturbed).mean(axis=(0, 1)) - plain.mean(("chain", "draw")).values) / sd
    assert np.abs(error).max() < 4.5 * np.sqrt(2 / 2500)
    np.testing.assert_allclose(draws(undisturbed).std(axis=(0, 1)), sd, rtol=0.08)


@pytest.mark.skipif(os.name == "nt", reason="needs process groups")
@pytest.mark.slow
def test_a_run_killed_at_random_moments(project, tmp_path, tmp_path_factory):
    options = ["--chains=1", "--draws=50000"]  # Too many to finish, however late the signal.
    command = [sys.executable, "-m", "bigcsn", "invert", project, "--out", tmp_path, *options]
    random = np.random.default_rng()
    # All the processes at once; the main one alone; and Ctrl-C.
    for send, number in (
        (os.killpg, signal.SIGKILL),
        (os.kill, signal.SIGKILL),
        (os.killpg, signal.SIGINT),
    ):
        before, delay = done(tmp_path), random.uniform(0, 0.1)
        print(f"Signal {number}, {delay} s after more than {before} draws")
        run = subprocess.Popen(
            [*command, "--workers=1", "--resume"],
            start_new_session=True,
            stderr=subprocess.PIPE,
            text=True,
            # A shell's background jobs ignore Ctrl-C, and their children inherit that.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        wait_until(lambda before=before, run=run: done(tmp_path) > before or run.poll() is not None)
        children = psutil.Process(run.pid).children(recursive=True)
        time.sleep(delay)
        send(run.pid, number)
        said = run.communicate()[1]
        wait_until(lambda children=children: all(map(gone, children)))
        assert children
        with pytest.raises(InputError, match="did not finish"):
            bigcsn.export(tmp_path)
    assert run.returncode == 130
    assert "--resume continues it" in said
    assert "Traceback" not in said
    settings = {"chains": 1, "draws": done(tmp_path) + 150}
    undisturbed = tmp_path_factory.mktemp("undisturbed")
    bigcsn.invert(project, undisturbed, **settings)
    bigcsn.invert(project, tmp_path, resume=True, **settings)
    xr.testing.assert_identical(tree(tmp_path), tree(undisturbed))


@pytest.mark.slow
def test_a_lost_workers_chain_goes_on_from_its_checkpoint(project, undisturbed, tmp_path):
    with parallel.cluster(1, None) as client, ThreadPoolExecutor() as pool:
        (victim,) = client.run(os.getpid).values()
        run = pool.submit(bigcsn.invert, project, tmp_path, client=client, **LONG)
        wait_until(lambda: done(tmp_path) >= 200 or run.done())
        psutil.Process(victim).kill()
        first_chunks = list(tmp_path.glob("posterior.zarr/posterior/log_vp/c/*/0/*/*/*"))
        written = [path.stat().st_mtime_ns for path in first_chunks]
        assert done(tmp_path) < 2 * LONG["draws"]
        run.result()
    assert first_chunks
    assert written == [path.stat().st_mtime_ns for path in first_chunks]
    xr.testing.assert_identical(tree(tmp_path), tree(undisturbed))


def test_a_full_disk_then_another_eigenbasis(project, undisturbed, tmp_path, monkeypatch):
    write = Store.write

    def until_full(store, chain, first, arrays, cells):
        write(store, chain, first, arrays, cells)
        if first:
            raise OSError(errno.ENOSPC, "No space left on device")

    full, moved = tmp_path / "full", tmp_path / "moved"
    with monkeypatch.context() as patch:
        patch.setattr(Store, "write", until_full)
        with pytest.raises(OSError, match="No space"):
            bigcsn.invert(project, full, draws=250, chains=1)
    shutil.copytree(full, moved)
    bigcsn.invert(project, full, draws=250, chains=1, resume=True)
    expected = tree(undisturbed)["posterior"].dataset.isel(chain=[0], draw=slice(250))
    xr.testing.assert_identical(tree(full)["posterior"].to_dataset(), expected)

    # Coordinates read in the wrong basis would put the chain far outside the bulk, and stuck.
    joint_basis = eigen._joint_basis

    def in_reverse_order(*pair):
        values, basis, inverse = joint_basis(*pair)
        return values[::-1], basis[:, ::-1], inverse[::-1]

    monkeypatch.setattr(eigen, "_joint_basis", in_reverse_order)
    summary = bigcsn.invert(project, moved, draws=250, chains=1, resume=True)
    known = draws(undisturbed)
    assert np.abs((draws(moved) - known.mean((0, 1))) / known.std((0, 1))).max() < 6
    assert summary["diagnostics"]["acceptance"] > 0.7


@pytest.mark.parametrize("settings", [{"prior": "gaussian"}, {"method": "hmc"}, {"method": "mh"}])
@pytest.mark.slow
def test_a_finished_run_is_extended(tmp_path, settings):
    made = Synthetic.make(tmp_path, (2, 2))
    if settings.get("method") != "mh":
        made.write_stacks(np.arange(4) != 2)
    project = made.project(made.well(0, 0, condition=True), **TABLES)
    settings = {"chains": 1, **settings}
    whole = bigcsn.invert(project, tmp_path / "whole", draws=17, **settings)
    bigcsn.invert(project, tmp_path / "parts", draws=7, **settings)
    assert bigcsn.invert(project, tmp_path / "parts", draws=17, resume=True, **settings) == whole
    xr.testing.assert_identical(tree(tmp_path / "parts"), tree(tmp_path / "whole"))


def test_a_change_is_refused_by_name_and_nothing_is_touched(tmp_path):
    made, out = Synthetic.make(tmp_path, (2, 2)), tmp_path / "out"
    well = made.well(0, 0)
    bigcsn.invert(made.project(well, **TABLES), out, **QUICK)
    before = tree(out).load()

    def refused(cause, well=well, tables=(), **settings):
        project = made.project(well, **{**TABLES, **dict(tables)})
        with pytest.raises(InputError, match=cause):
            bigcsn.invert(project, out, **{"resume": True, **QUICK, **settings})

    refused("already exists; add --resume", resume=False)
    refused("--seed was 0 and is now 1", seed=1)
    refused("--chains was 2 and is now 3", chains=3)
    refused("ask for 10 or more", draws=9)
    refused("noise.sd was left out and is now", tables={"noise": {"sd": 0.1}})
    refused("the background has changed|a wavelet", tables={"background": {"model": "linear"}})
    refused("layers.from_seismic was left out", tables={"layers": {"from_seismic": False}})
    refused("background.error_sd was left out", tables={"background": {"error_sd": 0}})
    refused("condition at well 'W00' was false", well={**well, "condition": True})
    refused("tie.polarity was left out", tables={"tie": {"polarity": 1}})
    refused("a log or the tie of well 'W00' has changed", well={**well, "shift_ms": 4})
    refused("the position of well 'W00' has changed", well={**well, "inline": 101})
    made.earth[0, 0, 30, 2] += 1e-4
    refused("a log or the tie of well 'W00' has changed", well=made.well(0, 0))
    made.seismic[1, 1, 25, 0] *= 1.001
    made.write_stacks()
    refused("the seismic has changed")
    xr.testing.assert_identical(tree(out), before)
    assert (out / "summary.json").exists()


@pytest.mark.slow
def test_a_run_keeps_its_wells_and_wavelets_when_the_defaults_change(tmp_path, monkeypatch):
    made = Synthetic.make(tmp_path, (2, 3))
    project = made.project(made.well(0, 0, late_ms=7, condition=True), made.well(1, 2, late_ms=-3))
    expected = bigcsn.invert(project, tmp_path / "whole", **QUICK)
    bigcsn.invert(project, tmp_path / "parts", **QUICK | {"draws": 4})
    monkeypatch.setattr("bigcsn.seismic.ties.search.SHIFTS_PER_SAMPLE", 0.25)
    monkeypatch.setattr("bigcsn.seismic.ties.wavelets._NOISE_QUANTILE", 0.5)
    monkeypatch.setattr("bigcsn.seismic.background.between_wells._SMOOTH_MS", 10)
    fresh = bigcsn.invert(project, tmp_path / "fresh", **QUICK)
    assert (
        fresh["grid"] != expected["grid"]
        or fresh["wells"]["W00"]["tie"] != expected["wells"]["W00"]["tie"]
    )
    found = bigcsn.invert(project, tmp_path / "parts", resume=True, **QUICK)
    assert found["parameters"] == expected["parameters"]
    # The blind test estimates all anew without each well, and so by the new defaults.
    stores = (tree(tmp_path / name).drop_nodes("left_out") for name in ("parts", "whole"))
    xr.testing.assert_identical(*stores)


def test_lost_chunks_and_damaged_checkpoints_are_named_and_mended(project, tmp_path):
    bigcsn.invert(project, tmp_path, **QUICK)
    before = tree(tmp_path).load()
    shutil.rmtree(tmp_path / "posterior.zarr/posterior/log_vs/c/1")
    with pytest.raises(InputError, match="lost some of its draws"):
        bigcsn.invert(project, tmp_path, resume=True, **QUICK)
    chain = tmp_path / CHECKPOINTS / "chain-1.npz"
    chain.write_bytes(chain.read_bytes()[:-20])
    with pytest.raises(InputError, match=r"damaged; delete chain-1\.npz"):
        bigcsn.invert(project, tmp_path, resume=True, **QUICK)
    chain.unlink()
    bigcsn.invert(project, tmp_path, resume=True, **QUICK)
    xr.testing.assert_identical(tree(tmp_path), before)


def test_two_runs_cannot_write_one_folder(project, tmp_path):
    hold = (
        "import sys, pathlib; from bigcsn.inversion.checkpoint.folder import Folder\n"
        "with Folder(pathlib.Path(sys.argv[1])).claim(): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, tmp_path], **pipes) as other:
        other.stdout.readline()
        with pytest.raises(InputError, match="another run is writing"):
            bigcsn.invert(project, tmp_path, resume=True, **QUICK)
        other.kill()
    assert bigcsn.invert(project, tmp_path, **QUICK)["diagnostics"]["exact"]


def test_workers_must_see_the_folder(client, tmp_path):
    parallel.Execution(client).require_shared(tmp_path)
    with pytest.raises(InputError, match="storage that all workers share"):
        parallel.Execution(client).require_shared(tmp_path / "on this machine alone")


def test_a_scheduler_without_bigcsn_is_named(client, monkeypatch):
    def absent(*_):
        raise importlib.metadata.PackageNotFoundError("bigcsn")

    monkeypatch.setattr(client, "run_on_scheduler", absent)
    with pytest.raises(InputError, match="the Dask scheduler has no bigcsn; install"):
        parallel.Execution(client).workers()


@pytest.mark.slow
def test_a_scheduler_that_stops_leaves_one_line(project, tmp_path):
    with parallel.cluster(1, None) as client:
        options = ["--draws=50000", "--chains=1", "--scheduler", client.scheduler.address]
        command = [sys.executable, "-m", "bigcsn", "invert", project, "--out", tmp_path, *options]
        impatient = os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "3s"}
        run = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=impatient)
        wait_until(lambda: done(tmp_path) > 0 or run.poll() is not None)
        client.sync(client.cluster.scheduler.close)
        said = run.communicate()[1]
    assert run.returncode == 2
    assert "Traceback" not in said
    assert "scheduler was lost" in said.splitlines()[-1]
    assert "--resume continues it" in said.splitlines()[-1]


def test_an_unreachable_scheduler(project, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(parallel.workers, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:  # Bound, so that no other program has the port; not listening.
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert main(["invert", str(project), f"--out={tmp_path}/out", "--scheduler", address]) == 2
    assert f"no Dask scheduler answers at {address}" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
