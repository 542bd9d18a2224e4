"""The standard normal between two limits. A limit of FAR or more in size stands for none."""

import math

import numpy as np

from bigcsn.arrays import Array
from bigcsn.kernels.compiler import inlined, kernel
from bigcsn.kernels.normal import draw_below, inverse_mills, log_cdf

FAR = 1e30  # Kernels are compiled on the promise that nothing is infinite.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_DEPTH = 36.0  # The density is integrated until its logarithm has fallen by this much.
_NEAREST_END = 2.0**-53


@inlined
def _mirrored(low: float, high: float) -> tuple[float, float, bool]:
    """The interval turned so that most of it is below 0, where the tails are exact."""
    return (-high, -low, True) if low + high > 0 else (low, high, False)


@inlined
def _share(low: float, high: float) -> float:
    """Of the mass below `high`, the part that is above `low`."""
    return max(-math.expm1(log_cdf(low) - log_cdf(high)), 1e-300)


@kernel
def log_mass(low: float, high: float) -> float:
    low, high, _ = _mirrored(low, high)
    return log_cdf(high) + math.log(_share(low, high))


@kernel
def quantile(low: float, high: float, level: float) -> float:
    low, high, turned = _mirrored(low, high)
    below = 1 - _share(low, high) * (level if turned else 1 - level)
    value = max(draw_below(high, min(max(below, _NEAREST_END), 1 - _NEAREST_END))[0], low)
    return -value if turned else value


@kernel
def level_of(low: float, high: float, value: float) -> float:
    """The inverse of `quantile`."""
    low, high, turned = _mirrored(low, high)
    above = min(_share(-value if turned else value, high) / _share(low, high), 1.0)
    return above if turned else 1 - above


@kernel
def log_masses(lows: Array, highs: Array, out: Array) -> None:
    for index in range(out.size):
        out[index] = log_mass(lows[index], highs[index])


@kernel
def quantiles(lows: Array, highs: Array, levels: Array, out: Array) -> None:
    for index in range(out.size):
        out[index] = quantile(lows[index], highs[index], levels[index])


@kernel
def means(lows: Array, highs: Array, out: Array) -> None:
    for index in range(out.size):
        low, high, turned = _mirrored(lows[index], highs[index])
        mean = inverse_mills(high) * math.expm1((high - low) * (high + low) / 2) / _share(low, high)
        out[index] = -mean if turned else mean


@kernel
def cumulants(lows: Array, highs: Array, out: Array) -> None:
    """The second and third, by quadrature: closed forms cancel in narrow and in far intervals."""
    densities = np.empty(len(_NODES))
    for index in range(len(lows)):
        low, high, turned = _mirrored(lows[index], highs[index])
        peak = min(high, 0.0)
        reach = 2 * _DEPTH / (math.sqrt(peak * peak + 2 * _DEPTH) - peak)
        first, last = max(low - peak, -reach), min(high - peak, reach)
        half, total, mean = (last - first) / 2, 0.0, 0.0
        for node in range(len(_NODES)):
            offset = first + half * (1 + _NODES[node])
            densities[node] = _WEIGHTS[node] * math.exp(-offset * (peak + offset / 2))
            total += densities[node]
            mean += densities[node] * _NODES[node]
        second = third = 0.0
        for node in range(len(_NODES)):
            away = half * (_NODES[node] - mean / total)
            second += densities[node] * away**2 / total
            third += densities[node] * away**3 / total
        out[0, index], out[1, index] = second, -third if turned else third
