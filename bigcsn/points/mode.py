"""Pose the fit of some samples, and find its posterior's mode."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.csn.limits import Limits
from bigcsn.points.ensemble import Margin, Member
from bigcsn.points.joint_priors import CoregionalizationPrior, WarpsPrior
from bigcsn.points.likelihood import Problem, SpatialTerms, State
from bigcsn.points.neighbours import Search, coarse_to_fine, even_metric, nearest, spacing
from bigcsn.points.objective import Objective, ScoredObjective
from bigcsn.points.observed import Observed
from bigcsn.points.priors import CorrelationPrior, WarpPrior
from bigcsn.points.scale import Scale, scaled_limits
from bigcsn.points.vecchia import Ordering
from bigcsn.points.warp import Warps, by_variable

_USUAL_EVALUATIONS = 700  # In the search for the mode.
_MOST_EXACT = 300  # Samples. Beyond this, Vecchia's likelihood is faster than the exact one.
_MOST_SAMPLES = 6000  # That the parameters are fitted to. More would barely narrow them.
# Of each sample in that likelihood: in the first search for its mode, and after it.
_FIRST_NEIGHBOURS, _NEIGHBOURS = 10, 20
_PATCH = 40  # Samples in each patch of that subset: a sample and more than its Vecchia neighbours.
_IMPUTATION_ROUNDS = 50  # Of refitting a normal law. It need not settle, as it only gives a start.
# With several variables, censored values are drawn anew so many times, by so many Gibbs sweeps, and
# each time the mode takes so many steps after them.
_REDRAWS, _SWEEPS, _STEPS_AFTER = 4, 20, 2
# Prior sds of the intercept and of a standardised covariate's slope, in the field's sd: both vague.
_INTERCEPT_SD, _SLOPE_SD = 3.0, 10.0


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
        """Choose the first variable's scale."""
        observed = observed.alone()
        if self.exponential:  # Plain kriging takes a 0 as measured, and not as censored.
            return replace(Scale.linear(observed), floor=False)
        if self.transformed or observed.is_binary:
            return Scale.suiting(observed)
        return Scale.linear(observed)


@dataclass(frozen=True, eq=False)
class Mode:
    """The posterior's mode and Laplace's covariance there, where the draws start.

    `standardising` is the matrix that takes (1, covariates) to a variable's design.
    """

    state: State
    covariance: Array
    standardising: Array
    scales: tuple[Scale, ...]

    def member(self, state: State) -> Member:
        warp = state.warped.warp
        coefficients = state.coefficients.reshape(len(self.scales), -1) @ self.standardising
        pairs = zip(warp.each if isinstance(warp, Warps) else [warp], coefficients, strict=True)
        first, *others = (Margin(*pair, state.sd) for pair in pairs)
        return Member(**vars(first), correlation=state.spatial.correlation, others=tuple(others))


@parallel.paced(1, _USUAL_EVALUATIONS)
def find_mode(observed: Observed, spec: Specification) -> Mode:
    objective, theta, _ = _climbed(observed, spec)
    parts = objective.covariance(theta), _design(observed)[0], _scales(observed, spec)
    return Mode(objective.state(theta), *parts)


def trend_evidence(observed: Observed, spec: Specification) -> Callable[[Observed], float]:
    """Fit these samples once. Give the function of their log evidence under other covariates."""
    objective, theta, rows = _climbed(observed, spec)
    state = objective.state(theta)

    def evidence(trial: Observed) -> float:
        _, design, sds = _design(trial)
        problem = replace(objective.problem, design=design[:, rows].copy(), prior_sds=sds)
        terms = SpatialTerms(problem, state.spatial.theta)
        return terms.log_marginal(state.warped) - float(np.log(sds).sum())

    return evidence


def _scales(observed: Observed, spec: Specification) -> tuple[Scale, ...]:
    others = (Scale.suiting(observed.alone(1 + other)) for other in range(observed.others))
    return spec.scale(observed), *others


def _design(observed: Observed) -> tuple[Array, Array, Array]:
    """Give the standardising matrix, the design with a block for each variable, and its prior sds."""
    covariates, slopes = observed.covariates, np.equal(observed.level_sds, 0)
    spreads = np.where(slopes, covariates.std(axis=0), 1)
    standardising = np.diag(np.r_[1, 1 / spreads])
    standardising[1:, 0] = -covariates.mean(axis=0) / spreads
    design = standardising @ np.vstack([np.ones(len(observed)), covariates.T])
    sds = np.r_[_INTERCEPT_SD, np.where(slopes, _SLOPE_SD, observed.level_sds) + 0 * spreads]
    blocks = [design * (observed.variables == one) for one in range(1 + observed.others)]
    return standardising, np.vstack(blocks), np.tile(sds, len(blocks))


