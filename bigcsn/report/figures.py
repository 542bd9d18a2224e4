"""The figures of `bigcsn.plot`, for print: cuts through a store, and the report's line charts."""

import html
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps, patheffects
from matplotlib.figure import Figure

from bigcsn.errors import InputError
from bigcsn.report.charts import Chart
from bigcsn.report.labels import AXES, CHANGE, LABELS, ROCK, SYMBOLS, Groups, time_label, well_path

# Each kind of cut, and the group of the store that it needs.
CUTS = {
    "seismic": "observed_data",
    "residual": "residual",
    "background": "background",
    "median": "summary",
    "sd": "summary",
    "layers": "layers",
    "background_error": "background_error",
    "impedance": "derived_summary",
    "facies": "facies",
    "rock": "rock",
    "change": "change",
}
_LAYERS_DRAWN = 16
_HALO = [patheffects.withStroke(linewidth=2.2, foreground="white")]


def _panels(count: int, height: float, *, share: bool = True) -> tuple[Figure, Any]:
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure = Figure(figsize=(12, height * rows), layout="constrained")
    axes = figure.subplots(rows, columns, sharey=share, squeeze=False).ravel()
    for spare in axes[count:]:
        spare.set_visible(False)
    return figure, axes[:count]


def _label(groups: Groups, axis: Any) -> str:
    return time_label(groups) if axis == "time" else AXES[axis]


def _planes(whole: Groups, kind: str, where: dict[Any, int]) -> list[tuple[str, str, xr.DataArray]]:
    """Each panel's title, colour bar label and values. No more of the store is read than those."""
    groups = {name: whole[name].isel(where) for name in CUTS.values() if name in whole}
    if kind in ("seismic", "residual"):
        amplitude = groups[CUTS[kind]]["amplitude"].compute()
        stacks = amplitude.transpose("angle", ...)
        return [(f"{stack['angle'].item():.3g}° stack", "Amplitude", stack) for stack in stacks]
    if kind == "layers":
        stack = groups["observed_data"]["amplitude"].isel(angle=0)
        return [
            ("Layers over the seismic", "Amplitude", stack),
            ("Doubt in the layers", "", groups[kind]["doubt"]),
        ]
    if kind == "facies":
        return [
            (f"Probability of {one['facies'].item()}", "", one)
            for one in groups[kind]["probability"]
        ]
    if kind == "rock":
        return [
            (f"{prefix} {text.lower()}", "", groups[kind][name].sel(statistic=statistic))
            for name, text in ROCK.items()
            for statistic, prefix in (("mean", "Mean"), ("sd", "sd of"))
            if name in groups[kind]
        ]
    if kind == "change":
        own = groups[kind]
        return [
            (
                f"Mean {CHANGE[0].lower()}{CHANGE[1:]}",
                "",
                own["log_p_impedance"].sel(statistic="mean"),
            ),
            (f"Probability that it is beyond {own.attrs['size']:g}", "", own["probability"]),
            ("Time shift of the monitor", "ms", own["time_shift_ms"]),
            ("Monitor less base, matched and warped", "", own["difference"]),
        ]
    if kind == "impedance":
        median, sd = (
            groups["derived_summary"]["log_p_impedance"].sel(statistic=s) for s in ("median", "sd")
        )
        return [
            ("Median P-impedance (m/s · g/cm³)", "", xr.ufuncs.exp(median)),
            ("sd of ln P-impedance", "", sd),
        ]
    if kind in ("sd", "background_error"):
        sds = groups["summary"].sel(statistic="sd") if kind == "sd" else groups[kind]
        return [(f"sd of {text}", "", sds[name]) for name, text in SYMBOLS.items()]
    values = groups["background"] if kind == "background" else groups["summary"].sel(statistic=kind)
    return [(label, "", xr.ufuncs.exp(values[name])) for name, label in LABELS.items()]


def _where(groups: Groups, well: int, place: Mapping[str, float]) -> dict[Any, int]:
    """The axis to cut across and the index there; nothing for a 2D line."""
    live, summary = groups["geometry"]["live"], groups["summary"]
    if place:
        options = [*live.dims, "time"] if live.ndim == 2 else []
        (axis, value), *more = place.items()
        if more or axis not in options:
            remedy = " or ".join(map(str, options)) or "no place on a 2D line"
            raise InputError(f"cannot cut at {', '.join(place)}; give {remedy}")
        values = summary[axis].values
        if not values[0] <= value <= values[-1]:
            raise InputError(f"{axis} is {value}; give {values[0]:g} to {values[-1]:g}")
        return {axis: int(np.abs(values - value).argmin())}
    if live.ndim == 1:
        return {}
    axis = str(live.dims[0])
    return {
        axis: int(np.median(well_path(groups, well)[axis])) if "wells" in groups else len(live) // 2
    }


def _limits(centres: Any) -> tuple[float, float]:
    half = (centres[1] - centres[0]) / 2 if len(centres) > 1 else 0.5
    return centres[0] - half, centres[-1] + half


