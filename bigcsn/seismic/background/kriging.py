"""A background that carries the wells along the layers, and the size of its error.

Each cell takes the wells' logs at its own age, by ordinary kriging. A well counts for less where its seismic
is unlike the cell's, and where all do, the background falls back to one that is flat in time.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import cycle

import numpy as np
from scipy import spatial

from bigcsn.arrays import Array
from bigcsn.seismic.background.weights import well_weights
from bigcsn.seismic.geometry import Geometry
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.layers.volume import Layers
from bigcsn.seismic.layers.wells import LayeredWell, corrections, doubts_at, match
from bigcsn.seismic.variables import VP, VS
from bigcsn.seismic.wells.filters import LOW_CUT_HZ
from bigcsn.seismic.wells.shear import predicted_shear
from bigcsn.seismic.wells.well import LongLogs

_BLOCK_VALUES = 200_000  # Traces times samples times wells, kriged at a time, within the cache.
_LOST_DOUBT = 0.7  # Here the layers and flat time count alike.
_NEAR_TRACES = 2.0  # So near a well, only noise can make the seismic unlike its own.
_NO_TRUST = 1.05  # The doubt at which a well's nugget would be infinite: just out of reach.
# The error's variance over that of the logs about a straight line: for each unit of kriging
# variance, and where no well has a log. Doubt and relief add about 1 each when they are great.
_BY_DISTANCE, _BY_ABSENCE = 0.15, 0.2
_GREAT_RELIEF_MS, _MOST_RELIEF = 350, 1.5  # The second is in units of the first.


@dataclass(frozen=True)
class Interpolation:
    """How logs become a background. Those along the layers and in flat time have a cut each.

    `blend` is the share that follows the layers. `compaction` is the share of the logs' straight
    trend that stays with time when a layer moves.
    """

    cut_hz: float = LOW_CUT_HZ
    flat_cut_hz: float = LOW_CUT_HZ
    blend: float = 1.0
    compaction: float = 0.5


@dataclass(frozen=True, eq=False)
class LogPlaces:
    """Fractional `places` in each well's logs, over (well, trace, time). Logs have so many `samples`."""

    places: Array
    samples: int

    @cached_property
    def _between(self) -> tuple[Array, Array]:
        places = np.clip(self.places, 0, self.samples - 1)
        below, firsts = np.floor(places), self.samples * np.arange(len(places))[:, None, None]
        return below.astype(np.intp) + firsts, (places - below).astype(np.float32)

    def read(self, logs: Array) -> Array:
        """Read one curve of every well, over (well, sample), held level beyond its ends."""
        (index, share), logs = self._between, logs.astype(np.float32)
        return logs.take(index) + share * np.diff(logs, append=logs[:, -1:]).take(index)


@dataclass(frozen=True, eq=False)
class _Kriged:
    """Each well's part in some cells. One variable of the `weights` may stand for all.

    They are (variable, well, trace, time), and the kriging `variance` is (trace, time, variable).
    """

    at: LogPlaces
    weights: Array
    variance: Array
    _low_passed: dict[float, Array] = field(default_factory=dict)

    def weighted(self, values: Array) -> Array:
        """Average (well, trace, time) values as each variable counts them, over (trace, time, variable)."""
        return np.moveaxis(np.einsum("vw...,w...->v...", self.weights, values), 0, -1)

    def mean(self, logs: Array) -> Array:
        """Krige (well, sample, variable) logs, to (trace, time, variable)."""
        level = logs.mean(axis=(0, 1))  # Single precision is then enough for the rest.
        rows = zip(cycle(self.weights), np.moveaxis(logs - level, -1, 0), level, strict=False)
        found = [np.einsum("w...,w...->...", w, self.at.read(log)) + own for w, log, own in rows]
        return np.moveaxis(np.array(found), 0, -1)

    def low_passed(self, kriging: "LayerKriging", cut_hz: float) -> Array:
        """Krige the filtered logs, once: choosing an interpolation asks for them many times."""
        if cut_hz not in self._low_passed:
            logs = np.array([one.well.low_passed(cut_hz) for one in kriging.wells])
            self._low_passed[cut_hz] = self.mean(logs)
        return self._low_passed[cut_hz]


