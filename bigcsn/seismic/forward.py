"""The linear AVO model of one trace, d = G m with G = W A D (Buland and Omre, 2003).

m is (time, variable) and d is (time, stack). Matrices act on both flattened in C order.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from bigcsn.arrays import Array
from bigcsn.gaussian.correlation import exponential_correlation
from bigcsn.seismic.variables import DENSITY, VARIABLES, VP, VS

_MOST_TILT = 1.5  # In logarithms. Beyond its band a wavelet is rounding, which must not grow.


def aki_richards(
    angles_degrees: Array, vs_over_vp: Array, variables: int = len(VARIABLES)
) -> Array:
    """Give A, over (time, stack, variable): the weak-contrast coefficients of Aki and Richards (1980),

    r = (1 + tan^2) / 2 d ln Vp - 4 k sin^2 d ln Vs + (1 - 4 k sin^2) / 2 d ln density,

    with k = (Vs / Vp)^2. Any other variable reflects nothing.
    """
    angles = np.radians(angles_degrees)
    shear = 4 * vs_over_vp[:, None] ** 2 * np.sin(angles) ** 2
    coefficients = np.zeros((*shear.shape, variables))
    coefficients[..., VP] = (1 + np.tan(angles) ** 2) / 2
    coefficients[..., VS], coefficients[..., DENSITY] = -shear, (1 - shear) / 2
    return coefficients


def _differences(samples: int) -> Array:
    """Give D: centred differences, with the earth taken as unchanged beyond both ends."""
    index, identity = np.arange(samples), np.eye(samples)
    return (identity[np.minimum(index + 1, samples - 1)] - identity[np.maximum(index - 1, 0)]) / 2


def blurring(wavelet: Array, samples: int, losses: Array | None = None) -> Array:
    """Give W for one stack. A reflector's `losses` are its time since the wavelet's over Q, in samples.

    Its spectrum is then tilted by exp(-pi f loss) about its mean frequency, since processing has restored
    the strength and the phase.
    """
    lags = np.subtract.outer(np.arange(samples), np.arange(samples)) + len(wavelet) // 2
    inside, wavelets = (lags >= 0) & (lags < len(wavelet)), np.tile(wavelet, (samples, 1))
    if losses is not None:
        spectrum, cycles = np.fft.rfft(wavelet, 2 * len(wavelet)), np.fft.rfftfreq(2 * len(wavelet))
        tilt = -np.pi * np.outer(losses, cycles - np.average(cycles, weights=np.abs(spectrum) ** 2))
        wavelets = np.fft.irfft(spectrum * np.exp(np.minimum(tilt, _MOST_TILT)))
    return np.where(inside, wavelets[np.arange(samples), np.clip(lags, 0, len(wavelet) - 1)], 0.0)


@dataclass(frozen=True, eq=False)
class Forward:
    """Each wavelet has odd length, with time zero in the middle. `vs_over_vp` and `losses` are per sample."""

    angles_degrees: Array
    wavelets: tuple[Array, ...]
    vs_over_vp: Array
    variables: int = len(VARIABLES)
    losses: Array | None = None

    @classmethod
    def about(
        cls,
        trend: Array,
        angles_degrees: Array,
        wavelets: tuple[Array, ...],
        losses: Array | None = None,
    ) -> "Forward":
        """Linearise about a (time, variable) trend."""
        ratio = np.exp(trend[:, VS] - trend[:, VP])
        return cls(angles_degrees, wavelets, ratio, trend.shape[1], losses)

    def within(self, span: slice) -> "Forward":
        losses = None if self.losses is None else self.losses[span]
        return replace(self, vs_over_vp=self.vs_over_vp[span], losses=losses)

    @property
    def samples(self) -> int:
        return len(self.vs_over_vp)

    @cached_property
    def matrix(self) -> Array:
        """G."""
        return self._reflected(self.vs_over_vp, _differences(self.samples))

    @cached_property
    def _single(self) -> Array:
        return self.matrix.astype(np.float32)

    def synthetic(self, model: Array) -> Array:
        """Turn (..., time, variable) into its seismic, over (..., time, stack) and in its precision."""
        matrix = self.matrix
        if model.dtype == np.float32:  # A constant reflects nothing, and would swamp the rounding.
            model, matrix = model - model[..., :1, :], self._single
        flat = model.reshape(-1, matrix.shape[1]) @ matrix.T
        return flat.reshape(*model.shape[:-1], len(self.wavelets))

    def leakage_root(self, cov: Array, range_samples: float) -> Array:
        """Give a root of the covariance that reflectors just outside the window put inside it."""
        matrix, ends = self._beyond
        in_time = exponential_correlation(ends[-1] + 1, range_samples)[np.ix_(ends, ends)]
        return matrix @ np.kron(np.linalg.cholesky(in_time), np.linalg.cholesky(cov))

    @cached_property
    def _beyond(self) -> tuple[Array, Array]:
        """What G misses at the window's ends: its matrix, and the indices of the samples that it takes."""
        margin, stacks = max(map(len, self.wavelets)) // 2 + 1, len(self.wavelets)
        missed = _differences(self.samples + 2 * margin)
        missed[margin:-margin, margin:-margin] -= _differences(self.samples)
        ends = np.flatnonzero(missed.any(axis=0))
        matrix = self._reflected(np.pad(self.vs_over_vp, margin, mode="edge"), missed[:, ends])
        return matrix[margin * stacks : -margin * stacks], ends

    def _reflected(self, vs_over_vp: Array, differences: Array) -> Array:
        samples, stacks = len(vs_over_vp), len(self.wavelets)
        coefficients = aki_richards(self.angles_degrees, vs_over_vp, self.variables)
        matrix = np.empty((samples, stacks, differences.shape[1], self.variables))
        few = sparse.csc_array(differences)
        margin = (samples - self.samples) // 2
        losses = None if self.losses is None else np.pad(self.losses, margin, mode="edge")
        for stack, wavelet in enumerate(self.wavelets):
            blur = blurring(wavelet, samples, losses)
            for variable, weights in enumerate(coefficients[:, stack].T):
                matrix[:, stack, :, variable] = (blur * weights) @ few
        return matrix.reshape(samples * stacks, -1)
