"""The wells on the seismic's samples: each rock's share of a sample, and what is its own in it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from bigcsn.arrays import Array
from bigcsn.seismic.rock.physics import RockPhysics
from bigcsn.seismic.rock.rows import Rows
from bigcsn.seismic.rock.study import ELASTIC_VALUES, POROSITY, SATURATION, VALUES, Study
from bigcsn.seismic.variables import DENSITY, VP, VS
from bigcsn.seismic.wells.timed_logs import TimedLogs

# Each value is regressed on those before it, so the oftener logged come first.
_ORDER = (VP, DENSITY, VS, POROSITY, SATURATION)
_HELD_SAMPLES = 8.0  # With so many samples, a rock's own scatter counts as much as all rocks'.
_LEAST_SHARE = 0.02  # Of a sample, from which a rock's values in it are its own.
# Where a rock is absent, it is like itself within about so many ms, beside such a share of its mean.
_NEARBY_MS, _NEARBY_HELD = 12.0, 0.3
# The range of the scatter's slow part, and the lags that are fitted.
_SLOW_MS, _FITTED_MS = 60.0, 60.0
_SHORTEST_BED_MS, _LONGEST_BED_MS, _USUAL_BED_MS = 1.5, 200.0, 10.0


@dataclass(frozen=True, eq=False)
class Blocked:
    """Arrays are over (well, sample, ...), with the teachers after the wells of the survey.

    `shares` by rock are 0 in a gap; they are `labelled` where a log says so, and elsewhere judged by the
    elastic logs. `rests` are a rock's values less its `RockPhysics`, by (rock, value), and NaN if unknown.
    `predicted_shear` is that of Vs with its gaps filled. `beds_ms` is each rock's mean thickness.
    """

    shares: Array
    labelled: Array
    rests: Array
    predicted_shear: Array
    beds_ms: Array
    interval_ms: float
    usual_cov: Array

    @classmethod
    def of(
        cls, study: Study, rows: Rows, physics: RockPhysics, members: Array, above: Array | None
    ) -> "Blocked":
        labelled: Array = np.any(members, axis=0)
        pay = np.zeros(len(labelled)) if above is None else above.astype(float)
        chances = members.T.astype(float)
        if not labelled.all():
            chances[~labelled] = physics.memberships(rows, pay, members @ rows.weights_m + 1)[
                ~labelled
            ]
        means = physics.wet(rows.zones, rows.likely_depths_m) + pay[:, None, None] * physics.fluid
        # A well with no Vs at all has nothing to predict it by, but the other wells' rock.
        has_shear = np.isin(rows.wells, rows.wells[np.isfinite(rows.values[:, VS])])
        shear = np.where(has_shear, rows.filled[:, VS], np.nan)[:, None] - means[..., VS]
        rests = np.dstack([rows.values[:, None] - means, shear])
        if above is not None:
            rests[~above, :, SATURATION] = np.nan
        weights = chances[..., None] * np.isfinite(rests)
        by_rock = (one.reshape(len(pay), -1) for one in (weights, weights * np.nan_to_num(rests)))
        columns = np.column_stack([labelled, chances, *by_rock])
        columns[~labelled & np.isnan(rows.values[:, ELASTIC_VALUES]).all(axis=1)] = np.nan
        cells, rocks = _sampled(study, rows, columns), len(members)
        shares = np.clip(cells[..., 1 : 1 + rocks], 0, 1)
        counts, sums = np.moveaxis(
            cells[..., 1 + rocks :].reshape(*cells.shape[:2], 2, rocks, -1), 2, 0
        )
        enough = counts > np.maximum(shares[..., None] / 2, _LEAST_SHARE)
        own = np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=enough)
        parts = own[..., :VALUES], own[..., VALUES], _beds_ms(study, rows, members)
        return cls(
            shares, cells[..., 0] > 0.5, *parts, study.geometry.interval_ms, study.trace.prior.cov
        )

    @cached_property
    def _whitened(self) -> tuple[Array, Array]:
        rests = self.rests.reshape(-1, *self.rests.shape[2:])
        shares = self.shares.reshape(len(rests), -1)
        usual = np.zeros((VALUES, VALUES))
        order = np.array(_ORDER[:POROSITY])
        usual[np.ix_(order, order)] = np.linalg.cholesky(self.usual_cov[np.ix_(order, order)])
        pooled = _root(rests.reshape(-1, VALUES), shares.ravel(), usual, 1.0)[0]
        # A tight rock has no scatter in its porosity, whatever the others have.
        pooled[POROSITY:] = 0
        found = [
            _root(rests[:, rock], shares[:, rock], pooled, _HELD_SAMPLES)
            for rock in range(shares.shape[1])
        ]
        roots, scores = zip(*found, strict=True)
        return np.array(roots), np.stack(scores, axis=1).reshape(self.rests.shape)

    @property
    def roots(self) -> Array:
        """For each rock, the matrix that turns independent scores into its rests."""
        return self._whitened[0]

    @property
    def scores(self) -> Array:
        """The rests as such scores. A value that is not logged has NaN, and so follows the others."""
        return self._whitened[1]

    @cached_property
    def known(self) -> Array:
        """The share of each sample in which each value is logged, over (well, sample, value)."""
        return np.einsum("wsr,wsrv->wsv", self.shares, np.isfinite(self.rests))

    @cached_property
    def filled_scores(self) -> Array:
        """The scores with no gaps."""
        known, sd = np.isfinite(self.scores), _NEARBY_MS / self.interval_ms
        weights = known * self.shares[..., None]
        sums, counts = (
            ndimage.gaussian_filter1d(one, sd, axis=1)
            for one in (weights * np.nan_to_num(self.scores), weights)
        )
        filled = np.where(known, self.scores, sums / (counts + _NEARBY_HELD))
        shear = self.roots[:, VS]
        off = (self.predicted_shear - np.einsum("wsrv,rv->wsr", filled, shear)) / shear[:, VS]
        filled[..., VS] += np.nan_to_num(off) * ~known[..., VS]
        return filled

    @cached_property
    def in_time(self) -> tuple[float, float, float]:
        """The elastic rests' correlation: two exponential ranges in samples, and the second's share."""
        scores = np.einsum("wsr,wsrv->wsv", self.shares, np.nan_to_num(self.scores))[
            ..., ELASTIC_VALUES
        ]
        lags = np.arange(1, max(round(_FITTED_MS / self.interval_ms), 3))
        slow = _SLOW_MS / self.interval_ms
        seen = [
            np.sum(scores[:, lag:] * scores[:, :-lag]) / (np.sum(scores**2) + 1e-9) for lag in lags
        ]
        fast, share = np.meshgrid(
            np.geomspace(0.3, max(slow / 3, 0.4), 16), np.linspace(0.1, 0.8, 15)
        )
        model = (1 - share[..., None]) * np.exp(-lags / fast[..., None]) + share[
            ..., None
        ] * np.exp(-lags / slow)
        best = np.argmin(((model - seen) ** 2 / lags).sum(axis=-1))
        return float(fast.flat[best]), slow, float(share.flat[best])


def _sampled(study: Study, rows: Rows, columns: Array) -> Array:
    """Average (row, column) on each well's samples, to (well, sample, column). A gap has 0."""
    found, interval_ms = [], study.geometry.interval_ms
    for index, logs in enumerate(study.logs):
        samples_ms = study.long_ms
        if index >= len(study.wells):
            samples_ms = np.arange(
                logs.times_ms[0], logs.times_ms[-1] + 2 * interval_ms, interval_ms
            )
        found.append(TimedLogs(logs.times_ms, columns[rows.wells == index]).sampled(samples_ms))
    longest = max(map(len, found))
    return np.nan_to_num([np.pad(one, ((0, longest - len(one)), (0, 0))) for one in found])


