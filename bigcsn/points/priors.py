"""The priors. Each maps a standard normal vector `theta` to a correlation or to a warp."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import special

from bigcsn.arrays import Array
from bigcsn.points.correlation import Correlation
from bigcsn.points.lazy import lazy
from bigcsn.points.scale import Scale
from bigcsn.points.warp import Warp

# Normal priors of the correlation, as (mean, sd). They are wide, and matter only for few samples.
_LOG_RANGE = np.log(0.1), 1.2  # In extents of the data: from a hundredth of it to the whole.
_LOG_NUGGET_RATIO = -2.0, 2.0  # The nugget over the rest of the variance: from 0.002 to 7.
_SMOOTHNESS_LOGIT = -0.5, 1.5  # Between 1/2 and 5/2. It leans to rough, as most samples are.
_LOG_EXTRA_RANGE = 1.5, 1.0  # The long range less the short, over the short: it keeps them apart.
_LONG_SHARE_LOGIT = -0.5, 1.5  # The long structure's share of the variance, which may be any.
_LONG_STRETCH = 0.5, 1.5  # The log of how much flatter the long structure is, as layers are.
# Sds of half the log ratio of an ellipse's axes: both structures', and the long one's own part.
_ANISOTROPY_SD, _OWN_ANISOTROPY_SD = 0.25, 0.15
_LEAST_STRETCH_SD = 0.3  # Of a short axis's log range, so that the data can always move it.
# Of a log range in time, beyond half the way from one step to the whole period.
_LEAST_TIME_SD = 0.5
_FIRST_RANGES = (-3, -2, -1, 0, 1)  # In prior sds: a 400th to a third of the data's extent.
_FIRST_TIMES = (-0.6, 1.0)  # Likewise: a few steps, and the whole period.
_ELONGATED = 6.0  # An axis so many times shorter than the longest may be in another unit.


def short_axes(extents: Array) -> Array:
    """Tell which axes are so short that they get a range of their own, as depth in boreholes does."""
    return extents * _ELONGATED < extents.max()


def _value(prior: tuple[float, float], standard: Array | float) -> Array:
    return prior[0] + prior[1] * np.asarray(standard)


@dataclass(frozen=True, eq=False)
class CorrelationPrior:
    """The prior of two Matérn structures and a nugget. `extents` are the data's along each axis.

    `exponential` asks for plain kriging's one exponential structure, with no rotated anisotropy.
    With `tied`, every direction in space has the same range. `period` is the usual step in time and
    the whole length of it, if time is a further axis.
    """

    extents: Array
    exponential: bool = False
    tied: bool = False
    nugget: bool = True
    period: tuple[float, float] | None = None

    @lazy
    def _short_axes(self) -> Array:
        return np.flatnonzero(short_axes(self.extents) & (not self.tied))

    @lazy
    def _shears(self) -> Array:
        """Give a basis of the symmetric matrices of trace 0. Their exponentials are the anisotropies."""
        axes = len(self.extents)
        if self.exponential or self.tied:
            return np.zeros((0, axes, axes))
        basis = [np.diag(row) * np.sqrt(2) for row in np.linalg.svd(np.ones((1, axes)))[2][1:]]
        for first, second in zip(*np.triu_indices(axes, 1), strict=True):
            basis.append(np.zeros((axes, axes)))
            basis[-1][first, second] = basis[-1][second, first] = 1
        return np.reshape(basis, (-1, axes, axes))

    @lazy
    def _slices(self) -> dict[str, slice]:
        second = not self.exponential
        sizes = {
            "range": 1,
            "nugget": int(self.nugget),
            "stretch": len(self._short_axes),
            "shear": len(self._shears),
            "smoothness": (not self.exponential) + second,
            "long": 2 * second,
            "long_stretch": len(self._short_axes) * second,
            "long_shear": len(self._shears) * second,
            "time": (1 + second) * (self.period is not None),
        }
        ends = np.cumsum(list(sizes.values()))
        return {name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)}

    @property
    def size(self) -> int:
        return self._slices["time"].stop

    def starts(self) -> list[Array]:
        """Give the parameters from the best of which the search for the mode begins."""
        times = product(*[_FIRST_TIMES] * (self.size - self._slices["time"].start))
        starts = []
        for time, first in product(times, _FIRST_RANGES):
            starts.append(theta := np.zeros(self.size))
            theta[0], theta[self._slices["time"]] = first, time
        return starts

    def correlation(self, theta: Array) -> Correlation:
        part = {name: theta[place] for name, place in self._slices.items()}
        ranges = self.extents.max() * np.exp(_value(_LOG_RANGE, part["range"]))
        shears, shares = [_ANISOTROPY_SD * part["shear"]], np.ones(1)
        if len(part["long"]):
            ranges = ranges * [1, 1 + np.exp(_value(_LOG_EXTRA_RANGE, part["long"][0]))]
            shears.append(shears[0] + _OWN_ANISOTROPY_SD * part["long_shear"])
            shares = special.expit(_value(_LONG_SHARE_LOGIT, part["long"][1]) * np.array([-1, 1]))
        if self.nugget:
            shares = shares * special.expit(-_value(_LOG_NUGGET_RATIO, part["nugget"]))
        axes = len(self.extents)
        logarithms = np.array(shears) @ self._shears.reshape(-1, axes * axes)
        values, vectors = np.linalg.eigh(logarithms.reshape(len(shares), axes, axes))
        metrics = (vectors * np.exp(values)[:, None]) @ np.swapaxes(vectors, 1, 2)
        if len(short := self._short_axes):
            # From the same range as the longest axis to the same share of its own extent.
            half = np.log(self.extents.max() / self.extents[short]) / 2
            metrics[..., short] *= np.exp(half + (_LEAST_STRETCH_SD + half / 2) * part["stretch"])
            if len(part["long"]):  # Layers reach far sideways, and no farther down for that.
                metrics[1][:, short] *= np.exp(_value(_LONG_STRETCH, part["long_stretch"]))
        smoothness = 0.5 + 2 * special.expit(_value(_SMOOTHNESS_LOGIT, part["smoothness"]))
        metrics = metrics / ranges[:, None, None]
        if self.period:
            # Each structure has its own: what belongs to a station lasts, and weather reaches far.
            step, length = np.log(self.period)
            metrics = np.pad(metrics, ((0, 0), (0, 1), (0, 1)))
            prior = (step + length) / 2, _LEAST_TIME_SD + (length - step) / 2
            metrics[:, -1, -1] = np.exp(-_value(prior, part["time"]))
        return Correlation(metrics, shares, np.full(1, 0.5) if self.exponential else smoothness)


_USUAL_POWER = 0.4  # The prior's Box-Cox power: between a logarithm, 0, and no transform, 1.
_POWER_SD, _BEND_SD = 0.4, 0.4  # Of the power and of its change at a knot, per sd of the values.
_KNOT_LEVELS = (0, 0.1, 0.35, 0.65, 0.9, 0.975, 1)  # Quantiles; more at the top, for skewed data.
_NEAREST_KNOTS_SD = 0.1  # Closer knots are merged, since no data could tell their slopes apart.
_TYPICAL = 2000  # Values. Any scale would do, since the trend and the sd are fitted too.
_KINK = 1e-6  # In scaled units: the short piece over which the slope turns to a tail's.
_LOG_TAIL_WIDTH = 0.3, 0.5  # Mean and sd, against the width at the last value. No data tell it.
_WIDEST_TAIL = 4.0  # Times the width of that half of the data: a lognormal's with a log sd of 1.5.


@dataclass(frozen=True, eq=False)
class WarpPrior:
    """The prior of a warp of these `scaled` values: a power, a bend at each knot, and a tail width.

    A variable that is not `predicted`, but only helps another, has no such width.
    """

    scale: Scale
    scaled: Array
    predicted: bool = True

    @lazy
    def _knots(self) -> Array:
        knots = np.quantile(np.unique(self.scaled), _KNOT_LEVELS)
        return knots[np.diff(knots, prepend=-np.inf) > _NEAREST_KNOTS_SD * self._sd]

    @lazy
    def _sd(self) -> float:
        return float(self.scaled.std())

    @lazy
    def _log_slopes(self) -> tuple[Array, Array]:
        """Give the prior mean of the log slopes at the knots, and their change with each parameter."""
        standard = (self._knots - np.median(self.scaled)) / self._sd
        usual = self.scale.log_derivative(self._knots)
        power_sd = _POWER_SD
        if self.scale.kind == "log":
            usual, power_sd = _USUAL_POWER * usual, _POWER_SD * np.hypot(1, self._sd)
        # Each bend turns the side that is away from the middle.
        bends = [
            _BEND_SD * np.maximum((standard - knot) * (1 if knot > 0 else -1), 0)
            for knot in standard[1:-1]
        ]
        return usual, np.array([power_sd * standard, *bends])

    @property
    def size(self) -> int:
        return (
            len(self._log_slopes[1]) + self.predicted if self.scale.kind in ("log", "asinh") else 0
        )

    def warp(self, theta: Array) -> Warp:
        """Build the warp. Beyond the data it is linear in their unit, and of a bounded width.

        A tail that followed the outermost values would give predictions a wild mean, or none.
        """
        if not len(theta):
            return Warp.straight()
        (usual, changes), knots = self._log_slopes, self._knots
        if not self.predicted:  # Logarithmic tails: a value beyond the samples' then sways little.
            return Warp(knots, usual + theta @ changes, np.zeros(2)).standardised(self._typical)
        tails = np.array([0.0 if self.scale.kind == "log" else -1.0, 1.0])
        inner = Warp(knots, usual + theta[:-1] @ changes, tails)
        places, runs = self._halves
        rises = np.diff(inner.forward(places))
        ends = np.maximum(
            inner.log_slopes[[0, -1]] - _value(_LOG_TAIL_WIDTH, theta[-1]),
            np.log(rises / runs / _WIDEST_TAIL),
        )
        knots = np.concatenate([knots[:1] - _KINK, knots, knots[-1:] + _KINK])
        log_slopes = np.concatenate([ends[:1], inner.log_slopes, ends[1:]])
        return Warp(knots, log_slopes, tails).standardised(self._typical)

    @lazy
    def _typical(self) -> Array:
        """Enough of the values to give their mean and sd."""
        return np.sort(self.scaled)[(step := 1 + len(self.scaled) // _TYPICAL) // 2 :: step]

    @lazy
    def _halves(self) -> tuple[Array, Array]:
        """Give the least, median and greatest value; and each half's length over the slope at its end."""
        places = np.quantile(np.unique(self.scaled), [0, 0.5, 1])
        runs = np.diff(replace(self.scale, floor=False).inverse(places))
        runs /= np.exp(self.scale.log_derivative(places[[0, 2]]))
        if self.scale.kind == "log":
            runs[0] = places[1] - places[0]  # The lower tail stays logarithmic, and so positive.
        return places, runs
