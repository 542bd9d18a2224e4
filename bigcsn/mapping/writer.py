"""Write the files of `bigcsn simulate` and `bigcsn predict`, whichever model makes the maps."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bigcsn import checks
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.fields.gridding import Grid
from bigcsn.files.rasters import checked_crs, write_geotiff
from bigcsn.files.spatial import Samples, Targets
from bigcsn.files.table import write_csv
from bigcsn.mapping.data import MapData
from bigcsn.mapping.mapper import Mapper
from bigcsn.mapping.matern_model import require_memory
from bigcsn.mapping.model import Sampling
from bigcsn.mapping.sites import Sites
from bigcsn.mapping.statistics import Statistics
from bigcsn.parallel import Execution
from bigcsn.report import point_models, spatial
from bigcsn.report.page import render
from bigcsn.store import Store, require_room

STORE, REPORT = "field.zarr", "report.html"
TABLE, POINTS, GAPS, RASTER = "maps.csv", "points.csv", "gaps.csv", "maps.tif"


@dataclass(frozen=True)
class Outputs:
    """What to write into `folder`. Creating one checks it, so that faults show before any long work.

    The maps are of what a new sample would measure, unless `noise_free`. `geotiff` is the
    coordinate system of a GeoTIFF to write, or "" for one with none.
    """

    folder: Path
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
            require_room(self.folder / name, 0)
        if self.geotiff is not None:
            checked_crs(self.geotiff)
            require_room(self.folder / RASTER, 0)

    def require_axes(self, count: int) -> None:
        if self.geotiff is not None and count != 2:
            raise InputError(
                f"--geotiff needs a map on two axes, and this has {count}; leave it out"
            )

    def require_cells(self, grid: Grid, tables: dict[str, Targets]) -> None:
        """Refuse maps for which even the least model would lack the memory or the disk."""
        cells = math.prod(grid.shape)
        require_memory(cells + sum(len(one.points) for one in tables.values()))
        require_room(self.folder / STORE, 4 * cells * self.draws * self.chains)

    @property
    def names(self) -> list[str]:
        return [*self.statistics.names, "realization"]

    def tables(self, samples: Samples, at: Targets | None) -> dict[str, Targets]:
        """Name a table for the given points, and one for the rows of the data that have no value."""
        wanted = [] if at is None else [at]
        if samples.empty.any() and not samples.gridded:
            wanted.append(Targets(samples.points[samples.empty], samples.covariates[samples.empty]))
        tables = dict(zip((POINTS, GAPS), wanted, strict=False))
        for name in tables:
            require_room(self.folder / name, 0)
        return tables


def write_maps(
    mapper: Mapper, tables: dict[str, Targets], outputs: Outputs, execution: Execution
) -> None:
    """Predict in the grid's cells and at the points of each table, and write every file."""
    data, targets = mapper.data, list(tables.values())
    mapper, sites = mapper.covering(targets, execution), Sites.on_grid(data, targets, execution)
    sampling = Sampling(outputs.draws, outputs.chains, outputs.seed, outputs.folder / STORE)
    prediction = mapper.model.predict(sites, sampling, execution)
    statistics = prediction.summarise(outputs.statistics.of, outputs.noise_free)
    values = np.concatenate([statistics, prediction.realizations(1)])
    maps, attributes = values[:, : sites.cells], prediction.store_realizations()

    _finish_store(data, outputs, maps, attributes)
    if outputs.geotiff is not None:
        _write_raster(data.grid, outputs, maps)
    ends = np.cumsum([0, sites.cells, *(len(one.points) for one in targets)])
    for name, rows in zip((TABLE, *tables), map(slice, ends, ends[1:]), strict=True):
        _write_table(name, outputs, data.samples, sites.points[rows], values[:, rows])
    _write_report(mapper, outputs, maps, prediction.report() | {"run": attributes})


def _write_raster(grid: Grid, outputs: Outputs, maps: Array) -> None:
    variables = np.moveaxis(maps.reshape(len(maps), *grid.shape, -1), -1, 0)
    bands = {
        f"{name}_{number}" if len(variables) > 1 else name: band
        for number, variable in enumerate(variables, start=1)
        for name, band in zip(outputs.names, variable, strict=True)
    }
    path, crs = outputs.folder / RASTER, outputs.geotiff or ""
    write_geotiff(path, bands, grid.origin.tolist(), grid.spacing, crs)


def _write_table(
    file: str, outputs: Outputs, samples: Samples, points: Array, values: Array
) -> None:
    """Write a row for each point, from (statistic, point, variable) values."""
    columns = dict(zip(samples.axis_names, points.T, strict=True))
    for variable, name in enumerate(samples.value_names):
        prefix = f"{name}_" if len(samples.value_names) > 1 else ""
        rows = zip(outputs.names, values[..., variable], strict=True)
        columns |= {prefix + statistic: row for statistic, row in rows}
    write_csv(outputs.folder / file, columns)


def _finish_store(data: MapData, outputs: Outputs, maps: Array, attributes: dict[str, Any]) -> None:
    """Add the maps beside the draws, with the same dimensions and the grid's coordinates."""
    store = Store((outputs.folder / STORE).resolve())
    draws = store.array("field")
    dimensions = "statistic", *draws.metadata.dimension_names[2:]
    axes = dict(zip(dimensions[1:], data.grid.axes, strict=False))
    store.set_coordinates("posterior", axes)
    coordinates = axes | {"statistic": np.array(outputs.names, dtype=object)}
    field = dimensions, maps.reshape(-1, *draws.shape[2:])
    store.add_group("maps", {"field": field}, coordinates)
    store.finish(attributes)


def _write_report(mapper: Mapper, outputs: Outputs, maps: Array, parts: dict[str, Any]) -> None:
    data, samples = mapper.data, mapper.data.samples
    points = data.points if len(samples.points) else None
    names = samples.axis_names, samples.value_names, outputs.names
    render(
        outputs.folder / REPORT,
        cube=spatial.cube_of(data.grid, *names, maps, points),
        data=data,
        simulated=points is None,
        choice=mapper.choice,
        outputs=outputs,
        calibration=point_models.calibration,
        **parts,
    )
