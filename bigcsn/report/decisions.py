"""What people decide on, as entries of the report: maps and totals with their bands, and planned wells."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from bigcsn.report.charts import SERIES, Chart, band, chart, line, numbers
from bigcsn.report.labels import PROPERTIES, Groups
from bigcsn.report.trace_maps import banded
from bigcsn.sampling.summary import band_of

Row = tuple[str, list[float | None]]  # A label, and its p10, median and p90.
_MOST_ROWS, _MOST_DEPTHS = 40, 400
_UNITS = {"m3": "m\u00b3", "Sm3": "Sm\u00b3"}


@dataclass(frozen=True)
class Entry:
    """One heading of the report. A later entry with the same `title` and `about` takes its place."""

    title: str
    about: str
    warnings: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    tall: bool = False


def _row(label: str, draws: Any) -> Row:
    return label, numbers(band_of(np.asarray(draws)))


def _title(name: str) -> str:
    """Turn a map's name, such as net_oil_sand_m, into words."""
    kind, _, rest = name.replace("vp_vs", "Vp/Vs").partition("_")
    if kind == "mean":
        return f"Mean {PROPERTIES.get(rest, rest.replace('_', ' ')).partition(' (')[0]}"
    if kind == "net":
        return f"Net thickness: {rest.rpartition('_')[0].replace('_', ' ')}"
    return (
        f"Depth below sea level: {rest.replace('_', ' ')}"
        if kind == "depth"
        else "Hydrocarbon in place"
    )


def of_maps(groups: Groups, maps: xr.Dataset, interval: str) -> list[Entry]:
    """Give an entry for each map of `map_interval`, which is of the `interval` that these words describe."""
    entries = []
    for name, array in ((str(name), one) for name, one in maps.items()):
        if "statistic" not in array.dims or (name.startswith("net_") and name[:-1] in maps):
            continue  # A thickness in ms has its twin in m.
        unit = array.attrs["unit"]
        label = f"column ({unit})" if name == "in_place_m" else unit
        rows = [_row(f"Mean over the area ({unit})".replace(" ()", ""), maps[f"{name}_over_area"])]
        for volume in (f"{name}3", f"{name[:-1]}sm3"):
            if volume in maps:
                rows.append(_row(f"Volume ({_UNITS[maps[volume].attrs['unit']]})", maps[volume]))
        if name == "in_place_m" and (parts := maps.get("in_place_parts")) is not None:
            rows += [
                _row(f"Zone: {zone}; area: {area} (m\u00b3)", draws)
                for zone, own in zip(parts["zone"].values, parts.values, strict=True)
                for area, draws in zip(parts["area"].values, own, strict=True)
                if not np.array_equal(draws, parts.values[-1, 0])  # That is the whole.
            ]
        about = "From realizations." if name.startswith("depth_") else interval
        said = list(array.attrs["warnings"])
        entries.append(
            Entry(_title(name), about, said, rows[:_MOST_ROWS], banded(groups, array, label))
        )
    return entries


def of_prognosis(found: xr.Dataset, name: str) -> Entry:
    """Give the entry of what `prognosis` returns for the path of this name."""
    rows = [
        (f"{words} {label} (m)", numbers(levels))
        for key, axis, words in (("top_md", "top", "Measured depth of"), ("net_md", "net", "Net"))
        for label, levels in zip(found[axis].values, found[key].values.T, strict=True)
    ]
    shown = found.isel(md=slice(None, None, 1 + found.sizes["md"] // _MOST_DEPTHS))
    depths, charts = shown["md"].values, []
    down = {"yaxis": {"range": numbers(depths[[-1, 0]])}}
    if count := found.attrs["facies"]:
        shares = zip(shown["net"].values[:count], shown["probability"].values, strict=False)
        traces = [
            line(own, depths, label, SERIES[i % len(SERIES)])
            for i, (label, own) in enumerate(shares)
        ]
        charts.append(chart(traces, "Probability", "Measured depth (m)", "Facies", **down))
    for key in (key for key in PROPERTIES if key in found):
        known = np.isfinite(shown[key].values).all(axis=0)
        low, median, high = shown[key].values[:, known]
        traces = [band(depths[known], low, high, "p10 to p90", upright=True)]
        traces.append(line(median, depths[known], "Median"))
        charts.append(chart(traces, PROPERTIES[key], "Measured depth (m)", PROPERTIES[key], **down))
    said = list(found.attrs["warnings"])
    return Entry(
        f"Planned well: {name}", "Along the hole.", said, rows[:_MOST_ROWS], charts, tall=True
    )
