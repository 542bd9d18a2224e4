"""Each rock's elastic values, porosity and saturation, learned from the logs at their own scale."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bigcsn.arrays import Array
from bigcsn.seismic.rock.fluids import (
    LEAST_POROSITY,
    USUAL_SATURATION,
    Rocks,
    hydrocarbon_of,
    substituted,
)
from bigcsn.seismic.rock.rows import Rows
from bigcsn.seismic.rock.study import (
    ELASTIC_VALUES,
    POROSITY,
    SATURATION,
    VALUES,
    StatedRock,
    Study,
)

_INDEPENDENT_M = 15.0  # Of log, that count as one sample of a rock.
_FILLED_WEIGHT = 0.01  # Of a predicted value beside a measured one.
# Beforehand, for each value: a rock's mean about all rocks', its own scatter, and its trend in a km.
_BETWEEN_SD = np.array([0.3, 0.4, 0.1, 0.2, 1.0])
_WITHIN_SD = np.array([0.05, 0.08, 0.02, 0.03, 0.1])
_TREND_SD = np.array([0.15, 0.25, 0.05, 0.04, 0.02])
_COMMON_TRENDS = 3.0  # The trend that all rocks share is so many times as free.
_ZONE_SHARE = 0.5  # A zone's sd about its rock's mean, over that rock's scatter.
_GASSMANN_SHARE = 0.35  # The sd of the logs' fluid effect about Gassmann's, over that.
_TREND_REACH_M = 300.0  # Beyond the logs, after which a trend levels off.


@dataclass(frozen=True, eq=False)
class RockPhysics:
    """A rock's values are its zone's `levels`, plus `trends` times depth, plus `fluid` above the contact.

    Those are over (zone, rock, value), (rock, value) and the same. Depth is in km from the middle of
    `span_m`, within which the trends hold. `doubt` is the sd of a rock's mean over a whole field.
    `scatter` is the rows' covariance about it, and `typical` its values where the wells have it.
    """

    levels: Array
    trends: Array
    fluid: Array
    span_m: tuple[float, float]
    doubt: Array
    scatter: Array
    typical: Array

    @classmethod
    def of(
        cls, study: Study, rows: Rows, rocks: Rocks, zones: int, members: Array, above: Array | None
    ) -> "RockPhysics":
        """`members` marks each rock's rows. If there are contacts, `above` marks those above them."""
        depths_m = rows.depths_m[np.isfinite(rows.depths_m)]
        span_m = float(depths_m.min()) - _TREND_REACH_M, float(depths_m.max()) + _TREND_REACH_M
        km = (rows.likely_depths_m - np.mean(span_m)) / 1000
        values = rows.values.copy()
        values[:, ELASTIC_VALUES] = rows.filled
        weights = np.where(np.isfinite(rows.values), 1, _FILLED_WEIGHT * np.isfinite(values))
        weights, values = weights * rows.weights_m[:, None] / _INDEPENDENT_M, np.nan_to_num(values)
        fluid, saturation_sd = np.zeros((len(rocks), VALUES)), np.zeros(len(rocks))
        for rock, own in enumerate(members):
            if above is None or not own.any():
                continue
            saturation, saturation_sd[rock] = _saturation(rows, rocks, rock, own, above)
            if saturation:
                facies = study.stated.facies[rocks.pay[rock]] if study.stated.facies else ""
                effect = _fluid_effect(study.stated, facies, rows, own, above, km, saturation)
                fluid[rock] = *effect, 0, saturation
                values[own & above] -= fluid[rock]
                weights[own, SATURATION] = 0  # Below a contact it is 0, and above it is in `fluid`.
        overall = (weights * values).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-12)
        overall[SATURATION], common = 0, _common_trend(members, km, values, weights)
        design = np.column_stack([np.ones(len(km)), km, rows.zones[:, None] == np.arange(zones)])
        fits, doubt = np.zeros((len(rocks), VALUES, 2 + zones)), np.zeros((len(rocks), VALUES))
        for (rock, value), _ in np.ndenumerate(doubt):
            own, before = members[rock], np.r_[overall[value], common[value], np.zeros(zones)]
            parts = design[own], values[own, value], weights[own, value]
            fits[rock, value], doubt[rock, value] = _regressed(*parts, before, value)
        levels = np.moveaxis(fits[..., :1] + fits[..., 2:], -1, 0)
        rests = [
            (values[own] - design[own] @ fit.T) for own, fit in zip(members, fits, strict=True)
        ]
        scatter = [_scatter(rest, weights[own]) for rest, own in zip(rests, members, strict=True)]
        doubt[:, SATURATION] = np.where(fluid[:, SATURATION], saturation_sd, doubt[:, SATURATION])
        doubt *= [study.has(value) or value < POROSITY for value in range(VALUES)]
        typical = [
            fit @ (design[own].mean(axis=0) if own.any() else np.eye(2 + zones)[0])
            for own, fit in zip(members, fits, strict=True)
        ]
        return cls(levels, fits[..., 1], fluid, span_m, doubt, np.array(scatter), np.array(typical))

    @cached_property
    def _single(self) -> tuple[Array, Array]:
        return self.levels.astype(np.float32), self.trends.astype(np.float32)

    def wet(self, zones: Array, depths_m: Array) -> Array:
        """Give the mean values with no hydrocarbon, over (*cells, rock, value). Zone -1 is any."""
        levels, trends = self._single
        km = ((np.clip(depths_m, *self.span_m) - np.mean(self.span_m)) / 1000).astype(np.float32)
        levels = np.concatenate([levels, levels.mean(axis=0, keepdims=True)])
        return levels[zones] + km[..., None, None] * trends

    def memberships(self, rows: Rows, above: Array, proportions: Array) -> Array:
        """Give each rock's chance in each row, over (row, rock), from its elastic logs alone."""
        means = self.wet(rows.zones, rows.likely_depths_m) + above[:, None, None] * self.fluid
        known, odds = np.isfinite(rows.values[:, ELASTIC_VALUES]), np.zeros(means.shape[:2])
        for pattern in np.unique(known, axis=0):
            own, used = (known == pattern).all(axis=1), np.flatnonzero(pattern)
            for rock, cov in enumerate(self.scatter[:, used][..., used] if len(used) else ()):
                rest = rows.values[own][:, used] - means[own, rock][:, used]
                squares = np.einsum("nv,nv->n", rest @ np.linalg.inv(cov), rest)
                # Student's law with 5 degrees, since logs have long tails.
                odds[own, rock] = (
                    -((5 + len(used)) * np.log1p(squares / 5) + np.linalg.slogdet(cov)[1]) / 2
                )
        return special.softmax(odds + np.log(proportions), axis=1)


