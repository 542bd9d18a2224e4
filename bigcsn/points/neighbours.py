"""Neighbour searches. Places are (point, axis), and an index of -1 means no neighbour."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from bigcsn.arrays import Array
from bigcsn.points.observed import Observed

_NEAREST = 40  # Samples that a target is kriged from; they screen off most of the others.
# Inside a wide gap those all lie on one side, so a target also gets a few samples from each of
# several subsets, each so many times thinner than the last.
_EACH_LEVEL, _LEVELS, _THINNING = 10, 4, 5
_GAP_SHARE = 0.25  # Of the way to the last of the nearest. With no sample so near, it is in a gap.
_FINEST_LEVEL = 20  # Halvings of the extent. Three axes of so many bits fill one integer.
# Of one variable's neighbours: what the first of several gets, and what the others get together.
# Each of the three searches in space and time gets the second share.
_VARIABLE_SHARE, _TIMED_SHARE, _FEWEST = 0.6, 0.5, 4
_TIME_STRETCH = 10.0  # By which those searches favour one date, or else one place.


def coarse_to_fine(places: Array) -> Array:
    """Order the points so that the first few, however many, are spread evenly.

    It takes one point a cell in ever finer cells: a fast form of maximin order (Guinness, 2018).
    """
    order = np.random.default_rng(0).permutation(len(places))
    unit = (places - places.min(axis=0))[order] / max(np.ptp(places, axis=0).max() * 1.001, 1e-300)
    levels = np.full(len(places), _FINEST_LEVEL)
    for level in range(min(_FINEST_LEVEL, 63 // places.shape[1])):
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


def nearest_earlier(
    places: Array, count: int, threads: int = 1, among: Array | None = None
) -> Array:
    """Find each point's `count` nearest of the points before it, or of those `among` these rising rows."""
    out = np.full((len(places), count), -1, np.int32)
    among = np.arange(len(places)) if among is None else among
    before = among.searchsorted(np.arange(len(places) + 1))
    first = int(before.searchsorted(1))
    while first < len(places):
        last = min(first + max(first // 4, count), len(places))
        tree = KDTree(places[among[: before[last]]])
        waiting, asked = np.arange(first, last), count + count // 2
        while len(waiting):
            found = tree.query(places[waiting], range(1, asked + 1), workers=threads)[1]
            earlier = found < before[waiting, None]
            slots = np.argsort(~earlier, axis=1, kind="stable")[:, :count]
            found = np.where(earlier, among.take(found, mode="clip"), -1)
            out[waiting] = np.take_along_axis(found, slots, axis=1)
            short = earlier.sum(axis=1) < np.minimum(before[waiting], count)
            waiting, asked = waiting[short], 2 * asked
        first = last
    return out


def _distinct(neighbours: Array) -> Array:
    """Drop each row's repeats, and put its -1 last."""
    neighbours = np.sort(neighbours, axis=1)
    neighbours[:, 1:][neighbours[:, 1:] == neighbours[:, :-1]] = -1
    return -np.sort(-neighbours, axis=1)


def spacing(places: Array) -> float:
    """Give the median distance from a place to the nearest other one."""
    places = np.unique(places, axis=0)
    return float(np.median(KDTree(places).query(places, [2])[0])) if len(places) > 1 else 1.0


def even_metric(observed: Observed, stretch: float = 1.0) -> Array:
    """Give the metric in which a usual step in time is `stretch` times a usual one in space."""
    places, units = observed.coordinates, np.ones(observed.coordinates.shape[1])
    if observed.timed:
        units[-1] = stretch * spacing(places[:, :-1]) / spacing(places[:, -1:])
    return np.diag(units)


@dataclass(frozen=True, eq=False)
class Search:
    """How neighbours are found: in each of the `metrics`, and apart for each variable.

    One search alone could fill every slot with one variable that is dense, or with one station's dates.
    """

    metrics: list[Array]
    others: int = 0

    @classmethod
    def of(cls, metric: Array, observed: Observed) -> "Search":
        stretches = (_TIME_STRETCH, 1 / _TIME_STRETCH) * observed.timed
        return cls([metric, *(even_metric(observed, one) for one in stretches)], observed.others)

    def stretched(self, places: Array, index: int = 0) -> Array:
        return places[:, : len(self.metrics[index])] @ self.metrics[index].T

    def order(self, places: Array) -> Array:
        """Order them from coarse to fine. A sample's values stay together, with the first variable last."""
        if not self.others:
            return coarse_to_fine(self.stretched(places))
        _, firsts, samples = np.unique(places[:, -1], return_index=True, return_inverse=True)
        turns = np.argsort(coarse_to_fine(self.stretched(places[firsts])))
        return np.lexsort((-places[:, -2], turns[samples]))

    def _parts(self, places: Array, count: int) -> list[tuple[int, Array, int]]:
        """List each search's metric, the rows that it looks among, and how many it finds."""
        groups = [(np.arange(len(places)), 1.0)]
        if self.others:
            shares = _VARIABLE_SHARE * np.append(1, np.full(self.others, 1 / self.others))
            groups = [(np.flatnonzero(places[:, -2] == k), one) for k, one in enumerate(shares)]
        each = count * (_TIMED_SHARE if len(self.metrics) > 1 else 1)
        return [
            (index, rows, max(round(each * share), min(_FEWEST, count)))
            for rows, share in groups
            for index in range(len(self.metrics))
            if len(rows)
        ]

    def earlier(self, places: Array, count: int, threads: int = 1) -> Array:
        """Find about `count` neighbours of each point, among the points before it."""
        found = [
            nearest_earlier(self.stretched(places, index), own, threads, rows)
            for index, rows, own in self._parts(places, count)
        ]
        return found[0] if len(found) == 1 else _distinct(np.hstack(found))

    def nearest(self, places: Array, targets: Array, count: int) -> Array:
        """Find about `count` of the places for each target."""
        found = [np.zeros((len(targets), 0), np.int32)]
        for index, rows, own in self._parts(places, count):
            chosen = nearest(
                self.stretched(places[rows], index), self.stretched(targets, index), own
            )
            found.append(np.where(chosen < 0, -1, rows[chosen]).astype(np.int32))
        return found[-1] if len(found) < 3 else _distinct(np.hstack(found))

    def near_and_far(self, places: Array) -> Callable[[Array], Array]:
        """Prepare to find targets' nearest samples, and inside a gap some far ones that reach across it."""
        parts = self._parts(places, _NEAREST)
        trees = [KDTree(self.stretched(places[rows], index)) for index, rows, _ in parts]
        return _NearAndFar(self, parts, trees, coarse_to_fine(trees[0].data))


@dataclass(frozen=True, eq=False)
class _NearAndFar:
    """The far samples are of the first part of the search, whose coarse-to-fine `order` this holds."""

    search: Search
    parts: list[tuple[int, Array, int]]
    trees: list[KDTree]
    order: Array

    def __call__(self, targets: Array) -> Array:
        """Give each one's neighbours, with any -1 last."""
        found: list[Array] = []
        for (index, rows, count), tree in zip(self.parts, self.trees, strict=True):
            stretched = self.search.stretched(targets, index)
            distances, near = tree.query(stretched, range(1, count + 1))
            if not found:
                in_gap = distances[:, 0] > _GAP_SHARE * distances[:, -1]
                near = np.hstack([near, self._far(stretched, in_gap)])
            found.append(
                np.where((near >= 0) & (near < len(rows)), rows.take(near, mode="clip"), -1)
            )
        return _distinct(np.hstack(found).astype(np.int32))

    def _far(self, targets: Array, in_gap: Array) -> Array:
        places, far = self.trees[0].data, np.full((len(targets), _LEVELS * _EACH_LEVEL), -1)
        for level, columns in enumerate(np.hsplit(far, _LEVELS), start=1):
            few = self.order[: max(len(places) // _THINNING**level, _EACH_LEVEL)]
            chosen = nearest(places[few], targets[in_gap], _EACH_LEVEL)
            columns[in_gap] = np.where(chosen < 0, -1, few[chosen])
        return far
