"""The posterior of a change in a block of traces, by turns with its time shifts."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.kernels import sparse_change
from bigcsn.seismic.lapse.law import ChangeLaw
from bigcsn.seismic.lapse.matching import summed
from bigcsn.seismic.lapse.model import VP_SHARE, ChangeModel
from bigcsn.seismic.lapse.warping import DRIFT_MS, Warping
from bigcsn.seismic.layers import traces as on

ROUNDS, _SWEEPS = 3, 12  # Of neighbours' chances; and of expectation propagation in each.
_TIMED_CHANCE = 0.03  # In some cell, from which a trace's time shifts are data.
_VP_SHARE_SD = 0.25  # As a share of it.
# The sd over which shifts are pooled, the length of one datum on them, and the sd of a gap's taper.
_WARP_TRACES, _SEGMENT_MS, _TAPER_MS = 2.0, 32.0, 10.0
_NEAR_TRACES, _NEAR_MS = 2.0, 4.0  # The sds of a cell's neighbourhood.
_WIDE, _WIDE_SHARE = 3.0, 0.1  # A wider one, and its say.
# Among changed cells a cell is likelier changed than their share says.
_CLUMPING, _MOST_CHANCE = 1.5, 0.95
# The sd of a local power, and its lowest sixth in noise of power 1.
_LOCAL_MS, _QUIET_POWER = 20.0, 0.55
# A difference of so many times the noise's power gives that chance at first.
_LOUD, _LOUD_CHANCE = 6.0, 0.2
_ANY_ROCK = 0.02  # The share of the chance that goes to every rock alike.
# The wavelets are not exact, so a trace's whitened signal never counts for more than this power; and no
# trace's noise is less than the second, over that of the survey.
_MOST_POWER, _LEAST_NOISE = 100.0, 1.25


@dataclass(frozen=True, eq=False)
class Pair:
    """The `base` and the matched `monitor` in a block of this `shape`, over (trace, time, stack).

    Both are 0 unless `seen`. `rocks` has each kind's share, over (kind, trace, time).
    """

    base: Array
    monitor: Array
    seen: Array
    rocks: Array
    shape: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Warped:
    """A block's time `shifts` in samples, and its smoothed `difference` where that is `seen`.

    Once a change is known, `evidence` is what the reflections around it say of the shifts.
    """

    shifts: Array
    difference: Array
    seen: Array
    evidence: tuple[Array, Array] | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    """A block's change, the data that it is from, and the `sites` that gave it."""

    law: ChangeLaw
    warped: Warped
    sites: Array


