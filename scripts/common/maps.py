"""What the studies of maps share: `bigcsn predict` from file to file, GSTools beside it, and scores."""

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special

from bigcsn.arrays import Array
from bigcsn.mapping.scores import LEVELS, crps
from common.measuring import peak_memory_gb, timed

ALL_LEVELS = np.r_[LEVELS, 0.1, 0.9]


class Score(NamedTuple):
    crps: float
    rmse: float
    coverage80: float

    @classmethod
    def of(cls, mean: Array, quantiles: Array, truth: Array) -> "Score":
        """`quantiles` are at ALL_LEVELS."""
        inside = (quantiles[-2] <= truth) & (truth <= quantiles[-1])
        return cls(
            crps(quantiles[:-2], truth).mean(), np.sqrt(np.mean((mean - truth) ** 2)), inside.mean()
        )

    def __str__(self) -> str:
        return f"{self.crps:.4g} / {self.rmse:.4g} / {self.coverage80:.2f}"


def read(path: Path) -> Array:
    """The two coordinates and the value."""
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1, 2))


def predict(samples: Path, targets: Path, value: str = "v") -> tuple[Array, Array, float, float]:
    """With default settings: the means, the quantiles, the seconds, and the peak memory in GB."""
    with tempfile.TemporaryDirectory() as out:
        command = [
            sys.executable,
            "-m",
            "bigcsn",
            "predict",
            samples,
            "--value",
            value,
            "--at",
            targets,
        ]
        (memory, _), seconds = timed(
            lambda: peak_memory_gb([*command, "--out", out, "--quantile", *ALL_LEVELS])
        )
        table = np.loadtxt(Path(out) / "points.csv", delimiter=",", skiprows=1).T
    return table[3], table[5:-1], seconds, memory


def ordinary_kriging(samples: Array, targets: Array, *, box_cox: bool) -> tuple[Array, Array]:
    """GSTools' means and quantiles, with its own fit of an exponential variogram and a nugget."""
    import gstools

    # Box-Cox needs positive values, and its search fails on large ones.
    shift = float(samples[:, 2].min() <= 0)
    unit = np.median(samples[:, 2] + shift)
    places, values = samples[:, :2].T, (samples[:, 2] + shift) / unit
    normalizer = gstools.normalizer.BoxCox(values) if box_cox else gstools.normalizer.Normalizer()
    lags, halves = gstools.vario_estimate(places, normalizer.normalize(values))
    model = gstools.Exponential(dim=2, len_scale=lags.max() / 3, var=halves.max())
    model.fit_variogram(lags, halves, init_guess="current", loss="linear")
    krige = gstools.krige.Ordinary(model, places, values, normalizer=normalizer, exact=True)
    mean, variance = krige(targets[:, :2].T, post_process=False, chunk_size=10_000)
    low, high = normalizer.denormalize_range
    normal = np.clip(
        mean + np.sqrt(variance) * special.ndtri(ALL_LEVELS)[:, None], low + 1e-9, high - 1e-9
    )
    quantiles = unit * normalizer.denormalize(normal) - shift
    # A negative power has no mean, so the quantiles' stands for it.
    return quantiles[: len(LEVELS)].mean(axis=0), quantiles
