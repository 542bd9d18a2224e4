"""The fitted part of the transform: a monotone curve from scaled values to latent, Gaussian ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bigcsn.arrays import Array
from bigcsn.points.lazy import lazy

_FLATTEST = 1e-9  # A power smaller than this is 0 but for rounding.
_MANY = 2000  # Values. With more, a pass over them for each knot is faster than a search for each.


@dataclass(frozen=True, eq=False)
class Warp:
    """A curve whose log slope is linear between `knots`, and beyond them with the slopes `tails`.

    On a log scale each piece is then a transform of Box and Cox (1964). It is `first` at the first
    knot.
    """

    knots: Array
    log_slopes: Array
    tails: Array
    first: float = 0.0

    @classmethod
    def straight(cls, slope: float = 1.0) -> "Warp":
        return cls(np.zeros(1), np.log([slope]), np.zeros(2))

    def of_rows(self, rows: slice) -> "Warp":
        """Give the warp of some of the samples. With one variable they all have this one."""
        return self

    def stretched(self, factor: float) -> "Warp":
        return Warp(self.knots, self.log_slopes + np.log(factor), self.tails, factor * self.first)

    @lazy
    def _pieces(self) -> Array:
        """Give each piece's knot, log slope, power and latent value at the knot, as four rows."""
        lengths = self.knots[1:] - self.knots[:-1]
        pieces = np.empty((4, len(self.knots) + 1))
        pieces[0, 1:], pieces[1, 1:] = self.knots, self.log_slopes
        pieces[:2, 0] = pieces[:2, 1]
        rates = pieces[2]
        rates[0], rates[-1] = self.tails
        rates[1:-1] = (self.log_slopes[1:] - self.log_slopes[:-1]) / lengths
        rates[np.abs(rates) < _FLATTEST] = 1e-100  # The limit at 0, by the same formula.
        rises = np.exp(self.log_slopes[:-1]) * np.expm1(rates[1:-1] * lengths) / rates[1:-1]
        pieces[3] = self.first
        pieces[3, 2:] += rises.cumsum()
        return pieces

    def forward(self, scaled: Array) -> Array:
        """Turn scaled values into latent ones. Infinity becomes a number that no normal reaches."""
        knot, log_slope, rate, start = self._pieces.take(_piece_of(scaled, self.knots), axis=1)
        beyond = np.clip(scaled - knot, -1e25, 1e25)
        return start + np.exp(log_slope) * np.expm1(np.minimum(rate * beyond, 60)) / rate

    def log_slope(self, scaled: Array) -> Array:
        knot, log_slope, rate = self._pieces[:3].take(_piece_of(scaled, self.knots), axis=1)
        return log_slope + rate * (scaled - knot)

    def inverse(self, latent: Array) -> Array:
        knots, log_slopes, rates, starts = self._pieces
        piece = _piece_of(latent, starts[1:])
        rise = (latent - starts.take(piece)) * (rates * np.exp(-log_slopes)).take(piece)
        return knots.take(piece) + np.log1p(np.maximum(rise, -1 + 1e-16)) / rates.take(piece)

    def standardised(self, scaled: Array) -> "Warp":
        """Shift and stretch the curve, so that these values get a mean of 0 and an sd of 1."""
        latent = self.forward(scaled)
        mean = latent.sum() / len(latent)
        sd = np.sqrt((latent - mean) @ (latent - mean) / len(latent))
        return Warp(self.knots, self.log_slopes - np.log(sd), self.tails, (self.first - mean) / sd)


@dataclass(frozen=True, eq=False)
class Warps:
    """A warp for each variable, which act as one on samples of these `variables`."""

    each: Sequence[Warp]
    variables: Array

    def of_rows(self, rows: slice) -> "Warps":
        return Warps(self.each, self.variables[rows])

    def forward(self, scaled: Array) -> Array:
        return by_variable([one.forward for one in self.each], self.variables, scaled)

    def log_slope(self, scaled: Array) -> Array:
        return by_variable([one.log_slope for one in self.each], self.variables, scaled)

    def inverse(self, latent: Array) -> Array:
        return by_variable([one.inverse for one in self.each], self.variables, latent)


def by_variable(
    functions: Sequence[Callable[..., Array]], variables: Array, *arrays: Array
) -> Array:
    """Apply each variable's function to its own rows of the arrays, for a value a row."""
    out = np.empty(len(variables))
    for variable, function in enumerate(functions):
        rows = np.flatnonzero(variables == variable)
        out[rows] = function(*(array[rows] for array in arrays))
    return out


def _piece_of(values: Array, ends: Array) -> Array:
    """Count the `ends` below each value."""
    if np.size(values) < _MANY:
        return ends.searchsorted(values)
    counts = np.zeros(values.shape, np.min_scalar_type(len(ends)))
    for end in ends:
        counts += values > end
    return counts.astype(np.intp)
