"""Reductions over the draws of every cell, out of core."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.parallel.execution import Execution
from bigcsn.parallel.tasks import run, shared, task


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


def map_cells_into(
    function: Callable[[Array], Array],
    arrays: Sequence[Any],
    targets: Sequence[Any],
    block: tuple[int, ...],
    execution: Execution,
    label: str | None = None,
) -> None:
    """As `map_cells`, but the workers write to `targets`, whose chunks are those blocks."""
    tasks = []
    for array, target in zip(arrays, map(shared, targets), strict=True):
        for index, part in np.ndenumerate(_blocks(array, block)):
            cells = [slice(i * n, (i + 1) * n) for i, n in zip(index, block, strict=True)]
            tasks.append(task(_write_block, function, part, target, cells))
    run(tasks, execution, label)


def _write_block(
    function: Callable[[Array], Array], part: Array, target: Any, cells: list[slice]
) -> None:
    target[:, *cells] = function(part)


def _blocks(array: Any, block: tuple[int, ...]) -> Array:
    """A grid of tasks, each of which reads every draw of one block of cells."""
    import dask.array as da  # Slow to import, and only summaries need it.

    lazy = da.from_array(array, chunks=(-1, -1, *block), name=False, asarray=False)
    return lazy.to_delayed()[0, 0]
