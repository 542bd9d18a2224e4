"""The fit file of a map: all that is needed to map again. docs/fitting.md describes the format."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bigcsn import whole
from bigcsn.errors import InputError
from bigcsn.fields.gridding import Grid
from bigcsn.files.columns import Columns
from bigcsn.fitting.result import Fit, fit_file_text
from bigcsn.gaussian.correlation import LONGEST_RANGE_STEPS
from bigcsn.mapping.choice import ModelChoice
from bigcsn.mapping.data import MapData
from bigcsn.points.ensemble import Ensemble
from bigcsn.points.mixture import SCORE_WEIGHTS, SCORES
from bigcsn.points.posterior import log_likelihood
from bigcsn.points.summary import LEVEL, Rays

_LEAST_VARIANCE = 1e-300  # A draw may have all its values at the floor, and a field needs some.


@dataclass(frozen=True, eq=False)
class FitFile:
    """What `bigcsn fit` saves, from which maps are made with no new fit.

    `skew` is the skew field's fit, if that field makes the maps. If stated, it has no `choice`.

    The format always has the `keys` of a `Fit`. Where no skew field was fitted they describe plain
    kriging, for the programs that read them; no model is ever made from those.
    """

    keys: dict[str, Any]
    skew: Fit | None
    choice: ModelChoice | None

    @classmethod
    def load(cls, path: Path) -> "FitFile":
        fit = Fit.load(path)
        choice = ModelChoice.from_dict(fit.mapping, path) if fit.mapping else None
        return cls(vars(fit), fit if choice is None or choice.chosen == "skew" else None, choice)

    def __str__(self) -> str:
        if self.skew and self.choice:
            return f"{self.choice}\nThe skew field. {self.skew}"
        return str(self.skew or self.choice)

    def save(self, path: str | Path) -> None:
        whole.write(path, self.text())

    def text(self) -> str:
        keys = self.keys | {"mapping": self.choice and self.choice.as_dict()}
        return fit_file_text(keys, self.choice.format_version if self.choice else 1)

    def columns(self, given: Columns) -> Columns:
        """Ask a table for the covariates and the other variables that this fit has."""
        choice = self.choice
        names = choice.covariate_names if choice else []
        if given.covariates or not set(given.rasters) <= set(names):
            raise InputError(
                "--covariate has no effect with --fit, but to name the fit's own rasters; leave it out"
            )
        if choice is None:
            return given
        in_table = [name for name in names if name not in given.rasters]
        return replace(
            given, covariates=in_table, others=choice.other_names, categories=choice.categories
        )

    @property
    def grid(self) -> Grid:
        shape, spacing, origin = (self.keys[name] for name in ("shape", "spacing", "origin"))
        return Grid(shape, np.array(spacing), np.array(origin or [0.0] * len(shape)))

    @property
    def variables(self) -> int:
        return np.size(self.skew.params["gamma"]) if self.skew else 1


def kriging_keys(field: Ensemble, data: MapData, cause: str, *, exact: bool) -> dict[str, Any]:
    """Describe plain kriging under the file's keys. `cause` is why there is no skew field.

    Unless the `field` is `exact`ly that model, kriging takes its mean, sill, ranges and nugget.
    """
    grid, scale, members = data.grid, field.scale, field.members
    middle, rays = data.observed.covariates.mean(axis=0), Rays(data.observed)
    latent = (one.warp.inverse(one.trend(middle) + one.sd * SCORES) for one in members)
    values = scale.inverse(np.array(list(latent)))
    means = values @ SCORE_WEIGHTS
    variances = np.maximum((values - means[:, None]) ** 2 @ SCORE_WEIGHTS, _LEAST_VARIANCE)
    nuggets = np.array([one.correlation.nugget for one in members])
    ranges = np.array([rays.ranges(one.correlation) for one in members])
    ranges = ranges[:, : len(grid.shape)] / data.projection.units
    draws = {
        "mu": means,
        "cov": variances * (1 - nuggets),
        "gamma": np.zeros(len(members)),
        "ranges": np.minimum(ranges, grid.spacing * LONGEST_RANGE_STEPS / 2),
        "noise": variances * nuggets,
    }
    ends = [(1 - LEVEL) / 2, (1 + LEVEL) / 2]
    typical = members[np.argsort(nuggets)[len(members) // 2]]
    estimates = {
        "params": {name: np.median(values, axis=0) for name, values in draws.items()},
        "loglik": log_likelihood(scale, typical, data.observed.substituted()),
        "free_parameters": 4,  # The mean, the sill, the range and the nugget.
    }
    whose = "plain kriging's parameters" + ", as the chosen model has them" * (not exact)
    return {
        "shape": grid.shape,
        "spacing": grid.spacing.tolist(),
        "origin": grid.origin.tolist(),
        "method": "kriging",
        **estimates,
        **{f"gaussian_{name}": value for name, value in estimates.items()},
        "stderr": {name: values.std(axis=0) for name, values in draws.items()},
        "level": LEVEL,
        "intervals": {name: np.quantile(values, ends, axis=0) for name, values in draws.items()},
        "profiled": False,
        "mc_error": None,
        "loglik_stderr": 0.0,
        "mirrored_loglik": None,
        "notes": [f"These are {whose}. The skew field was not fitted, since {cause}."],
    }
