"""Turn a file's coordinates into lengths, so that distances mean the same everywhere."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files.columns import LATITUDES, LONGITUDES
from bigcsn.files.samples import Samples
from bigcsn.files.table import plain_name

_EARTH_RADIUS_M = 6_371_009.0  # The mean radius.
_WIDEST_PLANE = np.radians(45)  # From the centre. There a plane stretches distances by 11%.
# Samples straddle the date line if some gap between them is this much wider than the gap across it.
_LEAST_GAP_DEGREES = 20.0


@dataclass(frozen=True)
class Projection:
    """Lengths from `centre`, which is in the file's coordinates.

    `degrees` are the axes of longitude and latitude, if any. Those become metres on the azimuthal
    equidistant plane (Snyder, 1987); or, for the whole `globe`, along three axes through the earth.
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
        if len(degrees) != 2 or not samples.in_degrees:
            return cls(centre.tolist())
        longitudes = np.unique(points[:, degrees[0]])
        gaps = np.diff(longitudes, append=longitudes[0] + 360)
        if gaps.max() > gaps[-1] + _LEAST_GAP_DEGREES:
            centre[degrees[0]] = longitudes[gaps.argmax()] + gaps.max() / 2 + 180
            centre[degrees[0]] -= 360 * (centre[degrees[0]] > 270)
        plane = cls(centre.tolist(), degrees)
        plane.require_latitudes(points, samples.source)
        farthest = np.hypot(*plane.lengths(points)[:, degrees].T).max()
        wide = farthest > _WIDEST_PLANE * _EARTH_RADIUS_M
        if wide and len(names) - samples.timed > 2:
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
        """Shift longitudes by whole turns, to within 180 degrees of the centre."""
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
            shrink = np.cos(np.radians(self.centre[self.degrees[1]]))
            units[list(self.degrees)] = np.radians(_EARTH_RADIUS_M) * np.array([shrink, 1])
        return units

    def unit_areas(self, points: Array) -> Array:
        """Give the area of a square of 1 by 1 at each point: in m2 for degrees, and else 1."""
        if not self.degrees:
            return np.ones(len(points))
        return np.radians(_EARTH_RADIUS_M) ** 2 * np.cos(np.radians(points[:, self.degrees[1]]))

    def lengths(self, points: Array) -> Array:
        """Project (point, axis) coordinates."""
        places = points - self.centre
        if not self.degrees:
            return places
        turn, latitude = np.radians([places[:, self.degrees[0]], points[:, self.degrees[1]]])
        middle = np.radians(self.centre[self.degrees[1]])
        east, out = np.cos(latitude) * np.sin(turn), np.cos(latitude) * np.cos(turn)
        polar = np.sin(latitude)
        if self.globe:
            return np.hstack([_EARTH_RADIUS_M * np.column_stack([east, out, polar]), places[:, 2:]])
        north = np.cos(middle) * polar - np.sin(middle) * out
        angle = np.arctan2(np.hypot(east, north), np.sin(middle) * polar + np.cos(middle) * out)
        plane = _EARTH_RADIUS_M * np.array([east, north]) / np.sinc(angle / np.pi)
        places[:, list(self.degrees)] = plane.T
        return places

    def names(self, axis_names: Sequence[str]) -> list[str]:
        """Name the axes that `lengths` returns."""
        if self.globe:
            return [*"xyz", *axis_names[2:]]
        renamed = dict(zip(self.degrees, ("east", "north"), strict=False))
        return [renamed.get(axis, name) for axis, name in enumerate(axis_names)]
