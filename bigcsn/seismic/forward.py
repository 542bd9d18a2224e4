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
    samples = len(vs_over_vp)
    coefficients, differences = aki_richards(angles_degrees, vs_over_vp), contrasts(samples)
    matrix = np.empty((samples, len(wavelets), samples, len(VARIABLES)))
    for stack, wavelet in enumerate(wavelets):
        blur = convolution(wavelet, samples)
        for variable in range(len(VARIABLES)):
            matrix[:, stack, :, variable] = (blur * coefficients[:, stack, variable]) @ differences
    return matrix.reshape(samples * len(wavelets), -1)


def leakage(
    angles_degrees: Array, wavelets: Sequence[Array], vs_over_vp: Array
) -> tuple[Array, int]:
    """How the earth just outside the window shows inside it, through the wavelet.

    Returns a matrix that acts on a trace with a margin at both ends, and the margin in samples.
    It gives what `forward_matrix` misses by taking the earth as unchanged beyond the window.
    """
    samples, margin = len(vs_over_vp), max(map(len, wavelets)) // 2 + 1
    wide = forward_matrix(angles_degrees, wavelets, np.pad(vs_over_vp, margin, mode="edge"))
    matrix = wide[margin * len(wavelets) : -margin * len(wavelets)]
    inside = slice(margin * len(VARIABLES), (margin + samples) * len(VARIABLES))
    matrix[:, inside] -= forward_matrix(angles_degrees, wavelets, vs_over_vp)
    return matrix, margin
