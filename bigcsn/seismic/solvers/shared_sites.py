"""Each cell's covariance when all traces have the same Gaussian sites in place of the prior's factors.

The precision is then a sum of three Kronecker products, which no basis makes diagonal. But the lateral
precisions of prior and noise nearly share their eigenvectors, so each lateral mode has a matrix of one
trace to itself. Its inverse changes smoothly from mode to mode, and is interpolated from a few.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy import linalg

from bigcsn.arrays import Array
from bigcsn.gaussian import kronecker
from bigcsn.volumes import Block

_NODES = 6  # Modes on each axis that are inverted. Variances are then good to 4% at a border.


@dataclass(frozen=True, eq=False)
class _Axis:
    """Each term's precision at each node, over (node, term); and each line's `weights` of the nodes."""

    precisions: Array
    weights: Array

    @classmethod
    def of(cls, factors: list[Array]) -> "_Axis":
        totals, modes = linalg.eigh(sum(factors))
        each, order = (
            np.array([np.sum(modes * (one @ modes), axis=0) for one in factors]),
            np.log(totals),
        )
        if len(totals) <= _NODES:
            return cls(each.T, modes**2)
        if np.ptp(order) < 1e-6:  # The lines are independent.
            return cls(each.T[:1], np.ones((len(totals), 1)))
        order, nodes = 2 * (order - order[0]) / np.ptp(order) - 1, chebyshev.chebpts1(_NODES)
        at_nodes = np.exp([np.interp(nodes, order, np.log(own)) for own in each])
        lagrange = chebyshev.chebvander(order, _NODES - 1) @ np.linalg.inv(
            chebyshev.chebvander(nodes, _NODES - 1)
        )
        # What is interpolated is the variance over the prior's, which is bounded.
        return cls(at_nodes.T, modes**2 / each[0] @ lagrange * at_nodes[0])


class SharedSites:
    """A Gaussian of these Kronecker `terms`, whose last factors are of one trace."""

    def __init__(self, terms: tuple[kronecker.Product, ...]) -> None:
        *lateral, self._traces = (
            list(map(kronecker.dense, own)) for own in zip(*terms, strict=True)
        )
        self._axes = list(map(_Axis.of, lateral))
        self._at_nodes = np.empty(0)

    def set(self, precisions: Array) -> None:
        """Give every trace sites of these precisions, over (time, variable)."""
        found = []
        for node in itertools.product(*(axis.precisions for axis in self._axes)):
            matrix = np.tensordot(np.prod(node, axis=0), self._traces, 1)
            matrix[np.diag_indices(len(matrix))] += precisions.ravel()
            root = linalg.cholesky(matrix.T, overwrite_a=True, check_finite=False)
            rows = linalg.lapack.dtrtri(root, overwrite_c=True)[0].reshape(*precisions.shape, -1)
            found.append(rows @ rows.transpose(0, 2, 1))
        nodes = (len(axis.precisions) for axis in self._axes)
        self._at_nodes = np.reshape(found, (*nodes, *found[0].shape))

    def variance(self) -> Array:
        """Give that of every cell, over (*lateral, time, variable)."""
        return self._spread(np.einsum("...vv->...v", self._at_nodes), ())

    def covariance(self, block: Block) -> Array:
        """Give that within each cell of a block, over (*block, time, variable, variable)."""
        return self._spread(self._at_nodes, block)

    def _spread(self, values: Array, block: Block) -> Array:
        values = values.astype(np.float32)
        for index in reversed(range(len(self._axes))):
            weights = self._axes[index].weights[block[index] if block else slice(None)]
            rows = values.reshape(*values.shape[: index + 1], -1)
            shape = (*values.shape[:index], len(weights), *values.shape[index + 1 :])
            values = (weights.astype(np.float32) @ rows).reshape(shape)
        return values
