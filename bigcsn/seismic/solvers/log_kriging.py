"""Kriging from the logs of conditioned wells, under a covariance that is lateral times one trace's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bigcsn.arrays import Array
from bigcsn.seismic.wells.well import Well


@dataclass(frozen=True, eq=False)
class LogSamples:
    """The observed log values: each one's flat trace, place in (time, variable), and error variance."""

    traces: Array
    places: Array
    values: Array
    noise: Array

    @classmethod
    def of(cls, wells: Sequence[Well], lateral: tuple[int, ...]) -> "LogSamples":
        rows = [(np.empty(0, int), np.empty(0, int), np.empty(0), np.empty(0))]
        for well in (well for well in wells if well.condition):
            known, path = np.isfinite(well.logs), np.ravel_multi_index(well.cells[:-1], lateral)
            noise = np.broadcast_to(well.error**2, known.shape)[known]
            rows.append(
                (path[np.nonzero(known)[0]], np.flatnonzero(known), well.logs[known], noise)
            )
        return cls(*map(np.concatenate, zip(*rows, strict=True)))

    def __len__(self) -> int:
        return len(self.traces)

    def __getitem__(self, rows: Array) -> "LogSamples":
        return LogSamples(*(values[rows] for values in vars(self).values()))


@dataclass(frozen=True)
class LateralCorrelation:
    """Exponential along each axis. If an axis is `pinned`, it is that given the first line on it."""

    lateral: tuple[int, ...]
    ranges: tuple[float, ...]
    pinned: int | None = None

    def between(self, first: Array, second: Array) -> Array:
        """Give it for each pair of these flat traces."""
        ones, others = (np.unravel_index(traces, self.lateral) for traces in (first, second))
        product = np.ones((len(first), len(second)))
        for axis, (one, other) in enumerate(zip(ones, others, strict=True)):
            length = max(self.ranges[axis], 1e-9)
            alike = np.exp(-np.abs(one[:, None] - other) / length)
            product *= (
                alike - np.exp(-(one[:, None] + other) / length) if axis == self.pinned else alike
            )
        return product


class LogKriging:
    """Simple kriging from log `samples` to some flat `traces`, each with the covariance `trace_cov`."""

    def __init__(
        self, samples: LogSamples, traces: Array, correlation: LateralCorrelation, trace_cov: Array
    ) -> None:
        distinct, owners = np.unique(samples.traces, return_inverse=True)
        self._groups = [np.flatnonzero(owners == index) for index in range(len(distinct))]
        self._towards = correlation.between(traces, distinct)
        self._shared = trace_cov[:, samples.places]
        lateral = correlation.between(distinct, distinct)[np.ix_(owners, owners)]
        self._inverse = np.linalg.inv(
            lateral * self._shared[samples.places] + np.diag(samples.noise)
        )

    def spread(self, surprises: Array) -> Array:
        """Give the change in (trace, time and variable) that these differences at the samples imply."""
        weights = self._inverse @ surprises
        return self._towards @ [self._shared[:, group] @ weights[group] for group in self._groups]

    def resolved(self, variables: int) -> Array:
        """Give what the logs take from each cell's covariance: (trace, time, variable, variable)."""
        groups, towards, found = self._groups, self._towards, []
        for rows in self._shared.reshape(-1, variables, len(self._inverse)):
            half = np.array([rows[:, group] @ self._inverse[group] for group in groups])
            between = np.stack([half[..., group] @ rows[:, group].T for group in groups], axis=1)
            partly = (towards @ between.reshape(len(groups), -1)).reshape(*towards.shape, -1)
            found.append((towards[:, None] @ partly).reshape(-1, variables, variables))
        return np.stack(found, axis=1)
