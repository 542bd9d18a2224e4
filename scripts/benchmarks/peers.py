"""Whole processes from file to file, beside GSTools and pylops. The ratios have no target."""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import gstools  # noqa: F401 (an absent peer is then reported as for any other job)
import pylops  # noqa: F401

from common import peers
from common.measuring import BIGCSN, Targets, fastest
from common.studies import DATA
from common.wide_survey import write_survey

PEER = [sys.executable, "-P", peers.__file__]


def seconds(*commands: list[Any]) -> float:
    """Time some commands, the better of twice. OUT in a word stands for a new path."""

    def once() -> None:
        with tempfile.TemporaryDirectory() as folder:
            for command in commands:
                words = [f"{folder}/out" if word == "OUT" else str(word) for word in command]
                subprocess.run(words, check=True, capture_output=True)

    return fastest(once, 2)[1]


def run(targets: Targets) -> None:
    def show(job: str, peer: str, ours: float, theirs: float) -> None:
        print(
            f"  {job}: {ours:.1f} s, and {peer} {theirs:.1f} s; {theirs / ours:.2f} x", flush=True
        )

    for name in ("meuse_zinc", "jura_cd", "walker_v"):
        samples, at = (DATA / "maps" / f"{name}.{part}.csv" for part in ("train", "test"))
        samples.stat()
        ours = seconds([*BIGCSN, "predict", samples, "--value=v", "--at", at, "--out", "OUT"])
        show(name, "GSTools", ours, seconds([*PEER, "krige", samples, at, "OUT"]))
    for lines in ((8, 10), (150, 150)):
        with tempfile.TemporaryDirectory() as folder:
            project = write_survey(Path(folder), *lines)
            ours = seconds(
                [*BIGCSN, "invert", project, "--prior=gaussian", "--draws=0", "--out", "OUT"],
                [*BIGCSN, "export", "OUT", "--format=segy", "--statistic=median"],
            )
            theirs = seconds([*PEER, "invert", folder, "OUT"])
        show("{} x {} traces".format(*lines), "pylops", ours, theirs)
