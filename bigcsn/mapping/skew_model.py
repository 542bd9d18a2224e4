"""The skew field of Rimstad and Omre (2012) as a map model. It knows only the grid's cells."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse, special

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.csn.limits import Limits
from bigcsn.deferred import xr
from bigcsn.errors import InputError
from bigcsn.fields.field import SkewField
from bigcsn.fields.gridding import Grid
from bigcsn.files.targets import Targets
from bigcsn.fitting.fit import checked_method, find_peaks, fit_at
from bigcsn.fitting.problem import Problem
from bigcsn.fitting.result import Fit
from bigcsn.fitting.search import Search
from bigcsn.mapping.data import MapData
from bigcsn.mapping.model import Law, Sampling
from bigcsn.mapping.sites import Sites
from bigcsn.mapping.statistics import EmpiricalLaw
from bigcsn.normalisers.methods import Method
from bigcsn.normalisers.propagation import propagate
from bigcsn.points.fitting import FIT_STEPS
from bigcsn.points.lazy import lazy
from bigcsn.points.mixture import Mixture
from bigcsn.points.observed import same_rows
from bigcsn.points.scale import Scale
from bigcsn.points.warp import Warp
from bigcsn.report import spatial
from bigcsn.sampling.methods import choose_sampler
from bigcsn.store import Store

USUAL_EVALUATIONS = 150  # Of the likelihood: in the search for its peak, and again in its profiles.
_UNSTATED: dict[str, Any] = dict.fromkeys(("mu", "cov", "gamma", "ranges"))
_UNSTATED |= {"nu": 0.0, "noise": 0.0, "method": "smc", "seed": 0}
_LEAST_NOISE = 1e-6  # Of the variance. An exact value could not be divided out of its cell.
_LEAST_PRECISION = 1e-3  # Over the prior's. Rounding in that division must not make it negative.
_EP_TOLERANCE = 1e-5  # In sd. It is tight, since that division magnifies any error.
_FAR_SDS = 30.0  # Beyond this a normal density is 0.
_LATENT_LEVELS = (np.arange(64) + 0.5) / 64  # Quantiles that stand for the truncated latent normal.


def cell_means(data: MapData) -> tuple[Array, Array]:
    """Average the samples in each cell. Returns the means and the counts, as (*grid, variable)."""
    samples = data.samples
    timed = samples.dated or len(data.grid.shape) > 3
    if samples.censored.any() or samples.covariates.names or samples.others or timed:
        raise InputError(
            f"{samples.source}: the skew field takes no censored values and no covariates, dates or "
            "--with; map one --value, and leave out the flags and the --fit that state that field"
        )
    return data.grid.average(data.unwrapped(samples.points), samples.values)


def describe_cells(data: MapData) -> str:
    counts = cell_means(data)[1].max(axis=-1)
    return (
        f"{counts.sum():,.0f} points in {np.count_nonzero(counts):,} of {data.grid}; "
        f"{np.sum(counts > 1):,} cells hold several, which are averaged"
    )


@dataclass(frozen=True)
class SkewEstimator:
    """Fits the skew field to samples on a grid. `arguments` are those of `bigcsn.fit`.

    It declines a grid of over `most_work`, which is the number of cells times the square of the number
    in a slice; and unless it takes `scattered` samples, those that the cells would move.
    """

    arguments: dict[str, Any]
    most_work: float = math.inf
    scattered: bool = True

    def fit(self, data: MapData) -> parallel.Task:
        return parallel.task(self._try, parallel.shared(data))

    @parallel.paced(FIT_STEPS, USUAL_EVALUATIONS)
    def _try(self, data: MapData) -> "SkewPeak | str":
        samples, cells = data.samples, math.prod(data.grid.shape)
        if samples.censored.any() or samples.covariates.names or data.observed.is_binary:
            return "it takes no censored or binary values and no covariates"
        if samples.others or samples.dated or len(data.grid.shape) > 3:
            return "it takes no dates and no --with"
        if not data.holds(samples.points):
            return "some samples lie off the grid"
        if cells * (cells / max(data.grid.shape)) ** 2 > self.most_work:
            return f"{cells:,} cells would take it long; --model skew fits it all the same"
        if not (self.scattered or data.grid.at_centres(data.points).all()):
            return "it would move the samples to its cells; --model skew fits it all the same"
        try:
            peak = self.peak(data)
        except InputError as error:
            return f"on the grid {error}"
        _ = peak.rough  # Here, where the other models are being fitted too.
        return peak

    @parallel.one_thread()
    def peak(self, data: MapData) -> "SkewPeak":
        """Find the likelihood's maximum, here and now."""
        grid, several = data.grid, len(data.samples.value_names) > 1
        values, counts = (array if several else array[..., 0] for array in cell_means(data))
        given = _UNSTATED | self.arguments
        method = checked_method(given.pop("method"), None, given.pop("seed"), parallel.THREADS)
        tied = isinstance(given["ranges"], str)  # Equal as lengths, not in degrees.
        units = data.projection.units if tied else np.ones(len(grid.shape))
        problem = Problem.validate(values, several, grid.spacing * units, counts, **given)
        return SkewPeak(find_peaks(problem, method), problem, method, grid, units)

    def condition(
        self, estimates: "SkewPeak", data: MapData, execution: parallel.Execution
    ) -> "SkewModel":
        return SkewModel(data, estimates.rough.field, estimates.rough, data.observed.has_floor)


