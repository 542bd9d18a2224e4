"""A project's stacks as the inversion sees them: conditioned as they are read."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bigcsn.arrays import Array
from bigcsn.files import project as schema
from bigcsn.inversion.read.stack_files import StackFiles
from bigcsn.seismic.conditioning.faults import FAULTS, counted
from bigcsn.seismic.conditioning.model import Conditioning, Steps
from bigcsn.seismic.conditioning.nodes import Nodes
from bigcsn.seismic.missing_samples import MISSING
from bigcsn.seismic.wells.well import FEWEST_SAMPLES

_MARGIN_MS = 240  # Beyond the window, where the overburden's marks show apart from the reservoir's.
_PROBED_TRACES = 50, 5000  # That show a stack to be live; and if those do not, dead.


@dataclass(frozen=True, eq=False)
class ConditionedFiles:
    """Some `files` and their `conditioning`. A trace's true times are `delays_ms` after the window's."""

    files: StackFiles
    delays_ms: Array
    conditioning: Conditioning

    @classmethod
    def of(
        cls,
        project: schema.Project,
        files: StackFiles,
        delays_ms: Array,
        span_ms: Sequence[float],
        settled: Conditioning | None,
    ) -> "ConditionedFiles":
        """Find the conditioning around a span of the window's times, unless one that suits is `settled`."""
        if settled is not None and settled.suits(files.grid.shape, len(files.files)):
            return cls(files, delays_ms, settled)
        if (nodes := nodes_around(files, delays_ms, span_ms)) is None:
            return cls(files, delays_ms, Conditioning())
        keys = project.conditioning.model_dump(exclude={"attenuation"})
        # A stated level holds everywhere, unless that is overruled.
        if project.noise.sd is not None:
            keys["varying_noise"] = bool(keys["varying_noise"])
        stacks = cls(files, delays_ms, Conditioning()).at_nodes(nodes)
        timed = [stack.wavelet is not None for stack in project.seismic.stacks]
        found = Conditioning.of(nodes, stacks, files.angles_degrees, Steps(**keys), timed)
        return cls(files, delays_ms, found)

    @cached_property
    def faults(self) -> Array:
        """How many samples have each of the `FAULTS` in the `window`s read so far: (trace, stack, fault)."""
        return np.zeros((self.delays_ms.size, len(self.files.files), len(FAULTS)), np.uint16)

    def at_nodes(self, nodes: Nodes) -> Array:
        starts_ms = nodes.times_ms[0] + self.delays_ms.ravel()[nodes.traces]
        return self.read(nodes.traces, starts_ms, len(nodes.times_ms))

    def read(self, cells: Array, starts_ms: Array | float, samples: int) -> Array:
        """Read as `StackFiles` does."""
        return self._with_faults(cells, starts_ms, samples)[0]

    def window(self, starts_ms: Array, samples: int, cells: Array) -> Array:
        """Read some cells of the window, given the starts of all cells, and count their faults."""
        amplitudes, faults = self._with_faults(cells, starts_ms[cells], samples)
        if faults.any():
            self.faults[cells] = counted(faults)
        return amplitudes

    def _with_faults(
        self, cells: Array, starts_ms: Array | float, samples: int
    ) -> tuple[Array, Array]:
        files, step_ms = self.files, self.files.interval_ms
        if not (reach := self.conditioning.reach(step_ms)) and self.conditioning.gain is None:
            return files.read(cells, starts_ms, samples), np.zeros(0)
        starts_ms = np.broadcast_to(starts_ms, len(cells))
        rooms = starts_ms.min() - files.span_ms[0], files.span_ms[1] - starts_ms.max()
        early, late = (
            np.rint(np.divide(rooms, step_ms) - [0, samples - 1]).clip(0, reach).astype(int)
        )
        own, firsts_ms = slice(early, early + samples), starts_ms - early * step_ms
        raw = files.read(cells, firsts_ms, early + samples + late)
        # A null beyond the window does not make a trace dead.
        if (again := np.isnan(raw[:, 0, 0]) & files.present.ravel()[cells]).any() and early + late:
            inside = files.read(cells[again], starts_ms[again], samples)
            raw[again] = np.pad(inside, ((0, 0), (early, late), (0, 0)), "reflect")
        found, faults = self.conditioning.applied(
            raw, cells, firsts_ms - self.delays_ms.ravel()[cells], step_ms
        )
        found, faults = found[:, own], faults[:, own]
        if faults.any():
            dead = ((found == MISSING) | (found == 0)).all(axis=(1, 2))
            found[dead], faults[dead] = np.nan, 0
        return found, faults


def nodes_around(files: StackFiles, delays_ms: Array, span_ms: Sequence[float]) -> Nodes | None:
    """Choose those that reach beyond a span of the window's times, if the files have enough of it."""
    times_ms = files.samples_within(
        max(span_ms[0] - _MARGIN_MS, files.span_ms[0] - delays_ms.min()),
        min(span_ms[1] + _MARGIN_MS, files.span_ms[1] - delays_ms.max()),
    )
    return Nodes.of(files.grid.shape, times_ms) if len(times_ms) >= 2 * FEWEST_SAMPLES else None


def without_dead_stacks(
    project: schema.Project, files: StackFiles, delays_ms: Array, span_ms: Sequence[float]
) -> tuple[schema.Project, StackFiles, list[str]]:
    """Leave out the stacks that have nothing in a span of the window's times, and warn of each."""
    times_ms = files.samples_within(*span_ms)
    dead = [
        len(times_ms) >= FEWEST_SAMPLES
        and not any(
            files.has_data(stack, times_ms[0] + delays_ms, len(times_ms), n) for n in _PROBED_TRACES
        )
        for stack in range(len(files.files))
    ]
    if all(dead) or not any(dead):
        return project, files, []
    said = [
        f"{name} is dead from {times_ms[0]:g} to {times_ms[-1]:g} ms, so the run goes on without "
        "that stack. Export it again, or take it out of the project."
        for name, gone in zip(files.names, dead, strict=True)
        if gone
    ]
    stacks, sd = project.seismic.stacks, project.noise.sd
    if sd is not None and len(sd) == len(stacks):
        sd = [one for one, gone in zip(sd, dead, strict=True) if not gone]
    stacks = [one for one, gone in zip(stacks, dead, strict=True) if not gone]
    seismic = project.seismic.model_copy(update={"stacks": stacks})
    changes = {"seismic": seismic, "noise": project.noise.model_copy(update={"sd": sd})}
    return project.model_copy(update=changes), StackFiles(seismic), said
