"""What a tied well leaves unexplained, and the noise that it implies."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize

from bigcsn.arrays import Array
from bigcsn.seismic.forward import Forward
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.prior.parameters import trace_covariance
from bigcsn.seismic.variables import VP
from bigcsn.seismic.wells.statistics import LogMoments

# Of the search. The sd is over the seismic's; ranges are in steps, from white to all but constant.
NOISE_LIMITS = {
    "sd": (1e-3, 10.0),
    "range_stacks": (0.1, 30.0),
    "range_samples": (0.1, 100.0),
    "white_share": (1e-3, 1.0),
}


@dataclass(frozen=True, eq=False)
class Match:
    """A well's seismic and synthetic, both (time, stack), and the samples that are `logged` and live.

    `unexplained` is the covariance that gaps in the logs, and reflectors outside the window, add
    to their difference. It is not noise.
    """

    seismic: Array
    synthetic: Array
    unexplained: Array
    logged: Array

    @classmethod
    def of(
        cls, logs: Array, background: Array, seismic: Array, forward: Forward, moments: LogMoments
    ) -> "Match":
        """Make the synthetic of one well, with the gaps in its logs filled by kriging."""
        departures = (logs - background).reshape(-1)
        known = np.isfinite(departures)
        prior = trace_covariance(moments.cov, moments.range_samples, len(logs))
        weights = np.linalg.solve(prior[np.ix_(known, known)], prior[known]).T
        filled = background + (weights @ departures[known]).reshape(logs.shape)
        unexplained = forward.matrix @ (prior - weights @ prior[known]) @ forward.matrix.T
        unexplained += forward.leakage(moments.cov, moments.range_samples)
        logged = np.isfinite(logs[:, VP] + seismic.sum(axis=1))
        return cls(seismic, forward.synthetic(filled), unexplained, logged)

    @property
    def correlations(self) -> list[float]:
        """The correlation of each stack with its synthetic."""
        pairs = zip(self.seismic[self.logged].T, self.synthetic[self.logged].T, strict=True)
        return [
            float(np.corrcoef(one, other)[0, 1]) if np.ptp(one) and np.ptp(other) else 0.0
            for one, other in pairs
        ]

    @property
    def gains(self) -> Array:
        """The rms of each stack over that of its synthetic."""
        return self.seismic[self.logged].std(axis=0) / self.synthetic[self.logged].std(axis=0)


def fit_noise(
    matches: Sequence[Match], wavelets: tuple[Array, ...], start: Noise, free: Collection[str]
) -> Noise:
    """Set the `free` fields of `start` to make the ties' residuals most likely."""
    names = [name for name in NOISE_LIMITS if name in free]
    if not names or not matches:
        return start
    size = np.nanstd([match.seismic for match in matches], axis=(0, 1))
    limits = [np.outer(size if name == "sd" else 1, NOISE_LIMITS[name]) for name in names]
    bounds, splits = np.log(np.concatenate(limits)), np.cumsum(list(map(len, limits)))[:-1]
    groups = _by_gaps(matches)

    def noise_at(logarithms: Array) -> Noise:
        parts = zip(names, np.split(np.exp(logarithms), splits), strict=True)
        changes: dict = {name: part if name == "sd" else float(part[0]) for name, part in parts}
        return replace(start, **changes)

    def misfit(logarithms: Array) -> float:
        covariance = noise_at(logarithms).trace_covariance(wavelets, len(matches[0].seismic))
        total = 0.0
        for unexplained, residuals in groups:
            live, both = np.isfinite(residuals[:, 0]), covariance + unexplained
            both = both if live.all() else both[np.ix_(live, live)]
            root = linalg.cholesky(both, lower=True, check_finite=False)
            white = linalg.solve_triangular(root, residuals[live], lower=True, check_finite=False)
            total += np.sum(white**2) / 2 + white.shape[1] * np.log(np.diag(root)).sum()
        return total / len(covariance)

    return noise_at(optimize.minimize(misfit, bounds.mean(axis=1), bounds=bounds).x)


def _by_gaps(matches: Sequence[Match]) -> list[tuple[Array, Array]]:
    """Group the wells that have the same gaps, and so share a factorisation. Residuals are columns."""
    groups: dict[bytes, list[Match]] = {}
    for match in matches:
        key = np.diag(match.unexplained).tobytes() + np.isfinite(match.seismic).tobytes()
        groups.setdefault(key, []).append(match)
    return [
        (alike[0].unexplained, np.column_stack([(m.seismic - m.synthetic).ravel() for m in alike]))
        for alike in groups.values()
    ]
