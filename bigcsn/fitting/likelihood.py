"""log p(data) = log Gaussian marginal + log Z(posterior) - log Z(prior), for any linear data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.fields.standard import standard_field
from bigcsn.fitting.expectations import Expectations, field_slopes
from bigcsn.fitting.space import Values, correlation_matrix
from bigcsn.gaussian.model import Gaussian
from bigcsn.normalisers import smc
from bigcsn.normalisers.ep import pair_correction
from bigcsn.normalisers.estimate import Estimate
from bigcsn.normalisers.propagation import Approximation, propagate
from bigcsn.target import Target

_SHAPING = ("slants", "gamma", "nu", "ranges")  # All that the prior's Z depends on.


class Data(Protocol):
    """Observations of a field over (*grid, variable), linear in it, with Gaussian errors."""

    @property
    def grid(self) -> tuple[int, ...]: ...

    def condition(self, prior: Gaussian, values: Values) -> Gaussian:
        """The Gaussian of the standardised field, given the data."""

    def log_likelihood(self, z: Array, values: Values) -> float:
        """Of the data given the field, less log sd for each cell that is known exactly."""

    def noise_slopes(self, expected: Expectations, values: Values) -> Values:
        """The mean gradient of the data's log density in the parameters of the noise."""


@dataclass(eq=False)
class Side:
    """The prior or the posterior at one set of values."""

    target: Target
    approximation: Approximation | None
    slopes: Values
    expected: Expectations

    @cached_property
    def log_normaliser(self) -> float:
        if self.approximation is None:
            return float(self.target.factor.log_values(self.target.gaussian.mean).sum())
        return self.approximation.log_normaliser()

    @cached_property
    def correction(self) -> float:
        if self.approximation is None or self.target.is_gaussian:
            return 0.0
        return pair_correction(self.approximation)