def _subset(observed: Observed) -> Array:
    """Choose the samples to fit to: some spread out for long ranges, and patches for short ones."""
    if len(observed) <= _MOST_SAMPLES:
        return np.arange(len(observed))
    places, variables = observed.coordinates @ even_metric(observed), observed.variables
    own, each = places[variables == 0], _MOST_SAMPLES // (1 + observed.others)
    spread = own[coarse_to_fine(own)[: each // 3]]
    patches = min(2 * each // 3 // _PATCH, len(own))
    centres = own[np.random.default_rng(0).choice(len(own), patches, replace=False)]
    kept = []
    for rows in (np.flatnonzero(variables == one) for one in range(1 + observed.others)):
        found = np.union1d(nearest(places[rows], spread, 1), nearest(places[rows], centres, _PATCH))
        kept.append(rows if len(rows) <= each else rows[found])
    return np.sort(np.concatenate(kept))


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


def _correlation_prior(
    observed: Observed, spec: Specification
) -> CorrelationPrior | CoregionalizationPrior:
    extents, period = np.ptp(observed.coordinates, axis=0), None
    if observed.timed:
        extents, period = extents[:-1], (spacing(observed.coordinates[:, -1:]), extents[-1])
    first = CorrelationPrior(extents, spec.exponential, spec.tied, spec.noise != 0, period)
    return CoregionalizationPrior(first, observed.others) if observed.others else first


def _climbed(observed: Observed, spec: Specification) -> tuple[Objective, Array, Array]:
    """Give the objective, its mode, and the rows of the samples that it holds, in its order."""
    scales, variables = _scales(observed, spec), observed.variables
    lows, highs = scaled_limits(scales, observed)
    scaled = by_variable([impute] * len(scales), variables, lows, highs)
    warp_priors = [
        WarpPrior(one, scaled[variables == index], not index) for index, one in enumerate(scales)
    ]
    prior, kept = _correlation_prior(observed, spec), _subset(observed)
    _, design, prior_sds = _design(observed)

    def objective_near(theta: Array, neighbours: int) -> tuple[Objective, Array]:
        search = Search.of(prior.correlation(theta[: prior.size]).search_metric, observed)
        measured, exact = (lows == highs)[kept], len(kept) <= _MOST_EXACT
        ordering = Ordering.of(
            observed.places[kept], measured, search, exact=exact, count=neighbours
        )
        rows = kept[ordering.order]
        censored = rows[ordering.measured :]
        problem = Problem(
            ordering,
            np.ascontiguousarray(design[:, rows]),
            prior_sds,
            lows[censored],
            highs[censored],
            prior,
            WarpsPrior(warp_priors, variables[rows]) if observed.others else warp_priors[0],
            variance=1.0 if scales[0].kind == "presence" else None,
            noise=spec.noise / scales[0].unit ** 2 if spec.noise else None,
        )
        return (ScoredObjective if observed.others else Objective)(problem, scaled[rows]), rows

    objective, rows = objective_near(np.zeros(prior.size), _FIRST_NEIGHBOURS)
    starts = [np.pad(one, (0, objective.problem.warp_prior.size)) for one in prior.starts()]
    theta = objective.minimise(min(starts, key=objective.cost))
    if not objective.problem.ordering.exact:  # Neighbours are chosen anew, by the anisotropy found.
        objective, rows = objective_near(theta, _NEIGHBOURS)
        theta = objective.minimise(theta)
    if observed.others and len(objective.problem.lows):
        return *_redrawn(objective, theta), rows
    return objective, theta, rows


def _redrawn(objective: Objective, theta: Array) -> tuple[Objective, Array]:
    """Let the censored values follow their neighbours. A joint chain strays little from its mode."""
    random = np.random.default_rng(0)
    for _ in range(_REDRAWS):
        state = objective.state(theta)
        state = State(state.spatial, state.warped, *state.spatial.draw_trend(state.warped, random))
        objective = ScoredObjective(objective.problem, state.swept(_SWEEPS, random).warped.scaled)
        theta = objective.minimise(theta, _STEPS_AFTER)
    return objective, theta
