"""The change between a base and a monitor, on reservoirs with a known earth and at Sleipner."""

import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import linalg, ndimage

import bigcsn
from benchmarks.reservoir import given_surveys
from bigcsn.arrays import Array
from bigcsn.gaussian.correlation import exponential_correlation
from bigcsn.inversion.read.from_files import read_files
from bigcsn.parallel import CORES
from bigcsn.seismic.lapse.matching import Matching
from bigcsn.seismic.noise import Noise
from common.measuring import Targets
from common.reservoir import Monitor, Reservoir, write_survey
from common.reservoir_scores import blind_traces, held
from common.studies import DATA, FIGURES

FRESH_SEEDS = range(1201, 1213)  # The defaults were chosen on seeds below 1,000.
# A cell's true change beyond the first counts; and the default `change.size`.
_CHANGED, _SIZE = 0.005, 0.02
_PLUME_CDPS, _PLUME_MS = (1062, 1188), (850, 1100)


def explained(found: Array, truth: Array) -> float:
    return float(1 - np.mean((found - truth) ** 2) / np.mean(truth**2))


def gaussian_peers(project: Path, change: Array, cells: Array) -> tuple[float, float]:
    """Give the share explained under a Gaussian prior, and by that cut off at 0.

    Each gets the matched monitor, the true direction of the change, and its best settings against the truth.
    """
    inputs, truth = read_files(project), change[..., 0] + change[..., 2]
    survey, vintages = inputs.survey, inputs.vintages
    nodes, traces = vintages.nodes, np.arange(survey.stacks.live.size)
    base, monitor = vintages.read(traces, nodes.times_ms)
    matched = Matching.of(nodes, base[nodes.traces], monitor[nodes.traces]).applied(
        traces, monitor
    )[0]
    difference = (matched - base)[:, np.isin(nodes.times_ms, survey.geometry.times_ms)].reshape(
        *truth.shape, -1
    )
    direction, samples = np.tensordot(truth, change, 3) / np.sum(truth**2), truth.shape[-1]
    matrix = survey.forward.matrix.reshape(-1, samples, 3) @ direction
    noise = Noise("wavelet", difference.std(axis=(0, 1, 2)), (), white_share=0.05)
    noise, best = noise.trace_covariance(survey.tie.wavelets, samples), np.full(2, -np.inf)
    for length, sd in product((0.5, 1.5, 4), np.geomspace(0.005, 0.5, 9)):
        shared = matrix @ (sd**2 * exponential_correlation(samples, length))
        mean = difference.reshape(*truth.shape[:2], -1) @ linalg.solve(
            shared @ matrix.T + noise, shared
        )
        for traces_sd, gain in product((0, 1, 1.5, 2.5), (1, 1.3, 1.6)):
            own = gain * ndimage.gaussian_filter(mean, traces_sd, axes=(0, 1))[cells]
            cut = own * (own * truth.sum() > 0)
            best = np.maximum(best, [explained(one, truth[cells]) for one in (own, cut)])
    return best[0], best[1]