@dataclass(frozen=True, eq=False)
class Solver:
    """Improves a block's time shifts and its change in turn."""

    pair: Pair
    model: ChangeModel

    @cached_property
    def _fine(self) -> list[Array]:
        return [
            on.finely(np.ascontiguousarray(one)) for one in np.moveaxis(self.pair.monitor, -1, 0)
        ]

    @cached_property
    def _warping(self) -> Warping:
        fine = np.sum(
            [
                one / np.float32(size)
                for one, size in zip(self._fine, self.model.sizes, strict=True)
            ],
            axis=0,
        )
        return Warping(fine, np.asarray(self.pair.seen.all(axis=-1)), self.pair.shape)

    @cached_property
    def _base(self) -> Array:
        return summed(self.pair.base, self.model.sizes)

    def under(self, model: ChangeModel) -> "Solver":
        """Go on with other parameters, and the same resampled monitor."""
        other = replace(self, model=model)
        vars(other).update(_fine=self._fine, _warping=self._warping)
        return other

    def solved(self) -> Solution:
        found = None
        for number in range(ROUNDS):  # The shifts have settled before the neighbours' chances have.
            found = self.improved(found, warp=number < ROUNDS - 1)
            parallel.advance()
        assert found is not None
        return found

    def first_shifts(self) -> Array:
        model, shifts = self.model, np.zeros_like(self._base)
        if model.reach:
            shifts = self._warping.scanned(
                self._base, model.reach, model.interval_ms, later=model.later
            )
        return self._warping.first(
            self._base, shifts, _WARP_TRACES, model.interval_ms, 1 + bool(model.reach)
        )

    def _warped(self, before: Solution | None) -> Warped:
        """Warp the monitor to the base. Within a change, the shift grows as that says, give or take."""
        model, warping, step_ms, evidence = self.model, self._warping, self.model.interval_ms, None
        if before is None:
            shifts = self.first_shifts()
        else:
            strains = np.float32(-VP_SHARE) * on.sideways(
                before.law.mean, self.pair.shape, _WARP_TRACES
            )
            strains[:, :-1] = (strains[:, :-1] + strains[:, 1:]) / 2
            loose = on.smoothed(np.abs(strains) + np.float32(1e-6), _LOCAL_MS / step_ms)
            loose *= _VP_SHARE_SD**2 * loose.sum(axis=1, keepdims=True)
            moved = warping.moved(shifts := before.warped.shifts)
            loose += warping.looseness(self._base, moved, step_ms) / 2
            evidence = warping.evidence(
                self._base, moved, shifts, step_ms, model.synthetic(before.law.mean)
            )
            shifts = warping.fitted(evidence, _WARP_TRACES, step_ms, strains, loose)
        difference, seen = self.difference(shifts)
        return Warped(shifts, self.smoothed(difference, seen, model.traces_sd), seen, evidence)

    def difference(self, shifts: Array) -> tuple[Array, Array]:
        """Give the warped monitor less the base, and the share of the stacks in which that is seen."""
        pair, (count, samples) = self.pair, shifts.shape
        places = np.clip(
            on.FINE * (np.arange(samples, dtype=np.float32) + shifts),
            0,
            on.FINE * (samples - 1) - 1e-3,
        )
        below, found = places.astype(np.intp), np.empty_like(pair.base)
        index = below + self._fine[0].shape[1] * np.arange(count)[:, None]
        share = places - below.astype(np.float32)
        for stack, fine in enumerate(one.ravel() for one in self._fine):
            early = fine.take(index)
            found[..., stack] = early + share * (fine[1:].take(index) - early)
        nearest = (below + on.FINE // 2) // on.FINE + samples * np.arange(count)[:, None]
        seen = pair.seen & pair.seen.reshape(count * samples, -1).take(nearest, axis=0)
        shares = summed(seen.astype(np.float32), np.full(seen.shape[-1], seen.shape[-1]))
        # A sudden end would look like a reflection.
        taper = np.clip(2 * on.smoothed(shares > 0, _TAPER_MS / self.model.interval_ms) - 1, 0, 1)
        found -= pair.base
        found *= seen * taper[..., None]
        if (partly := (shares > 0) & (shares < 0.999)).any():  # Stacks stand in for each other.
            usual = summed(found[partly], self.model.sizes) / seen[partly].sum(axis=1)
            found[partly] += ~seen[partly] * np.outer(usual, self.model.sizes).astype(np.float32)
        return found, shares

    def smoothed(self, difference: Array, seen: Array, traces_sd: float) -> Array:
        known = (seen > 0).astype(np.float32)
        total, count = (on.sideways(one, self.pair.shape, traces_sd) for one in (difference, known))
        return total * (known / np.maximum(count, np.float32(1e-3)))[..., None]

    def improved(self, before: Solution | None, *, warp: bool = True) -> Solution:
        model = self.model
        (_, whitener, precision) = self.model.likelihood
        scale = np.float32(self.model.scale)
        warped = self._warped(before) if warp or before is None else before.warped
        pulls = warped.difference.reshape(len(warped.shifts), -1) @ whitener
        left = summed(warped.difference, model.sizes) - (
            model.synthetic(before.law.mean) if before else 0
        )
        power = self._power(left)
        weights = self._weights(before, power, warped.seen, pulls)
        chances = self._chances(before, power)
        pulls *= weights[:, None]
        units = np.array([scale, scale**2])[:, None, None]
        sites = np.zeros_like(chances) if before is None else before.sites / units
        # Time shifts matter only in traces that may have changed.
        timed = chances.sum(axis=0).max(axis=1) > (_TIMED_CHANCE if warped.evidence else 1)
        found = np.empty_like(chances)
        for rows, with_shifts in ((np.flatnonzero(timed), True), (np.flatnonzero(~timed), False)):
            extra = np.zeros((len(rows), 0, pulls.shape[1]), np.float32)
            values = np.zeros((len(rows), 0), np.float32)
            if with_shifts and warped.evidence:
                extra, values = self._by_shifts(warped.evidence, rows)
            own = scale * (pulls[rows] + np.einsum("ns,nst->nt", values, extra))
            parts = [np.ascontiguousarray(one[:, rows]) for one in (chances, sites, found)]
            sparse_change.cavities(
                own, scale**2 * precision, weights[rows], scale * extra, *parts, _SWEEPS
            )
            sites[:, rows], found[:, rows] = parts[1:]
        return Solution(ChangeLaw.of(chances, float(scale), *found), warped, sites * units)

    def _weights(self, before: Solution | None, powers: Array, seen: Array, pulls: Array) -> Array:
        """Give the share that each trace's likelihood counts: less with more noise, signal or gaps."""
        precision, sd = self.model.likelihood[2], _LOCAL_MS / self.model.interval_ms
        counts = np.maximum(np.count_nonzero(seen, axis=1), 1)
        # The quietest part of a trace is hardly moved by a change that is not yet explained.
        powers = np.sort(np.where(seen > 0, powers, np.inf))
        noise = np.nan_to_num(powers[np.arange(len(powers)), counts // 6], posinf=0) / _QUIET_POWER
        noise = np.clip(on.sideways(noise, self.pair.shape, _NEAR_TRACES), _LEAST_NOISE, None)
        if before is None:
            power = 2 * np.max(pulls**2 / np.diag(precision).clip(1e-30), axis=1)
        else:
            power = on.smoothed(before.law.mean @ precision * before.law.mean, sd).max(axis=1)
            power = np.maximum(power, 0) * np.sqrt(2 * np.pi) * sd
        share = seen.sum(axis=1) / counts
        return (share / (noise + power / _MOST_POWER)).astype(np.float32)

    def _by_shifts(self, evidence: tuple[Array, Array], traces: Array) -> tuple[Array, Array]:
        """Give the shifts as white data on the change: their (trace, segment, time) matrix and values."""
        model, samples = self.model, self.model.forward.samples
        count = max(round(samples * model.interval_ms / _SEGMENT_MS), 2)
        member = (np.arange(samples) * count // samples == np.arange(count)[:, None]).astype(
            np.float32
        )
        pull, information = (
            on.sideways(one @ member.T, self.pair.shape, max(model.traces_sd, 1))[traces]
            for one in evidence
        )
        member /= member.sum(axis=1, keepdims=True)
        information = information + 1e-4
        seen = pull / information
        seen -= (np.sum(seen * information, axis=1) / information.sum(axis=1))[:, None]
        sure = _VP_SHARE_SD * seen * information / (information + 10)
        drift = (
            DRIFT_MS
            / model.interval_ms
            * samples
            / count
            * np.minimum.outer(np.arange(count), np.arange(count))
        )
        # The first term is for a static shift, which is of no rock.
        cov = 100 + drift + np.eye(count) / information[:, None] + sure[:, None] * sure[..., None]
        white = np.linalg.inv(np.linalg.cholesky(cov)).astype(np.float32)
        gathering = -VP_SHARE * member @ (np.tri(samples) - np.eye(samples) / 2)
        rows = white.reshape(-1, count) @ gathering.astype(np.float32)
        return rows.reshape(len(traces), count, samples), np.einsum(
            "nab,nb->na", white, seen.astype(np.float32)
        )

    def by_rock(self) -> Array:
        """Give each cell's chances before its neighbours are known, over (up | down, trace, time)."""
        rates = self.model.rates
        rates = rates + _ANY_ROCK * rates.max(axis=1, keepdims=True)
        return np.tensordot(rates.astype(np.float32), self.pair.rocks, 1)

    def _power(self, difference: Array) -> Array:
        """Give a summed difference's local power, over that of the noise."""
        model = self.model
        middle = model.noise[len(model.noise) // 2] / np.outer(model.sizes, model.sizes)
        own = difference / np.float32(model.loudness * np.sqrt(middle.sum()))
        return on.smoothed(own**2, _LOCAL_MS / model.interval_ms)

    def _chances(self, before: Solution | None, power: Array) -> Array:
        """Give each cell's chances: at first by the loudness there, and then by its neighbours."""
        found, sd = self.by_rock(), _NEAR_MS / self.model.interval_ms
        if before is None:
            loud = np.clip(power / _LOUD - 1, 0, 1)
            found *= 1 + loud * np.maximum(_LOUD_CHANCE / (found.max() + 1e-9) - 1, 0)
        for sign in np.flatnonzero(self.model.rates.any(axis=1)) if before else ():
            assert before is not None
            usual, ratio = np.float32(self.model.rates[sign].max()), np.zeros_like(found[0])
            for wider, say in ((1, 1 - _WIDE_SHARE), (_WIDE, _WIDE_SHARE)):
                changed, expected = (
                    on.smoothed(
                        on.sideways(one[sign], self.pair.shape, wider * _NEAR_TRACES), wider * sd
                    )
                    for one in (before.law.chances, found)
                )
                ratio += say * (changed + 1e-5 * usual) / (expected + 2e-3 * usual)
            found[sign] *= ratio
            found[sign] *= 1 + _CLUMPING * found[sign]
        return found / np.maximum(found.sum(axis=0) / np.float32(_MOST_CHANCE), 1)
