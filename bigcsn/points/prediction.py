"""The predictive law of the Matérn field at new places, and its realizations there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.kernels import sequential
from bigcsn.points.correlation import Pairs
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
# So few samples and places are drawn by dense factors, which need no kernel, of so many members.
_MOST_DENSE, _DENSE_MEMBERS = 1000, 32

Errors = Callable[[Array], Array]  # Turns (draw, place) standard normals into kriging errors.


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

    def simulation(self, cells: int, execution: parallel.Execution) -> "Simulation":
        """Prepare realizations at the first `cells` places. The first one covers the others too."""
        ensemble, samples = self.posterior.ensemble, self.posterior.observed.places
        dense = len(samples) + len(self.places) <= _MOST_DENSE
        count = _DENSE_MEMBERS if dense else max(int(_MOST_PAIRS / cells), _FEWEST_MEMBERS)
        kept, law = ensemble.thinned_indices(count), self.law(noise_free=True)
        members = [ensemble.members[index] for index in kept]
        law = Mixture(law.scale, [law.warps[i] for i in kept], law.means[kept], law.sds[kept])
        if not dense:
            return Simulation(law, self._sequential(members, cells, execution), cells)
        pairs = Pairs(np.vstack([samples, self.places]))
        errors = [partial(_dense_errors, one, pairs, len(samples)) for one in members]
        return Simulation(law, errors, cells)

    def _sequential(
        self, members: list[Member], cells: int, execution: parallel.Execution
    ) -> list[Errors]:
        """Regress each place on its neighbours, in an order from coarse to fine with the cells first."""
        places, metric = self.places, self.posterior.ensemble.search_metric
        samples, stretched = self.posterior.observed.places, places @ metric.T
        groups = [rows for rows in np.split(np.arange(len(places)), [cells]) if len(rows)]
        order = np.concatenate([rows[coarse_to_fine(stretched[rows])] for rows in groups])
        ordered = parallel.shared(stretched[order])
        searches = [
            parallel.task(nearest_earlier, ordered, _NEAREST_TARGETS),
            parallel.task(nearest, parallel.shared(samples @ metric.T), ordered, _NEAREST_SAMPLES),
        ]
        earlier, near = parallel.run(searches, execution)
        neighbours = np.hstack([np.where(earlier < 0, -1, earlier + len(samples)), near])
        given = parallel.shared((np.vstack([samples, places[order]]), len(samples), neighbours))
        tasks = [
            parallel.task(_regress, parallel.shared(one), given, cells if index else len(places))
            for index, one in enumerate(members)
        ]
        regressions = parallel.run(tasks, execution, "Preparing draws")
        return [
            partial(_sequential_errors, np.argsort(order), earlier, *one) for one in regressions
        ]


def _dense_errors(member: Member, pairs: Pairs, samples: int, normals: Array) -> Array:
    """Draw exactly. Past the samples, the joint Cholesky factor is that of the kriging errors."""
    own = slice(samples, samples + normals.shape[1])
    return member.sd * normals @ member.correlation.root(pairs, samples)[own, own].T


def _regress(member: Member, given: tuple[Array, int, Array], count: int) -> tuple[Array, Array]:
    places, samples, neighbours = given
    weights, sd = member.correlation.regress(places[: samples + count], samples, neighbours[:count])
    return weights[:, :_NEAREST_TARGETS].astype(np.float32), member.sd * sd


def _sequential_errors(
    turns: Array, neighbours: Array, weights: Array, sd: Array, normals: Array
) -> Array:
    """Draw by sequential Gaussian simulation (Deutsch and Journel, 1998), in which each place has its turn.

    The error does not depend on the samples' values, so they serve as neighbours with an error of 0.
    """
    count = normals.shape[1]
    errors = np.multiply(sd[:count, None], normals.T, order="C", dtype=np.float32)
    sequential.accumulate(neighbours, weights, errors)
    return errors.take(turns[:count], axis=0).T.astype(float, order="C")


@dataclass(frozen=True, eq=False)
class Simulation:
    """A realization is the kriged mean of one of the `law`'s members, plus a draw of its `errors`."""

    law: Mixture
    errors: Sequence[Errors]
    cells: int

    def draws(
        self, numbers: Sequence[int], seed: int, places: int | None = None, dtype: str = "float64"
    ) -> Array:
        """Give (number, place) realizations in the data's unit, in the cells or at so many `places`.

        Successive numbers take the members in turn.
        """
        law, count = self.law, places or self.cells
        hidden, members = np.divmod(numbers, len(self.errors))
        found = np.empty((len(numbers), count), dtype)
        for member in np.unique(members):
            rows = np.flatnonzero(members == member).tolist()
            normals = [
                parallel.stream(seed, 2, numbers[row]).standard_normal(count) for row in rows
            ]
            latent = self.errors[member](np.array(normals))
            latent += law.means[member, hidden[rows] % law.means.shape[1], :count]
            found[rows] = law.scale.inverse(law.warps[member].inverse(latent))
            parallel.advance(len(rows))
        return found
