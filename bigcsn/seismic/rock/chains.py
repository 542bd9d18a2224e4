"""The rocks of each trace given its seismic, by Markov chains over its beds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from bigcsn.arrays import Array
from bigcsn.kernels import beds
from bigcsn.seismic.missing_samples import MISSING
from bigcsn.seismic.rock.model import EarthModel
from bigcsn.seismic.rock.scatter import single

_BED_MS = 2.0  # About. A sample is a whole number of beds.
_RUNS = (4, 12, 2, 8, 3, 16, 6, 1)  # Beds that change together, in one sweep after another.
_HEATING, _COUNTED, _FIRST_HEAT = 32, 8, 0.15  # Sweeps in which the seismic comes in, and after.
# To which the noise's variance, and the ends of a gap, are rounded.
_NOISE_STEP, _RUN_SAMPLES = 1.5, 4
_KEPT_VALUES = 10_000_000  # Of likelihoods that are kept.
_UNCOUPLED = 1e-3  # Values whose partial correlation is less do not see each other.


@dataclass(frozen=True, eq=False)
class BedChains:
    """Given its rocks, a trace's seismic is Gaussian: the `model`'s scatter and noise are integrated out."""

    model: EarthModel

    @cached_property
    def _likelihood(self) -> Callable[[bool, bytes], tuple[Array, int, Array]]:
        """Gives a likelihood's precision, its reach and its whitener, for traces of one kind."""
        matrix = self.model.study.trace.forward.matrix

        @lru_cache(max(_KEPT_VALUES // matrix.size, 4))
        def likelihood(trusting: bool, kind: bytes) -> tuple[Array, int, Array]:
            seen = np.frombuffer(kind[1:], bool)
            whitener = self.model.scatter.whitener(trusting, seen, _NOISE_STEP ** kind[0] - 1)
            precision = single(matrix.T @ whitener)
            scale = np.sqrt(np.abs(np.diag(precision)) + 1e-30)
            rows, columns = np.nonzero(np.abs(precision) > _UNCOUPLED * np.outer(scale, scale))
            return precision, int(np.abs(rows - columns).max(initial=0)), single(whitener)

        return likelihood

    def __getstate__(self) -> dict[str, EarthModel]:
        return {"model": self.model}

    def _kinds(self, traces: Array, amplitudes: Array) -> dict[bytes, list[int]]:
        """Group live traces by their noise and their samples, both rounded to keep the groups few."""
        levels = np.rint(
            np.log1p(self.model.study.data_errors.excess(traces)[:, 0]) / np.log(_NOISE_STEP)
        )
        missing, found = amplitudes == MISSING, dict[bytes, list[int]]()
        if missing.any():
            starts = np.arange(0, missing.shape[1], _RUN_SAMPLES)
            missing = np.logical_or.reduceat(missing, starts, axis=1).repeat(_RUN_SAMPLES, 1)[
                :, : missing.shape[1]
            ]
        for row in np.flatnonzero(np.isfinite(amplitudes[:, 0, 0])).tolist():
            found.setdefault(bytes([int(levels[row])]) + (~missing[row]).tobytes(), []).append(row)
        return found

    def shares(
        self,
        traces: Array,
        amplitudes: Array,
        prior: Array,
        means: Array,
        seeds: Array,
        *,
        weight: float = 1.0,
        effort: int = 1,
        trusting: bool = False,
        beds_ms: Array | None = None,
    ) -> Array:
        """Run a short chain in each flat trace, and give each rock's mean share, over (trace, time, rock).

        `prior` is over the same, and `means` has the elastic variables too. The log likelihood is
        multiplied by the `weight`, and the sweeps by the `effort`. A `trusting` chain takes the wells at
        their word for the scatter. A missing trace keeps its prior.
        """
        study, found = self.model.study, prior.astype(np.float32)
        centre = np.take_along_axis(means, prior.argmax(axis=-1)[..., None, None], 2)
        residuals = amplitudes - study.trace.forward.synthetic(centre[:, :, 0])
        if prior.shape[-1] == 1:
            return found
        count = max(round(study.geometry.interval_ms / _BED_MS), 1)
        beds_ms = self.model.blocked.beds_ms if beds_ms is None else beds_ms
        heats = np.r_[np.geomspace(_FIRST_HEAT, 1, effort * _HEATING), np.ones(effort * _COUNTED)]
        for kind, live in self._kinds(traces, amplitudes).items():
            precision, reach, whitener = self._likelihood(trusting, kind)
            drawn = np.zeros(found[live].shape, np.float32)
            beds.shares(
                residuals[live].reshape(len(drawn), -1).astype(np.float32) @ whitener,
                precision,
                reach,
                np.ascontiguousarray((means - centre)[live], np.float32),
                prior[live].astype(float),
                np.exp(-study.geometry.interval_ms / count / beds_ms),
                count,
                seeds[live].astype(np.uint64) * np.uint64(0x2545F4914F6CDD1D),
                np.resize(_RUNS, len(heats)),
                weight * heats,
                effort * _COUNTED,
                drawn,
            )
            found[live] = drawn
        return found
