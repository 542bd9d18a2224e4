"""A survey's layers: from its seismic, unless that is switched off, and from picked horizons."""

from functools import partial

import numpy as np

from bigcsn.arrays import Array
from bigcsn.inversion.read.inputs import Inputs
from bigcsn.seismic.layers.horizons import honour
from bigcsn.seismic.layers.joining import ages_of
from bigcsn.seismic.layers.volume import Layers, dominant_period, leading_weights, measure, stacked
from bigcsn.volumes import Block, Shelf, extent, flat_traces, spread_over, traces_of

_SAMPLED_TRACES = 4096
SCRATCH = ("stack", "tracked", "seen", "unpicked")  # Of no use once the layers are found.


def find_layers(inputs: Inputs, shelf: Shelf) -> Layers:
    lateral, survey = inputs.axes.grid.shape, inputs.survey

    def widened(traces: Array) -> Array:
        window = traces_of(survey.amplitudes, survey.grid[:-1], traces)
        before, after = inputs.margins(traces) if inputs.margins else (window[:, :0],) * 2
        return np.concatenate([before, window, after], axis=1)

    sample = widened(spread_over(survey.live, _SAMPLED_TRACES))
    weights, margin = leading_weights(sample), (sample.shape[1] - survey.grid[-1]) // 2
    period = dominant_period(stacked(sample, weights))

    def stack(block: Block) -> tuple[Array]:
        return (stacked(widened(flat_traces(block, lateral)), weights).reshape(*extent(block), -1),)

    (cube,) = shelf.here.fill(("stack",), stack, lateral, "Stacking")
    name = "unpicked" if inputs.horizons else "layers.ages"
    if inputs.given.layers.from_seismic:
        ages = ages_of(cube, period, shelf, name)
    else:
        (ages,) = shelf.fill((name,), partial(_level, cube.shape[-1]), lateral)
    anchors: tuple[float, ...] = ()
    if inputs.horizons:
        ages, anchors = honour(ages, margin, inputs.horizons, shelf, "layers.ages")
    return measure(cube, ages, period, shelf, margin, anchors)


def _level(samples: int, block: Block) -> tuple[Array]:
    return (np.tile(np.arange(samples, dtype=np.float32), (*extent(block), 1)),)
