"""What makes samples unfit for any model, and what is to be said of those that repeat."""

from dataclasses import replace

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files.samples import Samples
from bigcsn.files.targets import Targets
from bigcsn.mapping.data import MapData
from bigcsn.mapping.options import FitOptions
from bigcsn.points.observed import Observed, same_rows

_FEWEST_MEASURED = 3  # Values with two finite limits, to tell a level, a spread and a shape.
_ROUNDING = 1e-12  # Of the largest value. A column that varies by less is constant.
_MOST_LEVELS, _MOST_OTHERS = 100, 6  # The fit's cost grows as their square.
_FEWEST_COPIED = 5  # Places. So many whose samples all agree to the last digit are no replicates.


def require_fittable(data: MapData, options: FitOptions) -> None:
    samples = data.samples
    fewest = options.fewest_samples + len(samples.covariates.names)
    fault = _variable_fault(samples.value_names[0], data.observed, fewest)
    fault = fault or _covariate_fault(samples) or _fault(data, options)
    if len(samples.others) > _MOST_OTHERS:
        fault = f"--with takes up to {_MOST_OTHERS} variables; keep those most related to the value"
    for index, name in enumerate(samples.others, start=1):
        fault = fault or _variable_fault(
            f"--with {name}", data.joint.alone(index), options.fewest_samples
        )
        if not fault and np.array_equal(
            samples.others[name].T, [samples.lower[:, 0], samples.upper[:, 0]], True
        ):
            fault = f"--with {name} is a copy of the value itself; leave it out"
    if fault:
        raise InputError(f"{samples.source}: {fault}")


def _variable_fault(name: str, observed: Observed, fewest: int) -> str | None:
    if len(observed) < fewest:
        return f"{name} has {len(observed)} values, too few to fit; give at least {fewest}"
    bounded = np.sum(np.isfinite(observed.lower) & np.isfinite(observed.upper))
    if bounded < _FEWEST_MEASURED:
        count = f"all but {bounded}" if bounded else "all"
        return (
            f"{name}: {count} of the values are censored, so nothing tells their size; give at least "
            f"{_FEWEST_MEASURED} measured ones, or map presence and absence as 1 and 0"
        )
    if _constant(observed.ends):
        return f"{name} is constant, so there is nothing to fit; check the column"
    return None


def _covariate_fault(samples: Samples) -> str | None:
    covariates = samples.covariates[~samples.empty]
    for name, column in zip(covariates.names, covariates.values.T, strict=True):
        if _constant(column):
            return f"the covariate {name} is constant; leave it out"
        levels = len(np.unique(column)) * (name in covariates.levels)
        if levels > min(_MOST_LEVELS, 0.9 * len(column)):
            return f"the covariate {name} has {levels} levels, too many to learn; merge them, or leave it out"
    return None


def _fault(data: MapData, options: FitOptions) -> str | None:
    """Say why these places or settings do not suit, if so, and what to do."""
    observed, name = data.observed, data.samples.value_names[0]
    if not np.ptp(observed.places, axis=0).all():
        return f"{name} has values at one place along some axis; leave that coordinate out"
    stated = options.noise is not None or options.model in ("transformed", "kriging")
    if observed.is_binary and stated:
        return f"{name} is presence and absence, which has one model; leave out --noise and --model"
    if options.noise == 0:
        rows = np.unique(np.c_[observed.places, observed.lower][observed.measured], axis=0)
        if len(rows) > len(np.unique(rows[:, :-1], axis=0)):
            return f"{name} has different values at one place, so it has noise; leave out --noise 0"
    return None


def _constant(column: Array) -> bool:
    return bool(np.ptp(column) <= _ROUNDING * np.abs(column).max())


def without_copies(samples: Samples) -> Samples:
    """Note the places that repeat. If their rows are plainly copies, keep one of each."""
    rows = np.flatnonzero(~samples.empty)
    places = same_rows(samples.points[rows])
    counts = np.bincount(places)
    if not (repeated := np.sum(counts > 1)):
        return samples
    first = ", ".join(
        map(
            str,
            (one[0] for one in samples.labelled(samples.points[rows[counts[places] > 1]]).values()),
        )
    )
    about = f"{repeated:,} place{'s have' if repeated > 1 else ' has'} several samples, the first at {first}."
    values = np.nan_to_num(
        np.hstack([samples.lower, samples.upper])[rows], posinf=1e300, neginf=-1e300
    )
    copied = same_rows(np.column_stack([places, values])).max() + 1 == len(counts)
    if not copied or len(np.unique(values[counts[places] > 1, 0])) < _FEWEST_COPIED:
        return replace(samples, notes=(*samples.notes, f"{about} Those are left out together."))
    kept = np.union1d(np.flatnonzero(samples.empty), rows[np.unique(places, return_index=True)[1]])
    notes = (*samples.notes, f"{about} They agree exactly, so each counts once.")
    lower, upper, rest = samples.lower[kept], samples.upper[kept], Targets.among(samples, kept)
    return replace(samples, notes=notes, lower=lower, upper=upper, **vars(rest))
