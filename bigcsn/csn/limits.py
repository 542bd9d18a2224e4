"""Limits on the deviations of a normal vector from its mean."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.factors import Band, Probit
from bigcsn.kernels import between

_CERTAIN = 40.0  # A probit of this is 1.


@dataclass(frozen=True, eq=False)
class Limits:
    """low <= X - mean <= high. Either may be infinite."""

    low: Array
    high: Array

    @classmethod
    def below_zero(cls, mean: Array) -> "Limits":
        return cls(np.full(len(mean), -np.inf), -mean)

    def __getitem__(self, cells: Any) -> "Limits":
        return Limits(self.low[cells], self.high[cells])

    @property
    def bounded(self) -> Array:
        return np.isfinite(self.low) | np.isfinite(self.high)

    def over(self, sd: Array | float) -> "Limits":
        return Limits(self.low / sd, self.high / sd)

    def less(self, shift: Array | float) -> "Limits":
        return Limits(self.low - shift, self.high - shift)

    def walls(self, noise_variance: Array) -> Probit | Band:
        """The chance that a deviation plus independent noise lies within them."""
        steepness, capped = noise_variance**-0.5, np.isfinite(self.high)
        gain = np.where(capped, -steepness, steepness) * self.bounded
        offset = np.where(
            self.bounded, np.where(capped, self.high, -self.low) * steepness, _CERTAIN
        )
        width = (self.high - self.low) * steepness
        return Band(gain, offset, width) if np.isfinite(width).any() else Probit(gain, offset)

    def _flat(self) -> list[Array]:
        return [np.clip(end, -between.FAR, between.FAR).ravel() for end in (self.low, self.high)]

    def log_masses(self) -> Array:
        """Of a standard normal within each pair."""
        out = np.empty(self.low.size)
        if out.size:  # A job with no limits then loads no kernel.
            between.log_masses(*self._flat(), out)
        return out.reshape(self.low.shape)

    def quantiles(self, levels: Array) -> Array:
        """Likewise its quantiles."""
        out = np.empty(self.low.size)
        between.quantiles(*self._flat(), levels.ravel(), out)
        return out.reshape(self.low.shape)
