"""Condition an ensemble on samples: draw the censored values, and krige from all the values."""

import operator
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.csn.covariance import dense_target
from bigcsn.csn.limits import Limits
from bigcsn.kernels import sequential
from bigcsn.points.correlation import Correlation, Pairs
from bigcsn.points.ensemble import Ensemble, Member
from bigcsn.points.fitting import FEW_SAMPLES, impute
from bigcsn.points.importance import truncated_weights
from bigcsn.points.mixture import Mixture
from bigcsn.points.neighbours import NearAndFar
from bigcsn.points.observed import Observed
from bigcsn.points.scale import Scale
from bigcsn.points.vecchia import Ordering, VecchiaFactor, whitening_matrix
from bigcsn.sampling.independent import size_population

MOST_EXACT = 1000  # Samples. Beyond this a dense factor is slow, and kriging uses neighbours.
_MOST_FOR_PARTICLES = 300  # Censored values. The particle sampler is dense, so more use Gibbs.
_DRAWS = 4  # Of the censored values for each member. They share its factor, and so cost little.
_PARTICLE_STEPS = 3  # Between those draws; each step is nearly independent already.
_FIRST_SWEEPS, _SWEEPS = 100, 20  # Gibbs sweeps to forget the start, and then between draws.
_TARGETS_PER_TASK = 20_000  # It bounds the memory of a task's neighbours and weights.
_TARGETS_PER_PRODUCT = 512  # Their correlations with the samples then fit in the cache.
_COMPILED_PAIRS = 500_000  # Of targets and samples. With more, a kernel repays its loading.
_SINGLE_PRECISION_NUGGET = 0.01  # Of the variance. Above it, single precision loses nothing.
# The members kept for up to so many samples. With more samples each costs more, and they differ less.
_MEMBERS_UP_TO = {300: 64, MOST_EXACT: 32, 20_000: 16, np.inf: 8}


@dataclass(frozen=True, eq=False)
class Posterior:
    """An ensemble, conditioned on samples. With no samples it is the prior.

    `values` is (member, draw, sample): latent residuals from the trend in units of the sd, with the
    censored ones drawn. `left_out` and `left_out_sd` are the mean and sd of each, given the others.
    """

    ensemble: Ensemble
    observed: Observed
    values: Array
    left_out: Array
    left_out_sd: Array

    @classmethod
    def of(
        cls, ensemble: Ensemble, observed: Observed, seed: int, execution: parallel.Execution
    ) -> "Posterior":
        members = max(count for most, count in _MEMBERS_UP_TO.items() if len(observed) <= most)
        ensemble = ensemble.thinned(members)
        if not len(observed):
            none = np.zeros((len(ensemble.members), 1, 0))
            return cls(ensemble, observed, none, none, none[:, 0])
        samples = parallel.shared(_OrderedSamples.of(ensemble, observed))
        tasks = [
            parallel.task(_condition, samples, index, seed)
            for index in range(len(ensemble.members))
        ]
        few = len(observed) <= FEW_SAMPLES
        found = parallel.run(tasks, execution, None if few else "Conditioning", serial=few)
        return cls(ensemble, observed, *map(np.array, zip(*found, strict=True)))

    def thinned(self, count: int) -> "Posterior":
        kept = self.ensemble.thinned_indices(count)
        arrays = (array[kept] for array in (self.values, self.left_out, self.left_out_sd))
        return Posterior(self.ensemble.thinned(count), self.observed, *arrays)

    def krige(self, targets: Array, execution: parallel.Execution) -> tuple[Array, Array]:
        """Krige `values` without the nugget: (member, draw, target) means, and their variances."""
        places, members = parallel.shared(self.observed.places), self.ensemble.members
        parts = [
            parallel.shared((one.correlation, values))
            for one, values in zip(members, self.values, strict=True)
        ]
        tasks, exact = [], len(self.observed) <= MOST_EXACT
        search = parallel.task(NearAndFar, places, self.ensemble.search_metric)
        for first in range(0, len(targets), _TARGETS_PER_TASK):
            block = parallel.shared(targets[first : first + _TARGETS_PER_TASK])
            neighbours = None if exact else parallel.task(operator.call, search, block)
            tasks += [parallel.task(_krige, part, places, block, neighbours) for part in parts]
        few = len(targets) * len(self.observed) <= _COMPILED_PAIRS
        found = parallel.run(tasks, execution, "Kriging", serial=few)
        blocks = [
            np.array(found[first : first + len(parts)])
            for first in range(0, len(found), len(parts))
        ]
        both = np.concatenate(blocks, axis=-1)
        return both[:, :-1], both[:, -1]

    def mixture(self, means: Array, variances: Array, covariates: Array) -> Mixture:
        """Turn kriged residuals into a predictive law, by restoring each member's trend and sd."""
        members = self.ensemble.members
        sds = np.array([member.sd for member in members])[:, None]
        trends = np.array([member.trend(covariates) for member in members])
        latent = trends[:, None] + sds[:, None] * means
        return Mixture(
            self.ensemble.scale, [one.warp for one in members], latent, sds * np.sqrt(variances)
        )

    def leave_one_out(self, rows: Array) -> Mixture:
        """Give the law of each sample in `rows` given all the others, with no new fit (Dubrule, 1983).

        The draws of the parameters and censored values have seen the sample. Weighting them by the
        reciprocal of its likelihood undoes that (Gelfand, Dey and Chang, 1992).
        """
        some = self.observed[rows]
        law = self.mixture(
            self.left_out[..., rows], self.left_out_sd[:, rows] ** 2, some.covariates
        )
        logs = -law.log_likelihoods(*self.ensemble.scale.limits(some))
        return replace(law, weights=truncated_weights(logs, (0, 1)))


