"""Some realizations of some traces, and the properties that follow from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bigcsn.arrays import Array
from bigcsn.seismic.cell_laws import Limits, within
from bigcsn.seismic.rock.fluids import Rocks
from bigcsn.seismic.rock.model import middles
from bigcsn.seismic.variables import DEPTH, ROCK, elastic_property

_LEAST_PORES = 0.01  # In a cell with less porosity, the water saturation goes to 1.


def water_saturation(filled: Array, porosity: Array) -> Array:
    """Give that of a cell's pores together, where hydrocarbon has `filled` such a share of the cell."""
    return 1 - filled / np.maximum(porosity, np.float32(_LEAST_PORES))


@dataclass(frozen=True, eq=False)
class Earths:
    """Some realizations of some traces. Each array ends in (realization, trace, time).

    Each rock has `shares` of a cell's thickness, and others `in_time`.
    `above` is the share of a cell that is above its contact.
    `variables` are the
    elastic logarithms. `filled` is the hydrocarbon's share of the whole rock. Depths are of the edges.
    """

    rocks: Rocks
    shares: Array
    in_time: Array
    above: Array
    variables: Array
    porosity: Array
    filled: Array
    edges_m: Array

    @cached_property
    def facies(self) -> Array:
        return self.rocks.facies_shares(self.shares, self.above)

    @cached_property
    def thickness_m(self) -> Array:
        return np.diff(self.edges_m)

    def values(self, name: str) -> Array:
        """Give a property in its own unit."""
        if name == DEPTH:
            return middles(self.edges_m)
        if name not in ROCK:
            return elastic_property(name, self.variables)
        if name == "porosity":
            return self.porosity
        return water_saturation(self.filled, self.porosity)

    def meeting(self, limits: Limits) -> Array:
        return within(self.values, limits)
