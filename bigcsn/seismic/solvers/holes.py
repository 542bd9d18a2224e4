"""Small holes of missing traces, kept exact under a skew prior without giving up the Kronecker form.

The image in the model of their kriging error (see `missing.py`) gets coordinates of its own, which
are sampled with the rest.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph
from scipy.sparse import linalg as iterative

from bigcsn import checks
from bigcsn.arrays import Array
from bigcsn.gaussian.frame import Frame
from bigcsn.gaussian.model import Gaussian
from bigcsn.seismic.solvers.missing import MissingTraces

_NEGLIGIBLE_SD = 1e-6  # Of a mode, over the largest. Seismic is band-limited, so many are less.
_MOST_ITERATIONS = 200  # Of conjugate gradients, for a chain's start, which need not be exact.


class Holes:
    """The kriging error of the data at missing traces, as it shows in the model.

    What its data take from one trace's covariance is `resolved @ resolved.T`. Coordinates are
    (missing trace, mode of a trace), flattened.
    """

    def __init__(self, missing: MissingTraces, resolved: Array) -> None:
        self._traces, self._missing, among = missing.mask.size, missing.traces, missing.precision
        among.eliminate_zeros()
        # Holes that do not touch are independent, so each has an eigenbasis of its own.
        labels = csgraph.connected_components(among, directed=False)[1]
        sizes = np.bincount(labels)
        checks.require_memory(
            8.0 * (2 * np.sum(sizes**2) + 3 * sizes.max() ** 2),
            f"a hole of {sizes.max():,} missing traces",
            "crop it away with inlines and crosslines",
        )
        self._members = np.split(np.argsort(labels, kind="stable"), np.cumsum(sizes)[:-1])
        spectra = (linalg.eigh(among[members][:, members].toarray()) for members in self._members)
        self._roots = [vectors / np.sqrt(values) for values, vectors in spectra]
        modes, sd, _ = linalg.svd(resolved, full_matrices=False)
        self._image = (modes * sd)[:, sd >= _NEGLIGIBLE_SD * sd[0]]
        self.size = len(self._missing) * self._image.shape[1]

    def _across(self, values: Array, *, transposed: bool, power: int = 1) -> Array:
        result = np.empty_like(values)
        for members, root in zip(self._members, self._roots, strict=True):
            matrix = root if power == 1 else root**power
            result[members] = (matrix.T if transposed else matrix) @ values[members]
        return result

    def expand(self, coordinates: Array, power: int = 1) -> Array:
        """Turn coordinates into cells; or with power 2, their variances into the cells'."""
        modes = self._across(
            coordinates.reshape(len(self._missing), -1), transposed=False, power=power
        )
        cells = np.zeros((self._traces, len(self._image)), coordinates.dtype)
        cells[self._missing] = modes @ self._image.T**power
        return cells.reshape(-1)

    def contract(self, values: Array, power: int = 1) -> Array:
        """Apply the transpose of `expand`."""
        modes = values.reshape(self._traces, -1)[self._missing] @ self._image**power
        return self._across(modes, transposed=True, power=power).reshape(-1).astype(values.dtype)


@dataclass(frozen=True, eq=False, kw_only=True)
class HoledGaussian(Gaussian):
    """The Gaussian of `terms`, widened by `holes`. No observed cell is in a missing trace.

    Its mean, frames and `solve` are those of the widened law. It has no closed form for its
    precision: `multiply` and `terms` leave the holes out, and a log determinant is refused.
    """

    holes: Holes

    @functools.cached_property
    def log_determinant(self) -> float:
        return self.frame().log_determinant()

    def frame(self, curvature: Array | None = None) -> Frame:
        base = super().frame(curvature)
        if base.absorbed is not None:  # That term would wrongly apply to the holes' part too.
            base = super().frame()
        return _HoledFrame(base, self, curvature)


class _HoledFrame(Frame):
    """The base's coordinates, and then those of the holes."""

    def __init__(self, base: Frame, gaussian: HoledGaussian, curvature: Array | None) -> None:
        self._base, self._gaussian, self._holes = base, gaussian, gaussian.holes
        self._split = len(base.stiffness)
        mass = np.ones(self._holes.size)
        if curvature is not None:
            mass += self._holes.contract(curvature, power=2)
        self._scale = mass**-0.5
        self.stiffness = np.concatenate([base.stiffness, 1 / mass])

    def expand(self, coordinates: Array) -> Array:
        own = (self._scale * coordinates[self._split :]).astype(coordinates.dtype)
        return self._base.expand(coordinates[: self._split]) + self._holes.expand(own)

    def contract(self, values: Array) -> Array:
        own = (self._scale * self._holes.contract(values)).astype(values.dtype)
        return np.concatenate([self._base.contract(values), own])

    def constrain(self, coordinates: Array) -> None:
        self._base.constrain(coordinates[: self._split])

    def locate(self, deviation: Array) -> Array:
        """Find the likeliest of the many coordinates that give this deviation, or nearly."""
        holes, precision_times = self._holes, self._gaussian.multiply_deviation
        system = iterative.LinearOperator(
            (holes.size, holes.size),
            lambda v: v + holes.contract(precision_times(holes.expand(v))),
            dtype=float,
        )
        own = iterative.cg(
            system, holes.contract(precision_times(deviation)), rtol=1e-3, maxiter=_MOST_ITERATIONS
        )[0]
        return np.concatenate([self._base.locate(deviation - holes.expand(own)), own / self._scale])

    def variance(self) -> Array:
        return self._base.variance() + self._holes.expand(self._scale**2, power=2)

    def log_determinant(self) -> float:
        raise NotImplementedError("a Gaussian with missing traces has no closed-form determinant")
