"""The angle stacks of a survey, and how far their traces stay alike."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from bigcsn.arrays import Array
from bigcsn.gaussian.correlation import exponential_range
from bigcsn.seismic.geometry import Geometry
from bigcsn.volumes import Cube, Volume, spread_over, traces_of

AVO_DEGREES = 10  # The span of angles from which stacks tell Vs.
_POST_STACK_DEGREES = 5  # Up to this angle, Vs has under 2% of the reflectivity.
# Of a large survey, so many traces give the lateral ranges, in stretches of line that are so long.
_SAMPLED_TRACES, _LONGEST_LINE = 8192, 512


@dataclass(frozen=True, eq=False)
class Stacks:
    """The angle stacks of a survey, on one grid.

    `amplitudes` is (*lateral, time, stack), and NaN in a missing trace.
    """

    geometry: Geometry
    amplitudes: Cube
    angles_degrees: Array

    @cached_property
    def live(self) -> Array:
        """Which traces have data, over the lateral axes."""
        if isinstance(self.amplitudes, Volume) and self.amplitudes.live is not None:
            return self.amplitudes.live
        return np.isfinite(self.amplitudes[:].sum(axis=(-2, -1)))

    @property
    def post_stack(self) -> bool:
        """Whether the angles are so small that the seismic sees P-impedance alone."""
        return bool(self.angles_degrees.max() <= _POST_STACK_DEGREES)

    def at(self, traces: Array) -> Array:
        """Read (trace, time, stack) at flat indices."""
        return traces_of(self.amplitudes, self.geometry.lateral, traces)

    @cached_property
    def range_traces(self) -> tuple[float, ...]:
        """The exponential range on each lateral axis that matches the correlation where it has halved."""
        return tuple(_halving_range(self._lines_along(axis)) for axis in range(self.live.ndim))

    def _lines_along(self, axis: int) -> Array:
        """Read (place on the axis, line, value): of a large survey, a stretch of some fuller lines."""
        index: Array = np.moveaxis(np.arange(self.live.size).reshape(self.live.shape), axis, 0)
        index = index.reshape(len(index), -1)
        if index.size > _SAMPLED_TRACES:
            live = self.live.ravel()[index]
            length = min(len(index), _LONGEST_LINE if self.live.ndim > 1 else _SAMPLED_TRACES)
            first = np.convolve(live.sum(axis=1), np.ones(length), "valid").argmax()
            counts = live[first : first + length].sum(axis=0)
            lines = spread_over(2 * counts >= counts.max(), _SAMPLED_TRACES // length)
            index = index[first : first + length, lines]
        return self.at(index.ravel()).reshape(*index.shape, -1).astype(float)


def hole_sizes(live: Array) -> Array:
    """Give each missing trace the size of its hole, in traces, and each live one 0."""
    labels = ndimage.label(~live, np.ones((3,) * live.ndim))[0]
    return np.bincount(labels.ravel())[labels] * ~live


def _halving_range(traces: Array) -> float:
    known, estimate, lag = np.isfinite(traces), 0.0, 1
    traces = np.where(known, traces / np.abs(traces[known]).max(initial=1e-300), 0)
    powers, known = np.einsum("nlv,nlv->nl", traces, traces), known[..., 0]
    while lag <= len(traces) // 2:
        early, late = np.vdot(powers[:-lag], known[lag:]), np.vdot(powers[lag:], known[:-lag])
        if early and late:
            correlation = np.vdot(traces[:-lag], traces[lag:]) / np.sqrt(early * late)
            estimate = exponential_range(correlation, lag)
            if correlation < 0.5:
                break
        lag += 1 + lag // 32  # Long lags need no more than 3% of precision.
    return estimate
