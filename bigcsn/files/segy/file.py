"""Reading SEG-Y stacks and gathers, with the geometry taken from the trace headers."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
from segyio import TraceField

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files.grid import Grid
from bigcsn.files.project import HeaderBytes, Overrides
from bigcsn.files.segy import coordinates
from bigcsn.files.segy.located import Located
from bigcsn.files.segy.map_unit import map_unit
from bigcsn.files.segy.numbering import MOST_REPEATED, Numbering, distinct
from bigcsn.files.segy.text_header import sign_of_depth, text_header
from bigcsn.files.segy.traces import Traces
from bigcsn.files.segy.words import SPARSEST
from bigcsn.files.units import METRES

_DEPTH_TRACE = 25  # Revision 2's identification code.
_SEARCHED_TRACES = 20_000


class SegyFile:
    """Opening reads the headers and a few traces. `numbers` is (trace, inline | crossline).

    `notes` say what was not read as the standard has it, and `warnings` what does not add up.
    A `volume` holds a property rather than seismic, so that a constant trace is not a dead one.
    """

    def __init__(
        self,
        path: Path,
        where: HeaderBytes | None = None,
        overrides: Overrides | None = None,
        *,
        volume: bool = False,
    ) -> None:
        self.path, self._where, self._volume = path, where or HeaderBytes(), volume
        self.stored = stored = Traces(path, overrides or Overrides())
        self.words, self.interval_ms, self.notes = stored.headers, stored.interval_ms, stored.notes
        self.warnings: list[str] = []
        self.live = stored.live(volume)
        searched = self.words.of(_middle(np.flatnonzero(self.live)))
        self.numbering = Numbering.find(path, searched, self._where)
        self.numbers, self.by_cdp = self.numbering.numbers(self.words), self.numbering.by_cdp
        self._map = coordinates.Coordinates.find(
            searched, self.numbering.numbers(searched), self._where, self.numbering.bytes
        )
        self.placed = self._placed()
        unit: str | None = overrides.coordinate_unit if overrides else None
        if not unit:
            bins = coordinates.bins(searched, self._map, self.numbering.numbers(searched))
            unit, doubts = map_unit(stored.binary.word(3255), text_header(path), bins)
            self.warnings += [f"In {path.name}, {one}" for one in doubts if self._map]
        self._unit_m, self._misplaced = METRES[unit], False
        if self.numbering.found:
            self.notes.append(
                f"its traces are numbered in {self.numbering}, by the way those vary; "
                "seismic.bytes overrules that"
            )
        if self._map and not self._map.is_standard and not (self._where.x and self._map.is_plain):
            self.notes.append(f"x and y are in {self._map}; seismic.bytes overrules that")

    def _placed(self) -> Array:
        """Dead traces keep their place in the grid, unless their numbers are padding's."""
        live = self.numbers[self.live]
        low, high = live.min(axis=0), live.max(axis=0)
        steps = np.maximum(np.gcd.reduce(live - low, axis=0), 1)
        reach = 2 * (high - low + 5 * steps)
        near = np.all((self.numbers >= low - reach) & (self.numbers <= high + reach), axis=1)
        blank = np.any((self.numbers <= 0) & (low > 0), axis=1)
        placed = self.live | (near & ~blank)
        if padding := np.sum(~placed):
            self.notes.append(f"{padding:,} traces are padding, with no data and no line numbers")
        return placed

    @cached_property
    def angles(self) -> Array:
        return self.words.numbers(self._where.angle or TraceField.offset)

    @cached_property
    def span_ms(self) -> tuple[float, float]:
        return self.stored.span_ms(self.live)

    @property
    def has_gathers(self) -> bool:
        places = distinct(self.numbers[self.placed])
        return (
            places < (1 - MOST_REPEATED) * self.placed.sum()
            and np.ptp(self.angles[self.placed]) > 0
        )

    def sample(self) -> Array:
        """(trace, sample), of a few live traces from all over the file."""
        traces = np.flatnonzero(self.live)
        traces = traces[:: len(traces) // 50 + 1]
        values, alive = self.stored.read(traces, 0, self.stored.layout.counts[traces].min(), True)
        return values[alive]

    @property
    def sign_of_depth(self) -> str | None:
        """Why the vertical axis looks like depth, if it does."""
        codes = self.words.word(TraceField.TraceIdentificationCode)[self.live]
        if self.stored.binary.second_revision and np.mean(codes == _DEPTH_TRACE) > 0.5:
            return f"its traces have the code {_DEPTH_TRACE} in byte 29"
        return sign_of_depth(self.path, self.interval_ms)

    def require_time_domain(self) -> None:
        if cause := self.sign_of_depth:
            raise InputError(
                f"{self.path}: this looks like depth, not time: {cause}; convert it to two-way time, "
                "or if it is, set seismic.domain = 'time' or the true seismic.interval_ms"
            )

    def grid(self, crops: Mapping[str, Sequence[int] | None] | None = None) -> Grid:
        """The smallest regular grid that holds the traces within inclusive limits, by key."""
        keys = (None, "cdps") if self.by_cdp else ("inlines", "crosslines")
        crops = {key: limits for key, limits in (crops or {}).items() if limits}
        if unknown := crops.keys() - set(keys):
            raise InputError(
                f"{self.path} has no {unknown.pop()}; crop with {' or '.join(filter(None, keys))}"
            )
        axes = []
        for key, numbers in zip(keys, self.numbers[self.placed].T, strict=True):
            first, last, step = numbers.min(), numbers.max(), np.gcd.reduce(numbers - numbers.min())
            low, high = crops.get(key or "", (first, last))
            axes.append(range(low + (first - low) % (step or 1), high + 1, step or 1))
            if low < first or high > last or not axes[-1]:
                raise InputError(
                    f"{self.path}: {key} = {[low, high]} is not inside the file's {first} to {last}; "
                    f"change {key}"
                )
        if len(axes[0]) * len(axes[1]) > SPARSEST * len(self.numbers):
            raise InputError(
                f"{self.path}: the numbers in {self.numbering} do not form a grid; set seismic.bytes "
                "(`bigcsn inspect` lists the words that vary)"
            )
        inlines, crosslines = map(np.array, axes)
        points, lattice = self._coordinates(inlines, crosslines)
        return Grid(inlines, crosslines, points, self.by_cdp, self._unit_m, lattice)

    def _coordinates(self, inlines: Array, crosslines: Array) -> tuple[Array, Array | None]:
        """Of every position, a trace there or not; and the lattice, if the file is 3D."""
        wanted = np.stack(np.meshgrid(inlines, crosslines, [1], indexing="ij"), axis=-1)[:, :, 0]
        unknown = np.full((*wanted.shape[:2], 2), np.nan), None
        if self._map is None:
            return unknown
        points = self._map.points(self.words)
        known = self.placed & points.any(axis=1)
        numbers, points = self.numbers[known], points[known]
        if not known.any():
            return unknown
        if np.ptp(numbers, axis=0).all():
            if (lattice := coordinates.lattice(points, numbers)) is None:
                return unknown
            if (apart := coordinates.misfit(points, numbers)) > 1 and not self._misplaced:
                self._misplaced = True
                self.warnings.append(
                    f"In {self.path.name}, x and y ({self._map}) are some {apart:.0f} traces from where the "
                    f"line numbers ({self.numbering}) put them. Check seismic.bytes before placing "
                    "a well by x and y."
                )
            return wanted @ lattice, lattice
        along = np.ptp(numbers, axis=0).argmax()
        lines, first = np.unique(numbers[:, along], return_index=True)
        return np.stack(
            [np.interp(wanted[..., along], lines, p) for p in points[first].T], -1
        ), None

    def locate(self, grid: Grid, angles: Sequence[float] | None = None) -> Located:
        """The traces on the grid, within a range of `angles` if given."""
        indices = grid.indices(("inline", "crossline"), self.numbers)
        chosen = self.placed & grid.contains(indices) & (indices % 1 == 0).all(axis=1)
        if angles is not None:
            low, high = self.angles[self.live].min(), self.angles[self.live].max()
            if low < 0 or high > 90:
                raise InputError(
                    f"{self.path}: byte {self._where.angle or 37} runs from {low} to {high}, so it is not "
                    "an angle in degrees; convert offsets to angles, or set seismic.bytes.angle"
                )
            chosen &= (self.angles >= angles[0]) & (self.angles <= angles[1])
            if not chosen.any():
                raise InputError(
                    f"{self.path}: no trace has angles = {list(angles)}; the file has {low} to {high}"
                )
        traces = np.flatnonzero(chosen)
        cells = np.ravel_multi_index(tuple(indices[chosen].astype(int).T), grid.shape)
        keys = cells if angles is None else cells * 91 + self.angles[chosen]
        self._check_repeats(traces[self.live[traces]], keys[self.live[traces]])
        order = np.argsort(cells, kind="stable")
        return Located(
            self.stored, self.live, grid, traces[order], cells[order], self._map, self._volume
        )

    def _check_repeats(self, traces: Array, keys: Array) -> None:
        """A few are averaged, as gathers are. Many mean that these are gathers, or the wrong words."""
        order = np.argsort(keys, kind="stable")
        again = np.flatnonzero(np.diff(keys[order]) == 0)
        if not len(again):
            return
        earlier, later = traces[order[again]], traces[order[again + 1]]
        inline, crossline = self.numbers[earlier[0]]
        place = f"CDP {crossline}" if self.by_cdp else f"inline {inline}, crossline {crossline}"
        said = (
            f"{len(again):,} of {len(traces):,} traces repeat a position in {self.numbering}, first "
            f"{place} (traces {earlier[0] + 1:,} and {later[0] + 1:,})"
        )
        if np.mean(self.angles[earlier] != self.angles[later]) > 0.5 and len(again) > 1:
            raise InputError(
                f"{self.path}: {said}, at other angles or offsets; for gathers give the stack "
                "angles = [first, last]"
            )
        if len(again) > MOST_REPEATED * len(traces) and not self.stored.alike(earlier, later):
            raise InputError(
                f"{self.path}: {said}; set seismic.bytes (`bigcsn inspect` lists the words that vary)"
            )
        if not any("repeat a position" in note for note in self.notes):
            self.notes.append(f"{said}; they are averaged")


def _middle(traces: Array) -> Array:
    """Enough to tell the words by: the middle of the file, which spans several lines."""
    if len(traces) <= _SEARCHED_TRACES:
        return traces
    return traces[len(traces) // 2 - _SEARCHED_TRACES // 2 :][:_SEARCHED_TRACES]
