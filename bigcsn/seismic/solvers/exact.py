"""The Gaussian posterior of any block of traces, in closed form and from its surroundings alone.

Where prior and noise share a lateral correlation R, the covariance is R x P, with P that of one
trace by itself. Missing traces add to that, and conditioned wells take from it by kriging. Otherwise
the block is solved within a window, in the Kronecker eigenbasis.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import ndimage

from bigcsn import volumes
from bigcsn.arrays import Array
from bigcsn.gaussian.eigen import EigenFrame
from bigcsn.gaussian.observed import ObservedFrame
from bigcsn.seismic.cell_laws import Draws, Moments
from bigcsn.seismic.posterior import BANDS, Posterior, Quality
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.solvers.log_kriging import LateralCorrelation, LogKriging, LogSamples
from bigcsn.seismic.solvers.missing import MissingTraces
from bigcsn.seismic.solvers.window import WindowPosterior
from bigcsn.seismic.wells.well import Well
from bigcsn.volumes import Block

_GAP_REACH = 48  # In traces beyond a block: how far its gaps are followed to their live edge.
# The most traces in a window, and along one side of it, whose eigenbasis takes about a second.
_WINDOW_TRACES, _LONGEST_SIDE = 96**2, 1536
_HALO_RANGES = 3  # Around a block in its window. Beyond them a correlation is under 0.05.
_NEGLIGIBLE = 1e-5  # A well whose correlation with a block is less has no say in it.
_MOST_LOG_SAMPLES = 4000  # The nearest so many condition one block, which bounds the inverse.


@dataclass(frozen=True, eq=False)
class ExactPosterior(Posterior):
    """The posterior of a `problem` with a Gaussian prior. It has no draws.

    If it is `bare`, it lacks the errors that are drawn apart.
    """

    problem: Problem
    quality: Quality = field(default_factory=Quality)
    bare: bool = False

    @property
    def _lateral(self) -> tuple[int, ...]:
        return self.problem.geometry.lateral

    @property
    def separable(self) -> bool:
        """Whether prior and noise share their lateral ranges."""
        ranges = self.problem.prior.range_traces, self.problem.noise.range_traces
        return all(size == 1 or a == b for size, a, b in zip(self._lateral, *ranges, strict=True))

    @property
    def windowed(self) -> bool:
        """Whether far traces, which still tell a little, are left out."""
        fits = math.prod(self._lateral) <= _WINDOW_TRACES and max(self._lateral) <= _LONGEST_SIDE
        return not (self.separable or fits)

    def blocks(self) -> list[Block]:
        at_once = not (self.separable or self.windowed)
        return volumes.blocks(self._lateral, self._lateral if at_once else None)

    def moments(self, block: Block) -> Moments:
        traces, shape = volumes.flat_traces(block, self._lateral), volumes.extent(block)
        if not self.separable:
            found = self._by_windows(block)
        elif self.problem.stacks.live[block].all():
            found = self._by_traces(traces)
        else:
            found = self._by_traces(traces, *self._kriged(block))
        mean, cov = self._finished(traces, *found)
        return Moments(mean.reshape(*shape, *mean.shape[1:]), cov.reshape(*shape, *cov.shape[1:]))

    def bands(self, well: Well, names: Sequence[str]) -> Array:
        traces, cells = well.long.crossing
        if not (self.separable and self.problem.stacks.live.flat[traces].all()):
            return super().bands(well, names)
        along = Moments(*self._finished(traces, *self._by_traces(traces)))[cells]
        return np.stack([along.summary(name)[BANDS] for name in names], axis=-1)

    def draws(self, block: Block) -> Draws:
        samples, variables = self.problem.background.trend.shape
        return Draws(list(np.empty((variables, 0, 0, *volumes.extent(block), samples))))

    def diagnostics(self, block: Block) -> Array:
        return np.full((3, *volumes.extent(block), *self.problem.background.trend.shape), np.nan)

    def _finished(self, traces: Array, mean: Array, cov: Array) -> tuple[Array, Array]:
        """Put exact logs in place, which they are but for rounding, and add the errors that are apart."""
        exact = self._logs[(self._logs.noise == 0) & np.isin(self._logs.traces, traces)]
        if len(exact):
            cells = np.searchsorted(traces, exact.traces), *np.divmod(exact.places, mean.shape[-1])
            mean[cells], cov = exact.values, cov.copy()
            cov[cells] = np.swapaxes(cov, -1, -2)[cells] = 0
        if not self.bare and (added := self.problem.apart.covariance(traces)) is not None:
            cov = np.add(added, cov, out=np.empty_like(added, mean.dtype))
        return mean, cov

    def _prior_mean(self, traces: Array) -> Array:
        background = volumes.traces_of(self.problem.background.mean, self._lateral, traces)
        return background + self.problem.offset.astype(background.dtype)

    def _by_traces(
        self, traces: Array, residuals: Array | None = None, unseen: Array | None = None
    ) -> tuple[Array, Array]:
        """Solve rising flat traces: live ones, or any with kriged `residuals` of variance `unseen`."""
        trace, mean = self.problem.trace, self._prior_mean(traces)
        if residuals is None:
            residuals = self.problem.seismic_at(traces) - trace.forward.synthetic(mean)
        mean += trace.update(residuals)
        cov = np.broadcast_to(trace.prior.cov - trace.resolved, (*mean.shape, mean.shape[-1]))
        if unseen is not None:
            cov = cov + unseen[:, None, None, None] * trace.resolved
        return self._conditioned(traces, mean, cov) if len(self._logs) else (mean, cov)

    def _kriged(self, block: Block) -> tuple[Array, Array]:
        """Give each trace's residuals, kriged where it is missing, and their kriging variance."""
        problem, window = self.problem, self._around_gaps(block)
        missing = MissingTraces(~problem.stacks.live[window], problem.prior.range_traces)
        residuals = problem.seismic[window]
        if not missing.mask.all():
            prior_mean = problem.background.mean[window] + problem.offset
            residuals = residuals - problem.trace.forward.synthetic(prior_mean)
        kept = volumes.within(block, window)
        residuals = missing.filled(residuals)[kept]
        return residuals.reshape(-1, *residuals.shape[-2:]), missing.variance()[kept].ravel()

    def _around_gaps(self, block: Block) -> Block:
        """Widen a block to the live traces around its gaps, which screen them from all others."""
        reach = _GAP_REACH if len(block) > 1 else volumes.BLOCK_TRACES
        limit = volumes.widened(block, [reach] * len(block), self._lateral)
        missing, own = ~self.problem.stacks.live[limit], volumes.within(block, limit)
        if missing.all():
            return block
        neighbours = np.ones((3,) * len(block), bool)
        labels = ndimage.label(missing, neighbours)[0]
        needed = ndimage.binary_dilation(missing & np.isin(labels, labels[own]), neighbours)
        needed[own] = True
        return volumes.shifted(ndimage.find_objects(needed.astype(int))[0], limit)

    @cached_property
    def _logs(self) -> LogSamples:
        return LogSamples.of(self.problem.wells, self._lateral)

    @cached_property
    def _surprises(self) -> Array:
        """Each log sample less its mean given the seismic alone."""
        traces, rows = np.unique(self._logs.traces, return_inverse=True)
        mean = self.problem.trace.mean(self._prior_mean(traces), self.problem.seismic_at(traces))
        return self._logs.values - mean.reshape(len(traces), -1)[rows, self._logs.places]

    def _conditioned(self, traces: Array, mean: Array, cov: Array) -> tuple[Array, Array]:
        correlation = LateralCorrelation(self._lateral, self.problem.prior.range_traces)
        distinct, owners = np.unique(self._logs.traces, return_inverse=True)
        nearness = correlation.between(traces, distinct).max(axis=0)[owners]
        used = np.argsort(-nearness, kind="stable")[:_MOST_LOG_SAMPLES]
        if not len(used := used[nearness[used] > _NEGLIGIBLE]):
            return mean, cov
        kriging = LogKriging(
            self._logs[used], traces, correlation, self.problem.trace.posterior_cov
        )
        moves = kriging.spread(self._surprises[used]).reshape(mean.shape)
        return mean + moves, cov - kriging.resolved(mean.shape[-1])

    def _by_windows(self, block: Block) -> tuple[Array, Array]:
        problem, shape = self.problem, volumes.extent(block)
        halo, cores = list(self._lateral), list(shape)
        if self.windowed:
            side = math.isqrt(_WINDOW_TRACES) if len(block) > 1 else _LONGEST_SIDE
            ranges = np.maximum(problem.prior.range_traces, problem.noise.range_traces)
            halo = np.clip(np.ceil(_HALO_RANGES * ranges), 2, side // 3).astype(int).tolist()
            cores = [side - 2 * more for more in halo]
        mean = np.empty((*shape, *problem.background.trend.shape))
        cov = np.empty((*mean.shape, mean.shape[-1]))
        for part in volumes.blocks(shape, cores):
            core = volumes.shifted(part, block)
            mean[part], cov[part] = self._within(volumes.widened(core, halo, self._lateral), core)
        return mean.reshape(-1, *mean.shape[-2:]), cov.reshape(-1, *cov.shape[-3:])

    def _within(self, window: Block, core: Block) -> tuple[Array, Array]:
        found = WindowPosterior(self.problem, window, largest_hole=0)
        gaussian = found.target.gaussian
        shape = found.origin.shape
        kept = volumes.within(core, window)
        frame = EigenFrame(gaussian.terms, None, gaussian.spectrum)
        cov = frame.covariance(shape[-1]).reshape(*shape, -1)[kept]
        if gaussian.observations:
            for direction in ObservedFrame(frame, gaussian.observations).known():
                own = direction.reshape(shape)[kept]
                cov -= own[..., None] * own[..., None, :]
        cov = cov * np.outer(found.sd, found.sd)
        if found.gaps is not None:
            cov += found.gaps.variance()[kept][..., None, None, None] * self.problem.trace.resolved
        return found.origin[kept], cov
