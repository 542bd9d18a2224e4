"""Kriging weights where every cell sees the wells in places of its own."""

import numpy as np

from bigcsn.arrays import Array

_NEAREST = 12  # Wells that a cell is kriged from. They screen off the rest, and the cost is cubic.
_JITTER = 1e-10  # It keeps two wells in one cell apart.


def well_weights(wells: Array, cells: Array, nuggets: Array) -> tuple[Array, Array]:
    """Give weights over (well, *cells) that sum to 1, and each cell's variance, nuggets aside.

    `wells` and `cells` are places as complex numbers, in ranges of an exponential correlation. All
    three broadcast. What simple kriging leaves over goes to the mean of the wells, in which a large
    nugget also counts for little.
    """
    apart = np.abs(wells - cells)
    count, *shape = np.broadcast_shapes(apart.shape, nuggets.shape)
    if count > _NEAREST:
        near = np.argpartition(apart + np.log1p(nuggets), _NEAREST, axis=0)[:_NEAREST]
        own_wells, own_nuggets = (np.take_along_axis(one, near, 0) for one in (wells, nuggets))
        weights, (own, variance) = (
            np.zeros((count, *shape)),
            well_weights(own_wells, cells, own_nuggets),
        )
        np.put_along_axis(weights, near, own, 0)
        return weights, variance

    # Cholesky's factor, for all cells at once. Its last row solves for the correlations with the cell.
    towards, root = np.exp(-apart), np.empty((count + 1, count, *shape))
    below = [np.exp(-np.abs(wells[index + 1 :] - well)) for index, well in enumerate(wells)]
    for index in range(count):
        column = root[index:, index]
        column[0], column[1:-1], column[-1] = nuggets[index], below[index], towards[index]
        column[0] += 1 + _JITTER
        if index:
            column -= np.einsum("ij...,j...->i...", root[index:, :index], root[index, :index])
        column *= 1 / np.sqrt(column[0])
    weights = root[-1]
    for index in reversed(range(count)):
        weights[index] /= root[index, index]
        weights[:index] -= root[index, :index] * weights[index]
    shares = 1 / (1 + nuggets.astype(float))
    weights += (1 - weights.sum(axis=0)) / shares.sum(axis=0) * shares
    rest = weights - 2 * towards
    for index, others in enumerate(below[:-1]):
        rest[index] += 2 * np.einsum("i...,i...->...", others, weights[index + 1 :])
    return weights, np.maximum(1 + np.einsum("i...,i...->...", weights, rest), 0)
