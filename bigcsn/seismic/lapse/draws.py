"""Realizations of a change. Each cell has its own law, at a level that a Gaussian field gives it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from bigcsn.arrays import Array
from bigcsn.seismic.earth.fields import Fields, Scale, normals
from bigcsn.seismic.lapse.law import ChangeLaw

_KIND = 16  # Of random numbers, apart from an earth's.
# The parts of the field: their sds in traces and in ms, and their variances. The rest holds throughout.
_PARTS = ((2.5, 3.0, 0.7), (12.0, 30.0, 0.15))


@dataclass(frozen=True, eq=False)
class ChangeDraws:
    """Those of a `law` over (trace, time), where some `lines` of a survey cross."""

    law: ChangeLaw
    fields: Fields
    seed: int

    @classmethod
    def of(
        cls, law: ChangeLaw, lines: Sequence[Array], ages: Array, interval_ms: float, seed: int
    ) -> "ChangeDraws":
        scales = [
            Scale((across, across), ((down / interval_ms, share),))
            for across, down, share in _PARTS
        ]
        return cls(law, Fields(seed, _KIND, scales, lines, ages), seed)

    def draw(self, numbers: Array) -> Array:
        """Give these realizations, over (realization, trace, time). An unseen cell is 0."""
        whole = normals(self.seed, (_KIND + 1, numbers))[:, :, None]
        scores = (
            self.fields.draw(numbers, 1)[0] + np.sqrt(1 - sum(part[2] for part in _PARTS)) * whole
        )
        found, open_ = np.zeros(scores.shape, np.float32), np.nansum(self.law.chances, axis=0) > 0
        law = ChangeLaw(self.law.chances[:, open_], self.law.location[open_], self.law.sd[open_])
        found[:, open_] = law.quantile(special.ndtr(scores[:, open_]))
        return found
