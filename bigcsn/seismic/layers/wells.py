"""Wells as the layers see them, and the drift in the layers that their logs reveal."""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from bigcsn.arrays import Array
from bigcsn.kernels import warping
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.layers.volume import Layers
from bigcsn.seismic.variables import VP
from bigcsn.seismic.wells.filters import LOW_CUT_HZ
from bigcsn.seismic.wells.well import LongLogs
from bigcsn.volumes import Cube, traces_of

_UNSEEN_DOUBT = 0.6  # For a layer that meets the well outside the seismic.
_LIKENESS_PERIODS = 2.5  # The sd of the window in which two traces are compared.
_QUIET_POWER = 0.3  # Of the seismic's mean. Without such a floor, a quiet zone would be in doubt.
_LIKENESS_POWER = 8  # So that logs which match at 0.9 count half, and at 0.7 hardly at all.
_LEAST_PULL_WEIGHT = 0.05  # Where no logs match, the ages stay as they are.
# By pair of wells. Each well that is left out asks for the same pairs again.
_MISFITS: WeakKeyDictionary["LayeredWell", WeakKeyDictionary] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class LayeredWell:
    """A well's logs among the layers."""

    well: LongLogs
    layers: Layers

    @classmethod
    def of(cls, well: LongLogs, layers: Layers) -> "LayeredWell":
        """Give the same one each time, with all that it has worked out."""
        return well.memo.setdefault(layers, cls(well, layers))

    @cached_property
    def _samples(self) -> Array:
        """The well's samples, counted as those of the layers."""
        return np.arange(len(self.well.logs)) - self.well.margin + self.layers.margin

    def _rows(self, volume: Cube) -> Array:
        return traces_of(volume, volume.shape[:2], self.well.path).astype(float)

    @cached_property
    def ages(self) -> Array:
        """The age of each sample. A hole that runs along the layers goes on into older ones, slowly."""
        return on.rising(on.continued(self._rows(self.layers.ages), self._samples[:, None])[:, 0])

    @cached_property
    def _seismic(self) -> tuple[Array, Array]:
        """The ages and amplitudes, finely sampled, where the well is inside the seismic."""
        rows = self._rows(self.layers.seismic)
        inside = (self._samples >= 0) & (self._samples < rows.shape[1])
        trace = rows[inside, self._samples[inside]]
        fine = on.finely(trace[None])[0]
        return np.interp(
            np.arange(len(fine)) / warping.FINE, np.arange(len(trace)), self.ages[inside]
        ), fine

    def doubt_at(self, ages: Array, seismic: Array) -> Array:
        """Measure from 0 to 1 how unlike the well's own seismic these traces are, layer by layer.

        Rock that has changed, layers that were followed wrongly, and noise all raise it.
        """
        theirs = np.interp(ages, *self._seismic, left=0, right=0)
        seen, sd = (theirs != 0) & (seismic != 0), _LIKENESS_PERIODS * self.layers.period_samples
        unlike = on.smoothed(seen * (seismic - theirs) ** 2, sd) / (
            on.smoothed(seen * (seismic**2 + theirs**2 + _QUIET_POWER), sd) + 1e-6
        )
        share = on.smoothed(seen, sd / _LIKENESS_PERIODS)
        return share * np.minimum(unlike, 1) + (1 - share) * _UNSEEN_DOUBT

    @cached_property
    def _detail(self) -> Array:
        detail = (self.well.logs - self.well.low_passed(LOW_CUT_HZ))[None, :, VP]
        return on.finely(on.balanced(np.nan_to_num(detail)))[0]

    def _misfit(self, other: "LayeredWell") -> tuple[Array, Array]:
        """Find how much older the other well's matching beds are, and the weight of each match."""
        known = _MISFITS.setdefault(self, WeakKeyDictionary())
        if other not in known:
            fine, ages = np.array([self._detail, other._detail]), np.array([self.ages, other.ages])
            places, likeness = np.empty((2, 1, len(self.ages)), np.float32)
            warping.warp(
                fine, ages, np.array([[0, 1]]), round(self.layers.period_samples), places, likeness
            )
            older = on.continued(ages[1:], places)[0] - self.ages
            known[other] = older, likeness[0] ** _LIKENESS_POWER
        return known[other]

    def correction(self, wells: list["LayeredWell"]) -> Array:
        """Give what to add to its ages, to meet the other wells half way where their logs match."""
        found = [self._misfit(other) for other in wells if other is not self]
        if not found:
            return 0 * self.ages
        (misfits, weights), period = np.swapaxes(found, 0, 1), self.layers.period_samples
        pull = on.smoothed((misfits * weights).sum(axis=0), 2 * period)
        pull /= (
            on.smoothed(weights.sum(axis=0) + weights.max(axis=0), 2 * period) + _LEAST_PULL_WEIGHT
        )
        for anchor in self.layers.anchors:  # A picked horizon has the last word.
            pull *= 1 - np.exp(-(((self.ages - anchor) / (2 * period)) ** 2))
        return pull
