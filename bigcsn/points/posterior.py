"""Condition an ensemble on samples: draw the censored values, and krige from all the values."""

import operator
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.csn.covariance import dense_target
from bigcsn.csn.limits import Limits
from bigcsn.kernels import sequential
from bigcsn.points.coregionalization import labelled
from bigcsn.points.correlation import JITTER, Correlation, Pairs
from bigcsn.points.ensemble import Ensemble, Member
from bigcsn.points.fitting import FEW_SAMPLES
from bigcsn.points.importance import truncated_weights
from bigcsn.points.lazy import lazy
from bigcsn.points.mixture import Mixture
from bigcsn.points.mode import impute
from bigcsn.points.neighbours import Search
from bigcsn.points.observed import Observed, same_rows
from bigcsn.points.scale import Scale, scaled_limits
from bigcsn.points.vecchia import Ordering, VecchiaFactor, whitening_matrix
from bigcsn.points.warp import by_variable
from bigcsn.sampling.independent import size_population

MOST_EXACT = 1000  # Samples. Beyond this a dense factor is slow, and kriging uses neighbours.
_MOST_FOR_PARTICLES = 300  # Censored values. The particle sampler is dense, so more use Gibbs.
_DRAWS = 4  # Of the censored values for each member. They share its factor, and so cost little.
_PARTICLE_STEPS = 3  # Between those draws; each step is nearly independent already.
_FIRST_SWEEPS, _SWEEPS = 100, 20  # Gibbs sweeps to forget the start, and then between draws.
_TARGETS_PER_TASK = 20_000  # It bounds the memory of a task's neighbours and weights.
_TARGETS_PER_PRODUCT = 512  # Their correlations with the samples then fit in the cache.
_COMPILED_PAIRS = 500_000  # Of targets and samples. With more, a kernel repays its loading.
# With fewer it saves nothing, and rounding would follow their order.
_SINGLE_PRECISION_PAIRS = 50_000
_SINGLE_PRECISION_NUGGET = 0.01  # Of the variance. Above it, single precision loses nothing.
# The members kept for up to so many samples. With more samples each costs more, and they differ less.
_MEMBERS_UP_TO = {300: 64, MOST_EXACT: 32, 20_000: 16, np.inf: 8}


@dataclass(frozen=True, eq=False)
class Posterior:
    """An ensemble, conditioned on samples. With no samples it is the prior.

    `values` is (member, draw, sample): latent residuals from the trend in units of the sd, with the
    censored ones drawn. `left_out` and `left_out_sd` are the mean and sd of each, given those at other
    places. Their second axis has that, and with several variables first the same given the others too.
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
            return cls(ensemble, observed, none, none[:, None], none)
        samples = parallel.shared(_OrderedSamples.of(ensemble, observed))
        tasks = [
            parallel.task(_condition, samples, index, seed)
            for index in range(len(ensemble.members))
        ]
        few = len(observed) <= FEW_SAMPLES
        found = parallel.run(tasks, execution, None if few else "Conditioning", serial=few)
        return cls(ensemble, observed, *map(np.array, zip(*found, strict=True)))

    @lazy
    def search(self) -> Search:
        if not len(self.observed):
            return Search([self.ensemble.search_metric])
        return Search.of(self.ensemble.search_metric, self.observed)

    def of_rows(self, rows: Array) -> "Posterior":
        """Keep only these samples, for kriging from them."""
        arrays = (array[..., rows] for array in (self.values, self.left_out, self.left_out_sd))
        return Posterior(self.ensemble, self.observed[rows], *arrays)

    def thinned(self, count: int) -> "Posterior":
        kept = self.ensemble.thinned_indices(count)
        arrays = (array[kept] for array in (self.values, self.left_out, self.left_out_sd))
        return Posterior(self.ensemble.thinned(count), self.observed, *arrays)

    def krige(self, targets: Array, execution: parallel.Execution) -> tuple[Array, Array]:
        """Krige `values`: (member, draw, target) means, and their variances.

        They are without the nugget, except at targets that are labelled as part of a sample.
        """
        if self.observed.others and targets.shape[1] < self.observed.places.shape[1]:
            targets = labelled(targets)
        places, members = parallel.shared(self.observed.places), self.ensemble.members
        parts = [
            parallel.shared((one.correlation, values))
            for one, values in zip(members, self.values, strict=True)
        ]
        tasks, exact = [], len(self.observed) <= MOST_EXACT
        search = None if exact else parallel.task(self.search.near_and_far, places)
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

    def leave_one_out(self, rows: Array, *, unaided: bool = False) -> Mixture:
        """Give the law of each sample in `rows` given those elsewhere, with no new fit (Dubrule, 1983).

        Other variables at its own place are given too, unless it is `unaided`.

        The draws of the parameters and censored values have seen the sample. Weighting them by the
        reciprocal of its likelihood undoes that (Gelfand, Dey and Chang, 1992).
        """
        some, way = self.observed[rows], -1 if unaided else 0
        means, sds = self.left_out[:, way][..., rows], self.left_out_sd[:, way][:, rows]
        law = self.mixture(means, sds**2, some.covariates)
        logs = -law.log_likelihoods(*self.ensemble.scale.limits(some))
        return replace(law, weights=truncated_weights(logs, (0, 1)))


@dataclass(frozen=True, eq=False)
class _OrderedSamples:
    """The samples' scaled limits, in the order of `ordering`. `start` is a value within them.

    `ways` has, for each way to leave samples out, the (group, sample) rows of the groups of each size.
    """

    ensemble: Ensemble
    ordering: Ordering
    covariates: Array
    lows: Array
    highs: Array
    start: Array
    variables: Array
    ways: list[list[Array]]

    @classmethod
    def of(cls, ensemble: Ensemble, observed: Observed) -> "_OrderedSamples":
        lows, highs = scaled_limits(ensemble.scales, observed)
        exact = len(observed) <= MOST_EXACT
        # This is no task, so the other cores are idle.
        ordering = Ordering.of(
            observed.places,
            lows == highs,
            Search.of(ensemble.search_metric, observed),
            exact=exact,
            threads=parallel.CORES,
        )
        start = by_variable([impute] * len(ensemble.scales), observed.variables, lows, highs)
        arrays = observed.covariates, lows, highs, start, observed.variables
        covariates, lows, highs, start, variables = (array[ordering.order] for array in arrays)
        places = observed.coordinates[ordering.order]
        keys = [np.column_stack([places, variables])] * bool(observed.others) + [places]
        ways = [_groups(same_rows(key)) for key in keys]
        return cls(ensemble, ordering, covariates, lows, highs, start, variables, ways)

    def standard(self, member: Member) -> tuple[Array, Array, Array]:
        """Give the starting values and the censored values' limits, as standardised residuals."""
        last = slice(self.ordering.measured, None)
        low, high = (
            member.all_standard(end[last], self.covariates[last], self.variables[last])
            for end in (self.lows, self.highs)
        )
        return member.all_standard(self.start, self.covariates, self.variables), low, high

    def censored_law(self, factor: VecchiaFactor, member: Member) -> tuple[Array, Array, Limits]:
        """Give the censored values' normal law given the measured: mean, covariance, centred limits."""
        (values, low, high), measured = self.standard(member), self.ordering.measured
        rows = np.asarray(factor.matrix()[measured:])
        root = linalg.solve_triangular(rows[:, measured:], np.eye(len(low)), lower=True)
        mean = -root @ (rows[:, :measured] @ values[:measured])
        low = np.where(np.isfinite(self.lows[measured:]), low, -np.inf)
        high = np.where(np.isfinite(self.highs[measured:]), high, np.inf)
        return mean, root @ root.T, Limits(low, high).less(mean)


