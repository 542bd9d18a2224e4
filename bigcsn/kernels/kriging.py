"""Kriging weights where every cell sees the wells in places of its own."""

import numpy as np

from bigcsn.arrays import Array
from bigcsn.kernels.compiler import kernel

_NEAREST = 12


@kernel
def well_weights(offsets: Array, nuggets: Array, weights: Array, variances: Array) -> None:
    """Weights over (cell, well) that sum to 1, and each cell's variance, nuggets aside.

    `offsets` is (cell, well, 2), in ranges of an exponential correlation. What simple kriging leaves
    over goes to the mean of the wells, in which a large nugget also counts for little.
    """
    cells, wells = nuggets.shape
    count = min(wells, _NEAREST)
    between, root = np.empty((2, count, count))
    towards, solved = np.empty((2, count))
    near = np.arange(wells)
    for cell in range(cells):
        offset, nugget = offsets[cell], nuggets[cell]
        if count < wells:
            near = np.argsort(np.hypot(offset[:, 0], offset[:, 1]) + np.log1p(nugget))
        for row in range(count):
            x, y = offset[near[row], 0], offset[near[row], 1]
            solved[row] = towards[row] = np.exp(-np.sqrt(x * x + y * y))
            for column in range(row + 1):
                apart = np.sqrt(
                    (x - offset[near[column], 0]) ** 2 + (y - offset[near[column], 1]) ** 2
                )
                value = between[row, column] = between[column, row] = np.exp(-apart)
                for inner in range(column):
                    value -= root[row, inner] * root[column, inner]
                if column < row:
                    root[row, column] = value / root[column, column]
                    solved[row] -= root[row, column] * solved[column]
                else:  # A little more keeps two wells in one cell apart.
                    root[row, row] = np.sqrt(value + nugget[near[row]] + 1e-10)
            solved[row] /= root[row, row]
        left, pooled = 1.0, 0.0
        for row in range(count - 1, -1, -1):
            for later in range(row + 1, count):
                solved[row] -= root[later, row] * solved[later]
            solved[row] /= root[row, row]
            left -= solved[row]
            pooled += 1 / (1 + nugget[near[row]])
        weights[cell], variance = 0, 1.0
        for row in range(count):
            weights[cell, near[row]] = solved[row] = solved[row] + left / pooled / (
                1 + nugget[near[row]]
            )
            variance += solved[row] * (solved[row] - 2 * towards[row])
            for column in range(row):
                variance += 2 * solved[row] * solved[column] * between[row, column]
        variances[cell] = max(variance, 0.0)
