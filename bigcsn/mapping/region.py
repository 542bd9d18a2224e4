"""Where to map: the grid, the part of it that is wanted, and polygons in its coordinates."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bigcsn import checks
from bigcsn.arrays import Array
from bigcsn.deferred import shapely
from bigcsn.errors import InputError
from bigcsn.fields.gridding import Grid
from bigcsn.files import systems
from bigcsn.files.columns import DIMENSIONS
from bigcsn.files.features import Features, is_geographic_frame, read_places
from bigcsn.files.polygons import Polygons, corner_columns
from bigcsn.files.samples import Samples, on_raster, system_of
from bigcsn.files.table import Table
from bigcsn.files.targets import Targets
from bigcsn.mapping.data import MapData
from bigcsn.mapping.options import FitOptions
from bigcsn.mapping.projection import Projection
from bigcsn.mapping.trend import Trend
from bigcsn.points.neighbours import spacing

_MOST_DATES = {1: 2000, 2: 100, 3: 24, 4: 12}  # On a grid of so many axes, unless --cell says more.
_STATION_CELLS = 600  # In space. A few stations with many dates still get a map that can be read.


def lay_out(samples: Samples, options: FitOptions, targets: Targets | None = None) -> MapData:
    """Lay a grid around the samples or within the stated bounds, and keep the cells that are wanted."""
    if samples.indexed and options.cell is not None:  # Then it spaces an array's indices too.
        samples = replace(samples, points=samples.points * _cell(samples, options.cell))
    projection = Projection.of(samples)
    grid = grid_of(samples, projection, options.cell, options.bounds)
    trend = Trend.plain(samples.covariates[~samples.empty])
    return narrowed(MapData(samples, projection, grid, trend), options, targets)


def _cell(samples: Samples, cell: Sequence[float]) -> Array:
    axes = samples.points.shape[1]
    size = checks.broadcast("--cell", cell, (axes,), f"one size or {axes}")
    if (size <= 0).any():
        raise InputError(f"--cell is {size.tolist()}; give sizes above 0")
    return size


def grid_of(
    samples: Samples,
    projection: Projection,
    cell: Sequence[float] | None,
    bounds: Sequence[float] | None,
) -> Grid:
    """Follow the rule of docs/maps.md. One size for `cell` is of space alone, if there is time too."""
    points, axes, ends = projection.unwrapped(samples.points), samples.points.shape[1], None
    size = None if cell is None else _cell(samples, cell)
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
    if not (samples.dated or axes > 3):
        return Grid.around(points, size, ends, projection.units)
    first, last = (points[:, -1].min(), points[:, -1].max()) if ends is None else ends[-1]
    step = spacing(points[:, -1:])
    step *= max(math.ceil((last - first) / step / (_MOST_DATES[axes] - 1)), 1)
    step = size[-1] if size is not None and len(cell or ()) == axes else step
    dates, space = max(int((last - first) / step + 0.5), 0) + 1, Grid((), np.zeros(0), np.zeros(0))
    if axes > 1:
        size, ends = (None if one is None else one[:-1] for one in (size, ends))
        stations, units = np.unique(points[:, :-1], axis=0), projection.units[:-1]
        space = Grid.around(stations, size, ends, units, _STATION_CELLS)
    return Grid.checked(
        (*space.shape, dates), np.append(space.spacing, step), np.append(space.origin, first)
    )


def narrowed(
    data: MapData, options: FitOptions, targets: Targets | None, fixed: bool = False
) -> MapData:
    """Map the grid that the targets form, or the mask; and only where the rasters have values.

    The grid itself stays if it is `fixed`, or stated. The skew field's must hold all its points.
    """
    samples, grid, inside = data.samples, data.grid, None
    free = not fixed and options.bounds is None
    wanted = None if targets is None else data.unwrapped(targets.points)
    on_lattice = bool(grid.at_centres(data.unwrapped(samples.points)).all())
    formed = None
    if free and wanted is not None and options.cell is None and not options.skew:
        formed = Grid.formed_by(wanted, grid.spacing)
    if (
        formed
        and wanted is not None
        and not (on_lattice and np.allclose(formed.spacing, grid.spacing))
    ):
        data = replace(data, grid=formed)
        inside = data.rows_by_cell(wanted) >= 0
        data = replace(data, chosen=None if inside.all() else inside)
    if options.mask is not None:
        polygons = read_areas(options.mask, "--mask", data)
        outline = shapely.union_all(polygons.shapes)
        if free and inside is None:
            data = replace(data, grid=_over(data, outline, on_lattice or options.cell is not None))
        data = replace(data, outline=outline, notes=polygons.notes)
    if free and options.skew and (wanted is not None or options.mask is not None):
        points = [data.unwrapped(samples.points), *([] if wanted is None else [wanted])]
        data = replace(data, grid=data.grid.widened(np.vstack(points)))
    return _masked(data, inside)


def _over(data: MapData, outline: Any, keep_lattice: bool) -> Grid:
    """Give a grid over the outline, with about as many cells inside it as the samples' own has."""
    grid, plane, (low, high) = data.grid, data.samples.plane, np.reshape(outline.bounds, (2, 2))
    if not keep_lattice:
        sizes, origin = grid.spacing.copy(), grid.origin.copy()
        cells = max(math.prod(np.take(grid.shape, plane)), _STATION_CELLS)
        finer = np.sqrt(outline.area / cells / sizes[plane].prod())
        sizes[plane] = [float(f"{size * finer:.2g}") for size in sizes[plane]]
        origin[plane] = low + sizes[plane] / 2
        grid = Grid(grid.shape, sizes, origin)
    return grid.over(plane, low, high)


