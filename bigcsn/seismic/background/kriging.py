"""A background that carries the wells along the layers, and the size of its error.

Each cell takes the wells' logs at its own age, by ordinary kriging. A well counts for less where its seismic
is unlike the cell's, and where all do, the background falls back to one that is flat in time.
"""

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np
from scipy import spatial

from bigcsn.arrays import Array
from bigcsn.kernels.kriging import read_logs, well_weights
from bigcsn.seismic.geometry import Geometry
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.layers.volume import Layers
from bigcsn.seismic.layers.wells import LayeredWell
from bigcsn.seismic.variables import VP
from bigcsn.seismic.wells.filters import LOW_CUT_HZ
from bigcsn.seismic.wells.well import LongLogs
from bigcsn.volumes import traces_of

_BLOCK_VALUES = 1_000_000  # Traces times samples times wells, kriged at a time.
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
class _Kriged:
    """Each well's part in some (trace, time) cells: the place in its logs, and each variable's weight."""

    places: Array
    weights: Array
    variance: Array
    _low_passed: dict[float, Array] = field(default_factory=dict)

    def mean(self, logs: Sequence[Array]) -> Array:
        rows = zip(logs, self.places, self.weights, strict=True)
        return reduce(
            operator.iadd, (weights * logs_at(log, places) for log, places, weights in rows)
        )

    def low_passed(self, kriging: "LayerKriging", cut_hz: float) -> Array:
        """Krige the filtered logs, once: choosing an interpolation asks for them many times."""
        if cut_hz not in self._low_passed:
            self._low_passed[cut_hz] = self.mean(
                [one.well.low_passed(cut_hz) for one in kriging.wells]
            )
        return self._low_passed[cut_hz]


