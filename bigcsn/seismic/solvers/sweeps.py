"""A skew field's moments with no chain, by expectation propagation (Minka, 2001).

Each cell's factor has a cavity: the cell's law without it. The cavities' variances are those under sites
that all traces share. Given them, the means at which every cell agrees with its tilted law minimise
a convex function, and each sweep is a step of conjugate gradients on that, in the Gaussian's own frame.
"""

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.factors import Probit, log_cdf_skew
from bigcsn.gaussian.frame import Frame
from bigcsn.gaussian.model import Gaussian
from bigcsn.kernels import probit
from bigcsn.seismic.solvers.shared_sites import SharedSites
from bigcsn.volumes import Block

# The rms move of the means over a round, in posterior sds, at which they are done.
SETTLED_SD = 0.01
USUAL_ROUNDS, _MOST_ROUNDS = 8, 40
_SWEEPS = 5  # In a round. The shared sites are renewed between rounds.
_FLAT_ENOUGH, _MOST_TRIES = 0.3, 6  # A line search ends at this share of its first slope.
_LEAST_CAVITY = 1e-3  # Of a cell's precision, which must remain when its own site is taken out.


class Sweeps:
    """A `gaussian` over (*lateral, time, variable), times the factors that each variable's `gamma` gives.

    Creating one runs its `count` of sweeps, and the last round of them `moved` the means so many sds.
    They start from a `guess` of the `deviation` from the Gaussian's mean, and of each variable's
    `variance`. `widening` is the factor that wells and holes put on each sd.
    """

    def __init__(
        self,
        gaussian: Gaussian,
        gamma: Array,
        guess: Array,
        variance: Array,
        widening: Array | None = None,
    ) -> None:
        self._shape, self._widening, self._skew = guess.shape, widening, np.flatnonzero(gamma)
        self._shared = SharedSites(gaussian.terms)
        self._gain = Probit.from_skewness(gamma, 0, gamma.shape).in_single_precision[0][self._skew]
        self._centre, self.deviation = self._walled(gaussian.mean), guess.astype(np.float32).ravel()
        self._cavities, self._slopes, self._precisions = np.zeros(
            (3, self._centre.size), np.float32
        )
        self._take_cavities(
            np.ones((*self._shape[:-1], 1), np.float32) * np.float32(variance[self._skew])
        )
        self._renew()
        frame = gaussian.frame(self.curvature)
        start = frame.locate(self.deviation.astype(float))
        frame.constrain(start)
        self.count, self.moved = self._sweep(frame, start.astype(np.float32))

    @property
    def curvature(self) -> Array:
        """The precision that each cell's factor adds, over the flat cells."""
        return self._whole(self._precisions).astype(float)

    def _walled(self, values: Array) -> Array:
        """Pick the variables that have a factor from values of all, and give them flat."""
        rows = values.reshape(-1, self._shape[-1])
        rows = rows if len(self._skew) == rows.shape[1] else rows[:, self._skew]
        return np.ascontiguousarray(rows, np.float32).ravel()

    def _whole(self, values: Array) -> Array:
        if len(self._skew) == self._shape[-1]:
            return values
        whole = np.zeros(self._shape, np.float32)
        whole[..., self._skew] = values.reshape(*self._shape[:-1], -1)
        return whole.ravel()

    def _take_cavities(self, variances: Array) -> None:
        if self._widening is not None:
            variances = variances * self._widening[..., self._skew] ** 2
        self._variances = variances.ravel()
        gain = np.resize(self._gain, self._shape[-2] * len(self._gain))
        self._averaged = (gain / np.sqrt(1 + gain**2 * variances.reshape(-1, len(gain)))).ravel()
        self._shares = self._averaged**2 * self._variances
        means = self._centre + self._walled(self.deviation)
        for _ in range(2):
            self._tilt(means)

    def _tilt(self, means: Array) -> None:
        probit.sites(
            means, self._averaged, self._shares, self._cavities, self._slopes, self._precisions
        )

    def _renew(self) -> None:
        """Give all traces the mean of their sites, and take the cavities that follow."""
        rows = self._precisions.reshape(-1, self._shape[-2], len(self._skew))
        self._sites = np.zeros(self._shape[-2:], np.float32)
        self._sites[:, self._skew] = rows.mean(axis=0, dtype=float)
        self._shared.set(self._sites)
        variances = self._shared.variance()[..., self._skew]
        kept = np.maximum(1 - self._sites[:, self._skew] * variances, _LEAST_CAVITY)
        self._take_cavities(variances / kept)

    def _sweep(self, frame: Frame, place: Array) -> tuple[int, float]:
        stiffness, self.deviation = frame.stiffness.astype(np.float32), frame.expand(place)
        absorbed = None if frame.absorbed is None else frame.absorbed.astype(np.float32)
        direction, before, rounds, moved = 0 * place, 0 * place, 0, np.inf
        while moved > SETTLED_SD and rounds < _MOST_ROUNDS:
            start = self._walled(self.deviation).copy()
            if rounds:
                self._renew()
            for _ in range(_SWEEPS):
                force = self._whole(self._slopes)
                force = force if absorbed is None else force + absorbed * self.deviation
                pull = frame.contract(force) - stiffness * place
                frame.constrain(pull)
                # Polak and Ribière's direction, which starts afresh where the last one has led astray.
                size = float(pull @ pull)
                direction *= max(size - float(pull @ before), 0) / (
                    float(before @ before) or np.inf
                )
                direction += pull
                if (slope := float(pull @ direction)) <= 0:
                    direction, slope = pull.copy(), size
                step, before = frame.expand(direction), pull
                bend = float(direction @ (stiffness * direction))
                bend -= 0 if absorbed is None else float(step @ (absorbed * step))
                length = self._line_search(self._walled(step), slope, bend)
                place += length * direction
                self.deviation += length * step
            change = (self._walled(self.deviation) - start) ** 2
            change *= self._precisions + 1 / np.maximum(self._variances, 1e-6)
            rounds, moved = rounds + 1, float(np.sqrt(change.mean(dtype=float)))
            parallel.advance()
        return rounds * _SWEEPS, moved

    def _line_search(self, step: Array, slope: float, bend: float) -> float:
        """Go along a `step` by Newton's method. `bend` is the Gaussian's curvature along it."""
        means, squares = self._centre + self._walled(self.deviation), step**2
        first, left, length = float(step @ self._slopes), slope, 0.0
        for _ in range(_MOST_TRIES):
            length += left / max(bend + float(squares @ self._precisions), 1e-30)
            self._tilt(means + length * step)
            left = slope - length * bend + float(step @ self._slopes) - first
            if abs(left) <= _FLAT_ENOUGH * slope:
                break
        return length

    def spread(self, own: Block) -> tuple[Array, dict[int, Array]]:
        """Give a block's (variable, variable, *cells) covariance, and the skewness from each factor."""
        precisions, cavities, gains, variances = (
            one.reshape(*self._shape[:-1], -1)[own]
            for one in (self._precisions, self._cavities, self._averaged, self._variances)
        )
        cov = np.moveaxis(self._shared.covariance(own), (-2, -1), (0, 1)).copy()

        def add_site(variable: int, precision: Array) -> None:
            kept = np.maximum(1 + precision * cov[variable, variable], _LEAST_CAVITY)
            cov[...] -= cov[variable][:, None] * (cov[variable] * (precision / kept))

        # The cell's own sites take the place of the shared ones.
        for variable in self._skew.tolist():
            add_site(variable, -self._sites[:, variable])
        if self._widening is not None:
            widening = np.moveaxis(self._widening[own], -1, 0)
            cov *= widening[:, None] * widening
        for index, variable in enumerate(self._skew.tolist()):
            add_site(variable, precisions[..., index])

        cubes = log_cdf_skew(cavities) * (gains * variances) ** 3
        tilted = np.maximum(variances / (1 + variances * precisions), 1e-12)
        skews = cubes / tilted**1.5
        return cov, dict(zip(self._skew.tolist(), np.moveaxis(skews, -1, 0), strict=True))