@dataclass(frozen=True, eq=False)
class SkewPeak:
    """The likelihood's maximum. Profiling its intervals takes longer than finding it."""

    found: Search
    problem: Problem
    method: Method
    grid: Grid
    units: Array

    @lazy
    def rough(self) -> Fit:
        """The fit with the Hessian's intervals, which will do for comparing models."""
        return self.fit(profiled=False)

    @parallel.one_thread()
    def fit(self, *, profiled: bool = True) -> Fit:
        """Give the fit, with its ranges in the grid's coordinates."""
        found = fit_at(self.found, self.problem, self.method, profiled=profiled)
        grid, units = self.grid, self.units

        def converted(named: dict[str, Any]) -> dict[str, Any]:
            return named | {"ranges": named["ranges"] / units}

        ends = tuple(end / units for end in found.intervals["ranges"])
        return replace(
            found,
            origin=tuple(grid.origin.tolist()),
            spacing=tuple(grid.spacing.tolist()),
            params=converted(found.params),
            stderr=converted(found.stderr),
            gaussian_params=converted(found.gaussian_params),
            intervals=found.intervals | {"ranges": ends},
        )


@dataclass(frozen=True, eq=False)
class SkewModel:
    """The field `prior`, given the cells' means. A point gets the prediction of its cell.

    `fit` is where the prior and the noise came from; a simulation has none. With `floor`, it
    predicts nothing below 0.
    """

    data: MapData
    prior: SkewField
    fit: Fit | None = None
    floor: bool = False

    @property
    def point_estimates(self) -> int:
        return self.fit.free_parameters if self.fit else 0

    @property
    def noise(self) -> Array:
        """The variance of one sample's error, for each variable."""
        noise = self.fit.params.get("noise", 0.0) if self.fit else 0.0
        return np.resize(noise, len(self.data.samples.value_names))

    def cell_data(self, noise: Array) -> tuple[Array, Array]:
        """Give the cells' means and their error variances, as (*grid, variable)."""
        values, counts = cell_means(self.data)
        return values, noise / np.maximum(counts, 1)

    def _conditioned(self, noise: Array) -> SkewField:
        if not len(self.data.samples.points):
            return self.prior
        shape = self.prior._parameters.array_shape
        return self.prior.condition(*(part.reshape(shape) for part in self.cell_data(noise)))

    def leave_one_out(self, rows: Array) -> Mixture:
        """Leave each place's samples out by expectation propagation (Vehtari et al., 2016).

        Dividing the sample out of its cell's cavity leaves a normal. Times the cell's probit that
        is a skew-normal, which is written as a mixture of normals over its latent variable.
        """
        mu, sd = self.prior._parameters.mu.flat[0], self.prior._parameters.sd[0]
        noise = max(self.noise[0] / sd**2, _LEAST_NOISE)
        target = self._conditioned(np.array([noise * sd**2]))._target
        cells, places = self.data.cells(self.data.points[rows]), same_rows(self.data.points)
        counts = np.bincount(places)[places[rows]]
        values = np.bincount(places, self.data.observed.lower)[places[rows]] / counts
        mean, variance = (part[cells] for part in propagate(target, _EP_TOLERANCE).cavity)
        origin = target.gaussian.mean[cells]
        gain, offset = target.probit.gain[cells], target.probit.offset[cells]
        widened = 1 / np.maximum(1 / variance - counts / noise, _LEAST_PRECISION)
        mean += widened * counts / noise * (mean + origin - (values - mu) / sd)
        latent_sd = np.sqrt(1 + gain**2 * widened)
        limit = (gain * mean + offset) / latent_sd
        high, levels = np.broadcast_arrays(limit, _LATENT_LEVELS[:, None])
        latent = Limits(np.full(high.shape, -np.inf), high).quantiles(levels)
        means = origin + mean - gain * widened / latent_sd * latent
        sds = np.sqrt(widened / latent_sd**2 + noise)
        scale = Scale("linear", mu, sd, self.floor)
        return Mixture(scale, [Warp.straight()], means[None], sds[None])

    def covers(self, points: Array) -> bool:
        data, samples = self.data, self.data.samples
        return data.holds(points) and data.holds(samples.points) and not samples.censored.any()

    def given(self, targets: Targets, execution: parallel.Execution) -> "SkewModel":
        return self

    def predict(
        self, sites: Sites, sampling: Sampling, execution: parallel.Execution
    ) -> "SkewPrediction":
        cells = np.r_[self.data.mapped[: sites.cells], self.data.cells(sites.points[sites.cells :])]
        counts = sampling.draws, sampling.chains, sampling.seed
        field = self._conditioned(self.noise)
        draws = field._sample(choose_sampler("hmc"), *counts, sampling.store, execution)
        return SkewPrediction(self, draws, cells, sampling, execution)


