"""The law of the rock's properties in some cells: by their draws, or by their moments."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from bigcsn.arrays import Array
from bigcsn.sampling import skew_normal
from bigcsn.sampling.summary import QUANTILES, summarise_block
from bigcsn.seismic.variables import POWERS, elastic_property, logarithm_of

Limits = Mapping[str, tuple[float, float]]  # By property, in its own unit.
MOST_PROPERTIES = 4  # In one condition on moments, where each beyond two costs a quadrature.
_NODES, _WEIGHTS = special.roots_sh_legendre(24)
_EVEN_DRAWS, _CELLS_AT_ONCE = 256, 1000
_IRRATIONALS = 1.2207440846 ** -np.arange(1.0, 4)  # Their multiples fill a cube evenly.
_FAR, _TINY = 8.0, 1e-9  # In sds, beyond which a normal has no mass; and next to no sd.


def within(values: Callable[[str], Array], limits: Limits) -> Array:
    """Tell where the properties that `values` gives by name are within all their limits."""
    rows = ((low, values(name), high) for name, (low, high) in limits.items())
    return np.asarray(np.all([(low < one) & (one < high) for low, one, high in rows], axis=0))


@dataclass(frozen=True, eq=False)
class Draws:
    """Each of the `variables` is over (chain, draw, *cells). Properties are in their own units."""

    variables: Sequence[Array]
    _last: dict[str, Array] = field(default_factory=dict, init=False)

    def logarithm(self, name: str, real: Any = None) -> Array:
        """Give a property's logarithm, over (chain, draw, *cells)."""
        terms = zip(POWERS[name].tolist(), self.variables, strict=True)
        return np.asarray(sum(power * np.asarray(one, real) for power, one in terms if power))

    def values(self, name: str) -> Array:
        """Give a property over (draw, *cells). The last is kept, as its statistics come in a row."""
        if name not in self._last:
            self._last.clear()
            values = elastic_property(name, self.variables, float)
            self._last[name] = values.reshape(-1, *values.shape[2:])
        return self._last[name]

    def summary(self, name: str, *, diagnosed: bool = False) -> Array:
        """Give the `STATISTICS` of a property's logarithm."""
        return summarise_block(self.logarithm(name), diagnosed=diagnosed)

    def mean(self, name: str) -> Array:
        return self.values(name).mean(axis=0)

    def sd(self, name: str) -> Array:
        return self.values(name).std(axis=0)

    def quantile(self, name: str, level: float) -> Array:
        return np.quantile(self.values(name), level, axis=0)

    def meeting(self, limits: Limits) -> Array:
        """Tell in which draws each cell is within all the limits."""
        return within(self.values, limits)

    def probability(self, limits: Limits) -> Array:
        return self.meeting(limits).mean(axis=0)


