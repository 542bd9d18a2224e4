"""Notes and warnings about a run's model and its plan."""

from itertools import combinations

import numpy as np

from bigcsn.gaussian.correlation import correlation_of
from bigcsn.inversion.assess.summary import Parameters
from bigcsn.inversion.model.background import has_error, is_fitted
from bigcsn.inversion.model.stage import Modelled
from bigcsn.inversion.plan.job import Job
from bigcsn.inversion.run.stage import Sampled
from bigcsn.seismic.exact import Exact
from bigcsn.seismic.forward import VARIABLES
from bigcsn.seismic.gaps import large_gaps
from bigcsn.unsaid import Unsaid

_SKEWNESS_SHORTFALL = 0.5
_NOTABLE_WIDENING = 0.05
_WRONG_SD, _WRONG_CORRELATION, _CLEAR_GAMMA = 1.5, 0.6, 0.5


def notes(modelled: Modelled) -> list[str]:
    model, inputs, logs, found = modelled.model, modelled.job.inputs, modelled.logs, []
    if inputs.post_stack:
        found.append(
            "Seismic at zero angle resolves P-impedance alone. Vs, density, and Vp's share of the "
            "impedance come from the prior: the background, and how the logs go together."
        )
    if (
        modelled.job.settings.skew
        and inputs.given.prior.gamma is None
        and not model.prior.gamma.any()
    ):
        found.append("The logs show no clear skewness, so gamma is 0 and the prior is Gaussian.")
    if model.prior.gamma.any() and logs is not None:
        found += [
            f"The logs of {name} have skewness {wanted:.2f} and the prior has {given:.2f}: "
            "spatial correlation caps the skewness that this model can give."
            for name, wanted, given in zip(
                VARIABLES, logs.skewness, model.marginals.skewness, strict=True
            )
            if abs(wanted - given) > _SKEWNESS_SHORTFALL
        ]
    if missing := np.sum(~inputs.survey.live):
        how = "This is exact."
        if model.noise.range_traces != model.prior.range_traces:
            how = "As prior and noise differ in lateral range, this is an approximation."
        elif large_gaps(inputs.survey.live).any():
            how = "Far inside a wide gap, this is an approximation."
        found.append(
            f"{missing:,} missing traces are predicted from their neighbours, with wider intervals. {how}"
        )
    closed_form = modelled.job.plan.stored is not None and not model.prior.gamma.any()
    if closed_form and Exact.of(modelled.survey, model).windowed:
        found.append(
            "Prior and noise differ in lateral range, so each trace's summary is from the traces within "
            "three ranges of it, or 32 traces at most."
        )
    return found + inputs.notes


def background_notes(modelled: Modelled, parameters: Parameters) -> list[str]:
    inputs, found = modelled.job.inputs, []
    if inputs.first_format:
        found.append(
            "An earlier bigcsn began this run, so it goes on with that model: a background that is "
            "flat in time, and none of its error in the bands. A new run would follow the layers."
        )
    elif is_fitted(inputs) and not has_error(inputs) and inputs.given.background.error_sd is None:
        found.append(
            "The background fits the wells, and prior.cov is given, so the bands add nothing for the "
            "background's error between them. Set background.error_sd if prior.cov does not cover it."
        )
    if is_fitted(inputs) and len(inputs.survey.wells) > 1:
        found.append(
            "The given background fits the wells, so where one is left out, a background from the "
            "other wells stands in for it."
        )
    if (doubt := parameters.wavelet_doubt) and doubt.band_widening > _NOTABLE_WIDENING:
        found.append(
            f"The wells fix the wavelets' scale to {doubt.scale_sd:.0%} and their phase to "
            f"{doubt.phase_sd_degrees:.0f} degrees. The bands leave that out, and would be up to "
            f"{doubt.band_widening:.0%} wider with it."
        )
    return found


def assumption(modelled: Modelled) -> str:
    """What sets the bands where no well tests them."""
    if modelled.model.error is None:
        return "that the earth strays from the background as far everywhere as the prior says"
    if modelled.job.inputs.given.background.error_sd is not None:
        return "that the background is off by the stated background.error_sd"
    return (
        "that the background's error is a share of the logs' own spread, which grows with distance, "
        "with the layers' relief, and as their seismic grows unlike the well's; background.error_sd "
        "sets another size"
    )


def plan_notes(job: Job) -> list[str]:
    found, plan, tiling = [], job.plan, job.plan.tiling
    if tiling.count > 1:
        core, window = (" x ".join(map(str, shape)) for shape in (tiling.core, tiling.window))
        found.append(
            f"The joint posterior does not fit a worker's memory, so its draws are an approximation: "
            f"{tiling.count:,} tiles of {core} traces, each inverted within {window} and joined to its "
            "neighbours."
            + " Those that an earlier bigcsn drew jump at the edges."
            * (job.inputs.began in (1, 2))
        )
    if plan.stored and isinstance(job.settings.draws, Unsaid):
        found.append(
            f"{job.settings.draws} draws a chain would not fit the disk, so this run samples as with "
            "--draws auto."
        )
    if plan.stored:
        found.append(
            f"The store keeps {plan.stored:,} draws a chain as realizations. The summary does not "
            "depend on their number."
        )
    elif plan.thin > 1:
        found.append(
            f"To keep within its size, the store has one draw in {plan.thin:,}. Summaries and "
            "diagnostics are of those."
        )
    return found


def imprecision(sampled: Sampled) -> str | None:
    error, wanted = (
        max((one.error for one in sampled.verdicts), default=0),
        sampled.job.settings.precision,
    )
    if error <= wanted:
        return None
    return (
        f"Sampling stopped at its limit with a Monte Carlo error of {error:.2g} sd, and {wanted:g} was "
        "wanted. Use more chains, or a weaker gamma."
    )


def contradictions(modelled: Modelled) -> list[str]:
    """Where the prior, given or fitted, is not what the logs show."""
    model, inputs, logs, found = modelled.model, modelled.job.inputs, modelled.logs, []
    if logs is None:
        return []
    ratios = model.prior.sd * model.marginals.sd / logs.sd
    for name, ratio, gamma, skewness in zip(
        VARIABLES, ratios, model.prior.gamma, logs.skewness, strict=True
    ):
        if name not in logs.assumed and abs(np.log(ratio)) > np.log(_WRONG_SD):
            found.append(f"its sd of {name} is {ratio:.2g} times theirs")
        if abs(gamma) > _CLEAR_GAMMA and np.sign(gamma) * skewness < -_SKEWNESS_SHORTFALL:
            found.append(
                f"its gamma for {name} is {gamma:.2f} where their skewness is {skewness:.2f}"
            )
    shown, logged = correlation_of(model.marginals.cov), correlation_of(logs.cov)
    measured = [index for index, name in enumerate(VARIABLES) if name not in logs.assumed]
    found += [
        f"its correlation of {VARIABLES[pair[0]]} and {VARIABLES[pair[1]]} is {shown[pair]:.2f} "
        f"where theirs is {logged[pair]:.2f}"
        for pair in combinations(measured, 2)
        if abs(shown[pair] - logged[pair]) > _WRONG_CORRELATION
    ]
    remedy = (
        "Check [prior]"
        if inputs.given.fit.method == "moments"
        else 'Compare with fit.method = "moments"'
    )
    return [f"The prior contradicts the logs: {'; '.join(found)}. {remedy}."] if found else []
