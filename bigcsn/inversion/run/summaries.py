"""The store's summary of each cell: from its stored draws, from running sums, or in closed form."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import xarray as xr

from bigcsn import volumes
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.inversion.run import stopping
from bigcsn.inversion.run.chains import Chains
from bigcsn.sampling import skew_normal
from bigcsn.sampling.convergence import digest
from bigcsn.sampling.summary import QUANTILES, STATISTICS, summarise_block
from bigcsn.seismic.exact import Exact
from bigcsn.seismic.forward import POWERS, VARIABLES
from bigcsn.store import Store
from bigcsn.volumes import Block, Shelf

PAIRS = {"vp vs": (0, 1), "vp density": (0, 2), "vs density": (1, 2)}
DERIVED = "p_impedance", "vp_vs"
_MEDIAN_CELLS = 2_000_000  # Of which the median effective size is taken.


@dataclass(frozen=True, eq=False)
class Summaries:
    """The derived properties have no diagnostics of their own, but for a post-stack impedance."""

    chains: Chains
    post_stack: bool

    @property
    def _store(self) -> Store:
        return self.chains.folder.store

    @property
    def _is_exact(self) -> bool:
        return self.chains.plan.stored is not None and not self.chains.field.model.prior.gamma.any()

    @property
    def _chunk(self) -> tuple[int, ...]:
        """No two tasks write to one."""
        chains, (*lateral, samples) = self.chains, self.chains.layout.shape
        if self._is_exact:
            return (*volumes.block_shape(tuple(lateral)), samples)
        draws = chains.settings.chains * chains.stored
        return chains.layout.block(draws if chains.plan.stored is None else 32)

    @property
    def _every(self) -> int:
        # Odd and no multiple of 5, so that it falls in step with few grids.
        return 10 * (3 * math.prod(self.chains.layout.shape) // _MEDIAN_CELLS) + 1

    @cached_property
    def _exact(self) -> Exact:
        return Exact.of(self.chains.field.survey, self.chains.field.model)

    def create(self) -> None:
        store, layout = self._store, self.chains.layout
        store.add_statistics("summary", layout, STATISTICS, self._chunk)
        derived = replace(layout, names=tuple(f"log_{name}" for name in DERIVED))
        store.add_statistics("derived_summary", derived, STATISTICS, self._chunk)
        if self.chains.plan.stored is not None:
            axes = {"correlation": ("pair", PAIRS)} | (
                {} if self._is_exact else {"skewness": ("property", POWERS)}
            )
            labels = {axis: np.array(list(names), dtype=object) for axis, names in axes.values()}
            store.add_group("moments", xr.Dataset(coords=labels | dict(layout.coordinates)))
            for name, (axis, names) in axes.items():
                sizes = {axis: len(names), **layout.sizes}
                store.add_array(
                    "moments", name, sizes, (len(names), *self._chunk), "float32", layout.scalars
                )

    def fill(self, ledger: Shelf) -> list[Array]:
        """Gives the digests of the diagnostics."""
        layout = self.chains.layout
        if self.chains.plan.stored is None:
            function, blocks = self._of_draws, volumes.blocks(layout.shape, self._chunk)
        elif self._is_exact:
            function, blocks = self._of_law, volumes.blocks(layout.shape[:-1])
            _ = self._exact  # Once, and not on every worker.
        else:
            lengths = stopping.wanted_lengths(self.chains)
            function, blocks = partial(self._of_sums, lengths), [t.core for t in self.chains.tiles]
        parts = ledger.parts(("summary",), function, blocks, "Summarising")
        return [np.array(volumes.opened(part)) for (part,) in parts]

    def _of_draws(self, block: Block) -> tuple[Array]:
        diagnostics, variables = [], [self._store.array(name)[:, :, *block] for name in VARIABLES]
        for name, draws in zip(VARIABLES, variables, strict=True):
            if np.isnan(draws).any():
                raise InputError(
                    f"{self._store.path} has lost some of its draws; to make them again, delete the "
                    "chains' checkpoints (chain-*.npz) and resume"
                )
            self._store.array(name, "r+", "summary")[:, *block] = found = summarise_block(draws)
            diagnostics.append(found[-3:])
        for name in DERIVED:
            total = sum(
                power * draws for power, draws in zip(POWERS[name], variables, strict=True) if power
            )
            found = summarise_block(
                np.asarray(total), diagnosed=self.post_stack and name == "p_impedance"
            )
            self._store.array(f"log_{name}", "r+", "derived_summary")[:, *block] = found
        return (digest(np.stack(diagnostics, axis=1), self._every),)

    def _of_law(self, block: Block) -> tuple[Array]:
        mean, cov = self._exact.moments(block)
        self._write(block, mean, cov, None if self._is_exact else np.zeros((len(POWERS), 1)))
        return (np.empty(0),)

    def _of_sums(self, lengths: dict[int, int], core: Block) -> tuple[Array]:
        chains, field = self.chains, self.chains.field
        number = [tile.core for tile in chains.tiles].index(core)
        if not chains.is_summed(number):
            for block in volumes.blocks(volumes.extent(core)):
                self._of_law(volumes.shifted(block, core))
            return (np.empty(0),)
        tile, sd, found = chains.tiles[number], field.model.prior.sd, []
        origin = chains.of(number)[0].saved("origin")["origin"]
        unseen, lost = np.zeros(volumes.extent(tile.window)), np.zeros((3, 3))
        if (gaps := field.gaps_in(tile)) is not None:
            unseen.flat[gaps.missing], lost = (
                gaps.variance(),
                field.twin.prior.cov - field.trace.cov,
            )
        for block, part, diagnostics in stopping.parts(chains, number, lengths[number]):
            mean = origin[volumes.within(block, core)]
            mean = mean + sd * part.mean.T.reshape(mean.shape)
            cov = np.outer(sd, sd) * part.covariance().T.reshape(*mean.shape, 3)
            cov += unseen[volumes.within(block, tile.window)][..., None, None, None] * lost
            third = np.array([part.third_cumulant(sd * powers) for powers in POWERS.values()])
            self._write(block, mean, cov, third, diagnostics[:3])
            found.append(diagnostics[:3].astype(np.float32))
        return (digest(np.concatenate(found, axis=-1), self._every),)

    def _write(
        self,
        block: Block,
        mean: Array,
        cov: Array,
        third: Array | None,
        diagnostics: Array | None = None,
    ) -> None:
        """`third` has each property's third cumulant, and `diagnostics` each variable's, by flat cell."""
        field, shape, store = self.chains.field, mean.shape[:-1], self._store
        cov = cov.astype(np.float32)
        if field.model.error is not None:
            cov += field.model.error.covariance(field.survey.error_sd[block])
        sds = {
            name: np.sqrt(
                np.maximum(
                    cov.reshape(-1, 9) @ np.outer(powers, powers).ravel().astype(np.float32), 0
                )
            )
            for name, powers in POWERS.items()
        }
        skewness = dict.fromkeys(POWERS)
        if third is not None:
            values = third / np.maximum(np.array(list(sds.values())), 1e-7) ** 3
            store.array("skewness", "r+", "moments")[:, *block] = values.reshape(-1, *shape)
            skewness = dict(zip(POWERS, values, strict=True))
        own = [np.maximum(sds[name], 1e-12).reshape(shape) for name in list(POWERS)[:3]]
        correlations = [
            cov[..., one, other] / (own[one] * own[other]) for one, other in PAIRS.values()
        ]
        store.array("correlation", "r+", "moments")[:, *block] = np.clip(correlations, -1, 1)
        for index, name in enumerate([*list(POWERS)[:3], *DERIVED]):
            centre, sd = mean.reshape(-1, 3) @ np.array(POWERS[name], float), sds[name]
            rows = [centre, sd]
            rows += [
                centre + sd * skew_normal.quantile(q, skewness[name]) for q in QUANTILES.values()
            ]
            if diagnostics is not None and index < 3:
                rows += list(diagnostics[:, index])
            array = store.array(f"log_{name}", "r+", "summary" if index < 3 else "derived_summary")
            array[: len(rows), *block] = np.array(rows, np.float32).reshape(-1, *shape)
