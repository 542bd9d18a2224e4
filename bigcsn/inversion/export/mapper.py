"""From sums down each trace to maps and totals, over earths or over the stored draws."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bigcsn import parallel, volumes
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.inversion.export import in_place as tables
from bigcsn.inversion.export.interval import window_ms
from bigcsn.inversion.export.properties import (
    OF_EARTHS,
)
from bigcsn.inversion.export.results import Results
from bigcsn.inversion.export.stored_change import StoredChange
from bigcsn.inversion.export.stored_earth import StoredEarth, realization_numbers
from bigcsn.inversion.export.sums import IN_PLACE, ZONE, Sums
from bigcsn.sampling.summary import QUANTILES, band_of
from bigcsn.seismic.variables import CHANGE
from bigcsn.volumes import Block

_FEW_REALIZATIONS = 20  # With fewer, p10 and p90 are next to the extremes.


@dataclass(frozen=True, eq=False)
class _Source:
    """Some `sums` of the earths with these `numbers`, or else of the stored draws. They lie on an `axis`.

    With a `change`, the numbers are of its realizations.
    """

    sums: Sums
    axis: str
    numbers: Array | None
    change: StoredChange | None = None

    @property
    def of_earths(self) -> bool:
        return self.numbers is not None and self.change is None


@dataclass(frozen=True, eq=False)
class IntervalMapper:
    """The first of the `areas` is all of them together."""

    run: Results
    earth: Callable[[], StoredEarth]
    sums: Sums
    areas: dict[str, Array]

    def sources(self, realizations: int | None) -> list[_Source]:
        changed, others = self.sums.parted()
        found = self._of_the_base(others, realizations) if others else []
        if changed:
            numbers = realization_numbers(realizations)
            found.append(
                _Source(changed, "change_realization", numbers, StoredChange.open(self.run))
            )
        return found

    def _of_the_base(self, sums: Sums, realizations: int | None) -> list[_Source]:
        """Choose earths or draws. With no table of rock, means are of the draws, and conditions as many."""
        run, numbers = self.run, realization_numbers(realizations)
        elastic = Sums(sums.interval, sums.means, sums.conditions)
        if sums.facies or {*sums.made_from()} & {*OF_EARTHS}:
            self.earth().require(sums.made_from(), "in_place" if sums.in_place else "this map")
        rest = _Source(replace(sums, means=[], conditions={}), "facies_realization", numbers)
        if (
            run.has_rock
            or {*elastic.made_from()} & {*OF_EARTHS}
            or ("earth" in run.groups and realizations)
        ):
            return [replace(rest, sums=sums)]
        if not elastic:
            return [rest]
        if not (count := run.posterior.count):
            other = ", or give --realizations to draw earths" * ("earth" in run.groups)
            raise InputError(
                f"{run.store.path} has no draws, and means and conditions are mapped over those; invert "
                f"with --draws auto{other}"
            )
        found = [rest, _Source(elastic, "realization", None)]
        if "earth" in run.groups and "facies" in run.groups:
            found[1:] = (
                _Source(replace(elastic, conditions={}), "realization", None),
                _Source(replace(elastic, means=[]), "realization", np.arange(count)),
            )
        return [source for source in found if source.sums]

    def warnings(self, sources: list[_Source]) -> list[str]:
        first, last = window_ms(self.run)
        found = [*dict.fromkeys(said for source in sources for said in self._doubts(source))]
        count = min(
            self.run.posterior.count if s.numbers is None else len(s.numbers) for s in sources
        )
        if count < _FEW_REALIZATIONS:
            found.append(
                f"There are {count} realizations, so the maps' p10 and p90 are rough. Invert with "
                "more --draws, or ask for more --realizations."
            )
        for level in self.sums.depths.values():
            if outside := np.mean((level.times_ms < first) | (level.times_ms > last)):
                found.append(
                    f"{level.name} is outside the inverted window in {outside:.0%} of the traces. There "
                    "its depth goes on at the window's mean velocity, and its band is too narrow."
                )
        if self.sums.in_place and self.run.grid.bin_m2 is None:
            found.append(
                "A volume needs a cube with coordinates, so there is only the hydrocarbon's column."
            )
        return found

    def _doubts(self, source: _Source, name: str | None = None) -> list[str]:
        used = source.sums.made_from(name)
        return (
            self.earth().warnings(used) if source.of_earths else self.run.doubts({CHANGE} & {*used})
        )

    def compute(self, sources: list[_Source], execution: parallel.Execution) -> xr.Dataset:
        live, interval = self.run.groups["geometry"]["live"], self.sums.interval
        dataset = xr.Dataset(coords=live.coords).assign_coords(
            statistic=list(QUANTILES),
            top_ms=(live.dims, interval.top_ms),
            base_ms=(live.dims, interval.base_ms),
        )
        zones = {}
        for source in sources:
            for name, (quantiles, totals) in self._gathered(source, execution).items():
                if name.startswith(ZONE):
                    zones[self.earth().model.zones.names[int(name.removeprefix(ZONE))]] = totals
                else:
                    dataset.update(self._arrays(source, name, quantiles, totals[0]))
        if (whole := dataset.get("in_place_m3")) is not None:
            parts = tables.by_parts(zones, [*self.areas], self.run.grid.bin_m2 or 0)
            dataset["in_place_parts"] = parts.rename(earth=whole.dims[0])
            known = self.sums.parted()[1], self.areas[tables.ALL], whole.values
            dataset["in_place_doubts"] = tables.by_doubts(self.earth(), *known, execution)
        return dataset

    def _arrays(
        self, source: _Source, name: str, quantiles: Array, totals: Array
    ) -> dict[str, Any]:
        """Give a map, its mean over the area in each realization, and for a thickness the volume."""
        counted, interval, unit = self.areas[tables.ALL], self.sums.interval, source.sums.unit(name)
        if name.startswith("mean_"):
            counted = counted & (interval.base_ms > interval.top_ms)
        said = self._doubts(source, name)
        axes = "statistic", *self.run.groups["geometry"]["live"].dims
        found: dict[str, Any] = {
            name: (axes, quantiles, {"unit": unit, "warnings": said}),
            f"{name}_over_area": (source.axis, totals / max(counted.sum(), 1), {"unit": unit}),
        }
        if (bin_m2 := self.run.grid.bin_m2) and unit == "m" and name.startswith(("net_", IN_PLACE)):
            found[f"{name}3"] = source.axis, totals * bin_m2, {"unit": "m3", "warnings": said}
        return found

    def _gathered(
        self, source: _Source, execution: parallel.Execution
    ) -> dict[str, tuple[Array, Any]]:
        """Give each sum's quantiles over the survey, and its totals over (area, realization)."""
        work = partial(self._reduced, source)
        if not source.of_earths:
            blocks = source.change.blocks() if source.change else self.run.posterior.draw_blocks()
            shared = parallel.shared(work)
            found = parallel.run(
                [parallel.task(operator.call, shared, one) for one in blocks], execution, "Mapping"
            )
        else:
            found = self.earth().each(work, blocks := self.earth().blocks(), "Mapping", execution)
        maps = {
            name: np.empty((len(QUANTILES), *self.areas[tables.ALL].shape)) for name in found[0]
        }
        for block, own in zip(blocks, found, strict=True):
            for name, (quantiles, _) in own.items():
                maps[name][:, *block] = quantiles.reshape(-1, *volumes.extent(block))
        return {name: (values, sum(own[name][1] for own in found)) for name, values in maps.items()}

    def _reduced(self, source: _Source, block: Block) -> dict[str, tuple[Array, Any]]:
        if source.numbers is None:
            found = source.sums.of_draws(self.run.posterior, block)
        elif source.change:
            found = source.sums.of_change(source.change, block, source.numbers)
        else:
            found = source.sums.of_earths(self.earth(), block, source.numbers)
        areas = np.array([one[block].ravel() for one in self.areas.values()], float)
        return {
            name: (band_of(values), areas @ np.nan_to_num(values).T)
            for name, values in found.items()
        }
