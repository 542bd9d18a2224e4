"""Observations at points."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bigcsn.arrays import Array


@dataclass(frozen=True, eq=False)
class Observed:
    """Each value lies from `lower` to `upper`, which are equal where it was measured.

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
        """Every finite value and limit."""
        ends = np.concatenate([self.lower, self.upper[~self.measured]])
        return ends[np.isfinite(ends)]

    @property
    def is_binary(self) -> bool:
        return bool(self.measured.all() and np.array_equal(np.unique(self.lower), [0, 1]))

    @property
    def is_never_negative(self) -> bool:
        return bool(self.ends.min() >= 0 and (self.upper[~self.measured] > 0).all())

    def substituted(self) -> "Observed":
        """As plain kriging takes them: half of a detection limit, and the middle of an interval."""
        unbounded = 0 if self.is_never_negative else self.upper
        lower = np.where(np.isfinite(self.lower), self.lower, unbounded)
        values = (lower + np.where(np.isfinite(self.upper), self.upper, lower)) / 2
        return replace(self, lower=values, upper=values)
