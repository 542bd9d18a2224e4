"""Facies probabilities and net thickness away from the wells, and on real logs with geologists' labels."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

import bigcsn
from benchmarks.blind import MARMOUSI, OTHERS, SURVEYS, line
from bigcsn.arrays import Array
from common import force
from common.known_earth import Earth, write_survey
from common.measuring import Targets

# The defaults were chosen with `SURVEYS` and `OTHERS` in view, and not these.
UNSEEN = {
    "west": Earth(range(60, 460, 2), 1750, 170, line(30, 100, 170), peak_hz=28, seed=21),
    "east": Earth(
        range(1400, 1700, 2), 1700, 160, line(25, 120), peak_hz=25, phase_degrees=30, seed=22
    ),
    "steps": Earth(range(640, 1000, 2), 1350, 170, line(20, 90, 160), peak_hz=35, seed=23),
    "single": Earth(range(1250, 1550, 2), 900, 170, line(80), peak_hz=30, seed=24),
}
_BINS = 5


def gaps(stated: Array, seen: Array) -> Array:
    """In bins of stated probability that are not nearly empty: that less the observed share."""
    bins = np.minimum(_BINS * stated, _BINS - 1).astype(int)
    counts = np.bincount(bins, minlength=_BINS)
    return (np.bincount(bins, stated - seen, _BINS) / np.maximum(counts, 1))[counts >= 100]


def blind(name: str, earth: Earth) -> tuple[float, Array, Array, list[float]]:
    """The skill, the stated and the true facies, and the coverage of the two net thicknesses."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, out = Path(scratch) / "survey", Path(scratch) / "results"
        truth = write_survey(earth, MARMOUSI, folder, facies=True)[earth.blind]
        summary = bigcsn.invert(folder / "project.toml", out, prior="gaussian", draws="auto")
        stored = xr.open_zarr(out / "posterior.zarr", group="facies")["probability"]
        stated = stored.values[1].reshape(*earth.blind.shape, -1)[earth.blind].ravel()
        ratios = np.exp(truth[..., 0] - truth[..., 1])
        limit = round(float(np.quantile(ratios, 0.2)), 2)
        maps = bigcsn.map_interval(out, nets=["other", f"vp_vs < {limit}"])
    seen, held = (truth[..., 3] > 0.5).ravel(), []
    skill = 1 - np.mean((stated - seen) ** 2) / np.mean(
        (summary["facies"]["proportions"][1] - seen) ** 2
    )
    for key, net in (("other", truth[..., 3]), (f"vp_vs_below_{limit:g}", ratios < limit)):
        low, _, high = maps[f"net_{key}_ms"].values.reshape(3, *earth.blind.shape)[:, earth.blind]
        held.append(float(np.mean((low <= 4 * net.sum(axis=1)) & (4 * net.sum(axis=1) <= high))))
    worst = np.abs(gaps(stated, seen)).max()
    print(
        f"  {name:<10} skill {skill:.2f}, worst bin off by {worst:.2f}, nets held {np.round(held, 2)}",
        flush=True,
    )
    return skill, stated, seen, held


def run(targets: Targets) -> None:
    warnings.simplefilter("ignore", UserWarning)
    for title, surveys in (("The five", SURVEYS), ("Six others", OTHERS), ("Four unseen", UNSEEN)):
        print(title)
        skills, stated, seen, held = zip(*(blind(*pair) for pair in surveys.items()), strict=True)
        targets.check("mean Brier skill", np.mean(skills), least=0.2)
        targets.check("least Brier skill", min(skills), least=0)
        pooled = gaps(np.concatenate(stated), np.concatenate(seen))
        targets.check("worst bin of all their cells", np.abs(pooled).max(), most=0.1)
        for name, share in zip(("facies", "Vp/Vs"), np.mean(held, axis=0), strict=True):
            targets.check(f"blind traces with their net of {name} in the band", share, 0.7, 0.9)
    with tempfile.TemporaryDirectory() as scratch:
        project = force.write_survey(Path(scratch))
        summary = bigcsn.invert(project, Path(scratch) / "results", prior="gaussian", draws=0)
    print("FORCE 2020:", summary["verdict"]["facies"]["detail"], summary["facies"], sep="\n")
