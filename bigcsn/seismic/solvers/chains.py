"""An inversion's draws: a task for each chain of each tile, which picks up at its checkpoint.

A task builds its own posterior and reads its own traces, so little travels through the scheduler
and a worker holds one chain's arrays at a time.
"""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.sampling.hmc import has_many_walls
from bigcsn.sampling.resumable import PARTING_DRAWS, Chain
from bigcsn.sampling.warmup import WARM_UP_DRAWS
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.run import Run
from bigcsn.seismic.solvers.propagation import swept
from bigcsn.seismic.solvers.sweeps import SETTLED_SD
from bigcsn.seismic.solvers.tile_draws import Writer
from bigcsn.seismic.solvers.window import WindowPosterior
from bigcsn.seismic.tiles import Tile

_building = threading.Lock()


@dataclass(frozen=True, eq=False)
class Chains:
    """All chains of a run. Tiles are known by their numbers."""

    problem: Problem
    run: Run
    _built: list[WindowPosterior] = field(default_factory=list, init=False)

    @cached_property
    def tiles(self) -> list[Tile]:
        return self.run.plan.tiling.tiles

    def is_skew(self, number: int) -> bool:
        """Tell if a tile needs a sampler. Where a gap leaves it no seismic, a Gaussian stands in."""
        seen = bool(self.problem.stacks.live[self.tiles[number].core].any())
        return self.problem.prior.is_skew and (seen or self.run.plan.largest_hole is None)

    def is_summed(self, number: int) -> bool:
        """Tell if a tile's summary comes from running sums."""
        return self.run.plan.by_moments and self.run.plan.draws > 0 and self.is_skew(number)

    def of(self, number: int) -> list[Chain]:
        """List a tile's chains. Where there are running sums, every transition is a draw to them."""
        run, tile = self.run, (number,) if len(self.tiles) > 1 else ()
        warmed = run.checkpoints / f"chain-tuning-{number}.npz"
        thin = 1 if run.plan.by_moments else run.plan.thin
        keys = [(index, *tile) for index in range(run.chains)]
        paths = [run.checkpoints / f"chain-{'-'.join(map(str, key))}.npz" for key in keys]
        return [
            Chain(path, warmed, run.lease, run.method, run.seed, key, thin)
            for path, key in zip(paths, keys, strict=True)
        ]

    def require_no_loss(self) -> None:
        if not (plan := self.run.plan).by_moments:
            done = max(len(c.moves()) for number in range(len(self.tiles)) for c in self.of(number))
            if done > plan.draws or not plan.draws:
                raise InputError(
                    f"cannot resume {self.run.store.path.parent} with so few draws, since that would "
                    f"drop some; ask for {max(done, 1) * plan.thin:,} or more"
                )

    def short_of(self, lengths: Mapping[int, int]) -> bool:
        return any(len(one.moves()) < lengths[tile] for tile in lengths for one in self.of(tile))

    def extend(self, lengths: Mapping[int, int], execution: parallel.Execution, label: str) -> None:
        """Go on until the chains of each of these tiles have so many draws.

        A chain that stores draws waits for the same chain of the tiles that it joins.
        """
        # A copy, so that the posterior which it builds is freed with these tasks.
        shared, plan, steps = parallel.shared(replace(self)), self.run.plan, 0
        tasks: dict[tuple[int, int], parallel.Task] = {}
        for number, length in lengths.items():
            chains, skew, warmed = self.of(number), self.is_skew(number), []
            if skew and length and any(chain.is_cold for chain in chains):
                warmed = [parallel.task(Chains._warm_up, shared, number)]
                tasks[number, -1], steps = warmed[0], steps + WARM_UP_DRAWS
            for index, chain in enumerate(chains):
                if (done := len(chain.moves())) < length:
                    parting = skew and chain.method == "hmc" and not chain.path.exists()
                    steps += length - done + PARTING_DRAWS * parting
                    storing = done < plan.draws * self._thin(number)
                    joined = [(other, index) for other in plan.tiling.before(number) if storing]
                    waits = warmed + [tasks[key] for key in joined if key in tasks]
                    tasks[number, index] = parallel.task(
                        Chains._sample, shared, number, index, length, *waits
                    )
        parallel.run(list(tasks.values()), execution, label, steps)

    def moves(self) -> tuple[Array, float, float]:
        """Give (chain, stored draw, acceptance | steps), averaged over the tiles; and both overall."""
        stored, overall, draws = [], [], self.run.plan.draws
        for number in range(len(self.tiles)):
            moves, thin = np.array([c.moves() for c in self.of(number)]), self._thin(number)
            kept = moves[:, : draws * thin].reshape(len(moves), draws, thin, 2)
            stored.append(kept.sum(axis=2) / [thin, 1])
            overall.append(moves.mean(axis=(0, 1)) if moves.size else (1.0, 0.0))
        acceptance, steps = np.mean(overall, axis=0).tolist()
        return np.mean(stored, axis=0), acceptance, steps

    def _thin(self, number: int) -> int:
        return self.run.plan.thin if self.is_summed(number) else 1

    def _posterior(self, number: int, *, skew: bool) -> WindowPosterior:
        problem = self.problem if skew else self.problem.gaussian
        return WindowPosterior(problem, self.tiles[number].window, self.run.plan.largest_hole)

    def _shared_posterior(self, number: int) -> WindowPosterior:
        """Give a tile's posterior. A survey of one tile has it built once in each process."""
        if len(self.tiles) > 1:
            return self._posterior(number, skew=self.is_skew(number))
        with _building:
            if not self._built:
                self._built.append(self._posterior(number, skew=self.is_skew(number)))
        return self._built[0]

    def _warm_up(self, number: int) -> None:
        chain = self.of(number)[0]
        chain.require_lease()
        if not chain.warmed.exists():
            posterior = self._posterior(number, skew=True)
            with parallel.paced(WARM_UP_DRAWS, WARM_UP_DRAWS):
                chain.warm_up(posterior.target, *self._guess(number, posterior))

    def _guess(self, number: int, posterior: WindowPosterior) -> tuple[Array, Array | None]:
        """Guess the mean deviation; and the mean curvature, on a grid large enough to repay the sweeps."""
        if has_many_walls(posterior.target.factor):
            sweeps = swept(self.problem, self.tiles[number].window, posterior)
            if sweeps.moved <= SETTLED_SD:
                return sweeps.deviation.astype(float), sweeps.curvature
        gaussian = self._posterior(number, skew=False)
        return ((gaussian.origin - posterior.origin) / posterior.sd).reshape(-1), None

    def _sample(self, number: int, index: int, length: int, *_waited_for: None) -> None:
        chain = self.of(number)[index]
        chain.require_lease()
        posterior, tile = self._shared_posterior(number), self.tiles[number]
        writer = Writer(
            self.problem, self.run, tile, posterior, chain, summed=self.is_summed(number)
        )
        chain.extend(posterior.target, length, writer)
