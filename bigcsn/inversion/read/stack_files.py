"""A project's stacks as one cube: their shared grid, their angles and their amplitudes."""

import math
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import project as schema
from bigcsn.files.grid import Grid
from bigcsn.files.segy import SegyFile
from bigcsn.files.segy.located import Located
from bigcsn.volumes import spread_over


class StackFiles:
    """A project's SEG-Y files. Creating one reads the headers, and checks that the files agree."""

    def __init__(self, seismic: schema.Seismic) -> None:
        self._given = seismic
        self._open = cache(self._open_file)
        self.files = [
            self._open(stack.file, overrides_of(seismic, stack)) for stack in seismic.stacks
        ]
        first = self.files[0]
        self._crops = {key: getattr(seismic, key) for key in ("inlines", "crosslines", "cdps")}
        self.grid, self.interval_ms = first.grid(self._crops), first.interval_ms
        for file in self.files[1:]:
            self._require_same_geometry(file)
        starts, ends = zip(*(file.span_ms for file in self.files), strict=True)
        self.span_ms = max(starts), min(ends)
        pairs = list(zip(seismic.stacks, self.files, strict=True))
        self._located = [file.locate(self.grid, stack.angles) for stack, file in pairs]
        self.angles_degrees = np.array(
            [_angle(*p, one) for p, one in zip(pairs, self._located, strict=True)]
        )

    @property
    def notes(self) -> list[str]:
        """What was not read as the standard has it. StackFiles of one survey mostly share these."""
        names: dict[str, list[str]] = {}
        for file in dict.fromkeys(self.files):
            for note in file.notes:
                names.setdefault(note, []).append(file.path.name)
        return [f"{', '.join(files)}: {note}" for note, files in names.items()]

    @property
    def warnings(self) -> list[str]:
        """What does not add up in the first file, whose grid counts; and stacks that are one and the same."""
        said, samples = [*self.files[0].warnings], [file.sample() for file in self.files]
        for one, other in combinations(range(len(self.files)), 2):
            alike = self._given.stacks[one].angles == self._given.stacks[other].angles
            if alike and samples[one].any() and np.array_equal(samples[one], samples[other]):
                said.append(
                    f"{self.names[one]} and {self.names[other]} hold the same traces, which tell nothing of "
                    "AVO and would count twice. Give each angle its own stack."
                )
        return said

    @property
    def names(self) -> tuple[str, ...]:
        """Each stack's file, and its angle too if it shares that file."""
        names = [file.path.name for file in self.files]
        pairs = zip(names, self.angles_degrees, strict=True)
        return tuple(
            name + f" at {angle:g} degrees" * (names.count(name) > 1) for name, angle in pairs
        )

    def has_data(self, stack: int, starts_ms: Array, samples: int, most_traces: int) -> bool:
        """Tell whether a stack is live in any of so many traces, given the starts of all."""
        cells = spread_over(self._located[stack].present, most_traces)
        if not len(cells):
            return False
        return bool(
            np.isfinite(self._located[stack].read(cells, starts_ms.flat[cells], samples)).any()
        )

    def _open_file(self, path: Path, overrides: schema.Overrides, volume: bool = False) -> SegyFile:
        file = SegyFile(path, self._given.bytes, overrides, volume=volume)
        if self._given.domain is None:
            file.require_time_domain()
        parallel.advance()
        return file

    def _require_same_geometry(self, file: SegyFile) -> None:
        first, grid = self.files[0], file.grid(self._crops)
        if file.interval_ms != self.interval_ms:
            raise InputError(
                f"{file.path} has samples {file.interval_ms:g} ms apart and {first.path} "
                f"{self.interval_ms:g}; resample one"
            )
        if grid.describe() != self.grid.describe():
            raise InputError(
                f"{file.path} has {grid.describe()} and {first.path} has {self.grid.describe()}; crop "
                "to what they share"
            )
        if (apart := _distance(grid, self.grid)) > 0:
            raise InputError(
                f"{file.path} and {first.path} put the same traces up to {apart:.0f} m apart; check "
                "that they are of one survey, and seismic.bytes"
            )

    def whole(self, starts_ms: Array | float, samples: int) -> Array:
        """Read (inline, crossline, time, stack), where each trace has its own start."""
        starts_ms = np.broadcast_to(starts_ms, self.grid.shape).ravel()
        amplitudes = self.read(np.arange(len(starts_ms)), starts_ms, samples)
        return amplitudes.reshape(*self.grid.shape, samples, -1)

    def window(self, starts_ms: Array, samples: int, cells: Array) -> Array:
        """Read some cells as `read` does, given the starts of all cells."""
        return self.read(cells, starts_ms[cells], samples)

    def samples_within(self, first_ms: float, last_ms: float) -> Array:
        """List the sample times between inclusive limits, whether or not the files reach them."""
        low, high = (np.array([first_ms, last_ms]) - self.span_ms[0]) / self.interval_ms
        steps = np.arange(np.ceil(low - 1e-6), np.floor(high + 1e-6) + 1)
        return self.span_ms[0] + self.interval_ms * steps

    @property
    def present(self) -> Array:
        """A mask over (inline, crossline) of the traces that every file's headers call live."""
        return np.all([one.present for one in self._located], axis=0)

    def read(self, cells: Array, starts_ms: Array | float, samples: int) -> Array:
        """Read (cell, time, stack) at flat cells. A trace that one stack lacks is NaN in all."""
        parts = [one.read(cells, starts_ms, samples) for one in self._located]
        for file, part in zip(self.files, parts, strict=True):
            if len(cells) == math.prod(self.grid.shape) and np.isnan(part).all():
                raise InputError(
                    f"{file.path}: every trace is dead in the window; change the window"
                )
        amplitudes = np.stack(parts, axis=-1)
        amplitudes[np.isnan(amplitudes).any(axis=(-2, -1))] = np.nan
        return amplitudes

    def other(self, path: Path) -> Located:
        """Open a property's volume with the stacks' geometry."""
        keys = self._given.model_dump(include={"interval_ms", "coordinate_unit"})
        file = self._open(path, schema.Overrides(**keys), True)
        self._require_same_geometry(file)
        return file.locate(self.grid)

    def header_words(self, cells: Array) -> Array:
        return self._located[0].header_words(cells)


def _angle(stack: schema.Stack, file: SegyFile, located: Located) -> float:
    """Give a stack's angle. For gathers it is that of the mean sin^2, in which reflectivity is linear."""
    if stack.angle is not None:
        return stack.angle
    angles = np.radians(file.angles[located.traces])
    return round(float(np.degrees(np.arcsin(np.sqrt(np.mean(np.sin(angles) ** 2))))), 2)


def overrides_of(seismic: schema.Seismic, stack: schema.Stack) -> schema.Overrides:
    keys = set(schema.Overrides.model_fields)
    return schema.Overrides(
        **seismic.model_dump(include=keys, exclude_none=True)
        | stack.model_dump(include=keys, exclude_none=True)
    )


def _distance(one: Grid, other: Grid) -> float:
    """Measure how far apart two grids put a trace at most, in m, if that is over a trace's spacing."""
    if not (one.has_coordinates and other.has_coordinates):
        return 0.0
    apart = np.linalg.norm(one.coordinates - other.coordinates, axis=-1).max() * one.unit_m
    return float(apart) if apart > max(one.spacing_m, 2.0) else 0.0
