"""A model given its observations: the hidden values, and kriging from all of them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, special

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.csn.covariance import dense_target
from bigcsn.csn.limits import Limits
from bigcsn.csn.orthant import log_orthant
from bigcsn.kernels import sequential
from bigcsn.normalisers.estimate import Estimate
from bigcsn.points.fitting import impute
from bigcsn.points.mixture import Mixture
from bigcsn.points.model import Member, Model
from bigcsn.points.neighbours import near_and_far
from bigcsn.points.observed import Observed
from bigcsn.points.sequence import Regressions, Sequence, whitening_matrix
from bigcsn.sampling.independent import size_population

MOST_EXACT = 1000  # Samples that are kriged with all together.
_MOST_PARTICLE_LIMITS = 300  # More hidden values than this are drawn by Gibbs sweeps.
_DRAWS = 4  # Of the hidden values, for each member.
_FIRST_SWEEPS, _SWEEPS = 100, 20
_TARGETS_AT_ONCE = 20_000
_SINGLE_PRECISION_NUGGET = (
    0.01  # Above this, variances lose nothing that matters in single precision.
)


def _members_for(samples: int) -> int:
    """The more samples, the less the parameters matter and the more each member costs."""
    return 64 if samples <= 300 else 32 if samples <= MOST_EXACT else 16 if samples <= 20_000 else 8


@dataclass(frozen=True, eq=False)
class Posterior:
    """`values` is (member, draw, sample), about each member's trend and in units of its sd.

    `left_out` holds the mean of each value given the others, likewise, and `left_out_sd` its sd.
    """

    model: Model
    observed: Observed
    values: Array
    left_out: Array
    left_out_sd: Array

    @classmethod
    def of(
        cls, model: Model, observed: Observed, seed: int, execution: parallel.Execution
    ) -> "Posterior":
        model = model.thinned(_members_for(len(observed)))
        given = parallel.shared(_Given.of(model, observed))
        tasks = [
            parallel.task(_condition, given, index, seed) for index in range(len(model.members))
        ]
        return cls(
            model, observed, *map(np.array, zip(*parallel.run(tasks, execution), strict=True))
        )

    @classmethod
    def prior(cls, model: Model, axes: int) -> "Posterior":
        nothing = Observed(np.zeros((0, axes)), np.zeros(0), np.zeros(0), np.zeros((0, 0)))
        values = np.zeros((len(model.members), 1, 0))
        return cls(model, nothing, values, values, values[:, 0])

    def thinned(self, count: int) -> "Posterior":
        kept = self.model.spread(count)
        arrays = (array[kept] for array in (self.values, self.left_out, self.left_out_sd))
        return Posterior(self.model.thinned(count), self.observed, *arrays)

    def krige(self, targets: Array, execution: parallel.Execution) -> tuple[Array, Array]:
        """The field without its nugget, in the units of `values`: means, and (member, target) variances."""
        places, members = parallel.shared(self.observed.places), self.model.members
        parts = [
            parallel.shared((one.correlation, values))
            for one, values in zip(members, self.values, strict=True)
        ]
        tasks, nearness = [], self.model.nearness
        for first in range(0, len(targets), _TARGETS_AT_ONCE):
            block = parallel.shared(targets[first : first + _TARGETS_AT_ONCE])
            neighbours = parallel.task(_neighbours, places, block, nearness)
            tasks += [parallel.task(_krige, part, places, block, neighbours) for part in parts]
        found = parallel.run(tasks, execution, "Kriging")
        blocks = [
            np.array(found[first : first + len(parts)])
            for first in range(0, len(found), len(parts))
        ]
        both = np.concatenate(blocks, axis=-1)
        return both[:, :-1], both[:, -1]

    def mixture(self, means: Array, variances: Array, covariates: Array) -> Mixture:
        members = self.model.members
        sds = np.array([member.sd for member in members])[:, None]
        trends = np.array([member.trend(covariates) for member in members])
        heights = trends[:, None] + sds[:, None] * means
        return Mixture(
            self.model.scale, [one.warp for one in members], heights, sds * np.sqrt(variances)
        )

    def each_left_out(self, rows: Array) -> Mixture:
        """The law of those samples given the others alone.

        The parameters and the hidden values have seen each sample. Weighting their draws by the
        reciprocal of its likelihood takes that back.
        """
        some = self.observed[rows]
        law = self.mixture(
            self.left_out[..., rows], self.left_out_sd[:, rows] ** 2, some.covariates
        )
        logs = -law.log_likelihoods(*self.model.scale.limits(some))
        # Ionides' truncation, which keeps the weights' variance finite.
        most = special.logsumexp(logs, (0, 1)) - np.log(np.prod(logs.shape[:2])) / 2
        return replace(law, weights=special.softmax(np.minimum(logs, most), (0, 1)))


@dataclass(frozen=True, eq=False)
class _Given:
    """Arrays are in sequence. `start` is a coordinate within each pair of limits."""

    model: Model
    sequence: Sequence
    covariates: Array
    lows: Array
    highs: Array
    start: Array

    @classmethod
    def of(cls, model: Model, observed: Observed) -> "_Given":
        lows, highs = model.scale.limits(observed)
        exact = len(observed) <= MOST_EXACT
        sequence = Sequence.of(observed.places, lows == highs, model.nearness, exact=exact)
        arrays = observed.covariates, lows, highs, impute(lows, highs)
        return cls(model, sequence, *(array[sequence.order] for array in arrays))

    def standard(self, member: Member) -> tuple[Array, Array, Array]:
        """The values, and the limits of the hidden ones."""
        known, covariates = self.sequence.known, self.covariates
        low, high = (
            member.standard(end[known:], covariates[known:]) for end in (self.lows, self.highs)
        )
        return member.standard(self.start, covariates), low, high

    def hidden_law(self, regressions: Regressions, member: Member) -> tuple[Array, Array, Limits]:
        """The hidden values given the known alone are normal: its mean and covariance, and the
        limits about that mean. Given those limits too, they are a closed skew-normal's latent part."""
        (values, low, high), known = self.standard(member), self.sequence.known
        rows = regressions.matrix()[known:].toarray()
        root = linalg.solve_triangular(rows[:, known:], np.eye(len(low)), lower=True)
        mean = -root @ (rows[:, :known] @ values[:known])
        low = np.where(np.isfinite(self.lows[known:]), low, -np.inf)
        high = np.where(np.isfinite(self.highs[known:]), high, np.inf)
        return mean, root @ root.T, Limits(low, high).less(mean)


