"""Sums down each trace of a realization: means, net thicknesses, depths and hydrocarbon in place."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from bigcsn.arrays import Array
from bigcsn.inversion.export.interval import Interval, Level
from bigcsn.inversion.export.stored_change import StoredChange
from bigcsn.inversion.export.stored_earth import StoredEarth
from bigcsn.seismic.cell_laws import Limits
from bigcsn.seismic.earth.earths import Earths
from bigcsn.seismic.earth.patch import Patch
from bigcsn.seismic.earth.realizer import DOUBTS
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.stored import StoredPosterior
from bigcsn.seismic.variables import CHANGE, DEPTH, ROCK, UNITS, VARIABLES, VP
from bigcsn.volumes import Block

# The rock that has changed either way: its limits are a size and minus that.
NET_CHANGE = "net_change"
IN_PLACE, ZONE = "in_place_m", "zone "  # The name of that sum, and how those of its zones start.


@dataclass(frozen=True)
class Sums:
    """What is wanted of an interval. But for the `means`, which are properties, each is by its map's name."""

    interval: Interval
    means: list[str] = field(default_factory=list)
    conditions: dict[str, Limits] = field(default_factory=dict)
    facies: dict[str, int] = field(default_factory=dict)
    depths: dict[str, Level] = field(default_factory=dict)
    in_place: bool = False

    def parted(self) -> tuple["Sums", "Sums"]:
        """Give those of the change, and all others."""
        conditions = {name: limits for name, limits in self.conditions.items() if CHANGE in limits}
        others = {
            name: limits for name, limits in self.conditions.items() if name not in conditions
        }
        means = [name for name in self.means if name != CHANGE]
        own = Sums(self.interval, [CHANGE] * (CHANGE in self.means), conditions)
        return own, replace(self, means=means, conditions=others)

    def __bool__(self) -> bool:
        return any([self.means, self.conditions, self.facies, self.depths, self.in_place])

    def unit(self, name: str) -> str:
        if name.startswith("mean_"):
            return UNITS[name.removeprefix("mean_")]
        return "m" if name in self.depths else name.rpartition("_")[2]

    def made_from(self, name: str | None = None) -> list[str]:
        """List the properties, or "facies", that go into one of the maps, or into any."""
        uses = {f"mean_{mean}": [mean] for mean in self.means} | {
            key: [DEPTH] for key in self.depths
        }
        for unit in ("m", "ms"):
            uses |= {f"{key}_{unit}": [*limits] for key, limits in self.conditions.items()}
            uses |= {f"{key}_{unit}": ["facies"] for key in self.facies}
        uses[IN_PLACE] = ["facies", *ROCK, DEPTH] * self.in_place
        return uses[name] if name else [one for own in uses.values() for one in own]

    def of_draws(self, posterior: StoredPosterior, block: Block) -> dict[str, Array]:
        """Sum each stored draw, to (draw, trace)."""
        draws, shares = posterior.draws(block), self.interval.shares(block)
        shape = -1, *shares.shape
        found = {
            f"mean_{name}": _mean(draws.values(name).reshape(shape), shares) for name in self.means
        }
        for name, limits in self.conditions.items():
            net_ms = draws.meeting(limits).reshape(shape) * shares * self.interval.interval_ms
            found[f"{name}_m"] = (net_ms * draws.values("vp").reshape(shape)).sum(axis=-1) / 2000
            found[f"{name}_ms"] = net_ms.sum(axis=-1)
        return found

    def of_change(self, change: StoredChange, block: Block, numbers: Array) -> dict[str, Array]:
        """Sum these realizations of a change, to (realization, trace). Thickness is by the base's Vp."""
        draws = change.draws(block).draw(numbers)
        shares = self.interval.shares(block).astype(np.float32)
        vp = np.exp(change.run.posterior.read("summary", VARIABLES[VP], 0, *block)).reshape(
            shares.shape
        )
        found = {f"mean_{name}": _mean(draws, shares) for name in self.means}
        for name, limits in self.conditions.items():
            low, high = limits[CHANGE]
            meeting = (
                (draws > low) | (draws < high)
                if name == NET_CHANGE
                else (draws > low) & (draws < high)
            )
            net_ms = meeting * (shares * np.float32(self.interval.interval_ms))
            found[f"{name}_m"] = (net_ms * vp).sum(axis=-1) / 2000
            found[f"{name}_ms"] = net_ms.sum(axis=-1)
        return found

    def of_earths(
        self,
        earth: StoredEarth,
        block: Block,
        numbers: Array,
        doubts: Collection[str] = DOUBTS,
        patch: Patch | None = None,
    ) -> dict[str, Array]:
        """Sum these earths, to (realization, trace)."""
        patch = patch or earth.patch(block)
        each = [
            self._of_some(earth, patch, block, *batch) for batch in patch.batches(numbers, doubts)
        ]
        return {name: np.concatenate([one[name] for one in each]) for name in each[0]}

    def _of_some(
        self, earth: StoredEarth, patch: Patch, block: Block, numbers: Array, earths: Earths
    ) -> dict[str, Array]:
        interval, thickness_m = self.interval, earths.thickness_m
        shares, ends = interval.shares(block).astype(np.float32), interval.ends(block)
        found = {f"mean_{name}": _mean(earths.values(name), shares) for name in self.means}
        nets: dict[str, tuple[Array, ...]] = {
            name: (earths.meeting(limits) * shares,) * 2 for name, limits in self.conditions.items()
        }
        in_time = earths.rocks.facies_shares(earths.in_time, earths.above) if self.facies else ()
        for name, index in self.facies.items():
            nets[name] = tuple(
                between(own[index], ends, shares) for own in (earths.facies, in_time)
            )
        for name, (of_thickness, of_time) in nets.items():
            found[f"{name}_m"] = np.einsum("rnt,rnt->rn", of_thickness, thickness_m)
            found[f"{name}_ms"] = of_time.sum(axis=-1) * interval.interval_ms
        if self.in_place:
            pores_m = pay_between(earths, ends, shares) * thickness_m
            found[IN_PLACE], zones = pores_m.sum(axis=-1), patch.zone_shares
            found |= {
                f"{ZONE}{zone}": np.einsum("rnt,nt->rn", pores_m, own)
                for zone, own in enumerate(zones)
            }
        for name, level in self.depths.items():
            edges = interval.edges(level.times_ms, block) + np.zeros((len(numbers), 1, 1))
            if level.is_picked:
                edges += patch.mispicks(numbers, level.surface)[..., None]
            found[name] = depth_at(earths.edges_m, edges)[..., 0]
        return found


