"""What a store knows of some cells' properties: by their draws, or by their moments."""

import functools
import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.inversion.run.summaries import PAIRS
from bigcsn.sampling import skew_normal
from bigcsn.seismic.forward import POWERS, VARIABLES
from bigcsn.store import Layout, Store
from bigcsn.volumes import Block, blocks

Limits = Mapping[str, tuple[float, float]]  # By property, in its own unit.
MOST_PROPERTIES = 4  # In one condition on moments, where each beyond two costs a quadrature.
_NODES, _WEIGHTS = special.roots_sh_legendre(24)
_FAR, _TINY = 8.0, 1e-9


def _whole(store: Store, values: Array, what: str) -> Array:
    if not np.isfinite(values).all():
        raise InputError(f"{store.path} has lost some of its {what}; copy it again in full")
    return values


class Draws:
    def __init__(self, store: Store, block: Block) -> None:
        self._store, self._block = store, block
        self._last: dict[str, Array] = {}

    def values(self, name: str) -> Array:
        """Over (draw, *block, time). The last property is kept, as its statistics come in a row."""
        if name not in self._last:
            self._last = {name: self._property(name)}
        return self._last[name]

    def _read(self, *draws: int | slice) -> list[Array]:
        parts = (self._store.array(name)[*draws, *self._block] for name in VARIABLES)
        return [_whole(self._store, part, "draws") for part in parts]

    @functools.cached_property
    def _logarithms(self) -> list[Array]:
        return [part.reshape(-1, *part.shape[2:]) for part in self._read(slice(None), slice(None))]

    def _property(self, name: str, logarithms: list[Array] | None = None) -> Array:
        terms = zip(POWERS[name], logarithms or self._logarithms, strict=True)
        return np.exp(sum(power * values.astype(float) for power, values in terms if power))

    def stored(self, group: str, name: str, *leading: int | slice) -> Array:
        values = self._store.array(name, "r", group)[*leading, *self._block]
        return _whole(self._store, values, "results")

    def likeliest_facies(self) -> Array:
        """Counted from 1."""
        return 1 + self.stored("facies", "probability", slice(None)).argmax(axis=0)

    def realization(self, name: str, number: int) -> Array:
        return self._property(
            name, self._read(*divmod(number, self._store.array(VARIABLES[0]).shape[1]))
        )

    def mean(self, name: str) -> Array:
        return self.values(name).mean(axis=0)

    def sd(self, name: str) -> Array:
        return self.values(name).std(axis=0)

    def quantile(self, name: str, level: float) -> Array:
        return np.quantile(self.values(name), level, axis=0)

    def meeting(self, limits: Limits) -> Array:
        rows = ((low, self.values(name), high) for name, (low, high) in limits.items())
        return np.asarray(
            np.all([(low < values) & (values < high) for low, values, high in rows], axis=0)
        )

    def probability(self, limits: Limits) -> Array:
        return self.meeting(limits).mean(axis=0)


class Moments(Draws):
    """A property's logarithm is normal, or skew-normal; and several are joined as normals are."""

    @functools.cached_property
    def _normal(self) -> tuple[Array, Array]:
        """The variables' mean and covariance, with the cells last."""
        rows = np.array([self.stored("summary", name, slice(2)) for name in VARIABLES], float)
        mean, sd = rows[:, 0], rows[:, 1]
        cov = sd[:, None] * sd
        for (one, other), values in zip(
            PAIRS.values(), self.stored("moments", "correlation", slice(None)), strict=True
        ):
            cov[one, other] = cov[other, one] = cov[one, other] * values
        return mean, cov

    @functools.cached_property
    def _skewness(self) -> Mapping[str, Array | None]:
        if not (self._store.path / "moments" / "skewness").exists():
            return dict.fromkeys(POWERS)
        return dict(
            zip(POWERS, self.stored("moments", "skewness", slice(None)).astype(float), strict=True)
        )

    def _covariance(self, one: str, other: str) -> Array:
        return np.tensordot(np.outer(POWERS[one], POWERS[other]), self._normal[1], 2)

    def _logarithm(self, name: str) -> tuple[Array, Array, Array | None]:
        mean = np.tensordot(POWERS[name], self._normal[0], 1)
        return mean, np.sqrt(np.maximum(self._covariance(name, name), 0)), self._skewness[name]

    def mean(self, name: str) -> Array:
        mean, sd, skewness = self._logarithm(name)
        return np.exp(mean + skew_normal.log_mean_exp(sd, skewness))

    def sd(self, name: str) -> Array:
        _, sd, skewness = self._logarithm(name)
        once, twice = (skew_normal.log_mean_exp(k * sd, skewness) for k in (1, 2))
        return self.mean(name) * np.sqrt(np.maximum(np.expm1(twice - 2 * once), 0))

    def quantile(self, name: str, level: float) -> Array:
        mean, sd, skewness = self._logarithm(name)
        return np.exp(mean + sd * skew_normal.quantile(level, skewness))

    def probability(self, limits: Limits) -> Array:
        scores, sds = [], []
        for name, pair in limits.items():
            mean, sd, skewness = self._logarithm(name)
            sds.append(np.maximum(sd, _TINY))
            ends = np.log(np.clip(pair, 1e-30, 1e30))
            standard = [np.clip((end - mean) / sds[-1], -1e3, 1e3) for end in ends]
            scores.append([skew_normal.normal_score(one, skewness) for one in standard])
        cov = np.array([[self._covariance(one, other) for other in limits] for one in limits])
        correlation = cov / (np.array(sds)[:, None] * sds)
        correlation[np.diag_indices(len(limits))] = 1
        return np.clip(_box(np.array(scores), correlation), 0, 1)


def _box(limits: Array, cov: Array) -> Array:
    """The chance that centred normals are within (variable, low | high, *cells)."""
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
    """The bivariate normal distribution, by Owen's formula."""
    if min(one.max(), other.max()) <= -_FAR:
        return np.zeros(one.shape)
    one, other = (np.where(np.abs(each) < _TINY, _TINY, each) for each in (one, other))
    total, rest = -0.5 * (one * other < 0), np.sqrt(1 - correlation**2)
    for first, second in ((one, other), (other, one)):
        total += special.ndtr(first) / 2 - special.owens_t(
            first, (second / first - correlation) / rest
        )
    return total


def draw_blocks(store: Store) -> list[Block]:
    """Of whole traces, few enough to hold all their draws."""
    draws = store.array(VARIABLES[0])
    sizes = dict(zip(draws.metadata.dimension_names[2:], draws.shape[2:], strict=True))
    # A run that was extended has more draws than its chunks were cut for.
    most = Layout(VARIABLES, sizes, dtype="float32").block(max(math.prod(draws.shape[:2]), 1))
    return blocks(draws.shape[2:-1], np.minimum(draws.chunks[2:], most)[:-1].tolist())
