"""The fitted part of the transform: a monotone curve from scaled values to latent, Gaussian ones."""

from dataclasses import dataclass

import numpy as np

from bigcsn.arrays import Array
from bigcsn.points.lazy import lazy

_FLATTEST = 1e-9  # A power smaller than this is 0 but for rounding.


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
        knot, log_slope, rate, start = self._pieces[:, self.knots.searchsorted(scaled)]
        beyond = np.clip(scaled - knot, -1e25, 1e25)
        return start + np.exp(log_slope) * np.expm1(np.minimum(rate * beyond, 60)) / rate

    def log_slope(self, scaled: Array) -> Array:
        knot, log_slope, rate, _ = self._pieces[:, self.knots.searchsorted(scaled)]
        return log_slope + rate * (scaled - knot)

    def inverse(self, latent: Array) -> Array:
        knots, log_slopes, rates, starts = self._pieces
        piece = starts[1:].searchsorted(latent)
        rise = (latent - starts[piece]) * (rates * np.exp(-log_slopes))[piece]
        return knots[piece] + np.log1p(np.maximum(rise, -1 + 1e-16)) / rates[piece]

    def standardised(self, scaled: Array) -> "Warp":
        """Shift and stretch the curve, so that these values get a mean of 0 and an sd of 1."""
        latent = self.forward(scaled)
        mean = latent.sum() / len(latent)
        sd = np.sqrt((latent - mean) @ (latent - mean) / len(latent))
        return Warp(self.knots, self.log_slopes - np.log(sd), self.tails, (self.first - mean) / sd)
