"""100 million unknowns from SEG-Y to store and report, with no draws, under either prior."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

from common.cubes import BUDGET_GB, invert_cube
from common.measuring import BIGCSN, Targets, timed
from common.wide_survey import write_survey

SIDE = 500
GAUSSIAN = {"prior": "gaussian", "draws": 0}
_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600}


def forecast(project: Path, **options: object) -> tuple[float, float]:
    """The seconds that a dry run foretells, and those that it takes."""
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    command = [*BIGCSN, "invert", str(project), "--out", str(project.parent / "dry"), "--dry-run"]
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


def inverted(targets: Targets, folder: Path, **options: object) -> float:
    """Invert a survey, check its memory and its dry run, and give its seconds."""
    foretold = forecast(folder / "project.toml", workers=2, memory_gb=BUDGET_GB, **options)[0]
    shutil.rmtree(out := folder / "results", ignore_errors=True)
    summary, seconds, largest_gb = invert_cube(folder, out, **options)
    size = sum(path.stat().st_size for path in out.rglob("*"))
    print(f"{size / 1e9:.1f} GB of disk.", summary["verdict"]["calibrated"]["detail"])
    targets.check("converged", summary["diagnostics"]["converged"], least=1)
    targets.check("GB in the largest process", largest_gb, most=BUDGET_GB)
    targets.check("a dry run's time over the true one", foretold / seconds, 1 / 1.5, 1.5)
    return seconds


def run(targets: Targets) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        write_survey(folder := Path(scratch), SIDE, SIDE)
        seconds = inverted(targets, folder, **GAUSSIAN)
        copying = timed(lambda: copy_only(folder, folder / "results"))[1]
        targets.check("time over reading and writing alone", seconds / copying, most=10)
        skew = inverted(targets, folder, prior="skew", draws=0)
        targets.check("time of the skew prior over the Gaussian", skew / seconds, most=5)
