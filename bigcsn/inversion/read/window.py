"""The window of time that is inverted, the seismic around it, and the horizons in it."""

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import project as schema
from bigcsn.files.horizon import read_horizon
from bigcsn.inversion.read.conditioned import ConditionedFiles
from bigcsn.inversion.read.inputs import Axes
from bigcsn.inversion.read.stack_files import StackFiles
from bigcsn.seismic.layers.horizons import Horizon, require_in_order
from bigcsn.seismic.wells.borehole import Borehole

_MARGIN_MS = 160  # Of seismic beyond the window, through which layers are followed too.


def given_window(
    project: schema.Project, files: StackFiles
) -> tuple[Array, list[float] | None, list[str]]:
    """Give each trace's delay, the window that is given for a trace with none, and what was chosen."""
    delays_ms, window_ms, choices = np.zeros(files.grid.shape), project.seismic.time_ms, []
    if project.horizon is not None:
        picks_ms, _, choice = read_horizon(
            project.horizon.file, files.grid, files.span_ms, project.horizon.time
        )
        level_ms = files.samples_within(
            np.median(picks_ms), np.median(picks_ms) + files.interval_ms
        )[0]
        # Whole samples, so that no trace is interpolated on the way in or out.
        delays_ms = np.rint((picks_ms - level_ms) / files.interval_ms) * files.interval_ms
        choices.append(f"Horizon: {choice}; sections are flattened to put it at {level_ms:g} ms")
        if project.horizon.window_ms is not None:
            window_ms = [level_ms + limit for limit in project.horizon.window_ms]
    if window_ms is not None:
        first, last = window_ms[0] + delays_ms.min(), window_ms[1] + delays_ms.max()
        if (
            first <= files.span_ms[0] - files.interval_ms
            or last >= files.span_ms[1] + files.interval_ms
        ):
            raise InputError(
                f"the window, {first:g} to {last:g} ms, is not inside the {files.span_ms[0]:g} to "
                f"{files.span_ms[1]:g} ms of {files.files[0].path} and the other stacks; change "
                f"{'horizon.window_ms' if project.horizon else 'seismic.time_ms'}"
            )
    return delays_ms, window_ms, choices


def logged_window(
    wells: list[Borehole], files: StackFiles, delays_ms: Array
) -> tuple[float, float]:
    firsts, lasts = zip(*(well.logs.span_ms for well in wells), strict=True)
    return (
        max(min(firsts), files.span_ms[0] - delays_ms.min()),
        min(max(lasts), files.span_ms[1] - delays_ms.max()),
    )


def margins(seismic: ConditionedFiles, axes: Axes, traces: Array) -> tuple[Array, Array]:
    """Read as many samples before the window as after it, NaN where the files have none."""
    files, count = seismic.files, round(_MARGIN_MS / axes.geometry.interval_ms)
    firsts_ms, lasts_ms = (axes.times_ms[end] + axes.delays_ms.ravel() for end in (0, -1))
    rooms_ms = firsts_ms.min() - files.span_ms[0], files.span_ms[1] - lasts_ms.max()
    early, late = (min(count, round(room / axes.geometry.interval_ms)) for room in rooms_ms)
    shape = len(traces), max(early, late), len(files.files)
    before, after = np.full((2, *shape), np.nan, np.float32)
    for part, starts_ms in (
        (before[:, shape[1] - early :], firsts_ms[traces] - early * axes.geometry.interval_ms),
        (after[:, :late], lasts_ms[traces] + axes.geometry.interval_ms),
    ):
        if part.size:
            part[:] = seismic.read(traces, starts_ms, part.shape[1])
    return before, after


def picked_horizons(
    given: schema.Parameters, axes: Axes, span_ms: tuple[float, float], choices: list[str]
) -> tuple[Horizon, ...]:
    """Read those of `layers.horizons`, and the one that the window follows. `span_ms` is the seismic's."""
    flattened = given.horizon if isinstance(given, schema.Project) else None
    horizons = []
    for path in dict.fromkeys([*([flattened.file] if flattened else []), *given.layers.horizons]):
        column = flattened.time if flattened and path == flattened.file else None
        picks_ms, picked, choice = read_horizon(path, axes.grid, span_ms, column)
        if path in given.layers.horizons:
            if not (picked & (picks_ms >= span_ms[0]) & (picks_ms <= span_ms[1])).any():
                raise InputError(
                    f"{path}: its times, {picks_ms.min():g} to {picks_ms.max():g} ms, are off the "
                    f"survey's {span_ms[0]:g} to {span_ms[1]:g}; give two-way times of this survey"
                )
            choices.append(f"Layers: in {path.name}, {choice}")
        samples = (picks_ms - axes.delays_ms - axes.times_ms[0]) / axes.geometry.interval_ms
        horizons.append(Horizon(str(path), np.where(picked, samples, np.nan)))
        parallel.advance()
    require_in_order(horizons, axes.geometry.interval_ms)
    return tuple(horizons)
