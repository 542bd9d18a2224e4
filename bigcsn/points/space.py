"""What is estimated, as coordinates whose prior is standard normal."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bigcsn.arrays import Array
from bigcsn.points.correlation import Correlation
from bigcsn.points.lazy import lazy
from bigcsn.points.scale import Scale
from bigcsn.points.warp import Warp

# The priors' centres and sds. Lengths are in units of the data's extent.
_LOG_RANGE = np.log(0.1), 1.2
_LOG_NUGGET_RATIO = -2.0, 2.0
_SMOOTHNESS_LOGIT = -0.5, 1.5
_LOG_EXTRA_RANGE = 1.5, 1.0  # The long range less the short, over the short.
_LONG_SHARE_LOGIT = -0.5, 1.5
_LONG_STRETCH = 0.5, 1.5
_ANISOTROPY_SD, _OWN_ANISOTROPY_SD = 0.25, 0.15  # Of half the logarithm of the axes' ratio.
_POWER_SD, _BEND_SD = 0.4, 0.4  # Of the transform's rate, per sd of the working coordinate.
_USUAL_POWER = 0.4
_ELONGATED = 6.0  # An axis so many times shorter than the longest may be in another unit.
_KNOT_LEVELS = (0, 0.1, 0.35, 0.65, 0.9, 0.975, 1)
_NEAREST_KNOTS_SD = 0.1
_KINK = 1e-6
_LOG_TAIL_WIDTH = (
    0.3,
    0.5,
)  # Over the width at the outermost value. No data tell it, so it stays in doubt.
_WIDEST_TAIL = 4.0  # About what a lognormal has, whose logarithm's sd is 1.5.


def short_axes(extents: Array) -> Array:
    """Whether each gets a range of its own, as depth in boreholes does."""
    return extents * _ELONGATED < extents.max()


def _at(prior: tuple[float, float], coordinate: Array | float) -> Array:
    return prior[0] + prior[1] * np.asarray(coordinate)


@dataclass(frozen=True, eq=False)
class CorrelationSpace:
    """`plain` is kriging's usual model: exponential, of one scale, and the same in all directions.

    `extents` are the data's along each axis. With `tied`, every direction has one range.
    """

    extents: Array
    plain: bool = False
    tied: bool = False
    nugget: bool = True

    @lazy
    def _short_axes(self) -> Array:
        return np.flatnonzero(short_axes(self.extents) & (not self.tied))

    @lazy
    def _shears(self) -> Array:
        """A basis of the symmetric matrices without trace, whose exponentials are the ellipses."""
        axes = len(self.extents)
        if self.plain or self.tied:
            return np.zeros((0, axes, axes))
        basis = [np.diag(row) * np.sqrt(2) for row in np.linalg.svd(np.ones((1, axes)))[2][1:]]
        for first, second in zip(*np.triu_indices(axes, 1), strict=True):
            basis.append(np.zeros((axes, axes)))
            basis[-1][first, second] = basis[-1][second, first] = 1
        return np.reshape(basis, (-1, axes, axes))

    @lazy
    def _places(self) -> dict[str, slice]:
        second = not self.plain
        sizes = {
            "range": 1,
            "nugget": int(self.nugget),
            "stretch": len(self._short_axes),
            "shear": len(self._shears),
            "smoothness": (not self.plain) + second,
            "long": 2 * second,
            "long_stretch": len(self._short_axes) * second,
            "long_shear": len(self._shears) * second,
        }
        ends = np.cumsum(list(sizes.values()))
        return {name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)}

    @property
    def size(self) -> int:
        return self._places["long_shear"].stop

    def correlation(self, point: Array) -> Correlation:
        part = {name: point[place] for name, place in self._places.items()}
        ranges = self.extents.max() * np.exp(_at(_LOG_RANGE, part["range"]))
        shears, shares = [_ANISOTROPY_SD * part["shear"]], np.ones(1)
        if len(part["long"]):
            ranges = ranges * [1, 1 + np.exp(_at(_LOG_EXTRA_RANGE, part["long"][0]))]
            shears.append(shears[0] + _OWN_ANISOTROPY_SD * part["long_shear"])
            shares = special.expit(_at(_LONG_SHARE_LOGIT, part["long"][1]) * np.array([-1, 1]))
        if self.nugget:
            shares = shares * special.expit(-_at(_LOG_NUGGET_RATIO, part["nugget"]))
        axes = len(self.extents)
        logarithms = np.array(shears) @ self._shears.reshape(-1, axes * axes)
        values, vectors = np.linalg.eigh(logarithms.reshape(len(shares), axes, axes))
        metrics = (vectors * np.exp(values)[:, None]) @ np.swapaxes(vectors, 1, 2)
        if len(short := self._short_axes):
            # From the same range as the longest axis to the same share of its own extent.
            half = np.log(self.extents.max() / self.extents[short]) / 2
            metrics[..., short] *= np.exp(half + (0.3 + half / 2) * part["stretch"])
            if len(part["long"]):  # Layers reach far sideways, and no farther down for that.
                metrics[1][:, short] *= np.exp(_at(_LONG_STRETCH, part["long_stretch"]))
        smoothness = 0.5 + 2 * special.expit(_at(_SMOOTHNESS_LOGIT, part["smoothness"]))
        return Correlation(
            metrics / ranges[:, None, None], shares, np.full(1, 0.5) if self.plain else smoothness
        )


@dataclass(frozen=True, eq=False)
class WarpSpace:
    """A power for the whole curve, a bend at each knot, and the tails' width, about these `coordinates`."""

    scale: Scale
    coordinates: Array

    @lazy
    def _knots(self) -> Array:
        knots = np.quantile(np.unique(self.coordinates), _KNOT_LEVELS)
        return knots[np.diff(knots, prepend=-np.inf) > _NEAREST_KNOTS_SD * self._sd]

    @lazy
    def _sd(self) -> float:
        return float(self.coordinates.std())

    @lazy
    def _log_slopes(self) -> tuple[Array, Array]:
        """Their centre, and their change with each coordinate."""
        standard = (self._knots - np.median(self.coordinates)) / self._sd
        usual = self.scale.log_stretch(self._knots)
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
        return len(self._log_slopes[1]) + 1 if self.scale.kind in ("log", "asinh") else 0

    def warp(self, point: Array) -> Warp:
        """Beyond the data it is linear in their unit, and at most a few times as wide as that half of them.

        Left to follow the outermost values, it would give predictions a wild mean, or none.
        """
        if not len(point):
            return Warp.straight()
        (usual, changes), knots = self._log_slopes, self._knots
        tails = np.array([0.0 if self.scale.kind == "log" else -1.0, 1.0])
        inner = Warp(knots, usual + point[:-1] @ changes, tails)
        places, runs = self._halves
        rises = np.diff(inner.forward(places))
        ends = np.maximum(
            inner.log_slopes[[0, -1]] - _at(_LOG_TAIL_WIDTH, point[-1]),
            np.log(rises / runs / _WIDEST_TAIL),
        )
        knots = np.concatenate([knots[:1] - _KINK, knots, knots[-1:] + _KINK])
        log_slopes = np.concatenate([ends[:1], inner.log_slopes, ends[1:]])
        return Warp(knots, log_slopes, tails).standardised(self.coordinates)

    @lazy
    def _halves(self) -> tuple[Array, Array]:
        """The ends and the middle; and each half's length, in units of the slope at its end."""
        places = np.quantile(np.unique(self.coordinates), [0, 0.5, 1])
        runs = np.diff(replace(self.scale, floor=False).value(places))
        runs /= np.exp(self.scale.log_stretch(places[[0, 2]]))
        if self.scale.kind == "log":
            runs[0] = places[1] - places[0]  # The lower tail stays logarithmic, and so positive.
        return places, runs
