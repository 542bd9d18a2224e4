"""Whole earths, each made again from its number: rocks, then their values, then the seismic's say."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special

from bigcsn.arrays import Array
from bigcsn.seismic.cell_laws import Limits, within
from bigcsn.seismic.earth.fields import Fields, Scale, normals
from bigcsn.seismic.earth.shares import Thresholds
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.layers.field import lateral_ranges
from bigcsn.seismic.rock.contacts import Contacts
from bigcsn.seismic.rock.fluids import Rocks
from bigcsn.seismic.rock.learning import SHIFTS, Lasting
from bigcsn.seismic.rock.model import EarthModel, Expected, middles
from bigcsn.seismic.rock.scatter import single
from bigcsn.seismic.rock.study import ELASTIC_VALUES, POROSITY, SATURATION, VALUES
from bigcsn.seismic.variables import DEPTH, ROCK, VP, elastic_property

LOCAL = "beds between the wells"
DOUBTS = (*SHIFTS, "contact", "overburden", LOCAL)  # All that differs from one earth to the next.
_LEAST_PORES = 0.01  # In a cell with less porosity, the water saturation goes to 1.
_CELLS_AT_ONCE = 200_000  # Times realizations, so that every pass over them stays in the cache.
_BEDS, _SCATTER, _NOISE, _OVERBURDEN, _PICKS, _WHOLE = range(6)  # Kinds of random numbers.
# The hidden field of the beds has parts with these sds in ms. The last two last from well to well.
_BED_MS, _BODY_MS, _ZONE_MS = 2.5, 15.0, 100.0
_FAR_BEDS = 0.03  # The variance of single beds that do.
# What the seismic resolves well errs bed by bed. The share that it leaves, to this power, goes to bodies
# and to zones by these factors; but single beds keep some.
_POWER, _BODIES, _ZONES, _MOST_ZONES, _LEAST_BEDS = 2.5, 0.8, 1.8, 0.75, 0.1
_NEAR_SCATTER = 0.5  # The share of the quick scatter that changes within a few traces.


def water_saturation(filled: Array, porosity: Array) -> Array:
    """Give that of a cell's pores together, where hydrocarbon has `filled` such a share of the cell."""
    return 1 - filled / np.maximum(porosity, np.float32(_LEAST_PORES))


@dataclass(frozen=True, eq=False)
class Earths:
    """Some realizations of some traces. Each array ends in (realization, trace, time).

    Each rock has `shares` of a cell's thickness, and others `in_time`.
    `above` is the share of a cell that is above its contact.
    `variables` are the
    elastic logarithms. `filled` is the hydrocarbon's share of the whole rock. Depths are of the edges.
    """

    rocks: Rocks
    shares: Array
    in_time: Array
    above: Array
    variables: Array
    porosity: Array
    filled: Array
    edges_m: Array

    @cached_property
    def facies(self) -> Array:
        return self.rocks.facies_shares(self.shares, self.above)

    @cached_property
    def thickness_m(self) -> Array:
        return np.diff(self.edges_m)

    def values(self, name: str) -> Array:
        """Give a property in its own unit."""
        if name == DEPTH:
            return middles(self.edges_m)
        if name not in ROCK:
            return elastic_property(name, self.variables)
        if name == "porosity":
            return self.porosity
        return water_saturation(self.filled, self.porosity)

    def meeting(self, limits: Limits) -> Array:
        return within(self.values, limits)


