"""Picked horizons, which overrule the seismic."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
import scipy
from scipy import ndimage, spatial

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.seismic.layers.traces import continued
from bigcsn.volumes import Block, BlockCache, Cube

_TOUCHING_SAMPLES = 1.0  # Horizons that cross by less are taken to pinch out.
_IN_PLACE = 1e-6  # In traces: a pick so near a cell is in it but for rounding.


@dataclass(frozen=True, eq=False)
class Horizon:
    """One horizon's picks over (inline, crossline), in samples from the window's first, or NaN."""

    name: str
    samples: Array


def require_in_order(horizons: Sequence[Horizon], interval_ms: float) -> None:
    for one, other in combinations(horizons, 2):
        gaps = (one.samples - other.samples)[np.isfinite(one.samples + other.samples)]
        if (crossing := min(gaps.max(initial=0), -gaps.min(initial=0))) > _TOUCHING_SAMPLES:
            raise InputError(
                f"the horizons {one.name} and {other.name} cross, by up to {crossing * interval_ms:.0f} "
                "ms; correct the picks, or leave one out of layers.horizons"
            )


def honour(
    ages: Cube, margin: int, horizons: Sequence[Horizon], cache: BlockCache, name: str = "honoured"
) -> tuple[Cube, tuple[float, ...]]:
    """Move the ages so that each horizon is one layer. Give them, and each horizon's age.

    What is interpolated between picks is the correction, so the seismic still gives the shape.
    """
    lateral = ages.shape[:2]
    places = np.stack([np.nan_to_num(one.samples) for one in horizons], axis=-1) + margin
    (found,) = cache.fill(("knots",), partial(_at_picks, ages, places), lateral)
    knots = np.moveaxis(found[:], -1, 0)
    for own, horizon in zip(knots, horizons, strict=True):
        picked = np.isfinite(horizon.samples)
        if not picked.all():
            # Only picks beside a gap can be corners of a triangle in it.
            rim = picked & ndimage.binary_dilation(~picked, np.ones((3, 3), bool))
            own[~picked] = interpolated(np.argwhere(rim), own[rim], np.argwhere(~picked))
    # Horizons may touch, where the layers between them pinch out.
    ordered = np.maximum.accumulate(sorted(knots, key=np.mean))
    ordered += 1e-3 * np.arange(len(knots))[:, None, None]
    anchors = ordered.mean(axis=(1, 2))
    (moved,) = cache.fill(
        (name,), partial(_moved, ages, ordered, anchors), lateral, "Meeting horizons"
    )
    return moved, tuple(anchors.tolist())


def _at_picks(ages: Cube, places: Array, block: Block) -> tuple[Array]:
    return (continued(ages[block], places[block]),)


def _moved(ages: Cube, knots: Array, anchors: Array, block: Block) -> tuple[Array]:
    """Add each horizon's correction: straight between two of them, and level beyond the outermost."""
    before, own = ages[block], knots[:, *block, None]
    shifts = anchors[:, None, None, None] - own
    moved = before + shifts[0].astype(np.float32)
    steps = (own[:-1], np.diff(own, axis=0), np.diff(shifts, axis=0))
    for start, length, rise in zip(*np.array(steps, np.float32), strict=True):
        moved += rise * np.clip((before - start) / length, 0, 1)
    return (moved,)


def nearest_picks(places: Array, cells: Array) -> tuple[Array, Array]:
    """Give each of some whole cells the distance to its nearest pick, and that pick's index."""
    size, whole = cells.max(axis=0) + 1, np.rint(places).astype(int)
    # A dense horizon has a pick in most cells, and a search is slow.
    exact = (np.abs(places - whole) < _IN_PLACE).all(axis=1) & ((whole >= 0) & (whole < size)).all(
        axis=1
    )
    owners = np.full(size, -1)
    owners[*whole[exact][::-1].T] = np.flatnonzero(exact)[::-1]
    distances, nearest = np.zeros(len(cells)), owners[*cells.T]
    if (gaps := nearest < 0).any():
        distances[gaps], nearest[gaps] = spatial.KDTree(places).query(cells[gaps])
    return distances, nearest


def interpolated(
    places: Array, values: Array, cells: Array, found: tuple[Array, Array] | None = None
) -> Array:
    """Interpolate picks to some whole cells by triangles, held level beyond the outermost picks.

    The `nearest_picks` may have been `found` already.
    """
    # Triangles are slow to find, and a pick among picked neighbours has none that reaches a gap.
    distances, nearest = found or nearest_picks(places, cells)
    result, gaps = values[nearest], distances > _IN_PLACE
    if gaps.any():
        picked = np.zeros(cells.max(axis=0) + 1, bool)
        picked[*cells[~gaps].T] = True
        inner = ndimage.binary_erosion(picked, np.ones((3, 3)))[*cells.T]
        kept = np.ones(len(places), bool)
        kept[nearest[inner]] = False
        result[gaps] = _between(places[kept], values[kept], cells[gaps])
    return result


def _between(places: Array, values: Array, cells: Array) -> Array:
    nearest = values[spatial.KDTree(places).query(cells)[1]]
    for axis in range(2):
        if np.ptp(places[:, 1 - axis]) < 1e-9:  # All picks are on one line.
            order = np.argsort(places[:, axis])
            return np.interp(cells[:, axis], places[order, axis], values[order])
    try:
        linear = scipy.interpolate.griddata(places, values, cells)
    except spatial.QhullError:
        return nearest
    return np.where(np.isnan(linear), nearest, linear)
