"""The figures of a simulated or predicted field. Arrays are of one variable."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from scipy import special

from bigcsn.arrays import Array
from bigcsn.fields.gridding import Grid

_FEWEST_PAIRS = 10
_MOST_MARKERS = 2000
_ENVELOPE = (0.05, 0.95)


def plain(text: str) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


def maps(
    grid: Grid, axis_names: Sequence[str], names: Sequence[str], values: Array, points: Array | None
) -> Figure:
    """One panel per statistic. Dots mark the samples, unless they would hide the map.

    Of a cube it shows the middle layer, and then the middle section.
    """
    cuts: list[tuple[int, ...]] = (
        [(0, 1), (0, 2)] if len(grid.shape) == 3 else [tuple(range(len(grid.shape)))]
    )
    rows = -(-len(names) // 3)
    figure = Figure(figsize=(12, 3.4 * rows * len(cuts)), layout="constrained")
    panels = figure.subplots(rows * len(cuts), 3, squeeze=False).reshape(len(cuts), -1)
    few = points is not None and len(points) < min(_MOST_MARKERS, values[0].size / 2)
    levels = [
        value
        for name, value in zip(names, values, strict=True)
        if name != "sd" and not name.startswith("above")
    ]
    low, high = np.quantile(
        levels, [0.005, 0.995]
    )  # A few extremes would leave the rest one colour.
    for cut, axes in zip(cuts, panels, strict=True):
        layer = tuple(
            slice(None) if axis in cut else size // 2 for axis, size in enumerate(grid.shape)
        )
        for spare in axes[len(names) :]:
            spare.set_visible(False)
        for axis, name, value in zip(axes, names, values, strict=False):
            title = f"Probability {name.replace('_', ' ')}" if name.startswith("above") else name
            axis.set(title=title, xlabel=plain(axis_names[0]))
            axis.locator_params(axis="x", nbins=4)
            if len(cut) == 1:
                axis.plot(grid.axes[0], value)
                continue
            style: dict = {"cmap": "viridis", "vmin": low, "vmax": high}
            if name == "sd" or name.startswith("above"):
                style = (
                    {"cmap": "magma"} if name == "sd" else {"cmap": "cividis", "vmin": 0, "vmax": 1}
                )
            mesh = axis.pcolormesh(grid.axes[0], grid.axes[cut[1]], value[layer].T, **style)
            figure.colorbar(mesh, ax=axis)
            axis.set_ylabel(plain(axis_names[cut[1]]))
            if name == "sd" and few and points is not None:
                axis.plot(
                    *points[:, cut].T,
                    ".",
                    color="white",
                    markersize=1.5,
                    scalex=False,
                    scaley=False,
                )
    return figure


def filled(grid: Grid, observed: Array) -> Array:
    """The centres of the cells that have a value."""
    return grid.centres[np.isfinite(observed).ravel()]


def variogram(fields: Array, axis: int) -> tuple[Array, Array]:
    """Lags in cells, and half the mean squared difference at each, for (field, *grid) with NaN gaps."""
    lines = np.moveaxis(fields, axis + 1, 1)
    lags, halves = [], []
    for lag in np.unique(np.geomspace(1, max(lines.shape[1] // 2, 1), 25).round().astype(int)):
        squares = ((lines[:, lag:] - lines[:, :-lag]) ** 2).reshape(len(fields), -1)
        paired = np.isfinite(squares[0])
        if paired.sum() >= _FEWEST_PAIRS:
            lags.append(lag)
            halves.append(squares[:, paired].mean(axis=1) / 2)
    return np.array(lags), np.reshape(halves, (-1, len(fields))).T


def checks(grid: Grid, axis_names: Sequence[str], observed: Array, replicates: Array) -> Figure:
    """A variogram per axis and a normal Q-Q plot: the data against the model's replicates of them."""
    figure = Figure(figsize=(12, 3.8), layout="constrained")
    *variograms, quantiles = figure.subplots(1, len(grid.shape) + 1)
    fields = np.concatenate([observed[None], replicates])
    curves = []
    for index, (axis, name) in enumerate(zip(variograms, axis_names, strict=True)):
        lags, halves = variogram(fields, index)
        curves.append((axis, lags * grid.spacing[index], halves))
        axis.set(title=f"Variogram along {plain(name)}", xlabel="Distance", ylabel="Semivariance")
    seen = fields[:, np.isfinite(observed)]
    levels = special.ndtri(0.5 / seen.shape[1]) * np.linspace(1, -1, 41)
    curves.append((quantiles, levels, np.quantile(seen, special.ndtr(levels), axis=1).T))
    for axis, x, (data, *model) in curves:
        axis.fill_between(
            x, *np.quantile(model, _ENVELOPE, axis=0), alpha=0.25, linewidth=0, label="Model, 90%"
        )
        axis.plot(x, data, ".", color="black", label="Data")
    for axis in variograms:
        axis.set_ylim(bottom=0)
    quantiles.plot(
        levels, seen[0].mean() + seen[0].std() * levels, "--", color="tab:red", label="Normal"
    )
    quantiles.set(title="Q-Q plot", xlabel="Normal quantile", ylabel="Value")
    quantiles.legend(frameon=False)
    return figure
