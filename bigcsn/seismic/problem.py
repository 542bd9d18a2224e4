"""An inversion's problem: all that its posterior depends on."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.parallel import THREADS
from bigcsn.seismic.apart import Apart
from bigcsn.seismic.background.volume import Background
from bigcsn.seismic.data_errors import DataErrors
from bigcsn.seismic.fitting.estimate import Parameters, estimate_parameters
from bigcsn.seismic.geometry import Geometry
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.prior.moments import PriorMoments
from bigcsn.seismic.prior.parameters import Prior
from bigcsn.seismic.stacks import Stacks
from bigcsn.seismic.survey import Survey
from bigcsn.seismic.trace import FACTOR_STEPS, TraceModel
from bigcsn.seismic.wells.statistics import LogMoments
from bigcsn.seismic.wells.well import Well
from bigcsn.volumes import BlockCache, Cube, Volume, traces_of


@dataclass(frozen=True, eq=False)
class Problem:
    """A survey with its background, prior and noise: m = background + its error + the prior's field.

    `moments` are those that the prior shows. It was fitted to `departures`, over (well, time,
    variable), and was free to be `skew` or not. `wavelet_sds` are of their log scale and their phase.
    """

    survey: Survey
    background: Background
    prior: Prior
    moments: PriorMoments
    noise: Noise
    departures: Array
    skew: bool
    wavelet_sds: tuple[float, float] = (0.0, 0.0)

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
        gain_sd = survey.conditioning.gain_doubt if survey.conditioning else 0.0
        sds = math.hypot(survey.wavelet_sd, gain_sd), survey.wavelet_sd
        problem = cls(survey, survey.flat, *found, departures, skew, sds)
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
        return TraceModel(self.survey.forward_about(self.background.trend), self.prior, self.noise)

    @cached_property
    def apart(self) -> Apart:
        """The errors that are drawn apart. The noise's own level is that at the wells that gave it."""
        survey = self.survey
        if (noise := survey.conditioning.noise if survey.conditioning else None) and survey.wells:
            at = [survey.all_wells[index].long.middle for index in survey.wavelet_wells]
            level = np.log(np.mean(np.exp(2 * noise.at(np.array(at))))) / 2
            noise = replace(noise, values=noise.values - level * ("sd" not in survey.stated.noise))
        return Apart(
            survey, self.background, DataErrors(self.gaussian.trace, noise), self.wavelet_sds
        )

    @property
    def seismic(self) -> Cube:
        """The amplitudes that the solvers take: with missing samples filled, and added noise damped."""
        amplitudes = self.stacks.amplitudes
        if self.survey.conditioning is None:
            return amplitudes
        return Volume(self.geometry.lateral, amplitudes.shape[-2:], self.seismic_at)

    def seismic_at(self, traces: Array) -> Array:
        """Read those at flat indices."""
        amplitudes, data = self.stacks.at(traces), self.apart.data
        if self.survey.conditioning is None or not data.affect(traces, amplitudes):
            return amplitudes
        background = traces_of(self.background.mean, self.geometry.lateral, traces)
        expected = data.trace.forward.synthetic(background).astype(amplitudes.dtype)
        return expected + data.repaired(traces, amplitudes, amplitudes - expected)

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
        """A near problem that each block solves alone: with the prior's lateral ranges in the noise."""
        return self._with_same_traces(
            noise=replace(self.noise, range_traces=self.prior.range_traces)
        )

    def _with_same_traces(self, **changes: Any) -> "Problem":
        """Change what a trace's algebra does not depend on, and keep that, since it is costly."""
        other = replace(self, **changes)
        vars(other)["trace"] = self.trace
        vars(other.gaussian)["trace"] = self.gaussian.trace
        return other
