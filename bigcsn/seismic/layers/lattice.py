"""The traces on which layers are tracked, and the way from their ages to those of all others.

Layers are smooth, so a large survey is tracked on every few lines. Where its ages bend sharply, as at a
fault, the traces between are matched one by one.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from bigcsn.arrays import Array
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.layers.matching import warp
from bigcsn.volumes import Block, Cube, extent, flat_traces, traces_of

# Each step, in traces, serves up to so many nodes. A scan of the dips spans the longest.
_STEPS = {1: 1200, 2: 1200, 4: 2500, 8: math.inf}
_FEWEST_LINES = 12  # That a step leaves on an axis.
_SHARP_BEND = 2.0  # In samples, between three nodes. A straight line would miss by an eighth of it.
_BEND_SAMPLES, _REACH = 4.0, 12  # How far in time a bend counts, and the search beside it.


@dataclass(frozen=True)
class Lattice:
    """Every so many `steps` of a survey's inlines and crosslines. Their crossings are the nodes."""

    lateral: tuple[int, ...]
    steps: tuple[int, ...]

    @classmethod
    def of(cls, lateral: tuple[int, ...]) -> "Lattice":
        for step, most in _STEPS.items():
            lattice = cls(lateral, tuple(min(step, max(n // _FEWEST_LINES, 1)) for n in lateral))
            if math.prod(lattice.shape) <= most:
                break
        return lattice

    @property
    def lines(self) -> list[Array]:
        """The nodes' indices on each axis, as far from one end as from the other."""
        return [
            np.arange((n - 1) % s // 2, n, s) for n, s in zip(self.lateral, self.steps, strict=True)
        ]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.lines))

    def traces(self, nodes: Block) -> Array:
        """List the flat indices in the survey of a block of nodes."""
        lines = (own[span] for own, span in zip(self.lines, nodes, strict=True))
        return np.ravel_multi_index(np.ix_(*lines), self.lateral).ravel()

    def _places(self, block: Block) -> list[Array]:
        """Count a block's lines in steps from the first node."""
        axes = zip(block, self.lines, self.steps, strict=True)
        return [(np.r_[span] - lines[0]) / step for span, lines, step in axes]

    def around(self, block: Block) -> Block:
        """Give the nodes that `filled` needs for a block of traces."""
        axes = zip(self._places(block), self.shape, strict=True)
        return tuple(slice(max(int(at[0]) - 2, 0), min(int(at[-1]) + 4, n)) for at, n in axes)

    def filled(self, block: Block, ages: Array, cube: Cube, margin: int = 0) -> Array:
        """Give a block's ages from those of the nodes `around` it, and from the survey's seismic.

        Layers bend where they leave the seismic, so a `margin` of samples at each end is not matched.
        """
        nodes, bends = self.around(block), np.zeros(ages.shape, np.float32)
        places = [at - span.start for at, span in zip(self._places(block), nodes, strict=True)]
        for axis in (axis for axis, step in enumerate(self.steps) if step > 1):
            ends = [(int(axis == other),) * 2 for other in range(3)]
            bends = np.maximum(bends, np.pad(np.abs(np.diff(ages, 2, axis)), ends, "edge"))
        bends[..., :margin] = bends[..., ages.shape[-1] - margin :] = 0
        found = on.rising(_between(ages, places)).reshape(-1, ages.shape[-1])
        sharp = (on.smoothed(bends, _BEND_SAMPLES) > _SHARP_BEND).astype(np.float32)
        sharp = ndimage.maximum_filter1d(sharp, int(4 * _BEND_SAMPLES))
        share = np.clip(2 * _between(sharp, places), 0, 1).reshape(found.shape)
        if len(rows := np.flatnonzero(share.any(axis=1))):
            nearest = np.ix_(*(np.rint(at).astype(int) for at in places))
            own = np.ravel_multi_index(nearest, extent(nodes), mode="clip").ravel()[rows]
            traces = np.r_[flat_traces(block, self.lateral)[rows], self.traces(nodes)]
            seismic = on.balanced(traces_of(cube, self.lateral, traces))
            both = np.concatenate([found[rows], ages.reshape(-1, ages.shape[-1])])
            pairs = np.column_stack([np.arange(len(rows)), len(rows) + own])
            matched = on.continued(
                both, warp(on.finely(seismic), both, pairs, _REACH)[0], pairs[:, 1]
            )
            share = on.smoothed(share[rows], _BEND_SAMPLES)
            found[rows] = on.rising(found[rows] + share * (matched - found[rows]))
        return found.reshape(*extent(block), -1)


def _between(values: Array, places: list[Array]) -> Array:
    """Interpolate along both lateral axes by straight lines, which go on beyond the last nodes."""
    for axis, at in enumerate(places):
        if values.shape[axis] > 1:
            below = np.clip(at.astype(int), 0, values.shape[axis] - 2)
            share = np.expand_dims((at - below).astype(np.float32), (1 - axis, 2))
            values = values.take(below, axis) + share * np.diff(values, axis=axis).take(below, axis)
    return values
