"""The statistics that are mapped, from draws or from a law."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from bigcsn import checks, parallel
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.points.mixture import Mixture

_TARGETS_AT_ONCE = 1024


@dataclass(frozen=True)
class Statistics:
    """The median, mean and sd, these quantiles, and the probability above each threshold."""

    quantiles: Sequence[float]
    thresholds: Sequence[float]

    def __post_init__(self) -> None:
        for name in ("quantiles", "thresholds"):
            values = checks.finite_array(f"--{name[:-1]}", getattr(self, name)).ravel()
            object.__setattr__(self, name, list(dict.fromkeys(values.tolist())))
        if not all(0 < level < 1 for level in self.quantiles):
            raise InputError(f"--quantile is {self.quantiles}; give shares between 0 and 1")

    @property
    def names(self) -> list[str]:
        levels = [f"p{100 * level:g}" for level in self.quantiles]
        return ["median", "mean", "sd", *levels, *(f"above_{limit:g}" for limit in self.thresholds)]

    def of_draws(self, noise_sd: Array, floor: bool, seed: int, draws: Array) -> Array:
        """(chain, draw, *cells) to (statistic, *cells). Maps are of single cells, so these share noise."""
        pooled = np.asarray(draws).reshape(-1, *draws.shape[2:])
        normals = special.ndtri(
            (parallel.stream(seed).permutation(len(pooled)) + 0.5) / len(pooled)
        )
        noisy = pooled + normals.reshape(-1, *[1] * (pooled.ndim - 1)) * noise_sd
        moments = [pooled.mean(axis=0), np.hypot(pooled.std(axis=0), noise_sd)]
        if floor:
            noisy = np.maximum(noisy, 0)
            moments = [noisy.mean(axis=0), noisy.std(axis=0)]
        median, *levels = np.quantile(noisy, [0.5, *self.quantiles], axis=0)
        return np.array(
            [
                median,
                *moments,
                *levels,
                *((noisy > limit).mean(axis=0) for limit in self.thresholds),
            ]
        )

    def of_law(self, law: Mixture, execution: parallel.Execution) -> Array:
        """(statistic, target)."""
        firsts = range(0, law.sds.shape[1], _TARGETS_AT_ONCE)
        tasks = [
            parallel.task(self._of_block, parallel.shared(law[first : first + _TARGETS_AT_ONCE]))
            for first in firsts
        ]
        return np.concatenate(parallel.run(tasks, execution, "Mapping"), axis=1)

    def _of_block(self, law: Mixture) -> Array:
        median, *levels = law.quantiles([0.5, *self.quantiles])
        return np.array([median, *law.mean_and_sd(), *levels, *law.above(self.thresholds)])
