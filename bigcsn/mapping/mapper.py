"""From samples or a fit file to a model that can map. The commands and `fit_points` all come here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.fields.field import SkewField
from bigcsn.fields.gridding import Grid
from bigcsn.files.samples import Samples
from bigcsn.files.targets import Targets
from bigcsn.mapping.choice import ModelChoice
from bigcsn.mapping.data import MapData
from bigcsn.mapping.faults import without_copies
from bigcsn.mapping.fit_file import FitFile
from bigcsn.mapping.matern_model import MaternModel
from bigcsn.mapping.model import MapModel
from bigcsn.mapping.options import FitOptions
from bigcsn.mapping.projection import Projection
from bigcsn.mapping.region import grid_of, narrowed
from bigcsn.mapping.selection import select_model
from bigcsn.mapping.skew_model import USUAL_EVALUATIONS, SkewEstimator, SkewModel, describe_cells
from bigcsn.mapping.trend import Trend
from bigcsn.parallel import THREADS, Execution


@dataclass(frozen=True, eq=False)
class Mapper:
    """The model that maps these data, with its fit `file` if it was fitted.

    If it was chosen among others, `choice` says how, and `fallback` is the best Matérn field, which
    maps where the skew field cannot.
    """

    data: MapData
    model: MapModel
    file: FitFile | None = None
    choice: ModelChoice | None = None
    fallback: MaternModel | None = None

    def save(self, path: str | Path) -> None:
        assert self.file is not None
        self.file.save(path)

    def covering(self, points: Array, execution: Execution) -> "Mapper":
        """Give this mapper, or one with the fallback if the chosen model cannot predict at these points."""
        if self.choice is None or self.fallback is None or self.model.covers(points):
            return self
        reason = "The skew field was preferred, but some points are off its grid, or censored."
        choice = replace(self.choice, chosen=self.choice.best, reason=reason)
        _say(f"Mapping with {choice.title(choice.chosen)}. {reason}", execution)
        return Mapper(self.data, self.fallback, self.file, choice, self.fallback)

    def given(self, targets: Sequence[Targets], execution: Execution) -> "Mapper":
        """Give a mapper that covers these targets, and knows what they have of other variables."""
        wanted = Targets.joined([Targets.among(self.data.samples, slice(0)), *targets])
        mapper = self.covering(wanted.points, execution)
        return replace(mapper, model=mapper.model.given(wanted, execution))


def fit_samples(data: MapData, options: FitOptions, execution: Execution) -> Mapper:
    """Fit a model to samples that `lay_out` has given a grid."""
    if options.skew_arguments is not None:
        _say(describe_cells(data), execution)
        with execution.stage("Fitting", 2 * USUAL_EVALUATIONS):
            fit = SkewEstimator(options.skew_arguments).peak(data).fit()
        return Mapper(data, SkewModel(data, fit.field, fit), FitFile(vars(fit), fit, None))
    data = replace(data, samples=without_copies(data.samples))
    _say(data, execution)
    data, chosen, fallback, file = select_model(data, options, execution)
    return Mapper(data, chosen, file, file.choice, fallback)


def apply_fit(
    samples: Samples,
    file: FitFile,
    options: FitOptions,
    targets: Targets | None,
    execution: Execution,
) -> Mapper:
    """Condition a stored fit on samples, which need not be those that it was fitted to."""
    grid, choice = file.grid, file.choice
    if (len(grid.shape), file.variables) != (samples.points.shape[1], len(samples.value_names)):
        raise InputError(
            f"{samples.source} has other axes or variables than the fit; choose the same columns"
        )
    if samples.indexed:
        samples = replace(samples, points=grid.origin + samples.points * grid.spacing)
    projection = choice.projection if choice else Projection.of(samples)
    if options.cell is not None or options.bounds is not None:
        if file.skew:
            raise InputError(
                "a skew field holds on its own grid alone; leave out --cell and --bounds, or fit again"
            )
        bounds = options.bounds or [end for axis in grid.axes for end in axis[[0, -1]]]
        grid = grid_of(samples, projection, options.cell or grid.spacing.tolist(), bounds)
    samples = without_copies(samples) if choice else samples
    data = MapData(samples, projection, grid, Trend(choice.terms if choice else ()))
    if choice:
        choice.require_suited(data)
    data = narrowed(data, options, targets, fixed=file.skew is not None)
    _say(data if choice else describe_cells(data), execution)
    return _conditioned(file, data, options.seed, execution)


def simulating_field(field: SkewField, grid: Grid) -> Mapper:
    """Give a skew field with no samples, so that its maps are a simulation."""
    data = MapData.empty(grid, len(field._parameters.gamma))
    return Mapper(data, SkewModel(data, field))


def simulating_fit(file: FitFile) -> Mapper:
    """Give a stored fit with no samples, so that its maps are a simulation."""
    if file.skew:
        return simulating_field(file.skew.field, file.grid)
    assert file.choice is not None
    if file.choice.covariate_names:
        raise InputError(
            "the fit has covariates, which a simulation does not know; fit without them"
        )
    choice = replace(file.choice, model=file.choice.model.alone(), other_names=[])
    data = MapData.empty(file.grid, 1, choice.projection, choice.time)
    return _conditioned(replace(file, choice=choice), data, 0, THREADS)


def _conditioned(file: FitFile, data: MapData, seed: int, execution: Execution) -> Mapper:
    choice = file.choice
    matern = MaternModel.of(choice.model, data, seed, execution) if choice else None
    if file.skew:
        floor = matern is not None and matern.floor
        return Mapper(
            data, SkewModel(data, file.skew.field, file.skew, floor), file, choice, matern
        )
    assert matern is not None
    return Mapper(data, matern, file, choice, matern)


def _say(text: object, execution: Execution) -> None:
    if execution.progress:
        print(text, flush=True)
