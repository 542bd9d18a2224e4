"""`bigcsn simulate` and `bigcsn predict`: from a field to draws, maps and a report."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bigcsn import checks, parallel
from bigcsn.arrays import Array
from bigcsn.errors import ConvergenceWarning, InputError
from bigcsn.fields.field import SkewField
from bigcsn.fields.gridding import Grid
from bigcsn.files.table import write_csv
from bigcsn.fitting.result import Fit
from bigcsn.mapping.gridded import Gridded
from bigcsn.report import spatial
from bigcsn.report.page import render
from bigcsn.sampling.methods import choose_sampler
from bigcsn.store import Store, require_room

STORE, TABLE, REPORT = "field.zarr", "maps.csv", "report.html"
_REPLICATES = 100


@dataclass(frozen=True)
class Request:
    """What to draw and map. Creating one checks it, so that faults show before any long work."""

    out: Path
    draws: int
    chains: int
    seed: int
    quantiles: Sequence[float]
    thresholds: Sequence[float]

    def __post_init__(self) -> None:
        for name, least in (("draws", 1), ("chains", 1), ("seed", 0)):
            checks.whole_number(f"--{name}", getattr(self, name), least=least)
        checks.finite_array("--threshold", self.thresholds)
        if not all(0 < level < 1 for level in self.quantiles):
            raise InputError(f"--quantile is {list(self.quantiles)}; give shares between 0 and 1")
        for name in (STORE, TABLE, REPORT):
            require_room(self.out / name, 0)

    @property
    def names(self) -> list[str]:
        levels = [f"p{100 * level:g}" for level in self.quantiles]
        return [
            "median",
            "mean",
            "sd",
            *levels,
            *(f"above_{limit:g}" for limit in self.thresholds),
            "realization",
        ]


def simulate(
    field: SkewField, grid: Grid, variables: int, request: Request, execution: parallel.Execution
) -> None:
    names = (
        ("value",) if variables == 1 else tuple(f"value{index + 1}" for index in range(variables))
    )
    maps, attributes = _map(field, grid, np.zeros(variables), request, execution)
    first = maps.sel(statistic="realization").values.reshape(*grid.shape, variables)
    shown = Gridded(grid, first, np.ones(first.shape), tuple("xyz"[: len(grid.shape)]), names)
    _write(maps, attributes, shown, field, None, request)


def predict(
    data: Gridded,
    fitted: Fit,
    request: Request,
    execution: parallel.Execution,
    *,
    noise_free: bool = False,
) -> None:
    """The maps are of what a new sample in a cell would measure, unless `noise_free`."""
    noise = np.resize(fitted.params.get("noise", 0.0), len(data.value_names))
    shape = fitted.field._parameters.array_shape
    given = fitted.field.condition(
        data.values.reshape(shape), (noise / np.maximum(data.counts, 1)).reshape(shape)
    )
    maps, attributes = _map(
        given, data.grid, 0 * noise if noise_free else noise, request, execution
    )
    _write(maps, attributes | {"noise_free": noise_free}, data, fitted.field, fitted, request)


def _statistics(request: Request, noise_sd: Array, draws: Array) -> Array:
    """(chain, draw, *cells) to (statistic, *cells). Maps are of single cells, so these share noise."""
    pooled = np.asarray(draws).reshape(-1, *draws.shape[2:])
    normals = special.ndtri(
        (parallel.stream(request.seed).permutation(len(pooled)) + 0.5) / len(pooled)
    )
    noisy = pooled + normals.reshape(-1, *[1] * (pooled.ndim - 1)) * noise_sd
    median, *levels = np.quantile(noisy, [0.5, *request.quantiles], axis=0)
    above = [(noisy > limit).mean(axis=0) for limit in request.thresholds]
    return np.array(
        [
            median,
            pooled.mean(axis=0),
            np.hypot(pooled.std(axis=0), noise_sd),
            *levels,
            *above,
            pooled[0],
        ]
    )


def _map(
    field: SkewField, grid: Grid, noise: Array, request: Request, execution: parallel.Execution
) -> tuple[xr.DataArray, dict[str, Any]]:
    path = request.out / STORE
    draws = field._sample(
        choose_sampler("hmc"), request.draws, request.chains, request.seed, path, execution
    )
    store, template = Store(path.resolve()), draws["field"].isel(chain=0, draw=0, drop=True)
    array = store.array("field")
    block = (*array.chunks[2 : 2 + len(grid.shape)], *array.shape[2 + len(grid.shape) :])
    (values,) = parallel.map_cells(
        partial(_statistics, request, np.sqrt(noise)), [array], block, execution
    )
    coordinates = dict(zip(template.dims, grid.axes, strict=False))
    maps = xr.DataArray(
        values,
        coordinates | {"statistic": np.array(request.names, dtype=object)},
        ("statistic", *template.dims),
    )
    store.set_coordinates("posterior", coordinates)
    store.add_group("maps", maps.to_dataset(name="field"))
    store.finish(draws.attrs)
    return maps, draws.attrs


def _write(
    maps: xr.DataArray,
    attributes: dict[str, Any],
    data: Gridded,
    prior: SkewField,
    fitted: Fit | None,
    request: Request,
) -> None:
    values = maps.values.reshape(len(request.names), *data.values.shape)
    centres = np.meshgrid(*data.grid.axes, indexing="ij")
    columns = {name: centre.ravel() for name, centre in zip(data.axis_names, centres, strict=True)}
    for variable, name in enumerate(data.value_names):
        prefix = f"{name}_" if len(data.value_names) > 1 else ""
        columns |= {
            prefix + statistic: values[row, ..., variable].ravel()
            for row, statistic in enumerate(request.names)
        }
    write_csv(request.out / TABLE, columns)

    count = int(np.clip(2e7 / data.values.size, 20, _REPLICATES))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # The envelopes pool every cell.
        replicates = prior.sample(count, chains=1, seed=request.seed + 1)["field"].values.reshape(
            count, *data.values.shape
        )
    noise = 0.0 if fitted is None else fitted.params.get("noise", 0.0)
    replicates += np.sqrt(noise / np.maximum(data.counts, 1)) * parallel.stream(
        request.seed, 0, 0, 0
    ).standard_normal(replicates.shape)
    render(
        request.out / REPORT,
        "spatial.html",
        data=data,
        fit=fitted,
        field=prior,
        run=attributes,
        request=request,
        maps=values,
        replicates=np.where(np.isnan(data.values), np.nan, replicates),
        figures=spatial,
    )
