"""Named parameters, some fixed and some free, as one vector for an optimiser."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from bigcsn.arrays import Array

Values = dict[str, Array]


@dataclass(frozen=True)
class Link:
    """A scale on which a parameter's likelihood is closer to quadratic. `slope` takes the value."""

    forward: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    slope: Callable[[Array], Array]


def _artanh_slope(value: Array) -> Array:
    return 1 - value**2


IDENTITY = Link(np.positive, np.positive, np.ones_like)
LOG = Link(np.log, np.exp, np.positive)
ARTANH = Link(np.arctanh, np.tanh, _artanh_slope)


@dataclass(frozen=True, eq=False)
class Parameter:
    """A vector whose entries are free where `given` is NaN. If `tied`, they share one coordinate.

    `unit` is each entry's natural size, which the limits are multiples of.
    """

    given: Array
    link: Link
    limits: tuple[float, float]
    unit: Array | float = 1.0
    tied: bool = False

    @property
    def free(self) -> Array:
        return np.isnan(self.given)

    @property
    def count(self) -> int:
        return int(self.free.any() if self.tied else self.free.sum())


class Space:
    def __init__(self, parameters: Mapping[str, Parameter]) -> None:
        self.parameters = dict(parameters)
        ends = np.cumsum([parameter.count for parameter in parameters.values()])
        self.places = {
            name: np.arange(end - parameter.count, end)
            for (name, parameter), end in zip(parameters.items(), ends, strict=True)
        }
        self.size = int(ends[-1])
        self.bounds = np.concatenate(
            [
                np.tile(one.link.forward(np.array(one.limits)), (one.count, 1))
                for one in parameters.values()
            ]
        ).T

    def values(self, point: Array) -> Values:
        values = {}
        for name, parameter in self.parameters.items():
            scaled = np.ones(len(parameter.given))
            scaled[parameter.free] = parameter.link.inverse(point[self.places[name]])
            values[name] = np.where(parameter.free, scaled * parameter.unit, parameter.given)
        return values

    def point(self, values: Values) -> Array:
        """The nearest point within the limits."""
        parts = []
        for name, parameter in self.parameters.items():
            scaled = np.clip(values[name] / parameter.unit, *parameter.limits)
            linked = parameter.link.forward(scaled)[parameter.free]
            parts.append([linked.mean()] if parameter.tied and parameter.count else linked)
        return np.concatenate(parts)

    def gradient(self, values: Values, slopes: Values) -> Array:
        """From the derivatives with respect to the values, by the chain rule."""
        parts = []
        for name, parameter in self.parameters.items():
            if parameter.count:
                chain = parameter.unit * parameter.link.slope(values[name] / parameter.unit)
                entries = (slopes[name] * chain)[parameter.free]
                parts.append([entries.sum()] if parameter.tied else entries)
        return np.concatenate([np.empty(0), *parts])


def correlation_matrix(slants: Array, variables: int) -> Array:
    """A correlation matrix from any numbers: those below a unit diagonal, in rows then scaled to 1."""
    root = np.eye(variables)
    root[np.tri(variables, k=-1, dtype=bool)] = slants
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return root @ root.T


def slants_of(cov: Array) -> Array:
    """The inverse of `correlation_matrix`."""
    root = np.linalg.cholesky(cov)
    return (root / np.diag(root)[:, None])[np.tril_indices(len(cov), -1)]


def covariance(values: Values) -> Array:
    sd = np.sqrt(values["variance"])
    return correlation_matrix(values["slants"], len(sd)) * np.outer(sd, sd)


def jacobian(function: Callable[[Array], Array], point: Array, step: float = 1e-6) -> Array:
    """(input, *output) by central differences, for a cheap closed form."""
    moves = step * np.eye(len(point))
    return np.array(
        [(function(point + move) - function(point - move)) / (2 * step) for move in moves]
    )
