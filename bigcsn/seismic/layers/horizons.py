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
from bigcsn.volumes import Block, BlockCache, Cube, blocks

_TOUCHING_SAMPLES = 1.0  # Horizons that cross by less are taken to pinch out.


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
    knots = np.empty((len(horizons), *lateral))
    for block in blocks(lateral):
        places = np.stack([np.nan_to_num(one.samples[block]) for one in horizons], axis=-1)
        knots[:, *block] = np.moveaxis(continued(ages[block], places + margin), -1, 0)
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
    (moved,) = cache.fill((name,), partial(_moved, ages, ordered, anchors), lateral)
    return moved, tuple(anchors.tolist())


def _moved(ages: Cube, knots: Array, anchors: Array, block: Block) -> tuple[Array]:
    before = ages[block]
    rows = zip(
        before.reshape(-1, before.shape[-1]),
        knots[:, *block].reshape(len(knots), -1).T,
        strict=True,
    )
    moved = np.array([row + np.interp(row, own, anchors - own) for row, own in rows], np.float32)
    return (moved.reshape(before.shape),)


def interpolated(places: Array, values: Array, cells: Array) -> Array:
    """Interpolate picks to some cells by triangles, held level beyond the outermost picks."""
    # Triangles are slow to find, and a pick among picked neighbours has none that reaches a gap.
    distances, nearest = spatial.KDTree(places).query(cells)
    result, gaps = values[nearest], distances > 1e-6
    if gaps.any():
        size = cells.max(axis=0).astype(int) + 1
        picked = np.zeros(size, bool)
        picked[*cells[~gaps].astype(int).T] = True
        inner = ndimage.binary_erosion(picked, np.ones((3, 3)))[*cells.astype(int).T]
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
