"""The model of a change, and its posterior in a block of traces.

Most cells have not changed at all. The others have a half normal, the skew field's limit as gamma goes to
1. A cell's chance to be among them follows its rock, and how many of its neighbours are. The data are
the difference of the vintages once the monitor is warped to the base's times, and that warping itself.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.kernels import sparse_change
from bigcsn.seismic.forward import Forward
from bigcsn.seismic.lapse.law import ChangeLaw
from bigcsn.seismic.lapse.matching import summed
from bigcsn.seismic.lapse.warping import DRIFT_MS, Warping, sideways
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.noise import in_blocks

ROUNDS, _SWEEPS = 3, 20
VP_SHARE, _VP_SHARE_SD = (
    0.75,
    0.25,
)  # Of a change of impedance when fluids change; the rest is density's.
_WARP_TRACES, _SEGMENT_MS, _TAPER_MS = 2.0, 32.0, 10.0
_NEAR_TRACES, _NEAR_MS = 2.0, 4.0  # The sds of a cell's neighbourhood.
_WIDE, _WIDE_SHARE = 3.0, 0.1  # A wider one, and its say.
_CLUMPING, _MOST_CHANCE = (
    1.5,
    0.95,
)  # Among changed cells a cell is likelier changed than their share says.
_LOCAL_MS, _QUIET_POWER = (
    20.0,
    0.55,
)  # The sd of a local power, and its lowest sixth in noise of power 1.
_LOUD, _LOUD_CHANCE = (
    6.0,
    0.2,
)  # A difference of so many times the noise's power gives that chance at first.
_ANY_ROCK = 0.02  # The share of the chance that goes to every rock alike.
# The wavelets are not exact, so a trace's whitened signal never counts for more than this power; and no
# trace's noise is less than the second, over that of the survey.
_MOST_POWER, _LEAST_NOISE = 170.0, 1.25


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
class Solution:
    """A block's change; and its time `shifts` in samples, its `difference` and what is `left` of that."""

    law: ChangeLaw
    shifts: Array
    difference: Array
    left: Array
    sites: Array


