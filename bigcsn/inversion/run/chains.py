"""An inversion's draws: a task for each chain of each tile, which picks up at its checkpoint.

A task builds its own posterior and reads its own traces, so little travels through the scheduler
and a worker holds one chain's arrays at a time.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.inversion.plan.folder import Folder
from bigcsn.inversion.plan.memory_and_disk import Plan
from bigcsn.inversion.plan.settings import Settings
from bigcsn.sampling.chains import Output, move_statistics
from bigcsn.sampling.resumable import Chain
from bigcsn.seismic.model import Model
from bigcsn.seismic.survey import Survey
from bigcsn.seismic.tiles import Tile
from bigcsn.store import Layout

_ERROR_STREAM = 2**30  # Apart from those of the chains, which are counted from 0.


@dataclass(frozen=True, eq=False)
class Chains:
    folder: Folder
    layout: Layout
    settings: Settings
    plan: Plan

    @property
    def draws(self) -> int:
        """Stored, per chain."""
        return self.settings.draws // self.plan.thin

    def require_no_loss(self) -> None:
        done = max(len(chain.moves()) for _, chain in self._chains())
        if done > self.draws or not self.draws:
            raise InputError(
                f"cannot resume {self.folder.path} with {self.settings.draws:,} draws, since that "
                f"would drop some; ask for {max(done, 1) * self.plan.thin:,} or more"
            )

    def run(self, survey: Survey, model: Model, execution: parallel.Execution) -> xr.Dataset:
        """Fill the store, and return each draw's statistics, averaged over the tiles."""
        for name, volume in survey.volumes.items():
            np.save(self._volume_path(name), volume)
        emptied: dict[str, Any] = dict.fromkeys(survey.volumes, np.empty(0))
        shared = [parallel.shared(value) for value in (self, replace(survey, **emptied), model)]
        chains = self._chains()
        tasks = [
            parallel.task(Chains._sample, *shared, parallel.shared(pair))
            for pair in chains
            if len(pair[1].moves()) < self.draws
        ]

        def share_done() -> float:
            return float(np.mean([len(chain.moves()) for _, chain in chains])) / self.draws

        if tasks:
            parallel.run(tasks, execution, "Sampling", share_done)
        moves = np.array([chain.moves() for _, chain in chains])
        return move_statistics(moves.reshape(-1, self.settings.chains, self.draws, 2).mean(axis=0))

    def _chains(self) -> list[tuple[Tile, Chain]]:
        settings, tiles, found = self.settings, self.plan.tiling.tiles, []
        for number, tile in enumerate(tiles):
            for index in range(settings.chains):
                key = (index, number) if len(tiles) > 1 else (index,)
                path = self.folder.checkpoints / f"chain-{'-'.join(map(str, key))}.npz"
                chain = Chain(
                    path, self.folder.lease, settings.method, settings.seed, key, self.plan.thin
                )
                found.append((tile, chain))
        return found

    def _volume_path(self, name: str) -> Path:
        return self.folder.checkpoints / f"{name}.npy"

    def _sample(self, hollow: Survey, model: Model, pair: tuple[Tile, Chain]) -> None:
        tile, chain = pair
        chain.require_lease()
        survey, error = self._read(hollow, tile), None
        result = model.posterior(survey)
        if model.error and survey.ages is not None and survey.error_sd is not None:
            error = model.error.sampler(
                tile.core, survey.ages[tile.kept], survey.error_sd[tile.kept]
            )
        target, shape = result.target, result.location.shape
        output = Output(self.layout, result.gaussian_mean.reshape(-1), result.sd)
        core_shape = result.location[tile.kept].shape
        del result  # Its location is as large as a draw, and no longer needed.

        def convert(deviation: Array) -> Array:
            return output.draw(deviation).reshape(shape)[tile.kept]

        def write(first: int, draws: Array) -> None:
            if error is not None:
                for number, draw in enumerate(draws, first + 1):
                    key = _ERROR_STREAM, chain.key[0], number * chain.thin
                    draw += error(parallel.stream(chain.seed, *key))
            arrays = dict(zip(self.layout.names, np.moveaxis(draws, -1, 0), strict=True))
            self.folder.store.write(chain.key[0], first, arrays, tile.core)

        buffer = np.empty((self.layout.segment, *core_shape), self.layout.dtype)
        chain.extend(target, self.draws, buffer, convert, write)

    def _read(self, hollow: Survey, tile: Tile) -> Survey:
        mapped: dict[str, Any] = {
            name: np.asarray(np.load(self._volume_path(name), mmap_mode="r"))
            for name in hollow.volumes
        }
        return tile.crop(replace(hollow, **mapped))
