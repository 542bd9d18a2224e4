"""Samples in the cells of a grid, as the paper's skew field takes them, and its fit."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.csn.limits import Limits
from bigcsn.errors import InputError
from bigcsn.fields.field import SkewField
from bigcsn.fields.gridding import Grid
from bigcsn.files.spatial import Samples
from bigcsn.fitting.fit import fit
from bigcsn.fitting.result import Fit
from bigcsn.mapping.places import Projection
from bigcsn.normalisers.propagation import propagate
from bigcsn.points.mixture import Mixture
from bigcsn.points.scale import Scale
from bigcsn.points.warp import Warp

_LEAST_NOISE = 1e-6  # Of the variance: an exact value could not be divided out of its cell.
_LATENT_LEVELS = (np.arange(64) + 0.5) / 64


@dataclass(frozen=True, eq=False)
class Gridded:
    """`values` and `counts` are (*grid, variable): each cell's mean, and of how many points.

    `units` are the lengths of a step of 1 along each axis.
    """

    grid: Grid
    values: Array
    counts: Array
    units: Array

    @classmethod
    def of(cls, samples: Samples, projection: Projection, grid: Grid) -> "Gridded":
        if samples.censored.any() or samples.covariate_names:
            raise InputError(
                f"{samples.source}: the skew field takes no censored values and no covariates; map one "
                "--value, and leave out the flags and the --fit that state that field"
            )
        return cls(
            grid,
            *grid.average(beside(grid, projection, samples.points), samples.values),
            projection.units,
        )

    def __str__(self) -> str:
        counts = self.counts.max(axis=-1)
        return (
            f"{counts.sum():,.0f} points in {np.count_nonzero(counts):,} of {self.grid}; "
            f"{np.sum(counts > 1):,} cells hold several, which are averaged"
        )

    def fit(self, **options: Any) -> Fit:
        several = self.values.shape[-1] > 1
        values, counts = (
            array if several else array[..., 0] for array in (self.values, self.counts)
        )
        # Tied ranges are equal as lengths. They are told in the grid's coordinates, as all are.
        units = self.units if isinstance(options.get("ranges"), str) else np.ones(len(self.units))
        found = fit(
            values,
            counts=counts,
            spacing=self.grid.spacing * units,
            multivariate=several,
            **options,
        )

        def converted(named: dict[str, Any]) -> dict[str, Any]:
            return named | {"ranges": named["ranges"] / units}

        return replace(
            found,
            origin=tuple(self.grid.origin.tolist()),
            spacing=tuple(self.grid.spacing.tolist()),
            params=converted(found.params),
            stderr=converted(found.stderr),
            gaussian_params=converted(found.gaussian_params),
            intervals=found.intervals
            | {"ranges": tuple(end / units for end in found.intervals["ranges"])},
        )

    def noise(self, fitted: Fit) -> Array:
        return np.resize(fitted.params.get("noise", 0.0), self.values.shape[-1])

    def conditioned(self, fitted: Fit, noise: Array | None = None) -> SkewField:
        shape, noise = (
            fitted.field._parameters.array_shape,
            self.noise(fitted) if noise is None else noise,
        )
        return fitted.field.condition(
            self.values.reshape(shape), (noise / np.maximum(self.counts, 1)).reshape(shape)
        )

    def each_left_out(self, fitted: Fit, points: Array, values: Array) -> Mixture:
        """The law of each of these samples given the others, by expectation propagation.

        With the sample and the cell's site divided out, that is a normal times the cell's probit.
        """
        mu, sd = fitted.params["mu"], np.sqrt(fitted.params["cov"])
        noise = max(self.noise(fitted)[0] / sd**2, _LEAST_NOISE)
        target = self.conditioned(fitted, np.array([noise * sd**2]))._target
        cells = np.ravel_multi_index(tuple(self.grid.cells(points).T), self.grid.shape)
        mean, variance = (part[cells] for part in propagate(target, 1e-5).cavity)
        origin, gain, offset = (
            part[cells] for part in (target.gaussian.mean, target.probit.gain, target.probit.offset)
        )
        widened = 1 / np.maximum(1 / variance - 1 / noise, 1e-3)
        mean += widened / noise * (mean + origin - (values - mu) / sd)
        latent_sd = np.sqrt(1 + gain**2 * widened)
        high, levels = np.broadcast_arrays(
            (gain * mean + offset) / latent_sd, _LATENT_LEVELS[:, None]
        )
        latent = Limits(np.full(high.shape, -np.inf), high).quantiles(levels)
        means = origin + mean - gain * widened / latent_sd * latent
        sds = np.sqrt(widened / latent_sd**2 + noise)
        return Mixture(Scale("linear", mu, sd), [Warp.straight()], means[None], sds[None])


def grid_of(fitted: Fit) -> Grid:
    return Grid(
        fitted.shape, np.array(fitted.spacing), np.array(fitted.origin or [0.0] * len(fitted.shape))
    )


def beside(grid: Grid, projection: Projection, points: Array) -> Array:
    """The points, with longitudes counted as the grid's are."""
    middle = grid.origin + grid.spacing * np.subtract(grid.shape, 1) / 2
    return replace(projection, centre=middle.tolist()).unwrapped(points)
