"""Realizations of where one facies is, which have its probability in every cell.

The facies is where a Gaussian field along the layers is below the probability's normal score, as in
probability-field simulation (Srivastava, 1992). The field has a part as thin as a bed, and one that
lasts, since a whole zone may be richer than expected.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.seismic.layers.field import LayerField, lateral_ranges
from bigcsn.volumes import Block

_BED_MS, _ZONE_MS = 3.0, 200.0  # The sds of their Gaussian correlations.
_ZONE_SHARE = 0.5  # Of the variance, where the wells say nothing.
_STREAM = 2**30 + 2  # Apart from those of the chains and their errors.


@dataclass(frozen=True, eq=False)
class FaciesRealizations:
    """Facies drawn over a whole survey, with no seam between blocks. `wells` is (well, lateral axis)."""

    lateral: tuple[int, ...]
    age_span: tuple[float, float]
    wells: Array
    interval_ms: float
    seed: int

    def draw(
        self, count: int, block: Block, ages: Array, probability: Array, unsure: Array
    ) -> Iterator[Array]:
        """Tell where the facies is in a block. `unsure` is how little the wells say, from 0 to 1."""
        zonal, samplers = _ZONE_SHARE * unsure, []
        for ms, share in ((_BED_MS, 1 - zonal), (_ZONE_MS, zonal)):
            ranges = (*lateral_ranges(self.wells), max(ms / self.interval_ms, 0.5))
            field, sd = LayerField(ranges, np.eye(1)), np.sqrt(share)[..., None]
            samplers.append(field.sampler(self.lateral, self.age_span, block, ages, sd))
        limit = special.ndtri(probability)
        for number in range(count):
            random = parallel.stream(self.seed, _STREAM, number)
            beds, zones = (draw(random)[..., 0] for draw in samplers)
            yield beds + zones < limit
