"""What every solver gives, and all that scores, maps, exports and the report may ask of it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bigcsn.arrays import Array
from bigcsn.sampling.convergence import Convergence
from bigcsn.sampling.summary import QUANTILES
from bigcsn.seismic.cell_laws import CellLaw, Draws, Moments
from bigcsn.seismic.wells.well import Well
from bigcsn.volumes import Block

BANDS = slice(2, 2 + len(QUANTILES))  # The rows of a summary that hold p10, median and p90.


@dataclass(frozen=True)
class Quality:
    """How well a problem was solved. `notes` name each approximation, in sentences for the user.

    Where moments come from running sums, those are over `summed_draws` a chain, and give p10, median
    and p90 to a `monte_carlo_error` in sds. Expectation propagation has its most `sweeps` in a tile;
    and if those did not converge, how far the last few moved the means, as `unsettled_sd`.
    """

    convergence: Convergence = field(default_factory=lambda: Convergence(True, 1.0, 0.0))
    notes: tuple[str, ...] = ()
    summed_draws: int = 0
    monte_carlo_error: float = 0.0
    sweeps: int = 0
    unsettled_sd: float = 0.0


class Posterior(ABC):
    """The law of m given the data, with the background's error in it, a block of traces at a time."""

    quality: Quality

    @abstractmethod
    def blocks(self) -> list[Block]:
        """List blocks that cover the survey, and whose `law` is cheap to ask for."""

    @abstractmethod
    def moments(self, block: Block) -> Moments:
        """Give each cell's mean and covariance, and its skewness where that is known."""

    @abstractmethod
    def draws(self, block: Block) -> Draws:
        """Give the realizations, which are joint over all blocks. There may be none."""

    @abstractmethod
    def diagnostics(self, block: Block) -> Array:
        """Give the chains' (R-hat | bulk size | tail size, *cells, variable), or NaN with no chains."""

    def mean(self, block: Block) -> Array:
        """Give the variables' mean alone, over (*cells, variable)."""
        return self.moments(block).centre

    def law(self, block: Block) -> CellLaw:
        """Give the best account of each cell: its moments, or else its draws."""
        return self.moments(block)

    def bands(self, well: Well, names: Sequence[str]) -> Array:
        """Give (p10 | median | p90, time, property) of these properties' logarithms along a well."""
        along = self.moments(well.block)[well.cells_in_block]
        return np.stack([along.summary(name)[BANDS] for name in names], axis=-1)
