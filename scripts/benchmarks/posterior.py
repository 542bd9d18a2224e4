"""10,000 stored draws of the demo's 33,000-dimensional posterior: convergence and memory."""

import json
import sys
import tempfile
from pathlib import Path

from common.measuring import Targets, peak_memory_gb, timed


def run(targets: Targets) -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "bigcsn", "demo", "--out", folder]
        command += ["--draws", "2500", "--chains", "4", "--workers", "2"]
        (memory, _), seconds = timed(lambda: peak_memory_gb(command))
        diagnostics = json.loads((Path(folder) / "summary.json").read_text())["diagnostics"]
    print(f"{seconds:.0f} s; {diagnostics}")
    targets.check(
        "share of cells with R-hat <= 1.01", diagnostics["share_rhat_below_1_01"], least=0.99
    )
    targets.check("worst R-hat", diagnostics["max_rhat"], most=1.05)
    targets.check("median effective size", diagnostics["median_ess"], least=3000)
    targets.check("GB over all processes", memory, most=1.5)
