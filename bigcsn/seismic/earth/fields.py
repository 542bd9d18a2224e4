"""Gaussian fields along the layers, of which any part can be drawn alone.

White noise on a lattice is spread by Gaussian bumps along each axis (Higdon, 2002), so the covariance
is a sum of Kronecker products. A node's noise depends on the seed and its own indices alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bigcsn import parallel
from bigcsn.arrays import Array

_POOL, _LONGEST = 2**21, 2**16  # Normals that all nodes read runs of, and the longest run.
_STREAM = 2**30 + 2  # Apart from those of the chains and their errors.
_REACH = 2.2  # Lengths, beyond which a bump is under 1%.
_LEVELS = 2  # To a sample of age. A cell takes the nearest.


@dataclass(frozen=True)
class Scale:
    """Part of a field, whose correlation is Gaussian with the sds `lateral`, in traces on each axis.

    `vertical` pairs each of its sds in samples of age with that part's variance. An sd of 0 is white.
    """

    lateral: tuple[float, float]
    vertical: tuple[tuple[float, float], ...]


@lru_cache(maxsize=2)
def _pool(seed: int) -> Array:
    """Give normals whose mean is exactly 0, since a field sums very many of them."""
    half = parallel.stream(seed, _STREAM).standard_normal(_POOL // 2, np.float32)
    return np.concatenate([half, -half, half[:_LONGEST]])


def normals(seed: int, keys: Sequence[Array | int], first: int = 0, count: int = 1) -> Array:
    """Give so many of a run of normals, from the `first`, for whole `keys` that broadcast."""
    state = np.zeros(1, np.uint64)
    for key in keys:  # The mixing of SplitMix64.
        state = (state + np.asarray(key).astype(np.uint64)) * np.uint64(
            0x9E3779B97F4A7C15
        ) + np.uint64(1)
        state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        state ^= state >> np.uint64(27)
    starts = ((state >> np.uint64(32)).astype(np.intp) + first) % _POOL
    return sliding_window_view(_pool(seed), count)[starts]


def _bumps(places: Array, length: float) -> tuple[Array, Array]:
    """Give the nodes that reach these places, and (place, node) weights whose squares sum to 1."""
    if length < 0.5:
        nodes = np.arange(np.floor(places.min() + 0.5), np.floor(places.max() + 0.5) + 1)
        return nodes.astype(int), (np.floor(places + 0.5)[:, None] == nodes).astype(np.float32)
    nodes = np.arange(
        np.ceil(places.min() / length - _REACH), places.max() / length + _REACH + 1e-9
    )
    apart = places[:, None] / length - nodes
    bumps = np.exp(-(apart**2)) * (np.abs(apart) < _REACH)
    return nodes.astype(int), (bumps / np.linalg.norm(bumps, axis=1, keepdims=True)).astype(
        np.float32
    )


class Fields:
    """Independent fields of one kind at the traces where these `lines` cross, which have such `ages`."""

    def __init__(
        self, seed: int, kind: int, scales: Sequence[Scale], lines: Sequence[Array], ages: Array
    ) -> None:
        self._seed, self._kind = seed, kind
        levels = np.rint(_LEVELS * ages).astype(np.intp)
        wanted = np.arange(levels.min(), levels.max() + 1)
        self._index = levels - wanted[0] + len(wanted) * np.arange(len(ages))[:, None]
        self._parts: list[Any] = []
        for scale in scales:
            pairs = zip(lines, scale.lateral, strict=True)
            across = [_bumps(line.astype(float), length) for line, length in pairs]
            down = [(*_bumps(wanted / _LEVELS, length), share) for length, share in scale.vertical]
            self._parts.append((*across, [(n, np.float32(np.sqrt(v)) * b.T) for n, b, v in down]))
        self._across = np.hstack([crosslines[1] for _, crosslines, _ in self._parts])

    def draw(self, numbers: Array, count: int) -> Array:
        """Draw so many fields in each of these realizations, over (field, realization, trace, time)."""
        columns = []
        for place, ((rows, along), (nodes, _), down) in enumerate(self._parts):
            keys = np.ix_(np.arange(count), numbers, rows, nodes)
            total: Any = 0
            for part, (levels, bumps) in enumerate(down):
                white = normals(
                    self._seed, (self._kind, place, part, *keys), levels[0], len(levels)
                )
                total = total + white.reshape(-1, len(levels)) @ bumps
            flat = along @ np.reshape(total, (count * len(numbers), len(rows), -1))
            columns.append(flat.reshape(-1, len(nodes), flat.shape[-1] // len(nodes)))
        levelled = (self._across @ np.concatenate(columns, axis=1)).reshape(count, len(numbers), -1)
        return levelled.take(self._index, axis=-1, mode="clip")
