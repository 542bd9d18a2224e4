"""What the draws say of each cell: moments, quantiles, R-hat and effective sizes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.kernels.ranks import diagnose
from bigcsn.parallel import THREADS, Execution
from bigcsn.store import Layout, Store

QUANTILES = {"p10": 0.1, "median": 0.5, "p90": 0.9}
STATISTICS = ("mean", "sd", *QUANTILES, "rhat", "ess_bulk", "ess_tail")
FEWEST_DRAWS = 4  # Per chain, for half-chains to have a variance.
_BATCH_VALUES = 100_000  # Sorted at a time, so that they stay in cache.


def summarise_block(draws: Array) -> Array:
    """(chain, draw, *grid) to (statistic, *grid). Diagnostics are NaN where a cell is constant."""
    chains, length, *grid = draws.shape
    cells = np.asarray(draws).reshape(chains, length, -1)
    half = length // 2
    ranks = np.arange(2, 4 * chains * half + 1) / 2
    scores = special.ndtri((ranks - 3 / 8) / (2 * chains * half + 1 / 4))
    out = np.full((len(STATISTICS), cells.shape[-1]), np.nan, dtype=draws.dtype)
    batch = max(16, _BATCH_VALUES // (chains * length))
    for first in range(0, cells.shape[-1], batch):
        values = np.ascontiguousarray(np.moveaxis(cells[..., first : first + batch], -1, 0))
        pooled = values.reshape(len(values), -1)
        part = out[:, first : first + batch]
        part[0], part[1] = pooled.mean(axis=1, dtype=float), pooled.std(axis=1, dtype=float)
        quantiles = _quantiles(np.sort(pooled, axis=1))
        part[2:-3], tails = quantiles[:-2], quantiles[-2:]
        if length >= FEWEST_DRAWS:
            # An odd chain loses its middle draw.
            halves = np.concatenate([values[..., :half], values[..., -half:]], axis=2)
            halves = halves.reshape(len(values), -1)
            diagnose(halves, np.argsort(halves, axis=1), scores, tails, 2 * chains, part[-3:])
    return out.reshape(len(STATISTICS), *grid)


def _quantiles(ascending: Array) -> Array:
    """NumPy's linear quantiles. Its own function partitions, which is slower than a sort."""
    places = np.array([*QUANTILES.values(), 0.05, 0.95]) * (ascending.shape[1] - 1)
    below, above = (
        ascending[:, np.floor(places).astype(int)],
        ascending[:, np.ceil(places).astype(int)],
    )
    return (below + (above - below) * (places % 1)).T


def summarise(
    arrays: Mapping[str, Any], layout: Layout, execution: Execution = THREADS
) -> xr.Dataset:
    """Every statistic of every cell of NumPy or Zarr arrays, a block of cells at a time."""
    chains, draws = next(iter(arrays.values())).shape[:2]
    blocks = layout.block(chains * draws)
    results = parallel.map_cells(summarise_block, list(arrays.values()), blocks, execution)
    dimensions = ("statistic", *layout.sizes)
    return xr.Dataset(
        {name: (dimensions, result) for name, result in zip(arrays, results, strict=True)},
        coords={"statistic": np.array(STATISTICS, dtype=object), **layout.coordinates},
    )


def summarise_store(store: Store, layout: Layout, execution: Execution = THREADS) -> xr.Dataset:
    """As `summarise`, from the store's draws into its group `summary`, which is returned lazily."""
    arrays = [store.array(name) for name in layout.names]
    chains, draws = arrays[0].shape[:2]
    block = layout.block(chains * draws)
    targets = list(store.add_statistics("summary", layout, STATISTICS, block).values())
    function = partial(_summarise_written, store.path)
    parallel.map_cells_into(function, arrays, targets, block, execution, "Summarising")
    return store.open("summary")


def summarise_sum(
    store: Store, layout: Layout, terms: Sequence[str], name: str, execution: Execution
) -> None:
    """Likewise for the sum of some of its arrays, into the group `derived_summary`."""
    total = _Sum([store.array(term) for term in terms])
    block, named = layout.block(total.shape[0] * total.shape[1]), replace(layout, names=(name,))
    targets = list(store.add_statistics("derived_summary", named, STATISTICS, block).values())
    parallel.map_cells_into(summarise_block, [total], targets, block, execution, "Summarising")


class _Sum:
    """Of stored arrays, read a block at a time."""

    def __init__(self, terms: Sequence[Any]) -> None:
        self._terms = terms
        self.shape, self.dtype, self.ndim = terms[0].shape, terms[0].dtype, terms[0].ndim

    def __getitem__(self, cells: Any) -> Array:
        return np.sum([term[cells] for term in self._terms], axis=0)


def _summarise_written(path: Path, draws: Array) -> Array:
    if np.isnan(draws).any():
        raise InputError(
            f"{path} has lost some of its draws; to make them again, delete the chains' "
            "checkpoints (chain-*.npz) and resume"
        )
    return summarise_block(draws)
