"""Outputs are whole or absent, and a place that cannot take them is refused at the start."""

import ast
import errno
import importlib.metadata
import os
import re
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
import pytest

import bigcsn
from bigcsn import disk, parallel
from bigcsn.errors import InputError, Interruption
from bigcsn.files.table import write_csv
from point_files import run
from synthetic_files import Synthetic

PACKAGE = Path(bigcsn.__file__).parent
SMALL = "--shape", 4, 4, "--ranges", 2, "--gamma", 0


def test_a_disk_that_fills_leaves_the_old_file_and_names_it(tmp_path):
    def rows():
        yield from range(9999)
        raise OSError(errno.ENOSPC, "No space left on device")

    write_csv(path := tmp_path / "a.csv", {"v": np.ones(1)})
    with pytest.raises(OSError, match=r"a\.csv"):
        write_csv(path, {"v": rows()})
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "v\n1.0\n"


def test_a_small_need_is_given_in_a_unit_that_shows_it(tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "free_disk_bytes", lambda _: 40_000)
    with pytest.raises(InputError, match=r"needs up to 2\.50 MB and the disk has 40 kB"):
        disk.require_room(tmp_path / "a", 2_500_000)


def test_a_dry_run_refuses_a_folder_that_cannot_be_written(tmp_path, monkeypatch, capsys):
    made = Synthetic.make(tmp_path)
    monkeypatch.setattr(os, "access", lambda *_: False)  # Permissions do not bind root.
    assert run("invert", made.project(made.well(1, 1)), "--dry-run", "--out", tmp_path / "out") == 2
    assert "cannot be written to" in capsys.readouterr().err


def test_too_many_draws_are_refused_before_the_fit(tmp_path, capsys):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).random((30, 30)))
    assert run("predict", tmp_path / "a.npy", "--draws", 10**9, "--out", tmp_path / "out") == 2
    assert "fewer draws" in (error := capsys.readouterr().err)
    assert "Fitting" not in error


@pytest.mark.slow
def test_workers_with_no_shared_disk_are_refused_at_the_start(
    client, tmp_path, monkeypatch, capsys
):
    def elsewhere(client, path, real=parallel.execution.require_shared):
        real(client, path.with_name("not on their disk"))

    monkeypatch.setattr(parallel.execution, "require_shared", elsewhere)
    assert run("simulate", *SMALL, "--scheduler", client.scheduler.address, "--out", tmp_path) == 2
    assert "storage that all workers share" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_run_ends_when_every_worker_has_left(monkeypatch, capsys):
    monkeypatch.setattr(parallel.workers, "_LOOK_SECONDS", 0.1)
    monkeypatch.setattr(parallel.workers, "_PATIENCE_SECONDS", 0.5)
    with parallel.cluster(1, None) as client:
        execution = parallel.Execution(client)
        assert parallel.run([parallel.task(abs, -1)], execution) == [1]
        client.cluster.scale(0)
        while client.nthreads():
            time.sleep(0.05)
        with pytest.raises(Interruption, match="every Dask worker has left"):
            parallel.run([parallel.task(abs, -1)], execution)
    assert "Waiting" in capsys.readouterr().err


def test_every_package_that_is_imported_is_declared():
    project = tomllib.loads((PACKAGE.parent / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    lines = [line for name in ("geomodel", "geotiff", "gis", "sklearn") for line in extras[name]]
    declared = {re.split(r"[\[>]", line)[0] for line in lines + project["dependencies"]}
    imported = set()
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = (
                    [node.module] if hasattr(node, "module") else [one.name for one in node.names]
                )
                imported |= {name.split(".")[0] for name in names}
    owners = importlib.metadata.packages_distributions()
    foreign = imported - sys.stdlib_module_names - {"bigcsn"}
    assert {owners[name][0].lower() for name in foreign} - declared == set()