def scored(survey: Reservoir | Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        folder = survey if isinstance(survey, Path) else Path(scratch)
        out = Path(scratch) / "results"
        if not isinstance(survey, Path):
            write_survey(survey, folder)
        summary = bigcsn.invert(folder / "lapse.toml", out, prior="gaussian", draws=0)
        truth = dict(np.load(folder / "truth.npz"))
        stored = xr.open_zarr(out / "posterior.zarr", group="change")
        change = truth["change"][..., ::2].sum(axis=-1)
        statistics = stored["log_p_impedance"].values
        called = stored["probability"].values > 0.5
        found = {
            "wrongly called": called[change == 0].mean(),
            "contradicted": summary["change"]["contradicted"],
        }
        if not change.any():
            return found
        cells = truth["inside"] & blind_traces(truth)[..., None]
        maps = bigcsn.map_interval(out, nets=["change"])
        found["r2"] = explained(statistics[0][cells], change[cells])
        found["Gaussian"], found["cut off"] = gaussian_peers(
            folder / "lapse.toml", truth["change"], cells
        )
    inside = held(statistics[2:5], change, 1e-4)[np.abs(change) > _CHANGED]
    found["held"], found["cells"] = inside.mean(), inside.size
    thickness_ms = 4 * np.sum(np.abs(change) > _SIZE, axis=-1)
    found["thickness held"] = held(maps["net_change_ms"].values, thickness_ms, 1e-3)[
        thickness_ms > 0
    ].mean()
    low, found["volume"], high = (
        np.quantile(maps["net_change_ms_over_area"], [0.1, 0.5, 0.9]) / thickness_ms.mean()
    )
    return found | {"volume held": low <= 1 <= high}


def table(title: str, surveys: list) -> dict[str, float]:
    print(title)
    with ProcessPoolExecutor(CORES, get_context("spawn")) as pool:
        rows = list(pool.map(scored, surveys))
    found = {name: np.array([row[name] for row in rows], float) for name in rows[0]}
    for name, values in found.items():
        print(f"  {name:<16} mean {values.mean():.4f}; {values.round(2)}", flush=True)
    means = {name: values.mean() for name, values in found.items()}
    return means | (
        {"held": np.average(found["held"], weights=found["cells"])} if "held" in found else {}
    )


def check(targets: Targets, found: dict[str, float]) -> None:
    targets.check("share of the change's variance that is explained", found["r2"], least=0.62)
    targets.check("changed cells in the band", found["held"], 0.7, 0.9)
    targets.check("right signs that are called wrong", found["contradicted"], most=0)


def sleipner(targets: Targets) -> None:
    folder = DATA / "sleipner"
    text = (
        (folder / "project.toml")
        .read_text(encoding="utf-8")
        .replace("angle = 0", 'angle = 0\nmonitor = "2001.sgy"')
    )
    for name in ("1994.sgy", "2001.sgy", "15_9-13.las", "15_9-13_times.csv"):
        text = text.replace(f'"{name}"', f"'{(folder / name).resolve()}'")
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        (project := Path(scratch) / "lapse.toml").write_text(
            f'{text}\n[change]\np_impedance = "down"\n', encoding="utf-8"
        )
        print(
            "Sleipner:",
            bigcsn.invert(project, out := Path(scratch) / "results", prior="gaussian", draws=0)[
                "change"
            ],
        )
        mean = (
            xr.open_zarr(out / "posterior.zarr", group="change")["log_p_impedance"]
            .sel(statistic="mean")
            .load()
        )
        bigcsn.plot(out, "change").savefig(FIGURES / "sleipner.png", dpi=80)
    within = mean["cdp"].isin(range(_PLUME_CDPS[0], _PLUME_CDPS[1] + 1))
    level = mean.sel(time=slice(*_PLUME_MS))
    plume = float(level[within].mean())
    targets.check("mean change in the plume", plume, most=0)
    targets.check(
        "its size beside the plume, over that", float(level[~within].mean()) / plume, most=0.1
    )
    targets.check(
        "and below it",
        float(mean[within].sel(time=slice(_PLUME_MS[1], None)).mean()) / plume,
        most=0.25,
    )


def run(targets: Targets) -> None:
    if surveys := given_surveys():
        check(targets, table("Given: " + " ".join(path.name for path in surveys), surveys))
    surveys = [
        replace(Reservoir.fresh(seed), monitor=Monitor.fresh(seed, ("water", "gas")[seed % 2]))
        for seed in FRESH_SEEDS
    ]
    check(
        targets,
        found := table(f"{len(surveys)} fresh surveys, after water and gas in turn", surveys),
    )
    targets.check(
        "changed traces with their thickness in the band", found["thickness held"], 0.7, 0.9
    )
    targets.check("surveys with their volume in the band", found["volume held"], 0.65, 0.95)
    still = [replace(own, monitor=replace(own.monitor, after="nothing")) for own in surveys[:4]]
    targets.check(
        "cells called changed where none is", table("No change", still)["wrongly called"], most=0.01
    )
    sleipner(targets)
