"""Samples at points, and how a table's columns are read as such."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import censoring, dates, limits, systems
from bigcsn.files.covariates import Covariates, is_category, raster_covariate, read_covariate
from bigcsn.files.features import Features
from bigcsn.files.laboratory import of_one_analyte, require_one_analyte
from bigcsn.files.rasters import Raster
from bigcsn.files.strays import without_strays
from bigcsn.files.table import Table, plain_name

_AFFIXES = (
    "{}",
    "{}dd",
    "{}deg",
    "{}degrees",
    "{}wgs84",
    "{}84",
    "{}83",
    "decimal{}",
    "dec{}",
    "gps{}",
    "dec{}va",
)
LONGITUDES, LATITUDES = (
    tuple(form.format(stem) for form in _AFFIXES for stem in stems)
    for stems in (("longitude", "lon", "long", "lng"), ("latitude", "lat"))
)
COORDINATES = (
    ("x", "y", "z"),
    ("xlocation", "ylocation", "zlocation"),
    ("xcoord", "ycoord", "zcoord"),
    ("easting", "northing"),
    ("east", "north"),
    ("col", "row"),
    ("column", "row"),
    LONGITUDES + LATITUDES,
)
DIMENSIONS = (
    ("x", "easting", "east", "col", "column", "rlon", "xc", *LONGITUDES),
    ("y", "northing", "north", "row", "rlat", "yc", *LATITUDES),
)
_TIMES = ("t", "time", "date", "datetime", "day", "days", "week", "month", "year", "hour")


@dataclass(frozen=True)
class Columns:
    """A table's columns by name, or by number from 1. Those that are left empty are looked for.

    `others` are the variables to co-krige with. `categories`, if given, are the covariates to read as
    text. `rasters` are further covariates, and `crs` is the points' system if they do not state one.
    """

    values: Sequence[str] = ()
    coordinates: Sequence[str] = ()
    covariates: Sequence[str] = ()
    censored: Sequence[str] = ()
    between: Sequence[str] = ()
    others: Sequence[str] = ()
    categories: Collection[str] | None = None
    rasters: Mapping[str, Raster] = field(default_factory=dict)
    crs: str | None = None

    @property
    def beyond_values(self) -> bool:
        """Whether it asks for more than a grid has."""
        return any((self.covariates, self.censored, self.between, self.others, self.rasters))


@dataclass(frozen=True, eq=False)
class Samples:
    """`points` is (point, axis). `lower` and `upper` are (point, variable): equal where a value was
    measured, and NaN where there is none. `others` has such limits of the variables to co-krige with,
    by name, as (point, lower | upper).

    `indexed` says that the file gave no coordinates, so that the points are a grid's indices.
    `dimensions` are an array's own names for its axes. If `dated`, the last axis counts days.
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
        return len(names) > 1 and (self.dated or len(names) > 3 or plain_name(names[-1]) in _TIMES)

    @property
    def plane(self) -> list[int]:
        """The axes that a polygon or a raster calls x and y; fewer if there are not two of space."""
        return _plane(self.dimensions or self.axis_names[: len(self.axis_names) - self.timed])

    @property
    def in_degrees(self) -> bool:
        """Whether the `plane` is of longitude and latitude."""
        names = {plain_name(name) for name in self.dimensions or self.axis_names}
        named = names & set(LONGITUDES) and names & set(LATITUDES)
        return bool(
            named
            and (not len(self.points) or np.nanmedian(np.abs(self.points[:, self.plane])) <= 360)
        )

    def labelled(self, points: Array) -> dict[str, Array]:
        """Give (point, axis) coordinates as named columns, with dates as such."""
        columns = dict(zip(self.axis_names, points.T, strict=True))
        return columns | (
            {self.axis_names[-1]: dates.as_dates(points[:, -1])} if self.dated else {}
        )


def _plane(names: Sequence[str]) -> list[int]:
    found = [[i for i, name in enumerate(names) if plain_name(name) in kind] for kind in DIMENSIONS]
    return [one[0] for one in found] if all(found) else list(range(len(names)))[:2]


def require_mappable(source: object, count: int) -> None:
    limits.require(source, count, limits.MAP_POINTS, "points", "thin it, or map it in parts")


