"""A smooth stretch of a well's times, for checkshots that drift.

The stretch is a Gaussian process. It is kept only if its marginal likelihood, which pays for the
freedom to fit noise, is well above a plain shift's, and only if the tie is then good.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import interpolate, ndimage

from bigcsn.arrays import Array
from bigcsn.kernels.warping import best_path
from bigcsn.seismic import tie
from bigcsn.seismic.background_error import gaussian_root
from bigcsn.seismic.tie import GOOD_TIE, PHASES, SHIFTS_PER_SAMPLE, Settings, Site

_MOST_MS = 12.0  # Unless the settings give another bound, of which the prior's sd is half.
_SMOOTH_MS = 160.0
_CLEAR_ODDS = 3.0
_BEND_PER_MS = 0.25  # In log odds, for the rough search.
_STEPS = 4


@dataclass(frozen=True, eq=False)
class Stretch:
    """What to add to a well's own `times_ms`, besides its shift. It averages 0 over the tie."""

    times_ms: Array
    added_ms: Array

    def applied(self, times_ms: Array) -> Array:
        return times_ms + np.interp(times_ms, self.times_ms, self.added_ms)


NONE = Stretch(np.zeros(1), np.zeros(1))


def find_stretches(
    sites: Sequence[Site],
    angles_degrees: Array,
    wavelets: Sequence[Array | None],
    settings: Settings,
) -> list[Stretch]:
    """Per site. Stretch and phase trade off, so they are searched together."""
    if settings.max_stretch_ms == 0 or all(_bound_ms(site, settings) == 0 for site in sites):
        return [NONE] * len(sites)
    pairs, counts = tie.wavelet_pairs(sites, angles_degrees, wavelets, settings.wavelet_ms)
    searches = [
        _Search(site, angles_degrees, pairs, count, settings)
        for site, count in zip(sites, counts, strict=True)
    ]
    prior, found = tie.phase_prior(settings), {}

    def best_of(options: Array) -> int:
        for index in options:
            found[index] = [search.at(PHASES[index]) for search in searches]
        return max(found, key=lambda index: prior[index] + sum(odds for odds, _ in found[index]))

    allowed = np.flatnonzero(np.isfinite(prior))
    if all(len(pair) == 1 for pair in pairs):
        allowed = allowed[:1]
    best = best_of(allowed[:: -(-len(allowed) // 12)])
    best = best_of(allowed[np.cos(PHASES[allowed] - PHASES[best]) > np.cos(np.radians(21))][::3])
    return [stretch for _, stretch in found[best]]


def _bound_ms(site: Site, settings: Settings) -> float:
    """A stated shift is the whole correction, unless a stretch is asked for too."""
    if settings.max_stretch_ms is not None:
        return settings.max_stretch_ms
    return _MOST_MS if site.shift_ms is None and settings.max_shift_ms else 0.0


class _Search:
    """One well against its stacks, summed with equal powers."""

    def __init__(
        self, site: Site, angles: Array, pairs: Sequence[Array], count: float, settings: Settings
    ) -> None:
        self._site, self._count, self._bound_ms = site, count, _bound_ms(site, settings)
        self._step_ms = site.interval_ms / SHIFTS_PER_SAMPLE
        self._held_ms = site.shift_ms or 0.0
        self._reach_ms = settings.max_shift_ms * (site.shift_ms is None)
        shifts_ms = self._held_ms - self._step_ms * np.arange(SHIFTS_PER_SAMPLE)
        reflectivities, scored = zip(
            *(site.reflectivity(shift, angles) for shift in shifts_ms), strict=True
        )
        self._scored = scored[0]
        seismic = site.seismic[self._scored]
        self._stacks = seismic / seismic.std(axis=0)
        # Over (cosine | sine, fine time, stack). A given wavelet does not turn.
        self._fixed = np.array([len(pair) == 1 for pair in pairs])
        parts = [
            [
                [tie.synthetic_of(r[:, stack], pair[part]) for stack, pair in enumerate(pairs)]
                for r in reflectivities
            ]
            for part in (0, -1)
        ]
        self._parts: Array = np.transpose(parts, (0, 3, 1, 2)).reshape(2, -1, len(pairs))
        self._root = (
            self._bound_ms / 2 * gaussian_root(len(site.times_ms), _SMOOTH_MS / site.interval_ms)
        )

    def at(self, phase: float) -> tuple[float, Stretch]:
        """The log odds of the better of a shift and a stretch, and the stretch."""
        fine = np.where(
            self._fixed,
            self._parts[0],
            np.cos(phase) * self._parts[0] + np.sin(phase) * self._parts[1],
        )
        fine = fine / np.maximum(fine.std(axis=0), 1e-300)
        samples, steps = (
            np.flatnonzero(self._scored),
            int((self._reach_ms + self._bound_ms) / self._step_ms),
        )
        options = np.arange(-steps, steps + 1, 2)
        rows = np.clip(SHIFTS_PER_SAMPLE * samples[:, None] - options, 0, len(fine) - 1)
        shifted, seismic = fine.sum(axis=1)[rows], self._stacks.sum(axis=1)
        alike = (
            seismic
            @ shifted
            / np.maximum(np.linalg.norm(seismic) * np.linalg.norm(shifted, axis=0), 1e-300)
        )
        rigid = self._odds(alike[np.abs(options) <= self._reach_ms / self._step_ms + 1].max())
        if not self._bound_ms or not shifted.any():
            return rigid, NONE

        # Dynamic warping finds the right cycle, with half the seismic's power taken as noise.
        gain = np.sqrt(0.5) * seismic.std() / shifted[:, len(options) // 2].std().clip(1e-300)
        scores = (
            -((seismic[:, None] - gain * shifted) ** 2) / seismic.var() * self._count / len(seismic)
        )
        path = np.empty(len(samples), np.int64)
        best_path(scores, _BEND_PER_MS * 2 * self._step_ms, 1e9, path)
        rough_ms = self._step_ms * options[path]
        # Warping may lose its way among weak reflectors. Growing from the strong ones is another start.
        power = ndimage.gaussian_filter1d(seismic**2, len(seismic) / 8)
        growing = [power >= np.quantile(power, share) for share in np.linspace(0.6, 0, 7)]
        starts = (
            self._refined(fine, samples, rough_ms, masks)
            for masks in ([growing[-1]] * _STEPS, growing)
        )
        odds, stretch = max(starts, key=lambda pair: pair[0])
        return max((rigid, NONE), (odds - _CLEAR_ODDS, stretch), key=lambda pair: pair[0])

    def _odds(self, alike: float) -> float:
        return float(-self._count / 2 * np.log1p(-(np.clip(alike, 0, 0.999) ** 2)))

    def _refined(
        self, fine: Array, samples: Array, rough_ms: Array, masks: list[Array]
    ) -> tuple[float, Stretch]:
        """By Gauss-Newton steps in the shift and the process, and then Laplace's approximation."""
        design = np.column_stack([np.full(len(self._root), self._reach_ms), self._root])
        rows, identity, seismic = design[samples], np.eye(design.shape[1]), self._stacks.sum(axis=1)
        curve = interpolate.make_interp_spline(self._step_ms * np.arange(len(fine)), fine, k=1)
        times_ms, last_ms = self._site.interval_ms * samples, self._step_ms * (len(fine) - 1)
        first = rows * masks[0][:, None]
        weights = np.linalg.solve(first.T @ first / 40 + identity, first.T @ rough_ms / 40)
        for step, mask in enumerate([*masks, masks[-1]]):
            places_ms = np.clip(times_ms - rows @ weights, 0, last_ms)
            stacks = curve(places_ms)
            synthetic = stacks.sum(axis=1)
            gain = seismic @ synthetic / max(synthetic @ synthetic, 1e-300)
            residual = seismic - gain * synthetic
            slopes = -gain * curve(places_ms, 1).sum(axis=1)[:, None] * rows * mask[:, None]
            noise = max(residual @ residual, 2e-3 * seismic @ seismic) / self._count
            curvature = slopes.T @ slopes / noise + identity
            if step < len(masks):
                weights = weights + np.linalg.solve(
                    curvature, slopes.T @ residual / noise - weights
                )
        added_ms = design @ weights
        stretch_ms = np.clip(added_ms - added_ms[samples].mean(), -self._bound_ms, self._bound_ms)
        if np.mean(list(map(tie.correlation, self._stacks.T, stacks.T))) < GOOD_TIE:
            return -np.inf, NONE
        # A plain shift pays for its own freedom too.
        freedom = np.linalg.slogdet(curvature)[1] - np.log(curvature[0, 0])
        odds = (
            self._odds(tie.correlation(seismic, synthetic))
            - (weights[1:] @ weights[1:] + freedom) / 2
        )
        return odds, Stretch(self._site.times_ms - self._held_ms - added_ms, stretch_ms)
