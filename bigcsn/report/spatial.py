"""The maps of a simulated or predicted field, and the charts that check it."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.errors import ConvergenceWarning
from bigcsn.fields.field import SkewField
from bigcsn.fields.gridding import Grid
from bigcsn.report.charts import BLACK, ORANGE, Chart, band, chart, dots, line, numbers
from bigcsn.report.viewer import Cube, Indices, Layer

_FEWEST_PAIRS = 10  # Of cells at one lag. The semivariance of fewer is mostly noise.
_MOST_MARKERS = 2000  # Samples. More dots would hide the map.
_ENVELOPE = (0.05, 0.95)  # The quantiles of the replicates between which a band is drawn.
# Enough replicates for such a band; fewer if together they would hold so many values (160 MB).
_REPLICATES, _MOST_REPLICATED_VALUES = (20, 100), 2e7


@dataclass(frozen=True, eq=False)
class Marks:
    """What is drawn over a map, as (point, axis): the samples, the next ones, and polygons' outlines.

    `limits` are the samples' (point, lower | upper).
    """

    samples: Array | None = None
    limits: Array | None = None
    proposed: Array | None = None
    outlines: Array | None = None


def cube_of(
    grid: Grid,
    axis_names: Sequence[str],
    value_names: Sequence[str],
    statistics: Sequence[str],
    values: Array,
    marks: Marks,
    first_date: object = None,
) -> Cube:
    """Arrange (statistic, cell, variable) `values` for the viewer. Of four axes it shows the middle layer."""
    axes = dict(zip(axis_names, grid.axes, strict=True))
    if first_date is not None:
        axes[f"Days from {first_date}"] = axes.pop(axis_names[-1]) - grid.origin[-1]
    if len(axes) > 3:
        values = values.reshape(len(values), *grid.shape, -1)[:, :, :, grid.shape[2] // 2]
        del axes[axis_names[2]]
    shape, deep = (*map(len, axes.values()), 1, 1)[:3], len(axes) == 3
    axes |= {" " * spare: np.zeros(1) for spare in range(3 - len(axes))}
    views = [("Map", 2, 0, 1)]
    if deep:
        views = [
            ("Layer" if first_date is None else "Date", 2, 0, 1),
            (f"{axis_names[0]} section", 1, 0, 2),
            (f"{axis_names[1]} section", 0, 1, 2),
        ]

    def layer(quantity: str, name: str) -> Layer:
        if name.startswith("above"):
            words, limit = f"probability {name.replace('_', ' ')}", float(name.partition("_")[2])
            return Layer(quantity, words, colours="probability", kind="f4", threshold=limit)
        return Layer(
            quantity, name, *(("", "spread") if name == "sd" else (quantity, "value")), kind="f4"
        )

    def read(indices: Indices) -> list[Array]:
        cells = values.reshape(len(statistics), *shape, -1)[
            np.ix_(np.arange(len(statistics)), *indices)
        ]
        return list(np.moveaxis(cells, -1, 0).reshape(-1, *cells.shape[1:-1]))

    extras: dict[str, Any] = {}
    if marks.outlines is not None:
        extras["outlines"] = list(map(numbers, marks.outlines.T))
    if marks.proposed is not None and not deep and first_date is None:
        extras["proposed"] = list(map(numbers, marks.proposed.T))
    if marks.samples is not None and len(grid.shape) in (2, 3) and len(value_names) == 1:
        extras |= _samples(marks, grid, dated=first_date is not None)
    layers = [layer(quantity, name) for quantity in value_names for name in statistics]
    return Cube(axes, views, layers, lambda choices: list(map(read, choices)), extras=extras)


def _samples(marks: Marks, grid: Grid, *, dated: bool) -> dict[str, Any]:
    """Give the samples with their values for the viewer, unless they would hide the map."""
    assert marks.samples is not None
    assert marks.limits is not None
    slices = min(grid.shape[2], 10) if len(grid.shape) == 3 else 1
    if len(marks.samples) > min(_MOST_MARKERS * slices, np.prod(grid.shape) / 2):
        return {}
    places = marks.samples - np.eye(len(grid.shape))[-1] * grid.origin[-1] * dated

    def label(low: float, high: float) -> str:
        if np.isinf([low, high]).any():
            return f"below {high:.6g}" if np.isinf(low) else f"above {low:.6g}"
        return f"{low:.6g}" if low == high else f"{low:.6g} to {high:.6g}"

    lower, upper = marks.limits.T
    values = np.where(np.isinf(lower), upper, lower)
    labels = list(map(label, lower, upper))
    return {
        "samples": {
            "places": list(map(numbers, places.T)),
            "values": values.tolist(),
            "labels": labels,
        }
    }


def variogram(fields: Array, axis: int) -> tuple[Array, Array]:
    """The experimental variogram of (field, *grid) values with NaN gaps: lags in cells, and values."""
    lines = np.moveaxis(fields, axis + 1, 1)
    lags, halves = [], []
    for lag in np.unique(np.geomspace(1, max(lines.shape[1] // 2, 1), 25).round().astype(int)):
        squares = ((lines[:, lag:] - lines[:, :-lag]) ** 2).reshape(len(fields), -1)
        paired = np.isfinite(squares[0])
        if paired.sum() >= _FEWEST_PAIRS:
            lags.append(lag)
            halves.append(squares[:, paired].mean(axis=1) / 2)
    return np.array(lags), np.reshape(halves, (-1, len(fields))).T


def replicates(prior: SkewField, observed: Array, noise: Array, seed: int) -> Array:
    """Draw fields from the prior, with the gaps and the noise variances of (*grid, variable) data."""
    count = int(np.clip(_MOST_REPLICATED_VALUES / observed.size, *_REPLICATES))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # The envelopes pool every cell.
        drawn = prior.sample(count, chains=1, seed=seed + 1)["field"].values
    fields = drawn.reshape(count, *observed.shape)
    fields += np.sqrt(noise) * parallel.stream(seed, 0, 0, 0).standard_normal(fields.shape)
    fields[:, np.isnan(observed)] = np.nan
    return fields


def checks(
    grid: Grid, axis_names: Sequence[str], observed: Array, replicates: Array
) -> list[Chart]:
    """Chart a variogram per axis and a normal Q-Q plot, of the data against the model's replicates."""

    def against(x: Array, rows: Array) -> list[Chart]:
        low, high = np.quantile(rows[1:], _ENVELOPE, axis=0)
        return [band(x, low, high, "Model, 90%"), dots(x, rows[0], "Data", BLACK)]

    fields, charts = np.concatenate([observed[None], replicates]), []
    for index, name in enumerate(axis_names):
        lags, halves = variogram(fields, index)
        traces, title = against(lags * grid.spacing[index], halves), f"Variogram along {name}"
        charts.append(
            chart(traces, "Distance", "Semivariance", title, yaxis={"rangemode": "tozero"})
        )
    seen = fields[:, np.isfinite(observed)]
    levels = special.ndtri(0.5 / seen.shape[1]) * np.linspace(1, -1, 41)
    traces = against(levels, np.quantile(seen, special.ndtr(levels), axis=1).T)
    traces.append(
        line(levels, seen[0].mean() + seen[0].std() * levels, "Normal", ORANGE, dash="dot")
    )
    return [*charts, chart(traces, "Normal quantile", "Value", "Q-Q plot")]
