"""Walker Lake's 78,000 true values, from which samples are drawn."""

from functools import cache

import numpy as np
from scipy.spatial import KDTree

from bigcsn.arrays import Array
from common.studies import DATA

LIMIT = 500  # Of V, in ppm.


@cache
def exhaustive() -> tuple[Array, Array]:
    """Give the (point, x | y) places, which are whole numbers from 1, and V."""
    table = np.loadtxt(
        DATA / "fields" / "walker_exhaustive.csv", delimiter=",", skiprows=1, usecols=(0, 1, 2)
    )
    return table[:, :2], table[:, 2]


def random_rows(count: int, seed: int) -> Array:
    return np.random.default_rng(seed).choice(len(exhaustive()[1]), count, replace=False)


def rows_at(points: Array) -> Array:
    """Find the true values nearest to these points."""
    return KDTree(exhaustive()[0]).query(points)[1]
