"""Tiles: their error against the joint posterior, and 15 million unknowns in 2 GB a worker."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from bigcsn import parallel
from bigcsn.inversion.plan.memory_and_disk import Budget
from bigcsn.inversion.plan.settings import Settings
from bigcsn.inversion.read.from_files import read_files
from bigcsn.seismic.tiles import Tiling
from common.cubes import BUDGET_GB, PRIOR, invert_cube, statistic, write_cube
from common.measuring import Targets

QUARTERS = Tiling((40, 40), core=(20, 20), window=(28, 28))


def error_against_joint(targets: Targets, folder: Path) -> None:
    """With the skew prior, and five conditioned wells of which one is where the seams cross."""
    prior = replace(PRIOR, range_traces=(4.0, 4.0))
    write_cube(folder, (*QUARTERS.lateral, 32), prior, condition=True)
    joint, tiled, sampling = folder / "joint", folder / "tiled", {"chains": 2, "draws": 300}
    settings = Settings(prior="skew", seed=0, **sampling)
    budget = Budget(read_files(folder / "project.toml"), settings, parallel.Execution(processes=1))
    invert_cube(folder, joint, seed=1, **sampling)
    memory_gb = (budget.worker_bytes(QUARTERS) + 1) / 1e9
    summary = invert_cube(folder, tiled, memory_gb=memory_gb, **sampling)[0]
    targets.check("tiles", summary["tiles"]["count"], least=QUARTERS.count)

    sd = statistic(joint, "sd")
    sd[sd < 1e-5] = np.nan  # The wells' own cells.
    error = (statistic(tiled, "median") - statistic(joint, "median")) / sd
    # The variance of a normal's sample median, in each run.
    chance = np.pi / 2 * (1 / statistic(tiled, "ess_bulk") + 1 / statistic(joint, "ess_bulk"))
    excess = error**2 - chance
    print(f"Monte Carlo error alone is {np.sqrt(np.nanmean(chance)):.3f} sd")
    seams = np.isin(np.indices(QUARTERS.lateral), (19, 20)).any(axis=0)
    for name, cells in (("in all cells", excess), ("at the seams", excess[seams])):
        rms = np.sqrt(max(np.nanmean(cells), 0))
        targets.check(f"medians' error beyond that {name}, in sd", rms, most=0.1)


def memory_of_many(targets: Targets, folder: Path) -> None:
    """With the Gaussian prior. A skew tile takes the memory of a joint posterior, as in `large`."""
    write_cube(folder, (200, 200, 125), replace(PRIOR, gamma=0 * PRIOR.gamma))
    options = {"prior": "gaussian", "chains": 1, "draws": 10}
    summary, _, largest_gb = invert_cube(folder, folder / "results", **options)
    targets.check("tiles", summary["tiles"]["count"], least=2)
    targets.check("million unknowns", summary["unknowns"] / 1e6, least=15)
    targets.check("GB in the largest process", largest_gb, most=BUDGET_GB)


def run(targets: Targets) -> None:
    for part in (error_against_joint, memory_of_many):
        with tempfile.TemporaryDirectory() as folder:
            part(targets, Path(folder))
