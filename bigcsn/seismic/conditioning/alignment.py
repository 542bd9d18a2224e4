"""Smooth time shifts between stacks.

A reflection may change its sign with angle, so a stack is not matched to another: it is predicted from
those at smaller angles. A shift then shows in quadrature to that prediction, where a change of amplitude
with angle puts nothing but by chance.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from bigcsn.arrays import Array
from bigcsn.seismic.conditioning.nodes import Nodes, Smoothing, sideways
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.signals import tukey

REACH_MS = 32.0  # The most by which a stack may lag the one before it.
_USUAL_SHIFT_MS, _USUAL_PHASE = 12.0, np.radians(20)  # Sds, beforehand.
_SEGMENTS_SDS = (1.3, 2.0, 4.0, np.inf)
_SCAN_NODES, _SCAN_SEGMENTS = 2.0, 1.3  # The sds over which the first scan pools.
# Processing matches the stacks' phases. A smaller difference is as well taken for a delay.
_NOTABLE_PHASE, _CLEAR_SDS = np.radians(15), 2.5
_FLOOR = 0.3  # Of the mean misfit, that is added to each segment's.
_STEPS = 3  # Of Gauss-Newton, after that scan.
_MOST_COHERENCE = 0.95  # So that no frequency counts for all.


@dataclass(frozen=True, eq=False)
class Lag:
    """How much later a signal is than what predicts it, in ms.

    That is a `delay_ms` with its standard error, and a `variation` about it over (inline, crossline,
    segment). Where it did not see them, the variation takes a share `removed` off the segments' misfit.
    `phase` is a rotation, in radians, that is no part of the lag.
    """

    delay_ms: float
    delay_sd_ms: float
    phase: float
    variation: Array
    removed: float

    @classmethod
    def of(cls, nodes: Nodes, own: Array, others: Array) -> "Lag":
        """Find that of (node, time) amplitudes against (node, time, stack), whose last is most like them."""
        fine, analytic = on.finely(own), _analytic(np.moveaxis(others, -1, 0))
        shifts_ms, phase = _scanned(nodes, fine, analytic[-1])
        live = (own != 0) & (others != 0).all(axis=-1)

        def fitted(shifts_ms: Array) -> tuple[Array, Array]:
            moved = _moved(nodes, fine, shifts_ms) * live
            turned = analytic * np.complex64(np.exp(1j * phase)) * (moved != 0)
            rows = turned.real.reshape(len(turned), -1)
            slopes = np.linalg.lstsq((rows @ rows.T).astype(float), rows @ moved.ravel())[0]
            return moved, np.tensordot(slopes.astype(np.float32), turned, 1)

        for _ in range(_STEPS):
            moved, predicted = fitted(shifts_ms)
            late_ms, weights = _lateness(nodes, _analytic(moved), predicted)
            seen_ms = shifts_ms + late_ms - np.vdot(weights, shifts_ms + late_ms)
            smoothing = Smoothing.best(seen_ms, weights, _SEGMENTS_SDS)
            more_ms, sd_ms, phase = _delay_and_phase(
                moved, predicted.real, phase, nodes.interval_ms
            )
            delay_ms = float(np.vdot(weights, shifts_ms) + more_ms)
            shifts_ms = delay_ms + smoothing(seen_ms, weights)
        blind, plain = (
            _misfit(nodes, *fitted(delay_ms + share * smoothing.blind(seen_ms, weights)))
            for share in (1, 0)
        )
        return cls(delay_ms, sd_ms, phase, shifts_ms - delay_ms, float(1 - blind / plain))


def _misfit(nodes: Nodes, own: Array, predicted: Array) -> float:
    return float(np.mean((own - predicted.real) ** 2) / (np.mean(own**2) + 1e-30) + 1e-9)


def _analytic(traces: Array) -> Array:
    size = fft.next_fast_len(traces.shape[-1] + 16, real=True)
    return fft.ifft(2 * fft.rfft(traces, size), size)[..., : traces.shape[-1]]


def _moved(nodes: Nodes, fine: Array, shifts_ms: Array) -> Array:
    late_ms = nodes.field(shifts_ms).down(nodes.traces, nodes.times_ms)
    places = np.arange(len(nodes.times_ms)) + late_ms / nodes.interval_ms
    return on.read_fine(fine, np.broadcast_to(places, (len(fine), len(nodes.times_ms))))


def _scanned(nodes: Nodes, fine: Array, other: Array) -> tuple[Array, float]:
    """Find each segment's cycle by the best correlation around it; and a phase of 180 degrees, if need be."""
    step_ms = nodes.interval_ms / 2
    lags_ms = step_ms * np.arange(-round(REACH_MS / step_ms), round(REACH_MS / step_ms) + 1)
    reach, samples = len(lags_ms) // 2 * on.FINE // 2, other.shape[1]
    padded, real = np.pad(fine, ((0, 0), (reach, reach + on.FINE))), other.real.copy()
    lagged = (
        padded[:, first :: on.FINE][:, :samples] for first in range(0, 2 * reach + 1, on.FINE // 2)
    )
    products = np.stack([nodes.means(one * real) for one in lagged], axis=-1)
    power = np.sqrt(nodes.means(real**2) * nodes.means(fine[:, :: on.FINE] ** 2))
    alike = sideways(products / (power + 0.3 * power.mean() + 1e-30)[..., None], _SCAN_NODES)
    alike = ndimage.gaussian_filter1d(alike, _SCAN_SEGMENTS, axis=2)
    alike *= np.exp(-((lags_ms / REACH_MS) ** 2) / 2)
    sign = 1 if alike.max(axis=-1).sum() >= -alike.min(axis=-1).sum() else -1
    return lags_ms[(sign * alike).argmax(axis=-1)] * alike.any(axis=-1), np.pi * (sign < 0)


def _lateness(nodes: Nodes, own: Array, predicted: Array) -> tuple[Array, Array]:
    """Give each segment's lag in ms, by the phase between two analytic signals, and its weight."""
    turn = np.angle(np.vdot(predicted[:, :-1], predicted[:, 1:])) / nodes.interval_ms + 1e-9
    power, misfit = (nodes.means(np.abs(one) ** 2) for one in (predicted, own - predicted))
    shared = nodes.means(own * predicted.conj())
    # A reflection that is gone or reversed tells nothing. One that changes much is in quadrature by chance.
    weights = (
        np.maximum(shared.real, 0) ** 2
        / (power + 1e-30)
        / (misfit + _FLOOR * misfit.mean() + 1e-30)
    )
    weights /= 1 + power / (power.mean() + 1e-30)  # A strong reflection is still one bed.
    return -np.angle(shared) / turn, weights / (weights.sum() + 1e-30)


def _delay_and_phase(
    own: Array, predicted: Array, phase: float, interval_ms: float
) -> tuple[float, float, float]:
    """Fit a line to the phase against frequency. Give the delay that is left, its sd, and the whole phase.

    The line's errors come from its own misfit, in which geology that all traces share shows too.
    """
    taper = tukey(own.shape[1], 0.2).astype(np.float32)
    one, other = (fft.rfft(traces * taper) for traces in (own, predicted))
    cross, first, second = (
        np.sum(a * b.conj(), axis=0) for a, b in ((one, other), (one, one), (other, other))
    )
    pooled = ndimage.gaussian_filter1d(np.array([cross.real, first.real, second.real], float), 3)
    alike = np.minimum(pooled[0].clip(0) ** 2 / (pooled[1] * pooled[2] + 1e-300), _MOST_COHERENCE)
    share = pooled[2] / (pooled[2] + 0.05 * pooled[2].max() + 1e-300)  # Beyond the band is leakage.
    weights = alike / (1 - alike) * share * np.abs(cross) / (np.abs(pooled[0]) + 1e-300)
    turns = 2 * np.pi * fft.rfftfreq(own.shape[1], interval_ms)
    design, angles = np.column_stack([-turns, np.ones(len(turns))]), np.angle(cross)
    squares, products = design.T * weights @ design, design.T @ (weights * angles)
    rests = angles - design @ np.linalg.lstsq(squares, products)[0]
    count = weights.sum() ** 2 / (np.sum(weights**2) + 1e-300)
    variance = np.sum((weights * rests) ** 2) / (weights.sum() + 1e-300) * count / max(count - 2, 1)
    rest = np.angle(np.exp(2j * phase)) / 2  # The polarity is settled.
    before = (variance + 1e-12) / np.array([_USUAL_SHIFT_MS, _USUAL_PHASE]) ** 2
    cov = np.linalg.inv(squares + np.diag(before))
    delay_ms, more = cov @ (products - before * [0, rest])
    sd_ms, phase_sd = np.sqrt(variance * np.diag(cov))
    if abs(rest + more) < max(_NOTABLE_PHASE, _CLEAR_SDS * phase_sd):
        delay_ms, more = delay_ms - cov[0, 1] / cov[1, 1] * (rest + more), -rest
    return float(delay_ms), float(sd_ms), float(phase + more)
