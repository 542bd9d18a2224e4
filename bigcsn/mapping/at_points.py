"""Predictions by a model at points, in a grid's cells and at given targets."""

import numpy as np

from bigcsn import checks, parallel
from bigcsn.arrays import Array
from bigcsn.fields.gridding import Grid
from bigcsn.files.spatial import Samples, Targets
from bigcsn.mapping.gridded import beside
from bigcsn.mapping.places import Projection
from bigcsn.points import fitting
from bigcsn.points.observed import Observed
from bigcsn.points.posterior import Posterior
from bigcsn.points.prediction import Prediction

_AT_CENTRE = 0.01  # Of a cell.
_MOST_PAIRS, _FEWEST_MEMBERS = 4e6, 8  # Pairs of a member and a target.


def predict(
    posterior: Posterior,
    samples: Samples,
    projection: Projection,
    grid: Grid | None,
    targets: Targets | None,
    execution: parallel.Execution,
) -> Prediction:
    """At the cells, and after them at the targets."""
    parts = []
    if grid is not None:
        parts.append((grid.centres, *_covariates(samples, projection, grid, targets, execution)))
    if targets is not None:
        parts.append((targets.points, targets.covariates, 0 * targets.covariates))
    points, covariates, variances = map(np.concatenate, zip(*parts, strict=True))
    count = max(int(_MOST_PAIRS / len(points)), _FEWEST_MEMBERS)
    checks.require_memory(
        len(points) * (600 + 40 * count * (1 + posterior.values.shape[1])),
        f"predicting at {len(points):,} places",
        "give a larger --cell",
    )
    return Prediction.at(
        posterior.thinned(count), projection.lengths(points), covariates, execution, variances
    )


def _covariates(
    samples: Samples,
    projection: Projection,
    grid: Grid,
    targets: Targets | None,
    execution: parallel.Execution,
) -> tuple[Array, Array]:
    """Their means and variances in the cells: a row's own where one is at the centre, or else kriged."""
    centres = grid.centres
    means, variances = np.zeros((2, len(centres), len(samples.covariate_names)))
    if not samples.covariate_names:
        return means, variances
    rows = [Targets(samples.points, samples.covariates), *([] if targets is None else [targets])]
    points, values = (
        np.vstack([one.points for one in rows]),
        np.vstack([one.covariates for one in rows]),
    )
    near = beside(grid, projection, points)
    cells = grid.cells(near)
    central = grid.holds(near) & (
        np.abs((near - grid.origin) / grid.spacing - cells) < _AT_CENTRE
    ).all(axis=1)
    given = np.ravel_multi_index(tuple(cells[central].T), grid.shape)
    means[given], others = values[central], np.setdiff1d(np.arange(len(centres)), given)
    places = projection.lengths(points)
    for index, name in enumerate(samples.covariate_names):
        if name in samples.axis_names:
            means[:, index] = centres[:, samples.axis_names.index(name)]
        elif len(others):
            observed = Observed(places, values[:, index], values[:, index], places[:, :0])
            (fitted,) = parallel.run(
                [fitting.fit(observed, fitting.Form(plain=True), 0)], execution
            )
            posterior = Posterior.of(fitted.model.thinned(_FEWEST_MEMBERS), observed, 0, execution)
            kriged = Prediction.at(
                posterior, projection.lengths(centres[others]), centres[others, :0], execution
            )
            law, unit = kriged.law(noise_free=False), fitted.scale.unit
            means[others, index] = fitted.scale.origin + unit * law.means.mean(axis=(0, 1))
            variances[others, index] = unit**2 * (
                np.mean(law.sds**2, axis=0) + law.means.var(axis=(0, 1))
            )
    return means, variances
