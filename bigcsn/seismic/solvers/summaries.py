"""Each cell's summary in the store: from its stored draws, from running sums, or in closed form."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from bigcsn import parallel, volumes
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.sampling.chains import move_statistics
from bigcsn.sampling.convergence import digest
from bigcsn.seismic import stored
from bigcsn.seismic.cell_laws import Draws, Moments
from bigcsn.seismic.posterior import BANDS
from bigcsn.seismic.solvers import stopping
from bigcsn.seismic.solvers.chains import Chains
from bigcsn.seismic.solvers.exact import ExactPosterior
from bigcsn.seismic.solvers.missing import gaps_among
from bigcsn.seismic.solvers.propagation import Propagation, errors_in_the_prior
from bigcsn.seismic.solvers.sweeps import USUAL_ROUNDS
from bigcsn.seismic.solvers.tile_draws import error_stream
from bigcsn.seismic.solvers.window import gaps_in
from bigcsn.seismic.variables import POWERS, UNKNOWNS
from bigcsn.volumes import Block, BlockCache

_MEDIAN_CELLS = 2_000_000  # Of which the median effective size is taken.
_SUMS_AS_DRAWS = 32  # A cell's running sums take the memory of about so many draws.
_DIAGNOSTICS = slice(BANDS.stop, None)


@dataclass(frozen=True, eq=False)
class Summaries:
    """The derived properties have no diagnostics of their own, but for a post-stack impedance."""

    chains: Chains

    @property
    def _is_exact(self) -> bool:
        return self.chains.run.plan.by_moments and not self.chains.problem.prior.is_skew

    @property
    def is_propagated(self) -> bool:
        """Whether a skew posterior is summarised with no draws. Each digest is then (sweeps, last move)."""
        return not self.chains.run.plan.draws and self.chains.problem.prior.is_skew

    @property
    def _chunk(self) -> tuple[int, ...]:
        """The shape of a chunk, to which no two tasks write."""
        run, (*lateral, samples) = self.chains.run, self.chains.run.layout.shape
        if self._is_exact:
            return (*volumes.block_shape(tuple(lateral)), samples)
        return run.layout.block(
            _SUMS_AS_DRAWS if run.plan.by_moments else run.chains * run.plan.draws
        )

    def _digest(self, diagnostics: Array) -> Array:
        layout = self.chains.run.layout
        values = len(layout.names) * math.prod(layout.shape)
        # The step is odd and no multiple of 5, so that it falls in with few grids.
        return digest(diagnostics, every=10 * (values // _MEDIAN_CELLS) + 1)

    @cached_property
    def _exact(self) -> ExactPosterior:
        return ExactPosterior(self.chains.problem.gaussian)

    def create(self, moves: Array) -> None:
        """Add the sampler's `moves` to the store, and the summary's empty arrays."""
        run, skew = self.chains.run, self.chains.problem.prior.is_skew
        run.store.add_group("sample_stats", *move_statistics(moves))
        stored.create_summary(
            run.store, run.layout, self._chunk, by_moments=run.plan.by_moments, skew=skew
        )

    def fill(self, done: BlockCache) -> list[Array]:
        """Write every block that is not `done`, and give the digests of the diagnostics."""
        shape = self.chains.run.layout.shape
        work: Callable[[Block], Array | None]
        if not self.chains.run.plan.by_moments:
            work, blocks = self._of_draws, volumes.blocks(shape, self._chunk)
        elif self._is_exact:
            work, blocks = self._of_law, volumes.blocks(shape[:-1])
            _ = self._exact.problem.trace.resolved  # Once, and not on every worker.
        elif self.is_propagated:
            cores = [tile.core for tile in self.chains.tiles]
            (errors,) = done.each("prior", self._errors, cores[:1], "Sweeping the prior", 1)
            work = partial(self._of_tile, partial(self._of_sweeps, errors))
            return done.each("summary", work, cores, "Sweeping", 1)
        else:
            work = partial(
                self._of_tile, partial(self._of_sums, stopping.wanted_lengths(self.chains))
            )
            blocks = [tile.core for tile in self.chains.tiles]
        return done.each("summary", work, blocks, "Summarising")

    def _of_draws(self, cells: Block) -> Array:
        problem, store, found = self.chains.problem, self.chains.run.store, []
        draws = Draws([store.array(name)[:, :, *cells] for name in self.chains.run.layout.names])
        if any(np.isnan(values).any() for values in draws.variables):
            raise InputError(
                f"{store.path} has lost some of its draws; to make them again, delete the chains' "
                "checkpoints (chain-*.npz) and resume"
            )
        own = self._as_sampled(draws, cells)
        for name in stored.SUMMARISED:
            diagnosed = name in UNKNOWNS or (problem.stacks.post_stack and name == "p_impedance")
            statistics = draws.summary(name, diagnosed=diagnosed and own is draws)
            if diagnosed and own is not draws:
                statistics[_DIAGNOSTICS] = own.summary(name, diagnosed=True)[_DIAGNOSTICS]
            statistics[_DIAGNOSTICS, self._in_gaps[cells[:-1]]] = np.nan
            stored.write_summary(store, cells, name, statistics)
            found.append(statistics[_DIAGNOSTICS])
        return self._digest(np.stack(found[: len(UNKNOWNS)], axis=1))

    def _as_sampled(self, draws: Draws, cells: Block) -> Draws:
        """Take out the errors that were drawn apart. Being new in each draw, they would hide a slow chain."""
        problem, run = self.chains.problem, self.chains.run
        if not problem.prior.is_skew or not (error := problem.apart.sampler(cells)):
            return draws
        own = np.array(draws.variables)
        for chain, draw in np.ndindex(own.shape[1:3]):
            random = error_stream(run.seed, chain, (draw + 1) * run.plan.thin)
            values, last = own[:, chain, draw], own[:, chain, max(draw - 1, 0)]
            rounding = 4 * np.spacing(np.abs(values).max())
            values -= np.moveaxis(error(random), -1, 0)
            # A rejected move repeats a draw. Rounding must not part the two, since ranks count ties.
            if np.abs(values - last).max() <= rounding:
                values[:] = last
        return Draws(list(own))

    @cached_property
    def _in_gaps(self) -> Array:
        """The traces whose stored draws are mostly a gap's error, and so say little of the chains."""
        problem = self.chains.problem
        largest_hole = self.chains.run.plan.largest_hole if problem.prior.is_skew else None
        return gaps_among(problem.stacks.live, largest_hole)

    def _of_law(self, block: Block) -> None:
        law = self._exact.moments(block)
        if self.chains.problem.prior.is_skew:  # It stands in for a tile with no seismic.
            law = Moments(law.centre, law.cov, dict.fromkeys(POWERS, 0 * law.centre[..., 0]))
        stored.write_moments(self.chains.run.store, block, law, None)

    @parallel.paced(1, USUAL_ROUNDS)
    def _errors(self, _: Block) -> Array:
        return errors_in_the_prior(self.chains.problem, self.chains.run.plan.tiling.window)

    def _of_tile(self, work: Callable[[int], Array], core: Block) -> Array | None:
        """Summarise the tile with this core, by its number. One with no seismic has a closed form."""
        if self.chains.is_skew(number := [tile.core for tile in self.chains.tiles].index(core)):
            return work(number)
        for block in self._blocks_in(core):
            self._of_law(block)
        return None

    def _blocks_in(self, core: Block) -> list[Block]:
        return [
            volumes.shifted(b, core) for b in volumes.blocks(volumes.extent(core), self._chunk[:-1])
        ]

    @parallel.paced(1, USUAL_ROUNDS)
    def _of_sweeps(self, errors: Array, number: int) -> Array:
        chains, problem = self.chains, self.chains.problem
        found = Propagation(
            problem, chains.tiles[number].window, chains.run.plan.largest_hole, errors
        )
        for block in self._blocks_in(chains.tiles[number].core):
            stored.write_moments(chains.run.store, block, found.moments(block), None)
        return np.array([found.sweeps.count, found.sweeps.moved])

    def _of_sums(self, lengths: dict[int, int], number: int) -> Array:
        chains, problem, core = self.chains, self.chains.problem, self.chains.tiles[number].core
        window, sd, found = chains.tiles[number].window, problem.prior.sd, []
        origin = chains.of(number)[0].saved("origin")["origin"]
        gaps = gaps_in(problem, window, chains.run.plan.largest_hole)
        unseen = None if gaps is None else gaps.variance()[..., None, None, None]
        for block, sums in stopping.parts(chains, number, lengths[number]):
            mean = origin[volumes.within(block, core)]
            mean = mean + sd * sums.mean.T.reshape(mean.shape)
            cov = np.outer(sd, sd) * sums.covariance().T.reshape(*mean.shape, -1)
            if unseen is not None:
                cov += unseen[volumes.within(block, window)] * problem.gaussian.trace.resolved
            cov += problem.apart.in_block(block)
            third = {
                name: sums.third_cumulant(sd * powers).reshape(mean.shape[:-1])
                for name, powers in POWERS.items()
            }
            found.append(sums.diagnostics().astype(np.float32))
            by_cell = np.swapaxes(found[-1], 1, 2).reshape(-1, *mean.shape)
            law = Moments.with_cumulants(mean, cov, third)
            stored.write_moments(chains.run.store, block, law, by_cell)
        return self._digest(np.concatenate(found, axis=-1))
