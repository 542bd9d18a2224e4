"""A whole survey's ages, from overlapping windows of a lattice that are tracked apart and joined."""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from bigcsn.arrays import Array
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.layers.lattice import Lattice
from bigcsn.seismic.layers.tracking import ROUNDS, SAMPLES_PER_PERIOD, track
from bigcsn.seismic.signals import resampler
from bigcsn.seismic.tiles import Tiling
from bigcsn.volumes import Block, BlockCache, Cube, Part, Volume, extent, opened, traces_of, within

_WINDOW_NODES = 2500  # Tracked in one task, which bounds its memory.
_OVERLAP = 6  # Nodes on each side that a window shares with the next, to be joined by.


def ages_of(
    cube: Cube, period: float, cache: BlockCache, name: str = "ages", margin: int = 0
) -> Cube:
    """Find each cell's age in (inline, crossline, time) seismic. `period` and `margin` are in samples."""
    lateral, samples = cube.shape[:2], cube.shape[-1]
    stride = max(1, min(round(period / SAMPLES_PER_PERIOD - 0.2), samples // 10))
    if stride > 1:
        coarse = partial(_coarse, cube, stride)
        cube = Volume(lateral, resampler(samples, down=stride).shape[1:], coarse)
    lattice, joined = Lattice.of(lateral), _Joined()
    windows, tracked = _windows(lattice.shape), partial(track, cube, lattice)
    parts = cache.parts(("nodes", "seen_nodes"), tracked, windows, "Tracking layers", ROUNDS)
    for window, (ages, seen) in zip(windows, parts, strict=True):
        joined.add(window, ages, opened(seen))
    filled = partial(_filled, joined, lattice, cube, stride, samples, margin)
    return cache.fill((name,), filled, lateral, "Filling layers")[0]


def _coarse(cube: Cube, stride: int, traces: Array) -> Array:
    return traces_of(cube, cube.shape[:2], traces) @ resampler(cube.shape[-1], down=stride)


def _filled(
    joined: "_Joined",
    lattice: Lattice,
    cube: Cube,
    stride: int,
    samples: int,
    margin: int,
    block: Block,
) -> tuple[Array]:
    ages = lattice.filled(block, joined.ages(lattice.around(block)), cube, margin // stride)
    if stride > 1:
        ages = stride * on.continued(ages, np.arange(samples, dtype=np.float32) / stride)
    return (ages,)


def _windows(shape: tuple[int, ...]) -> list[Block]:
    options = Tiling.options(shape, (_OVERLAP, _OVERLAP))
    tiling = next(one for one in options if math.prod(one.window) <= _WINDOW_NODES)
    return [tile.window for tile in tiling.tiles]


@dataclass(eq=False)
class _Joined:
    """Tracked windows, each with the curve that turns its ages into those of the ones before it."""

    windows: list[tuple[Block, Part, tuple[Array, Array]]] = field(default_factory=list)
    leads: list[float] = field(default_factory=list)  # Of each window's ages over time.

    def add(self, window: Block, part: Part, seen: Array) -> None:
        own, (wanted, weights) = opened(part), self._blend(window, opened(part).shape[-1])
        shared = (weights > 0) & seen
        curve = _relabelling(own[shared], wanted[shared]) if shared.any() else (np.zeros(1),) * 2
        self.windows.append((window, part, (curve[0], curve[1])))
        sample = _relabelled(own.reshape(-1, own.shape[-1])[::7], *curve)
        self.leads.append(float(np.mean(sample - np.arange(own.shape[-1]))))

    def ages(self, block: Block) -> Array:
        ages = self._blend(block, opened(self.windows[0][1]).shape[-1])[0] - np.mean(self.leads)
        return ages.astype(np.float32)

    def _blend(self, block: Block, samples: int) -> tuple[Array, Array]:
        total, weights = np.zeros((*extent(block), samples)), np.zeros(extent(block))
        for window, part, curve in self.windows:
            pairs = zip(block, window, strict=True)
            common = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)
            if min(extent(common)) > 0:
                theirs, ours = within(common, window), within(common, block)
                # A block knows least at its edges.
                ramps = (np.minimum(1 + np.arange(n), n - np.arange(n)) for n in extent(window))
                taper = np.outer(*ramps)[theirs]
                weights[ours] += taper
                total[ours] += taper[..., None] * _relabelled(opened(part)[theirs], *curve)
        return total / np.maximum(weights, 1)[..., None], weights


def _relabelling(own: Array, wanted: Array) -> tuple[Array, Array]:
    """Fit the shift, at some ages, that turns one window's ages into another's in shared traces."""
    level = np.rint((own - own.min()) / 4).astype(int).ravel()
    counts = np.bincount(level)
    known = counts >= counts.max() / 10
    before, after = (
        np.bincount(level, each.ravel())[known] / counts[known] for each in (own, wanted)
    )
    return before, after - before


def _relabelled(ages: Array, knots: Array, shifts: Array) -> Array:
    return on.rising(ages + np.interp(ages, knots, shifts))
