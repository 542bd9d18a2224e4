"""An inversion's problem: all that its posterior depends on."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from bigcsn.arrays import Array
from bigcsn.parallel import THREADS
from bigcsn.seismic.background.volume import Background
from bigcsn.seismic.fitting.estimate import Parameters, estimate_parameters
from bigcsn.seismic.forward import Forward
from bigcsn.seismic.geometry import Geometry
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.prior.moments import PriorMoments
from bigcsn.seismic.prior.parameters import Prior
from bigcsn.seismic.stacks import Stacks
from bigcsn.seismic.survey import Survey
from bigcsn.seismic.trace import FACTOR_STEPS, TraceModel
from bigcsn.seismic.wells.statistics import LogMoments
from bigcsn.seismic.wells.well import Well
from bigcsn.volumes import BlockCache


@dataclass(frozen=True, eq=False)
class Problem:
    """A survey with its background, prior and noise: m = background + its error + the prior's field.

    `moments` are those that the prior shows. It was fitted to `departures`, over (well, time,
    variable), and was free to be `skew` or not.
    """

    survey: Survey
    background: Background
    prior: Prior
    moments: PriorMoments
    noise: Noise
    departures: Array
    skew: bool

    @classmethod
    def of(
        cls,
        survey: Survey,
        *,
        skew: bool,
        cache: BlockCache | None = None,
        window: tuple[int, ...] | None = None,
        rough: bool = False,
        remembered: Callable[[Callable[[], Parameters]], Parameters] = operator.call,
    ) -> "Problem":
        """Estimate all that the survey does not state.

        With a `cache` the background is worked out in every cell, which draws need. A skew prior is
        for a tile's `window` of traces, if one is given. A `rough` one is good for its moments alone.
        `remembered` may give the parameters of an earlier try, in place of calling for new ones.
        """
        between = survey.between_wells if survey.needs_layers else None
        execution = THREADS if cache is None else cache.execution
        with execution.stage("Kriging wells", 2 * len(survey.wells)):
            departures = (between or survey).departures
        grid = (*(window or survey.geometry.lateral), survey.geometry.grid[-1])
        options = {"skew": skew, "rough": rough}
        found = remembered(
            partial(estimate_parameters, survey, departures, grid, execution, **options)
        )
        problem = cls(survey, survey.flat, *found, departures, skew)
        if between is None:
            return problem
        with execution.stage("Solving a trace", FACTOR_STEPS):
            _ = (trace := problem.gaussian.trace).resolved_root
        return problem._with_same_traces(background=between.background(trace, cache))

    def without(self, index: int, *, rough: bool = False) -> "Problem":
        """Pose the problem again as if that well had never been drilled."""
        return Problem.of(self.survey.without(index), skew=self.skew, rough=rough)

    @property
    def stacks(self) -> Stacks:
        return self.survey.stacks

    @property
    def geometry(self) -> Geometry:
        return self.survey.geometry

    @property
    def wells(self) -> tuple[Well, ...]:
        return self.survey.wells

    @property
    def offset(self) -> Array:
        """The prior's mean less the background, on average over the cells."""
        return self.moments.offset(self.prior)

    @cached_property
    def logs(self) -> LogMoments | None:
        """The moments of the departures, if there are wells."""
        return LogMoments.of(self.departures) if self.wells else None

    @cached_property
    def trace(self) -> TraceModel:
        """One trace, with the prior's factors left out."""
        angles, wavelets = self.stacks.angles_degrees, self.survey.tie.wavelets
        forward = Forward.about(self.background.trend, angles, wavelets)
        return TraceModel(forward, self.prior, self.noise)

    @property
    def gaussian(self) -> "Problem":
        """The problem under the Gaussian prior that has this one's mean, covariance and ranges."""
        return self._gaussian if self.prior.is_skew else self

    @cached_property
    def _gaussian(self) -> "Problem":
        prior = self.moments.gaussian(self.prior)
        return replace(self, prior=prior, moments=PriorMoments.of(prior, self.geometry.grid))

    @property
    def portable(self) -> "Problem":
        """The problem without what only a blind test needs, for a worker or a checkpoint."""
        return self._with_same_traces(survey=replace(self.survey, untied=None))

    @property
    def by_traces(self) -> "Problem":
        """A near problem that each block solves alone: with the prior's lateral ranges in the noise.

        It leaves out the background's error.
        """
        noise = replace(self.noise, range_traces=self.prior.range_traces)
        return self._with_same_traces(noise=noise, background=replace(self.background, error=None))

    def _with_same_traces(self, **changes: Any) -> "Problem":
        """Change what a trace's algebra does not depend on, and keep that, since it is costly."""
        other = replace(self, **changes)
        vars(other)["trace"] = self.trace
        vars(other.gaussian)["trace"] = self.gaussian.trace
        return other