def _condition(given: _Given, index: int, seed: int) -> tuple[Array, Array, Array]:
    member, sequence, random = (
        given.model.members[index],
        given.sequence,
        parallel.stream(seed, 1, index),
    )
    regressions = sequence.regressions(member.correlation)
    start, lows, highs = given.standard(member)
    values = np.tile(start, (_DRAWS if len(lows) else 1, 1))
    if sequence.exact and 1 < len(lows) <= _MOST_PARTICLE_LIMITS:
        mean, cov, limits = given.hidden_law(regressions, member)
        transition, particle = size_population(dense_target(limits, cov), random)
        for row in values:
            for _ in range(3):
                particle, _ = transition.advance(particle, random)
            row[sequence.known :] = mean + np.sqrt(np.diag(cov)) * particle.deviation
    elif len(lows):
        for draw, row in enumerate(values):
            sweeps = _SWEEPS if draw else _FIRST_SWEEPS
            regressions.sweep(lows, highs, start, random.random((sweeps, len(lows))))
            row[:] = start
    whitening = regressions.matrix()
    precision = whitening.power(2).sum(axis=0)
    left_out = values - (whitening.T @ (whitening @ values.T)).T / precision
    back = np.argsort(sequence.order)
    return values[:, back], left_out[:, back], precision[back] ** -0.5


def _neighbours(places: Array, targets: Array, nearness: Array) -> Array | None:
    if len(places) <= MOST_EXACT:
        return None
    return near_and_far(places @ nearness.T, targets @ nearness.T)


def _krige(part: tuple, places: Array, targets: Array, neighbours: Array | None) -> Array:
    """(each draw's mean | the variance, target)."""
    correlation, values = part
    out = np.zeros((len(values) + 1, len(targets)))
    if neighbours is not None:
        weights, sd = correlation.regress(np.vstack([places, targets]), len(places), neighbours)
        sequential.predict(neighbours, weights, np.ascontiguousarray(values), out[:-1])
        out[-1] = sd**2
        return out
    out[-1] = 1 - correlation.nugget
    if len(places):
        whitening = whitening_matrix(correlation, places)
        weights, half = values @ whitening.T @ whitening, len(places) // 2
        if correlation.nugget > _SINGLE_PRECISION_NUGGET:
            whitening = np.where(np.abs(whitening) > 1e-15, whitening, 0).astype(np.float32)
        for first in range(0, len(targets), 512):
            block = slice(first, first + 512)
            cross = correlation.between(targets[block], places)
            out[:-1, block] = weights @ cross.T
            cross = (cross + 1e-15).astype(whitening.dtype)  # Subnormal products are slow.
            for white in (cross[:, :half] @ whitening[:half, :half].T, cross @ whitening[half:].T):
                out[-1, block] -= np.einsum("ij,ij->i", white, white)
    out[-1] = np.maximum(out[-1], 1e-16)
    return out


def log_likelihood(model: Model, member: Member, observed: Observed, seed: int = 0) -> Estimate:
    """Of the observations in their own unit, at one member. With hidden values it is dense."""
    given = _Given.of(model, observed)
    regressions, known = given.sequence.regressions(member.correlation), given.sequence.known
    white, coordinates = (
        regressions.whiten(given.standard(member)[0][None])[0, :known],
        given.lows[:known],
    )
    jacobian = member.warp.log_slope(coordinates) - model.scale.log_stretch(coordinates)
    spreads = np.sqrt(2 * np.pi) * member.sd * regressions.sd[:known]
    density = float(jacobian.sum() - white @ white / 2 - np.log(spreads).sum())
    if known == len(observed):
        return Estimate(density, 0.0)
    _, cov, limits = given.hidden_law(regressions, member)
    hidden = log_orthant(0, cov, lower=limits.low, upper=limits.high, draws=4096, seed=seed)
    return Estimate(density + hidden.value, hidden.stderr)
