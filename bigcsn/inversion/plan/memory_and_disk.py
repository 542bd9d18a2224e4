"""What a run will cost, roughly, and the tiles and thinning that keep it within its limits."""

import math
import time
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import psutil
from scipy import ndimage

from bigcsn import parallel
from bigcsn.errors import InputError
from bigcsn.inversion.plan.settings import Settings
from bigcsn.inversion.read.inputs import MAIN_VECTORS, Inputs
from bigcsn.sampling.summary import FEWEST_DRAWS
from bigcsn.seismic.estimates import lateral_ranges
from bigcsn.seismic.marginals import stand_in
from bigcsn.seismic.tiles import Tiling
from bigcsn.store import Layout

_PROCESS_BYTES = 350e6  # Python with numba and Dask, and a block of cells to summarise.
# In double-precision arrays the size of a tile.
_SKEW_VECTORS, _GAUSSIAN_VECTORS = 40, 24
_TRACE_MATRICES = 15
# In draws: the store's other groups, the workers' copy of the input, and a chain's checkpoint.
_SUMMARY_GRIDS, _INPUT_GRIDS, _CHECKPOINT_GRIDS = 17, 12, 12
_OVERLAP_RANGES, _LEAST_OVERLAP = 2, 2
_GRADIENTS_PER_DRAW, _WARM_UP_DRAWS, _PRIOR_DRAWS = 20, 110, 700
_SUMMARY_OPERATIONS = 6000  # Sorting, ranking and storing a value, as so many multiplications.
_FIXED_SECONDS = 15  # Starting workers, and drawing the report.


@dataclass(frozen=True)
class Plan:
    """The store keeps every `thin`th draw. A plan holds for good once its run has begun."""

    tiling: Tiling
    thin: int = 1


