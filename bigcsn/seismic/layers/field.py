"""Smooth Gaussian fields that follow the layers, drawn by process convolution (Higdon, 2002)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import spatial

from bigcsn.arrays import Array
from bigcsn.gaussian import kronecker
from bigcsn.gaussian.correlation import gaussian_root
from bigcsn.volumes import Block

_LASTING_REACH = 8  # The range in age of a whole zone's error, over that of a layer's.
_SPACINGS_PER_RANGE = 3  # The correlation is then about 0.01 from one well to the next.
# In traces. Wells that are close together say nothing of the rest of the survey, and one says
# nothing at all. This is 500 m at the usual bin of 25 m.
_LEAST_RANGE = 20.0

Sampler = Callable[[np.random.Generator], Array]


@dataclass(frozen=True, eq=False)
class LayerField:
    """Its correlation is Gaussian along each lateral axis and in age, times that between variables.

    `ranges` are the Gaussians' sds, in traces and then in samples. A `lasting` share of the variance
    reaches much further in age, as a whole zone may be off.
    """

    ranges: tuple[float, ...]
    correlation: Array
    lasting: float = 0.0

    def covariance(self, sd: Array) -> Array:
        """Give that between the variables, in cells that have these sds."""
        # Each pair's cells lie together in memory, which is how they are read.
        own = np.ascontiguousarray(np.moveaxis(sd, -1, 0))
        pairs = self.correlation.reshape(*self.correlation.shape, *[1] * (sd.ndim - 1)).astype(
            sd.dtype
        )
        return np.moveaxis(own[:, None] * own * pairs, (0, 1), (-2, -1))

    def sampler(
        self,
        lateral: tuple[int, ...],
        age_span: tuple[float, float],
        block: Block,
        ages: Array,
        sd: Array,
    ) -> Sampler:
        """Prepare to draw the cells of one block of a survey, which have these ages and sds.

        The random numbers are those of the whole survey, so blocks meet without a seam.
        """
        sizes = (*lateral, round(age_span[1] - age_span[0]) + 2)
        bases = list(map(gaussian_root, sizes, self.ranges))
        bases[:-1] = (basis[span] for basis, span in zip(bases[:-1], block, strict=False))
        if self.lasting:
            slow = np.sqrt(self.lasting) * gaussian_root(
                sizes[-1], _LASTING_REACH * self.ranges[-1]
            )
            bases[-1] = np.hstack([np.sqrt(1 - self.lasting) * bases[-1], slow])
        factors = (*bases, np.linalg.cholesky(self.correlation))
        levels = np.rint(ages - age_span[0]).astype(int)
        index = levels + sizes[-1] * np.arange(levels[..., 0].size).reshape(*levels.shape[:-1], 1)
        count = np.prod([factor.shape[1] for factor in factors])

        def draw(random: np.random.Generator) -> Array:
            flat = kronecker.multiply(factors, random.standard_normal(count))
            return sd * flat.reshape(-1, len(self.correlation)).take(index, axis=0)

        return draw


def lateral_ranges(wells: Array) -> tuple[float, ...]:
    """Give the ranges, in traces, of what wells at these (well, lateral axis) indices leave unknown.

    They follow from the wells' spacing alone, so that no crop of the survey changes them.
    """
    count, axes = wells.shape
    across = spatial.distance.pdist(wells).max(initial=0)
    spacing = across / max(count ** (1 / axes) - 1, 1)
    return (max(_LEAST_RANGE, float(spacing) / _SPACINGS_PER_RANGE),) * axes
