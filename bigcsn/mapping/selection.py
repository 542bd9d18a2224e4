"""Fit the candidate models, cross-validate them, and choose one."""

import math
from dataclasses import replace

import numpy as np

from bigcsn import parallel
from bigcsn.errors import InputError
from bigcsn.mapping.choice import ModelChoice
from bigcsn.mapping.data import MapData
from bigcsn.mapping.fit_file import FitFile, kriging_keys
from bigcsn.mapping.matern_model import MaternEstimator, MaternModel
from bigcsn.mapping.model import Estimator, MapModel
from bigcsn.mapping.options import FitOptions
from bigcsn.mapping.scores import Scores, cross_validate
from bigcsn.mapping.skew_model import SkewEstimator
from bigcsn.points.fitting import ParameterDraws, Specification
from bigcsn.points.observed import Observed
from bigcsn.points.posterior import MOST_EXACT
from bigcsn.points.summary import parameter_table

_FEWEST_SAMPLES = 10  # And one for each covariate. With fewer, a fit would only repeat its priors.
_FEWEST_MEASURED = 3  # Values with two finite limits, to tell a level, a spread and a shape.
_CLEAR_LEAD = 2.0  # Standard errors. Choosing by less would mostly follow noise.
_WORST_RHAT = 1.2  # Beyond this the chains disagree enough to move an interval's ends.


def select_model(
    data: MapData, options: FitOptions, execution: parallel.Execution
) -> tuple[MapModel, MapModel, FitFile]:
    """Return the chosen model, the best Matérn field (often the same), and the record of both."""
    _require_usable(data, options)
    samples, observed, candidates = data.samples, data.observed, _candidates(data, options)
    # The skew field is one long task, so it starts first.
    tasks = {name: candidates[name].fit(data) for name in ("skew", *list(candidates)[:-1])}
    estimates = dict(zip(tasks, parallel.run([*tasks.values()], execution, "Fitting"), strict=True))
    skew, notes = estimates["skew"], list(samples.notes)
    if isinstance(skew, str):
        if options.model == "skew":
            raise InputError(f"{samples.source}: the skew field cannot be fitted, since {skew}")
        notes.append(f"The paper's skew field was not tried, since {skew}.")
        del candidates["skew"]
    models = {
        name: one.condition(estimates[name], data, execution) for name, one in candidates.items()
    }
    # Losses are correlated in the directions in which the field is.
    metric = estimates[next(iter(models))].ensemble.search_metric
    stretched = replace(observed, places=observed.places @ metric.T)
    scores = {name: cross_validate(model, stretched) for name, model in models.items()}

    # Kriging half a limit, or an indicator, is no model of such data. It is there to compare with.
    baseline = observed.is_binary or not observed.measured.all()
    eligible = [name for name in models if name != "kriging" or not baseline]
    eligible = [options.model] if options.model in models else eligible
    chosen, reason = choose(scores, eligible)
    best = chosen
    if chosen == "skew":
        best = choose(scores, [name for name in models if name != "skew"])[0]

    fallback, axis_names = models[best], data.projection.names(samples.axis_names)
    assert isinstance(fallback, MaternModel)
    with parallel.one_thread():
        parameters = parameter_table(estimates[best], observed, axis_names, samples.covariate_names)
    choice = ModelChoice(
        chosen=chosen,
        best=best,
        reason=reason,
        model=fallback.ensemble,
        projection=data.projection,
        covariate_names=list(samples.covariate_names),
        scores={name: score.as_dict() for name, score in scores.items()},
        scored=len(scores[best].losses),
        parameters=parameters,
        notes=notes + _cautions(estimates[best], observed, parameters),
    )
    kriging = estimates["kriging"].ensemble
    keys = kriging_keys(kriging, data, skew) if isinstance(skew, str) else vars(skew)
    return models[chosen], fallback, FitFile(keys, skew if chosen == "skew" else None, choice)


