"""What every map model is given: the samples, their projection, and the grid of the maps."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.fields.gridding import Grid
from bigcsn.files import dates
from bigcsn.files.covariates import Covariates
from bigcsn.files.samples import Samples
from bigcsn.mapping.projection import Projection
from bigcsn.mapping.trend import Trend
from bigcsn.points.coregionalization import labelled
from bigcsn.points.lazy import lazy
from bigcsn.points.observed import Observed


@dataclass(frozen=True, eq=False)
class MapData:
    """The samples and the grid are in the file's coordinates. `projection` turns those into lengths.

    If only part of the grid is mapped, `inside` has those cells' flat indices. They are within the
    mask's `outline`, and among the cells that a grid of targets has `chosen`, if there are such.
    `notes` are about these, and not about the fit.
    """

    samples: Samples
    projection: Projection
    grid: Grid
    trend: Trend = field(default_factory=Trend)
    inside: Array | None = None
    outline: Any = None
    chosen: Array | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def empty(
        cls, grid: Grid, variables: int, projection: Projection | None = None, time: str = ""
    ) -> "MapData":
        """Give a grid with no samples, for a simulation. `time` is as `ModelChoice` has it."""
        axes, none = tuple("xyzt"[: len(grid.shape)]), np.zeros((0, variables))
        axes = (*axes[:-1], "time") if time else axes
        names = [f"value{index + 1}" for index in range(variables)] if variables > 1 else ["value"]
        limits = none, none, Covariates(none[:, :0])
        samples = Samples(
            "", np.zeros((0, len(axes))), *limits, axes, tuple(names), dated=time == "dates"
        )
        return cls(samples, projection or Projection([0.0] * len(axes)), grid)

    def __str__(self) -> str:
        samples, censored, empty = self.samples, self.samples.censored, self.samples.empty
        text = f"{np.sum(~empty):,} values of {samples.value_names[0]}"
        text += f", {censored.sum():,} of them censored" if censored.any() else ""
        text += f", and {empty.sum():,} empty" if empty.any() else ""
        return f"{text}; the maps have {self.extent}"

    @property
    def extent(self) -> str:
        return str(self.grid) + (
            "" if self.inside is None else f", of which {len(self.inside):,} are mapped"
        )

    @lazy
    def observed(self) -> Observed:
        """Give the rows that have a value, with their places as lengths."""
        samples, rows = self.samples, ~self.samples.empty
        limits = samples.lower[rows, 0], samples.upper[rows, 0]
        places = self.projection.lengths(samples.points[rows])
        design = self.trend.design(samples.covariates[rows])
        return Observed(places, *limits, design, self.trend.level_sds, samples.timed)

    @lazy
    def joint(self) -> Observed:
        """Give those, and after them the other variables' values. A sample's number is its row."""
        samples = self.samples
        places = labelled(
            self.projection.lengths(samples.points), 0, np.arange(len(samples.points))
        )
        first = replace(self.observed, places=places[~samples.empty], others=len(samples.others))
        lower, upper = np.transpose(list(samples.others.values()), (2, 1, 0))
        return first.joined(places, lower, upper, self.trend.design(samples.covariates))

    @property
    def points(self) -> Array:
        """Where the rows that have a value are, in the grid's coordinates."""
        return self.unwrapped(self.samples.points[~self.samples.empty])

    @property
    def mapped(self) -> Array:
        """The flat indices of the cells that are mapped."""
        return np.arange(math.prod(self.grid.shape)) if self.inside is None else self.inside

    def filled(self, values: Array) -> Array:
        """Spread (any, mapped cell, ...) values over all the cells, with NaN in the others."""
        return fill_cells(values, self.inside, math.prod(self.grid.shape))

    @property
    def coordinates(self) -> dict[str, Any]:
        """The grid's axes under the store's names. Dates have the units by which xarray knows them."""
        axes: dict[str, Any] = dict(zip("xyz", self.grid.axes, strict=False))
        if self.samples.dated or len(self.grid.shape) > 3:
            axes = dict(zip("xyz", self.grid.axes[:-1], strict=False))
            axes["time"] = (
                "time",
                self.grid.axes[-1],
                {"units": dates.UNITS} if self.samples.dated else {},
            )
        return axes

    def require_plane(self, flag: str) -> list[int]:
        if len(self.samples.plane) < 2:
            raise InputError(f"{flag} needs two axes of space, and this map has one; leave it out")
        return self.samples.plane

    def unwrapped(self, points: Array) -> Array:
        """Count the points' longitudes as the grid's are counted."""
        middle = self.grid.origin + self.grid.spacing * np.subtract(self.grid.shape, 1) / 2
        return replace(self.projection, centre=middle.tolist()).unwrapped(points)

    def cells(self, points: Array) -> Array:
        """Give the flat index of each point's cell. A point off the grid is refused."""
        cells = self.grid.cells_within(self.unwrapped(points))
        return np.ravel_multi_index(tuple(cells.T), self.grid.shape)

    def rows_by_cell(self, points: Array) -> Array:
        """Give for every cell the first of these points that is at its centre, or -1."""
        rows, central = (
            np.full(math.prod(self.grid.shape), -1),
            self.grid.at_centres(self.unwrapped(points)),
        )
        rows[self.cells(points[central])[::-1]] = np.flatnonzero(central)[::-1]
        return rows

    def look_up(self, by_cell: Array, points: Array) -> Array:
        """Give the entry of each point's cell, or -1 off the grid."""
        found, on = np.full(len(points), -1), self.grid.holds(self.unwrapped(points))
        found[on] = by_cell[self.cells(points[on])]
        return found

    def holds(self, points: Array) -> bool:
        return bool(self.grid.holds(self.unwrapped(points)).all())


def fill_cells(values: Array, inside: Array | None, cells: int) -> Array:
    """Spread (any, inside cell, ...) values over so many cells, with NaN in the others."""
    if inside is None:
        return values
    whole = np.full((len(values), cells, *values.shape[2:]), np.nan, values.dtype)
    whole[:, inside] = values
    return whole
