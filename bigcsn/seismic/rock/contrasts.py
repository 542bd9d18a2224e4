"""What the logs say of each facies at each time: how common it is, and how its rock stands out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from bigcsn.arrays import Array
from bigcsn.seismic.trace import TraceModel
from bigcsn.seismic.variables import VP
from bigcsn.seismic.wells.well import LongLogs

FEWEST_SAMPLES = 5  # Of a facies, from which its rock can be learned.
BACKGROUND_MS = 24.0  # The sd of a smoothing that leaves about what the background has.
_COMMON_MS, _CONTRAST_MS = 100.0, 200.0  # Likewise, for how these change with time.
_PATCH_MS = 20.0  # A facies with so little log in all the wells is half patchy.
_OVERALL_SHARE = 0.15  # With which the contrast at all times counts at each.
_MOST_EXPLAINED = 0.8  # Of the prior's variance, by the facies, in any direction.


def smoothed(values: Array, sd_samples: float) -> Array:
    """Smooth over time, the first axis, with gaps as 0."""
    return ndimage.gaussian_filter1d(np.nan_to_num(values), sd_samples, axis=0, mode="constant")


def patchiness(logged_ms: Array) -> Array:
    """Rate from 0 to 1 how likely a facies is to lie where the wells did not meet it."""
    return 1 / (1 + logged_ms / _PATCH_MS)


@dataclass(frozen=True, eq=False)
class Contrasts:
    """How each facies stands out at each time of the window. `proportions` are per time too.

    Where the seismic moves a cell by y from a background that has the shares s, the log likelihood of
    the shares x is (x - s) . (`slopes` y) - (x - s) . `curvature` (x - s) / 2.
    """

    proportions: Array
    patchiness: Array
    slopes: Array
    curvature: Array

    @classmethod
    def of(cls, wells: Sequence[LongLogs], trace: TraceModel) -> "Contrasts":
        """Learn them from wells with facies.

        The move has the covariance that the seismic resolves, so a contrast that it cannot see counts
        for nothing.
        """
        window, interval_ms, prior_cov = wells[0].window, wells[0].interval_ms, trace.prior.cov
        shares = np.array([well.facies for well in wells])
        counts = np.nansum(shares, axis=0)
        overall = counts[window].sum(axis=0) + 1e-9
        common = smoothed(counts, _COMMON_MS / interval_ms)[window] + overall / overall.sum()
        common /= common.sum(axis=1, keepdims=True)
        # Wells see few zones, and much the same ones. One more zone may be of any facies.
        zones = overall.sum() * interval_ms / _COMMON_MS / np.sqrt(len(wells))
        common = (zones * common + 1 / len(overall)) / (zones + 1)
        contrast, spread = _contrasts(wells, prior_cov)
        pulls = contrast @ np.linalg.inv(prior_cov)
        between = np.swapaxes(pulls, 1, 2) @ spread @ pulls
        explained = np.linalg.eigvals(between @ prior_cov).real.max(axis=1)
        between *= np.minimum(1, _MOST_EXPLAINED / np.maximum(explained, 1e-12))[:, None, None]
        slopes = pulls @ np.linalg.inv(np.eye(len(prior_cov)) - trace.resolved @ between)
        curvature = slopes @ trace.resolved @ np.swapaxes(pulls, 1, 2)
        return cls(common, patchiness(overall * interval_ms), slopes, curvature)


def _contrasts(wells: Sequence[LongLogs], prior_cov: Array) -> tuple[Array, Array]:
    """Regress the logs' detail on the facies': (time, facies, variable), and the facies' covariance.

    Detail has no trend with depth, and the regression is local, since a contrast may change its sign.
    """
    window, interval_ms = wells[0].window, wells[0].interval_ms
    squares, products, counts = [], [], []
    for well in wells:
        assert well.facies is not None
        known = np.isfinite(well.logs + well.facies[:, :1])  # Over (time, variable).
        shares = np.stack([_detail(well.facies, own, interval_ms) for own in known.T], axis=1)
        logs = [
            _detail(log[:, None], own, interval_ms)
            for log, own in zip(well.logs.T, known.T, strict=True)
        ]
        squares.append(shares[..., None] * shares[..., None, :])
        products.append(shares * np.stack(logs, axis=1))
        counts.append(known)
    square, product, count = (
        _local(np.sum(each, axis=0, dtype=float), interval_ms)[window]
        for each in (squares, products, counts)
    )
    # The ridge is half a sample's worth, so a facies that is hardly seen has no contrast.
    contrast = np.linalg.solve(square + 0.5 * np.eye(square.shape[-1]), product[..., None])[..., 0]
    logged = np.sum(counts, axis=(0, 1)) >= 2 * FEWEST_SAMPLES
    if logged.any():  # A variable with no log goes with the others as the prior has it.
        regression = np.linalg.solve(prior_cov[np.ix_(logged, logged)], prior_cov[logged])
        contrast = regression.T @ contrast[:, logged]
    return np.swapaxes(contrast, 1, 2), square[:, VP] / np.maximum(count[:, VP, None, None], 1)


def _detail(values: Array, known: Array, interval_ms: float) -> Array:
    values, sd = np.where(known[:, None], values, 0), BACKGROUND_MS / interval_ms
    level = smoothed(values, sd) / np.maximum(smoothed(known.astype(float), sd), 1e-9)[:, None]
    return known[:, None] * (values - level)


def _local(values: Array, interval_ms: float) -> Array:
    """Sum over the times near each."""
    sd = _CONTRAST_MS / interval_ms
    return np.sqrt(2 * np.pi) * sd * smoothed(values, sd) + _OVERALL_SHARE * values.sum(axis=0)
