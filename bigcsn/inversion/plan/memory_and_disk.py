"""The memory and disk that a run takes, and the tiles and stored draws that keep it within limits."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from bigcsn import memory, parallel
from bigcsn.errors import InputError
from bigcsn.inversion.plan.settings import AUTO, Settings
from bigcsn.inversion.read.inputs import Inputs
from bigcsn.sampling.summary import FEWEST_DRAWS
from bigcsn.seismic.gaps import LARGEST_HOLE
from bigcsn.seismic.tiles import Tiling
from bigcsn.store import Layout
from bigcsn.unsaid import Unsaid
from bigcsn.volumes import BLOCK_TRACES

_PROCESS_BYTES = 350e6  # Python with numba and Dask, and a block of cells to summarise.
_BYTES_PER_TRACE = 600  # In the main process: headers, coordinates and horizons.
_BLOCK_BYTES_PER_CELL = 600  # While layers are tracked.
# In double-precision arrays the size of a tile.
_SKEW_VECTORS, _GAUSSIAN_VECTORS, _SUMS_VECTORS = 34, 24, 8
_TRACE_MATRICES = 15
# In draws: the store's other groups; the input, layers and background; a chain's checkpoint; its sums.
_SUMMARY_GRIDS, _MOMENT_GRIDS, _INPUT_GRIDS, _CHECKPOINT_GRIDS, _SUMS_GRIDS = 17, 3, 8, 8, 17
_OVERLAP_RANGES, _LEAST_OVERLAP = 2, 2
# Of "auto": what its draws may take; how many a chain stores; and over how many they are spread.
_STORED_BYTES, _FEWEST_STORED, _MOST_STORED, _SPREAD = 2e9, 2, 60, 40


@dataclass(frozen=True)
class Plan:
    """The store keeps every `thin`th draw. A plan holds for good once its run has begun.

    If it keeps only so many per chain, `stored`, the summaries do not come from them.
    """

    tiling: Tiling
    thin: int = 1
    stored: int | None = None

    def count(self, settings: Settings) -> int:
        """Of the draws that the store has per chain."""
        return settings.count // self.thin if self.stored is None else self.stored


@dataclass(frozen=True, eq=False)
class Budget:
    inputs: Inputs
    settings: Settings
    execution: parallel.Execution

    def plan(self, begun: Plan | None, disk_bytes: float = math.inf) -> Plan:
        """A new plan for a disk with so much free, or the one that was `begun`, if within the limits."""
        if begun is not None:
            self._require_same_kind(begun)
        plan = begun or self._choose(disk_bytes)
        self._require_memory(plan, "" if begun is None else " as the run began")
        limit = self.execution.store_gb
        if limit is not None and (size := self.store_bytes(plan)) > 1e9 * limit:
            remedy = "raise it, or use fewer chains" if begun is None else "raise it"
            raise InputError(
                f"the store needs {size / 1e9:.3g} GB for {plan.count(self.settings):,} draws "
                f"a chain and the summaries, and --store-gb is {limit:g}; {remedy}"
            )
        return plan

    def _require_same_kind(self, begun: Plan) -> None:
        draws = self.settings.draws
        was = "a number" if begun.stored is None else AUTO if begun.stored else "0"
        now = AUTO if draws == AUTO else "a number" if draws else "0"
        if was != now and not (was == AUTO and isinstance(draws, Unsaid)):
            raise InputError(
                f"cannot resume with --draws {draws}, since the run began with {was}; change it back, "
                "or choose another folder"
            )

    def _choose(self, disk_bytes: float) -> Plan:
        draws = self.settings.draws
        if draws == 0:
            return Plan(Tiling.whole(self.inputs.survey.grid[:-1]), stored=0)
        if draws != AUTO:
            plan = Plan(self._choose_tiling(summed=False), self._choose_thin())
            if not isinstance(draws, Unsaid) or self.disk_bytes(plan) <= disk_bytes:
                return plan
        bare = Plan(self._choose_tiling(summed=True), stored=0)
        each = self.settings.chains * self.inputs.axes.layout.draw_bytes
        room = min(
            max(_STORED_BYTES, _FEWEST_STORED * each),
            1e9 * (self.execution.store_gb or math.inf) - self.store_bytes(bare),
            (disk_bytes - self.disk_bytes(replace(bare, stored=1))) / 2,
        )
        stored = int(np.clip(room // each, 1, _MOST_STORED))
        return Plan(bare.tiling, max(1, _SPREAD // stored), stored)

    @cached_property
    def skew(self) -> int:
        """How many variables may turn out so."""
        given, logs = self.inputs.given, self.inputs.logs
        if not self.settings.skew:
            return 0
        if given.prior.gamma is not None:
            return int(np.count_nonzero(given.prior.gamma))
        return int(np.count_nonzero(logs.gamma)) if logs and given.fit.method == "moments" else 3

    def layout(self, tiling: Tiling) -> Layout:
        whole = self.inputs.axes.layout
        return replace(whole, tile=(*tiling.core, whole.shape[-1]))

    def worker_bytes(self, tiling: Tiling, *, summed: bool = False) -> float:
        """While it samples."""
        layout = self.layout(tiling)
        vectors = _SKEW_VECTORS + summed * _SUMS_VECTORS if self.skew else _GAUSSIAN_VECTORS
        hole = min(self._largest_hole, math.prod(tiling.window))
        matrices = _TRACE_MATRICES * self.trace**2 + 6 * sum(n**2 for n in tiling.window)
        matrices += 3 * self.observed**2 + 5 * hole**2
        buffer = layout.segment * layout.tile_bytes
        return _PROCESS_BYTES + buffer + 8.0 * (matrices + vectors * self.unknowns(tiling))

    def peak_bytes(self, plan: Plan) -> float:
        """Of a worker, at any stage."""
        *lateral, samples = self.inputs.survey.grid
        block = _BLOCK_BYTES_PER_CELL * min(math.prod(lateral), BLOCK_TRACES) * samples
        sampling = self.worker_bytes(plan.tiling, summed=plan.stored is not None)
        return max(_PROCESS_BYTES + block, 0 if plan.stored == 0 else sampling)

    @property
    def main_bytes(self) -> float:
        return _PROCESS_BYTES + _BYTES_PER_TRACE * self.inputs.survey.live.size

    def store_bytes(self, plan: Plan) -> int:
        grids = _SUMMARY_GRIDS + _MOMENT_GRIDS * (plan.stored is not None)
        grids += math.ceil(len(self.inputs.facies) / 3)
        draws = self.settings.chains * plan.count(self.settings)
        return self.inputs.axes.layout.draw_bytes * (draws + grids)

    def disk_bytes(self, plan: Plan) -> int:
        chains = self.settings.chains * plan.tiling.count if self.skew else 0
        grids = _CHECKPOINT_GRIDS + _SUMS_GRIDS * (plan.stored is not None)
        checkpoints = 4 * grids * chains * self.unknowns(plan.tiling)
        copy = _INPUT_GRIDS * self.inputs.axes.layout.draw_bytes
        return self.store_bytes(plan) + checkpoints + copy

    def _choose_tiling(self, *, summed: bool) -> Tiling:
        """The joint posterior if it fits; else the least work that does, with less overlap if need be."""

        def fits(tiling: Tiling) -> bool:
            allowed = min(1e9 * (self.execution.memory_gb or math.inf), self._bytes_at_hand(tiling))
            return self.worker_bytes(tiling, summed=summed) <= allowed

        if fits(whole := Tiling.whole(self.inputs.survey.grid[:-1])):
            return whole
        ranges = 0.0 if self._traces_stand_alone else _OVERLAP_RANGES
        while True:
            overlap = tuple(max(_LEAST_OVERLAP, math.ceil(ranges * r)) for r in self.reach)
            options = Tiling.options(whole.lateral, overlap)
            if found := next(filter(fits, options), None):
                return found
            if max(overlap) == _LEAST_OVERLAP:
                return min(options, key=self.worker_bytes)
            ranges /= 2

    @property
    def _traces_stand_alone(self) -> bool:
        """Whether no trace's posterior depends on other traces' data."""
        alike = self.inputs.given.noise.range_traces is None
        return alike and not (self.skew or self.observed or self._largest_hole)

    def _choose_thin(self) -> int:
        """The least that fits, or failing that the most that leaves the diagnostics enough."""
        settings, limit = self.settings, self.execution.store_gb
        if limit is None:
            return 1
        grids = 1e9 * limit / self.inputs.axes.layout.draw_bytes - _SUMMARY_GRIDS
        room = max(int(grids / settings.chains), 0)
        return max(1, min(settings.count // (room + 1) + 1, settings.count // FEWEST_DRAWS))

    def _require_memory(self, plan: Plan, when: str) -> None:
        needed, given = self.peak_bytes(plan), self.execution.memory_gb
        shape = f" for {' x '.join(map(str, plan.tiling.window))} traces" * (plan.stored != 0)
        need = f"a worker needs {needed / 1e9:,.2f} GB of memory{shape}{when}"
        shrink = "" if when else ", or shorten the time window"
        if given is not None and needed > 1e9 * given:
            raise InputError(f"{need}, and --memory-gb is {given:g}; raise it{shrink}")
        if needed > (at_hand := self._bytes_at_hand(plan.tiling)):
            raise InputError(
                f"{need}, and each has {max(at_hand, 0) / 1e9:,.2f} GB; use fewer or larger "
                f"workers{shrink}"
            )

    def _bytes_at_hand(self, tiling: Tiling) -> float:
        if self.workers.memory_bytes is not None:
            return self.workers.memory_bytes
        shared, own = self._free_bytes
        busy = self.busy(tiling)
        # Threads share one process's limit. What a process has taken already is not counted as free.
        own = own / (busy if self.execution.processes is None else 1) + _PROCESS_BYTES
        return min((shared - self.main_bytes + _PROCESS_BYTES) / busy, own)

    def busy(self, tiling: Tiling) -> int:
        return min(self.workers.count, self.settings.chains * tiling.count)

    def unknowns(self, tiling: Tiling) -> int:
        return math.prod(tiling.window) * self.trace

    @property
    def trace(self) -> int:
        """Its unknowns."""
        return math.prod(self.inputs.survey.model_shape[-2:])

    @cached_property
    def workers(self) -> parallel.Workers:
        return self.execution.workers()

    @cached_property
    def _free_bytes(self) -> tuple[float, float]:
        return memory.shared_bytes(), memory.own_bytes()

    @cached_property
    def observed(self) -> int:
        wells = self.inputs.survey.wells
        return sum(int(np.isfinite(well.logs).sum()) for well in wells if well.condition)

    @cached_property
    def _largest_hole(self) -> int:
        missing = ~self.inputs.survey.live
        labels = ndimage.label(missing, np.ones((3,) * missing.ndim))[0]
        largest = int(np.bincount(labels[missing], minlength=1).max())
        return largest if self.inputs.began in (1, 2) else min(largest, LARGEST_HOLE)

    @cached_property
    def reach(self) -> tuple[float, ...]:
        """Per lateral axis, the longer of the prior's range and the noise's, before any fit."""
        inputs = self.inputs
        prior = inputs.given.prior.range_traces or inputs.seismic_ranges
        longer = np.maximum(prior, inputs.given.noise.range_traces or 0)
        return tuple(np.resize(longer, len(inputs.survey.grid) - 1).tolist())
