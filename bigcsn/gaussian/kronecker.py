"""Kronecker products, kept as their factors.

A product is a tuple of matrices, slowest axis first, and acts on flat C-ordered vectors. A dense
factor is an ndarray. A sparse factor is tridiagonal: its axis is Markov.
"""

import functools
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
from scipy import sparse

from bigcsn.arrays import Array

Matrix: TypeAlias = "Array | sparse.csr_array"
Product: TypeAlias = tuple[Matrix, ...]
_PANEL = 300  # Rows of a matrix: enough for a product at full speed.


def multiply(factors: Sequence[Matrix], vector: Array) -> Array:
    """(factors[0] x factors[1] x ...) @ vector, by one matrix product per factor."""
    for factor in factors:
        # Each product moves its axis from first to last, so the last one restores the order.
        matrix = vector.reshape(factor.shape[1], -1)
        vector = matrix.T @ factor.T if isinstance(factor, np.ndarray) else (factor @ matrix).T
    return vector.reshape(-1)


def outer(vectors: Iterable[Array]) -> Array:
    """The Kronecker product of vectors: the diagonal of a product of diagonal matrices."""
    return functools.reduce(np.multiply.outer, vectors, np.ones(())).reshape(-1)


def dense(factor: Matrix) -> Array:
    return factor if isinstance(factor, np.ndarray) else factor.toarray()


def merge(factors: Sequence[Matrix]) -> Array:
    """The factors of one trace or one slice, multiplied out. Never given a whole grid's."""
    return functools.reduce(_product, map(dense, factors), np.ones((1, 1)))


def _product(first: Array, second: Array) -> Array:
    """`np.kron` without its overhead, which is most of the cost for small factors."""
    return (first[:, None, :, None] * second[:, None, :]).reshape(len(first) * len(second), -1)


def equal(first: Matrix, second: Matrix) -> bool:
    return first.shape == second.shape and abs(first - second).max() == 0


def banded_product(rows: Array, matrix: Array) -> Array:
    """Give rows @ matrix.T, skipping the zeros at both ends of each panel of a large matrix's rows."""
    if len(matrix) <= 2 * _PANEL:
        return rows @ matrix.T
    out = np.zeros((len(rows), len(matrix)), np.result_type(rows, matrix))
    for first in range(0, len(matrix), _PANEL):
        panel = matrix[first : first + _PANEL]
        if len(used := np.flatnonzero(panel.any(axis=0))):
            span = slice(used[0], used[-1] + 1)
            out[:, first : first + _PANEL] = rows[:, span] @ panel[:, span].T
    return out
