"""The moments of the logs about a background, from which a prior is estimated."""

from dataclasses import dataclass

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.gaussian.correlation import exponential_range
from bigcsn.sampling.skew_normal import skewness_of
from bigcsn.seismic.variables import VARIABLES, VP
from bigcsn.seismic.wells.well import FEWEST_SAMPLES

STRONGEST_GAMMA = 0.98  # More adds stiffness, and next to no skewness.
_LEAST_EIGENVALUE = 0.05  # Correlations from different stretches of log need not fit together.
# For a variable with no log: its sd over that of ln Vp, and its correlation with ln Vp. They leave
# more room than the mudrock line and Gardner's relation alone would.
_TYPICAL = {"log_vp": (1.0, 1.0), "log_vs": (1.7, 0.7), "log_density": (0.5, 0.5)}


@dataclass(frozen=True, eq=False)
class LogMoments:
    """The covariance, skewness and vertical range of the logs less a background.

    `assumed` names the variables that the wells say too little of. `skewness_stderr` is that of a
    Gaussian series with this range.
    """

    cov: Array
    skewness: Array
    range_samples: float
    assumed: tuple[str, ...]
    skewness_stderr: Array

    @classmethod
    def of(cls, departures: Array) -> "LogMoments":
        """Estimate them from (well, time, variable). A pair of variables uses the samples with both."""
        residuals = np.ma.masked_invalid(departures)
        pooled = residuals.reshape(-1, departures.shape[-1])
        sd = pooled.std(axis=0).filled(0)
        measured = (pooled.count(axis=0) >= FEWEST_SAMPLES) & (sd > 1e-6)
        if not measured[VP]:
            raise InputError(
                f"the wells have {pooled[:, VP].count()} samples of Vp in the window, with sd {sd[VP]:.1g}; "
                f"estimating the prior needs {FEWEST_SAMPLES} that vary. Check the window and the curves"
            )
        standard = ((residuals - pooled.mean(axis=0)) / sd)[..., measured]
        neighbour = 1 - np.ma.filled(((standard[:, :-1] - standard[:, 1:]) ** 2).mean(), 2) / 2
        sd_over_vp, typical_with_vp = np.transpose([_TYPICAL[name] for name in VARIABLES])
        correlation = _correlation(pooled)
        with_vp = np.where(measured, correlation[VP], typical_with_vp)
        # An unmeasured variable is related to the others through Vp alone.
        both = np.outer(measured, measured)
        correlation = np.where(both, correlation, np.outer(with_vp, with_vp))
        np.fill_diagonal(correlation, 1)
        sd = np.where(measured, sd, sd[VP] * sd_over_vp)
        logs = zip(pooled.T, measured, strict=True)
        cubed = np.clip(neighbour, 0, 0.99) ** 3
        return cls(
            correlation * np.outer(sd, sd),
            np.array([skewness_of(np.ma.compressed(log)) if known else 0.0 for log, known in logs]),
            exponential_range(float(neighbour)),
            tuple(np.array(VARIABLES)[~measured].tolist()),
            np.sqrt(6 * (1 + cubed) / (1 - cubed) / np.maximum(pooled.count(axis=0), 1)),
        )

    @property
    def sd(self) -> Array:
        return np.sqrt(np.diag(self.cov))

    @property
    def gamma(self) -> Array:
        """The gamma that would give uncorrelated cells the logs' skewness (Azzalini, 1985).

        Gamma goes as the cube root of skewness, so chance alone would make it large, and of either
        sign. Skewness within two standard errors of none therefore counts as none.
        """
        skewness = np.where(np.abs(self.skewness) > 2 * self.skewness_stderr, self.skewness, 0)
        ratio = np.cbrt(2 * skewness / (4 - np.pi))
        gamma = np.sqrt(np.pi / 2) * ratio / np.hypot(1, ratio)
        return np.clip(gamma, -STRONGEST_GAMMA, STRONGEST_GAMMA)


def _correlation(pooled: np.ma.MaskedArray) -> Array:
    """Correlate each pair of variables, and lift the matrix until it is clearly positive definite."""
    matrix = np.eye(pooled.shape[1])
    for first, second in zip(*np.triu_indices_from(matrix, 1), strict=True):
        pairs = np.ma.compress_rows(pooled[:, [first, second]])
        if len(pairs) >= FEWEST_SAMPLES and pairs.std(axis=0).all():
            matrix[first, second] = matrix[second, first] = np.corrcoef(pairs.T)[0, 1]
    lift = max(0, _LEAST_EIGENVALUE - np.linalg.eigvalsh(matrix)[0])
    return (matrix + lift * np.eye(len(matrix))) / (1 + lift)
