"""The samples, as the Matérn field takes them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bigcsn.arrays import Array


@dataclass(frozen=True, eq=False)
class Observed:
    """Values at points. Each lies from `lower` to `upper`, which are equal if it was measured.

    `places` is (point, axis) in one unit of length, and `covariates` is (point, covariate).
    `level_sds` has the prior sd of each covariate that marks a category's level, and 0 for a slope.

    If `timed`, the last axis is time, in a unit of its own. With `others`, so many more variables
    follow the first one's rows, and the places have the labels of `coregionalization`.
    """

    places: Array
    lower: Array
    upper: Array
    covariates: Array
    level_sds: Array | float = 0.0
    timed: bool = False
    others: int = 0

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, rows: Any) -> "Observed":
        names = "places", "lower", "upper", "covariates"
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    @property
    def coordinates(self) -> Array:
        """The places without their labels."""
        return self.places[:, :-2] if self.others else self.places

    @property
    def variables(self) -> Array:
        return self.places[:, -2].astype(int) if self.others else np.zeros(len(self), int)

    def alone(self, variable: int = 0) -> "Observed":
        """Give one variable's rows, as if there were no other."""
        if not self.others:
            return self
        return replace(self, places=self.coordinates, others=0)[self.variables == variable]

    def joined(self, places: Array, lower: Array, upper: Array, covariates: Array) -> "Observed":
        """Add the other variables' (point, other) limits where they are not NaN. `places` have labels."""
        points, others = np.nonzero(~np.isnan(lower))
        added = places[points]
        added[:, -2] = others + 1
        return replace(
            self,
            places=np.vstack([self.places, added]),
            lower=np.append(self.lower, lower[points, others]),
            upper=np.append(self.upper, upper[points, others]),
            covariates=np.vstack([self.covariates, covariates[points]]),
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


def same_rows(rows: Array) -> Array:
    """Number the rows from 0, so that equal ones share a number."""
    order = np.lexsort(rows.T)
    numbers = np.empty(len(rows), int)
    numbers[order] = np.cumsum(np.diff(rows[order], axis=0, prepend=rows[order[:1]]).any(axis=1))
    return numbers
