"""`sample_truncated`: draws of a normal vector given that it lies in a box."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bigcsn import checks, parallel
from bigcsn.arrays import Array
from bigcsn.csn.box import Box
from bigcsn.csn.covariance import Kronecker, dense_target, spectral_target
from bigcsn.csn.limits import Limits
from bigcsn.csn.orthant import is_diagonal
from bigcsn.errors import ConvergenceWarning, InputError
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
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    seed: int | None = None,
    client: Any = None,
) -> Array:
    """Draws of X ~ N(mean, cov) given lower <= X <= upper, as an array (draw, coordinate).

    With neither limit it is given X <= 0. With one, the other is infinite, as any entry may be.

    Where that event is common, or `cov` is diagonal, the draws are independent. Otherwise they come
    from Markov chains with the right law, so a row may repeat the one before it; a
    `ConvergenceWarning` says if the chains have not converged.
    """
    draws, seed = checks.whole_number("draws", draws, least=1), checks.seed_or_fresh(seed)
    execution = parallel.Execution(client)
    box = Box.validate(mean, cov, lower, upper)
    if np.isinf(box.mean).any():
        raise InputError(
            "mean holds infinity; give the true mean, and the limits as lower and upper"
        )
    if box.is_empty:
        raise InputError("lower and upper leave no room between them; widen them")
    kept = max(draws, _CHAINS * _SHORTEST_CHAIN)
    checks.require_memory(80 * kept * len(box.mean), f"keeping {kept:,} draws", "ask for fewer")
    with parallel.one_thread():
        return box.values(_deviations(box.limits, box.cov, draws, seed, execution))


def _deviations(
    limits: Limits, cov: Array | Kronecker, draws: int, seed: int, execution: parallel.Execution
) -> Array:
    random = parallel.stream(seed)
    if isinstance(cov, Kronecker):
        target, sd, noise_sd = spectral_target(limits, cov)
        smooth = _from_chains(target, warm_up, draws, seed, execution)
        noise = limits.over(sd).less(smooth).over(noise_sd).quantiles(random.random(smooth.shape))
        return sd * (smooth + noise_sd * noise)
    sd = np.sqrt(np.diag(cov))
    if is_diagonal(cov):
        shape = (draws, len(sd))
        return sd * limits.over(np.broadcast_to(sd, shape)).quantiles(random.random(shape))
    found = _by_rejection(limits, np.linalg.cholesky(cov), draws, random)
    if found is not None:
        return found
    return sd * _from_chains(dense_target(limits, cov), size_population, draws, seed, execution)


def _by_rejection(
    limits: Limits, root: Array, draws: int, random: np.random.Generator
) -> Array | None:
    """None if too few draws of the untruncated normal fall inside."""

    def survivors() -> Array:
        candidates = random.standard_normal((_TRIAL_DRAWS, len(root))) @ root.T
        return candidates[((limits.low <= candidates) & (candidates <= limits.high)).all(axis=1)]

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
    convergence = Convergence.assess(
        summarise({"x": values}, output.layout), moves, exact=target.is_gaussian
    )
    if convergence.warning:
        warnings.warn(convergence.warning, ConvergenceWarning, stacklevel=4)
    return values.reshape(-1, size)[np.linspace(0, _CHAINS * length - 1, draws).round().astype(int)]
