"""From observations to draws of the parameters: a climb to the peak, and chains from there."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import optimize

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.csn.limits import Limits
from bigcsn.points.chain import BOUND, Chain
from bigcsn.points.likelihood import Correlated, Problem, State, Warped
from bigcsn.points.model import Member, Model
from bigcsn.points.neighbours import coarse_to_fine, nearest
from bigcsn.points.observed import Observed
from bigcsn.points.scale import Scale
from bigcsn.points.sequence import Sequence
from bigcsn.points.space import CorrelationSpace, WarpSpace

MEMBERS = 64
_CHAINS = 2
_MOST_EXACT = 300  # Beyond this, Vecchia's likelihood is the faster.
_MOST_SAMPLES, _PATCH = 6000, 40
_STEPS_PER_PARAMETER = 110
_WELL_KNOWN = 400  # With more samples the posterior is all but normal, and chains are shorter.
_KEPT = 256  # Of each chain's steps, for the parameters' intervals.
_CURVATURE_STEP = 0.02


@dataclass(frozen=True)
class Form:
    """Which model to fit; see `CorrelationSpace`. `noise` fixes the nugget, in the data's unit squared."""

    plain: bool = False
    transformed: bool = True
    tied: bool = False
    noise: float | None = None

    def scale(self, observed: Observed) -> Scale:
        if self.plain:  # Plain kriging knows of no floor when it fits.
            return replace(Scale.linear(observed), floor=False)
        if self.transformed or observed.is_binary:
            return Scale.suiting(observed)
        return Scale.linear(observed)


@dataclass(frozen=True, eq=False)
class Fitted:
    """`draws` is (chain, step) of members, and `samples` says how many gave them."""

    scale: Scale
    draws: list[list[Member]]
    samples: int

    @property
    def model(self) -> Model:
        return Model(self.scale, tuple(one for chain in self.draws for one in chain)).thinned(
            MEMBERS
        )


def fit(observed: Observed, form: Form, seed: int) -> parallel.Task:
    """The task whose result is `Fitted`."""
    start = parallel.task(_start, parallel.shared(observed), parallel.shared(form))
    chains = [parallel.task(_run, start, seed, chain) for chain in range(_CHAINS)]
    return parallel.task(_gathered, start, *chains)


@dataclass(frozen=True, eq=False)
class _Start:
    """The peak, and the covariance there. `standardising` takes (1, covariates) to the design."""

    state: State
    guess: Array
    standardising: Array


def _gathered(start: _Start, *chains: list[Member]) -> Fitted:
    problem = start.state.correlated.problem
    return Fitted(problem.warps.scale, list(chains), len(problem.sequence.order))


