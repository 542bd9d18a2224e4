"""Small jobs in CPU seconds, with an empty kernel cache and then a warm one, beside imports alone."""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from common.measuring import BIGCSN, Targets
from common.studies import DATA
from common.wide_survey import write_survey

_WARM_RUNS = 4  # The least counts.
_LIBRARIES = "import dask, jinja2, numpy, pydantic, scipy.linalg, scipy.special, zarr"


def cpu_seconds(command: list[Any], cache: Path) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    subprocess.run(list(map(str, command)), check=True, capture_output=True, env=environment)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def run(targets: Targets) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        project = write_survey(Path(scratch) / "survey", 8, 10)
        zinc = DATA / "maps" / "meuse_zinc.train.csv"
        zinc.stat()  # An absent file is then reported as for any other job.
        jobs = {
            "imports alone": [sys.executable, "-c", _LIBRARIES],
            "inspect": [*BIGCSN, "inspect", project.parent / "A.las"],
            "invert": [*BIGCSN, "invert", project, "--prior=gaussian", "--out"],
            "predict": [*BIGCSN, "predict", zinc, "--value=v", "--out"],
        }
        seconds: dict[str, list[float]] = {name: [] for name in jobs}
        for _ in range(1 + _WARM_RUNS):
            for name, words in jobs.items():
                out = [Path(tempfile.mkdtemp(dir=scratch)) / "out"] * (words[-1] == "--out")
                seconds[name].append(cpu_seconds([*words, *out], Path(scratch) / name))
        for name, (cold, *warm) in seconds.items():
            ratio = min(warm) / min(seconds["imports alone"])
            print(
                f"  {name}: {cold:.2f} s cold, {min(warm):.2f} s warm, or {ratio:.1f} times the imports"
            )
            targets.check(
                "kernels that it compiled", len(list((Path(scratch) / name).rglob("*.nbc"))), most=0
            )
