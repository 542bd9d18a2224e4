"""What the wells say of the background between them: its values, what it leaves, and its error.

Wells that make a background cannot test it, so each is left out in turn. A given background stays as
it is, and its error is judged against the one that the wells would give.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from bigcsn.arrays import Array
from bigcsn.gaussian.correlation import correlation_of
from bigcsn.seismic.background.kriging import Interpolation, KrigedTraces, LayerKriging
from bigcsn.seismic.background.selection import AtWell, cross_validated, left_out
from bigcsn.seismic.background.volume import Background, BackgroundError
from bigcsn.seismic.layers.field import LayerField, lateral_ranges
from bigcsn.seismic.layers.traces import smoothed
from bigcsn.seismic.stacks import Stacks
from bigcsn.seismic.stated import Stated
from bigcsn.seismic.trace import TraceModel
from bigcsn.seismic.variables import VP
from bigcsn.seismic.wells.filters import LOW_CUT_HZ, high_pass, linear_trend
from bigcsn.seismic.wells.statistics import LogMoments
from bigcsn.seismic.wells.well import Well
from bigcsn.volumes import Block, BlockCache, Volume, standing_for, traces_of

_SMOOTH_MS = 40.0  # The sd of the error's Gaussian correlation in time, which keeps it below 8 Hz.
_LASTING_SHARE = 0.35  # Of the error's variance: what a whole zone shares, on synthetic surveys.
_SAMPLED_TRACES = 200  # They stand for the survey, where a typical error is wanted.
# The variance that a band needs, over the square of the gap to the carried background. One well's
# carried background misses more of the truth, so the gap understates the error.
_GAP_SHARE, _LONE_GAP_SHARE = 0.75, 1.2
_NEAR_TRACES = 2.0  # So near a well, the gap is no error: a given background has that well in it.
# Once a given background leaves so many times the variance that the carried one does, it alone counts.
_CLEARLY_WORSE = 1.5
_LOG_SCALES = np.linspace(-2, 2, 81)  # Factors on the default error that are tried.
_LOG_SCALE_SD = 1.0  # How far the default is likely to be off.
_COVERED, _EDGE = 0.8, 10  # The band that is calibrated, and how sharply an error leaves it.
_NAMES = ("background.ages", "background.mean", "background.error_sd", "background.figures")


@dataclass(frozen=True, eq=False)
class BetweenWells:
    """The wells of a survey along its layers. They make the background if it is `carried`.

    Otherwise that is the `reference`, which is given or is a straight line.
    """

    stacks: Stacks
    wells: tuple[Well, ...]
    kriging: LayerKriging
    stated: Stated
    reference: Background
    carried: bool

    @cached_property
    def left_out(self) -> list[AtWell]:
        return left_out(self.kriging)

    @cached_property
    def interpolation(self) -> Interpolation:
        cut_hz = self.stated.background.cut_hz
        if self.stated.fit != "moments":  # A likelihood is fitted to the logs' own detail.
            cut_hz = cut_hz or LOW_CUT_HZ
        return cross_validated(self.left_out, cut_hz)

    @cached_property
    def _spread(self) -> LogMoments:
        """The moments of each well's logs about their own straight line."""
        return LogMoments.of(np.array([w.logs - linear_trend([w.logs]) for w in self.wells]))

    @cached_property
    def _typical_error(self) -> Array:
        """The rms relative error of each variable."""
        traces = np.unique(np.linspace(0, self.stacks.live.size - 1, _SAMPLED_TRACES).astype(int))
        return np.sqrt(np.mean(self.kriging.at(traces).relative_error() ** 2, axis=(0, 1)))

    @cached_property
    def departures(self) -> Array:
        """What the background leaves of the logs in a typical trace, over (well, time, variable).

        That is more than at a well, and less than at a well left out. Of the excess, the low
        frequencies go to the background's error.
        """
        given = np.array([well.logs - self.reference.mean[well.cells] for well in self.wells])
        own = np.array(
            [AtWell.of(self.kriging, well.long).residual(self.interpolation) for well in self.wells]
        )
        own[np.isnan(given)] = np.nan
        if self.left_out and self.stated.fit == "moments":
            far = [test.along(test.kriged.relative_error())[:, VP] for test in self.left_out]
            share = min(1, self._typical_error[VP] ** 2 / (np.mean(np.square(far)) + 1e-12))
            for test, rest in zip(self.left_out, own, strict=True):
                excess = test.residual(self.interpolation) - rest
                rest += share * high_pass(excess, self.stacks.geometry.interval_ms)
        if self.carried:
            return own
        worse = np.nanvar(given[..., VP]) / max(np.nanvar(own[..., VP]), 1e-300)
        return own + np.interp(worse, [1, _CLEARLY_WORSE], [0, 1]) * (given - own)

    def background(self, trace: TraceModel, cache: BlockCache | None) -> Background:
        """Work out all cells into a `cache`. Without one, each is worked out when it is read.

        `trace` is the Gaussian model about this background.
        """
        lateral, trend = self.reference.lateral, self.reference.trend
        cells = partial(self._cells, trace, self._error_scales(trace))
        settings, span = self._settings, None
        if cache is None:
            tails = trend.shape[:1], trend.shape, trend.shape
            last = _LastCall(cells)
            ages, mean, sd = (Volume(lateral, t, partial(last, i)) for i, t in enumerate(tails))
        else:
            kept = partial(_block, cells, self.stacks.live, float if cache.folder is None else "f4")
            ages, mean, sd, figures = cache.fill(_NAMES, kept, lateral, "Background")
            firsts, lasts, *squares = figures[:].reshape(self.stacks.live.size, -1).T
            settings["error_sd"] = np.sqrt(np.mean(squares, axis=1)).tolist()
            span = float(firsts.min()), float(lasts.max())
        volume, stated = mean if self.carried else self.reference.volume, self.stated.background
        if stated.error_sd is not None and not stated.error_sd.any():
            return Background(lateral, trend, volume, None, ages, settings)
        ranges = lateral_ranges(np.array([well.trace for well in self.wells]))
        ranges += (_SMOOTH_MS / self.stacks.geometry.interval_ms,)
        field = LayerField(ranges, correlation_of(self._spread.cov), _LASTING_SHARE)
        return Background(lateral, trend, volume, BackgroundError(field, sd, span), ages, settings)

    @property
    def _settings(self) -> dict[str, Any]:
        if not self.carried:
            return {}
        return {
            "high_cut_hz": self.interpolation.cut_hz,
            "range_traces": self.kriging.range_traces,
            "along_layers": self.interpolation.blend,
            "compaction": self.interpolation.compaction,
        }

    def _cells(self, trace: TraceModel, scales: Array, traces: Array) -> tuple[Array, ...]:
        """Give these flat traces' ages, background and error, and the error's mean square in each."""
        parts = []
        for kriged in self.kriging.batches(traces):
            mean, sd = self._mean(kriged), scales * kriged.relative_error()
            if self.stated.background.error_sd is None and self.kriging.shear_variance.any():
                sd = np.sqrt(sd**2 + np.maximum(kriged.along.mean(self.kriging.shear_variance), 0))
            if not self.carried and self.stated.background.error_sd is None:
                sd = np.sqrt(sd**2 + self._gap_variance(kriged, mean, trace))
            parts.append((kriged.ages.astype(np.float32), mean, sd.astype(np.float32)))
        ages, mean, sd = map(np.concatenate, zip(*parts, strict=True))
        squares = np.einsum("ntv,ntv->nv", sd, sd) / sd.shape[1]
        for well in self.wells:
            rows, times = np.nonzero(traces[:, None] == well.long.path[well.long.window])
            sd[rows, times] *= np.isnan(well.logs[times])
        return ages, mean, sd, squares

    def _mean(self, kriged: KrigedTraces) -> Array:
        """Give the background. Near a conditioned well, a carried one has the rest of its logs too."""
        if not self.carried:
            return traces_of(self.reference.mean, self.reference.lateral, kriged.traces)
        mean = kriged.background(self.interpolation)
        for index, well in enumerate(self.wells):
            if well.condition:
                long = well.long
                rest = np.nan_to_num(long.logs - long.low_passed(self.interpolation.cut_hz))
                variance = rest[long.window].var(axis=0) + 1e-12
                mean += kriged.detail(index, rest * variance / (variance + well.error**2))
        return mean

    def _gap_variance(self, kriged: KrigedTraces, given: Array, trace: TraceModel) -> Array:
        """Give what a given background loses by not following the layers, and seismic cannot restore."""
        gap = trace.mean(kriged.background(self.interpolation) - given, 0.0)
        square = smoothed(
            np.swapaxes(gap, 1, 2) ** 2, _SMOOTH_MS / self.stacks.geometry.interval_ms
        )
        away = -np.expm1(-kriged.apart.min(axis=0) / _NEAR_TRACES)[..., None]
        return (_GAP_SHARE if self.left_out else _LONE_GAP_SHARE) * away * np.swapaxes(square, 1, 2)

    def _error_scales(self, trace: TraceModel) -> Array:
        """Give each variable's factor from a relative error to an sd."""
        if (stated := self.stated.background.error_sd) is not None:
            return stated / np.maximum(self._typical_error, 1e-9)
        if not self.left_out:
            return self._spread.sd
        errors, sds = [], []
        for test, well in zip(self.left_out, self.wells, strict=True):
            background = test.kriged.background(self.interpolation)
            mean = trace.mean(background, self.stacks.at(test.kriged.traces))
            errors.append(well.logs - test.along(mean))
            sds.append(self._spread.sd * test.along(test.kriged.relative_error()))
        variances = np.tile(trace.variance, (len(errors), 1))
        columns = zip(np.concatenate(errors).T, variances.T, np.concatenate(sds).T, strict=True)
        per_independent = _SMOOTH_MS / self.stacks.geometry.interval_ms
        # A given background can be nudged by any amount, so its bands must not move in steps.
        scales = [covering_scale(*one, per_independent, smooth=not self.carried) for one in columns]
        return self._spread.sd * scales


