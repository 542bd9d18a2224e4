"""Each well predicted by a model that was built without it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.inversion.model.background import (
    Background,
    carrier_of,
    has_error,
    is_carried,
    is_fitted,
)
from bigcsn.inversion.model.parameters import choose_model
from bigcsn.inversion.model.stage import Modelled
from bigcsn.inversion.read.background import from_wells
from bigcsn.inversion.read.inputs import Inputs
from bigcsn.seismic.carrying import Carrier
from bigcsn.seismic.single_trace import SingleTrace

Prediction = tuple[Array, Array, Array]


def predict_left_out(modelled: Modelled) -> list[Prediction | None]:
    """Along each well: the background, and the mean and (time, variable, variable) covariance.

    The others give the wavelets, the background, its recipe and its error, the prior and the noise.
    The prior is Gaussian, and each trace is inverted by itself. Where the other wells are too
    short to give a model, there is None.
    """
    inputs = modelled.job.inputs
    carrier = None if modelled.layers is None else carrier_of(inputs, modelled.layers)
    if (count := len(inputs.survey.wells)) < 2:
        return [None] * count
    predict = parallel.shared(partial(_predict, modelled, carrier))
    tasks = [parallel.task(_if_possible, predict, index) for index in range(count)]
    return parallel.run(tasks, modelled.job.execution.here, "Blind test")


def _if_possible(predict: Callable[[int], Prediction], index: int) -> Prediction | None:
    with suppress(InputError):
        return predict(index)
    return None


def _predict(modelled: Modelled, carrier: Carrier | None, index: int) -> Prediction:
    whole = modelled.job.inputs
    inputs, well = _without(modelled, index), whole.long_wells[index]
    traces, along = well.crossing
    cells = np.unravel_index(traces, whole.survey.grid[:-1])
    background = None
    if carrier is not None and (is_carried(inputs) or has_error(inputs)):
        background = Background(inputs, carrier.without(index))
    model = choose_model(
        inputs, skew=False, departures=background.departures if background else None
    )
    trace = SingleTrace.of(inputs.survey, model.prior, model.noise)
    prior_mean, cov = inputs.survey.background_volume[cells], trace.cov
    if background is not None:
        carried = background.carrier.at(traces)
        prior_mean = background.mean(carried)
        if has_error(inputs):
            sd = background.error_sd(carried, trace, background.error_scales(trace))[along]
            sd /= background.spread.sd
            cov = cov + sd[:, :, None] * background.spread.cov * sd[:, None]
    mean = trace.mean(prior_mean + modelled.model.offset, inputs.survey.amplitudes[cells])
    return prior_mean[along], mean[along], cov


def _without(modelled: Modelled, index: int) -> Inputs:
    whole, shown = modelled.job.inputs, modelled.model.marginals.twin(modelled.model.prior)
    inputs, given = whole.without(index), whole.given
    if is_fitted(whole):  # It has the well in it, so one from the other wells stands in.
        trend, volume = from_wells(given.background, inputs.axes, inputs.long_wells)
        inputs = replace(inputs, survey=replace(inputs.survey, background=trend, volume=volume))
    # Under the skew prior, stated parameters are not the moments that a Gaussian one needs.
    moments = {"cov": shown.cov.tolist(), "range_ms": shown.range_samples * whole.axes.interval_ms}
    stated = {key: value for key, value in moments.items() if getattr(given.prior, key) is not None}
    # The lateral range is the seismic's, and no well's.
    prior = given.prior.model_copy(update=stated | {"range_traces": list(shown.range_traces)})
    fit = given.fit.model_copy(update={"method": "moments"})
    return replace(inputs, given=given.model_copy(update={"prior": prior, "fit": fit}))