@dataclass(frozen=True, eq=False)
class SkewPrediction:
    """Its law is that of `draws` over the whole grid, by Hamiltonian Monte Carlo.

    `cells` holds each site's flat index. The draws are in the store if there is one, and are not
    yet held to the floor: noise is added first.
    """

    model: SkewModel
    draws: "xr.Dataset"
    cells: Array
    sampling: Sampling
    execution: parallel.Execution

    def _at_sites(self, grids: Array) -> Array:
        """Turn (any, *grid[, variable]) into (any, site, variable)."""
        return grids.reshape(len(grids), -1, len(self.model.noise))[:, self.cells]

    @lazy
    def _stored(self) -> Any:
        assert self.sampling.store is not None
        return Store(self.sampling.store.resolve()).array("field", "r+")

    def summarise(self, reduce: Callable[[Law], Array], noise_free: bool) -> Array:
        noise_sd = np.sqrt(self.model.noise) * (not noise_free)
        of_block = partial(_reduce_draws, reduce, noise_sd, self.model.floor, self.sampling.seed)
        if self.sampling.store is None:
            return of_block(self._at_sites(np.concatenate(self.draws["field"].values))[None])
        array, end = self._stored, 2 + len(self.model.data.grid.shape)
        block = (*array.chunks[2:end], *array.shape[end:])
        return self._at_sites(parallel.map_cells(of_block, [array], block, self.execution)[0])

    def realizations(self, count: int) -> Array:
        draws, length = self.draws["field"].variable, self.sampling.draws
        # They are taken as far apart in the chains as they can be.
        numbers = np.linspace(0, self.sampling.chains * length, count, endpoint=False, dtype=int)
        fields = np.array([draws[divmod(number, length)].values for number in numbers])
        return np.maximum(self._at_sites(fields), 0 if self.model.floor else -np.inf)

    def _pooled(self) -> Array:
        """Give all the draws of the one variable, as (draw, site)."""
        return np.vstack([self._at_sites(chain.values)[..., 0] for chain in self.draws["field"]])

    def averages(
        self, weights: sparse.csr_array, thresholds: Sequence[float], noise_free: bool
    ) -> Array:
        fields, sd = self._pooled(), max(np.sqrt(self.model.noise[0]) * (not noise_free), 1e-100)
        above = [special.ndtr((fields - limit) / sd) for limit in thresholds]
        if self.model.floor:
            ratios = np.clip(fields / sd, -_FAR_SDS, _FAR_SDS)
            fields = fields * special.ndtr(ratios) + sd * np.exp(-(ratios**2) / 2) / np.sqrt(
                2 * np.pi
            )
            above = [
                one if limit >= 0 else 0 * one + 1
                for one, limit in zip(above, thresholds, strict=True)
            ]
        return np.array([(weights @ part.T).T for part in (fields, *above)])

    def covariance(self) -> tuple[Array, float]:
        return np.cov(self._pooled().T), float(self.model.noise[0])

    def store_realizations(self) -> dict[str, Any]:
        data, least = self.model.data, 0 if self.model.floor else -np.inf
        if self.model.floor or data.inside is not None:
            array, length = self._stored, self._stored.chunks[1]
            for chain in range(self.sampling.chains):
                for first in range(0, self.sampling.draws, length):
                    grids = array[segment := (chain, slice(first, first + length))]
                    kept = grids.reshape(len(grids), -1, len(self.model.noise))[:, data.mapped]
                    array[segment] = data.filled(np.maximum(kept, least)).reshape(grids.shape)
        return self.draws.attrs

    def report(self) -> dict[str, Any]:
        """Check the prior against the samples, or against a simulation's first realization."""
        model, data = self.model, self.model.data
        values, variances = model.cell_data(model.noise)
        if not len(data.samples.points):
            values = self.realizations(1).reshape(values.shape)
        fields = spatial.replicates(model.prior, values, variances, self.sampling.seed)
        checks = [
            spatial.checks(data.grid, data.samples.axis_names, values[..., at], fields[..., at])
            for at in range(values.shape[-1])
        ]
        about = describe_cells(data) if model.fit else model.prior
        return {"template": "skew.html", "checks": checks, "fit": model.fit, "about": about}


def _reduce_draws(
    reduce: Callable[[Law], Array], noise_sd: Array, floor: bool, seed: int, draws: Array
) -> Array:
    pooled = np.asarray(draws).reshape(-1, *draws.shape[2:])
    return reduce(EmpiricalLaw(pooled, noise_sd, floor, seed))
