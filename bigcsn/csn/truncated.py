"""`sample_truncated`: draws of a normal vector given that it is below 0."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bigcsn import checks, parallel
from bigcsn.arrays import Array
from bigcsn.csn.covariance import Kronecker, dense_target, spectral_target, validate
from bigcsn.csn.orthant import is_diagonal
from bigcsn.errors import ConvergenceWarning
from bigcsn.kernels.probit import draws_below
from bigcsn.sampling.chains import Output, run_chains
from bigcsn.sampling.convergence import Convergence
from bigcsn.sampling.independent import size_population
from bigcsn.sampling.summary import summarise
from bigcsn.sampling.transition import Sampler
from bigcsn.sampling.warmup import warm_up
from bigcsn.store import Layout
from bigcsn.target import Target

_CHAINS = 2
_SHORTEST_CHAIN = 400  # Enough to tell whether it has converged.
_TRIAL_DRAWS = 2000
_WORTH_REJECTING = 0.01


def sample_truncated(
    mean: ArrayLike,
    cov: ArrayLike | Kronecker,
    draws: int = 1000,
    *,
    seed: int | None = None,
    client: Any = None,
) -> Array:
    """Draws of X ~ N(mean, cov) given X <= 0 in every coordinate, as an array (draw, coordinate).

    Where that event is common, or `cov` is diagonal, the draws are independent. Otherwise they come
    from Markov chains with the right law, so a row may repeat the one before it; a
    `ConvergenceWarning` says if the chains have not converged.
    """
    draws, seed = checks.whole_number("draws", draws, least=1), checks.seed_or_fresh(seed)
    execution = parallel.Execution(client)
    centre, matrix = validate(mean, cov)
    kept = max(draws, _CHAINS * _SHORTEST_CHAIN)
    checks.require_memory(48 * kept * len(centre), f"keeping {kept:,} draws", "ask for fewer")
    random = parallel.stream(seed)
    with parallel.one_thread():
        if isinstance(matrix, Kronecker):
            target, sd = spectral_target(centre, matrix)
            smooth = _from_chains(target, warm_up, draws, seed, execution)
            gain, offset = target.probit.gain, target.probit.offset
            return sd * _independent(smooth + offset / gain, -1 / gain, random)
        sd = np.sqrt(np.diag(matrix))
        if is_diagonal(matrix):
            return _independent(np.tile(centre, (draws, 1)), sd, random)
        found = _by_rejection(centre, np.linalg.cholesky(matrix), draws, random)
        if found is not None:
            return found
        standard = _from_chains(
            dense_target(centre, matrix), size_population, draws, seed, execution
        )
        return np.minimum(centre + sd * standard, 0)  # Rounding can leave a draw just outside.


def _independent(means: Array, sd: Array, random: np.random.Generator) -> Array:
    limits, standard = (-means / sd).ravel(), np.empty(means.size)
    draws_below(limits, np.maximum(random.random(means.size), 2.0**-54), standard)
    return sd * (standard - limits).reshape(means.shape)


def _by_rejection(
    mean: Array, root: Array, draws: int, random: np.random.Generator
) -> Array | None:
    """None if too few draws of the untruncated normal fall inside."""

    def survivors() -> Array:
        candidates = mean + random.standard_normal((_TRIAL_DRAWS, len(mean))) @ root.T
        return candidates[(candidates <= 0).all(axis=1)]

    if len(survivors()) < _WORTH_REJECTING * _TRIAL_DRAWS:
        return None
    batches, count = [], 0
    while count < draws:
        batches.append(survivors())
        count += len(batches[-1])
    return np.concatenate(batches)[:draws]


def _from_chains(
    target: Target, sampler: Sampler, draws: int, seed: int, execution: parallel.Execution
) -> Array:
    size, length = target.gaussian.size, max(_SHORTEST_CHAIN, -(-draws // _CHAINS))
    output = Output(Layout(("x",), {"coordinate": size}), np.zeros(size), np.ones(1))
    result, moves = run_chains(
        target, sampler, output, draws=length, chains=_CHAINS, seed=seed, execution=execution
    )
    values = result["x"].values
    convergence = Convergence.assess(summarise({"x": values}, output.layout), moves, exact=False)
    if convergence.warning:
        warnings.warn(convergence.warning, ConvergenceWarning, stacklevel=3)
    return values.reshape(-1, size)[np.linspace(0, _CHAINS * length - 1, draws).round().astype(int)]
