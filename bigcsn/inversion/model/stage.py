"""A job's layers, background and model: those that its run began with, or new ones."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from bigcsn.errors import InputError
from bigcsn.gaussian.correlation import correlation_of
from bigcsn.inversion.model.background import Background, carrier_of, has_error, is_carried
from bigcsn.inversion.model.layers import find_layers
from bigcsn.inversion.model.parameters import choose_model
from bigcsn.inversion.model.setting import set_out
from bigcsn.inversion.plan.job import Job
from bigcsn.inversion.read.inputs import Inputs
from bigcsn.inversion.read.validation import require_live
from bigcsn.seismic.background_error import LASTING_SHARE, SMOOTH_MS, ErrorField, lateral_range
from bigcsn.seismic.estimates import LogMoments
from bigcsn.seismic.layers.volume import Layers
from bigcsn.seismic.model import Model
from bigcsn.seismic.setting import Setting
from bigcsn.seismic.single_trace import SingleTrace
from bigcsn.seismic.survey import Survey
from bigcsn.volumes import Changed, Shelf

_IN_MEMORY = Shelf()


@dataclass(frozen=True, eq=False)
class Modelled:
    job: Job
    layers: Layers | None
    setting: Setting
    model: Model

    @cached_property
    def survey(self) -> Survey:
        return self.setting.of(self.job.inputs.survey)

    @cached_property
    def logs(self) -> LogMoments | None:
        departures = self.setting.departures
        return self.job.inputs.logs if departures is None else LogMoments.about(departures)


def model(job: Job) -> Modelled:
    folder, shelf = job.folder, job.folder.shelf(job.execution)
    if folder.store.exists:
        try:
            job = replace(job, inputs=_shelved(job.inputs, shelf))
        except Changed as name:
            raise InputError(
                f"cannot resume {folder.path}: the {name} has changed; change it back, or choose "
                "another folder"
            ) from None
        return Modelled(job, *folder.model())
    folder.prepare(job.fingerprint, job.plan)
    try:
        inputs = _shelved(job.inputs, shelf)
    except Changed:
        folder.prepare(job.fingerprint, job.plan, afresh=True)
        inputs = _shelved(job.inputs, shelf)
    if job.settings.method == "mh":
        require_live(inputs, "method 'mh'")
    layers, grid = find_layers(inputs, shelf), (*job.plan.tiling.window, inputs.survey.grid[-1])
    options: dict[str, Any] = {"shelf": shelf, "grid": grid, "remembered": folder.remembered}
    built = build(inputs, layers, skew=job.settings.skew, **options)
    return Modelled(replace(job, inputs=inputs), layers, *built)


def _shelved(inputs: Inputs, shelf: Shelf) -> Inputs:
    """With a copy of what comes from the user's volumes, where workers can read it."""
    survey, lateral = inputs.survey, inputs.survey.grid[:-1]
    copies = {"amplitudes": shelf.keep("seismic", survey.amplitudes, lateral, "Reading")}
    if survey.volume is not None and inputs.background_from is None:
        copies["volume"] = shelf.keep("background", survey.volume, lateral, "Reading")
    return replace(inputs, survey=replace(survey, **copies))


def build(
    inputs: Inputs,
    layers: Layers | None = None,
    *,
    skew: bool,
    shelf: Shelf = _IN_MEMORY,
    grid: tuple[int, ...] | None = None,
    remembered: Callable[[Callable[[], Model]], Model] = operator.call,
) -> tuple[Setting, Model]:
    """Without `layers`, they are found if the background needs them."""
    choose = partial(choose_model, inputs, skew=skew, execution=shelf.execution, grid=grid)
    if not (is_carried(inputs) or has_error(inputs)):
        return Setting(), remembered(choose)
    carrier = carrier_of(inputs, layers or find_layers(inputs, shelf))
    background = Background(inputs.portable, carrier)
    chosen = remembered(partial(choose, departures=background.departures))
    trace = SingleTrace.of(inputs.survey, chosen.marginals.twin(chosen.prior), chosen.noise)
    setting, span = set_out(background, trace, shelf)
    if setting.error_sd is None:
        return setting, chosen
    lateral = inputs.survey.grid[:-1]
    apart = lateral_range(lateral, len(inputs.long_wells))
    ranges = (*[apart] * len(lateral), SMOOTH_MS / inputs.axes.interval_ms)
    error = ErrorField(lateral, span, ranges, correlation_of(background.spread.cov), LASTING_SHARE)
    return setting, replace(chosen, error=error)
