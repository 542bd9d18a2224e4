"""Pointwise factors: what multiplies the Gaussian in every cell."""

from functools import cached_property
from typing import Protocol, Self

import numpy as np

from bigcsn.arrays import Array
from bigcsn.kernels import between, probit

_FAR_TAIL = -25.0


class Factor(Protocol):
    """A product of log-concave functions, one of each cell. Vectors are flat."""

    @property
    def is_constant(self) -> bool:
        """Whether no cell's factor depends on its value."""

    def recentred(self, origin: Array, fixed_cells: Array) -> Self:
        """As a function of the deviation from `origin`, with `fixed_cells` held there."""

    def log_values(self, z: Array) -> Array:
        """The logarithm in each cell."""

    def slopes(self, z: Array) -> Array:
        """The derivative of the logarithm in each cell, in the precision of `z`."""

    def curvatures(self, z: Array) -> Array:
        """Minus the second derivative of the logarithm in each cell."""

    def tilted(self, mean: Array, variance: Array) -> tuple[Array, Array, Array]:
        """For a normal times the factor in each cell: the log integral, the mean and the variance."""

    def tilted_skewness(self, mean: Array, variance: Array) -> Array:
        """The skewness of those distributions."""


class Probit:
    """Phi(gain * z + offset) in each cell."""

    def __init__(self, gain: Array, offset: Array) -> None:
        self.gain = np.array(gain, dtype=float).reshape(-1)
        self.offset = np.array(offset, dtype=float).reshape(-1)

    @classmethod
    def from_skewness(cls, gamma: Array, nu: Array | float, shape: tuple[int, ...]) -> "Probit":
        """The paper's factor Phi(0; nu - gamma z, 1 - gamma^2), spread over `shape`."""
        latent_sd = np.sqrt((1 - gamma) * (1 + gamma))
        return cls(
            np.broadcast_to(gamma / latent_sd, shape), np.broadcast_to(-nu / latent_sd, shape)
        )

    @property
    def is_constant(self) -> bool:
        return not self.gain.any()

    @cached_property
    def in_single_precision(self) -> tuple[Array, Array]:
        """The gain and the offset."""
        return self.gain.astype(np.float32), self.offset.astype(np.float32)

    def recentred(self, origin: Array, fixed_cells: Array) -> "Probit":
        factor = Probit(self.gain, self.offset + self.gain * origin)
        factor.gain[fixed_cells] = 0
        return factor

    def log_values(self, z: Array) -> Array:
        out = np.empty(len(z))
        probit.log_values(z, self.gain, self.offset, out)
        return out

    def slopes(self, z: Array) -> Array:
        gain, offset = (
            self.in_single_precision if z.dtype == np.float32 else (self.gain, self.offset)
        )
        out = np.empty_like(z)
        probit.slopes(z, gain, offset, out)
        return out

    def curvatures(self, z: Array) -> Array:
        slopes = self.slopes(z)
        curvatures = slopes * (slopes + self.gain * (self.gain * z + self.offset))
        # The sum cancels far in the lower tail; the true value lies within these bounds.
        return np.clip(curvatures, 0, self.gain**2)

    def _latent(self, mean: Array, variance: Array) -> tuple["Probit", Array]:
        """The factor averaged over a normal, as a function of its mean; and its argument there."""
        widening = np.sqrt(1 + self.gain**2 * variance)
        averaged = Probit(self.gain / widening, self.offset / widening)
        return averaged, averaged.gain * mean + averaged.offset

    def tilted(self, mean: Array, variance: Array) -> tuple[Array, Array, Array]:
        averaged, argument = self._latent(mean, variance)
        coupling = averaged.gain**2 * variance
        kept = 1 / (1 + self.gain**2 * variance) + coupling * _truncated_variance(argument)
        return averaged.log_values(mean), mean + variance * averaged.slopes(mean), variance * kept

    def tilted_skewness(self, mean: Array, variance: Array) -> Array:
        averaged, argument = self._latent(mean, variance)
        _, second, third = _log_cdf_derivatives(argument)
        coupling = averaged.gain * np.sqrt(variance)
        return third * (coupling / np.sqrt(1 + coupling**2 * second)) ** 3


class Band:
    """Phi(gain * z + offset) - Phi(gain * z + offset - width) in each cell: a wall on either side."""

    def __init__(self, gain: Array, offset: Array, width: Array) -> None:
        self.gain, self.offset, self.width = gain, offset, np.minimum(width, between.FAR)

    @property
    def is_constant(self) -> bool:
        return not self.gain.any()

    def recentred(self, origin: Array, fixed_cells: Array) -> "Band":
        factor = Band(self.gain.copy(), self.offset + self.gain * origin, self.width)
        factor.gain[fixed_cells] = 0
        return factor

    def _limits(self, z: Array) -> tuple[Array, Array]:
        high = self.gain * z + self.offset
        return high - self.width, high

    def _cumulants(self, z: Array) -> Array:
        out = np.empty((2, len(z)))
        between.cumulants(*self._limits(z), out)
        return out

    def log_values(self, z: Array) -> Array:
        out = np.empty(len(z))
        between.log_masses(*self._limits(z), out)
        return out

    def slopes(self, z: Array) -> Array:
        out = np.empty(len(z))
        between.means(*self._limits(z), out)
        return (-self.gain * out).astype(z.dtype)

    def curvatures(self, z: Array) -> Array:
        return self.gain**2 * np.maximum(1 - self._cumulants(z)[0], 0)

    def _averaged(self, variance: Array) -> tuple["Band", Array]:
        """The factor averaged over a normal, as a function of its mean; and how much wider it is."""
        widening = np.sqrt(1 + self.gain**2 * variance)
        return Band(self.gain / widening, self.offset / widening, self.width / widening), widening

    def tilted(self, mean: Array, variance: Array) -> tuple[Array, Array, Array]:
        averaged, widening = self._averaged(variance)
        kept = widening**-2 + averaged.gain**2 * variance * averaged._cumulants(mean)[0]
        return averaged.log_values(mean), mean + variance * averaged.slopes(mean), variance * kept

    def tilted_skewness(self, mean: Array, variance: Array) -> Array:
        averaged, widening = self._averaged(variance)
        second, third = averaged._cumulants(mean)
        coupling = averaged.gain * np.sqrt(variance)
        return -third * (coupling / np.sqrt(widening**-2 + coupling**2 * second)) ** 3


def _log_cdf_derivatives(x: Array) -> tuple[Array, Array, Array]:
    """The first three derivatives of ln Phi, held level far out, where the last two would cancel."""
    x = np.maximum(x, _FAR_TAIL, dtype=float)
    first = np.empty_like(x)
    probit.slopes(x, np.ones_like(x), np.zeros_like(x), first)
    second = -first * (x + first)
    return first, second, -first - second * (x + 2 * first)


def log_cdf_skew(x: Array) -> Array:
    """Give the third derivative of ln Phi, from which a tilted law has its skewness."""
    return _log_cdf_derivatives(x.ravel())[2].reshape(x.shape).astype(x.dtype)


def _truncated_variance(limit: Array) -> Array:
    """Of a standard normal below `limit`; far out by a series, as the direct form cancels."""
    variance = 1 + _log_cdf_derivatives(limit)[1]
    far = limit < _FAR_TAIL
    if far.any():
        small = limit[far] ** -2
        variance[far] = small * (1 - 6 * small + 50 * small**2 - 518 * small**3)
    return variance