def logs_at(logs: Array, places: Array) -> Array:
    """Read (sample, variable) logs at fractional places, held level beyond their ends."""
    values = np.empty((places.size, logs.shape[1]))
    read_logs(np.ascontiguousarray(logs, float), np.asarray(places, float).ravel(), values)
    return values.reshape(*places.shape, -1)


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
        return cls([LayeredWell.of(well, layers) for well in wells], geometry, length)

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
    def corrections(self) -> list[Array]:
        return [one.correction(self.wells) for one in self.wells]

    @cached_property
    def slope(self) -> Array:
        """The mean of the wells' slopes, weighted by their lengths."""
        lengths = [np.isfinite(one.well.logs[:, VP]).sum() for one in self.wells]
        return np.average([one.well.slope for one in self.wells], axis=0, weights=lengths)

    def batches(self, traces: Array) -> Iterator["KrigedTraces"]:
        """Krige these flat traces in order, few enough at a time to bound the memory."""
        step = max(1, _BLOCK_VALUES // sum(len(one.well.logs) for one in self.wells))
        return map(self.at, np.split(traces, range(step, len(traces), step)))

    def at(self, traces: Array) -> "KrigedTraces":
        """Krige these flat traces. The work and the memory go as their number times the wells'."""
        layers, first = self.wells[0].layers, self.wells[0].well
        ages, seismic = (traces_of(v, v.shape[:2], traces) for v in (layers.ages, layers.seismic))
        doubts = np.array([one.doubt_at(ages, seismic)[:, layers.window] for one in self.wells])
        ages, samples = ages[:, layers.window], np.arange(len(first.logs))
        places = np.array([np.interp(ages, one.ages, samples) for one in self.wells])
        offsets = self._offsets(traces, places)
        apart = np.sqrt(offsets[..., 0] ** 2 + offsets[..., 1] ** 2)
        doubts = doubts * -np.expm1(-apart / _NEAR_TRACES)
        along = self._krige(traces, places, (doubts / (_NO_TRUST - doubts)) ** 2, self.range_traces)
        if len(self.wells) > 1:
            ages = on.rising(ages + along.mean([c[:, None] for c in self.corrections])[..., 0])
            moved = (
                on.rising(one.ages + c) for one, c in zip(self.wells, self.corrections, strict=True)
            )
            along = replace(
                along, places=np.array([np.interp(ages, own, samples) for own in moved])
            )
        level = np.broadcast_to(samples[first.window], places.shape)
        flat = self._krige(traces, level, 0 * doubts, self.flat_range)
        return KrigedTraces(self, traces, ages, along, flat, doubts, apart)

    def crossed(self, places: Array) -> Array:
        """Find the trace in which each well is, at these places in its logs."""
        rows = np.rint(places).astype(int)
        return np.array([one.well.path[own] for one, own in zip(self.wells, rows, strict=True)])

    def _offsets(self, traces: Array, places: Array) -> Array:
        return self.places.take(self.crossed(places), axis=0) - self.places[traces, None]

    def _krige(self, traces: Array, places: Array, nuggets: Array, length: float) -> _Kriged:
        count = len(self.wells)
        offsets = np.moveaxis(self._offsets(traces, places) / length, 0, 2)
        offsets = offsets.reshape(-1, count, 2).copy()
        presence = np.array(list(map(logs_at, (one.well.presence for one in self.wells), places)))
        total = nuggets[..., None] + (1 - presence) / (presence + 1e-4)
        total = total.reshape(
            count, -1, presence.shape[-1]
        ).T.copy()  # Over (variable, cell, well).
        weights, variance = np.empty(total.shape), np.empty(total.shape[:-1])
        for variable in range(len(total)):
            if variable and np.array_equal(total[variable], total[0]):
                weights[variable], variance[variable] = weights[0], variance[0]
            else:
                well_weights(offsets, total[variable], weights[variable], variance[variable])
        weights = np.ascontiguousarray(weights.T).reshape(presence.shape)
        return _Kriged(places, weights, variance.T.reshape(presence.shape[1:]))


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
        return np.clip((self.along.weights * self.doubts[..., None]).sum(axis=0), 0, 1)

    @cached_property
    def _trust(self) -> Array:
        return 1 / (1 + (self.doubt[..., :1] / _LOST_DOUBT) ** 4)

    @cached_property
    def _relief(self) -> Array:
        """The number of samples by which each cell is later than its layer is at the wells."""
        geometry, crossed = self.kriging.geometry, self.kriging.crossed(self.along.places)
        delays_ms = geometry.delays_ms.ravel()
        flattened = (delays_ms[self.traces, None] - delays_ms[crossed]) / geometry.interval_ms
        later = self.flat.places - self.along.places + flattened
        return (self.along.weights * later[..., None]).sum(axis=0)

    def background(self, interpolation: Interpolation) -> Array:
        """Give the background, over (trace, time, variable)."""
        flat = self.flat.low_passed(self.kriging, interpolation.flat_cut_hz)
        layered = self.along.low_passed(self.kriging, interpolation.cut_hz)
        layered = layered + interpolation.compaction * self.kriging.slope * self._relief
        return flat + interpolation.blend * self._trust * (layered - flat)

    def detail(self, index: int, rest: Array) -> Array:
        """Spread what the background leaves of one well's logs along the layers, as far as it holds."""
        fading = np.exp(-self.apart[index] / self.kriging.range_along) * (1 - self.doubts[index])
        return (
            self.along.weights[index] * fading[..., None] * logs_at(rest, self.along.places[index])
        )

    def relative_error(self) -> Array:
        """Give the error's default sd, over that of the logs about a straight line.

        Relief is how far in time a layer is from where the wells have it, and so how much its rock
        may have changed with burial.
        """
        kriging = self.kriging
        absence = 1 - self.along.mean([one.well.presence for one in kriging.wells])
        relief_ms = np.abs(self._relief) * kriging.geometry.interval_ms
        return np.sqrt(
            # The kriging's range may be shorter than the rock's, which is what counts here.
            _BY_DISTANCE * self.along.variance * min(1, kriging.range_traces / kriging.range_along)
            + self.doubt**3
            + np.minimum(relief_ms / _GREAT_RELIEF_MS, _MOST_RELIEF) ** 3
            + _BY_ABSENCE * np.clip(absence, 0, 1)
        )
