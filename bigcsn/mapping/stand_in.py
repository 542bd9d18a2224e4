"""A fit file always describes a field on the grid. Where none was fitted, plain kriging gives one."""

from typing import Any

import numpy as np

from bigcsn.fields.gridding import Grid
from bigcsn.fitting.result import Fit
from bigcsn.gaussian.correlation import LONGEST_RANGE_STEPS
from bigcsn.mapping.places import Projection
from bigcsn.points.description import LEVEL
from bigcsn.points.fitting import Fitted
from bigcsn.points.observed import Observed
from bigcsn.points.posterior import log_likelihood


def gaussian_fit(
    kriging: Fitted, observed: Observed, projection: Projection, grid: Grid, cause: str
) -> Fit:
    model, scale, middle = kriging.model, kriging.scale, observed.covariates.mean(axis=0)
    variances = np.array([(scale.unit * one.sd) ** 2 for one in model.members])
    nuggets = np.array([one.correlation.nugget for one in model.members])
    ranges = 1 / np.array([np.diag(one.correlation.metrics[0]) for one in model.members])
    draws = {
        "mu": scale.origin + scale.unit * np.array([one.trend(middle) for one in model.members]),
        "cov": variances * (1 - nuggets),
        "gamma": np.zeros(len(variances)),
        "ranges": np.minimum(
            ranges[:, : len(grid.shape)] / projection.units, grid.spacing * LONGEST_RANGE_STEPS / 2
        ),
        "noise": variances * nuggets,
    }
    params: dict[str, Any] = {name: np.median(values, axis=0) for name, values in draws.items()}
    ends = [(1 - LEVEL) / 2, (1 + LEVEL) / 2]
    loglik = log_likelihood(
        model, model.members[np.argsort(nuggets)[len(nuggets) // 2]], observed.substituted()
    ).value
    return Fit(
        shape=grid.shape,
        spacing=tuple(grid.spacing.tolist()),
        origin=tuple(grid.origin.tolist()),
        method="kriging",
        params=params,
        stderr={name: values.std(axis=0) for name, values in draws.items()},
        level=LEVEL,
        intervals={
            name: tuple(np.quantile(values, ends, axis=0)) for name, values in draws.items()
        },
        profiled=False,
        mc_error=None,
        loglik=loglik,
        loglik_stderr=0.0,
        free_parameters=4,
        gaussian_params=params,
        gaussian_loglik=loglik,
        gaussian_free_parameters=4,
        mirrored_loglik=None,
        notes=(
            f"These are plain kriging's parameters. The skew field was not fitted, since {cause}.",
        ),
    )
