"""What the draws say of each cell: moments, quantiles, R-hat and effective sizes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.deferred import xr
from bigcsn.kernels import ranks
from bigcsn.parallel import THREADS, Execution
from bigcsn.store import Layout

QUANTILES = {"p10": 0.1, "median": 0.5, "p90": 0.9}
STATISTICS = ("mean", "sd", *QUANTILES, "rhat", "ess_bulk", "ess_tail")
FEWEST_DRAWS = 4  # Per chain, for half-chains to have a variance.
_BATCH_VALUES = 100_000  # Sorted at a time, so that they stay in cache.


def band_of(values: Array) -> Array:
    """Give p10, median and p90 over the first axis. Weibull's hold their level however few the values are."""
    return np.quantile(values, list(QUANTILES.values()), axis=0, method="weibull")


def summarise_block(draws: Array, *, diagnosed: bool = True) -> Array:
    """(chain, draw, *grid) to (statistic, *grid). Diagnostics are NaN where a cell is constant."""
    chains, length, *grid = draws.shape
    cells = np.asarray(draws).reshape(chains, length, -1)
    half = length // 2
    places = np.arange(2, 4 * chains * half + 1) / 2
    scores = special.ndtri((places - 3 / 8) / (2 * chains * half + 1 / 4))
    out = np.full((len(STATISTICS), cells.shape[-1]), np.nan, dtype=draws.dtype)
    batch = max(16, _BATCH_VALUES // (chains * length))
    for first in range(0, cells.shape[-1], batch):
        values = np.ascontiguousarray(np.moveaxis(cells[..., first : first + batch], -1, 0))
        pooled = values.reshape(len(values), -1)
        part = out[:, first : first + batch]
        part[0], part[1] = pooled.mean(axis=1, dtype=float), pooled.std(axis=1, dtype=float)
        quantiles = _quantiles(np.sort(pooled, axis=1))
        part[2:-3], tails = quantiles[:-2], quantiles[-2:]
        if diagnosed and length >= FEWEST_DRAWS:
            # An odd chain loses its middle draw.
            halves = np.concatenate([values[..., :half], values[..., -half:]], axis=2)
            halves = halves.reshape(len(values), -1)
            ranks.diagnose(halves, np.argsort(halves, axis=1), scores, tails, 2 * chains, part[-3:])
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
) -> "xr.Dataset":
    """Every statistic of every cell of NumPy or Zarr arrays, a block of cells at a time."""
    chains, draws = next(iter(arrays.values())).shape[:2]
    blocks = layout.block(chains * draws)
    results = parallel.map_cells(summarise_block, list(arrays.values()), blocks, execution)
    dimensions = ("statistic", *layout.sizes)
    return xr.Dataset(
        {name: (dimensions, result) for name, result in zip(arrays, results, strict=True)},
        coords={"statistic": np.array(STATISTICS, dtype=object), **layout.coordinates},
    )
