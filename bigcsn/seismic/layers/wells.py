"""Wells as the layers see them, and the drift in the layers that their logs reveal."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from weakref import WeakKeyDictionary

import numpy as np

from bigcsn.arrays import Array
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.layers.matching import warp
from bigcsn.seismic.layers.volume import Layers
from bigcsn.seismic.variables import VP
from bigcsn.seismic.wells.filters import LOW_CUT_HZ
from bigcsn.seismic.wells.well import LongLogs
from bigcsn.volumes import Cube, traces_of

_UNSEEN_DOUBT = 0.6  # For a layer that meets the well outside the seismic.
_LIKENESS_PERIODS = 2.5  # The sd of the window in which two traces are compared.
_QUIET_POWER = 0.3  # Of the seismic's mean. Without such a floor, a quiet zone would be in doubt.
_LEVELS = 64  # To a sample of age. The nearest of so many is as good as a line between two.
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
            np.arange(len(fine)) / on.FINE, np.arange(len(trace)), self.ages[inside]
        ), fine

    @cached_property
    def _by_age(self) -> tuple[int, Array]:
        """That seismic at every level of age from a first one on, with 0 at both ends."""
        ages, amplitudes = self._seismic
        first, last = math.floor(_LEVELS * ages[0]) - 1, math.ceil(_LEVELS * ages[-1]) + 1
        found = np.interp(np.arange(first, last + 1) / _LEVELS, ages, amplitudes, left=0, right=0)
        return first, found.astype(np.float32)

    def seismic_at(self, levels: Array) -> Array:
        """Read the well's own seismic at these whole levels of age, and 0 where it has none."""
        first, amplitudes = self._by_age
        return amplitudes.take(levels - first, mode="clip")

    @cached_property
    def _detail(self) -> Array:
        detail = (self.well.logs - self.well.low_passed(LOW_CUT_HZ))[None, :, VP]
        return on.finely(on.balanced(np.nan_to_num(detail)))[0]


def corrections(wells: list[LayeredWell]) -> Array:
    """Give what to add to each well's ages, to meet the others half way where their logs match."""
    ages, layers = np.array([well.ages for well in wells]), wells[0].layers
    if len(wells) == 1:
        return 0 * ages
    match(wells)
    found = np.array(
        [[_MISFITS[one][other] for other in wells if other is not one] for one in wells]
    )
    misfits, weights, sd = found[:, :, 0], found[:, :, 1], 2 * layers.period_samples
    pull = on.smoothed((misfits * weights).sum(axis=1), sd)
    pull /= on.smoothed(weights.sum(axis=1) + weights.max(axis=1), sd) + _LEAST_PULL_WEIGHT
    for anchor in layers.anchors:  # A picked horizon has the last word.
        pull *= 1 - np.exp(-(((ages - anchor) / sd) ** 2))
    return pull


def match(wells: list[LayeredWell]) -> None:
    """Find for each pair of wells how much older the second's matching beds are, and each match's weight.

    Rounding depends on which pairs are matched together. So that a resumed run repeats, match all
    the wells before any subset of them.
    """
    known = [_MISFITS.setdefault(well, WeakKeyDictionary()) for well in wells]
    if pairs := [(i, j) for i, j in permutations(range(len(wells)), 2) if wells[j] not in known[i]]:
        fine, ages = np.array([one._detail for one in wells]), np.array([one.ages for one in wells])
        places, likeness = warp(fine, ages, np.array(pairs), round(wells[0].layers.period_samples))
        for (one, other), own, alike in zip(pairs, places, likeness, strict=True):
            known[one][wells[other]] = (
                on.continued(ages[other], own) - ages[one],
                alike**_LIKENESS_POWER,
            )


def doubts_at(wells: list[LayeredWell], ages: Array, seismic: Array) -> Array:
    """Measure from 0 to 1 how unlike each well's seismic these traces are, over (well, trace, window).

    Rock that has changed, layers that were followed wrongly, and noise all raise it.
    """
    layers, levels = wells[0].layers, np.rint(_LEVELS * ages).astype(np.intp)
    theirs = np.array([well.seismic_at(levels) for well in wells])
    seen = ((theirs != 0) & (seismic != 0)).astype(np.float32)
    sd, window = _LIKENESS_PERIODS * layers.period_samples, layers.window
    unlike = on.smoothed(seen * (seismic - theirs) ** 2, sd, window) / (
        on.smoothed(seen * (theirs**2 + (seismic**2 + _QUIET_POWER)), sd, window) + 1e-6
    )
    share = on.smoothed(seen, layers.period_samples, window)
    return _UNSEEN_DOUBT + share * (np.minimum(unlike, 1) - _UNSEEN_DOUBT)
