"""Realizations of where one facies is, which have its probability in every cell.

The facies is where a Gaussian field along the layers is below the probability's normal score. The
field has a part as thin as a bed, and one that lasts, since a whole zone may be richer than expected.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.seismic.background_error import ErrorField

_BED_MS, _ZONE_MS = 3.0, 200.0  # The sds of their Gaussian correlations.
_ZONE_SHARE = 0.5  # Of the variance, where the wells say nothing.
_STREAM = 2**30 + 2


def indicators(
    field: ErrorField,
    block: Sequence[slice],
    ages: Array,
    probability: Array,
    unsure: Array,
    interval_ms: float,
    numbers: range,
    seed: int,
) -> Iterator[Array]:
    """`field` gives the whole survey's size, ages and lateral ranges, so that blocks have no seam.

    `unsure` is from 0 to 1: how little the carried beds say of this facies in each cell.
    """
    zonal = _ZONE_SHARE * unsure
    samplers = [
        ErrorField(
            field.lateral, field.ages, (*field.ranges[:-1], max(ms / interval_ms, 0.5)), np.eye(1)
        ).sampler(block, ages, np.sqrt(share)[..., None])
        for ms, share in ((_BED_MS, 1 - zonal), (_ZONE_MS, zonal))
    ]
    limit = special.ndtri(probability)
    for number in numbers:
        random = parallel.stream(seed, _STREAM, number)
        beds, zones = (draw(random)[..., 0] for draw in samplers)
        yield beds + zones < limit
