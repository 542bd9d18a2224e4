"""The contract of a map model. Cross-validation, the writer and `fit_points` ask for no more.

Estimator   fit, condition               one way to model the samples
MapModel    leave_one_out, predict       that model, fitted and given the samples
Prediction  summarise, realizations,     that model at some sites
            averages, covariance
Law         quantiles, mean_and_sd       its predictive law at a block of those sites
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from scipy import sparse

from bigcsn.arrays import Array
from bigcsn.files.targets import Targets
from bigcsn.mapping.data import MapData
from bigcsn.mapping.sites import Sites
from bigcsn.parallel import Execution, Task
from bigcsn.points.mixture import Mixture

# For a model that is drawn by chains: two can be compared, and must be this long for that to tell.
_CHAINS, _SHORTEST_CHAIN = 2, 500
_SUMMARY_DRAWS = 2000  # Behind statistics that come from draws: a p10 then errs by about 0.04 sd.


@dataclass(frozen=True)
class Sampling:
    """How to draw realizations: `draws` in each of `chains`, into a new `store` if one is given."""

    draws: int
    chains: int
    seed: int
    store: Path | None = None

    @classmethod
    def for_summaries(cls, seed: int, draws: int = _SUMMARY_DRAWS) -> "Sampling":
        """Ask for at least so many draws in all, kept in memory."""
        return cls(max(math.ceil(draws / _CHAINS), _SHORTEST_CHAIN), _CHAINS, seed)


class Law(Protocol):
    """A predictive law at each of some sites. Results are in the data's unit, with sites last."""

    def quantiles(self, levels: Sequence[float]) -> Array: ...

    def mean_and_sd(self) -> tuple[Array, Array]: ...

    def exceedance(self, thresholds: Sequence[float]) -> Array: ...


class Prediction(Protocol):
    def summarise(self, reduce: Callable[[Law], Array], noise_free: bool) -> Array:
        """Reduce the predictive law, block by block, to (statistic, site, variable).

        The law is of a new sample, or with `noise_free` of the field itself.
        """

    def realizations(self, count: int) -> Array:
        """Joint draws of the field without noise, as (draw, site, variable)."""

    def averages(
        self, weights: sparse.csr_array, thresholds: Sequence[float], noise_free: bool
    ) -> Array:
        """Weigh each realization, and its share above each threshold, by (area, site) weights.

        The result is (value | threshold, draw, area). The noise is averaged over, unless `noise_free`.
        """

    def covariance(self) -> tuple[Array, float]:
        """Give the sites' covariance and a new sample's noise variance, on a scale where they are normal."""

    def store_realizations(self) -> dict[str, Any]:
        """Complete the cells' draws in the store, and return its attributes. Summarise first."""

    def report(self) -> dict[str, Any]:
        """Name the `template` of this model's part of the report, and give the values that it shows."""


class MapModel(Protocol):
    """A fitted model, conditioned on the samples. With no samples it simulates."""

    @property
    def point_estimates(self) -> int:
        """How many parameters were fitted to all the samples, and stay so in `leave_one_out`."""

    def leave_one_out(self, rows: Array) -> Mixture:
        """Give the law of each of these rows of `MapData.observed`, given the rows at other places."""

    def covers(self, points: Array) -> bool:
        """Tell whether the model can take its samples, and predict at these points."""

    def given(self, targets: Targets, execution: Execution) -> "MapModel":
        """Give the model that also knows what these targets have of other variables."""

    def predict(self, sites: Sites, sampling: Sampling, execution: Execution) -> Prediction: ...


class Estimator(Protocol):
    """A model before it is fitted."""

    def fit(self, data: MapData) -> Task:
        """Make the task whose result is the estimates, or else a string that says why there are none."""

    def condition(self, estimates: Any, data: MapData, execution: Execution) -> MapModel: ...
