"""The prior and the noise: what the user states, and estimates for the rest."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from bigcsn.arrays import Array
from bigcsn.parallel import Execution
from bigcsn.seismic.fitting.maximum_likelihood import JointFit, fit_logs, shown_moments
from bigcsn.seismic.fitting.section import Section
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.prior.moments import PriorMoments, match_moments
from bigcsn.seismic.prior.parameters import Prior
from bigcsn.seismic.survey import Survey
from bigcsn.seismic.ties.residuals import fit_noise
from bigcsn.seismic.wells.statistics import LogMoments

Parameters: TypeAlias = tuple[Prior, PriorMoments, Noise]
_USUAL_EVALUATIONS, _USUAL_NOISE_STEPS = 100, 8  # That those fits count for a progress bar.


def estimate_parameters(
    survey: Survey,
    departures: Array,
    grid: tuple[int, ...],
    execution: Execution,
    *,
    skew: bool,
    rough: bool = False,
) -> Parameters:
    """Fit the prior to the logs' (well, time, variable) `departures`, and the noise to the ties.

    A skew prior holds on its `grid` alone. If `rough`, only its moments need to be right.
    """
    stated = {name: value for name, value in survey.stated.prior.items() if skew or name != "gamma"}
    estimated: dict[str, Any] = {"gamma": 0 * survey.flat.trend[0]}
    if "range_traces" not in stated:
        estimated["range_traces"] = survey.stacks.range_traces
    if survey.logs is not None:
        logs = LogMoments.of(departures)
        estimated |= {"cov": logs.cov, "range_samples": logs.range_samples}
        if skew:  # A layer that is carried to the wrong time is skew too, so the rock must agree.
            estimated["gamma"] = np.where(logs.gamma * survey.logs.gamma > 0, logs.gamma, 0)
    wanted, noise = Prior(**(estimated | stated)), None
    fitted = [name for name in estimated if name not in stated and (skew or name != "gamma")]
    if survey.stated.fit == "wells":
        with execution.stage("Fitting prior", _USUAL_EVALUATIONS):
            found = fit_logs(departures, wanted, {*fitted} - {"range_traces"})
        shown = shown_moments(*found, execution)
        wanted = _taking(wanted, replace(shown, range_traces=wanted.range_traces), fitted)
    elif survey.stated.fit == "joint":
        wanted, noise = _fit_jointly(survey, wanted, fitted, execution)
    if rough and stated.keys() <= {"gamma"}:  # Every moment would be matched, so all are known.
        wanted = replace(wanted, gamma=0 * wanted.gamma)
    free = [name for name in fitted if name != "gamma"]
    prior, moments = match_moments(wanted, free, grid, execution, rough=rough)
    with execution.stage("Fitting noise", _USUAL_NOISE_STEPS):
        return prior, moments, noise or _noise(survey, moments.ranges[:-1])[0]


def _taking(prior: Prior, source: Prior, names: Collection[str]) -> Prior:
    return replace(prior, **{name: getattr(source, name) for name in names})


def _fit_jointly(
    survey: Survey, wanted: Prior, free: list[str], execution: Execution
) -> tuple[Prior, Noise]:
    """Fit the section through the first well, and give its moments and noise to the whole survey."""
    noise, free_noise = _noise(survey, wanted.range_traces)
    axis = int(np.argmax(survey.geometry.lateral))
    section = Section.through_well(
        survey, axis, replace(noise, range_traces=(noise.range_traces[axis],))
    )
    if section.grid[0] == 1:  # One trace tells no lateral range.
        free = [name for name in free if name != "range_traces"]
    elif "range_traces" not in survey.stated.noise:
        free_noise.append("range_traces")

    def across(fitted: tuple[float, ...], before: tuple[float, ...]) -> tuple[float, ...]:
        """Keep the other axis in its proportion to the section's."""
        return tuple(fitted[0] * (one / before[axis] if before[axis] else 1) for one in before)

    start = replace(wanted, range_traces=(wanted.range_traces[axis],), mu=None)
    with execution.stage("Fitting prior", _USUAL_EVALUATIONS):
        found = JointFit.of(section, start, free, free_noise)
    shown = shown_moments(found.prior, section.grid, execution)
    shown = replace(shown, range_traces=across(shown.range_traces, wanted.range_traces))
    noise = replace(found.noise, range_traces=across(found.noise.range_traces, noise.range_traces))
    return _taking(wanted, shown, free), noise


def _noise(survey: Survey, range_traces: tuple[float, ...]) -> tuple[Noise, list[str]]:
    """Give the noise, and name the fields of it that came from the ties.

    A tie says nothing of the lateral range. With the one that the prior shows, averaging over traces
    buys no confidence, so the bands do not lean on a guess.
    """
    stated, wavelets = dict(survey.stated.noise), survey.tie.wavelets
    if len(wavelets) == 1:
        stated["range_stacks"] = 0.0
    start = replace(Noise("wavelet", np.ones(len(wavelets)), range_traces), **stated)
    in_time = "white_share" if start.model == "wavelet" else "range_samples"
    free = [name for name in ("sd", "range_stacks", in_time) if name not in stated]
    return fit_noise(survey.noise_matches, wavelets, start, free), free
