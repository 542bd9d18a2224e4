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


class Propagation:
    """The posterior in a window of traces, less the `errors_in_the_prior`. Creating one runs its `sweeps`."""

    def __init__(
        self, problem: Problem, window: Block, largest_hole: int | None, errors: Array
    ) -> None:
        self._problem, self._window, prior = problem, window, problem.prior
        self._sd = (prior.sd / errors[1]).astype(np.float32)
        posterior = WindowPosterior(problem, window, largest_hole, -prior.sd * errors[0])
        self._shape, self._origin = posterior.origin.shape, posterior.origin.astype(np.float32)
        guess, widening = self._gaussian_answer()
        guess -= self._origin
        guess /= prior.sd
        gaussian = posterior.target.gaussian
        del posterior
        self.sweeps = Sweeps(gaussian, prior.gamma, guess, problem.moments.sd**2, widening)

    def _gaussian_answer(self) -> tuple[Array, Array | None]:
        """Give the mean under the Gaussian prior, and the factor that wells and holes put on its sd."""
        problem = self._problem.gaussian
        # With the prior's lateral ranges in the noise too, each block stands alone.
        noise = replace(problem.noise, range_traces=problem.prior.range_traces)
        exact = ExactPosterior(
            replace(problem, background=replace(problem.background, error=None), noise=noise)
        )
        even = problem.stacks.live[self._window].all() and not any(
            w.condition for w in problem.wells
        )
        mean, ratio = (
            np.empty(self._shape, np.float32),
            None if even else np.empty(self._shape, np.float32),
        )
        for block in volumes.blocks(self._shape[:-2]):
            own = volumes.shifted(block, self._window)
            if ratio is None:
                amplitudes = problem.stacks.amplitudes[own]
                prior_mean = (problem.background.mean[own] + problem.offset).astype(
                    amplitudes.dtype
                )
                mean[block] = problem.trace.mean(prior_mean, amplitudes)
            else:
                law = exact.moments(own)
                mean[block], ratio[block] = (
                    law.centre,
                    np.sqrt(law.variance / problem.trace.variance),
                )
        return mean, ratio

    def moments(self, block: Block) -> Moments:
        """Give the law of a block within the window, with the background's error."""
        problem, own = self._problem, volumes.within(block, self._window)
        (cov, skews), third = self.sweeps.spread(own), {}
        for name, powers in POWERS.items():
            # A factor skews its own variable, and a property as far as it follows that.
            shared = np.tensordot((self._sd * powers).astype(np.float32), cov, 1)
            loadings = {v: shared[v] / np.sqrt(np.maximum(cov[v, v], 1e-12)) for v in skews}
            third[name] = np.sum([one * one**2 * skews[v] for v, one in loadings.items()], axis=0)
        cov = np.moveaxis(cov, (0, 1), (-2, -1))
        cov *= np.outer(self._sd, self._sd)
        if (error := problem.background.error) is not None:
            cov += error.field.covariance(error.sd[block])
        mean = (
            self._origin[own] + problem.prior.sd * self.sweeps.deviation.reshape(self._shape)[own]
        )
        return Moments.with_cumulants(mean, cov, third)
