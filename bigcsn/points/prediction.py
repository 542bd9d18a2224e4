"""The predictive law of the Matérn field at new places, and its realizations there."""

from dataclasses import dataclass, replace

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.kernels import sequential
from bigcsn.points.ensemble import Member
from bigcsn.points.mixture import Mixture
from bigcsn.points.neighbours import coarse_to_fine, nearest, nearest_earlier
from bigcsn.points.posterior import Posterior
from bigcsn.points.scale import Scale
from bigcsn.points.warp import Warp

# Neighbours of a place in a simulation: enough to reproduce the covariance, at a cubic cost.
_NEAREST_TARGETS, _NEAREST_SAMPLES = 20, 16
_MOST_PAIRS = 1.3e6  # Members times places in a simulation. Each pair takes 100 bytes.
_FEWEST_MEMBERS = 4  # So that even the largest grid's realizations differ in their parameters.


@dataclass(frozen=True, eq=False)
class KrigedField:
    """A posterior, kriged at `places`. `field` is its law there without the nugget."""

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
    ) -> "KrigedField":
        """Krige at these places. The variances of uncertain covariates widen the law."""
        means, variances = posterior.krige(places, execution)
        if covariate_variances is not None:
            effects = np.array(
                [one.coefficients[1:] / one.sd for one in posterior.ensemble.members]
            )
            variances += effects**2 @ covariate_variances.T
        return cls(posterior, places, posterior.mixture(means, variances, covariates))

    def law(self, noise_free: bool) -> Mixture:
        """Give the law of a new sample; or of the field itself, which for a presence is its probability."""
        members = self.posterior.ensemble.members
        noise = np.array([one.sd * np.sqrt(max(one.correlation.nugget, 1e-12)) for one in members])
        if not noise_free:
            return replace(self.field, sds=np.hypot(self.field.sds, noise[:, None]))
        if self.field.scale.kind == "presence":
            warps = [Warp.straight(sd) for sd in noise]
            return replace(self.field, scale=Scale("probability"), warps=warps)
        return self.field

    def simulation(self, cells: int, execution: parallel.Execution) -> "SequentialSimulation":
        """Prepare realizations at the first `cells` places. The first one covers the others too."""
        places, metric = self.places, self.posterior.ensemble.search_metric
        samples, stretched = self.posterior.observed.places, places @ metric.T
        groups = [rows for rows in np.split(np.arange(len(places)), [cells]) if len(rows)]
        order = np.concatenate([rows[coarse_to_fine(stretched[rows])] for rows in groups])
        earlier = nearest_earlier(stretched[order], _NEAREST_TARGETS)
        near = nearest(samples @ metric.T, stretched[order], _NEAREST_SAMPLES)
        neighbours = np.hstack([np.where(earlier < 0, -1, earlier + len(samples)), near])
        given = parallel.shared((np.vstack([samples, places[order]]), len(samples), neighbours))
        kept = self.posterior.ensemble.thinned_indices(
            max(int(_MOST_PAIRS / cells), _FEWEST_MEMBERS)
        )
        tasks = []
        for index in kept:
            member, count = self.posterior.ensemble.members[index], cells if index else len(places)
            tasks.append(parallel.task(_regress, parallel.shared(member), given, count))
        law = self.law(noise_free=True)
        warps = [law.warps[index] for index in kept]
        law = Mixture(law.scale, warps, law.means[kept], law.sds[kept])
        return SequentialSimulation(law, order, earlier, parallel.run(tasks, execution), cells)


def _regress(member: Member, given: tuple[Array, int, Array], count: int) -> tuple[Array, Array]:
    places, samples, neighbours = given
    weights, sd = member.correlation.regress(places[: samples + count], samples, neighbours[:count])
    return weights[:, :_NEAREST_TARGETS].astype(np.float32), member.sd * sd


@dataclass(frozen=True, eq=False)
class SequentialSimulation:
    """Sequential Gaussian simulation (Deutsch and Journel, 1998) of the kriging error.

    A realization is the kriged mean plus an error, drawn place by place given the nearest earlier
    ones. The error does not depend on the samples' values, so they serve as neighbours with an
    error of 0.
    """

    law: Mixture
    order: Array
    neighbours: Array
    regressions: list[tuple[Array, Array]]
    cells: int

    def draw(self, number: int, seed: int) -> Array:
        """Give one realization in the data's unit. Successive numbers take the members in turn."""
        hidden, member = divmod(number, len(self.regressions))
        count = self.cells if number else len(self.order)
        weights, sd = (part[:count] for part in self.regressions[member])
        errors = sd * parallel.stream(seed, 2, number).standard_normal(count)
        sequential.accumulate(self.neighbours, weights, errors)
        latent = self.law.means[member, hidden % self.law.means.shape[1], :count].copy()
        latent[self.order[:count]] += errors
        return self.law.scale.inverse(self.law.warps[member].inverse(latent))
