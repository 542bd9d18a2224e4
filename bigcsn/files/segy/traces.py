"""A file's traces as they are stored: their format, their times, and which of them are dead."""

import struct
from pathlib import Path

import numpy as np
from segyio import TraceField

from bigcsn.arrays import Array
from bigcsn.errors import InputError, OpenChoice
from bigcsn.files.project import Overrides
from bigcsn.files.segy import samples
from bigcsn.files.segy.layout import BinaryHeader, Layout, read_rows
from bigcsn.files.segy.words import TraceHeaders
from bigcsn.files.table import HUGE, NULL_VALUES

_NOT_SEISMIC = range(2, 9)  # Trace identification codes: dead, dummy, and the auxiliary traces.
_FIXED_WITH_GAIN = 4
_PROBES, _PROBED_SAMPLES = 60, 2000
_LARGEST_WEIGHT = 64


class Traces:
    """`starts_ms` is each trace's first time. `notes` say what the headers misstate or omit."""

    def __init__(self, path: Path, overrides: Overrides) -> None:
        self.path, self.binary = path, BinaryHeader.read(path)
        self.notes: list[str] = []
        code, given = self.binary.word(3225), samples.BY_KEY.get(overrides.sample_format or "")
        if code == _FIXED_WITH_GAIN and given is None:
            raise InputError(
                f"{path}: fixed point with gain (format 4) is not read; export it as floats"
            )
        stated = given or samples.FORMATS.get(code)
        self.layout = Layout.find(path, self.binary, stated.size if stated else None)
        self.headers = TraceHeaders.read(path, self.layout.starts, self.binary.order)
        self.format = given or self._judged(stated)
        self.interval_ms = overrides.interval_ms or self._interval_ms()
        self.starts_ms = (
            self._starts_ms()
            if overrides.start_ms is None
            else np.full(len(self.headers), overrides.start_ms)
        )
        self._weights = self._trace_weights()

    def _raw(self, traces: Array, firsts: Array | int, count: int) -> Array:
        layout = self.layout
        starts = layout.starts[traces] + layout.header_bytes + firsts * layout.sample_bytes
        return read_rows(self.path, starts, count * layout.sample_bytes)

    def _judged(self, stated: samples.Format | None) -> samples.Format:
        counts = self.layout.counts
        traces = np.flatnonzero(counts >= np.median(counts[counts > 0]))
        traces = traces[np.unique(np.linspace(0, len(traces) - 1, _PROBES, dtype=int))]
        count = min(counts[traces].min(), _PROBED_SAMPLES)
        raw = self._raw(traces, (counts[traces] - count) // 2, count)
        found = samples.judged(self.path, stated, self.layout.sample_bytes, raw, self.binary.order)
        if found is not stated:
            claim = f"says {stated.title}" if stated else "gives no format"
            self.notes.append(
                f"its header {claim}, but its samples are {found.title}s and are read so; "
                "seismic.sample_format overrules that"
            )
        return found

    def _interval_ms(self) -> float:
        own = self.headers.word(TraceField.TRACE_SAMPLE_INTERVAL) % 2**16
        stated = self.binary.word(3217), int(np.bincount(own[own > 0], minlength=1).argmax())
        if self.binary.second_revision:
            (exact,) = struct.unpack_from(self.binary.order + "d", self.binary.raw, 3272)
            if 1 <= exact <= 1e6:
                return exact / 1000
        intervals = set(stated) - {0}
        if len(intervals) != 1:
            raise OpenChoice(
                f"{self.path}: the binary and trace headers give sample intervals of {stated[0]} and "
                f"{stated[1]} microseconds; state the true one with seismic.interval_ms",
                "interval_ms",
                trial=(4.0,),
            )
        return intervals.pop() / 1000

    def _starts_ms(self) -> Array:
        # Before revision 1 the time scalar's bytes were free, so only a power of ten is one.
        multiplier, divisor = self.headers.scale(TraceField.ScalarTraceHeader)
        valid = np.isin(multiplier * divisor, 10 ** np.arange(5))
        delays, lags = (
            np.where(valid, word * multiplier / divisor, word)
            for word in map(self.headers.word, (TraceField.DelayRecordingTime, TraceField.LagTimeA))
        )
        if delays.any() or not lags.any() or len(np.unique(lags[lags != 0])) > 1:
            return delays
        if lags.min() < 0:
            self.notes.append(
                f"it starts at {-lags.min():g} ms by lag time A (byte 105), with no delay; "
                "seismic.start_ms overrules that"
            )
            return delays - lags.min()
        self.notes.append(
            f"it is taken to start at 0 ms, though lag time A (byte 105) is {lags.max():g}; "
            "seismic.start_ms overrules that"
        )
        return delays

    def _trace_weights(self) -> Array | None:
        """The standard scales a trace of integers by 2 to the power of minus byte 169."""
        powers = self.headers.word(TraceField.TraceWeightingFactor)
        if not self.format.whole or not powers.any() or np.abs(powers).max() > _LARGEST_WEIGHT:
            return None
        self.notes.append(
            f"its integers are weighted by 2^-N, with N from {powers.min()} to {powers.max()} (byte 169)"
        )
        return 2.0**-powers

    def read(
        self, traces: Array, firsts: Array | int, count: int, volume: bool
    ) -> tuple[Array, Array]:
        """(trace, sample), and which are alive there: not zero, null or, unless of a volume, constant."""
        if not len(traces):
            return np.zeros((0, count)), np.zeros(0, bool)
        values = self.format.decode(self._raw(traces, firsts, count), self.binary.order)
        with np.errstate(invalid="ignore"):
            values = values.astype(values.dtype.newbyteorder("="), copy=False)
            least, most = values.min(axis=1), values.max(axis=1)
            alive = (least > -HUGE) & (most < HUGE) & ((least != 0) | (most != 0))
            if count > 3:
                alive &= (least < most) | (volume & (least > 0))
        if not self.format.whole:  # A null that fills a part of the trace.
            for row in np.flatnonzero(np.isin(least, np.array(NULL_VALUES, values.dtype))):
                alive[row] &= np.count_nonzero(values[row] == least[row]) < 3
        return values if self._weights is None else values * self._weights[traces, None], alive

    def live(self, volume: bool) -> Array:
        """By their flags. Those with no place in any word are looked into, as they may be padding."""
        live = ~np.isin(self.headers.word(TraceField.TraceIdentificationCode), _NOT_SEISMIC)
        counts = self.layout.counts
        if not live.any():
            self.notes.append(
                "every trace is flagged as dead or auxiliary (byte 29), so the flags are ignored"
            )
            live = ~live
        live &= counts > 0
        blank = np.zeros(len(live), bool)
        for byte in (189, 193, 21, 181, 73, 9, 5, 221):
            empty = self.headers.word(byte, 4) <= 0
            blank |= empty & (not empty.all())
        for traces in np.array_split(np.flatnonzero(blank & live), np.sum(blank) // 1000 + 1):
            if len(traces):
                live[traces] = self.read(traces, 0, counts[traces].min(), volume)[1] | (
                    np.ptp(counts[traces]) > 0
                )
        if not live.any():
            raise InputError(f"{self.path}: every trace is dead; export it again")
        return live

    def span_ms(self, live: Array) -> tuple[float, float]:
        """The times that all of these traces have."""
        starts, counts = self.starts_ms[live], self.layout.counts[live]
        return float(starts.max()), float((starts + (counts - 1) * self.interval_ms).min())

    def alike(self, first: Array, second: Array) -> bool:
        """Whether these traces are copies of those, by a sample of them."""
        some = np.unique(np.linspace(0, len(first) - 1, _PROBES, dtype=int))
        count = self.layout.counts[np.r_[first[some], second[some]]].min()
        return np.array_equal(self._raw(first[some], 0, count), self._raw(second[some], 0, count))