@dataclass(frozen=True, eq=False)
class LayerKriging:
    """Kriging of some wells along the layers. `stated_range` is the user's, in traces."""

    wells: list[LayeredWell]
    geometry: Geometry
    stated_range: float | None = None

    @classmethod
    def of(
        cls, wells: Sequence[LongLogs], layers: Layers, geometry: Geometry, length: float | None
    ) -> "LayerKriging":
        match(layered := [LayeredWell.of(well, layers) for well in wells])
        return cls(layered, geometry, length)

    @property
    def places(self) -> Array:
        """Each flat trace's (x, y), in traces."""
        return self.geometry.places.reshape(-1, 2)

    def without(self, index: int) -> "LayerKriging":
        return replace(self, wells=self.wells[:index] + self.wells[index + 1 :])

    @cached_property
    def flat_range(self) -> float:
        """The range in flat time, which reaches all wells and half across the survey."""
        heads = self.places[[one.well.middle for one in self.wells]]
        spans = spatial.distance.pdist(heads).max(initial=0), np.hypot(*np.ptp(self.places, axis=0))
        return self.stated_range or max(spans[0], spans[1] / 2, 1.0)

    @cached_property
    def range_along(self) -> float:
        """How far the seismic stays alike along the layers."""
        layers, grid = self.wells[0].layers, self.geometry.places
        ranges = [
            length * np.linalg.norm(np.diff(grid, axis=axis), axis=-1).mean()
            for axis, length in enumerate(layers.range_traces)
            if grid.shape[axis] > 1
        ]
        return float(np.mean(ranges or [1.0]))

    @cached_property
    def range_traces(self) -> float:
        return self.stated_range or min(self.range_along, self.flat_range)

    @cached_property
    def corrections(self) -> Array:
        return corrections(self.wells)

    @cached_property
    def _paths(self) -> Array:
        """Each well's trace at each sample, or just once if all are upright."""
        paths = np.array([one.well.path for one in self.wells])
        return paths if np.ptp(paths, axis=1).any() else paths[:, :1]

    @cached_property
    def presence(self) -> Array:
        """Over (well, sample, variable), or with one variable for all if they have the same gaps."""
        presence = np.array([one.well.presence for one in self.wells])
        return presence if np.ptp(presence, axis=-1).any() else presence[..., :1]

    @cached_property
    def shear_variance(self) -> Array:
        """That of each well's Vs where it is predicted, over (well, sample, variable)."""
        variances = np.array([predicted_shear(one.well.logs)[1] for one in self.wells])
        return variances[..., None] * (np.arange(len(self.slope)) == VS)

    @cached_property
    def slope(self) -> Array:
        """The mean of the wells' slopes, weighted by their lengths."""
        lengths = [np.isfinite(one.well.logs[:, VP]).sum() for one in self.wells]
        return np.average([one.well.slope for one in self.wells], axis=0, weights=lengths)

    def batches(self, traces: Array) -> Iterator["KrigedTraces"]:
        """Krige these flat traces in order, few enough at a time to bound the memory."""
        ages, seismic = self.wells[0].layers.at(traces)
        values_each = sum(len(one.well.logs) for one in self.wells)
        for some in on.batches(len(traces), values_each, _BLOCK_VALUES):
            yield self._at(traces[some], ages[some], seismic[some])

    def at(self, traces: Array) -> "KrigedTraces":
        """Krige these flat traces. The work and the memory go as their number times the wells'."""
        return self._at(traces, *self.wells[0].layers.at(traces))

    def _at(self, traces: Array, ages: Array, seismic: Array) -> "KrigedTraces":
        layers, first = self.wells[0].layers, self.wells[0].well
        doubts = doubts_at(self.wells, ages, seismic)
        ages = ages[:, layers.window].astype(float)
        samples = np.arange(len(first.logs), dtype=float)

        def places_of(wanted: Array, wells: Array) -> LogPlaces:
            return LogPlaces(
                np.array([np.interp(wanted, own, samples) for own in wells]), len(samples)
            )

        own = np.array([one.ages for one in self.wells])
        at = places_of(ages, own)
        apart = np.abs(self._points(self.crossed(at)) - self._points(traces[:, None]))
        apart = apart.astype(np.float32)
        doubts *= -np.expm1(-apart / _NEAR_TRACES)
        along = self._krige(traces, at, (doubts / (_NO_TRUST - doubts)) ** 2, self.range_traces)
        if len(self.wells) > 1:
            ages = on.rising(ages + along.weighted(at.read(self.corrections))[..., VP])
            along = replace(along, at=places_of(ages, on.rising(own + self.corrections)))
        level = LogPlaces(np.tile(samples[first.window], (len(own), 1, 1)), len(samples))
        flat = self._krige(traces, level, np.zeros(1), self.flat_range)
        return KrigedTraces(
            self, traces, ages, along, flat, doubts, np.broadcast_to(apart, doubts.shape)
        )

    def crossed(self, at: LogPlaces) -> Array:
        """Find the trace in which each well is, at these places in its logs."""
        if self._paths.shape[1] == 1:
            return self._paths[..., None]
        return self._paths[
            np.arange(len(self.wells))[:, None, None], np.rint(at.places).astype(int)
        ]

    def _points(self, traces: Array) -> Array:
        return self.places[traces] @ [1, 1j]

    def _krige(self, traces: Array, at: LogPlaces, nuggets: Array, length: float) -> _Kriged:
        wells, cells = (self._points(one) / length for one in (self.crossed(at), traces[:, None]))
        found: list[tuple[Array, Array]] = []
        for presence in map(at.read, np.moveaxis(self.presence, -1, 0)):
            total = nuggets + (1 - presence) / (presence + 1e-4)
            # Down a trace, upright wells stay in their places, and in flat time often keep their nuggets.
            steady = total.shape[1] == 1 and not np.ptp(total, axis=-1).any()
            found.append(well_weights(wells, cells, total[..., :1] if steady else total))
        weights, variance = (
            np.array(np.broadcast_arrays(*one), np.float32) for one in zip(*found, strict=True)
        )
        return _Kriged(at, weights, np.moveaxis(variance, 0, -1))


