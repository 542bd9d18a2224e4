"""`bigcsn predict` on 105,569 temperatures with gaps in the shape of clouds, beside inverse distances."""

import numpy as np
from scipy.spatial import KDTree

from common import maps
from common.measuring import Targets
from common.studies import DATA


def run(targets: Targets) -> None:
    files = [DATA / "maps" / f"modis.{part}.csv" for part in ("train", "test")]
    given, held = map(maps.read, files)
    # It compiles.
    maps.predict(*(DATA / "maps" / f"walker_v.{part}.csv" for part in ("train", "test")))
    mean, quantiles, seconds, memory = maps.predict(*files)
    score = maps.Score.of(mean, quantiles, held[:, 2])
    distances, rows = KDTree(given[:, :2]).query(held[:, :2], 40)
    usual = np.average(given[rows, 2], axis=1, weights=distances**-2) - held[:, 2]
    print(f"  {score}; {seconds:.0f} s, {memory:.2f} GB", flush=True)
    targets.check(
        "RMSE over that of inverse square distances",
        score.rmse / np.sqrt(np.mean(usual**2)),
        most=1,
    )
    targets.check("memory in GB", memory, most=2)
