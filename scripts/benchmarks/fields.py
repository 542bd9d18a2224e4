"""Draws of a Gaussian field of 1,000 x 1,000 cells, beside GSTools.

GSTools' correlation is exponential in distance and ours along each axis; on the axes they agree.
"""

import gstools
import numpy as np

import bigcsn
from bigcsn.arrays import Array
from common.measuring import Targets, timed

SIDE, RANGE = 1000, 10.0
LAGS = np.array([1, 2, 5, 10, 20])


def variogram_error(fields: Array) -> float:
    """The largest relative error along either axis, over LAGS."""
    halves = [
        [np.mean((grid[:, lag:] - grid[:, :-lag]) ** 2) / 2 for lag in LAGS]
        for grid in (fields, fields.swapaxes(1, 2))
    ]
    return float(np.abs(halves / (1 - np.exp(-LAGS / RANGE)) - 1).max())


def ours(side: int) -> Array:
    return bigcsn.SkewField((side, side), RANGE).sample(1, chains=1, seed=0)["field"].values[0]


def theirs() -> Array:
    model, axis = gstools.Exponential(dim=2, var=1, len_scale=RANGE), np.arange(SIDE)
    return gstools.SRF(model, seed=0).structured([axis, axis])[None]


def run(targets: Targets) -> None:
    ours(20)  # Loads the compiled kernels.
    seconds = {}
    for name, draw in (("bigcsn", lambda: ours(SIDE)), ("GSTools", theirs)):
        fields, seconds[name] = timed(draw)
        print(f"  {name:<8} {seconds[name]:.3f} s, variogram within {variogram_error(fields):.1%}")
    targets.check("speed over GSTools", seconds["GSTools"] / seconds["bigcsn"], least=20)
