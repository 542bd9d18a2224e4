"""What is done to a survey's stacks before anything else sees them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.seismic.conditioning.alignment import Lag
from bigcsn.seismic.conditioning.faults import Amplitudes
from bigcsn.seismic.conditioning.levels import noise_level, signal_level
from bigcsn.seismic.conditioning.nodes import Nodes, SmoothField
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.missing_samples import MISSING

# What the data must show for a step to be taken unasked. Geology alone gave up to two thirds of each.
_REMOVED_MISFIT = 0.04  # The share that shifts which vary must take off.
_DELAY_MS, _DELAY_SDS = 1.0, 3.0
_SHARED_GAIN, _SHARED_NOISE = 0.06, 0.05  # Sds of the levels' logarithms.
_REACH_SAMPLES = 12  # Of the interpolation, and of the search for faults.


@dataclass(frozen=True)
class Steps:
    """Whether to take each step; or None, to take it if the data show the flaw."""

    faults: bool = True
    align: bool | None = None
    balance: bool | None = None
    varying_noise: bool | None = None


@dataclass(frozen=True, eq=False)
class Conditioning:
    """Each step, which is empty or None if it is not taken. Times are those of the window.

    For each stack, `usual` tells its faults, and `shifts_ms` is how much later it is than the nearest one.
    `gain` is the logarithm of what all stacks are divided by, with an error of sd `gain_doubt`. `noise` is
    that of the noise's sd after all this, over its typical one.
    """

    usual: tuple[Amplitudes, ...] = ()
    shifts_ms: tuple[SmoothField | None, ...] = ()
    gain: SmoothField | None = None
    gain_doubt: float = 0.0
    noise: SmoothField | None = None

    @classmethod
    def of(
        cls, nodes: Nodes, stacks: Array, angles_degrees: Array, steps: Steps, timed: Sequence[bool]
    ) -> "Conditioning":
        """Find it from the (node, time, stack) amplitudes. A stack that is `timed` keeps its mean delay."""
        if not np.isfinite(stacks[:, 0, 0]).any():
            return cls()
        found = cls(tuple(map(Amplitudes.of, np.moveaxis(stacks, -1, 0))) if steps.faults else ())
        place = nodes.traces, nodes.times_ms[:1], nodes.interval_ms
        stacks = found.applied(stacks, *place)[0]
        stacks = np.where(stacks == MISSING, np.nan, stacks / np.nanmax(np.abs(stacks))).astype(
            "f4"
        )
        parallel.advance()
        if steps.align is not False and len(angles_degrees) > 1:
            shifts_ms = _aligned(nodes, stacks, angles_degrees, timed, always=bool(steps.align))
            found = replace(found, shifts_ms=shifts_ms if any(shifts_ms) else ())
        if steps.balance is not False:
            level = signal_level(nodes, stacks)
            if steps.balance or level.shared > _SHARED_GAIN:
                found = replace(found, gain=nodes.field(level.logarithm), gain_doubt=level.doubt)
                stacks /= np.exp(level.logarithm).reshape(-1, 1, 1)
        if steps.varying_noise is not False and len(angles_degrees) > 1:
            level = noise_level(nodes, stacks)
            if steps.varying_noise or level.shared > _SHARED_NOISE:
                found = replace(found, noise=nodes.field(level.logarithm))
        return found

    def suits(self, lateral: tuple[int, ...], stacks: int) -> bool:
        """Tell whether it can be applied to such a survey."""
        fields = filter(None, (*self.shifts_ms, self.gain, self.noise))
        counts = {len(self.usual), len(self.shifts_ms)} - {0}
        return counts <= {stacks} and all(field.lattice.lateral == lateral for field in fields)

    def reach(self, interval_ms: float) -> int:
        """Count the samples beyond each end of a window that conditioning it needs."""
        most_ms = max((np.abs(one.values).max() for one in self.shifts_ms if one), default=0)
        return int(most_ms / interval_ms) + _REACH_SAMPLES * bool(self.usual or self.shifts_ms)

    def applied(
        self, stacks: Array, traces: Array, firsts_ms: Array, interval_ms: float
    ) -> tuple[Array, Array]:
        """Condition the (trace, time, stack) amplitudes of flat traces, and give each sample's fault too.

        The `MISSING` ones are those of long gaps. A missing trace stays NaN.
        """
        found, faults = stacks.copy(), np.zeros(stacks.shape, np.uint8)
        live = np.isfinite(stacks[:, 0, 0])
        live = slice(None) if live.all() else live  # type: ignore[assignment]
        gain = np.exp(self.gain.at(traces[live])) if self.gain else None
        for stack in range(stacks.shape[-1] if len(traces[live]) else 0):
            own, gaps = stacks[live, :, stack].copy(), None
            if self.usual:
                faults[live, :, stack] = kinds = self.usual[stack].faults(own, interval_ms)
                if kinds.any():
                    own, gaps = self.usual[stack].bridged(own, kinds > 0, interval_ms)
            if self.shifts_ms and (field := self.shifts_ms[stack]):
                steps = np.arange(own.shape[1], dtype=np.float32)
                times_ms = np.broadcast_to(firsts_ms, len(traces))[live, None] + interval_ms * steps
                own, gaps = moved(own, gaps, field.down(traces[live], times_ms) / interval_ms)
            own = own if gain is None else own / gain
            found[live, :, stack] = own if gaps is None else np.where(gaps, MISSING, own)
        return found, faults


def moved(traces: Array, gaps: Array | None, late: Array) -> tuple[Array, Array]:
    """Move traces up by so many samples. Their gaps move too, and what comes from beyond an end is one."""
    samples = traces.shape[1]
    places = np.broadcast_to(np.arange(samples, dtype=np.float32) + late, traces.shape)
    outside = (places < -0.5) | (places > samples - 0.5)
    if gaps is not None and gaps.any():
        wider = ndimage.maximum_filter1d(gaps, 3)
        outside |= np.take_along_axis(wider, np.rint(places).astype(int).clip(0, samples - 1), 1)
    found = np.empty(traces.shape, np.float32)
    for some in on.batches(len(traces), samples):
        found[some] = on.read_at(on.finely(traces[some]), on.FINE * places[some])
    return found, outside


def _aligned(
    nodes: Nodes, stacks: Array, angles_degrees: Array, timed: Sequence[bool], *, always: bool
) -> tuple[SmoothField | None, ...]:
    """Find each stack's shifts from the nearest outwards, and take them out of the amplitudes in place."""
    order = np.argsort(angles_degrees, kind="stable")
    found: list[SmoothField | None] = [None] * len(order)
    for count, stack in enumerate(order[1:], start=1):
        own = np.nan_to_num(stacks[..., stack])
        lag = Lag.of(nodes, own, np.nan_to_num(stacks[..., order[:count]]))
        varies = always or lag.removed > _REMOVED_MISFIT
        late = varies or abs(lag.delay_ms) > max(_DELAY_MS, _DELAY_SDS * lag.delay_sd_ms)
        if late:
            field = nodes.field(lag.delay_ms + (lag.variation if varies else 0 * lag.variation))
            late_ms = field.down(nodes.traces, nodes.times_ms)
            own, gaps = moved(own, np.isnan(stacks[..., stack]), late_ms / nodes.interval_ms)
            stacks[..., stack] = np.where(gaps, np.nan, own)
            if not timed[stack]:
                found[stack] = field
            elif varies:
                found[stack] = nodes.field(lag.variation)
        parallel.advance()
    return tuple(found)
