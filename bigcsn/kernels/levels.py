"""The normal equations for a change of ages that is given at evenly spaced levels of age."""

from bigcsn.arrays import Array
from bigcsn.kernels.compiler import kernel
from bigcsn.kernels.warping import locate


@kernel
def level_times(levels: Array, ages: Array, times: Array) -> None:
    for trace in range(len(ages)):
        locate(levels, ages[trace], times[trace])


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
    length = ages.shape[1]
    for pair in range(len(pairs)):
        one, other = pairs[pair]
        for time in range(length):
            place = places[pair, time]
            if 0 <= place <= length - 1:
                index = min(int(place), length - 2)
                before, after = ages[other, index], ages[other, index + 1]
                misfit = before + (place - index) * (after - before) - ages[one, time]
                weight = weights[pair, time] / (1 + (misfit / tolerance) ** 2)
                age = max(ages[one, time] + misfit / 2, 0.0)
                for level in (int(age), int(age) + 1):
                    share = weight * (1 - abs(age - level))
                    springs[pair, level] += share
                    forces[one, level] += share * misfit
                    forces[other, level] -= share * misfit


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
