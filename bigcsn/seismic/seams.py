"""Joining a tile's draw to its neighbours', so that a realization has no seam.

A tile is drawn with the line of traces before it on each axis, which its neighbour has drawn too. The
difference there is kriged into the tile. Laterally the posterior is a Markov field, or nearly one, so
this gives a draw of the tile given its neighbours.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from bigcsn.arrays import Array
from bigcsn.gaussian import kronecker
from bigcsn.gaussian.correlation import exponential_correlation, exponential_precision
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.posterior import leakage_covariance
from bigcsn.seismic.prior import Prior, trace_covariance
from bigcsn.seismic.survey import Survey, Well
from bigcsn.seismic.tiles import Tile
from bigcsn.volumes import extent

_NEGLIGIBLE = 0.005  # A correlation.


@dataclass(frozen=True, eq=False)
class Seams:
    """In the `basis` of a trace, modes are independent, and each has its own lateral correlation.

    `weights` are per axis that has a seam, over (line from the seam, mode). `logs` are per axis
    too, where conditioned wells lie in the tile.
    """

    basis: Array
    inverse: Array
    weights: dict[int, Array]
    logs: dict[int, "_Logs"]

    @classmethod
    def of(cls, survey: Survey, tile: Tile, prior: Prior, noise: Noise) -> "Seams":
        """For the whole survey, and a Gaussian prior."""
        samples, forward = survey.grid[-1], survey.forward()
        errors = noise.trace_covariance(survey.wavelets, samples)
        errors += leakage_covariance(survey, prior.cov, prior.range_samples)
        precision = linalg.inv(trace_covariance(prior.cov, prior.range_samples, samples))
        strengths, basis = linalg.eigh(forward.T @ linalg.solve(errors, forward), precision)
        axes = [
            linalg.eigh(
                *(kronecker.dense(exponential_precision(span.stop - span.start, r)) for r in pair)
            )
            for span, *pair in zip(tile.window, noise.range_traces, prior.range_traces, strict=True)
        ]
        weights = {}
        for axis, kept in enumerate(tile.kept):
            if tile.core[axis].start:
                values, vectors = axes[axis]
                others, across = axes[1 - axis] if len(axes) > 1 else (np.ones(1), np.ones((1, 1)))
                middle = across[len(across) // 2] ** 2
                variances = [middle @ (1 / (1 + np.outer(v * others, strengths))) for v in values]
                shared = vectors[kept.start - 1 : kept.stop] * vectors[kept.start - 1] @ variances
                shared /= shared[0]
                weights[axis] = shared[
                    : np.flatnonzero(np.abs(shared).max(axis=1) > _NEGLIGIBLE)[-1] + 1
                ]
        joined = Tile(tile.joined, tile.joined)
        wells = [joined.place(well) for well in survey.wells if well.condition]
        trace = basis / (1 + strengths) @ basis.T
        logs = {
            axis: found
            for axis in weights
            if (found := _Logs.of(wells, extent(tile.joined), axis, prior.range_traces, trace))
        }
        return cls(basis, basis.T @ precision, weights, logs)

    def join(self, draw: Array, edges: dict[int, Array]) -> None:
        """Move a draw of the `joined` traces to meet the neighbours' first lines, given by axis."""
        for axis, weights in self.weights.items():
            lines = np.moveaxis(draw, axis, 0)[: len(weights)]
            modes = (edges[axis] - lines[0]).reshape(-1, len(self.basis)) @ self.inverse.T
            change = np.zeros_like(draw)
            moved = (weights[:, None] * modes).reshape(-1, len(self.basis)) @ self.basis.T
            np.moveaxis(change, axis, 0)[: len(weights)] = moved.reshape(lines.shape)
            if axis in self.logs:
                self.logs[axis].spare(change.reshape(-1, len(self.basis)))
            draw += change


@dataclass(frozen=True, eq=False)
class _Logs:
    """Logs have the last word: what a change does at their `cells` is kriged out of it again."""

    cells: tuple[Array, Array]
    towards: Array
    owners: Array
    rows: Array
    root: tuple[Array, bool]
    exact: Array

    @classmethod
    def of(
        cls,
        wells: list[Well],
        shape: tuple[int, ...],
        axis: int,
        ranges: tuple[float, ...],
        trace: Array,
    ) -> "_Logs | None":
        """`trace` is one's covariance. That between traces is given the first line on `axis`."""
        found = []
        for well in wells:
            known = np.isfinite(well.logs) & (well.cells[axis] > 0)[:, None]
            path, places = np.ravel_multi_index(well.cells[:-1], shape), np.flatnonzero(known)
            found.append(
                (path[places // 3], places, np.broadcast_to(well.error**2, known.shape)[known])
            )
        if not any(len(places) for _, places, _ in found):
            return None
        traces, places, noise = map(np.concatenate, zip(*found, strict=True))
        distinct, owners = np.unique(traces, return_inverse=True)
        towards = np.ones((1, len(distinct)))
        for number, (size, own) in enumerate(
            zip(shape, np.unravel_index(distinct, shape), strict=True)
        ):
            alike = exponential_correlation(size, ranges[number])
            alike = alike - (number == axis) * np.outer(alike[0], alike[0])
            towards = (towards[:, None] * alike[:, own]).reshape(-1, len(distinct))
        gram = towards[np.ix_(traces, owners)] * trace[np.ix_(places, places)] + np.diag(noise)
        return cls(
            (traces, places), towards, owners, trace[places], linalg.cho_factor(gram), noise == 0
        )

    def spare(self, change: Array) -> None:
        pulls = np.zeros((self.towards.shape[1], change.shape[1]))
        weights = linalg.cho_solve(self.root, change[self.cells])
        np.add.at(pulls, self.owners, weights[:, None] * self.rows)
        change -= self.towards @ pulls
        change[self.cells] *= ~self.exact  # It is 0 there, but for rounding.
