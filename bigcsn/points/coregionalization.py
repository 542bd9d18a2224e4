"""The correlation of several variables: a linear model of coregionalization (Goovaerts, 1997).

Here a place has two labels after its coordinates: its variable, which is 0 for the one that is
mapped; and its sample. Values of one sample have correlated nuggets. A place whose sample is
negative stands for the field itself, and has no nugget.
"""

from dataclasses import dataclass

import numpy as np

from bigcsn.arrays import Array
from bigcsn.kernels import matern
from bigcsn.points.correlation import JITTER, Correlation, Pairs
from bigcsn.points.lazy import lazy


def labelled(places: Array, variable: Array | int = 0, samples: Array | None = None) -> Array:
    """Give these places their two labels. Without `samples` they stand for the field itself."""
    samples = -1 - np.arange(len(places)) if samples is None else samples
    return np.column_stack([places, np.broadcast_to(variable, len(places)), samples])


@dataclass(frozen=True, eq=False)
class Coregionalization(Correlation):
    """The variables share the structures. What it inherits describes the first variable alone.

    `sills` is (structure | nugget, variable, variable). Their sum is the variables' correlation matrix.
    """

    sills: Array

    @property
    def least_noise(self) -> float:
        return float(np.linalg.eigvalsh(self.sills[-1])[0])

    def variances(self, places: Array, samples: int) -> Array:
        return 1 + JITTER - self.nugget * (places[:, -1] < 0)

    @lazy
    def _relative_sills(self) -> Array:
        """The terms hold the first variable's shares already."""
        return self.sills / np.append(self.shares, 1)[:, None, None]

    def _coupling(self, places: Array) -> tuple[Array, Array]:
        return places[:, -2:].astype(np.int32, order="C"), self._relative_sills

    def _lower_triangle(self, pairs: Pairs) -> Array:
        return np.tril(self.between(pairs.places, pairs.places))

    def between(self, rows: Array, columns: Array, *, compiled: bool = False) -> Array:
        """Give the correlations of two sets of places, with the nugget where they share a sample."""
        mine, theirs = rows[:, -2].astype(int), columns[:, -2].astype(int)
        *sills, nuggets = self._relative_sills[:, :, theirs]
        out = np.zeros((len(rows), len(columns)))
        for *stretched, terms, sill in zip(
            self._stretched(rows), self._stretched(columns), self._terms, sills, strict=True
        ):
            part = np.zeros(out.shape)
            matern.correlate(*(one[None] for one in stretched), terms[None], part)
            out += np.multiply(part, sill[mine], out=part)
        row, column = np.nonzero(rows[:, -1:] == columns[:, -1])
        out[row, column] += nuggets[mine[row], column]
        return out
