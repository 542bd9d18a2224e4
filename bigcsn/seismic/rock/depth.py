"""Depth: an uncertain overburden down to one layer, and an earth's own velocities from there."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bigcsn.arrays import Array
from bigcsn.seismic.layers import traces as on
from bigcsn.seismic.rock.carrying import Reach
from bigcsn.seismic.rock.study import POROSITY, Study, TiedLogs
from bigcsn.seismic.variables import VP
from bigcsn.seismic.wells.filters import without_gaps
from bigcsn.seismic.wells.timed_logs import TimedLogs

# Beforehand: the sd of the overburden's mean velocity as a share of it, and its range in m. Either
# may well be off by a factor of 2.
_USUAL_SD, _USUAL_RANGE_M, _LOG_SD = 0.005, 1000.0, 0.7
_FACTORS = np.exp(_LOG_SD * np.linspace(-2.5, 2.5, 9))
# Where a layer is later, its depth grows at a velocity between the overburden's mean and the rock's
# own. This is how far towards the second, and the sd of that.
_STEEPER, _STEEPER_SD = 0.2, 0.4
_WELL_SD_M, _LAYERS_SD = 0.5, 0.01  # Of a well's depth; and of the rock between it and the layer.
# Between the points of a deviated well; and the least velocity.
_APART_TRACES, _WATER = 8.0, 1480.0


@dataclass(frozen=True, eq=False)
class Overburden:
    """The depth of one layer as a Gaussian process, with a trend in its time, given the wells' `depths_m`.

    Its sd and range are averaged over, as the wells support them.
    """

    points: Array
    times_ms: Array
    depths_m: Array
    noise_m: Array
    velocities: tuple[float, float]
    sds: Array
    ranges: Array

    def _covariance(
        self, points: Array, times_ms: Array, sd: float, length: float
    ) -> tuple[Array, Array]:
        """Give that of these places with the wells, and their variance. It is Matern's, of order 5/2."""
        mean, own = self.velocities
        slope_sd = (_STEEPER_SD * (own - mean) + 0.02 * mean) / 2000
        later, wells = (
            slope_sd * (one - self.times_ms.mean()) for one in (times_ms, self.times_ms)
        )
        apart = np.sqrt(5) * np.abs(points[:, None] - self.points) / length
        variance, level = (sd * mean * self.times_ms.mean() / 2000) ** 2, 300.0**2
        cov = (
            variance * (1 + apart + apart**2 / 3) * np.exp(-apart) + np.outer(later, wells) + level
        )
        return cov, variance + later**2 + level

    def _trend(self, times_ms: Array) -> Array:
        mean, own = self.velocities
        slope = (mean + _STEEPER * (own - mean)) / 2000
        return self.depths_m.mean() + slope * (times_ms - self.times_ms.mean())

    @cached_property
    def _models(self) -> list[tuple[float, float, float, Array]]:
        """Each sd and range that counts, with its weight and the wells' precision under it."""
        rest, models, odds = self.depths_m - self._trend(self.times_ms), [], []
        for sd, length in ((sd, length) for sd in self.sds for length in self.ranges):
            cov = self._covariance(self.points, self.times_ms, sd, length)[0] + np.diag(
                self.noise_m**2
            )
            models.append((sd, length, np.linalg.inv(cov)))
            usual = np.log(
                [(sd + 1e-12) / (np.median(self.sds) + 1e-12), length / np.median(self.ranges)]
            )
            odds.append(
                -(
                    rest @ models[-1][2] @ rest
                    + np.linalg.slogdet(cov)[1]
                    + usual @ usual / _LOG_SD**2
                )
                / 2
            )
        weights = special.softmax(odds)
        kept = weights >= weights.max() / 30
        weights = weights / weights[kept].sum()
        return [(weights[index], *models[index]) for index in np.flatnonzero(kept)]

    @property
    def range_traces(self) -> float:
        return float(np.exp(sum(weight * np.log(length) for weight, _, length, _ in self._models)))

    def at(self, points: Array, times_ms: Array) -> tuple[Array, Array]:
        """Give the mean and sd of the layer's depth, at places where it has these times."""
        rest = self.depths_m - self._trend(self.times_ms)
        (first, second) = np.zeros((2, len(points)))
        for weight, sd, length, precision in self._models:
            cov, variance = self._covariance(points, times_ms, sd, length)
            gains = cov @ precision
            mean = gains @ rest
            first += weight * mean
            second += weight * (mean**2 + variance - np.einsum("nw,nw->n", gains, cov))
        return self._trend(times_ms) + first, np.sqrt(np.maximum(second - first**2, 0))


