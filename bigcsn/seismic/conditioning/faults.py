"""Samples that are no data: spikes, clipped peaks and muted zones."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import linalg, ndimage

from bigcsn.arrays import Array
from bigcsn.seismic.missing_samples import MissingSamples

FAULTS = ("spikes", "clipped", "muted")
SPIKE, CLIPPED, MUTED = 1, 2, 3
_PEAK_LEVEL = 0.97  # The quantile of a trace's sizes that is its usual peak.
# Over that peak in a usual trace: what no reflection reaches, and what one alone among weak samples does not.
_WILD, _LONE = 25.0, 2.0
# A spike also stands out from its neighbours by so many usual peaks of that measure.
_LONE_LEVELS = 10.0
_PILE = 8  # So many times as many samples are at a clip's level as at each of the next ones.
_CHANCE = 1e-9  # Of a run of zeros, below which it is a mute. Small integers are often 0.
_FEWEST_ZEROS, _TAPER_MS = 4, 16.0  # Beyond its zeros, a mute ramps up.
_LONGEST_BRIDGED_MS = 16.0  # The band all but fixes a gap of up to half a period.
_LAGS, _WHITE_SHARE = 24, 1e-3  # Of the correlation that bridges them.


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """What is usual in one stack: a trace's `peak`, and that of a sample less its neighbours' mean.

    It is clipped at the two `limits`, which may be infinite. So many `zeros` in a row are a mute.
    `correlation` is by lag.
    """

    peak: float
    roughness: float
    limits: tuple[float, float]
    zeros: int
    correlation: tuple[float, ...]

    @classmethod
    def of(cls, traces: Array) -> "Amplitudes":
        """Learn it from (trace, time) amplitudes, of which some must be live."""
        traces = traces[np.isfinite(traces[:, 0]) & traces.any(axis=1)]
        peak, roughness = (_usual_peak(one) for one in (traces, _standing_out(traces)))
        lone = (traces[:, 1:-1] == 0) & (traces[:, :-2] != 0)
        share = np.clip(lone.sum() / np.count_nonzero(traces), 1e-3, 0.2)
        zeros = max(_FEWEST_ZEROS, int(np.log(_CHANCE) / np.log(4 * share)))
        sound = np.where(np.abs(traces) > _LONE * peak, _LONE * peak * np.sign(traces), traces)
        power = np.sum(
            np.abs(np.fft.rfft(sound / peak, 2 * (traces.shape[1] + _LAGS))) ** 2, axis=0
        )
        lagged = np.fft.irfft(power)[:_LAGS] * np.exp(-((3 * np.arange(_LAGS) / _LAGS) ** 2) / 2)
        ordinary = traces[np.abs(traces) < _WILD * peak]
        limits = -_clip_level(-ordinary, peak), _clip_level(ordinary, peak)
        return cls(peak, roughness, limits, zeros, tuple((lagged / lagged[0]).tolist()))

    def faults(self, traces: Array, interval_ms: float) -> Array:
        """Give each sample of (trace, time) amplitudes its fault, counted from 1, or else 0."""
        found = np.zeros(traces.shape, np.uint8)
        if len(rows := np.flatnonzero((traces == 0).sum(axis=1) >= self.zeros)):
            runs = ndimage.minimum_filter1d(traces[rows] == 0, self.zeros | 1, mode="nearest")
            reach = self.zeros // 2 + round(_TAPER_MS / interval_ms)
            found[rows] = MUTED * ndimage.maximum_filter1d(runs, 2 * reach + 1)
        if np.isfinite(self.limits).any():
            found[(traces == self.limits[0]) | (traces == self.limits[1])] = CLIPPED
        sizes = np.abs(traces)
        if len(rows := np.flatnonzero(sizes.max(axis=1) > _LONE * self.peak)):
            own, sizes = traces[rows], sizes[rows]
            out = np.abs(_standing_out(own))
            lone = (sizes > _LONE * self.peak) & (sizes == ndimage.maximum_filter1d(sizes, 3))
            lone &= (out > 0.85 * sizes) & (out > _LONE_LEVELS * self.roughness)
            wild = sizes > _WILD * self.peak
            # A burst of noise passes through ordinary sizes too.
            burst = ndimage.uniform_filter1d(wild.astype(float), 9) > 2.5 / 9
            wild |= ndimage.maximum_filter1d(burst, 9)
            found[rows] = np.where(lone | wild, SPIKE, found[rows])
        return found

    def bridged(self, traces: Array, faulty: Array, interval_ms: float) -> tuple[Array, Array]:
        """Fill the short gaps from the samples around them, put 0 in the long ones, and mark those."""
        long = np.zeros_like(faulty)
        if not len(rows := np.flatnonzero(faulty.any(axis=1))):
            return traces, long
        size = 2 * int(_LONGEST_BRIDGED_MS / interval_ms / 2) + 1
        runs = ndimage.minimum_filter1d(faulty[rows], size, mode="nearest")
        long[rows] = ndimage.maximum_filter1d(runs, size)
        traces = np.where(long, 0, traces)
        short = MissingSamples(
            faulty[rows] & ~long[rows], _precision(self.correlation, long.shape[1])
        )
        traces[rows] = short.filled(traces[rows])
        return traces, long


def counted(faults: Array) -> Array:
    """Count the (trace, time, stack) samples that have each of the `FAULTS`, over (trace, stack, fault)."""
    found = np.zeros((len(faults), faults.shape[-1], len(FAULTS)), np.uint16)
    for kind in range(len(FAULTS) if faults.any() else 0):
        found[..., kind] = np.sum(faults == kind + 1, axis=1)
    return found


def _standing_out(traces: Array) -> Array:
    """Give each sample less the cubic through its four neighbours, which a band-limited trace keeps near."""
    return ndimage.convolve1d(traces, np.array([1, -4, 6, -4, 1]) / 6, mode="mirror")


def _usual_peak(traces: Array) -> float:
    """Take it over the samples that are not 0, so that neither mutes nor a few spikes move it."""
    sizes = np.sort(np.abs(traces), axis=1)
    zeros = np.sum(sizes == 0, axis=1)
    ranks = zeros + _PEAK_LEVEL * (sizes.shape[1] - zeros - 1)
    return float(np.median(sizes[np.arange(len(sizes)), ranks.astype(int)]))


def _clip_level(values: Array, peak: float) -> float:
    """Give the greatest value, if samples pile up at it."""
    levels, counts = np.unique(values[values > peak / 2], return_counts=True)
    return (
        float(levels[-1])
        if len(levels) > 5 and counts[-1] >= _PILE * counts[-6:-1].mean()
        else np.inf
    )


@lru_cache(maxsize=12)
def _precision(correlation: tuple[float, ...], samples: int) -> Array:
    lagged = np.pad(correlation, (0, samples))
    spectrum = np.fft.rfft(np.r_[lagged, lagged[:0:-1]]).real
    cov = linalg.toeplitz(lagged[:samples]) + (_WHITE_SHARE - min(spectrum.min(), 0)) * np.eye(
        samples
    )
    return np.linalg.inv(cov)
