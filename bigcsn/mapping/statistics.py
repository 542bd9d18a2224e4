"""The statistics that are mapped, and the law of a set of draws from which they can be taken."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from bigcsn import checks, parallel
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.mapping.model import Law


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

    def of(self, law: Law) -> Array:
        """Compute them, in the order of `names`, along a new first axis."""
        median, *levels = law.quantiles([0.5, *self.quantiles])
        return np.array([median, *law.mean_and_sd(), *levels, *law.exceedance(self.thresholds)])


class EmpiricalLaw:
    """The law of (draw, *sites) values plus normal noise, held at 0 or above if `floor`.

    The noise is a shuffled set of normal quantiles, which has less Monte Carlo error than random
    numbers have. All sites share it, since each statistic is of one site.
    """

    def __init__(self, draws: Array, noise_sd: Array, floor: bool, seed: int) -> None:
        normals = special.ndtri((parallel.stream(seed).permutation(len(draws)) + 0.5) / len(draws))
        self._values = draws + normals.reshape(-1, *[1] * (draws.ndim - 1)) * noise_sd
        if floor:
            self._values = np.maximum(self._values, 0)
            draws, noise_sd = self._values, 0 * noise_sd
        self._moments = draws.mean(axis=0), np.hypot(draws.std(axis=0), noise_sd)

    def quantiles(self, levels: Sequence[float]) -> Array:
        return np.quantile(self._values, levels, axis=0)

    def mean_and_sd(self) -> tuple[Array, Array]:
        return self._moments

    def exceedance(self, thresholds: Sequence[float]) -> Array:
        return np.array([(self._values > limit).mean(axis=0) for limit in thresholds])
