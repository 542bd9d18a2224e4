"""How strong the signal and the noise are from place to place.

The overburden dims a trace at all times, and a reservoir changes it at a few. So a level counts only as
far as early, middle and late segments all show it.
"""

from dataclasses import dataclass

import numpy as np

from bigcsn.arrays import Array
from bigcsn.seismic.conditioning.nodes import Nodes, Smoothing, sideways

_FEWEST_SEGMENTS = 6
_CLEAR_ERRORS = 3.0
_NOISE_NODES = 2.0  # The least sd of the noise's smoothing. Finer changes of its level are chance.


@dataclass(frozen=True, eq=False)
class Level:
    """The `logarithm` of an rms amplitude over the typical one, by (inline, crossline, 1).

    `shared` is the sd of the part that all times clearly show, and `doubt` that of its error.
    """

    logarithm: Array
    shared: float
    doubt: float

    @classmethod
    def of(cls, nodes: Nodes, traces: Array, least_sd: float = 0.0) -> "Level":
        """Measure it in (node, time) amplitudes that are NaN where they are missing."""
        known = nodes.means(np.isfinite(traces).astype(np.float32))
        weights = 1.0 * (known > 0.8)
        power = nodes.means(np.nan_to_num(traces) ** 2) / known.clip(0.1)
        weights *= power > 0
        if not (used := weights.any(axis=(0, 1))).any():
            return cls(np.zeros((*power.shape[:2], 1)), 0.0, 0.0)
        weights, power = weights[..., used], power[..., used]
        logs = np.log(sideways(weights * power, 1) / (sideways(weights, 1) + 1e-30) + 1e-30) / 2
        logs = weights * (logs - np.average(logs, (0, 1), weights))
        smoothing = Smoothing.best(logs, weights, (np.inf,))
        sd = max(smoothing.lateral_sd / 2, least_sd)
        maps = sideways(weights * logs, sd) / (sideways(weights, sd) + 1e-3 * weights.mean())
        cut, live = maps.shape[2] // 4, weights.any(axis=2)
        level = np.sort(maps)[..., cut : maps.shape[2] - cut].mean(axis=2)
        doubt = float(np.std(maps - level[..., None]) / np.sqrt(maps.shape[2]))
        level = (level - np.median(level[live]))[..., None]
        if maps.shape[2] < _FEWEST_SEGMENTS or smoothing.standard_errors < _CLEAR_ERRORS:
            return cls(level, 0.0, doubt)
        thirds = np.array([part.mean(axis=2) for part in np.array_split(maps, 3, axis=2)])
        shared = np.maximum(thirds.min(axis=0), 0) + np.minimum(thirds.max(axis=0), 0)
        return cls(level, float(shared[live].std()), doubt)


def _components(stacks: Array) -> Array:
    """Turn (node, time, stack) into its principal components, from the weakest."""
    whole = stacks[np.isfinite(stacks).all(axis=-1)].astype(float)
    sds = np.sqrt(np.sum(whole**2, axis=0)) + 1e-300
    return stacks @ (np.linalg.eigh((whole / sds).T @ (whole / sds))[1] * sds.mean() / sds[:, None])


def signal_level(nodes: Nodes, stacks: Array) -> Level:
    """Measure that of what the stacks share."""
    return Level.of(nodes, _components(stacks)[..., -1])


def noise_level(nodes: Nodes, stacks: Array) -> Level:
    """Measure that of what they share least, which takes two stacks or more."""
    return Level.of(nodes, _components(stacks)[..., 0], _NOISE_NODES)
