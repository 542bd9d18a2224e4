"""The figures of an inversion, drawn from the groups of its store."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps, patheffects
from matplotlib.figure import Figure
from scipy import stats

from bigcsn.errors import InputError

Groups = Mapping[str, xr.Dataset]
LABELS = {"log_vp": "Vp (m/s)", "log_vs": "Vs (m/s)", "log_density": "Density (g/cm³)"}
SYMBOLS = {"log_vp": "ln Vp", "log_vs": "ln Vs", "log_density": "ln density"}
SCORED = {"log_p_impedance": "ln P-impedance", **SYMBOLS}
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
}
_LAYERS_DRAWN = 16
_AXES = {"inline": "Inline", "crossline": "Crossline", "cdp": "CDP"}
_HALO = [patheffects.withStroke(linewidth=2.2, foreground="white")]


def _panels(count: int, height: float, *, share: bool = True) -> tuple[Figure, Any]:
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure = Figure(figsize=(12, height * rows), layout="constrained")
    axes = figure.subplots(rows, columns, sharey=share, squeeze=False).ravel()
    for spare in axes[count:]:
        spare.set_visible(False)
    return figure, axes[:count]


def _legend(figure: Figure, axis: Any) -> None:
    figure.legend(
        *axis.get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False
    )


def _label(groups: Groups, axis: Any) -> str:
    if axis != "time":
        return _AXES[axis]
    flattened = groups["geometry"]["delay_ms"].values.any()
    return "Two-way time, flattened (ms)" if flattened else "Two-way time (ms)"


def _path(groups: Groups, well: int) -> dict[Any, xr.DataArray]:
    """The well's index along each lateral axis, at each time."""
    along = groups["wells"].isel(well=well, drop=True)
    return {axis: along[f"{axis}_index"] for axis in groups["geometry"]["live"].dims}


def middle_time(groups: Groups) -> float:
    times = groups["summary"]["time"].values
    return float(times[len(times) // 2])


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
        axis: int(np.median(_path(groups, well)[axis])) if "wells" in groups else len(live) // 2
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
            **_style(kind, title, label, limit),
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
        axis.set(title=title, xlabel=f"{_label(groups, across)}{at}")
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
    if label == "Amplitude":
        colours = colormaps["gray_r" if kind == "layers" else "RdBu_r"]
        return {"cmap": colours.with_extremes(bad="0.6"), "vmin": -limit, "vmax": limit}
    if kind == "layers":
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
        path = {key: index.values for key, index in _path(groups, well).items()}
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


def _time_panels(groups: Groups, count: int, height: float) -> tuple[Figure, Any, Any]:
    figure, axes = _panels(count, height)
    times = groups["summary"]["time"].values
    axes[0].set(ylabel=_label(groups, "time"), ylim=(times[-1], times[0]))
    return figure, axes, times


def tie(groups: Groups, well: int) -> Figure:
    along = groups["wells"].isel(well=well)
    figure, axes, times = _time_panels(groups, along.sizes["angle"], 5.5)
    logged = np.isfinite(along["log_vp"].values)
    for index, (axis, angle) in enumerate(zip(axes, along["angle"].values, strict=True)):
        axis.plot(
            along["seismic"].values[:, index], times, color="black", linewidth=1.2, label="Seismic"
        )
        synthetic = np.where(logged, along["synthetic"].values[:, index], np.nan)
        axis.plot(
            synthetic, times, color="tab:orange", linewidth=1.2, label="Synthetic from the logs"
        )
        axis.set(title=f"{angle:.3g}° stack", xlabel="Amplitude")
        axis.locator_params(axis="x", nbins=5)
    _legend(figure, axes[0])
    return figure


def wavelets(groups: Groups) -> Figure:
    figure, (shape, spectrum) = _panels(2, 3.2, share=False)
    lags = groups["wavelets"]["lag"].values
    interval_ms = float(np.diff(groups["summary"]["time"].values[:2])[0])
    frequencies = np.fft.rfftfreq(16 * len(lags), interval_ms / 1000)
    for wavelet in groups["wavelets"]["amplitude"]:
        shape.plot(lags, wavelet, ".-", markersize=3, label=f"{wavelet['angle'].item():.3g}° stack")
        size = np.abs(np.fft.rfft(wavelet.values, 16 * len(lags)))
        spectrum.plot(frequencies, size / size.max())
    shape.set(xlabel="Time (ms)", ylabel="Amplitude per unit reflectivity")
    spectrum.set(xlabel="Frequency (Hz)", ylabel="Relative amplitude")
    _legend(figure, shape)
    return figure


def histograms(groups: Groups, moments: Any) -> Figure:
    """`moments` is the summary's `prior_moments`."""
    figure, axes = _panels(len(SYMBOLS), 3.4, share=False)
    points = groups["prior_density"]["standardised"].values
    rows = zip(axes, SYMBOLS.items(), moments.mean_less_background, moments.sd, strict=True)
    for axis, (name, symbol), mean, sd in rows:
        logs = (
            groups["wells"][f"{name}_departure"].values.ravel()
            if "wells" in groups
            else np.empty(0)
        )
        logs = logs[np.isfinite(logs)]
        if len(logs):
            axis.hist(
                logs, bins=int(2 * len(logs) ** 0.5), density=True, color="0.75", label="Logs"
            )
        axis.plot(
            mean + sd * points,
            groups["prior_density"][name].values / sd,
            linewidth=2,
            label="Prior",
        )
        axis.plot(
            mean + sd * points,
            stats.norm.pdf(points) / sd,
            "k:",
            label="Normal with the prior's mean and sd",
        )
        reach = 1.05 * np.abs(logs - mean).max(initial=4 * sd)
        axis.set(xlabel=f"{symbol} less the background", xlim=(mean - reach, mean + reach))
    axes[0].set_ylabel("Probability density")
    _legend(figure, axes[0])
    return figure


def well_trace(groups: Groups, well: int) -> Figure:
    figure, axes, times = _time_panels(groups, len(LABELS), 6.5)
    path = {axis: index.values for axis, index in _path(groups, well).items()}
    cells = {
        a: xr.Variable("sample", i) for a, i in (path | {"time": np.arange(len(times))}).items()
    }
    for axis, (name, label) in zip(axes, LABELS.items(), strict=True):
        for group, kind, colour in (
            ("prior_summary", "Prior", "0.6"),
            ("summary", "Posterior", "tab:blue"),
        ):
            bands = groups[group][name].sel(statistic=["p10", "median", "p90"])
            low, median, high = np.exp(bands.isel(cells).transpose("statistic", ...).values)
            axis.fill_betweenx(
                times, low, high, color=colour, alpha=0.3, linewidth=0, label=f"{kind} 80% band"
            )
            axis.plot(median, times, color=colour, linewidth=1.2, label=f"{kind} median")
        log = np.exp(groups["wells"][name].values[well])
        axis.plot(log, times, ".-", color="black", linewidth=1, markersize=2.5, label="Log")
        axis.set(xlabel=label)
    _legend(figure, axes[0])
    return figure
