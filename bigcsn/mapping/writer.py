"""Write the files of `bigcsn simulate` and `bigcsn predict`, whichever model makes the maps."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bigcsn import checks
from bigcsn.arrays import Array
from bigcsn.deferred import shapely
from bigcsn.disk import require_room
from bigcsn.errors import InputError
from bigcsn.fields.gridding import Grid
from bigcsn.files import dates
from bigcsn.files.rasters.geotiff import checked_crs, is_geotiff, require_own_system, write_geotiff
from bigcsn.files.samples import Samples
from bigcsn.files.table import write_csv
from bigcsn.files.targets import Targets
from bigcsn.mapping.areas import Areas
from bigcsn.mapping.data import MapData
from bigcsn.mapping.mapper import Mapper
from bigcsn.mapping.matern_model import require_memory
from bigcsn.mapping.model import Sampling
from bigcsn.mapping.next_samples import choose_next, require_count
from bigcsn.mapping.region import read_areas
from bigcsn.mapping.sites import SiteMaker
from bigcsn.mapping.statistics import Statistics
from bigcsn.mapping.validation import validate
from bigcsn.parallel import Execution
from bigcsn.report import point_models, spatial
from bigcsn.report.page import render
from bigcsn.store import Store

STORE, REPORT = "field.zarr", "report.html"
TABLE, POINTS, GAPS, RASTER = "maps.csv", "points.csv", "gaps.csv", "maps.tif"
AREAS, NEXT = "areas.csv", "next.csv"


@dataclass(frozen=True)
class Outputs:
    """What to write into `folder`. Creating one checks it, so that faults show before any long work.

    The maps are of what a new sample would measure, unless `noise_free`. `geotiff` is the
    coordinate system of a GeoTIFF to write, or "" for one with none. `areas` is a file of polygons to
    sum over, and `next_count` how many more samples to place.
    """

    folder: Path
    draws: int
    chains: int
    seed: int
    statistics: Statistics
    noise_free: bool = False
    geotiff: str | None = None
    areas: Path | None = None
    next_count: int | None = None

    def __post_init__(self) -> None:
        for name, least in (("draws", 1), ("chains", 1), ("seed", 0)):
            checks.whole_number(f"--{name}", getattr(self, name), least=least)
        asked = [AREAS] * (self.areas is not None) + [NEXT] * (self.next_count is not None)
        for name in (STORE, TABLE, REPORT, *asked):
            require_room(self.folder / name, 0)
        if self.geotiff is not None:
            checked_crs(self.geotiff)
            require_room(self.folder / RASTER, 0)

    def require_axes(self, count: int) -> None:
        if self.geotiff is not None and count != 2:
            raise InputError(
                f"--geotiff needs a map on two axes, and this has {count}; leave it out"
            )

    def suited_to(self, samples: Samples, source: Path) -> "Outputs":
        """Give a GeoTIFF the samples' own system. If their `source` is a GeoTIFF, the maps are one too."""
        self.require_axes(samples.points.shape[1])
        if not samples.crs:
            return self
        if self.geotiff:
            require_own_system(self.geotiff, samples.crs)
        elif self.geotiff == "" or (source.is_file() and is_geotiff(source)):
            return replace(self, geotiff=samples.crs)
        return self

    def prepare(self, data: MapData, tables: dict[str, Targets]) -> Areas | None:
        """Read the areas, and refuse maps for which any model would lack the memory or the disk."""
        cells = len(data.mapped)
        require_memory(cells + sum(len(one.points) for one in tables.values()))
        require_room(self.folder / STORE, 4 * cells * self.draws * self.chains)
        if self.next_count is not None:
            require_count(self.next_count, data)
        return (
            None if self.areas is None else Areas.of(read_areas(self.areas, "--areas", data), data)
        )

    @property
    def names(self) -> list[str]:
        return [*self.statistics.names, "realization"]

    def tables(self, samples: Samples, at: Targets | None) -> dict[str, Targets]:
        """Name a table for the given points, and one for the rows of the data that have no value."""
        wanted = [] if at is None else [at]
        if samples.empty.any() and not samples.gridded:
            wanted.append(Targets.among(samples, samples.empty))
        tables = dict(zip((POINTS, GAPS), wanted, strict=False))
        for name in tables:
            require_room(self.folder / name, 0)
        return tables


