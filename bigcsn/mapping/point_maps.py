"""From a model at points to draws, maps and a report."""

import math
from collections.abc import Sequence

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.fields.gridding import Grid
from bigcsn.files.spatial import Samples, Targets
from bigcsn.mapping import at_points
from bigcsn.mapping.choice import Choice
from bigcsn.mapping.gridded import beside
from bigcsn.mapping.outputs import REPORT, STORE, TABLE, Request, finish_store, write_table
from bigcsn.points.posterior import Posterior
from bigcsn.points.prediction import Prediction, Realizations
from bigcsn.report import point_models, spatial
from bigcsn.report.page import render
from bigcsn.sampling.chains import move_statistics
from bigcsn.store import Layout, Store

_MOST_DOUBLE_VALUES = 1e8  # More are stored in single precision.


def simulate(choice: Choice, grid: Grid, request: Request, execution: parallel.Execution) -> None:
    if choice.covariate_names:
        raise InputError(
            "the fit has covariates, which a simulation does not know; fit without them"
        )
    places, axes = choice.projection.lengths(grid.centres), tuple("xyz"[: len(grid.shape)])
    prediction = Prediction.at(
        Posterior.prior(choice.model, places.shape[1]), places, places[:, :0], execution
    )
    values = _map(prediction, grid, request, execution, noise_free=True)
    write_table(
        request.out / TABLE, grid.centres, axes, ["value"], request.names, values[..., None]
    )
    _report(values, grid, axes, "value", None, prediction.posterior, choice, request)


def predict(
    samples: Samples,
    posterior: Posterior,
    choice: Choice,
    grid: Grid,
    tables: dict[str, Targets],
    request: Request,
    execution: parallel.Execution,
) -> None:
    targets = None
    if tables:
        targets = Targets(
            *(
                np.vstack([getattr(one, part) for one in tables.values()])
                for part in ("points", "covariates")
            )
        )
    prediction = at_points.predict(posterior, samples, choice.projection, grid, targets, execution)
    values = _map(prediction, grid, request, execution, noise_free=request.noise_free)
    places = {TABLE: grid.centres} | {name: one.points for name, one in tables.items()}
    parts = np.split(
        values[..., None], np.cumsum([len(points) for points in places.values()])[:-1], axis=1
    )
    for (name, points), part in zip(places.items(), parts, strict=True):
        write_table(
            request.out / name, points, samples.axis_names, samples.value_names, request.names, part
        )
    points = beside(grid, choice.projection, samples.points[~samples.empty])
    _report(
        parts[0],
        grid,
        samples.axis_names,
        samples.value_names[0],
        points,
        posterior,
        choice,
        request,
    )


def _map(
    prediction: Prediction,
    grid: Grid,
    request: Request,
    execution: parallel.Execution,
    *,
    noise_free: bool,
) -> Array:
    """Writes the store. Gives (statistic, place), with the cells first."""
    cells, total = math.prod(grid.shape), request.chains * request.draws
    axes = dict(zip("xyz", grid.axes, strict=False))
    precision = "float64" if cells * total <= _MOST_DOUBLE_VALUES else "float32"
    layout = Layout(("field",), {name: len(axis) for name, axis in axes.items()}, axes, precision)
    statistics = request.statistics.of_law(prediction.law(noise_free=noise_free), execution)
    realizations = prediction.realizations(cells, execution)
    store, shared = (
        Store.create(request.out / STORE, layout, request.chains, request.draws),
        parallel.shared(realizations),
    )
    tasks = [
        parallel.task(
            _write, shared, parallel.shared((store, layout)), request.seed, chain, request.draws,
            range(first, min(first + layout.segment, request.draws)),
        )
        for chain in range(request.chains)
        for first in range(0, request.draws, layout.segment)
    ]  # fmt: skip
    parallel.run(tasks, execution, "Drawing")
    store.add_group(
        "sample_stats",
        move_statistics(np.broadcast_to([1.0, 0.0], (request.chains, request.draws, 2))),
    )
    values = np.vstack([statistics, realizations.draw(0, request.seed)])
    finish_store(
        request,
        grid,
        list(axes),
        values[:, :cells].reshape(-1, *grid.shape),
        {"seed": request.seed},
    )
    return values


def _write(
    realizations: Realizations,
    place: tuple[Store, Layout],
    seed: int,
    chain: int,
    length: int,
    draws: range,
) -> None:
    store, layout = place
    values = np.empty((len(draws), realizations.cells), layout.dtype)
    for row, draw in zip(values, draws, strict=True):
        row[:] = realizations.draw(chain * length + draw, seed)[: len(row)]
    store.write(chain, draws[0], layout.split(values))


def _report(
    values: Array,
    grid: Grid,
    axis_names: Sequence[str],
    name: str,
    points: Array | None,
    posterior: Posterior,
    choice: Choice,
    request: Request,
) -> None:
    render(
        request.out / REPORT,
        "points.html",
        spatial.cube_of(grid, axis_names, [name], request.names, values, points),
        grid=grid,
        name=name,
        points=points,
        posterior=posterior,
        choice=choice,
        request=request,
        model_figures=point_models,
    )
