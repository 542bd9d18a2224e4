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
from bigcsn.seismic.rock.study import ELASTIC_VALUES, POROSITY, SATURATION, VALUES, Study
from bigcsn.seismic.variables import VP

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
        fluid, fluid_sd = np.zeros((2, len(rocks), VALUES))
        for rock, own in enumerate(members if above is not None else ()):
            assert above is not None
            fluid[rock], fluid_sd[rock] = _fluid(study, rows, rocks, rock, own, above, km)
            values[own & above] -= fluid[rock]
            if rocks.wet[rock] != rocks.pay[rock] or fluid[rock, SATURATION]:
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
        doubt[:, SATURATION] = np.where(
            fluid[:, SATURATION], fluid_sd[:, SATURATION], doubt[:, SATURATION]
        )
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
        squares, products = (
            squares + (w * apart**2).sum(0),
            products + (w * apart * values[own]).sum(0),
        )
    common = products / (squares + (_WITHIN_SD / _TREND_SD / _COMMON_TRENDS) ** 2)
    return common * (np.arange(VALUES) < POROSITY)


def _scatter(rests: Array, weights: Array) -> Array:
    """Give the elastic values' covariance, which is the usual one where the rows are few."""
    rooted = (rests * np.sqrt(weights))[:, ELASTIC_VALUES]
    scale = np.sqrt(weights[:, ELASTIC_VALUES].sum(axis=0) + 1)
    return (rooted.T @ rooted + np.diag(_WITHIN_SD[ELASTIC_VALUES] ** 2)) / np.outer(scale, scale)


def _fluid(
    study: Study, rows: Rows, rocks: Rocks, rock: int, own: Array, above: Array, km: Array
) -> tuple[Array, Array]:
    """Give what a rock's values gain above the contact, and the sd of that.

    It is Gassmann's, which the logs correct where they have both fluids, at equal porosity and depth.
    """
    gain, sd = np.zeros((2, VALUES))
    pay, wet, both = rows.means(np.array([own & above, own & ~above, own]))
    paired = rocks.wet[rock] != rocks.pay[rock]
    if np.isfinite(pay[SATURATION]):
        logged = own & above & np.isfinite(rows.values[:, SATURATION])
        pores = rows.weights_m[logged] * np.nan_to_num(rows.values[logged, POROSITY] + 1e-6, nan=1)
        gain[SATURATION] = np.average(rows.values[logged, SATURATION], weights=pores)
        count = rows.weights_m[logged].sum() / _INDEPENDENT_M
        sd[SATURATION] = np.std(rows.values[logged, SATURATION]) / np.sqrt(1 + count)
    elif paired or (
        both[POROSITY] > max(LEAST_POROSITY, np.nanmean(rows.values[:, POROSITY]) - 1e-9)
        if study.has(POROSITY)
        else False
    ):
        gain[SATURATION], sd[SATURATION] = USUAL_SATURATION, _WITHIN_SD[SATURATION]
    if not gain[SATURATION] or not own.any():
        return gain, sd
    is_wet = np.isfinite(wet[VP])
    seen, start = own & (above != is_wet), (wet if is_wet else pay).copy()
    start[ELASTIC_VALUES] = np.average(rows.filled[seen], axis=0, weights=rows.weights_m[seen])
    names, change = study.stated.facies, (0, gain[SATURATION])[:: 1 if is_wet else -1]
    fluid = hydrocarbon_of(study.stated, names[rocks.pay[rock]] if names else "")
    expected = substituted(start, (change[0], change[1]), fluid, study.stated) * (
        1 if is_wet else -1
    )
    porosity = np.nan_to_num(rows.values[:, POROSITY] - both[POROSITY])
    design = np.column_stack([above, np.ones(len(km)), km, porosity])
    for value, mean in enumerate(expected):
        used = own & np.isfinite(rows.values[:, value])
        x, y, w = (
            design[used],
            rows.values[used, value] - start[value],
            rows.weights_m[used] / _INDEPENDENT_M,
        )
        y, variance = y - mean * x[:, 0], _WITHIN_SD[value] ** 2
        sds = np.array([_GASSMANN_SHARE * abs(mean) + 1e-6, 1, 2 * _TREND_SD[value], 3])
        for _ in range(2):
            fit = np.linalg.solve(x.T * w @ x + np.diag(variance / sds**2), x.T @ (w * y))
            variance = (w @ (y - x @ fit) ** 2 + _WITHIN_SD[value] ** 2 / 4) / (w.sum() + 1)
        gain[value] = mean + fit[0]
    return gain, sd
