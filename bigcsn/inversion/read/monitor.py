"""A project's monitor survey, read at the base's traces and times."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import project as schema
from bigcsn.files.grid import Grid
from bigcsn.files.segy import SegyFile
from bigcsn.files.segy.located import Located
from bigcsn.inversion.read.conditioned import ConditionedFiles, nodes_around
from bigcsn.inversion.read.inputs import Axes
from bigcsn.inversion.read.stack_files import overrides_of
from bigcsn.seismic.conditioning.faults import FAULTS, Amplitudes, counted
from bigcsn.seismic.lapse.matching import is_seen
from bigcsn.seismic.lapse.vintages import Vintages
from bigcsn.seismic.missing_samples import MISSING
from bigcsn.seismic.signals import interpolator
from bigcsn.seismic.wells.well import FEWEST_SAMPLES

_MARGIN_MS = 80  # Beyond the window, where a change reflects into it and shifts carry it.
_NEAR_BINS = 0.75  # A trace of another grid stands for the base's if it is so near.
_REACH = 12  # Samples beyond a window, that its resampling needs.


@dataclass(frozen=True, eq=False)
class MonitorFile:
    """One stack of a monitor. `cells` has its own flat cell for each of the base's, or else -1."""

    file: SegyFile
    located: Located
    cells: Array
    interval_ms: float
    by_coordinates: bool

    @classmethod
    def open(
        cls, seismic: schema.Seismic, stack: schema.Stack, grid: Grid, interval_ms: float
    ) -> "MonitorFile":
        assert stack.monitor is not None
        file = SegyFile(stack.monitor, seismic.bytes, overrides_of(seismic, stack))
        if Path.samefile(stack.monitor, stack.file):
            raise InputError(
                f"{stack.monitor} is the base's own file; give the later survey as the monitor"
            )
        if seismic.domain is None:
            file.require_time_domain()
        own = file.grid()
        cells, by_coordinates = _counterparts(grid, own)
        located = file.locate(own, stack.angles)
        cells = np.where(located.present.ravel()[cells], cells, -1)
        if (cells < 0).all():
            raise InputError(
                f"{stack.monitor} has {own.describe()}, and shares no trace with {stack.file}, which has "
                f"{grid.describe()}; check that both are of one area, and seismic.bytes"
            )
        return cls(file, located, cells, interval_ms, by_coordinates)

    def read(self, cells: Array, starts_ms: Array, samples: int) -> Array:
        """Read (cell, time) at the base's flat cells: NaN in traces and `MISSING` at times that it lacks."""
        found = np.full((len(cells), samples), np.nan)
        (first_ms, last_ms) = self.file.span_ms
        step_ms = self.file.interval_ms
        times_ms = starts_ms.min() + self.interval_ms * np.arange(
            round(np.ptp(starts_ms) / self.interval_ms) + samples
        )
        places, count = (times_ms - first_ms) / step_ms, round((last_ms - first_ms) / step_ms) + 1
        inside, had = (places > -1e-3) & (places < count - 1 + 1e-3), self.cells[cells] >= 0
        if inside.sum() < FEWEST_SAMPLES or not had.any():
            return found
        alike = step_ms == self.interval_ms and np.abs(places - np.rint(places)).max() < 1e-3
        reach = 0 if alike else math.ceil(_REACH * max(self.interval_ms / step_ms, 1))
        first, last = np.clip(
            np.rint(places[inside][[0, -1]]) + np.array([-reach, reach]), 0, count - 1
        ).astype(int)
        values = self.located.read(
            self.cells[cells[had]], first_ms + first * step_ms, last + 1 - first
        )
        if not alike:
            values = values @ interpolator(last + 1 - first, places[inside] - first)
        whole = MISSING + np.zeros((len(values), len(times_ms))) * values[:, :1]
        whole[:, inside] = values
        offsets = np.rint((starts_ms[had] - times_ms[0]) / self.interval_ms).astype(int)
        found[had] = np.take_along_axis(whole, offsets[:, None] + np.arange(samples), axis=1)
        return found

    def notes(self, window_ms: tuple[float, float]) -> list[str]:
        found, (first, last), name = [], self.file.span_ms, self.file.path.name
        if self.by_coordinates:
            found.append(
                "its lines are not the base's, so each trace is the nearest by its coordinates"
            )
        if lacking := int(np.sum(self.cells < 0)):
            found.append(f"it lacks {lacking:,} of the base's {len(self.cells):,} traces")
        if self.file.interval_ms != self.interval_ms:
            found.append(f"its samples are {self.file.interval_ms:g} ms apart, and are resampled")
        if first > window_ms[0] or last < window_ms[1]:
            found.append(f"it has only {first:g} to {last:g} ms")
        end = "The change is found where the two overlap."
        return (
            [f"The monitor {name} differs from its base: {'; '.join(found)}. {end}"]
            if found
            else []
        )


