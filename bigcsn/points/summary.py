"""The table of fitted parameters that a user sees, with their intervals.

Two structures can share out a correlation in many ways, so the ranges are those of their sum.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from bigcsn.arrays import Array
from bigcsn.points.coregionalization import Coregionalization
from bigcsn.points.correlation import Correlation, lag_products
from bigcsn.points.ensemble import Member
from bigcsn.points.fitting import ParameterDraws
from bigcsn.points.observed import Observed
from bigcsn.points.priors import short_axes
from bigcsn.points.scale import Scale

LEVEL = 0.9  # The probability in an interval, as for the skew field's fit.
COLUMNS = ("median", "low", "high", "rhat")
_AZIMUTHS = np.arange(0, 180, 5)  # Degrees from the second axis towards the first.
_LAGS = np.geomspace(1e-6, 300, 60)  # In extents of the data: every range that the prior allows.
_DECILE_SCORES = np.array([-1.2816, 0, 1.2816])  # The normal scores of p10, the median and p90.


def parameter_table(
    fitted: ParameterDraws,
    observed: Observed,
    axis_names: Sequence[str],
    covariate_names: Sequence[str],
    other_names: Sequence[str] = (),
) -> dict[str, list[float]]:
    """List each parameter's posterior median, its interval at LEVEL, and the runs' R-hat.

    A covariate whose name is empty is left out.
    """
    middle = observed.covariates.mean(axis=0)
    members, rays = [member for run in fitted.draws for member in run], Rays(observed)
    distinct = {
        member: _marginal(fitted.scale, member, middle, covariate_names)
        | _spatial(member, rays, axis_names)
        | _correlations(member.correlation, other_names)
        for member in dict.fromkeys(members)
    }
    rows = [distinct[member] for member in members]
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    if (angles := columns.get("azimuth_degrees")) is not None:
        # Centred on the mean direction, so that an interval may cross north.
        centre = np.degrees(np.angle(np.exp(2j * np.radians(angles)).sum())) / 2 % 180
        columns["azimuth_degrees"] = centre + (angles - centre + 90) % 180 - 90
    draws = np.array(list(columns.values())).T
    quantiles = np.quantile(draws, [0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0)
    table = np.vstack([quantiles, _rhat(draws, 2 * len(fitted.draws))])
    return dict(zip(columns, table.T.tolist(), strict=True))


def _rhat(draws: Array, halves: int) -> Array:
    """Give the split R-hat of each column's normal scores (Vehtari et al., 2021), or 1 for a constant."""
    ranks = [
        np.sort(one).searchsorted(one) + np.sort(one).searchsorted(one, "right") for one in draws.T
    ]
    scores = special.ndtri(np.transpose(ranks) / (2 * len(draws)))
    scores = scores[: len(draws) // halves * halves].reshape(halves, -1, draws.shape[1])
    within, between = scores.var(axis=1).mean(axis=0), scores.mean(axis=1).var(axis=0, ddof=1)
    return np.sqrt(1 + between / np.maximum(within, 1e-12))


def _marginal(
    scale: Scale, member: Member, middle: Array, names: Sequence[str]
) -> dict[str, float]:
    """Describe the law of a sample far from all others, with the covariates at their means."""
    trend, warp = member.trend(middle), member.warp
    if scale.kind == "presence":
        found = {"probability": float(Scale("probability").inverse(trend / member.sd))}
    else:
        values = scale.inverse(warp.inverse(trend + member.sd * _DECILE_SCORES))
        found = dict(zip(("p10", "median", "p90"), values.tolist(), strict=True))
    if scale.kind == "log":
        first, last = 1, -2  # The knots at the least and the greatest value.
        rise = warp.log_slopes[last] - warp.log_slopes[first]
        found["power"] = float(rise / (warp.knots[last] - warp.knots[first]))
    unit = scale.unit if scale.kind == "linear" else 1 / member.sd
    return found | {
        f"effect_{name}": float(unit * effect)
        for name, effect in zip(names, member.coefficients[1:], strict=True)
        if name
    }


def _correlations(correlation: Correlation, names: Sequence[str]) -> dict[str, float]:
    """Give the mapped variable's latent correlation with each other one, within a sample."""
    if not isinstance(correlation, Coregionalization):
        return {}
    values = correlation.sills[:, 0, 1:].sum(axis=0).tolist()
    return {f"correlation_{name}": value for name, value in zip(names, values, strict=True)}


class Rays:
    """The directions in which ranges are measured: each axis, and then the azimuths if those turn."""

    def __init__(self, observed: Observed) -> None:
        extents = np.ptp(observed.coordinates, axis=0)
        self.axes, axes = len(extents), np.eye(len(extents))
        if observed.timed:
            extents, axes[-1] = extents[:-1], axes[-1] * extents[-1] / extents[:-1].max()
        self._units = np.append(axes.diagonal(), np.ones(len(_AZIMUTHS)))
        self.turning = len(extents) > 1 and not short_axes(extents)[:2].any()
        angles = np.radians(_AZIMUTHS[: len(_AZIMUTHS) * self.turning])
        around = np.outer(np.sin(angles), axes[0]) + np.outer(np.cos(angles), axes[1 % len(axes)])
        self._lags = _LAGS * extents.max()
        self._products = lag_products(np.vstack([axes, around]).T[..., None] * self._lags)

    def ranges(self, correlation: Correlation) -> Array:
        """Give the distance along each at which the correlation, less the nugget, falls to 1/e."""
        values = correlation.at(self._products) / correlation.shares.sum()
        after = np.clip(np.sum(values > np.exp(-1), axis=1), 1, len(self._lags) - 1)
        ends = values[np.arange(len(values)), [after - 1, after]]
        # On these scales an exponential correlation is a straight line.
        first, second = np.log(-np.log(np.clip(ends, 1e-300, 1 - 1e-16)))
        share = np.clip(-first / np.maximum(second - first, 1e-12), 0, 1)
        lags = self._lags[after - 1] ** (1 - share) * self._lags[after] ** share
        return lags * self._units[: len(lags)]


def _spatial(member: Member, rays: Rays, names: Sequence[str]) -> dict[str, float]:
    """Describe the correlation by its nugget, its ranges and the direction of the longest."""
    ranges = rays.ranges(member.correlation)
    found = {"nugget_share": member.correlation.nugget}
    if rays.axes == 1 or np.ptp(ranges) < 1e-6 * ranges[0]:
        return found | {"range": float(ranges[0])}
    found |= {f"range_{name}": float(length) for name, length in zip(names, ranges, strict=False)}
    turned = ranges[rays.axes :]
    if rays.turning and np.ptp(turned) > 1e-6 * turned[0]:
        found |= {
            "longest_range": float(turned.max()),
            "shortest_range": float(turned.min()),
            "azimuth_degrees": float(_AZIMUTHS[turned.argmax()]),
        }
    return found
