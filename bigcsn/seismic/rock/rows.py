"""All wells' rows in one table, from which rock and contacts are learned."""

from dataclasses import dataclass

import numpy as np

from bigcsn.arrays import Array
from bigcsn.seismic.rock.study import POROSITY, Study
from bigcsn.seismic.rock.zones import Zones
from bigcsn.seismic.wells.filters import without_gaps

_NEAR_MS = 200.0  # So far beyond the window, a row counts for about half.
_CLEAR_SPLIT = 0.03  # Of porosity, between the means of the tight rock and the porous.


@dataclass(frozen=True, eq=False)
class Rows:
    """Each row's well, as the study's `logs` count them, and what it measures.

    Off the survey, `traces` is -1.
    `weights_m` is the thickness that it counts for. `filled` has the elastic values with their gaps
    predicted. A row whose zone or facies is not known has -1.
    """

    wells: Array
    traces: Array
    zones: Array
    depths_m: Array
    weights_m: Array
    values: Array
    filled: Array
    facies: Array

    @classmethod
    def of(cls, study: Study, zones: Zones) -> "Rows":
        """With no facies but a porosity, rock is told apart as tight or porous."""
        parts, (first, last) = [], study.geometry.times_ms[[0, -1]]
        for index, logs in enumerate(study.logs):
            times_ms, weights = logs.times_ms, logs.thickness_m
            if index < len(study.wells):
                traces = study.traces_at(study.wells[index], times_ms)
                own = zones.at(study.ages_at(study.wells[index], times_ms))
                beyond_ms = times_ms - np.clip(times_ms, first, last)
                weights = weights / (1 + (beyond_ms / _NEAR_MS) ** 2)
            else:
                traces, own = np.full(len(times_ms), -1), zones.off_survey(logs)
            filled = without_gaps(logs.values[:, :POROSITY])
            facies = np.nan_to_num(logs.facies, nan=-1)
            wells = np.full(len(times_ms), index)
            parts.append((wells, traces, own, logs.depths_m, weights, logs.values, filled, facies))
        *columns, facies = map(np.concatenate, zip(*parts, strict=True))
        if not study.stated.facies:
            facies = _by_porosity(columns[5][:, POROSITY], columns[4])
        columns.append(facies.astype(int))
        return cls(*columns)

    @property
    def likely_depths_m(self) -> Array:
        """The depths, where a well with no vertical ones is taken to be about where the others are."""
        return np.where(np.isnan(self.depths_m), np.nanmean(self.depths_m), self.depths_m)

    def means(self, weights: Array) -> Array:
        """Average the values with (group, row) weights, to (group, value). NaN is for none."""
        known, weights = np.isfinite(self.values), weights * self.weights_m
        totals = weights @ known
        return weights @ np.where(known, self.values, 0) / np.where(totals > 0, totals, np.nan)


def _by_porosity(porosity: Array, weights: Array) -> Array:
    """Split the rows where that leaves the least variance, or else make them all one."""
    known = np.flatnonzero(np.isfinite(porosity))
    order = known[np.argsort(porosity[known])]
    if len(order) < 2:
        return np.zeros(len(porosity))
    below, sums = np.cumsum(weights[order]), np.cumsum((weights * porosity)[order])
    above = np.maximum(below[-1] - below, 1e-9)
    gaps = (sums[-1] - sums) / above - sums / below
    best = np.argmax(below * above * gaps**2 * (np.diff(porosity[order], append=0) > 0))
    if gaps[best] < _CLEAR_SPLIT:
        return np.zeros(len(porosity))
    return np.where(np.isnan(porosity), -1, porosity > porosity[order[best]])
