"""The posterior in a window of traces, as one Gaussian in Kronecker form times the prior's factors."""

from functools import cached_property

import numpy as np
from scipy import linalg

from bigcsn.arrays import Array
from bigcsn.gaussian.correlation import exponential_precision
from bigcsn.gaussian.observations import Observations
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.solvers.holes import HoledGaussian, Holes
from bigcsn.seismic.solvers.missing import MissingTraces, gaps_among
from bigcsn.seismic.trace import with_seismic
from bigcsn.target import Target
from bigcsn.volumes import Block


def gaps_in(problem: Problem, window: Block, largest_hole: int | None) -> MissingTraces | None:
    """Find the window's gaps, whose kriged data count as seen and whose error is added apart."""
    wide = gaps_among(problem.stacks.live[window], largest_hole)
    return MissingTraces(wide, problem.gaussian.prior.range_traces) if wide.any() else None


class WindowPosterior:
    """m = location + sd * z given the background, where z follows `target`.

    The seismic adds one Kronecker term to the prior's precision, and conditioned wells observe cells.
    Holes of up to `largest_hole` traces are in the target, and larger ones are `gaps`. A `shift` is
    added to the location.
    """

    def __init__(
        self,
        problem: Problem,
        window: Block,
        largest_hole: int | None = None,
        shift: Array | float = 0,
    ) -> None:
        self._problem, prior, trace = problem, problem.prior, problem.trace
        background, missing = problem.background.mean[window], ~problem.stacks.live[window]
        self.location, self.sd = problem.moments.location(prior, background) + shift, prior.sd
        self.gaps = gaps_in(problem, window, largest_hole)

        residuals = problem.seismic[window] - trace.forward.synthetic(self.location)
        if self.gaps is not None:
            expected = trace.forward.synthetic(background + problem.offset - self.location)
            residuals = expected + self.gaps.filled(residuals - expected)
            missing = missing & ~self.gaps.mask
        sds, holes = np.tile(self.sd, trace.forward.samples), None
        if missing.any():
            small = MissingTraces(missing, prior.range_traces)
            holes, residuals = Holes(small, (trace.resolved_root / sds).T), small.filled(residuals)

        standard = prior.standard(self.location.shape[:-1])
        lateral = list(map(exponential_precision, missing.shape, problem.noise.range_traces))
        forward, flat = trace.forward.matrix * sds, residuals.reshape(missing.size, -1)
        gaussian = with_seismic(standard.gaussian, forward, trace.noise_cov, lateral, flat)
        if holes is not None:
            gaussian = HoledGaussian(
                gaussian.location, gaussian.terms, spectrum=gaussian.spectrum, holes=holes
            )
        for well in (well.within(window) for well in problem.wells if well.condition):
            if np.isfinite(well.logs).any():
                logs = np.full(self.location.shape, np.nan)
                logs[well.cells] = (well.logs - self.location[well.cells]) / self.sd
                gaussian = gaussian.observe(
                    Observations.from_grid(logs, (well.error / self.sd) ** 2)
                )
        self.target = Target(gaussian, standard.factor)

    @cached_property
    def origin(self) -> Array:
        """The mean of m with the factors left out, from which the samplers' deviations count."""
        return self.location + self.sd * self.target.gaussian.mean.reshape(self.location.shape)

    def add_gap_error(self, draw: Array, random: np.random.Generator) -> None:
        """Add to a draw of m what the gaps' kriged data have wrongly taken from its spread."""
        if self.gaps is not None:
            noise = random.standard_normal((len(self.gaps.traces), len(self._resolved_root)))
            errors = self.gaps.spread(noise) @ self._resolved_root
            draw[self.gaps.mask] += errors.reshape(-1, *draw.shape[-2:])

    @cached_property
    def _resolved_root(self) -> Array:
        root = self._problem.gaussian.trace.resolved_root
        values, modes = linalg.eigh(root.T @ root)
        return (modes * np.sqrt(np.maximum(values, 0))).T
