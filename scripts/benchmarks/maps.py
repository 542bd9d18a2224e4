"""`bigcsn predict` with default settings on six public sets, beside GSTools, at held-out points."""

import numpy as np
from scipy import stats

from common import maps
from common.measuring import Targets
from common.studies import DATA

SETS = ("meuse_zinc", "jura_cd", "jura_cu", "sic2004_routine", "sic2004_release", "walker_v")


def run(targets: Targets) -> None:
    rows, scores = [], []
    for name in SETS:
        given, held_out = (DATA / "maps" / f"{name}.{part}.csv" for part in ("train", "test"))
        samples, truth = maps.read(given), maps.read(held_out)
        mean, quantiles, seconds, _ = maps.predict(given, held_out)
        others = [maps.ordinary_kriging(samples, truth, box_cox=kind) for kind in (False, True)]
        scores.append(
            [maps.Score.of(*found, truth[:, 2]) for found in [(mean, quantiles), *others]]
        )
        rows.append(
            f"| {name} | {len(samples)} | {' | '.join(map(str, scores[-1]))} | {seconds:.0f} s |"
        )
    print(
        "| CRPS / RMSE / in 80% | Samples | bigcsn | Ordinary kriging | Box-Cox | Time |",
        *rows,
        sep="\n",
    )
    ours, ordinary, box_cox = np.transpose(scores, (1, 2, 0))
    better = np.minimum(ordinary[0], box_cox[0])
    targets.check(
        "CRPS over the better GSTools variant's", stats.gmean(ours[0] / better), most=0.97
    )
    targets.check("worst CRPS over ordinary kriging's", np.max(ours[0] / ordinary[0]), most=1.02)
    targets.check("worst RMSE over ordinary kriging's", np.max(ours[1] / ordinary[1]), most=1.02)
    targets.check("share in the 80% bands", ours[2].mean(), 0.72, 0.88)
