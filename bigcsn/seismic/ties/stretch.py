"""A smooth stretch of a well's times, for checkshots that drift.

The stretch is a Gaussian process. It is kept only if its marginal likelihood, which pays for the
freedom to fit noise, is well above a plain shift's, and only if the tie is then good.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import interpolate, ndimage

from bigcsn.arrays import Array
from bigcsn.gaussian.correlation import gaussian_root
from bigcsn.kernels.warping import best_path
from bigcsn.seismic.ties.site import (
    GOOD_TIE,
    SHIFTS_PER_SAMPLE,
    Site,
    TieOptions,
    correlation,
    synthetic_of,
)
from bigcsn.seismic.ties.wavelets import PHASES, phase_prior
from bigcsn.seismic.wells.timed_logs import TimedLogs

_MOST_MS = 12.0  # Unless the options give another bound, of which the prior's sd is half.
_SMOOTH_MS = 160.0  # The process's length: several periods, so it cannot move single reflectors.
_CLEAR_ODDS = 3.0  # In logarithms: a stretch must be 20 times as likely as a plain shift.
_BEND_PER_MS = 0.25  # In log odds: what dynamic warping pays to change its shift.
_WARPING_VARIANCE_MS2 = 40  # Of the warped path about the smooth stretch that starts from it.
_LEAST_NOISE = 2e-3  # A share of the seismic's power, so that a perfect tie has finite odds.
_STEPS = 4  # Of Gauss-Newton, from the warped path.
_COARSE_PHASES, _FINE_REACH = 12, np.radians(21)  # Then every third phase so near the best.


@dataclass(frozen=True, eq=False)
class Stretch:
    """What to add to a well's own `times_ms`, besides its shift. It averages 0 over the tie."""

    times_ms: Array
    added_ms: Array

    def applied(self, times_ms: Array) -> Array:
        return times_ms + np.interp(times_ms, self.times_ms, self.added_ms)


NO_STRETCH = Stretch(np.zeros(1), np.zeros(1))