def _mean(values: Array, shares: Array) -> Array:
    gross = np.where(shares.any(axis=-1), shares.sum(axis=-1), np.nan)
    return (values * shares).sum(axis=-1) / gross


def depth_at(edges_m: Array, edges: Array) -> Array:
    """Read depths at fractional edges. Beyond the window they go on at the trace's mean velocity."""
    last = edges_m.shape[-1] - 1
    step_m = (edges_m[..., -1:] - edges_m[..., :1]) / last
    return on.read_at(edges_m, edges) + (edges - np.clip(edges, 0, last)) * step_m


def between(share: Array, ends: Array, inside: Array) -> Array:
    """Give how much of each cell is both some rock and between the `ends`, of which so much is `inside`.

    Where an end cuts a cell, the rock lies towards the neighbour that has more of it. So a sand that
    starts at its horizon is all below that.
    """
    found, rows, last = share * inside, np.arange(len(ends)), share.shape[-1] - 1
    for sign, end in zip((-1, 1), ends.T, strict=True):
        cell = np.clip(np.floor(end).astype(int), 0, last)
        cut = end - cell
        (over, own, under) = (share[..., rows, np.clip(cell + k, 0, last)] for k in (-1, 0, 1))
        stacked = np.where(over > under, np.minimum(cut, own), np.maximum(cut + own - 1, 0))
        found[..., rows, cell] += sign * np.abs(over - under) * (stacked - cut * own)
    return found


def pay_between(earths: Earths, ends: Array, inside: Array) -> Array:
    """Give the hydrocarbon's share of each cell between the `ends`, which lies as its rock does."""
    most = np.maximum(earths.filled.max(axis=-1, keepdims=True), np.float32(1e-9))
    return between(earths.filled / most, ends, inside) * most
