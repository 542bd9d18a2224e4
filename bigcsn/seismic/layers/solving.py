"""The ages that agree best with all matches between traces, by robust Gauss-Newton steps."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy
from scipy import sparse
from scipy.sparse import linalg as iterative

from bigcsn.arrays import Array
from bigcsn.gaussian import kronecker
from bigcsn.seismic.layers import traces as on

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
    ages: Array, shape: tuple[int, ...], matches: Sequence[Matches], tolerances: Sequence[float]
) -> Array:
    """Take one Gauss-Newton step. A match that misses by over its tolerance, in samples, counts little.

    The step is a function of trace and age. In those coordinates the layers are flat, so matches
    join equal levels, and a cosine transform nearly solves the equations.
    """
    in_levels = (ages - ages.min()) / _LEVEL_SAMPLES
    count = int(in_levels.max()) + 3
    pairs = np.concatenate([one.pairs for one in matches])
    signs, starts = (
        np.tile(np.array([1, -1], np.float32), len(pairs)),
        2 * np.arange(len(pairs) + 1),
    )
    differences = sparse.csr_array((signs, pairs.ravel(), starts), shape=(len(pairs), len(ages)))
    pulls, springs = zip(
        *(_springs(in_levels, count, *pair) for pair in zip(matches, tolerances, strict=True)),
        strict=True,
    )
    to_traces, joined = differences.T, np.concatenate(springs)
    forces = to_traces @ np.concatenate(pulls)
    upright, slack = _upright_springs(ages, count)
    forces[:, :-1] -= upright * slack
    forces[:, 1:] += upright * slack

    spectrum = np.zeros((*shape, count)) + upright.mean() * _chain_spectrum(count, 1)
    for one, own in zip(matches, springs, strict=True):
        along = own.sum() / forces.size * _chain_spectrum(shape[one.axis], one.lag)
        spectrum += np.expand_dims(along, (1 - one.axis, 2))
    spectrum[0, 0, 0] = np.inf  # Nothing fixes a common shift.
    inverse = (1 / spectrum).astype(np.float32)

    def multiply(flat: Array) -> Array:
        change = flat.reshape(forces.shape)
        out, pull = to_traces @ (joined * (differences @ change)), upright * np.diff(change)
        out[:, :-1] -= pull
        out[:, 1:] += pull
        return out

    def precondition(force: Array) -> Array:
        if max(shape) > _LONGEST_PRODUCT:
            modes = scipy.fft.dctn(force.reshape(inverse.shape), norm="ortho")
            return scipy.fft.idctn(inverse * modes, norm="ortho").reshape(force.shape)
        cosines = list(map(_cosines, inverse.shape))
        modes = inverse.ravel() * kronecker.multiply(cosines, force)
        return kronecker.multiply([matrix.T for matrix in cosines], modes).reshape(force.shape)

    system, rough = (
        iterative.LinearOperator((forces.size,) * 2, one, dtype=np.float32)
        for one in (multiply, precondition)
    )
    found = iterative.cg(system, forces.ravel(), rtol=1e-3, atol=1e-4, maxiter=_ITERATIONS, M=rough)
    change = found[0].reshape(forces.shape)
    return on.rising(ages + _LEVEL_SAMPLES * on.read_at(change, in_levels))


def _springs(ages: Array, count: int, matches: Matches, tolerance: float) -> tuple[Array, Array]:
    """Give each pair's pull and stiffness at `count` levels, from ages that are in levels.

    A match that misses by over the `tolerance` counts for little, as under Cauchy errors.
    """
    found = np.empty((2, len(matches.pairs), count), np.float32)
    for some in on.batches(*matches.places.shape):
        (first, second), places = matches.pairs[some].T, matches.places[some]
        own, inside = ages[first], (places >= 0) & (places <= ages.shape[1] - 1)
        misfits = (on.read_at(ages, places, second) - own) * inside
        shares = (
            matches.weights[some] * inside / (1 + (misfits * (_LEVEL_SAMPLES / tolerance)) ** 2)
        )
        # A match is shared between the two levels beside it, and summed in runs of one level.
        middle = np.maximum(own + misfits / 2, 0)
        below = np.floor(middle)
        index = (below.astype(np.intp) + count * np.arange(len(own))[:, None]).ravel()
        for sums, values in zip(found, (shares * misfits, shares), strict=True):
            total, upper = (
                np.bincount(index, one.ravel(), count * len(own))
                for one in (values, values * (middle - below))
            )
            sums[some] = (total - np.diff(upper, prepend=0)).reshape(-1, count)
    return found[0], found[1]


def _upright_springs(ages: Array, count: int) -> tuple[Array, Array]:
    """Give the stiffness between neighbouring levels, and by how much they are too far apart."""
    times = on.located(float(ages.min()) + _LEVEL_SAMPLES * np.arange(count), ages).astype(
        np.float32
    )
    samples = np.diff(times)
    recorded = np.diff(np.clip(times, 0, ages.shape[1] - 1)) / samples
    stiffness = _UPRIGHT * np.maximum(recorded, 0.3) / np.maximum(samples, 1)
    # A spring gives way where a fault or an unconformity has cut layers out.
    stiffness /= 1 + (2 * (1 - _LEVEL_SAMPLES / samples)) ** 2
    return stiffness, samples / _LEVEL_SAMPLES - 1


@lru_cache(maxsize=16)
def _cosines(size: int) -> Array:
    waves = np.cos(np.pi * np.outer(np.arange(size), np.arange(size) + 0.5) / size)
    return (waves / np.linalg.norm(waves, axis=1, keepdims=True)).astype(np.float32)


def _chain_spectrum(size: int, lag: int) -> Array:
    return 4 * np.sin(np.pi / 2 * lag * np.arange(size) / size) ** 2
