"""A survey's layers: from its seismic, unless that is switched off, and from picked horizons."""

import numpy as np

from bigcsn.inversion.read.inputs import Inputs
from bigcsn.parallel import THREADS, Execution
from bigcsn.seismic.layers.horizons import honour
from bigcsn.seismic.layers.volume import Layers, ages_of, leading_stack, measure


def find_layers(inputs: Inputs, execution: Execution = THREADS) -> Layers:
    amplitudes = inputs.survey.amplitudes
    window = amplitudes.reshape(*inputs.axes.grid.shape, *amplitudes.shape[-2:])
    before, after = inputs.margins() if inputs.margins else (window[:, :, :0],) * 2
    cube = leading_stack(np.concatenate([before, window, after], axis=2, dtype=np.float32))
    if inputs.given.layers.from_seismic:
        ages = ages_of(cube, execution)
    else:
        ages = np.broadcast_to(np.arange(cube.shape[-1], dtype=float), cube.shape)
    ages, anchors = honour(ages, before.shape[2], inputs.horizons)
    return measure(cube, ages, before.shape[2], anchors)
