"""log Z by sequential Monte Carlo, twisted by expectation propagation.

Cells are visited in the order of the approximation's Cholesky factor. A cell's Gaussian conditional
has its site divided out and its true factor multiplied in; the particle is drawn from that skew
normal and weighted by its integral. Z is estimated without bias whatever the sites are: better
sites only lower the variance.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from bigcsn import kernels, parallel
from bigcsn.arrays import Array
from bigcsn.factors import Band
from bigcsn.gaussian.slices import Slicing
from bigcsn.normalisers import propagation
from bigcsn.normalisers.estimate import Estimate, pool_runs
from bigcsn.parallel import THREADS, Execution
from bigcsn.target import Target

POPULATIONS = 32  # At least this many, for a standard error that two of can be trusted.
LARGEST_POPULATION = 4096
_POOL = 2**18
_SITE_TOLERANCE = 2e-3
_CERTAIN = 12.0  # A limit whose probability is 1 to rounding.
_SINGLE_PRECISION_LIMIT = 6.0


@cache
def _pools(real: np.dtype) -> Array:
    """Shuffled uniform and normal quantiles, wrapped around.

    Each cell reads a run from a fresh random place in each. A particle's numbers then have the
    right law given all that went before, which is all that unbiasedness asks, and none has to be
    generated in the inner loop.
    """
    levels = (
        np.random.default_rng(0).permuted(np.tile(np.arange(_POOL) + 0.5, (2, 1)), axis=1) / _POOL
    )
    levels[1] = special.ndtri(levels[1])
    levels[1] /= levels[1].std()
    return np.concatenate([levels, levels[:, :LARGEST_POPULATION]], axis=1).astype(real)


@dataclass(frozen=True, eq=False)
class Plan:
    """All that a population needs, in visiting order. See `kernels.particles.sweep`."""

    regressions: Array
    reach: Array
    terms: Array
    centre: Array
    log_constant: float

    @classmethod
    def of(cls, target: Target) -> "Plan":
        gaussian = target.gaussian
        slicing = gaussian.require_slices(4, "method 'smc'")
        if propagation.has_rough_sites(gaussian):
            approximation = propagation.rough(target)
        else:
            approximation = propagation.propagate(target, _SITE_TOLERANCE)
        precision, centre = approximation.sites[0], approximation.mean
        # Far in a tail the weights are small differences of large terms.
        extreme = (centre**2 > _SINGLE_PRECISION_LIMIT**4 * approximation.variance).any() or (
            approximation.tilted[0][target.probit.gain != 0] < -(_SINGLE_PRECISION_LIMIT**2) / 2
        ).any()
        del approximation  # Its factor is as large as the plan.
        real = np.float64 if extreme or isinstance(target.probit, Band) else np.float32
        regressions, sd = _regressions(target, slicing, precision, real)

        def ordered(vector: Array) -> Array:
            return slicing.split(vector)[:, ::-1]

        # With this shift the sites put the approximation's mean at `centre` exactly.
        shift = gaussian.multiply_deviation(centre)
        factor = target.probit.recentred(centre, gaussian.fixed_cells)
        widths = [factor.width] if isinstance(factor, Band) else []
        terms, log_constant = _terms(
            sd, *map(ordered, (precision, shift, factor.gain, factor.offset, *widths))
        )
        log_constant += (gaussian.log_determinant - centre @ shift) / 2 + np.log(sd[sd > 0]).sum()
        used = regressions != 0
        first_used = np.where(used.any(axis=2), used.argmax(axis=2), used.shape[2])
        first_used = np.minimum(first_used, used.shape[2] - slicing.size + np.arange(slicing.size))
        reach = np.minimum.accumulate(first_used[:, ::-1], axis=1)[:, ::-1].copy()
        if slicing.count == 1:
            reach[:] = 0  # The particles themselves are wanted, so no cell may be dropped.
        return cls(regressions, reach, terms.astype(real), ordered(centre), float(log_constant))

    def run(self, particles: int, random: np.random.Generator) -> tuple[float, Array, Array]:
        """One population: its log Z, and the last slice's deviations (cell, particle) and weights."""
        count, size, width = self.regressions.shape
        real = self.regressions.dtype
        window, weights = np.zeros((width, particles), real), np.empty(particles, real)
        places = random.integers(_POOL, size=(count, size, 2), dtype=np.uint32)
        log_weight = kernels.particles.sweep(
            self.regressions,
            self.reach,
            self.terms,
            _pools(real),
            places,
            random.random((count, size)),
            window,
            weights,
        )
        return (
            self.log_constant + log_weight,
            (self.centre[-1, :, None] + window[-size:])[::-1],
            weights,
        )


