"""A job's layers, background and model: those that its run began with, or new ones."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.gaussian.correlation import correlation_of
from bigcsn.inversion.model.background import Background, carrier_of, has_error, is_carried
from bigcsn.inversion.model.layers import find_layers
from bigcsn.inversion.model.parameters import choose_model
from bigcsn.inversion.plan.job import Job
from bigcsn.inversion.read.inputs import Inputs
from bigcsn.parallel import THREADS, Execution
from bigcsn.seismic.background_error import SMOOTH_MS, ErrorField
from bigcsn.seismic.estimates import LogMoments
from bigcsn.seismic.layers.volume import Layers
from bigcsn.seismic.model import Model
from bigcsn.seismic.setting import Setting
from bigcsn.seismic.single_trace import SingleTrace
from bigcsn.seismic.survey import Survey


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
    inputs = job.inputs
    if job.folder.store.exists:
        return Modelled(job, *job.folder.model())
    layers = find_layers(inputs, job.execution)
    grid = (*job.plan.tiling.window, inputs.survey.grid[-1])
    return Modelled(
        job,
        layers,
        *build(inputs, layers, skew=job.settings.skew, execution=job.execution, grid=grid),
    )


def build(
    inputs: Inputs,
    layers: Layers | None = None,
    *,
    skew: bool,
    execution: Execution = THREADS,
    grid: tuple[int, ...] | None = None,
) -> tuple[Setting, Model]:
    """Without `layers`, they are found if the background needs them."""
    options: dict[str, Any] = {"skew": skew, "execution": execution, "grid": grid}
    if not (is_carried(inputs) or has_error(inputs)):
        ages = None if layers is None else inputs.axes.squeeze(layers.ages[..., layers.window])
        return Setting(ages), choose_model(inputs, **options)
    background = Background(inputs, carrier_of(inputs, layers or find_layers(inputs, execution)))
    chosen = choose_model(inputs, departures=background.departures, **options)
    setting = _setting(
        background, SingleTrace.of(inputs.survey, chosen.marginals.twin(chosen.prior), chosen.noise)
    )
    if setting.error_sd is None or setting.ages is None:
        return setting, chosen
    lateral, span = inputs.survey.grid[:-1], (float(setting.ages.min()), float(setting.ages.max()))
    # The error changes over about the distance from a trace to its nearest well.
    apart = max(2.0, (math.prod(lateral) / len(inputs.long_wells)) ** (1 / len(lateral)) / 3)
    ranges = (*[apart] * len(lateral), SMOOTH_MS / inputs.axes.interval_ms)
    error = ErrorField(lateral, span, ranges, correlation_of(background.spread.cov))
    return setting, replace(chosen, error=error)


def _setting(background: Background, trace: SingleTrace) -> Setting:
    inputs, carrier = background.inputs, background.carrier
    shape, count = inputs.survey.model_shape, len(carrier.places)
    volume, ages = np.empty((count, *shape[-2:])), np.empty((count, shape[-2]), np.float32)
    sd, scales = np.empty(volume.shape, np.float32), background.error_scales(trace)
    for carried in carrier.blocks():
        traces = carried.traces
        volume[traces], ages[traces] = background.mean(carried), carried.ages
        sd[traces] = background.error_sd(carried, trace, scales)
    values: dict[str, Any] = {
        "error_sd": np.sqrt(np.mean(sd**2, axis=(0, 1), dtype=float)).tolist()
    }
    error_sd: Array = sd.reshape(shape)
    for well in inputs.survey.wells:
        error_sd[well.cells] *= np.isnan(well.logs)
    if is_carried(inputs):
        recipe = background.recipe
        values |= {
            "high_cut_hz": recipe.cut_hz,
            "range_traces": carrier.range_traces,
            "along_layers": recipe.blend,
            "compaction": recipe.compaction,
        }
    return Setting(
        ages.reshape(shape[:-1]),
        volume.reshape(shape) if is_carried(inputs) else None,
        error_sd if has_error(inputs) else None,
        background.departures,
        values,
    )
