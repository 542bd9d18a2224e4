"""A skew posterior's summary with no draws, by expectation propagation in a window of traces."""

from dataclasses import replace

import numpy as np

from bigcsn import volumes
from bigcsn.arrays import Array
from bigcsn.gaussian import kronecker
from bigcsn.seismic.cell_laws import Moments
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.solvers.exact import ExactPosterior
from bigcsn.seismic.solvers.sweeps import Sweeps
from bigcsn.seismic.solvers.window import WindowPosterior
from bigcsn.seismic.variables import POWERS
from bigcsn.volumes import Block


def errors_in_the_prior(problem: Problem, lateral: tuple[int, ...]) -> Array:
    """Give each variable's (excess of the mean of z | share of its sd) that the sweeps find for the prior.

    They count neighbours' factors as more independent than they are, and so lift and narrow a field too
    much. The prior's true moments are known, and the posterior is off in much the same way.
    """
    prior, shown = problem.prior, problem.moments
    gaussian = prior.standard(grid := (*lateral, problem.geometry.grid[-1])).gaussian
    *across, in_time, among = gaussian.terms[0]
    gaussian = replace(gaussian, terms=((*across, kronecker.merge([in_time, among])),))
    guess = np.broadcast_to(shown.mean, (*grid, len(prior.gamma)))
    sweeps = Sweeps(gaussian, prior.gamma, guess, shown.sd**2)
    excess = (sweeps.deviation.reshape(guess.shape) - guess).reshape(-1, len(prior.gamma))
    cov = sweeps.spread(tuple(slice(0, size, 1 + size // 32) for size in lateral))[0]
    variance = np.einsum("vv...->v...", cov).reshape(len(cov), -1).mean(axis=1)
    return np.array([excess.mean(axis=0), np.sqrt(variance) / shown.sd])


def swept(problem: Problem, window: Block, posterior: WindowPosterior) -> Sweeps:
    """Run the sweeps on a window's `posterior`, from the answer under the Gaussian prior."""
    guess, widening = _gaussian_answer(problem.gaussian, window, posterior.origin.shape)
    guess -= posterior.origin
    guess /= problem.prior.sd
    gaussian = posterior.target.gaussian
    del posterior  # Its other arrays are large, and the caller may have no more use for them.
    return Sweeps(gaussian, problem.prior.gamma, guess, problem.moments.sd**2, widening)


def _gaussian_answer(
    problem: Problem, window: Block, shape: tuple[int, ...]
) -> tuple[Array, Array | None]:
    """Give the mean under a Gaussian prior, and the factor that wells and holes put on its sd, if any."""
    mean, blocks = np.empty(shape, np.float32), volumes.blocks(shape[:-2])
    if problem.stacks.live[window].all() and not any(well.condition for well in problem.wells):
        for block in blocks:
            amplitudes = problem.seismic[own := volumes.shifted(block, window)]
            prior_mean = (problem.background.mean[own] + problem.offset).astype(amplitudes.dtype)
            mean[block] = problem.trace.mean(prior_mean, amplitudes)
        return mean, None
    exact, ratio = ExactPosterior(problem.by_traces, bare=True), np.empty(shape, np.float32)
    for block in blocks:
        law = exact.moments(volumes.shifted(block, window))
        mean[block], ratio[block] = law.centre, np.sqrt(law.variance / problem.trace.variance)
    return mean, ratio


class Propagation:
    """The posterior in a window of traces, less the `errors_in_the_prior`. Creating one runs its `sweeps`."""

    def __init__(
        self, problem: Problem, window: Block, largest_hole: int | None, errors: Array
    ) -> None:
        self._problem, self._window, prior = problem, window, problem.prior
        self._sd = (prior.sd / errors[1]).astype(np.float32)
        self.sweeps = swept(problem, window, self._posterior(largest_hole, -prior.sd * errors[0]))

    def _posterior(self, largest_hole: int | None, shift: Array) -> WindowPosterior:
        posterior = WindowPosterior(self._problem, self._window, largest_hole, shift)
        self._shape, self._origin = posterior.origin.shape, posterior.origin.astype(np.float32)
        return posterior

    def moments(self, block: Block) -> Moments:
        """Give the law of a block within the window, with the errors that are apart."""
        problem, own = self._problem, volumes.within(block, self._window)
        (cov, skews), third = self.sweeps.spread(own), {}
        for name, powers in POWERS.items():
            # A factor skews its own variable, and a property as far as it follows that.
            shared = np.tensordot((self._sd * powers).astype(np.float32), cov, 1)
            loadings = {v: shared[v] / np.sqrt(np.maximum(cov[v, v], 1e-12)) for v in skews}
            third[name] = np.sum([one * one**2 * skews[v] for v, one in loadings.items()], axis=0)
        cov = np.moveaxis(cov, (0, 1), (-2, -1))
        cov *= np.outer(self._sd, self._sd)
        cov += problem.apart.in_block(block)
        mean = (
            self._origin[own] + problem.prior.sd * self.sweeps.deviation.reshape(self._shape)[own]
        )
        return Moments.with_cumulants(mean, cov, third)