def cut(groups: Groups, kind: str, well: int = 0, **place: float) -> Figure:
    """A section through a well, or the section or time slice at `place`. Missing traces are grey."""
    if CUTS[kind] not in groups:
        raise InputError(
            f"this run has no {kind.replace('_', ' ')} to show; choose another kind of figure"
        )
    where = _where(groups, well, place)
    planes, limit = _planes(groups, kind, where), _amplitude_limit(groups, kind, where)
    figure, axes = _panels(len(planes), 3.5 if "time" in where else 4.4)
    for axis, (title, label, plane) in zip(axes, planes, strict=True):
        across, down = plane.dims[::-1] if "time" in where else plane.dims
        extent = (*_limits(plane[across].values), *_limits(plane[down].values)[::-1])
        image = axis.imshow(
            plane.transpose(down, across).values,
            extent=extent,
            aspect="auto",
            interpolation="nearest",
            **_style(
                kind,
                title,
                label,
                limit or float(np.quantile(np.nan_to_num(np.abs(plane)), 0.998)) or 1.0,
            ),
        )
        if kind == "layers" and label:
            _draw_layers(
                axis, groups["layers"]["relative_time_ms"].isel(where).transpose(down, across)
            )
        figure.colorbar(image, ax=axis, label=label, pad=0.02)
        _mark_wells(axis, groups, where, across, down)
        axis.locator_params(integer=True, nbins=5, min_n_ticks=1)
        axis.ticklabel_format(useOffset=False)
        at = "".join(
            f" ({name} {plane[name].item():g}{' ms' * (name == 'time')})" for name in where
        )
        axis.set_title(title, parse_math=False)
        axis.set_xlabel(f"{_label(groups, across)}{at}")
        if axis.get_subplotspec().is_first_col():
            axis.set_ylabel(_label(groups, down))
    return figure


def _amplitude_limit(groups: Groups, kind: str, where: dict[Any, int]) -> float:
    """One for all stacks, so that seismic and residual can be compared."""
    if kind not in ("seismic", "residual", "layers"):
        return 0.0
    amplitudes = groups["observed_data"]["amplitude"].isel(where).values
    return float(np.quantile(np.nan_to_num(np.abs(amplitudes)), 0.995))


def _style(kind: str, title: str, label: str, limit: float) -> dict[str, Any]:
    if label == "Amplitude" or (kind == "change" and not title.startswith("Probability")):
        colours = colormaps["gray_r" if kind == "layers" else "RdBu_r"]
        return {"cmap": colours.with_extremes(bad="0.6"), "vmin": -limit, "vmax": limit}
    if kind in ("layers", "facies", "change"):
        return {"cmap": "magma", "vmin": 0, "vmax": 1}
    return {"cmap": "magma" if title.startswith("sd") else "viridis"}


def _draw_layers(axis: Any, ages: xr.DataArray) -> None:
    if min(ages.shape) > 1 and ages.max() > ages.min():
        down, across = (ages[name].values for name in ages.dims)
        axis.contour(
            across,
            down,
            ages.values,
            _LAYERS_DRAWN,
            colors="tab:orange",
            linewidths=0.8,
            linestyles="-",
        )


def _mark_wells(axis: Any, groups: Groups, where: dict[Any, int], across: Any, down: Any) -> None:
    """On a slice, every well as a dot; on a section, those that touch it as dashed lines."""
    summary = groups["summary"]
    for well, name in enumerate(groups["wells"]["well"].values if "wells" in groups else ()):
        path = well_path(groups, well)
        path["time"] = np.arange(summary.sizes["time"])
        x, y = (summary[key].values[path[key]] for key in (across, down))
        if "time" in where:
            point = x[where["time"]], y[where["time"]]
            axis.plot(*point, "o", color="black", markeredgecolor="white")
            axis.annotate(
                name,
                point,
                (5, 5),
                textcoords="offset points",
                fontsize=8,
                parse_math=False,
                path_effects=_HALO,
            )
        elif all((path[key] == index).any() for key, index in where.items()):
            axis.plot(x, y, "--", color="black", linewidth=0.8)


def drawn(charts: list[Chart], height: float) -> Figure:
    """The report's line charts, side by side."""
    upright = "range" in charts[0]["layout"]["yaxis"]
    figure, axes = _panels(len(charts), height, share=upright)
    for axis, chart in zip(axes, charts, strict=True):
        for trace in chart["data"]:
            x, y = (np.array(trace[key], float) for key in "xy")
            style = {"color": trace["line"]["color"], "label": html.unescape(trace["name"])}
            if "fill" in trace:
                axis.fill(x, y, alpha=trace["opacity"], linewidth=0, **style)
            else:
                axis.plot(x, y, ":" if "dash" in trace["line"] else "-", linewidth=1.2, **style)
        across, down = (chart["layout"][key] for key in ("xaxis", "yaxis"))
        axis.set(
            title=chart["title"],
            xlabel=across["title"]["text"],
            xlim=across.get("range"),
            ylim=down.get("range"),
        )
        axis.locator_params(axis="x", nbins=5)
        if not upright or axis.get_subplotspec().is_first_col():
            axis.set_ylabel(down["title"]["text"])
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False
    )
    return figure
