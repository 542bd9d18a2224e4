"""`bigcsn export --geomodel`: earths on a corner-point grid in depth, whose layers are the survey's."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from bigcsn import checks, parallel, volumes
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import corner_point
from bigcsn.inversion.export.interval import Interval, Limit
from bigcsn.inversion.export.map_files import write_warnings
from bigcsn.inversion.export.properties import property_name
from bigcsn.inversion.export.results import Results
from bigcsn.inversion.export.stored_earth import StoredEarth
from bigcsn.seismic.earth.earths import water_saturation
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.rock.study import POROSITY
from bigcsn.seismic.variables import DEPTH, ROCK, UNKNOWNS
from bigcsn.volumes import Block

# Of eight letters at most, as Eclipse takes them.
_KEYWORDS = {
    "porosity": "PORO", "water_saturation": "SWAT", "depth": "ZMID",
    "vp": "VP", "vs": "VS", "density": "RHOB", "vp_vs": "VPVS",
    "p_impedance": "AI", "s_impedance": "SI", "lambda_rho": "LAMBDRHO", "mu_rho": "MURHO",
}  # fmt: skip
_SLIVER = 0.75  # In samples. A surface so near an end of the grid makes no layer of its own.
_BYTES = 200  # For each cell of the grid, while it is written.


def write_geomodel(
    run: Results,
    path: str | Path,
    numbers: Sequence[int],
    properties: Sequence[str],
    top: Limit,
    base: Limit,
    execution: parallel.Execution,
) -> list[Path]:
    """Write each earth to a file of its own, which has its number if there are several."""
    path = checks.local_path("geomodel", path)
    numbers = [checks.whole_number("realization", n, least=0) for n in numbers]
    corner_point.library(path)
    if run.grid.bin_m2 is None:
        raise InputError(
            f"{run.store.path} is not of a cube with coordinates, which a geomodel needs; export SEG-Y"
        )
    earth = StoredEarth.open(run, "a geomodel")
    study, surfaces = earth.model.study, earth.model.zones.surfaces
    taught = [name for index, name in enumerate(ROCK) if study.has(POROSITY + index)]
    names = [*map(property_name, properties)] or [*taught, *UNKNOWNS]
    earth.require(used := [*names, DEPTH, "facies"], "a geomodel")
    if top is None and base is None and len(surfaces) > 1:
        top, base = surfaces[0].name, surfaces[-1].name
    layers = _Layers(earth, Interval.of(run, top, base, lambda: earth), names)
    checks.require_memory(
        _BYTES * math.prod(earth.lateral) * len(layers.ages), "the geomodel", "narrow top and base"
    )
    for warning in (said := [*layers.interval.warnings, *earth.warnings(used)]):
        warnings.warn(warning, stacklevel=3)
    path.parent.mkdir(parents=True, exist_ok=True)
    codes = {"ZONE": earth.model.zones.names} | (
        {"FACIES": study.stated.facies} if study.stated.facies else {}
    )
    shares = [
        f"SHARE{code} is the share of {name}"
        for code, name in enumerate(study.stated.facies, start=1)
    ]
    origin = f"{run.summary.title}{' (SYNTHETIC)' * run.summary.synthetic}, in m below sea level"
    written, live = [], run.groups["geometry"]["live"].values.astype(bool)
    for number in dict.fromkeys(numbers):
        written.append(path.with_stem(f"{path.stem}_{number}") if len({*numbers}) > 1 else path)
        found = layers.earth_of(number, execution)
        notes = [origin, f"Realization {number}", *(f"WARNING: {one}" for one in said), *shares]
        # Depths are in m, so the map's coordinates must be too.
        centres = run.grid.coordinates * run.grid.unit_m
        corner_point.write_grid(written[-1], centres, found.pop("edges"), live, found, codes, notes)
    return written + write_warnings(path, said)


@dataclass(frozen=True, eq=False)
class _Layers:
    """Layers about a sample thick, which the `interval` cuts off. `names` are the properties in them."""

    earth: StoredEarth
    interval: Interval
    names: list[str]

    def _honoured(self, block: Block) -> Array:
        model = self.earth.model
        points = model.study.points[volumes.flat_traces(block, self.earth.lateral)]
        return model.zones.honoured(points, self.earth.ages(block))

    @cached_property
    def ages(self) -> Array:
        """The ages of their edges, among which are the zones'."""
        blocks = volumes.blocks(self.earth.lateral)
        ends = np.concatenate(
            [on.continued(self._honoured(one), self.interval.ends(one) - 0.5) for one in blocks]
        )
        first, last = np.quantile(ends[:, 0], 0.01), np.quantile(ends[:, 1], 0.99)
        inner = [
            age for age in self.earth.model.zones.ages if first + _SLIVER < age < last - _SLIVER
        ]
        knots = [first, *inner, last]
        runs = (np.linspace(a, b, max(round(b - a), 1) + 1)[1:] for a, b in pairwise(knots))
        return np.concatenate([[first], *runs])

    def earth_of(self, number: int, execution: parallel.Execution) -> dict[str, Array]:
        """Give one earth's properties by their keywords, and the depths of its `edges`."""
        blocks, found = self.earth.blocks(), {}
        parts = self.earth.each(
            partial(self._block, number), blocks, f"Realization {number}", execution
        )
        for name, first in parts[0].items():
            found[name] = np.empty((*self.earth.lateral, first.shape[-1]), np.float32)
            for block, part in zip(blocks, parts, strict=True):
                found[name][block] = part[name].reshape(*volumes.extent(block), -1)
        return found

    def _block(self, number: int, block: Block) -> dict[str, Array]:
        patch, ends = self.earth.patch(block), self.interval.ends(block)
        earths, model = patch.draw(np.array([number])), self.earth.model
        edges = np.clip(on.located(self.ages, patch.expected.ages) + 0.5, ends[:, :1], ends[:, 1:])
        edges[:, [0, -1]] = ends

        def summed(values: Array) -> Array:
            running = np.cumsum(values[0] * earths.thickness_m[0], axis=-1, dtype=float)
            return np.diff(on.read_at(np.pad(running, ((0, 0), (1, 0))), edges))

        thickness_m = np.maximum(summed(np.ones(1)), 1e-9)
        found = {"edges": on.read_at(earths.edges_m[0], edges)}
        for name in self.names:
            found[_KEYWORDS[name]] = summed(earths.values(name)) / thickness_m
        if "water_saturation" in self.names:  # By pore volume, so that the volume in place is kept.
            filled, pores = (summed(one) / thickness_m for one in (earths.filled, earths.porosity))
            found["SWAT"] = water_saturation(filled, pores)
        if model.study.stated.facies:
            shares = np.array([summed(one) / thickness_m for one in earths.facies])
            found |= {"FACIES": 1 + shares.argmax(axis=0)} | {
                f"SHARE{k}": one for k, one in enumerate(shares, 1)
            }
        zones = 1 + model.zones.at((self.ages[1:] + self.ages[:-1]) / 2)
        return found | {"ZONE": np.broadcast_to(zones, thickness_m.shape)}
