"""From the paper's skew field to draws, maps and a report."""

import itertools
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.errors import ConvergenceWarning
from bigcsn.fields.field import SkewField
from bigcsn.fields.gridding import Grid
from bigcsn.files.spatial import Samples, Targets
from bigcsn.fitting.result import Fit
from bigcsn.mapping.choice import Choice
from bigcsn.mapping.gridded import Gridded, beside, grid_of
from bigcsn.mapping.outputs import REPORT, STORE, TABLE, Request, finish_store, write_table
from bigcsn.mapping.places import Projection
from bigcsn.report import point_models, spatial
from bigcsn.report.page import render
from bigcsn.sampling.methods import choose_sampler
from bigcsn.store import Store

_REPLICATES = 100


def simulate(
    field: SkewField, grid: Grid, variables: int, request: Request, execution: parallel.Execution
) -> None:
    names = (
        ("value",) if variables == 1 else tuple(f"value{index + 1}" for index in range(variables))
    )
    axes = tuple("xyz"[: len(grid.shape)])
    maps, attributes = _map(field, grid, np.zeros(variables), False, request, execution)
    write_table(
        request.out / TABLE,
        grid.centres,
        axes,
        names,
        request.names,
        maps.reshape(len(maps), -1, variables),
    )
    shown = Gridded(grid, maps[-1], np.ones(maps[-1].shape), np.ones(len(axes)))
    _report(maps, attributes, shown, axes, names, field, None, None, request)


def predict(
    samples: Samples,
    projection: Projection,
    fitted: Fit,
    choice: Choice | None,
    tables: dict[str, Targets],
    request: Request,
    execution: parallel.Execution,
) -> None:
    """A point is given its cell's prediction. A field that was chosen, not stated, keeps the data's floor."""
    grid, names = grid_of(fitted), (samples.axis_names, samples.value_names)
    data = Gridded.of(samples, projection, grid)
    cells = {
        name: grid.cells_within(beside(grid, projection, one.points))
        for name, one in tables.items()
    }
    noise, floor = (
        data.noise(fitted) * (not request.noise_free),
        choice is not None and choice.model.scale.floor,
    )
    maps, attributes = _map(data.conditioned(fitted), grid, noise, floor, request, execution)
    write_table(
        request.out / TABLE,
        grid.centres,
        *names,
        request.names,
        maps.reshape(len(maps), -1, len(noise)),
    )
    for name, targets in tables.items():
        write_table(
            request.out / name, targets.points, *names, request.names, maps[:, *cells[name].T]
        )
    _report(maps, attributes, data, *names, fitted.field, fitted, choice, request)


def _statistics(request: Request, noise_sd: Array, floor: bool, draws: Array) -> Array:
    draws = np.asarray(draws)
    found = request.statistics.of_draws(noise_sd, floor, request.seed, draws)
    return np.concatenate([found, np.maximum(draws[0, :1], 0 if floor else -np.inf)])


def _map(
    field: SkewField,
    grid: Grid,
    noise: Array,
    floor: bool,
    request: Request,
    execution: parallel.Execution,
) -> tuple[Array, dict[str, Any]]:
    """(statistic, *grid, variable), and what is known of the chains."""
    path = request.out / STORE
    draws = field._sample(
        choose_sampler("hmc"), request.draws, request.chains, request.seed, path, execution
    )
    array = Store(path.resolve()).array("field", "r+")
    block = (*array.chunks[2 : 2 + len(grid.shape)], *array.shape[2 + len(grid.shape) :])
    (maps,) = parallel.map_cells(
        partial(_statistics, request, np.sqrt(noise), floor), [array], block, execution
    )
    if floor:
        for chain, first in itertools.product(
            range(request.chains), range(0, request.draws, array.chunks[1])
        ):
            segment = chain, slice(first, first + array.chunks[1])
            array[segment] = np.maximum(array[segment], 0)
    finish_store(request, grid, draws["field"].dims[2:], maps, draws.attrs)
    return maps.reshape(len(maps), *grid.shape, -1), draws.attrs


def _report(
    maps: Array,
    attributes: dict[str, Any],
    data: Gridded,
    axis_names: Sequence[str],
    value_names: Sequence[str],
    prior: SkewField,
    fitted: Fit | None,
    choice: Choice | None,
    request: Request,
) -> None:
    count = int(np.clip(2e7 / data.values.size, 20, _REPLICATES))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # The envelopes pool every cell.
        drawn = prior.sample(count, chains=1, seed=request.seed + 1)["field"].values
    replicates = drawn.reshape(count, *data.values.shape)
    noise = 0.0 if fitted is None else fitted.params.get("noise", 0.0)
    normals = parallel.stream(request.seed, 0, 0, 0).standard_normal(replicates.shape)
    replicates += np.sqrt(noise / np.maximum(data.counts, 1)) * normals
    render(
        request.out / REPORT,
        "spatial.html",
        spatial.cube_of(
            data.grid,
            axis_names,
            value_names,
            request.names,
            maps,
            spatial.filled(data.grid, data.values[..., 0]) if fitted else None,
        ),
        data=data,
        axis_names=axis_names,
        value_names=value_names,
        fit=fitted,
        choice=choice,
        field=prior,
        run=attributes,
        request=request,
        replicates=np.where(np.isnan(data.values), np.nan, replicates),
        figures=spatial,
        model_figures=point_models,
    )
