"""Scattered points to the cells of a regular grid."""

import math
from dataclasses import dataclass

import numpy as np

from bigcsn import checks
from bigcsn.arrays import Array
from bigcsn.errors import InputError

_LEAST_FILLED = 0.25  # A lattice that the points fill less of is taken for rounded coordinates.
_AT_CENTRE = 0.01  # Of a cell's size.
_CELLS_PER_POINT = 6
_FEWEST_STEPS = 3.5  # An axis shorter than so many square cells gets its own.
_THIN_CELLS = 10
# Targets form a grid if there are so many, if this share have neighbours on it, and if they fill this share.
_FEWEST_NODES, _LEAST_JOINED, _LEAST_NODES_FILLED = 20, 0.8, 0.02
_MOST_CELLS = {1: 20_000, 2: 4096, 3: 1000}  # By axes: what a fit takes a minute or so for.


@dataclass(frozen=True, eq=False)
class Grid:
    """`origin` is the centre of the first cell."""

    shape: tuple[int, ...]
    spacing: Array
    origin: Array

    @classmethod
    def around(
        cls,
        points: Array,
        cell: Array | None = None,
        bounds: Array | None = None,
        units: Array | float = 1.0,
        least_cells: int = 0,
    ) -> "Grid":
        """From the least to the greatest coordinate of (point, axis), or of `bounds`, (axis, 2).

        `units` are the lengths of a step of 1 along each axis, where they differ.
        """
        low, high = (points.min(axis=0), points.max(axis=0)) if bounds is None else bounds.T
        if (high <= low).any():
            raise InputError(
                "the points or --bounds have no extent along some axis; leave that coordinate out"
            )
        spacing = _cell_size(points, high - low, units, least_cells) if cell is None else cell
        shape = tuple(int(count) + 1 for count in np.floor((high - low) / spacing + 0.5))
        return cls.checked(shape, spacing, low)

    @classmethod
    def formed_by(cls, points: Array, spacing: Array) -> "Grid | None":
        """Give the grid whose nodes these points are, in any outline; or None if they form none.

        They may have one layer, which then gets that axis's `spacing`.
        """
        if len(points) < _FEWEST_NODES:
            return None
        low, extent, spacing = points.min(axis=0), np.ptp(points, axis=0), spacing.copy()
        for axis in np.flatnonzero(extent).tolist():
            gaps = np.diff(np.unique(points[:, axis]))
            step = np.median(gaps[gaps > 1e-6 * extent[axis]])
            spacing[axis] = extent[axis] / round(extent[axis] / step)
        grid = cls(tuple(round(steps) + 1 for steps in extent / spacing), spacing, low)
        sparse = len(points) < _LEAST_NODES_FILLED * math.prod(grid.shape)
        if sparse or min(grid.shape[:2]) < 3 or not grid.at_centres(points).all():
            return None
        filled = np.zeros(grid.shape, bool)
        filled[tuple(grid.cells(points).T)] = True
        for axis in range(min(filled.ndim, 2)):
            lines = np.moveaxis(filled, axis, 0)
            pairs = np.pad(lines[1:] & lines[:-1], [(1, 1)] + [(0, 0)] * (filled.ndim - 1))
            if np.sum(pairs[1:] | pairs[:-1]) < _LEAST_JOINED * len(points):
                return None
        return grid

    def over(self, axes: list[int], low: Array, high: Array) -> "Grid":
        """Crop or extend some axes by whole cells, to the centres from `low` to `high`."""
        step, origin, shape = self.spacing[axes], self.origin.copy(), np.array(self.shape)
        origin[axes] += step * np.ceil((low - origin[axes]) / step - _AT_CENTRE)
        shape[axes] = np.maximum(np.floor((high - origin[axes]) / step + _AT_CENTRE) + 1, 1)
        return Grid.checked(tuple(shape.tolist()), self.spacing, origin)

    @classmethod
    def checked(cls, shape: tuple[int, ...], spacing: Array, origin: Array) -> "Grid":
        size = 200.0 * math.prod(shape)
        checks.require_memory(size, f"a grid of {shape}", "give a larger --cell")
        return cls(shape, spacing, origin)

    def __str__(self) -> str:
        cells, sizes = (" x ".join(f"{n:g}" for n in part) for part in (self.shape, self.spacing))
        return f"{cells} cells of size {sizes}"

    @property
    def axes(self) -> list[Array]:
        return [
            first + step * np.arange(size)
            for first, step, size in zip(self.origin, self.spacing, self.shape, strict=True)
        ]

    @property
    def centres(self) -> Array:
        """(cell, axis)."""
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(
            -1, len(self.shape)
        )

    def cells(self, points: Array) -> Array:
        """The indices of the nearest centres, as if the grid went on for ever."""
        return np.floor((points - self.origin) / self.spacing + 0.5).astype(int)

    def holds(self, points: Array) -> Array:
        cells = self.cells(points)
        return np.all((cells >= 0) & (cells < self.shape), axis=1)

    def at_centres(self, points: Array) -> Array:
        """Tell which points are at a cell's centre, but for rounding."""
        offsets = (points - self.origin) / self.spacing - self.cells(points)
        return self.holds(points) & (np.abs(offsets) < _AT_CENTRE).all(axis=1)

    def cells_within(self, points: Array) -> Array:
        if (outside := ~self.holds(points)).any():
            raise InputError(
                f"{outside.sum()} points, the first at {points[outside][0].tolist()}, lie off the grid; "
                "fit with --bounds that hold them"
            )
        return self.cells(points)

    def widened(self, points: Array) -> "Grid":
        """By whole cells, until it holds these too."""
        cells = np.vstack(
            [self.cells(points), np.zeros(len(self.shape), int), np.subtract(self.shape, 1)]
        )
        ends = self.origin + self.spacing * np.array([cells.min(axis=0), cells.max(axis=0)])
        return Grid.around(ends, self.spacing)

    def average(self, points: Array, values: Array) -> tuple[Array, Array]:
        """Each point goes to the nearest centre. Per (*grid, variable): the mean, and of how many."""
        cells = self.cells_within(points)
        sums, counts = np.zeros((2, *self.shape, values.shape[1]))
        np.add.at(sums, tuple(cells.T), np.nan_to_num(values))
        np.add.at(counts, tuple(cells.T), np.isfinite(values))
        return np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0), counts


