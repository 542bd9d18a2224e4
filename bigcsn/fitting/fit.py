"""`fit`: a field's parameters by maximum likelihood."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bigcsn import checks, parallel
from bigcsn.arrays import Array
from bigcsn.errors import ConvergenceWarning, InputError
from bigcsn.fitting.ascent import made_positive
from bigcsn.fitting.intervals import doubtful_coordinates, profile_intervals, standard_errors
from bigcsn.fitting.likelihood import Likelihood
from bigcsn.fitting.problem import Problem
from bigcsn.fitting.result import Fit
from bigcsn.fitting.search import STRONGEST_GAMMA, Search, search
from bigcsn.fitting.space import Values
from bigcsn.fitting.surface import local_shape
from bigcsn.normalisers.estimate import Estimate
from bigcsn.normalisers.methods import Method

_GENZ_DRAWS = 1000  # The paper's.
_CHECK_PARTICLES = 4096
_ENSEMBLE_GAIN = 1e-7  # The members differ by hundredths of a standard error.
_SKEW_NORMAL_LIMIT = 0.995
LEVEL = 0.9  # The probability in an interval, unless another is asked for.
_ROUGH = "Another model makes the maps, so these intervals are rough; --model skew profiles them."


def fit(
    values: ArrayLike,
    *,
    mu: Any = None,
    cov: Any = None,
    gamma: Any = None,
    ranges: Any = None,
    nu: Any = 0.0,
    noise: Any = 0.0,
    spacing: ArrayLike = 1.0,
    multivariate: bool = False,
    counts: ArrayLike = 1,
    method: str = "smc",
    draws: int | None = None,
    ensemble: int = 0,
    level: float = LEVEL,
    seed: int | None = 0,
    client: Any = None,
) -> Fit:
    """Fit a `SkewField` to one realization on a grid, and compare it with the Gaussian fit.

    A parameter given as None is estimated and any other is held fixed; so is each entry of a
    sequence, as in gamma=[None, 0]. The estimates hold for this grid alone.

    Args:
        values: The grid, NaN where unobserved.
        mu, cov, gamma, nu, spacing: As for `SkewField`.
        ranges: As for `SkewField`, or "tied" to estimate one for all axes.
        noise: The variance of independent observation errors, per variable.
        multivariate: Whether the last axis holds variables. A sequence for gamma implies it.
        counts: How many observations each value is the mean of; its noise is divided by that.
        method: The likelihood. "smc" climbs EP with the pair correction and measures the peak by
            SMC; "ep" leaves that last step out; "genz" is the paper's.
        draws: Particles or draws for each estimate of log Z.
        ensemble: How many sets of random numbers to measure the estimates' Monte Carlo error with.
            For "smc" their mean also corrects the estimates, which are otherwise not random.
        level: The coverage of the intervals.
        seed: The same seed gives the same fit.
        client: A `distributed.Client` for the Monte Carlo draws, in place of local threads.
    """
    chosen = checked_method(method, draws, seed, parallel.Execution(client))
    if checks.whole_number("ensemble", ensemble, least=0) == 1 or (ensemble and method == "ep"):
        raise InputError(
            f"ensemble is {ensemble} with method {method!r}; give 2 or more with 'smc' or 'genz', or 0"
        )
    if not 0 < checks.broadcast("level", level, (), "one number") < 1:
        raise InputError(f"level is {level}; give a share between 0 and 1, such as 0.9")
    problem = Problem.validate(
        values,
        multivariate,
        spacing,
        counts,
        mu=mu,
        cov=cov,
        gamma=gamma,
        ranges=ranges,
        nu=nu,
        noise=noise,
    )
    with parallel.one_thread():
        return fit_problem(problem, chosen, ensemble, level)


def checked_method(
    name: str, draws: int | None, seed: int | None, execution: parallel.Execution
) -> Method:
    """Check how the likelihood is to be estimated, and give it a fit's usual draws."""
    method = Method.validate(name, draws, None, seed, execution)
    return replace(
        method, draws=method.draws or (_GENZ_DRAWS if name == "genz" else _CHECK_PARTICLES)
    )


