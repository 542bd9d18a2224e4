"""The well tie: each well's bulk shift, the polarity, and each stack's wavelet.

A wavelet takes its amplitude spectrum from the seismic, and one phase and one scale from the wells.
So few numbers cannot fit the noise, and the residual stays an honest measure of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.seismic.background import without_gaps
from bigcsn.seismic.forward import aki_richards
from bigcsn.seismic.logs import TimedLogs

FEWEST_SAMPLES = 10
POOR_TIE, GOOD_TIE = 0.6, 0.7  # Mean correlations.
SHIFTS_PER_SAMPLE = 8
PHASES = np.radians(np.arange(-180, 180, 2.0))
_SIGNS = np.where(np.cos(PHASES) >= 0, 1, -1)
# Phase and shift trade off. Processing aims at zero phase, and matches the stacks to one another,
# so these standard deviations settle what the data leave open.
_PHASE_SD, _STACK_PHASE_SD = np.radians(30), np.radians(20)
_USUAL_SHIFT_MS = 10.0
_FREQUENCIES = 1024
# Outside its band, seismic is a floor of noise that is no part of the wavelet.
_NOISE_QUANTILE = 0.15


@dataclass(frozen=True, eq=False)
class Site:
    """A well, and the seismic along it over (time, stack).

    The tie is scored where the mask `window` is set; the samples around it let reflectors outside
    it count. A `shift_ms` that is given is held.
    """

    name: str
    logs: TimedLogs
    times_ms: Array
    seismic: Array
    window: Array
    shift_ms: float | None = None

    @property
    def interval_ms(self) -> float:
        return float(self.times_ms[1] - self.times_ms[0])

    def reflectivity(self, shift_ms: float, angles_degrees: Array) -> tuple[Array, Array]:
        """Over (time, stack); and the samples on which to score it."""
        logs = self.logs.sampled(self.times_ms, shift_ms)
        scored = self.window & np.isfinite(logs[:, 0] + self.seismic.sum(axis=1))
        if scored.sum() < FEWEST_SAMPLES:
            return np.zeros_like(self.seismic), np.zeros_like(scored)
        logs = without_gaps(logs)
        ratio = np.exp(np.mean((logs[:, 1] - logs[:, 0])[scored], keepdims=True))
        return np.gradient(logs, axis=0) @ aki_richards(angles_degrees, ratio)[0].T, scored


@dataclass(frozen=True)
class Settings:
    """The keys of `[tie]`, and which given wavelets to `rescale`.

    If `wary`, a well that ties poorly gets a smaller shift, and counts for less in the wavelets.
    """

    max_shift_ms: float
    max_stretch_ms: float | None
    wavelet_ms: float
    polarity: int | None
    phase_degrees: float | None
    rescale: Sequence[bool] = ()
    wary: bool = True


@dataclass(frozen=True, eq=False)
class Calibration:
    """Wavelets per stack; and per well its shift, and its weight in the wavelets, which is at most 1.

    `polarity_margin` is the log odds of the polarity over its opposite, if that was a choice.
    """

    wavelets: tuple[Array, ...]
    shifts_ms: tuple[float, ...]
    weights: tuple[float, ...] = ()
    polarity_margin: float = np.inf


def rotated(wavelet: Array, radians: float) -> Array:
    """With this added to the phase of every positive frequency."""
    analytic = signal.hilbert(wavelet, _FREQUENCIES + len(wavelet))[: len(wavelet)]
    return np.real(analytic * np.exp(1j * radians))


def polarity_and_phases(wavelets: Sequence[Array]) -> tuple[int, list[float]]:
    """+1 if an impedance increase is a peak; and each wavelet's phase beyond that, in degrees.

    The phase is that at the top of the envelope, so a delay does not count.
    """
    peaks = []
    for wavelet in wavelets:
        analytic = signal.hilbert(np.pad(wavelet, len(wavelet)))
        fine = signal.resample(analytic, 16 * len(analytic))
        peaks.append(np.exp(1j * np.angle(fine[np.abs(fine).argmax()])))
    polarity = 1 if np.sum(peaks).real >= 0 else -1
    return polarity, np.angle(polarity * np.array(peaks), deg=True).tolist()


def _autocorrelation(series: Sequence[Array], half: int) -> Array:
    """Pooled, at lags from -half to half, and 1 at lag 0."""
    # An abrupt end would spread power to frequencies that the seismic lacks.
    tapered = [(part - part.mean()) * signal.windows.tukey(len(part), 0.25) for part in series]
    total = sum(np.correlate(np.pad(part, half), part) for part in tapered)
    return np.asarray(total) / max(np.max(total), np.finfo(float).tiny)


def _zero_phase(seismic: Sequence[Array], half: int) -> Array:
    """With the seismic's smoothed spectrum, taking reflectivity as white in the band; its peak is 1."""
    smoothed = _autocorrelation(seismic, 2 * half) * signal.windows.parzen(4 * half + 1)
    power = np.abs(np.fft.rfft(smoothed, _FREQUENCIES + 4 * half))
    spectrum = np.sqrt(np.maximum(power - np.quantile(power, _NOISE_QUANTILE), 0))
    taper = signal.windows.tukey(2 * half + 3, 0.7)[1:-1]
    wavelet = np.roll(np.fft.irfft(spectrum), half)[: 2 * half + 1] * taper
    wavelet -= taper * wavelet.sum() / taper.sum()  # Seismic has no zero frequency.
    return wavelet / wavelet[half]