def _cell_size(points: Array, extent: Array, units: Array | float, least_cells: int) -> Array:
    """The points' own lattice if they have one; else square cells, to two digits.

    An axis that those would flatten, as depth in boreholes, gets cells of its own.
    """
    steps = np.array(
        [
            np.diff(np.unique(column)).min(initial=span)
            for column, span in zip(points.T, extent, strict=True)
        ]
    )
    steps = extent / np.round(extent / steps)
    places = (points - points.min(axis=0)) / steps
    filled = len(points) / np.prod(extent / steps + 1)
    if np.abs(places - places.round()).max() < _AT_CENTRE and filled >= _LEAST_FILLED:
        return steps
    cells = min(max(_CELLS_PER_POINT * len(points), least_cells), _MOST_CELLS[len(extent)])
    lengths, thin = extent * units, np.zeros(len(extent), bool)
    layers = np.minimum(np.round(extent / steps), _THIN_CELLS - 1)
    for axis in np.argsort(lengths):
        side = (lengths[~thin].prod() / (cells / (layers[thin] + 1).prod())) ** (1 / np.sum(~thin))
        if lengths[axis] >= _FEWEST_STEPS * side or np.sum(~thin) == 1:
            break
        thin[axis] = True
    rounded = [float(f"{size:.2g}") for size in np.broadcast_to(side / units, len(extent))]
    return np.where(thin, extent / layers, rounded)
