"""Sums over a chain's draws, from which moments and diagnostics follow with no draws kept.

Arrays end in (variable, cell). Draws are given less a point near their mean, so that single
precision will do.
"""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bigcsn.arrays import Array

BATCH = 10  # Draws, whose mean is nearly independent of the next ten's.
_BAND = special.ndtri(0.9)
# Over that of the mean, the variance of a median and of a p10 from three moments of independent draws.
_MEDIAN_VARIANCE, _TAIL_VARIANCE = 1 + 1 / 6, 1 + _BAND**2 / 2 + (_BAND**2 - 1) ** 2 / 6


def lengths() -> Iterator[int]:
    """Those at which chains can be judged: 40, 50, 60, 70, 80, 100, 120, and so on."""
    return (BATCH * step * 2**power for power in itertools.count() for step in (4, 5, 6, 7))


def length_for(draws: float) -> int:
    return next(length for length in lengths() if length >= draws)


def _products(variables: int, order: int) -> list[tuple[int, ...]]:
    return list(itertools.combinations_with_replacement(range(variables), order))


class Sums:
    """`arrays` are all that there is between batches: the sums of products of one, two and three
    variables; those of batch sums, for the Monte Carlo error; and the first ones half way.
    """

    def __init__(self, variables: int, cells: int) -> None:
        self._pairs, self._triples = _products(variables, 2), _products(variables, 3)
        rows = {"first": variables, "second": len(self._pairs), "third": len(self._triples)}
        self.arrays = {name: np.zeros((count, cells), np.float32) for name, count in rows.items()}
        self.arrays["batches"] = np.zeros((3, variables, cells), np.float32)
        self._batch = np.zeros((2, variables, cells), np.float32)

    def restore(self, saved: Mapping[str, Array]) -> None:
        self.arrays = {k: v for k, v in saved.items() if k in self.arrays or k.startswith("half")}

    def add(self, count: int, draw: Array) -> None:
        """The `count`th, from 1."""
        arrays, third = self.arrays, iter(self.arrays["third"])
        arrays["first"] += draw
        self._batch[0] += draw
        for total, (one, other) in zip(arrays["second"], self._pairs, strict=True):
            product = draw[one] * draw[other]
            total += product
            if one == other:
                self._batch[1, one] += product
            for last in draw[other:]:
                row = next(third)
                row += product * last
        if count % BATCH == 0:
            for total, (one, other) in zip(arrays["batches"], _products(2, 2), strict=True):
                total += self._batch[one] * self._batch[other]
            self._batch[:] = 0
        if length_for(2 * count) == 2 * count:
            arrays[f"half{count}"] = arrays["first"].copy()
        if count % 2:
            arrays.pop(f"half{count // 2}", None)


@dataclass(frozen=True, eq=False)
class Pooled:
    """Of several chains of one `length`: the means of their `Sums`, and of their half-means' squares."""

    chains: int
    length: int
    means: dict[str, Array]

    @classmethod
    def of(cls, chains: Iterable[Mapping[str, Array]], length: int) -> "Pooled":
        totals: dict[str, Array] = {}
        count = 0
        for saved in chains:
            early, count = saved[f"half{length // 2}"], count + 1
            own = {name: saved[name] for name in ("first", "second", "third", "batches")}
            own["halves"] = (early**2 + (saved["first"] - early) ** 2) * (2 / length)
            for name, values in own.items():
                totals[name] = np.add(totals.get(name, 0), values, out=totals.get(name))
        for total in totals.values():
            total /= count * length
        return cls(count, length, totals)

    def cells(self, span: slice) -> "Pooled":
        means = {name: values[..., span].astype(float) for name, values in self.means.items()}
        return Pooled(self.chains, self.length, means)

    @property
    def mean(self) -> Array:
        return self.means["first"]

    def _raw(self, weights: Array, order: int) -> Array:
        """The mean power of a weighted sum of the variables."""
        factors = [
            len(set(itertools.permutations(product))) * np.prod(weights[list(product)])
            for product in _products(len(weights), order)
        ]
        return np.array(factors) @ self.means[("first", "second", "third")[order - 1]]

    def covariance(self) -> Array:
        cov = np.empty((len(self.mean), *self.mean.shape))
        for (one, other), values in zip(_products(len(cov), 2), self.means["second"], strict=True):
            cov[one, other] = cov[other, one] = values - self.mean[one] * self.mean[other]
        return cov

    def third_cumulant(self, weights: Array) -> Array:
        first, second, third = (self._raw(weights, order) for order in (1, 2, 3))
        return third - 3 * first * second + 2 * first**3

    def diagnostics(self) -> Array:
        """Give split R-hat, and the effective sizes for the mean and for p10 and p90.

        They are those of the chains themselves (Vehtari et al., 2021), and NaN where a cell is constant.
        """
        draws, halves, half = self.chains * self.length, 2 * self.chains, self.length / 2
        between = np.maximum(self.means["halves"] - self.mean**2, 0)
        within = np.maximum(self._variance - between, 1e-9 * self._variance) * half / (half - 1)
        rhat = np.sqrt((half - 1) / half + between * halves / (halves - 1) / within)
        of_mean, of_tail = self._square_errors(self._variance)
        # As is usual, an effective size is held to the draws times their decimal logarithm.
        most = draws * np.log10(draws)
        return np.array([rhat, *np.minimum([1 / of_mean, _TAIL_VARIANCE / of_tail], most)])

    def quantile_error(self, added: Array) -> Array:
        """Give the largest Monte Carlo error of p10, median and p90, in sds of the result.

        `added` is the variance of an independent normal that is part of the result, and is known.
        """
        of_mean, of_tail = self._square_errors(self._variance + added)
        return np.sqrt(np.maximum(of_tail, _MEDIAN_VARIANCE * of_mean))

    @cached_property
    def _variance(self) -> Array:
        own = np.einsum("vvc->vc", self.covariance())
        return np.where(own > 0, own, np.nan)

    def _square_errors(self, variance: Array) -> tuple[Array, Array]:
        """Give those of the mean and of p10 or p90, over `variance`, from batch means of x and x^2."""
        mean, draws = self.mean, self.chains * self.length
        square = self._variance + mean**2
        expected = np.array([mean**2, mean * square, square**2])
        first, mixed, second = (self.means["batches"] / BATCH - expected) / (draws / BATCH - 1)
        # Batches miss the correlation across their ends. This much restores it for an autoregression.
        slowness = np.maximum(first * draws / self._variance, 1)
        restored = 1 + (slowness - 1 / slowness) / (2 * BATCH)
        of_mean = np.maximum(first / variance, 1e-12) * restored
        of_sd = np.maximum(second - 4 * mean * mixed + 4 * mean**2 * first, 0) / (4 * variance**2)
        joint = np.abs(mixed - 2 * mean * first) / (2 * variance**1.5)
        tail = of_mean * (_TAIL_VARIANCE - _BAND**2 / 2) + _BAND**2 * of_sd + 2 * _BAND * joint
        return of_mean, tail
