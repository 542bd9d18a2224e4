"""SciPy's triangular routines, callable from kernels, on square C-ordered matrices.

They are linked by name rather than by address, which keeps the kernels cacheable. To Fortran a
C-ordered upper triangle is a lower one, and products come in the opposite order.
"""

from typing import Any

import llvmlite.binding
import numpy as np
from numba import types
from numba.extending import get_cython_function_address

from bigcsn.arrays import Array
from bigcsn.kernels.compiler import kernel


def _routine(library: str, name: str, arguments: int) -> Any:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    llvmlite.binding.add_symbol(f"bigcsn_{name}", address)
    return types.ExternalFunction(f"bigcsn_{name}", types.void(*[types.voidptr] * arguments))


_potrf, _trtri = _routine("lapack", "dpotrf", 5), _routine("lapack", "dtrtri", 6)
_trmm, _syrk = _routine("blas", "dtrmm", 11), _routine("blas", "dsyrk", 10)
_lauum = _routine("lapack", "dlauum", 5)
_LEFT, _RIGHT, _PLAIN, _TRANSPOSED = (np.array([ord(letter)], dtype=np.uint8) for letter in "LRNT")
_LOWER, _ONE, _MINUS_ONE = _LEFT, np.ones(1), -np.ones(1)


@kernel
def cholesky(matrix: Array) -> bool:
    """In place, the upper triangular U with U' U = matrix; False if there is none."""
    size, status = np.full(1, len(matrix), np.int32), np.zeros(1, np.int32)
    _potrf(_LOWER.ctypes, size.ctypes, matrix.ctypes, size.ctypes, status.ctypes)
    for row in range(len(matrix)):
        for column in range(row):
            matrix[row, column] = 0
    return status[0] == 0


@kernel
def invert_upper(upper: Array) -> None:
    size, status = np.full(1, len(upper), np.int32), np.zeros(1, np.int32)
    _trtri(_LOWER.ctypes, _PLAIN.ctypes, size.ctypes, upper.ctypes, size.ctypes, status.ctypes)


@kernel
def multiply_upper(upper: Array, matrix: Array, transposed: bool) -> None:
    """In place, matrix = upper @ matrix, or upper' @ matrix."""
    size = np.full(1, len(upper), np.int32)
    operation = _TRANSPOSED if transposed else _PLAIN
    _trmm(
        _RIGHT.ctypes, _LOWER.ctypes, operation.ctypes, _PLAIN.ctypes, size.ctypes, size.ctypes,
        _ONE.ctypes, upper.ctypes, size.ctypes, matrix.ctypes, size.ctypes,
    )  # fmt: skip


@kernel
def subtract_gram(total: Array, matrix: Array) -> None:
    """In the upper triangle alone, total -= matrix' @ matrix."""
    size = np.full(1, len(total), np.int32)
    _syrk(
        _LOWER.ctypes, _PLAIN.ctypes, size.ctypes, size.ctypes, _MINUS_ONE.ctypes, matrix.ctypes,
        size.ctypes, _ONE.ctypes, total.ctypes, size.ctypes,
    )  # fmt: skip


@kernel
def square_upper(upper: Array) -> None:
    """In place, the whole of upper @ upper'."""
    size, status = np.full(1, len(upper), np.int32), np.zeros(1, np.int32)
    _lauum(_LOWER.ctypes, size.ctypes, upper.ctypes, size.ctypes, status.ctypes)
    for row in range(len(upper)):
        for column in range(row):
            upper[row, column] = upper[column, row]
