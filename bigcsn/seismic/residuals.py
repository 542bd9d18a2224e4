"""What a tied well leaves unexplained, and the noise that it implies."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize

from bigcsn.arrays import Array
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.posterior import leakage_covariance
from bigcsn.seismic.prior import trace_covariance
from bigcsn.seismic.survey import Survey, Well


@dataclass(frozen=True, eq=False)
class Match:
    """A well's seismic and synthetic, both (time, stack).

    `unexplained` is the covariance that gaps in the logs, and reflectors outside the window, add
    to their difference. It is not noise.
    """

    seismic: Array
    synthetic: Array
    unexplained: Array
    logged: Array

    @classmethod
    def at(cls, well: Well, survey: Survey, cov: Array, range_samples: float) -> "Match":
        background = survey.background_volume[well.cells]
        residual = (well.logs - background).reshape(-1)
        known = np.isfinite(residual)
        prior = trace_covariance(cov, range_samples, len(well.logs))
        weights = np.linalg.solve(prior[np.ix_(known, known)], prior[known]).T
        forward, seismic = survey.forward(), survey.amplitudes[well.cells]
        synthetic = forward @ (background.reshape(-1) + weights @ residual[known])
        gaps = forward @ (prior - weights @ prior[known]) @ forward.T
        unexplained = gaps + leakage_covariance(survey, cov, range_samples)
        logged = np.isfinite(well.logs[:, 0] + seismic.sum(axis=1))
        return cls(seismic, synthetic.reshape(seismic.shape), unexplained, logged)

    @property
    def correlations(self) -> list[float]:
        """Per stack, over the samples that have Vp."""
        pairs = zip(self.seismic[self.logged].T, self.synthetic[self.logged].T, strict=True)
        return [
            float(np.corrcoef(one, other)[0, 1]) if np.ptp(one) and np.ptp(other) else 0.0
            for one, other in pairs
        ]

    @property
    def gains(self) -> Array:
        """Per stack, the seismic's rms over the synthetic's."""
        return self.seismic[self.logged].std(axis=0) / self.synthetic[self.logged].std(axis=0)


def fit_noise(survey: Survey, ties: list[Match], start: Noise, free: Collection[str]) -> Noise:
    """`start` with its `free` fields set to make the ties' residuals most likely."""
    size = np.nanstd([tie.seismic for tie in ties], axis=(0, 1))
    limits = {
        "sd": np.outer(size, [1e-3, 10]),
        "range_stacks": np.array([[0.1, 30]]),
        "range_samples": np.array([[0.1, 100]]),
        "white_share": np.array([[1e-3, 1]]),
    }
    names = [name for name in limits if name in free]
    if not names:
        return start
    bounds = np.log(np.concatenate([limits[name] for name in names]))
    splits = np.cumsum([len(limits[name]) for name in names])[:-1]

    def noise_at(logarithms: Array) -> Noise:
        parts = zip(names, np.split(np.exp(logarithms), splits), strict=True)
        changes: dict = {name: part if name == "sd" else float(part[0]) for name, part in parts}
        return replace(start, **changes)

    groups = _by_gaps(ties)

    def misfit(logarithms: Array) -> float:
        covariance = noise_at(logarithms).trace_covariance(survey.wavelets, survey.grid[-1])
        total = 0.0
        for unexplained, residuals in groups:
            live = np.isfinite(residuals[:, 0])
            root = linalg.cholesky((covariance + unexplained)[np.ix_(live, live)], lower=True)
            white = linalg.solve_triangular(root, residuals[live], lower=True)
            total += np.sum(white**2) / 2 + white.shape[1] * np.log(np.diag(root)).sum()
        return total / len(covariance)

    return noise_at(optimize.minimize(misfit, bounds.mean(axis=1), bounds=bounds).x)


def _by_gaps(ties: list[Match]) -> list[tuple[Array, Array]]:
    """Wells with the same gaps share one factorisation. Their residuals are columns."""
    groups: dict[bytes, list[Match]] = {}
    for tie in ties:
        key = np.diag(tie.unexplained).tobytes() + np.isfinite(tie.seismic).tobytes()
        groups.setdefault(key, []).append(tie)
    return [
        (
            alike[0].unexplained,
            np.column_stack([(tie.seismic - tie.synthetic).ravel() for tie in alike]),
        )
        for alike in groups.values()
    ]
