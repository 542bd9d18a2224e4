"""A fitted model: draws of its parameters, so that their doubt is in every prediction."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.points.correlation import Correlation
from bigcsn.points.scale import Scale
from bigcsn.points.warp import Warp


@dataclass(frozen=True, eq=False)
class Member:
    """warp(coordinate) = coefficients . (1, covariates) + sd * (a field of that correlation)."""

    correlation: Correlation
    warp: Warp
    coefficients: Array
    sd: float

    def trend(self, covariates: Array) -> Array:
        return self.coefficients[0] + covariates @ self.coefficients[1:]

    def standard(self, coordinates: Array, covariates: Array) -> Array:
        return (self.warp.forward(coordinates) - self.trend(covariates)) / self.sd


@dataclass(frozen=True, eq=False)
class Model:
    scale: Scale
    members: tuple[Member, ...]

    def spread(self, count: int) -> Array:
        """The indices of at most so many members, far apart in their chains."""
        return np.linspace(
            0, len(self.members), min(count, len(self.members)), endpoint=False, dtype=int
        )

    def thinned(self, count: int) -> "Model":
        return replace(self, members=tuple(self.members[index] for index in self.spread(count)))

    @property
    def nearness(self) -> Array:
        """A metric by which to choose neighbours for all members."""
        metrics = [member.correlation.nearness for member in self.members]
        squares = [
            metric.T @ metric / np.linalg.det(metric) ** (2 / len(metric)) for metric in metrics
        ]
        return np.linalg.cholesky(np.mean(squares, axis=0)).T

    def require_shapes(self, axes: int, covariates: int) -> None:
        """Raises ValueError. Kernels trust their input, and a file may have been edited."""
        self.scale.value(np.zeros(1))
        if not self.members:
            raise ValueError
        for member in self.members:
            scales = len(member.correlation.shares)
            shapes = (
                member.correlation.metrics.shape,
                member.correlation.smoothness.shape,
                member.coefficients.shape,
            )
            if shapes != ((scales, axes, axes), (scales,), (covariates + 1,)) or not member.sd > 0:
                raise ValueError
            member.warp.inverse(np.zeros(1))

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> "Model":
        def arrays(entries: dict[str, Any]) -> dict[str, Any]:
            return {name: np.asarray_chkfinite(value, float) for name, value in entries.items()}

        members = (
            Member(
                Correlation(**arrays(member["correlation"])),
                Warp(**arrays(member["warp"])),
                np.asarray_chkfinite(member["coefficients"], float),
                float(member["sd"]),
            )
            for member in content["members"]
        )
        return cls(Scale(**content["scale"]), tuple(members))