def _regressions(
    target: Target, slicing: Slicing, precision: Array, real: type
) -> tuple[Array, Array]:
    """Each cell's weights on the cells before it, and its sd given them. Slices run backwards."""
    observations, size = target.gaussian.observations, slicing.size
    diagonal = slicing.split(precision + observations.diagonal(len(precision)))
    free = slicing.split(observations.free(len(precision)))
    roots, links = slicing.eliminate(diagonal, free, solved=False)
    sd = (free / np.diagonal(roots, axis1=1, axis2=2))[:, ::-1]
    regressions: Array = np.zeros(
        (slicing.count, size, size if slicing.count == 1 else 2 * size), real
    )
    np.multiply(roots[:, ::-1, ::-1], -sd[..., None], out=regressions[..., -size:])
    regressions[:, np.arange(size), np.arange(-size, 0)] = 0
    if slicing.count > 1:
        np.multiply(links[:, ::-1, ::-1], sd[..., None], out=regressions[..., :size])
    del roots, links
    regressions[np.abs(regressions) < 1e-20] = 0  # Subnormal products are slow.
    return regressions, sd


def _terms(
    sd: Array, precision: Array, shift: Array, gain: Array, offset: Array, *widths: Array
) -> tuple[Array, float]:
    """Each cell's draw and weight as functions of its conditional mean m, about the centre.

    N(m, sd^2) divided by the site exp(-precision x^2 / 2 + shift x) is the cavity
    N(widening (m - shift sd^2), widening sd^2).
    """
    widening = 1 / np.maximum(1 - precision * sd**2, 1e-14)
    variance, level = widening * sd**2, -widening * shift * sd**2
    latent_sd = np.sqrt(1 + gain**2 * variance)
    flat = gain == 0
    terms = [
        gain * widening / latent_sd,
        np.where(flat, _CERTAIN, (gain * level + offset) / latent_sd),
        widening,
        level,
        gain * variance / latent_sd,
        np.sqrt(variance) / latent_sd,
        widening * precision / 2,
        -widening * shift,
        *(width / latent_sd for width in widths),
    ]
    log_constant = (np.log(widening) + shift**2 * variance).sum() / 2
    return np.stack(terms, axis=-1), log_constant + special.log_ndtr(offset[flat]).sum()


def default_particles(cells: int) -> int:
    """As many as about a second allows, and never so few that a population's weight is wild."""
    return int(np.clip(2.2e8 / cells, max(12_288, cells / 4), 65_536))


def populations(particles: int) -> tuple[int, int]:
    """Their number and size; the size fills whole vectors."""
    count = max(POPULATIONS, -(-particles // LARGEST_POPULATION))
    return count, 16 * -(-particles // (16 * count))


def _population(plan: Plan, size: int, seed: int, index: int) -> float:
    return plan.run(size, parallel.stream(seed, index))[0]


def estimate(
    target: Target, particles: int | None, seed: int, execution: Execution = THREADS
) -> Estimate:
    count, size = populations(particles or default_particles(target.gaussian.size))
    plan = parallel.shared(Plan.of(target))
    tasks = [parallel.task(_population, plan, size, seed, index) for index in range(count)]
    return pool_runs(np.array(parallel.run(tasks, execution)), "smc")
