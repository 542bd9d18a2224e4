"""Check the inversion of the whole Torosa-1 cube, and exit with 1 on a miss.

    python scripts/benchmarks/torosa1.py FOLDER [--draws N] [--chains N] [--workers N]

FOLDER holds the public files and project.toml and minimal.toml; docs/inverting.md lists them.
"""

import argparse
import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import segyio
import xarray as xr

import bigcsn

VARIABLES = ("log_vp", "log_vs", "log_density")
Check = tuple[str, float, float, float]  # What, its value, and the least and most that pass.


def invert(project: Path, out: Path, options: list[str]) -> dict[str, Any]:
    command = [sys.executable, "-m", "bigcsn", "invert", str(project), "--out", str(out), *options]
    subprocess.run(command, check=True, stdout=sys.stderr)
    return json.loads((out / "summary.json").read_text(encoding="utf-8"))


def accuracy(summary: dict[str, Any]) -> Iterator[Check]:
    well = summary["wells"]["Torosa-1"]
    for name, most in (("log_vp", 0.75), ("log_vs", 1.0)):
        error, background = well[name]["mae"], well[name]["background_mae"]
        yield f"{name} error {error:.4f} over the background's", error / background, 0, most
    for name in VARIABLES:
        yield f"{name} coverage of the 80% band", well[name]["coverage80"], 0.70, 0.92


def tie(summary: dict[str, Any]) -> Iterator[Check]:
    found = summary["wells"]["Torosa-1"]["tie"]
    yield "polarity", found["polarity"], -1, -1
    yield f"shift in ms, at phases {found['phase_degrees']}", found["shift_ms"], 6, 14
    yield "mean tie correlation", np.mean(found["correlation"]), 0.8, 1


def exported(out: Path, source: Path) -> Iterator[Check]:
    (path,) = bigcsn.export(out, properties=["vp"], statistics=["median"], formats=["segy"])
    median = xr.open_zarr(out / "posterior.zarr", group="summary")["log_vp"].sel(statistic="median")
    with segyio.open(path) as ours, segyio.open(source) as theirs:
        words = [(ours.attributes(b)[:], theirs.attributes(b)[:]) for b in (71, 181, 185, 189, 193)]
        yield "exported header words that differ", sum((a != b).sum() for a, b in words), 0, 0
        yield (
            "exported times, error in ms",
            np.abs(ours.samples - median["time"].values).max(),
            0,
            0,
        )
        yield (
            "exported ln Vp, error",
            np.abs(np.log(segyio.tools.cube(ours)) - median.values).max(),
            0,
            1e-4,
        )


def conditioned(out: Path) -> Iterator[Check]:
    store = xr.open_datatree(out / "posterior.zarr", engine="zarr")
    draws = store["posterior"].to_dataset().sel(inline=1195, crossline=2515)
    for name in VARIABLES:
        distance = abs(draws[name] - store["wells"][name][0]).max().item()
        yield f"{name}, the farthest draw from the log", distance, 0, 1e-5


def run(folder: Path, scratch: Path, options: list[str]) -> Iterator[tuple[str, Check]]:
    """The stores are large, so each is removed once it is checked."""
    for path in folder.iterdir():
        shutil.copyfile(path, scratch / path.name)
    text = (folder / "project.toml").read_text(encoding="utf-8")
    (scratch / "conditioned.toml").write_text(
        re.sub("condition *= *false", "condition = true", text), encoding="utf-8"
    )
    out = scratch / "out"
    for name in ("project", "minimal", "conditioned"):
        summary = invert(scratch / f"{name}.toml", out, options)
        checks = {
            "project": [
                [("unknowns", summary["unknowns"], 175_959, 175_959)],
                accuracy(summary),
                exported(out, folder / "near.sgy"),
            ],
            "minimal": [tie(summary), accuracy(summary)],
            "conditioned": [conditioned(out)],
        }
        yield from ((name, check) for group in checks[name] for check in group)
        if not summary["diagnostics"]["exact"]:
            yield name, ("worst R-hat", summary["diagnostics"]["max_rhat"] or np.inf, 0, 1.05)
        shutil.rmtree(out)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="other options go to `bigcsn invert`")
    known, options = parser.parse_known_args()
    misses = 0
    with tempfile.TemporaryDirectory() as scratch:
        for name, (what, value, least, most) in run(known.folder, Path(scratch), options):
            passed = least <= value <= most
            misses += not passed
            print(
                f"{'ok  ' if passed else 'MISS'} {name}: {what}: {value:.6g} ({least:g} to {most:g})",
                flush=True,
            )
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
