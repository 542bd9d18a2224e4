"""The prior of the elastic variables: m = location + sd * z, with z a standard skew field."""

from dataclasses import dataclass

import numpy as np

from bigcsn.arrays import Array
from bigcsn.fields.standard import standard_field
from bigcsn.gaussian.correlation import exponential_correlation
from bigcsn.target import Target


@dataclass(frozen=True, eq=False)
class Prior:
    """The parameters of Rimstad and Omre (2012), with ranges in grid steps.

    With `mu` the location is the background plus that constant, as in the paper. Without it, the
    location is whatever puts the prior's mean on the background in every cell.
    """

    cov: Array
    gamma: Array
    range_traces: tuple[float, ...]
    range_samples: float
    mu: Array | None = None

    @property
    def sd(self) -> Array:
        return np.sqrt(np.diag(self.cov))

    @property
    def ranges(self) -> tuple[float, ...]:
        return (*self.range_traces, self.range_samples)

    @property
    def is_skew(self) -> bool:
        return bool(self.gamma.any())

    def standard(self, grid: tuple[int, ...]) -> Target:
        """Give the law of z on a (*lateral, time) grid."""
        return standard_field(grid, self.ranges, self.cov, self.gamma)


def trace_covariance(cov: Array, range_samples: float, samples: int) -> Array:
    """Give a Gaussian trace's covariance, over (time, variable), flattened."""
    return np.kron(exponential_correlation(samples, range_samples), cov)
