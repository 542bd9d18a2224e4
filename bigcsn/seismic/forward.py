"""The linear AVO model of one trace, d = W A D m.

m is (time, variable): ln Vp, ln Vs and ln density. d is (time, stack). Matrices act on both
flattened in C order.
"""

from collections.abc import Sequence

import numpy as np

from bigcsn.arrays import Array

VARIABLES = ("log_vp", "log_vs", "log_density")
IMPEDANCE = "log_p_impedance"  # The sum of the first and the last.
# The logarithm of each property, as a sum of the variables.
POWERS = {
    "vp": (1, 0, 0),
    "vs": (0, 1, 0),
    "density": (0, 0, 1),
    "p_impedance": (1, 0, 1),
    "s_impedance": (0, 1, 1),
    "vp_vs": (1, -1, 0),
}


def contrasts(samples: int) -> Array:
    """D: centred differences, so that a reflection sits at its own sample's time.

    The earth is taken to continue unchanged beyond both ends.
    """
    index = np.arange(samples)
    identity = np.eye(samples)
    return (identity[np.minimum(index + 1, samples - 1)] - identity[np.maximum(index - 1, 0)]) / 2


def aki_richards(angles_degrees: Array, vs_over_vp: Array) -> Array:
    """A, over (time, stack, variable): the weak-contrast P-wave reflection coefficients

    r = (1 + tan^2) / 2 d ln Vp - 4 k sin^2 d ln Vs + (1 - 4 k sin^2) / 2 d ln density,
    with k = (Vs / Vp)^2.
    """
    angles = np.radians(angles_degrees)
    shear = 4 * vs_over_vp[:, None] ** 2 * np.sin(angles) ** 2
    pressure = np.broadcast_to((1 + np.tan(angles) ** 2) / 2, shear.shape)
    return np.stack([pressure, -shear, (1 - shear) / 2], axis=-1)


def convolution(wavelet: Array, samples: int) -> Array:
    """W for one stack. The wavelet has odd length, with time zero in the middle."""
    lags = np.subtract.outer(np.arange(samples), np.arange(samples)) + len(wavelet) // 2
    inside = (lags >= 0) & (lags < len(wavelet))
    return np.where(inside, wavelet[np.clip(lags, 0, len(wavelet) - 1)], 0.0)


def forward_matrix(angles_degrees: Array, wavelets: Sequence[Array], vs_over_vp: Array) -> Array:
    """G = W A D."""
    return _reflected(angles_degrees, wavelets, vs_over_vp, contrasts(len(vs_over_vp)))


def _reflected(
    angles_degrees: Array, wavelets: Sequence[Array], vs_over_vp: Array, differences: Array
) -> Array:
    samples, coefficients = len(vs_over_vp), aki_richards(angles_degrees, vs_over_vp)
    matrix = np.empty((samples, len(wavelets), differences.shape[1], len(VARIABLES)))
    for stack, wavelet in enumerate(wavelets):
        blur = convolution(wavelet, samples)
        for variable in range(len(VARIABLES)):
            matrix[:, stack, :, variable] = (blur * coefficients[:, stack, variable]) @ differences
    return matrix.reshape(samples * len(wavelets), -1)


def leakage(
    angles_degrees: Array, wavelets: Sequence[Array], vs_over_vp: Array
) -> tuple[Array, Array]:
    """What `forward_matrix` misses by taking the earth as unchanged beyond the window.

    Only a margin at each end, and the window's two end samples, have a part in it. Returns the
    matrix that acts on those, and their indices from the first.
    """
    samples, margin = len(vs_over_vp), max(map(len, wavelets)) // 2 + 1
    missed = contrasts(samples + 2 * margin)
    missed[margin:-margin, margin:-margin] -= contrasts(samples)
    ends = np.flatnonzero(missed.any(axis=0))
    wide = np.pad(vs_over_vp, margin, mode="edge")
    matrix = _reflected(angles_degrees, wavelets, wide, missed[:, ends])
    return matrix[margin * len(wavelets) : -margin * len(wavelets)], ends
