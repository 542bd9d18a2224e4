"""The sites to predict at: the grid's cells and given points, with the covariates at each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.files.spatial import Targets
from bigcsn.mapping.data import MapData
from bigcsn.points import fitting
from bigcsn.points.observed import Observed
from bigcsn.points.posterior import Posterior
from bigcsn.points.prediction import KrigedField

# Members times places that a covariate is kriged with, and the fewest members. Each member's own
# variance is in the result, so a few of them leave a small map visibly noisy.
_MOST_PAIRS, _FEWEST_MEMBERS = 200_000, 8


@dataclass(frozen=True, eq=False)
class Sites:
    """Points in the file's coordinates. The first `cells` of them, all or none, are the grid's.

    `covariates` is (site, covariate), and `variances` are theirs: 0 unless they were kriged.
    """

    points: Array
    covariates: Array
    variances: Array
    cells: int = 0

    @classmethod
    def at(cls, targets: Targets) -> "Sites":
        return cls(targets.points, targets.covariates, 0 * targets.covariates)

    @classmethod
    def on_grid(
        cls, data: MapData, targets: Sequence[Targets], execution: parallel.Execution
    ) -> "Sites":
        """Give the grid's cells, and after them the targets."""
        centres = data.grid.centres
        known = [Targets(data.samples.points, data.samples.covariates), *targets]
        points = np.vstack([one.points for one in known])
        covariates = np.vstack([one.covariates for one in known])
        means, variances = _cell_covariates(data, centres, points, covariates, execution)
        rest = slice(len(data.samples.points), None)
        return cls(
            np.vstack([centres, points[rest]]),
            np.vstack([means, covariates[rest]]),
            np.vstack([variances, 0 * covariates[rest]]),
            len(centres),
        )


def _cell_covariates(
    data: MapData, centres: Array, points: Array, values: Array, execution: parallel.Execution
) -> tuple[Array, Array]:
    """Give the covariates' means and variances in the cells: from a row at the centre, or else kriged."""
    grid, samples = data.grid, data.samples
    means, variances = np.zeros((2, len(centres), len(samples.covariate_names)))
    if not samples.covariate_names:
        return means, variances
    central = grid.at_centres(data.unwrapped(points))
    given = data.cells(points[central])
    means[given], others = values[central], np.setdiff1d(np.arange(len(centres)), given)
    places, wanted = data.projection.lengths(points), data.projection.lengths(centres[others])
    for index, name in enumerate(samples.covariate_names):
        if name in samples.axis_names:
            means[:, index] = centres[:, samples.axis_names.index(name)]
        elif len(others):
            observed = Observed(places, values[:, index], values[:, index], places[:, :0])
            means[others, index], variances[others, index] = _krige(observed, wanted, execution)
    return means, variances


def _krige(observed: Observed, places: Array, execution: parallel.Execution) -> tuple[Array, Array]:
    """Fit plain kriging to one covariate, and return its mean and variance at these places."""
    task = fitting.fit(observed, fitting.Specification(exponential=True), 0)
    (fitted,) = parallel.run([task], execution, "Fitting covariate", fitting.FIT_STEPS)
    ensemble = fitted.ensemble.thinned(max(_MOST_PAIRS // len(places), _FEWEST_MEMBERS))
    posterior = Posterior.of(ensemble, observed, 0, execution)
    law = KrigedField.at(posterior, places, places[:, :0], execution).law(noise_free=False)
    variance = np.mean(law.sds**2, axis=0) + law.means.var(axis=(0, 1))
    return law.scale.inverse(law.means.mean(axis=(0, 1))), law.scale.unit**2 * variance
