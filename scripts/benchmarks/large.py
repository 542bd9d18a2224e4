"""3.75 million unknowns as one joint posterior, until it converges, scored against the truth."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.survey import forecast
from common.cubes import BUDGET_GB, invert_cube, statistic, write_cube
from common.measuring import Targets

GRID, CHAINS = (100, 100, 125), 2


def run(targets: Targets) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder, out = Path(scratch), Path(scratch) / "results"
        write_cube(folder, GRID)
        foretold = forecast(folder / "project.toml", chains=CHAINS, draws="auto", workers=2)[0]
        summary, seconds, largest_gb = invert_cube(folder, out, chains=CHAINS, draws="auto")
        earth = np.load(folder / "earth.npy")
        inside = (statistic(out, "p10") <= earth) & (earth <= statistic(out, "p90"))
        print(summary["diagnostics"], inside.mean(axis=(0, 1, 2)), flush=True)
    targets.check("converged", summary["diagnostics"]["converged"], least=1)
    targets.check("a dry run's time over the true one", foretold / seconds, 1 / 1.5, 1.5)
    targets.check("tiles", summary["tiles"]["count"], most=1)
    targets.check("GB in the largest process", largest_gb, most=BUDGET_GB)
    for name, share in zip(("Vp", "Vs", "density"), inside.mean(axis=(0, 1, 2)), strict=True):
        targets.check(f"share of {name} in the 80% band", share, 0.77, 0.83)
