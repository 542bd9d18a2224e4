"""How much later a monitor's reflections are than the base's. Shifts count samples, at the base's times."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from bigcsn.arrays import Array
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.paths import best_paths

# The variance in ms^2 that a shift gains in each ms: in any rock, and where the difference is loud.
DRIFT_MS, _LOOSE_MS = 1e-3, 1.0
# The sd of a trace's first shift, and the most that one step adds.
_STATIC_MS, _MOST_STEP_MS = 10.0, 4.0
_MISFIT_MS, _INDEPENDENT_MS = 16.0, 13.0  # The sd of a local misfit, and what counts as one sample.
_LOUD = 3.0  # A misfit of so many usual ones is of a change, which would pass for a shift.
_BRIGHTER = 1.8  # In power.
_HIDING = 0.3  # The share of a change's own power that counts as a misfit.
# The sds over which a scan pools, and its step.
_SCAN_TRACES, _SCAN_MS, _SCAN_STEP_MS = 3.0, 16.0, 2.0
_BEND = 0.05  # What it pays for one such step.
# And in each pass, at each time, for being a cycle off.
_PULLS, _CYCLE_MS = (0.002, 0.03, 0.03), 12.0
_CONTRARY_MS = 6.0  # The most by which a shift may have the sign that the change rules out.
_FLOOR = 0.3  # Of the typical misfit, that is added to each one.


@dataclass(frozen=True, eq=False)
class Warping:
    """A monitor's (trace, time) amplitudes, sampled `fine`ly, in a block of this `shape`.

    Only the `seen` samples count.
    """

    fine: Array
    seen: Array
    shape: tuple[int, ...]

    def moved(self, shifts: Array) -> Array:
        return on.read_fine(self.fine, np.arange(self.seen.shape[1], dtype=np.float32) + shifts)

    def scanned(
        self,
        base: Array,
        reach: int,
        interval_ms: float,
        traces_sd: float = _SCAN_TRACES,
        later: int = 0,
    ) -> Array:
        """Find the cycle of shifts of up to so many samples, by dynamic warping (Hale, 2013).

        They are expected to have the sign `later`, if that is not 0.
        """
        samples, step = base.shape[1], max(round(on.FINE * _SCAN_STEP_MS / interval_ms), 1)
        lags = step * np.arange(-(on.FINE * reach // step), on.FINE * reach // step + 1)
        lags = lags[later * lags * interval_ms >= -on.FINE * _CONTRARY_MS]
        # Balanced, but for reflections that are far brighter than the base's, and so are new.
        own, margin = self.fine[:, :: on.FINE], on.FINE * (reach + 1)
        own = on.finely(on.balanced(own) * self._old(base, own, interval_ms, reach))
        own, base = np.pad(own, ((0, 0), (margin, margin))), on.balanced(base) * self.seen
        kept = slice(None, None, max(round(_SCAN_MS / 2 / interval_ms), 1))
        scores = np.empty((len(range(samples)[kept]), len(lags), len(base)), np.float32)
        for place, lag in enumerate(lags):
            products = base * own[:, margin + lag :: on.FINE][:, :samples]
            alike = on.sideways(
                on.smoothed(products, _SCAN_MS / interval_ms, kept), self.shape, traces_sd
            )
            scores[:, place] = (alike * np.abs(alike)).T
        around: Array = 0 * base[:, :1]
        lags_ms = (lags * interval_ms / on.FINE).astype(np.float32)
        for pull in _PULLS:  # Each trace is drawn to what its neighbours found before.
            apart = np.minimum(np.abs(lags_ms[:, None] - around.T[:, None]) / _CYCLE_MS, 1)
            cube: Array = lags_ms[best_paths(scores - pull * apart, _BEND, np.inf)].reshape(
                *self.shape, -1
            )
            found = cube.reshape(len(base), -1)
            for axis in (axis for axis, size in enumerate(self.shape) if size > 1):
                cube = ndimage.median_filter(
                    cube, 2 * round(2 * traces_sd) + 1, mode="nearest", axes=axis
                )
            around = on.sideways(cube.reshape(found.shape), self.shape, traces_sd)
        places = np.broadcast_to(np.arange(samples, dtype=np.float32) / kept.step, base.shape)
        found = on.read_at(on.sideways(found, self.shape, traces_sd / 2), places) / np.float32(
            interval_ms
        )
        return on.smoothed(found, _SCAN_MS / interval_ms)

    def _old(self, base: Array, monitor: Array, interval_ms: float, reach: int = 0) -> Array:
        """Give a weight that falls from 1 where the monitor is brighter than the base within a `reach`."""
        before, after = (
            on.smoothed(on.sideways(one**2, self.shape, 1.0), _MISFIT_MS / interval_ms)
            for one in (base, monitor)
        )
        before = ndimage.maximum_filter1d(before, reach + 1) if reach else before
        return np.minimum(_BRIGHTER * (before + 1e-30) / (after + 1e-30), 1) ** 2

    def evidence(
        self, base: Array, moved: Array, shifts: Array, interval_ms: float, new: Array | float = 0
    ) -> tuple[Array, Array]:
        """Give each sample's information on its shift, times that and alone, from the `moved` monitor.

        `new` is what a change is thought to add to the base. It was fitted at these shifts, so it hides
        them and does not confirm them.
        """
        seen, some = self.seen & (moved != 0), slice(None, None, 1 + len(moved) // 200)
        slopes = [slope(one) * seen for one in (base, moved - new)]
        rests = (moved - new - base) * seen
        misfits = on.sideways(rests**2 + _HIDING * new**2, self.shape, 1.0)
        misfits = on.smoothed(misfits, _MISFIT_MS / interval_ms)
        typical = float(np.median(misfits[some][seen[some]])) if seen[some].any() else 1.0
        misfits *= np.maximum(
            misfits / (_LOUD * typical + 1e-4 * np.mean(base[some] ** 2) + 1e-30), 1
        )
        misfits += _FLOOR * typical + 1e-4 * np.mean(base[some] ** 2) + 1e-30
        weights = interval_ms / _INDEPENDENT_MS / misfits * self._old(base, moved, interval_ms)
        information, pull = (
            on.smoothed(weights * one, _MISFIT_MS / 2 / interval_ms)
            for one in (slopes[0] * slopes[1], rests * slopes[0])
        )
        information = np.maximum(information, 0)
        most = information * np.float32(_MOST_STEP_MS / interval_ms)
        return information * shifts - np.clip(pull, -most, most), information

    def fitted(
        self,
        evidence: tuple[Array, Array],
        traces_sd: float,
        interval_ms: float,
        strains: Array | float = 0,
        loose: Array | float = 0,
    ) -> Array:
        """Fit a random walk to it, whose steps have the mean `strains` and a `loose` variance more."""
        pull, information = (on.sideways(one, self.shape, traces_sd).T.copy() for one in evidence)
        means, variances = (np.broadcast_to(one, self.seen.shape).T for one in (strains, loose))
        variances = variances + np.float32(DRIFT_MS / interval_ms)
        # Kalman's filter down the trace, and his smoother back up.
        found, doubts = np.empty((2, *pull.shape), np.float32)
        mean, doubt = 0.0, (_STATIC_MS / interval_ms) ** 2
        for time in range(len(pull)):
            doubts[time] = doubt = doubt / (1 + doubt * information[time])
            found[time] = mean = mean + doubt * (pull[time] - information[time] * mean)
            mean, doubt = mean + means[time], doubt + variances[time]
        shares = doubts / (doubts + variances)
        for time in range(len(pull) - 2, -1, -1):
            found[time] += shares[time] * (found[time + 1] - found[time] - means[time])
        return np.ascontiguousarray(found.T)

    def looseness(self, base: Array, moved: Array, interval_ms: float) -> Array:
        """Give the variance that a shift may gain in each sample, because the two are unlike there."""
        misfits = on.smoothed((moved - base) ** 2 * self.seen, _MISFIT_MS / interval_ms)
        misfits = on.sideways(misfits, self.shape, 1.0) / np.float32(np.mean(base**2) + 1e-30)
        return (
            _LOOSE_MS / interval_ms * np.clip(misfits - _LOUD * np.median(misfits[::7]), 0, 1) ** 2
        )

    def first(
        self, base: Array, shifts: Array, traces_sd: float, interval_ms: float, steps: int = 2
    ) -> Array:
        """Improve some shifts before any change is known."""
        for _ in range(steps):
            loose = self.looseness(base, moved := self.moved(shifts), interval_ms)
            shifts = self.fitted(
                self.evidence(base, moved, shifts, interval_ms), traces_sd, interval_ms, 0, loose
            )
        return shifts


def slope(traces: Array) -> Array:
    """Give the derivative along time, to the fourth order. It is 0 at the ends."""
    found = np.zeros_like(traces)
    found[:, 2:-2] = (
        8 * (traces[:, 3:-1] - traces[:, 1:-3]) - (traces[:, 4:] - traces[:, :-4])
    ) / 12
    return found