@dataclass(frozen=True, eq=False)
class Columns:
    """What turns some traces' velocities into depth. Depths are of the cells' edges, one more than they.

    The overburden's layer is at the fractional edge `anchor`, and has an `sd_m`. `offsets_m` is
    (trace, edge). Each of the `ties` is a trace, the edges that a well has in it, and their depths.
    """

    interval_ms: float
    anchor: Array
    offsets_m: Array
    sd_m: Array
    ties: list[tuple[int, Array, Array]]

    def edges_m(self, vp: Array, overburden: Array | None = None) -> Array:
        """Convert (..., trace, time) velocities, under an overburden that is off by so many sds."""
        edges = np.zeros((*vp.shape[:-1], vp.shape[-1] + 1), np.float32)
        np.cumsum(vp * np.float32(self.interval_ms / 2000), axis=-1, out=edges[..., 1:])
        at = on.read_at(edges, np.broadcast_to(self.anchor[:, None], (*vp.shape[:-1], 1)))
        edges -= (at if overburden is None else at - (self.sd_m * overburden)[..., None]).astype(
            np.float32
        )
        edges += self.offsets_m
        for trace, known, depths_m in self.ties:
            places = np.interp(np.arange(edges.shape[-1]), known, np.arange(len(known)))
            misties = depths_m - edges[..., trace, known]
            edges[..., trace, :] += on.read_at(
                misties, np.broadcast_to(places, edges[..., 0, :].shape)
            )
        return edges


@dataclass(frozen=True, eq=False)
class Depth:
    """The overburden ends at the layer of this `age`. `curves` is (well, 1, sample, drift in m | ln Vp)."""

    study: Study
    age: float
    overburden: Overburden
    curves: Array

    @classmethod
    def of(cls, study: Study) -> "Depth":
        """The layer is the first horizon in the window, or else the wells' first one there."""
        stated, start = study.stated, study.window.start
        firsts, lasts = np.array([well.ages[study.window][[0, -1]] for well in study.wells]).T
        inside = [age for age in study.horizons.values() if firsts.min() <= age <= lasts.max()]
        age = min(inside, default=float(np.median(firsts)))
        logs = [_log_vp(study, well) for well in study.wells]
        own = float(np.exp(np.mean([log[start : start + 10] for log in logs])))
        implied = [
            _implied(study, well, log, age) for well, log in zip(study.wells, logs, strict=True)
        ]
        rows = np.concatenate(
            [_points(study, well, *one) for well, one in zip(study.wells, implied, strict=True)]
        )
        points, (times_ms, depths_m, noise_m) = rows[:, 0], rows[:, 1:].real.T
        mean = float(
            np.clip(2000 * depths_m.mean() / max(times_ms.mean(), 1), _WATER, max(own, _WATER))
        )
        sds = _USUAL_SD * _FACTORS if stated.velocity_sd is None else np.array([stated.velocity_sd])
        ranges_m = (
            _USUAL_RANGE_M * _FACTORS if stated.range_m is None else np.array([stated.range_m])
        )
        parts = points, times_ms, depths_m, noise_m, (mean, own), sds, ranges_m / stated.spacing_m
        overburden, curves = Overburden(*parts), []
        for well, log, (at_ms, at_m, _) in zip(study.wells, logs, implied, strict=True):
            known = np.flatnonzero(np.isfinite(at_m))
            drift = at_m[known] - overburden.at(study.points[well.path[known]], at_ms[known])[0]
            curves.append(np.column_stack([np.interp(np.arange(len(log)), known, drift), log]))
        return cls(study, age, overburden, np.array(curves, np.float32)[:, None])

    def columns(self, traces: Array, ages: Array, reach: Reach) -> tuple[Columns, Array]:
        """Prepare these flat traces; and give the wells' Vp along the layers, for a first idea of depth."""
        study, geometry = self.study, self.study.geometry
        place, interval_ms = on.located(np.array([self.age]), ages)[:, 0], geometry.interval_ms
        times_ms = geometry.times_ms[0] + geometry.delays_ms.ravel()[traces] + interval_ms * place
        mean_m, sd_m = self.overburden.at(study.points[traces], times_ms)
        drift_m, log_vp = np.moveaxis(reach.mean(self.curves), -1, 0)
        anchor = np.clip(place + 0.5, 0, ages.shape[1])
        mean_m += (anchor - place - 0.5) * interval_ms * self.overburden.velocities[1] / 2000
        offsets_m = (mean_m[:, None] + at_edges(drift_m, 0)).astype(np.float32)
        ties = []
        edges_ms = (
            np.append(geometry.times_ms, geometry.times_ms[-1] + interval_ms) - interval_ms / 2
        )
        for well in study.wells:
            depths_m = np.interp(edges_ms, well.logs.times_ms, well.logs.depths_m, np.nan, np.nan)
            path = well.path[study.window]
            for row in np.flatnonzero(np.isin(traces, path)):
                cells = np.flatnonzero(path == traces[row])
                known = np.union1d(cells, cells + 1)
                if len(known := known[np.isfinite(depths_m[known])]) > 1:
                    ties.append((int(row), known, depths_m[known].astype(np.float32)))
        return Columns(interval_ms, anchor, offsets_m, sd_m.astype(np.float32), ties), np.exp(
            log_vp
        )


