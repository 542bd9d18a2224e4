"""What is wrong with the data besides the noise that every solver knows: one level, in every sample.

A trace may miss samples, or be noisier than the wells' are. It is then replaced by what it would have been
without that, as far as its own data tell, and that guess's error is drawn apart. So is the effect of an
error in the wavelets' scale and phase.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from bigcsn.arrays import Array
from bigcsn.seismic.conditioning.nodes import SmoothField
from bigcsn.seismic.missing_samples import MISSING, MissingSamples
from bigcsn.seismic.trace import TraceModel


@dataclass(frozen=True, eq=False)
class DataErrors:
    """Those of a Gaussian `trace`. `noise` is the logarithm of the noise's sd over the trace's own.

    Amplitudes and residuals are over (trace, time, stack), at flat `traces`.
    """

    trace: TraceModel
    noise: SmoothField | None = None

    def excess(self, traces: Array) -> Array:
        """Give each trace's added variance, over that of the noise."""
        if self.noise is None:
            return np.zeros((len(traces), 1))
        return np.maximum(np.expm1(2 * self.noise.at(traces)), 0)

    def _missing(self, amplitudes: Array) -> MissingSamples | None:
        mask = (amplitudes == MISSING).reshape(len(amplitudes), -1)
        return MissingSamples(mask, self.trace.data_precision) if mask.any() else None

    def affect(self, traces: Array, amplitudes: Array) -> bool:
        return bool(self.excess(traces).any() or (amplitudes == MISSING).any())

    @cached_property
    def _modes(self) -> tuple[Array, Array, Array]:
        """Independent parts of the data: each one's share of noise, and the ways to them and back."""
        root = self.trace.data_root
        white = linalg.solve_triangular(root, self.trace.noise_cov, lower=True)
        shares, modes = linalg.eigh(linalg.solve_triangular(root, white.T, lower=True))
        there = linalg.solve_triangular(root, modes, lower=True, trans="T")
        return shares.clip(0), there, (root @ modes).T

    def _lost(self, traces: Array) -> Array:
        """Give the share of each of those that the added noise hides, over (trace, mode)."""
        added = self.excess(traces) * self._modes[0]
        return added / (1 + added)

    def repaired(self, traces: Array, amplitudes: Array, residuals: Array) -> Array:
        """Give the mean of the residuals as they would be without these errors."""
        rows = residuals.reshape(len(traces), -1)
        if missing := self._missing(amplitudes):
            rows = missing.filled(rows)
        if self.excess(traces).any():
            rows = rows - (rows @ self._modes[1] * self._lost(traces)) @ self._modes[2]
        return rows.reshape(residuals.shape).astype(residuals.dtype)

    def expected_residuals(self, traces: Array) -> Array:
        """Give the mean square that each trace's data should have about the synthetic of its mean."""
        if not (excess := self.excess(traces)).any():
            return np.full(len(traces), self.trace.expected_residuals[0])
        shares, _, back = self._modes
        return ((1 + excess) * shares) ** 2 / (1 + excess * shares) @ np.mean(back**2, axis=1)

    def covariance(self, traces: Array, amplitudes: Array) -> Array:
        """Give what that mean's error adds to the posterior's, over (trace, time, variable, variable)."""
        gain = self.trace.gain.reshape(len(self.trace.gain), amplitudes.shape[1], -1)
        found = np.zeros((len(traces), *gain.shape[1:], gain.shape[-1]), np.float32)
        if missing := self._missing(amplitudes):
            found += missing.spread(gain)
        if self.excess(traces).any():
            found += np.tensordot(self._lost(traces).astype(np.float32), self._images, 1)
        return found * np.isfinite(amplitudes[:, :1, :1, None])

    @cached_property
    def _images(self) -> Array:
        moves = (self._modes[2] @ self.trace.gain).astype(np.float32)
        moves = moves.reshape(len(moves), self.trace.forward.samples, -1)
        return moves[..., None] * moves[..., None, :]

    def drawn(self, traces: Array, amplitudes: Array, normals: Array) -> Array:
        """Turn two standard `normals` for each amplitude into that error, over (trace, time, variable)."""
        first, second = normals.reshape(2, len(traces), -1)
        errors = np.zeros(first.shape)
        if missing := self._missing(amplitudes):
            data = first @ self.trace.data_root.T
            errors += data - missing.filled(data)
        if self.excess(traces).any():
            errors += (second * np.sqrt(self._lost(traces))) @ self._modes[2]
        return self.trace.update(
            errors.reshape(amplitudes.shape) * np.isfinite(amplitudes[:, :1, :1])
        )

    @cached_property
    def _turned_gain(self) -> Array:
        """The gain, and beside it that of data whose phase is turned by 90 degrees."""
        samples, gain = self.trace.forward.samples, self.trace.gain
        lags = np.subtract.outer(np.arange(samples), np.arange(samples))
        hilbert = 2 / np.pi * (lags % 2) / np.where(lags, lags, 1)
        both = np.hstack([gain, (hilbert @ gain.reshape(samples, -1)).reshape(gain.shape)])
        return (both * (np.abs(both) > 1e-12 * np.abs(both).max())).astype(np.float32)

    def by_wavelets(self, amplitudes: Array) -> Array:
        """Give the mean's change with the wavelets' (log scale | phase, trace, time, variable)."""
        rows = np.nan_to_num(amplitudes.reshape(len(amplitudes), -1).astype(np.float32))
        moves = (rows @ self._turned_gain).reshape(len(rows), 2, amplitudes.shape[1], -1)
        return np.moveaxis(moves, 1, 0)
