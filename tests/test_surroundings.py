"""Containers, odd file systems and URLs."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bigcsn
from bigcsn import memory
from bigcsn.cli import main
from synthetic_files import Synthetic

SIMULATE = ["simulate", "--shape", "6", "6", "--ranges", "2", "--gamma", "0", "--draws", "20"]


@pytest.fixture
def project(tmp_path):
    made = Synthetic.make(tmp_path, (2, 2))
    return made.project(made.well(0, 0), seismic={"time_ms": [1880, 1960]})


@pytest.mark.parametrize(
    ("line", "root", "names"),
    [
        ("0::/job/step", "", ("memory.max", "memory.current", "inactive_file")),
        (
            "4:cpu,memory:/job/step",
            "memory",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ),
    ],
)
def test_a_cgroups_limit_counts_wherever_it_is_set(tmp_path, monkeypatch, line, root, names):
    (tmp_path / "cgroup").write_text(f"3:pids:/other\n{line}\n")
    for folder, limit in (("job/step", "max"), ("job", "5000")):
        (group := tmp_path / root / folder).mkdir(parents=True, exist_ok=True)
        (group / names[0]).write_text(f"{limit}\n")
        (group / names[1]).write_text("3000\n")
        (group / "memory.stat").write_text(f"anon 2000\n{names[2]} 700\n")
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.free_bytes() == 2700


@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v")
def test_a_limit_on_the_process_is_met_with_one_line(tmp_path):
    words = f"simulate --shape 8000 8000 --ranges 3 --draws 1 --chains 1 --out {tmp_path}/out"
    command = f"ulimit -v 3000000; OPENBLAS_NUM_THREADS=1 {sys.executable} -m bigcsn {words}"
    done = subprocess.run(["sh", "-c", command], capture_output=True, text=True, check=False)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2
    assert float(line.split(" GB is free")[0].split()[-1]) < 3.1


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.usefixtures("no_report")
def test_no_hard_link_is_needed(project, tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "link", refuse)
    for draws in (5, 9):
        bigcsn.invert(project, tmp_path / "out", prior="gaussian", draws=draws, resume=True)
    assert main([*SIMULATE, "--out", str(tmp_path / "field")]) == 0


def test_the_disk_is_that_of_the_folder_itself(project, tmp_path, monkeypatch):
    usage, mount = shutil.disk_usage(tmp_path), tmp_path / "mount"
    mount.mkdir()
    monkeypatch.setattr(
        shutil,
        "disk_usage",
        lambda path: usage._replace(free=10**13 if Path(path) == mount else 1000),
    )
    assert main(["invert", str(project), "--out", str(mount), "--dry-run"]) == 0
    assert main(["invert", str(project), "--out", str(tmp_path / "beside"), "--dry-run"]) == 2


@pytest.mark.parametrize(
    "url", ["memory://runs/a", "s3://bucket/run", "simplecache::gs://bucket/a"]
)
def test_a_url_is_refused_and_nothing_is_written(project, tmp_path, monkeypatch, capsys, url):
    (here := tmp_path / "here").mkdir()
    monkeypatch.chdir(here)
    for words in (SIMULATE, ["demo"], ["invert", str(project)]):
        assert main([*words, "--out", url]) == 2
        assert "only folders are supported" in capsys.readouterr().err
    for call in (
        lambda: bigcsn.invert(project, url),
        lambda: bigcsn.SkewField((4, 4), 2, 0).sample(2, store=url),
    ):
        with pytest.raises(bigcsn.InputError, match="is a URL"):
            call()
    assert list(here.iterdir()) == []