def _groups(numbers: Array) -> list[Array]:
    """List the rows that share a number with others, as a (group, row) array for each size of group."""
    sizes, order = np.bincount(numbers)[numbers], np.argsort(numbers, kind="stable")
    return [order[sizes[order] == size].reshape(-1, size) for size in np.unique(sizes[sizes > 1])]


def _left_out(factor: VecchiaFactor, values: Array, ways: list[list[Array]]) -> tuple[Array, Array]:
    """Give the values' means and sds given all that are outside their own group, for each way."""
    whitening, precision = factor.matrix(), factor.precision()
    pulls = whitening.T @ (whitening @ values.T)
    means = np.tile(values - pulls.T / precision, (len(ways), 1, 1))
    sds = np.tile(precision**-0.5, (len(ways), 1))
    columns = sparse.csc_array(whitening) if any(ways) and sparse.issparse(whitening) else whitening
    for mean, sd, groups in zip(means, sds, ways, strict=True):
        for rows in groups:
            covariances = np.linalg.inv(_precision_blocks(columns, rows))
            mean[:, rows] = values[:, rows] - np.moveaxis(covariances @ pulls[rows], -1, 0)
            sd[rows] = np.sqrt(np.einsum("gii->gi", covariances))
    return means, sds


def _precision_blocks(whitening: Array | sparse.csc_array, rows: Array) -> Array:
    """Give the precision matrix's block at each (group, row)."""
    if not sparse.issparse(whitening):
        columns = whitening.T[rows]
        return columns @ columns.mT
    size, columns = rows.shape[1], whitening[:, rows.ravel()]
    product = sparse.coo_array(columns.T @ columns)
    blocks, within = np.zeros((rows.size, size)), product.row // size == product.col // size
    blocks[product.row[within], product.col[within] % size] = product.data[within]
    return blocks.reshape(-1, size, size)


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
    means, sds = _left_out(factor, values, samples.ways)
    back = np.argsort(ordering.order)
    return values[:, back], means[..., back], sds[:, back]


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
    out[-1] = correlation.variances(targets, 0) - JITTER
    if len(places):
        whitening = whitening_matrix(correlation, Pairs(places))
        weights, half = values @ whitening.T @ whitening, len(places) // 2
        compiled = len(targets) * len(places) > _COMPILED_PAIRS
        large = len(targets) * len(places) > _SINGLE_PRECISION_PAIRS
        if large and correlation.least_noise > _SINGLE_PRECISION_NUGGET:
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
    """Give the log density of one variable's measured samples under one member, in their own unit."""
    ensemble = Ensemble(scale, (member,)).alone()
    samples, (member,) = _OrderedSamples.of(ensemble, observed), ensemble.members
    factor, measured = samples.ordering.factor(member.correlation), samples.ordering.measured
    white = factor.whiten(samples.standard(member)[0][None])[0, :measured]
    scaled = samples.lows[:measured]
    jacobian = member.warp.log_slope(scaled) - scale.log_derivative(scaled)
    spreads = np.sqrt(2 * np.pi) * member.sd * factor.sd[:measured]
    return float(jacobian.sum() - white @ white / 2 - np.log(spreads).sum())
