"""Fit the candidate models, cross-validate them, and choose one."""

from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.mapping.choice import UNAIDED, ModelChoice
from bigcsn.mapping.data import MapData
from bigcsn.mapping.faults import require_fittable
from bigcsn.mapping.fit_file import FitFile, kriging_keys
from bigcsn.mapping.matern_model import MaternEstimator, MaternModel
from bigcsn.mapping.model import Estimator, MapModel
from bigcsn.mapping.options import FitOptions
from bigcsn.mapping.scores import Scores, cross_validate, scored_rows
from bigcsn.mapping.skew_model import USUAL_EVALUATIONS, SkewEstimator, SkewModel
from bigcsn.mapping.standard_error import standard_error
from bigcsn.mapping.trend import learn_trend
from bigcsn.points.fitting import FEW_SAMPLES, FIT_STEPS, ParameterDraws
from bigcsn.points.mode import Specification
from bigcsn.points.observed import Observed
from bigcsn.points.posterior import MOST_EXACT
from bigcsn.points.summary import parameter_table

_CLEAR_LEAD = 1.65  # Standard errors. A model that is no better leads by so much one time in 20.
_WORST_RHAT = 1.2  # Beyond this two runs of draws disagree enough to move an interval's ends.


def select_model(
    data: MapData, options: FitOptions, execution: parallel.Execution
) -> tuple[MapData, MapModel, MaternModel, FitFile]:
    """Return the data with their trend, the chosen model, the best Matérn field, and the record of both."""
    samples, known = data.samples, data.samples.covariates[~data.samples.empty]
    require_fittable(data, options)
    candidates = _candidates(data, options)
    first = next(iter(candidates.values()))
    assert isinstance(first, MaternEstimator)
    with (
        execution.stage("Weighing covariates", 1) if known.names else nullcontext(),
        parallel.one_thread(),
    ):
        trend, notes = learn_trend(data.observed, known, first.spec, samples.axis_names)
    data = replace(data, trend=trend)
    observed, estimates, notes = (
        data.observed,
        _fitted(candidates, data, execution),
        [*samples.notes, *notes],
    )
    ruled_out = "--with" if samples.others else f"--model {options.model}"
    skew = estimates.get("skew", f"{ruled_out} rules it out")
    if isinstance(skew, str) and "skew" in candidates:
        del candidates["skew"]
        if options.model == "skew":
            raise InputError(f"{samples.source}: the skew field cannot be fitted, since {skew}")
        notes.append(f"The paper's skew field was not tried, since {skew}.")
    models = {
        name: one.condition(estimates[name], data, execution) for name, one in candidates.items()
    }
    scores = {name: cross_validate(model, observed) for name, model in models.items()}
    # Losses are correlated in the directions in which the most general model's field is.
    metric = estimates[next(iter(models))].ensemble.search_metric
    places = observed.places[scored_rows(len(observed))] @ metric.T

    # Kriging half a limit, or an indicator, is no model of such data. It is there to compare with.
    baseline = observed.is_binary or not observed.measured.all()
    eligible = [name for name in models if name != "kriging" or not baseline]
    eligible = [options.model] if options.model in models and not samples.others else eligible
    chosen, reason = _choose(scores, eligible, places)
    best = chosen
    if chosen == "skew":
        best = _choose(scores, [name for name in models if name != "skew"], places)[0]

    fallback, axis_names = models[best], data.projection.names(samples.axis_names)
    assert isinstance(fallback, MaternModel)
    with parallel.one_thread():
        parameters = parameter_table(
            estimates[best], observed, axis_names, trend.names, list(samples.others)
        )
    if isinstance(joint := models.get("cokriging"), MaternModel):
        rows = scored_rows(len(observed))
        with parallel.one_thread():
            scores[UNAIDED] = Scores.of(
                joint.leave_one_out(rows, unaided=True), observed[rows], observed.is_binary
            )
        notes.append(_what_others_add(scores, list(samples.others)))
    choice = ModelChoice(
        chosen=chosen,
        best=best,
        reason=reason,
        model=fallback.ensemble,
        projection=data.projection,
        covariate_names=list(samples.covariates.names),
        scores={name: score.as_dict() for name, score in scores.items()},
        scored=len(places),
        parameters=parameters,
        notes=notes + _cautions(estimates[best], fallback.posterior.observed, parameters),
        terms=trend.terms,
        other_names=list(samples.others) if best == "cokriging" else [],
        time="dates" if samples.dated else "numbers" * samples.timed,
    )
    if isinstance(skew, str):
        plainest = "kriging" if "kriging" in estimates else best
        keys = kriging_keys(estimates[plainest].ensemble, data, skew, exact=plainest == "kriging")
        return data, models[chosen], fallback, FitFile(keys, None, choice)
    if chosen != "skew":
        return data, models[chosen], fallback, FitFile(vars(skew.rough), None, choice)
    with execution.stage("Profiling", USUAL_EVALUATIONS):
        fit = skew.fit()
    model = SkewModel(data, fit.field, fit, observed.has_floor)
    return data, model, fallback, FitFile(vars(fit), fit, choice)


