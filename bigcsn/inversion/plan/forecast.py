"""What `--dry-run` says of a run's cost.

Times are those measured on one core of the benchmarks' machine, scaled by how fast this one multiplies.
"""

import math
import time

import numpy as np

from bigcsn import parallel
from bigcsn.checks import size_text
from bigcsn.inversion.plan.budget import Budget
from bigcsn.sampling.resumable import PARTING_DRAWS
from bigcsn.sampling.warmup import WARM_UP_DRAWS
from bigcsn.seismic.layers.lattice import Lattice
from bigcsn.seismic.prior.moments import reduced_grid
from bigcsn.seismic.run import Plan
from bigcsn.seismic.variables import VARIABLES
from bigcsn.volumes import blocks

_REFERENCE_SPEED = 9e10  # Operations a second in `_operations_per_second`.
_FIXED_SECONDS, _WELL_SECONDS = 4.0, 0.4  # Starting and the report; each well's tie and blind test.
# In seconds a cell: tracking a node; carrying each well; and the layers between, reading and writing.
_TRACKING, _CARRYING, _WRITING = 1.3e-5, 1.3e-7, 2.9e-6
# For facies and rock: in seconds a cell, and for each blind test.
_CLASSIFYING, _LEARNING = 1.1e-5, 0.8
_CHANGING = 5e-6  # In seconds a cell, for all that a monitor takes.
_SWEEPING = 1.5e-6  # In seconds an unknown, for all of expectation propagation.
# In seconds a value: an exact draw; storing any draw; its part in a summary; and a step's passes.
_DRAWING, _STORING, _SUMMARISING, _PASSES = 4e-8, 2e-8, 7e-8, 4e-9
_EFFICIENCY = 0.65  # Of a step's matrix products.
_GRADIENTS_PER_DRAW, _PRIOR_VALUES = 15, 3e7  # The second is drawn in matching the prior's moments.
_CONDITIONED = 4.5  # A step with conditioned wells over one with a single skew variable.
_AUTO_DRAWS = 400  # Over all chains, at a precision of 0.1 and up to 200,000 unknowns.


def describe(budget: Budget, plan: Plan) -> str:
    seconds = _seconds(budget, plan) * math.sqrt(_REFERENCE_SPEED / _operations_per_second())
    size, unit = next(
        ((s, u) for s, u in ((3600, "hours"), (60, "minutes")) if seconds > 3 * s), (1, "seconds")
    )
    count, each = budget.workers.count, budget.peak_bytes(plan)
    memory = budget.main_bytes + count * each
    return (
        f"The input is sound. With {count} worker{'s' * (count > 1)} like this machine's cores, "
        f"expect roughly {size_text(memory)} of memory ({size_text(each)} a worker), up to "
        f"{size_text(budget.disk_bytes(plan))} of disk and {seconds / size:,.0f} {unit}."
    )


def _seconds(budget: Budget, plan: Plan) -> float:
    survey, options = budget.inputs.survey, budget.options
    cells, wells, workers = math.prod(survey.geometry.grid), len(survey.wells), budget.workers.count
    nodes = math.prod(Lattice.of(survey.geometry.cube).shape) / survey.stacks.live.size
    seen = _TRACKING * nodes * budget.inputs.given.layers.from_seismic
    classified = budget.inputs.rock.classified
    seen += _CARRYING * wells + classified * (_CLASSIFYING + 4 * _CARRYING * wells)
    streaming = cells * (survey.stacks.live.mean() * seen + _WRITING)
    streaming += cells * _CHANGING * (budget.inputs.vintages is not None)
    seconds = _FIXED_SECONDS + _WELL_SECONDS * wells + classified * _LEARNING * (1 + wells)
    seconds += streaming / min(workers, len(blocks(survey.geometry.grid[:-1])))
    stored = options.chains * plan.draws
    each = _STORING + _SUMMARISING * (not plan.by_moments)
    seconds += stored * len(VARIABLES) * cells * each / workers
    tiling, busy = plan.tiling, budget.busy(plan.tiling)
    unknowns = budget.unknowns(tiling)
    if not budget.skew:
        return seconds + _DRAWING * unknowns * tiling.count * stored / busy

    def gradient(grid: tuple[int, ...], trace: int) -> float:
        """Count two products per axis. Only the variables with a gamma go through them."""
        operations = 4 * math.prod(grid) * budget.skew * (sum(grid[:-1]) + trace)
        return operations / _REFERENCE_SPEED / _EFFICIENCY + _PASSES * math.prod(grid[:-1]) * trace

    grid = (*tiling.window, survey.geometry.grid[-1])
    draws = float(options.count)
    if plan.by_moments:  # The worst of more cells takes longer to converge.
        wanted = (
            _AUTO_DRAWS * max(1, unknowns / 2e5) ** 0.15 * max(0.7, (0.1 / options.precision) ** 2)
        )
        draws = max(wanted / options.chains, plan.draws * plan.thin)
    tiles = sum(survey.stacks.live[tile.core].any() for tile in tiling.tiles)
    draws = math.ceil(tiles * options.chains / busy) * (draws + PARTING_DRAWS)
    draws += math.ceil(tiles / busy) * WARM_UP_DRAWS
    slower = 1.0
    if budget.observed:
        slower = _CONDITIONED / budget.skew
    if stored:
        seconds += slower * draws * _GRADIENTS_PER_DRAW * gradient(grid, budget.trace)
    else:
        seconds += _SWEEPING * unknowns * (math.ceil(tiles / busy) + 1)
    in_time = survey.logs.range_samples if survey.logs else grid[-1]
    small = reduced_grid(grid, (*budget.reach, in_time))
    draws = np.clip(_PRIOR_VALUES / math.prod(small), 450, 2300) / min(busy, 2)
    return seconds + draws * _GRADIENTS_PER_DRAW * gradient(small, small[-1] * budget.skew)


def _operations_per_second() -> float:
    """Time one core at the single-precision products that the sampler spends its time on."""
    matrix, best = np.ones((400, 400), np.float32), math.inf
    with parallel.one_thread():
        for _ in range(10):
            start = time.perf_counter()
            matrix @ matrix
            best = min(best, time.perf_counter() - start)
    return 2 * len(matrix) ** 3 / best
