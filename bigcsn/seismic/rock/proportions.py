"""Each rock's proportion in each layer: from the wells, and then from the seismic of the whole survey."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from bigcsn.arrays import Array
from bigcsn.seismic.rock.zones import Zones

STEP = 0.25  # Of age, between levels.
_BEYOND = 150  # Samples of age that are kept beyond the wells'.
# From a whole zone down to a few beds: the sd in ms of a smoothing, and for how many wells the
# coarser proportions count beside it.
_SCALES = ((100.0, 0.3), (8.0, 3.0))
_UNSEEN = 0.05  # The share of any layer that may be of any rock.
_SEISMIC_MS, _SEISMIC_WELLS = 2.0, 4.0  # Likewise, for what the seismic says of a layer.


@dataclass(frozen=True, eq=False)
class Proportions:
    """`table` is (level, rock), from the age `first`, and `zones` is each level's."""

    first: float
    table: Array
    zones: Array
    interval_ms: float

    @classmethod
    def of(
        cls, zones: Zones, ages: Array, shares: Array, elsewhere: Array, interval_ms: float
    ) -> "Proportions":
        """From the wells' (sample, rock) shares at these ages, and from so many samples `elsewhere`."""
        first = np.floor(ages.min()) - _BEYOND
        levels = first + STEP * np.arange((ages.max() + _BEYOND - first) / STEP)
        overall = shares.sum(axis=0) + elsewhere + 1
        table = np.tile(overall / overall.sum(), (len(levels), 1))
        found = cls(first, table, zones.at(levels), interval_ms)
        for sd_ms, held in _SCALES:
            counts = found._counted(ages, shares, sd_ms)
            table = (counts + held * table) / (counts.sum(axis=1, keepdims=True) + held)
        return replace(
            found, table=(1 - _UNSEEN) * table + _UNSEEN * overall**0.5 / np.sum(overall**0.5)
        )

    @property
    def levels(self) -> Array:
        return self.first + STEP * np.arange(len(self.table))

    def _counted(self, ages: Array, shares: Array, sd_ms: float) -> Array:
        """Sum the shares by level, smoothed within each zone, so that one trace counts 1 at each."""
        counts = np.zeros(self.table.shape)
        np.add.at(counts, self._levels(ages).ravel(), shares.reshape(-1, shares.shape[-1]) / STEP)
        for zone in np.unique(self.zones):
            own, sd = self.zones == zone, sd_ms / self.interval_ms / STEP
            counts[own] = ndimage.gaussian_filter1d(counts[own], sd, axis=0)
        return counts

    def _levels(self, ages: Array) -> Array:
        return np.clip(np.rint((ages - self.first) / STEP).astype(np.intp), 0, len(self.table) - 1)

    def at(self, ages: Array) -> Array:
        """Give the proportions in cells of these ages, over (*cells, rock)."""
        cells = ndimage.uniform_filter1d(self.table, round(1 / STEP) + 1, axis=0, mode="nearest")
        return cells.astype(np.float32)[self._levels(ages)]

    def taught(self, ages: Array, shares: Array, worth: float) -> "Proportions":
        """Add what the seismic says at some traces, each of which is `worth` so much of a well."""
        counts = worth * self._counted(ages, shares, _SEISMIC_MS)
        total = counts.sum(axis=1, keepdims=True) + _SEISMIC_WELLS
        return replace(self, table=(counts + _SEISMIC_WELLS * self.table) / total)
