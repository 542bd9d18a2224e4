"""From a project's keys for rock, zones and depth to what an earth is learned with."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from bigcsn.errors import InputError
from bigcsn.files import project as schema
from bigcsn.files.trace_polygons import read_polygons
from bigcsn.inversion.read.inputs import Axes
from bigcsn.inversion.read.wells import (
    PlacedWell,
    file_doubts,
    indicators,
    logs_of,
    path_of,
    tops_of,
)
from bigcsn.seismic.layers.horizons import Horizon
from bigcsn.seismic.rock.gathering import rock_logs
from bigcsn.seismic.rock.study import POROSITY, RockLogs, StatedContact, StatedRock
from bigcsn.seismic.rock.zones import ABOVE_ALL, same_name
from bigcsn.seismic.variables import ROCK, VP
from bigcsn.seismic.wells.borehole import Borehole
from bigcsn.seismic.wells.timed_logs import TimedLogs
from bigcsn.seismic.wells.trajectory import sonic_times_ms
from bigcsn.volumes import spread_over

_PICKS = 25  # Of a horizon, that tell its age.
_SLACK = 0.06  # The share by which depth at one time may differ across a survey.


def stated_rock(
    project: schema.Project,
    axes: Axes,
    placed: Sequence[PlacedWell],
    tied: Sequence[Borehole],
    horizons: Sequence[Horizon],
    choices: list[str],
    warnings: list[str],
) -> StatedRock:
    """Read and check it. What is chosen or doubted on the way joins the `choices` or the `warnings`."""
    rock, depth = project.rock or schema.Rock(), project.depth
    wells = [rock_logs(borehole) for borehole in tied]
    teachers = tuple(_teacher(well, project, choices, warnings) for well in rock.wells)
    for place, kind in enumerate(ROCK):
        named = [getattr(one, kind) for one in (rock, *(well.curves for well in project.wells))]
        if (
            project.rock
            and any(named)
            and np.isnan(
                np.concatenate([w.values[:, POROSITY + place] for w in (*wells, *teachers)])
            ).all()
        ):
            raise InputError(
                f"no well has values in a curve called {next(filter(None, named))!r}; correct rock.{kind}, "
                f"or give each well's curves.{kind}"
            )
    picks = {}
    for horizon in horizons:
        traces, name = spread_over(np.isfinite(horizon.samples), _PICKS), Path(horizon.name).stem
        picks[horizon.name if name in picks else name] = np.column_stack(
            [traces, horizon.samples.flat[traces]]
        )
    tops = _checked_tops(project.layers.tops, wells, axes)
    contacts = (
        _contact(f"rock.contacts[{number}]", one, axes, wells, [*picks, *tops], choices)
        for number, one in enumerate(rock.contacts, start=1)
    )
    fluid = rock.hydrocarbon
    unknown = ", ".join(repr(well.given.name) for well in placed if well.files.elevation_m is None)
    doubt = f"No elevation is known for {unknown}, so zero depth is taken as sea level. Set elevation_m."
    return StatedRock(
        facies=tuple(project.facies.classes) if project.facies else (),
        wanted=project.rock is not None,
        hydrocarbon=None if fluid is None else (fluid.modulus_gpa, fluid.density),
        brine=(rock.brine.modulus_gpa, rock.brine.density),
        mineral_gpa=rock.mineral_gpa,
        contacts=tuple(contacts),
        picks=picks,
        tops=tops,
        teachers=teachers,
        velocity_sd=None if depth.velocity_sd_percent is None else depth.velocity_sd_percent / 100,
        range_m=depth.range_m,
        pick_sd_ms=depth.pick_sd_ms,
        spacing_m=axes.grid.spacing_m or StatedRock.spacing_m,
        doubts=(doubt,) if unknown else (),
    )


def _teacher(
    well: schema.LoggedWell, project: schema.Project, choices: list[str], warnings: list[str]
) -> RockLogs:
    """Read a well off the survey. With no path and no elevation, its depths say nothing of trends."""
    logs = logs_of(well, project)
    vertical_m, elevation_m = logs.depths_m, 0.0 if logs.datum == "tvdss" else well.elevation_m
    path = None if well.deviation is None else path_of(well, well.deviation, logs)
    warnings += file_doubts(well, project, logs, path)
    if path is not None:
        vertical_m = path.offsets(logs.depths_m)[:, 2]
        elevation_m = (
            (path.elevation_m if elevation_m is None else elevation_m) or logs.elevation_m or 0.0
        )
    times_ms = sonic_times_ms(np.maximum.accumulate(vertical_m), logs.values[:, VP])
    rows = np.flatnonzero(np.append(True, np.diff(times_ms) > 0))
    if len(rows) < 3:
        raise InputError(f"{logs.path}: it has under 3 rows at different depths; give a longer log")
    choices += [f"Well {well.name!r}: {choice}" for choice in logs.choices]
    if elevation_m is None:
        choices.append(
            f"Well {well.name!r}: with no deviation or elevation_m, it teaches no trend in depth"
        )
    facies = (
        None
        if logs.codes is None or not project.facies
        else indicators(project.facies, logs.codes)[rows]
    )
    timed = TimedLogs(times_ms[rows], np.log(logs.values[rows]))
    below_sea_m = vertical_m[rows] - (np.nan if elevation_m is None else elevation_m)
    borehole = Borehole(well.name, timed, logs.depths_m[rows], rows, 0 * rows, facies)
    rock, tops = np.asarray(logs.rock)[rows], tops_of(well, logs)
    return rock_logs(replace(borehole, below_sea_m=below_sea_m, rock=rock, tops=tops))


def _checked_tops(
    wanted: list[str] | None, wells: Sequence[RockLogs], axes: Axes
) -> tuple[str, ...]:
    """List the tops that bound zones: those `wanted`, or all that some well meets in the window."""
    first, last = axes.times_ms[[0, -1]]
    inside = dict.fromkeys(
        name for w in wells for name, ms in w.tops.items() if first <= ms <= last
    )
    for name in wanted or ():
        if not any(name in well.tops for well in wells):
            listing = ", ".join(map(repr, inside)) or "none; give each well its tops"
            raise InputError(
                f"layers.tops has {name!r}, which no well's logs reach; the window has {listing:.300}"
            )
    tops = tuple(inside if wanted is None else wanted)
    for one, other in combinations(tops, 2):
        gaps = {w.name: w.tops[other] - w.tops[one] for w in wells if {one, other} <= set(w.tops)}
        if gaps and min(gaps.values()) < 0 < max(gaps.values()):
            over, under = max(gaps, key=gaps.__getitem__), min(gaps, key=gaps.__getitem__)
            raise InputError(
                f"the top {one!r} is above {other!r} in well {over!r}, and below it in {under!r}; correct "
                "the tops, or name those to use in layers.tops"
            )
    return tops


def _contact(
    key: str,
    given: schema.Contact,
    axes: Axes,
    wells: Sequence[RockLogs],
    surfaces: list[str],
    choices: list[str],
) -> StatedContact:
    for zone in given.zones or ():
        name = zone.removeprefix(f"{ABOVE_ALL} ")
        if not any(same_name(name, surface) for surface in surfaces):
            listing = (
                ", ".join(map(repr, surfaces)) or "none; add layers.horizons or the wells' tops"
            )
            raise InputError(
                f"{key}.zones has {zone!r}, and a zone is named for the surface on top of it: {listing:.300}"
            )
    inside = None
    if given.area is not None:
        inside = np.any(list(read_polygons(given.area, axes.grid).values()), axis=0).ravel()
    if (depth_m := given.depth_m) is not None:
        low, high = _depth_span(axes, wells)
        if not low <= depth_m <= high and low <= -depth_m <= high:
            depth_m = -depth_m
            choices.append(f"{key}.depth_m is taken as a height: {depth_m:g} m below sea level")
        if not low <= depth_m <= high:
            raise InputError(
                f"{key}.depth_m is {depth_m:g}, outside the window's {low:.0f} to {high:.0f} m or so; give "
                "metres below sea level, or widen the window"
            )
    return StatedContact(
        depth_m, given.sd_m or 0.0, inside, tuple(given.zones) if given.zones else None
    )


def _depth_span(axes: Axes, wells: Sequence[RockLogs]) -> tuple[float, float]:
    """Give about the least and the greatest depth in the window, by the wells' times and depths."""
    ends_ms, found = axes.times_ms[[0, -1]] + np.ptp(axes.delays_ms) * np.array([-1, 1]), []
    for well in wells:
        beyond_ms = ends_ms - np.clip(ends_ms, *well.times_ms[[0, -1]])
        velocity = np.exp(np.nanmean(well.values[:, VP]))
        found += [*np.interp(ends_ms, well.times_ms, well.depths_m) + beyond_ms * velocity / 2000]
    return min(found) - _SLACK * abs(min(found)), max(found) + _SLACK * abs(max(found))
