"""The table of fitted parameters that a user sees, with their intervals.

Two structures can share out a correlation in many ways, so the ranges are those of their sum.
"""

from collections.abc import Sequence

import numpy as np

from bigcsn.arrays import Array
from bigcsn.points.ensemble import Member
from bigcsn.points.fitting import ParameterDraws
from bigcsn.points.observed import Observed
from bigcsn.points.priors import short_axes
from bigcsn.points.scale import Scale
from bigcsn.sampling.summary import STATISTICS, summarise_block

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
) -> dict[str, list[float]]:
    """List each parameter's posterior median, its interval at LEVEL, and the chains' R-hat."""
    extents = np.ptp(observed.places, axis=0)
    middle = observed.covariates.mean(axis=0)
    rows = [
        _marginal(fitted.scale, member, middle, covariate_names)
        | _spatial(member, extents, axis_names)
        for chain in fitted.draws
        for member in chain
    ]
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    if (angles := columns.get("azimuth_degrees")) is not None:
        # Centred on the mean direction, so that an interval may cross north.
        centre = np.degrees(np.angle(np.exp(2j * np.radians(angles)).sum())) / 2 % 180
        columns["azimuth_degrees"] = centre + (angles - centre + 90) % 180 - 90
    draws = np.array(list(columns.values())).T
    summary = summarise_block(draws.reshape(len(fitted.draws), -1, len(columns)))
    quantiles = np.quantile(draws, [0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0)
    table = np.vstack([quantiles, np.nan_to_num(summary[STATISTICS.index("rhat")], nan=1)])
    return dict(zip(columns, table.T.tolist(), strict=True))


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
    }


def _spatial(member: Member, extents: Array, names: Sequence[str]) -> dict[str, float]:
    """Describe the correlation by its nugget, its ranges and the direction of the longest."""
    axes, turning = np.eye(len(extents)), len(extents) > 1 and not short_axes(extents)[:2].any()
    angles = np.radians(_AZIMUTHS[: len(_AZIMUTHS) * turning])
    around = np.outer(np.sin(angles), axes[0]) + np.outer(np.cos(angles), axes[1 % len(axes)])
    ranges = _ranges(member, np.vstack([axes * extents, around * extents.max()]))
    found = {"nugget_share": member.correlation.nugget}
    if len(axes) == 1 or np.ptp(ranges) < 1e-6 * ranges[0]:
        return found | {"range": float(ranges[0])}
    found |= {f"range_{name}": float(length) for name, length in zip(names, ranges, strict=False)}
    turned = ranges[len(axes) :]
    if turning and np.ptp(turned) > 1e-6 * turned[0]:
        found |= {
            "longest_range": float(turned.max()),
            "shortest_range": float(turned.min()),
            "azimuth_degrees": float(_AZIMUTHS[turned.argmax()]),
        }
    return found


def _ranges(member: Member, directions: Array) -> Array:
    """Give the distance in each direction at which the correlation, less the nugget, falls to 1/e."""
    correlation = member.correlation
    units = directions / np.linalg.norm(directions, axis=1)[:, None]
    lags = _LAGS * np.linalg.norm(directions, axis=1).max()
    places = (units[:, None] * lags[:, None]).reshape(-1, units.shape[1])
    values = correlation.between(0 * places[:1], places).reshape(len(units), -1)
    values /= correlation.shares.sum()
    # On these scales an exponential correlation is a straight line.
    decays = np.log(-np.log(np.clip(values, 1e-300, 1 - 1e-16)))
    return np.exp([np.interp(0, decay, np.log(lags)) for decay in decays])
