"""Reductions over the draws of every cell, out of core."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.parallel.execution import Execution
from bigcsn.parallel.tasks import run, task


def map_cells(
    function: Callable[[Array], Array],
    arrays: Sequence[Any],
    block: tuple[int, ...],
    execution: Execution,
    label: str | None = None,
) -> list[Array]:
    """Reduce each (chain, draw, *grid) array to (statistic, *grid), a `block` of cells at a time."""
    grids = [_blocks(array, block) for array in arrays]
    results = iter(
        run([task(function, part) for grid in grids for part in grid.flat], execution, label)
    )
    assembled = []
    for grid in grids:
        parts = np.empty(grid.shape, dtype=object)
        for index in np.ndindex(grid.shape):
            parts[index] = next(results)
        assembled.append(np.block(parts.tolist()))
    return assembled


def _blocks(array: Any, block: tuple[int, ...]) -> Array:
    """A grid of tasks, each of which reads every draw of one block of cells."""
    import dask.array as da  # Slow to import, and only summaries need it.

    lazy = da.from_array(array, chunks=(-1, -1, *block), name=False, asarray=False)
    return lazy.to_delayed()[0, 0]
