"""An inversion's store, as the viewer takes it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.report.charts import numbers
from bigcsn.report.labels import AXES, CHANGE, DERIVED, LABELS, ROCK, Groups, time_label, well_path
from bigcsn.report.viewer import Cube, Indices, Layer
from bigcsn.volumes import blocks

_OUTLINE_POINTS = 60
Source = tuple[str, str, dict[str, Any]]  # A group, its array, and the place along its own axis.


def _layers(groups: Groups) -> Iterator[tuple[Layer, Source]]:
    for group, labels in (("summary", LABELS), ("derived_summary", DERIVED)):
        for name in (name for name in labels if name in groups.get(group, ())):
            label = labels[name]
            yield (
                Layer(label, "median", label, kind="u2", logarithm=True),
                (group, name, {"statistic": "median"}),
            )
            for key in ("p10", "p90"):
                yield (
                    Layer(label, key, label, logarithm=True, relative=True),
                    (group, name, {"statistic": key}),
                )
            drawn: Source = group, name, {"statistic": "sd"}
            source = ("exact_sd", name, {}) if "exact_sd" in groups else drawn
            yield Layer(label, "sd of the logarithm", colours="spread"), source
            if name in LABELS:
                yield Layer(label, "background", label, logarithm=True), ("background", name, {})
            if name in groups.get("background_error", ()):
                yield (
                    Layer(label, "sd of the background alone", colours="spread"),
                    ("background_error", name, {}),
                )
    if "facies" in groups:
        names = tuple(groups["facies"]["facies"].values.tolist())
        yield (
            Layer("Facies", "likeliest", colours="classes", classes=names),
            ("facies", "probability", {}),
        )
        for name in names:
            layer = Layer("Facies", f"probability of {name}", colours="probability")
            yield layer, ("facies", "probability", {"facies": name})
    for name in (name for name in ROCK if name in groups.get("rock", ())):
        for key in ("median", "p10", "p90"):
            yield Layer(ROCK[name], key, ROCK[name]), ("rock", name, {"statistic": key})
    if "change" in groups:
        for key in ("mean", "p10", "p90"):
            yield (
                Layer(CHANGE, key, CHANGE, "signed"),
                ("change", "log_p_impedance", {"statistic": key}),
            )
        size = groups["change"].attrs["size"]
        yield (
            Layer(CHANGE, f"probability beyond {size:g}", colours="probability"),
            ("change", "probability", {}),
        )
        yield Layer(CHANGE, "time shift (ms)", colours="signed"), ("change", "time_shift_ms", {})
        yield Layer(CHANGE, "monitor less base", colours="signed"), ("change", "difference", {})
    for group, words in (("observed_data", "stack"), ("residual", "residual")):
        for index, angle in enumerate(groups[group]["angle"].values):
            layer = Layer("Seismic", f"{angle:.3g}° {words}", "amplitude", "signed")
            yield layer, (group, "amplitude", {"angle": index})
    if "layers" in groups:
        yield Layer("Layers", "doubt", colours="probability"), ("layers", "doubt", {})
        yield Layer("Layers", "relative time (ms)", kind="u2"), ("layers", "relative_time_ms", {})


def cube_of(groups: Groups, execution: parallel.Execution) -> Cube:
    geometry, times = groups["geometry"], groups["summary"]["time"].values
    lateral = [str(axis) for axis in geometry["live"].dims]
    layers, sources = zip(*_layers(groups), strict=True)

    def read(choices: list[Indices]) -> list[list[Array]]:
        arrays = {source[:2]: _shown(groups[source[0]][source[1]]) for source in sources}
        shared, cut = parallel.shared(choices), [*lateral, "time"]
        tasks = [
            parallel.task(parts_of, parallel.shared(one), cut, shared) for one in arrays.values()
        ]
        steps = len(tasks) * len(blocks(geometry["live"].shape))
        found = dict(zip(arrays, parallel.run(tasks, execution, "Report", steps), strict=True))
        return [
            [
                _picked(arrays[group, name], found[group, name][part], place)
                for group, name, place in sources
            ]
            for part in range(len(choices))
        ]

    axes = {AXES[axis]: geometry[axis].values for axis in lateral} | {time_label(groups): times}
    views = [("Inline", 0, 1, 2), ("Crossline", 1, 0, 2), ("Time slice", 2, 1, 0)]
    if len(lateral) == 1:
        axes, views = {"": np.zeros(1, int)} | axes, [("Section", 0, 1, 2)]
    names = groups["wells"]["well"].values.tolist() if "wells" in groups else []
    paths = [
        [
            *[np.zeros(len(times), int)] * (2 - len(lateral)),
            *well_path(groups, well).values(),
        ]
        for well in range(len(names))
    ]
    wanted = [[int(path[axis][len(times) // 2]) for path in paths] for axis in range(2)]
    wells = [
        {"name": name, "path": _corners(path)} for name, path in zip(names, paths, strict=True)
    ]
    extras = {"wells": wells, "map": _base_map(geometry), "downward": True}
    return Cube(axes, views, layers, read, [*wanted, []], extras, execution)


def _shown(array: xr.DataArray) -> xr.DataArray:
    """Drop the diagnostics, and a mean that is not shown."""
    return (
        array.isel(statistic=slice(int(array.name != "log_p_impedance"), 5))
        if "statistic" in array.dims
        else array
    )


def parts_of(array: xr.DataArray, axes: list[str], choices: list[Indices]) -> list[Array]:
    """Take each outer product of indices from an array, in one pass over its blocks."""
    first, choices = array.dims.index(axes[0]), [indices[-len(axes) :] for indices in choices]
    leading, last = array.shape[:first], array.shape[first + len(axes) :]
    parts = [np.empty((*leading, *map(len, indices), *last), array.dtype) for indices in choices]
    for block in blocks(array.shape[first : first + len(axes) - 1]):
        values = None
        for indices, part in zip(choices, parts, strict=True):
            rows = [
                slice(*own.searchsorted([s.start, s.stop]))
                for own, s in zip(indices, block, strict=False)
            ]
            if all(row.stop > row.start for row in rows):
                values = (
                    array.variable[dict(zip(axes, block, strict=False))].values
                    if values is None
                    else values
                )
                inside = [
                    own[row] - s.start for own, row, s in zip(indices, rows, block, strict=False)
                ]
                before: Any = (slice(None),) * first
                part[*before, *rows] = values[*before, *np.ix_(*inside, indices[-1])]
        parallel.advance()
    return parts


def _picked(array: xr.DataArray, part: Array, place: Mapping[str, Any]) -> Array:
    """Take one layer from a part of an array. Xarray's own selection would import all of dask.array."""
    if "facies" in array.dims and not place:
        return part.argmax(axis=0).astype(float)
    for axis, label in place.items():
        index = label if axis == "angle" else array[axis].values.tolist().index(label)
        part = part.take(index, array.dims.index(axis))
    return part


