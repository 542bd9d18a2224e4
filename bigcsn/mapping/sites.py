"""The sites to predict at: the grid's cells and given points, with the covariates at each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import KDTree

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.files.samples import on_raster
from bigcsn.files.targets import Targets
from bigcsn.mapping.data import MapData
from bigcsn.mapping.trend import Term
from bigcsn.points import fitting
from bigcsn.points.ensemble import Ensemble
from bigcsn.points.mode import Specification
from bigcsn.points.neighbours import even_metric
from bigcsn.points.observed import Observed
from bigcsn.points.posterior import Posterior
from bigcsn.points.prediction import KrigedField

# Members times places that a covariate is kriged with, and the fewest members. Each member's own
# variance is in the result, so a few of them leave a small map visibly noisy.
_MOST_PAIRS, _FEWEST_MEMBERS = 200_000, 8
_VOTERS = 4  # The nearest rows, whose levels share out a place that has none.


@dataclass(frozen=True, eq=False)
class Sites:
    """Points in the file's coordinates. The first `cells` of them, all or none, are the mapped ones.

    `covariates` is the trend's (site, column) design, and `variances` are its errors'. A column in
    `kriged` has its field at those rows. `others` is as in `Samples`.
    """

    points: Array
    covariates: Array
    variances: Array
    others: Mapping[str, Array] = field(default_factory=dict)
    cells: int = 0
    kriged: Mapping[int, tuple[Array, KrigedField]] = field(default_factory=dict)

    @classmethod
    def at(cls, data: MapData, targets: Targets) -> "Sites":
        design = data.trend.design(targets.covariates)
        return cls(targets.points, design, 0 * design, targets.others)


class SiteMaker:
    """Gives any place its covariates, from the rasters, or from the samples and these targets.

    A cell with one of their rows at its centre has that row's. Elsewhere they are interpolated.
    """

    def __init__(
        self, data: MapData, targets: Sequence[Targets], execution: parallel.Execution
    ) -> None:
        self._data, self._execution, self._sizes = (
            data,
            execution,
            [len(one.points) for one in targets],
        )
        self._known = Targets.joined([*targets, Targets.among(data.samples, slice(None))])
        self._design = data.trend.design(self._known.covariates)
        self._rows = data.rows_by_cell(self._known.points)
        self._fits: dict[int, Ensemble] = {}

    def cells_and_targets(self) -> tuple[Sites, list[Array]]:
        """Give the mapped cells and then the targets that are none of them; and each table's sites."""
        known, cells, count = self._known, self._data.mapped, sum(self._sizes)
        rows, numbers = self._rows[cells], np.full(count, -1)
        shared = (rows >= 0) & (rows < count)
        numbers[rows[shared]] = np.flatnonzero(shared)
        rest = np.flatnonzero(numbers < 0)
        numbers[rest] = len(cells) + np.arange(len(rest))
        points = np.vstack([self._data.grid.centres[cells], known.points[rest]])
        points[numbers] = known.points[:count]
        others = {name: np.full((len(points), 2), np.nan) for name in known.others}
        for name, limits in others.items():
            limits[numbers] = known.others[name][:count]
        sites = replace(self._sites(points, np.append(rows, rest)), others=others, cells=len(cells))
        return sites, np.split(numbers, np.cumsum(self._sizes))[:-1]

    def at(self, points: Array) -> Sites:
        return self._sites(points, self._data.look_up(self._rows, points))

    def _sites(self, points: Array, rows: Array) -> Sites:
        """`rows` has each point's among those that are known, or -1."""
        data, samples, first = self._data, self._data.samples, 0
        means, unknown = np.zeros((len(points), self._design.shape[1])), np.flatnonzero(rows < 0)
        means[rows >= 0] = self._design[rows[rows >= 0]]
        variances, kriged, places = 0 * means, {}, data.projection.lengths(points[unknown])
        for term in data.trend.terms:
            own = slice(first, first := first + len(term.names))
            if term.name in samples.axis_names:
                means[:, own] = term.columns(points[:, samples.axis_names.index(term.name)])
            elif raster := samples.covariates.rasters.get(term.name):
                means[:, own] = term.columns(raster.at(on_raster(samples, points, raster)))
            elif len(unknown) and term.levels:
                (
                    means[unknown, own],
                    variances[unknown, own.stop - len(term.levels) - 1 : own.stop],
                ) = self._voted(term, own, places)
            elif len(unknown):
                kriged[own.start] = unknown, self._kriged(own.start, places)
                means[unknown, own.start], variances[unknown, own.start] = moments(
                    kriged[own.start][1]
                )
        return Sites(points, means, variances, kriged=kriged)

    def _observed(self, column: int) -> Observed:
        places, values = self._data.projection.lengths(self._known.points), self._design[:, column]
        _, rows = np.unique(np.column_stack([places, values]), axis=0, return_index=True)
        return Observed(places, values, values, places[:, :0], timed=self._data.samples.timed)[
            np.sort(rows)
        ]

    def _voted(self, term: Term, columns: slice, places: Array) -> tuple[Array, Array]:
        """Weigh the nearest rows' levels by inverse square distance. Give the shares and their variances."""
        known = self._data.projection.lengths(self._known.points)
        metric = even_metric(self._data.observed)
        distances, rows = KDTree(known @ metric).query(
            places @ metric, range(1, min(_VOTERS, len(known)) + 1)
        )
        weights = np.maximum(distances, 1e-100) ** -2
        shares = np.einsum(
            "pv,pvc->pc", weights / weights.sum(axis=1)[:, None], self._design[rows, columns]
        )
        levels = shares[:, -len(term.levels) - 1 :]
        return shares, np.maximum(levels * (1 - levels), 0)

    def _kriged(self, column: int, places: Array) -> KrigedField:
        """Fit plain kriging to one covariate, once, and krige it at these places."""
        observed, execution = self._observed(column), self._execution
        if column not in self._fits:
            task = fitting.fit(observed, Specification(exponential=True), 0)
            (fitted,) = parallel.run([task], execution, "Fitting covariate", fitting.FIT_STEPS)
            self._fits[column] = fitted.ensemble
        ensemble = self._fits[column].thinned(max(_MOST_PAIRS // len(places), _FEWEST_MEMBERS))
        return KrigedField.at(
            Posterior.of(ensemble, observed, 0, execution), places, places[:, :0], execution
        )


def moments(covariate: KrigedField) -> tuple[Array, Array]:
    """Give a kriged covariate's mean and variance, in its own unit."""
    law = covariate.law(noise_free=False)
    variance = np.mean(law.sds**2, axis=0) + law.means.var(axis=(0, 1))
    return law.scale.inverse(law.means.mean(axis=(0, 1))), law.scale.unit**2 * variance
