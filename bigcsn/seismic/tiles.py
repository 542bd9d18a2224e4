"""Overlapping lateral tiles, for a survey whose joint posterior is too large for a worker."""

import itertools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from bigcsn.arrays import Array
from bigcsn.volumes import within

_CORE_MULTIPLE = 4  # So that a core divides into chunks of a useful size.


@dataclass(frozen=True)
class Tile:
    """The traces of `window` are inverted together, and those of `core` are kept."""

    window: tuple[slice, ...]
    core: tuple[slice, ...]

    @property
    def kept(self) -> tuple[slice, ...]:
        """The core, counted from the window's corner."""
        return within(self.core, self.window)

    @property
    def joined(self) -> tuple[slice, ...]:
        """The core, with the line before it on each axis, where it meets its neighbours."""
        return tuple(slice(max(span.start - 1, 0), span.stop) for span in self.core)


@dataclass(frozen=True)
class Tiling:
    """A survey cut into tiles. Sizes are in traces, per lateral axis.

    Windows at the survey's edge move inwards, so all have one shape and one prior serves them all.
    """

    lateral: tuple[int, ...]
    core: tuple[int, ...]
    window: tuple[int, ...]

    @classmethod
    def whole(cls, lateral: tuple[int, ...]) -> Self:
        return cls(lateral, lateral, lateral)

    @classmethod
    def options(cls, lateral: tuple[int, ...], overlap: tuple[int, ...]) -> list[Self]:
        """List every tiling whose windows reach `overlap` beyond their cores, the least work first."""
        axes = itertools.product(*map(_cuts, lateral, overlap))
        found = [cls(lateral, *zip(*cuts, strict=True)) for cuts in axes]
        return sorted(found, key=lambda one: (one.count * math.prod(one.window), one.count))

    @property
    def count(self) -> int:
        return math.prod(map(_parts, self.lateral, self.core))

    def before(self, number: int) -> list[int]:
        """List the numbers of the tiles that this one joins: the one before it on each axis."""
        counts = list(map(_parts, self.lateral, self.core))
        places, strides = np.unravel_index(number, counts), (counts[-1], 1)[-len(counts) :]
        return [number - stride for place, stride in zip(places, strides, strict=True) if place]

    @property
    def tiles(self) -> list[Tile]:
        axes = itertools.product(*map(_spans, self.lateral, self.core, self.window))
        return [Tile(*zip(*spans, strict=True)) for spans in axes]

    @property
    def places(self) -> list[Array]:
        """Each line's index in the window of the tile that keeps it, on each axis."""
        return [
            np.concatenate([np.r_[core] - window.start for window, core in spans])
            for spans in map(_spans, self.lateral, self.core, self.window)
        ]


def _parts(size: int, core: int) -> int:
    return -(-size // core)


def _cuts(size: int, overlap: int) -> list[tuple[int, int]]:
    """List cores and their windows along one axis. A core under the overlap would be mostly waste."""
    cores = {_CORE_MULTIPLE * _parts(size, _CORE_MULTIPLE * parts) for parts in range(2, size + 1)}
    cuts = [(core, core + min(2, _parts(size, core) - 1) * overlap) for core in sorted(cores)]
    return [(size, size), *(cut for cut in cuts if cut[0] >= overlap and cut[1] < size)]


def _spans(size: int, core: int, window: int) -> list[tuple[slice, slice]]:
    spans = []
    for first in range(0, size, core):
        start = max(0, min(first - (window - core) // 2, size - window))
        if first + core >= size:
            start = size - window
        spans.append((slice(start, start + window), slice(first, min(first + core, size))))
    return spans
