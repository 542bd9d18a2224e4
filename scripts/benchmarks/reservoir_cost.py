"""What rock and 100 earths add to a run's time, and how that grows with the survey."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

from common.measuring import BIGCSN, Targets, peak_memory_gb, timed
from common.reservoir import Reservoir, write_survey

SMALL = Reservoir(
    ((10, 12, 0), (30, 30, 0), (46, 16, 0), (18, 52, 0), (44, 50, 0)), 1, (56, 64), 90
)
LARGE = replace(SMALL, lateral=(176, 204), belts=True)


def cost(folder: Path, project: str, *asked: object) -> tuple[float, float]:
    """Give the seconds for an inversion with 100 draws and its maps, and the GB of the largest process."""
    shutil.rmtree(out := folder / "results", ignore_errors=True)
    commands = (
        ["invert", folder / project, "--prior=gaussian", "--draws=25", "--out", out],
        ["map", out, "--top", folder / "top.csv", "--base", folder / "base.csv", *asked],
    )
    runs = [
        timed(lambda words=words: peak_memory_gb([*BIGCSN, *words], quiet=True))
        for words in commands
    ]
    print(
        f"  {folder.name}, {project}: {runs[0][1]:.1f} s to invert and {runs[1][1]:.1f} s to map",
        flush=True,
    )
    return sum(seconds for _, seconds in runs), max(sizes[1] for sizes, _ in runs)


def with_rock(folder: Path) -> tuple[float, float]:
    nets = "--net", "oil sand", "brine sand"
    return cost(folder, "rock.toml", *nets, "--depth", folder / "top.csv", "--in-place")


def run(targets: Targets) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        write_survey(SMALL, small := Path(scratch) / "small")
        write_survey(LARGE, large := Path(scratch) / "large")
        with_rock(small)  # This compiles the kernels.
        plain, seconds = cost(small, "plain.toml", "--net", "vp_vs < 1.9")[0], with_rock(small)[0]
        targets.check(
            "time with rock over that with neither rock nor facies", seconds / plain, most=2
        )
        longer, largest_gb = with_rock(large)
        targets.check("time at ten times the traces, over that", longer / seconds, most=12)
        targets.check("GB in the largest process", largest_gb, most=2)
