"""`bigcsn map`: means, net thicknesses, depths and hydrocarbon in place, each with its uncertainty."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import xarray as xr

from bigcsn import checks, parallel
from bigcsn.errors import ConvergenceWarning, InputError
from bigcsn.inversion.export import in_place as tables
from bigcsn.inversion.export.decisions import add_to_report
from bigcsn.inversion.export.interval import Interval, Level, Limit, areas_of
from bigcsn.inversion.export.map_files import write_maps
from bigcsn.inversion.export.mapper import IntervalMapper
from bigcsn.inversion.export.properties import (
    file_stems,
    listed,
    parse_condition,
    property_name,
)
from bigcsn.inversion.export.results import Results
from bigcsn.inversion.export.stored_change import StoredChange
from bigcsn.inversion.export.stored_earth import StoredEarth
from bigcsn.inversion.export.sums import NET_CHANGE, Sums
from bigcsn.report import decisions
from bigcsn.seismic.cell_laws import Limits
from bigcsn.seismic.variables import CHANGE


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

    They are added to the report too.

    Each map has p10, median and p90 over realizations, under a name such as `mean_vp`, `net_sand_m`,
    `net_sand_ms` or `depth_top`. `NAME_over_area` has its mean over the area in each realization, and for a
    cube with coordinates, `net_sand_m3` and `in_place_m3` have the volume.

    Args:
        results: The folder of a finished inversion.
        out: The folder to write to; by default `maps` inside `results`. Files of the same names are
            replaced.
        means: Properties to average over the interval, as in `export`.
        nets: Facies, or conditions such as "vp_vs < 1.8", whose net thickness to map, in metres and
            in two-way ms. "change" is the rock that has changed by `change.size`. If nothing at all is
            asked for, every facies and the change.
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

    sums = Sums(Interval.of(run, top, base, opened), in_place=bool(in_place))
    sums = _wanted(
        run,
        sums,
        listed(means),
        listed(nets),
        [Level.of(run, "depth", one, opened) for one in listed(depths)],
    )
    areas = areas_of(run, area)
    mapper = IntervalMapper(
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
    add_to_report(run.folder, decisions.of_maps(run.groups, maps, _described(top, base, area)))
    return maps


def _described(top: Limit, base: Limit, area: str | Path | None) -> str:
    def named(limit: Limit, edge: str) -> str:
        if isinstance(limit, str | Path):
            return Path(limit).name if Path(limit).exists() else str(limit)
        return f"the window's {edge}" if limit is None else f"{limit:g} ms"

    within = "" if area is None else f", with totals inside {Path(area).name}"
    return f"From {named(top, 'top')} to {named(base, 'base')}{within}."


def _wanted(
    run: Results, sums: Sums, means: list[str], nets: list[str], depths: list[Level]
) -> Sums:
    names = run.groups["facies"]["facies"].values.tolist() if "facies" in run.groups else []
    if not (asked := means or nets or depths or sums.in_place) and not (
        names or CHANGE in run.groups
    ):
        raise InputError(
            'nothing to map; ask for a mean, such as vp, or a net, such as "vp_vs < 1.8"'
        )
    conditions: dict[str, Limits] = {}
    facies = {}
    for net in map(str, nets if asked else [*names, *[CHANGE] * (CHANGE in run.groups)]):
        if net in names:
            facies[file_stems("net_", names)[names.index(net)]] = names.index(net)
        elif net.strip().lower() == CHANGE:
            size = StoredChange.open(run).size
            conditions[NET_CHANGE] = {CHANGE: (size, -size)}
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
