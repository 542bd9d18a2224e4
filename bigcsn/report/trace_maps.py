"""Charts of one value a trace: a map of a cube, and a curve along a line."""

import math

import numpy as np
import xarray as xr

from bigcsn.report.charts import BLACK, Chart, chart, dots, line, numbers, text
from bigcsn.report.labels import AXES, Groups, well_path

_LONGEST_SIDE, _LONGEST_LINE = 120, 1200
_SIGNED = [[0, "#17508f"], [0.5, "#ffffff"], [1, "#b2182b"]]
_FAULTS = {"spikes": "Spikes", "clipped": "Clipped samples", "muted": "Muted samples"}


def _chart(
    groups: Groups, values: xr.DataArray, title: str, label: str, middle: float | None = None
) -> Chart:
    """With a `middle`, its colours part there. Thinned counts keep their greatest, so that none is lost."""
    steps = [
        math.ceil(size / (_LONGEST_SIDE if values.ndim > 1 else _LONGEST_LINE))
        for size in values.shape
    ]
    kept = tuple(slice(None, None, step) for step in steps)
    lines, shown = (
        [values[axis].values[own] for axis, own in zip(values.dims, kept, strict=True)],
        values.values,
    )
    for axis, step in enumerate(steps if shown.dtype.kind in "iu" else ()):
        shown = np.maximum.reduceat(shown, np.arange(0, shown.shape[axis], step), axis=axis)
    shown, names = (
        shown if shown.dtype.kind in "iu" else shown[kept],
        [AXES[str(axis)] for axis in values.dims],
    )
    if values.ndim == 1:
        return chart([(line if len(shown) > 1 else dots)(lines[0], shown)], names[0], label, title)
    colours: Chart = {"colorscale": "Viridis"}
    if middle is not None:
        reach = max(float(np.abs(np.nan_to_num(shown - middle)).max()), 0.5 * middle, 1e-6)
        colours = {
            "colorscale": _SIGNED,
            "zmin": max(middle - reach, 0) if middle else -reach,
            "zmax": middle + reach,
        }
        colours["colorscale"] = [
            [0, _SIGNED[0][1]],
            [(middle - colours["zmin"]) / (colours["zmax"] - colours["zmin"]), "#ffffff"],
            _SIGNED[2],
        ]
    bar = {"title": {"text": text(label), "side": "right"}, "thickness": 10}
    rows = [numbers(row) for row in shown.astype(float).round(2)]
    traces = [
        {
            "type": "heatmap",
            "x": lines[1].tolist(),
            "y": lines[0].tolist(),
            "z": rows,
            "colorbar": bar,
        }
        | colours
    ]
    if "wells" in groups:
        paths = [well_path(groups, well) for well in range(groups["wells"].sizes["well"])]
        y, x = (
            [values[axis].values[path[axis][len(path[axis]) // 2]] for path in paths]
            for axis in values.dims
        )
        traces.append(
            dots(x, y, "", BLACK)
            | {"text": [text(name) for name in groups["wells"]["well"].values]}
        )
    return chart(traces, names[1], names[0], title)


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
