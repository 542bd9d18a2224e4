"""Independent chains as Dask tasks: one warm-up each, then a task per segment of draws."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.deferred import xr
from bigcsn.parallel import THREADS, Execution, stream
from bigcsn.sampling import exact
from bigcsn.sampling.transition import Sampler, State, Transition
from bigcsn.store import Layout, Store
from bigcsn.target import Target


@dataclass(frozen=True, eq=False)
class Output:
    """How a deviation becomes a draw in the user's units, and where it goes.

    A draw is mean + scale * deviation, with `scale` along the fastest axis. Without a store, draws
    come back in memory.
    """

    layout: Layout
    mean: Array
    scale: Array
    store: Store | None = None

    def draw(self, deviation: Array) -> Array:
        return self.mean + (deviation.reshape(-1, len(self.scale)) * self.scale).reshape(-1)


def _warm_up(sampler: Sampler, target: Target, seed: int, chain: int) -> tuple[Transition, State]:
    return sampler(target, stream(seed, chain))


def _sample(
    transition: Transition,
    state: State,
    output: Output,
    seed: int,
    chain: int,
    first: int,
    count: int,
) -> tuple[State, tuple[Array, Array | None]]:
    draws = np.empty((count, len(output.mean)), dtype=output.layout.dtype)
    moves = np.empty((count, 2))
    for index in range(count):
        state, move = transition.advance(state, stream(seed, chain, first + index))
        draws[index] = output.draw(state.deviation)
        moves[index] = move.acceptance, move.steps
    if output.store is None:
        return state, (moves, draws)
    output.store.write(chain, first, output.layout.split(draws))
    return state, (moves, None)


def move_statistics(moves: Array) -> tuple[dict[str, Any], dict[str, Array]]:
    """Turn (chain, draw, acceptance | steps) into a group's arrays and coordinates."""
    counts = {"chain": np.arange(moves.shape[0]), "draw": np.arange(moves.shape[1])}
    arrays = {"acceptance_rate": moves[..., 0], "n_steps": np.rint(moves[..., 1]).astype(int)}
    return {name: (tuple(counts), values) for name, values in arrays.items()}, counts


def run_chains(
    target: Target,
    sampler: Sampler,
    output: Output,
    *,
    draws: int,
    chains: int,
    seed: int,
    execution: Execution = THREADS,
) -> "tuple[xr.Dataset, xr.Dataset]":
    """The draws (lazily, if stored) and the statistics of each transition."""
    layout = output.layout
    sampler = exact.prepare if target.is_gaussian else sampler
    shared_target, shared_output = parallel.shared(target), parallel.shared(output)
    segments = []
    for chain in range(chains):
        # Exact draws tune nothing, so their chains share one factorisation.
        if chain == 0 or not target.is_gaussian:
            tuned = parallel.task(_warm_up, sampler, shared_target, seed, chain)
        transition, state = tuned[0], tuned[1]
        for first in range(0, draws, layout.segment):
            count = min(layout.segment, draws - first)
            done = parallel.task(
                _sample, transition, state, shared_output, seed, chain, first, count
            )
            state = done[0]
            segments.append(done[1])
    moves, values = zip(*parallel.run(segments, execution, "Sampling"), strict=True)

    of_moves, counts = move_statistics(np.concatenate(moves).reshape(chains, draws, 2))
    statistics = xr.Dataset(of_moves, counts)
    if output.store is not None:
        output.store.add_group("sample_stats", of_moves, counts)
        return output.store.open("posterior"), statistics
    grids = layout.split(np.concatenate(values).reshape(chains, draws, -1))
    arrays = {name: ((*counts, *layout.sizes), grid) for name, grid in grids.items()}
    return xr.Dataset(arrays, coords={**counts, **layout.coordinates}), statistics
