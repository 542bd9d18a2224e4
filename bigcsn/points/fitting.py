"""Draw the parameters from their posterior: find its mode, and sample from there."""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np
from scipy import optimize

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.csn.limits import Limits
from bigcsn.points.chain import BOUND, Chain
from bigcsn.points.ensemble import Ensemble, Member
from bigcsn.points.importance import resampled
from bigcsn.points.likelihood import Problem, SpatialTerms, State, WarpedValues
from bigcsn.points.neighbours import coarse_to_fine, nearest
from bigcsn.points.observed import Observed
from bigcsn.points.priors import CorrelationPrior, WarpPrior
from bigcsn.points.scale import Scale
from bigcsn.points.vecchia import Ordering

MEMBERS = 64  # Parameter draws that a prediction averages over; its cost grows with them.
FEW_SAMPLES = 150  # Up to here the steps are so short that threads would only contend.
_RUNS = 2  # Of draws: the fewest that can be compared by R-hat.
FIT_STEPS = 1 + _RUNS  # That a fit counts for a progress bar.
_USUAL_EVALUATIONS, _USUAL_PROPOSALS = 700, 300  # In the search for the mode, and in a run.
_MOST_EXACT = 300  # Samples. Beyond this, Vecchia's likelihood is faster than the exact one.
_MOST_SAMPLES = 6000  # That the parameters are fitted to. More would barely narrow them.
# Of each sample in that likelihood: in the first search for its mode, and after it.
_FIRST_NEIGHBOURS, _NEIGHBOURS = 10, 20
_PATCH = 40  # Samples in each patch of that subset: a sample and more than its Vecchia neighbours.
_STEPS_PER_PARAMETER = 110  # A random walk needs steps in proportion to its dimension.
_CHAIN_WORTH = 30  # Independent draws that so many steps give, roughly.
_FULL_CHAIN_SAMPLES = 400  # With more the posterior is near normal, and chains are shorter,
_SHORTEST_SHARE = 0.4  # but keep this share of their steps, so that they still forget their start.
_KEPT = 256  # Draws of each chain: enough for the ends of a 90% interval.
_IMPUTATION_ROUNDS = 50  # Of refitting a normal law. It need not settle, as it only gives a start.
_FIRST_RANGES = (-3, -2, -1, 0, 1)  # In prior sds: a 400th to a third of the data's extent.
_GRADIENT_STEP = 1e-5  # Of finite differences, in prior sds.
# The curvature's steps are rescaled so many times, to make the cost rise by this much on both sides together.
_WIDTH_ROUNDS, _RISE = 2, 2.0
_MODE_TOLERANCE, _MOST_EVALUATIONS = 0.02, 60  # In log density. The mode is only a starting point.


@dataclass(frozen=True)
class Specification:
    """Which field to fit. `exponential` and `tied` are as in `CorrelationPrior`.

    `transformed` fits a warp too. `noise` fixes the nugget's variance, in the data's unit squared.
    """

    exponential: bool = False
    transformed: bool = True
    tied: bool = False
    noise: float | None = None

    def scale(self, observed: Observed) -> Scale:
        if self.exponential:  # Plain kriging takes a 0 as measured, and not as censored.
            return replace(Scale.linear(observed), floor=False)
        if self.transformed or observed.is_binary:
            return Scale.suiting(observed)
        return Scale.linear(observed)


@dataclass(frozen=True, eq=False)
class ParameterDraws:
    """Independent runs of draws, as `draws[run][step]`. `samples` counts the samples that were used."""

    scale: Scale
    draws: list[list[Member]]
    samples: int

    @property
    def ensemble(self) -> Ensemble:
        members = tuple(one for chain in self.draws for one in chain)
        return Ensemble(self.scale, members).thinned(MEMBERS)


def fit(observed: Observed, spec: Specification, seed: int) -> parallel.Task:
    """Make the task that fits the field. Its result is a `ParameterDraws`."""
    mode = parallel.task(_find_mode, parallel.shared(observed), parallel.shared(spec))
    runs = [parallel.task(_draw, mode, seed, index) for index in range(_RUNS)]
    return parallel.task(_gathered, mode, *runs)


@dataclass(frozen=True, eq=False)
class _Mode:
    """The posterior's mode and Laplace's covariance there, where the draws start.

    `standardising` is the matrix that takes (1, covariates) to the design.
    """

    state: State
    covariance: Array
    standardising: Array

    def member(self, state: State) -> Member:
        coefficients = state.coefficients @ self.standardising
        return Member(state.spatial.correlation, state.warped.warp, coefficients, state.sd)


