"""The paper's Appendix A: Metropolis-Hastings on blocks of the latent field.

The paper conditions a block on the latent field outside it, which takes that field's dense
precision. Conditioning on the field itself takes only the Kronecker factors.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bigcsn.arrays import Array
from bigcsn.gaussian.model import Gaussian
from bigcsn.kernels import metropolis
from bigcsn.sampling.blocks import Blocks, make_blocks
from bigcsn.sampling.transition import Move, State
from bigcsn.target import Target

_BURN_IN = 300
_SINGLE_CELL_BURN_IN = 2000  # Small blocks move the field little.


class Precision(NamedTuple):
    """Each term as (all axes but the last, in CSR form) x (the last axis, which is dense)."""

    lateral_starts: Array
    lateral_columns: Array
    lateral_values: Array
    last_axis: Array
    diagonal: Array

    @classmethod
    def of(cls, gaussian: Gaussian) -> "Precision":
        laterals = [
            functools.reduce(sparse.kron, term[:-1], sparse.eye_array(1)).tocsr()
            for term in gaussian.terms
        ]
        pattern = (abs(laterals[0]) + abs(laterals[-1])).tocsr()
        pattern.eliminate_zeros()
        rows = np.repeat(np.arange(pattern.shape[0]), np.diff(pattern.indptr))
        return cls(
            pattern.indptr.astype(np.intp),
            pattern.indices.astype(np.intp),
            np.array([lateral[rows, pattern.indices] for lateral in laterals]),
            np.array([term[-1] for term in gaussian.terms]),
            gaussian.observations.diagonal(gaussian.size),
        )


@dataclass(frozen=True, eq=False)
class BlockSweep:
    """One transition updates every block once, in random order, and so every cell twice."""

    blocks: Blocks
    precision: Precision
    gain: Array
    offset: Array

    @classmethod
    def of(cls, target: Target, block_size: int) -> "BlockSweep":
        blocks, factor = make_blocks(target, block_size), target.probit
        return cls(blocks, Precision.of(target.gaussian), factor.gain, factor.offset)

    def advance(self, start: State, random: np.random.Generator) -> tuple[State, Move]:
        deviation = start.deviation.copy()
        last_axis = self.precision.last_axis
        partial = deviation.reshape(-1, last_axis.shape[1]) @ last_axis
        order = random.permutation(len(self.blocks.counts))
        acceptance = metropolis.update_blocks(
            self.blocks, self.precision, self.gain, self.offset, partial, deviation, order, random
        )
        return State(deviation), Move(acceptance, len(order))


def burn_in(
    target: Target, random: np.random.Generator, *, block_size: int
) -> tuple[BlockSweep, State]:
    sweep = BlockSweep.of(target, block_size)
    state = State(np.zeros(target.gaussian.size))
    for _ in range(max(_BURN_IN, _SINGLE_CELL_BURN_IN // block_size)):
        state, _ = sweep.advance(state, random)
    return sweep, state
