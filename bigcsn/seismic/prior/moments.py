"""The moments that a skew prior shows on a grid, and the parameters that give it wanted ones.

The factors lift the field, narrow it and shorten its correlations, and more so in 3D than in 2D.
So the parameters are not the moments, and those of a section do not carry to a cube.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from bigcsn.arrays import Array
from bigcsn.fields.standard import standard_field
from bigcsn.gaussian.correlation import correlation_of, exponential_correlation, exponential_range
from bigcsn.parallel import THREADS, Execution
from bigcsn.sampling.moments import mean_and_draws
from bigcsn.sampling.skew_normal import skewness_of
from bigcsn.sampling.summary import QUANTILES
from bigcsn.seismic.prior.parameters import Prior

DENSITY_POINTS = np.linspace(-6, 6, 61)  # In sds.
_MATCHING_ROUNDS = 3  # Each costs a chain, and corrects what the last one left.
_MOST_SHORTENING = 6.0  # Of a range by the factors. To undo more would make the prior too stiff.
# For a rough estimate and a final one: draws times cells; the least and most draws, since a small
# grid needs more; and draws times the cells whose values are kept.
_ROUGH, _FINAL = (2e6, (30, 400), 100_000), (2e7, (200, 1000), 500_000)
# The sag at a border fades as the correlation does, so a grid of more cells than this is stood in
# for by one that is so many ranges across.
_LARGE_CELLS, _RANGES_ACROSS, _NARROWEST = 20_000, 6, 16


@dataclass(frozen=True, eq=False)
class PriorMoments:
    """The law of z in single cells and between neighbours.

    `mean` is per cell, since it sags towards the borders. The spread about it varies little and is
    pooled over cells; `quantiles` is over (p10 | median | p90, variable). `ranges` are those of
    the exponential correlation that neighbours have, per axis and in grid steps. `density` is of
    the spread in its own standard deviations, over (`DENSITY_POINTS`, variable).
    """

    mean: Array
    cov: Array
    skewness: Array
    quantiles: Array
    ranges: tuple[float, ...]
    density: Array

    @property
    def sd(self) -> Array:
        return np.sqrt(np.diag(self.cov))

    @classmethod
    def of(
        cls,
        prior: Prior,
        grid: tuple[int, ...],
        execution: Execution = THREADS,
        label: str | None = None,
        *,
        rough: bool = False,
        sampled: tuple[int, ...] | None = None,
    ) -> "PriorMoments":
        """Estimate them by sampling the prior, on `grid` or on a smaller one from `reduced_grid`."""
        variables, levels = len(prior.gamma), np.array(list(QUANTILES.values()))
        if not prior.is_skew:
            normal = np.outer(special.ndtri(levels), np.ones(variables))
            correlation = correlation_of(prior.cov)
            density = np.outer(
                np.exp(-(DENSITY_POINTS**2) / 2) / np.sqrt(2 * np.pi), np.ones(variables)
            )
            mean = np.zeros((*[1] * len(grid), variables))
            return cls(mean, correlation, np.zeros(variables), normal, prior.ranges, density)

        sampled = sampled or grid
        folds = list(map(_fold, grid, sampled))
        values, limits, probed = _ROUGH if rough else _FINAL
        count = int(np.clip(values / math.prod(sampled), *limits))
        probes = _probes(folds, sampled, probed // count)
        mean, (spread, *beside) = _sample(prior, sampled, probes, count, execution, label, rough)
        ranges = tuple(
            exponential_range(1 - np.mean((other - spread) ** 2 / spread.var(axis=0)) / 2)
            if size > 1 and given > 0
            else given
            for other, size, given in zip(beside, grid, prior.ranges, strict=True)
        )
        quantiles = np.quantile(spread, levels, axis=0)
        step = DENSITY_POINTS[1] - DENSITY_POINTS[0]
        edges = np.append(DENSITY_POINTS - step / 2, DENSITY_POINTS[-1] + step / 2)
        counts = [np.histogram(values / values.std(), edges)[0] for values in spread.T]
        density = np.transpose(counts) / (len(spread) * step)
        mean = mean[np.ix_(*folds)]
        return cls(mean, np.cov(spread.T), skewness_of(spread), quantiles, ranges, density)

    def offset(self, prior: Prior) -> Array:
        """Give the prior's mean less the background, on average over the cells."""
        if prior.mu is None:
            return 0 * prior.sd
        return prior.mu + prior.sd * self.mean.reshape(-1, len(prior.mu)).mean(axis=0)

    def gaussian(self, prior: Prior) -> Prior:
        """Give the Gaussian prior with the mean, covariance and ranges that `prior` shows."""
        cov = self.cov * np.outer(prior.sd, prior.sd)
        mu = None if prior.mu is None else self.offset(prior)
        return Prior(cov, 0 * prior.gamma, self.ranges[:-1], self.ranges[-1], mu)

    def location(self, prior: Prior, background: Array) -> Array:
        """Give the prior's location, over (*lateral, time, variable)."""
        offset = -prior.sd * self.mean if prior.mu is None else prior.mu
        location = background + offset
        return np.broadcast_to(location, np.broadcast_shapes(location.shape, self.mean.shape))


