"""Plain spatial data, from a file to the cells of a grid, and its fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bigcsn import checks
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.fields.gridding import Grid
from bigcsn.files.spatial import read_samples
from bigcsn.fitting.fit import fit
from bigcsn.fitting.result import Fit


@dataclass(frozen=True, eq=False)
class Gridded:
    """`values` and `counts` are (*grid, variable): each cell's mean, and of how many points."""

    grid: Grid
    values: Array
    counts: Array
    axis_names: tuple[str, ...]
    value_names: tuple[str, ...]

    @classmethod
    def read(
        cls,
        path: Path,
        *,
        values: Sequence[str] = (),
        coordinates: Sequence[str] = (),
        as_grid: bool = False,
        cell: Sequence[float] | None = None,
        bounds: Sequence[float] | None = None,
        fitted: Fit | None = None,
    ) -> "Gridded":
        """On the grid of `fitted` if there is one, since its parameters hold on no other."""
        samples = read_samples(path, values, coordinates, as_grid)
        points, axes = samples.points, samples.points.shape[1]
        if np.isinf(samples.values).any() or not np.isfinite(points).all() or not len(points):
            raise InputError(
                f"{path} holds infinity, or no points; leave missing values empty or NaN"
            )
        if fitted is None:
            size = (
                None
                if cell is None
                else checks.broadcast("--cell", cell, (axes,), f"one size or {axes}")
            )
            if size is not None and (size <= 0).any():
                raise InputError(f"--cell is {size.tolist()}; give sizes above 0")
            if bounds is not None and len(bounds) != 2 * axes:
                raise InputError(
                    f"--bounds has {len(bounds)} numbers; give the least and greatest of {axes} axes"
                )
            if samples.indexed and size is not None:
                points = points * size
            grid = Grid.around(
                points,
                size,
                None if bounds is None else checks.finite_array("--bounds", bounds).reshape(-1, 2),
            )
        else:
            if cell is not None or bounds is not None:
                raise InputError(
                    "a fit holds on its own grid alone; leave out --cell and --bounds, or fit again"
                )
            if (len(fitted.shape), np.size(fitted.params["gamma"])) != (
                axes,
                len(samples.value_names),
            ):
                raise InputError(
                    f"{path} has other axes or variables than the fit; choose the same columns"
                )
            grid = grid_of(fitted)
            points = grid.origin + points * grid.spacing if samples.indexed else points
        return cls(
            grid, *grid.average(points, samples.values), samples.axis_names, samples.value_names
        )

    def __str__(self) -> str:
        counts = self.counts.max(axis=-1)
        cells, sizes = (
            " x ".join(f"{n:g}" for n in part) for part in (self.grid.shape, self.grid.spacing)
        )
        return (
            f"{counts.sum():,.0f} points in {np.count_nonzero(counts):,} of {cells} cells of size {sizes}; "
            f"{np.sum(counts > 1):,} cells hold several, which are averaged"
        )

    def for_field(self, array: Array) -> Array:
        """Without the axis of variables if there is one variable."""
        return array if len(self.value_names) > 1 else array[..., 0]

    def fit(self, **options: Any) -> Fit:
        found = fit(
            self.for_field(self.values),
            counts=self.for_field(self.counts),
            spacing=self.grid.spacing,
            multivariate=len(self.value_names) > 1,
            **options,
        )
        return replace(found, origin=tuple(self.grid.origin.tolist()))


def grid_of(fitted: Fit) -> Grid:
    return Grid(
        fitted.shape, np.array(fitted.spacing), np.array(fitted.origin or [0.0] * len(fitted.shape))
    )
