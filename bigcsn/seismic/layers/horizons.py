"""Picked horizons, which overrule the seismic."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import interpolate, spatial

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.seismic.layers.traces import continued

_TOUCHING_SAMPLES = 1.0


@dataclass(frozen=True, eq=False)
class Horizon:
    """`samples` is over (inline, crossline), counted from the window's first, and NaN if not picked."""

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
    ages: Array, margin: int, horizons: Sequence[Horizon]
) -> tuple[Array, tuple[float, ...]]:
    """Ages in which each horizon is one layer, and the horizons' own.

    What is interpolated between picks is the correction, so the seismic still gives the shape.
    """
    if not horizons:
        return ages, ()
    knots, cells = [], np.argwhere(np.ones(ages.shape[:2]))
    for horizon in horizons:
        picked = np.isfinite(horizon.samples)
        at_picks = continued(ages[picked], horizon.samples[picked, None] + margin)[:, 0]
        knots.append(
            at_picks if picked.all() else interpolated(np.argwhere(picked), at_picks, cells)
        )
    # Horizons may touch, where the layers between them pinch out.
    ordered = np.array(sorted(knots, key=np.mean))
    ordered = np.maximum.accumulate(ordered) + 1e-3 * np.arange(len(knots))[:, None]
    anchors = ordered.mean(axis=1)
    rows = zip(ages.reshape(len(cells), -1), ordered.T, strict=True)
    moved = np.array([row + np.interp(row, own, anchors - own) for row, own in rows])
    return moved.reshape(ages.shape), tuple(anchors.tolist())


def interpolated(places: Array, values: Array, cells: Array) -> Array:
    """Held level beyond the outermost picks."""
    nearest = interpolate.griddata(places, values, cells, method="nearest")
    for axis in range(2):
        if np.ptp(places[:, 1 - axis]) < 1e-9:  # All picks are on one line.
            order = np.argsort(places[:, axis])
            return np.interp(cells[:, axis], places[order, axis], values[order])
    try:
        linear = interpolate.griddata(places, values, cells)
    except spatial.QhullError:
        return nearest
    return np.where(np.isnan(linear), nearest, linear)
