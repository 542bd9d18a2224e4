"""A billion unknowns beside 100 million, with the Gaussian prior. It needs 65 GB of disk."""

import tempfile
from pathlib import Path

from benchmarks.survey import GAUSSIAN, SIDE, inverted
from common.measuring import Targets
from common.wide_survey import write_survey


def run(targets: Targets) -> None:
    seconds = []
    for side in (SIDE, round(SIDE * 10**0.5)):
        with tempfile.TemporaryDirectory() as folder:
            write_survey(Path(folder), side, side)
            seconds.append(inverted(targets, Path(folder), **GAUSSIAN))
    targets.check("time for ten times the unknowns", seconds[1] / seconds[0], most=11)
