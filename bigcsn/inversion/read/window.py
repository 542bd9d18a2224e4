"""The window of time that is inverted, and the horizon that it may follow."""

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import project as schema
from bigcsn.files.horizon import read_horizon
from bigcsn.inversion.read.stacks import Stacks
from bigcsn.inversion.read.wells import PlacedWell


def given_window(
    project: schema.Project, stacks: Stacks
) -> tuple[Array, list[float] | None, list[str]]:
    """Each trace's delay, the window that is given for a trace with none, and what was chosen."""
    delays_ms, window_ms, choices = np.zeros(stacks.grid.shape), project.seismic.time_ms, []
    if project.horizon is not None:
        picks_ms, choice = read_horizon(project.horizon.file, stacks.grid)
        level_ms = stacks.samples_within(
            np.median(picks_ms), np.median(picks_ms) + stacks.interval_ms
        )[0]
        # Whole samples, so that no trace is interpolated on the way in or out.
        delays_ms = np.rint((picks_ms - level_ms) / stacks.interval_ms) * stacks.interval_ms
        choices.append(f"Horizon: {choice}; sections are flattened to put it at {level_ms:g} ms")
        if project.horizon.window_ms is not None:
            window_ms = [level_ms + limit for limit in project.horizon.window_ms]
    if window_ms is not None:
        first, last = window_ms[0] + delays_ms.min(), window_ms[1] + delays_ms.max()
        if (
            first <= stacks.span_ms[0] - stacks.interval_ms
            or last >= stacks.span_ms[1] + stacks.interval_ms
        ):
            raise InputError(
                f"the window, {first:g} to {last:g} ms, is not inside the {stacks.span_ms[0]:g} to "
                f"{stacks.span_ms[1]:g} ms of {stacks.files[0].path} and the other stacks; change "
                f"{'horizon.window_ms' if project.horizon else 'seismic.time_ms'}"
            )
    return delays_ms, window_ms, choices


def logged_window(wells: list[PlacedWell], stacks: Stacks, delays_ms: Array) -> tuple[float, float]:
    firsts, lasts = zip(*(well.logs.span_ms for well in wells), strict=True)
    return (
        max(min(firsts), stacks.span_ms[0] - delays_ms.min()),
        min(max(lasts), stacks.span_ms[1] - delays_ms.max()),
    )
