"""A reservoir survey's inversion, scored against its truth between the horizons and away from the wells."""

import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

import bigcsn
from bigcsn.arrays import Array
from bigcsn.inversion.export.results import Results
from bigcsn.inversion.export.stored_earth import StoredEarth
from bigcsn.sampling.summary import band_of
from common.reservoir import FACIES

_BLIND_TRACES = 10
_SLACK_M, _SLACK_POROSITY = 0.25, 1e-4  # A band that misses by less holds; many end at exactly 0.
NETS = {"brine": 1, "oil": 2}


def blind_traces(truth: Mapping[str, Array]) -> Array:
    places = np.moveaxis(np.indices(truth["top_m"].shape), 0, -1)
    return (
        np.linalg.norm(places[..., None, :] - truth["wells"], axis=-1).min(axis=-1) >= _BLIND_TRACES
    )


def held(bands: Array, truth: Array, slack: float) -> Array:
    return (bands[0] - slack <= truth) & (truth <= bands[2] + slack)


def facies_skill(results: Path, truth: Mapping[str, Array]) -> float:
    """The Brier skill for each cell's main facies, against the true proportions."""
    scored = truth["inside"] & blind_traces(truth)[..., None]
    stated = (
        xr.open_zarr(results / "posterior.zarr", group="facies")["probability"].values[:, scored].T
    )
    seen = np.eye(len(FACIES))[truth["facies"].argmax(axis=-1)][scored]
    return float(1 - np.mean((stated - seen) ** 2) / np.mean((seen.mean(axis=0) - seen) ** 2))


def score(folder: Path, results: Path) -> dict[str, float]:
    """Map a run of rock.toml, and give its figures by name."""
    truth = dict(np.load(folder / "truth.npz"))
    ends = {key: folder / f"{key}.csv" for key in ("top", "base")}
    blind, wells = blind_traces(truth), tuple(truth["wells"].T)
    scored = truth["inside"] & blind[..., None]
    ratios = np.exp(truth["earth"][..., 0] - truth["earth"][..., 1])
    limit = round(float(np.quantile(ratios[scored], 0.2)), 2)
    nets = [*(FACIES[index] for index in NETS.values()), f"vp_vs < {limit}"]
    with warnings.catch_warnings(action="ignore"):
        maps = bigcsn.map_interval(results, nets=nets, depths=[ends["top"]], in_place=True, **ends)
    found = {"skill": facies_skill(results, truth)}
    # The baselines carry the wells' own values by inverse square distance.
    apart = np.moveaxis(np.indices(blind.shape), 0, -1)[blind][:, None] - truth["wells"]
    weights = 1 / np.sum(apart**2, axis=-1)
    weights /= weights.sum(axis=1, keepdims=True)
    for name, index in NETS.items():
        bands, net_m = maps[f"net_{name}_sand_m"].values, truth["net_m"][..., index]
        found[f"{name} error"] = np.abs(bands[1] - net_m)[blind].mean()
        found[f"usual {name} error"] = np.abs(weights @ net_m[wells] - net_m[blind]).mean()
        found[f"{name} held"] = held(bands, net_m, _SLACK_M)[blind].mean()
        found[f"{name} band at wells"] = (bands[2] - bands[0])[wells].mean()
    times_ms = Results.open(results).groups["summary"]["time"].values
    step_ms = times_ms[1] - times_ms[0]
    (top_ms, base_ms) = (maps[f"{key}_ms"].values[..., None] for key in ends)
    inside_ms = np.maximum(
        np.minimum(base_ms, times_ms + step_ms / 2) - np.maximum(top_ms, times_ms - step_ms / 2), 0
    )
    net_ms = np.sum(inside_ms * (ratios < limit), axis=-1)
    found["condition held"] = held(maps[f"net_vp_vs_below_{limit:g}_ms"].values, net_ms, _SLACK_M)[
        blind
    ].mean()

    rock = xr.open_zarr(results / "posterior.zarr", group="rock")["porosity"].values
    porosity = truth["porosity"]
    found["porosity r2"] = 1 - np.mean((rock[0] - porosity)[scored] ** 2) / porosity[scored].var()
    found["porosity held"] = held(rock[2:5], porosity, _SLACK_POROSITY)[scored].mean()

    bands, top_m = maps["depth_top"].values, truth["top_m"]
    found["depth held"] = held(bands, top_m, 0)[blind].mean()
    found["depth error"] = np.abs(bands[1] - top_m)[blind].mean()
    found["depth error at wells"] = np.abs(bands[1] - top_m)[wells].max()
    # The usual way: each well's mean velocity to the horizon.
    picks_ms = np.loadtxt(ends["top"], delimiter=",", skiprows=1)[:, 2].reshape(blind.shape)
    usual_m = picks_ms[blind] * (weights @ (top_m / picks_ms)[wells])
    found["usual depth error"] = np.abs(usual_m - top_m[blind]).mean()
    levels = band_of(maps["in_place_m3"].values) / truth["oil_m3"]
    found |= dict(zip(("volume p10", "volume", "volume p90"), levels, strict=True))
    return {name: float(value) for name, value in found.items()}


def realism(results: Path, truth: Mapping[str, Array]) -> tuple[float, float, float]:
    """Give one earth's misfit over the true earth's; and how alike its departures from the mean of many
    are three traces on, along the layers and along time, where those part by a sample or more."""
    earth = StoredEarth.open(Results.open(results), "this")
    block = tuple(slice(0, min(size, 40)) for size in earth.lateral)
    patch, shape = earth.patch(block), truth["earth"][block].shape
    drawn = np.concatenate([some.variables for _, some in patch.batches(np.arange(20))], axis=1)
    drawn = np.moveaxis(drawn, 0, -1).reshape(-1, *shape).astype(float)
    seismic = earth.run.groups["observed_data"]["amplitude"].values[block]
    synthetic = earth.model.study.trace.forward.synthetic
    misfits = [
        (seismic - synthetic(one))[:, :, 10:-10].std() for one in (drawn[0], truth["earth"][block])
    ]
    rests, ages = (drawn - drawn.mean(axis=0))[..., 0], patch.expected.ages.reshape(shape[:-1])
    same = np.abs(ages[3:, :, None, :] - ages[:-3, :, :, None]).argmin(axis=-1)
    parted = same != np.arange(shape[2])
    others = np.take_along_axis(rests[:, 3:], same[None], axis=-1), rests[:, 3:]
    along, level = (
        np.corrcoef(rests[:, :-3][:, parted].ravel(), one[:, parted].ravel())[0, 1]
        for one in others
    )
    return misfits[0] / misfits[1], along, level
