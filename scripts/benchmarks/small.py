"""Small jobs in CPU seconds, beside the second release, with an empty kernel cache and then a warm one."""

import os
import resource
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from common.measuring import Targets
from common.released import CURRENT, SECOND, released_command
from common.studies import DATA
from common.wide_survey import write_survey

_WARM_RUNS = 4  # The versions take turns, and each one's least counts.


def cpu_seconds(command: list[Any], cache: Path) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    subprocess.run(list(map(str, command)), check=True, capture_output=True, env=environment)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def run(targets: Targets) -> None:
    with released_command(SECOND, warm=False) as released, tempfile.TemporaryDirectory() as scratch:
        project = write_survey(Path(scratch) / "survey", 8, 10)
        zinc = DATA / "maps" / "meuse_zinc.train.csv"
        zinc.stat()  # An absent file is then reported as for any other job.
        jobs = {  # With the speed-ups that are wanted, cold and warm.
            "inspect": (["inspect", project.parent / "A.las"], (5, 5)),
            "invert": (["invert", project, "--prior=gaussian", "--out"], (5, 3)),
            "predict": (["predict", zinc, "--value=v", "--out"], (8, 5)),
        }
        for name, (words, wanted) in jobs.items():
            seconds: dict[str, list[float]] = {"old": [], "new": []}
            for _ in range(1 + _WARM_RUNS):
                for version, program in (("old", released), ("new", CURRENT)):
                    out = [Path(tempfile.mkdtemp(dir=scratch)) / "out"] * (words[-1] == "--out")
                    cache = Path(scratch) / f"{name}-{version}"
                    seconds[version].append(cpu_seconds([*program, *words, *out], cache))
            for state, runs, least in zip(
                ("cold", "warm"), (slice(1), slice(1, None)), wanted, strict=True
            ):
                old, new = (min(own[runs]) for own in seconds.values())
                targets.check(
                    f"{name}, {state}: {old:.2f} s over {new:.2f} s", old / new, least=least
                )
