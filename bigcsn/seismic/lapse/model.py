"""The model of a change.

Most cells have not changed at all. The others have a half normal, the skew field's limit as gamma goes to
1. A cell's chance to be among them follows its rock, and how many of its neighbours are. The data are
the difference of the vintages once the monitor is warped to the base's times, and that warping itself.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from bigcsn.arrays import Array
from bigcsn.seismic.forward import Forward
from bigcsn.seismic.lapse.matching import summed
from bigcsn.seismic.noise import in_blocks

VP_SHARE = 0.75  # Of a change of impedance when fluids change. The rest is density's.


@dataclass(frozen=True, eq=False)
class ChangeModel:
    """A change of ln P-impedance has a half normal of this `scale`, and that of S is `shear` times it.

    `rates` are each kind of rock's chances, over (up | down, kind). `noise` is the covariance by lag of the
    difference once it is smoothed over `traces_sd`, and `loudness` a factor on its sd at each time.
    The stacks have rms `sizes`, and shifts `reach` so far.
    """

    forward: Forward
    interval_ms: float
    sizes: Array
    reach: int
    rates: Array
    scale: float
    noise: Array
    traces_sd: float = 0.0
    shear: float = (1 - VP_SHARE) / 2
    loudness: Array | float = 1.0

    @property
    def noise_cov(self) -> Array:
        sds = np.repeat(self.loudness * np.ones(self.forward.samples), len(self.sizes))
        return in_blocks(self.noise) * np.outer(sds, sds)

    @property
    def later(self) -> int:
        """1 if the change can only delay reflections, -1 if it can only advance them, and else 0."""
        rises, falls = (bool(own.any()) for own in self.rates)
        return falls - rises

    def response(self, shear: float) -> Array:
        """Give the matrix from a trace's change to its difference."""
        density, matrix = 1 - VP_SHARE, self.forward.matrix
        return matrix.reshape(len(matrix), -1, 3) @ np.array([VP_SHARE, shear - density, density])

    @cached_property
    def likelihood(self) -> tuple[Array, Array, Array]:
        """That matrix A, N^-1 A, and A' N^-1 A."""
        matrix = self.response(self.shear)
        whitener = linalg.solve(self.noise_cov, matrix, assume_a="pos")
        found = matrix, whitener, matrix.T @ whitener
        return tuple(
            (one * (np.abs(one) > 1e-9 * np.abs(one).max())).astype(np.float32) for one in found
        )  # type: ignore[return-value]

    def synthetic(self, change: Array) -> Array:
        """Give the difference that a (trace, time) change makes, `summed` over the stacks."""
        matrix = self.likelihood[0].reshape(self.forward.samples, len(self.sizes), -1)
        return change @ summed(np.swapaxes(matrix, 1, 2), self.sizes).T