def _gathered(mode: _Mode, *runs: list[Member]) -> ParameterDraws:
    problem = mode.state.spatial.problem
    return ParameterDraws(problem.warp_prior.scale, list(runs), len(problem.ordering.order))


def _subset(observed: Observed) -> Array:
    """Choose the samples to fit to: some spread out for long ranges, and patches for short ones."""
    if len(observed) <= _MOST_SAMPLES:
        return np.arange(len(observed))
    places, random = observed.places, np.random.default_rng(0)
    spread = coarse_to_fine(places)[: _MOST_SAMPLES // 3]
    centres = random.choice(len(places), 2 * _MOST_SAMPLES // 3 // _PATCH, replace=False)
    return np.union1d(spread, nearest(places, places[centres], _PATCH))


def impute(lows: Array, highs: Array) -> Array:
    """Give each censored value a start within its limits, from a normal law fitted to all values."""
    censored, values = lows < highs, np.clip(0.0, lows, highs)
    if not censored.any():
        return values
    values = np.where(np.isfinite(highs), highs, lows)
    limits, sd = Limits(lows[censored], highs[censored]), values.std() or 1.0
    levels = (np.random.default_rng(0).permutation(censored.sum()) + 0.5) / censored.sum()
    for _ in range(_IMPUTATION_ROUNDS):
        mean = values.mean()
        values[censored] = mean + sd * limits.less(mean).over(sd).quantiles(levels)
        sd = values.std() if len(np.unique(np.r_[lows, highs])) > 3 else sd
    return values


@parallel.paced(1, _USUAL_EVALUATIONS)
def _find_mode(observed: Observed, spec: Specification) -> _Mode:
    scale = spec.scale(observed)
    lows, highs = scale.limits(observed)
    scaled = impute(lows, highs)
    extents = np.ptp(observed.places, axis=0)
    correlation_prior = CorrelationPrior(extents, spec.exponential, spec.tied, spec.noise != 0)
    warp_prior = WarpPrior(scale, scaled)
    kept = _subset(observed)
    covariates = observed.covariates
    standardising = np.diag(np.r_[1, 1 / covariates.std(axis=0)])
    standardising[1:, 0] = -covariates.mean(axis=0) / covariates.std(axis=0)
    design = standardising @ np.vstack([np.ones(len(observed)), covariates.T])

    def problem_near(theta: Array, neighbours: int) -> tuple[Problem, Array]:
        search_metric = correlation_prior.correlation(theta[: correlation_prior.size]).search_metric
        measured, exact = (lows == highs)[kept], len(kept) <= _MOST_EXACT
        ordering = Ordering.of(
            observed.places[kept], measured, search_metric, exact=exact, count=neighbours
        )
        rows = kept[ordering.order]
        censored = rows[ordering.measured :]
        problem = Problem(
            ordering,
            np.ascontiguousarray(design[:, rows]),
            lows[censored],
            highs[censored],
            correlation_prior,
            warp_prior,
            variance=1.0 if scale.kind == "presence" else None,
            noise=spec.noise / scale.unit**2 if spec.noise else None,
        )
        return problem, scaled[rows]

    theta = np.zeros(correlation_prior.size + warp_prior.size)
    objective = _Objective(*problem_near(theta, _FIRST_NEIGHBOURS))
    starts = [theta + np.eye(len(theta))[0] * shift for shift in _FIRST_RANGES]
    theta = objective.minimise(min(starts, key=objective.cost))
    if not objective.problem.ordering.exact:  # Neighbours are chosen anew, by the anisotropy found.
        objective = _Objective(*problem_near(theta, _NEIGHBOURS))
        theta = objective.minimise(theta)
    return _Mode(objective.state(theta), objective.covariance(theta), standardising)


class _Objective:
    """Minus the log posterior density, with the censored values held at their starts."""

    def __init__(self, problem: Problem, scaled: Array) -> None:
        self.problem, self._size = problem, problem.correlation_prior.size
        self._spatial = lru_cache(4)(lambda theta: SpatialTerms(problem, np.array(theta)))
        self._warped = lru_cache(64)(lambda theta: problem.warped(np.array(theta), scaled))

    def _parts(self, theta: Array) -> tuple[SpatialTerms, WarpedValues]:
        key = tuple(theta)
        return self._spatial(key[: self._size]), self._warped(key[self._size :])

    def cost(self, theta: Array) -> float:
        spatial, warped = self._parts(theta)
        parallel.advance()
        return min(-spatial.log_marginal(warped), 1e12)

    def _with_gradient(self, theta: Array) -> tuple[float, Array]:
        # The warp's parameters go first, while the factor at theta is still in the cache.
        cost, steps = self.cost(theta), _GRADIENT_STEP * np.eye(len(theta))[::-1]
        rises = np.array([self.cost(theta + step) - cost for step in steps])
        return cost, rises[::-1] / _GRADIENT_STEP

    def minimise(self, start: Array) -> Array:
        tolerance = _MODE_TOLERANCE / max(abs(self.cost(start)), 1)
        options = {"maxfun": _MOST_EVALUATIONS, "ftol": tolerance}
        bounds = [(1 - BOUND, BOUND - 1)] * len(start)
        return optimize.minimize(
            self._with_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        ).x

    def covariance(self, theta: Array) -> Array:
        """Give the inverse curvature about `theta` (Laplace's approximation), no wider than the prior.

        It is measured over the posterior's own width, since the peak may be a kink.
        """
        least = self.cost(theta)

        def rise(step: Array) -> float:
            return self.cost(theta + step) + self.cost(theta - step) - 2 * least

        steps = np.eye(len(theta))
        for _ in range(_WIDTH_ROUNDS):
            steps *= np.sqrt(
                _RISE / np.clip(list(map(rise, steps)), _RISE * steps.diagonal() ** 2, 1e6)
            )
        singles = np.array(list(map(rise, steps)))
        curvature = np.diag(singles)
        for one, other in combinations(range(len(theta)), 2):
            both = rise(steps[one] + steps[other]) - singles[one] - singles[other]
            curvature[one, other] = curvature[other, one] = both / 2
        values, vectors = np.linalg.eigh(curvature / np.outer(steps.diagonal(), steps.diagonal()))
        return (vectors / np.clip(values, 1, 1e8)) @ vectors.T

    def state(self, theta: Array) -> State:
        return State(*self._parts(theta), np.zeros(len(self.problem.design)), 1.0)


def _draw(mode: _Mode, seed: int, index: int) -> list[Member]:
    """Make one run of draws: by importance sampling where that will do, and else by a chain."""
    problem, random = mode.state.spatial.problem, parallel.stream(seed, index)
    # Censored values mix slowly, and tell less than measured ones do.
    least, samples = (4, 4 * _FULL_CHAIN_SAMPLES) if len(problem.lows) else (2, _FULL_CHAIN_SAMPLES)
    share = np.clip(samples / len(problem.ordering.order), _SHORTEST_SHARE, 1)
    steps = int(share * _STEPS_PER_PARAMETER * max(problem.correlation_prior.size, least))
    with parallel.paced(1, 1.5 * steps if len(problem.lows) else _USUAL_PROPOSALS):
        if not len(problem.lows) and (members := _resample(mode, random, steps, share)):
            return members
        return _run_chain(mode, random, steps)


def _resample(
    mode: _Mode, random: np.random.Generator, steps: int, share: float
) -> list[Member] | None:
    """Try to do better than a chain of so many `steps`, at no more than its cost with its tuning."""
    spatial, warped = mode.state.spatial, mode.state.warped
    problem, size = spatial.problem, len(spatial.theta)

    def at(theta: Array) -> tuple[float, Any]:
        if np.abs(theta).max() > BOUND:
            return -np.inf, None
        terms = SpatialTerms(problem, theta[:size])
        values = problem.warped(theta[size:], warped.scaled) if len(warped.theta) else warped
        if not np.isfinite(density := terms.log_marginal(values)):
            return -np.inf, None
        return density, mode.member(State(terms, values, *terms.draw_trend(values, random)))

    peak = np.r_[spatial.theta, warped.theta]
    return resampled(at, peak, mode.covariance, random, _KEPT, 3 * steps // 2, share * _CHAIN_WORTH)


def _run_chain(mode: _Mode, random: np.random.Generator, steps: int) -> list[Member]:
    """Tune a chain, and then keep evenly spaced draws of it."""
    chain, members = Chain(mode.state, mode.covariance, random), []
    for _ in range(steps // 2):
        chain.advance()
    chain.stop_tuning()
    for _ in range(min(steps, _KEPT)):
        for _ in range(max(round(steps / _KEPT), 1)):
            chain.advance()
        members.append(mode.member(chain.state))
    return members