def _regressed(
    design: Array, values: Array, weights: Array, before: Array, value: int
) -> tuple[Array, float]:
    """Fit a mean, a trend and each zone's offset, held to what is expected `before`. Give their doubt too."""
    fit, count = before, weights.sum()
    squares, usual = design.T * weights @ design, _WITHIN_SD[value] ** 2
    variance = usual
    for _ in range(2):
        # A rock with no pores or no hydrocarbon has no scatter in them, and then no trend either.
        trend_sd = _TREND_SD[value] * min(1, np.sqrt(variance / usual) * 3)
        sds = np.r_[
            _BETWEEN_SD[value], trend_sd, [_ZONE_SHARE * np.sqrt(variance)] * (len(fit) - 2)
        ]
        start = before * (np.arange(len(before)) != 1) if variance < usual / 100 else before
        cov = np.linalg.inv(squares / variance + np.diag(sds**-2.0))
        fit = start + cov @ (design.T @ (weights * (values - design @ start))) / variance
        held = 1.0 if value < POROSITY else 0.01
        variance = (weights @ (values - design @ fit) ** 2 + held * usual) / (count + held)
    middle = weights @ design / count if count else np.eye(len(fit))[0]
    return fit, float(np.sqrt(min(middle @ cov @ middle, 4 * usual)))


