"""The background that a run uses, what the prior must cover about it, and its own error.

Wells that make the background cannot test it, so each is left out in turn. A background that is
given stays as it is; if it was fitted to the wells, its error is judged against the carried one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bigcsn.arrays import Array
from bigcsn.inversion.read.inputs import Inputs
from bigcsn.seismic.background import LOW_CUT_HZ, high_pass, linear_trend, low_pass
from bigcsn.seismic.background_error import SMOOTH_MS, calibrated_scales
from bigcsn.seismic.carrying import Carried, Carrier, Recipe
from bigcsn.seismic.estimates import LogMoments
from bigcsn.seismic.layers.traces import smoothed
from bigcsn.seismic.layers.volume import Layers
from bigcsn.seismic.layers.wells import LayeredWell
from bigcsn.seismic.recipes import AtWell, choose_recipe, left_out
from bigcsn.seismic.single_trace import SingleTrace
from bigcsn.volumes import traces_of

_SAMPLED_TRACES = 200
# The variance that a band needs, over the square of the gap to the carried background. One well's
# carried background misses more of the truth, so the gap understates the error.
_GAP_SHARE, _LONE_GAP_SHARE = 0.75, 1.2
# Logs less a background that was filtered from them keep under this share of their power below 2 Hz.
_SLOW_HZ, _FITTED_SHARE = 2.0, 0.004


def is_carried(inputs: Inputs) -> bool:
    made = inputs.background_from is not None and inputs.given.background.model == "lowpass"
    return made and not inputs.first_format


def is_fitted(inputs: Inputs) -> bool:
    """Whether a given background was evidently made from these wells, which so cannot test it."""
    survey = inputs.survey
    if inputs.background_from is not None or inputs.first_format or not survey.wells:
        return False
    rests = [
        np.nan_to_num(well.logs - survey.background_volume[well.cells]) for well in survey.wells
    ]
    slow = [low_pass([rest], inputs.axes.interval_ms, _SLOW_HZ) for rest in rests]
    return bool(np.sum(np.square(slow)[..., 0]) < _FITTED_SHARE * np.sum(np.square(rests)[..., 0]))


def has_error(inputs: Inputs) -> bool:
    """With both the background and prior.cov given, the user has said how far the earth may stray."""
    if (stated := inputs.given.background.error_sd) is not None:
        return any(stated)
    return is_carried(inputs) or (inputs.given.prior.cov is None and is_fitted(inputs))


def carrier_of(inputs: Inputs, layers: Layers) -> Carrier:
    axes, wells = inputs.axes, [LayeredWell(well, layers) for well in inputs.long_wells]
    delays = axes.delays_ms.ravel() / axes.interval_ms
    return Carrier(wells, axes.places.reshape(-1, 2), delays, inputs.given.background.range_traces)


def carried_volume(inputs: Inputs, layers: Layers) -> Array:
    background = Background(inputs, carrier_of(inputs, layers))
    batches = background.carrier.batches(np.arange(inputs.survey.live.size))
    parts = [carried.background(background.recipe) for carried in batches]
    return np.concatenate(parts).reshape(inputs.survey.model_shape)


@dataclass(frozen=True, eq=False)
class Background:
    """For inputs with wells. Its volumes are made for the flat trace indices that are asked for."""

    inputs: Inputs
    carrier: Carrier

    @cached_property
    def _tests(self) -> list[AtWell]:
        return left_out(self.carrier)

    @cached_property
    def recipe(self) -> Recipe:
        cut_hz = self.inputs.given.background.stated_cut_hz
        if self.inputs.given.fit.method != "moments":  # Those fit the logs' own detail.
            cut_hz = cut_hz or LOW_CUT_HZ
        return choose_recipe(self._tests, cut_hz)

    @cached_property
    def spread(self) -> LogMoments:
        """Of each well's logs about their own straight line."""
        return LogMoments.about(
            np.array([w.logs - linear_trend([w.logs]) for w in self.inputs.survey.wells])
        )

    @cached_property
    def _typical_error(self) -> Array:
        count = len(self.carrier.places)
        traces = np.unique(np.linspace(0, count - 1, _SAMPLED_TRACES).astype(int))
        return np.sqrt(np.mean(self.carrier.at(traces).relative_error() ** 2, axis=(0, 1)))

    @cached_property
    def departures(self) -> Array:
        """Over (well, time, variable): what the prior is fitted to.

        That is what the background leaves of the logs in a typical trace: more than at a well, and
        less than at a well left out. Of the excess, the low frequencies go to the background's error.
        """
        reference, interval_ms = self.inputs.reference, self.inputs.axes.interval_ms
        given = np.array([w.logs - reference.background_volume[w.cells] for w in reference.wells])
        if not is_carried(self.inputs) and not has_error(self.inputs):
            return given
        own = np.array(
            [AtWell.of(self.carrier, well).residual(self.recipe) for well in self.inputs.long_wells]
        )
        own[np.isnan(given)] = np.nan
        if self._tests and self.inputs.given.fit.method == "moments":
            far = np.mean(
                [np.mean(t.along(t.carried.relative_error())[:, 0] ** 2) for t in self._tests]
            )
            share = min(1, self._typical_error[0] ** 2 / (far + 1e-12))
            excess = [
                test.residual(self.recipe) - rest
                for test, rest in zip(self._tests, own, strict=True)
            ]
            own += share * np.array([high_pass(one, interval_ms) for one in excess])
        if is_carried(self.inputs):
            return own
        return max(own, given, key=lambda each: np.nanvar(each[..., 0]))

    def error_scales(self, trace: SingleTrace) -> Array:
        """Per variable, what turns a relative error into an sd."""
        if (stated := self.inputs.given.background.error_sd) is not None:
            return np.resize(stated, 3) / np.maximum(self._typical_error, 1e-9)
        if not self._tests:
            return self.spread.sd
        survey, errors, sds = self.inputs.survey, [], []
        for test, well in zip(self._tests, self.inputs.survey.wells, strict=True):
            amplitudes = traces_of(survey.amplitudes, survey.grid[:-1], test.carried.traces)
            mean = trace.mean(test.carried.background(self.recipe), amplitudes)
            errors.append(well.logs - test.along(mean))
            sds.append(self.spread.sd * test.along(test.carried.relative_error()))
        variances = np.tile(trace.variance, (len(errors), 1))
        per_independent = SMOOTH_MS / self.inputs.axes.interval_ms
        return self.spread.sd * calibrated_scales(
            np.concatenate(errors), variances, np.concatenate(sds), per_independent
        )

    def mean(self, carried: Carried) -> Array:
        """Over (trace, time, variable). A conditioned well adds the rest of its logs nearby."""
        if not is_carried(self.inputs):
            survey = self.inputs.survey
            return survey.background_volume[np.unravel_index(carried.traces, survey.grid[:-1])]
        mean = carried.background(self.recipe)
        for index, (well, long) in enumerate(
            zip(self.inputs.survey.wells, self.inputs.long_wells, strict=True)
        ):
            if well.condition:
                rest = np.nan_to_num(long.logs - long.low_passed(self.recipe.cut_hz))
                variance = rest[long.window].var(axis=0) + 1e-12
                mean += carried.detail(index, rest * variance / (variance + well.error**2))
        return mean

    def error_sd(self, carried: Carried, trace: SingleTrace, scales: Array) -> Array:
        sd = scales * carried.relative_error()
        if is_carried(self.inputs) or self.inputs.given.background.error_sd is not None:
            return sd
        # A given background also misses what following the layers would gain, as far as the
        # seismic does not make up for it.
        gap = carried.background(self.recipe) - self.mean(carried)
        gap = trace.mean(gap, np.zeros((len(gap), len(trace.forward))))
        square = smoothed(np.swapaxes(gap, 1, 2) ** 2, SMOOTH_MS / self.inputs.axes.interval_ms)
        near = -np.expm1(-carried.apart.min(axis=0) / 2)[..., None]
        share = _GAP_SHARE if self._tests else _LONE_GAP_SHARE
        return np.sqrt(sd**2 + share * near * np.swapaxes(square, 1, 2))