def at_edges(values: Array, beyond: float) -> Array:
    """Move values from the cells' centres to their edges. The outermost go so much `beyond`."""
    middles = (values[..., 1:] + values[..., :-1]) / 2
    return np.concatenate([values[..., :1] - beyond, middles, values[..., -1:] + beyond], axis=-1)


def _log_vp(study: Study, well: TiedLogs) -> Array:
    logs = TimedLogs(well.logs.times_ms, well.logs.values[:, :POROSITY])
    return without_gaps(logs.sampled(study.long_ms))[:, VP]


def _implied(study: Study, well: TiedLogs, log_vp: Array, age: float) -> tuple[Array, Array, Array]:
    """From each sample, go straight up or down to the layer: give its time, its depth, and how far it is.

    The layer is taken to have the time at which the well met it. Where it dips under a deviated well,
    the point is then of another layer nearby, which the overburden's trend allows for.
    """
    geometry, samples = study.geometry, np.arange(len(log_vp))
    steps_m = np.exp(log_vp) * geometry.interval_ms / 2000
    below_m, place = np.cumsum(steps_m) - steps_m / 2, np.interp(age, well.ages, samples)
    below_m -= np.interp(place, samples, below_m)
    depths_m = np.interp(study.long_ms, well.logs.times_ms, well.logs.depths_m, np.nan, np.nan)
    times_ms = np.interp(place, samples, study.long_ms) + geometry.delays_ms.ravel()[well.path]
    return times_ms, depths_m - below_m, np.abs(below_m)


def _points(
    study: Study, well: TiedLogs, times_ms: Array, depths_m: Array, apart_m: Array
) -> Array:
    """Pick rows of place, time, depth and sd: that nearest the layer, and more along a deviated well."""
    rows: list[tuple[complex, ...]] = []
    known = np.flatnonzero(np.isfinite(depths_m))
    for sample in known[np.argsort(apart_m[known])]:
        point = study.points[well.path[sample]]
        if all(abs(point - row[0]) >= _APART_TRACES for row in rows):
            sd_m = np.hypot(_WELL_SD_M, _LAYERS_SD * apart_m[sample])
            rows.append((point, times_ms[sample], depths_m[sample], sd_m))
    return np.array(rows)
