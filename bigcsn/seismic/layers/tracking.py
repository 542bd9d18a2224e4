"""The ages of one block of nodes, from local dips and then from nodes ever further apart.

Errors in dips add up along a line, and dips know nothing of a fault's throw. Matches over long
lags mend both, and the shorter ones tell each where to search.
"""

import math

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.layers.flattened import Flattened
from bigcsn.seismic.layers.lattice import Lattice
from bigcsn.seismic.layers.matching import scan_dips, warp
from bigcsn.seismic.layers.solving import Matches, improve
from bigcsn.volumes import Block, Cube, extent, traces_of

SAMPLES_PER_PERIOD = 8  # Finer sampling costs time, and finds no better layers.
_DIP_TRACES = 5  # Traces on each side over which a dip is scanned, to average out the noise.
_LAGS = (4, 8, 16, 32, 64)  # In traces. Each doubles the last, whose ages guide its search.
_STACKING_TRACES = 2.0  # The sd of the average along the layers that quiets the noise, at most.
_LARGEST_THROW = 30  # In samples. A wider search finds false matches.
# In samples, the misfit that is forgiven: in the newest matches at each step, and in the older ones.
_TOLERANCES, _SETTLED = (30.0, 14.0, 6.5, 3.0), 1.5
ROUNDS = 1 + len(_LAGS)  # That `track` counts for a progress bar.


def track(cube: Cube, lattice: Lattice, nodes: Block) -> tuple[Array, Array]:
    """Find the nodes' ages, and which nodes have seismic.

    The `cube` is (inline, crossline, time), with some 8 samples a period and 0 where missing.
    """
    shape, traces = extent(nodes), traces_of(cube, lattice.lateral, lattice.traces(nodes))
    ages, matches = np.tile(np.arange(cube.shape[-1], dtype=np.float32), (len(traces), 1)), []
    axes, stacks = [axis for axis in range(2) if shape[axis] > 1], []
    for axis in axes:
        found, stack = _dips(cube, lattice, nodes, axis)
        matches.append(found)
        stacks += [stack] * (lattice.steps[axis] > 1)
    traces = np.mean(stacks, axis=0) if stacks else traces
    seen = np.asarray(traces.any(axis=1))
    for _ in range(4 if matches and seen.any() else 0):
        ages = improve(ages, shape, matches, [1e3] * len(matches))
    parallel.advance()
    for lag in _LAGS:
        apart = [max(lag // step, 1) for step in lattice.steps]
        if seen.any() and any(lattice.steps[a] <= lag and apart[a] < 0.6 * shape[a] for a in axes):
            sds = tuple(min(_STACKING_TRACES, lag / 4) / step for step in lattice.steps)
            fine = _quiet(traces.reshape(*shape, -1), ages.reshape(*shape, -1), sds) * seen[:, None]
            reach = min(_LARGEST_THROW, 4 * lag)
            new = [
                _warps(fine, ages, shape, a, apart[a], reach) for a in axes if shape[a] > apart[a]
            ]
            for tolerance in _TOLERANCES:
                tolerances = [_SETTLED] * len(matches) + [tolerance] * len(new)
                ages = improve(ages, shape, matches + new, tolerances)
            matches += new
        parallel.advance()
    return ages.reshape(*shape, -1), seen.reshape(shape)


def _quiet(cube: Array, ages: Array, sds: tuple[float, ...]) -> Array:
    """Average nodes along the layers, where they are near enough, and give them balanced and finely."""
    if max(sds) > 0.5:
        cube = Flattened.of(cube, ages, SAMPLES_PER_PERIOD).smoothed(sds).in_time()
    return on.finely(on.balanced(cube.reshape(-1, cube.shape[-1])))


def _dips(cube: Cube, lattice: Lattice, nodes: Block, axis: int) -> tuple[Matches, Array]:
    """Match neighbouring nodes by their dips, and stack the traces beside each node along those."""
    step, offsets = lattice.steps[axis], np.arange(1 - _DIP_TRACES, _DIP_TRACES + 1)
    centres = lattice.traces(nodes)[:, None]
    along = np.unravel_index(centres, lattice.lateral)[axis] + offsets
    inside = (along >= 0) & (along < lattice.lateral[axis])
    rows = centres + inside * offsets * math.prod(lattice.lateral[axis + 1 :])
    used, rows = np.unique(rows, return_inverse=True)
    rows = np.where(inside, rows.reshape(inside.shape), -1)
    fine = on.finely(on.balanced(traces_of(cube, lattice.lateral, used)))
    dips, likeness = scan_dips(fine, rows, _DIP_TRACES - 1)

    times, stack = np.arange(dips.shape[1], dtype=np.float32), np.zeros_like(dips)
    for offset, column in zip(offsets.tolist(), rows.T, strict=True):
        if abs(offset) < min(step, _DIP_TRACES):
            weights = (column >= 0) * np.float32(
                math.exp(-((offset / min(step / 2, _STACKING_TRACES)) ** 2) / 2)
            )
            stack += weights[:, None] * on.read_fine(fine, times + offset * dips, column.clip(0))
    pairs = on.pairs_apart(extent(nodes), axis, 1)
    first, weights = dips[pairs[:, 0]], 3 * np.clip(likeness[pairs[:, 0]], 0.05, 1) ** 2
    # A scan is centred half a trace after its node, so the next node's has that much less say.
    second, share = on.read_at(dips, times + step * first, pairs[:, 1]), (step - 1) / step / 2
    places = times + step * (first + share * (second - first))
    return Matches(axis, 1, pairs, places, weights / step), stack


def _warps(
    fine: Array, ages: Array, shape: tuple[int, ...], axis: int, lag: int, reach: int
) -> Matches:
    """Match nodes `lag` apart by dynamic time warping, around where the ages put them."""
    pairs = on.pairs_apart(shape, axis, lag)
    # A cube has so many pairs that a diagonal pattern of them will do.
    every = 3 if min(shape) > 2 * _DIP_TRACES else 1
    pairs = pairs[sum(np.unravel_index(pairs[:, 0], shape)) % every == lag.bit_length() % every]
    places, likeness = warp(fine, ages, pairs, reach)
    # Warping makes any two traces look fairly alike, so only a close match has much weight.
    return Matches(axis, lag, pairs, places, 0.3 * every * likeness**8 / (1.05 - likeness))
