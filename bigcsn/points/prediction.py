"""The law of the field at new places, and its realizations there."""

from dataclasses import dataclass, replace

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.kernels import sequential
from bigcsn.points.correlation import Correlation
from bigcsn.points.mixture import Mixture
from bigcsn.points.neighbours import coarse_to_fine, nearest, nearest_earlier
from bigcsn.points.posterior import Posterior
from bigcsn.points.scale import Scale
from bigcsn.points.warp import Warp

_NEAREST_TARGETS, _NEAREST_SAMPLES = 20, 16
_MOST_PAIRS = 1.3e6  # Of a member and a target, for realizations: each takes 100 bytes.


@dataclass(frozen=True, eq=False)
class Prediction:
    """`field` is the law without the nugget."""

    posterior: Posterior
    places: Array
    field: Mixture

    @classmethod
    def at(
        cls,
        posterior: Posterior,
        places: Array,
        covariates: Array,
        execution: parallel.Execution,
        covariate_variances: Array | None = None,
    ) -> "Prediction":
        means, variances = posterior.krige(places, execution)
        if covariate_variances is not None:
            effects = np.array([one.coefficients[1:] / one.sd for one in posterior.model.members])
            variances += effects**2 @ covariate_variances.T
        return cls(posterior, places, posterior.mixture(means, variances, covariates))

    def law(self, *, noise_free: bool) -> Mixture:
        """Of a new sample, or of the field itself. That of a presence is its probability."""
        members = self.posterior.model.members
        noise = np.array([one.sd * np.sqrt(max(one.correlation.nugget, 1e-12)) for one in members])
        if not noise_free:
            return replace(self.field, sds=np.hypot(self.field.sds, noise[:, None]))
        if self.field.scale.kind == "presence":
            warps = [Warp.straight(sd) for sd in noise]
            return replace(self.field, scale=Scale("probability"), warps=warps)
        return self.field

    def realizations(self, cells: int, execution: parallel.Execution) -> "Realizations":
        """Of the first so many places. The first draw covers the others too."""
        places, nearness = self.places, self.posterior.model.nearness
        samples, scaled = self.posterior.observed.places, places @ nearness.T
        groups = [rows for rows in np.split(np.arange(len(places)), [cells]) if len(rows)]
        order = np.concatenate([rows[coarse_to_fine(scaled[rows])] for rows in groups])
        earlier = nearest_earlier(scaled[order], _NEAREST_TARGETS)
        near = nearest(samples @ nearness.T, scaled[order], _NEAREST_SAMPLES)
        neighbours = np.hstack([np.where(earlier < 0, -1, earlier + len(samples)), near])
        given = parallel.shared((np.vstack([samples, places[order]]), len(samples), neighbours))
        kept = self.posterior.model.spread(max(int(_MOST_PAIRS / cells), 4))
        members = [self.posterior.model.members[index] for index in kept]
        tasks = [
            parallel.task(
                _regress,
                parallel.shared(one.correlation),
                one.sd,
                given,
                cells if index else len(places),
            )
            for index, one in enumerate(members)
        ]
        law = self.law(noise_free=True)
        law = replace(
            law,
            warps=[law.warps[index] for index in kept],
            means=law.means[kept],
            sds=law.sds[kept],
        )
        return Realizations(law, order, earlier, parallel.run(tasks, execution), cells)


def _regress(correlation: Correlation, sd: float, given: tuple, count: int) -> tuple[Array, Array]:
    places, samples, neighbours = given
    weights, spread = correlation.regress(places[: samples + count], samples, neighbours[:count])
    return weights[:, :_NEAREST_TARGETS].astype(np.float32), sd * spread


@dataclass(frozen=True, eq=False)
class Realizations:
    """A realization is the kriged mean plus an error, drawn place by place given the nearest before.

    The error does not depend on the samples' values, so they serve as neighbours whose error is 0.
    """

    law: Mixture
    order: Array
    neighbours: Array
    regressions: list[tuple[Array, Array]]
    cells: int

    def draw(self, number: int, seed: int) -> Array:
        hidden, member = divmod(number, len(self.regressions))
        count = self.cells if number else len(self.order)
        weights, sd = (part[:count] for part in self.regressions[member])
        errors = sd * parallel.stream(seed, 2, number).standard_normal(count)
        sequential.accumulate(self.neighbours, weights, errors)
        heights = self.law.means[member, hidden % self.law.means.shape[1], :count].copy()
        heights[self.order[:count]] += errors
        return self.law.scale.value(self.law.warps[member].inverse(heights))