def _chosen(table: Table, keys: Sequence[str]) -> list[int]:
    return [
        table.index(int(key) if key.isdecimal() and key not in table.names else key) for key in keys
    ]


def read_points(table: Table, indices: Sequence[int], dated: bool) -> Array:
    """Read coordinates, in which -999 may be true. If `dated`, the last are dates."""
    columns = [table.column(index, ()) for index in indices[: len(indices) - dated]]
    return np.column_stack(
        columns + [dates.read_days(table, index) for index in indices[-1:] if dated]
    )


def read_other(table: Table, index: int) -> Array:
    """Read a variable to co-krige with, as (row, lower | upper)."""
    if is_category(table, index) and not censoring.holds_values(table, index):
        raise InputError(
            f"{table.path}: {table.label(index)} is a category; give it to --covariate, not to --with"
        )
    found = censoring.read_values(table, index)
    return np.column_stack([found.lower, found.upper])


def samples_of(source: Table | Features, columns: Columns) -> Samples:
    """Read a table's rows, or a file of points, as samples."""
    table, crs = (source, None) if isinstance(source, Table) else _with_geometry(source, columns)
    require_mappable(table.path, len(table.values))
    table = of_one_analyte(table, columns.values)
    roles = _Roles.of(table, columns)
    dated = dates.holds_dates(table, roles.placed[-1])
    points = read_points(table, roles.placed, dated)
    require_one_analyte(table, points, roles.covariates)
    taken = None if len(roles.measured) > 1 else [*roles.placed, *roles.covariates, *roles.others]
    values = [
        censoring.read_values(table, i, roles.flags, roles.between, taken) for i in roles.measured
    ]
    lower, upper = np.transpose([(one.lower, one.upper) for one in values], (1, 2, 0))
    if (lost := np.isnan(points.sum(axis=1)) & ~np.isnan(lower).all(axis=1)).any():
        raise InputError(
            f"{table.place(lost)}: a value with no position; complete or remove the row"
        )
    if np.isnan(points.sum(axis=1)).all():
        raise InputError(f"{table.path} has no points; check the columns")
    names = tuple(map(table.label, roles.placed)), tuple(map(table.label, roles.measured))
    placed = Samples(
        str(table.path),
        points,
        lower,
        upper,
        Covariates(points[:, :0]),
        *names,
        dated=dated,
        crs=crs or columns.crs,
    )
    placed = in_own_system(placed)
    warnings: list[str] = []
    if len(plane := placed.plane) == 2:
        points[:, plane], warnings = without_strays(table, points[:, plane], placed.in_degrees)
    kept = ~np.isnan(points.sum(axis=1))
    covariates, stated = {}, columns.categories
    for index, name in zip(roles.covariates, columns.covariates, strict=True):
        category = is_category(table, index) if stated is None else name in stated
        if stated is None and dates.holds_dates(table, index):
            raise InputError(
                f"{table.path}: {table.label(index)} holds dates; give it to --coordinates"
            )
        covariates[table.label(index) if stated is None else name] = read_covariate(
            table, index, kept, category
        )
    samples = replace(
        placed,
        points=points[kept],
        lower=lower[kept],
        upper=upper[kept],
        others={table.label(index): read_other(table, index)[kept] for index in roles.others},
        notes=(
            *(note for one in values for note in one.notes),
            *_notes(table, roles, points[kept]),
        ),
        warnings=tuple(warnings),
    )
    for name, raster in columns.rasters.items():
        covariates[name] = raster_covariate(
            table, kept, name, raster, on_raster(samples, samples.points, raster)
        )
    return replace(samples, covariates=Covariates.of(covariates, kept.sum(), columns.rasters))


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
    small = np.nanmedian(np.abs(samples.points[:, plane]), axis=0).max() <= 360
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


