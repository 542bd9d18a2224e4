"""`bigcsn map`: means, net thicknesses, depths and hydrocarbon in place, each with its uncertainty."""

import operator
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bigcsn import checks, parallel, volumes
from bigcsn.arrays import Array
from bigcsn.errors import ConvergenceWarning, InputError
from bigcsn.inversion.export import in_place as tables
from bigcsn.inversion.export.interval import Interval, Level, Limit, areas_of, window_ms
from bigcsn.inversion.export.map_files import band, write_maps
from bigcsn.inversion.export.properties import (
    OF_EARTHS,
    file_stems,
    listed,
    parse_condition,
    property_name,
)
from bigcsn.inversion.export.results import Results
from bigcsn.inversion.export.stored_earth import StoredEarth, realization_numbers
from bigcsn.inversion.export.sums import IN_PLACE, ZONE, Sums
from bigcsn.sampling.summary import QUANTILES
from bigcsn.seismic.variables import UNITS
from bigcsn.volumes import Block

_FEW_REALIZATIONS = 20  # With fewer, p10 and p90 are next to the extremes.


def map_interval(
    results: str | Path,
    out: str | Path | None = None,
    *,
    means: Sequence[str] = (),
    nets: Sequence[str] = (),
    depths: Sequence[float | str | Path] = (),
    in_place: bool = False,
    volume_factor: float | None = None,
    top: Limit = None,
    base: Limit = None,
    area: str | Path | None = None,
    realizations: int | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Map an interval of an inversion, write the maps as CSV and Irap grids, and return them.

    Each map has p10, median and p90 over realizations, under a name such as `mean_vp`, `net_sand_m`,
    `net_sand_ms` or `depth_top`. `NAME_over_area` has its mean over the area in each realization, and for a
    cube with coordinates, `net_sand_m3` and `in_place_m3` have the volume.

    Args:
        results: The folder of a finished inversion.
        out: The folder to write to; by default `maps` inside `results`. Files of the same names are
            replaced.
        means: Properties to average over the interval, as in `export`.
        nets: Facies, or conditions such as "vp_vs < 1.8", whose net thickness to map, in metres and
            in two-way ms. If nothing at all is asked for, every facies.
        depths: Surfaces to map in metres below sea level. Each is given as `top` is.
        in_place: Whether to sum the hydrocarbon pore volume, also by zone, by polygon and by doubt.
        volume_factor: The formation volume factor, with which `in_place_sm3` is that at the surface.
        top: A two-way time in ms, a horizon's file, or the name of a formation top. By default the top
            of the window.
        base: Likewise.
        area: A table of the corners of one polygon or several, as x and y or as inline and crossline.
            By default the area is that of the live traces.
        realizations: How many earths to draw; by default 100.
        progress: Whether to show a progress bar.
    """
    run, execution = Results.open(results), parallel.Execution(progress=progress)
    folder = run.folder / "maps" if out is None else checks.local_path("out", out)
    if volume_factor is not None and not (
        in_place and checks.positive_number("volume_factor", volume_factor)
    ):
        raise InputError("volume_factor is for the volume in place; add in_place, or leave it out")
    opened = cache(partial(StoredEarth.open, run, "a map of depth or of rock"))

    def earth() -> StoredEarth | None:
        return opened() if "earth" in run.groups else None

    sums = Sums(Interval.of(run, top, base, earth), in_place=bool(in_place))
    sums = _wanted(
        run,
        sums,
        listed(means),
        listed(nets),
        [Level.of(run, "depth", one, earth) for one in listed(depths)],
    )
    areas = areas_of(run, area)
    mapper = _Mapper(
        run,
        opened,
        sums,
        {tables.ALL: np.any([*areas.values()], axis=0)} | (areas if len(areas) > 1 else {}),
    )
    sources = mapper.sources(realizations)
    said = [*sums.interval.warnings, *mapper.warnings(sources)]
    if warning := run.summary.diagnostics.warning:
        warnings.warn(warning, ConvergenceWarning, stacklevel=2)
    for warning in said:
        warnings.warn(warning, stacklevel=2)
    with parallel.one_thread():
        maps = mapper.compute(sources, execution)
    if volume_factor is not None and "in_place_m3" in maps:
        maps["in_place_sm3"] = (maps["in_place_m3"] / volume_factor).assign_attrs(
            maps["in_place_m3"].attrs, unit="Sm3"
        )
    maps.attrs["warnings"] = said
    maps.attrs["files"] = [str(path) for path in write_maps(folder, maps, run, volume_factor)]
    return maps


def _wanted(
    run: Results, sums: Sums, means: list[str], nets: list[str], depths: list[Level]
) -> Sums:
    names = run.groups["facies"]["facies"].values.tolist() if "facies" in run.groups else []
    if not (asked := means or nets or depths or sums.in_place) and not names:
        raise InputError(
            'nothing to map; ask for a mean, such as vp, or a net, such as "vp_vs < 1.8"'
        )
    conditions, facies = {}, {}
    for net in map(str, nets if asked else names):
        if net in names:
            facies[file_stems("net_", names)[names.index(net)]] = names.index(net)
        elif "<" in net or ">" in net:
            limits, words = parse_condition(net)
            conditions[f"net_{words.replace(' ', '_')}"] = limits
        else:
            known = (
                f"one of {', '.join(map(repr, names))}, or "
                if names
                else "[facies] in the project, or "
            )
            raise InputError(
                f"net is {net!r}, and this run has no such facies; give {known}a condition"
            )
    levels = dict(zip(file_stems("depth_", [level.name for level in depths]), depths, strict=True))
    return replace(
        sums,
        means=[*map(property_name, means)],
        conditions=conditions,
        facies=facies,
        depths=levels,
    )


@dataclass(frozen=True, eq=False)
class _Source:
    """Some `sums` of the earths with these `numbers`, or else of the stored draws. They lie on an `axis`."""

    sums: Sums
    axis: str
    numbers: Array | None


@dataclass(frozen=True, eq=False)
class _Mapper:
    """The first of the `areas` is all of them together."""

    run: Results
    earth: Callable[[], StoredEarth]
    sums: Sums
    areas: dict[str, Array]

    def sources(self, realizations: int | None) -> list[_Source]:
        """Choose earths or draws. With no table of rock, means are of the draws, and conditions as many."""
        run, sums, numbers = self.run, self.sums, realization_numbers(realizations)
        elastic = Sums(sums.interval, sums.means, sums.conditions)
        if sums.facies or {*sums.made_from()} & {*OF_EARTHS}:
            self.earth().require(sums.made_from(), "in_place" if sums.in_place else "this map")
        rest = _Source(replace(sums, means=[], conditions={}), "facies_realization", numbers)
        if (
            run.has_rock
            or {*elastic.made_from()} & {*OF_EARTHS}
            or ("earth" in run.groups and realizations)
        ):
            return [replace(rest, sums=sums)]
        if not elastic:
            return [rest]
        if not (count := run.posterior.count):
            raise InputError(
                f"{run.store.path} has no draws, and means and conditions are mapped over those; invert "
                "with --draws auto"
                + ", or give --realizations to draw earths"
                * ("earth" in run.groups)
            )
        found = [rest, _Source(elastic, "realization", None)]
        if "earth" in run.groups and "facies" in run.groups:
            found[1:] = (
                _Source(replace(elastic, conditions={}), "realization", None),
                _Source(replace(elastic, means=[]), "realization", np.arange(count)),
            )
        return [source for source in found if source.sums]

    def warnings(self, sources: list[_Source]) -> list[str]:
        found, first, last = [], *window_ms(self.run)
        if any(source.numbers is not None for source in sources):
            found += self.earth().warnings(self.sums.made_from())
        count = min(
            self.run.posterior.count if s.numbers is None else len(s.numbers) for s in sources
        )
        if count < _FEW_REALIZATIONS:
            found.append(
                f"There are {count} realizations, so the maps' p10 and p90 are rough. Invert with "
                "more --draws, or ask for more --realizations."
            )
        for level in self.sums.depths.values():
            if outside := np.mean((level.times_ms < first) | (level.times_ms > last)):
                found.append(
                    f"{level.name} is outside the inverted window in {outside:.0%} of the traces. There "
                    "its depth goes on at the window's mean velocity, and its band is too narrow."
                )
        if self.sums.in_place and self.run.grid.bin_m2 is None:
            found.append(
                "A volume needs a cube with coordinates, so there is only the hydrocarbon's column."
            )
        return found

    def compute(self, sources: list[_Source], execution: parallel.Execution) -> xr.Dataset:
        live, interval = self.run.groups["geometry"]["live"], self.sums.interval
        dataset = xr.Dataset(coords=live.coords).assign_coords(
            statistic=list(QUANTILES),
            top_ms=(live.dims, interval.top_ms),
            base_ms=(live.dims, interval.base_ms),
        )
        inside, bin_m2, zones = self.areas[tables.ALL], self.run.grid.bin_m2, {}
        for source in sources:
            for name, (quantiles, totals) in self._gathered(source, execution).items():
                if name.startswith(ZONE):
                    zones[self.earth().model.zones.names[int(name.removeprefix(ZONE))]] = totals * (
                        bin_m2 or 0
                    )
                    continue
                is_mean = name.startswith("mean_")
                unit = (
                    UNITS[name.removeprefix("mean_")]
                    if is_mean
                    else "ms"
                    if name.endswith("_ms") and name not in source.sums.depths
                    else "m"
                )
                counted = inside & (interval.base_ms > interval.top_ms) if is_mean else inside
                said = (
                    []
                    if source.numbers is None
                    else self.earth().warnings(source.sums.made_from(name))
                )
                dataset[name] = (
                    ("statistic", *live.dims),
                    quantiles,
                    {"unit": unit, "warnings": said},
                )
                dataset[f"{name}_over_area"] = (
                    source.axis,
                    totals[0] / max(counted.sum(), 1),
                    {"unit": unit},
                )
                if bin_m2 and unit == "m" and name.startswith(("net_", IN_PLACE)):
                    dataset[f"{name}3"] = (
                        source.axis,
                        totals[0] * bin_m2,
                        {"unit": "m3", "warnings": said},
                    )
        if "in_place_m3" in dataset:
            whole = dataset["in_place_m3"]
            dataset["in_place_parts"] = tables.by_parts(zones, [*self.areas]).rename(
                earth=whole.dims[0]
            )
            dataset["in_place_doubts"] = tables.by_doubts(
                self.earth(), self.sums, inside, whole.values, execution
            )
        return dataset

    def _gathered(
        self, source: _Source, execution: parallel.Execution
    ) -> dict[str, tuple[Array, Any]]:
        """Give each sum's quantiles over the survey, and its totals over (area, realization)."""
        work = partial(self._reduced, source)
        if source.numbers is None:
            blocks, shared = self.run.posterior.draw_blocks(), parallel.shared(work)
            found = parallel.run(
                [parallel.task(operator.call, shared, one) for one in blocks], execution, "Mapping"
            )
        else:
            found = self.earth().each(work, blocks := self.earth().blocks(), "Mapping", execution)
        maps = {
            name: np.empty((len(QUANTILES), *self.areas[tables.ALL].shape)) for name in found[0]
        }
        for block, own in zip(blocks, found, strict=True):
            for name, (quantiles, _) in own.items():
                maps[name][:, *block] = quantiles.reshape(-1, *volumes.extent(block))
        return {name: (values, sum(own[name][1] for own in found)) for name, values in maps.items()}

    def _reduced(self, source: _Source, block: Block) -> dict[str, tuple[Array, Any]]:
        if source.numbers is None:
            found = source.sums.of_draws(self.run.posterior, block)
        else:
            found = source.sums.of_earths(self.earth(), block, source.numbers)
        areas = np.array([one[block].ravel() for one in self.areas.values()], float)
        return {
            name: (band(values), areas @ np.nan_to_num(values).T) for name, values in found.items()
        }
