"""A smooth stretch of a well's times, for checkshots that drift.

The stretch is a Gaussian process. It is kept only if its marginal likelihood, which pays for the
freedom to fit noise, is well above a plain shift's, and only if the tie is then good.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import ndimage

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.gaussian.correlation import gaussian_root
from bigcsn.seismic.paths import best_paths
from bigcsn.seismic.ties.site import (
    GOOD_TIE,
    SHIFTS_PER_SAMPLE,
    Site,
    TieOptions,
    correlation,
    giving,
    synthetic_of,
)
from bigcsn.seismic.ties.wavelets import PHASES, phase_prior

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

    def best_of(phases: Array) -> int:
        odds = np.array([well.odds(phases) for well in wells])[giving([w.site for w in wells])]
        return int(phases[np.argmax(prior[phases] + odds.sum(axis=0))])

    allowed = np.flatnonzero(np.isfinite(prior))
    if all(len(basis) == 1 for basis in wells[0].bases):
        allowed = allowed[:1]
    coarse = allowed[:: -(-len(allowed) // _COARSE_PHASES)]
    near = np.cos(PHASES[allowed] - PHASES[best_of(coarse)]) > np.cos(_FINE_REACH)
    best = best_of(np.r_[coarse, allowed[near][::3]])
    stretches, sites = zip(*(well.stretched(best) for well in wells), strict=True)
    return stretches, list(sites)


@dataclass(frozen=True, eq=False)
class StretchSearch:
    """One well against its stacks, summed with equal powers. `count` is of its independent samples."""

    site: Site
    count: float
    bases: Sequence[Array]
    options: TieOptions
    _found: dict[int, tuple[float, Stretch]] = field(default_factory=dict, init=False)
    _sites: dict[Stretch, Site] = field(default_factory=dict, init=False)

    @property
    def bound_ms(self) -> float:
        """The largest stretch. A stated shift is the whole correction, unless a stretch is asked for."""
        if self.options.max_stretch_ms is not None:
            return self.options.max_stretch_ms
        return _MOST_MS if self._reach_ms else 0.0

    def odds(self, phases: Array) -> Array:
        """Give the log odds of the better of a shift and a stretch, at these indices into `PHASES`."""
        if new := sorted(set(phases.tolist()) - set(self._found)):
            self._found.update(zip(new, self._search(PHASES[new]), strict=True))
            parallel.advance()
        return np.array([self._found[phase][0] for phase in phases.tolist()])

    def stretched(self, phase: int) -> tuple[Stretch, Site]:
        """Give the stretch at a phase whose `odds` are known, and the site after it."""
        stretch, site = self._found[phase][1], self.site
        if stretch is NO_STRETCH:
            return stretch, site
        if stretch not in self._sites:
            self._sites[stretch] = site.stretched(stretch.applied)
        return stretch, self._sites[stretch]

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

    def _search(self, phases: Array) -> list[tuple[float, Stretch]]:
        """Search at all these phases side by side. They are the first axis of each array."""
        turns = np.column_stack([np.cos(phases), np.sin(phases)])
        fine = np.stack(
            [turns @ two if len(two) == 2 else two[[0] * len(turns)] for two in self._synthetics], 1
        )
        fine /= np.maximum(fine.std(axis=-1, keepdims=True), 1e-300)
        steps = int((self._reach_ms + self.bound_ms) / self._step_ms)
        samples, stacks = self._scored
        lags = np.arange(-steps, steps + 1, 2)
        rows = np.clip(SHIFTS_PER_SAMPLE * samples[:, None] - lags, 0, fine.shape[-1] - 1)
        shifted, seismic = fine.sum(axis=1)[:, rows], stacks.sum(axis=1)
        alike = correlation(seismic, np.swapaxes(shifted, 1, 2))
        rigid = self._odds(alike[:, np.abs(lags) <= self._reach_ms / self._step_ms + 1].max(axis=1))
        found = [[(odds, NO_STRETCH) for odds in rigid.tolist()]]
        if not self.bound_ms or not shifted.any():
            return found[0]

        # Dynamic warping (Hale, 2013) finds the right cycle, with half the power taken as noise.
        gain = np.sqrt(0.5) * seismic.std() / shifted[..., len(lags) // 2].std(axis=1).clip(1e-300)
        misfits = (seismic[:, None, None] - gain * shifted.transpose(1, 2, 0)) ** 2 / seismic.var()
        scores = np.ascontiguousarray(-misfits * self.count / len(seismic))
        rough_ms = (
            self._step_ms * lags[best_paths(scores, _BEND_PER_MS * 2 * self._step_ms, np.inf)]
        )
        # Warping may lose its way among weak reflectors. Growing from the strong ones is another start.
        power = ndimage.gaussian_filter1d(seismic**2, len(seismic) / 8)
        growing = [power >= level for level in np.quantile(power, np.linspace(0.6, 0, 7))]
        found += [
            self._refined(fine, rough_ms, masks) for masks in ([growing[-1]] * _STEPS, growing)
        ]
        return [max(each, key=lambda pair: pair[0]) for each in zip(*found, strict=True)]

    def _odds(self, alike: Array) -> Array:
        return -self.count / 2 * np.log1p(-(np.clip(alike, 0, 0.999) ** 2))

    @cached_property
    def _design(self) -> Array:
        """The matrix from standard normal weights to each sample's shift and stretch, in ms."""
        root = gaussian_root(len(self.site.times_ms), _SMOOTH_MS / self.site.interval_ms)
        return np.column_stack([np.full(len(root), self._reach_ms), self.bound_ms / 2 * root])

    def _refined(
        self, fine: Array, rough_ms: Array, masks: list[Array]
    ) -> list[tuple[float, Stretch]]:
        """Take Gauss-Newton steps from rough stretches, and weigh the ends by Laplace's approximation."""
        (samples, stacks), design = self._scored, self._design
        rows, identity, seismic = design[samples], np.eye(design.shape[1]), stacks.sum(axis=1)
        first = (rows * masks[0][:, None]).T / _WARPING_VARIANCE_MS2
        weights = np.linalg.solve(first @ rows + identity, first @ rough_ms.T).T
        curve, last, every = fine.sum(axis=1), fine.shape[-1] - 1, np.arange(len(fine))[:, None]
        for step, mask in enumerate([*masks, masks[-1]]):
            places = np.clip(
                SHIFTS_PER_SAMPLE * samples - weights @ rows.T / self._step_ms, 0, last
            )
            below = np.minimum(places.astype(int), last - 1)
            rise = curve[every, below + 1] - curve[every, below]
            synthetic = curve[every, below] + (places - below) * rise
            gain = (synthetic @ seismic / np.sum(synthetic**2, axis=1).clip(1e-300))[:, None]
            residual = seismic - gain * synthetic
            noise = np.sum(residual**2, axis=1).clip(_LEAST_NOISE * seismic @ seismic) / self.count
            slopes = -gain * rise * mask / self._step_ms
            curvature = (rows.T * (slopes**2 / noise[:, None])[:, None]) @ rows + identity
            if step < len(masks):
                pull = (slopes * residual / noise[:, None]) @ rows - weights
                weights += np.linalg.solve(curvature, pull[..., None])[..., 0]
        before, after = (np.take_along_axis(fine, below[:, None] + more, 2) for more in (0, 1))
        alike = correlation(stacks.T, before + (places - below)[:, None] * (after - before))
        # A plain shift pays for its own freedom too.
        freedom = np.linalg.slogdet(curvature)[1] - np.log(curvature[:, 0, 0])
        odds = self._odds(correlation(seismic, synthetic)) - _CLEAR_ODDS
        odds -= (np.sum(weights[:, 1:] ** 2, axis=1) + freedom) / 2
        odds[alike.mean(axis=1) < GOOD_TIE] = -np.inf
        added_ms, own_ms = weights @ design.T, self.site.times_ms - (self.site.shift_ms or 0)
        centred_ms = added_ms - added_ms[:, samples].mean(axis=1, keepdims=True)
        stretches = map(
            Stretch, own_ms - added_ms, np.clip(centred_ms, -self.bound_ms, self.bound_ms)
        )
        return list(zip(odds.tolist(), stretches, strict=True))