def synthetic_of(reflectivity: Array, wavelet: Array) -> Array:
    return ndimage.convolve1d(reflectivity, wavelet, mode="constant")


def _evidence(site: Site, shift_ms: float, angles: Array, pairs: Sequence[Array]) -> Array:
    """Log likelihood per independent sample, over (phase, stack).

    A stack's wavelet at a phase is (cos, sin) @ pair; a pair of one row is a wavelet held fixed.
    """
    reflectivity, scored = site.reflectivity(shift_ms, angles)
    evidence = np.zeros((len(PHASES), len(pairs)))
    turns = np.column_stack([np.cos(PHASES), np.sin(PHASES)])
    for stack, pair in enumerate(pairs if scored.any() else ()):
        parts = np.array([synthetic_of(reflectivity[:, stack], part)[scored] for part in pair])
        synthetics, seismic = (
            (turns @ parts if len(pair) == 2 else parts),
            site.seismic[scored, stack],
        )
        sizes = np.linalg.norm(synthetics, axis=1) * np.linalg.norm(seismic)
        alike = np.clip(synthetics @ seismic / np.maximum(sizes, 1e-300), 0, 1 - 1e-9)
        evidence[:, stack] = -np.log1p(-(alike**2)) / 2
    return evidence


def wavelet_pairs(
    sites: Sequence[Site],
    angles_degrees: Array,
    wavelets: Sequence[Array | None],
    wavelet_ms: float,
) -> tuple[list[Array], list[float]]:
    """Per stack, a pair as `_evidence` takes it; and per site, its count of independent samples."""
    half = max(2, round(wavelet_ms / 2 / sites[0].interval_ms))
    nominal = [site.reflectivity(site.shift_ms or 0, angles_degrees) for site in sites]
    for site, (reflectivity, scored) in zip(sites, nominal, strict=True):
        if (
            not scored.any()
            or not reflectivity.any(axis=0).all()
            or not site.seismic[scored].std(axis=0).all()
        ):
            first, last = site.logs.span_ms
            raise InputError(
                f"well {site.name!r}: under {FEWEST_SAMPLES} samples in the window have both live seismic "
                f"and a varying Vp (its logs span {first:.0f} to {last:.0f} ms); check the window, "
                "time_depth and the position"
            )
    seismic = [site.seismic[scored] for site, (_, scored) in zip(sites, nominal, strict=True)]
    pairs = []
    for stack, given in enumerate(wavelets):
        if given is None:
            shape = _zero_phase([part[:, stack] for part in seismic], half)
            pairs.append(np.array([shape, rotated(shape, np.pi / 2)]))
        else:
            pairs.append(given[None])
    return pairs, [independent_samples(part, half) for part in seismic]


def independent_samples(seismic: Array, half: int) -> float:
    """Bartlett's count for (time, stack). The stacks share most of their noise, so they count once."""
    return float(len(seismic) / np.sum(_autocorrelation(list(seismic.T), half) ** 2))


