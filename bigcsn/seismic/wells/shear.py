"""Vs where it was not logged, from Vp and density, and how far that may be off."""

import numpy as np

from bigcsn.arrays import Array
from bigcsn.seismic.variables import DENSITY, VP, VS

# Beforehand, in ln Vs about the usual: the sds of a well's level, of its slopes with ln Vp and
# with ln density, and of a single bed.
_SDS, _BED_SD = np.array([0.08, 0.15, 0.7]), 0.05
_USUAL_RATIO = 1.8


def mudrock(log_vp: Array) -> Array:
    """Give ln Vs by the line of Castagna et al. (1985), which fails in soft mud."""
    vp = np.exp(log_vp)
    return np.log(np.clip(0.8621 * vp - 1172.4, vp / 4, vp / 1.5))


def gardner(log_vp: Array) -> Array:
    """Give ln density by the rule of Gardner et al. (1974)."""
    return np.log(0.31) + log_vp / 4


def predicted_shear(logs: Array) -> tuple[Array, Array]:
    """Fill the gaps in ln Vs of (sample, variable) logs where there is Vp, and give its variance.

    The logged Vs is regressed about what is usual. What that leaves at a gap's edge is of one bed, so
    it fades as fast as it does in the log, and within the length that was logged there.
    Logs with no Vs at all stay as they are.
    """
    vp, vs, variance = logs[:, VP], logs[:, VS].copy(), np.zeros(len(logs))
    known = np.flatnonzero(np.isfinite(vp + vs))
    gaps = np.flatnonzero(np.isfinite(vp) & np.isnan(vs))
    if not (len(known) and len(gaps)):
        return vs, variance
    heavier = logs[:, DENSITY] - gardner(vp)
    heavier -= np.nanmean(heavier[known]) if np.isfinite(heavier[known]).any() else np.nan
    design = np.column_stack([np.ones(len(vp)), vp - vp[known].mean(), np.nan_to_num(heavier)])
    # The mudrock line is too steep in fast rock, and a steady Vp/Vs too level in slow.
    usual = (mudrock(vp) + vp - np.log(_USUAL_RATIO)) / 2
    rests = vs - usual
    length = _range(rests - rests[known].mean())
    weights, scatter = np.full(len(known), 1 / max(2 * length, 1)), _BED_SD**2
    for _ in range(4):
        weighted = design[known].T * weights / scatter
        cov = np.linalg.inv(weighted @ design[known] + np.diag(_SDS**-2.0))
        fit = design @ (cov @ weighted @ rests[known])
        left = (rests - fit)[known]
        scatter = (weights @ left**2 + _BED_SD**2) / (weights.sum() + 1)
        # One odd bed, such as of gas, must not set the slopes.
        weights = 1 / max(2 * length, 1) / (1 + (left**2 / scatter / 4) ** 2)
    runs = np.cumsum(np.diff(known, prepend=-2) > 1)
    reach = np.minimum(np.bincount(runs)[runs], length)
    after = np.minimum(np.searchsorted(known, gaps), len(known) - 1)
    nearest = np.maximum(after - (known[after] > gaps), 0), after
    one, other = (np.exp(-np.abs(known[side] - gaps) / reach[side]) for side in nearest)
    shared = np.maximum(one + other, 1)
    vs[gaps] = (usual + fit)[gaps] + (one * left[nearest[0]] + other * left[nearest[1]]) / shared
    doubt = scatter + np.einsum("nk,kl,nl->n", design[gaps], cov, design[gaps])
    variance[gaps] = doubt * (1 - np.maximum(one, other) ** 2)
    return np.minimum(vs, np.where(np.isnan(logs[:, VS]), vp - np.log(1.4), np.inf)), variance


def _range(values: Array) -> float:
    """Give the lag in samples at which a log with gaps has lost all but 1/e of its likeness to itself."""
    variance = np.nanmean(values**2)
    for lag in np.unique(np.geomspace(1, max(len(values) // 4, 1), 40).astype(int)):
        products = values[lag:] * values[:-lag]
        if np.isfinite(products).sum() < 3 or np.nanmean(products) < variance / np.e:
            break
    return float(lag)