@dataclass(frozen=True, eq=False)
class Realizer:
    """All that the realizations of a survey share."""

    model: EarthModel
    contacts: Contacts | None
    lasting: Lasting
    seed: int

    @cached_property
    def values(self) -> int:
        """How many of the values the wells have anything to say of."""
        return VALUES if self.model.has_rock else POROSITY

    @cached_property
    def update(self) -> Array:
        """Turns a trace's elastic values and white noise into what the gain makes of their seismic.

        Rows and columns run through one variable or stack after another.
        """
        trace, gain = self.model.study.trace, self.model.scatter.gain.astype(float)
        parts = trace.forward.matrix.T @ gain, linalg.cholesky(trace.noise_cov) @ gain
        samples = trace.forward.samples
        by_variable = (
            one.reshape(samples, -1, samples, POROSITY).transpose(1, 0, 3, 2) for one in parts
        )
        return single(np.concatenate([one.reshape(-1, samples * POROSITY) for one in by_variable]))

    @cached_property
    def scales(self) -> dict[int, list[Scale]]:
        model, study = self.model, self.model.study
        cube, interval_ms = study.geometry.cube, study.geometry.interval_ms
        heads = np.transpose(
            np.unravel_index([well.path[len(well.path) // 2] for well in study.wells], cube)
        )

        def lateral(lengths: Array | float) -> tuple[float, float]:
            own = np.where(
                np.array(cube) > 1, np.resize(lengths, 2) if np.size(lengths) > 1 else lengths, 0
            )
            return float(own[0]), float(own[1])

        far_traces = lateral_ranges(heads[:, np.array(cube) > 1] if max(cube) > 1 else heads)[0]
        near = lateral(np.minimum(np.squeeze(study.seismic_range_traces), far_traces))
        far, (fast, slow, share) = lateral(far_traces), model.blocked.in_time
        quick = max(0.9 * fast, 0.55)
        left = self.lasting.unresolved**_POWER
        own, zones = _BED_MS / interval_ms, min(_ZONES * left, _MOST_ZONES)
        bodies = min(_BODIES * left, 1 - _LEAST_BEDS - zones)
        beds = (
            ((own, 1 - _FAR_BEDS - bodies - zones), (_BODY_MS / interval_ms, bodies)),
            ((own, _FAR_BEDS), (_ZONE_MS / interval_ms, zones)),
        )
        scatter = (
            ((quick, _NEAR_SCATTER * (1 - share)),),
            ((quick, (1 - _NEAR_SCATTER) * (1 - share)), (0.9 * slow, share)),
        )
        return {
            _BEDS: [Scale(near, beds[0]), Scale(far, beds[1])],
            _SCATTER: [Scale(near, scatter[0]), Scale(far, scatter[1])],
            _NOISE: [Scale(near, ((0, 1),))],
            _OVERBURDEN: [Scale(lateral(0.6 * model.depth.overburden.range_traces), ((0, 1),))],
            _PICKS: [Scale(near, ((0, 1),))],
        }

    def whole(
        self, doubt: str, numbers: Array, count: int, doubts: Collection[str] = DOUBTS
    ) -> Array:
        """Draw so many normals that hold for a whole earth, over (those, realization); or 0 if it is off."""
        keys = _WHOLE, DOUBTS.index(doubt), numbers
        return normals(self.seed, keys, 0, count).T * (doubt in doubts)

    def contacts_m(self, numbers: Array, doubts: Collection[str] = DOUBTS) -> Array:
        """Give each contact's depth, over (contact, realization)."""
        each = self.contacts.each if self.contacts else ()
        levels = special.ndtr(self.whole("contact", numbers, len(each) + 1, doubts))
        return np.array(
            [one.quantiles(own) for one, own in zip(each, levels, strict=False)], np.float32
        )


class Patch:
    """The traces where some `lines` of a survey cross, ready to be drawn.

    `shares` are the rocks' mean ones, over (rock, trace, time).
    """

    def __init__(
        self,
        realizer: Realizer,
        lines: list[Array],
        expected: Expected,
        shares: Array,
        amplitudes: Array,
    ) -> None:
        self.realizer, self.expected, model = realizer, expected, realizer.model
        self._thresholds = Thresholds.of(shares, model.order, 1 - expected.labelled)
        self._wet = np.ascontiguousarray(np.moveaxis(expected.wet, (2, 3), (0, 1)))[
            :, : realizer.values
        ]
        self._spread = np.ascontiguousarray(np.moveaxis(expected.spread, 2, 0))[
            : realizer.values, None
        ]
        self._level = expected.wet[..., ELASTIC_VALUES].mean(axis=(0, 1, 2))
        seen = (
            np.nan_to_num(amplitudes).reshape(len(amplitudes), -1).astype(np.float32)
            @ model.scatter.gain
        )
        self._seen = np.ascontiguousarray(np.swapaxes(seen.reshape(len(seen), -1, POROSITY), 1, 2))
        open_to = (1 - expected.known[..., ELASTIC_VALUES]) * np.isfinite(amplitudes[:, :1, :1])
        self._open = np.ascontiguousarray(np.swapaxes(open_to, 1, 2))
        self._fields = {
            kind: Fields(
                realizer.seed,
                kind,
                scales,
                lines,
                expected.ages if kind < _OVERBURDEN else 0 * expected.ages[:, :1],
            )
            for kind, scales in realizer.scales.items()
        }

    def batches(
        self, numbers: Array, doubts: Collection[str] = DOUBTS
    ) -> Iterator[tuple[Array, Earths]]:
        """Draw these realizations, a few at a time."""
        step = max(1, _CELLS_AT_ONCE // self.expected.ages.size)
        for some in np.split(numbers, range(step, len(numbers), step)):
            yield some, self.draw(some, doubts)

    @cached_property
    def zone_shares(self) -> Array:
        """Each zone's share of each cell, over (zone, trace, time)."""
        ages = self.expected.ages
        edges = on.located(self.realizer.model.zones.ages, ages).T[..., None] + 0.5
        above = np.clip(edges - np.arange(ages.shape[1]), 0, 1)
        return np.diff(above, axis=0, prepend=0, append=1).astype(np.float32)

    def mispicks(self, numbers: Array, surface: int | None) -> Array:
        """Draw by how many samples a horizon or a top is off, over (realization, trace).

        `surface` is its index if it is one of the model's, whose tops in the wells are exact.
        """
        model = self.realizer.model
        study, key = model.study, 0 if surface is None else surface + 1
        sd = np.full(
            len(self.expected.traces), study.stated.pick_sd_ms / study.geometry.interval_ms
        )
        if surface is not None:
            own = model.zones.surfaces[surface]
            sd = sd if own.picked else np.hypot(sd, own.scatter)
            sd *= own.mistie(study.points[self.expected.traces], study.range_traces)[1]
        return sd * self._fields[_PICKS].draw(numbers + (key << 32), 1)[0, ..., 0]

    def draw(self, numbers: Array, doubts: Collection[str] = DOUBTS) -> Earths:
        """Draw these realizations. What is not among the `doubts` stays at its mean."""
        realizer, model, columns = self.realizer, self.realizer.model, self.expected.columns
        in_time = self._shares(numbers, doubts)
        values = self._values(numbers, doubts)
        elastic = np.einsum("r...,rv...->v...", in_time, values[:, ELASTIC_VALUES])
        overburden = self._fields[_OVERBURDEN].draw(numbers, 1)[0, ..., 0] * (
            "overburden" in doubts
        )
        contacts_m = realizer.contacts_m(numbers, doubts)
        log_vp = values[:, VP]
        if realizer.contacts is not None:
            above = self._above(contacts_m, columns.edges_m(np.exp(elastic[VP]), overburden))
            fluid = model.physics.fluid[:, ELASTIC_VALUES].T.astype(np.float32)
            elastic += above * (fluid @ in_time.reshape(len(in_time), -1)).reshape(elastic.shape)
            log_vp = log_vp + fluid[VP, :, None, None, None] * above
        # A faster rock has more of a cell's thickness than of its time.
        shares = in_time * np.maximum(1 + (log_vp - elastic[VP]), np.float32(0.3))
        shares /= shares.sum(axis=0)
        change = self._change(elastic, numbers, doubts)
        elastic += change
        edges_m = columns.edges_m(np.exp(elastic[VP]), overburden)
        above = self._above(contacts_m, edges_m)
        porosity = filled = np.zeros((), np.float32)
        if realizer.values > POROSITY:
            own = model.scatter.following.reshape(-1, POROSITY) @ change.reshape(POROSITY, -1)
            own = own.reshape(values[:, POROSITY:].shape) + values[:, POROSITY:]
            own[:, 1] += model.physics.fluid[:, SATURATION, None, None, None].astype(np.float32)
            np.clip(own, 0, 1, out=own)
            own[:, 0] *= shares
            porosity, filled = (
                own[:, 0].sum(axis=0),
                above * np.einsum("r...,r...->...", own[:, 0], own[:, 1]),
            )
        return Earths(model.rocks, shares, in_time, above, elastic, porosity, filled, edges_m)

    def _shares(self, numbers: Array, doubts: Collection[str]) -> Array:
        realizer, rocks = self.realizer, len(self._wet)
        pairs = zip(SHIFTS, realizer.lasting.shifts, strict=True)
        shifts = sum(
            sds[:, None] * realizer.whole(doubt, numbers, rocks, doubts) for doubt, sds in pairs
        )
        fields = (
            self._fields[_BEDS].draw(numbers, rocks - 1) if LOCAL in doubts and rocks > 1 else None
        )
        return self._thresholds.shares(
            fields,
            np.asarray(shifts),
            np.linalg.norm(realizer.lasting.shifts, axis=0),
            len(numbers),
        )

    def _values(self, numbers: Array, doubts: Collection[str]) -> Array:
        """Draw each rock's values with no hydrocarbon, over (rock, value, realization, trace, time)."""
        realizer, (rocks, count) = self.realizer, self._wet.shape[:2]
        found = np.zeros((rocks, count, len(numbers), *self._wet.shape[2:]), np.float32)
        if LOCAL in doubts:
            scores = self._fields[_SCATTER].draw(numbers, count)
            scores *= self._spread
            roots = realizer.model.blocked.roots[:, :count, :count].astype(np.float32)
            np.matmul(
                roots.reshape(-1, count),
                scores.reshape(count, -1),
                out=found.reshape(rocks * count, -1),
            )
        found += self._wet[:, :, None]
        # The doubt in the elastic means is part of the slow scatter, and of the shifts.
        off = realizer.whole("rock physics", numbers, rocks * (1 + VALUES), doubts)[rocks:].reshape(
            rocks, VALUES, -1
        )
        off = (off * realizer.model.physics.doubt[..., None]).astype(np.float32)[
            :, POROSITY:count, :, None, None
        ]
        found[:, POROSITY:] += off * self._spread[POROSITY:]
        return found

    def _above(self, contacts_m: Array, edges_m: Array) -> Array:
        if (which := self.expected.contacts) is None:
            return np.ones((*edges_m.shape[:-1], edges_m.shape[-1] - 1), np.float32)
        level_m = contacts_m[0][:, None, None] if len(contacts_m) == 1 else contacts_m.T[:, which]
        above = level_m - edges_m[..., :-1]
        above /= np.maximum(np.diff(edges_m), np.float32(1e-3))
        return np.clip(above, 0, 1, out=above)

    def _change(self, elastic: Array, numbers: Array, doubts: Collection[str]) -> Array:
        """Give K (d - G m - e) for elastic values m and fresh noise e, so that m then fits the seismic."""
        update, (_, count, traces, samples) = self.realizer.update, elastic.shape
        stacked = np.zeros((count, traces, len(update) // samples, samples), np.float32)
        # A constant reflects nothing, and would swamp the rounding.
        np.subtract(np.moveaxis(elastic, 0, 2), self._level[:, None], out=stacked[:, :, :POROSITY])
        if LOCAL in doubts:
            stacked[:, :, POROSITY:] = np.moveaxis(
                self._fields[_NOISE].draw(numbers, stacked.shape[2] - POROSITY), 0, 2
            )
        made = (stacked.reshape(count * traces, -1) @ update).reshape(
            count, traces, POROSITY, samples
        )
        np.subtract(self._seen, made, out=made)
        made *= self._open
        return np.ascontiguousarray(np.moveaxis(made, 2, 0))
