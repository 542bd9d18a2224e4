"""Charts of one value a trace: a map of a cube, and a curve along a line."""

import math

import numpy as np
import xarray as xr

from bigcsn.arrays import Array
from bigcsn.report.charts import Chart, band, chart, dots, line, numbers, text
from bigcsn.report.inversion_cube import parts_of
from bigcsn.report.labels import AXES, Groups

_LONGEST_SIDE, _LONGEST_LINE = 120, 1200
_MOST_FACIES = 8
_FAULTS = {"spikes": "Spikes", "clipped": "Clipped samples", "muted": "Muted samples"}


def _thinned(values: xr.DataArray) -> tuple[list[Array], Array]:
    """Give the lines and the values to show. Counts keep their greatest, so that none is lost."""
    longest, lines, shown = _LONGEST_SIDE if values.ndim > 1 else _LONGEST_LINE, [], values.values
    for axis, name in enumerate(values.dims):
        kept = np.arange(0, shown.shape[axis], math.ceil(shown.shape[axis] / longest))
        lines.append(values[name].values[kept])
        counts = shown.dtype.kind in "iu"
        shown = np.maximum.reduceat(shown, kept, axis) if counts else shown.take(kept, axis)
    return lines, shown.astype(float)


def _colours(shown: Array, middle: float | None) -> Chart:
    """With a `middle` they are white there. One of 1 is of a factor, which cannot go below 0."""
    if middle is None:
        return {"colorscale": "Viridis"}
    reach = max(float(np.abs(np.nan_to_num(shown - middle)).max()), middle / 2, 1e-6)
    low, high = max(middle - reach, 0) if middle else -reach, middle + reach
    scale = [[0, "#17508f"], [(middle - low) / (high - low), "#ffffff"], [1, "#b2182b"]]
    return {"colorscale": scale, "zmin": low, "zmax": high}


def _decimals(shown: Array) -> int:
    """Count the decimals that tell some hundreds of colours apart."""
    known = shown[np.isfinite(shown)]
    return int(np.clip(3 - np.log10(np.ptp(known)), 0, 9)) if len(known) and np.ptp(known) else 2


def _wells(groups: Groups) -> Chart:
    geometry, wells = groups["geometry"], groups["wells"]
    middle = wells.sizes["time"] // 2  # Xarray's own selection would import all of dask.array.
    y, x = (
        geometry[axis].values[wells[f"{axis}_index"].values[:, middle]]
        for axis in geometry["live"].dims
    )
    marker = {"color": "black", "line": {"color": "white", "width": 1}}
    return dots(x, y) | {"text": [text(name) for name in wells["well"].values], "marker": marker}


def _chart(
    groups: Groups, values: xr.DataArray, title: str, label: str, middle: float | None = None
) -> Chart:
    (lines, shown), names = _thinned(values), [AXES[str(axis)] for axis in values.dims]
    if values.ndim == 1:
        return chart([(line if len(shown) > 1 else dots)(lines[0], shown)], names[0], label, title)
    image = {
        "type": "heatmap",
        "x": lines[1].tolist(),
        "y": lines[0].tolist(),
        "z": [numbers(row) for row in shown.round(_decimals(shown))],
        "colorbar": {"title": {"text": text(label), "side": "right"}, "thickness": 10},
    }
    traces = [image | _colours(shown, middle), *([_wells(groups)] if "wells" in groups else ())]
    # Or a well near an edge would widen the axes.
    edges = (
        numbers(one[[0, -1]] + np.ptp(one) / max(len(one) - 1, 1) * np.array([-0.5, 0.5]))
        for one in lines
    )
    return chart(
        traces,
        names[1],
        names[0],
        title,
        **{key: {"range": one} for key, one in zip(("yaxis", "xaxis"), edges, strict=True)},
    )


def banded(groups: Groups, values: xr.DataArray, unit: str) -> list[Chart]:
    """Chart p10, median and p90, which are the first axis: as three maps in one scale, or as one band."""
    if values.ndim == 2:
        along, rows = _thinned(values[0])[0][0], [_thinned(one)[1] for one in values]
        traces = [band(along, rows[0], rows[2], "p10 to p90"), line(along, rows[1], "Median")]
        return [chart(traces, AXES[str(values.dims[1])], unit)]
    charts = [
        _chart(groups, one, title, unit)
        for one, title in zip(values, ("p10", "Median", "p90"), strict=True)
    ]
    if len(known := values.values[np.isfinite(values.values)]):
        for one in charts:
            one["data"][0] |= dict(
                zip(("zmin", "zmax"), numbers([known.min(), known.max()]), strict=True)
            )
    return charts


def expected_nets(groups: Groups) -> list[Chart]:
    """Chart each facies' probability times its cells' thickness, summed down some of the traces."""
    if "facies" not in groups:
        return []
    live, times = groups["geometry"]["live"], groups["summary"]["time"].values
    lines = _thinned(live)[0]
    kept = tuple(
        live[axis].values.searchsorted(own) for axis, own in zip(live.dims, lines, strict=True)
    )
    cut = [*map(str, live.dims), "time"], [(*kept, np.arange(len(times)))]
    vp = groups["summary"]["log_vp"].isel(statistic=slice(1))  # Its mean.
    thickness_m = np.exp(parts_of(vp, *cut)[0][0]) * (times[1] - times[0]) / 2000
    nets = np.sum(parts_of(groups["facies"]["probability"], *cut)[0] * thickness_m, axis=-1)
    names, places = (
        groups["facies"]["facies"].values.tolist(),
        list(zip(live.dims, lines, strict=True)),
    )
    return [
        _chart(groups, xr.DataArray(net, places), name, "m")
        for name, net in zip(names[:_MOST_FACIES], nets, strict=False)
    ]


def residual_size(groups: Groups) -> list[Chart]:
    if "size" not in groups["residual"]:
        return []
    return [
        _chart(
            groups, groups["residual"]["size"], "Size of the residuals", "rms over the expected", 1
        )
    ]


def conditioning(groups: Groups, stacks: list[str]) -> list[Chart]:
    """Show each step that was taken on the stacks of these names."""
    done, found = groups.get("conditioning", xr.Dataset()), []
    for index, name in enumerate(stacks):
        if (
            "mean_shift_ms" in done
            and (own := done["mean_shift_ms"].isel(angle=index)).values.any()
        ):
            found.append(
                _chart(groups, own, f"{name}: later than the nearest stack", "ms, on average", 0)
            )
        for key, label in _FAULTS.items():
            if key in done and (own := done[key].isel(angle=index)).values.any():
                found.append(_chart(groups, own, f"{name}: {label.lower()}", "in a trace"))
    for key, title in (("gain", "Amplitude before balancing"), ("noise", "Level of the noise")):
        if key in done:
            found.append(_chart(groups, done[key], title, "over the typical", 1))
    return found


def change(groups: Groups) -> list[Chart]:
    own = groups["change"]
    return [
        _chart(groups, own["thickness_ms"], "Expected thickness of changed rock", "two-way ms"),
        _chart(groups, own["last_shift_ms"], "Time shift at the base of the window", "ms", 0),
    ]
