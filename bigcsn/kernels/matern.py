"""Matern correlations between points, and each point's regression on its neighbours.

`places` is (scale, 4, point): coordinates in units of each scale's decay length. `terms` is
(scale, 3): a scale adds exp(-d) * (terms[0] + terms[1] * d + terms[2] * d ** 2) at distance d.
"""

import math

import numpy as np

from bigcsn.arrays import Array
from bigcsn.kernels.compiler import inlined, kernel
from bigcsn.kernels.elementary import exp_negative

_LANES = 32  # Regressions that are solved side by side, so that every loop vectorises.
_ELSEWHERE = 1e12  # Where an absent neighbour is put, so that it gets no weight.
_NO_SAMPLE = 2**30  # Likewise, the first of the numbers of their samples.
_LEAST_VARIANCE = 1e-12
_FAINT = 100.0  # Correlations are dropped beyond this distance: subnormal products are slow.


@inlined
def _matern(square: float, constant: float, linear: float, quadratic: float) -> float:
    distance = math.sqrt(square)
    value = exp_negative(-distance) * (constant + linear * distance + quadratic * square)
    return value if distance < _FAINT else 0.0


@inlined
def _square(places: Array, row: int, column: int, lane: int) -> float:
    return (
        (places[row, 0, lane] - places[column, 0, lane]) ** 2
        + (places[row, 1, lane] - places[column, 1, lane]) ** 2
        + (places[row, 2, lane] - places[column, 2, lane]) ** 2
        + (places[row, 3, lane] - places[column, 3, lane]) ** 2
    )


@kernel
def correlate(rows: Array, columns: Array, terms: Array, out: Array) -> None:
    """Add to `out`."""
    for scale in range(len(terms)):
        constant, linear, quadratic = terms[scale, 0], terms[scale, 1], terms[scale, 2]
        xs, ys, zs, ts = columns[scale, 0], columns[scale, 1], columns[scale, 2], columns[scale, 3]
        for row in range(len(out)):
            (x, y, z, t), line = rows[scale, :, row], out[row]
            for column in range(len(line)):
                square = (xs[column] - x) ** 2 + (ys[column] - y) ** 2 + (zs[column] - z) ** 2
                square += (ts[column] - t) ** 2
                line[column] += _matern(square, constant, linear, quadratic)


@kernel
def _fill(near: Array, terms: Array, matrix: Array, rows: int) -> None:
    """Add each scale's correlations below the diagonal."""
    for scale in range(len(terms)):
        constant, linear, quadratic = terms[scale, 0], terms[scale, 1], terms[scale, 2]
        own = near[scale]
        for row in range(rows):
            for column in range(row):
                for lane in range(matrix.shape[2]):
                    square = _square(own, row, column, lane)
                    matrix[row, column, lane] += _matern(square, constant, linear, quadratic)


@kernel
def _fill_coupled(
    near: Array, labels: Array, terms: Array, sills: Array, matrix: Array, rows: int
) -> None:
    """Do as `_fill` does for several variables, whose nuggets are shared within one sample."""
    weights = np.empty((len(sills), matrix.shape[2]))
    for row in range(rows):
        for column in range(row):
            for lane in range(matrix.shape[2]):
                one, other = labels[row, 0, lane], labels[column, 0, lane]
                for scale in range(len(terms)):
                    weights[scale, lane] = sills[scale, one, other]
                if labels[row, 1, lane] == labels[column, 1, lane]:
                    matrix[row, column, lane] = sills[-1, one, other]
            for scale in range(len(terms)):
                constant, linear, quadratic = terms[scale, 0], terms[scale, 1], terms[scale, 2]
                own = near[scale]
                for lane in range(matrix.shape[2]):
                    value = _matern(_square(own, row, column, lane), constant, linear, quadratic)
                    matrix[row, column, lane] += weights[scale, lane] * value


@kernel
def _factorise(matrix: Array, rows: int) -> None:
    """Cholesky's lower factor in place, with the reciprocals of its diagonal."""
    lanes = matrix.shape[2]  # Not the constant, which LLVM would unroll rather than vectorise.
    rest = np.empty(lanes)
    for row in range(rows):
        for column in range(row + 1):
            whole = column - column % 4
            for lane in range(lanes):
                rest[lane] = matrix[row, column, lane]
            for step in range(0, whole, 4):
                for lane in range(lanes):
                    rest[lane] -= (
                        matrix[row, step, lane] * matrix[column, step, lane]
                        + matrix[row, step + 1, lane] * matrix[column, step + 1, lane]
                        + matrix[row, step + 2, lane] * matrix[column, step + 2, lane]
                        + matrix[row, step + 3, lane] * matrix[column, step + 3, lane]
                    )
            for step in range(whole, column):
                for lane in range(lanes):
                    rest[lane] -= matrix[row, step, lane] * matrix[column, step, lane]
            if column < row:
                for lane in range(lanes):
                    matrix[row, column, lane] = rest[lane] * matrix[column, column, lane]
            else:
                for lane in range(lanes):
                    matrix[row, row, lane] = 1 / math.sqrt(max(rest[lane], _LEAST_VARIANCE))


@kernel
def regress(
    places: Array,
    terms: Array,
    labels: Array,
    sills: Array,
    variances: Array,
    neighbours: Array,
    weights: Array,
    sd: Array,
) -> None:
    """Krige each of the last points from its row of `neighbours`, in which -1 is none.

    The `weights` start at 0. Rows that end in -1 cost less. With several variables, `labels` is
    (point, variable | sample), and `sills` is (scale | nugget, variable, variable); else both are empty.
    """
    count, size = neighbours.shape
    offset = places.shape[2] - count
    near = np.zeros((len(terms), size + 1, 4, _LANES))
    near_labels = np.zeros((size + 1, 2, _LANES), np.int32)
    matrix, solved = np.zeros((size + 1, size + 1, _LANES)), np.empty(_LANES)
    lanes = len(solved)
    for first in range(0, count, _LANES):
        size = 0
        for target in range(first, min(first + _LANES, count)):
            for slot in range(size, neighbours.shape[1]):
                if neighbours[target, slot] >= 0:
                    size = slot + 1
        for row in range(size + 1):
            matrix[row, :row].fill(0)
        for lane in range(_LANES):
            target = min(first + lane, count - 1)
            for slot in range(size + 1):
                point = neighbours[target, slot] if slot < size else offset + target
                matrix[slot, slot, lane] = variances[point]
                if len(labels):
                    near_labels[slot, 0, lane] = labels[point, 0]
                    near_labels[slot, 1, lane] = (
                        labels[point, 1] if point >= 0 else _NO_SAMPLE + slot
                    )
                for scale in range(len(terms)):
                    for axis in range(4):
                        near[scale, slot, axis, lane] = (
                            places[scale, axis, point] if point >= 0 else _ELSEWHERE * (slot + 1)
                        )
        if len(labels):
            _fill_coupled(near, near_labels, terms, sills, matrix, size + 1)
        else:
            _fill(near, terms, matrix, size + 1)
        _factorise(matrix, size + 1)
        last = matrix[size]
        for row in range(size - 1, -1, -1):
            for lane in range(lanes):
                solved[lane] = last[row, lane] * matrix[row, row, lane]
            for column in range(row):
                for lane in range(lanes):
                    last[column, lane] -= solved[lane] * matrix[row, column, lane]
            for lane in range(min(_LANES, count - first)):
                weights[first + lane, row] = solved[lane]
        for lane in range(min(_LANES, count - first)):
            sd[first + lane] = 1 / last[size, lane]
