"""From each rock's mean share of a cell to its share in one earth."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bigcsn.arrays import Array

_SHARP = 1.8  # A hidden field's sd over that within a cell. It leaves most cells of one rock.
# In a well it is such that a net has about this sd, which is a log's usual step; but at most the second.
_IN_WELL_M, _MOST_IN_WELL = 0.5, 0.12


@dataclass(frozen=True, eq=False)
class Thresholds:
    """The rocks take their shares in `order`, each of what is left, where a hidden field is below its limit.

    Within a cell the field varies too, so the share is Phi(limit - sharpness * field). Its mean is the
    one that was given. `scores` are over (rock but the last, *cells).
    """

    order: Array
    scores: Array
    unsure: Array
    sharpness: Array

    @classmethod
    def of(cls, shares: Array, order: Array, unsure: Array, thickness_m: Array) -> "Thresholds":
        """`shares` is (rock, ..., time), and `unsure` is 0 in a facies log and 1 away from any."""
        ordered = shares[order].astype(float)
        left = np.cumsum(ordered[::-1], axis=0)[::-1]
        scores = special.ndtri(np.clip(ordered[:-1] / np.maximum(left[:-1], 1e-12), 1e-9, 1 - 1e-9))
        slopes_m = (
            (1 - unsure) * thickness_m * left[:-1] * np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
        )
        # Between the sd for independent cells and that for cells which move as one.
        squares = (slopes_m**2).sum(axis=-1) + slopes_m.sum(axis=-1) ** 2
        in_well = np.minimum(
            _IN_WELL_M / np.sqrt(squares.max(axis=0, initial=1e-9) / 2), _MOST_IN_WELL
        )
        sharpness = in_well[..., None] + (_SHARP - in_well[..., None]) * unsure
        return cls(order, *(one.astype(np.float32) for one in (scores, unsure, sharpness)))

    def shares(self, fields: Array | None, shifts: Array, shift_sd: Array, count: int) -> Array:
        """Give (rock, realization, *cells). With no `fields` they are the mean over those.

        `shifts` move a rock's normal score, by (rock, realization), and have such sds by rock.
        """
        found = np.empty((len(self.order), count, *self.unsure.shape), np.float32)
        left, sharpness = found[self.order[-1]], self.sharpness
        left[:], spare = 1, (1,) * self.unsure.ndim
        for place, (rock, scores) in enumerate(zip(self.order, self.scores, strict=False)):
            limit = scores * np.sqrt(1 + (np.float32(shift_sd[rock]) * self.unsure) ** 2)
            limit = limit + shifts[rock].astype(np.float32).reshape(-1, *spare) * self.unsure
            if fields is not None:
                limit *= np.sqrt(1 + sharpness**2)
                limit -= sharpness * fields[place]
            np.multiply(left, normal_law(limit), out=found[rock])
            left -= found[rock]
        return found


def normal_law(scores: Array) -> Array:
    """Give Phi to within 2e-4 by a hyperbolic tangent, in place and many times faster than SciPy."""
    scores *= np.float32(0.0356774) * scores * scores + np.float32(0.7978846)
    np.tanh(scores, out=scores)
    scores *= 0.5
    scores += 0.5
    return scores
