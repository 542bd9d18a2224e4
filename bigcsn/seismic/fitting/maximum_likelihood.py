"""Maximum likelihood for the seismic model: on the logs alone, or on logs and seismic together.

Either fit is made on its own small grid, and holds there alone. `shown_moments` takes it to another.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.fitting.ascent import Peak, curvature_at
from bigcsn.fitting.intervals import standard_errors
from bigcsn.fitting.likelihood import Composite, Likelihood
from bigcsn.fitting.points import Points
from bigcsn.fitting.search import field_parameters, require_finished, search
from bigcsn.fitting.space import LOG, Parameter, Space, Values, covariance, slants_of
from bigcsn.fitting.surface import Surface, skewed_start
from bigcsn.normalisers.estimate import Estimate
from bigcsn.normalisers.methods import Method
from bigcsn.parallel import THREADS, Execution
from bigcsn.seismic.fitting.section import Section
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.prior.moments import PriorMoments
from bigcsn.seismic.prior.parameters import Prior
from bigcsn.seismic.ties.residuals import NOISE_LIMITS
from bigcsn.seismic.wells.statistics import STRONGEST_GAMMA

_TOLERANCE, _STEP = 2e-4, 0.03  # Of expectation propagation, and of finite differences.
# In log-likelihood, over some twenty parameters: the gain at which an ascent ends, and the change
# on recalibrating at which the search does.
_GAIN, _SETTLED = 0.03, 1.0
_LAST_GAIN, _LAST_REACH = 0.2, 1.0  # The last ascent is costly, so it is short and stays near.
_FIRST_GAMMA = 0.9  # Near gamma = 0 the likelihood is too flat to climb.
_GUIDE_ERROR = 15.0  # In log-likelihood: the windows may put the best signs so far behind.
_APART_RANGES = 10  # Between wells that are laid end to end, which makes them independent.


def _prior_space(
    start: Prior, grid: tuple[int, ...], free: Collection[str]
) -> dict[str, Parameter]:
    """Lay out the prior's parameters. `free` names fields of `Prior`. The location is always free."""

    def unless_free(name: str, value: Any) -> Array:
        return np.atleast_1d(value) * (np.nan if name in free else 1.0)

    ranges = np.append(
        unless_free("range_traces", start.range_traces),
        unless_free("range_samples", start.range_samples),
    )
    cov = None if "cov" in free else start.cov
    return field_parameters(
        grid,
        start.sd,
        np.nan * start.sd,
        cov,
        unless_free("gamma", start.gamma),
        0 * start.sd,
        ranges,
    )


def _prior_values(prior: Prior, mu: Array) -> Values:
    return {
        "mu": mu,
        "variance": prior.sd**2,
        "slants": slants_of(prior.cov),
        "gamma": prior.gamma,
        "nu": 0 * mu,
        "ranges": np.array(prior.ranges),
    }


def _prior_at(values: Values) -> Prior:
    *lateral, in_time = values["ranges"].tolist()
    return Prior(covariance(values), values["gamma"], tuple(lateral), in_time, values["mu"])


def fit_logs(
    departures: Array, moments: Prior, free: Collection[str]
) -> tuple[Prior, tuple[int, ...]]:
    """Fit one trace's prior to independent (well, time, variable) departures, and give its grid too."""
    # End to end with long gaps between, many wells cost no more per sample than one.
    gap = int(_APART_RANGES * moments.range_samples) + _APART_RANGES
    line = np.pad(departures, ((0, 0), (0, gap), (0, 0)), constant_values=np.nan)
    line = line.reshape(1, -1, departures.shape[-1])[:, :-gap]
    start, grid = replace(moments, range_traces=(0.0,)), line.shape[:-1]
    space = Space(_prior_space(start, grid, free) | {"noise": Parameter(0 * start.sd, LOG, (1, 1))})
    signs = np.where(start.gamma < 0, -1, 1)
    values = _prior_values(start, 0 * start.sd) | {"noise": 0 * start.sd}
    found = search(Likelihood(Points(line, np.ones(1))), space, values, [0.95 * signs, 0.6 * signs])
    return _prior_at(found.values), grid


def _mirrors(guide: Surface, peak: Peak) -> Iterator[Peak]:
    """Climb with each choice of signs for the free gammas. The logs' skewness seldom settles them."""
    space, values = guide.space, guide.space.values(peak.point)
    level, free = replace(guide, tilt=0.0), space.parameters["gamma"].free

    def lift(values: Values) -> Array:
        mean = guide.likelihood.prior(values).expected.mean.reshape(-1, len(free))
        return np.sqrt(values["variance"]) * mean.mean(axis=0)

    if not free.any():
        yield peak
        return
    for flips in product((1, -1), repeat=free.sum()):
        gamma, signs = values["gamma"].copy(), np.ones(space.size)
        gamma[free] = np.copysign(np.maximum(np.abs(gamma), _FIRST_GAMMA), gamma)[free] * flips
        mirror = values | {"gamma": gamma}
        start = space.point(mirror | {"mu": values["mu"] + lift(values) - lift(mirror)})
        signs[space.places["gamma"]] = signs[space.places["mu"][free]] = flips
        # Untilted, the gammas would drift to the bound, so they are held.
        bounds = space.bounds.copy()
        bounds[:, space.places["gamma"]] = start[space.places["gamma"]]
        curvature = peak.curvature * np.outer(signs, signs)
        yield replace(level.climb(start, _LAST_GAIN, curvature, bounds), curvature=curvature)