def _counterparts(grid: Grid, own: Grid) -> tuple[Array, bool]:
    """Give each trace's flat cell in a monitor's `own` grid, or -1; and tell if that is by coordinates."""
    numbers = np.stack(np.meshgrid(grid.inlines, grid.crosslines, indexing="ij"), -1).reshape(-1, 2)
    indices = own.indices(("inline", "crossline"), numbers)
    same = own.contains(indices) & (indices % 1 == 0).all(axis=1)

    def flat(indices: Array, found: Array) -> Array:
        nearest = np.rint(np.where(found[:, None], indices, 0)).astype(int)
        return np.where(found, np.ravel_multi_index(tuple(nearest.T), own.shape, mode="clip"), -1)

    if not (grid.has_coordinates and own.has_coordinates):
        return flat(indices, same), False
    places = grid.coordinates.reshape(-1, 2) * grid.unit_m
    near_m = _NEAR_BINS * max(grid.spacing_m, own.spacing_m, 3)

    def near(cells: Array) -> Array:
        apart_m = np.linalg.norm(
            own.coordinates.reshape(-1, 2)[cells] * own.unit_m - places, axis=1
        )
        return np.where((cells >= 0) & (apart_m <= near_m), cells, -1)

    indices, by_lines = own.indices(("x", "y"), places / own.unit_m), near(flat(indices, same))
    by_places = near(flat(indices, own.contains(indices)))
    return (
        (by_places, True)
        if np.sum(by_places >= 0) > 1.2 * np.sum(by_lines >= 0)
        else (by_lines, False)
    )


def vintages_of(
    project: schema.Project, seismic: ConditionedFiles, axes: Axes
) -> tuple[Vintages | None, list[str]]:
    """Open the stacks' monitors, if there are any, and give notes on them."""
    files, given, step_ms = seismic.files, project.seismic, seismic.files.interval_ms
    if not (stacks := [index for index, stack in enumerate(given.stacks) if stack.monitor]):
        return None, []
    monitors = [
        MonitorFile.open(given, given.stacks[index], files.grid, step_ms) for index in stacks
    ]
    delays_ms, span_ms = axes.delays_ms.ravel(), (axes.times_ms[0], axes.times_ms[-1])
    if (nodes := nodes_around(files, delays_ms, span_ms)) is None:
        raise InputError(
            f"{monitors[0].file.path}: the stacks are too short to compare; give longer ones"
        )
    base = seismic.at_nodes(nodes)[..., stacks]
    starts_ms = nodes.times_ms[0] + delays_ms[nodes.traces]
    usual = []
    delivered = files.read(nodes.traces, starts_ms, len(nodes.times_ms))
    window = (nodes.times_ms >= span_ms[0]) & (nodes.times_ms <= span_ms[1])
    for index, monitor, before in zip(stacks, monitors, np.moveaxis(base, -1, 0), strict=True):
        own = monitor.read(nodes.traces, starts_ms, len(nodes.times_ms))
        name = files.files[index].path
        if not (both := is_seen(own) & is_seen(before))[:, window].any():
            raise InputError(
                f"{monitor.file.path} shares no live trace with {name} from {span_ms[0]:g} to "
                f"{span_ms[1]:g} ms; check its area and its times"
            )
        if np.array_equal(own[both], delivered[..., index][both]):
            raise InputError(
                f"{monitor.file.path} is a copy of {name}; give the later survey as the monitor"
            )
        usual.append(Amplitudes.of(np.where(own == MISSING, 0, own)))
    # It shares the base's overburden and moveout. Estimates of its own would differ by chance, like a change.
    done = seismic.conditioning
    shifts_ms = tuple(done.shifts_ms[index] for index in stacks) if done.shifts_ms else ()
    done = replace(
        done, usual=tuple(usual) if project.conditioning.faults else (), shifts_ms=shifts_ms
    )

    faults = np.zeros((len(delays_ms), len(stacks), len(FAULTS)), np.uint16)

    def read(traces: Array, times_ms: Array) -> tuple[Array, Array]:
        starts_ms, reach = times_ms[0] + delays_ms[traces], done.reach(step_ms)
        parts = [
            one.read(traces, starts_ms - reach * step_ms, len(times_ms) + 2 * reach)
            for one in monitors
        ]
        later = np.stack(parts, axis=-1)
        later[np.isnan(later).any(axis=(1, 2))] = np.nan
        mended, kinds = done.applied(later, traces, times_ms[:1] - reach * step_ms, step_ms)
        later, inside = (
            np.where(later == MISSING, MISSING, mended),
            np.isin(times_ms, axes.times_ms),
        )
        faults[traces] = counted(kinds[:, reach + np.flatnonzero(inside)])
        base = seismic.read(traces, starts_ms, len(times_ms))[..., stacks]
        return base.astype(np.float32), later[:, reach : reach + len(times_ms)].astype(np.float32)

    near = (nodes.times_ms >= span_ms[0] - _MARGIN_MS) & (nodes.times_ms <= span_ms[1] + _MARGIN_MS)
    sign = project.change.p_impedance
    true_ms = (span_ms[0] + delays_ms.min(), span_ms[1] + delays_ms.max())
    names = tuple(one.file.path.name for one in monitors)
    found = Vintages(
        read, nodes, nodes.times_ms[near], tuple(stacks), names, faults, sign, project.change.size
    )
    return found, [note for one in monitors for note in one.notes(true_ms)]