def calibrate(
    sites: Sequence[Site],
    angles_degrees: Array,
    wavelets: Sequence[Array | None],
    settings: Settings,
) -> Calibration:
    """Estimate the shifts that are None, the wavelets that are None, and the scales to `rescale`."""
    pairs, counts = wavelet_pairs(sites, angles_degrees, wavelets, settings.wavelet_ms)
    interval_ms, max_shift_ms = sites[0].interval_ms, settings.max_shift_ms
    step_ms = interval_ms / SHIFTS_PER_SAMPLE
    scan = step_ms * np.arange(-int(max_shift_ms / step_ms), int(max_shift_ms / step_ms) + 1)
    shifts = [scan if site.shift_ms is None else np.array([site.shift_ms]) for site in sites]
    tables, totals = [], []
    for site, options, independent in zip(sites, shifts, counts, strict=True):
        tables.append(
            independent * np.array([_evidence(site, s, angles_degrees, pairs) for s in options])
        )
        doubt = 2 * (options / max(max_shift_ms, step_ms)) ** 2 * (site.shift_ms is None)
        poor = tables[-1].mean(axis=2).max() < -independent / 2 * np.log1p(-(POOR_TIE**2))
        if poor and settings.wary:  # Most shifts are small, and such a tie finds a false one.
            doubt += np.log1p((options / _USUAL_SHIFT_MS) ** 2)
        totals.append(tables[-1].mean(axis=2) - doubt[:, None])

    phase, margin = _common_phase(np.sum([total.max(axis=0) for total in totals], axis=0), settings)
    best = [total[:, phase].argmax() for total in totals]
    shifts_ms = tuple(float(options[index]) for options, index in zip(shifts, best, strict=True))
    by_stack = sum(table[index] for table, index in zip(tables, best, strict=True))
    nearness = np.cos(PHASES - PHASES[phase]) / _STACK_PHASE_SD**2
    phases = PHASES[(by_stack + nearness[:, None]).argmax(axis=0)]
    if settings.phase_degrees is not None:
        phases[:] = PHASES[phase]

    tied = [site.reflectivity(s, angles_degrees) for site, s in zip(sites, shifts_ms, strict=True)]
    found = [
        pair[0] if len(pair) == 1 else np.array([np.cos(turn), np.sin(turn)]) @ pair
        for pair, turn in zip(pairs, phases, strict=True)
    ]
    matches = [
        [
            (site.seismic[scored, stack], synthetic_of(r[:, stack], one)[scored])
            for stack, one in enumerate(found)
        ]
        for site, (r, scored) in zip(sites, tied, strict=True)
    ]
    weights = _weights(matches) if settings.wary else np.ones(len(sites))
    for stack, pair in enumerate(pairs):
        if len(pair) == 2 or (settings.rescale and settings.rescale[stack]):
            found[stack] = found[stack] * _scale([own[stack] for own in matches], weights)
    free = any(given is None for given in wavelets)
    return Calibration(tuple(found), shifts_ms, tuple(weights.tolist()), margin if free else np.inf)


def phase_prior(settings: Settings) -> Array:
    """The log prior of each of `PHASES`; minus infinity for those that the settings rule out."""
    prior = np.cos(2 * PHASES) / (2 * _PHASE_SD) ** 2
    if settings.phase_degrees is not None:
        nearness = np.cos(2 * (PHASES - np.radians(settings.phase_degrees)))
        prior[nearness < nearness.max() - 1e-9] = -np.inf
    if settings.polarity is not None:
        prior[settings.polarity != _SIGNS] = -np.inf
    return prior


def _common_phase(evidence: Array, settings: Settings) -> tuple[int, float]:
    """The index of the likeliest phase, polarity included; and the log odds of its polarity."""
    score = evidence + phase_prior(settings)
    best = int(score.argmax())
    opposite = (np.cos(PHASES - PHASES[best]) < 0) & (_SIGNS[best] != _SIGNS)
    return best, float(score[best] - score[opposite].max())


def correlation(seismic: Array, synthetic: Array) -> float:
    return float(
        seismic @ synthetic / max(np.linalg.norm(seismic) * np.linalg.norm(synthetic), 1e-300)
    )


def _weights(matches: Sequence[Sequence[tuple[Array, Array]]]) -> Array:
    """Per well: its signal-to-noise ratio over that of a good tie, or of the best, and at most 1.

    A well that is in the wrong place or time would otherwise shrink the wavelets.
    """
    means = np.clip(
        [np.mean([correlation(*pair) for pair in own]) for own in matches], 0.01, GOOD_TIE
    )
    ratios = means**2 / (1 - means**2)
    return ratios / ratios.max()


def _scale(matches: Sequence[tuple[Array, Array]], weights: Array) -> float:
    """By least squares over all wells, so a weak tie gives a weak wavelet and wide intervals."""
    seismic, synthetic = np.hstack(
        [np.sqrt(w) * np.array(m) for w, m in zip(weights, matches, strict=True)]
    )
    least = 0.05 * np.linalg.norm(seismic) / np.linalg.norm(synthetic)
    return max(seismic @ synthetic / (synthetic @ synthetic), least)