class Likelihood:
    """It remembers its last sites, so that each evaluation starts where the one before ended."""

    def __init__(
        self, data: Data, tolerance: float = 1e-5, priors: "Likelihood | None" = None
    ) -> None:
        """`priors` is a likelihood on the same grid, whose priors this one shares."""
        self._priors = priors
        self.data, self.tolerance = data, tolerance
        self._correction_scale = 1.0
        self._sites: dict[str, Array] = {}
        self._last: dict[str, tuple[bytes, Side]] = {}

    def _prior_target(self, values: Values) -> Target:
        correlation = correlation_matrix(values["slants"], len(values["gamma"]))
        return standard_field(
            self.data.grid, values["ranges"], correlation, values["gamma"], values["nu"]
        )

    def _side(self, name: str, key: bytes, build: Callable[[], Target], values: Values) -> Side:
        if name in self._last and self._last[name][0] == key:
            return self._last[name][1]
        self._last.pop(name, None)  # Its factor can be large.
        target, approximation = build(), None
        origin = target.gaussian.mean
        if len(target.gaussian.fixed_cells) < len(origin):
            # Sites are kept as functions of z times gamma's sign, since that and the origin move.
            signs = np.resize(np.where(values["gamma"] < 0, -1, 1), len(origin))
            start = np.zeros((2, len(origin))) if target.is_gaussian else self._sites.get(name)
            if start is not None:
                start = np.array([start[0], signs * start[1] - start[0] * origin])
            approximation = propagate(target, self.tolerance, start)
            precision, shift = approximation.sites
            self._sites[name] = np.array([precision, signs * (shift + precision * origin)])
        expected = Expectations(origin, approximation)
        side = Side(target, approximation, field_slopes(self.data.grid, values, expected), expected)
        self._last[name] = key, side
        return side

    def prior(self, values: Values) -> Side:
        build = partial(self._prior_target, values)
        return (self._priors or self)._side("prior", _key(values, _SHAPING), build, values)

    def posterior(self, values: Values) -> Side:
        prior = self.prior(values).target
        return self._side(
            "posterior",
            _key(values, tuple(values)),
            lambda: self._conditioned(prior, values),
            values,
        )

    def _conditioned(self, prior: Target, values: Values) -> Target:
        return Target(self.data.condition(prior.gaussian, values), prior.factor)

    def _gaussian_marginal(self, prior: Gaussian, posterior: Gaussian, values: Values) -> float:
        """Bayes' rule, read at the posterior mean."""
        mean = posterior.mean
        return (
            prior.log_density(mean)
            + self.data.log_likelihood(mean, values)
            - posterior.log_density(mean)
        )

    def with_slopes(self, values: Values) -> tuple[float, Values]:
        """By plain EP, with its exact gradient."""
        parallel.advance()
        prior, posterior = self.prior(values), self.posterior(values)
        marginal = self._gaussian_marginal(prior.target.gaussian, posterior.target.gaussian, values)
        slopes = posterior.slopes | {
            name: posterior.slopes[name] - prior.slopes[name] for name in _SHAPING
        }
        slopes |= self.data.noise_slopes(posterior.expected, values)
        return marginal + posterior.log_normaliser - prior.log_normaliser, slopes

    def correction(self, values: Values) -> float:
        """What the pair correction adds to plain EP."""
        return (self._priors or self)._correction_scale * (
            self.posterior(values).correction - self.prior(values).correction
        )

    def calibrate(self, values: Values) -> None:
        """Scale the pair correction so that it is right for this prior, as SMC measures it.

        The orders that it leaves out add much the same share to every prior and posterior nearby.
        """
        prior = self.prior(values)
        if prior.correction > 1:  # Below that, SMC's own error would swamp the share.
            missing = smc.estimate(prior.target, None, seed=0).value - prior.log_normaliser
            self._correction_scale = missing / prior.correction

    def estimator(
        self, log_normaliser: Callable[[Target], Estimate]
    ) -> Callable[[Values], Estimate]:
        """The log-likelihood by another estimate of log Z. It estimates each prior only once."""
        priors: dict[bytes, tuple[Target, Estimate]] = {}

        def estimate(values: Values) -> Estimate:
            key = _key(values, _SHAPING)
            if key not in priors:
                if len(priors) > 4 * len(key):
                    priors.clear()
                target = self._prior_target(values)
                priors[key] = target, log_normaliser(target)
            prior, below = priors[key]
            posterior = self._conditioned(prior, values)
            if len(posterior.gaussian.fixed_cells) == posterior.gaussian.size:
                above = Estimate(posterior.factor.log_values(posterior.gaussian.mean).sum(), 0.0)
            else:
                above = log_normaliser(posterior)
            marginal = self._gaussian_marginal(prior.gaussian, posterior.gaussian, values)
            return Estimate(
                float(marginal + above.value - below.value),
                float(np.hypot(above.stderr, below.stderr)),
            )

        return estimate


class Composite(Likelihood):
    """The sum over several data on one grid, taken as independent and worked in threads."""

    def __init__(self, parts: Sequence[Data], tolerance: float) -> None:
        super().__init__(parts[0], tolerance)
        self._parts = [Likelihood(part, tolerance, self) for part in parts]

    def _each(self, method: Callable[[Likelihood, Values], Any], values: Values) -> list[Any]:
        return parallel.run([parallel.task(method, part, values) for part in self._parts])

    def with_slopes(self, values: Values) -> tuple[float, Values]:
        parallel.advance()
        self.prior(values)  # Once, before the threads need it.
        heights, slopes = zip(*self._each(Likelihood.with_slopes, values), strict=True)
        return sum(heights), {
            name: np.sum([part[name] for part in slopes], axis=0) for name in slopes[0]
        }

    def correction(self, values: Values) -> float:
        self.prior(values).correction  # noqa: B018 (likewise)
        return sum(self._each(Likelihood.correction, values))


def _key(values: Values, names: tuple[str, ...]) -> bytes:
    return b"".join(values[name].tobytes() for name in names)