def _fitted(
    candidates: dict[str, Estimator], data: MapData, execution: parallel.Execution
) -> dict[str, Any]:
    names = sorted(candidates, key=lambda name: name != "skew")  # Its one long task starts first.
    tasks = [candidates[name].fit(data) for name in names]
    serial = len(data.observed) <= FEW_SAMPLES and not data.samples.others
    found = parallel.run(tasks, execution, "Fitting", FIT_STEPS * len(tasks), serial=serial)
    return dict(zip(names, found, strict=True))


def _candidates(data: MapData, options: FitOptions) -> dict[str, Estimator]:
    """Give the models to try, by name, with the most general first and the skew field last.

    One that is asked for stands alone. But the skew field needs another for points off its grid.
    """
    observed, model, seed = data.observed, options.model, options.seed
    tied = options.tied or data.projection.globe
    general = Specification(tied=tied, noise=options.noise)
    specs = {"transformed": general, "matern": replace(general, transformed=False)}
    lows, highs = general.scale(observed).limits(observed)
    if model == "matern" or options.gaussian or options.noise or observed.is_binary:
        del specs["transformed"]
    elif model == "skew" or (lows < highs).any() or len(observed) > MOST_EXACT:
        del specs["matern"]  # Here it would be slow, and it is all but a special case.
    arguments = {
        "gamma": 0.0 if options.gaussian else None,
        "ranges": "tied" if options.tied else None,
        "noise": options.noise,
        "seed": seed,
    }
    limits = () if model == "skew" else (options.most_skew_work, options.skew_if_scattered)
    matern = {name: MaternEstimator(spec, seed) for name, spec in specs.items()}
    matern["kriging"] = MaternEstimator(
        replace(general, exponential=True), seed, model != "kriging"
    )
    tried: dict[str, Estimator] = {**matern, "skew": SkewEstimator(arguments, *limits)}
    if data.samples.others and model != "skew":
        # Co-kriging is of the most general model, or the one asked for, and is compared with that alone.
        name = model if model in tried else next(iter(specs))
        return {"cokriging": replace(matern[name], joint=True), name: matern[name]}
    wanted = {"auto": list(tried), "skew": [*specs, "skew"]}.get(model, [model])
    return {name: tried[name] for name in wanted}


def _choose(scores: dict[str, Scores], names: list[str], places: Array) -> tuple[str, str]:
    """Keep the first of `names` unless another clearly beats it, and then take the best. Say why."""

    def lead(name: str, rival: str) -> float:
        gains = scores[rival].losses - scores[name].losses
        with parallel.one_thread():
            return gains.mean() / max(standard_error(gains, places), 1e-300)

    first, *others = names
    measure = "log score" if scores[first].errors is None else "CRPS"
    ranked = sorted(scores, key=lambda name: scores[name].losses.mean())
    leads = {name: lead(name, first) for name in ranked if name in others}
    if any(ahead > _CLEAR_LEAD for ahead in leads.values()):
        best = next(iter(leads))
        margin = f"{leads[best]:.1f} standard errors"
        return best, f"Its {measure} is the best, {margin} ahead of the most general model's."
    if ranked[0] == first and len(ranked) > 1:
        margin = f"{lead(first, ranked[1]):.1f} standard errors"
        return first, f"Its {measure} is the best, {margin} ahead of the next."
    if not others:
        return first, "It is the one that these data and settings allow."
    margin = f"{_CLEAR_LEAD:g} standard errors"
    return first, f"It is the most general, and no other's {measure} is {margin} better."


def _what_others_add(scores: dict[str, Scores], names: list[str]) -> str:
    aided, alone, unaided = (one.losses.mean() for one in scores.values())
    if scores[UNAIDED].errors is None:
        measure, changes = "log score", [f"{alone - loss:+.2f}" for loss in (aided, unaided)]
    else:
        measure, changes = "CRPS", [f"{loss / alone - 1:+.0%}" for loss in (aided, unaided)]
    return (
        f"With {', '.join(names)}, the {measure} changes by {changes[0]} at a place where they are known, "
        f"and by {changes[1]} where they are not."
    )


def _cautions(
    fitted: ParameterDraws, observed: Observed, parameters: dict[str, list[float]]
) -> list[str]:
    notes = []
    if fitted.samples < len(observed):
        noun = "values" if observed.others else "samples"
        notes.append(f"The parameters are from {fitted.samples:,} of the {noun}; the maps use all.")
    if rough := [name for name, row in parameters.items() if row[-1] > _WORST_RHAT]:
        notes.append(
            f"Two runs of draws differ on {', '.join(rough)}, so those intervals are rough."
        )
    return notes
