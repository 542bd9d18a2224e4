"""The predictive law of the Matérn field at new places, and the errors of its kriging there."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.kernels import sequential
from bigcsn.points.coregionalization import labelled
from bigcsn.points.correlation import Pairs
from bigcsn.points.ensemble import Member
from bigcsn.points.fitting import MEMBERS
from bigcsn.points.mixture import Mixture
from bigcsn.points.posterior import Posterior
from bigcsn.points.scale import Scale
from bigcsn.points.simulation import Errors, Simulation
from bigcsn.points.warp import Warp

# Neighbours of a place in a simulation: enough to reproduce the covariance, at a cubic cost.
_NEAREST_TARGETS, _NEAREST_SAMPLES = 20, 16
_MOST_PAIRS = 1.3e6  # Members times places in a simulation. Each pair takes 100 bytes.
_FEWEST_MEMBERS = 4  # So that even the largest grid's realizations differ in their parameters.
# So few samples and places are drawn by dense factors, which need no kernel, of so many members.
_MOST_DENSE, _DENSE_MEMBERS = 1000, 32


@dataclass(frozen=True, eq=False)
class KrigedField:
    """A posterior, kriged at `places`. `field` is its law there without the nugget.

    `aided` is the law of a new sample, if other variables at the places tell part of its nugget.
    """

    posterior: Posterior
    places: Array
    field: Mixture
    aided: Mixture | None = None

    @classmethod
    def at(
        cls,
        posterior: Posterior,
        places: Array,
        covariates: Array,
        execution: parallel.Execution,
        covariate_variances: Array | None = None,
        samples: Array | None = None,
    ) -> "KrigedField":
        """Krige at these places. The variances of uncertain covariates widen the law.

        `samples` numbers the sample whose other variables were measured at each place, or is -1.
        """
        members = posterior.ensemble.members
        means, variances = posterior.krige(places, execution)
        doubt: Array | float = 0.0
        if covariate_variances is not None:
            effects = np.array([one.coefficients[1:] / one.sd for one in members])
            doubt = effects**2 @ covariate_variances.T
        field, aided = posterior.mixture(means, variances + doubt, covariates), None
        if samples is not None and (rows := samples >= 0).any():
            variances += np.array([[one.correlation.nugget] for one in members])
            own = labelled(places[rows], 0, samples[rows])
            means[..., rows], variances[:, rows] = posterior.krige(own, execution)
            aided = posterior.mixture(means, variances + doubt, covariates)
        return cls(
            posterior, labelled(places) if posterior.observed.others else places, field, aided
        )

    def law(self, noise_free: bool) -> Mixture:
        """Give the law of a new sample; or of the field itself, which for a presence is its probability."""
        noise = np.array([one.noise_sd for one in self.posterior.ensemble.members])
        if not noise_free:
            return self.aided or replace(self.field, sds=np.hypot(self.field.sds, noise[:, None]))
        if self.field.scale.kind == "presence":
            warps = [Warp.straight(sd) for sd in noise]
            return replace(self.field, scale=Scale("probability"), warps=warps)
        return self.field

    def simulation(
        self, cells: int, execution: parallel.Execution, most: int = MEMBERS
    ) -> "Simulation":
        """Prepare realizations at the first `cells` places. The first one covers the others too."""
        ensemble, samples = self.posterior.ensemble, self.posterior.observed.places
        dense = len(samples) + len(self.places) <= _MOST_DENSE
        count = _DENSE_MEMBERS if dense else max(int(_MOST_PAIRS / cells), _FEWEST_MEMBERS)
        kept, law = ensemble.thinned_indices(min(count, most)), self.law(noise_free=True)
        members = [ensemble.members[index] for index in kept]
        law = Mixture(law.scale, [law.warps[i] for i in kept], law.means[kept], law.sds[kept])
        if not dense:
            return Simulation(
                law, ensemble.scale, members, self._sequential(members, cells, execution), cells
            )
        pairs = Pairs(np.vstack([samples, self.places]))
        errors = [partial(_dense_errors, one, pairs, len(samples)) for one in members]
        return Simulation(law, ensemble.scale, members, errors, cells)

    def _sequential(
        self, members: list[Member], cells: int, execution: parallel.Execution
    ) -> list[Errors]:
        """Regress each place on its neighbours, in an order from coarse to fine with the cells first."""
        places, samples, search = self.places, self.posterior.observed.places, self.posterior.search
        among = replace(search, others=0)  # The places are all of the first variable.
        groups = [rows for rows in np.split(np.arange(len(places)), [cells]) if len(rows)]
        order = np.concatenate([rows[among.order(places[rows])] for rows in groups])
        ordered = parallel.shared(places[order])
        searches = [
            parallel.task(among.earlier, ordered, _NEAREST_TARGETS),
            parallel.task(search.nearest, parallel.shared(samples), ordered, _NEAREST_SAMPLES),
        ]
        earlier, near = parallel.run(searches, execution)
        neighbours = np.hstack([np.where(earlier < 0, -1, earlier + len(samples)), near])
        given = parallel.shared(
            (np.vstack([samples, places[order]]), len(samples), neighbours, earlier.shape[1])
        )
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


def _regress(
    member: Member, given: tuple[Array, int, Array, int], count: int
) -> tuple[Array, Array]:
    places, samples, neighbours, earlier = given
    weights, sd = member.correlation.regress(places[: samples + count], samples, neighbours[:count])
    return weights[:, :earlier].astype(np.float32), member.sd * sd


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
