"""The fixed part of a transform: from the data's unit to a working coordinate, and back."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from bigcsn.arrays import Array
from bigcsn.points.observed import Observed

_LINEAR_SDS = 3.0  # Values of either sign are taken as they are within so many robust sd.
_SHIFT_QUANTILE = 0.1  # With zeros, the logarithm is of the value plus this quantile of the rest.


@dataclass(frozen=True)
class Scale:
    """With u = (value - origin) / unit, the coordinate is u, ln u or asinh u.

    A "presence" is 1 where the coordinate is above 0, and a "probability" is the normal law of it.
    With `floor`, whatever would be negative is 0.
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
        if observed.is_binary:
            return cls("presence")
        ends = observed.ends
        if observed.is_never_negative:
            positive = ends[ends > 0]
            shift = np.quantile(positive, _SHIFT_QUANTILE) if (observed.upper == 0).any() else 0
            return cls("log", -float(shift), float(np.median(positive)), floor=True)
        low, middle, high = np.quantile(np.unique(ends), special.ndtr([-1, 0, 1]))
        return cls("asinh", float(middle), float(_LINEAR_SDS * (high - low) / 2))

    def coordinate(self, values: Array) -> Array:
        """That below which a value is at most so much."""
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

    def value(self, coordinates: Array) -> Array:
        if self.kind in ("presence", "probability"):
            return (
                special.ndtr(coordinates) if self.kind == "probability" else 1.0 * (coordinates > 0)
            )
        inverse = {"linear": np.positive, "log": np.exp, "asinh": np.sinh}[self.kind]
        values = self.origin + self.unit * inverse(coordinates)
        return np.maximum(values, 0) if self.floor else values

    def log_stretch(self, coordinates: Array) -> Array:
        """The logarithm of d value / d coordinate."""
        if self.kind == "asinh":
            return np.log(self.unit * np.cosh(coordinates))
        return np.log(self.unit) + (self.kind == "log") * coordinates

    def limits(self, observed: Observed) -> tuple[Array, Array]:
        """Of each coordinate. A 0 at the floor, or an absence, tells only that it is below one."""
        low, high = self.coordinate(observed.lower), self.coordinate(observed.upper)
        if self.kind == "presence":
            return np.where(observed.lower > 0, 0.0, -np.inf), high
        return np.where(self.floor & (observed.lower <= 0), -np.inf, low), high
