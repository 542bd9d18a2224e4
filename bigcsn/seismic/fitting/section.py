"""A section's seismic and well logs, as data for the likelihood of Rimstad and Omre (2012)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.fitting.expectations import Expectations
from bigcsn.fitting.points import Points
from bigcsn.fitting.space import Values
from bigcsn.gaussian import kronecker
from bigcsn.gaussian.correlation import (
    exponential_correlation,
    exponential_precision,
    exponential_precision_slope,
)
from bigcsn.gaussian.model import Gaussian
from bigcsn.gaussian.separable import SeparableFrame
from bigcsn.seismic.forward import Forward
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.survey import Survey
from bigcsn.seismic.trace import with_seismic
from bigcsn.seismic.wells.statistics import LogMoments

_NOISE_NUMBERS = ("range_stacks", "range_samples", "white_share")
_WINDOW_SAMPLES = 32  # Several wavelets long, and cheap: the cost goes as the cube of the length.


@dataclass(frozen=True, eq=False)
class Section:
    """A line of live traces. `logs` and their `errors` (sds) are NaN and 0 where there is no well.

    All four arrays start with (trace, time). The logs' `moments` give the leakage from outside the
    window, which is held fixed. Among the values, the noise's have the names of `Noise`'s fields.
    """

    forward: Forward
    noise: Noise
    moments: LogMoments
    amplitudes: Array
    background: Array
    logs: Array
    errors: Array

    @classmethod
    def through_well(cls, survey: Survey, axis: int, noise: Noise) -> "Section":
        """Take the live traces along an axis on each side of the first well, up to the stated count."""
        place, reach = survey.wells[0].trace, survey.stated.fit_traces
        middle, block = place[axis], [slice(index, index + 1) for index in place]
        dead = np.flatnonzero(~survey.stacks.live[*block[:axis], :, *block[axis + 1 :]])
        if middle in dead:
            raise InputError(
                f"well {survey.wells[0].name!r} is on a missing trace; choose another fit.method"
            )
        first = max([middle - reach, 0, *(dead[dead < middle] + 1)])
        block[axis] = slice(
            first, min([middle + reach + 1, survey.geometry.lateral[axis], *dead[dead > middle]])
        )
        amplitudes, background = survey.stacks.amplitudes[*block], survey.reference.mean[*block]
        logs, errors, departures = np.full(background.shape, np.nan), 0.0 * background, []
        for well in (well.within(tuple(block)) for well in survey.wells):
            if (known := np.isfinite(well.logs)).any():
                logs[well.cells] = np.where(known, well.logs, logs[well.cells])
                errors[well.cells] = np.where(known, well.error, errors[well.cells])
                departures.append(well.logs - background[well.cells])
        lines = (one.reshape(-1, *one.shape[-2:]) for one in (amplitudes, background, logs, errors))
        return cls(survey.forward, noise, LogMoments.of(np.array(departures)), *lines)

    def windows(self) -> Iterator["Section"]:
        """Cut it into short time windows of one length."""
        count = max(1, round(self.grid[-1] / _WINDOW_SAMPLES))
        length = self.grid[-1] // count
        for span in (slice(first, first + length) for first in range(0, count * length, length)):
            names = "amplitudes", "background", "logs", "errors"
            forward = self.forward.within(span)
            yield replace(self, forward=forward, **{n: getattr(self, n)[:, span] for n in names})

    @property
    def grid(self) -> tuple[int, ...]:
        return self.amplitudes.shape[:-1]

    @cached_property
    def _leakage(self) -> Array:
        root = self.forward.leakage_root(self.moments.cov, self.moments.range_samples)
        return root @ root.T

    @cached_property
    def _logs(self) -> Points:
        errors = self.errors  # With a unit noise, a cell's count is its precision.
        counts = np.divide(1, errors**2, out=np.full(errors.shape, np.inf), where=errors > 0)
        return Points(self.logs - self.background, counts)

    def noise_at(self, values: Values) -> Noise:
        numbers: dict[str, Any] = {name: values[name].item() for name in _NOISE_NUMBERS}
        return replace(
            self.noise,
            sd=values["sd"],
            range_traces=tuple(values["range_traces"].tolist()),
            **numbers,
        )

    def _operators(self, values: Values) -> tuple[Array, Array, Array]:
        """Give a trace's noise covariance, G for z, and the data less those of z = 0."""
        traces, samples = self.grid
        noise = self.noise_at(values).trace_covariance(self.forward.wavelets, samples)
        data = self.amplitudes - self.forward.synthetic(self.background + values["mu"])
        forward = self.forward.matrix * np.tile(np.sqrt(values["variance"]), samples)
        return noise + self._leakage, forward, data.reshape(traces, -1)

    def _whitened(self, values: Values) -> tuple[Array, Array, Array]:
        """Give the same, with the inverse of the noise's root in place of its covariance."""
        noise, forward, data = self._operators(values)
        return (
            linalg.lapack.dtrtri(linalg.cholesky(noise, lower=True), lower=True)[0],
            forward,
            data,
        )

    def _lateral(self, values: Values) -> kronecker.Matrix:
        return exponential_precision(self.grid[0], values["range_traces"].item())

    def condition(self, prior: Gaussian, values: Values) -> Gaussian:
        noise, forward, data = self._operators(values)
        gaussian = with_seismic(prior, forward, noise, [self._lateral(values)], data)
        return self._logs.condition(gaussian, values | {"noise": np.ones(1)})

    def log_likelihood(self, z: Array, values: Values) -> float:
        whitening, forward, data = self._whitened(values)
        lateral = self._lateral(values)
        white = (data - z.reshape(len(data), -1) @ forward.T) @ whitening.T
        determinants = white.shape[1] * SeparableFrame((lateral,)).log_determinant()
        determinants += 2 * len(white) * np.log(np.diag(whitening)).sum()
        seismic = (
            determinants - np.sum(white * (lateral @ white)) - white.size * np.log(2 * np.pi)
        ) / 2
        return float(seismic) + self._logs.log_likelihood(z, values | {"noise": np.ones(1)})

    def noise_slopes(self, expected: Expectations, values: Values) -> Values:
        whitening, forward, data = self._whitened(values)
        whitened, traces = whitening @ forward, len(data)
        white = data @ whitening.T - expected.mean.reshape(traces, -1) @ whitened.T

        def scatter(weights: kronecker.Matrix) -> Array:
            """Give the mean of the whitened residuals' products between traces, under these weights."""
            known = white.T @ (weights @ white)
            if expected.frame is None:
                return known
            return known + whitened @ expected.frame.weighted_covariance(weights) @ whitened.T

        by_covariance = (
            whitening.T
            @ (scatter(self._lateral(values)) - traces * np.eye(len(forward)))
            @ whitening
            / 2
        )
        slopes = self._trace_slopes(values, by_covariance)
        length = values["range_traces"].item()
        sloped = exponential_precision_slope(traces, length)
        by_determinant = np.sum(kronecker.dense(sloped) * exponential_correlation(traces, length))
        by_range = (len(forward) * by_determinant - np.trace(scatter(sloped))) / 2
        return slopes | {"range_traces": np.array([by_range])}

    def _trace_slopes(self, values: Values, by_covariance: Array) -> Values:
        """Turn the gradient in a trace's noise covariance into that in its parameters."""
        noise, wavelets, samples = self.noise_at(values), self.forward.wavelets, self.grid[-1]
        weighted = by_covariance * noise.trace_covariance(wavelets, samples)
        times, stacks = np.divmod(np.arange(len(weighted)), len(wavelets))

        def by_range(places: Array, length: float) -> Array:
            lags = np.abs(np.subtract.outer(places, places))
            return np.array([np.sum(weighted * lags) / length**2 if length else 0.0])

        # The covariance is linear in the white share, and all white at a share of 1.
        whitest = np.diag(by_covariance) @ noise.sd[stacks] ** 2
        return {
            "sd": 2 * np.bincount(stacks, weighted.sum(axis=1)) / noise.sd,
            "range_stacks": by_range(stacks, noise.range_stacks),
            "range_samples": by_range(times, noise.range_samples),
            "white_share": np.array(
                [(whitest - weighted.sum()) / max(1 - noise.white_share, 1e-12)]
            ),
        }
