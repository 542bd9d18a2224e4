"""The posterior density of the parameters, in the two forms that the chain moves in.

Given every coordinate, the trend and the variance integrate out. Values between limits have to be
imputed for that, and then hold the parameters tightly. Given Genz's levels instead, they do not.
"""

from dataclasses import dataclass

import numpy as np

from bigcsn.arrays import Array
from bigcsn.kernels import sequential
from bigcsn.points.correlation import Correlation
from bigcsn.points.lazy import lazy
from bigcsn.points.sequence import Regressions, Root, Sequence
from bigcsn.points.space import CorrelationSpace, WarpSpace
from bigcsn.points.warp import Warp

# The prior sd of the intercept and of a standardised covariate's coefficient, over the field's sd.
_INTERCEPT_SD, _SLOPE_SD = 3.0, 10.0
# The variance has the prior of one value with this square, where the data's variance is 1.
_PRIOR_SQUARE = 0.01


@dataclass(frozen=True, eq=False)
class Problem:
    """Arrays are in sequence. `design` is (1 | standardised covariate, sample).

    `lows` and `highs` are the limits of the coordinates that are not known. The variance is
    estimated, unless it is `variance`, or follows from a nugget that must be `noise`.
    """

    sequence: Sequence
    design: Array
    lows: Array
    highs: Array
    correlations: CorrelationSpace
    warps: WarpSpace
    variance: float | None = None
    noise: float | None = None

    @lazy
    def prior_precision(self) -> Array:
        return np.array([_INTERCEPT_SD, *[_SLOPE_SD] * (len(self.design) - 1)]) ** -2

    def fixed_variance(self, correlation: Correlation) -> float | None:
        return self.noise / max(correlation.nugget, 1e-300) if self.noise else self.variance


@dataclass(frozen=True, eq=False)
class Correlated:
    """All that depends on the correlation's coordinates alone."""

    problem: Problem
    point: Array

    @lazy
    def correlation(self) -> Correlation:
        return self.problem.correlations.correlation(self.point)

    @lazy
    def regressions(self) -> Regressions:
        return self.problem.sequence.regressions(self.correlation)

    @lazy
    def _factor(self) -> Regressions | Root:
        sequence = self.problem.sequence
        if sequence.exact and not len(self.problem.lows):
            return Root(self.correlation, sequence.places)
        return self.regressions

    @lazy
    def _trend(self) -> tuple[Array, Array, float]:
        """A root of the coefficients' covariance, the projection on it, and the log determinants."""
        design = self._factor.whiten(self.problem.design)
        root = np.linalg.cholesky(design @ design.T + np.diag(self.problem.prior_precision))
        inverse = np.linalg.inv(root)
        logs = np.log(self._factor.sd).sum() + np.log(root.diagonal()).sum()
        return inverse.T, inverse @ design, float(logs + self.point @ self.point / 2)

    def _least_squares(self, heights: Array) -> tuple[Array, float]:
        white = self._factor.whiten(heights[None])[0]
        explained = self._trend[1] @ white
        return explained, max(float(white @ white - explained @ explained), 0.0)

    def integrated(self, warped: "Warped") -> float:
        """The log density given every coordinate, but for a constant."""
        try:
            squares, size = self._least_squares(warped.heights)[1], len(warped.heights)
        except np.linalg.LinAlgError:
            return -np.inf
        if variance := self.problem.fixed_variance(self.correlation):
            misfit = squares / variance + size * np.log(variance)
        else:
            misfit = (size + 1) * np.log(squares + _PRIOR_SQUARE)
        return float(warped.log_density - self._trend[2] - misfit / 2)

    def draw_trend(self, heights: Array, random: np.random.Generator) -> tuple[Array, float]:
        """The coefficients and the sd, given every coordinate."""
        explained, squares = self._least_squares(heights)
        variance = self.problem.fixed_variance(self.correlation)
        sd = np.sqrt(variance or (squares + _PRIOR_SQUARE) / random.chisquare(len(heights) + 1))
        return self._trend[0] @ (explained + sd * random.standard_normal(len(explained))), float(sd)


@dataclass(frozen=True, eq=False)
class Warped:
    """The transform at a point of its space, and what it makes of the coordinates."""

    point: Array
    warp: Warp
    coordinates: Array

    @lazy
    def heights(self) -> Array:
        return self.warp.forward(self.coordinates)

    @lazy
    def log_density(self) -> float:
        """Its prior and its Jacobian."""
        return float(self.warp.log_slope(self.coordinates).sum() - self.point @ self.point / 2)


@dataclass(frozen=True, eq=False)
class State:
    correlated: Correlated
    warped: Warped
    coefficients: Array
    sd: float

    @lazy
    def _standard(self) -> tuple[Array, Array, Array, Array]:
        """The trend; and about it, the limits and the values in units of the sd."""
        problem, warp = self.correlated.problem, self.warped.warp
        trend = self.coefficients @ problem.design
        rest = trend[problem.sequence.known :]
        lows, highs = (
            (warp.forward(end) - rest) / self.sd for end in (problem.lows, problem.highs)
        )
        return trend, lows, highs, (self.warped.heights - trend) / self.sd

    def _imputing(self, values: Array) -> "State":
        problem, warped = self.correlated.problem, self.warped
        known, coordinates = problem.sequence.known, warped.coordinates.copy()
        imputed = warped.warp.inverse((self._standard[0] + self.sd * values)[known:])
        coordinates[known:] = np.clip(imputed, problem.lows, problem.highs)
        moved = Warped(warped.point, warped.warp, coordinates)
        return State(self.correlated, moved, self.coefficients, self.sd)

    def swept(self, sweeps: int, random: np.random.Generator) -> "State":
        _, lows, highs, values = self._standard
        values = values.copy()
        self.correlated.regressions.sweep(lows, highs, values, random.random((sweeps, len(lows))))
        return self._imputing(values)

    def _walk(self, levels: Array, *, from_levels: bool) -> tuple[float, Array]:
        problem, warped, point = self.correlated.problem, self.warped, self.correlated.point
        _, lows, highs, values = self._standard
        values, known = values.copy(), problem.sequence.known
        arrays = self.correlated.regressions.arrays
        total = sequential.walk(*arrays, lows, highs, values, levels, from_levels)
        total += warped.warp.log_slope(warped.coordinates[:known]).sum()
        squares = problem.prior_precision @ self.coefficients**2
        count = known + len(self.coefficients)
        if problem.fixed_variance(self.correlated.correlation) is None:
            squares, count = squares + _PRIOR_SQUARE, count + 1
        priors = point @ point + warped.point @ warped.point + squares / self.sd**2
        return float(total - priors / 2 - count * np.log(self.sd)), values

    def levels(self) -> tuple[float, Array]:
        """The log density of the parameters and Genz's levels, in ln sd; and those levels."""
        levels = np.empty(len(self.correlated.problem.lows))
        return self._walk(levels, from_levels=False)[0], levels

    def at_levels(self, levels: Array) -> "tuple[float, State]":
        try:
            density, values = self._walk(levels, from_levels=True)
        except np.linalg.LinAlgError:
            return -np.inf, self
        return density, self._imputing(values)
