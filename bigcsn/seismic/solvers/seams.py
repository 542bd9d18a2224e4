"""Joining a tile's draw to its neighbours', so that a realization has no seam.

A tile is drawn with the line of traces before it on each axis, which its neighbour has drawn too. The
difference there is kriged into the tile. Laterally the posterior is a Markov field, or nearly one, so
this gives a draw of the tile given its neighbours.
"""

import math

import numpy as np
from scipy import linalg

from bigcsn.arrays import Array
from bigcsn.gaussian import kronecker
from bigcsn.gaussian.correlation import exponential_precision
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.solvers.log_kriging import LateralCorrelation, LogKriging, LogSamples
from bigcsn.seismic.tiles import Tile
from bigcsn.volumes import extent

_NEGLIGIBLE = 0.005  # Lines whose correlation with the seam is less are left as they are.


class Seams:
    """Moves that join tiles' draws, so that a realization has no step between them.

    In the eigenbasis of a trace, modes are independent, and each has its own lateral correlation.

    `weights` are per axis that has a seam, over (line from the seam, mode). The prior is Gaussian.
    """

    def __init__(self, problem: Problem, tile: Tile) -> None:
        trace, forward = problem.trace, problem.trace.forward.matrix
        precision = linalg.inv(trace.prior_cov)
        seen = forward.T @ linalg.solve(trace.noise_cov, forward)
        strengths, self._basis = linalg.eigh(seen, precision)
        self._inverse = self._basis.T @ precision
        ranges = problem.noise.range_traces, problem.prior.range_traces
        axes = [
            linalg.eigh(*(kronecker.dense(exponential_precision(size, length)) for length in pair))
            for size, *pair in zip(extent(tile.window), *ranges, strict=True)
        ]
        self.weights = {
            axis: _weights(axes, axis, kept, strengths)
            for axis, kept in enumerate(tile.kept)
            if tile.core[axis].start
        }
        shape = extent(tile.joined)
        logs = LogSamples.of([well.within(tile.joined) for well in problem.wells], shape)
        self._logs: dict[int, tuple[LogSamples, LogKriging]] = {}
        for axis in self.weights:
            if len(own := logs[np.unravel_index(logs.traces, shape)[axis] > 0]):
                correlation = LateralCorrelation(shape, problem.prior.range_traces, pinned=axis)
                traces = np.arange(math.prod(shape))
                self._logs[axis] = own, LogKriging(own, traces, correlation, trace.posterior_cov)

    def join(self, draw: Array, edges: dict[int, Array]) -> None:
        """Move a draw of the `joined` traces to meet the neighbours' first lines, given by axis."""
        size = len(self._basis)
        for axis, weights in self.weights.items():
            lines = np.moveaxis(draw, axis, 0)[: len(weights)]
            modes = (edges[axis] - lines[0]).reshape(-1, size) @ self._inverse.T
            change = np.zeros_like(draw)
            moved = (weights[:, None] * modes).reshape(-1, size) @ self._basis.T
            np.moveaxis(change, axis, 0)[: len(weights)] = moved.reshape(lines.shape)
            if axis in self._logs:  # Logs have the last word, so the change there is kriged out.
                (logs, kriging), flat = self._logs[axis], change.reshape(-1, size)
                flat -= kriging.spread(flat[logs.traces, logs.places])
                flat[logs.traces, logs.places] *= logs.noise > 0  # It is 0 but for rounding.
            draw += change


def _weights(axes: list[tuple[Array, Array]], axis: int, kept: slice, strengths: Array) -> Array:
    """Give each mode's correlation with the seam, half way along it, from the lateral eigenbases."""
    values, vectors = axes[axis]
    others, across = axes[1 - axis] if len(axes) > 1 else (np.ones(1), np.ones((1, 1)))
    middle = across[len(across) // 2] ** 2
    variances = [middle @ (1 / (1 + np.outer(value * others, strengths))) for value in values]
    shared = vectors[kept.start - 1 : kept.stop] * vectors[kept.start - 1] @ variances
    shared /= shared[0]
    return shared[: np.flatnonzero(np.abs(shared).max(axis=1) > _NEGLIGIBLE)[-1] + 1]