def write_maps(
    mapper: Mapper,
    tables: dict[str, Targets],
    outputs: Outputs,
    execution: Execution,
    areas: Areas | None = None,
) -> list[str]:
    """Predict in the mapped cells and at the points of each table, and write every file.

    Returns what a user should read of them.
    """
    data, targets = mapper.data, list(tables.values())
    mapper, maker = mapper.given(targets, execution), SiteMaker(data, targets, execution)
    sites, rows = maker.cells_and_targets()
    sampling = Sampling(outputs.draws, outputs.chains, outputs.seed, outputs.folder / STORE)
    prediction = mapper.model.predict(sites, sampling, execution)
    statistics = prediction.summarise(outputs.statistics.of, outputs.noise_free)
    values = np.concatenate([statistics, prediction.realizations(1)])
    maps, attributes = data.filled(values[:, : sites.cells]), prediction.store_realizations()

    _finish_store(data, outputs, maps, attributes)
    if outputs.geotiff is not None:
        _write_raster(data.grid, outputs, maps)
    centres = data.grid.centres[data.mapped]
    _write_table(TABLE, outputs, data.samples, centres, values[:, : sites.cells])
    for name, own in zip(tables, rows, strict=True):
        _write_table(name, outputs, data.samples, tables[name].points, values[:, own])

    said = mapper.choice.notes if mapper.choice else ()
    notes = [
        *(note for note in data.samples.notes if note not in said),
        *data.notes,
        *(note for one in targets for note in data.trend.new_levels(one.covariates)),
    ]
    wanted, aided = (
        (targets[0].points, targets[0].aided.mean() > 0.5) if targets else (centres, False)
    )
    parts = prediction.report() | {
        "run": attributes,
        "validation": validate(mapper, wanted, aided, execution),
    }
    parts |= _write_decisions(mapper, maker, outputs, areas, execution)
    notes += areas.notes if areas else ()
    _write_report(mapper, outputs, maps, areas, parts | {"notes": notes})
    return [str(parts[key]) for key in ("validation", "next") if parts.get(key)] + [
        f"Note: {note}" for note in notes
    ]


def _write_decisions(
    mapper: Mapper, maker: SiteMaker, outputs: Outputs, areas: Areas | None, execution: Execution
) -> dict[str, Any]:
    """Write the tables of the areas and of the next samples, and give their parts of the report."""
    parts: dict[str, Any] = {"areas": None, "next": None}
    given = outputs.noise_free, Sampling.for_summaries(outputs.seed), execution
    if areas:
        parts["areas"] = areas.summarise(mapper, maker, outputs.statistics, *given)
        write_csv(outputs.folder / AREAS, parts["areas"])
    if outputs.next_count:
        parts["next"] = choose_next(
            mapper, maker, outputs.next_count, outputs.statistics.thresholds, *given
        )
        write_csv(outputs.folder / NEXT, parts["next"].columns(mapper.data))
    return parts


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
    columns = samples.labelled(points)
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
    coordinates = data.coordinates | {"statistic": np.array(outputs.names, dtype=object)}
    field = dimensions, maps.reshape(-1, *draws.shape[2:])
    store.add_group("maps", {"field": field}, coordinates)
    store.finish(attributes)


def _write_report(
    mapper: Mapper, outputs: Outputs, maps: Array, areas: Areas | None, parts: dict[str, Any]
) -> None:
    data, samples = mapper.data, mapper.data.samples
    points = data.points if len(samples.points) else None
    shapes = [
        *([] if data.outline is None else [data.outline]),
        *(areas.polygons.shapes if areas else ()),
    ]
    limits = np.hstack([samples.lower[:, :1], samples.upper[:, :1]])[~samples.empty]
    marks = spatial.Marks(
        points, limits, parts["next"] and parts["next"].points, _outlines(data, shapes)
    )
    names = samples.axis_names, samples.value_names, outputs.names
    render(
        outputs.folder / REPORT,
        cube=spatial.cube_of(
            data.grid,
            *names,
            maps,
            marks,
            dates.as_dates(data.grid.origin[-1]) if samples.dated else None,
        ),
        data=data,
        simulated=points is None,
        choice=mapper.choice,
        outputs=outputs,
        calibration=point_models.calibration,
        **parts,
    )


def _outlines(data: MapData, shapes: list[Any]) -> Array | None:
    """Give the shapes' rings along the map's first two axes, with a row of NaN after each."""
    if not shapes or sorted(data.samples.plane) != [0, 1]:
        return None
    rings = shapely.get_rings(
        shapely.get_parts(shapely.simplify(shapes, data.grid.spacing[:2].min() / 10))
    )
    lines = [np.vstack([shapely.get_coordinates(ring), [np.nan] * 2]) for ring in rings]
    return np.vstack(lines)[:, data.samples.plane]