@dataclass(frozen=True, eq=False)
class Budget:
    inputs: Inputs
    settings: Settings
    execution: parallel.Execution

    def plan(self, begun: Plan | None) -> Plan:
        """A new plan, or the one that was `begun`, if that is within the limits."""
        plan = begun or Plan(self._choose_tiling(), self._choose_thin())
        self._require_memory(plan.tiling, "" if begun is None else " as the run began")
        limit = self.execution.store_gb
        if limit is not None and (size := self.store_bytes(plan.thin)) > 1e9 * limit:
            remedy = "raise it, or use fewer chains" if begun is None else "raise it"
            raise InputError(
                f"the store needs {size / 1e9:.3g} GB for {self.settings.draws // plan.thin:,} draws "
                f"a chain and the summaries, and --store-gb is {limit:g}; {remedy}"
            )
        return plan

    def layout(self, tiling: Tiling) -> Layout:
        whole = self.inputs.axes.layout
        return replace(whole, tile=(*tiling.core, whole.shape[-1]))

    def worker_bytes(self, tiling: Tiling) -> float:
        layout = self.layout(tiling)
        vectors = _SKEW_VECTORS if self.settings.skew else _GAUSSIAN_VECTORS
        hole = min(self._largest_hole, math.prod(tiling.window))
        matrices = _TRACE_MATRICES * self._trace**2 + 6 * sum(n**2 for n in tiling.window)
        matrices += 3 * self._observed**2 + 5 * hole**2
        buffer = layout.segment * layout.tile_bytes
        return _PROCESS_BYTES + buffer + 8.0 * (matrices + vectors * self._unknowns(tiling))

    def store_bytes(self, thin: int) -> int:
        draws = self.settings.chains * (self.settings.draws // thin)
        return self.inputs.axes.layout.draw_bytes * (draws + _SUMMARY_GRIDS)

    def disk_bytes(self, plan: Plan) -> int:
        chains = self.settings.chains * plan.tiling.count if self.settings.skew else 0
        checkpoints = 4 * _CHECKPOINT_GRIDS * chains * self._unknowns(plan.tiling)
        copy = _INPUT_GRIDS * self.inputs.axes.layout.draw_bytes
        return self.store_bytes(plan.thin) + checkpoints + copy

    def describe(self, plan: Plan) -> str:
        seconds = _FIXED_SECONDS + self._operations(plan) / _operations_per_second()
        size, unit = next(
            ((s, u) for s, u in ((3600, "hours"), (60, "minutes")) if seconds > 2 * s),
            (1, "seconds"),
        )
        count, each = self._workers.count, self.worker_bytes(plan.tiling)
        memory = _PROCESS_BYTES + self._main_bytes(plan.tiling) + self._busy(plan.tiling) * each
        return (
            f"The input is sound. With {count} worker{'s' * (count > 1)} like this machine's cores, "
            f"expect roughly {memory / 1e9:,.1f} GB of memory ({each / 1e9:,.1f} GB a worker), up to "
            f"{self.disk_bytes(plan) / 1e9:,.2f} GB of disk and {seconds / size:,.0f} {unit}."
        )

    def _choose_tiling(self) -> Tiling:
        """The joint posterior if it fits; else the least work that does; else the least memory."""
        whole = Tiling.whole(self.inputs.survey.grid[:-1])
        if self.worker_bytes(whole) <= self._allowed_bytes(whole):
            return whole
        overlap = (max(_LEAST_OVERLAP, math.ceil(_OVERLAP_RANGES * r)) for r in self._reach)
        options = Tiling.options(whole.lateral, tuple(overlap))
        fitting = (one for one in options if self.worker_bytes(one) <= self._allowed_bytes(one))
        return next(fitting, None) or min(options, key=self.worker_bytes)

    def _choose_thin(self) -> int:
        """The least that fits, or failing that the most that leaves the diagnostics enough."""
        settings, limit = self.settings, self.execution.store_gb
        if limit is None:
            return 1
        grids = 1e9 * limit / self.inputs.axes.layout.draw_bytes - _SUMMARY_GRIDS
        room = max(int(grids / settings.chains), 0)
        return max(1, min(settings.draws // (room + 1) + 1, settings.draws // FEWEST_DRAWS))

    def _require_memory(self, tiling: Tiling, when: str) -> None:
        needed, given = self.worker_bytes(tiling), self.execution.memory_gb
        shape = " x ".join(map(str, tiling.window))
        need = f"a worker needs {needed / 1e9:,.2f} GB of memory for {shape} traces{when}"
        shrink = "" if when else ", or shorten the time window"
        if given is not None and needed > 1e9 * given:
            raise InputError(f"{need}, and --memory-gb is {given:g}; raise it{shrink}")
        if needed > (at_hand := self._bytes_at_hand(tiling)):
            raise InputError(
                f"{need}, and each has {max(at_hand, 0) / 1e9:,.2f} GB; use fewer or larger "
                f"workers{shrink}"
            )

    def _allowed_bytes(self, tiling: Tiling) -> float:
        return min(1e9 * (self.execution.memory_gb or math.inf), self._bytes_at_hand(tiling))

    def _bytes_at_hand(self, tiling: Tiling) -> float:
        if self._workers.memory_bytes is not None:
            return self._workers.memory_bytes
        return (self._free_bytes - self._main_bytes(tiling)) / self._busy(tiling)

    def _main_bytes(self, tiling: Tiling) -> float:
        """Scoring the wells takes a Gaussian posterior of a tile."""
        whole = math.prod(self.inputs.survey.model_shape)
        return 8.0 * (MAIN_VECTORS * whole + _GAUSSIAN_VECTORS / 2 * self._unknowns(tiling))

    def _busy(self, tiling: Tiling) -> int:
        return min(self._workers.count, self.settings.chains * tiling.count)

    def _unknowns(self, tiling: Tiling) -> int:
        return math.prod(tiling.window) * self._trace

    @property
    def _trace(self) -> int:
        return math.prod(self.inputs.survey.model_shape[-2:])

    @cached_property
    def _workers(self) -> parallel.Workers:
        return self.execution.workers()

    @cached_property
    def _free_bytes(self) -> float:
        return psutil.virtual_memory().available

    @cached_property
    def _observed(self) -> int:
        wells = self.inputs.survey.wells
        return sum(int(np.isfinite(well.logs).sum()) for well in wells if well.condition)

    @cached_property
    def _largest_hole(self) -> int:
        missing = ~self.inputs.survey.live
        labels = ndimage.label(missing, np.ones((3,) * missing.ndim))[0]
        return int(np.bincount(labels[missing], minlength=1).max())

    @cached_property
    def _reach(self) -> tuple[float, ...]:
        """Per lateral axis, the longer of the prior's range and the noise's, before any fit."""
        inputs = self.inputs
        prior = inputs.given.prior.range_traces or lateral_ranges(inputs.survey.amplitudes)
        longer = np.maximum(prior, inputs.given.noise.range_traces or 0)
        return tuple(np.resize(longer, len(inputs.survey.grid) - 1).tolist())

    def _operations(self, plan: Plan) -> float:
        """Multiplications on the busiest worker."""
        tiling, settings = plan.tiling, self.settings
        # A gradient takes two products per axis, and about as much again for the rest.
        gradient = 8.0 * self._unknowns(tiling) * (sum(tiling.window) + self._trace)
        gradient *= 1.5 if self._observed else 1
        busy, kept = self._busy(tiling), settings.draws // plan.thin
        rounds = math.ceil(settings.chains * tiling.count / busy)
        gradients = rounds * kept * 2.0
        if settings.skew:
            grid = (*tiling.window, self.inputs.survey.grid[-1])
            in_time = self.inputs.logs.range_samples if self.inputs.logs else grid[-1]
            share = math.prod(stand_in(grid, (*self._reach, in_time))) / math.prod(grid)
            gradients = _GRADIENTS_PER_DRAW * (
                rounds * (settings.draws + _WARM_UP_DRAWS) + share * _PRIOR_DRAWS / min(busy, 2)
            )
        values = math.prod(self.inputs.survey.model_shape) * settings.chains * kept
        return gradient * gradients + _SUMMARY_OPERATIONS * values / self._workers.count


def _operations_per_second() -> float:
    """Of one core, in the single-precision products that the sampler spends its time on."""
    matrix, best = np.ones((400, 400), np.float32), math.inf
    with parallel.one_thread():
        for _ in range(10):
            start = time.perf_counter()
            matrix @ matrix
            best = min(best, time.perf_counter() - start)
    return 2 * len(matrix) ** 3 / best
