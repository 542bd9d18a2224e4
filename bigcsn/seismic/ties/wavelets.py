"""Wavelets: their shape from the seismic's spectrum, and their phase."""

from collections.abc import Sequence

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.seismic.signals import analytic, parzen, tukey
from bigcsn.seismic.ties.site import Site, TieOptions
from bigcsn.seismic.wells.well import FEWEST_SAMPLES

PHASES = np.radians(np.arange(-180, 180, 2.0))  # Those that are tried.
POLARITIES = np.where(np.cos(PHASES) >= 0, 1, -1)
# Phase and shift trade off. Processing aims at zero phase, so this settles what the data leave open.
_PHASE_SD = np.radians(30)
_FREQUENCIES = 1024  # Of padding in a Fourier transform, which keeps a wavelet from wrapping round.
_NOISE_QUANTILE = 0.15  # Of the spectrum. Outside its band, seismic is a floor of noise.
_SERIES_TAPER, _WAVELET_TAPER = 0.25, 0.7  # Shares of the length. Abrupt ends would spread power.


def rotated(wavelet: Array, radians: float) -> Array:
    """Add an angle to the phase of every positive frequency."""
    whole = analytic(wavelet, _FREQUENCIES + len(wavelet))
    return np.real(whole[: len(wavelet)] * np.exp(1j * radians))


def polarity_and_phases(wavelets: Sequence[Array]) -> tuple[int, list[float]]:
    """Give +1 if an impedance increase is a peak, and each wavelet's phase beyond that, in degrees.

    The phase is that at the top of the envelope, so a delay does not count.
    """
    peaks = []
    for wavelet in wavelets:
        fine = analytic(wavelet, 3 * len(wavelet), finer=16)
        peaks.append(np.exp(1j * np.angle(fine[np.abs(fine).argmax()])))
    polarity = 1 if np.sum(peaks).real >= 0 else -1
    return polarity, np.angle(polarity * np.array(peaks), deg=True).tolist()


def phase_prior(options: TieOptions) -> Array:
    """Give the log prior of each of `PHASES`: minus infinity for those that the options rule out."""
    prior = np.cos(2 * PHASES) / (2 * _PHASE_SD) ** 2
    if options.phase_degrees is not None:
        nearness = np.cos(2 * (PHASES - np.radians(options.phase_degrees)))
        prior[nearness < nearness.max() - 1e-9] = -np.inf
    if options.polarity is not None:
        prior[options.polarity != POLARITIES] = -np.inf
    return prior


def wavelet_bases(
    sites: Sequence[Site], given: Sequence[Array | None], wavelet_ms: float
) -> tuple[list[Array], list[float]]:
    """Give each stack's basis of wavelets, and each site's count of independent samples.

    A basis of two rows makes the wavelet of any phase as (cos, sin) @ basis. One row is a given wavelet.
    """
    half, seismic = max(2, round(wavelet_ms / 2 / sites[0].interval_ms)), []
    for site in sites:
        reflectivity, scored = site.reflectivity(site.shift_ms or 0)
        if not (reflectivity.any(axis=0).all() and site.seismic[scored].std(axis=0).all()):
            first, last = site.logs.span_ms
            raise InputError(
                f"well {site.name!r}: under {FEWEST_SAMPLES} samples in the window have both live seismic "
                f"and a varying Vp (its logs span {first:.0f} to {last:.0f} ms); check the window, "
                "time_depth and the position"
            )
        seismic.append(site.seismic[scored])
    bases = []
    for stack, wavelet in enumerate(given):
        if wavelet is None:
            shape = _zero_phase([part[:, stack] for part in seismic], half)
            bases.append(np.array([shape, rotated(shape, np.pi / 2)]))
        else:
            bases.append(wavelet[None])
    return bases, [independent_samples(part, half) for part in seismic]


def independent_samples(seismic: Array, half: int) -> float:
    """Count those in (time, stack), as Bartlett (1946) does. Stacks share their noise, and count once."""
    return float(len(seismic) / np.sum(_autocorrelation(list(seismic.T), half) ** 2))


def _autocorrelation(series: Sequence[Array], half: int) -> Array:
    """Pool that of several series, at lags from -half to half."""
    tapered = [(one - one.mean()) * tukey(len(one), _SERIES_TAPER) for one in series]
    total = sum(np.correlate(np.pad(part, half), part) for part in tapered)
    return np.asarray(total) / max(np.max(total), np.finfo(float).tiny)


def _zero_phase(seismic: Sequence[Array], half: int) -> Array:
    """Make the zero-phase wavelet of peak 1 that has the seismic's smoothed spectrum.

    That takes the reflectivity to be white within the band.
    """
    smoothed = _autocorrelation(seismic, 2 * half) * parzen(4 * half + 1)
    power = np.abs(np.fft.rfft(smoothed, _FREQUENCIES + 4 * half))
    spectrum = np.sqrt(np.maximum(power - np.quantile(power, _NOISE_QUANTILE), 0))
    taper = tukey(2 * half + 3, _WAVELET_TAPER)[1:-1]
    wavelet = np.roll(np.fft.irfft(spectrum), half)[: 2 * half + 1] * taper
    wavelet -= taper * wavelet.sum() / taper.sum()  # Seismic has no zero frequency.
    return wavelet / wavelet[half]
