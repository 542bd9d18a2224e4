"""A survey's background, and the error that every realization adds to it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.seismic.layers.field import LayerField, Sampler
from bigcsn.volumes import Block, Cube


@dataclass(frozen=True, eq=False)
class BackgroundError:
    """A Gaussian `field` with the `sd` of each cell. It is drawn apart, as seismic hardly sees it.

    `age_span` is the least and the greatest age in the survey, which only draws need.
    """

    field: LayerField
    sd: Cube
    age_span: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Background:
    """The low-frequency model about which the prior lies, and its error.

    `trend` is (time, variable), and sets Vs/Vp in the forward model.

    Where the background varies sideways, `volume` has it over (*lateral, time, variable). `ages` are
    those of the layers, moved to meet the wells. `settings` has what was chosen, under the keys of
    the summary's `parameters.background`.
    """

    lateral: tuple[int, ...]
    trend: Array
    volume: Cube | None = None
    error: BackgroundError | None = None
    ages: Cube | None = None
    settings: Mapping[str, Any] | None = None

    @property
    def mean(self) -> Cube:
        """The background in every cell."""
        if self.volume is not None:
            return self.volume
        return np.broadcast_to(self.trend, (*self.lateral, *self.trend.shape))

    def error_sampler(self, block: Block) -> Sampler | None:
        """Prepare to draw the error in a block of traces or of cells, if there is an error."""
        if (error := self.error) is None:
            return None
        assert self.ages is not None
        assert error.age_span is not None
        ages, sd = self.ages[block], error.sd[block]
        return error.field.sampler(self.lateral, error.age_span, block, ages, sd)
