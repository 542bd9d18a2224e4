"""100 million unknowns from SEG-Y to store and report, with the Gaussian prior and no draws."""

import math
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

from common.cubes import BUDGET_GB, invert_cube
from common.measuring import Targets, timed
from common.released import CURRENT
from common.wide_survey import write_survey

SIDES = 158, 500  # Ten times the traces.
OPTIONS = {"prior": "gaussian", "draws": 0}
_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600}


def forecast(project: Path, **options: object) -> tuple[float, float]:
    """The seconds that a dry run foretells, and those that it takes."""
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    command = [*CURRENT, "invert", str(project), "--out", str(project.parent / "dry"), "--dry-run"]
    said, seconds = timed(lambda: subprocess.check_output([*command, *flags], text=True))
    count, unit = re.findall(r"([\d,]+) (seconds|minutes|hours)", said)[-1]
    return float(count.replace(",", "")) * _SECONDS[unit], seconds


def copy_only(folder: Path, out: Path) -> None:
    """Read the stacks, and write a plain array for each of the store's."""
    for path in folder.glob("*.sgy"):
        np.fromfile(path, ">f4").astype(np.float32)
    for group in xr.open_datatree(out / "posterior.zarr", engine="zarr").children.values():
        for array in group.data_vars.values():
            np.save(folder / "copy.npy", np.ones(array.shape, array.dtype))


def run(targets: Targets) -> None:
    times = []
    for side in SIDES:
        with tempfile.TemporaryDirectory() as scratch:
            folder, out = Path(scratch), Path(scratch) / "results"
            project = write_survey(folder, side, side)
            foretold, asking = forecast(project, workers=2, **OPTIONS)
            summary, seconds, largest_gb = invert_cube(folder, out, **OPTIONS)
            copying = timed(lambda folder=folder, out=out: copy_only(folder, out))[1]
            size = sum(path.stat().st_size for path in out.rglob("*"))
        times.append(seconds)
        print(
            f"{seconds / copying:.0f} times reading and writing alone; {size / 1e9:.1f} GB of disk"
        )
        print(summary["verdict"]["calibrated"]["detail"])
        targets.check("GB in the largest process", largest_gb, most=BUDGET_GB)
        targets.check("seconds for a dry run", asking, most=20)
        targets.check("its time over the true one", foretold / seconds, 0.5, 2)
    targets.check("million unknowns", 3 * math.prod(summary["grid"].values()) / 1e6, least=100)
    targets.check("minutes", times[1] / 60, most=10)
    targets.check("time for ten times the traces", times[1] / times[0], most=12)
