"""The traces that stand for a survey, and smooth fields that are fitted to what their segments show."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from bigcsn.arrays import Array
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.layers.lattice import Lattice

_SEGMENT_MS = 64.0  # Two periods or so: one segment's reflections say little of the next one's.
_MOST_VALUES = 8_000_000  # Of each stack, at all nodes.
_LATERAL_SDS = (1.0, 2.0, 4.0, 8.0, 16.0)  # Of the smoothings that are tried, in nodes.


@dataclass(frozen=True, eq=False)
class SmoothField:
    """`values` over (inline, crossline, time) at the nodes of a `lattice`, and at these `times_ms`.

    It is interpolated between them, and held level beyond.
    """

    lattice: Lattice
    times_ms: Array
    values: Array

    def at(self, traces: Array) -> Array:
        """Give it in some flat traces, over (trace, its own times)."""
        sides, lattice = [], self.lattice
        places = np.unravel_index(traces, lattice.lateral)
        for place, lines in zip(places, lattice.lines, strict=True):
            node = np.interp(place, lines, np.arange(len(lines)))
            below, share = node.astype(int), (node % 1).astype(np.float32)[:, None]
            sides.append([(below, 1 - share), (np.minimum(below + 1, len(lines) - 1), share)])
        return np.sum([a * b * self.values[i, j] for (i, a), (j, b) in product(*sides)], axis=0)

    def down(self, traces: Array, times_ms: Array) -> Array:
        """Give it in some flat traces at these times, which may differ by trace."""
        own = self.at(traces)
        if len(self.times_ms) == 1:
            return own
        places = np.interp(times_ms, self.times_ms, np.arange(len(self.times_ms)))
        return on.read_at(own, places.astype(np.float32))


@dataclass(frozen=True, eq=False)
class Nodes:
    """A `lattice` of traces that are read at these `times_ms`, and cut into segments."""

    lattice: Lattice
    times_ms: Array

    @classmethod
    def of(cls, lateral: tuple[int, ...], times_ms: Array) -> "Nodes":
        lattice = Lattice.of(lateral)
        while math.prod(lattice.shape) * len(times_ms) > _MOST_VALUES:
            pairs = zip(lattice.steps, lateral, strict=True)
            lattice = replace(lattice, steps=tuple(min(2 * step, size) for step, size in pairs))
        return cls(lattice, times_ms)

    @property
    def traces(self) -> Array:
        return self.lattice.traces((slice(None),) * 2)

    @property
    def interval_ms(self) -> float:
        return float(self.times_ms[1] - self.times_ms[0])

    @cached_property
    def _starts(self) -> Array:
        count = max(round(len(self.times_ms) * self.interval_ms / _SEGMENT_MS), 1)
        return np.arange(count) * len(self.times_ms) // count

    def means(self, values: Array) -> Array:
        """Average (node, time, ...) in each segment, to (inline, crossline, segment, ...)."""
        counts = np.diff(self._starts, append=len(self.times_ms)).astype(np.float32)
        found = np.add.reduceat(values, self._starts, axis=1)
        found /= counts.reshape(-1, *[1] * (values.ndim - 2))
        return found.reshape(*self.lattice.shape, *found.shape[1:])

    def field(self, values: Array) -> SmoothField:
        """Make one of values in each segment, or in one that stands for all."""
        middles_ms = np.add.reduceat(self.times_ms, self._starts) / np.diff(
            self._starts, append=len(self.times_ms)
        )
        return SmoothField(self.lattice, middles_ms[: values.shape[-1]], values.astype(np.float32))


@dataclass(frozen=True, eq=False)
class Smoothing:
    """A weighted mean of (inline, crossline, segment) values, with Gaussian weights of these sds.

    It has `explained` so much of the variance of segments that were left out, and done so by so many
    `standard_errors`.
    """

    lateral_sd: float
    segments_sd: float
    explained: float = 0.0
    standard_errors: float = 0.0

    @classmethod
    def best(cls, values: Array, weights: Array, segments_sds: tuple[float, ...]) -> "Smoothing":
        """Choose the sds by leaving out each segment in all traces at once.

        Geology is alike from trace to trace but not from segment to segment, so it cannot pass for a flaw.
        """
        total, tried = np.sum(weights * values**2) + 1e-30, []
        for lateral_sd in (sd for sd in _LATERAL_SDS if sd <= max(values.shape[:2])):
            sums = [sideways(one, lateral_sd) for one in (weights * values, weights)]
            for own in (cls(lateral_sd, sd) for sd in segments_sds):
                kernel = own._kernel(values.shape[2]) - np.eye(values.shape[2])
                counts = sums[1] @ kernel + 1e-30
                blind = sums[0] @ kernel / counts
                # What each segment adds to the fit of each other one. By chance its sign is either.
                pairs = kernel * np.einsum("ijs,ijt->st", weights * values / counts, sums[0])
                chance = np.sqrt(np.sum((pairs + pairs.T) ** 2) / 2) + 1e-30
                explained = 1 - np.sum(weights * (values - blind) ** 2) / total
                tried.append(
                    replace(own, explained=explained, standard_errors=pairs.sum() / chance)
                )
        return max(tried, key=lambda one: one.explained)

    def _kernel(self, segments: int) -> Array:
        apart = np.subtract.outer(np.arange(segments), np.arange(segments))
        return np.exp(-((apart / self.segments_sd) ** 2) / 2)

    def blind(self, values: Array, weights: Array) -> Array:
        """Predict each segment from the others."""
        return self.mean(values, weights, own=False)

    def mean(self, values: Array, weights: Array, *, own: bool = True) -> Array:
        kernel = self._kernel(values.shape[2]) - (not own) * np.eye(values.shape[2])
        total, count = (
            sideways(one, self.lateral_sd) @ kernel for one in (weights * values, weights)
        )
        return total / (count + 1e-6 * count.mean() + 1e-30)

    def __call__(self, values: Array, weights: Array) -> Array:
        """Smooth, and add what that leaves, smoothed. A mean alone would flatten peaks and edges."""
        found = self.mean(values, weights)
        for _ in range(2):
            found = found + max(self.explained, 0) * self.mean(values - found, weights)
        return found


def sideways(values: Array, sd: float) -> Array:
    """Average (inline, crossline, ...) over the nodes around each."""
    return on.sideways(values, values.shape[:2], sd)
