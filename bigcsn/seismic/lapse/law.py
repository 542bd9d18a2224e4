"""The law of each cell's change: exactly 0, or else a normal that is cut off at 0."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bigcsn.arrays import Array
from bigcsn.sampling.summary import QUANTILES

_SIGNS = (1, -1)
_NEGLIGIBLE = 1e-4  # Of a chance, below which it is 0.


@dataclass(frozen=True, eq=False)
class ChangeLaw:
    """A cell has these `chances` to rise or to fall, over (up | down, *cells).

    Its change is then a normal of this `location` and `sd`, given that sign. A missing cell is NaN.
    """

    chances: Array
    location: Array
    sd: Array

    @classmethod
    def of(cls, chances: Array, scale: float, precision: Array, pull: Array) -> "ChangeLaw":
        """Update half normals with these chances by a Gaussian likelihood, in units of their `scale`."""
        sd = 1 / np.sqrt(precision + 1)
        scores, odds = pull * sd, np.zeros(chances.shape, np.float32)
        for sign, before, own in zip(_SIGNS, chances, odds, strict=True):
            if (
                open_ := (before * sd > _NEGLIGIBLE / 10) | ((before > 0) & (sign * scores > 2))
            ).any():
                score = np.minimum(sign * scores[open_], 9) / np.float32(-np.sqrt(2))
                own[open_] = (before * sd / (1 - chances.sum(axis=0)))[open_] * special.erfcx(score)
        found = odds / (1 + odds.sum(axis=0))
        found *= found > _NEGLIGIBLE
        changed = found.any(axis=0)
        return cls(
            found, scale * scores * sd * changed, np.where(changed, scale * sd, np.float32(scale))
        )

    @cached_property
    def moments(self) -> Array:
        """The mean and the mean square, over (those, *cells)."""
        found = np.zeros((2, *self.sd.shape), np.float32) * self.sd
        for sign, chance in zip(_SIGNS, self.chances, strict=True):
            open_ = chance > 0
            sd, own = self.sd[open_], chance[open_]
            score = sign * self.location[open_].astype(float) / sd
            size = score + np.sqrt(2 / np.pi) / special.erfcx(np.minimum(score, 20) / -np.sqrt(2))
            found[:, open_] += sign * own * sd * size, own * sd**2 * (1 + score * size)
        return found

    @property
    def mean(self) -> Array:
        return self.moments[0]

    @property
    def spread(self) -> Array:
        """The sd of the whole law."""
        return np.sqrt(np.maximum(self.moments[1] - self.mean**2, 0))

    def quantile(self, levels: Array | float) -> Array:
        """Give the change that so much of the chance is below. The levels may have more axes in front."""
        shape = np.broadcast_shapes(np.shape(levels), self.sd.shape)
        found = np.zeros(shape, np.float32) * self.sd
        for sign, chance, tail in zip(_SIGNS, self.chances, (1 - levels, levels), strict=True):
            open_ = np.broadcast_to(tail < chance, shape)
            sd, location, chance, tail = (
                np.broadcast_to(one, shape)[open_]
                for one in (self.sd, sign * self.location, chance, tail)
            )
            beyond = np.log(np.maximum(tail / chance, 1e-12)) + special.log_ndtr(
                location / sd.astype(float)
            )
            found[open_] = sign * np.maximum(location - sd * special.ndtri_exp(beyond), 0)
        return found

    def beyond(self, size: float, sign: int) -> Array:
        """Give the chance of a change of this sign that is larger than a size."""
        chance = self.chances[_SIGNS.index(sign)]
        found, open_ = 0 * self.sd, chance > 0
        sd, location = self.sd[open_].astype(float), sign * self.location[open_]
        odds = special.log_ndtr((location - size) / sd) - special.log_ndtr(location / sd)
        found[open_] = chance[open_] * np.exp(odds)
        return found

    def between(self, low: float, high: float) -> Array:
        """Give the chance of a change between two limits, which may be infinite."""
        found = (1 - self.chances.sum(axis=0)) * (low < 0 < high)
        for sign, (near, far) in zip(_SIGNS, ((low, high), (-high, -low)), strict=True):
            if far > max(near, 0):
                found = found + self.beyond(max(near, 0), sign) - self.beyond(far, sign)
        return np.clip(found, 0, 1)

    def summary(self) -> Array:
        """Give (mean | sd | p10 | median | p90, *cells)."""
        return np.array([self.mean, self.spread, *map(self.quantile, QUANTILES.values())])
