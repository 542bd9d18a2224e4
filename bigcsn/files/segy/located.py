"""A file's traces by their place on a grid. Reading some costs as they do, whatever the file's size."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from segyio import TraceField

from bigcsn import checks
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files.grid import Grid
from bigcsn.files.segy.coordinates import Coordinates
from bigcsn.files.segy.traces import Traces
from bigcsn.files.segy.words import WORDS

_SAMPLES_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Located:
    """`traces` lie in the flat `cells` of the grid, which rise. `live` is over all the file's traces."""

    stored: Traces
    live: Array
    grid: Grid
    traces: Array
    cells: Array
    coordinates: Coordinates | None
    volume: bool

    @cached_property  # Every block asks for it.
    def present(self) -> Array:
        """Over the grid: where the headers promise a live trace."""
        present = np.zeros(self.grid.shape, bool)
        present.flat[self.cells[self.live[self.traces]]] = True
        return present

    def _at(self, cells: Array) -> tuple[Array, Array]:
        """The traces in these cells, and for each, which of the cells that is."""
        first, last = (self.cells.searchsorted(cells, side) for side in ("left", "right"))  # type: ignore[call-overload]
        rows = np.repeat(np.arange(len(cells)), last - first)
        return self.traces[first[rows] + np.arange(len(rows)) - rows.searchsorted(rows)], rows

    def read(self, cells: Array, starts_ms: Array | float, samples: int) -> Array:
        """(cell, time): the mean of the live traces in each, from its own start; else NaN."""
        stored, path = self.stored, self.stored.path
        traces, rows = self._at(cells)
        traces, rows = traces[self.live[traces]], rows[self.live[traces]]
        starts_ms = np.broadcast_to(starts_ms, len(cells))[rows]
        firsts = (starts_ms - stored.starts_ms[traces]) / stored.interval_ms
        if np.abs(firsts - np.rint(firsts)).max(initial=0) > 1e-3:
            raise InputError(f"{path}: its samples fall between the first stack's; resample it")
        firsts = np.rint(firsts).astype(int)
        if np.any((firsts < 0) | (firsts + samples > stored.layout.counts[traces])):
            last_ms, span = (
                starts_ms.max() + (samples - 1) * stored.interval_ms,
                stored.span_ms(self.live),
            )
            raise InputError(
                f"{path}: the window, {starts_ms.min():g} to {last_ms:g} ms, is not inside the "
                f"file's {span[0]:g} to {span[1]:g} ms; change the window"
            )
        checks.require_memory(
            16.0 * len(cells) * samples, f"the window of {path}", "crop it or shorten it"
        )
        stacked = bool(np.any(np.diff(rows) == 0))
        total = np.full((len(cells), samples), 0 if stacked else np.nan, float)
        fold = np.zeros(total.shape if stacked else 0, np.float32)
        step = _SAMPLES_AT_ONCE // samples + 1
        for block in (slice(at, at + step) for at in range(0, len(traces), step)):
            values, alive = stored.read(traces[block], firsts[block], samples, self.volume)
            if stacked:
                np.add.at(total, rows[block][alive], values[alive])
                # A muted sample must not dilute the stack.
                np.add.at(fold, rows[block][alive], values[alive] != 0)
            else:
                total[rows[block][alive]] = values[alive]
        if stacked:
            total /= np.maximum(fold, 1)
            total[~fold.any(axis=1)] = np.nan
        return total

    def header_words(self, cells: Array) -> Array:
        """(cell, word) for `WORDS`, made up where there is no trace."""
        grid, (traces, rows), found = self.grid, self._at(cells), self.coordinates
        rows, first = np.unique(rows, return_index=True)
        words = np.zeros((len(cells), len(WORDS)), np.int32)
        column = dict(zip(WORDS, words.T, strict=True))
        scalar = column[TraceField.SourceGroupScalar]
        scalar[:] = self.stored.headers.of(self.traces[:1]).word(TraceField.SourceGroupScalar)
        own = self.stored.headers.of(traces[first])
        words[rows] = np.column_stack([own.word(byte) for byte in WORDS])
        column[TraceField.TraceWeightingFactor][:] *= not self.stored.format.whole  # It is applied.
        # The standard's bytes get the geometry too, so that any reader finds it.
        if found is not None and grid.has_coordinates:
            if not found.is_plain:
                scalar[:] = -100
                for byte in (73, 77, 81, 85):  # The same scalar would make nonsense of them.
                    column[byte][:] = 0
            scale = np.maximum(-scalar, 1) / np.maximum(scalar, 1)
            unset = (column[181] == 0) | (found.bytes != (181, 185) or not found.is_plain)
            points = grid.coordinates.reshape(-1, 2)[cells]
            for byte, values in zip((181, 185), points.T, strict=True):
                column[byte][unset] = np.rint(values * scale)[unset]
        inlines, crosslines = np.unravel_index(cells, grid.shape)
        if grid.by_cdp:
            column[TraceField.CDP][:] = grid.crosslines[crosslines]
        else:
            column[189][:], column[193][:] = grid.inlines[inlines], grid.crosslines[crosslines]
        return words
