"""3.75 million unknowns as one joint posterior, from files to report, scored against the truth."""

import tempfile
from pathlib import Path

import numpy as np

from common.cubes import BUDGET_GB, invert_cube, statistic, write_cube
from common.measuring import Targets

GRID, CHAINS, DRAWS = (100, 100, 125), 2, 150


def run(targets: Targets) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder, out = Path(scratch), Path(scratch) / "results"
        write_cube(folder, GRID)
        summary, seconds, largest_gb = invert_cube(folder, out, chains=CHAINS, draws=DRAWS)
        earth = np.load(folder / "earth.npy")
        inside = (statistic(out, "p10") <= earth) & (earth <= statistic(out, "p90"))
        rhat = np.quantile(statistic(out, "rhat"), [0.5, 0.99])
    diagnostics = summary["diagnostics"]
    print(diagnostics, f"R-hat {rhat[0]:.3f} in the median cell; 99% below {rhat[1]:.3f}", sep="\n")
    print(f"{seconds / diagnostics['median_ess']:.1f} s per effective draw, everything included")
    targets.check("tiles", summary["tiles"]["count"], most=1)
    targets.check("GB in the largest process", largest_gb, most=BUDGET_GB)
    # Sample quantiles of few draws hold less than their level.
    count = min(diagnostics["median_ess"], CHAINS * DRAWS)
    expected = 0.8 * (count - 1) / (count + 1)
    for name, share in zip(("Vp", "Vs", "density"), inside.mean(axis=(0, 1, 2)), strict=True):
        targets.check(f"share of {name} in the 80% band", share, expected - 0.03, expected + 0.03)
