"""The memory and disk that a run takes, and the tiles and stored draws that keep it within limits."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bigcsn import memory, parallel
from bigcsn.errors import InputError
from bigcsn.inversion.options import AUTO, RunOptions
from bigcsn.inversion.read.inputs import Inputs
from bigcsn.sampling.summary import FEWEST_DRAWS
from bigcsn.seismic.run import LARGEST_HOLE, Plan
from bigcsn.seismic.stacks import hole_sizes
from bigcsn.seismic.tiles import Tiling
from bigcsn.seismic.variables import VARIABLES
from bigcsn.store import HUGE_CELLS, HUGE_SHARE, Layout
from bigcsn.unsaid import Unsaid
from bigcsn.volumes import BLOCK_TRACES

_PROCESS_BYTES = 350e6  # Python with numba and Dask, and a block of cells to summarise.
_BYTES_PER_TRACE = 600  # In the main process: headers, coordinates and horizons.
_BLOCK_BYTES_PER_CELL = 600  # While layers are tracked.
# In double-precision arrays the size of a tile.
_SKEW_VECTORS, _GAUSSIAN_VECTORS, _SUMS_VECTORS = 34, 24, 8
_SWEEP_VECTORS = 20
_MOST_SWEPT = 8e6  # Unknowns in a tile. More only idle the workers.
# Square ones, with a row for each unknown of a trace: in drawing, and in solving it alone.
_TRACE_MATRICES, _SOLVING_MATRICES = 15, 8
# In draws: the store's other groups; the input, layers and background; a chain's checkpoint; its sums.
_SUMMARY_GRIDS, _MOMENT_GRIDS, _INPUT_GRIDS, _CHECKPOINT_GRIDS, _SUMS_GRIDS = 17, 3, 6, 8, 17
_OVERLAP_RANGES, _LEAST_OVERLAP = 2, 2  # Around a tile, in ranges and in traces.
# Of "auto": what its draws may take; how many a chain stores; and over how many they are spread.
_STORED_BYTES, _FEWEST_STORED, _MOST_STORED, _SPREAD = 2e9, 2, 60, 40


@dataclass(frozen=True, eq=False)
class Budget:
    """What a run of these inputs would take on these workers."""

    inputs: Inputs
    options: RunOptions
    execution: parallel.Execution

    def plan(self, begun: Plan | None, disk_bytes: float = math.inf) -> Plan:
        """Make a plan for a disk with so much free, or check the one that was `begun`."""
        if begun is not None:
            self._require_same_kind(begun)
            if not begun.by_moments:
                begun = replace(begun, draws=self.options.count // begun.thin)
        plan = begun or self._choose(disk_bytes)
        self._require_memory(plan, "" if begun is None else " as the run began")
        limit = self.execution.store_gb
        if limit is not None and (size := self.store_bytes(plan)) > 1e9 * limit:
            remedy = "raise it, or use fewer chains" if begun is None else "raise it"
            raise InputError(
                f"the store needs {size / 1e9:.3g} GB for {plan.draws:,} draws "
                f"a chain and the summaries, and --store-gb is {limit:g}; {remedy}"
            )
        return plan

    def _require_same_kind(self, begun: Plan) -> None:
        draws = self.options.draws
        was = (AUTO if begun.draws else "0") if begun.by_moments else "a number"
        now = AUTO if draws == AUTO else "a number" if draws else "0"
        if was != now and not (was == AUTO and isinstance(draws, Unsaid)):
            raise InputError(
                f"cannot resume with --draws {draws}, since the run began with {was}; change it back, "
                "or choose another folder"
            )

    def _choose(self, disk_bytes: float) -> Plan:
        draws = self.options.draws
        if draws == 0:
            tiling = self._choose_tiling(summed=False) if self.skew else Tiling.whole(self._lateral)
            return Plan(tiling, 0, by_moments=True)
        if draws != AUTO:
            thin = self._choose_thin()
            plan = Plan(self._choose_tiling(summed=False), self.options.count // thin, thin)
            if not isinstance(draws, Unsaid) or self.disk_bytes(plan) <= disk_bytes:
                return plan
        bare = Plan(self._choose_tiling(summed=True), 0, by_moments=True)
        each = self.options.chains * self.inputs.axes.layout.draw_bytes
        room = min(
            max(_STORED_BYTES, _FEWEST_STORED * each),
            1e9 * (self.execution.store_gb or math.inf) - self.store_bytes(bare),
            (disk_bytes - self.disk_bytes(replace(bare, draws=1))) / 2,
        )
        stored = int(np.clip(room // each, 1, _MOST_STORED))
        return replace(bare, draws=stored, thin=max(1, _SPREAD // stored))

    @cached_property
    def skew(self) -> int:
        """How many variables may turn out skew."""
        given, logs = self.inputs.given, self.inputs.survey.logs
        if not self.options.skew:
            return 0
        if given.prior.gamma is not None:
            return int(np.count_nonzero(given.prior.gamma))
        if logs is None or given.fit.method != "moments":
            return len(VARIABLES)
        return int(np.count_nonzero(logs.gamma))

    def layout(self, tiling: Tiling) -> Layout:
        whole = self.inputs.axes.layout
        return replace(whole, tile=(*tiling.core, whole.shape[-1]))

    def worker_bytes(
        self, tiling: Tiling, *, summed: bool = False, largest_hole: int | None = LARGEST_HOLE
    ) -> float:
        """Estimate a worker's memory while it samples."""
        layout = self.layout(tiling)
        vectors = _SKEW_VECTORS + summed * _SUMS_VECTORS if self.skew else _GAUSSIAN_VECTORS
        vectors = _SWEEP_VECTORS if self._sweeping else vectors
        hole = min(self._largest_hole, largest_hole or self._largest_hole, math.prod(tiling.window))
        matrices = _TRACE_MATRICES * self.trace**2 + 6 * sum(n**2 for n in tiling.window)
        matrices += 3 * self.observed**2 + 5 * hole**2
        buffer = layout.segment * layout.tile_bytes * (not self._sweeping)
        return _PROCESS_BYTES + buffer + 8.0 * (matrices + vectors * self.unknowns(tiling))

    def peak_bytes(self, plan: Plan) -> float:
        """Estimate a worker's memory at the stage that takes the most."""
        *lateral, samples = self.inputs.survey.geometry.grid
        block = _BLOCK_BYTES_PER_CELL * min(math.prod(lateral), BLOCK_TRACES) * samples
        sampling = self.worker_bytes(
            plan.tiling, summed=plan.by_moments, largest_hole=plan.largest_hole
        )
        algebra = 8.0 * _SOLVING_MATRICES * self.trace**2
        return max(
            _PROCESS_BYTES + max(block, algebra), sampling if plan.draws or self._sweeping else 0
        )

    @property
    def main_bytes(self) -> float:
        return _PROCESS_BYTES + _BYTES_PER_TRACE * self.inputs.survey.stacks.live.size

    def store_bytes(self, plan: Plan) -> int:
        grids = _SUMMARY_GRIDS + _MOMENT_GRIDS * plan.by_moments
        rock = self.inputs.rock
        grids += math.ceil(
            (2 * len(rock.facies) + 2 * rock.classified + 12 * rock.wanted + self._more_grids)
            / len(VARIABLES)
        )
        draws = self.options.chains * plan.draws
        share = HUGE_SHARE if math.prod(self.inputs.survey.geometry.grid) > HUGE_CELLS else 1
        return round(self.inputs.axes.layout.draw_bytes * (draws + share * grids))

    @property
    def _more_grids(self) -> int:
        """Count those of the change, and of the stacks' shifts."""
        survey = self.inputs.survey
        shifted = survey.conditioning and survey.conditioning.shifts_ms
        return 12 * bool(self.inputs.vintages) + len(survey.stacks.angles_degrees) * bool(shifted)

    def disk_bytes(self, plan: Plan) -> int:
        chains = self.options.chains * plan.tiling.count if self.skew and plan.draws else 0
        grids = _CHECKPOINT_GRIDS + _SUMS_GRIDS * plan.by_moments
        checkpoints = 4 * grids * chains * self.unknowns(plan.tiling)
        copy = _INPUT_GRIDS * self.inputs.axes.layout.draw_bytes
        return self.store_bytes(plan) + checkpoints + copy

    def _choose_tiling(self, *, summed: bool) -> Tiling:
        """Take the joint posterior if it fits; else the least work that does, with less overlap at need."""

        def fits(tiling: Tiling) -> bool:
            allowed = min(1e9 * (self.execution.memory_gb or math.inf), self._bytes_at_hand(tiling))
            small = not self._sweeping or self.unknowns(tiling) <= _MOST_SWEPT
            return small and self.worker_bytes(tiling, summed=summed) <= allowed

        if fits(whole := Tiling.whole(self._lateral)):
            return whole
        ranges = 0.0 if self._traces_stand_alone else _OVERLAP_RANGES / (1 + self._sweeping)
        while True:
            overlap = tuple(max(_LEAST_OVERLAP, math.ceil(ranges * r)) for r in self.reach)
            options = Tiling.options(whole.lateral, overlap)
            if found := next(filter(fits, options), None):
                return found
            if max(overlap) == _LEAST_OVERLAP:
                return min(options, key=self.worker_bytes)
            ranges /= 2

    @property
    def _sweeping(self) -> bool:
        """Whether expectation propagation gives the summary. Its tiles need half a chain's overlap."""
        return bool(self.skew) and self.options.draws == 0

    @property
    def _traces_stand_alone(self) -> bool:
        """Whether no trace's posterior depends on other traces' data."""
        alike = self.inputs.given.noise.range_traces is None
        return alike and not (self.skew or self.observed or self._largest_hole)

    def _choose_thin(self) -> int:
        """Take the least that fits, or failing that the most that leaves the diagnostics enough."""
        options, limit = self.options, self.execution.store_gb
        if limit is None:
            return 1
        grids = 1e9 * limit / self.inputs.axes.layout.draw_bytes - _SUMMARY_GRIDS
        room = max(int(grids / options.chains), 0)
        return max(1, min(options.count // (room + 1) + 1, options.count // FEWEST_DRAWS))

    def _require_memory(self, plan: Plan, when: str) -> None:
        needed, given = self.peak_bytes(plan), self.execution.memory_gb
        shape = f" for {' x '.join(map(str, plan.tiling.window))} traces" * bool(plan.draws)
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
        return min(
            self.workers.count, (1 if self._sweeping else self.options.chains) * tiling.count
        )

    def unknowns(self, tiling: Tiling) -> int:
        return math.prod(tiling.window) * self.trace

    @property
    def trace(self) -> int:
        """The unknowns in one trace."""
        return len(self.inputs.axes.times_ms) * len(VARIABLES)

    @property
    def _lateral(self) -> tuple[int, ...]:
        return self.inputs.survey.geometry.lateral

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
        return int(hole_sizes(self.inputs.survey.stacks.live).max())

    @cached_property
    def reach(self) -> tuple[float, ...]:
        """The longer of the prior's range and the noise's on each lateral axis, before any fit."""
        inputs = self.inputs
        prior = inputs.given.prior.range_traces or inputs.survey.stacks.range_traces
        longer = np.maximum(prior, inputs.given.noise.range_traces or 0)
        return tuple(np.resize(longer, len(self._lateral)).tolist())
