"""A Gaussian vector as a sequence: value[i] = weights[i] . value[neighbours[i]] + sd[i] * normal.

Neighbours come earlier in the sequence. An absent one is -1, with a weight of 0. The values that are
known only to lie between limits come last, and `lows` and `highs` are of those alone.
"""

import math

import numpy as np

from bigcsn.arrays import Array
from bigcsn.kernels.between import level_of, log_mass, quantile
from bigcsn.kernels.compiler import kernel, reduction


@reduction
def _predicted(neighbours: Array, weights: Array, values: Array) -> float:
    total = 0.0
    for slot in range(len(weights)):
        total += weights[slot] * values[neighbours[slot]]
    return total


@kernel
def predict(neighbours: Array, weights: Array, values: Array, out: Array) -> None:
    """Each row's regression, for each of several vectors: (vector, point) to (vector, row)."""
    for row in range(len(weights)):
        for vector in range(len(values)):
            out[vector, row] = _predicted(neighbours[row], weights[row], values[vector])


@kernel
def accumulate(neighbours: Array, weights: Array, values: Array) -> None:
    """Turn (point, draw) innovations into values, in place."""
    for row in range(len(values)):
        for draw in range(values.shape[1]):
            values[row, draw] += _predicted(neighbours[row], weights[row], values[:, draw])


@kernel
def walk(
    neighbours: Array,
    weights: Array,
    sd: Array,
    lows: Array,
    highs: Array,
    values: Array,
    levels: Array,
    from_levels: bool,
) -> float:
    """Genz's change of variables: a limited value is a level within its conditional interval.

    Sets the values from the levels, or the levels from the values. Returns the log density of
    the known values times the probabilities of those intervals.
    """
    known, total = len(values) - len(levels), 0.0
    for row in range(len(values)):
        mean = _predicted(neighbours[row], weights[row], values)
        if row < known:
            total -= ((values[row] - mean) / sd[row]) ** 2 / 2 + math.log(sd[row])
            continue
        index = row - known
        low, high = (lows[index] - mean) / sd[row], (highs[index] - mean) / sd[row]
        total += log_mass(low, high)
        if from_levels:
            values[row] = mean + sd[row] * quantile(low, high, levels[index])
        else:
            levels[index] = level_of(low, high, min(max((values[row] - mean) / sd[row], low), high))
    return total - known * math.log(2 * math.pi) / 2


@kernel
def gibbs(
    neighbours: Array,
    weights: Array,
    sd: Array,
    starts: Array,
    entries: Array,
    lows: Array,
    highs: Array,
    values: Array,
    uniforms: Array,
) -> None:
    """A sweep over the limited values for each row of `uniforms`.

    entries[starts[k]:starts[k + 1]] are the flat places in `neighbours` of the kth of them.
    """
    known, flat = len(values) - len(lows), weights.ravel()
    innovations, rows = np.zeros(len(values)), entries // weights.shape[1]
    for row in range(known, len(values)):
        innovations[row] = values[row] - _predicted(neighbours[row], weights[row], values)
    precisions = 1 / (sd * sd)
    for sweep in range(len(uniforms)):
        for index in range(len(lows)):
            own = known + index
            precision, pull = precisions[own], -innovations[own] * precisions[own]
            for entry in range(starts[index], starts[index + 1]):
                weight = flat[entries[entry]]
                precision += weight * weight * precisions[rows[entry]]
                pull += weight * innovations[rows[entry]] * precisions[rows[entry]]
            mean, spread = values[own] + pull / precision, 1 / math.sqrt(precision)
            low, high = (lows[index] - mean) / spread, (highs[index] - mean) / spread
            change = mean + spread * quantile(low, high, uniforms[sweep, index]) - values[own]
            values[own] += change
            innovations[own] += change
            for entry in range(starts[index], starts[index + 1]):
                innovations[rows[entry]] -= flat[entries[entry]] * change
