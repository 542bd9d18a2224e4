"""The Matérn field of `bigcsn.points` as a map model: transformed, Gaussian, or plain kriging."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from bigcsn import checks, parallel
from bigcsn.arrays import Array
from bigcsn.files.targets import Targets
from bigcsn.mapping.data import MapData, fill_cells
from bigcsn.mapping.model import Law, Sampling
from bigcsn.mapping.other_variables import waiting_rows, with_targets, within_scales
from bigcsn.mapping.sites import Sites
from bigcsn.points import fitting
from bigcsn.points.ensemble import Ensemble
from bigcsn.points.lazy import lazy
from bigcsn.points.mixture import Mixture
from bigcsn.points.mode import Specification
from bigcsn.points.observed import Observed
from bigcsn.points.posterior import Posterior
from bigcsn.points.prediction import KrigedField
from bigcsn.points.simulation import KrigedCovariate, Simulation
from bigcsn.report import point_models
from bigcsn.sampling.chains import move_statistics
from bigcsn.store import Layout, Store

_MOST_PAIRS = 4e6  # Members times sites, at up to 200 bytes a pair. More sites get fewer members,
_FEWEST_MEMBERS = 8  # but no fewer than this, or the bands would lose the parameters' doubt.
_SITE_BYTES, _VALUE_BYTES = 600, 40  # A site's neighbours; a kriged value, with its copies.
_SITES_PER_TASK = 1024  # So that a block's table of quantiles stays in the cache.
_TASK_BYTES = 24_000_000  # Of draws. The more a task makes, the more of them share a member.
_COVARIATE_MEMBERS = 4  # In the draws of a kriged covariate, whose parameters matter little.
_MOST_DOUBLE_VALUES = 1e8  # In the store, which is then 800 MB. More are kept in single precision.


def require_memory(sites: int, members: int = _FEWEST_MEMBERS, draws: int = 1) -> None:
    """Refuse too many sites, for so many members with so many `draws` of the censored values."""
    size = sites * (_SITE_BYTES + _VALUE_BYTES * members * (1 + draws))
    checks.require_memory(size, f"predicting at {sites:,} places", "give a larger --cell")


@dataclass(frozen=True)
class MaternEstimator:
    """Fits the transformed Matérn field to samples at any points.

    With `substitutes`, it takes half of a detection limit as measured, as plain kriging does.
    If `joint`, it co-kriges with the samples' other variables.
    """

    spec: Specification
    seed: int
    substitutes: bool = False
    joint: bool = False

    def observed(self, data: MapData) -> Observed:
        if self.joint:
            return data.joint
        return data.observed.substituted() if self.substitutes else data.observed

    def fit(self, data: MapData) -> parallel.Task:
        return fitting.fit(self.observed(data), self.spec, self.seed)

    def condition(
        self, estimates: fitting.ParameterDraws, data: MapData, execution: parallel.Execution
    ) -> "MaternModel":
        posterior = Posterior.of(estimates.ensemble, self.observed(data), self.seed, execution)
        return MaternModel(data, posterior, data.observed.has_floor, self.seed)


@dataclass(frozen=True, eq=False)
class MaternModel:
    """The field at the samples' exact places. With `floor`, it predicts nothing below 0."""

    data: MapData
    posterior: Posterior
    floor: bool
    seed: int = 0
    point_estimates = 0  # All its parameters are drawn, and a sample left out leaves them too.

    @property
    def ensemble(self) -> Ensemble:
        """The parameters that it predicts with."""
        ensemble = self.posterior.ensemble
        return replace(ensemble, scale=replace(ensemble.scale, floor=self.floor))

    @classmethod
    def of(
        cls, ensemble: Ensemble, data: MapData, seed: int, execution: parallel.Execution
    ) -> "MaternModel":
        """Condition fitted parameters on any samples."""
        joint = bool(ensemble.other_scales)
        observed = within_scales(data.joint, ensemble) if joint else data.observed
        return cls(
            data, Posterior.of(ensemble, observed, seed, execution), ensemble.scale.floor, seed
        )

    def leave_one_out(self, rows: Array, *, unaided: bool = False) -> Mixture:
        """If `unaided`, the other variables at a sample's place are left out with it."""
        return replace(
            self.posterior.leave_one_out(rows, unaided=unaided), scale=self.ensemble.scale
        )

    def given(self, targets: Targets, execution: parallel.Execution) -> "MaternModel":
        samples = (
            with_targets(self.data.samples, targets) if self.posterior.observed.others else None
        )
        if samples is None:
            return self
        return self.of(self.ensemble, replace(self.data, samples=samples), self.seed, execution)

    def covers(self, points: Array) -> bool:
        return True

    def predict(
        self, sites: Sites, sampling: Sampling, execution: parallel.Execution
    ) -> "MaternPrediction":
        posterior, count = replace(self.posterior, ensemble=self.ensemble), len(sites.points)
        members = max(int(_MOST_PAIRS / count), _FEWEST_MEMBERS)
        require_memory(count, members, posterior.values.shape[1])
        places = self.data.projection.lengths(sites.points)
        samples = None
        if posterior.observed.others and sites.others:
            samples = waiting_rows(self.data.samples, sites.points, sites.others)
        given = places, sites.covariates, execution, sites.variances, samples
        field = KrigedField.at(posterior.thinned(members), *given)
        return MaternPrediction(self.data, posterior, field, sites, sampling, execution)


