"""Tables of hydrocarbon in place: by zone and polygon, and by which doubt makes its spread."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from bigcsn import parallel, volumes
from bigcsn.arrays import Array
from bigcsn.inversion.export.stored_earth import StoredEarth
from bigcsn.inversion.export.sums import IN_PLACE, Sums
from bigcsn.seismic.earth.realizer import DOUBTS, LOCAL

_TRACES = 150  # About so many stand for the area, where each doubt is drawn alone.
_REALIZATIONS = 100
ALL = "all"


def by_parts(zones: Mapping[str, Array], areas: list[str], bin_m2: float) -> xr.DataArray:
    """Gather each zone's (area, realization) columns as volumes, and add a last zone that is all of them."""
    values = {name: own for name, own in zones.items() if own.any()}
    labels = {"zone": [*values, ALL if ALL not in values else "all zones"], "area": areas}
    parts = bin_m2 * np.array([*values.values(), sum(zones.values())])
    return xr.DataArray(parts, labels, ("zone", "area", "earth"), attrs={"unit": "m3"})


def by_doubts(
    earth: StoredEarth, sums: Sums, inside: Array, totals: Array, execution: parallel.Execution
) -> xr.DataArray:
    """Give the sd of the `totals` that each doubt makes alone, on a lattice of the traces `inside`.

    What the others leave is that of the beds between the wells, and of how the doubts act together.
    """
    spans = [(int(own.min()), int(own.max()) + 1) for own in np.nonzero(inside)]
    step = max(int((inside.sum() / _TRACES) ** (1 / inside.ndim)), 1)
    while step > 1 and not inside[tuple(slice(first, stop, step) for first, stop in spans)].any():
        step -= 1
    counts = [len(range(first, stop, step)) for first, stop in spans]
    blocks = [
        tuple(
            slice(first + step * own.start, min(first + step * own.stop, stop), step)
            for own, (first, stop) in zip(part, spans, strict=True)
        )
        for part in earth.blocks(tuple(slice(0, count) for count in counts))
    ]
    work = partial(_alone, earth, replace(Sums(sums.interval), in_place=True), inside)
    alone = np.sum(
        earth.each(
            work, [one for one in blocks if inside[one].any()], "Weighing doubts", execution
        ),
        axis=0,
    )
    sds = alone.std(axis=1) * totals.mean() / max(alone.mean(), 1e-300)
    sds = np.append(sds, np.sqrt(max(totals.var() - sds @ sds, 0)))
    return xr.DataArray(sds, {"doubt": list(DOUBTS)}, "doubt", attrs={"unit": "m3"})


def _alone(earth: StoredEarth, sums: Sums, inside: Array, block: volumes.Block) -> Array:
    patch, numbers, own = earth.patch(block), np.arange(_REALIZATIONS), inside[block].ravel()
    each = (
        sums.of_earths(earth, block, numbers, [doubt], patch) for doubt in DOUBTS if doubt != LOCAL
    )
    return np.array([found[IN_PLACE][:, own].sum(axis=1) for found in each], float)
