"""Neighbour searches. Places are (point, axis), and an index of -1 means no neighbour."""

import numpy as np
from scipy.spatial import KDTree

from bigcsn.arrays import Array

_NEAREST = 40  # Samples that a target is kriged from; they screen off most of the others.
# Inside a wide gap those all lie on one side, so a target also gets a few samples from each of
# several subsets, each so many times thinner than the last.
_EACH_LEVEL, _LEVELS, _THINNING = 10, 4, 5
_GAP_SHARE = 0.25  # Of the way to the last of the nearest. With no sample so near, it is in a gap.
_FINEST_LEVEL = 20  # Halvings of the extent. Three axes of so many bits fill one integer.


def coarse_to_fine(places: Array) -> Array:
    """Order the points so that the first few, however many, are spread evenly.

    It takes one point a cell in ever finer cells: a fast form of maximin order (Guinness, 2018).
    """
    order = np.random.default_rng(0).permutation(len(places))
    unit = (places - places.min(axis=0))[order] / max(np.ptp(places, axis=0).max() * 1.001, 1e-300)
    levels = np.full(len(places), _FINEST_LEVEL)
    for level in range(_FINEST_LEVEL):
        inside, cells = np.modf(unit * 2**level)
        keys = cells.astype(np.int64) @ (1 << level * np.arange(places.shape[1]))
        # A cell that has a point already keeps it. Any other takes the one nearest its centre.
        rank = np.where(levels < level, -1, ((inside - 0.5) ** 2).sum(axis=1))
        ranked = np.lexsort((rank, keys))
        firsts = ranked[np.flatnonzero(np.diff(keys[ranked], prepend=-1))]
        levels[firsts] = np.minimum(levels[firsts], level)
        if len(firsts) == len(places):
            break
    return order[np.argsort(levels, kind="stable")]


def nearest(places: Array, targets: Array, count: int) -> Array:
    if not len(places):
        return np.full((len(targets), count), -1, np.int32)
    found = KDTree(places).query(targets, range(1, count + 1))[1]
    return np.where(found < len(places), found, -1).astype(np.int32)


def nearest_earlier(places: Array, count: int, threads: int = 1) -> Array:
    """Find each point's `count` nearest among the points that come before it."""
    out = np.full((len(places), count), -1, np.int32)
    first = 1
    while first < len(places):
        last = min(first + max(first // 4, count), len(places))
        tree, waiting, asked = KDTree(places[:last]), np.arange(first, last), count + count // 2
        while len(waiting):
            found = tree.query(places[waiting], range(1, asked + 1), workers=threads)[1]
            earlier = found < waiting[:, None]
            slots = np.argsort(~earlier, axis=1, kind="stable")[:, :count]
            out[waiting] = np.take_along_axis(np.where(earlier, found, -1), slots, axis=1)
            waiting, asked = waiting[earlier.sum(axis=1) < np.minimum(waiting, count)], 2 * asked
        first = last
    return out


class NearAndFar:
    """Finds each target's nearest samples, and inside a gap some far ones that reach across it."""

    def __init__(self, places: Array, metric: Array) -> None:
        self._metric, self._places = metric, places @ metric.T
        self._tree, self._order = KDTree(self._places), coarse_to_fine(self._places)

    def __call__(self, targets: Array) -> Array:
        """Give each one's neighbours, with any -1 last."""
        places, targets = self._places, targets @ self._metric.T
        neighbours = np.full((len(targets), _NEAREST + _LEVELS * _EACH_LEVEL), -1, np.int32)
        distances, near = self._tree.query(targets, range(1, _NEAREST + 1))
        neighbours[:, :_NEAREST] = np.where(near < len(places), near, -1)
        rows = np.flatnonzero(distances[:, 0] > _GAP_SHARE * distances[:, -1])
        for level, columns in enumerate(np.hsplit(neighbours[:, _NEAREST:], _LEVELS), start=1):
            few = self._order[: max(len(places) // _THINNING**level, _EACH_LEVEL)]
            chosen = nearest(places[few], targets[rows], _EACH_LEVEL)
            columns[rows] = np.where(chosen < 0, -1, few[chosen])
        neighbours.sort(axis=1)
        neighbours[:, 1:][neighbours[:, 1:] == neighbours[:, :-1]] = -1
        return -np.sort(-neighbours, axis=1)