def _sample(
    prior: Prior,
    grid: tuple[int, ...],
    probes: Array,
    count: int,
    execution: Execution,
    label: str | None,
    brief: bool,
) -> tuple[Array, Array]:
    """Sample the mean of z, and its departures from that over (row of `probes`, sample, variable).

    Only the variables with a gamma need a chain. Given those, the rest are a regression plus a
    Gaussian field, of which a cell and its neighbours can be drawn directly.
    """
    skew, correlation = np.flatnonzero(prior.gamma), correlation_of(prior.cov)
    among = correlation[np.ix_(skew, skew)]
    cells = probes[..., None] * len(skew) + np.arange(len(skew))
    target = standard_field(grid, prior.ranges, among, prior.gamma[skew])
    mean, draws = mean_and_draws(target, count, cells, execution, label, brief=brief)
    mean = mean.reshape(*grid, len(skew))
    for axis in range(len(grid)):  # The law is the same mirrored along any axis.
        mean = (mean + np.flip(mean, axis)) / 2
    slopes = np.linalg.solve(among, correlation[skew])
    spread = np.moveaxis(draws - mean.reshape(-1)[cells], 1, 0).reshape(len(cells), -1, len(skew))
    spread = spread @ slopes
    if len(rest := np.flatnonzero(prior.gamma == 0)):
        left = (correlation - correlation[:, skew] @ slopes)[np.ix_(rest, rest)]
        noise = np.random.default_rng(0).standard_normal((*spread.shape[:2], len(rest)))
        for row, length in zip(noise[1:], prior.ranges, strict=True):
            alike = exponential_correlation(2, length)[0, 1]
            row[:] = alike * noise[0] + np.sqrt(1 - alike**2) * row
        spread[..., rest] += noise @ np.linalg.cholesky(left).T
    return mean @ slopes, spread


def reduced_grid(grid: tuple[int, ...], ranges: tuple[float, ...]) -> tuple[int, ...]:
    """Give a grid with the same borders, and as little of the flat middle as will do."""
    if math.prod(grid) <= _LARGE_CELLS:
        return grid
    return tuple(
        min(size, max(_NARROWEST, math.ceil(_RANGES_ACROSS * length)))
        for size, length in zip(grid, ranges, strict=True)
    )


def _fold(size: int, sampled: int) -> Array:
    """Map each index to the one on a shorter axis that is as far from the border, or to its middle."""
    index = np.arange(size)
    return np.maximum(np.minimum(index, sampled // 2), index - (size - sampled))


def _probes(folds: list[Array], grid: tuple[int, ...], count: int) -> Array:
    """Choose flat indices of scattered cells for the first row, then of a neighbour along each axis.

    They are even over the whole grid, and then folded onto the sampled `grid`.
    """
    whole = tuple(map(len, folds))
    places = np.random.default_rng(0).integers(
        whole, size=(min(count, math.prod(whole)), len(whole))
    )
    places = np.transpose([fold[index] for fold, index in zip(folds, places.T, strict=True)])
    step = np.where(places + 1 < grid, 1, -1)
    rows = [places, *(places + step * unit for unit in np.eye(len(grid), dtype=int))]
    return np.array([np.ravel_multi_index(tuple(row.T), grid, mode="clip") for row in rows])


def match_moments(
    wanted: Prior,
    free: Collection[str],
    grid: tuple[int, ...],
    execution: Execution = THREADS,
    *,
    rough: bool = False,
) -> tuple[Prior, PriorMoments]:
    """Find the prior whose own covariance and ranges, on this grid, are the `free` fields of `wanted`.

    The other fields are kept as the parameters they are. A `rough` match takes one round.
    """
    prior, sampled = wanted, reduced_grid(grid, wanted.ranges)
    rounds = 1 if rough else _MATCHING_ROUNDS
    for done in range(rounds if free and wanted.is_skew else 0):
        label = f"Prior, try {done + 1}"
        seen = PriorMoments.of(prior, grid, execution, label, rough=True, sampled=sampled)
        stretch = np.clip(
            np.divide(prior.ranges, np.maximum(seen.ranges, 1e-9)), 1, _MOST_SHORTENING
        )
        *range_traces, range_samples = (stretch * wanted.ranges).tolist()
        mixing = _root(wanted.cov / np.outer(prior.sd, prior.sd)) @ np.linalg.inv(_root(seen.cov))
        mixing *= np.outer(prior.sd, 1 / prior.sd)
        better: dict[str, Any] = {
            "cov": mixing @ prior.cov @ mixing.T,
            "range_traces": tuple(range_traces),
            "range_samples": range_samples,
        }
        prior = replace(prior, **{name: better[name] for name in free})
    shown = PriorMoments.of(prior, grid, execution, "Centring prior", rough=rough, sampled=sampled)
    if "cov" in free:  # The law of z does not depend on the scale, so this much is exact.
        scale = wanted.sd / (prior.sd * shown.sd)
        prior = replace(prior, cov=prior.cov * np.outer(scale, scale))
    return prior, shown


def _root(covariance: Array) -> Array:
    """Give the symmetric square root, which favours no variable."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(values) @ vectors.T
