"""The samples of one variable, as the Matérn field takes them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bigcsn.arrays import Array


@dataclass(frozen=True, eq=False)
class Observed:
    """Values at points. Each lies from `lower` to `upper`, which are equal if it was measured.

    `places` is (point, axis) in one unit of length, and `covariates` is (point, covariate).
    """

    places: Array
    lower: Array
    upper: Array
    covariates: Array

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, rows: Any) -> "Observed":
        return Observed(
            self.places[rows], self.lower[rows], self.upper[rows], self.covariates[rows]
        )

    @property
    def measured(self) -> Array:
        return self.lower == self.upper

    @property
    def ends(self) -> Array:
        """All the measured values and finite limits."""
        ends = np.concatenate([self.lower, self.upper[~self.measured]])
        return ends[np.isfinite(ends)]

    @property
    def is_binary(self) -> bool:
        return bool(self.measured.all() and np.array_equal(np.unique(self.lower), [0, 1]))

    @property
    def is_never_negative(self) -> bool:
        return bool(self.ends.min() >= 0 and (self.upper[~self.measured] > 0).all())

    @property
    def has_floor(self) -> bool:
        """Whether predictions are to be held at 0 or above."""
        return self.is_never_negative and not self.is_binary

    def substituted(self) -> "Observed":
        """Replace a detection limit by its half and an interval by its middle, as is customary."""
        unbounded = 0 if self.is_never_negative else self.upper
        lower = np.where(np.isfinite(self.lower), self.lower, unbounded)
        values = (lower + np.where(np.isfinite(self.upper), self.upper, lower)) / 2
        return replace(self, lower=values, upper=values)
