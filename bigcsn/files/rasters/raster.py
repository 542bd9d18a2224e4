"""A grid of values that carries its own place."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bigcsn.arrays import Array
from bigcsn.files.table import Table


@dataclass(frozen=True, eq=False)
class Raster:
    """`values` is (i, j), NaN where there is none. Node (i, j) is at origin + (i, j) @ steps."""

    kind: str
    values: Array
    origin: Array
    steps: Array
    crs: str | None = None
    degrees: bool = False
    notes: tuple[str, ...] = ()

    @property
    def points(self) -> Array:
        return self.origin + np.indices(self.values.shape).reshape(2, -1).T @ self.steps

    def at(self, places: Array) -> Array:
        """Give the value of the cell that holds each (x, y), or NaN off the grid."""
        nodes = np.rint((places - self.origin) @ np.linalg.inv(self.steps))
        nearest = np.clip(nodes, 0, np.subtract(self.values.shape, 1)).astype(int)
        # A point on the outer edge belongs to the cell inside it.
        on = (
            np.abs((places - self.origin) @ np.linalg.inv(self.steps) - nearest).max(axis=1) < 0.501
        )
        return np.where(on, self.values[tuple(nearest.T)], np.nan)

    def table(self, path: Path) -> Table:
        """The nodes that have a value, as x, y and z."""
        rows = np.column_stack([self.points, self.values.ravel()])
        rows = rows[np.isfinite(rows[:, 2])]
        return Table(
            path, ("x", "y", "z"), ("",) * 3, rows, np.arange(1, len(rows) + 1), {}, noun="node"
        )

    def __str__(self) -> str:
        (west, east), (south, north) = ((axis.min(), axis.max()) for axis in self.points.T)
        known = self.values[np.isfinite(self.values)]
        return (
            f"{self.kind} grid of {self.values.shape[0]:,} x {self.values.shape[1]:,} nodes; x "
            f"{west:.10g} to "
            f"{east:.10g}, y {south:.10g} to {north:.10g}; {len(known):,} values, "
            f"{known.min():.8g} to {known.max():.8g}"
        )
