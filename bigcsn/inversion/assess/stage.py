"""Putting the summary together."""

import math
from collections.abc import Sequence
from importlib.metadata import version
from platform import python_version
from typing import Any

from bigcsn.inversion.assess import (
    change,
    conditioning,
    facies_scores,
    remarks,
    rock_scores,
    summary,
)
from bigcsn.inversion.assess.verdict import verdict
from bigcsn.inversion.assess.wavelet_doubt import wavelet_doubt
from bigcsn.inversion.assess.well_scores import against_gaussian, score_wells
from bigcsn.inversion.change import Changed
from bigcsn.inversion.earth import EarthAtWells
from bigcsn.inversion.groups import Totals
from bigcsn.inversion.plan.job import Job
from bigcsn.seismic.blind_test import Prediction
from bigcsn.seismic.posterior import Posterior, Quality
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.rock.study import POROSITY

_PACKAGES = ("bigcsn", "numpy", "scipy", "numba", "dask", "xarray", "zarr", "segyio", "lasio")


def assess(
    job: Job,
    problem: Problem,
    posterior: Posterior,
    blind: Sequence[Prediction | None],
    earth: EarthAtWells | None,
    changed: Changed | None,
    totals: Totals,
) -> summary.Summary:
    """Score and describe a solved problem."""
    inputs, tiling, quality = job.inputs, job.plan.tiling, posterior.quality
    parameters, diagnostics = _parameters(problem, totals.mean_doubt), _diagnostics(job, quality)
    wells = score_wells(problem, posterior, blind, tiling)
    comparison = against_gaussian(problem, posterior)
    answers = verdict(diagnostics, wells, comparison, problem)
    warnings = [
        *filter(None, [diagnostics.warning]),
        *job.warnings,
        *remarks.contradictions(problem),
    ]
    named: dict[str, Any] = {"residuals": conditioning.residuals(totals)}
    answers["residuals"] = conditioning.answer(named["residuals"])
    if done := conditioning.described(inputs, problem.survey):
        named["conditioning"] = done
    if changed is not None:
        named["change"] = change.described(changed)
        warnings += change.warnings(changed)
    if earth is not None:
        named["rock"], model = rock_scores.described(earth), earth.classifier.model
        warnings += model.notes
        if inputs.rock.facies:
            named["facies"] = facies_scores.described(inputs.rock.facies, earth)
            answers["facies"] = facies_scores.answer(named["facies"].left_out)
        if model.study.has(POROSITY):
            answers["porosity"] = rock_scores.answer(named["rock"].left_out.get("porosity"))
    elif inputs.rock.classified:
        warnings.append(
            "Facies and rock need the layers, which an earlier bigcsn did not find. Invert into a new folder."
        )
    return summary.Summary(
        format_version=summary.FORMAT_VERSION,
        title=inputs.title,
        synthetic=inputs.synthetic,
        grid=dict(job.run.layout.sizes),
        unknowns=math.prod(problem.background.mean.shape),
        tiles=summary.Tiles(count=tiling.count, core=[*tiling.core], window=[*tiling.window]),
        verdict=answers,
        warnings=warnings,
        notes=[
            *remarks.plan_notes(job),
            *remarks.prior_notes(problem),
            *quality.notes,
            *inputs.notes,
            *(job.record.notes if job.record else ()),
            *remarks.well_notes(problem, parameters.wavelet_doubt),
        ],
        choices=inputs.choices,
        diagnostics=diagnostics,
        wells=wells,
        skew_against_gaussian=comparison,
        parameters=parameters,
        settings=_options(job, quality),
        versions={"python": python_version(), **{name: version(name) for name in _PACKAGES}},
        project=inputs.project_text,
        post_stack=problem.stacks.post_stack,
        **named,
    )


def _diagnostics(job: Job, quality: Quality) -> summary.Diagnostics:
    error, wanted, warning = quality.monte_carlo_error, job.options.precision, None
    if error > wanted:
        warning = (
            f"Sampling stopped at its limit with a Monte Carlo error of {error:.2g} sd, and {wanted:g} "
            "was wanted. Use more chains, or a weaker gamma."
        )
    figures = quality.convergence.as_dict()
    figures["warning"] = quality.convergence.warning or warning
    if job.plan.by_moments:
        figures |= {"monte_carlo_error": error, "summed_draws": quality.summed_draws}
    if quality.sweeps:
        figures |= {"exact": False, "sweeps": quality.sweeps, "converged": not quality.unsettled_sd}
    if quality.unsettled_sd:
        figures["warning"] = (
            f"Expectation propagation has not converged: after {quality.sweeps} sweeps the means still "
            f"moved by {quality.unsettled_sd:.2g} sd. Use --draws auto, or a weaker gamma."
        )
    return summary.Diagnostics(**figures)


def _options(job: Job, quality: Quality) -> summary.Options:
    """Describe them so that the store has `draws // thin` a chain, whatever went into running sums."""
    options, plan = job.options, job.plan
    draws: dict[str, Any] = {"draws": options.count, "thin": plan.thin}
    if plan.by_moments and plan.draws:
        thin = plan.thin if quality.summed_draws else 1
        draws = {"draws": plan.draws * thin, "thin": thin, "precision": options.precision}
    return summary.Options(
        **{name: getattr(options, name) for name in ("prior", "method", "chains", "seed")},
        **draws,
        fit=job.inputs.given.fit.method,
        memory_gb=job.execution.memory_gb,
        store_gb=job.execution.store_gb,
        bigcsn=version("bigcsn"),
    )


def _parameters(problem: Problem, mean_doubt: float) -> summary.Parameters:
    prior, noise, moments = problem.prior, problem.noise, problem.moments
    interval_ms = problem.geometry.interval_ms
    located: dict[str, Any] = {} if prior.mu is None else {"mu": prior.mu.tolist()}
    in_time = {"range_ms": noise.range_samples * interval_ms}
    others: dict[str, Any] = {
        "background": problem.background.settings,
        "wavelet_doubt": wavelet_doubt(problem),
    }
    if layers := problem.survey.layers:
        ranges = zip(layers.range_traces, problem.geometry.cube, strict=True)
        others["layers"] = summary.Layers(
            range_traces=[length for length, size in ranges if size > 1], mean_doubt=mean_doubt
        )
    if logs := problem.logs:
        others["log_moments"] = summary.Moments(
            sd=logs.sd.tolist(),
            skewness=logs.skewness.tolist(),
            range_ms=logs.range_samples * interval_ms,
        )
    return summary.Parameters(
        prior=summary.Prior(
            gamma=prior.gamma.tolist(),
            cov=prior.cov.tolist(),
            range_traces=list(prior.range_traces),
            range_ms=prior.range_samples * interval_ms,
            **located,
        ),
        noise=summary.Noise(
            model=noise.model,
            sd=noise.sd.tolist(),
            range_traces=list(noise.range_traces),
            range_stacks=noise.range_stacks,
            **({"white_share": noise.white_share} if noise.model == "wavelet" else in_time),
        ),
        prior_moments=summary.Moments(
            mean_less_background=problem.offset.tolist(),
            sd=(prior.sd * moments.sd).tolist(),
            skewness=moments.skewness.tolist(),
            range_traces=list(moments.ranges[:-1]),
            range_ms=moments.ranges[-1] * interval_ms,
        ),
        **{name: value for name, value in others.items() if value},
    )
