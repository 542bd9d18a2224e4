"""The way from a sampler's states in one tile to whole realizations in the store."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.sampling.resumable import Chain
from bigcsn.sampling.running import BATCH, Sums
from bigcsn.seismic.layers.field import Sampler
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.run import Run
from bigcsn.seismic.solvers.seams import Seams
from bigcsn.seismic.solvers.window import WindowPosterior
from bigcsn.seismic.tiles import Tile
from bigcsn.volumes import extent, within

# Apart from the chains', which count from 0.
_ERROR_STREAM, _GAP_STREAM, _DATA_STREAM = 2**30, 2**30 + 1, 2**30 + 3


def error_stream(seed: int, chain: int, transitions: int) -> np.random.Generator:
    """Give the random numbers of what a whole realization shares, in the draw after so many transitions."""
    return parallel.stream(seed, _ERROR_STREAM, chain, transitions)


class Writer:
    """Keeps the draws that the plan asks for: with their errors added, and joined to the neighbours'.

    If the chain is `summed`, all its draws go into running sums, and one in the plan's `thin` is kept.
    """

    def __init__(
        self,
        problem: Problem,
        run: Run,
        tile: Tile,
        posterior: WindowPosterior,
        chain: Chain,
        *,
        summed: bool,
    ) -> None:
        self._problem, self._run, self._tile = problem, run, tile
        self._posterior, self._chain = posterior, chain
        self._thin, self._first = run.plan.thin if summed else 1, 0
        segment, variables = run.layout.segment, len(posterior.sd)
        self.every = BATCH * max(1, segment // BATCH) if summed else segment
        self._waiting: list[Array] = []
        self._sums = (
            Sums(variables, posterior.origin[tile.kept].size // variables) if summed else None
        )
        self._centre = np.zeros(1)

    def start(self, centre: Array | None, saved: Mapping[str, Array]) -> None:
        if self._sums is not None:
            self._centre = self._core(0 * self._posterior.origin if centre is None else centre)
            if saved:
                self._sums.restore(saved)
        self._first = len(saved.get("moves", ())) // self._thin

    def take(self, draw: int, deviation: Array) -> None:
        if self._sums is not None:
            self._sums.add(draw + 1, self._core(deviation) - self._centre)
        if (draw + 1) % self._thin == 0 and draw // self._thin < self._run.plan.draws:
            self._waiting.append(self._whole((draw + 1) * self._chain.thin, deviation))
            if (self._first + len(self._waiting)) % self._run.layout.segment == 0:
                self._write()

    def flush(self) -> Mapping[str, Array]:
        if self._waiting:
            self._write()
        if self._sums is None:
            return {}
        centre = self._centre.T.reshape(*extent(self._tile.core), -1, len(self._centre))
        origin = self._posterior.origin[self._tile.kept] + self._posterior.sd * centre
        return {**self._sums.arrays, "origin": origin}

    @cached_property
    def _seams(self) -> Seams:
        return Seams(self._problem.gaussian, self._tile)

    @cached_property
    def _error(self) -> Sampler | None:
        return self._problem.apart.sampler(self._tile.joined)

    @cached_property
    def _data_error(self) -> Sampler | None:
        return self._problem.apart.data_sampler(self._tile.joined)

    def _core(self, deviation: Array) -> Array:
        """Cut out the core, over (variable, cell)."""
        kept = deviation.reshape(self._posterior.origin.shape)[self._tile.kept]
        return np.moveaxis(kept, -1, 0).astype(np.float32, order="C").reshape(kept.shape[-1], -1)

    def _whole(self, transitions: int, deviation: Array) -> Array:
        posterior, seed, key = self._posterior, self._chain.seed, self._chain.key
        values = posterior.origin + posterior.sd * deviation.reshape(posterior.origin.shape)
        if posterior.gaps is not None:
            posterior.add_gap_error(values, parallel.stream(seed, _GAP_STREAM, *key, transitions))
        values = values[within(self._tile.joined, self._tile.window)].astype(np.float32)
        if self._error is not None:
            values += self._error(error_stream(seed, key[0], transitions))
        if self._data_error is not None:
            values += self._data_error(parallel.stream(seed, _DATA_STREAM, *key, transitions))
        return values

    def _write(self) -> None:
        tile, run = self._tile, self._run
        if tile.joined != tile.core:
            edges = {axis: self._edge(axis) for axis in self._seams.weights}
            for index, draw in enumerate(self._waiting):
                self._seams.join(draw, {axis: lines[index] for axis, lines in edges.items()})
        self._chain.require_lease()
        kept = within(tile.core, tile.joined)
        for index, name in enumerate(run.layout.names):
            draws = np.array([draw[kept][..., index] for draw in self._waiting])
            run.store.write(self._chain.key[0], self._first, {name: draws}, tile.core)
        self._first += len(self._waiting)
        self._waiting.clear()

    def _edge(self, axis: int) -> Array:
        """Read the neighbours' draws on the line before the core, for those that are waiting."""
        line: list[slice | int] = list(self._tile.joined)
        line[axis] = self._tile.joined[axis].start
        cells = self._chain.key[0], slice(self._first, self._first + len(self._waiting)), *line
        arrays = map(self._run.store.array, self._run.layout.names)
        return np.stack([array[cells] for array in arrays], axis=-1)
