"""The posterior density as a function to climb, and its curvature at the top."""

from functools import lru_cache
from itertools import combinations

import numpy as np
from scipy import optimize

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.points.chain import BOUND
from bigcsn.points.likelihood import Problem, SpatialTerms, State, WarpedValues

_GRADIENT_STEP = 1e-5  # Of finite differences, in prior sds.
# The curvature's steps are rescaled so many times, to make the cost rise by this much on both sides together.
_WIDTH_ROUNDS, _RISE = 2, 2.0
_MODE_TOLERANCE, _MOST_EVALUATIONS = 0.02, 60  # In log density. The mode is only a starting point.
_MOST_SCORINGS, _SCORING_TOLERANCE = 20, 0.3  # Steps; and the gain in log density that ends them.
_LONGEST_STEP, _HALVINGS = 1.5, 6  # Of one of those, in prior sds; and how often it may be cut.


class Objective:
    """Minus the log posterior density, with the censored values held at their starts."""

    def __init__(self, problem: Problem, scaled: Array) -> None:
        self.problem, self._size = problem, problem.correlation_prior.size
        self._spatial = lru_cache(4)(lambda theta: SpatialTerms(problem, np.array(theta)))
        self._warped = lru_cache(64)(lambda theta: problem.warped(np.array(theta), scaled))

    def _parts(self, theta: Array) -> tuple[SpatialTerms, WarpedValues]:
        key = tuple(theta)
        return self._spatial(key[: self._size]), self._warped(key[self._size :])

    def cost(self, theta: Array) -> float:
        spatial, warped = self._parts(theta)
        parallel.advance()
        return min(-spatial.log_marginal(warped), 1e12)

    def _with_gradient(self, theta: Array) -> tuple[float, Array]:
        # The warp's parameters go first, while the factor at theta is still in the cache.
        cost, steps = self.cost(theta), _GRADIENT_STEP * np.eye(len(theta))[::-1]
        rises = np.array([self.cost(theta + step) - cost for step in steps])
        return cost, rises[::-1] / _GRADIENT_STEP

    def minimise(self, start: Array) -> Array:
        tolerance = _MODE_TOLERANCE / max(abs(self.cost(start)), 1)
        options = {"maxfun": _MOST_EVALUATIONS, "ftol": tolerance}
        bounds = [(1 - BOUND, BOUND - 1)] * len(start)
        return optimize.minimize(
            self._with_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        ).x

    def covariance(self, theta: Array) -> Array:
        """Give the inverse curvature about `theta` (Laplace's approximation), no wider than the prior.

        It is measured over the posterior's own width, since the peak may be a kink.
        """
        least = self.cost(theta)

        def rise(step: Array) -> float:
            return self.cost(theta + step) + self.cost(theta - step) - 2 * least

        steps = np.eye(len(theta))
        for _ in range(_WIDTH_ROUNDS):
            steps *= np.sqrt(
                _RISE / np.clip(list(map(rise, steps)), _RISE * steps.diagonal() ** 2, 1e6)
            )
        singles = np.array(list(map(rise, steps)))
        curvature = np.diag(singles)
        for one, other in combinations(range(len(theta)), 2):
            both = rise(steps[one] + steps[other]) - singles[one] - singles[other]
            curvature[one, other] = curvature[other, one] = both / 2
        values, vectors = np.linalg.eigh(curvature / np.outer(steps.diagonal(), steps.diagonal()))
        return (vectors / np.clip(values, 1, 1e8)) @ vectors.T

    def state(self, theta: Array) -> State:
        return State(*self._parts(theta), np.zeros(len(self.problem.design)), 1.0)


class ScoredObjective(Objective):
    """The same for several variables, by Fisher scoring (Guinness, 2021).

    Their parameters are too many for a curvature from pairs of steps. The expected one comes with
    the gradient, from how each value's law given the earlier ones changes.
    """

    def _gradient_and_information(self, theta: Array) -> tuple[Array, Array]:
        def terms(at: Array) -> Array:
            spatial, warped = self._parts(at)
            return np.concatenate([*spatial.innovations(warped), [self.cost(at)]])

        here, steps = terms(theta), _GRADIENT_STEP * np.eye(len(theta))[::-1]
        slopes = np.array([terms(theta + step) - here for step in steps])[::-1] / _GRADIENT_STEP
        errors, spreads = np.hsplit(slopes[:, :-1], 2)
        shifts = errors + here[: errors.shape[1]] * spreads
        return slopes[:, -1], shifts @ shifts.T + 2 * spreads @ spreads.T + np.eye(len(theta))

    def minimise(self, start: Array, most: int = _MOST_SCORINGS) -> Array:
        theta = start
        for _ in range(most):
            gradient, information = self._gradient_and_information(theta)
            step, cost = -np.linalg.solve(information, gradient), self.cost(theta)
            step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
            for halvings in range(_HALVINGS):
                trial = np.clip(theta + step / 2**halvings, 1 - BOUND, BOUND - 1)
                if (gain := cost - self.cost(trial)) > 0:
                    theta = trial
                    break
            if gain < _SCORING_TOLERANCE:
                break
        return theta

    def covariance(self, theta: Array) -> Array:
        return np.linalg.inv(self._gradient_and_information(theta)[1])