@dataclass(frozen=True, eq=False)
class MaternPrediction:
    """Its law is computed by kriging, so realizations are drawn only if they are asked for."""

    data: MapData
    posterior: Posterior
    field: KrigedField
    sites: Sites
    sampling: Sampling
    execution: parallel.Execution

    def summarise(self, reduce: Callable[[Law], Array], noise_free: bool) -> Array:
        law, firsts = self.field.law(noise_free), range(0, len(self.sites.points), _SITES_PER_TASK)
        blocks = (parallel.shared(law[first : first + _SITES_PER_TASK]) for first in firsts)
        tasks = [parallel.task(reduce, block) for block in blocks]
        return np.concatenate(parallel.run(tasks, self.execution, "Mapping"), axis=1)[..., None]

    @lazy
    def _simulation(self) -> Simulation:
        """Give the one for the store. Only its first draw reaches the sites beyond the cells."""
        return self._simulated(self.sites.cells or len(self.sites.points))

    def _simulated(self, cells: int) -> Simulation:
        """Prepare realizations at the first so many sites, in which kriged covariates are drawn too."""
        covariates = []
        for column, (rows, field) in self.sites.kriged.items():
            own = field.simulation(len(rows), self.execution, _COVARIATE_MEMBERS)
            own = replace(own, stream=own.stream + 1 + column)
            covariates.append(
                KrigedCovariate(column, rows, self.sites.covariates[rows, column], own)
            )
        return replace(self.field.simulation(cells, self.execution), covariates=covariates)

    def realizations(self, count: int) -> Array:
        sites, seed = len(self.sites.points), self.sampling.seed
        # A lone realization is the store's first, so that the tables and the store agree.
        source = self._simulation if count == 1 else self._simulated(sites)
        return source.draws(range(count), seed, sites)[..., None]

    def averages(
        self, weights: sparse.csr_array, thresholds: Sequence[float], noise_free: bool
    ) -> Array:
        simulation, count = self._simulation, self.sampling.draws * self.sampling.chains
        step = (
            max(_TASK_BYTES // (8 * simulation.cells) // (turns := len(simulation.members)), 1)
            * turns
        )
        given = parallel.shared((simulation, self.sampling.seed, weights, thresholds, noise_free))
        tasks = [
            parallel.task(_averages, given, first, min(first + step, count))
            for first in range(0, count, step)
        ]
        return np.concatenate(parallel.run(tasks, self.execution, "Averaging"), axis=1)

    def covariance(self) -> tuple[Array, float]:
        return self.field.simulation(len(self.sites.points), self.execution).covariance()

    def store_realizations(self) -> dict[str, Any]:
        sampling, axes = self.sampling, self.data.coordinates
        assert sampling.store is not None
        shape = sampling.chains, sampling.draws
        dtype = "float64" if self.sites.cells * np.prod(shape) <= _MOST_DOUBLE_VALUES else "float32"
        layout = Layout(("field",), dict(zip(axes, self.data.grid.shape, strict=True)), axes, dtype)
        store = Store.create(sampling.store, layout, *shape)
        shared = [
            parallel.shared(one)
            for one in (self._simulation, self.data.inside, store, layout, sampling)
        ]
        segments = [
            (chain, range(first, min(first + layout.segment, sampling.draws)))
            for chain in range(sampling.chains)
            for first in range(0, sampling.draws, layout.segment)
        ]
        step = max(_TASK_BYTES // (layout.segment * layout.draw_bytes), 1)
        tasks = [
            parallel.task(_store_segments, *shared, parallel.shared(segments[first : first + step]))
            for first in range(0, len(segments), step)
        ]
        parallel.run(tasks, self.execution, "Drawing", sampling.chains * sampling.draws)
        # The draws are independent: each is accepted, and takes no steps.
        store.add_group("sample_stats", *move_statistics(np.broadcast_to([1.0, 0.0], (*shape, 2))))
        return {"seed": sampling.seed}

    def report(self) -> dict[str, Any]:
        own = self.posterior.of_rows(self.posterior.observed.variables == 0)
        checks = point_models.checks(
            replace(own, observed=own.observed.alone()), self.data.samples.value_names[0]
        )
        return {"template": "matern.html", "checks": checks}


def _averages(given: tuple[Any, ...], first: int, last: int) -> Array:
    simulation, *rest = given
    return simulation.averages(range(first, last), *rest)


def _store_segments(
    simulation: Simulation,
    inside: Array | None,
    store: Store,
    layout: Layout,
    sampling: Sampling,
    segments: list[tuple[int, range]],
) -> None:
    """Draw and write these draws of these chains."""
    numbers = [chain * sampling.draws + draw for chain, draws in segments for draw in draws]
    values = simulation.draws(numbers, sampling.seed, dtype=layout.dtype)
    ends = np.cumsum([len(draws) for _, draws in segments])
    for (chain, draws), part in zip(segments, np.split(values, ends[:-1]), strict=True):
        store.write(
            chain, draws.start, layout.split(fill_cells(part, inside, math.prod(layout.shape)))
        )
        parallel.advance(len(draws))
