"""The posterior density of the parameters, in the two forms that the chain uses.

With the censored values fixed, the trend and the variance integrate out, but those values hold the
other parameters tightly. The second form fixes the uniforms that generate them instead (Genz,
1992). `theta` is a vector of parameters whose prior is standard normal; see `priors`.
"""

from dataclasses import dataclass

import numpy as np

from bigcsn.arrays import Array
from bigcsn.kernels import sequential
from bigcsn.points.correlation import Correlation
from bigcsn.points.joint_priors import CoregionalizationPrior, WarpsPrior
from bigcsn.points.lazy import lazy
from bigcsn.points.priors import CorrelationPrior, WarpPrior
from bigcsn.points.vecchia import CholeskyFactor, Ordering, VecchiaFactor
from bigcsn.points.warp import Warp, Warps

# The variance's prior counts as one value with this square, where the data's variance is 1.
# It keeps the variance above 0 when the trend fits exactly.
_PRIOR_SQUARE = 0.01


@dataclass(frozen=True, eq=False)
class Problem:
    """The samples and the priors of one fit. Arrays follow `ordering`.

    `design` is (coefficient, sample), and `prior_sds` are the coefficients', in the field's sd. `lows`
    and `highs` are the scaled limits of the censored values. The variance is estimated, unless
    `variance` states it or `noise` fixes the nugget.
    """

    ordering: Ordering
    design: Array
    prior_sds: Array
    lows: Array
    highs: Array
    correlation_prior: CorrelationPrior | CoregionalizationPrior
    warp_prior: WarpPrior | WarpsPrior
    variance: float | None = None
    noise: float | None = None

    @lazy
    def prior_precision(self) -> Array:
        return self.prior_sds**-2

    def fixed_variance(self, correlation: Correlation) -> float | None:
        return self.noise / max(correlation.nugget, 1e-300) if self.noise else self.variance

    def warped(self, theta: Array, scaled: Array) -> "WarpedValues":
        return WarpedValues(theta, self.warp_prior.warp(theta), scaled)


@dataclass(frozen=True, eq=False)
class SpatialTerms:
    """The terms of the density that depend only on the correlation's parameters, cached."""

    problem: Problem
    theta: Array

    @lazy
    def correlation(self) -> Correlation:
        return self.problem.correlation_prior.correlation(self.theta)

    @lazy
    def factor(self) -> VecchiaFactor:
        return self.problem.ordering.factor(self.correlation)

    @lazy
    def _fastest_factor(self) -> VecchiaFactor | CholeskyFactor:
        ordering = self.problem.ordering
        if ordering.exact and not len(self.problem.lows):
            return CholeskyFactor(self.correlation, ordering.pairs)
        return self.factor

    @lazy
    def _trend(self) -> tuple[Array, Array, float]:
        """Generalised least squares: a root of its covariance, its projection, and a log constant."""
        design = self._fastest_factor.whiten(self.problem.design)
        root = np.linalg.cholesky(design @ design.T + np.diag(self.problem.prior_precision))
        inverse = np.linalg.inv(root)
        logs = np.log(self._fastest_factor.sd).sum() + np.log(root.diagonal()).sum()
        return inverse.T, inverse @ design, float(logs + self.theta @ self.theta / 2)

    def _least_squares(self, latent: Array) -> tuple[Array, float]:
        white = self._fastest_factor.whiten(latent[None])[0]
        explained = self._trend[1] @ white
        return explained, max(float(white @ white - explained @ explained), 0.0)

    def log_marginal(self, warped: "WarpedValues") -> float:
        """Give the log density, up to a constant, with the trend and the variance integrated out."""
        try:
            squares, size = self._least_squares(warped.latent)[1], len(warped.latent)
        except np.linalg.LinAlgError:
            return -np.inf
        if variance := self.problem.fixed_variance(self.correlation):
            misfit = squares / variance + size * np.log(variance)
        else:
            misfit = (size + 1) * np.log(squares + _PRIOR_SQUARE)
        return float(warped.log_density - self._trend[2] - misfit / 2)

    def innovations(self, warped: "WarpedValues") -> tuple[Array, Array]:
        """Give each value's error given the earlier ones, in sds; and the log of that sd in scaled units."""
        factor, (explained, squares) = self._fastest_factor, self._least_squares(warped.latent)
        variance = self.problem.fixed_variance(self.correlation)
        sd = np.sqrt(variance or (squares + _PRIOR_SQUARE) / (len(warped.latent) + 1))
        errors = factor.whiten(warped.latent[None])[0] - explained @ self._trend[1]
        return errors / sd, np.log(sd * factor.sd) - warped.log_slopes

    def draw_trend(
        self, warped: "WarpedValues", random: np.random.Generator
    ) -> tuple[Array, float]:
        """Draw the trend's coefficients and the field's sd, given all the latent values."""
        (explained, squares), size = self._least_squares(warped.latent), len(warped.latent)
        variance = self.problem.fixed_variance(self.correlation)
        sd = np.sqrt(variance or (squares + _PRIOR_SQUARE) / random.chisquare(size + 1))
        return self._trend[0] @ (explained + sd * random.standard_normal(len(explained))), float(sd)


