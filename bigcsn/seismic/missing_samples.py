"""Samples that are missing from traces which have others, and their law given those."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bigcsn.arrays import Array

# A missing sample has this value: as good as 0 in any sum, and no amplitude that a file holds.
# NaN would mark its whole trace.
MISSING = np.float32(2.0**-60)
_VALUES_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class MissingSamples:
    """The `mask` over (trace, value) of Gaussian traces with a mean of 0 and this `precision`."""

    mask: Array
    precision: Array

    def _groups(self) -> Iterator[tuple[Array, Array, Array, Array]]:
        """Give traces that miss equally many, their patterns, and each pattern's places and covariance."""
        counts = self.mask.sum(axis=1)
        for count in np.unique(counts[counts > 0]):
            traces = np.flatnonzero(counts == count)
            parts = 1 + len(traces) * count * len(self.precision) // _VALUES_AT_ONCE
            for some in filter(len, np.array_split(traces, parts)):
                places = np.nonzero(self.mask[some])[1].reshape(-1, count)
                places, patterns = np.unique(places, axis=0, return_inverse=True)
                cov = np.linalg.inv(self.precision[places[:, :, None], places[:, None]])
                yield some, patterns.ravel(), places, cov

    def filled(self, values: Array) -> Array:
        """Put each missing value's mean in its place."""
        values = np.where(self.mask, 0, values)
        for traces, patterns, places, cov in self._groups():
            pulls = np.take_along_axis(values[traces] @ self.precision, places[patterns], axis=1)
            means = -np.einsum("nab,nb->na", cov[patterns], pulls)
            values[traces[:, None], places[patterns]] = means
        return values

    def spread(self, gain: Array) -> Array:
        """Give the covariance that the filled values' error has through a (value, time, variable) `gain`.

        It is over (trace, time, variable, variable).
        """
        found = np.zeros((len(self.mask), *gain.shape[1:], gain.shape[-1]), np.float32)
        for traces, patterns, places, cov in self._groups():
            rows = np.swapaxes(np.linalg.cholesky(cov), 1, 2) @ gain.reshape(len(gain), -1)[places]
            rows = rows.reshape(*places.shape, *gain.shape[1:])
            found[traces] = np.einsum("nktv,nktw->ntvw", rows, rows)[patterns]
        return found
