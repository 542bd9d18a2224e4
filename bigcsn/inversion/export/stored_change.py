"""A finished run's change: opened from its store, and drawn a block at a time."""

from dataclasses import dataclass

import numpy as np

from bigcsn import volumes
from bigcsn.errors import InputError
from bigcsn.inversion.change import FORMAT_VERSION, GROUP
from bigcsn.inversion.export.results import Results
from bigcsn.seismic.lapse.draws import ChangeDraws
from bigcsn.seismic.lapse.law import ChangeLaw
from bigcsn.volumes import Block

_CELLS_AT_ONCE = 100_000


@dataclass(frozen=True, eq=False)
class StoredChange:
    """The change of a `run`. Where the monitor saw nothing, it counts as none."""

    run: Results

    @classmethod
    def open(cls, run: Results) -> "StoredChange":
        if GROUP not in run.groups:
            raise InputError(
                f"{run.store.path} has no change; give each stack a monitor, and invert again with --resume"
            )
        if run.groups[GROUP].attrs["format_version"] > FORMAT_VERSION:
            raise InputError(f"{run.store.path} was written by a newer bigcsn; upgrade")
        return cls(run)

    @property
    def size(self) -> float:
        """That from which a change counts."""
        return float(self.run.groups[GROUP].attrs["size"])

    def law(self, block: Block) -> ChangeLaw:
        values = np.nan_to_num(self.run.store.array("law", "r", GROUP)[:, *block])
        return ChangeLaw(values[:2], values[2], values[3])

    def blocks(self) -> list[Block]:
        """Cut the survey into blocks whose realizations take little memory."""
        *lateral, samples = self.run.groups[GROUP]["probability"].shape
        side = max(int((_CELLS_AT_ONCE / samples) ** (1 / len(lateral))), 4)
        return volumes.blocks(tuple(lateral), [side] * len(lateral))

    def draws(self, block: Block) -> ChangeDraws:
        """Prepare to draw a block, over (trace, time)."""
        run, law, times_ms = self.run, self.law(block), self.run.groups[GROUP]["time"].values
        flat = ChangeLaw(
            law.chances.reshape(2, -1, len(times_ms)),
            *(one.reshape(-1, len(times_ms)) for one in (law.location, law.sd)),
        )
        interval_ms = float(times_ms[1] - times_ms[0])
        ages_ms = np.broadcast_to(times_ms, flat.sd.shape)
        if "layers" in run.groups:
            ages_ms = run.posterior.read("layers", "relative_time_ms", *block).reshape(
                flat.sd.shape
            )
        traces = volumes.flat_traces(block, run.groups["geometry"]["live"].shape)
        lines = [np.unique(line) for line in np.unravel_index(traces, run.grid.shape)]
        return ChangeDraws.of(
            flat,
            lines,
            (ages_ms - times_ms[0]) / interval_ms,
            interval_ms,
            run.summary.settings.seed,
        )
