"""Kriging weights where every cell sees the wells in places of its own."""

import numpy as np

from bigcsn.arrays import Array
from bigcsn.kernels.compiler import kernel

_NEAREST = 12


@kernel
def read_logs(logs: Array, places: Array, values: Array) -> None:
    for cell in range(len(places)):
        place = min(max(places[cell], 0.0), len(logs) - 1.0)
        row = min(int(place), len(logs) - 2)
        for variable in range(logs.shape[1]):
            before, after = logs[row, variable], logs[row + 1, variable]
            values[cell, variable] = before + (place - row) * (after - before)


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
        # Down a trace, upright wells stay in their places, and often keep their nuggets too.
        placed = repeated = cell > 0
        for well in range(wells if placed else 0):
            before = offsets[cell - 1, well]
            placed &= (offset[well, 0] == before[0]) & (offset[well, 1] == before[1])
            repeated &= placed & (nugget[well] == nuggets[cell - 1, well])
        if repeated:
            for well in range(wells):
                weights[cell, well] = weights[cell - 1, well]
            variances[cell] = variances[cell - 1]
            continue
        if count < wells:
            near = np.argsort(np.hypot(offset[:, 0], offset[:, 1]) + np.log1p(nugget))
        for row in range(0 if placed and count == wells else count):
            x, y = offset[near[row], 0], offset[near[row], 1]
            towards[row] = np.exp(-np.sqrt(x * x + y * y))
            for column in range(row + 1):
                across, along = x - offset[near[column], 0], y - offset[near[column], 1]
                between[row, column] = np.exp(-np.sqrt(across**2 + along**2))
        for row in range(count):
            solved[row] = towards[row]
            for column in range(row + 1):
                value = between[row, column]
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
