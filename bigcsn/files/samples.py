"""Samples at points, and their coordinate system."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import dates, limits, systems
from bigcsn.files.columns import LATITUDES, LONGITUDES, TIMES, plane_of
from bigcsn.files.covariates import Covariates
from bigcsn.files.rasters import Raster
from bigcsn.files.strays import within_degrees
from bigcsn.files.table import plain_name


@dataclass(frozen=True, eq=False)
class Samples:
    """`points` is (point, axis). `lower` and `upper` are (point, variable): equal where a value was
    measured, and NaN where there is none. `others` has such limits of the variables to co-krige with,
    by name, as (point, lower | upper).

    `indexed` says that the file gave no coordinates, so that the points are a grid's indices.
    `dimensions` are an array's own names for its axes. If `dated`, the last axis counts days.
    `units` are those that a table's header gives its columns, by name.
    """

    source: str
    points: Array
    lower: Array
    upper: Array
    covariates: Covariates
    axis_names: tuple[str, ...]
    value_names: tuple[str, ...]
    others: Mapping[str, Array] = field(default_factory=dict)
    gridded: bool = False
    indexed: bool = False
    dated: bool = False
    dimensions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    crs: str | None = None
    units: Mapping[str, str] = field(default_factory=dict)

    @property
    def censored(self) -> Array:
        return np.any(self.lower < self.upper, axis=1)

    @property
    def empty(self) -> Array:
        return np.any(np.isnan(self.lower), axis=1)

    @property
    def values(self) -> Array:
        """NaN where there is no measurement."""
        return np.where(self.lower == self.upper, self.lower, np.nan)

    @property
    def timed(self) -> bool:
        """Whether the last axis is time, beside some of space."""
        names = self.axis_names
        return len(names) > 1 and (self.dated or len(names) > 3 or plain_name(names[-1]) in TIMES)

    @property
    def plane(self) -> list[int]:
        """The axes that a polygon or a raster calls x and y; fewer if there are not two of space."""
        return plane_of(self.dimensions or self.axis_names[: len(self.axis_names) - self.timed])

    @property
    def in_degrees(self) -> bool:
        """Whether the `plane` is of longitude and latitude."""
        names = {plain_name(name) for name in self.dimensions or self.axis_names}
        named = names & set(LONGITUDES) and names & set(LATITUDES)
        return bool(named) and not self.indexed and within_degrees(self.points[:, self.plane])

    def labelled(self, points: Array) -> dict[str, Array]:
        """Give (point, axis) coordinates as named columns, with dates as such."""
        columns = dict(zip(self.axis_names, points.T, strict=True))
        return columns | (
            {self.axis_names[-1]: dates.as_dates(points[:, -1])} if self.dated else {}
        )


def require_mappable(source: object, count: int) -> None:
    limits.require(source, count, limits.MAP_POINTS, "points", "thin it, or map it in parts")


def on_raster(samples: Samples, points: Array, raster: Raster) -> Array:
    """Give points of the samples' kind as a raster's own x and y."""
    if len(samples.plane) < 2:
        raise InputError(f"{samples.source} has one axis of space, and a raster two; leave it out")
    return systems.reprojected(
        samples.source, points[:, samples.plane], system_of(samples), raster.crs
    )


def system_of(samples: Samples) -> str | None:
    """Give the samples' coordinate system, if it is known. Bare degrees are taken as WGS 84."""
    return samples.crs or (systems.DEGREES if samples.in_degrees else None)


def in_own_system(samples: Samples) -> Samples:
    """Hold the coordinates against the system that is stated for them. One of degrees makes x and y such."""
    if not samples.crs or len(plane := samples.plane) < 2:
        return samples
    small = within_degrees(samples.points[:, plane])
    if not small and samples.crs != systems.DEGREES:
        return samples
    degrees = systems.in_degrees("the coordinate system", samples.crs)
    if (degrees and not small) or (samples.in_degrees and not degrees):
        raise InputError(
            f"{samples.source}: its coordinates are {'' if small else 'not '}degrees, unlike those of "
            f"{samples.crs:.40}; give their own system to --crs or --geotiff, since maps are not reprojected"
        )
    if samples.in_degrees or not degrees:
        return samples
    own = dict(zip(plane, ("longitude", "latitude"), strict=True))
    return replace(
        samples, dimensions=tuple(own.get(*one) for one in enumerate(samples.axis_names))
    )
