"""`--draws auto`: lengthening each tile's chains in rounds, until they agree and are precise enough."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.sampling import checkpoints
from bigcsn.sampling.convergence import Convergence, digest
from bigcsn.sampling.running import Pooled, length_for
from bigcsn.seismic.solvers.chains import Chains
from bigcsn.volumes import Block, extent

_PRECISE_SHARE = 0.95  # Of the cells, in which the precision must be reached.
_MOST_DRAWS = 2560  # Per chain, at a precision of 0.1.
_CAUTION, _MOST_GROWTH = 0.8, 3.0  # The worst cells of short chains overstate what is needed.
_POOLED_SAMPLES = 7  # A cell's own estimate of its error, from some 40 batches, is noisy.
_PART_CELLS = 200_000  # Worked on at a time, in double precision.


@dataclass(frozen=True)
class Verdict:
    """Whether a tile's chains are long enough.

    At this `length` they have a `shortfall` in convergence, and a Monte Carlo `error`.
    """

    length: int
    shortfall: float
    error: float

    def next_length(self, precision: float) -> int:
        """Give the length to go on to, which is its own if that will do."""
        growth = max(self.shortfall, (self.error / precision) ** 2)
        most = length_for(_MOST_DRAWS * max(1, (0.1 / precision) ** 2))
        if growth <= 1 or self.length >= most:
            return self.length
        wanted = self.length * min(_CAUTION * growth, _MOST_GROWTH)
        return min(length_for(max(wanted, self.length + 1)), most)


def wanted_lengths(chains: Chains) -> dict[int, int]:
    """Give each tile's for the coming round, from the checkpoints, so that a resumed run has the same."""
    plan = chains.run.plan
    lengths = dict.fromkeys(range(len(chains.tiles)), plan.draws)
    for number in filter(chains.is_summed, lengths):
        verdict, first = _verdict(chains, number), length_for(plan.draws * plan.thin)
        wanted = verdict.next_length(chains.run.precision) if verdict else first
        # A round that was begun for a finer precision is finished all the same.
        lengths[number] = max(wanted, length_for(max(len(c.moves()) for c in chains.of(number))))
    return lengths


def sample(chains: Chains, execution: parallel.Execution) -> list[Verdict]:
    """Fill the store with draws, and give the last verdicts on the tiles that have running sums."""
    label, shared = "Sampling", parallel.shared(chains)
    while True:
        lengths = wanted_lengths(chains)
        chains.extend(lengths, execution, label)
        verdicts = {
            number: _verdict(chains, number) for number in filter(chains.is_summed, lengths)
        }
        due = [tile for tile, one in verdicts.items() if one is None or one.length != lengths[tile]]
        if not due:
            return [one for one in verdicts.values() if one is not None]
        parallel.run([parallel.task(_judge, shared, n, lengths[n]) for n in due], execution)
        label = f"On to {max(wanted_lengths(chains).values()):,} draws"


def parts(chains: Chains, number: int, length: int) -> Iterator[tuple[Block, Pooled]]:
    """Give a tile's running sums, some lines of traces at a time."""
    core = chains.tiles[number].core
    pooled = Pooled.of((chain.saved() for chain in chains.of(number)), length)
    line = pooled.mean.shape[-1] // extent(core)[0]
    step = max(1, _PART_CELLS // line)
    for first in range(0, extent(core)[0], step):
        lines = slice(core[0].start + first, min(core[0].start + first + step, core[0].stop))
        yield (lines, *core[1:]), pooled.cells(slice(first * line, (first + step) * line))


def _judge(chains: Chains, number: int, length: int) -> None:
    digests, errors, problem = [], [], chains.problem
    for block, sums in parts(chains, number, length):
        digests.append(digest(sums.diagnostics(), every=100))
        added: Array = np.zeros(1)
        if problem.background.error is not None:
            added = (problem.background.error.sd[block] / problem.prior.sd) ** 2
            added = added.reshape(-1, len(sums.mean)).T
        squares = sums.quantile_error(added).reshape(-1, problem.geometry.grid[-1]) ** 2
        pooled = ndimage.uniform_filter1d(np.nan_to_num(squares), _POOLED_SAMPLES)
        errors.append(np.sqrt(np.abs(pooled[np.isfinite(squares)])).astype(np.float32))
    shortfall = Convergence.of(digests, 1, 0, exact=False).shortfall
    error = np.quantile(np.concatenate(errors), _PRECISE_SHARE) if any(map(len, errors)) else 0
    chains.of(number)[0].require_lease()
    checkpoints.save(_path(chains, number), vars(Verdict(length, shortfall, float(error))))


def _verdict(chains: Chains, number: int) -> Verdict | None:
    if not (path := _path(chains, number)).exists():
        return None
    saved = checkpoints.load(path, remedy="delete it and resume")
    return Verdict(**{name: value.item() for name, value in saved.items()})


def _path(chains: Chains, number: int) -> Path:
    return chains.run.checkpoints / f"chain-verdict-{number}.npz"
