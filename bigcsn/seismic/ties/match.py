"""What a tied well leaves unexplained."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from bigcsn.arrays import Array
from bigcsn.gaussian.correlation import exponential_precision
from bigcsn.seismic.forward import Forward
from bigcsn.seismic.missing_samples import MISSING
from bigcsn.seismic.variables import VP
from bigcsn.seismic.wells.statistics import LogMoments


@dataclass(frozen=True, eq=False)
class Match:
    """A well's seismic and synthetic, both (time, stack), and the samples that are `logged` and live.

    `unexplained` is a root of the covariance that gaps in the logs, and reflectors outside the window, add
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
        seismic = np.where(seismic == MISSING, np.nan, seismic)
        departures, gaps = np.nan_to_num(logs - background), np.isnan(logs - background)
        # The prior is Markov, so its precision gives the gaps' law without the logs' own matrix.
        in_time = exponential_precision(len(logs), moments.range_samples)
        among = np.linalg.inv(moments.cov)
        times, variables = np.nonzero(gaps)
        precision = in_time.toarray()[np.ix_(times, times)] * among[np.ix_(variables, variables)]
        root = np.linalg.cholesky(precision), True
        unexplained = forward.leakage_root(moments.cov, moments.range_samples)
        if gaps.any():
            departures[gaps] = -linalg.cho_solve(root, (in_time @ departures @ among)[gaps])
            unseen = linalg.solve_triangular(root[0], forward.matrix[:, gaps.ravel()].T, lower=True)
            unexplained = np.hstack([unexplained, unseen.T])
        filled = background + departures
        logged = np.isfinite(logs[:, VP] + seismic.sum(axis=1))
        return cls(seismic, forward.synthetic(filled), unexplained, logged)

    def within(self, samples: Array) -> "Match":
        """Leave out the seismic of all other samples."""
        seismic = np.where(samples[:, None], self.seismic, np.nan)
        return replace(self, seismic=seismic, logged=self.logged & samples)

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
