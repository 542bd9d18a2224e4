"""The Gaussian posterior of any block of traces, in closed form and from its surroundings alone.

Where prior and noise share a lateral correlation R, the covariance is R x P, with P that of one
trace by itself. Gaps add to that, and conditioned wells take from it by kriging. Otherwise the block
is solved within a window, in the Kronecker eigenbasis.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from bigcsn import volumes
from bigcsn.arrays import Array
from bigcsn.gaussian.eigen import EigenFrame
from bigcsn.gaussian.observed import ObservedFrame
from bigcsn.seismic.gaps import Gaps
from bigcsn.seismic.model import Model
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.posterior import posterior
from bigcsn.seismic.prior import Prior, trace_covariance
from bigcsn.seismic.single_trace import SingleTrace
from bigcsn.seismic.survey import Survey
from bigcsn.seismic.tiles import Tile
from bigcsn.volumes import Block

_GAP_REACH = 48  # In traces beyond a block: how far its gaps are followed to their live edge.
_WINDOW_TRACES, _LONGEST_SIDE, _HALO_RANGES = 96**2, 1536, 3
_NEGLIGIBLE, _MOST_LOG_SAMPLES = 1e-5, 4000  # A correlation; and of the nearest, for one block.


@dataclass(frozen=True, eq=False)
class Exact:
    """`prior` is Gaussian, with its mean `offset` from the background."""

    survey: Survey
    prior: Prior
    noise: Noise
    offset: Array
    trace: SingleTrace

    @classmethod
    def of(cls, survey: Survey, model: Model) -> "Exact":
        """Of a skew model, this is under the Gaussian prior with the same moments."""
        prior = model.marginals.twin(model.prior)
        return cls(
            survey, prior, model.noise, model.offset, SingleTrace.of(survey, prior, model.noise)
        )

    @property
    def separable(self) -> bool:
        rows = zip(self._lateral, self.prior.range_traces, self.noise.range_traces, strict=True)
        return all(size == 1 or one == other for size, one, other in rows)

    @property
    def windowed(self) -> bool:
        """Whether far traces, which still tell a little, are left out."""
        fits = math.prod(self._lateral) <= _WINDOW_TRACES and max(self._lateral) <= _LONGEST_SIDE
        return not (self.separable or fits)

    @property
    def _lateral(self) -> tuple[int, ...]:
        return self.survey.grid[:-1]

    def moments(self, block: Block) -> tuple[Array, Array]:
        """Over (*block, time): the mean, and the covariance of the variables, given the background."""
        mean, cov = self._by_traces(block) if self.separable else self._by_windows(block)
        tile = Tile(block, block)
        for well in (tile.place(well) for well in self.survey.wells if well.condition):
            times, variables = np.nonzero(np.isfinite(well.logs) & (np.asarray(well.error) == 0))
            cells = [index[times] for index in well.cells]
            mean[*cells, variables] = well.logs[times, variables]  # They are so, but for rounding.
            cov = cov if cov.flags.writeable else cov.copy()
            for view in (cov, np.swapaxes(cov, -1, -2)):
                view[*cells, variables] = 0
        return mean, cov

    def _by_traces(self, block: Block) -> tuple[Array, Array]:
        window = self._around_gaps(block)
        kept, live = volumes.within(block, window), self.survey.live[window]
        prior_mean = self.survey.background_volume[window] + self.offset
        residuals, unseen = self._residuals(window, prior_mean)
        residuals = residuals.reshape(*live.shape, -1)[kept].reshape(live[kept].size, -1)
        mean = prior_mean[kept] + (residuals @ self.trace.gain).reshape(prior_mean[kept].shape)
        cov = np.broadcast_to(self.trace.cov, (*mean.shape, 3))
        if unseen.any():
            cov = cov + unseen[kept][..., None, None, None] * (self.prior.cov - self.trace.cov)
        return self._conditioned(block, mean, cov) if self._logs is not None else (mean, cov)

    def _residuals(self, window: Block, prior_mean: Array) -> tuple[Array, Array]:
        """Over (trace, value), kriged where missing; and each trace's kriging variance."""
        live, unseen = self.survey.live[window], np.zeros(volumes.extent(window))
        if not live.any():
            return np.zeros((live.size, len(self.trace.forward))), unseen + 1
        expected = prior_mean.reshape(live.size, -1) @ self.trace.forward.T
        residuals = self.survey.amplitudes[window].reshape(expected.shape) - expected
        if not live.all():
            gaps = Gaps(live, self.prior.range_traces)
            gaps.fill(residuals)
            unseen.flat[gaps.missing] = gaps.variance()
        return residuals, unseen

    def _around_gaps(self, block: Block) -> Block:
        """Live traces around a gap screen it from all others."""
        if self.survey.live[block].all():
            return block
        reach = _GAP_REACH if len(block) > 1 else volumes.BLOCK_TRACES
        limit = volumes.widened(block, [reach] * len(block), self._lateral)
        missing, own = ~self.survey.live[limit], volumes.within(block, limit)
        if missing.all():
            return block
        labels = ndimage.label(missing, np.ones((3,) * len(block)))[0]
        needed = missing & np.isin(labels, labels[own])
        needed = ndimage.binary_dilation(needed, np.ones((3,) * len(block), bool))
        needed[own] = True
        return volumes.shifted(ndimage.find_objects(needed.astype(int))[0], limit)

    @cached_property
    def _logs(self) -> tuple[Array, Array, Array, Array] | None:
        """Per conditioning sample: its flat trace, its place in that, its surprise and its noise."""
        survey, rows = self.survey, []
        for well in (well for well in survey.wells if well.condition):
            known = np.isfinite(well.logs)
            path = np.ravel_multi_index(well.cells[:-1], self._lateral)
            traces, along = np.unique(path, return_inverse=True)
            background, amplitudes = (
                volumes.traces_of(one, self._lateral, traces)
                for one in (survey.background_volume, survey.amplitudes)
            )
            mean = self.trace.mean(background + self.offset, amplitudes)[along, well.cells[-1]]
            noise = np.broadcast_to(well.error**2, known.shape)[known]
            places = np.flatnonzero(known)
            rows.append((path[places // 3], places, (well.logs - mean)[known], noise))
        return tuple(map(np.concatenate, zip(*rows, strict=True))) if rows else None  # type: ignore[return-value]

    def _correlation(self, first: Array, second: Array) -> Array:
        ones, others = (np.unravel_index(traces, self._lateral) for traces in (first, second))
        axes = zip(ones, others, self.prior.range_traces, strict=True)
        return np.exp(-sum(np.abs(a[:, None] - b) / max(length, 1e-9) for a, b, length in axes))

    def _conditioned(self, block: Block, mean: Array, cov: Array) -> tuple[Array, Array]:
        assert self._logs is not None
        own = volumes.flat_traces(block, self._lateral)
        traces, owners = np.unique(self._logs[0], return_inverse=True)
        nearness = self._correlation(own, traces).max(axis=0)[owners]
        used = np.argsort(-nearness, kind="stable")[:_MOST_LOG_SAMPLES]
        used = used[nearness[used] > _NEGLIGIBLE]
        if not len(used):
            return mean, cov
        traces, places, surprise, noise = (values[used] for values in self._logs)
        traces, owners = np.unique(traces, return_inverse=True)
        groups = [np.flatnonzero(owners == index) for index in range(len(traces))]
        samples, towards = mean.shape[-2], self._correlation(own, traces)
        one = trace_covariance(self.prior.cov, self.prior.range_samples, samples) - self.trace.taken
        gram = (
            self._correlation(traces, traces)[np.ix_(owners, owners)] * one[np.ix_(places, places)]
        )
        gram[np.diag_indices_from(gram)] += noise
        inverse = np.linalg.inv(gram)
        shared, weights = one[:, places], inverse @ surprise
        pulls = np.array([shared[:, group] @ weights[group] for group in groups])
        taken = np.empty((len(own), samples, 3, 3))
        for time, rows in enumerate(shared.reshape(samples, 3, -1)):
            half = np.array([rows[:, group] @ inverse[group] for group in groups])
            between = np.stack([half[..., group] @ rows[:, group].T for group in groups], axis=1)
            partly = (towards @ between.reshape(len(groups), -1)).reshape(len(own), len(groups), 9)
            taken[:, time] = (towards[:, None] @ partly).reshape(-1, 3, 3)
        return mean + (towards @ pulls).reshape(mean.shape), cov - taken.reshape(cov.shape)

    def _by_windows(self, block: Block) -> tuple[Array, Array]:
        if not self.windowed:
            return self._within(Tile(tuple(slice(0, size) for size in self._lateral), block))
        side = math.isqrt(_WINDOW_TRACES) if len(block) > 1 else _LONGEST_SIDE
        ranges = np.maximum(self.prior.range_traces, self.noise.range_traces)
        halo = np.clip(np.ceil(_HALO_RANGES * ranges), 2, side // 3).astype(int).tolist()
        shape = (*volumes.extent(block), *self.survey.model_shape[-2:])
        mean, cov = np.empty(shape), np.empty((*shape, 3))
        for part in volumes.blocks(volumes.extent(block), [side - 2 * more for more in halo]):
            core = volumes.shifted(part, block)
            mean[part], cov[part] = self._within(
                Tile(volumes.widened(core, halo, self._lateral), core)
            )
        return mean, cov

    def _within(self, tile: Tile) -> tuple[Array, Array]:
        survey = tile.crop(self.survey)
        prior_mean = survey.background_volume + self.offset
        residuals, unseen = self._residuals(tile.window, prior_mean)
        filled = prior_mean.reshape(len(residuals), -1) @ self.trace.forward.T + residuals
        survey = replace(survey, amplitudes=filled.reshape(survey.amplitudes.shape))
        result = posterior(survey, self.prior, self.noise, prior_mean)
        gaussian = result.target.gaussian
        frame = EigenFrame(gaussian.terms, None, gaussian.spectrum)
        cov = frame.covariance(3).reshape(*prior_mean.shape, 3)[tile.kept]
        if gaussian.observations:
            for direction in ObservedFrame(frame, gaussian.observations).known():
                own = direction.reshape(prior_mean.shape)[tile.kept]
                cov -= own[..., None] * own[..., None, :]
        cov = cov * np.outer(result.sd, result.sd)
        cov += unseen[tile.kept][..., None, None, None] * (self.prior.cov - self.trace.cov)
        return result.gaussian_mean[tile.kept], cov
