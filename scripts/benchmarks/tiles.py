"""Tiles: their error and seams against the joint posterior, and 15 million unknowns in 2 GB."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks.survey import forecast
from bigcsn import parallel
from bigcsn.inversion.options import RunOptions
from bigcsn.inversion.plan.budget import Budget
from bigcsn.inversion.read.from_files import read_files
from bigcsn.seismic.tiles import Tiling
from bigcsn.seismic.variables import VARIABLES
from common.cubes import BUDGET_GB, PRIOR, invert_cube, statistic, write_cube
from common.measuring import Targets
from common.wide_survey import write_survey

QUARTERS = Tiling((40, 40), core=(20, 20), window=(28, 28))


def error_against_joint(targets: Targets, folder: Path) -> None:
    """With the skew prior, and five conditioned wells of which one is where the seams cross."""
    prior = replace(PRIOR, range_traces=(4.0, 4.0))
    write_cube(folder, (*QUARTERS.lateral, 32), prior, condition=True)
    joint, tiled, sampling = folder / "joint", folder / "tiled", {"chains": 2, "draws": 300}
    options = RunOptions(prior="skew", seed=0, **sampling)
    budget = Budget(read_files(folder / "project.toml"), options, parallel.Execution(processes=1))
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
    seams_against_joint(targets, joint, tiled)


def seams_against_joint(targets: Targets, joint: Path, tiled: Path) -> None:
    across, spreads = [], []
    for out in (joint, tiled):
        stored = xr.open_zarr(out / "posterior.zarr", group="posterior", chunks=None)
        draws = np.stack([stored[name].values for name in VARIABLES], axis=-1)
        draws = draws.reshape(-1, *draws.shape[2:])
        draws = draws - draws.mean(axis=0)
        spreads.append(draws.sum(axis=(1, 2)).std(axis=0).mean(axis=0))
        draws /= np.maximum(draws.std(axis=0), 1e-5)
        pairs = draws[:, 1:] * draws[:, :-1], np.swapaxes(draws[:, :, 1:] * draws[:, :, :-1], 1, 2)
        across.append(np.mean([pair.mean(axis=(0, 2, 3, 4)) for pair in pairs], axis=0))
    seam = QUARTERS.core[0] - 1
    print(
        f"Neighbours correlate by {across[1][seam]:.3f} at the seams, and {across[0][seam]:.3f} jointly"
    )
    targets.check("their difference", across[1][seam] - across[0][seam], -0.02, 0.02)
    for name, ratio in zip(VARIABLES, spreads[1] / spreads[0], strict=True):
        targets.check(f"sd of {name} summed over all tiles, over the joint one", ratio, 0.9, 1.1)


def memory_of_many(targets: Targets, folder: Path) -> None:
    """With the skew prior in all three variables. The draws are too few to converge."""
    project = write_survey(folder, 194, 194)
    text = f"prior.gamma = {PRIOR.gamma.tolist()}\n" + project.read_text(encoding="utf-8")
    project.write_text(text, encoding="utf-8")
    foretold = forecast(project, chains=1, draws=10, workers=2, memory_gb=BUDGET_GB)[0]
    summary, seconds, largest_gb = invert_cube(folder, folder / "results", chains=1, draws=10)
    targets.check("tiles", summary["tiles"]["count"], least=2)
    targets.check("million unknowns", summary["unknowns"] / 1e6, least=15)
    targets.check("acceptance", summary["diagnostics"]["acceptance"], least=0.7)
    targets.check("GB in the largest process", largest_gb, most=BUDGET_GB)
    targets.check("a dry run's time over the true one", foretold / seconds, 0.5, 2)


def run(targets: Targets) -> None:
    for part in (error_against_joint, memory_of_many):
        with tempfile.TemporaryDirectory() as folder:
            part(targets, Path(folder))
