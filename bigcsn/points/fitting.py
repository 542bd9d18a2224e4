"""Draw the parameters from their posterior: find its mode, and sample from there."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.points.chain import BOUND, Chain, JointChain
from bigcsn.points.ensemble import Ensemble, Member
from bigcsn.points.importance import resampled
from bigcsn.points.likelihood import SpatialTerms, State
from bigcsn.points.mode import Mode, Specification, find_mode
from bigcsn.points.observed import Observed
from bigcsn.points.scale import Scale

MEMBERS = 64  # Parameter draws that a prediction averages over; its cost grows with them.
FEW_SAMPLES = 150  # Up to here the steps are so short that threads would only contend.
_RUNS = 2  # Of draws: the fewest that can be compared by R-hat.
FIT_STEPS = 1 + _RUNS  # That a fit counts for a progress bar.
_USUAL_PROPOSALS = 300  # In a run.
_STEPS_PER_PARAMETER = 110  # A random walk needs steps in proportion to its dimension.
_JOINT_PARAMETERS = 6  # A joint chain gets the steps of so many, whatever its dimension.
_CHAIN_WORTH = 30  # Independent draws that so many steps give, roughly.
_FULL_CHAIN_SAMPLES = 400  # With more the posterior is near normal, and chains are shorter,
_SHORTEST_SHARE = 0.4  # but keep this share of their steps, so that they still forget their start.
_STRATA = 8  # Of a new level's effect: as many as the fewest members that a prediction keeps.
_KEPT = 256  # Draws of each chain: enough for the ends of a 90% interval.


@dataclass(frozen=True, eq=False)
class ParameterDraws:
    """Independent runs of draws, as `draws[run][step]`. `samples` counts the samples that were used.

    `unseen_sds` has the prior sd of each level that no sample has, and 0 for the other covariates.
    """

    scale: Scale
    draws: list[list[Member]]
    samples: int
    other_scales: tuple[Scale, ...]
    unseen_sds: Array

    @property
    def ensemble(self) -> Ensemble:
        members = tuple(one for chain in self.draws for one in chain)
        ensemble = Ensemble(self.scale, members, self.other_scales).thinned(MEMBERS)
        return _with_unseen_levels(ensemble, self.unseen_sds) if self.unseen_sds.any() else ensemble


def _with_unseen_levels(ensemble: Ensemble, sds: Array) -> Ensemble:
    """Such a level keeps its prior. A few draws of that would miss its mean and sd, so take quantiles."""
    scores, members = special.ndtri((np.arange(_STRATA) + 0.5) / _STRATA), []
    columns, random = np.flatnonzero(sds), np.random.default_rng(0)
    effects = np.array([random.permutation(scores / scores.std()) * sds[one] for one in columns])
    for index, member in enumerate(ensemble.members):
        coefficients = member.coefficients.copy()
        coefficients[1 + columns] = member.sd * effects[:, index * _STRATA // len(ensemble.members)]
        members.append(replace(member, coefficients=coefficients))
    return replace(ensemble, members=tuple(members))


def fit(observed: Observed, spec: Specification, seed: int) -> parallel.Task:
    """Make the task that fits the field. Its result is a `ParameterDraws`."""
    mode = parallel.task(find_mode, parallel.shared(observed), parallel.shared(spec))
    runs = [parallel.task(_draw, mode, seed, index) for index in range(_RUNS)]
    unseen_sds = observed.level_sds * ~observed.covariates.any(axis=0)
    return parallel.task(_gathered, mode, parallel.shared(unseen_sds), *runs)


def _gathered(mode: Mode, unseen_sds: Array, *runs: list[Member]) -> ParameterDraws:
    count = len(mode.state.spatial.problem.ordering.order)
    return ParameterDraws(mode.scales[0], list(runs), count, mode.scales[1:], unseen_sds)


def _draw(mode: Mode, seed: int, index: int) -> list[Member]:
    """Make one run of draws: by importance sampling where that will do, and else by a chain."""
    problem, random = mode.state.spatial.problem, parallel.stream(seed, index)
    # Censored values mix slowly, and tell less than measured ones do.
    least, samples = (4, 4 * _FULL_CHAIN_SAMPLES) if len(problem.lows) else (2, _FULL_CHAIN_SAMPLES)
    share = np.clip(samples / len(problem.ordering.order), _SHORTEST_SHARE, 1)
    if len(mode.scales) > 1:
        steps = int(share * _STEPS_PER_PARAMETER * _JOINT_PARAMETERS)
        with parallel.paced(1, 1.5 * steps):
            return _run_chain(JointChain(mode.state, mode.covariance, random), mode, steps)
    steps = int(share * _STEPS_PER_PARAMETER * max(problem.correlation_prior.size, least))
    with parallel.paced(1, 1.5 * steps if len(problem.lows) else _USUAL_PROPOSALS):
        if not len(problem.lows) and (members := _resample(mode, random, steps, share)):
            return members
        return _run_chain(Chain(mode.state, mode.covariance, random), mode, steps)


def _resample(
    mode: Mode, random: np.random.Generator, steps: int, share: float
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


def _run_chain(chain: Chain, mode: Mode, steps: int) -> list[Member]:
    """Tune a chain, and then keep evenly spaced draws of it."""
    members = []
    for _ in range(steps // 2):
        chain.advance()
    chain.stop_tuning()
    for _ in range(min(steps, _KEPT)):
        for _ in range(max(round(steps / _KEPT), 1)):
            chain.advance()
        members.append(mode.member(chain.state))
    return members
