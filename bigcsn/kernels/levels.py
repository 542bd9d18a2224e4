"""The normal equations for a change of ages that is given at evenly spaced levels of age."""

import numpy as np

from bigcsn.arrays import Array
from bigcsn.kernels.compiler import kernel
from bigcsn.kernels.warping import locate


@kernel
def level_times(levels: Array, ages: Array, times: Array) -> None:
    for trace in range(len(ages)):
        locate(levels, ages[trace], times[trace])


@kernel
def make_rising(ages: Array, least: float) -> None:
    """By at least so much a sample: the mean of pushing the later ones down and the earlier ones up."""
    pushed = np.empty(ages.shape[1])
    for row in ages:
        pushed[0], lifted = row[0], row[-1]
        for time in range(1, len(row)):
            pushed[time] = max(row[time], pushed[time - 1] + least)
        for time in range(len(row) - 1, -1, -1):
            lifted = min(row[time], lifted)
            row[time] = (pushed[time] + lifted) / 2
            lifted -= least


@kernel
def add_at_levels(ages: Array, in_levels: Array, change: Array, scale: float) -> None:
    """`change` is over (trace, level), and linear between levels."""
    for trace in range(len(ages)):
        for time in range(ages.shape[1]):
            level = min(int(in_levels[trace, time]), change.shape[1] - 2)
            below, above = change[trace, level], change[trace, level + 1]
            ages[trace, time] += scale * (
                below + (in_levels[trace, time] - level) * (above - below)
            )


@kernel
def gather_misfits(
    ages: Array,
    pairs: Array,
    places: Array,
    weights: Array,
    tolerance: float,
    springs: Array,
    forces: Array,
) -> None:
    """Add matches to `springs` (pair, level) and `forces` (trace, level), with ages in levels.

    A match that misses by over `tolerance` counts for little, as under Cauchy errors.
    """
    length, softness = ages.shape[1], tolerance**-2
    (misfits, shares), sums = np.empty((2, length)), np.empty((springs.shape[1], 2))
    for pair in range(len(pairs)):
        own, theirs = ages[pairs[pair, 0]], ages[pairs[pair, 1]]
        for time in range(length):
            place = places[pair, time]
            index = np.uint64(min(max(int(place), 0), length - 2))
            before, after = theirs[index], theirs[index + np.uint64(1)]
            misfits[time] = before + (place - index) * (after - before) - own[time]
        for time in range(length):  # Apart from the gathering and the scattering, this vectorises.
            inside = (places[pair, time] >= 0) & (places[pair, time] <= length - 1)
            misfit = misfits[time] = misfits[time] if inside else 0.0
            shares[time] = weights[pair, time] * inside / (1 + misfit**2 * softness)
        sums[:] = 0
        for time in range(length):
            age = max(own[time] + misfits[time] / 2, 0.0)
            below, above = np.uint64(age), np.uint64(age + 1)
            upper = shares[time] * (age - below)
            sums[below, 0] += shares[time] - upper
            sums[below, 1] += (shares[time] - upper) * misfits[time]
            sums[above, 0] += upper
            sums[above, 1] += upper * misfits[time]
        for level in range(len(sums)):
            springs[pair, level] += sums[level, 0]
            forces[pairs[pair, 0], level] += sums[level, 1]
            forces[pairs[pair, 1], level] -= sums[level, 1]


@kernel
def stiffness_times(
    change: Array, pairs: Array, springs: Array, upright: Array, out: Array
) -> None:
    """`springs` join the traces of each pair, and `upright` ones the levels of each trace."""
    out[:] = 0
    for pair in range(len(pairs)):
        one, other = change[pairs[pair, 0]], change[pairs[pair, 1]]
        to_one, to_other, spring = out[pairs[pair, 0]], out[pairs[pair, 1]], springs[pair]
        for level in range(len(spring)):
            pull = spring[level] * (other[level] - one[level])
            to_one[level] -= pull
            to_other[level] += pull
    for trace in range(len(change)):
        for level in range(upright.shape[1]):
            pull = upright[trace, level] * (change[trace, level + 1] - change[trace, level])
            out[trace, level] -= pull
            out[trace, level + 1] += pull