def _corners(path: Sequence[Array]) -> list[list[int]]:
    """The (inline, crossline, time) indices at its ends, and where it changes trace."""
    cells = np.column_stack([*path, np.arange(len(path[0]))])
    moves = np.flatnonzero(np.diff(cells[:, :2], axis=0).any(axis=1))
    return cells[np.unique(np.r_[0, moves, moves + 1, len(cells) - 1])].tolist()


def _base_map(geometry: xr.Dataset) -> dict[str, Any] | None:
    """The coordinates of a lattice of some of the traces, between which the viewer interpolates."""
    places = [np.atleast_2d(geometry[axis].values) for axis in "xy"]
    labels = [f"{axis} ({geometry.attrs['coordinate_unit']})" for axis in "xy"]
    if not np.isfinite(places).all():
        if geometry["live"].ndim == 1:
            return None
        lines = np.meshgrid(geometry["inline"], geometry["crossline"], indexing="ij")
        places, labels = [lines[1], lines[0]], ["Crossline", "Inline"]
    count = 2 if min(places[0].shape) > 1 else _OUTLINE_POINTS
    knots = [np.unique(np.linspace(0, size - 1, count).astype(int)) for size in places[0].shape]
    x, y = (numbers(one[np.ix_(*knots)]) for one in places)
    return {"knots": [one.tolist() for one in knots], "x": x, "y": y, "labels": labels}