@dataclass(frozen=True, eq=False)
class _OrderedSamples:
    """The samples' scaled limits, in the order of `ordering`. `start` is a value within them."""

    ensemble: Ensemble
    ordering: Ordering
    covariates: Array
    lows: Array
    highs: Array
    start: Array

    @classmethod
    def of(cls, ensemble: Ensemble, observed: Observed) -> "_OrderedSamples":
        lows, highs = ensemble.scale.limits(observed)
        exact = len(observed) <= MOST_EXACT
        # This is no task, so the other cores are idle.
        ordering = Ordering.of(
            observed.places,
            lows == highs,
            ensemble.search_metric,
            exact=exact,
            threads=parallel.CORES,
        )
        arrays = observed.covariates, lows, highs, impute(lows, highs)
        return cls(ensemble, ordering, *(array[ordering.order] for array in arrays))

    def standard(self, member: Member) -> tuple[Array, Array, Array]:
        """Give the starting values and the censored values' limits, as standardised residuals."""
        measured, covariates = self.ordering.measured, self.covariates
        low, high = (
            member.standard(end[measured:], covariates[measured:])
            for end in (self.lows, self.highs)
        )
        return member.standard(self.start, covariates), low, high

    def censored_law(self, factor: VecchiaFactor, member: Member) -> tuple[Array, Array, Limits]:
        """Give the censored values' normal law given the measured: mean, covariance, centred limits."""
        (values, low, high), measured = self.standard(member), self.ordering.measured
        rows = np.asarray(factor.matrix()[measured:])
        root = linalg.solve_triangular(rows[:, measured:], np.eye(len(low)), lower=True)
        mean = -root @ (rows[:, :measured] @ values[:measured])
        low = np.where(np.isfinite(self.lows[measured:]), low, -np.inf)
        high = np.where(np.isfinite(self.highs[measured:]), high, np.inf)
        return mean, root @ root.T, Limits(low, high).less(mean)


def _condition(samples: _OrderedSamples, index: int, seed: int) -> tuple[Array, Array, Array]:
    """Work out one member's `values`, `left_out` and `left_out_sd`; see `Posterior`."""
    member, ordering = samples.ensemble.members[index], samples.ordering
    random = parallel.stream(seed, 1, index)
    factor = ordering.factor(member.correlation)
    start, lows, highs = samples.standard(member)
    values = np.tile(start, (_DRAWS if len(lows) else 1, 1))
    if ordering.exact and 1 < len(lows) <= _MOST_FOR_PARTICLES:
        mean, cov, limits = samples.censored_law(factor, member)
        transition, particle = size_population(dense_target(limits, cov), random)
        for row in values:
            for _ in range(_PARTICLE_STEPS):
                particle, _ = transition.advance(particle, random)
            row[ordering.measured :] = mean + np.sqrt(np.diag(cov)) * particle.deviation
    elif len(lows):
        for draw, row in enumerate(values):
            sweeps = _SWEEPS if draw else _FIRST_SWEEPS
            factor.sweep(lows, highs, start, random.random((sweeps, len(lows))))
            row[:] = start
    whitening = factor.matrix()
    precision = factor.precision()
    left_out = values - (whitening.T @ (whitening @ values.T)).T / precision
    back = np.argsort(ordering.order)
    return values[:, back], left_out[:, back], precision[back] ** -0.5


def _krige(
    part: tuple[Correlation, Array], places: Array, targets: Array, neighbours: Array | None
) -> Array:
    """Krige with one member. The rows are each draw's mean, and then the variance."""
    correlation, values = part
    out = np.zeros((len(values) + 1, len(targets)))
    if neighbours is not None:
        weights, sd = correlation.regress(np.vstack([places, targets]), len(places), neighbours)
        sequential.predict(neighbours, weights, np.ascontiguousarray(values), out[:-1])
        out[-1] = sd**2
        return out
    out[-1] = 1 - correlation.nugget
    if len(places):
        whitening = whitening_matrix(correlation, Pairs(places))
        weights, half = values @ whitening.T @ whitening, len(places) // 2
        compiled = len(targets) * len(places) > _COMPILED_PAIRS
        if correlation.nugget > _SINGLE_PRECISION_NUGGET:
            whitening = np.where(np.abs(whitening) > 1e-15, whitening, 0).astype(np.float32)
        for first in range(0, len(targets), _TARGETS_PER_PRODUCT):
            block = slice(first, first + _TARGETS_PER_PRODUCT)
            cross = correlation.between(targets[block], places, compiled=compiled)
            out[:-1, block] = weights @ cross.T
            cross = (cross + 1e-15).astype(whitening.dtype)  # Subnormal products are slow.
            for white in (cross[:, :half] @ whitening[:half, :half].T, cross @ whitening[half:].T):
                out[-1, block] -= np.einsum("ij,ij->i", white, white)
    out[-1] = np.maximum(out[-1], 1e-16)
    return out


def log_likelihood(scale: Scale, member: Member, observed: Observed) -> float:
    """Give the log density of the measured samples under one member, in their own unit."""
    samples = _OrderedSamples.of(Ensemble(scale, (member,)), observed)
    factor, measured = samples.ordering.factor(member.correlation), samples.ordering.measured
    white = factor.whiten(samples.standard(member)[0][None])[0, :measured]
    scaled = samples.lows[:measured]
    jacobian = member.warp.log_slope(scaled) - scale.log_derivative(scaled)
    spreads = np.sqrt(2 * np.pi) * member.sd * factor.sd[:measured]
    return float(jacobian.sum() - white @ white / 2 - np.log(spreads).sum())
