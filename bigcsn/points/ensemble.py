"""An ensemble of parameter draws. Predictions average over it, and so hold the parameters' doubt."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.points.correlation import Correlation
from bigcsn.points.scale import Scale
from bigcsn.points.warp import Warp


@dataclass(frozen=True, eq=False)
class Member:
    """One draw of the parameters, under which the latent field is

    warp(scaled value) = coefficients . (1, covariates) + sd * (a field with that correlation).
    """

    correlation: Correlation
    warp: Warp
    coefficients: Array
    sd: float

    def trend(self, covariates: Array) -> Array:
        return self.coefficients[0] + covariates @ self.coefficients[1:]

    def standard(self, scaled: Array, covariates: Array) -> Array:
        """Turn scaled values into latent residuals from the trend, in units of the sd."""
        return (self.warp.forward(scaled) - self.trend(covariates)) / self.sd


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A fitted field: its members, and the scale that they share. A fit file stores it."""

    scale: Scale
    members: tuple[Member, ...]

    def thinned_indices(self, count: int) -> Array:
        """Give the indices of at most `count` members that are far apart in their chains."""
        size = len(self.members)
        return np.linspace(0, size, min(count, size), endpoint=False, dtype=int)

    def thinned(self, count: int) -> "Ensemble":
        return replace(
            self, members=tuple(self.members[index] for index in self.thinned_indices(count))
        )

    @property
    def search_metric(self) -> Array:
        """The members' mean search ellipse, so that all can share one set of neighbours."""
        metrics = [member.correlation.search_metric for member in self.members]
        squares = [
            metric.T @ metric / np.linalg.det(metric) ** (2 / len(metric)) for metric in metrics
        ]
        return np.linalg.cholesky(np.mean(squares, axis=0)).T

    def require_shapes(self, axes: int, covariates: int) -> None:
        """Raise ValueError if an array is misshapen: kernels trust them, and files get edited."""
        self.scale.inverse(np.zeros(1))
        if not self.members:
            raise ValueError
        for member in self.members:
            correlation, count = member.correlation, len(member.correlation.shares)
            arrays = correlation.metrics, correlation.smoothness, member.coefficients
            shapes = [(count, axes, axes), (count,), (covariates + 1,)]
            if [array.shape for array in arrays] != shapes or not member.sd > 0:
                raise ValueError
            member.warp.inverse(np.zeros(1))

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> "Ensemble":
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
