"""The files of `bigcsn simulate` and `bigcsn predict`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bigcsn import checks
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.fields.gridding import Grid
from bigcsn.files.rasters import checked_crs, write_geotiff
from bigcsn.files.spatial import Samples, Targets
from bigcsn.files.table import write_csv
from bigcsn.mapping.statistics import Statistics
from bigcsn.store import Store, require_room

STORE, REPORT = "field.zarr", "report.html"
TABLE, POINTS, GAPS, RASTER = "maps.csv", "points.csv", "gaps.csv", "maps.tif"


@dataclass(frozen=True)
class Request:
    """What to draw and map. Creating one checks it, so that faults show before any long work.

    The maps are of what a new sample would measure, unless `noise_free`. `geotiff` is the
    coordinate system of a GeoTIFF to write, or "" for one with none.
    """

    out: Path
    draws: int
    chains: int
    seed: int
    statistics: Statistics
    noise_free: bool = False
    geotiff: str | None = None

    def __post_init__(self) -> None:
        for name, least in (("draws", 1), ("chains", 1), ("seed", 0)):
            checks.whole_number(f"--{name}", getattr(self, name), least=least)
        for name in (STORE, TABLE, REPORT):
            require_room(self.out / name, 0)
        if self.geotiff is not None:
            checked_crs(self.geotiff)
            require_room(self.out / RASTER, 0)

    def require_axes(self, count: int) -> None:
        if self.geotiff is not None and count != 2:
            raise InputError(
                f"--geotiff needs a map on two axes, and this has {count}; leave it out"
            )

    @property
    def names(self) -> list[str]:
        return [*self.statistics.names, "realization"]


def wanted_points(samples: Samples, at: Targets | None, out: Path) -> dict[str, Targets]:
    """By the name of their table: the given points, and the rows of the data that have no value."""
    wanted = [] if at is None else [at]
    if samples.empty.any() and not samples.gridded:
        wanted.append(Targets(samples.points[samples.empty], samples.covariates[samples.empty]))
    tables = dict(zip((POINTS, GAPS), wanted, strict=False))
    for name in tables:
        require_room(out / name, 0)
    return tables


def write_table(
    path: Path,
    points: Array,
    axis_names: Sequence[str],
    value_names: Sequence[str],
    names: Sequence[str],
    values: Array,
) -> None:
    """`values` is (statistic, point, variable)."""
    columns = dict(zip(axis_names, points.T.tolist(), strict=True))
    for variable, name in enumerate(value_names):
        prefix = f"{name}_" if len(value_names) > 1 else ""
        columns |= {
            prefix + statistic: values[row, :, variable].tolist()
            for row, statistic in enumerate(names)
        }
    write_csv(path, columns)


def finish_store(
    request: Request, grid: Grid, dimensions: Sequence[Any], maps: Array, attributes: dict[str, Any]
) -> None:
    store, coordinates = (
        Store((request.out / STORE).resolve()),
        dict(zip(dimensions, grid.axes, strict=False)),
    )
    named = coordinates | {"statistic": np.array(request.names, dtype=object)}
    store.set_coordinates("posterior", coordinates)
    store.add_group(
        "maps", xr.DataArray(maps, named, ("statistic", *dimensions)).to_dataset(name="field")
    )
    store.finish(attributes)
    if request.geotiff is not None:
        variables = np.moveaxis(maps.reshape(len(maps), *grid.shape, -1), -1, 0)
        bands = {
            f"{name}_{number}" if len(variables) > 1 else name: band
            for number, variable in enumerate(variables, start=1)
            for name, band in zip(request.names, variable, strict=True)
        }
        origin = [axis[0] for axis in grid.axes]
        write_geotiff(request.out / RASTER, bands, origin, grid.spacing, request.geotiff)