def _candidates(data: MapData, options: FitOptions) -> dict[str, Estimator]:
    """The models to try, by name, with the most general first and the skew field last."""
    observed, model, seed = data.observed, options.model, options.seed
    tied = options.tied or data.projection.globe
    general = Specification(tied=tied, noise=options.noise)
    specs = {"transformed": general, "matern": replace(general, transformed=False)}
    lows, highs = general.scale(observed).limits(observed)
    if model == "kriging":
        specs = {}
    elif model == "matern" or options.gaussian or options.noise or observed.is_binary:
        del specs["transformed"]
    elif model == "transformed" or (lows < highs).any() or len(observed) > MOST_EXACT:
        del specs["matern"]  # Here it would be slow, and it is all but a special case.
    arguments = {
        "gamma": 0.0 if options.gaussian else None,
        "ranges": "tied" if options.tied else None,
        "noise": options.noise,
        "seed": seed,
    }
    return {
        **{name: MaternEstimator(spec, seed) for name, spec in specs.items()},
        "kriging": MaternEstimator(replace(general, exponential=True), seed, model != "kriging"),
        "skew": SkewEstimator(arguments, math.inf if model == "skew" else options.most_skew_work),
    }


def choose(scores: dict[str, Scores], names: list[str]) -> tuple[str, str]:
    """Choose the first of `names`, unless another is clearly better. Returns it, and the reason."""
    first, *others = names
    measure = "log score" if scores[first].errors is None else "CRPS"
    ranked = sorted(scores, key=lambda name: scores[name].losses.mean())
    for name in (name for name in ranked if name in others):
        if (lead := scores[name].lead_over(scores[first])) > _CLEAR_LEAD:
            ahead = f"{lead:.1f} standard errors ahead of the most general model's"
            return name, f"Its {measure} is the best, {ahead}."
    if ranked[0] == first and len(ranked) > 1:
        lead = scores[first].lead_over(scores[ranked[1]])
        return first, f"Its {measure} is the best, {lead:.1f} standard errors ahead of the next."
    if not others:
        return first, "It is the one that these data and settings allow."
    margin = f"{_CLEAR_LEAD:g} standard errors"
    return first, f"It is the most general, and no other's {measure} is {margin} better."


def _cautions(
    fitted: ParameterDraws, observed: Observed, parameters: dict[str, list[float]]
) -> list[str]:
    notes = []
    if fitted.samples < len(observed):
        notes.append(
            f"The parameters are from {fitted.samples:,} of the samples; the maps use all."
        )
    if rough := [name for name, row in parameters.items() if row[-1] > _WORST_RHAT]:
        notes.append(f"The two chains differ on {', '.join(rough)}, so those intervals are rough.")
    return notes


def _require_usable(data: MapData, options: FitOptions) -> None:
    samples, observed = data.samples, data.observed
    name = f"{samples.source}: {samples.value_names[0]}"
    fewest = _FEWEST_SAMPLES + len(samples.covariate_names)
    if len(observed) < fewest:
        raise InputError(
            f"{name} has {len(observed)} values, too few to fit; give at least {fewest}"
        )
    bounded = np.isfinite(observed.lower) & np.isfinite(observed.upper)
    if bounded.sum() < _FEWEST_MEASURED:
        count = f"all but {bounded.sum()}" if bounded.any() else "all"
        raise InputError(
            f"{name}: {count} of the values are censored, so nothing tells their size; give at least "
            f"{_FEWEST_MEASURED} measured ones, or map presence and absence as 1 and 0"
        )
    if np.ptp(observed.ends) <= 1e-12 * np.abs(observed.ends).max():
        raise InputError(f"{name} is constant, so there is nothing to fit; check the column")
    for covariate, column in zip(samples.covariate_names, observed.covariates.T, strict=True):
        if np.ptp(column) <= 1e-12 * np.abs(column).max():
            raise InputError(
                f"{samples.source}: the covariate {covariate} is constant; leave it out"
            )
    if not np.ptp(observed.places, axis=0).all():
        raise InputError(
            f"{name} has values at one place along some axis; leave that coordinate out"
        )
    if observed.is_binary and (
        options.noise is not None or options.model in ("transformed", "kriging")
    ):
        raise InputError(
            f"{name} is presence and absence, which has one model; leave out --noise and --model"
        )
    if options.noise == 0:
        known = observed[observed.measured]
        if len(np.unique(np.c_[known.places, known.lower], axis=0)) > len(
            np.unique(known.places, axis=0)
        ):
            raise InputError(
                f"{name} has different values at one place, so it has noise; leave out --noise 0"
            )
