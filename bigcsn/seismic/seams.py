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
from bigcsn.gaussian.correlation import exponential_precision
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.posterior import leakage_covariance
from bigcsn.seismic.prior import Prior, trace_covariance
from bigcsn.seismic.survey import Survey, Well
from bigcsn.seismic.tiles import Tile

_NEGLIGIBLE = 0.005  # A correlation.


@dataclass(frozen=True, eq=False)
class Seams:
    """In the `basis` of a trace, modes are independent, and each has its own lateral correlation.

    `weights` are per axis that has a seam, over (line from the seam, mode). `wells` are the
    conditioned ones, placed in the tile's `joined` traces.
    """

    basis: Array
    inverse: Array
    weights: dict[int, Array]
    wells: list[Well]
    ranges: tuple[float, ...]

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
        wells = [well for well in wells if np.isfinite(well.logs).any()]
        return cls(basis, basis.T @ precision, weights, wells, prior.range_traces)

    def join(self, draw: Array, edges: dict[int, Array]) -> None:
        """Move a draw of the `joined` traces to meet the neighbours' first lines, given by axis."""
        for axis, weights in self.weights.items():
            lines = np.moveaxis(draw, axis, 0)[: len(weights)]
            modes = (edges[axis] - lines[0]).reshape(-1, len(self.basis)) @ self.inverse.T
            change = np.zeros_like(draw)
            moved = (weights[:, None] * modes).reshape(-1, len(self.basis)) @ self.basis.T
            np.moveaxis(change, axis, 0)[: len(weights)] = moved.reshape(lines.shape)
            self._spare_wells(change)
            draw += change

    def _spare_wells(self, change: Array) -> None:
        """The logs have the last word, and hold the traces near them too."""
        places = np.indices(change.shape[:-2])[..., None]
        for well in self.wells:
            axes = zip(places, well.cells[:-1], self.ranges, strict=True)
            near = np.exp(
                -sum(np.abs(own - path) / max(length, 1e-9) for own, path, length in axes)
            )
            change -= near[..., None] * np.where(np.isfinite(well.logs), change[well.cells], 0)
        for well in self.wells:
            change[well.cells] *= np.isnan(well.logs)