@contextmanager
def _quietly() -> Iterator[None]:
    """Collapsed weights are told of once, at the peak, and not at every step towards it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        yield


@_quietly()
def find_peaks(problem: Problem, method: Method) -> Search:
    likelihood = Likelihood(problem.points)
    likelihood.prior(problem.start())  # Refuses a grid that is too large, before any long work.
    sign = np.where(problem.skewness < 0, -1, 1)
    estimator = likelihood.estimator(method.log_normaliser) if method.name == "genz" else None
    return search(
        likelihood,
        problem.space,
        problem.start(),
        [0.95 * sign, 0.7 * sign, -0.9 * sign],
        estimator,
    )


def fit_problem(problem: Problem, method: Method, ensemble: int, level: float) -> Fit:
    return fit_at(find_peaks(problem, method), problem, method, ensemble, level)


def fit_at(
    found: Search,
    problem: Problem,
    method: Method,
    ensemble: int = 0,
    level: float = LEVEL,
    *,
    profiled: bool = True,
) -> Fit:
    """Describe the peak that was found. Unless `profiled`, intervals are the Hessian's, even if poor."""
    with _quietly():
        space, peak = problem.space, found.peaks[0]

        def report(point: Array) -> Array:
            return problem.linked(space.values(point))

        reach = float(special.ndtri((1 + level) / 2))
        doubtful = doubtful_coordinates(found.surface, peak, reach)
        point, mc_error = peak.point, None
        if ensemble:
            points = _ensemble(found, method, ensemble, doubtful)
            mc_error = np.std([problem.unlinked(report(one)) for one in points], axis=0, ddof=1)
            if method.name == "smc":
                point, mc_error = points.mean(axis=0), mc_error / np.sqrt(ensemble)
        centre = report(point)
        if doubtful and profiled:
            # In a truncated field mu is an end point, and the ratio of an end point has 2 degrees.
            degrees = 2 if _is_truncated(problem, space.values(point)) else 1
            depth = float(np.sqrt(special.chdtri(degrees, 1 - level)))
            ends = profile_intervals(found.surface, found.peaks, doubtful, report, depth)
            low, high = map(problem.unlinked, ends)
            stderr = (high - low) / (2 * reach)
        else:
            errors = standard_errors(report, peak)
            low, high = (
                problem.unlinked(centre - reach * errors),
                problem.unlinked(centre + reach * errors),
            )
            stderr = standard_errors(lambda point: problem.unlinked(report(point)), peak)
        mirrored = _mirrored_height(found)

    values, loglik = space.values(point), Estimate(peak.value, 0.0)
    if method.name != "ep":
        loglik = found.surface.likelihood.estimator(method.log_normaliser)(values)
    lows, highs = problem.named(low), problem.named(high)
    return Fit(
        shape=problem.points.grid,
        spacing=tuple(problem.spacing.tolist()),
        method=method.name,
        params=problem.params(values),
        stderr=problem.named(stderr),
        level=float(level),
        intervals={name: (lows[name], highs[name]) for name in lows},
        profiled=bool(doubtful) and profiled,
        mc_error=None if mc_error is None else problem.named(mc_error),
        loglik=loglik.value,
        loglik_stderr=loglik.stderr,
        free_parameters=space.size,
        gaussian_params=problem.params(found.gaussian_values),
        gaussian_loglik=found.gaussian.value,
        gaussian_free_parameters=found.gaussian_space.size,
        mirrored_loglik=mirrored,
        notes=_notes(problem, values) + (_ROUGH,) * (bool(doubtful) and not profiled),
    )


def _mirrored_height(found: Search) -> float | None:
    """The highest peak whose gammas have no sign in common with the estimate's."""
    space = found.surface.space
    signs = np.sign(found.peaks[0].point[space.places["gamma"]])
    opposed = [
        peak.value
        for peak in found.peaks[1:]
        if (peak.point[space.places["gamma"]] * signs <= 0).all()
    ]
    return max(opposed) if opposed and signs.any() else None


def _ensemble(found: Search, method: Method, size: int, doubtful: list[int]) -> Array:
    """Where the peak moves to under each of `size` sets of random numbers."""
    surface, peak = found.surface, found.peaks[0]
    space, points = surface.space, []
    for member in range(size):
        seed = int(parallel.stream(method.seed, member).integers(2**53))
        estimator = surface.likelihood.estimator(replace(method, seed=seed).log_normaliser)
        if method.name == "genz":
            points.append(
                replace(surface, estimator=estimator)
                .climb(peak.point, _ENSEMBLE_GAIN, peak.curvature)
                .point
            )
            continue
        # Resampling makes SMC rough in the parameters, so it gives one Newton step and no ascent.
        gradient, _ = local_shape(_excess(found, estimator), peak, 1.0)
        moving, step = np.setdiff1d(np.arange(space.size), doubtful), np.zeros(space.size)
        step[moving] = np.linalg.solve(
            made_positive(peak.curvature[np.ix_(moving, moving)]), gradient[moving]
        )
        points.append(np.clip(peak.point + step, *space.bounds))
    return np.array(points)


def _excess(found: Search, estimator: Callable[[Values], Estimate]) -> Callable[[Array], float]:
    return lambda point: (
        estimator(found.surface.space.values(point)).value - found.surface.height(point)
    )


def _is_truncated(problem: Problem, values: Values) -> bool:
    estimated = values["gamma"][problem.space.parameters["gamma"].free]
    return bool((np.abs(estimated) > STRONGEST_GAMMA - 1e-9).any())


def _notes(problem: Problem, values: Values) -> tuple[str, ...]:
    notes, parameters = [], problem.space.parameters
    if _is_truncated(problem, values):
        notes.append(
            f"gamma is at its bound of {STRONGEST_GAMMA}: the data look like a truncated field."
        )
    if (values["ranges"] > 2 * np.array(problem.points.grid))[parameters["ranges"].free].any():
        notes.append(
            "A range is over twice the grid's length, so the data barely tell it; look for a trend."
        )
    if parameters["gamma"].count and np.abs(problem.skewness).max() > _SKEW_NORMAL_LIMIT:
        notes.append(
            f"The data have skewness {np.abs(problem.skewness).max():.2f}. No such field has over "
            f"{_SKEW_NORMAL_LIMIT}, and a correlated one far less; consider a transform."
        )
    return tuple(notes)
