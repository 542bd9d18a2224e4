"""`bigcsn predict` on 105,569 temperatures with gaps in the shape of clouds, and on a tenth of them."""

import tempfile
from pathlib import Path

import numpy as np

from common import maps
from common.measuring import Targets
from common.studies import DATA


def run(targets: Targets) -> None:
    files = [DATA / "maps" / f"modis.{part}.csv" for part in ("train", "test")]
    samples, truth = map(maps.read, files)
    with tempfile.TemporaryDirectory() as folder:
        # A corner rather than a thinning, so that the cells and the targets are a tenth too.
        corner = samples[:, :2].min(axis=0) + np.ptp(samples[:, :2], axis=0) * 0.1**0.5
        small = [Path(folder) / file.name for file in files]
        parts = [rows[(rows[:, :2] <= corner).all(axis=1)] for rows in (samples, truth)]
        for path, rows in zip(small, parts, strict=True):
            np.savetxt(path, rows, "%.6f", ",", header="lon,lat,v", comments="")
        few_seconds = maps.predict(*small)[2]
    mean, quantiles, seconds, memory = maps.predict(*files)
    score = maps.Score.of(mean, quantiles, truth[:, 2])
    print(
        f"  {score}; {seconds:.0f} s for {len(samples):,} points, {few_seconds:.0f} s for {len(parts[0]):,}"
    )
    targets.check("CRPS", score.crps, most=0.83)
    targets.check("RMSE", score.rmse, most=1.60)
    targets.check("memory in GB", memory, most=4)
    targets.check("seconds", seconds, most=300)
    growth = (seconds / few_seconds) ** (1 / np.log10(len(samples) / len(parts[0])))
    targets.check("time for ten times the points", growth, most=15)