@dataclass(frozen=True, eq=False)
class WarpedValues:
    """A warp, its parameters, and the samples' scaled and latent values under it."""

    theta: Array
    warp: Warp | Warps
    scaled: Array

    @lazy
    def latent(self) -> Array:
        return self.warp.forward(self.scaled)

    @lazy
    def log_slopes(self) -> Array:
        return self.warp.log_slope(self.scaled)

    @lazy
    def log_density(self) -> float:
        """Give the log of the warp's prior times its Jacobian."""
        return float(self.log_slopes.sum() - self.theta @ self.theta / 2)


@dataclass(frozen=True, eq=False)
class State:
    """Where a chain is: every parameter, and the current draw of the censored values."""

    spatial: SpatialTerms
    warped: WarpedValues
    coefficients: Array
    sd: float

    @lazy
    def _standard(self) -> tuple[Array, Array, Array, Array]:
        """Give the trend, and then the lower limits, upper limits and values as sds from it."""
        problem = self.spatial.problem
        warp = self.warped.warp.of_rows(slice(problem.ordering.measured, None))
        trend = self.coefficients @ problem.design
        rest = trend[problem.ordering.measured :]
        lows, highs = (
            (warp.forward(end) - rest) / self.sd for end in (problem.lows, problem.highs)
        )
        return trend, lows, highs, (self.warped.latent - trend) / self.sd

    def _with_censored(self, values: Array) -> "State":
        problem, warped = self.spatial.problem, self.warped
        measured, scaled = problem.ordering.measured, warped.scaled.copy()
        warp = warped.warp.of_rows(slice(measured, None))
        imputed = warp.inverse((self._standard[0] + self.sd * values)[measured:])
        scaled[measured:] = np.clip(imputed, problem.lows, problem.highs)
        moved = WarpedValues(warped.theta, warped.warp, scaled)
        return State(self.spatial, moved, self.coefficients, self.sd)

    def swept(self, sweeps: int, random: np.random.Generator) -> "State":
        """Redraw the censored values by Gibbs sweeps."""
        _, lows, highs, values = self._standard
        values = values.copy()
        self.spatial.factor.sweep(lows, highs, values, random.random((sweeps, len(lows))))
        return self._with_censored(values)

    def _log_joint(self, uniforms: Array, *, from_uniforms: bool) -> tuple[float, Array]:
        problem, warped, theta = self.spatial.problem, self.warped, self.spatial.theta
        _, lows, highs, values = self._standard
        values, measured = values.copy(), problem.ordering.measured
        arrays = self.spatial.factor.arrays
        total = sequential.walk(*arrays, lows, highs, values, uniforms, from_uniforms)
        total += warped.log_slopes[:measured].sum()
        squares = problem.prior_precision @ self.coefficients**2
        count = measured + len(self.coefficients)
        if problem.fixed_variance(self.spatial.correlation) is None:
            squares, count = squares + _PRIOR_SQUARE, count + 1
        priors = theta @ theta + warped.theta @ warped.theta + squares / self.sd**2
        return float(total - priors / 2 - count * np.log(self.sd)), values

    def uniforms(self) -> tuple[float, Array]:
        """Return the log density of the parameters (with ln sd) and Genz's uniforms, and those."""
        uniforms = np.empty(len(self.spatial.problem.lows))
        return self._log_joint(uniforms, from_uniforms=False)[0], uniforms

    def at_uniforms(self, uniforms: Array) -> "tuple[float, State]":
        """Return that density, and the state whose censored values these uniforms generate."""
        try:
            density, values = self._log_joint(uniforms, from_uniforms=True)
        except np.linalg.LinAlgError:
            return -np.inf, self
        return density, self._with_censored(values)
