"""The store's group `conditioning`: what was done to the stacks. It has only the steps that were taken."""

from dataclasses import replace

import numpy as np

from bigcsn import volumes
from bigcsn.arrays import Array
from bigcsn.inversion.read.inputs import Inputs
from bigcsn.seismic.conditioning.faults import FAULTS
from bigcsn.seismic.conditioning.nodes import SmoothField
from bigcsn.seismic.problem import Problem
from bigcsn.store import Store
from bigcsn.volumes import Block

GROUP = "conditioning"


def create_conditioning(store: Store, inputs: Inputs, problem: Problem) -> None:
    """Write its maps whole, and add the shifts' cube empty."""
    if (done := problem.survey.conditioning) is None or inputs.faults is None:
        return
    layout = inputs.axes.layout
    lateral = problem.geometry.lateral
    angles = problem.stacks.angles_degrees
    axes, traces, maps = tuple(inputs.axes.grid.lateral), np.arange(len(inputs.faults)), {}
    for name, field in (("gain", done.gain), ("noise", problem.apart.data.noise)):
        if field is not None:
            maps[name] = axes, np.exp(field.at(traces)).reshape(lateral)
    if done.shifts_ms:
        means = [_mean_shift(field, traces, problem.geometry.times_ms) for field in done.shifts_ms]
        maps["mean_shift_ms"] = (*axes, "angle"), np.column_stack(means).reshape(*lateral, -1)
    for name, counts in zip(FAULTS, np.moveaxis(inputs.faults, -1, 0), strict=True):
        if counts.any():
            maps[name] = (*axes, "angle"), counts.reshape(*lateral, -1)
    if maps:
        store.add_group(GROUP, maps, {"angle": angles, **layout.coordinates})
    if done.shifts_ms:
        sizes = {**layout.sizes, "angle": len(angles)}
        chunk = (*volumes.block_shape(lateral), layout.shape[-1], len(angles))
        store.add_array(GROUP, "shift_ms", sizes, chunk, "float32", layout.scalars)


def _mean_shift(field: SmoothField | None, traces: Array, times_ms: Array) -> Array:
    if field is None:
        return np.zeros(len(traces), np.float32)
    means = field.down(field.lattice.traces((slice(None),) * 2), times_ms).mean(axis=1)
    return replace(field, values=means.reshape(*field.lattice.shape, 1)).at(traces)[:, 0]


def write_shifts(store: Store, problem: Problem, block: Block) -> None:
    """Write one block of the stacks' shifts, if they have any."""
    if (done := problem.survey.conditioning) is None or not done.shifts_ms:
        return
    traces = volumes.flat_traces(block, problem.geometry.lateral)
    times_ms = problem.geometry.times_ms
    shifts_ms = np.zeros((len(traces), len(times_ms), len(done.shifts_ms)), np.float32)
    for stack, field in enumerate(done.shifts_ms):
        shifts_ms[..., stack] = field.down(traces, times_ms) if field else 0
    store.put(
        GROUP, "shift_ms", block, shifts_ms.reshape(*volumes.extent(block), *shifts_ms.shape[1:])
    )