def _masked(data: MapData, inside: Array | None) -> MapData:
    samples, notes = data.samples, data.notes
    if data.outline is None and not samples.covariates.rasters:
        return (
            data if inside is None or inside.all() else replace(data, inside=np.flatnonzero(inside))
        )
    centres = data.grid.centres
    inside = np.ones(len(centres), bool) if inside is None else inside
    if data.outline is not None:
        inside = inside & shapely.intersects_xy(data.outline, *centres[:, samples.plane].T)
        if not inside.any():
            raise InputError(
                "--mask holds no cell's centre; give a smaller --cell, or --bounds that hold it"
            )
    for name, raster in samples.covariates.rasters.items():
        known = np.isfinite(raster.at(on_raster(samples, centres, raster)))
        if lost := np.sum(inside & ~known):
            notes += (f"The raster {name} has no value in {lost:,} cells, which are not mapped.",)
        if not (inside := inside & known).any():
            raise InputError(
                f"the raster {name} has no value in any cell; check --bounds and --mask"
            )
    return replace(data, inside=None if inside.all() else np.flatnonzero(inside), notes=notes)


def read_areas(given: Any, flag: str, data: MapData) -> Polygons:
    """Read polygons into the data's own x and y: a file's, a GeoDataFrame's, shapely's, or corners."""
    samples, plane = data.samples, data.require_plane(flag)
    source = (
        read_places(Path(given))
        if isinstance(given, str | Path)
        else _in_memory(given, flag.strip("-"))
    )
    if isinstance(source, Features):
        polygons = Polygons.of_features(source)
    else:
        axes = zip(plane, DIMENSIONS, strict=True)
        named = [source.find([samples.axis_names[axis], *usual]) for axis, usual in axes]
        polygons = Polygons.of_corners(
            source, [one[0] for one in named] if all(named) else corner_columns(source)
        )
    system = system_of(samples)
    placed = _counted_as(data, polygons.moved(system))
    degrees = (np.abs(shapely.bounds(polygons.shapes)) <= [180, 90, 180, 90]).all()
    if _far(data, placed.shapes).all() and degrees and system and not polygons.crs:
        placed = _counted_as(data, replace(polygons, crs=systems.DEGREES).moved(system))
    if (far := _far(data, placed.shapes)).any():
        remedy = "see that both are in one coordinate system" + ", or state theirs with --crs" * (
            not system
        )
        if not _far(data, shapely.transform(placed.shapes, np.fliplr)).any():
            remedy = "its x and y seem to be swapped"
        x, y = shapely.get_coordinates(polygons.shapes[far][0])[0]
        raise InputError(
            f"{polygons.source}: {polygons.names[int(far.argmax())]!r:.60}, at {x:.8g}, {y:.8g}, "
            f"lies far from all the samples; {remedy}"
        )
    return placed


def _in_memory(given: Any, name: str) -> Features | Table:
    if is_geographic_frame(given):
        return Features.of_frame(name, given)
    if hasattr(given, "keys"):
        columns = {str(key): given[key] for key in given}
        if all(isinstance(one, shapely.Geometry) for one in columns.values()):
            return Features(name, np.array(list(columns.values())), {"id": list(columns)})
        return Table.of_columns(name, columns)
    if shapely.is_geometry(shapes := np.ravel(np.array(given, object))).all():
        return Features(name, shapes, {})
    corners = checks.finite_array(name, given)
    if corners.shape[1:] != (2,):
        raise InputError(
            f"{name} has shape {corners.shape}; give polygons, or a row of x and y for each corner"
        )
    return Table.of_columns(name, {"x": corners[:, 0], "y": corners[:, 1]})


def _counted_as(data: MapData, polygons: Polygons) -> Polygons:
    """Count the polygons' longitudes as the grid's are counted."""
    if not data.projection.degrees:
        return polygons
    axis = data.projection.degrees[0]
    middle, (west, _, east, _) = data.grid.axes[axis].mean(), shapely.bounds(polygons.shapes).T
    turns = np.round(((west + east) / 2 - middle) / 360).clip(-1, 1)
    moved = [
        shapely.transform(one, lambda xy, by=by: xy - [360 * by, 0])
        for one, by in zip(polygons.shapes, turns, strict=True)
    ]
    return replace(polygons, shapes=np.array(moved))


def _far(data: MapData, shapes: Array) -> Array:
    """Tell which shapes are further from the samples than those reach."""
    points = data.unwrapped(data.samples.points)[:, data.samples.plane]
    extent = shapely.box(*points.min(axis=0), *points.max(axis=0))
    return ~(shapely.distance(extent, shapes) <= np.hypot(*np.ptp(points, axis=0)))
