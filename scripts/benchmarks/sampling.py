"""Effective draws a second on one core: HMC beside block MH, R's tmvtnorm and tmg-hmc.

Every sampler is timed after its warm-up, and all are scored by the same bulk effective size.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse
from tmg_hmc import TMGSampler

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.fields.standard import standard_field
from bigcsn.sampling.methods import choose_sampler
from bigcsn.sampling.summary import STATISTICS, summarise_block
from bigcsn.target import Target
from common.measuring import Targets, dense_latent_covariance, run_r, timed
from common.surveys import seismic_posterior

GAMMA, RANGE = 0.975, 3.0
Run = Callable[[], tuple[Array, float]]  # Gives (draw, cell) values, and their seconds.

# Gibbs sampling from a precision matrix, dense or sparse, as tmvtnorm advises for large problems.
TMVTNORM = """
suppressMessages(library(tmvtnorm)); set.seed(0)
size <- length(upper); precision <- sparseMatrix(rows, columns, x = values)
if (dense) precision <- as.matrix(precision)
draw <- function(count, start) {
  common <- list(count, mean = rep(0, size), H = precision, upper = upper, start.value = start)
  if (dense) do.call(rtmvnorm, c(common, algorithm = "gibbs")) else do.call(rtmvnorm.sparseMatrix, common)
}
state <- draw(300, start)[300, ]
setting_up <- system.time(draw(2, state))[["elapsed"]]
seconds <- system.time(draws <- draw(count, state))[["elapsed"]] - setting_up
result <- c(seconds, t(draws[, seq_len(cells)]))
"""


def base_case(side: int) -> Target:
    return standard_field((side, side), (RANGE, RANGE), np.eye(1), np.array([GAMMA]))


def ours(target: Target, seconds: float, block_size: int | None = None) -> tuple[Array, float]:
    random, draws = np.random.default_rng(0), []
    sampler = choose_sampler("hmc" if block_size is None else "mh", block_size)
    with parallel.one_thread():
        transition, state = sampler(target, random)
        start = time.perf_counter()
        while time.perf_counter() - start < seconds:
            state, _ = transition.advance(state, random)
            draws.append(state.deviation.astype(np.float32))
        elapsed = time.perf_counter() - start
    return np.array(draws), elapsed


def tmvtnorm(side: int, count: int, *, dense: bool) -> tuple[Array, float]:
    """The latent field alone has a dense precision; together with the field, a sparse one."""
    cells = side * side
    if dense:
        latent = dense_latent_covariance((side, side), (RANGE, RANGE), GAMMA)
        precision, upper = np.linalg.inv(latent), np.zeros(cells)
    else:
        prior = sparse.kron(*base_case(side).gaussian.terms[0][:2])
        unit = sparse.eye_array(cells) / (1 - GAMMA**2)
        blocks = [[prior + GAMMA**2 * unit, GAMMA * unit], [GAMMA * unit, unit]]
        precision, upper = sparse.block_array(blocks), np.repeat([np.inf, 0], cells)
    entries = sparse.coo_array((precision + precision.T) / 2)
    result = run_r(
        TMVTNORM,
        rows=entries.row + 1,
        columns=entries.col + 1,
        values=entries.data,
        upper=upper,
        start=np.where(upper > 0, 1.7, -1.7),
        dense=dense,
        count=count,
        cells=cells,
    )
    return result[1:].reshape(count, cells), result[0]


def tmg_hmc(side: int, count: int) -> tuple[Array, float]:
    """Exact HMC on the latent field, with a wall for each cell."""
    latent = dense_latent_covariance((side, side), (RANGE, RANGE), GAMMA)
    sampler = TMGSampler(np.zeros((len(latent), 1)), latent)
    for wall in -np.eye(len(latent)):
        sampler.add_constraint(f=wall[:, None], c=0)
    np.random.seed(0)  # noqa: NPY002 (it draws from the global generator)
    sampler.sample(np.full((len(latent), 1), -1.7), n_samples=1, burn_in=5)
    return timed(lambda: sampler.sample(n_samples=count, burn_in=0, cont=True))


def rates(name: str, run: Run) -> Array:
    draws, seconds = run()
    cells = dict(zip(STATISTICS, summarise_block(draws[None]), strict=True))
    found = np.array([np.median(cells["ess_bulk"]), cells["ess_bulk"].min()]) / seconds
    print(
        f"  {name:<18} {found[0]:8.2f} in the median cell, {found[1]:7.2f} in the slowest; "
        f"{len(draws):,} draws, median R-hat {np.median(cells['rhat']):.3f}, "
        f"mean sd {cells['sd'].mean():.3f}",
        flush=True,
    )
    return found


def compare(targets: Targets, title: str, hmc: Run, peers: dict[str, Run]) -> None:
    print(title)
    own = rates("HMC", hmc)
    best = np.max([rates(name, peer) for name, peer in peers.items()], axis=0)
    for cell, ratio in zip(("median", "slowest"), own / best, strict=True):
        targets.check(f"HMC over the best peer, {cell} cell", ratio, least=20)


def blocks(target: Target, seconds: float, sizes: tuple[int, ...]) -> dict[str, Run]:
    return {f"MH, blocks of {size}": partial(ours, target, seconds, size) for size in sizes}


def run(targets: Targets) -> None:
    small, base, seismic = base_case(10), base_case(50), seismic_posterior((88,))
    compare(
        targets,
        "Base case, 10 x 10",
        partial(ours, small, 1),
        {"tmg-hmc": partial(tmg_hmc, 10, 200)},
    )
    gibbs = {
        "tmvtnorm, dense": partial(tmvtnorm, 50, 1000, dense=True),
        "tmvtnorm, sparse": partial(tmvtnorm, 50, 8000, dense=False),
    }
    compare(
        targets,
        "Base case, 50 x 50",
        partial(ours, base, 4),
        blocks(base, 4, (1, 9, 16, 36, 100)) | gibbs,
    )
    compare(
        targets,
        "Seismic posterior, 33,000 unknowns",
        partial(ours, seismic, 20),
        blocks(seismic, 20, (30, 100)),
    )