@dataclass(frozen=True, eq=False)
class KrigedTraces:
    """The wells' weights in some traces, whose `ages` honour the wells.

    Per well, `doubts` is how unlike its seismic each cell's is, and `apart` its distance in traces.
    """

    kriging: LayerKriging
    traces: Array
    ages: Array
    along: _Kriged
    flat: _Kriged
    doubts: Array
    apart: Array

    @cached_property
    def doubt(self) -> Array:
        """The wells' doubts, weighted as they count in each cell and variable."""
        return np.clip(self.along.weighted(self.doubts), 0, 1)

    @cached_property
    def _trust(self) -> Array:
        return 1 / (1 + np.square(self.doubt[..., [VP]] / _LOST_DOUBT) ** 2)

    @cached_property
    def _relief(self) -> Array:
        """The number of samples by which each cell is later than its layer is at the wells."""
        geometry, crossed = self.kriging.geometry, self.kriging.crossed(self.along.at)
        delays_ms = geometry.delays_ms.ravel()
        flattened = (delays_ms[self.traces, None] - delays_ms[crossed]) / geometry.interval_ms
        later = self.flat.at.places + flattened - self.along.at.places
        return self.along.weighted(later.astype(np.float32))

    @cached_property
    def _burial(self) -> Array:
        """What the logs' straight trend adds over that relief."""
        return np.moveaxis(
            self.kriging.slope[:, None, None] * np.moveaxis(self._relief, -1, 0), 0, -1
        )

    def background(self, interpolation: Interpolation) -> Array:
        """Give the background, over (trace, time, variable)."""
        flat = self.flat.low_passed(self.kriging, interpolation.flat_cut_hz)
        layered = self.along.low_passed(self.kriging, interpolation.cut_hz)
        layered = layered + interpolation.compaction * self._burial
        return flat + interpolation.blend * self._trust * (layered - flat)

    def detail(self, index: int, rest: Array) -> Array:
        """Spread what the background leaves of one well's logs along the layers, as far as it holds."""
        fading = np.exp(-self.apart[index] / self.kriging.range_along) * (1 - self.doubts[index])
        at = LogPlaces(self.along.at.places[index : index + 1], len(rest))
        values = np.concatenate([at.read(log[None]) for log in rest.T])
        return np.moveaxis(self.along.weights[:, index] * fading * values, 0, -1)

    def relative_error(self) -> Array:
        """Give the error's default sd, over that of the logs about a straight line.

        Relief is how far in time a layer is from where the wells have it, and so how much its rock
        may have changed with burial.
        """
        kriging = self.kriging
        absence = 1 - self.along.mean(kriging.presence).astype(np.float32)
        relief_ms = np.abs(self._relief) * kriging.geometry.interval_ms
        burial = np.minimum(relief_ms / _GREAT_RELIEF_MS, _MOST_RELIEF)
        error = np.sqrt(
            # The kriging's range may be shorter than the rock's, which is what counts here.
            _BY_DISTANCE * self.along.variance * min(1, kriging.range_traces / kriging.range_along)
            + self.doubt * self.doubt**2
            + burial * burial**2
            + _BY_ABSENCE * np.clip(absence, 0, 1)
        )
        return np.broadcast_to(error, (*error.shape[:-1], len(kriging.slope)))