def find_stretches(
    wells: Sequence["StretchSearch"], options: TieOptions
) -> tuple[tuple[Stretch, ...], list[Site]]:
    """Give each well's stretch, and its site with the logs stretched.

    Stretch and phase trade off, so they are searched together, at one phase for all wells.
    """
    if not any(well.bound_ms for well in wells):
        return (NO_STRETCH,) * len(wells), [well.site for well in wells]
    prior = phase_prior(options)

    def odds(index: int) -> float:
        return prior[index] + sum(well.at(index)[0] for well in wells)

    allowed = np.flatnonzero(np.isfinite(prior))
    if all(len(basis) == 1 for basis in wells[0].bases):
        allowed = allowed[:1]
    coarse = allowed[:: -(-len(allowed) // _COARSE_PHASES)]
    near = np.cos(PHASES[allowed] - PHASES[max(coarse, key=odds)]) > np.cos(_FINE_REACH)
    best = max([*coarse, *allowed[near][::3]], key=odds)
    return tuple(well.at(best)[1] for well in wells), [well.at(best)[2] for well in wells]


@dataclass(frozen=True, eq=False)
class StretchSearch:
    """One well against its stacks, summed with equal powers. `count` is of its independent samples."""

    site: Site
    count: float
    bases: Sequence[Array]
    options: TieOptions
    _found: dict[int, tuple[float, Stretch, Site]] = field(default_factory=dict, init=False)

    @property
    def bound_ms(self) -> float:
        """The largest stretch. A stated shift is the whole correction, unless a stretch is asked for."""
        if self.options.max_stretch_ms is not None:
            return self.options.max_stretch_ms
        return _MOST_MS if self._reach_ms else 0.0

    def at(self, phase: int) -> tuple[float, Stretch, Site]:
        """Give the log odds of the better of a shift and a stretch, at an index into `PHASES`.

        The stretch comes with them, and the site after it.
        """
        if phase not in self._found:
            (odds, stretch), site = self._search(PHASES[phase]), self.site
            if stretch is not NO_STRETCH:
                logs = TimedLogs(stretch.applied(site.logs.times_ms), site.logs.values)
                site = replace(site, logs=logs)
            self._found[phase] = odds, stretch, site
        return self._found[phase]

    @property
    def _reach_ms(self) -> float:
        return self.options.max_shift_ms * (self.site.shift_ms is None)

    @property
    def _step_ms(self) -> float:
        return self.site.interval_ms / SHIFTS_PER_SAMPLE

    @cached_property
    def _scored(self) -> tuple[Array, Array]:
        """The samples that are scored, and the stacks there at unit power."""
        samples = np.flatnonzero(self.site.reflectivity(self.site.shift_ms or 0)[1])
        return samples, self.site.seismic[samples] / self.site.seismic[samples].std(axis=0)

    @cached_property
    def _synthetics(self) -> list[Array]:
        """Each stack's synthetic of each row of its basis, at `SHIFTS_PER_SAMPLE` times a sample."""
        shifts_ms = (self.site.shift_ms or 0) - self._step_ms * np.arange(SHIFTS_PER_SAMPLE)
        reflectivity = np.array([self.site.reflectivity(shift)[0] for shift in shifts_ms])
        return [
            np.array([synthetic_of(reflectivity[..., stack], row).T.ravel() for row in basis])
            for stack, basis in enumerate(self.bases)
        ]

    def _search(self, phase: float) -> tuple[float, Stretch]:
        turn = np.array([np.cos(phase), np.sin(phase)])
        fine = np.column_stack(
            [turn @ two if len(two) == 2 else two[0] for two in self._synthetics]
        )
        fine = fine / np.maximum(fine.std(axis=0), 1e-300)
        (samples, stacks), steps = (
            self._scored,
            int((self._reach_ms + self.bound_ms) / self._step_ms),
        )
        lags = np.arange(-steps, steps + 1, 2)
        rows = np.clip(SHIFTS_PER_SAMPLE * samples[:, None] - lags, 0, len(fine) - 1)
        shifted, seismic = fine.sum(axis=1)[rows], stacks.sum(axis=1)
        sizes = np.linalg.norm(seismic) * np.linalg.norm(shifted, axis=0)
        alike = seismic @ shifted / np.maximum(sizes, 1e-300)
        rigid = self._odds(alike[np.abs(lags) <= self._reach_ms / self._step_ms + 1].max())
        if not self.bound_ms or not shifted.any():
            return rigid, NO_STRETCH

        # Dynamic warping (Hale, 2013) finds the right cycle, with half the power taken as noise.
        gain = np.sqrt(0.5) * seismic.std() / shifted[:, len(lags) // 2].std().clip(1e-300)
        misfits = (seismic[:, None] - gain * shifted) ** 2 / seismic.var()
        path = np.empty(len(samples), np.int64)
        best_path(-misfits * self.count / len(seismic), _BEND_PER_MS * 2 * self._step_ms, 1e9, path)
        # Warping may lose its way among weak reflectors. Growing from the strong ones is another start.
        power = ndimage.gaussian_filter1d(seismic**2, len(seismic) / 8)
        growing = [power >= level for level in np.quantile(power, np.linspace(0.6, 0, 7))]
        curve = interpolate.make_interp_spline(self._step_ms * np.arange(len(fine)), fine, k=1)
        starts = (
            self._refined(curve, self._step_ms * lags[path], masks)
            for masks in ([growing[-1]] * _STEPS, growing)
        )
        odds, stretch = max(starts, key=lambda pair: pair[0])
        return max((rigid, NO_STRETCH), (odds - _CLEAR_ODDS, stretch), key=lambda pair: pair[0])

    def _odds(self, alike: float) -> float:
        return float(-self.count / 2 * np.log1p(-(np.clip(alike, 0, 0.999) ** 2)))

    @cached_property
    def _design(self) -> Array:
        """The matrix from standard normal weights to each sample's shift and stretch, in ms."""
        root = gaussian_root(len(self.site.times_ms), _SMOOTH_MS / self.site.interval_ms)
        return np.column_stack([np.full(len(root), self._reach_ms), self.bound_ms / 2 * root])

    def _refined(
        self, curve: interpolate.BSpline, rough_ms: Array, masks: list[Array]
    ) -> tuple[float, Stretch]:
        """Take Gauss-Newton steps from a rough stretch, and weigh the end by Laplace's approximation."""
        (samples, stacks), design = self._scored, self._design
        rows, identity, seismic = design[samples], np.eye(design.shape[1]), stacks.sum(axis=1)
        first = (rows * masks[0][:, None]).T / _WARPING_VARIANCE_MS2
        weights = np.linalg.solve(first @ rows + identity, first @ rough_ms)
        for step, mask in enumerate([*masks, masks[-1]]):
            places_ms = np.clip(self.site.interval_ms * samples - rows @ weights, 0, curve.t[-1])
            synthetics = curve(places_ms)
            synthetic = synthetics.sum(axis=1)
            gain = seismic @ synthetic / max(synthetic @ synthetic, 1e-300)
            residual = seismic - gain * synthetic
            slopes = -gain * curve(places_ms, 1).sum(axis=1)[:, None] * rows * mask[:, None]
            noise = max(residual @ residual, _LEAST_NOISE * seismic @ seismic) / self.count
            curvature = slopes.T @ slopes / noise + identity
            if step < len(masks):
                weights += np.linalg.solve(curvature, slopes.T @ residual / noise - weights)
        if np.mean(list(map(correlation, stacks.T, synthetics.T))) < GOOD_TIE:
            return -np.inf, NO_STRETCH
        added_ms = design @ weights
        stretch_ms = np.clip(added_ms - added_ms[samples].mean(), -self.bound_ms, self.bound_ms)
        # A plain shift pays for its own freedom too.
        freedom = np.linalg.slogdet(curvature)[1] - np.log(curvature[0, 0])
        odds = (
            self._odds(correlation(seismic, synthetic)) - (weights[1:] @ weights[1:] + freedom) / 2
        )
        return odds, Stretch(self.site.times_ms - (self.site.shift_ms or 0) - added_ms, stretch_ms)
