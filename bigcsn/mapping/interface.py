"""`fit_points` and `PointFit`: maps from arrays or a data frame."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bigcsn import checks, parallel
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.fields.gridding import Grid
from bigcsn.files.spatial import Columns, Targets, samples_of, targets_of
from bigcsn.files.table import Table
from bigcsn.mapping import at_points
from bigcsn.mapping.choosing import Wishes
from bigcsn.mapping.gridded import Gridded, beside
from bigcsn.mapping.pipeline import Mapper, Settings
from bigcsn.mapping.statistics import Statistics
from bigcsn.points.description import COLUMNS
from bigcsn.points.prediction import Prediction

_FIELD_DRAWS = 2000
_SCORES = ("crps", "rmse", "log_score", "coverage80")


def fit_points(
    data: Any,
    value: Any = None,
    *,
    coordinates: Sequence[str] = (),
    covariates: Any = (),
    lower: Any = None,
    upper: Any = None,
    model: str = "auto",
    tied: bool = False,
    noise: float | None = None,
    cell: ArrayLike | None = None,
    bounds: ArrayLike | None = None,
    seed: int = 0,
    client: Any = None,
    progress: bool = False,
) -> "PointFit":
    """Fit several models to samples at points, and choose one by cross-validation.

    Args:
        data: A data frame, or a mapping of columns; or an array of (point, axis), with 1 to 3 axes.
        value: A column's name, or an array. Entries are numbers, NaN for none, text such as "<0.5",
            ">10" or "1..2", or 0 and 1 for absence and presence.
        coordinates: The columns' names. By default x, y and z, longitude and latitude, or the like.
        covariates: The names of columns on which the mean depends, or an array of (point, covariate).
        lower, upper: Names or arrays of limits, for the points whose value is NaN.
        model: "auto", or one of "transformed", "matern", "kriging" and "skew".
        tied: Whether every direction has the same range.
        noise: The nugget's variance, if it is known. One above 0 rules out a transform.
        cell, bounds: The grid of the maps: its cells' size, and each axis's first and last centre.
        seed: The same seed gives the same fit, whatever runs it.
        client: A `distributed.Client` to run on, in place of local threads.
        progress: Whether to show progress.
    """
    wishes, execution = (
        Wishes(model, tied=bool(tied), noise=noise, seed=seed),
        parallel.Execution(client, progress),
    )
    columns = _columns("data", data)
    if not hasattr(data, "keys"):
        coordinates = list(columns)

    def named(name: str, given: Any) -> str:
        if isinstance(given, str):
            return given
        name += "_" * (name in columns)
        columns[name] = (
            np.full(len(next(iter(columns.values()))), given) if np.ndim(given) == 0 else given
        )
        return name

    values = [] if value is None else [named("value", value)]
    between = []
    if lower is not None or upper is not None:
        between = [
            named(name, np.nan if end is None else end)
            for name, end in (("lower", lower), ("upper", upper))
        ]
        values = values or [named("value", np.nan)]
    covariates = [covariates] if isinstance(covariates, str) else covariates
    if not all(isinstance(one, str) for one in covariates) or hasattr(covariates, "keys"):
        given = _columns("covariates", covariates, _numbered)
        covariates = [named(name, column) for name, column in given.items()]
    wanted = Columns(
        values,
        [coordinates] if isinstance(coordinates, str) else coordinates,
        covariates,
        (),
        between,
    )
    samples = samples_of(Table.of_columns("data", columns), wanted)
    cells, ends = (
        None if part is None else checks.finite_array(name, part).ravel().tolist()
        for name, part in (("cell", cell), ("bounds", bounds))
    )
    return PointFit(Mapper.fitted(samples, Settings(cells, ends, wishes), None, execution))


def _numbered(count: int) -> list[str]:
    return [f"covariate{index + 1}" for index in range(count)]


def _columns(name: str, data: Any, names: Any = lambda count: "xyz") -> dict[str, Any]:
    """A frame's columns, or an array's under the `names` for so many."""
    if isinstance(data, xr.Dataset):
        data = data.to_dataframe().reset_index()
    if hasattr(data, "keys"):
        return {str(key): data[key] for key in data}
    array = checks.real_array(name, data)
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2 or not array.size or array.shape[1] > len(names(array.shape[1])):
        raise InputError(
            f"{name} has shape {array.shape}; give a data frame, or a row for each point"
        )
    return dict(zip(names(array.shape[1]), array.T, strict=False))


class PointFit:
    """The model that `fit_points` chose, given its samples. It is immutable."""

    def __init__(self, _mapper: Mapper) -> None:
        assert _mapper.choice is not None
        self._mapper, self._choice = _mapper, _mapper.choice

    def __repr__(self) -> str:
        return str(self._mapper)

    @property
    def model(self) -> str:
        """The one that was chosen: "transformed", "matern", "kriging" or "skew"."""
        return self._choice.chosen

    @property
    def scores(self) -> xr.Dataset:
        """Each model's crps, rmse, log_score and coverage80, with each sample left out in turn."""
        scores = self._choice.scores
        columns = {
            key: ("model", np.array([one[key] for one in scores.values()], float))
            for key in _SCORES
        }
        return xr.Dataset(columns, {"model": list(scores)})

    @property
    def parameters(self) -> xr.Dataset:
        """Of the best model at points: each one's median, low and high at 90%, and the chains' rhat."""
        columns = {name: ("statistic", row) for name, row in self._choice.parameters.items()}
        return xr.Dataset(columns, {"statistic": list(COLUMNS)})

    def save(self, path: str | Path) -> None:
        """Write the fit file that `bigcsn predict --fit` reads, replacing any of that name."""
        self._mapper.fit.save(path)

    def predict(
        self,
        at: Any = None,
        *,
        quantiles: Sequence[float] = (0.1, 0.9),
        thresholds: Sequence[float] = (),
        noise_free: bool = False,
        client: Any = None,
    ) -> xr.Dataset:
        """The median, mean, sd, each quantile (as p10), and the probability above each threshold.

        Args:
            at: Points, like the data: a frame, or an array of the coordinates and then the
                covariates. The result is over `point`. Without them it is over the grid.
            noise_free: Whether to predict the field itself, rather than what a sample would measure.
        """
        statistics, execution = Statistics(quantiles, thresholds), parallel.Execution(client)
        targets = self._targets(at)
        if self._uses_field(targets):
            noise = self._mapper.fit.params.get("noise", 0.0) * (not noise_free)
            draws = self._field_draws(targets, _FIELD_DRAWS, 0, client)[None]
            values = statistics.of_draws(np.sqrt(noise), self._choice.model.scale.floor, 0, draws)
        else:
            values = statistics.of_law(
                self._prediction(targets, execution).law(noise_free=noise_free), execution
            )
        return self._labelled(values, targets, statistic=statistics.names).to_dataset("statistic")

    def sample(
        self, draws: int = 100, at: Any = None, *, seed: int | None = None, client: Any = None
    ) -> xr.DataArray:
        """Realizations of the field without its noise, over `draw` and the grid, or the points `at`."""
        draws, seed = checks.whole_number("draws", draws, least=1), checks.seed_or_fresh(seed)
        execution, targets = parallel.Execution(client), self._targets(at)
        count = math.prod(self._mapper.grid.shape) if targets is None else len(targets.points)
        checks.require_memory(16 * draws * count, f"keeping {draws:,} draws", "ask for fewer")
        if self._uses_field(targets):
            values = self._field_draws(targets, draws, seed, client)
            values = np.maximum(values, 0) if self._choice.model.scale.floor else values
        else:
            realizations = self._prediction(targets, execution).realizations(count, execution)
            values = np.array([realizations.draw(number, seed) for number in range(draws)])
        return self._labelled(values, targets, draw=range(draws)).rename(
            self._mapper.samples.value_names[0]
        )

    def _targets(self, at: Any) -> Targets | None:
        if at is None:
            return None
        samples = self._mapper.samples
        table = Table.of_columns("at", _columns("at", at, _numbered))
        if not hasattr(at, "keys"):
            table = replace(table, names=("",) * len(table.names))
        targets = targets_of(table, samples.axis_names, samples.covariate_names)
        self._mapper.projection.require_latitudes(targets.points, "at")
        return targets

    def _uses_field(self, targets: Targets | None) -> bool:
        choice = self._mapper.choice_for([] if targets is None else [targets])
        return choice is not None and choice.chosen == "skew"

    def _field_draws(self, targets: Targets | None, draws: int, seed: int, client: Any) -> Array:
        mapper, grid = self._mapper, self._mapper.grid
        field = Gridded.of(mapper.samples, mapper.projection, grid).conditioned(mapper.fit)
        length = max(
            -(-draws // 2), _FIELD_DRAWS // 4
        )  # Long enough to tell whether it has converged.
        values = field.sample(length, chains=2, seed=seed, client=client)["field"].values.reshape(
            -1, *grid.shape
        )
        values = values[np.linspace(0, len(values), draws, endpoint=False, dtype=int)]
        if targets is None:
            return values.reshape(draws, -1)
        return values[:, *grid.cells(beside(grid, mapper.projection, targets.points)).T]

    def _prediction(self, targets: Targets | None, execution: parallel.Execution) -> Prediction:
        mapper = self._mapper
        assert mapper.posterior is not None
        grid: Grid | None = mapper.grid if targets is None else None
        return at_points.predict(
            mapper.posterior, mapper.samples, mapper.projection, grid, targets, execution
        )

    def _labelled(self, values: Array, targets: Targets | None, **leading: Any) -> xr.DataArray:
        grid, names = self._mapper.grid, self._mapper.samples.axis_names
        if targets is None:
            axes = dict(zip(names, grid.axes, strict=True))
            return xr.DataArray(
                values.reshape(len(values), *grid.shape), leading | axes, (*leading, *names)
            )
        places = {
            name: ("point", column) for name, column in zip(names, targets.points.T, strict=True)
        }
        return xr.DataArray(values, leading | places, (*leading, "point"))