def _subset(observed: Observed) -> Array:
    """Samples that tell of every scale: some spread over the whole, and patches of close ones."""
    if len(observed) <= _MOST_SAMPLES:
        return np.arange(len(observed))
    places, random = observed.places, np.random.default_rng(0)
    spread = coarse_to_fine(places)[: _MOST_SAMPLES // 3]
    centres = random.choice(len(places), 2 * _MOST_SAMPLES // 3 // _PATCH, replace=False)
    return np.union1d(spread, nearest(places, places[centres], _PATCH))


def impute(lows: Array, highs: Array) -> Array:
    """A first value within each pair of limits, from the normal law that fits them all."""
    hidden, values = lows < highs, np.clip(0.0, lows, highs)
    if not hidden.any():
        return values
    values = np.where(np.isfinite(highs), highs, lows)
    limits, sd = Limits(lows[hidden], highs[hidden]), values.std() or 1.0
    levels = (np.random.default_rng(0).permutation(hidden.sum()) + 0.5) / hidden.sum()
    for _ in range(50):
        mean = values.mean()
        values[hidden] = mean + sd * limits.less(mean).over(sd).quantiles(levels)
        sd = values.std() if len(np.unique(np.r_[lows, highs])) > 3 else sd
    return values


def _start(observed: Observed, form: Form) -> _Start:
    scale = form.scale(observed)
    lows, highs = scale.limits(observed)
    coordinates = impute(lows, highs)
    extents = np.ptp(observed.places, axis=0)
    correlations = CorrelationSpace(extents, form.plain, form.tied, form.noise != 0)
    warps = WarpSpace(scale, coordinates)
    kept = _subset(observed)
    covariates = observed.covariates
    standardising = np.diag(np.r_[1, 1 / covariates.std(axis=0)])
    standardising[1:, 0] = -covariates.mean(axis=0) / covariates.std(axis=0)
    design = standardising @ np.vstack([np.ones(len(observed)), covariates.T])

    def problem_near(point: Array) -> tuple[Problem, Array]:
        nearness = correlations.correlation(point[: correlations.size]).nearness
        known, exact = (lows == highs)[kept], len(kept) <= _MOST_EXACT
        sequence = Sequence.of(observed.places[kept], known, nearness, exact=exact)
        rows = kept[sequence.order]
        hidden = rows[sequence.known :]
        problem = Problem(
            sequence,
            np.ascontiguousarray(design[:, rows]),
            lows[hidden],
            highs[hidden],
            correlations,
            warps,
            variance=1.0 if scale.kind == "presence" else None,
            noise=form.noise / scale.unit**2 if form.noise else None,
        )
        return problem, coordinates[rows]

    point = np.zeros(correlations.size + warps.size)
    surface = _Surface(*problem_near(point))
    starts = [point + np.eye(len(point))[0] * shift for shift in (-3, -2, -1, 0, 1)]
    point = surface.climb(min(starts, key=surface.depth))
    if not surface.problem.sequence.exact:  # Neighbours are chosen anew, by the anisotropy found.
        surface = _Surface(*problem_near(point))
        point = surface.climb(point)
    return _Start(surface.state(point), surface.covariance(point), standardising)


class _Surface:
    """Minus the log density, with the first imputed values taken as known."""

    def __init__(self, problem: Problem, coordinates: Array) -> None:
        self.problem, self._size = problem, problem.correlations.size
        self._correlated = lru_cache(2)(lambda point: Correlated(problem, np.array(point)))
        self._warped = lru_cache(64)(
            lambda point: Warped(np.array(point), problem.warps.warp(np.array(point)), coordinates)
        )

    def _parts(self, point: Array) -> tuple[Correlated, Warped]:
        return self._correlated(tuple(point[: self._size])), self._warped(
            tuple(point[self._size :])
        )

    def depth(self, point: Array) -> float:
        correlated, warped = self._parts(point)
        return min(-correlated.integrated(warped), 1e12)

    def _with_slopes(self, point: Array) -> tuple[float, Array]:
        # The transform's coordinates go first, while this point's factor is still at hand.
        depth, steps = self.depth(point), 1e-5 * np.eye(len(point))[::-1]
        return depth, np.array([self.depth(point + step) - depth for step in steps])[::-1] / 1e-5

    def climb(self, start: Array) -> Array:
        options = {"maxfun": 60, "ftol": 0.02 / max(abs(self.depth(start)), 1)}
        bounds = [(1 - BOUND, BOUND - 1)] * len(start)
        return optimize.minimize(
            self._with_slopes, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        ).x

    def covariance(self, point: Array) -> Array:
        """Laplace's, no wider than the prior."""
        steps, centre = _CURVATURE_STEP * np.eye(len(point)), self.depth(point)
        singles = np.array([self.depth(point + step) for step in steps])
        pairs = np.zeros_like(steps)
        for row, column in zip(*np.triu_indices(len(point)), strict=True):
            pairs[row, column] = pairs[column, row] = self.depth(point + steps[row] + steps[column])
        curvature = (pairs - singles - singles[:, None] + centre) / _CURVATURE_STEP**2
        values, vectors = np.linalg.eigh(curvature)
        return (vectors / np.clip(values, 1, 1e8)) @ vectors.T

    def state(self, point: Array) -> State:
        return State(*self._parts(point), np.zeros(len(self.problem.design)), 1.0)


def _run(start: _Start, seed: int, index: int) -> list[Member]:
    chain = Chain(start.state, start.guess, parallel.stream(seed, index))
    problem = start.state.correlated.problem
    steps = _STEPS_PER_PARAMETER * max(problem.correlations.size, 4 if len(problem.lows) else 2)
    steps = int(
        steps
        * np.clip(
            _WELL_KNOWN * (4 if len(problem.lows) else 1) / len(problem.sequence.order), 0.25, 1
        )
    )
    for _ in range(steps // 2):
        chain.advance()
    chain.stop_tuning()
    members = []
    for _ in range(min(steps, _KEPT)):
        for _ in range(max(round(steps / _KEPT), 1)):
            chain.advance()
        state = chain.state
        coefficients = state.coefficients @ start.standardising
        members.append(
            Member(state.correlated.correlation, state.warped.warp, coefficients, state.sd)
        )
    return members