@dataclass(frozen=True, eq=False)
class Moments:
    """The variables' `centre`, over (*cells, variable), and `cov`, over (*cells, variable, variable).

    A property's logarithm is normal, or skew-normal (Azzalini, 1985) if there is a `skewness` by
    property. Several properties are joined by a Gaussian copula.
    """

    centre: Array
    cov: Array
    skewness: Mapping[str, Array] | None = None

    @classmethod
    def with_cumulants(cls, centre: Array, cov: Array, third: Mapping[str, Array]) -> "Moments":
        """Make them from the third cumulant of each property's logarithm."""
        sds = {name: cls(centre, cov).log_sd(name) for name in third}
        return cls(centre, cov, {k: third[k] / np.maximum(sd, 1e-7) ** 3 for k, sd in sds.items()})

    def __getitem__(self, cells: Any) -> "Moments":
        skewness = self.skewness and {name: one[cells] for name, one in self.skewness.items()}
        return Moments(self.centre[cells], self.cov[cells], skewness)

    @property
    def variance(self) -> Array:
        """The variance of each variable."""
        return np.maximum(np.einsum("...vv->...v", self.cov), 0)

    def log_covariance(self, one: str, other: str) -> Array:
        """Give the covariance of two properties' logarithms."""
        weights = np.outer(POWERS[one], POWERS[other])
        return np.asarray(sum(weights[*at] * self.cov[..., *at] for at in np.argwhere(weights)))

    def log_sd(self, name: str) -> Array:
        return np.sqrt(np.maximum(self.log_covariance(name, name), 0))

    def _logarithm(self, name: str) -> tuple[Array, Array, Array | None]:
        skewness = self.skewness[name] if self.skewness else None
        return logarithm_of(name, self.centre), self.log_sd(name), skewness

    def summary(self, name: str) -> Array:
        """Give the mean, the sd and the `QUANTILES` of a property's logarithm."""
        mean, sd, skewness = self._logarithm(name)
        found = np.empty((2 + len(QUANTILES), *mean.shape))
        found[0], found[1] = mean, sd
        for row, level in zip(found[2:], QUANTILES.values(), strict=True):
            np.multiply(sd, skew_normal.quantile(level, skewness), out=row)
            row += mean
        return found

    def _by_draws(self, question: Callable[[Draws], Array]) -> Array:
        """Answer from evenly spread draws of the Gaussian law, for lambda-rho and mu-rho."""
        count = self.centre.shape[-1]
        steps = np.arange(1, _EVEN_DRAWS // 2 + 1)[:, None] * _IRRATIONALS[:count] % 1
        scores = special.ndtri(np.r_[steps, 1 - steps])
        scores = scores @ np.linalg.inv(np.linalg.cholesky(scores.T @ scores / len(scores))).T
        centre, cov = self.centre.reshape(-1, count), self.cov.reshape(-1, count, count)
        found = []
        for first in range(0, len(centre), _CELLS_AT_ONCE):
            some = slice(first, first + _CELLS_AT_ONCE)
            roots = np.linalg.cholesky(cov[some] + _TINY * np.eye(count))
            values = centre[some].T[:, None] + scores @ roots.transpose(1, 2, 0)
            found.append(question(Draws(list(values[:, None]))))
        return np.concatenate(found).reshape(self.centre.shape[:-1])

    def mean(self, name: str) -> Array:
        if name not in POWERS:
            return self._by_draws(lambda draws: draws.mean(name))
        mean, sd, skewness = self._logarithm(name)
        return np.exp(mean + skew_normal.log_mean_exp(sd, skewness))

    def sd(self, name: str) -> Array:
        if name not in POWERS:
            return self._by_draws(lambda draws: draws.sd(name))
        _, sd, skewness = self._logarithm(name)
        once, twice = (skew_normal.log_mean_exp(k * sd, skewness) for k in (1, 2))
        return self.mean(name) * np.sqrt(np.maximum(np.expm1(twice - 2 * once), 0))

    def quantile(self, name: str, level: float) -> Array:
        if name not in POWERS:
            return self._by_draws(lambda draws: draws.quantile(name, level))
        mean, sd, skewness = self._logarithm(name)
        return np.exp(mean + sd * skew_normal.quantile(level, skewness))

    def probability(self, limits: Limits) -> Array:
        if not {*limits} <= {*POWERS}:
            return self._by_draws(lambda draws: draws.probability(limits))
        scores, sds = [], []
        for name, pair in limits.items():
            mean, sd, skewness = self._logarithm(name)
            sds.append(np.maximum(sd, _TINY))
            ends = np.log(np.clip(pair, 1e-30, 1e30))
            standard = [np.clip((end - mean) / sds[-1], -1e3, 1e3) for end in ends]
            scores.append([skew_normal.normal_score(one, skewness) for one in standard])
        cov = np.array([[self.log_covariance(one, other) for other in limits] for one in limits])
        correlation = cov / (np.array(sds)[:, None] * sds)
        correlation[np.diag_indices(len(limits))] = 1
        return np.clip(_box(np.array(scores), correlation), 0, 1)


CellLaw: TypeAlias = Draws | Moments


def _box(limits: Array, cov: Array) -> Array:
    """Give the chance that centred normals are within (variable, low | high, *cells)."""
    sd = np.sqrt(np.maximum(np.einsum("vv...->v...", cov), _TINY))
    standard = np.clip(limits / sd[:, None], -_FAR, _FAR)
    low, high = special.ndtr(standard[0])
    if len(limits) == 1:
        return np.maximum(high - low, 0)
    if len(limits) == 2:
        correlation = np.clip(cov[0, 1] / (sd[0] * sd[1]), _TINY - 1, 1 - _TINY)
        corners = [
            [_below(one, other, correlation) for other in standard[1]] for one in standard[0]
        ]
        ordered = (standard[:, 0] < standard[:, 1]).all(axis=0)
        return ordered * (corners[1][1] - corners[0][1] - corners[1][0] + corners[0][0])
    slopes = cov[1:, 0] / sd[0]
    rest, total = cov[1:, 1:] - slopes[:, None] * slopes, np.zeros(low.shape)
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        first = np.clip(special.ndtri(low + node * (high - low)), -_FAR, _FAR)
        total += weight * _box(limits[1:] - (slopes * first)[:, None], rest)
    return np.maximum(high - low, 0) * total


def _below(one: Array, other: Array, correlation: Array) -> Array:
    """Give the bivariate normal distribution function, by the formula of Owen (1956)."""
    if min(one.max(), other.max()) <= -_FAR:
        return np.zeros(one.shape)
    one, other = (np.where(np.abs(each) < _TINY, _TINY, each) for each in (one, other))
    total, rest = -0.5 * (one * other < 0), np.sqrt(1 - correlation**2)
    for first, second in ((one, other), (other, one)):
        total += special.ndtr(first) / 2 - special.owens_t(
            first, (second / first - correlation) / rest
        )
    return total
