"""A well and the seismic along it, and the options of the search for their tie."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bigcsn.arrays import Array
from bigcsn.seismic.forward import aki_richards
from bigcsn.seismic.variables import VP, VS
from bigcsn.seismic.wells.filters import without_gaps
from bigcsn.seismic.wells.timed_logs import TimedLogs
from bigcsn.seismic.wells.well import FEWEST_SAMPLES

POOR_TIE, GOOD_TIE = 0.6, 0.7  # Mean correlations. Unrelated seismic seldom reaches the first.
SHIFTS_PER_SAMPLE = 8  # At 4 ms, a step turns a wavelet of 30 Hz by 5 degrees.
_QUICK_MULTIPLE = 64  # Of the lengths that are quick to transform.


@dataclass(frozen=True)
class TieOptions:
    """The keys of `[tie]`, and for each stack whether to `rescale` its given wavelet.

    `attenuation` is Q, or whether to fit it; or None, to do so if the ties show it.
    """

    max_shift_ms: float
    max_stretch_ms: float | None
    wavelet_ms: float
    polarity: int | None
    phase_degrees: float | None
    rescale: Sequence[bool] = ()
    attenuation: float | bool | None = False


@dataclass(frozen=True, eq=False)
class Site:
    """A well's logs, and the (time, stack) seismic along it at these angles.

    The tie is scored where the mask `window` is set; the samples around it let reflectors outside
    it count. A `shift_ms` that is given is held. The true times are `delay_ms` after the window's.
    """

    name: str
    logs: TimedLogs
    times_ms: Array
    seismic: Array
    angles_degrees: Array
    window: Array
    shift_ms: float | None = None
    gives_wavelets: bool = True
    delay_ms: float = 0.0
    _found: dict[float, tuple[Array, Array]] = field(default_factory=dict, init=False)

    @property
    def interval_ms(self) -> float:
        return float(self.times_ms[1] - self.times_ms[0])

    def stretched(self, retimed: Callable[[Array], Array]) -> "Site":
        return replace(self, logs=TimedLogs(retimed(self.logs.times_ms), self.logs.values))

    def reflectivity(self, shift_ms: float) -> tuple[Array, Array]:
        """Give the logs' (time, stack) reflectivity at a shift, and the samples on which to score it."""
        if shift_ms not in self._found:
            self._found[shift_ms] = self._reflect(self.logs.sampled(self.times_ms, shift_ms))
        return self._found[shift_ms]

    def _reflect(self, logs: Array) -> tuple[Array, Array]:
        scored = self.window & np.isfinite(logs[:, VP] + self.seismic.sum(axis=1))
        if scored.sum() < FEWEST_SAMPLES:
            return np.zeros_like(self.seismic), np.zeros_like(scored)
        logs = without_gaps(logs)
        ratio = np.exp(np.mean((logs[:, VS] - logs[:, VP])[scored], keepdims=True))
        return np.gradient(logs, axis=0) @ aki_richards(self.angles_degrees, ratio)[0].T, scored


def giving(sites: Sequence[Site]) -> Array:
    """Mark the sites that give the wavelets. If none is meant to, as in a blind test, all do."""
    meant = np.array([site.gives_wavelets for site in sites])
    return meant | ~meant.any()


def synthetic_of(reflectivity: Array, wavelet: Array) -> Array:
    """Convolve reflectivity with a wavelet, along the last axis."""
    samples, half = reflectivity.shape[-1], len(wavelet) // 2
    size = _QUICK_MULTIPLE * math.ceil((samples + len(wavelet)) / _QUICK_MULTIPLE)
    spectrum = np.fft.rfft(reflectivity, size) * np.fft.rfft(wavelet, size)
    return np.fft.irfft(spectrum, size)[..., half : half + samples]


def correlation(seismic: Array, synthetic: Array) -> Array:
    """Correlate series whose means are taken as 0, along the last axis."""
    sizes = np.linalg.norm(seismic, axis=-1) * np.linalg.norm(synthetic, axis=-1)
    return np.einsum("...t,...t->...", seismic, synthetic) / np.maximum(sizes, 1e-300)
