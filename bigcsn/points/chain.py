"""A Metropolis chain that draws the parameters, and the censored values with them."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.points.likelihood import SpatialTerms, State, WarpedValues

_ACCEPTANCE = 0.25  # Share of proposals; near the optimum of Roberts, Gelman and Gilks (1997).
_FIRST_LENGTH = 2.0  # Posterior sds, in one dimension; a little under their optimum of 2.38.
_FIRST_TURN = 0.4  # Radians, from the present draw towards an independent one.
_LAPLACE_WEIGHT = 300  # Steps that Laplace's covariance counts for, against a short chain's own.
_RETUNED_EVERY = 50  # Steps. Each retuning costs a Cholesky factor.
_SWEEPS = 2  # Gibbs sweeps over the censored values in each step; they cost little beside a factor.
_TREND_VARIANCE = 0.02  # Of the first proposals for the trend and ln sd, where the data's is 1.
BOUND = 9.0  # Prior sds. Parameters are held within it, so that nothing overflows.

Proposal = Callable[[Array], tuple[float, State]]


class RandomWalk:
    """Metropolis steps whose proposal adapts while `tuning` (Haario, Saksman and Tamminen, 2001)."""

    def __init__(self, covariance: Array, random: np.random.Generator) -> None:
        self.tuning = True
        self._laplace, self._root, self._random = covariance, np.linalg.cholesky(covariance), random
        self._length = _FIRST_LENGTH / math.sqrt(max(len(covariance), 1))
        self._seen: list[Array] = []

    def step(self, theta: Array, density: float, state: State, at: Proposal) -> tuple[float, State]:
        move = self._length * self._root @ self._random.standard_normal(len(theta))
        proposed, other = at(theta + move)
        acceptance = math.exp(min(proposed - density, 0)) if math.isfinite(proposed) else 0.0
        if self.tuning:
            self._tune(theta, acceptance)
        return (proposed, other) if self._random.random() < acceptance else (density, state)

    def _tune(self, theta: Array, acceptance: float) -> None:
        self._seen.append(theta)
        count = len(self._seen)
        self._length *= math.exp((acceptance - _ACCEPTANCE) / math.sqrt(count + 3))
        if count % _RETUNED_EVERY == 0:
            recent = np.array(self._seen[count // 4 :])
            recent -= recent.mean(axis=0)
            squares = recent.T @ recent + _LAPLACE_WEIGHT * self._laplace
            self._root = np.linalg.cholesky(squares / (len(recent) + _LAPLACE_WEIGHT))


class CentredWalk:
    """Metropolis steps that would leave Laplace's normal law as it is (Cotter et al., 2013).

    Where that law is nearly right they can be long in any dimension, which a random walk's cannot.
    """

    def __init__(self, centre: Array, covariance: Array, random: np.random.Generator) -> None:
        self.tuning = True
        self._centre, self._root, self._random = centre, np.linalg.cholesky(covariance), random
        self._length, self._count = _FIRST_TURN, 0

    def step(self, theta: Array, density: float, state: State, at: Proposal) -> tuple[float, State]:
        here = linalg.solve_triangular(self._root, theta - self._centre, lower=True)
        fresh = self._random.standard_normal(len(theta))
        there = math.cos(self._length) * here + math.sin(self._length) * fresh
        proposed, other = at(self._centre + self._root @ there)
        gain = proposed - density + (there @ there - here @ here) / 2
        acceptance = math.exp(min(gain, 0)) if math.isfinite(proposed) else 0.0
        if self.tuning:
            self._count += 1
            self._length *= math.exp((acceptance - _ACCEPTANCE) / math.sqrt(self._count + 3))
            self._length = min(self._length, math.pi / 2)
        return (proposed, other) if self._random.random() < acceptance else (density, state)


class Chain:
    """One chain. `covariance` is Laplace's, of the correlation's parameters and then the warp's."""

    def __init__(self, state: State, covariance: Array, random: np.random.Generator) -> None:
        self.state, self._random = state, random
        self._problem = problem = state.spatial.problem
        size = problem.correlation_prior.size
        self._free_sd = problem.fixed_variance(state.spatial.correlation) is None
        trend = _TREND_VARIANCE * np.eye(len(problem.design) + self._free_sd)
        self._correlating = RandomWalk(covariance[:size, :size], random)
        self._warping = RandomWalk(covariance[size:, size:], random)
        self._shifting = RandomWalk(linalg.block_diag(covariance[size:, size:], trend), random)
        self._joint = RandomWalk(linalg.block_diag(covariance, trend), random)

    def stop_tuning(self) -> None:
        for walk in (self._correlating, self._warping, self._shifting, self._joint):
            walk.tuning = False

    def advance(self) -> None:
        self._step_given_values()
        if len(self._problem.lows):
            self.state = self.state.swept(_SWEEPS, self._random)
            self._step_given_uniforms()
        parallel.advance()

    def _warped(self, theta: Array) -> WarpedValues:
        return self._problem.warped(theta, self.state.warped.scaled)

    def _step_given_values(self) -> None:
        """Move the correlation and the warp with the censored values fixed, then draw the trend."""
        state = self.state

        def correlating(theta: Array) -> tuple[float, State]:
            if np.abs(theta).max() > BOUND:
                return -np.inf, state
            spatial = SpatialTerms(self._problem, theta)
            return spatial.log_marginal(state.warped), replace(state, spatial=spatial)

        def warping(theta: Array) -> tuple[float, State]:
            if np.abs(theta).max() > BOUND:
                return -np.inf, state
            warped = self._warped(theta)
            return state.spatial.log_marginal(warped), replace(state, warped=warped)

        density = state.spatial.log_marginal(state.warped)
        density, state = self._correlating.step(state.spatial.theta, density, state, correlating)
        if len(state.warped.theta):
            _, state = self._warping.step(state.warped.theta, density, state, warping)
        trend = state.spatial.draw_trend(state.warped, self._random)
        self.state = State(state.spatial, state.warped, *trend)

    def _step_given_uniforms(self) -> None:
        """Move all parameters with Genz's uniforms fixed, so that the censored values follow."""
        density, uniforms = self.state.uniforms()
        size = self._problem.correlation_prior.size
        ends = np.cumsum([size, len(self.state.warped.theta), len(self._problem.design)])

        def joint(theta: Array, spatial: SpatialTerms | None = None) -> tuple[float, State]:
            if np.abs(theta[: ends[1]]).max() > BOUND:
                return -np.inf, self.state
            spatial = spatial or SpatialTerms(self._problem, theta[:size])
            variance = self._problem.fixed_variance(spatial.correlation)
            sd = math.exp(theta[-1]) if variance is None else math.sqrt(variance)
            warped = self._warped(theta[size : ends[1]])
            return State(spatial, warped, theta[ends[1] : ends[2]], sd).at_uniforms(uniforms)

        def shifting(theta: Array) -> tuple[float, State]:
            spatial = self.state.spatial
            return joint(np.concatenate([spatial.theta, theta]), spatial)

        density, self.state = self._joint.step(self.theta, density, self.state, joint)
        _, self.state = self._shifting.step(self.theta[size:], density, self.state, shifting)

    @property
    def theta(self) -> Array:
        state = self.state
        sd = [math.log(state.sd)] * self._free_sd
        return np.concatenate([state.spatial.theta, state.warped.theta, state.coefficients, sd])


class JointChain(Chain):
    """The chain of several variables, whose parameters are too many for a random walk.

    It starts at the mode.
    """

    def __init__(self, state: State, covariance: Array, random: np.random.Generator) -> None:
        super().__init__(state, covariance, random)
        self._walk = CentredWalk(self.theta[: len(covariance)], covariance, random)

    def stop_tuning(self) -> None:
        super().stop_tuning()
        self._walk.tuning = False

    def _step_given_values(self) -> None:
        state, size = self.state, len(self.state.spatial.theta)

        def at(theta: Array) -> tuple[float, State]:
            if np.abs(theta).max() > BOUND:
                return -np.inf, state
            spatial, warped = SpatialTerms(self._problem, theta[:size]), self._warped(theta[size:])
            return spatial.log_marginal(warped), replace(state, spatial=spatial, warped=warped)

        theta = np.append(state.spatial.theta, state.warped.theta)
        _, state = self._walk.step(theta, state.spatial.log_marginal(state.warped), state, at)
        trend = state.spatial.draw_trend(state.warped, self._random)
        self.state = State(state.spatial, state.warped, *trend)
