"""A base survey with its monitor, as they are read."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bigcsn.arrays import Array
from bigcsn.seismic.conditioning.nodes import Nodes


@dataclass(frozen=True, eq=False)
class Vintages:
    """`read` gives both over (trace, time, stack), at flat traces and at some of the times of the `nodes`.

    They are compared at `times_ms`, which reach beyond the window. `stacks` are the indices of those that
    have a monitor, with its `names` and the `faults` that have been read in it, by (trace, stack, fault).
    The `sign` may be stated. A change counts from a `size`.
    """

    read: Callable[[Array, Array], tuple[Array, Array]]
    nodes: Nodes
    times_ms: Array
    stacks: tuple[int, ...]
    names: tuple[str, ...]
    faults: Array
    sign: str | None
    size: float

    @property
    def signs(self) -> Array:
        """Whether the impedance may go (up, down)."""
        return np.array([self.sign != "down", self.sign != "up"])
