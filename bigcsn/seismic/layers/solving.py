"""The ages that agree best with all matches between traces, by robust Gauss-Newton steps."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.sparse import linalg as iterative

from bigcsn.arrays import Array
from bigcsn.gaussian import kronecker
from bigcsn.kernels import levels
from bigcsn.seismic.layers.traces import rising

_LEVEL_SAMPLES = 4.0  # The step is solved on levels of age this far apart: half a period.
_UPRIGHT = 1.0  # How firmly layers keep their thickness, against a good match's weight of about 1.
_ITERATIONS = 10  # Of conjugate gradients. The next step mends what they leave.
_LONGEST_PRODUCT = 128  # Up to here a cosine transform is faster as a matrix product.


@dataclass(frozen=True, eq=False)
class Matches:
    """Where each sample of a pair's first trace lies in its second, which is `lag` on along `axis`."""

    axis: int
    lag: int
    pairs: Array
    places: Array
    weights: Array


def improve(
    ages: Array, shape: tuple[int, int], matches: Sequence[Matches], tolerances: Sequence[float]
) -> Array:
    """Take one Gauss-Newton step. A match that misses by over its tolerance, in samples, counts little.

    The step is a function of trace and age. In those coordinates the layers are flat, so matches
    join equal levels, and a cosine transform nearly solves the equations.
    """
    in_levels = (ages - ages.min()) / _LEVEL_SAMPLES
    count = int(in_levels.max()) + 3
    forces, springs = np.zeros((len(ages), count), np.float32), []
    for one, tolerance in zip(matches, tolerances, strict=True):
        springs.append(np.zeros((len(one.pairs), count), np.float32))
        levels.gather_misfits(
            in_levels,
            one.pairs,
            one.places,
            one.weights,
            tolerance / _LEVEL_SAMPLES,
            springs[-1],
            forces,
        )
    upright, slack = _upright_springs(ages, count)
    forces[:, :-1] -= upright * slack
    forces[:, 1:] += upright * slack

    spectrum = np.zeros((*shape, count)) + upright.mean() * _chain_spectrum(count, 1)
    for one, own in zip(matches, springs, strict=True):
        along = own.sum() / forces.size * _chain_spectrum(shape[one.axis], one.lag)
        spectrum += np.expand_dims(along, (1 - one.axis, 2))
    spectrum[0, 0, 0] = np.inf  # Nothing fixes a common shift.
    inverse = (1 / spectrum).astype(np.float32)
    pairs, joined = np.concatenate([one.pairs for one in matches]), np.concatenate(springs)

    def multiply(change: Array) -> Array:
        out = np.empty_like(forces)
        levels.stiffness_times(change.reshape(out.shape), pairs, joined, upright, out)
        return out

    def precondition(force: Array) -> Array:
        if max(shape) > _LONGEST_PRODUCT:
            modes = fft.dctn(force.reshape(inverse.shape), norm="ortho")
            return fft.idctn(inverse * modes, norm="ortho")
        cosines = list(map(_cosines, inverse.shape))
        modes = inverse.ravel() * kronecker.multiply(cosines, force)
        return kronecker.multiply([matrix.T for matrix in cosines], modes)

    system, guess = (
        iterative.LinearOperator((forces.size,) * 2, call, dtype=np.float32)
        for call in (multiply, precondition)
    )
    change = iterative.cg(
        system, forces.ravel(), M=guess, rtol=1e-3, atol=1e-4, maxiter=_ITERATIONS
    )[0]
    moved = ages.copy()
    levels.add_at_levels(moved, in_levels, change.reshape(forces.shape), _LEVEL_SAMPLES)
    return rising(moved)


def _upright_springs(ages: Array, count: int) -> tuple[Array, Array]:
    """Give the stiffness between neighbouring levels, and by how much they are too far apart."""
    times = np.empty((len(ages), count))
    levels.level_times(ages.min() + _LEVEL_SAMPLES * np.arange(count), ages, times)
    samples = np.diff(times)
    recorded = np.diff(np.clip(times, 0, ages.shape[1] - 1)) / samples
    stiffness = _UPRIGHT * np.maximum(recorded, 0.3) / np.maximum(samples, 1)
    # A spring gives way where a fault or an unconformity has cut layers out.
    stiffness /= 1 + (2 * (1 - _LEVEL_SAMPLES / samples)) ** 2
    return stiffness.astype(np.float32), samples / _LEVEL_SAMPLES - 1


@lru_cache(maxsize=16)
def _cosines(size: int) -> Array:
    return fft.dct(np.eye(size, dtype=np.float32), axis=0, norm="ortho")


def _chain_spectrum(size: int, lag: int) -> Array:
    return 4 * np.sin(np.pi / 2 * lag * np.arange(size) / size) ** 2
