"""The model's parameters: those that the project file gives, and estimates for the rest."""

from dataclasses import replace
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.inversion.read.inputs import Inputs
from bigcsn.inversion.read.validation import per_axis
from bigcsn.parallel import THREADS, Execution
from bigcsn.seismic.estimates import LogMoments
from bigcsn.seismic.fitting import JointFit, fit_logs, section_at_well, shown_moments
from bigcsn.seismic.forward import VARIABLES
from bigcsn.seismic.marginals import match_moments
from bigcsn.seismic.model import Model
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.prior import Prior
from bigcsn.seismic.residuals import fit_noise


def choose_model(
    inputs: Inputs,
    *,
    skew: bool,
    execution: Execution = THREADS,
    departures: Array | None = None,
    grid: tuple[int, ...] | None = None,
) -> Model:
    """The model for the survey's grid, or for the given `grid` of a tile.

    `departures` are the logs' from the background, over (well, time, variable). By default they are
    from that of the inputs.
    """
    given, survey, reference = inputs.given.prior, inputs.survey, inputs.reference
    if departures is not None:
        volume = reference.background_volume
        wells = zip(reference.wells, departures, strict=True)
        reference = replace(
            reference, wells=tuple(replace(w, logs=volume[w.cells] + d) for w, d in wells)
        )
    logs = LogMoments.of(reference) if survey.wells else None
    stated: dict[str, Any] = {}
    if given.cov is not None:
        stated["cov"] = np.array(given.cov)
    if given.range_traces is not None:
        stated["range_traces"] = per_axis("prior.range_traces", given.range_traces, survey)
    if given.range_ms is not None:
        stated["range_samples"] = given.range_ms / inputs.axes.interval_ms
    estimated: dict[str, Any] = {}
    if given.range_traces is None:
        estimated["range_traces"] = inputs.seismic_ranges
    gamma = np.zeros(len(VARIABLES))
    if logs is not None:
        estimated |= {"cov": logs.cov, "range_samples": logs.range_samples}
        if skew and inputs.logs is not None:
            # A layer that is carried to the wrong time is skew too. The rock itself must agree.
            gamma = np.where(logs.gamma * inputs.logs.gamma > 0, logs.gamma, 0)
    if skew and given.gamma is not None:
        gamma = np.array(given.gamma)
    mu = None if given.mu is None else np.array(given.mu)
    wanted = Prior(gamma=gamma, mu=mu, **(estimated | stated))
    free = [name for name in estimated if name not in stated]
    fitted = [*free, "gamma"] if skew and given.gamma is None else free
    noise = None
    if inputs.given.fit.method == "wells":
        shown = shown_moments(
            *fit_logs(reference, wanted, set(fitted) - {"range_traces"}), execution
        )
        wanted = _taking(wanted, replace(shown, range_traces=wanted.range_traces), fitted)
    elif inputs.given.fit.method == "joint":
        wanted, noise = _fit_jointly(inputs, wanted, fitted, execution)
    if not wanted.gamma.any():  # It is then the same in every cell.
        grid = (1,) * len(survey.grid)
    prior, marginals = match_moments(wanted, free, grid or survey.grid, execution)
    return Model(prior, marginals, noise or _choose_noise(inputs, marginals.ranges[:-1])[0])


def _taking(prior: Prior, source: Prior, names: list[str]) -> Prior:
    return replace(prior, **{name: getattr(source, name) for name in names})


def _fit_jointly(
    inputs: Inputs, wanted: Prior, free: list[str], execution: Execution
) -> tuple[Prior, Noise]:
    """The moments that the section's fitted prior shows, and its noise, for the whole survey."""
    section, axis = section_at_well(inputs.reference, inputs.given.fit.traces)
    noise, free_noise = _choose_noise(inputs, wanted.range_traces)
    if section.grid[0] == 1:  # One trace tells no lateral range.
        free = [name for name in free if name != "range_traces"]
    elif inputs.given.noise.range_traces is None:
        free_noise.append("range_traces")

    def along(ranges: tuple[float, ...]) -> tuple[float, ...]:
        return (ranges[axis],)

    def across(fitted: tuple[float, ...], before: tuple[float, ...]) -> tuple[float, ...]:
        """The other axis keeps its proportion to the section's."""
        return tuple(
            fitted[0] * (length / before[axis] if before[axis] else 1) for length in before
        )

    found = JointFit.of(
        section,
        replace(wanted, range_traces=along(wanted.range_traces), mu=None),
        replace(noise, range_traces=along(noise.range_traces)),
        free,
        free_noise,
    )
    shown = shown_moments(found.prior, section.grid, execution)
    shown = replace(shown, range_traces=across(shown.range_traces, wanted.range_traces))
    noise = replace(found.noise, range_traces=across(found.noise.range_traces, noise.range_traces))
    return _taking(wanted, shown, free), noise


def _choose_noise(inputs: Inputs, range_traces: tuple[float, ...]) -> tuple[Noise, list[str]]:
    """The noise, and which of its fields came from the ties."""
    given, survey = inputs.given.noise, inputs.survey
    stacks = len(survey.wavelets)
    fields: dict[str, Any] = {
        "sd": None if given.sd is None else np.resize(given.sd, stacks),
        "range_stacks": given.range_stacks if stacks > 1 else 0.0,
    }
    if given.model == "wavelet":
        fields["white_share"] = given.white_share
    else:
        interval_ms = inputs.axes.interval_ms
        fields["range_samples"] = None if given.range_ms is None else given.range_ms / interval_ms
    # A tie says nothing of the noise's lateral range. With the one that the prior shows, averaging over
    # traces buys no confidence, so the intervals do not lean on a guess.
    if given.range_traces is not None:
        range_traces = per_axis("noise.range_traces", given.range_traces, survey)
    fixed = {name: value for name, value in fields.items() if value is not None}
    start = replace(Noise(given.model, np.ones(stacks), range_traces), **fixed)
    free = [name for name in fields if name not in fixed]
    return fit_noise(survey, inputs.ties, start, free) if inputs.ties else start, free
