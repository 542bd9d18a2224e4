"""How a problem is sampled, and where its draws are kept."""

from dataclasses import dataclass
from pathlib import Path

from bigcsn.seismic.tiles import Tiling
from bigcsn.store import Layout, Store

LARGEST_HOLE = 400  # In traces. A sampler's work on a hole goes as its square.
DONE_MARKS = "finished"


@dataclass(frozen=True)
class Plan:
    """The store keeps so many `draws` a chain, one from every `thin`.

    If the summary is `by_moments`, it is exact or from running sums, and not from those draws. Holes of
    missing traces are sampled up to the `largest_hole`, or all if that is None. Only a number of draws
    that gives the summary can change once a run has begun.
    """

    tiling: Tiling
    draws: int
    thin: int = 1
    by_moments: bool = False
    largest_hole: int | None = LARGEST_HOLE


@dataclass(frozen=True, eq=False)
class Run:
    """The draws go to `store`, and the chains keep their places in the folder `checkpoints`.

    They write only while the file `lease` exists. `precision` is the Monte Carlo error, in sds, at
    which running sums end. Files that are `derived` from the store are removed when it changes.
    """

    plan: Plan
    layout: Layout
    store: Store
    checkpoints: Path
    lease: Path
    chains: int = 4
    seed: int = 0
    method: str = "hmc"
    precision: float = 0.1
    derived: tuple[Path, ...] = ()

    @property
    def done_marks(self) -> Path:
        """The folder with a mark for each block of the store that is finished."""
        return self.checkpoints / DONE_MARKS
