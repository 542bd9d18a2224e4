"""What a chain needs of a sampler."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from bigcsn.arrays import Array
from bigcsn.target import Target


@dataclass(frozen=True, eq=False)
class State:
    """A chain's place, as a deviation from the Gaussian's mean. Samplers add what they need."""

    deviation: Array


@dataclass(frozen=True)
class Move:
    """A transition's probability of being accepted, and the gradients or blocks that it took.

    A Hamiltonian one also has the `error` in its energy.
    """

    acceptance: float
    steps: int
    error: float = 0.0


class Transition(Protocol):
    def advance(self, start: Any, random: np.random.Generator) -> tuple[State, Move]:
        """The next state. Neither the transition nor `start` changes, so a task can be rerun."""


# Given a target, a sampler tunes a transition and finds a state in the bulk.
Sampler = Callable[[Target, np.random.Generator], tuple[Transition, State]]