def _with_geometry(features: Features, columns: Columns) -> tuple[Table, str | None]:
    """Give the table with its coordinates, and their system. Columns of coordinates come first."""
    points, crs = features.points(), features.crs
    if features.columns:
        table = Table.of_columns(features.source, features.columns)
        named = [one for name in columns.coordinates for one in table.find([name])]
        placed = named if columns.coordinates else max(map(table.find, COORDINATES), key=len)
        if len(placed) > 1 and len(placed) >= len(columns.coordinates):
            own = table.values[:, placed][:, _plane([table.names[index] for index in placed])]
            return table, crs if np.allclose(own, points[:, :2], equal_nan=True) else None
    standard = features.source.lower().endswith("json") and np.nanmax(np.abs(points[:, :2])) <= 180
    crs = crs or columns.crs or (systems.DEGREES if standard else None)
    degrees = crs is not None and systems.in_degrees(features.source, crs)
    names = ("longitude", "latitude", "z") if degrees else ("x", "y", "z")
    return features.table(dict(zip(names, points.T, strict=False))), crs


@dataclass(frozen=True)
class _Roles:
    """The indices of the columns in each role."""

    placed: list[int]
    measured: list[int]
    covariates: list[int]
    others: list[int]
    flags: list[int]
    between: list[int]

    @classmethod
    def of(cls, table: Table, columns: Columns) -> "_Roles":
        """Take the columns that are named, and look for the rest."""
        named = (
            columns.values,
            columns.covariates,
            columns.others,
            columns.censored,
            columns.between,
        )
        measured, covariates, others, flags, between = (_chosen(table, keys) for keys in named)
        aside = censoring.named_flags(table) + [0] * table.has_row_names
        usual = ([i for i in table.find(names) if i not in measured] for names in COORDINATES)
        placed = _chosen(table, columns.coordinates) or max(usual, key=len)
        taken = placed + measured + covariates + others + flags + between + aside
        rest = [
            i
            for i in range(len(table.names))
            if i not in taken and censoring.holds_values(table, i)
        ]
        rest = [index for index in rest if index not in censoring.limit_columns(table)] or rest
        rest = [index for index in rest if index in table.numeric] or rest
        if not measured and not rest:
            if presences := [
                one for one in censoring.named_flags(table) if one not in flags + covariates
            ]:
                measured = presences[:1]
            elif len(placed) > 1 and placed[-1:] == table.find(["z"]) and not columns.coordinates:
                measured = [placed.pop()]
        if not 1 <= len(placed) <= 4 or len(set(placed + measured)) < len(placed + measured):
            options = ", ".join(table.label(index) for index in table.numeric)
            raise InputError(
                f"{table.path}: name 1 to 3 other columns with --coordinates, and perhaps one of dates; "
                f"it has {options}"
            )
        if not measured and len(rest) != 1:
            raise InputError(
                f"{table.path}: name a column with --value; it has "
                + (", ".join(map(table.label, rest)) or "no other")
            )
        measured = measured or rest
        if set(measured) & set(covariates):
            raise InputError(f"{table.path}: the value is also a --covariate; name other columns")
        roles = {
            "the value itself": measured,
            "a coordinate": placed,
            "a --covariate too": covariates,
        }
        for role, indices in roles.items():
            for index in set(others) & set(indices):
                raise InputError(
                    f"{table.path}: --with {table.label(index)} is {role}; leave it out"
                )
        if len(set(covariates)) < len(covariates):
            raise InputError(f"{table.path}: --covariate names a column twice; name each once")
        return cls(_time_last(table, placed), measured, covariates, others, flags, between)


def _time_last(table: Table, placed: list[int]) -> list[int]:
    times = [index for index in placed if dates.holds_dates(table, index)]
    if len(placed) > 3 and not times:
        times = [index for index in placed if index in table.find(_TIMES)]
    if len(times) > 1 or (len(placed) > 3 and not times):
        raise InputError(
            f"{table.path}: --coordinates takes up to three of space, and one of dates or called time; "
            "leave the others out"
        )
    return [index for index in placed if index not in times] + times


def _notes(table: Table, roles: _Roles, points: Array) -> tuple[str, ...]:
    notes = [f"{note[0].upper()}{note[1:]}." for note in table.notes]
    unused = [i for i in table.faults if i not in roles.placed and dates.holds_dates(table, i)]
    if unused and 2 * len(np.unique(points, axis=0)) <= len(points):
        names = " ".join(map(table.label, [*roles.placed, unused[0]]))
        notes.append(
            f"Places repeat, and their dates are not used; to map in time, give --coordinates {names}."
        )
    return tuple(notes)
