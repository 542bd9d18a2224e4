"""Drawing earths from their numbers: rocks, then their values, then fluid, then the seismic's say."""

from collections.abc import Collection, Iterator
from functools import cached_property

import numpy as np

from bigcsn.arrays import Array
from bigcsn.seismic.earth.earths import Earths
from bigcsn.seismic.earth.fields import Fields
from bigcsn.seismic.earth.realizer import (
    BEDS,
    DOUBTS,
    LOCAL,
    NOISE,
    OVERBURDEN,
    PICKS,
    SCATTER,
    Realizer,
)
from bigcsn.seismic.earth.shares import Thresholds
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.missing_samples import MISSING
from bigcsn.seismic.rock.learning import SHIFTS
from bigcsn.seismic.rock.model import Expected
from bigcsn.seismic.rock.study import ELASTIC_VALUES, POROSITY, SATURATION, VALUES
from bigcsn.seismic.variables import VP

_CELLS_AT_ONCE = 200_000  # Times realizations, so that every pass over them stays in the cache.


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
        self._thresholds = Thresholds.of(
            shares, model.order, 1 - expected.labelled, np.diff(expected.edges_m)
        )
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
        data = model.study.data_errors
        self._flawed = np.flatnonzero(
            (data.excess(expected.traces)[:, 0] > 0) | (amplitudes == MISSING).any(axis=(1, 2))
        )
        self._flawed_amplitudes = np.nan_to_num(amplitudes[self._flawed])
        open_to = (1 - expected.known[..., ELASTIC_VALUES]) * np.isfinite(amplitudes[:, :1, :1])
        self._open = np.ascontiguousarray(np.swapaxes(open_to, 1, 2))
        self._fields = {
            kind: Fields(
                realizer.seed,
                kind,
                scales,
                lines,
                expected.ages if kind < OVERBURDEN else 0 * expected.ages[:, :1],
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
        return sd * self._fields[PICKS].draw(numbers + (key << 32), 1)[0, ..., 0]

    def draw(self, numbers: Array, doubts: Collection[str] = DOUBTS) -> Earths:
        """Draw these realizations. What is not among the `doubts` stays at its mean."""
        realizer, model, columns = self.realizer, self.realizer.model, self.expected.columns
        in_time = self._shares(numbers, doubts)
        values = self._values(numbers, doubts)
        elastic = np.einsum("r...,rv...->v...", in_time, values[:, ELASTIC_VALUES])
        overburden = self._fields[OVERBURDEN].draw(numbers, 1)[0, ..., 0] * ("overburden" in doubts)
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
            porosity = own[:, 0].sum(axis=0)
            filled = above * np.einsum("r...,r...->...", own[:, 0], own[:, 1])
        return Earths(model.rocks, shares, in_time, above, elastic, porosity, filled, edges_m)

    def _shares(self, numbers: Array, doubts: Collection[str]) -> Array:
        realizer, rocks = self.realizer, len(self._wet)
        pairs = zip(SHIFTS, realizer.lasting.shifts, strict=True)
        shifts = sum(
            sds[:, None] * realizer.whole(doubt, numbers, rocks, doubts) for doubt, sds in pairs
        )
        fields = (
            self._fields[BEDS].draw(numbers, rocks - 1) if LOCAL in doubts and rocks > 1 else None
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
            scores = self._fields[SCATTER].draw(numbers, count)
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
                self._fields[NOISE].draw(numbers, stacked.shape[2] - POROSITY), 0, 2
            )
        made = (stacked.reshape(count * traces, -1) @ update).reshape(
            count, traces, POROSITY, samples
        )
        np.subtract(self._seen, made, out=made)
        if len(self._flawed):
            made[:, self._flawed] = self._flawed_change(stacked[:, self._flawed])
        made *= self._open
        return np.ascontiguousarray(np.moveaxis(made, 2, 0))

    def _flawed_change(self, stacked: Array) -> Array:
        """Give that in the traces with missing samples or more noise, from their values and white noise."""
        model, (count, rows, _, samples) = self.realizer.model, stacked.shape
        data, traces = model.study.data_errors, np.tile(self.expected.traces[self._flawed], count)
        amplitudes = np.tile(self._flawed_amplitudes, (count, 1, 1))
        elastic, white = np.split(
            np.swapaxes(stacked, 2, 3).reshape(len(traces), samples, -1), [POROSITY], axis=2
        )
        noise = (
            white.reshape(len(traces), -1)
            @ self.realizer.noise_root
            * np.sqrt(1 + data.excess(traces))
        )
        residuals = (
            amplitudes - model.study.trace.forward.synthetic(elastic) - noise.reshape(white.shape)
        )
        change = (
            data.repaired(traces, amplitudes, residuals).reshape(len(traces), -1)
            @ model.scatter.gain
        )
        return np.swapaxes(change.reshape(count, rows, samples, POROSITY), 2, 3)
