"""The fitted part of a transform: a monotone curve from the working coordinate to the Gaussian."""

from dataclasses import dataclass

import numpy as np

from bigcsn.arrays import Array
from bigcsn.points.lazy import lazy

_FLATTEST = 1e-9


@dataclass(frozen=True, eq=False)
class Warp:
    """The logarithm of its slope is linear between `knots`, and beyond them at the rates `tails`.

    On a logarithmic coordinate each piece is then a Box-Cox transform, whose power is that rate.
    It starts from `first` at the first knot.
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
        """(knot | log slope | rate | height, piece), from the lower tail to the upper."""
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

    def forward(self, coordinates: Array) -> Array:
        """Infinite coordinates give heights that no normal reaches."""
        knot, log_slope, rate, height = self._pieces[:, self.knots.searchsorted(coordinates)]
        beyond = np.clip(coordinates - knot, -1e25, 1e25)
        return height + np.exp(log_slope) * np.expm1(np.minimum(rate * beyond, 60)) / rate

    def log_slope(self, coordinates: Array) -> Array:
        knot, log_slope, rate, _ = self._pieces[:, self.knots.searchsorted(coordinates)]
        return log_slope + rate * (coordinates - knot)

    def inverse(self, heights: Array) -> Array:
        knots, log_slopes, rates, starts = self._pieces
        piece = starts[1:].searchsorted(heights)
        rise = (heights - starts[piece]) * (rates * np.exp(-log_slopes))[piece]
        return knots[piece] + np.log1p(np.maximum(rise, -1 + 1e-16)) / rates[piece]

    def standardised(self, coordinates: Array) -> "Warp":
        """The same curve, with a mean of 0 and an sd of 1 over these coordinates."""
        heights = self.forward(coordinates)
        mean = heights.sum() / len(heights)
        sd = np.sqrt((heights - mean) @ (heights - mean) / len(heights))
        return Warp(self.knots, self.log_slopes - np.log(sd), self.tails, (self.first - mean) / sd)