def _root(rests: Array, weights: Array, usual: Array, held: float) -> tuple[Array, Array]:
    """Find a triangular root of the rests' covariance, held to the `usual` one; and their scores."""
    root, scores = usual.copy(), np.full(rests.shape, np.nan)
    for place, value in enumerate(_ORDER):
        before, known = list(_ORDER[:place]), np.isfinite(rests[:, value])
        x, y, w = np.nan_to_num(scores[known][:, before]), rests[known, value], weights[known]
        own_held = held if value < POROSITY else 1.0
        slopes = np.linalg.solve(
            x.T * w @ x + own_held * np.eye(place), x.T @ (w * y) + own_held * usual[value, before]
        )
        left = y - x @ slopes
        sd = np.sqrt((w @ left**2 + own_held * usual[value, value] ** 2) / (w.sum() + own_held))
        root[value, before], root[value, value] = slopes, max(sd, 1e-5)
        scores[known, value] = left / root[value, value]
    return root, scores


def _beds_ms(study: Study, rows: Rows, members: Array) -> Array:
    """Measure each rock's mean thickness in time, by how often it is still there a sample further down."""
    lag_ms, (stays, counts) = study.geometry.interval_ms, np.zeros((2, len(members)))
    for index, logs in enumerate(study.logs):
        own, times_ms = members[:, rows.wells == index], logs.times_ms
        later = own[:, np.minimum(np.searchsorted(times_ms, times_ms + lag_ms), len(times_ms) - 1)]
        weights = later.any(axis=0) * logs.thickness_m / 5
        stays, counts = stays + (own & later) @ weights, counts + own @ weights
    staying = (stays + np.exp(-lag_ms / _USUAL_BED_MS)) / (counts + 1)
    return np.clip(
        -lag_ms / np.log(np.clip(staying, 1e-3, 0.999)), _SHORTEST_BED_MS, _LONGEST_BED_MS
    )
