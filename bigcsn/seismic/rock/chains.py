"""The rocks of each trace given its seismic, by Markov chains over its beds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bigcsn.arrays import Array
from bigcsn.kernels import beds
from bigcsn.seismic.rock.model import EarthModel
from bigcsn.seismic.rock.scatter import single

_BED_MS = 2.0  # About. A sample is a whole number of beds.
_RUNS = (4, 12, 2, 8, 3, 16, 6, 1)  # Beds that change together, in one sweep after another.
_HEATING, _COUNTED, _FIRST_HEAT = 32, 8, 0.15  # Sweeps in which the seismic comes in, and after.
_UNCOUPLED = 1e-3  # Values whose partial correlation is less do not see each other.


@dataclass(frozen=True, eq=False)
class BedChains:
    """Given its rocks, a trace's seismic is Gaussian: the `model`'s scatter and noise are integrated out."""

    model: EarthModel

    @cached_property
    def _likelihoods(self) -> list[tuple[Array, int, Array]]:
        found = []
        for whitener in self.model.scatter.whiteners:
            precision = single(self.model.study.trace.forward.matrix.T @ whitener)
            scale = np.sqrt(np.diag(precision) + 1e-30)
            rows, columns = np.nonzero(np.abs(precision) > _UNCOUPLED * np.outer(scale, scale))
            found.append((precision, int(np.abs(rows - columns).max(initial=0)), single(whitener)))
        return found

    def shares(
        self,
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
        """Run a short chain in each trace, and give each rock's mean share, over (trace, time, rock).

        `prior` is over the same, and `means` has the elastic variables too. The log likelihood is
        multiplied by the `weight`, and the sweeps by the `effort`. A `trusting` chain takes the wells at
        their word for the scatter. A missing trace keeps its prior.
        """
        study, (precision, reach, whitener) = self.model.study, self._likelihoods[trusting]
        centre = np.take_along_axis(means, prior.argmax(axis=-1)[..., None, None], 2)
        residuals = amplitudes - study.trace.forward.synthetic(centre[:, :, 0])
        live, found = np.isfinite(residuals[:, 0, 0]), prior.astype(np.float32)
        if prior.shape[-1] == 1 or not live.any():
            return found
        count = max(round(study.geometry.interval_ms / _BED_MS), 1)
        beds_ms = self.model.blocked.beds_ms if beds_ms is None else beds_ms
        heats = np.r_[np.geomspace(_FIRST_HEAT, 1, effort * _HEATING), np.ones(effort * _COUNTED)]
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
