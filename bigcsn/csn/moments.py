"""The moments of a normal vector below 0, in independent replicates that give their errors."""

from collections.abc import Iterator

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.csn.covariance import dense_target
from bigcsn.csn.limits import Limits
from bigcsn.csn.orthant import is_diagonal
from bigcsn.normalisers.smc import LARGEST_POPULATION, POPULATIONS, Plan

_VALUES = 2e7  # Particles times coordinates.


def truncated_moments(mean: Array, cov: Array, seed: int) -> Iterator[tuple[float, Array, Array]]:
    """Each replicate's log weight, mean and covariance. One alone is exact."""
    target, sd = dense_target(Limits.below_zero(mean), cov), np.sqrt(np.diag(cov))
    if is_diagonal(cov):
        _, shift, variance = target.factor.tilted(np.zeros(len(sd)), np.ones(len(sd)))
        yield 0.0, mean + sd * shift, np.diag(sd**2 * variance)
        return
    plan = Plan.of(target)
    for index in range(int(np.clip(_VALUES / len(sd) / LARGEST_POPULATION, POPULATIONS, 256))):
        log_weight, standard, weights = plan.run(LARGEST_POPULATION, parallel.stream(seed, index))
        values = mean[:, None] + sd[:, None] * standard
        yield (
            log_weight,
            np.average(values, axis=1, weights=weights),
            np.cov(values, aweights=weights, ddof=0),
        )
