"""log Z by the paper's Appendix B: Genz's importance sampler with a shifted mean.

Z = P(W <= 0) for the latent W = noise - gain * d - offset. W's covariance is Kronecker plus
diagonal, so its Cholesky factor is not Kronecker; but d is a Markov chain of slices, and a Kalman
filter over them gives that factor exactly, a block at a time.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import linalg

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.factors import Band
from bigcsn.gaussian.slices import SliceFrame
from bigcsn.kernels import between, particles
from bigcsn.normalisers.estimate import Estimate, pool_draws
from bigcsn.parallel import THREADS, Execution
from bigcsn.target import Target

DRAWS = 10_000  # The paper's, for its seismic study.
_BATCH = 500
_TRIAL_SHIFTS = np.linspace(-3, 0.25, 14)
_TRIAL_DRAWS = 24


@dataclass(frozen=True, eq=False)
class Filter:
    """Per slice, with x the prediction of d and e standard normal innovations:

    W[k] = -gain[k] * x[k] - offset[k] + root[k] @ e[k]
    x[k + 1] = carry[k + 1] @ (x[k] + update[k] @ e[k])
    """

    gain: Array
    offset: Array
    width: Array  # W lies between minus this and 0.
    carry: Array
    root: Array
    update: Array
    latent_sd: Array
    whitened_sd: Array  # The innovations that would give W = latent_sd, for the shift's weight.

    @classmethod
    def of(cls, target: Target) -> "Filter":
        gaussian = target.gaussian
        slicing = gaussian.require_slices(4, "method 'genz'")
        frame = SliceFrame(slicing, gaussian.observations, None)
        gain, offset = slicing.split(target.probit.gain), slicing.split(target.probit.offset)
        latent_sd = np.sqrt(1 + gain**2 * slicing.split(frame.variance()))
        root, update = np.empty_like(frame.carry), np.empty_like(frame.carry)
        whitened_sd = np.empty_like(gain)
        covariance, state = np.zeros_like(root[0]), np.zeros(slicing.size)
        for step, (carry, spread) in enumerate(zip(frame.carry, frame.spread, strict=True)):
            covariance = carry @ covariance @ carry.T + spread @ spread.T
            cross = -gain[step, :, None] * covariance
            root[step] = np.linalg.cholesky(np.eye(slicing.size) - cross * gain[step])
            update[step] = linalg.solve_triangular(root[step], cross, lower=True).T
            covariance -= update[step] @ update[step].T
            state = carry @ state
            surprise = latent_sd[step] + gain[step] * state
            whitened_sd[step] = linalg.solve_triangular(root[step], surprise, lower=True)
            state += update[step] @ whitened_sd[step]
        factor = target.probit
        width = (
            slicing.split(factor.width)
            if isinstance(factor, Band)
            else np.full_like(gain, between.FAR)
        )
        return cls(gain, offset, width, frame.carry, root, update, latent_sd, whitened_sd)

    def log_weights(self, shifts: Array, uniforms: Callable[[int], Array]) -> Array:
        """One draw per entry of `shifts`, which moves W's mean by that many of its sd.

        `uniforms(k)` gives slice k's, as (cell, draw).
        """
        count, size = self.gain.shape
        log_weights = -(shifts**2) * np.sum(self.whitened_sd**2) / 2
        state = np.zeros((size, len(shifts)))
        for step in range(count):
            state = self.carry[step] @ state
            values = np.outer(self.latent_sd[step], shifts) - self.offset[step, :, None]
            values -= self.gain[step, :, None] * state
            numbers, root = uniforms(step), self.root[step]
            for first in range(0, size, 2 * particles.BLOCK):
                rows = slice(first, first + 2 * particles.BLOCK)
                values[rows] += root[rows, :first] @ values[:first]
                particles.genz_block(
                    values[rows],
                    root[rows, rows].copy(),
                    self.width[step, rows].copy(),
                    numbers[rows],
                    log_weights,
                )
            log_weights -= shifts * (self.whitened_sd[step] @ values)
            state += self.update[step] @ values
        return log_weights

    def best_shift(self, random: np.random.Generator) -> float:
        """The one with the highest mean log weight, from a few common draws at each of several."""
        trials, size = len(_TRIAL_SHIFTS), self.gain.shape[1]
        log_weights = self.log_weights(
            np.repeat(_TRIAL_SHIFTS, _TRIAL_DRAWS),
            lambda _: np.tile(_uniforms(random, (size, _TRIAL_DRAWS)), trials),
        )
        curve = scipy.interpolate.CubicSpline(
            _TRIAL_SHIFTS, log_weights.reshape(trials, -1).mean(axis=1)
        )
        turning = curve.derivative().roots(extrapolate=False)
        candidates = np.append(turning[np.isfinite(turning)], _TRIAL_SHIFTS[[0, -1]])
        return float(candidates[curve(candidates).argmax()])


def _uniforms(random: np.random.Generator, shape: tuple[int, int]) -> Array:
    return np.maximum(random.random(shape), 2.0**-54)


def _batch(plan: Filter, shift: float, draws: int, seed: int, index: int) -> Array:
    random = parallel.stream(seed, index)
    shape = (plan.gain.shape[1], draws)
    return plan.log_weights(np.full(draws, shift), lambda _: _uniforms(random, shape))


def log_weights(
    target: Target, draws: int, shift: float | None, seed: int, execution: Execution = THREADS
) -> Array:
    """A seed's uniforms do not depend on the parameters, so the estimate is smooth in them."""
    plan = Filter.of(target)
    shift = plan.best_shift(parallel.stream(seed)) if shift is None else shift
    shared = parallel.shared(plan)
    tasks = [
        parallel.task(_batch, shared, shift, min(_BATCH, draws - first), seed, first)
        for first in range(0, draws, _BATCH)
    ]
    return np.concatenate(parallel.run(tasks, execution))


def estimate(
    target: Target,
    draws: int | None,
    shift: float | None,
    seed: int,
    execution: Execution = THREADS,
) -> Estimate:
    return pool_draws(log_weights(target, draws or DRAWS, shift, seed, execution), "genz")
