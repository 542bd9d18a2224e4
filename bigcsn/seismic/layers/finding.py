"""A survey's layers: from its seismic, unless that is switched off, and from picked horizons."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bigcsn.arrays import Array
from bigcsn.seismic.layers.horizons import Horizon, honour
from bigcsn.seismic.layers.joining import ages_of
from bigcsn.seismic.layers.volume import Layers, dominant_period, leading_weights, measure, stacked
from bigcsn.seismic.stacks import Stacks
from bigcsn.volumes import Block, BlockCache, extent, flat_traces, spread_over

_SAMPLED_TRACES = 4096  # They give the stacks' weights and their period.
# Of no use once the layers are found.
SCRATCH = ("stack", "nodes", "seen_nodes", "tracked", "seen", "unpicked", "knots")


@dataclass(frozen=True, eq=False)
class LayerGuides:
    """What shapes the layers. `margins` reads the seismic before and after the window, at flat traces."""

    from_seismic: bool = True
    horizons: Sequence[Horizon] = ()
    margins: Callable[[Array], tuple[Array, Array]] | None = None


def find_layers(stacks: Stacks, guides: LayerGuides, cache: BlockCache) -> Layers:
    """Follow the layers through the stacks' first principal component, and honour the horizons."""
    lateral = stacks.geometry.cube

    def widened(traces: Array) -> Array:
        window = stacks.at(traces)
        before, after = guides.margins(traces) if guides.margins else (window[:, :0],) * 2
        return np.concatenate([before, window, after], axis=1)

    sample = widened(spread_over(stacks.live, _SAMPLED_TRACES))
    weights, margin = leading_weights(sample), (sample.shape[1] - stacks.geometry.grid[-1]) // 2
    period = dominant_period(stacked(sample, weights))

    def stack(block: Block) -> tuple[Array]:
        return (stacked(widened(flat_traces(block, lateral)), weights).reshape(*extent(block), -1),)

    (cube,) = cache.here.fill(("stack",), stack, lateral, "Stacking")
    name = "unpicked" if guides.horizons else "layers.ages"
    if guides.from_seismic:
        ages = ages_of(cube, period, cache, name, margin)
    else:
        (ages,) = cache.fill((name,), partial(_level, cube.shape[-1]), lateral)
    anchors: tuple[float, ...] = ()
    if guides.horizons:
        ages, anchors = honour(ages, margin, guides.horizons, cache, "layers.ages")
    return measure(cube, ages, period, cache, margin, anchors)


def _level(samples: int, block: Block) -> tuple[Array]:
    return (np.tile(np.arange(samples, dtype=np.float32), (*extent(block), 1)),)
