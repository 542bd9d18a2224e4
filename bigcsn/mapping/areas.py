"""Means, totals and areas above a threshold in polygons, with bands from joint realizations."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.deferred import shapely
from bigcsn.errors import InputError
from bigcsn.files.polygons import Polygons
from bigcsn.files.samples import on_raster
from bigcsn.mapping.data import MapData
from bigcsn.mapping.mapper import Mapper
from bigcsn.mapping.model import Sampling
from bigcsn.mapping.sites import SiteMaker
from bigcsn.mapping.statistics import Statistics

# A polygon is summed over the map's cells, cut finer until it has the first number of pieces. All
# together have no more than the second, unless that would leave each under the third.
_PIECES, _MOST_PIECES, _FEWEST_PIECES = 49, 25_000, 9
# For each piece, over a part's bounds: a thin strip on a diagonal fills few of them.
_MOST_BOXES = 50


@dataclass(frozen=True, eq=False)
class Areas:
    """Polygons, as `weights` of (polygon, point) that sum to 1 for each. `sizes` are their areas.

    Under a map of three axes of space they reach through its `thickness`.
    """

    polygons: Polygons
    points: Array
    weights: sparse.csr_array
    sizes: Array
    thickness: float
    notes: tuple[str, ...]

    @classmethod
    def of(cls, polygons: Polygons, data: MapData) -> "Areas":
        """Cut the polygons into pieces, and keep those in the study area."""
        grid, plane, samples = data.grid, data.samples.plane, data.samples
        if len(samples.value_names) > 1:
            raise InputError("--areas takes one --value; map the others in runs of their own")
        rest = [axis for axis in range(len(grid.shape)) if axis not in plane]
        layers = np.array(list(product(*(grid.axes[axis] for axis in rest))))
        most = max(_MOST_PIECES / len(polygons.names) / len(layers), _FEWEST_PIECES)
        shapes = (
            polygons.shapes
            if data.outline is None
            else shapely.intersection(polygons.shapes, data.outline)
        )
        pieces = [_pieces(shape, grid.origin[plane], grid.spacing[plane], most) for shape in shapes]
        owners = np.repeat(np.arange(len(pieces)), [len(one) * len(layers) for one in pieces])
        flat, points = (
            np.vstack(pieces).repeat(len(layers), axis=0),
            np.empty((len(owners), len(grid.shape))),
        )
        points[:, plane] = flat[:, :2]
        points[:, rest] = np.tile(layers, (len(flat) // len(layers), 1))
        kept = _studied(data, points)
        points, owners = points[kept], owners[kept]
        if not len(points):
            raise InputError(
                f"{polygons.source}: no polygon reaches into the study area; check its corners"
            )
        plan = np.bincount(owners, flat[kept, 2], len(pieces)) / len(layers)
        parts = flat[kept, 2] * data.projection.unit_areas(points) / len(layers)
        sizes = np.bincount(owners, parts, len(pieces))
        weights = sparse.csr_array(
            (parts / sizes[owners], (owners, np.arange(len(owners)))), (len(sizes), len(owners))
        )
        depth = [axis for axis in rest if not (samples.timed and axis == len(grid.shape) - 1)]
        thickness = float(np.prod(np.multiply(grid.shape, grid.spacing)[depth]))
        return cls(polygons, points, weights, sizes, thickness, _notes(polygons, plan))

    def summarise(
        self,
        mapper: Mapper,
        maker: SiteMaker,
        statistics: Statistics,
        noise_free: bool,
        sampling: Sampling,
        execution: parallel.Execution,
    ) -> dict[str, Any]:
        """Give the columns of `areas.csv`."""
        model = mapper.covering(self.points, execution).model
        prediction = model.predict(maker.at(self.points), sampling, execution)
        means, *shares = prediction.averages(self.weights, statistics.thresholds, noise_free)
        levels = sorted({0.5, *statistics.quantiles})
        names = ["median" if level == 0.5 else f"p{100 * level:g}" for level in levels]

        def band(prefix: str, draws: Array) -> dict[str, Array]:
            found = {
                "mean": draws.mean(axis=0),
                **dict(zip(names, np.quantile(draws, levels, axis=0), strict=True)),
            }
            return {prefix + name: values for name, values in found.items()}

        columns = (
            band("", means)
            | {"sd": means.std(axis=0)}
            | band("total_", means * self.sizes * self.thickness)
        )
        for limit, share in zip(statistics.thresholds, shares, strict=True):
            columns[f"above_{limit:g}"] = np.mean(means > limit, axis=0)
            columns |= band(f"area_above_{limit:g}_", share * self.sizes)
        columns = {
            name: np.where(self.sizes > 0, values, np.nan) for name, values in columns.items()
        }
        return {"id": list(self.polygons.names), "area": self.sizes, **columns}


def _pieces(shape: Any, origin: Array, cell: Array, most: float) -> Array:
    """Cut a shape along the cells' edges, or a finer or coarser net. Give each piece's x, y and area."""
    found = [np.zeros((0, 3))]
    if not shape.area:
        return found[0]
    cells = shape.area / cell.prod()
    ratio = math.sqrt(cells / min(max(cells, _PIECES), most))
    for part in shapely.get_parts(shape):
        low, high = np.reshape(part.bounds, (2, 2))
        own = max(ratio, math.sqrt(np.prod((high - low) / cell) / (_MOST_BOXES * most)))
        step = cell * (math.ceil(own) if own > 1 else 1 / round(1 / own))
        first = np.floor((low - origin + cell / 2) / step) * step + origin - cell / 2
        x, y = (axis.ravel() for axis in np.meshgrid(*map(np.arange, first, high, step)))
        boxes = shapely.box(x, y, x + step[0], y + step[1])
        shapely.prepare(part)
        boxes = boxes[shapely.intersects(part, boxes)]
        cut = ~shapely.contains_properly(part, boxes)
        boxes[cut] = shapely.intersection(boxes[cut], part)
        boxes = boxes[shapely.area(boxes) > 1e-9 * min(step.prod(), shape.area)]
        found.append(
            np.column_stack([shapely.get_coordinates(shapely.centroid(boxes)), shapely.area(boxes)])
        )
    return np.vstack(found)


def _studied(data: MapData, points: Array) -> Array:
    """Tell which points have what the rasters give, and lie in the cells that targets chose, if they did."""
    samples, kept = data.samples, np.ones(len(points), bool)
    for raster in samples.covariates.rasters.values():
        kept &= np.isfinite(raster.at(on_raster(samples, points, raster)))
    if data.chosen is not None:
        kept &= data.look_up(data.chosen.astype(int), points) > 0
    return kept


def _notes(polygons: Polygons, studied: Array) -> tuple[str, ...]:
    shares, names = studied / shapely.area(polygons.shapes), np.array(polygons.names)
    kinds = {
        "Outside the study area, and so with an empty row": shares == 0,
        "Counted only as far as the study area reaches": (shares > 0) & (shares < 0.99),
    }
    return polygons.notes + tuple(
        f"{what}: {', '.join(map(repr, names[rows].tolist())):.200}."
        for what, rows in kinds.items()
        if rows.any()
    )
