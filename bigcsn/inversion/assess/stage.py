"""Putting the summary together."""

import math
from dataclasses import dataclass
from importlib.metadata import version
from platform import python_version
from typing import Any

from bigcsn.inversion.assess import remarks, summary
from bigcsn.inversion.assess.blind_test import Prediction, predict_left_out
from bigcsn.inversion.assess.verdict import verdict
from bigcsn.inversion.assess.wavelet_doubt import wavelet_doubt
from bigcsn.inversion.assess.well_scores import against_gaussian, score_wells
from bigcsn.inversion.run.stage import Sampled

_PACKAGES = ("bigcsn", "numpy", "scipy", "numba", "dask", "xarray", "zarr", "segyio", "lasio")


@dataclass(frozen=True)
class Assessed:
    """`left_out` is per well, as from `predict_left_out`."""

    sampled: Sampled
    left_out: list[Prediction | None]
    summary: summary.Summary


def assess(sampled: Sampled) -> Assessed:
    job, parameters = sampled.job, _parameters(sampled)
    warning = sampled.convergence.warning or remarks.imprecision(sampled)
    inputs, settings, tiling = job.inputs, job.settings, job.plan.tiling
    left_out = predict_left_out(sampled)
    wells, comparison = score_wells(sampled, left_out), against_gaussian(sampled)
    diagnostics = summary.Diagnostics(
        **sampled.convergence.as_dict(), warning=warning, **_precision(sampled)
    )
    found = summary.Summary(
        format_version=summary.FORMAT_VERSION,
        title=inputs.title,
        synthetic=inputs.synthetic,
        grid=dict(job.layout.sizes),
        unknowns=math.prod(inputs.survey.model_shape),
        tiles=summary.Tiles(count=tiling.count, core=[*tiling.core], window=[*tiling.window]),
        verdict=verdict(diagnostics, wells, comparison, remarks.assumption(sampled)),
        warnings=[*filter(None, [warning]), *job.warnings, *remarks.contradictions(sampled)],
        notes=[
            *remarks.plan_notes(job),
            *remarks.notes(sampled),
            *remarks.background_notes(sampled, parameters),
        ],
        choices=inputs.choices,
        diagnostics=diagnostics,
        wells=wells,
        skew_against_gaussian=comparison,
        parameters=parameters,
        settings=summary.Options(
            **{k: getattr(settings, k) for k in ("prior", "method", "chains", "seed")},
            **_draws(sampled),
            fit=inputs.given.fit.method,
            memory_gb=job.execution.memory_gb,
            store_gb=job.execution.store_gb,
            bigcsn=version("bigcsn"),
        ),
        versions={"python": python_version(), **{name: version(name) for name in _PACKAGES}},
        project=inputs.project_text,
        post_stack=inputs.post_stack,
    )
    return Assessed(sampled, left_out, found)


def _draws(sampled: Sampled) -> dict[str, Any]:
    """The store has `draws // thin` a chain, whatever more went into the running sums."""
    settings, plan = sampled.job.settings, sampled.job.plan
    if not plan.stored:
        return {"draws": settings.count, "thin": plan.thin}
    thin = plan.thin if sampled.verdicts else 1
    return {"draws": plan.stored * thin, "thin": thin, "precision": settings.precision}


def _precision(sampled: Sampled) -> dict[str, Any]:
    if sampled.job.plan.stored is None:
        return {}
    return {
        "monte_carlo_error": max((verdict.error for verdict in sampled.verdicts), default=0.0),
        "summed_draws": max((verdict.length for verdict in sampled.verdicts), default=0),
    }


def _parameters(sampled: Sampled) -> summary.Parameters:
    model, inputs = sampled.model, sampled.job.inputs
    prior, noise, marginals = model.prior, model.noise, model.marginals
    interval_ms = inputs.axes.interval_ms
    located: dict[str, Any] = {} if prior.mu is None else {"mu": prior.mu.tolist()}
    in_time = {"range_ms": noise.range_samples * interval_ms}
    others: dict[str, Any] = {
        "background": sampled.setting.values,
        "wavelet_doubt": wavelet_doubt(sampled),
    }
    if layers := sampled.layers:
        ranges = zip(layers.range_traces, layers.ages.shape, strict=False)
        others["layers"] = summary.Layers(
            range_traces=[length for length, size in ranges if size > 1],
            mean_doubt=sampled.mean_doubt,
        )
    if logs := sampled.logs:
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
            mean_less_background=model.offset.tolist(),
            sd=(prior.sd * marginals.sd).tolist(),
            skewness=marginals.skewness.tolist(),
            range_traces=list(marginals.ranges[:-1]),
            range_ms=marginals.ranges[-1] * interval_ms,
        ),
        **{name: value for name, value in others.items() if value},
    )
