"""The same inversions and maps by this version and by the second release: their answers, and their time."""

import json
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from benchmarks.blind import MARMOUSI, SURVEYS
from bigcsn.inversion import demo
from bigcsn.seismic.variables import VARIABLES
from common.cubes import statistic
from common.known_earth import write_survey
from common.measuring import Targets, fastest
from common.released import CURRENT, SECOND, released_command
from common.studies import DATA

_ROUNDING = 1e-4  # Of an array's largest value. Volumes are kept in single precision.
_SAME_TIME = 1.05  # Two timings of one command differ by about this.
# Draws have another lateral range of the background's error, and a well left out is now tied blind.
_MENDED = ("/posterior", "/facies", "/sample_stats")


def projects(folder: Path) -> Iterator[tuple[str, Path]]:
    yield "demo", demo.write_survey(folder / "demo")
    for name, path in (("Torosa-1", "torosa1/minimal.toml"), ("F3", "f3/project.toml")):
        (DATA / path).stat()  # An absent file is then reported as for any other job.
        yield name, DATA / path
    write_survey(SURVEYS["faulted"], MARMOUSI, folder / "faulted")
    yield "faulted", folder / "faulted" / "project.toml"


def both(targets: Targets, released: list[str], out: Path, *words: Any) -> list[Path]:
    """Run a command twice with each version, check its time, and give the two folders of results."""
    folders, seconds = [], []
    for program in (released, CURRENT):

        def once(program: list[str] = program) -> str:
            folder = tempfile.mkdtemp(dir=out.parent)
            command = [*program, *map(str, words), "--out", folder]
            subprocess.run(command, check=True, capture_output=True)
            return folder

        folder, taken = fastest(once, 2)
        folders.append(Path(folder))
        seconds.append(taken)
    name = f"{out.name}, {seconds[1]:.1f} s over the release's {seconds[0]:.1f} s"
    targets.check(name, seconds[1] / seconds[0], most=_SAME_TIME)
    return folders


def largest_difference(old: Path, new: Path) -> float:
    """Over every array of the store that the mended results leave alone, as a share of its size."""
    trees = (xr.open_datatree(out / "posterior.zarr", engine="zarr") for out in (old, new))
    (before, after), found = trees, [0.0]
    for node in (node for node in before.subtree if node.path not in _MENDED):
        for name, one in node.data_vars.items():
            values, other = one.values.astype(float), after[node.path][name].values.astype(float)
            if (np.isnan(values) != np.isnan(other)).any():
                return np.inf
            if size := np.nanmax(np.abs(values), initial=0):
                found.append(np.nanmax(np.abs(values - other)) / size)
    return max(found)


def drawn_difference(old: Path, new: Path) -> float:
    """The rms difference of the posterior means, over the Monte Carlo error of two such runs."""
    sd = statistic(old, "sd")
    difference = (statistic(new, "mean") - statistic(old, "mean"))[sd > 1e-5] / sd[sd > 1e-5]
    variance = sum(np.nanmean(1 / statistic(out, "ess_bulk")) for out in (old, new))
    return float(np.sqrt(np.mean(difference**2) / variance))


def inversions(targets: Targets, released: list[str], folder: Path) -> None:
    for name, project in projects(folder):
        words = "invert", project, "--chains=2"
        exact = "--prior=gaussian", "--draws=auto"
        outs = both(targets, released, folder / f"{name}, Gaussian", *words, *exact)
        targets.check(f"{name}, largest difference", largest_difference(*outs), most=_ROUNDING)
        # A fixed length, since `auto` may by chance stop a round sooner or later.
        outs = both(targets, released, folder / f"{name}, skew", *words, "--draws=40")
        gamma = json.loads((outs[1] / "summary.json").read_bytes())["parameters"]["prior"]["gamma"]
        print(f"  gamma {dict(zip(VARIABLES, np.round(gamma, 2).tolist(), strict=True))}")
        targets.check(f"{name}, skew, in Monte Carlo errors", drawn_difference(*outs), most=1)


def maps(targets: Targets, released: list[str], folder: Path) -> None:
    for name in ("meuse_zinc", "walker_v"):
        samples, at = (DATA / "maps" / f"{name}.{part}.csv" for part in ("train", "test"))
        outs = both(targets, released, folder / name, "predict", samples, "--value=v", "--at", at)
        for table in ("points.csv", "maps.csv"):
            old, new = (np.genfromtxt(out / table, delimiter=",", names=True) for out in outs)
            moved = [(new[key] - old[key]) / old["sd"] for key in ("median", "mean", "p10", "p90")]
            targets.check(
                f"{name}, {table}, largest difference in sds", np.abs(moved).max(), most=_ROUNDING
            )


def run(targets: Targets) -> None:
    with released_command(SECOND) as released, tempfile.TemporaryDirectory() as folder:
        maps(targets, released, Path(folder))
        inversions(targets, released, Path(folder))
