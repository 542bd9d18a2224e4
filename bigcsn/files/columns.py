"""Which of a table's columns are coordinates, values, covariates and flags."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from bigcsn.errors import InputError
from bigcsn.files import censoring, dates
from bigcsn.files.rasters import Raster
from bigcsn.files.table import Table, plain_name

_AFFIXES = (
    *("{}", "{}dd", "{}deg", "{}degrees", "{}wgs84", "{}84", "{}83"),
    *("decimal{}", "dec{}", "gps{}", "dec{}va"),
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
TIMES = ("t", "time", "date", "datetime", "day", "days", "week", "month", "year", "hour")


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


@dataclass(frozen=True)
class Roles:
    """The indices of the columns in each role."""

    placed: list[int]
    measured: list[int]
    covariates: list[int]
    others: list[int]
    flags: list[int]
    between: list[int]

    @classmethod
    def of(cls, table: Table, columns: Columns) -> "Roles":
        """Take the columns that are named, and look for the rest."""
        named = (
            columns.values,
            columns.covariates,
            columns.others,
            columns.censored,
            columns.between,
        )
        measured, covariates, others, flags, between = (_chosen(table, keys) for keys in named)
        flagging, limiting = censoring.named_flags(table), censoring.limit_columns(table)
        aside = flagging + [0] * table.has_row_names
        usual = ([i for i in table.find(names) if i not in measured] for names in COORDINATES)
        placed = _chosen(table, columns.coordinates) or max(usual, key=len)
        taken = placed + measured + covariates + others + flags + between + aside
        rest = [
            i
            for i in range(len(table.names))
            if i not in taken and censoring.holds_values(table, i)
        ]
        rest = [index for index in rest if index not in limiting] or rest
        rest = [index for index in rest if index in table.numeric] or rest
        if not measured and not rest:
            if presences := [one for one in flagging if one not in flags + covariates]:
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
        times = [index for index in placed if index in table.find(TIMES)]
    if len(times) > 1 or (len(placed) > 3 and not times):
        raise InputError(
            f"{table.path}: --coordinates takes up to three of space, and one of dates or called time; "
            "leave the others out"
        )
    return [index for index in placed if index not in times] + times


def _chosen(table: Table, keys: Sequence[str]) -> list[int]:
    return [
        table.index(int(key) if key.isdecimal() and key not in table.names else key) for key in keys
    ]


def plane_of(names: Sequence[str]) -> list[int]:
    """Find which of the axes of these names are x and y."""
    found = [[i for i, name in enumerate(names) if plain_name(name) in kind] for kind in DIMENSIONS]
    return [one[0] for one in found] if all(found) else list(range(len(names)))[:2]
