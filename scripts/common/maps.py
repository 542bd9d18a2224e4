"""What the studies of maps share: `bigcsn predict` from file to file, GSTools beside it, and scores."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bigcsn.arrays import Array
from bigcsn.mapping.scores import LEVELS, crps
from common import peers
from common.measuring import BIGCSN, peak_memory_gb, timed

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


def predict(samples: Path, targets: Path) -> tuple[Array, Array, float, float]:
    """With default settings: the means, the quantiles, the seconds, and the peak memory in GB."""
    with tempfile.TemporaryDirectory() as out:
        command = [*BIGCSN, "predict", samples, "--value=v", "--at", targets, "--out", out]
        (memory, _), seconds = timed(
            lambda: peak_memory_gb([*command, "--quantile", *ALL_LEVELS], quiet=True)
        )
        table = np.loadtxt(Path(out) / "points.csv", delimiter=",", skiprows=1).T
    return table[3], table[5:-1], seconds, memory


def ordinary_kriging(samples: Array, targets: Array, *, box_cox: bool) -> tuple[Array, Array]:
    """GSTools' means and quantiles."""
    quantiles = peers.kriged_quantiles(samples, targets, ALL_LEVELS, box_cox=box_cox)
    # A negative power has no mean, so the quantiles' stands for it.
    return quantiles[: len(LEVELS)].mean(axis=0), quantiles
