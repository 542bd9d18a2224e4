"""Targets that have the variables to co-krige with. Each is a sample that waits for its value."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bigcsn.arrays import Array
from bigcsn.files.samples import Samples
from bigcsn.files.targets import Targets
from bigcsn.points.ensemble import Ensemble
from bigcsn.points.observed import Observed, same_rows

_ABSENT = 1e300  # Stands for NaN and for infinity, so that rows can be compared.


def _numbers(samples: Samples, points: Array, others: Mapping[str, Array]) -> tuple[Array, Array]:
    """Number the samples and these points, alike where they have one place and the same other values."""
    none = np.full((len(points), 2), np.nan)
    theirs = np.hstack([points, *(others.get(name, none) for name in samples.others)])
    rows = np.vstack([np.hstack([samples.points, *samples.others.values()]), theirs])
    numbers = same_rows(np.where(np.isfinite(rows), rows, _ABSENT))
    return numbers[: len(samples.points)], numbers[len(samples.points) :]


def with_targets(samples: Samples, targets: Targets) -> Samples | None:
    """Add a row with no value for each target whose other variables are news. None if there is none."""
    known, theirs = _numbers(samples, targets.points, targets.others)
    rows = np.sort(np.unique(theirs, return_index=True)[1])
    rows = rows[targets.aided[rows] & ~np.isin(theirs[rows], known)]
    if not len(rows):
        return None
    both = Targets.joined([Targets.among(samples, slice(None)), Targets.among(targets, rows)])
    lower, upper = (
        np.pad(end, ((0, len(rows)), (0, 0)), constant_values=np.nan)
        for end in (samples.lower, samples.upper)
    )
    return replace(samples, lower=lower, upper=upper, **vars(both))


def waiting_rows(samples: Samples, points: Array, others: Mapping[str, Array]) -> Array:
    """Find each point's row among the samples that have other variables and no value; or give -1."""
    known, theirs = _numbers(samples, points, others)
    rows = np.full(len(known) + len(theirs), -1)
    waiting = np.flatnonzero(samples.empty & Targets.among(samples, slice(None)).aided)
    rows[known[waiting]] = waiting
    return rows[theirs]


def within_scales(observed: Observed, ensemble: Ensemble) -> Observed:
    """Where another variable is below all that its transform takes, as 0 may be, say only that it is low."""
    lower, upper = observed.lower.copy(), observed.upper.copy()
    for variable, scale in enumerate(ensemble.other_scales, start=1):
        below = (observed.variables == variable) & np.isneginf(scale.forward(observed.upper))
        least = ensemble.members[0].others[variable - 1].warp.knots[:1]
        lower[below], upper[below] = -np.inf, scale.inverse(least)
    return replace(observed, lower=lower, upper=upper)
