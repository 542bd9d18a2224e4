"""Jura's metals with their cheap companions, as variables and as covariates; and gstat's co-kriging."""

import csv
import shutil

import numpy as np
from scipy import special

import bigcsn
from bigcsn.arrays import Array
from common import maps
from common.measuring import Targets, run_r
from common.studies import DATA

_METALS = {"Cd": ["Ni", "Zn"], "Cu": ["Ni", "Zn"], "Ni": ["Cd", "Zn"], "Zn": ["Cd", "Cu"]}
_SPLITS = range(2351, 2355)  # Seeds of further splits of the same samples.
# A linear model of coregionalization in logarithms, with Goovaerts' (1997) two ranges.
_GSTAT = """
suppressMessages(library(gstat))
given <- data.frame(x = x, y = y, a = log(a), b = log(b), c = log(c))
both <- rbind(given, data.frame(x = tx, y = ty, a = NA, b = log(tb), c = log(tc)))
model <- vgm(0.1, "Sph", 1.3, add.to = vgm(0.1, "Sph", 0.2, 0.05))
g <- gstat(NULL, "a", a ~ 1, ~ x + y, data = given)
g <- gstat(gstat(g, "b", b ~ 1, ~ x + y, data = both), "c", c ~ 1, ~ x + y, data = both)
alike <- gstat(NULL, "a", a ~ 1, ~ x + y, data = given)
alike <- gstat(gstat(alike, "b", b ~ 1, ~ x + y, data = given), "c", c ~ 1, ~ x + y, data = given)
g <- fit.lmc(variogram(alike), gstat(g, model = model, fill.all = TRUE), correct.diagonal = 1.01)
found <- predict(g, data.frame(x = tx, y = ty), debug.level = 0)
result <- c(found$a.pred, sqrt(found$a.var))
"""


def read(name: str, part: str) -> dict[str, Array]:
    with (DATA / "maps" / f"{name}.{part}.csv").open(encoding="utf-8") as file:
        names, *rows = csv.reader(file)
    columns = dict(zip(names, np.array(rows).T, strict=True))
    return {
        name: one if name in ("Rock", "Landuse") else one.astype(float)
        for name, one in columns.items()
    }


def score(
    title: str, median: Array, mean: Array, quantiles: Array, truth: Array
) -> tuple[float, float]:
    """Print the scores, and give the median's mean absolute error and the CRPS."""
    error, found = np.abs(median - truth).mean(), maps.Score.of(mean, quantiles, truth)
    print(f"  {title:<44} MAE {error:.4g}; CRPS / RMSE / in 80%: {found}", flush=True)
    return error, found.crps


def ours(
    given: dict[str, Array],
    held: dict[str, Array],
    value: str,
    known: bool = True,
    **keys: list[str],
) -> tuple[float, float]:
    at = {name: one for name, one in held.items() if known or name not in keys["others"]}
    found = (
        bigcsn.fit_points(given, value, **keys)
        .predict(at, quantiles=maps.ALL_LEVELS)
        .to_dataarray()
        .values
    )
    title = "; ".join([value, *(f"{key} {' '.join(names)}" for key, names in keys.items())])
    return score(
        title + ", unknown there" * (not known), found[0], found[1], found[3:], held[value]
    )


def gstat(
    given: dict[str, Array], held: dict[str, Array], value: str, others: list[str]
) -> tuple[float, float]:
    keys = dict(zip("xyabc", ("x", "y", value, *others), strict=True))
    vectors = {key: given[name] for key, name in keys.items()} | {
        f"t{key}": held[name] for key, name in keys.items()
    }
    mean, sd = run_r(_GSTAT, **vectors).reshape(2, -1)
    quantiles = np.exp(mean + sd * special.ndtri(maps.ALL_LEVELS)[:, None])
    return score(
        f"{value}; gstat, in logarithms",
        np.exp(mean),
        np.exp(mean + sd**2 / 2),
        quantiles,
        held[value],
    )


def run(targets: Targets) -> None:
    given, held = (
        {**read("jura_together", part), "Cu": read("jura_cu", part)["v"]}
        for part in ("train", "test")
    )
    for value, others in _METALS.items():
        ours(given, held, value)
        joint = ours(given, held, value, others=others)
        ours(given, held, value, known=False, others=others)
        trend = ours(given, held, value, covariates=[*others, "Rock"])
        if shutil.which("Rscript"):
            gstat(given, held, value, others)
        if value == "Cd":
            targets.check("cadmium's error, co-kriged", joint[0], most=0.40)
            targets.check("its CRPS", joint[1], most=0.30)
            targets.check("its error with covariates as they come", trend[0], most=0.422)
    if shutil.which("Rscript"):
        ratios = []
        for seed in _SPLITS:
            both = {name: np.append(given[name], held[name]) for name in given}
            rows = np.split(
                np.random.default_rng(seed).permutation(len(both["x"])), [len(given["x"])]
            )
            parts = [{name: one[some] for name, one in both.items()} for some in rows]
            for value, others in _METALS.items():
                ratios.append(
                    np.divide(ours(*parts, value, others=others), gstat(*parts, value, others))
                )
        print(
            f"On random splits, MAE and CRPS over gstat's: {np.exp(np.log(ratios).mean(axis=0)).round(3)}"
        )
