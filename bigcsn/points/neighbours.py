"""Which points each point is conditioned on. Places are (point, axis), and -1 is no neighbour."""

import numpy as np
from scipy.spatial import KDTree

from bigcsn.arrays import Array

_NEAREST, _EACH_LEVEL, _LEVELS = 40, 10, 4
_FINEST_LEVEL = 20  # Three axes of so many bits fill one integer.


def coarse_to_fine(places: Array) -> Array:
    """An order in which every beginning is spread evenly: one point a cell, in ever finer cells."""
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


def nearest_earlier(places: Array, count: int) -> Array:
    """For each point, its nearest among those before it."""
    out = np.full((len(places), count), -1, np.int32)
    first = 1
    while first < len(places):
        last = min(first + max(first // 4, count), len(places))
        tree, waiting, asked = KDTree(places[:last]), np.arange(first, last), count + count // 2
        while len(waiting):
            found = tree.query(places[waiting], range(1, asked + 1))[1]
            earlier = found < waiting[:, None]
            slots = np.argsort(~earlier, axis=1, kind="stable")[:, :count]
            out[waiting] = np.take_along_axis(np.where(earlier, found, -1), slots, axis=1)
            waiting, asked = waiting[earlier.sum(axis=1) < np.minimum(waiting, count)], 2 * asked
        first = last
    return out


def near_and_far(places: Array, targets: Array) -> Array:
    """The nearest points, and the nearest of ever fewer: these reach across a gap, and around it."""
    order = coarse_to_fine(places).astype(np.int32)
    found = [nearest(places, targets, _NEAREST)]
    for level in range(1, _LEVELS + 1):
        few = order[: max(len(places) // 5**level, _EACH_LEVEL)]
        chosen = nearest(places[few], targets, _EACH_LEVEL)
        found.append(np.where(chosen < 0, -1, few[chosen]))
    neighbours = np.sort(np.concatenate(found, axis=1), axis=1)
    neighbours[:, 1:][neighbours[:, 1:] == neighbours[:, :-1]] = -1
    return neighbours
