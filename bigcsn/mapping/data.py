"""What every map model is given: the samples, their projection, and the grid of the maps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bigcsn import checks
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.fields.gridding import Grid
from bigcsn.files.spatial import Samples
from bigcsn.mapping.projection import Projection
from bigcsn.points.lazy import lazy
from bigcsn.points.observed import Observed


@dataclass(frozen=True, eq=False)
class MapData:
    """The samples and the grid are in the file's coordinates. `projection` turns those into lengths."""

    samples: Samples
    projection: Projection
    grid: Grid

    @classmethod
    def around(
        cls,
        samples: Samples,
        cell: Sequence[float] | None = None,
        bounds: Sequence[float] | None = None,
        projection: Projection | None = None,
    ) -> "MapData":
        """Lay a grid around the samples, or within `bounds`. `cell` also spaces an array's indices."""
        axes, size, ends = samples.points.shape[1], None, None
        if cell is not None:
            size = checks.broadcast("--cell", cell, (axes,), f"one size or {axes}")
            if (size <= 0).any():
                raise InputError(f"--cell is {size.tolist()}; give sizes above 0")
            if samples.indexed:
                samples = replace(samples, points=samples.points * size)
        projection = projection or Projection.of(samples)
        if bounds is not None:
            ends = checks.finite_array("--bounds", bounds)
            if ends.size != 2 * axes:
                raise InputError(
                    f"--bounds has {ends.size} numbers; give the least and greatest of {axes} axes"
                )
            ends = ends.reshape(-1, 2)
            for axis in projection.degrees[:1]:
                ends[axis, 1] += 360 * (ends[axis, 1] < ends[axis, 0])
                ends[axis] -= 360 * np.round((ends[axis].mean() - projection.centre[axis]) / 360)
        grid = Grid.around(projection.unwrapped(samples.points), size, ends, projection.units)
        return cls(samples, projection, grid)

    @classmethod
    def empty(cls, grid: Grid, variables: int, projection: Projection | None = None) -> "MapData":
        """Give a grid with no samples, for a simulation."""
        axes, none = tuple("xyz"[: len(grid.shape)]), np.zeros((0, variables))
        names = [f"value{index + 1}" for index in range(variables)] if variables > 1 else ["value"]
        samples = Samples("", np.zeros((0, len(axes))), none, none, none[:, :0], axes, tuple(names))
        return cls(samples, projection or Projection([0.0] * len(axes)), grid)

    def __str__(self) -> str:
        samples, censored, empty = self.samples, self.samples.censored, self.samples.empty
        text = f"{np.sum(~empty):,} values of {samples.value_names[0]}"
        text += f", {censored.sum():,} of them censored" if censored.any() else ""
        text += f", and {empty.sum():,} empty" if empty.any() else ""
        return f"{text}; the maps have {self.grid}"

    @lazy
    def observed(self) -> Observed:
        """Give the rows that have a value, with their places as lengths."""
        samples, rows = self.samples, ~self.samples.empty
        limits = samples.lower[rows, 0], samples.upper[rows, 0]
        places = self.projection.lengths(samples.points[rows])
        return Observed(places, *limits, samples.covariates[rows])

    @property
    def points(self) -> Array:
        """Where those rows are, in the grid's coordinates."""
        return self.unwrapped(self.samples.points[~self.samples.empty])

    def unwrapped(self, points: Array) -> Array:
        """Count the points' longitudes as the grid's are counted."""
        middle = self.grid.origin + self.grid.spacing * np.subtract(self.grid.shape, 1) / 2
        return replace(self.projection, centre=middle.tolist()).unwrapped(points)

    def cells(self, points: Array) -> Array:
        """Give the flat index of each point's cell. A point off the grid is refused."""
        cells = self.grid.cells_within(self.unwrapped(points))
        return np.ravel_multi_index(tuple(cells.T), self.grid.shape)

    def holds(self, points: Array) -> bool:
        return bool(self.grid.holds(self.unwrapped(points)).all())
