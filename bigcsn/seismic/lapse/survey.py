"""A whole survey's change: matched and learned once, and then solved a block at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bigcsn import parallel, volumes
from bigcsn.arrays import Array
from bigcsn.seismic.forward import Forward
from bigcsn.seismic.lapse.law import ChangeLaw
from bigcsn.seismic.lapse.learning import Learned, learn
from bigcsn.seismic.lapse.matching import Matching, is_seen, summed
from bigcsn.seismic.lapse.solver import Pair, Solver
from bigcsn.seismic.lapse.vintages import Vintages
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.problem import Problem
from bigcsn.volumes import Block

_HALO = 6  # Traces around a block that it is solved with.
# That the parameters are learned from, beside one usual patch.
_PATCH_TRACES, _CHANGED_PATCHES = 484, 2
_CELLS_AT_ONCE = 1_200_000
# Of the seismic's rms, at least. A poor tie shrinks the wavelets, and would inflate a change.
_SIGNAL_SHARE = 0.8
# The sd of a change over its size, from all that the wavelets and the linear model leave out; and its limit.
_OWN_DOUBT, _MOST_DOUBT = 0.2, 0.4


@dataclass(frozen=True, eq=False)
class Change:
    """A block's `law`, its time shifts and its warped `difference`, over (*block, time); NaN if unseen."""

    law: ChangeLaw
    shifts_ms: Array
    difference: Array


@dataclass(frozen=True, eq=False)
class Lapse:
    """The `vintages` of a `problem`. `rocks` gives a block's kinds of rock, over (kind, *block, time)."""

    problem: Problem
    vintages: Vintages
    rocks: Callable[[Block], Array]

    @cached_property
    def _at_nodes(self) -> tuple[Array, Array]:
        return self.vintages.read(self.vintages.nodes.traces, self.vintages.nodes.times_ms)

    @cached_property
    def matching(self) -> Matching:
        return Matching.of(self.vintages.nodes, *self._at_nodes)

    @cached_property
    def learned(self) -> Learned:
        pairs = [self._pair(block) for block in self._patches(*self._at_nodes)]
        parallel.advance()
        return learn(
            pairs,
            self._forward,
            self.vintages.nodes.interval_ms,
            self.matching.reach,
            self.vintages.signs,
        )

    @property
    def doubt(self) -> float:
        """The sd of the logarithm of a factor that all changes share."""
        return min(self.problem.wavelet_sds[0], _MOST_DOUBT)

    @property
    def _window(self) -> slice:
        first = int(
            np.searchsorted(self.vintages.times_ms, self.problem.geometry.times_ms[0] - 1e-6)
        )
        return slice(first, first + self.problem.geometry.grid[-1])

    def _widened(self, values: Array) -> Array:
        """Hold (..., time) values level beyond the window."""
        ends = self._window.start, len(self.vintages.times_ms) - self._window.stop
        return np.pad(values, [*[(0, 0)] * (values.ndim - 1), ends], "edge")

    @property
    def _forward(self) -> Forward:
        survey = self.problem.survey
        own = self.problem.trace.forward
        stacks = list(self.vintages.stacks)
        factor = 1.0
        if survey.untied is not None and survey.untied.search.shapes_wavelets:
            gains = [survey.tied_matches[index].gains.mean() for index in survey.wavelet_wells]
            factor = max(_SIGNAL_SHARE * min(gains), 1.0)
        wavelets = tuple(factor * own.wavelets[stack] for stack in stacks)
        losses = None if own.losses is None else self._widened(own.losses)
        return Forward(
            own.angles_degrees[stacks], wavelets, self._widened(own.vs_over_vp), losses=losses
        )

    def _patches(self, base: Array, monitor: Array) -> list[Block]:
        """Choose those around the nodes that differ most, and one of the usual difference."""
        nodes, lateral = self.vintages.nodes, self.problem.geometry.lateral
        if np.prod(lateral) <= (1 + _CHANGED_PATCHES) * _PATCH_TRACES:
            return [tuple(slice(0, size) for size in lateral)]
        matched, seen = self.matching.applied(nodes.traces, monitor)
        seen &= (
            is_seen(base) & np.isin(nodes.times_ms, self.vintages.times_ms[self._window])[:, None]
        )
        sizes = (
            np.sqrt(np.mean(np.square(np.where(seen, base, 0), dtype=float), axis=(0, 1))) + 1e-30
        )
        powers = on.smoothed(summed(np.where(seen, matched - base, 0), sizes) ** 2, 5.0).max(axis=1)
        sides = np.array(volumes.block_shape(lateral, _PATCH_TRACES))
        powers = on.sideways(
            powers, nodes.lattice.shape, sides.min() / 4 / max(nodes.lattice.steps)
        )
        places = np.column_stack(np.unravel_index(nodes.traces, lateral))
        open_ = seen.any(axis=(1, 2))
        found = []
        for level in (*[1.0] * _CHANGED_PATCHES, 0.3):
            if len(left := np.flatnonzero(open_)):
                middle = places[left[np.argsort(powers[left])[round(level * (len(left) - 1))]]]
                first = np.clip(middle - sides // 2, 0, lateral - sides)
                found.append(tuple(map(slice, first.tolist(), (first + sides).tolist())))
                open_ &= (np.abs(places - first - sides // 2) >= sides).any(axis=1)
        return found

    def _pair(self, block: Block) -> Pair:
        traces = volumes.flat_traces(block, self.problem.geometry.lateral)
        base, monitor = self.vintages.read(traces, self.vintages.times_ms)
        monitor, seen = self.matching.applied(traces, monitor)
        seen &= is_seen(base)
        rocks = self._widened(self.rocks(block)).astype(np.float32)
        shape = volumes.extent(block)
        return Pair(
            np.where(seen, base, 0),
            np.nan_to_num(monitor),
            seen,
            rocks.reshape(len(rocks), *base.shape[:2]),
            shape,
        )

    def blocks(self) -> list[Block]:
        """List blocks that cover the survey, and that take little memory each."""
        lateral = self.problem.geometry.lateral
        shape = np.array(volumes.block_shape(lateral))
        while (
            np.prod(shape + 2 * _HALO) * len(self.vintages.times_ms) > _CELLS_AT_ONCE
            and shape.max() > 2 * _HALO
        ):
            shape[shape.argmax()] = (shape.max() + 1) // 2
        return volumes.blocks(lateral, shape.tolist())

    def change(self, block: Block) -> Change:
        wider = volumes.widened(block, [_HALO] * len(block), self.problem.geometry.lateral)
        pair, model = self._pair(wider), self.learned.model
        found = Solver(pair, model).solved()
        # A lone dead trace has what its neighbours make likely.
        unseen = on.sideways((found.warped.seen > 0).astype(np.float32), pair.shape, 1.0) < 0.3

        def kept(values: Array) -> Array:
            values = np.where(unseen, np.nan, values)
            cube = values.reshape(*values.shape[:-2], *pair.shape, -1)
            return cube[(..., *volumes.within(block, wider), self._window)]  # type: ignore[arg-type]

        law = found.law
        sd = np.hypot(law.sd, np.float32(np.hypot(_OWN_DOUBT, self.doubt)) * law.mean)
        difference = summed(found.warped.difference, model.sizes) * np.float32(
            model.sizes.mean() / len(model.sizes)
        )
        law = ChangeLaw(kept(law.chances), kept(law.location), kept(sd))
        return Change(
            law, kept(found.warped.shifts * np.float32(model.interval_ms)), kept(difference)
        )
