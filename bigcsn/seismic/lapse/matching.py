"""What makes a monitor like its base where the rock has not changed: a filter, a gain and a delay."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, linalg, ndimage

from bigcsn.arrays import Array
from bigcsn.seismic.conditioning.nodes import Nodes, SmoothField
from bigcsn.seismic.lapse.warping import Warping
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.missing_samples import MISSING
from bigcsn.seismic.signals import tukey

MOST_SHIFT_MS = 60.0  # Of the whole monitor, and again of any part of it.
_CYCLE_FREE_MS = 5.0  # Smaller shifts need no search for their cycle.
_ROUNDS = 3
# Of the ratio of the spectra; and its reach in time.
_SMOOTH_HZ, _MOST_BOOST, _FILTER_MS = 5.0, 3.0, 80.0
# Rock is unchanged where so long a misfit is under so many usual ones.
_QUIET_MS, _QUIET_MISFITS = 24.0, 2.5
_GAIN_NODES, _NOTABLE_GAIN = 2.0, 0.03
_EDGE_MS = 16.0  # Next to a gap or an end, a filtered sample is not to be trusted.


@dataclass(frozen=True, eq=False)
class Matching:
    """Each stack of the monitor is `scales` times the base's, turned by `phases` and `delays_ms` late.

    `spectra` undo the rest of their difference, over (stack, frequency), and `gain` is the logarithm of what
    is left from place to place. Beyond the delay, time shifts `reach` so many samples, or are small.
    """

    interval_ms: float
    scales: Array
    phases: Array
    delays_ms: Array
    spectra: Array
    gain: SmoothField | None = None
    reach: int = 0

    @classmethod
    def of(cls, nodes: Nodes, base: Array, monitor: Array) -> "Matching":
        """Find it from (node, time, stack) amplitudes, which must share some samples."""
        step_ms, shape, stacks = nodes.interval_ms, nodes.lattice.shape, base.shape[-1]
        both = is_seen(base) & is_seen(monitor)
        base, own = (np.where(both, one, 0).astype(np.float32) for one in (base, monitor))
        sizes, scales = (
            np.sqrt(np.mean(np.square(one, dtype=float), axis=(0, 1))) + 1e-300
            for one in (base, own)
        )
        delay_ms, phase = _bulk(summed(base, sizes), summed(own, scales), step_ms)
        flat = np.ones((stacks, fft.next_fast_len(base.shape[1]) + 1))
        found = cls(
            step_ms, scales / sizes, np.full(stacks, phase), np.full(stacks, delay_ms), flat
        )
        base, traces_sd = (base / sizes).astype(np.float32), 2.0 / max(nodes.lattice.steps)
        for number in range(_ROUNDS):
            matched, seen = found.applied(nodes.traces, monitor)
            matched = (matched / sizes).astype(np.float32)
            seen = np.asarray((seen & both).all(axis=-1))
            warping = Warping(on.finely(matched.sum(axis=-1)), seen, shape)
            target = base.sum(axis=-1)
            if not number:
                shifts = warping.scanned(target, round(MOST_SHIFT_MS / step_ms), step_ms, traces_sd)
            shifts = warping.first(target, shifts, traces_sd, step_ms)
            moved = np.stack(
                [
                    replace(warping, fine=on.finely(one)).moved(shifts)
                    for one in np.moveaxis(matched, -1, 0)
                ],
                -1,
            )
            quiet = _quiet(target, moved.sum(axis=-1), seen & (moved != 0).all(axis=-1), step_ms)
            level = float(np.median(shifts[quiet > 0.5])) if (quiet > 0.5).any() else 0.0
            found = found._improved(base * quiet[..., None], moved * quiet[..., None], level)
            shifts = shifts - np.float32(level)
        strong = quiet * on.smoothed(target * moved.sum(axis=-1), _QUIET_MS / step_ms).clip(0)
        reach = np.quantile(np.abs(shifts), 0.998)
        gain = _gain(nodes, target, moved.sum(axis=-1), strong, traces_sd)
        return replace(
            found, gain=gain, reach=int(1.5 * reach + 2) * (reach * step_ms > _CYCLE_FREE_MS)
        )

    def _improved(self, base: Array, moved: Array, level: float) -> "Matching":
        """Take out what still differs between some samples, after a warping with this mean `level`."""
        size = 2 * (self.spectra.shape[1] - 1)
        taper = tukey(base.shape[1], 0.1)[:, None].astype(np.float32)
        one, other = (fft.rfft(traces * taper, size, axis=1) for traces in (moved, base))
        cross, own, target = (
            np.sum(a * b.conj(), axis=0, dtype=complex).T
            for a, b in ((one, other), (one, one), (other, other))
        )
        turns = 2 * np.pi * fft.rfftfreq(size, self.interval_ms)
        design = np.column_stack([np.ones(len(turns)), -turns])
        width = _SMOOTH_HZ * size * self.interval_ms / 1000
        roots = np.sqrt(np.abs(cross))
        fits = np.array(
            [
                np.linalg.lstsq(design * w[:, None], w * np.angle(c))[0]
                for w, c in zip(roots, cross, strict=True)
            ]
        )
        own, target = (
            ndimage.gaussian_filter1d(power.real, width) + 1e-300 for power in (own, target)
        )
        # Strong reflections set the scale, since noise in one vintage alone adds least to those.
        strong = np.abs(base * moved)
        scales = np.sqrt(
            (np.sum(strong * moved**2, axis=(0, 1)) + 1e-30)
            / (np.sum(strong * base**2, axis=(0, 1)) + 1e-30)
        )
        own, target = (power / power.max(axis=1, keepdims=True) for power in (own, target))
        ratios = np.sqrt((target + 0.01) / (own + 0.01))
        ratios /= np.sqrt(np.sum(ratios**2 * own, axis=1) / own.sum(axis=1))[:, None]
        return replace(
            self,
            scales=self.scales * scales,
            phases=self.phases + fits[:, 0],
            delays_ms=self.delays_ms + fits[:, 1] + level * self.interval_ms,
            spectra=np.clip(self.spectra * ratios, 1 / _MOST_BOOST, _MOST_BOOST),
        )

    def applied(self, traces: Array, monitor: Array) -> tuple[Array, Array]:
        """Match the (trace, time, stack) amplitudes of some flat traces, and mark those that are seen."""
        seen, samples = is_seen(monitor), monitor.shape[1]
        found, size = np.where(seen, monitor, 0).astype(np.float32), 2 * (self.spectra.shape[1] - 1)
        turns = 2 * np.pi * fft.rfftfreq(size, self.interval_ms)
        lags = np.arange(1 - samples, samples)
        for stack, delay_ms in enumerate(self.delays_ms):
            spectrum = self.spectra[stack] * np.exp(1j * (turns * delay_ms - self.phases[stack]))
            apart = np.abs(lags * self.interval_ms + delay_ms) / _FILTER_MS
            response = fft.irfft(spectrum / self.scales[stack])[lags % size] * np.clip(
                2 - apart, 0, 1
            )
            matrix = linalg.toeplitz(response[samples - 1 :: -1], response[samples - 1 :])
            found[..., stack] = np.ascontiguousarray(found[..., stack]) @ matrix.astype(np.float32)
        if self.gain is not None:
            found /= np.exp(self.gain.at(traces))[..., None]
        edge = round(_EDGE_MS / self.interval_ms)
        late = round(self.delays_ms.mean() / self.interval_ms)
        if not seen.all():
            seen = ndimage.minimum_filter1d(seen, 2 * edge + 1, axis=1)
        places = np.arange(samples) + late
        inside = (places >= edge) & (places < samples - edge)
        return found, seen[:, places.clip(0, samples - 1)] & inside[:, None]


def is_seen(amplitudes: Array) -> Array:
    return np.isfinite(amplitudes) & (amplitudes != MISSING)


def summed(stacks: Array, sizes: Array) -> Array:
    """Add (..., stack) amplitudes, each over its size."""
    return stacks @ (1 / sizes).astype(np.float32)


def _bulk(base: Array, monitor: Array, interval_ms: float) -> tuple[float, float]:
    """Give the delay and the phase at the top of the envelope of their correlation."""
    size, finer = fft.next_fast_len(2 * base.shape[1]), 8
    cross = np.sum(
        fft.rfft(on.balanced(monitor), size) * fft.rfft(on.balanced(base), size).conj(), axis=0
    )
    reach = min(round(finer * MOST_SHIFT_MS / interval_ms), finer * base.shape[1] // 2)
    lags = np.arange(-reach, reach + 1)
    alike = fft.ifft(cross, finer * size)[lags]
    best = np.abs(alike).argmax()
    return float(lags[best] * interval_ms / finer), float(np.angle(alike[best]))


def _quiet(base: Array, moved: Array, seen: Array, interval_ms: float) -> Array:
    """Give each sample a weight that is 1 where the two are as alike as usual, and falls smoothly to 0."""
    sd = _QUIET_MS / interval_ms / 2
    misfits, powers = (on.smoothed(one * seen, sd) for one in ((moved - base) ** 2, base**2))
    if not seen.any():
        return 0 * misfits
    # A misfit in proportion to the reflections is the match's own fault, and must not hide them from it.
    usual = (
        np.median(misfits[seen]) + np.quantile(misfits[seen] / (powers[seen] + 1e-30), 0.1) * powers
    )
    changed = ndimage.maximum_filter1d(
        (misfits > _QUIET_MISFITS * usual) | ~seen, 2 * round(sd) + 1
    )
    return on.smoothed(1.0 - changed, sd / 2) * seen


def _gain(
    nodes: Nodes, base: Array, moved: Array, weights: Array, least_sd: float
) -> SmoothField | None:
    """Fit the logarithm of the monitor's strength from node to node, if that varies notably."""
    powers = weights[..., None] * np.dstack([moved, base]) ** 2
    middle = base.shape[1] // 2
    found = []
    for span in (slice(None), slice(middle), slice(middle, None)):
        own = powers[:, span].sum(axis=1)
        own = on.sideways(own, nodes.lattice.shape, max(_GAIN_NODES, least_sd)) + 0.02 * own.mean()
        found.append(np.diff(np.log(own + 1e-30))[:, 0] / -2)
    # Only what early and late reflections both show is of the acquisition.
    shared = np.mean((found[1] - found[1].mean()) * (found[2] - found[2].mean()))
    if shared < _NOTABLE_GAIN**2:
        return None
    return nodes.field((found[0] - np.median(found[0])).reshape(*nodes.lattice.shape, 1))
