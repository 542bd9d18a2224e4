"""The search for each well's shift, the polarity, and each stack's phase and scale.

A wavelet takes its amplitude spectrum from the seismic, and one phase and one scale from the wells.
So few numbers cannot fit the noise, and the residual stays an honest measure of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.seismic.ties.attenuation import Attenuation, TiedSite, find_attenuation
from bigcsn.seismic.ties.site import (
    GOOD_TIE,
    POOR_TIE,
    SHIFTS_PER_SAMPLE,
    Site,
    TieOptions,
    correlation,
    giving,
    synthetic_of,
)
from bigcsn.seismic.ties.stretch import Stretch, StretchSearch, find_stretches
from bigcsn.seismic.ties.wavelets import PHASES, POLARITIES, phase_prior, wavelet_bases

_STACK_PHASE_SD = np.radians(20)  # About the common phase, since processing matches the stacks.
_USUAL_SHIFT_MS = 10.0  # Most shifts are this small, and a poor tie would find a false large one.
STEPS_PER_WELL = 3  # That a tie usually counts for a progress bar.
_LEAST_SCALE = 0.05  # Of a synthetic's rms over the seismic's, so that no wavelet vanishes.


@dataclass(frozen=True, eq=False)
class Tie:
    """Each stack's wavelet; and each well's shift, its stretch, and its weight in the wavelets.

    `polarity_margin` is the log odds of the polarity over its opposite, if that was a choice.
    """

    wavelets: tuple[Array, ...]
    shifts_ms: tuple[float, ...] = ()
    stretches: tuple[Stretch, ...] = ()
    weights: tuple[float, ...] = ()
    polarity_margin: float = np.inf
    attenuation: Attenuation | None = None

    def tied_times(self, well: int, times_ms: Array) -> Array:
        """Stretch and shift one well's own times."""
        return self.stretches[well].applied(times_ms) + self.shifts_ms[well]


@dataclass(frozen=True, eq=False)
class TieSearch:
    """Wells to tie, and the stacks' `given` wavelets, which are None where they are to be estimated."""

    wells: tuple[StretchSearch, ...]
    given: tuple[Array | None, ...]
    options: TieOptions

    @classmethod
    def of(
        cls, sites: Sequence[Site], given: Sequence[Array | None], options: TieOptions
    ) -> "TieSearch":
        if not sites:
            return cls((), tuple(given), options)
        bases, counts = wavelet_bases(sites, given, options.wavelet_ms)
        wells = (StretchSearch(*pair, bases, options) for pair in zip(sites, counts, strict=True))
        return cls(tuple(wells), tuple(given), options)

    def without(self, index: int) -> "TieSearch":
        """Leave a well out. Its seismic stays in the spectrum with which stretches are sought.

        Its logs have no part in that, and the other wells' costly searches then need no repeating.
        """
        return replace(self, wells=self.wells[:index] + self.wells[index + 1 :])

    @property
    def shapes_wavelets(self) -> bool:
        """Whether the wells give a wavelet, or a wavelet's scale."""
        return any(given is None for given in self.given) or any(self.options.rescale)

    def best(self) -> Tie:
        """Find the stretches, then the shifts and one phase together, then each stack's wavelet."""
        if not self.wells:
            return Tie(tuple(wavelet for wavelet in self.given if wavelet is not None))
        stretches, sites = find_stretches(self.wells, self.options)
        bases, counts = wavelet_bases(sites, self.given, self.options.wavelet_ms)
        shifts_ms, phases, margin = self._shifts_and_phases(sites, bases, counts)
        shapes = [
            basis[0] if len(basis) == 1 else np.array([np.cos(phase), np.sin(phase)]) @ basis
            for basis, phase in zip(bases, phases, strict=True)
        ]
        matches = [_matches(*pair, shapes) for pair in zip(sites, shifts_ms, strict=True)]
        weights = _weights(matches, giving(sites))
        for stack, given in enumerate(self.given):
            if given is None or (self.options.rescale and self.options.rescale[stack]):
                shapes[stack] = shapes[stack] * _scale([own[stack] for own in matches], weights)
        if all(given is not None for given in self.given):
            margin = np.inf
        tied = list(map(TiedSite, sites, shifts_ms, counts, weights))
        attenuation = find_attenuation(tied, shapes, self.options.attenuation)
        return Tie(
            tuple(shapes), shifts_ms, stretches, tuple(weights.tolist()), margin, attenuation
        )

    def _shifts_and_phases(
        self, sites: Sequence[Site], bases: Sequence[Array], counts: Sequence[float]
    ) -> tuple[tuple[float, ...], Array, float]:
        """Give the likeliest shift of each well, the phase of each stack, and the polarity's margin."""
        reach_ms, step_ms = self.options.max_shift_ms, sites[0].interval_ms / SHIFTS_PER_SAMPLE
        scan = step_ms * np.arange(-int(reach_ms / step_ms), int(reach_ms / step_ms) + 1)
        shifts = [scan if site.shift_ms is None else np.array([site.shift_ms]) for site in sites]
        tables, totals = [], []
        for site, tried, independent in zip(sites, shifts, counts, strict=True):
            tables.append(independent * _log_likelihoods(site, tried, bases))
            total = tables[-1].mean(axis=2)
            penalty = 2 * (tried / max(reach_ms, step_ms)) ** 2 * (site.shift_ms is None)
            if total.max() < -independent / 2 * np.log1p(-(POOR_TIE**2)):
                penalty += np.log1p((tried / _USUAL_SHIFT_MS) ** 2)
            totals.append(total - penalty[:, None])
            parallel.advance()

        counted = giving(sites)
        score = np.array([total.max(axis=0) for total in totals])[counted].sum(axis=0)
        score += phase_prior(self.options)
        common = int(score.argmax())
        nearness = np.cos(PHASES - PHASES[common])
        opposite = (nearness < 0) & (POLARITIES[common] != POLARITIES)
        best = [total[:, common].argmax() for total in totals]
        by_stack = np.array([table[index] for table, index in zip(tables, best, strict=True)])[
            counted
        ].sum(axis=0)
        phases = PHASES[(by_stack + nearness[:, None] / _STACK_PHASE_SD**2).argmax(axis=0)]
        if self.options.phase_degrees is not None:
            phases[:] = PHASES[common]
        shifts_ms = tuple(float(tried[index]) for tried, index in zip(shifts, best, strict=True))
        return shifts_ms, phases, float(score[common] - score[opposite].max())


