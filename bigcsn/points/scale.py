"""The fixed part of the transform: from values in the data's unit to scaled values, and back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from bigcsn.arrays import Array
from bigcsn.points.observed import Observed

_LINEAR_SDS = 3.0  # Robust sds within which asinh is near linear, so that it tames only outliers.
_SHIFT_QUANTILE = 0.1  # Of the positive values. Adding it gives a zero a logarithm near theirs.


@dataclass(frozen=True)
class Scale:
    """The fixed transform that takes the data's range to the real line.

    With u = (value - origin) / unit, the scaled value is u, ln u or asinh u, by `kind`.

    A "presence" is 1 where the scaled value is above 0, and a "probability" is its normal cdf. With
    `floor`, a value that would be negative is 0, as in Tobin's (1958) model.
    """

    kind: Literal["linear", "log", "asinh", "presence", "probability"]
    origin: float = 0.0
    unit: float = 1.0
    floor: bool = False

    @classmethod
    def linear(cls, observed: Observed) -> "Scale":
        ends = observed.ends
        return cls("linear", float(ends.mean()), float(ends.std()), observed.is_never_negative)

    @classmethod
    def suiting(cls, observed: Observed) -> "Scale":
        """Choose presence for 0 and 1, the logarithm if nothing is negative, and else asinh."""
        if observed.is_binary:
            return cls("presence")
        ends = observed.ends
        if observed.is_never_negative:
            positive = ends[ends > 0]
            shift = np.quantile(positive, _SHIFT_QUANTILE) if (observed.upper == 0).any() else 0
            return cls("log", -float(shift), float(np.median(positive)), floor=True)
        low, middle, high = np.quantile(np.unique(ends), special.ndtr([-1, 0, 1]))
        return cls("asinh", float(middle), float(_LINEAR_SDS * (high - low) / 2))

    def forward(self, values: Array) -> Array:
        """Find for each value the greatest scaled value that `inverse` takes to it or below it."""
        if self.kind == "presence":
            return np.select([values < 0, values < 1], [-np.inf, 0.0], np.inf)
        if self.kind == "probability":
            return special.ndtri(np.clip(values, 0, 1))
        standard = (values - self.origin) / self.unit
        if self.kind == "log":
            with np.errstate(divide="ignore"):
                standard = np.log(np.maximum(standard, 0))
        elif self.kind == "asinh":
            standard = np.arcsinh(standard)
        return np.where(self.floor & (values < 0), -np.inf, standard)

    def inverse(self, scaled: Array) -> Array:
        if self.kind in ("presence", "probability"):
            return special.ndtr(scaled) if self.kind == "probability" else 1.0 * (scaled > 0)
        inverse = {"linear": np.positive, "log": np.exp, "asinh": np.sinh}[self.kind]
        values = self.origin + self.unit * inverse(scaled)
        return np.maximum(values, 0) if self.floor else values

    def log_derivative(self, scaled: Array) -> Array:
        """Give the logarithm of the derivative of `inverse`."""
        if self.kind == "asinh":
            return np.log(self.unit * np.cosh(scaled))
        return np.log(self.unit) + (self.kind == "log") * scaled

    def limits(self, observed: Observed) -> tuple[Array, Array]:
        """Give the samples' scaled limits. A 0 at the floor, or an absence, has only an upper one."""
        low, high = self.forward(observed.lower), self.forward(observed.upper)
        if self.kind == "presence":
            return np.where(observed.lower > 0, 0.0, -np.inf), high
        return np.where(self.floor & (observed.lower <= 0), -np.inf, low), high


def scaled_limits(scales: Sequence[Scale], observed: Observed) -> tuple[Array, Array]:
    """Give every row's limits on the scale of its own variable."""
    limits, variables = np.empty((2, len(observed))), observed.variables
    for variable, scale in enumerate(scales):
        limits[:, variables == variable] = scale.limits(observed.alone(variable))
    return limits[0], limits[1]
