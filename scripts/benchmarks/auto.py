"""Torosa-1 from file to report with `--draws auto`, beside the first release's default run."""

import json
import subprocess
import tempfile
from pathlib import Path

from benchmarks.survey import forecast
from bigcsn.seismic.variables import VARIABLES
from common.measuring import Targets, timed
from common.released import CURRENT, released_command
from common.studies import DATA


def run(targets: Targets) -> None:
    project, seconds, summaries = DATA / "torosa1" / "minimal.toml", [], []
    project.stat()  # An absent file is then reported as for any other job.
    with released_command() as released, tempfile.TemporaryDirectory() as scratch:
        for name, words in (
            ("old", [*released, "invert"]),
            ("new", [*CURRENT, "invert", "--draws=auto"]),
        ):
            command = [*words, str(project), "--out", f"{scratch}/{name}"]
            seconds.append(
                timed(lambda c=command: subprocess.run(c, check=True, capture_output=True))[1]
            )
            summaries.append(json.loads(Path(scratch, name, "summary.json").read_bytes()))
            print(f"{name}: {seconds[-1]:.1f} s; {summaries[-1]['verdict']['converged']['detail']}")
    targets.check("speed over the first release", seconds[0] / seconds[1], least=8)
    targets.check("converged", summaries[1]["diagnostics"]["converged"], least=1)
    targets.check(
        "a dry run's time over the true one",
        forecast(project, draws="auto")[0] / seconds[1],
        0.5,
        2,
    )
    for name in VARIABLES:
        old, new = (summary["wells"]["Torosa-1"][name] for summary in summaries)
        targets.check(f"error in {name} over its own", new["mae"] / old["mae"], most=1.05)
        targets.check(
            "share in the 80% band, less its own",
            new["coverage80"] - old["coverage80"],
            -0.05,
            0.05,
        )
