"""The priors of several variables, built on those of one. Their `theta` is standard normal too."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from bigcsn.arrays import Array
from bigcsn.points.coregionalization import Coregionalization
from bigcsn.points.priors import CorrelationPrior, WarpPrior
from bigcsn.points.warp import Warps

# Of the log of another variable's share in a structure, about the first variable's.
_SHARE_SD = 1.2
_PARTIAL_SD = 0.7  # Of the arctanh of a partial correlation: mostly within 0.9 of 0.
_ALIKE = 0.6  # The prior correlation of those between structures, so that few samples pool them.
_LOG_SD_RATIO_SD = 0.7  # Of another variable's latent sd, about its trend, over the first one's.
_LEAST_SHARE = 1e-6  # The first variable's nugget may be stated as 0, and the others' is not.


@dataclass(frozen=True, eq=False)
class CoregionalizationPrior:
    """The `first` variable's correlation; each of the `others`' shares; and their correlations."""

    first: CorrelationPrior
    others: int

    @property
    def _parts(self) -> int:
        """The structures, and the nugget."""
        return 2 if self.first.exponential else 3

    @property
    def size(self) -> int:
        return self.first.size + self._parts * self.others * (self.others + 3) // 2

    def starts(self) -> list[Array]:
        return [np.pad(theta, (0, self.size - len(theta))) for theta in self.first.starts()]

    def correlation(self, theta: Array) -> Coregionalization:
        first = self.first.correlation(theta[: self.first.size])
        rest, count = theta[self.first.size :].reshape(self._parts, -1), self.others + 1
        own = np.append(first.shares, first.nugget)[:, None]
        logs = np.log(np.maximum(own, _LEAST_SHARE if self.first.nugget else 0.1))
        sds = np.sqrt(
            np.hstack([own, special.softmax(logs + _SHARE_SD * rest[:, : self.others], 0)])
        )
        # Any partial correlations give a valid matrix (Lewandowski, Kurowicka and Joe, 2009).
        pooling = np.linalg.cholesky(_ALIKE + (1 - _ALIKE) * np.eye(self._parts))
        roots = np.tile(np.eye(count), (self._parts, 1, 1))
        roots[:, *np.tril_indices(count, -1)] = np.tanh(
            _PARTIAL_SD * pooling @ rest[:, self.others :]
        )
        roots[..., 1:] *= np.sqrt(np.cumprod(1 - roots[..., :-1] ** 2, axis=-1))
        roots *= sds[..., None]
        return Coregionalization(first.metrics, first.shares, first.smoothness, roots @ roots.mT)


@dataclass(frozen=True, eq=False)
class WarpsPrior:
    """A warp for each variable, and after them each other variable's sd over the first one's."""

    each: Sequence[WarpPrior]
    variables: Array

    @property
    def size(self) -> int:
        return sum(one.size + 1 for one in self.each) - 1

    def warp(self, theta: Array) -> Warps:
        *parts, ratios = np.split(theta, np.cumsum([one.size for one in self.each]))
        factors = np.exp(_LOG_SD_RATIO_SD * np.append(0, ratios))
        warps = zip(self.each, parts, factors, strict=True)
        return Warps([one.warp(own).stretched(by) for one, own, by in warps], self.variables)
