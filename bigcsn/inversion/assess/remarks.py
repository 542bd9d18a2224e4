"""Notes and warnings about a run's model and its plan."""

from itertools import combinations

import numpy as np

from bigcsn.gaussian.correlation import correlation_of
from bigcsn.inversion.plan.memory_and_disk import Plan
from bigcsn.inversion.read.inputs import Inputs
from bigcsn.seismic.forward import VARIABLES
from bigcsn.seismic.model import Model

_SKEWNESS_SHORTFALL = 0.5
_WRONG_SD, _WRONG_CORRELATION, _CLEAR_GAMMA = 1.5, 0.6, 0.5


def notes(model: Model, inputs: Inputs, *, skew: bool) -> list[str]:
    found = []
    if skew and inputs.prior.gamma is None and not model.prior.gamma.any():
        found.append("The logs show no clear skewness, so gamma is 0 and the prior is Gaussian.")
    if model.prior.gamma.any() and inputs.logs is not None:
        found += [
            f"The logs of {name} have skewness {wanted:.2f} and the prior has {given:.2f}: "
            "spatial correlation caps the skewness that this model can give."
            for name, wanted, given in zip(
                VARIABLES, inputs.logs.skewness, model.marginals.skewness, strict=True
            )
            if abs(wanted - given) > _SKEWNESS_SHORTFALL
        ]
    if missing := np.sum(~inputs.survey.live):
        exact = model.noise.range_traces == model.prior.range_traces
        found.append(
            f"{missing:,} missing traces are predicted from their neighbours, with wider intervals. "
            + (
                "This is exact."
                if exact
                else "As prior and noise differ in lateral range, this is an approximation."
            )
        )
    return found


def plan_notes(plan: Plan) -> list[str]:
    found, tiling = [], plan.tiling
    if tiling.count > 1:
        core, window = (" x ".join(map(str, shape)) for shape in (tiling.core, tiling.window))
        found.append(
            f"The joint posterior does not fit a worker's memory, so this is an approximation: "
            f"{tiling.count:,} tiles of {core} traces, each inverted within {window}. Realizations are "
            "independent between tiles, so they jump at the edges and understate the spread of a sum "
            "over several tiles."
        )
    if plan.thin > 1:
        found.append(
            f"To keep within its size, the store has one draw in {plan.thin:,}. Summaries and "
            "diagnostics are of those."
        )
    return found


def contradictions(model: Model, inputs: Inputs) -> list[str]:
    """Where the prior, given or fitted, is not what the logs show."""
    logs, found = inputs.logs, []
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
        "Check [prior]" if inputs.fit.method == "moments" else 'Compare with fit.method = "moments"'
    )
    return [f"The prior contradicts the logs: {'; '.join(found)}. {remedy}."] if found else []
