"""Whether the bands of blocks' means, of a whole area's mean and of its share above a limit hold."""

import shutil

import numpy as np
import shapely

import bigcsn
from bigcsn.arrays import Array
from common import walker
from common.measuring import Targets, run_r

SEEDS, SAMPLES, SIDE = range(2301, 2331), 500, 20
_BLOCK_KRIGING = """
suppressMessages(library(gstat))
d <- data.frame(x = x, y = y, v = v)
seen <- variogram(v ~ 1, ~ x + y, d)
model <- fit.variogram(seen, vgm(var(v), c("Exp", "Sph"), 30, var(v) / 5))
found <- krige(v ~ 1, ~ x + y, d, data.frame(x = bx, y = by), model, block = c(20, 20), debug.level = 0)
result <- c(found$var1.pred, sqrt(found$var1.var))
"""


def scores(mean: Array, low: Array, high: Array, truth: Array) -> list[float]:
    return [
        np.mean((low <= truth) & (truth <= high)),
        np.sqrt(np.mean((mean - truth) ** 2)),
        np.mean(high - low),
    ]


def run(targets: Targets) -> None:
    places, values = walker.exhaustive()
    corners, owners = np.unique((places - 1) // SIDE * SIDE + 0.5, axis=0, return_inverse=True)
    truth = np.bincount(owners, values) / np.bincount(owners)
    blocks, whole = (
        shapely.box(*corners.T, *(corners + SIDE).T),
        shapely.box(0.5, 0.5, 260.5, 300.5),
    )
    ours, theirs, held = [], [], []
    for seed in SEEDS:
        rows = walker.random_rows(SAMPLES, seed)
        fit = bigcsn.fit_points(places[rows], values[rows])
        found, total = fit.areas(blocks), fit.areas(whole, thresholds=[walker.LIMIT]).squeeze()
        ours.append(scores(*(found[name].values for name in ("mean", "p10", "p90")), truth))
        means = [float(total[name]) for name in ("p10", "p90")]
        shares = [
            float(total[f"area_above_{walker.LIMIT}_{name}"] / total.area)
            for name in ("p10", "p90")
        ]
        share = np.mean(values > walker.LIMIT)
        held.append([means[0] <= values.mean() <= means[1], shares[0] <= share <= shares[1]])
        print(
            f"  blocks {np.round(ours[-1], 2)}; mean {np.round(means, 1)} for {values.mean():.1f}; "
            f"share {np.round(shares, 3)} for {share:.3f}",
            flush=True,
        )
        if shutil.which("Rscript"):
            (x, y), (bx, by) = places[rows].T, (corners + SIDE / 2).T
            mean, sd = run_r(_BLOCK_KRIGING, x=x, y=y, v=values[rows], bx=bx, by=by).reshape(2, -1)
            theirs.append(scores(mean, mean - 1.2816 * sd, mean + 1.2816 * sd, truth))
    for name, found in (("bigcsn", ours), ("gstat's block kriging", theirs)):
        if found:
            print(
                f"{name}: in the 80% band, RMSE and the band's width: {np.mean(found, axis=0).round(3)}"
            )
    targets.check("blocks with their mean in the band", np.mean(ours, axis=0)[0], 0.7, 0.9)
    for name, own in zip(("mean", "share above the limit"), np.transpose(held), strict=True):
        print(f"  the {name} is in the band in {np.reshape(own, (-1, 10)).sum(axis=1)} of each ten")
        targets.check(f"whole areas with their {name} in the band", own.mean(), least=0.6)
