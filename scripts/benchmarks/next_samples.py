"""The area that is misjudged after 30 more samples: chosen, at random, or filling space."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from scipy.spatial import KDTree

import bigcsn
from bigcsn.arrays import Array
from bigcsn.parallel import CORES
from common import walker
from common.measuring import Targets

SEEDS, FIRST, MORE = range(2401, 2411), 100, 30
_BOUNDS, _EVERY = [1, 260, 1, 300], 7  # Every so many true values are scored.
_ROUNDS = 30


def misjudged(rows: Array) -> float:
    """Fit to these samples, and give the share of the area that is called on the wrong side."""
    places, values = walker.exhaustive()
    found = bigcsn.fit_points(places[rows], values[rows]).predict(
        places[::_EVERY], thresholds=[walker.LIMIT]
    )
    return float(
        np.mean((found[f"above_{walker.LIMIT}"] > 0.5) != (values[::_EVERY] > walker.LIMIT))
    )


def filling(samples: Array) -> Array:
    """Start from the furthest places in turn, and move them by k-means with the samples held."""
    places, added = walker.exhaustive()[0][::_EVERY], np.zeros((0, 2))
    for _ in range(MORE):
        added = np.vstack(
            [added, places[KDTree(np.vstack([samples, added])).query(places)[0].argmax()]]
        )
    for _ in range(_ROUNDS):
        owners = KDTree(np.vstack([added, samples])).query(places)[1]
        added = np.array([places[owners == one].mean(axis=0) for one in range(MORE)])
    return added


def one_start(seed: int) -> list[float]:
    places, values = walker.exhaustive()
    first, random = np.split(walker.random_rows(FIRST + MORE, seed), [FIRST])
    found = bigcsn.fit_points(places[first], values[first], bounds=_BOUNDS).next_samples(
        MORE, threshold=walker.LIMIT
    )
    chosen = walker.rows_at(np.column_stack([found.x, found.y]))
    added = first[:0], chosen, random, walker.rows_at(filling(places[first]))
    expected = float(found.misjudged_area[-1]) / len(values)
    return [
        *(misjudged(np.append(first, rows)) for rows in added),
        expected + float(found.gain.sum()) / len(values),
        expected,
    ]


def run(targets: Targets) -> None:
    with ProcessPoolExecutor(CORES, get_context("spawn")) as pool:
        shares = np.array(list(pool.map(one_start, SEEDS))).T
    names = "before", "chosen", "at random", "filling space", "expected before", "expected after"
    for name, own in zip(names, shares, strict=True):
        print(f"  {name:<16} {own.mean():.4f} {own.round(3)}")
    for name, own in zip(names[2:4], shares[2:4], strict=True):
        error = np.std(shares[1] - own, ddof=1) / np.sqrt(len(own)) / own.mean()
        targets.check(
            f"misjudged area, over that {name} (+- {error:.2f})",
            shares[1].mean() / own.mean(),
            most=1,
        )
