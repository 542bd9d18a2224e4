"""A survey's regular grid of traces, and where they are on the map."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from bigcsn.arrays import Array

_OFF_LINE_M = 250.0  # How far from a 2D line, or a lone trace, a well may be and still tie to it.


@dataclass(frozen=True, eq=False)
class Grid:
    """Evenly stepped line numbers. A line known only `by_cdp` has those as its crosslines.

    `coordinates` is (inline, crossline, x | y), NaN where the headers have none, in units of
    `unit_m` metres. `lattice` turns [inline, crossline, 1] into [x, y], if the file is a 3D one.
    """

    inlines: Array
    crosslines: Array
    coordinates: Array
    by_cdp: bool = False
    unit_m: float = 1.0
    lattice: Array | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.inlines), len(self.crosslines)

    @cached_property
    def has_coordinates(self) -> bool:
        return bool(np.isfinite(self.coordinates).all())

    @property
    def lines(self) -> dict[str, Array]:
        if self.by_cdp:
            return {"cdp": self.crosslines}
        return {"inline": self.inlines, "crossline": self.crosslines}

    @property
    def lateral(self) -> dict[str, Array]:
        """The axes that arrays have: one of a single line is dropped, unless it is the last."""
        longer = {name: lines for name, lines in self.lines.items() if len(lines) > 1}
        return longer or dict([list(self.lines.items())[-1]])

    @property
    def lateral_shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.lateral.values()))

    def place(self, indices: Sequence[Any]) -> str:
        """Name the trace at an (inline, crossline) index by its lines."""
        pairs = zip(self.lines.items(), indices[-len(self.lines) :], strict=True)
        return ", ".join(f"{name} {lines[index]}" for (name, lines), index in pairs)

    def describe(self) -> str:
        return ", ".join(
            (f"{name}s {lines[0]}-{lines[-1]}" if len(lines) > 1 else f"{name} {lines[0]}")
            + (f" in steps of {lines[1] - lines[0]}" if np.any(np.diff(lines) > 1) else "")
            for name, lines in self.lines.items()
        )

    @cached_property
    def _tree(self) -> "scipy.spatial.KDTree":
        return scipy.spatial.KDTree(self.coordinates.reshape(-1, 2))

    def indices(self, keys: tuple[str, ...], places: Array) -> Array:
        """Fractional (inline, crossline) indices of rows of ("x", "y") or of line numbers.

        A point too far from a 2D line gets infinite ones.
        """
        if keys == ("x", "y"):
            if self.lattice is None or 1 in self.shape:
                distances, nearest = self._tree.query(places)
                found = np.column_stack(np.unravel_index(nearest, self.shape))
                return np.where(distances[:, None] * self.unit_m <= _OFF_LINE_M, found, np.inf)
            places = (places - self.lattice[2]) @ np.linalg.inv(self.lattice[:2])
        elif len(keys) == 1:
            places = np.column_stack([np.full(len(places), self.inlines[0]), places])
        axes = (self.inlines, self.crosslines)
        steps = [lines[1] - lines[0] if len(lines) > 1 else 1 for lines in axes]
        return (places - [lines[0] for lines in axes]) / steps

    def contains(self, indices: Array) -> Array:
        return np.asarray(((indices >= -0.5) & (indices < np.subtract(self.shape, 0.5))).all(-1))

    @cached_property
    def spacing_m(self) -> float:
        """Between neighbouring traces, along the axis where they are closer; 0 if unknown."""
        steps = [np.diff(self.coordinates, axis=axis) for axis in (0, 1) if self.shape[axis] > 1]
        if not steps or not self.has_coordinates:
            return 0.0
        return self.unit_m * min(float(np.linalg.norm(step, axis=-1).mean()) for step in steps)

    @cached_property
    def bin_m2(self) -> float | None:
        """The area that a trace stands for, in a cube with coordinates."""
        if self.lattice is None or 1 in self.shape:
            return None
        steps = np.diff([self.inlines[:2], self.crosslines[:2]]) * self.lattice[:2] * self.unit_m
        return float(abs(np.linalg.det(steps)))
