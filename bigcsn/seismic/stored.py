"""A posterior in a Zarr store: how its summary is written there, and how it is read."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bigcsn import volumes
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.sampling.summary import STATISTICS
from bigcsn.seismic.cell_laws import CellLaw, Draws, Moments
from bigcsn.seismic.posterior import BANDS, Posterior, Quality
from bigcsn.seismic.variables import DERIVED, PAIRS, POWERS, UNKNOWNS, VARIABLES
from bigcsn.seismic.wells.well import Well
from bigcsn.store import Layout, Store
from bigcsn.volumes import Block

SUMMARISED = (*UNKNOWNS, *DERIVED)


def _place(name: str) -> tuple[str, str]:
    """Give the array and the group that hold a property's summary."""
    return f"log_{name}", "summary" if name in UNKNOWNS else "derived_summary"


def create_summary(
    store: Store, layout: Layout, chunk: tuple[int, ...], *, by_moments: bool, skew: bool
) -> None:
    """Add the empty arrays that `write_summary` and `write_moments` fill."""
    store.add_statistics("summary", layout, STATISTICS, chunk)
    derived = replace(layout, names=tuple(_place(name)[0] for name in DERIVED))
    store.add_statistics("derived_summary", derived, STATISTICS, chunk)
    if by_moments:
        axes = {"correlation": ("pair", PAIRS)} | (
            {"skewness": ("property", POWERS)} if skew else {}
        )
        labels = {axis: np.array(list(names), dtype=object) for axis, names in axes.values()}
        store.add_group("moments", {}, labels | dict(layout.coordinates))
        for name, (axis, names) in axes.items():
            sizes, chunks = {axis: len(names), **layout.sizes}, (len(names), *chunk)
            store.add_array("moments", name, sizes, chunks, "float32", layout.scalars)


def write_summary(store: Store, block: Block, name: str, statistics: Array) -> None:
    """Write the first of a property's `STATISTICS`, or all of them."""
    array, group = _place(name)
    store.put(group, array, (slice(len(statistics)), *block), statistics)


def write_moments(store: Store, block: Block, law: Moments, diagnostics: Array | None) -> None:
    """Write a block's summary from its moments. `diagnostics` are as a `Posterior` gives them."""
    for index, name in enumerate(SUMMARISED):
        statistics = law.summary(name)
        if diagnostics is not None and name in UNKNOWNS:
            statistics = np.concatenate([statistics, diagnostics[..., index]])
        write_summary(store, block, name, statistics)
    sd = np.maximum(np.sqrt(law.variance), 1e-12)
    correlations = [law.cov[..., a, b] / (sd[..., a] * sd[..., b]) for a, b in PAIRS.values()]
    store.put("moments", "correlation", (slice(None), *block), np.clip(correlations, -1, 1))
    if law.skewness:
        store.put("moments", "skewness", (slice(None), *block), np.array([*law.skewness.values()]))


@dataclass(frozen=True, eq=False)
class StoredPosterior(Posterior):
    """Its `quality` is known to the run that solved it, which writes that into summary.json."""

    store: Store
    quality: Quality = field(default_factory=Quality)

    @property
    def by_moments(self) -> bool:
        """Whether the summary is exact or from running sums, and not from the stored draws."""
        return (self.store.path / "moments").exists()

    @property
    def count(self) -> int:
        """The number of realizations, over all chains."""
        return math.prod(self.store.array(VARIABLES[0]).shape[:2])

    def read(self, group: str, name: str, *key: int | slice) -> Array:
        """Read part of any of the store's arrays, all of which must have been written."""
        values = self.store.array(name, "r", group)[key]
        if not np.isfinite(values).all():
            what = "draws" if group == "posterior" else "results"
            raise InputError(
                f"{self.store.path} has lost some of its {what}; copy it again in full"
            )
        return values

    def blocks(self) -> list[Block]:
        if not self.by_moments:
            return self.draw_blocks()
        summary = self.store.array(VARIABLES[0], "r", "summary")
        return volumes.blocks(summary.shape[1:-1], summary.chunks[1:-1])

    def draw_blocks(self) -> list[Block]:
        """List blocks of so few traces that all their draws can be held."""
        draws = self.store.array(VARIABLES[0])
        sizes = dict(zip(draws.metadata.dimension_names[2:], draws.shape[2:], strict=True))
        # A run that was extended has more draws than its chunks were cut for.
        most = Layout(VARIABLES, sizes, dtype="float32").block(max(self.count, 1))
        return volumes.blocks(draws.shape[2:-1], np.minimum(draws.chunks[2:], most)[:-1].tolist())

    def law(self, block: Block) -> CellLaw:
        return self.moments(block) if self.by_moments else self.draws(block)

    def mean(self, block: Block) -> Array:
        return np.stack([self.read("summary", name, 0, *block) for name in VARIABLES], axis=-1)

    def moments(self, block: Block) -> Moments:
        if not self.by_moments:
            draws = np.concatenate(np.stack(self.draws(block).variables, axis=-1), dtype=float)
            centre = draws.mean(axis=0)
            rest = draws - centre
            return Moments(centre, np.einsum("n...v,n...w->...vw", rest, rest) / len(rest))
        rows = np.array([self.read("summary", name, slice(2), *block) for name in VARIABLES], float)
        cov = rows[:, None, 1] * rows[:, 1]
        correlations = self.read("moments", "correlation", slice(None), *block)
        for (one, other), values in zip(PAIRS.values(), correlations, strict=True):
            cov[one, other] = cov[other, one] = cov[one, other] * values
        skewness: Mapping[str, Array] | None = None
        if (self.store.path / "moments" / "skewness").exists():
            stored = self.read("moments", "skewness", slice(None), *block).astype(float)
            skewness = dict(zip(POWERS, stored, strict=True))
        return Moments(np.moveaxis(rows[:, 0], 0, -1), np.moveaxis(cov, (0, 1), (-2, -1)), skewness)

    def draws(self, block: Block) -> Draws:
        return self._draws(slice(None), slice(None), *block)

    def realization(self, number: int, block: Block) -> Draws:
        """Read one draw, counted from 0 through one chain after another."""
        place = divmod(number, self.store.array(VARIABLES[0]).shape[1])
        return self._draws(*(slice(index, index + 1) for index in place), *block)

    def _draws(self, *key: slice) -> Draws:
        return Draws([self.read("posterior", name, *key) for name in VARIABLES])

    def diagnostics(self, block: Block) -> Array:
        arrays = (self.store.array(name, "r", "summary") for name in VARIABLES)
        return np.stack([array[BANDS.stop :, *block] for array in arrays], axis=-1)

    def bands(self, well: Well, names: Sequence[str]) -> Array:
        stored = (
            self.read(group, array, BANDS, *well.block) for array, group in map(_place, names)
        )
        return np.stack([values[:, *well.cells_in_block] for values in stored], axis=-1)
