"""Fit the candidate models, and choose one by cross-validation."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bigcsn import checks, parallel
from bigcsn.errors import InputError
from bigcsn.fields.gridding import Grid
from bigcsn.files.spatial import Samples
from bigcsn.fitting.result import Fit
from bigcsn.mapping.choice import MODELS, Choice, observed_of
from bigcsn.mapping.gridded import Gridded, beside
from bigcsn.mapping.places import Projection
from bigcsn.mapping.scores import Scores
from bigcsn.mapping.stand_in import gaussian_fit
from bigcsn.points import fitting
from bigcsn.points.description import describe
from bigcsn.points.observed import Observed
from bigcsn.points.posterior import MOST_EXACT, Posterior

_FEWEST_SAMPLES, _FEWEST_MEASURED = 10, 3
_MOST_SCORED = 5000
_CLEAR_LEAD = 2.0  # In standard errors. Choosing by less would mostly follow noise.
_WORST_RHAT = 1.2
# Cells times the square of a slice's: half a minute of the skew field's fit, and a few minutes.
QUICK_WORK, PATIENT_WORK = 3e7, 1.5e8


@dataclass(frozen=True)
class Wishes:
    """What the user has stated. `gaussian` rules out skewness of every kind."""

    model: str = "auto"
    gaussian: bool = False
    tied: bool = False
    noise: float | None = None
    seed: int = 0
    most_work: float = QUICK_WORK

    def __post_init__(self) -> None:
        checks.choice("model", self.model, MODELS)
        checks.whole_number("seed", self.seed, least=0)
        if self.noise is not None and checks.broadcast("noise", self.noise, (), "one variance") < 0:
            raise InputError("noise is negative; give a variance of 0 or more")
        if self.model == "transformed" and (self.gaussian or self.noise):
            raise InputError(
                "a transform has no gamma, nor a noise in the data's unit; leave those out"
            )


@dataclass(frozen=True, eq=False)
class Study:
    """`fit` is the skew field's, and holds the choice too. `posterior` is of the choice's model."""

    choice: Choice
    fit: Fit
    posterior: Posterior


def study(
    samples: Samples,
    projection: Projection,
    grid: Grid,
    wishes: Wishes,
    execution: parallel.Execution,
) -> Study:
    observed = observed_of(samples, projection)
    _require_usable(samples, observed, wishes)
    forms = _forms(observed, replace(wishes, tied=wishes.tied or projection.globe))
    data = {
        name: observed.substituted() if form.plain and wishes.model != "kriging" else observed
        for name, form in forms.items()
    }
    tasks = [fitting.fit(data[name], form, wishes.seed) for name, form in forms.items()]
    skew_task = parallel.task(_skew_fit, *map(parallel.shared, (samples, projection, grid, wishes)))
    skew, *found = parallel.run([skew_task, *tasks], execution, "Fitting")
    fits: dict[str, fitting.Fitted] = dict(zip(forms, found, strict=True))

    rows = np.sort(np.random.default_rng(0).permutation(len(observed))[:_MOST_SCORED])
    kind = {"binary": observed.is_binary, "floor": observed.is_never_negative}
    posteriors = {
        name: Posterior.of(fits[name].model, data[name], wishes.seed, execution) for name in forms
    }
    scores = {
        name: Scores.of(one.each_left_out(rows), observed[rows], **kind)
        for name, one in posteriors.items()
    }
    # Half a limit, or an indicator, is no model of such data. It is there to compare with.
    baseline = observed.is_binary or not observed.measured.all()
    eligible = [name for name in forms if name != "kriging" or not baseline]
    best, reason = _pick(scores, [wishes.model] if wishes.model in forms else eligible)
    chosen, notes = best, list(samples.notes)
    if isinstance(skew, Fit):
        points = beside(grid, projection, samples.points[~samples.empty][rows])
        with parallel.one_thread():
            law = Gridded.of(samples, projection, grid).each_left_out(
                skew, points, observed.lower[rows]
            )
        scores["skew"] = Scores.of(law, observed[rows], **kind).charged(
            skew.free_parameters / len(observed)
        )
        chosen, reason = _pick(
            scores, [wishes.model] if wishes.model != "auto" else [*eligible, "skew"]
        )
    elif wishes.model == "skew":
        raise InputError(f"{samples.source}: the skew field cannot be fitted, since {skew}")
    else:
        notes.append(f"The paper's skew field was not tried, since {skew}.")

    with parallel.one_thread():
        parameters = describe(
            fits[best], observed, projection.names(samples.axis_names), samples.covariate_names
        )
    model = posteriors[best].model
    model = replace(
        model,
        scale=replace(model.scale, floor=observed.is_never_negative and not observed.is_binary),
    )
    choice = Choice(
        chosen,
        best,
        reason,
        model,
        projection,
        list(samples.covariate_names),
        {name: score.as_dict() for name, score in scores.items()},
        len(rows),
        parameters,
        notes + _cautions(fits[best], observed, parameters),
    )
    if not isinstance(skew, Fit):
        skew = gaussian_fit(fits["kriging"], data["kriging"], projection, grid, skew)
    return Study(
        choice, replace(skew, mapping=choice.as_dict()), replace(posteriors[best], model=model)
    )


def _require_usable(samples: Samples, observed: Observed, wishes: Wishes) -> None:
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
        wishes.noise is not None or wishes.model in ("transformed", "kriging")
    ):
        raise InputError(
            f"{name} is presence and absence, which has one model; leave out --noise and --model"
        )
    if wishes.noise == 0:
        known = observed[observed.measured]
        if len(np.unique(np.c_[known.places, known.lower], axis=0)) > len(
            np.unique(known.places, axis=0)
        ):
            raise InputError(
                f"{name} has different values at one place, so it has noise; leave out --noise 0"
            )


def _forms(observed: Observed, wishes: Wishes) -> dict[str, fitting.Form]:
    """The preferred one first."""
    usual = fitting.Form(tied=wishes.tied, noise=wishes.noise)
    forms = {"transformed": usual, "matern": replace(usual, transformed=False)}
    lows, highs = usual.scale(observed).limits(observed)
    if wishes.model == "matern" or wishes.gaussian or wishes.noise or observed.is_binary:
        del forms["transformed"]
    elif wishes.model == "transformed" or (lows < highs).any() or len(observed) > MOST_EXACT:
        del forms["matern"]  # Here it would be slow, and it is all but a special case.
    return ({} if wishes.model == "kriging" else forms) | {"kriging": replace(usual, plain=True)}


def _skew_fit(samples: Samples, projection: Projection, grid: Grid, wishes: Wishes) -> Fit | str:
    """Or why there is none."""
    cells = math.prod(grid.shape)
    if (
        samples.censored.any()
        or samples.covariate_names
        or observed_of(samples, projection).is_binary
    ):
        return "it takes no censored or binary values and no covariates"
    if not grid.holds(beside(grid, projection, samples.points)).all():
        return "some samples lie off the grid"
    if wishes.model != "skew" and cells * (cells / max(grid.shape)) ** 2 > wishes.most_work:
        return f"{cells:,} cells would take it long; --model skew fits it all the same"
    stated = {"gamma": 0.0 if wishes.gaussian else None, "ranges": "tied" if wishes.tied else None}
    try:
        return Gridded.of(samples, projection, grid).fit(
            noise=wishes.noise, seed=wishes.seed, **stated
        )
    except InputError as error:
        return f"on the grid {error}"


def _pick(scores: dict[str, Scores], names: list[str]) -> tuple[str, str]:
    """The first of them, unless another is clearly better; and why."""
    first, measure = names[0], "log score" if scores[names[0]].errors is None else "CRPS"
    clear = [name for name in names if scores[name].lead_over(scores[first]) > _CLEAR_LEAD]
    if clear:
        name = min(clear, key=lambda name: scores[name].losses.mean())
        lead = scores[name].lead_over(scores[first])
        return (
            name,
            f"Its {measure} is the best, {lead:.1f} standard errors ahead of the most general model's.",
        )
    if min(scores, key=lambda name: scores[name].losses.mean()) == first and len(scores) > 1:
        return first, f"Its {measure} is the best."
    if len(names) == 1:
        return first, "It is the one that these data and settings allow."
    return (
        first,
        f"It is the most general, and no other's {measure} is {_CLEAR_LEAD:g} standard errors better.",
    )


def _cautions(
    fitted: fitting.Fitted, observed: Observed, parameters: dict[str, list[float]]
) -> list[str]:
    notes = []
    if fitted.samples < len(observed):
        notes.append(
            f"The parameters are from {fitted.samples:,} of the samples; the maps use all."
        )
    if rough := [name for name, row in parameters.items() if row[-1] > _WORST_RHAT]:
        notes.append(f"The two chains differ on {', '.join(rough)}, so those intervals are rough.")
    return notes
