"""From a file's coordinates to lengths, and to the grid of the maps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bigcsn import checks
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.fields.gridding import Grid
from bigcsn.files.spatial import LATITUDES, LONGITUDES, Samples
from bigcsn.files.table import plain_name

_EARTH_RADIUS_M = 6_371_009.0
_WIDEST_PLANE = np.radians(45)  # From the centre. There a plane stretches distances by 11%.
_LEAST_GAP_DEGREES = 20.0


@dataclass(frozen=True)
class Projection:
    """`centre` is in the file's coordinates. `degrees` are the axes of longitude and latitude, if any.

    Those go to metres on the plane that keeps distances from the centre; or, for the whole `globe`,
    to three axes through the earth.
    """

    centre: Sequence[float]
    degrees: Sequence[int] = ()
    globe: bool = False

    @classmethod
    def of(cls, samples: Samples) -> "Projection":
        points = samples.points
        names = [plain_name(name) for name in samples.dimensions or samples.axis_names]
        degrees = [
            names.index(name) for kind in (LONGITUDES, LATITUDES) for name in kind if name in names
        ]
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        if len(degrees) != 2 or samples.indexed or np.abs(points[:, degrees]).max() > 360:
            return cls(centre.tolist())
        longitudes = np.unique(points[:, degrees[0]])
        gaps = np.diff(longitudes, append=longitudes[0] + 360)
        if gaps.max() > gaps[-1] + _LEAST_GAP_DEGREES:  # They lie on both sides of the seam.
            centre[degrees[0]] = longitudes[gaps.argmax()] + gaps.max() / 2 + 180
            centre[degrees[0]] -= 360 * (centre[degrees[0]] > 270)
        plane = cls(centre.tolist(), degrees)
        plane.require_latitudes(points, samples.source)
        wide = (
            np.hypot(*plane.lengths(points)[:, degrees].T).max() > _WIDEST_PLANE * _EARTH_RADIUS_M
        )
        if wide and len(names) > 2:
            raise InputError(
                f"{samples.source} spans too much of the earth for a third coordinate; leave it out"
            )
        return replace(plane, globe=bool(wide))

    def require_latitudes(self, points: Array, source: str) -> None:
        if self.degrees and np.abs(points[:, self.degrees[1]]).max(initial=0) > 90:
            raise InputError(
                f"{source} has latitudes beyond 90; see whether its columns are swapped"
            )

    def unwrapped(self, points: Array) -> Array:
        """With longitudes within 180 degrees of the centre."""
        points = points.copy()
        for axis in self.degrees[:1]:
            away = points[:, axis] - self.centre[axis]
            points[:, axis] -= 360 * np.round(away / 360) * (np.abs(away) > 180)
        return points

    @property
    def units(self) -> Array:
        """The length of a step of 1 along each axis, at the centre."""
        units = np.ones(len(self.centre))
        if self.degrees:
            latitude = np.radians(self.centre[self.degrees[1]])
            units[list(self.degrees)] = np.radians(_EARTH_RADIUS_M) * np.array(
                [np.cos(latitude), 1]
            )
        return units

    def lengths(self, points: Array) -> Array:
        places = points - self.centre
        if not self.degrees:
            return places
        turn, latitude = np.radians([places[:, self.degrees[0]], points[:, self.degrees[1]]])
        middle = np.radians(self.centre[self.degrees[1]])
        east, out, polar = (
            np.cos(latitude) * np.sin(turn),
            np.cos(latitude) * np.cos(turn),
            np.sin(latitude),
        )
        if self.globe:
            return _EARTH_RADIUS_M * np.column_stack([east, out, polar])
        north = np.cos(middle) * polar - np.sin(middle) * out
        angle = np.arctan2(np.hypot(east, north), np.sin(middle) * polar + np.cos(middle) * out)
        places[:, list(self.degrees)] = (
            _EARTH_RADIUS_M * np.array([east, north]) / np.sinc(angle / np.pi)
        ).T
        return places

    def names(self, axis_names: Sequence[str]) -> list[str]:
        """Of the axes of `lengths`."""
        renamed = dict(zip(self.degrees, ("east", "north"), strict=False))
        return (
            list("xyz")
            if self.globe
            else [renamed.get(axis, name) for axis, name in enumerate(axis_names)]
        )


def grid_around(
    samples: Samples,
    projection: Projection,
    cell: Sequence[float] | None,
    bounds: Sequence[float] | None,
) -> tuple[Samples, Grid]:
    """`cell` and `bounds` are in the file's coordinates. An array's indices become coordinates."""
    axes, size, ends = samples.points.shape[1], None, None
    if cell is not None:
        size = checks.broadcast("--cell", cell, (axes,), f"one size or {axes}")
        if (size <= 0).any():
            raise InputError(f"--cell is {size.tolist()}; give sizes above 0")
        if samples.indexed:
            samples = replace(samples, points=samples.points * size)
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
    return samples, Grid.around(projection.unwrapped(samples.points), size, ends, projection.units)


def on_grid(samples: Samples, grid: Grid) -> Samples:
    """With an array's indices as that grid's coordinates."""
    return (
        replace(samples, points=grid.origin + samples.points * grid.spacing)
        if samples.indexed
        else samples
    )