@dataclass(frozen=True, eq=False)
class ChangeModel:
    """A change of ln P-impedance has a half normal of this `scale`, and that of S is `shear` times it.

    `rates` are each kind of rock's chances, over (up | down, kind). `noise` is the covariance by lag of the
    difference once it is smoothed over `traces_sd`, and `loudness` a factor on its sd at each time.
    The stacks have rms `sizes`, and shifts `reach` so far.
    """

    forward: Forward
    interval_ms: float
    sizes: Array
    reach: int
    rates: Array
    scale: float
    noise: Array
    traces_sd: float = 0.0
    shear: float = (1 - VP_SHARE) / 2
    loudness: Array | float = 1.0

    @property
    def noise_cov(self) -> Array:
        sds = np.repeat(self.loudness * np.ones(self.forward.samples), len(self.sizes))
        return in_blocks(self.noise) * np.outer(sds, sds)

    @property
    def later(self) -> int:
        """1 if the change can only delay reflections, -1 if it can only advance them, and else 0."""
        rises, falls = (bool(own.any()) for own in self.rates)
        return falls - rises

    def response(self, shear: float) -> Array:
        """Give the matrix from a trace's change to its difference."""
        density, matrix = 1 - VP_SHARE, self.forward.matrix
        return matrix.reshape(len(matrix), -1, 3) @ np.array([VP_SHARE, shear - density, density])

    @cached_property
    def likelihood(self) -> tuple[Array, Array, Array]:
        """That matrix A, N^-1 A, and A' N^-1 A."""
        matrix = self.response(self.shear)
        whitener = linalg.solve(self.noise_cov, matrix, assume_a="pos")
        found = matrix, whitener, matrix.T @ whitener
        return tuple(
            (one * (np.abs(one) > 1e-9 * np.abs(one).max())).astype(np.float32) for one in found
        )  # type: ignore[return-value]

    def synthetic(self, change: Array) -> Array:
        return (change @ self.likelihood[0].T).reshape(*change.shape, -1)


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
        fine = on.finely(summed(self.pair.monitor, self.model.sizes))
        return Warping(fine, np.asarray(self.pair.seen.all(axis=-1)), self.pair.shape)

    def under(self, model: ChangeModel) -> "Solver":
        """Go on with other parameters, and the same resampled monitor."""
        other = replace(self, model=model)
        vars(other).update(_fine=self._fine, _warping=self._warping)
        return other

    def solved(self) -> Solution:
        found = None
        for _ in range(ROUNDS):
            found = self.improved(found)
            parallel.advance()
        assert found is not None
        return found

    def shifts(self, before: Solution | None) -> Array:
        """Warp the monitor to the base. Within a change, the shift grows as that says, give or take."""
        model, warping, step_ms = self.model, self._warping, self.model.interval_ms
        if before is None:
            base = summed(self.pair.base, model.sizes)
            shifts = (
                warping.scanned(base, model.reach, step_ms, later=model.later)
                if model.reach
                else 0 * base
            )
            return warping.first(base, shifts, _WARP_TRACES, step_ms)
        strains = np.float32(-VP_SHARE) * sideways(before.law.mean, self.pair.shape, _WARP_TRACES)
        strains[:, :-1] = (strains[:, :-1] + strains[:, 1:]) / 2
        loose = on.smoothed(np.abs(strains), _LOCAL_MS / step_ms)
        loose *= _VP_SHARE_SD**2 * loose.sum(axis=1, keepdims=True)
        loose += warping.looseness(summed(self.pair.base, model.sizes), before.shifts, step_ms) / 2
        return warping.fitted(
            self._evidence(before, before.shifts), _WARP_TRACES, step_ms, strains, loose
        )

    def _evidence(self, before: Solution, shifts: Array) -> tuple[Array, Array]:
        base, new = (
            summed(one, self.model.sizes)
            for one in (self.pair.base, before.difference - before.left)
        )
        return self._warping.evidence(base, shifts, self.model.interval_ms, new)

    def difference(self, shifts: Array) -> tuple[Array, Array]:
        """Give the warped monitor less the base, and where that is seen. Stacks stand in for each other."""
        pair, places = self.pair, np.arange(shifts.shape[1], dtype=np.float32) + shifts
        found = np.stack([on.read_fine(fine, places) for fine in self._fine], axis=-1)
        nearest = np.rint(places).astype(np.intp).clip(0, shifts.shape[1] - 1)
        seen = pair.seen & np.take_along_axis(pair.seen, nearest[..., None], axis=1)
        found = (found - pair.base) * seen
        # A sudden end would look like a reflection.
        found *= np.clip(
            2 * on.smoothed(seen.any(axis=-1), _TAPER_MS / self.model.interval_ms) - 1, 0, 1
        )[..., None]
        if (partly := seen.any(axis=-1) & ~seen.all(axis=-1)).any():
            usual = summed(found[partly], self.model.sizes) / seen[partly].sum(axis=1)
            found[partly] += ~seen[partly] * np.outer(usual, self.model.sizes).astype(np.float32)
        return found, seen

    def smoothed(self, difference: Array, seen: Array, traces_sd: float) -> Array:
        known = np.asarray(seen.any(axis=-1, keepdims=True), np.float32)
        total, count = (sideways(one, self.pair.shape, traces_sd) for one in (difference, known))
        return total * (known / np.maximum(count, np.float32(1e-3)))

    def improved(self, before: Solution | None) -> Solution:
        model, (_, whitener, precision), scale = (
            self.model,
            self.model.likelihood,
            np.float32(self.model.scale),
        )
        difference, seen = self.difference(shifts := self.shifts(before))
        difference = self.smoothed(difference, seen, model.traces_sd)
        pulls = difference.reshape(len(shifts), -1) @ whitener
        weights = self._weights(before, difference, seen, pulls)
        pulls *= weights[:, None]
        extra = np.zeros((len(shifts), 0, shifts.shape[1]), np.float32)
        if before is not None:
            extra, values = self._by_shifts(before, shifts)
            pulls += np.einsum("ns,nst->nt", values, extra)
        chances, found = self._chances(before, difference), np.empty((2, *shifts.shape), np.float32)
        sites = np.zeros_like(found) if before is None else before.sites
        units = np.array([scale, scale**2])[:, None, None]
        sites, parts = sites / units, (scale * pulls, scale**2 * precision, weights, scale * extra)
        sparse_change.cavities(*parts, chances, sites, _SWEEPS, found)
        law = ChangeLaw.of(chances, float(scale), *found)
        left = (difference - model.synthetic(law.mean)) * seen.any(axis=-1, keepdims=True)
        return Solution(law, shifts, difference, left, sites * units)

    def _weights(
        self, before: Solution | None, difference: Array, seen: Array, pulls: Array
    ) -> Array:
        """Give the share that each trace's likelihood counts: less with more noise, signal or gaps."""
        model, precision = self.model, self.model.likelihood[2]
        known, sd = seen.any(axis=-1), _LOCAL_MS / model.interval_ms
        counts = np.maximum(known.sum(axis=1), 1)
        # The quietest part of a trace is hardly moved by a change that is not yet explained.
        powers = np.sort(
            np.where(known, self._power(difference if before is None else before.left), np.inf)
        )
        noise = np.nan_to_num(powers[np.arange(len(powers)), counts // 6], posinf=0) / _QUIET_POWER
        noise = np.clip(sideways(noise, self.pair.shape, _NEAR_TRACES), _LEAST_NOISE, None)
        if before is None:
            power = 2 * np.max(pulls**2 / np.diag(precision).clip(1e-30), axis=1)
        else:
            power = on.smoothed(before.law.mean @ precision * before.law.mean, sd).max(axis=1)
            power = np.maximum(power, 0) * np.sqrt(2 * np.pi) * sd
        share = seen.mean(axis=-1).sum(axis=1) / counts
        return (share / (noise + power / _MOST_POWER)).astype(np.float32)

    def _by_shifts(self, before: Solution, shifts: Array) -> tuple[Array, Array]:
        """Give the shifts as white data on the change: their (trace, segment, time) matrix and values."""
        model, samples = self.model, shifts.shape[1]
        count = max(round(samples * model.interval_ms / _SEGMENT_MS), 2)
        member = (np.arange(samples) * count // samples == np.arange(count)[:, None]).astype(
            np.float32
        )
        pull, information = (
            sideways(one @ member.T, self.pair.shape, max(model.traces_sd, 1))
            for one in self._evidence(before, shifts)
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
        return rows.reshape(len(shifts), count, samples), np.einsum(
            "nab,nb->na", white, seen.astype(np.float32)
        )

    def by_rock(self) -> Array:
        """Give each cell's chances before its neighbours are known, over (up | down, trace, time)."""
        rates = self.model.rates
        rates = rates + _ANY_ROCK * rates.max(axis=1, keepdims=True)
        return np.tensordot(rates.astype(np.float32), self.pair.rocks, 1)

    def _power(self, difference: Array) -> Array:
        """Give a difference's local power, over that of the noise."""
        model = self.model
        middle = model.noise[len(model.noise) // 2] / np.outer(model.sizes, model.sizes)
        own = summed(difference, model.sizes) / np.float32(model.loudness * np.sqrt(middle.sum()))
        return on.smoothed(own**2, _LOCAL_MS / model.interval_ms)

    def _chances(self, before: Solution | None, difference: Array) -> Array:
        """Give each cell's chances: at first by the loudness there, and then by its neighbours."""
        found, sd = self.by_rock(), _NEAR_MS / self.model.interval_ms
        if before is None:
            loud = np.clip(self._power(difference) / _LOUD - 1, 0, 1)
            found *= 1 + loud * np.maximum(_LOUD_CHANCE / (found.max() + 1e-9) - 1, 0)
        for sign in np.flatnonzero(self.model.rates.any(axis=1)) if before else ():
            assert before is not None
            usual, ratio = np.float32(self.model.rates[sign].max()), np.zeros_like(found[0])
            for wider, say in ((1, 1 - _WIDE_SHARE), (_WIDE, _WIDE_SHARE)):
                changed, expected = (
                    on.smoothed(
                        sideways(one[sign], self.pair.shape, wider * _NEAR_TRACES), wider * sd
                    )
                    for one in (before.law.chances, found)
                )
                ratio += say * (changed + 1e-5 * usual) / (expected + 2e-3 * usual)
            found[sign] *= ratio
            found[sign] *= 1 + _CLUMPING * found[sign]
        return found / np.maximum(found.sum(axis=0) / np.float32(_MOST_CHANCE), 1)
