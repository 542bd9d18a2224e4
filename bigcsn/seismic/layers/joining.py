"""A whole survey's ages, from overlapping blocks of traces that are tracked apart and joined."""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import signal

from bigcsn.arrays import Array
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.layers.tracking import track
from bigcsn.seismic.tiles import Tiling
from bigcsn.volumes import Block, BlockCache, Cube, Part, extent, opened, within

_BLOCK_TRACES = 4096  # Tracked in one task, which bounds its memory.
_OVERLAP = 6  # Traces on each side that a window shares with the next, to be joined by.
_SAMPLES_PER_PERIOD = 8  # Finer sampling costs time, and finds no better layers.


def ages_of(cube: Cube, period: float, cache: BlockCache, name: str = "ages") -> Cube:
    """Find each cell's age in (inline, crossline, time) seismic, whose `period` is in samples."""
    lateral, samples = cube.shape[:2], cube.shape[-1]
    step = max(1, min(round(period / _SAMPLES_PER_PERIOD - 0.2), samples // 10))
    windows, joined = _windows(lateral), _Joined(step, samples)
    parts = cache.parts(("tracked", "seen"), partial(_track, cube, step), windows, "Layers")
    for window, (ages, seen) in zip(windows, parts, strict=True):
        joined.add(window, ages, opened(seen))
    return cache.fill((name,), joined.ages, lateral, "Joining layers")[0]


def _windows(shape: tuple[int, ...]) -> list[Block]:
    options = Tiling.options(shape, (_OVERLAP, _OVERLAP))
    tiling = next(one for one in options if math.prod(one.window) <= _BLOCK_TRACES)
    return [tile.window for tile in tiling.tiles]


def _track(cube: Cube, step: int, window: Block) -> tuple[Array, Array]:
    """Track one window on every `step`th sample. Give its ages, and which traces it has."""
    traces = cube[window]
    coarse = traces if step == 1 else signal.resample_poly(traces, 1, step, axis=-1)
    seen = np.asarray(coarse.any(axis=-1))
    ages = track(coarse) if seen.any() else 0 * coarse + np.arange(coarse.shape[-1])
    return ages.astype(np.float32), seen


@dataclass(eq=False)
class _Joined:
    """Tracked windows, each with the curve that turns its ages into those of the ones before it."""

    step: int
    samples: int
    windows: list[tuple[Block, Part, tuple[Array, Array]]] = field(default_factory=list)
    leads: list[float] = field(default_factory=list)  # Of each window's ages over time.

    def add(self, window: Block, part: Part, seen: Array) -> None:
        own, (wanted, weights) = opened(part), self._blend(window, opened(part).shape[-1])
        shared = (weights > 0) & seen
        curve = _relabelling(own[shared], wanted[shared]) if shared.any() else (np.zeros(1),) * 2
        self.windows.append((window, part, (curve[0], curve[1])))
        sample = _relabelled(own.reshape(-1, own.shape[-1])[::7], *curve)
        self.leads.append(float(np.mean(sample - np.arange(own.shape[-1]))))

    def ages(self, block: Block) -> tuple[Array]:
        ages = self._blend(block, opened(self.windows[0][1]).shape[-1])[0] - np.mean(self.leads)
        if self.step > 1:
            ages = self.step * on.continued(ages, np.arange(self.samples)[None, None] / self.step)
        return (ages.astype(np.float32),)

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