def _log_likelihoods(site: Site, shifts_ms: Array, bases: Sequence[Array]) -> Array:
    """Give the correlation's log likelihood per independent sample, over (shift, phase, stack)."""
    reflectivity, scored = map(np.array, zip(*map(site.reflectivity, shifts_ms), strict=True))
    found = np.empty((len(shifts_ms), len(PHASES), len(bases)))
    for stack, basis in enumerate(bases):
        turns = np.array([np.cos(PHASES), np.sin(PHASES)]) if len(basis) == 2 else np.ones((1, 1))
        parts = scored * np.array([synthetic_of(reflectivity[..., stack], row) for row in basis])
        seismic = np.where(scored, site.seismic[:, stack], 0)
        products = np.einsum("bst,st->sb", parts, seismic) @ turns
        powers = (np.einsum("bst,cst->sbc", parts, parts) @ turns * turns).sum(axis=1)
        sizes = np.sqrt(np.abs(powers)) * np.linalg.norm(seismic, axis=1, keepdims=True)
        alike = np.clip(products / np.maximum(sizes, 1e-300), 0, 1 - 1e-9)
        found[..., stack] = -np.log1p(-(alike**2)) / 2
    return found


def _matches(site: Site, shift_ms: float, wavelets: Sequence[Array]) -> Array:
    """Give (stack, seismic | synthetic, time), on the samples that are scored."""
    reflectivity, scored = site.reflectivity(shift_ms)
    synthetics = list(map(synthetic_of, reflectivity.T, wavelets))
    return np.stack([site.seismic.T, synthetics], axis=1)[..., scored]


def _weights(matches: Sequence[Array], counted: Array) -> Array:
    """Weigh each well by its signal-to-noise ratio, over that of a good tie or of the best one.

    A well that is in the wrong place or time would otherwise shrink the wavelets.
    """
    means = [correlation(own[:, 0], own[:, 1]).mean() for own in matches]
    squares = np.clip(means, 0.01, GOOD_TIE) ** 2
    ratios = counted * squares / (1 - squares)
    return ratios / ratios.max()


def _scale(matches: Sequence[Array], weights: Array) -> float:
    """Fit a wavelet's scale by least squares, so that a weak tie gives a weak wavelet and wide bands."""
    seismic, synthetic = np.hstack([np.sqrt(w) * m for w, m in zip(weights, matches, strict=True)])
    least = _LEAST_SCALE * np.linalg.norm(seismic) / np.linalg.norm(synthetic)
    return max(seismic @ synthetic / (synthetic @ synthetic), least)
