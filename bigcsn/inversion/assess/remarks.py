"""Notes and warnings about a run's model and its plan."""

from itertools import combinations

import numpy as np

from bigcsn.gaussian.correlation import correlation_of
from bigcsn.inversion.assess.summary import WaveletDoubt
from bigcsn.inversion.plan.job import Job
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.variables import VARIABLES
from bigcsn.unsaid import Unsaid

_SKEWNESS_SHORTFALL = 0.5  # About two standard errors of a usual log's.
_NOTABLE_WIDENING = 0.05  # Of the bands, by the doubt in the wavelets.
_FULL_WEIGHT = 0.95  # A well that counts for less in the wavelets is named.
# A ratio of sds, a difference of correlations and a gamma that chance would not give in a usual log.
_WRONG_SD, _WRONG_CORRELATION, _CLEAR_GAMMA = 1.5, 0.6, 0.5


def prior_notes(problem: Problem) -> list[str]:
    found = []
    if problem.stacks.post_stack:
        found.append(
            "Seismic at zero angle resolves P-impedance alone. Vs, density, and Vp's share of the "
            "impedance come from the prior: the background, and how the logs go together."
        )
    if problem.skew and "gamma" not in problem.survey.stated.prior and not problem.prior.is_skew:
        found.append("The logs show no clear skewness, so gamma is 0 and the prior is Gaussian.")
    if problem.prior.is_skew and problem.logs is not None:
        rows = zip(VARIABLES, problem.logs.skewness, problem.moments.skewness, strict=True)
        found += [
            f"The logs of {name} have skewness {wanted:.2f} and the prior has {given:.2f}: "
            "spatial correlation caps the skewness that this model can give."
            for name, wanted, given in rows
            if abs(wanted - given) > _SKEWNESS_SHORTFALL
        ]
    return found


def well_notes(problem: Problem, doubt: WaveletDoubt | None) -> list[str]:
    """Say how the wells have shaped the wavelets and the background's error."""
    survey, found = problem.survey, []
    if survey.untied is not None and survey.untied.search.shapes_wavelets:
        found += [
            f"Well {well.name!r} ties less well than another, so it counts {weight:.0%} as much in "
            "the wavelets."
            for well, weight in zip(survey.all_wells, survey.tie.weights, strict=True)
            if weight < _FULL_WEIGHT and well.gives_wavelets
        ]
    if survey.given and survey.is_made_from_wells and survey.stated.background.error_sd is None:
        effect = "so the bands add its error between them."
        if problem.background.error is None:
            effect = (
                "and prior.cov is given, so the bands add nothing for its error between them. Set "
                "background.error_sd if prior.cov does not cover that."
            )
        found.append(
            f"The given background is taken to be made from these wells, {effect} If it was made "
            "without them, set background.from_wells = false."
        )
    if doubt and doubt.band_widening > _NOTABLE_WIDENING and any(problem.wavelet_sds):
        found.append(
            f"The wells fix the wavelets' scale to {doubt.scale_sd:.0%} and their phase to "
            f"{doubt.phase_sd_degrees:.0f} degrees. That makes the bands up to "
            f"{doubt.band_widening:.0%} wider."
        )
    return found


def plan_notes(job: Job) -> list[str]:
    found, plan, tiling = [], job.plan, job.plan.tiling
    if tiling.count > 1 and plan.draws:
        core, window = (" x ".join(map(str, shape)) for shape in (tiling.core, tiling.window))
        found.append(
            f"The joint posterior does not fit a worker's memory, so its draws are an approximation: "
            f"{tiling.count:,} tiles of {core} traces, each inverted within {window} and joined to its "
            "neighbours."
        )
    if plan.by_moments and plan.draws and isinstance(job.options.draws, Unsaid):
        found.append(
            f"{job.options.draws} draws a chain would not fit the disk, so this run samples as with "
            "--draws auto."
        )
    if plan.by_moments and plan.draws:
        found.append(
            f"The store keeps {plan.draws:,} draws a chain as realizations. The summary does not "
            "depend on their number."
        )
    elif plan.thin > 1:
        found.append(
            f"To keep within its size, the store has one draw in {plan.thin:,}. Summaries and "
            "diagnostics are of those."
        )
    return found


def contradictions(problem: Problem) -> list[str]:
    """Warn where the prior, given or fitted, is not what the logs show."""
    logs, found = problem.logs, []
    if logs is None:
        return []
    ratios = problem.prior.sd * problem.moments.sd / logs.sd
    for name, ratio, gamma, skewness in zip(
        VARIABLES, ratios, problem.prior.gamma, logs.skewness, strict=True
    ):
        if name not in logs.assumed and abs(np.log(ratio)) > np.log(_WRONG_SD):
            found.append(f"its sd of {name} is {ratio:.2g} times theirs")
        if abs(gamma) > _CLEAR_GAMMA and np.sign(gamma) * skewness < -_SKEWNESS_SHORTFALL:
            found.append(
                f"its gamma for {name} is {gamma:.2f} where their skewness is {skewness:.2f}"
            )
    shown, logged = correlation_of(problem.moments.cov), correlation_of(logs.cov)
    measured = [index for index, name in enumerate(VARIABLES) if name not in logs.assumed]
    found += [
        f"its correlation of {VARIABLES[pair[0]]} and {VARIABLES[pair[1]]} is {shown[pair]:.2f} "
        f"where theirs is {logged[pair]:.2f}"
        for pair in combinations(measured, 2)
        if abs(shown[pair] - logged[pair]) > _WRONG_CORRELATION
    ]
    remedy = (
        "Check [prior]"
        if problem.survey.stated.fit == "moments"
        else 'Compare with fit.method = "moments"'
    )
    return [f"The prior contradicts the logs: {'; '.join(found)}. {remedy}."] if found else []
