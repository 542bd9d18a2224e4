"""One tile's posterior, and the way from its sampler's states to the store."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.sampling.resumable import Chain
from bigcsn.sampling.running import BATCH, Sums
from bigcsn.seismic.gaps import Gaps, bridged, large_gaps
from bigcsn.seismic.marginals import Marginals
from bigcsn.seismic.model import Model
from bigcsn.seismic.seams import Seams
from bigcsn.seismic.single_trace import SingleTrace
from bigcsn.seismic.survey import Survey
from bigcsn.seismic.tiles import Tile
from bigcsn.store import Layout, Store
from bigcsn.target import Target
from bigcsn.volumes import extent, within

# Apart from those of the chains, which are counted from 0.
_ERROR_STREAM, _GAP_STREAM = 2**30, 2**30 + 1


@dataclass(frozen=True, eq=False)
class Field:
    """A whole survey and its model. Runs from before format 3 have no `gaps`: all holes are exact."""

    survey: Survey
    model: Model
    gaps: bool

    def is_skew(self, tile: Tile) -> bool:
        """Where there is no seismic at all, the Gaussian with the prior's moments stands in."""
        seen = not self.gaps or self.survey.live[tile.core].any()
        return bool(self.model.prior.gamma.any() and seen)

    @property
    def twin(self) -> Model:
        """With the Gaussian prior that has this one's mean, covariance and ranges."""
        prior = replace(self.model.marginals.twin(self.model.prior), mu=self.model.offset)
        return replace(
            self.model, prior=prior, marginals=Marginals.of(prior, (1,) * len(prior.ranges))
        )

    def gaps_in(self, tile: Tile) -> Gaps | None:
        wide = large_gaps(self.survey.live[tile.window])
        return Gaps(~wide, self.twin.prior.range_traces) if self.gaps and wide.any() else None

    @property
    def trace(self) -> SingleTrace:
        return SingleTrace.of(self.survey, self.twin.prior, self.model.noise)


class TilePosterior:
    """m = origin + sd * deviation over the window, where the deviation is the target's."""

    def __init__(self, field: Field, tile: Tile) -> None:
        self.field, self.tile = field, tile
        self._survey = tile.crop(replace(field.survey, ages=None, error_sd=None))
        self.gaps = field.gaps_in(tile)
        self.gap_error: Callable[[np.random.Generator], Array] | None = None
        if self.gaps is not None:
            self._survey, self.gap_error = bridged(
                self._survey, self.gaps, field.trace, field.model.offset
            )
        plain = field.is_skew(tile) or not field.model.prior.gamma.any()
        result = (field.model if plain else field.twin).posterior(self._survey)
        self.target: Target = result.target
        self.origin, self.sd = result.gaussian_mean, result.sd

    def guess(self) -> Array:
        """The mean deviation, as a Gaussian prior has it."""
        mean = self.field.twin.posterior(self._survey).gaussian_mean
        return ((mean - self.origin) / self.sd).reshape(-1)


class Writer:
    """Keeps a chain's draws: up to `count` of them, one in `thin`, whole and joined to its neighbours'.

    With `summed`, all draws also go into running sums.
    """

    def __init__(
        self,
        posterior: TilePosterior,
        chain: Chain,
        store: Store,
        layout: Layout,
        kept: tuple[int, int],
        *,
        summed: bool,
    ) -> None:
        self._posterior, self._chain, self._store, self._names = (
            posterior,
            chain,
            store,
            layout.names,
        )
        self._count, self._thin = kept
        self._tile, self._origin = posterior.tile, posterior.origin
        self._segment, self._first = layout.segment, 0
        self.every = BATCH * max(1, layout.segment // BATCH) if summed else layout.segment
        self._waiting: list[Array] = []
        self._sums = Sums(3, self._origin[self._tile.kept].size // 3) if summed else None
        self._centre = np.zeros(1)
        self._seams: Seams | None = None
        self._error: Callable[[np.random.Generator], Array] | None = None

    def start(self, centre: Array | None, saved: Mapping[str, Array]) -> None:
        if self._sums is not None:
            self._centre = self._core(np.zeros(self._origin.size) if centre is None else centre)
            if saved:
                self._sums.restore(saved)
        self._first = len(saved.get("moves", ())) // self._thin
        field, tile = self._posterior.field, self._tile
        if self._first >= self._count:
            return
        if tile.joined != tile.core:
            self._seams = Seams.of(field.survey, tile, field.twin.prior, field.model.noise)
        if field.model.error is not None:
            ages, sd = field.survey.ages[tile.joined], field.survey.error_sd[tile.joined]
            self._error = field.model.error.sampler(tile.joined, ages, sd)

    def _core(self, deviation: Array) -> Array:
        """Over (variable, cell)."""
        kept = deviation.reshape(self._origin.shape)[self._tile.kept]
        return np.moveaxis(kept, -1, 0).astype(np.float32, order="C").reshape(3, -1)

    def take(self, draw: int, deviation: Array) -> None:
        if self._sums is not None:
            self._sums.add(draw + 1, self._core(deviation) - self._centre)
        if (draw + 1) % self._thin == 0 and draw // self._thin < self._count:
            self._waiting.append(self._whole(draw, deviation))
            if (self._first + len(self._waiting)) % self._segment == 0:
                self._write()

    def _whole(self, draw: int, deviation: Array) -> Array:
        posterior, chain = self._posterior, self._chain
        values = self._origin + posterior.sd * deviation.reshape(self._origin.shape)
        number = (draw + 1) * chain.thin
        if posterior.gaps is not None and posterior.gap_error is not None:
            error = posterior.gap_error(
                parallel.stream(chain.seed, _GAP_STREAM, *chain.key, number)
            )
            values.reshape(-1, error.shape[1])[posterior.gaps.missing] += error
        values = values[within(self._tile.joined, self._tile.window)].astype(np.float32)
        if self._error is not None:
            values += self._error(parallel.stream(chain.seed, _ERROR_STREAM, chain.key[0], number))
        return values

    def _write(self) -> None:
        tile, chain, count = self._tile, self._chain.key[0], len(self._waiting)
        if self._seams is not None:
            edges = {axis: self._edge(axis, count) for axis in self._seams.weights}
            for index, draw in enumerate(self._waiting):
                self._seams.join(draw, {axis: lines[index] for axis, lines in edges.items()})
        self._chain.require_lease()
        kept = within(tile.core, tile.joined)
        for index, name in enumerate(self._names):
            draws = np.array([draw[kept][..., index] for draw in self._waiting])
            self._store.write(chain, self._first, {name: draws}, tile.core)
        self._first += count
        self._waiting.clear()

    def _edge(self, axis: int, count: int) -> Array:
        """The neighbours' waiting draws on the line before the core."""
        line: list[slice | int] = list(self._tile.joined)
        line[axis] = self._tile.joined[axis].start
        cells = self._chain.key[0], slice(self._first, self._first + count), *line
        return np.stack([self._store.array(name)[cells] for name in self._names], axis=-1)

    def flush(self) -> Mapping[str, Array]:
        if self._waiting:
            self._write()
        if self._sums is None:
            return {}
        centre = self._centre.T.reshape(*extent(self._tile.core), -1, 3)
        origin = self._origin[self._tile.kept] + self._posterior.sd * centre
        return {**self._sums.arrays, "origin": origin}
