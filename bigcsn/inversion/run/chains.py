"""An inversion's draws: a task for each chain of each tile, which picks up at its checkpoint.

A task builds its own posterior and reads its own traces, so little travels through the scheduler
and a worker holds one chain's arrays at a time.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.inversion.plan.folder import Folder
from bigcsn.inversion.plan.memory_and_disk import Plan
from bigcsn.inversion.plan.settings import Settings
from bigcsn.inversion.run.tile_draws import Field, TilePosterior, Writer
from bigcsn.sampling.resumable import PARTING_DRAWS, Chain
from bigcsn.sampling.warmup import WARM_UP_DRAWS
from bigcsn.seismic.tiles import Tile
from bigcsn.store import Layout


@dataclass(frozen=True, eq=False)
class Chains:
    folder: Folder
    layout: Layout
    settings: Settings
    plan: Plan
    field: Field

    @property
    def stored(self) -> int:
        """Draws per chain."""
        return self.plan.count(self.settings)

    @cached_property
    def tiles(self) -> list[Tile]:
        return self.plan.tiling.tiles

    def is_summed(self, number: int) -> bool:
        """Whether that tile's summary comes from running sums."""
        return self.plan.stored is not None and self.field.is_skew(self.tiles[number])

    def of(self, number: int) -> list[Chain]:
        """That tile's. Where there are running sums, every transition is a draw to them."""
        settings, folder = self.settings, self.folder
        tile = (number,) if len(self.tiles) > 1 else ()
        warmed = folder.checkpoints / f"chain-tuning-{number}.npz"
        thin = self.plan.thin if self.plan.stored is None else 1
        return [
            Chain(
                folder.checkpoints / f"chain-{'-'.join(map(str, (index, *tile)))}.npz",
                warmed,
                folder.lease,
                settings.method,
                settings.seed,
                (index, *tile),
                thin,
            )
            for index in range(settings.chains)
        ]

    def require_no_loss(self) -> None:
        if self.plan.stored is None:
            done = max(len(c.moves()) for number in range(len(self.tiles)) for c in self.of(number))
            if done > self.stored or not self.stored:
                raise InputError(
                    f"cannot resume {self.folder.path} with {self.settings.draws:,} draws, since that "
                    f"would drop some; ask for {max(done, 1) * self.plan.thin:,} or more"
                )

    def short_of(self, lengths: Mapping[int, int]) -> bool:
        return any(
            len(chain.moves()) < lengths[tile] for tile in lengths for chain in self.of(tile)
        )

    def extend(self, lengths: Mapping[int, int], execution: parallel.Execution, label: str) -> None:
        """Until the chains of each of these tiles have so many draws.

        A chain that stores draws waits for the same chain of the tiles that it joins.
        """
        shared, steps = parallel.shared(self), 0
        tasks: dict[tuple[int, int], parallel.Task] = {}
        for number, length in lengths.items():
            chains, skew, warmed = self.of(number), self.field.is_skew(self.tiles[number]), []
            if skew and any(chain.is_cold for chain in chains):
                warmed = [parallel.task(Chains._warm_up, shared, number)]
                tasks[number, -1], steps = warmed[0], steps + WARM_UP_DRAWS
            for index, chain in enumerate(chains):
                if (done := len(chain.moves())) < length:
                    parting = skew and chain.method == "hmc" and not chain.path.exists()
                    steps += length - done + PARTING_DRAWS * parting
                    storing = done < self.stored * self._thin(number)
                    joined = [(other, index) for other in self._before(number) if storing]
                    waits = warmed + [tasks[key] for key in joined if key in tasks]
                    tasks[number, index] = parallel.task(
                        Chains._sample, shared, number, index, length, *waits
                    )
        parallel.run(list(tasks.values()), execution, label, steps)

    def moves(self) -> tuple[Array, float, float]:
        """Over (chain, stored draw, acceptance | steps), averaged over the tiles; and both overall."""
        stored, overall = [], []
        for number in range(len(self.tiles)):
            moves, thin = np.array([c.moves() for c in self.of(number)]), self._thin(number)
            kept = moves[:, : self.stored * thin].reshape(len(moves), self.stored, thin, 2)
            stored.append(kept.sum(axis=2) / [thin, 1])
            overall.append(moves.mean(axis=(0, 1)) if moves.size else (1.0, 0.0))
        acceptance, steps = np.mean(overall, axis=0).tolist()
        return np.mean(stored, axis=0), acceptance, steps

    def _thin(self, number: int) -> int:
        return self.plan.thin if self.is_summed(number) else 1

    def _before(self, number: int) -> list[int]:
        """The tiles that this one joins. The one at its corner comes before those."""
        tiling = self.plan.tiling
        counts = [-(-size // core) for size, core in zip(tiling.lateral, tiling.core, strict=True)]
        places, strides = np.unravel_index(number, counts), (counts[-1], 1)[-len(counts) :]
        return [number - stride for place, stride in zip(places, strides, strict=True) if place]

    def _warm_up(self, number: int) -> None:
        chain = self.of(number)[0]
        chain.require_lease()
        if not chain.warmed.exists():
            posterior = TilePosterior(self.field, self.tiles[number])
            if not posterior.target.is_gaussian:
                chain.warm_up(posterior.target, posterior.guess())

    def _sample(self, number: int, index: int, length: int, *_waited_for: None) -> None:
        chain = self.of(number)[index]
        chain.require_lease()
        posterior, kept = (
            TilePosterior(self.field, self.tiles[number]),
            (self.stored, self._thin(number)),
        )
        summed = self.is_summed(number)
        writer = Writer(posterior, chain, self.folder.store, self.layout, kept, summed=summed)
        chain.extend(posterior.target, length, writer)
