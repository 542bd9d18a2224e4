"""Intervals: from the Hessian where the likelihood is close to quadratic, else from its profile.

It is not at gamma = 0, where the information is singular, nor at a bound such as |gamma| = 1.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from bigcsn.arrays import Array
from bigcsn.fitting.ascent import Peak, curvature_at, made_positive
from bigcsn.fitting.space import jacobian
from bigcsn.fitting.surface import Surface

_WIDEST_ERROR = 0.35  # On a log or artanh scale, beyond which a parabola is not to be trusted.
_STEP_LIMITS = (0.1, 0.45)
_PROFILE_GAIN = 5e-3


def doubtful_coordinates(surface: Surface, peak: Peak, reach: float) -> list[int]:
    """Those along which the Hessian does not describe the likelihood out to `reach` errors."""
    space = surface.space
    errors = np.sqrt(np.diag(np.linalg.inv(made_positive(peak.curvature, 1e-6))))
    doubtful = (peak.point - reach * errors < space.bounds[0]) | (
        peak.point + reach * errors > space.bounds[1]
    )
    doubtful |= errors > _WIDEST_ERROR
    # They follow the others.
    doubtful[space.places["mu"]] = doubtful[space.places["slants"]] = False
    gamma = space.places["gamma"]
    doubtful[gamma] |= np.abs(peak.point[gamma]) < 2 * reach * errors[gamma]
    if doubtful[gamma].any():  # The variance and ranges are then loose because gamma is.
        others = np.setdiff1d(np.arange(space.size), gamma)
        given = made_positive(peak.curvature[np.ix_(others, others)], 1e-6)
        doubtful[others] &= np.sqrt(np.diag(np.linalg.inv(given))) > _WIDEST_ERROR
    return np.flatnonzero(doubtful).tolist()


def standard_errors(
    report: Callable[[Array], Array], peak: Peak, held: Sequence[int] = ()
) -> Array:
    """Of the reported quantities by the delta method, with the `held` coordinates taken as known."""
    moving = np.setdiff1d(np.arange(len(peak.point)), held)
    if not len(moving):
        return np.zeros(len(report(peak.point)))
    slopes = jacobian(report, peak.point)[moving]
    curvature = made_positive(peak.curvature[np.ix_(moving, moving)], 1e-6)
    return np.sqrt(np.sum(slopes * np.linalg.solve(curvature, slopes), axis=0))


def profile_intervals(
    surface: Surface,
    peaks: Sequence[Peak],
    doubtful: Sequence[int],
    report: Callable[[Array], Array],
    reach: float,
) -> Array:
    """(low | high, quantity) over the region within reach^2 / 2 of the first peak's height.

    The region is traced by walking the profile along each doubtful coordinate. At each stop the
    other coordinates are taken as quadratic, with what is left of the allowed fall.
    """
    top, ends = peaks[0].value, [report(peaks[0].point)]
    for start in (peak for peak in peaks if top - peak.value < reach**2 / 2):
        for coordinate in doubtful:
            for sign in (1, -1):
                stops = []
                for stop in _walk(surface, start, coordinate, sign):
                    depth = np.sqrt(2 * max(top - stop.value, 0))
                    stops.append(
                        (depth, report(stop.point), standard_errors(report, stop, doubtful))
                    )
                    if depth > reach:
                        break
                ends += _envelope(stops, reach)
    return np.array([np.min(ends, axis=0), np.max(ends, axis=0)])


def _walk(surface: Surface, start: Peak, coordinate: int, sign: int) -> Iterator[Peak]:
    stop, limit = start, surface.space.bounds[(sign + 1) // 2, coordinate]
    others = np.arange(len(start.point)) != coordinate
    yield stop
    while stop.point[coordinate] != limit:
        error = np.sqrt(np.linalg.inv(made_positive(stop.curvature))[coordinate, coordinate])
        target = np.clip(
            stop.point[coordinate] + sign * np.clip(error, *_STEP_LIMITS),
            *surface.space.bounds[:, coordinate],
        )
        bounds, guess = surface.space.bounds.copy(), stop.point.copy()
        bounds[:, coordinate] = guess[coordinate] = target
        # The ridge's direction, so that the next ascent starts near its end.
        given = made_positive(stop.curvature[np.ix_(others, others)])
        guess[others] -= np.linalg.solve(given, stop.curvature[others, coordinate]) * (
            target - stop.point[coordinate]
        )
        stop = surface.climb(guess, _PROFILE_GAIN, stop.curvature, bounds)
        if not np.isfinite(stop.value):
            return
        stop = replace(stop, curvature=curvature_at(surface.objective, stop.point, stop.gradient))
        yield stop


def _envelope(stops: list[tuple[float, Array, Array]], reach: float) -> list[Array]:
    """The ends of the conditional intervals along a walk, interpolated between its stops."""
    ends = []
    for before, after in zip(stops, [*stops[1:], stops[-1]], strict=True):
        last = (
            min(1, (reach - before[0]) / (after[0] - before[0]))
            if after[0] > reach >= before[0]
            else 1
        )
        for share in np.linspace(0, last, 9):
            depth, centre, error = (
                (1 - share) * one + share * other for one, other in zip(before, after, strict=True)
            )
            if depth <= reach + 1e-9:
                room = np.sqrt(max(reach**2 - depth**2, 0))
                ends += [centre - room * error, centre + room * error]
    return ends
