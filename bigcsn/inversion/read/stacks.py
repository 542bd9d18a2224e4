"""A project's stacks as one cube: their shared grid, their angles and their amplitudes."""

from functools import cache
from pathlib import Path

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import project as schema
from bigcsn.files.grid import Grid
from bigcsn.files.segy import SegyFile


class Stacks:
    """Creating one reads the headers, and checks that the files agree."""

    def __init__(self, seismic: schema.Seismic) -> None:
        self._given = seismic
        self._open = cache(self._open_file)
        self.files = [self._open(stack.file) for stack in seismic.stacks]
        first = self.files[0]
        self._crops = {key: getattr(seismic, key) for key in ("inlines", "crosslines", "cdps")}
        self.grid, self.interval_ms = first.grid(self._crops), first.interval_ms
        for file in self.files[1:]:
            self._require_same_geometry(file)
        starts, ends = zip(*(file.span_ms for file in self.files), strict=True)
        self.span_ms = max(starts), min(ends)
        self.angles_degrees = np.array(list(map(self._angle, seismic.stacks, self.files)))

    def _open_file(self, path: Path) -> SegyFile:
        file = SegyFile(path, self._given.bytes)
        if self._given.domain is None:
            file.require_time_domain()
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

    def _angle(self, stack: schema.Stack, file: SegyFile) -> float:
        """Of a stack of gathers: the angle of its mean sin^2, in which reflectivity is linear."""
        angles = np.radians(file.angles[file.traces(self.grid, stack.angles)[0]])
        if stack.angle is not None:
            return stack.angle
        return round(float(np.degrees(np.arcsin(np.sqrt(np.mean(np.sin(angles) ** 2))))), 2)

    def samples_within(self, first_ms: float, last_ms: float) -> Array:
        """The sample times between inclusive limits, whether or not the files reach them."""
        low, high = (np.array([first_ms, last_ms]) - self.span_ms[0]) / self.interval_ms
        steps = np.arange(np.ceil(low - 1e-6), np.floor(high + 1e-6) + 1)
        return self.span_ms[0] + self.interval_ms * steps

    def read(self, starts_ms: Array | float, samples: int, wanted: Array | None = None) -> Array:
        """As `SegyFile.read`, with the stacks last. A trace that one stack lacks is NaN in all."""
        parts = []
        for stack, file in zip(self._given.stacks, self.files, strict=True):
            parts.append(file.read(self.grid, starts_ms, samples, stack.angles, wanted))
            if wanted is None and np.isnan(parts[-1]).all():
                raise InputError(
                    f"{file.path}: every trace is dead in the window; change the window"
                )
        amplitudes = np.stack(parts, axis=-1)
        amplitudes[np.isnan(amplitudes).any(axis=(-2, -1))] = np.nan
        return amplitudes

    def read_volume(self, path: Path, starts_ms: Array, samples: int) -> Array:
        """Another file with the stacks' geometry."""
        self._require_same_geometry(self._open(path))
        return self._open(path).read(self.grid, starts_ms, samples)

    def header_words(self) -> Array:
        return self.files[0].header_words(self.grid, self._given.stacks[0].angles)


def _distance(one: Grid, other: Grid) -> float:
    """The farthest apart that two grids put a trace, in m, if that is over a trace's spacing."""
    if not (one.has_coordinates and other.has_coordinates):
        return 0.0
    apart = np.linalg.norm(one.coordinates - other.coordinates, axis=-1).max() * one.unit_m
    return float(apart) if apart > max(one.spacing_m, 2.0) else 0.0
