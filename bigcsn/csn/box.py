"""The arguments of `log_orthant` and `sample_truncated`, validated: a normal vector and a box."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bigcsn import checks
from bigcsn.arrays import Array
from bigcsn.csn.covariance import Kronecker
from bigcsn.csn.limits import Limits
from bigcsn.errors import InputError

_SAME = 1e-12  # Coordinates whose correlation is this near 1 or -1 are one variable.


@dataclass(frozen=True, eq=False)
class Box:
    """`limits` and `cov` are of the distinct variables.

    The user's coordinate i is mean[i] + multiples[i] * (the deviation of variable sources[i]).
    """

    mean: Array
    lower: Array
    upper: Array
    limits: Limits
    cov: Array | Kronecker
    sources: Array
    multiples: Array

    @classmethod
    def validate(cls, mean: Any, cov: Any, lower: Any, upper: Any) -> "Box":
        if isinstance(cov, Kronecker):
            sizes = tuple(map(len, cov._factors))
            sources, multiples = np.arange(math.prod(sizes)), np.ones(math.prod(sizes))
        else:
            cov, sources, multiples = _distinct(cov)
            sizes = (len(sources),)
        if upper is None:
            upper = 0.0 if lower is None else np.inf
        mean, lower, upper = (
            _per_cell(name, value, sizes)
            for name, value in (
                ("mean", mean),
                ("lower", -np.inf if lower is None else lower),
                ("upper", upper),
            )
        )
        if (lower > upper).any():
            raise InputError(f"lower is above upper at index {np.argmax(lower > upper)}; swap them")
        # An infinite limit is none, whatever the mean is.
        ends = [(end - np.where(np.isinf(end), 0, mean)) / multiples for end in (lower, upper)]
        low, high = np.full((2, sources.max() + 1), [[-np.inf], [np.inf]])
        np.maximum.at(low, sources, np.minimum(*ends))
        np.minimum.at(high, sources, np.maximum(*ends))
        return cls(mean, lower, upper, Limits(low, high), cov, sources, multiples)

    @property
    def is_empty(self) -> bool:
        return bool((self.limits.low >= self.limits.high).any())

    def values(self, deviations: Array) -> Array:
        """(draw, coordinate). Rounding can leave a draw just outside, so they are clipped."""
        values = self.mean + self.multiples * deviations[:, self.sources]
        return np.clip(values, self.lower, self.upper, out=values)


def _per_cell(name: str, value: Any, sizes: tuple[int, ...]) -> Array:
    values, cells = checks.real_array(name, value), math.prod(sizes)
    if np.isnan(values).any():
        raise InputError(f"{name} holds NaN; give numbers, and infinity where there is no limit")
    if values.shape not in ((), (1,), (cells,), sizes):
        raise InputError(
            f"{name} has shape {values.shape}; give one number or {cells:,}, to match cov"
        )
    return np.broadcast_to(values.ravel(), cells)


def _distinct(cov: Any) -> tuple[Array, Array, Array]:
    """A box may be written as a one-sided limit on X and another on -X."""
    matrix = np.atleast_2d(checks.finite_array("cov", cov))
    checks.require_memory(
        100 * matrix.size, f"a dense cov of size {len(matrix):,}", "give it as a bigcsn.Kronecker"
    )
    if matrix.size and matrix.shape == (len(matrix),) * 2 and (np.diag(matrix) > 0).all():
        variance = np.diag(matrix)
        first = (np.abs(matrix**2 / np.outer(variance, variance) - 1) < _SAME).argmax(axis=1)
        kept, sources = np.unique(first, return_inverse=True)
        multiples = matrix[np.arange(len(matrix)), first] / variance[first]
        if len(kept) < len(matrix) and np.allclose(
            matrix[np.ix_(first, first)] * np.outer(multiples, multiples), matrix, rtol=1e-9, atol=0
        ):
            return checks.covariance_matrix("cov", matrix[np.ix_(kept, kept)]), sources, multiples
    matrix = checks.covariance_matrix("cov", cov)
    return matrix, np.arange(len(matrix)), np.ones(len(matrix))
