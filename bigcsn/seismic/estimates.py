"""What the logs and the seismic say of the prior's moments."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.gaussian.correlation import exponential_range
from bigcsn.seismic.forward import VARIABLES
from bigcsn.seismic.survey import Survey
from bigcsn.volumes import spread_over, traces_of

_FEWEST_SAMPLES = 10
_SAMPLED_TRACES, _LONGEST_LINE = 8192, 512
STRONGEST_GAMMA = 0.98  # More adds stiffness, and next to no skewness.
_LEAST_EIGENVALUE = 0.05  # Of correlations that come from different stretches of log.
# For a variable with no log: wider than the mudrock line and Gardner's relation alone would give.
_TYPICAL_SD_OVER_VP = np.array([1.0, 1.7, 0.5])
_TYPICAL_CORRELATION_WITH_VP = np.array([1.0, 0.7, 0.5])


@dataclass(frozen=True, eq=False)
class LogMoments:
    """Of the logs less the background. Each pair of variables uses the samples that have both."""

    cov: Array
    skewness: Array
    range_samples: float
    assumed: tuple[str, ...] = ()  # The variables that the wells say too little of.
    skewness_stderr: Array | float = 0.0  # Of a Gaussian series with this range.

    @classmethod
    def of(cls, survey: Survey) -> "LogMoments":
        background = survey.background_volume
        return cls.about(np.array([well.logs - background[well.cells] for well in survey.wells]))

    @classmethod
    def about(cls, departures: Array) -> "LogMoments":
        """From (well, time, variable)."""
        residuals = np.ma.masked_invalid(departures)
        pooled = residuals.reshape(-1, len(VARIABLES))
        sd = pooled.std(axis=0).filled(0)
        measured = (pooled.count(axis=0) >= _FEWEST_SAMPLES) & (sd > 1e-6)
        if not measured[0]:
            raise InputError(
                f"the wells have {pooled[:, 0].count()} samples of Vp in the window, with sd {sd[0]:.1g}; "
                f"estimating the prior needs {_FEWEST_SAMPLES} that vary. Check the window and the curves"
            )
        standard = ((residuals - pooled.mean(axis=0)) / sd)[..., measured]
        early, late = standard[:, :-1], standard[:, 1:]
        neighbour = 1 - np.ma.filled(((early - late) ** 2).mean(), 2) / 2
        correlation = _correlation(pooled)
        with_vp = np.where(measured, correlation[0], _TYPICAL_CORRELATION_WITH_VP)
        # An unmeasured variable is related to the others through Vp alone.
        correlation = np.where(
            np.outer(measured, measured), correlation, np.outer(with_vp, with_vp)
        )
        np.fill_diagonal(correlation, 1)
        sd = np.where(measured, sd, sd[0] * _TYPICAL_SD_OVER_VP)
        logs = zip(pooled.T, measured, strict=True)
        cubed = np.clip(neighbour, 0, 0.99) ** 3
        return cls(
            correlation * np.outer(sd, sd),
            np.array([stats.skew(np.ma.compressed(log)) if known else 0.0 for log, known in logs]),
            exponential_range(float(neighbour)),
            tuple(np.array(VARIABLES)[~measured].tolist()),
            np.sqrt(6 * (1 + cubed) / (1 - cubed) / np.maximum(pooled.count(axis=0), 1)),
        )

    @property
    def sd(self) -> Array:
        return np.sqrt(np.diag(self.cov))

    @property
    def gamma(self) -> Array:
        """What would give white noise the logs' skewness. Correlation then takes some away.

        Gamma goes as the cube root of skewness, so chance alone would make it large, and of either
        sign. Skewness within two standard errors of none therefore counts as none.
        """
        skewness = np.where(np.abs(self.skewness) > 2 * self.skewness_stderr, self.skewness, 0)
        ratio = np.cbrt(2 * skewness / (4 - np.pi))
        gamma = np.sqrt(np.pi / 2) * ratio / np.hypot(1, ratio)
        return np.clip(gamma, -STRONGEST_GAMMA, STRONGEST_GAMMA)


def _correlation(pooled: np.ma.MaskedArray) -> Array:
    matrix = np.eye(pooled.shape[1])
    for first, second in zip(*np.triu_indices_from(matrix, 1), strict=True):
        pairs = np.ma.compress_rows(pooled[:, [first, second]])
        if len(pairs) >= _FEWEST_SAMPLES and pairs.std(axis=0).all():
            matrix[first, second] = matrix[second, first] = np.corrcoef(pairs.T)[0, 1]
    lift = max(0, _LEAST_EIGENVALUE - np.linalg.eigvalsh(matrix)[0])
    return (matrix + lift * np.eye(len(matrix))) / (1 + lift)


def lateral_ranges(survey: Survey) -> tuple[float, ...]:
    """Per lateral axis, the range that matches the seismic's correlation where it has halved."""
    ranges = []
    for axis in range(survey.live.ndim):
        traces, estimate, lag = _lines_along(survey, axis), 0.0, 1
        known = np.isfinite(traces)
        traces = np.where(known, traces / np.abs(traces[known]).max(initial=1e-300), 0)
        powers = np.einsum("nlv,nlv->nl", traces, traces)
        known = known[..., 0]
        while lag <= len(traces) // 2:
            early, late = np.vdot(powers[:-lag], known[lag:]), np.vdot(powers[lag:], known[:-lag])
            if early and late:
                correlation = np.vdot(traces[:-lag], traces[lag:]) / np.sqrt(early * late)
                estimate = exponential_range(correlation, lag)
                if correlation < 0.5:
                    break
            lag += 1 + lag // 32
        ranges.append(estimate)
    return tuple(ranges)


def _lines_along(survey: Survey, axis: int) -> Array:
    """(place along the axis, line, value): of a large survey, a stretch of some of its fuller lines."""
    lateral = survey.grid[:-1]
    index = np.moveaxis(np.arange(survey.live.size).reshape(lateral), axis, 0)
    index = index.reshape(len(index), -1)
    if index.size > _SAMPLED_TRACES:
        live = survey.live.ravel()[index]
        length = min(len(index), _LONGEST_LINE if len(lateral) > 1 else _SAMPLED_TRACES)
        first = np.convolve(live.sum(axis=1), np.ones(length), "valid").argmax()
        counts = live[first : first + length].sum(axis=0)
        lines = spread_over(2 * counts >= counts.max(), _SAMPLED_TRACES // length)
        index = index[first : first + length, lines]
    traces = traces_of(survey.amplitudes, lateral, index.ravel())
    return traces.reshape(*index.shape, -1).astype(float)
