"""A predictive law as a mixture of transformed normals, one for each draw of what is unknown."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bigcsn.arrays import Array
from bigcsn.csn.limits import Limits
from bigcsn.points.lazy import lazy
from bigcsn.points.scale import Scale
from bigcsn.points.warp import Warp

_NODES = np.sinh(np.linspace(-2.8, 2.8, 31))  # Where the cdf is tabulated, in sd: most near 0.
SCORES = np.linspace(-5.5, 5.5, 111)  # Normal scores for moments; wide, as the tails may be long.
SCORE_WEIGHTS = special.softmax(-(SCORES**2) / 2)
_FARTHEST = 8.0  # The normal score beyond which a probability has no digits left.


@dataclass(frozen=True, eq=False)
class Mixture:
    """The law at each target. Its normals are of latent values, each under its member's warp.

    `means` is (member, draw, target) and `sds` is (member, target). `weights` are shaped like
    `means` and sum to 1 for each target; without them all components count alike.
    """

    scale: Scale
    warps: Sequence[Warp]
    means: Array
    sds: Array
    weights: Array | None = None

    def __getitem__(self, targets: slice) -> "Mixture":
        weights = None if self.weights is None else self.weights[..., targets]
        return replace(
            self, means=self.means[..., targets], sds=self.sds[:, targets], weights=weights
        )

    @lazy
    def _weights(self) -> Array:
        if self.weights is not None:
            return self.weights
        return np.broadcast_to(1 / np.prod(self.means.shape[:2]), self.means.shape)

    def cdf(self, scaled: Array) -> Array:
        """Give the probability of lying below scaled values of the shape (any, target)."""
        total = np.zeros(scaled.shape)
        for warp, means, sd, weights in zip(
            self.warps, self.means, self.sds, self._weights, strict=True
        ):
            latent = warp.forward(scaled)
            for mean, weight in zip(means, weights, strict=True):
                total += weight * special.ndtr((latent - mean) / sd)
        return np.minimum(total, 1)

    def log_likelihoods(self, lows: Array, highs: Array) -> Array:
        """Give each component's log density in the data's unit, or log probability of an interval."""
        measured, out = lows == highs, np.empty(self.means.shape)
        for warp, means, sd, logs in zip(self.warps, self.means, self.sds, out, strict=True):
            low, high = ((warp.forward(end) - means) / sd for end in (lows, highs))
            logs[:, ~measured] = Limits(low[:, ~measured], high[:, ~measured]).log_masses()
            jacobian = warp.log_slope(lows[measured]) - self.scale.log_derivative(lows[measured])
            logs[:, measured] = (
                jacobian - low[:, measured] ** 2 / 2 - np.log(np.sqrt(2 * np.pi) * sd[measured])
            )
        return out

    def log_likelihood(self, lows: Array, highs: Array) -> Array:
        return special.logsumexp(self.log_likelihoods(lows, highs), (0, 1), self._weights)

    @lazy
    def _table(self) -> tuple[Array, Array]:
        """Tabulate the cdf as the first member's latent values and normal scores, by (target, node).

        The one is nearly linear in the other, so a few nodes give every quantile.
        """
        first = self.warps[0]
        low, high = (
            np.array([
                first.forward(warp.inverse(means + side * sd))
                for warp, means, sd in zip(self.warps, self.means, self.sds, strict=True)
            ])
            for side in (-1, 1)
        )  # fmt: skip
        centre = (self._weights * (low + high)).sum(axis=(0, 1)) / 2
        squares = (low - centre) ** 2 + (high - centre) ** 2
        variance = (self._weights * squares).sum(axis=(0, 1)) / 2
        latent = centre + np.sqrt(variance) * _NODES[:, None]
        scores = np.clip(special.ndtri(self.cdf(first.inverse(latent))), -_FARTHEST, _FARTHEST)
        return latent.T, np.maximum.accumulate(scores.T, axis=1)

    def _at_scores(self, wanted: Array) -> Array:
        latent, scores = self._table
        # One interpolation serves all targets, each in a range of its own.
        apart = 4 * _FARTHEST * np.arange(len(scores))[:, None]
        inside = np.clip(wanted, scores[:, :1] + 1e-9, scores[:, -1:] - 1e-9)
        found = np.interp(inside + apart, (scores + apart).ravel(), latent.ravel())
        return self.scale.inverse(self.warps[0].inverse(found.T))

    def quantiles(self, levels: Sequence[float] | Array) -> Array:
        """Give the quantiles in the data's unit, as (level, target)."""
        return self._at_scores(special.ndtri(levels))

    def exceedance(self, thresholds: Sequence[float]) -> Array:
        scaled = self.scale.forward(np.array(thresholds, float))
        return 1 - self.cdf(np.repeat(scaled[:, None], self.sds.shape[1], axis=1))

    def mean_and_sd(self) -> tuple[Array, Array]:
        if self.scale.kind == "presence":
            (mean,) = self.exceedance([0.5])
            return mean, np.sqrt(mean * (1 - mean))
        values = self._at_scores(SCORES)
        mean = SCORE_WEIGHTS @ values
        return mean, np.sqrt(SCORE_WEIGHTS @ (values - mean) ** 2)
