"""A Metropolis chain over the parameters, and over the values that are known only within limits."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg

from bigcsn.arrays import Array
from bigcsn.points.likelihood import Correlated, State, Warped

_ACCEPTANCE = 0.25
_GUESS_STEPS = 300  # The curvature at the peak counts for so many steps of the chain's own spread.
_RETUNED_EVERY = 50
_SWEEPS = 2
BOUND = 9.0  # In prior sds, so that nothing overflows.

Proposal = Callable[[Array], tuple[float, State]]


class Walker:
    """A random walk, which learns its shape and its length for as long as it is `tuning`."""

    def __init__(self, guess: Array, random: np.random.Generator) -> None:
        self.tuning = True
        self._guess, self._root, self._random = guess, np.linalg.cholesky(guess), random
        self._length = 2.0 / math.sqrt(max(len(guess), 1))
        self._seen: list[Array] = []

    def step(self, point: Array, density: float, state: State, at: Proposal) -> tuple[float, State]:
        move = self._length * self._root @ self._random.standard_normal(len(point))
        proposed, other = at(point + move)
        acceptance = math.exp(min(proposed - density, 0)) if math.isfinite(proposed) else 0.0
        if self.tuning:
            self._tune(point, acceptance)
        return (proposed, other) if self._random.random() < acceptance else (density, state)

    def _tune(self, point: Array, acceptance: float) -> None:
        self._seen.append(point)
        count = len(self._seen)
        self._length *= math.exp((acceptance - _ACCEPTANCE) / math.sqrt(count + 3))
        if count % _RETUNED_EVERY == 0:
            recent = np.array(self._seen[count // 4 :])
            recent -= recent.mean(axis=0)
            spread = (recent.T @ recent + _GUESS_STEPS * self._guess) / (len(recent) + _GUESS_STEPS)
            self._root = np.linalg.cholesky(spread)


class Chain:
    """`guess` is a covariance of the correlation's coordinates and then the transform's."""

    def __init__(self, state: State, guess: Array, random: np.random.Generator) -> None:
        self.state, self._random = state, random
        self._problem = problem = state.correlated.problem
        size = problem.correlations.size
        self._free_sd = problem.fixed_variance(state.correlated.correlation) is None
        trend = 0.02 * np.eye(len(problem.design) + self._free_sd)
        guesses = (
            guess[:size, :size],
            guess[size:, size:],
            linalg.block_diag(guess[size:, size:], trend),
        )
        self._correlating, self._warping, self._shifting = (Walker(one, random) for one in guesses)
        self._joint = Walker(linalg.block_diag(guess, trend), random)

    def stop_tuning(self) -> None:
        for walker in (self._correlating, self._warping, self._shifting, self._joint):
            walker.tuning = False

    def advance(self) -> None:
        self._given_coordinates()
        if len(self._problem.lows):
            self.state = self.state.swept(_SWEEPS, self._random)
            self._given_levels()

    def _warped(self, point: Array) -> Warped:
        return Warped(point, self._problem.warps.warp(point), self.state.warped.coordinates)

    def _given_coordinates(self) -> None:
        state = self.state

        def integrated(point: Array, build: Callable[[], State]) -> tuple[float, State]:
            if np.abs(point).max() > BOUND:
                return -np.inf, state
            other = build()
            return other.correlated.integrated(other.warped), other

        def correlating(point: Array) -> tuple[float, State]:
            return integrated(
                point, lambda: replace(state, correlated=Correlated(self._problem, point))
            )

        def warping(point: Array) -> tuple[float, State]:
            return integrated(point, lambda: replace(state, warped=self._warped(point)))

        density = state.correlated.integrated(state.warped)
        density, state = self._correlating.step(state.correlated.point, density, state, correlating)
        if len(state.warped.point):
            _, state = self._warping.step(state.warped.point, density, state, warping)
        trend = state.correlated.draw_trend(state.warped.heights, self._random)
        self.state = State(state.correlated, state.warped, *trend)

    def _given_levels(self) -> None:
        density, levels = self.state.levels()
        size = self._problem.correlations.size
        ends = np.cumsum([size, len(self.state.warped.point), len(self._problem.design)])

        def joint(point: Array, correlated: Correlated | None = None) -> tuple[float, State]:
            if np.abs(point[: ends[1]]).max() > BOUND:
                return -np.inf, self.state
            correlated = correlated or Correlated(self._problem, point[:size])
            variance = self._problem.fixed_variance(correlated.correlation)
            sd = math.exp(point[-1]) if variance is None else math.sqrt(variance)
            warped = self._warped(point[size : ends[1]])
            return State(correlated, warped, point[ends[1] : ends[2]], sd).at_levels(levels)

        def shifting(point: Array) -> tuple[float, State]:
            correlated = self.state.correlated
            return joint(np.concatenate([correlated.point, point]), correlated)

        density, self.state = self._joint.step(self.point, density, self.state, joint)
        _, self.state = self._shifting.step(self.point[size:], density, self.state, shifting)

    @property
    def point(self) -> Array:
        state = self.state
        sd = [math.log(state.sd)] * self._free_sd
        return np.concatenate([state.correlated.point, state.warped.point, state.coefficients, sd])