def _common_trend(members: Array, km: Array, values: Array, weights: Array) -> Array:
    squares, products = np.zeros((2, VALUES))
    for own in members:
        w = weights[own]
        apart = km[own, None] - km[own] @ w / np.maximum(w.sum(axis=0), 1e-12)
        squares = squares + (w * apart**2).sum(0)
        products = products + (w * apart * values[own]).sum(0)
    common = products / (squares + (_WITHIN_SD / _TREND_SD / _COMMON_TRENDS) ** 2)
    return common * (np.arange(VALUES) < POROSITY)


def _scatter(rests: Array, weights: Array) -> Array:
    """Give the elastic values' covariance, which is the usual one where the rows are few."""
    rooted = (rests * np.sqrt(weights))[:, ELASTIC_VALUES]
    scale = np.sqrt(weights[:, ELASTIC_VALUES].sum(axis=0) + 1)
    return (rooted.T @ rooted + np.diag(_WITHIN_SD[ELASTIC_VALUES] ** 2)) / np.outer(scale, scale)


def _saturation(
    rows: Rows, rocks: Rocks, rock: int, own: Array, above: Array
) -> tuple[float, float]:
    """Give a rock's hydrocarbon saturation above the contact, and the sd of that mean.

    If no log has it, the usual one goes to a facies of hydrocarbon, or to rock that is porous.
    """
    porosity, saturation = rows.values[:, POROSITY], rows.values[:, SATURATION]
    if (logged := own & above & np.isfinite(saturation)).any():
        pores = rows.weights_m[logged] * np.nan_to_num(porosity[logged] + 1e-6, nan=1)
        count = rows.weights_m[logged].sum() / _INDEPENDENT_M
        return np.average(saturation[logged], weights=pores), saturation[logged].std() / np.sqrt(
            1 + count
        )
    mean, overall = rows.means(np.array([own, own | True]))[:, POROSITY]
    if rocks.wet[rock] != rocks.pay[rock] or mean >= max(overall, LEAST_POROSITY):
        return USUAL_SATURATION, _WITHIN_SD[SATURATION]
    return 0.0, 0.0


def _fluid_effect(
    stated: StatedRock,
    facies: str,
    rows: Rows,
    own: Array,
    above: Array,
    km: Array,
    saturation: float,
) -> Array:
    """Give what a rock's elastic values gain from that saturation of hydrocarbon.

    It is Gassmann's, which the logs correct where they have both fluids, at equal porosity and depth.
    """
    is_wet = (own & ~above).any()
    seen, fluid = own & (above != is_wet), hydrocarbon_of(stated, facies)
    start, both = rows.means(np.array([seen, own]))
    start[ELASTIC_VALUES] = np.average(
        rows.filled[seen], axis=0, weights=rows.weights_m[seen] + 1e-9
    )
    if is_wet:
        gain = substituted(start, (0, saturation), fluid, stated)
    else:
        gain = -substituted(start, (saturation, 0), fluid, stated)
    porosity = np.nan_to_num(rows.values[:, POROSITY] - both[POROSITY])
    design = np.column_stack([above, np.ones(len(km)), km, porosity])
    for value, expected in enumerate(gain):
        used = own & np.isfinite(rows.values[:, value])
        x, weights = design[used], rows.weights_m[used] / _INDEPENDENT_M
        rests = rows.values[used, value] - start[value] - expected * x[:, 0]
        usual = _WITHIN_SD[value] ** 2
        sds = np.array([_GASSMANN_SHARE * abs(expected) + 1e-6, 1, 2 * _TREND_SD[value], 3])
        variance = usual
        for _ in range(2):
            fit = np.linalg.solve(
                x.T * weights @ x + np.diag(variance / sds**2), x.T @ (weights * rests)
            )
            variance = (weights @ (rests - x @ fit) ** 2 + usual / 4) / (weights.sum() + 1)
        gain[value] += fit[0]
    return gain
