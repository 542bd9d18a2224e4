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
from bigcsn.files.spatial import Columns, Samples, Targets, samples_of, targets_of
from bigcsn.files.table import Table
from bigcsn.mapping.mapper import Mapper, fit_samples
from bigcsn.mapping.model import Prediction, Sampling
from bigcsn.mapping.options import FitOptions
from bigcsn.mapping.sites import Sites
from bigcsn.mapping.statistics import Statistics
from bigcsn.points.summary import COLUMNS

# For a model that is drawn by chains: two can be compared, and must be this long for that to tell.
_CHAINS, _SHORTEST_CHAIN = 2, 500
_SUMMARY_DRAWS = 2000  # Behind such a model's statistics: a p10 then errs by about 0.04 sd.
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
    size, ends = (
        None if part is None else checks.finite_array(name, part).ravel().tolist()
        for name, part in (("cell", cell), ("bounds", bounds))
    )
    options = FitOptions(model, tied=bool(tied), noise=noise, seed=seed, cell=size, bounds=ends)
    execution = parallel.Execution(client, progress)
    samples = _samples(data, value, coordinates, covariates, lower, upper)
    return PointFit(fit_samples(samples, options, None, execution))


def _samples(
    data: Any, value: Any, coordinates: Sequence[str], covariates: Any, lower: Any, upper: Any
) -> Samples:
    """Gather names and arrays into one table, and read it as a file would be read."""
    columns = _columns("data", data)
    coordinates = [coordinates] if isinstance(coordinates, str) else coordinates
    coordinates = coordinates if hasattr(data, "keys") else list(columns)

    def named(name: str, given: Any) -> str:
        if isinstance(given, str):
            return given
        name += "_" * (name in columns)
        first = next(iter(columns.values()))
        columns[name] = np.full(len(first), given) if np.ndim(given) == 0 else given
        return name

    values, between = [] if value is None else [named("value", value)], []
    if lower is not None or upper is not None:
        limits = {"lower": lower, "upper": upper}
        between = [named(name, np.nan if end is None else end) for name, end in limits.items()]
        values = values or [named("value", np.nan)]
    covariates = [covariates] if isinstance(covariates, str) else covariates
    if not all(isinstance(one, str) for one in covariates) or hasattr(covariates, "keys"):
        given = _columns("covariates", covariates, _numbered)
        covariates = [named(name, column) for name, column in given.items()]
    wanted = Columns(values, coordinates, covariates, (), between)
    return samples_of(Table.of_columns("data", columns), wanted)


def _numbered(count: int) -> list[str]:
    return [f"covariate{index + 1}" for index in range(count)]


def _columns(name: str, data: Any, names: Any = lambda count: "xyz") -> dict[str, Any]:
    """Give the columns of a frame, or of an array under the names that `names(count)` gives."""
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
        return str(self._mapper.file)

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
        self._mapper.save(path)

    def predict(
        self,
        at: Any = None,
        *,
        quantiles: Sequence[float] = (0.1, 0.9),
        thresholds: Sequence[float] = (),
        noise_free: bool = False,
        client: Any = None,
    ) -> xr.Dataset:
        """Give the median, mean, sd, each quantile (as p10), and the probability above each threshold.

        Args:
            at: Points, like the data: a frame, or an array of the coordinates and then the
                covariates. The result is over `point`. Without them it is over the grid.
            noise_free: Whether to predict the field itself, rather than what a sample would measure.
        """
        statistics, targets = Statistics(quantiles, thresholds), self._targets(at)
        prediction = self._prediction(targets, _SUMMARY_DRAWS, 0, client)
        values = prediction.summarise(statistics.of, noise_free)
        return self._labelled(values, targets, statistic=statistics.names).to_dataset("statistic")

    def sample(
        self, draws: int = 100, at: Any = None, *, seed: int | None = None, client: Any = None
    ) -> xr.DataArray:
        """Realizations of the field without its noise, over `draw` and the grid, or the points `at`."""
        draws, seed = checks.whole_number("draws", draws, least=1), checks.seed_or_fresh(seed)
        data, targets = self._mapper.data, self._targets(at)
        count = math.prod(data.grid.shape) if targets is None else len(targets.points)
        checks.require_memory(16 * draws * count, f"keeping {draws:,} draws", "ask for fewer")
        values = self._prediction(targets, draws, seed, client).realizations(draws)
        return self._labelled(values, targets, draw=range(draws)).rename(*data.samples.value_names)

    def _targets(self, at: Any) -> Targets | None:
        if at is None:
            return None
        data, table = self._mapper.data, Table.of_columns("at", _columns("at", at, _numbered))
        if not hasattr(at, "keys"):
            table = replace(table, names=("",) * len(table.names))
        targets = targets_of(table, data.samples.axis_names, data.samples.covariate_names)
        data.projection.require_latitudes(targets.points, "at")
        return targets

    def _prediction(
        self, targets: Targets | None, draws: int, seed: int, client: Any
    ) -> Prediction:
        mapper, execution = self._mapper, parallel.Execution(client)
        sampling = Sampling(max(math.ceil(draws / _CHAINS), _SHORTEST_CHAIN), _CHAINS, seed)
        if targets is None:
            sites = Sites.on_grid(mapper.data, [], execution)
        else:
            mapper, sites = mapper.covering([targets], execution), Sites.at(targets)
        return mapper.model.predict(sites, sampling, execution)

    def _labelled(self, values: Array, targets: Targets | None, **leading: Any) -> xr.DataArray:
        """Label (any, site, variable) values of the one variable, over the grid or over `point`."""
        grid, names = self._mapper.data.grid, self._mapper.data.samples.axis_names
        if targets is None:
            axes = dict(zip(names, grid.axes, strict=True))
            return xr.DataArray(values.reshape(-1, *grid.shape), leading | axes, (*leading, *names))
        places = {name: ("point", axis) for name, axis in zip(names, targets.points.T, strict=True)}
        return xr.DataArray(values[..., 0], leading | places, (*leading, "point"))