def _likeliest(mirrors: Sequence[Peak], whole: Surface) -> Array:
    """Give the point of the guide's peak that the whole likelihood ranks first.

    The guide cannot rank them: a skew field's mean bends at each window's edges, and the data's does not.
    """
    loose = np.setdiff1d(np.arange(whole.space.size), whole.space.places["gamma"])

    def foreseen(one: Peak) -> float:
        """Give the height of the whole likelihood's own peak, by one step of Newton's."""
        value, gradient = whole.objective(one.point)
        if not np.isfinite(value):
            return -np.inf
        bends, axes = np.linalg.eigh(one.curvature[np.ix_(loose, loose)])
        gain = np.sum((gradient[loose] @ axes) ** 2 / np.maximum(np.abs(bends), 1)) / 2
        return whole.height(one.point) + gain

    best = max(one.value for one in mirrors)
    close = [one for one in mirrors if one.value >= best - _GUIDE_ERROR]
    if len(close) == 1:
        return close[0].point
    whole.likelihood.calibrate(whole.space.values(close[0].point))
    return max(close, key=foreseen).point


@dataclass(frozen=True, eq=False)
class JointFit:
    """The peak of the marginal likelihood of a section's seismic and logs (Rimstad and Omre, 2012)."""

    surface: Surface
    section: Section
    peak: Peak

    @classmethod
    def of(
        cls, section: Section, moments: Prior, free: Collection[str], free_noise: Collection[str]
    ) -> "JointFit":
        """Fit the `free` fields of the prior and of the section's noise, from the prior's `moments`.

        The search is on short time windows that are taken as independent. Only the choice of
        the gammas' signs and the last ascent are on the whole likelihood.
        """
        noise, windows = section.noise, list(section.windows())
        limits = {
            "sd": (1e-2, 1e2),  # Over the ties' estimate.
            "range_traces": (0.1, 20.0 * section.grid[0]),
            "range_stacks": NOISE_LIMITS["range_stacks"],
            "range_samples": NOISE_LIMITS["range_samples"],
            "white_share": (1e-3, 0.99),
        }
        start = {name: np.atleast_1d(getattr(noise, name)).astype(float) for name in limits}
        noisy = {
            name: Parameter(
                value * (np.nan if name in free_noise else 1),
                LOG,
                limits[name],
                noise.sd if name == "sd" else 1.0,
            )
            for name, value in start.items()
        }
        space = Space(_prior_space(moments, section.grid, free) | noisy)
        guide = Surface(Composite(windows, _TOLERANCE), space, step=_STEP)
        gamma = np.copysign(_FIRST_GAMMA, moments.gamma)
        point = skewed_start(
            guide.likelihood, space, start | _prior_values(moments, 0 * gamma), gamma
        )
        guide.likelihood.calibrate(space.values(point))
        guide, peak = guide.refine(point, _GAIN, settled=np.inf)
        threads = parallel.few_threads if len(windows) > 1 else nullcontext
        mirrors, whole = list(_mirrors(guide, peak)), Likelihood(section, _TOLERANCE)
        with threads():
            point = _likeliest(mirrors, Surface(whole, space))
        guide, peak = guide.refine(point, _GAIN, _SETTLED)
        surface = replace(guide, likelihood=whole)
        surface.likelihood.calibrate(space.values(peak.point))
        box = np.clip([peak.point - _LAST_REACH, peak.point + _LAST_REACH], *space.bounds)
        with threads():
            peak = surface.climb(peak.point, _LAST_GAIN, peak.curvature, box)
        require_finished(peak)
        return cls(surface, section, peak)

    @property
    def values(self) -> Values:
        return self.surface.space.values(self.peak.point)

    @property
    def prior(self) -> Prior:
        return _prior_at(self.values)

    @property
    def noise(self) -> Noise:
        return self.section.noise_at(self.values)

    def stderr(self) -> Array:
        """Give the standard error of each coordinate of the peak, from the whole likelihood's Hessian."""
        point, objective = self.peak.point, self.surface.objective
        with parallel.few_threads():
            curvature = curvature_at(objective, point, objective(point)[1], _STEP)
        return standard_errors(np.positive, replace(self.peak, curvature=curvature))

    def loglik(self, particles: int | None = None, execution: Execution = THREADS) -> Estimate:
        """Estimate the log-likelihood at the peak, by sequential Monte Carlo."""
        method = Method.validate("smc", particles, None, 0, execution)
        return self.surface.likelihood.estimator(method.log_normaliser)(self.values)


def shown_moments(fitted: Prior, grid: tuple[int, ...], execution: Execution = THREADS) -> Prior:
    """Measure the covariance and ranges that a prior shows on the grid of its fit, with its gamma.

    These, unlike the parameters, describe the earth: `match_moments` gives them to another grid.
    """
    gamma = np.clip(fitted.gamma, -STRONGEST_GAMMA, STRONGEST_GAMMA)
    return replace(PriorMoments.of(fitted, grid, execution).gaussian(fitted), gamma=gamma)
