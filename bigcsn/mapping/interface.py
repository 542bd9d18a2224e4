"""`fit_points` and `PointFit`: maps from arrays or a data frame."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bigcsn import checks, parallel
from bigcsn.arrays import Array
from bigcsn.deferred import extra
from bigcsn.errors import InputError
from bigcsn.files.dates import as_dates
from bigcsn.files.features import is_geographic_frame
from bigcsn.files.targets import Targets, doubts_of
from bigcsn.mapping.areas import Areas
from bigcsn.mapping.fit_file import FitFile
from bigcsn.mapping.frames import Given, samples_from, targets_from
from bigcsn.mapping.mapper import Mapper, apply_fit, fit_samples
from bigcsn.mapping.model import Prediction, Sampling
from bigcsn.mapping.next_samples import choose_next, require_count
from bigcsn.mapping.options import FitOptions
from bigcsn.mapping.region import lay_out, read_areas
from bigcsn.mapping.sites import SiteMaker, Sites
from bigcsn.mapping.statistics import Statistics
from bigcsn.mapping.validation import validate
from bigcsn.points.summary import COLUMNS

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
    others: Any = (),
    mask: Any = None,
) -> "PointFit":
    """Fit several models to samples at points, and choose one by cross-validation.

    Args:
        data: A data frame, a GeoDataFrame of points, or a mapping of columns; or an array of
            (point, axis), with 1 to 3 axes.
        value: A column's name, or an array. Entries are numbers, NaN for none, text such as "<0.5",
            ">10" or "1..2", or 0 and 1 for absence and presence.
        coordinates: The columns' names. By default x, y and z, longitude and latitude, or the like.
            One of them may hold dates.
        covariates: What the mean depends on: the names of columns, of numbers or categories, and
            the paths of rasters; or an array of (point, covariate).
        lower, upper: Names or arrays of limits, for the points whose value is NaN.
        model: "auto", or one of "transformed", "matern", "kriging" and "skew".
        tied: Whether every direction has the same range.
        noise: The nugget's variance, if it is known. One above 0 rules out a transform.
        cell, bounds: The grid of the maps: its cells' size, and each axis's first and last centre.
        seed: The same seed gives the same fit, whatever runs it.
        client: A `distributed.Client` to run on, in place of local threads.
        progress: Whether to show progress.
        others: Variables to co-krige with, as names or an array. They may be NaN or censored.
        mask: The study area, in any form that `PointFit.areas` takes. The grid is NaN outside it.
    """
    size, ends = (
        None if part is None else checks.finite_array(name, part).ravel().tolist()
        for name, part in (("cell", cell), ("bounds", bounds))
    )
    options = FitOptions(
        model, tied=bool(tied), noise=noise, seed=seed, cell=size, bounds=ends, mask=mask
    )
    samples = samples_from(data, Given(value, coordinates, covariates, lower, upper, others))
    _warn(samples.warnings)
    return PointFit(
        fit_samples(lay_out(samples, options), options, parallel.Execution(client, progress))
    )


class PointFit:
    """The model that `fit_points` chose, given its samples. It is immutable."""

    def __init__(self, _mapper: Mapper) -> None:
        assert _mapper.choice is not None
        self._mapper, self._choice = _mapper, _mapper.choice

    @classmethod
    def load(
        cls,
        path: str | Path,
        data: Any,
        value: Any = None,
        *,
        coordinates: Sequence[str] = (),
        covariates: Any = (),
        lower: Any = None,
        upper: Any = None,
        others: Any = (),
        mask: Any = None,
        seed: int = 0,
    ) -> "PointFit":
        """Read a fit file of `save`, `bigcsn fit` or `bigcsn predict`, with no new fit.

        The file has the parameters and not the samples, so give those as to `fit_points`; they may be
        new ones. Columns of covariates and other variables are found by the names in the file.
        """
        file = FitFile.load(Path(path))
        if file.choice is None:
            raise InputError(f"{path} has the skew field alone; read it with bigcsn.Fit.load")
        samples = samples_from(
            data, Given(value, coordinates, covariates, lower, upper, others), file
        )
        _warn(samples.warnings)
        return cls(
            apply_fit(samples, file, FitOptions(seed=seed, mask=mask), None, parallel.THREADS)
        )

    def __repr__(self) -> str:
        return str(self._mapper.file)

    @property
    def model(self) -> str:
        """The one that was chosen: "transformed", "matern", "kriging", "skew" or "cokriging"."""
        return self._choice.chosen

    @property
    def scores(self) -> xr.Dataset:
        """Each model's crps, rmse, log_score and coverage80, with each place left out in turn."""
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
        """Write the fit file that `load` and `bigcsn predict --fit` read, replacing any of that name."""
        self._mapper.save(path)

    def predict(
        self,
        at: Any = None,
        *,
        quantiles: Sequence[float] = (0.1, 0.9),
        thresholds: Sequence[float] = (),
        noise_free: bool = False,
        client: Any = None,
    ) -> Any:
        """Give the median, mean, sd, each quantile (as p10), and the probability above each threshold.

        Args:
            at: Points, like the data: a frame, or an array of the coordinates and then the
                covariates, and perhaps the other variables. The result is a Dataset over `point`,
                or without them over the grid. For a GeoDataFrame it is one with the same index,
                geometry and coordinate system.
            noise_free: Whether to predict the field itself, rather than what a sample would measure.
        """
        statistics, targets = Statistics(quantiles, thresholds), self._targets(at)
        prediction = self._prediction(targets, Sampling.for_summaries(0), client)
        values = prediction.summarise(statistics.of, noise_free)
        if is_geographic_frame(at):
            return _like(at, dict(zip(statistics.names, values[..., 0], strict=True)))
        return self._labelled(values, targets, statistic=statistics.names).to_dataset("statistic")

    def areas(
        self,
        polygons: Any,
        *,
        at: Any = None,
        quantiles: Sequence[float] = (0.1, 0.9),
        thresholds: Sequence[float] = (),
        noise_free: bool = False,
        seed: int = 0,
        client: Any = None,
    ) -> Any:
        """Give each polygon's mean, total and area above each threshold, with bands, as `areas.csv` has them.

        Args:
            polygons: A file's path, a GeoDataFrame, shapely's polygons alone or by name, or an array
                of corners. The result is a Dataset over `id`; for a GeoDataFrame, one with its index.
            at: Further points at which the covariates or the other variables are known.
        """
        statistics, data = Statistics(quantiles, thresholds), self._mapper.data
        areas = Areas.of(read_areas(polygons, "polygons", data), data)
        mapper, maker, execution = self._knowing(at, client)
        sampling = Sampling.for_summaries(checks.whole_number("seed", seed, least=0))
        columns = areas.summarise(mapper, maker, statistics, noise_free, sampling, execution)
        _warn(areas.notes)
        if is_geographic_frame(polygons):
            return _like(polygons, columns)
        names = columns.pop("id")
        return xr.Dataset({name: ("id", values) for name, values in columns.items()}, {"id": names})

    def next_samples(
        self,
        count: int,
        *,
        threshold: float | None = None,
        at: Any = None,
        noise_free: bool = False,
        client: Any = None,
    ) -> xr.Dataset:
        """Choose the mapped cells at which so many more samples would tell most, as `next.csv` has them.

        They most cut the area that is misjudged against the `threshold`, or without one the map's
        variance. The result is over `point`. `at` is as for `areas`.
        """
        data, limits = self._mapper.data, Statistics((), [] if threshold is None else [threshold])
        require_count(count, data)
        mapper, maker, execution = self._knowing(at, client)
        found = choose_next(
            mapper,
            maker,
            count,
            limits.thresholds,
            noise_free,
            Sampling.for_summaries(0),
            execution,
        )
        columns = {name: ("point", values) for name, values in found.columns(data).items()}
        return xr.Dataset(columns, attrs={"summary": str(found)}).set_coords(
            data.samples.axis_names
        )

    def validate(self, at: Any = None) -> xr.Dataset:
        """Give the scores to expect at these points, or on the grid. The attribute `summary` says why.

        They are those of places left out; or of blocks, if the points lie further from the samples.
        """
        data, targets = self._mapper.data, self._targets(at)
        points = data.grid.centres[data.mapped] if targets is None else targets.points
        found = validate(
            self._mapper,
            points,
            targets is not None and targets.aided.mean() > 0.5,
            parallel.THREADS,
        )
        assert found is not None
        scores = {key: np.array(found.scores[key], float) for key in _SCORES}
        return xr.Dataset(scores | {"blocks": found.blocks}, attrs={"summary": str(found)})

    def sample(
        self, draws: int = 100, at: Any = None, *, seed: int | None = None, client: Any = None
    ) -> xr.DataArray:
        """Realizations of the field without its noise, over `draw` and the grid, or the points `at`."""
        draws, seed = checks.whole_number("draws", draws, least=1), checks.seed_or_fresh(seed)
        data, targets = self._mapper.data, self._targets(at)
        count = math.prod(data.grid.shape) if targets is None else len(targets.points)
        checks.require_memory(16 * draws * count, f"keeping {draws:,} draws", "ask for fewer")
        values = self._prediction(
            targets, Sampling.for_summaries(seed, draws), client
        ).realizations(draws)
        return self._labelled(values, targets, draw=range(draws)).rename(*data.samples.value_names)

    def _targets(self, at: Any) -> Targets | None:
        if at is None:
            return None
        data = self._mapper.data
        targets = targets_from(at, data.samples)
        data.projection.require_latitudes(targets.points, "at")
        _warn([*doubts_of(targets, data.samples), *data.trend.new_levels(targets.covariates)])
        return targets

    def _knowing(self, at: Any, client: Any) -> tuple[Mapper, SiteMaker, parallel.Execution]:
        """Give the model and the covariates as they are with what these points have."""
        execution, targets = parallel.Execution(client), self._targets(at)
        known = [] if targets is None else [targets]
        return (
            self._mapper.given(known, execution),
            SiteMaker(self._mapper.data, known, execution),
            execution,
        )

    def _prediction(self, targets: Targets | None, sampling: Sampling, client: Any) -> Prediction:
        mapper, execution = self._mapper, parallel.Execution(client)
        if targets is None:
            sites = SiteMaker(mapper.data, [], execution).cells_and_targets()[0]
        else:
            mapper, sites = mapper.given([targets], execution), Sites.at(mapper.data, targets)
        return mapper.model.predict(sites, sampling, execution)

    def _labelled(self, values: Array, targets: Targets | None, **leading: Any) -> xr.DataArray:
        """Label (any, site, variable) values of the one variable, over the grid or over `point`."""
        data, names = self._mapper.data, self._mapper.data.samples.axis_names
        if targets is None:
            axes = dict(zip(names, data.grid.axes, strict=True))
            axes |= {names[-1]: as_dates(axes[names[-1]])} if data.samples.dated else {}
            values = data.filled(values).reshape(-1, *data.grid.shape)
            return xr.DataArray(values, leading | axes, (*leading, *names))
        places = {
            name: ("point", axis) for name, axis in data.samples.labelled(targets.points).items()
        }
        return xr.DataArray(values[..., 0], leading | places, (*leading, "point"))


def _like(frame: Any, columns: dict[str, Any]) -> Any:
    """Give a GeoDataFrame of these columns, with another's index, geometry and coordinate system."""
    geopandas = extra("geopandas", "gis", "a GeoDataFrame")
    return geopandas.GeoDataFrame(columns, index=frame.index, geometry=frame.geometry.array)


def _warn(notes: Sequence[str]) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=3)
