"""Wells as the layers see them, and the drift in the layers that their logs reveal."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import ndimage

from bigcsn.arrays import Array
from bigcsn.kernels import warping
from bigcsn.seismic.background import LOW_CUT_HZ, linear_trend, low_pass, without_gaps
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.layers.volume import Layers
from bigcsn.volumes import Cube, traces_of

_FADE_MS = 80  # So far beyond its end, a log says little.
_LASTING_MS = 150  # The range of a log's departure from its line.
_UNSEEN_DOUBT = 0.6  # For a layer that meets the well outside the seismic.
_LIKENESS_PERIODS = 2.5
_QUIET_POWER = 0.3


@dataclass(frozen=True, eq=False)
class LongWell:
    """Logs and flat trace indices on the survey's samples, with a `margin` beyond the window.

    `facies` is each one's share of each sample, NaN where that is not known.
    """

    logs: Array
    path: Array
    margin: int
    interval_ms: float
    facies: Array | None = None
    _filtered: dict[float, Array] = field(default_factory=dict)

    @property
    def window(self) -> slice:
        return slice(self.margin, len(self.logs) - self.margin)

    @cached_property
    def crossing(self) -> tuple[Array, tuple[Array, Array]]:
        """The traces that it crosses in the window, and its cells in a (trace, time) array of them."""
        traces, rows = np.unique(self.path[self.window], return_inverse=True)
        return traces, (rows, np.arange(len(rows)))

    def low_passed(self, cut_hz: float) -> Array:
        """Beyond the ends of the logs, the last beds fade into the well's line."""
        if cut_hz not in self._filtered:
            logged = np.flatnonzero(np.isfinite(self.logs).any(axis=1))
            rows = np.arange(len(self.logs))[:, None]
            beyond_ms = self.interval_ms * np.abs(rows - np.clip(rows, logged[0], logged[-1]))
            smooth = low_pass([self.logs], self.interval_ms, cut_hz)
            line = smooth[logged].mean(axis=0) + self.slope * (rows - logged.mean())
            self._filtered[cut_hz] = line + np.exp(-beyond_ms / _LASTING_MS) * (smooth - line)
        return self._filtered[cut_hz]

    @cached_property
    def slope(self) -> Array:
        """Of each variable, per sample. Rock does not loosen with burial, whatever a short log shows."""
        line = linear_trend([without_gaps(self.logs) + 0 * self.logs[:, :1]])
        return np.maximum(line[1] - line[0], 0)

    @cached_property
    def presence(self) -> Array:
        """Over (time, variable): 1 where there is a log, fading to 0 away from it."""
        known = np.isfinite(self.logs).T
        gaps = [
            ndimage.distance_transform_edt(~log) if log.any() else np.inf + log for log in known
        ]
        return np.exp(-((np.transpose(gaps) * self.interval_ms / _FADE_MS) ** 2))


@dataclass(frozen=True, eq=False)
class LayeredWell:
    well: LongWell
    layers: Layers
    _misfits: dict["LayeredWell", tuple[Array, Array]] = field(default_factory=dict)

    @cached_property
    def _samples(self) -> Array:
        """The well's samples, counted as those of the layers."""
        return np.arange(len(self.well.logs)) - self.well.margin + self.layers.margin

    def _rows(self, volume: Cube) -> Array:
        return traces_of(volume, volume.shape[:2], self.well.path).astype(float)

    @cached_property
    def ages(self) -> Array:
        """A hole that runs along the layers is taken to go on into older ones, slowly."""
        return on.rising(on.continued(self._rows(self.layers.ages), self._samples[:, None])[:, 0])

    @cached_property
    def _seismic(self) -> tuple[Array, Array]:
        """Ages and amplitudes, finely, where the well is inside the seismic."""
        rows = self._rows(self.layers.seismic)
        inside = (self._samples >= 0) & (self._samples < rows.shape[1])
        trace = rows[inside, self._samples[inside]]
        fine = on.finely(trace[None])[0]
        return np.interp(
            np.arange(len(fine)) / warping.FINE, np.arange(len(trace)), self.ages[inside]
        ), fine

    def doubt_at(self, ages: Array, seismic: Array) -> Array:
        """From 0 to 1, how unlike the well's own seismic these traces are, layer by layer.

        Rock that has changed, layers that were followed wrongly, and noise all raise it.
        """
        theirs = np.interp(ages, *self._seismic, left=0, right=0)
        seen, sd = (theirs != 0) & (seismic != 0), _LIKENESS_PERIODS * self.layers.period_samples
        # The seismic's mean power is about 1. Without a floor, a quiet zone would count as doubt.
        unlike = on.smoothed(seen * (seismic - theirs) ** 2, sd) / (
            on.smoothed(seen * (seismic**2 + theirs**2 + _QUIET_POWER), sd) + 1e-6
        )
        share = on.smoothed(seen, sd / _LIKENESS_PERIODS)
        return share * np.minimum(unlike, 1) + (1 - share) * _UNSEEN_DOUBT

    @cached_property
    def _detail(self) -> Array:
        detail = (self.well.logs - self.well.low_passed(LOW_CUT_HZ))[None, :, 0]
        return on.finely(on.balanced(np.nan_to_num(detail)))[0]

    def _misfit(self, other: "LayeredWell") -> tuple[Array, Array]:
        """How much older the other well's matching beds are, and how much that is worth."""
        if other not in self._misfits:
            fine, ages = np.array([self._detail, other._detail]), np.array([self.ages, other.ages])
            places, likeness = np.empty((2, 1, len(self.ages)), np.float32)
            warping.warp(
                fine, ages, np.array([[0, 1]]), round(self.layers.period_samples), places, likeness
            )
            self._misfits[other] = on.continued(ages[1:], places)[0] - self.ages, likeness[0] ** 8
        return self._misfits[other]

    def correction(self, wells: list["LayeredWell"]) -> Array:
        """What to add to its ages, to meet the other wells half way where their logs match."""
        found = [self._misfit(other) for other in wells if other is not self]
        if not found:
            return 0 * self.ages
        (misfits, weights), period = np.swapaxes(found, 0, 1), self.layers.period_samples
        pull = on.smoothed((misfits * weights).sum(axis=0), 2 * period)
        pull /= on.smoothed(weights.sum(axis=0) + weights.max(axis=0), 2 * period) + 0.05
        for anchor in self.layers.anchors:  # A picked horizon has the last word.
            pull *= 1 - np.exp(-(((self.ages - anchor) / (2 * period)) ** 2))
        return pull
