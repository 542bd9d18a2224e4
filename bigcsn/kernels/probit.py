"""Passes over the cells for the factors Phi(gain * z + offset). Arrays are flat."""

import numpy as np

from bigcsn.arrays import Array
from bigcsn.kernels.compiler import kernel
from bigcsn.kernels.normal import draw_below, inverse_mills, log_cdf


@kernel
def log_values(z: Array, gain: Array, offset: Array, out: Array) -> None:
    for cell in range(z.size):
        out[cell] = log_cdf(gain[cell] * z[cell] + offset[cell])


@kernel
def slopes(z: Array, gain: Array, offset: Array, out: Array) -> None:
    for cell in range(z.size):
        out[cell] = gain[cell] * inverse_mills(gain[cell] * z[cell] + offset[cell])


@kernel
def draws_below(limits: Array, uniforms: Array, out: Array) -> None:
    """Standard normals, each truncated above at its limit."""
    for cell in range(limits.size):
        out[cell] = draw_below(limits[cell], uniforms[cell])[0]


@kernel
def sites(
    means: Array, gain: Array, share: Array, cavities: Array, slope: Array, precision: Array
) -> None:
    """Find the cavity of each cell whose tilted law has this mean, and so the cell's site.

    `gain` is the factor's, averaged over the cavity, and `share` is its square times the cavity's
    variance. `cavities` are their means times that gain; two Newton steps move them in place.
    """
    one, none = np.float32(1), np.float32(0)
    for cell in range(means.size):
        own, at, wanted = share[cell], cavities[cell], gain[cell] * means[cell]
        mills = inverse_mills(at)
        at -= (at + own * mills - wanted) / (one - own * min(max(mills * (mills + at), none), one))
        mills = inverse_mills(at)
        bend = min(max(mills * (mills + at), none), one)
        step = (at + own * mills - wanted) / (one - own * bend)
        cavities[cell], slope[cell] = at - step, gain[cell] * (mills + bend * step)
        precision[cell] = gain[cell] * gain[cell] * bend / (one - own * bend)
