"""Places to predict at, read by the names of the samples' own columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import dates
from bigcsn.files.columns import LATITUDES, LONGITUDES
from bigcsn.files.covariates import Covariates, raster_covariate, read_covariate
from bigcsn.files.features import Features
from bigcsn.files.laboratory import units_differ
from bigcsn.files.sample_tables import read_other, read_points
from bigcsn.files.samples import Samples, on_raster, system_of
from bigcsn.files.strays import far_targets
from bigcsn.files.table import Table, plain_name


@dataclass(frozen=True, eq=False)
class Targets:
    """Places with their covariates, and any of the other variables, as in `Samples`."""

    points: Array
    covariates: Covariates
    others: Mapping[str, Array] = field(default_factory=dict)

    @classmethod
    def among(cls, samples: "Samples | Targets", rows: Array | slice) -> "Targets":
        others = {name: limits[rows] for name, limits in samples.others.items()}
        return cls(samples.points[rows], samples.covariates[rows], others)

    @classmethod
    def joined(cls, parts: Sequence["Targets"]) -> "Targets":
        """Put them end to end. Another variable that one of them lacks is NaN there."""
        others = {
            name: np.vstack(
                [one.others.get(name, np.full((len(one.points), 2), np.nan)) for one in parts]
            )
            for name in dict.fromkeys(name for one in parts for name in one.others)
        }
        covariates = reduce(Covariates.followed_by, (one.covariates for one in parts))
        return cls(np.vstack([one.points for one in parts]), covariates, others)

    @property
    def aided(self) -> Array:
        """Which of them have a value of some other variable."""
        return np.any(
            [np.zeros(len(self.points)), *(~np.isnan(one[:, 0]) for one in self.others.values())],
            axis=0,
        )


def doubts_of(targets: Targets, samples: Samples) -> list[str]:
    """Say which targets lie far from all the samples."""
    if len(plane := samples.plane) < 2 or not len(samples.points):
        return []
    return far_targets(samples.points[:, plane], targets.points[:, plane], samples.in_degrees)


def targets_of(source: Table | Features, samples: Samples) -> Targets:
    """Read by the samples' names for the columns; a table without names, in that order from the left."""
    axes, own = list(samples.dimensions or samples.axis_names), samples.covariates
    table = source if isinstance(source, Table) else _with_geometry(source, samples, axes)
    names = [name for name in own.names if name not in own.rasters]
    if any(table.names):
        for name in names:
            if not table.find([name]):
                raise InputError(
                    f"{table.path}: the covariate {name} is missing; add a column of it"
                )
        indices = [table.index(_known_as(table, name)) for name in axes + names]
        others = {name: table.index(name) for name in samples.others if table.find([name])}
    else:
        indices, others = _unnamed(table, axes + names, list(samples.others))
    for name, index in (*zip(axes + names, indices, strict=True), *others.items()):
        mine, theirs = table.units[index], samples.units.get(name, "")
        if units_differ(mine, theirs):
            raise InputError(
                f"{table.path}: {name} is in {mine:.30} here and in {theirs:.30} among the samples; "
                "give both in one unit"
            )
    if samples.dated and not dates.holds_dates(table, indices[len(axes) - 1]):
        raise InputError(
            f"{table.path}: {axes[-1]} must hold dates, as the samples' does; write 2024-01-31"
        )
    points = read_points(table, indices[: len(axes)], samples.dated)
    if (unplaced := np.isnan(points.sum(axis=1))).any():
        raise InputError(
            f"{table.place(unplaced)}: a point with no position; complete or remove the row"
        )
    columns = {
        name: read_covariate(table, index, ~unplaced, name in own.levels)
        for name, index in zip(names, indices[len(axes) :], strict=True)
    }
    for name, raster in own.rasters.items():
        columns[name] = raster_covariate(
            table, ~unplaced, name, raster, on_raster(samples, points, raster)
        )
    covariates = Covariates.of(
        {name: columns[name] for name in own.names}, len(points), own.rasters
    )
    return Targets(
        points, covariates, {name: read_other(table, one) for name, one in others.items()}
    )


def _with_geometry(features: Features, samples: Samples, axes: list[str]) -> Table:
    """Take the geometry, in the samples' system. If that is not known, their columns come first."""
    crs, own = system_of(samples), {plain_name(name) for name in features.columns}
    if not (crs and features.crs) and own >= set(map(plain_name, axes)):
        return features.table({})
    rest = [name for index, name in enumerate(axes) if index not in samples.plane]
    names = [axes[index] for index in samples.plane] + rest[: len(rest) - samples.timed]
    return features.table(dict(zip(names, features.points(crs).T, strict=False)))


def _unnamed(
    table: Table, wanted: list[str], others: list[str]
) -> tuple[list[int], dict[str, int]]:
    found = [int(name[7:]) if re.fullmatch(r"column \d+", name) else 0 for name in wanted]
    if min(found) > 0 and max(found) <= len(table.names) > len(wanted):
        return [number - 1 for number in found], {}
    if len(table.names) not in (len(wanted), len(wanted + others)):
        raise InputError(f"{table.path}: its columns have no names; call them {', '.join(wanted)}")
    return list(range(len(wanted))), dict(
        zip(others, range(len(wanted), len(table.names)), strict=False)
    )


def _known_as(table: Table, name: str) -> str:
    """The table's own name for a longitude or a latitude."""
    for names, plain in ((LONGITUDES, "x"), (LATITUDES, "y")):
        if (
            plain_name(name) in names
            and not table.find([name])
            and (found := table.find((*names, plain)))
        ):
            return table.names[found[0]]
    return name