def covering_scale(
    errors: Array, variances: Array, sd: Array, per_independent: float, *, smooth: bool = False
) -> float:
    """Find the factor on `sd` with which 80% bands hold 80% of the errors at wells left out.

    `variances` are the posterior's own there. Few independent samples leave the factor near 1. It
    is the best of a grid, or if `smooth` the peak of a parabola through the best three.
    """
    if not (known := np.isfinite(errors)).any():
        return 1.0
    variance = variances[known] + np.outer(np.exp(_LOG_SCALES), sd[known]) ** 2
    half = special.ndtri((1 + _COVERED) / 2) * np.sqrt(variance)
    share = special.expit(_EDGE * np.log(half / (np.abs(errors[known]) + 1e-12))).mean(axis=1)
    chance = _COVERED * (1 - _COVERED) * per_independent / known.sum()
    misfit = (share - _COVERED) ** 2 / chance + (_LOG_SCALES / _LOG_SCALE_SD) ** 2
    best = int(np.argmin(misfit))
    if smooth and 0 < best < len(misfit) - 1:
        bend, slope, _ = np.polyfit(
            _LOG_SCALES[best - 1 : best + 2], misfit[best - 1 : best + 2], 2
        )
        return float(np.exp(-slope / bend / 2))
    return float(np.exp(_LOG_SCALES[best]))


def _block(cells: Any, live: Array, real: Any, block: Block) -> tuple[Array, ...]:
    """Give a block's volumes; and per trace, its first and last age and its mean square errors."""
    distinct, rows = standing_for(block, live)
    ages, mean, sd, squares = (values[rows] for values in cells(distinct))
    figures = np.concatenate([ages[..., [0, -1]], squares], axis=-1, dtype=float)
    return ages, mean.astype(real, copy=False), sd, figures


class _LastCall:
    """Keeps the volumes of the last traces that were read, since each is read in turn."""

    def __init__(self, cells: Any) -> None:
        self._cells = cells
        self._last: tuple[Array, Any] = np.empty(0), ()

    def __call__(self, part: int, traces: Array) -> Array:
        if not np.array_equal((last := self._last)[0], traces):
            last = self._last = traces, self._cells(traces)
        return last[1][part]
