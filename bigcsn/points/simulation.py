"""Realizations of the Matérn field, and what is worked out from them: averages and covariances."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.points.ensemble import Member
from bigcsn.points.mixture import Mixture
from bigcsn.points.scale import Scale

_NODES = 400  # Latent values at which a new sample's mean and exceedance are tabulated.
_COVARIANCE_MEMBERS = 8  # Each costs a product of two dense matrices.

Errors = Callable[[Array], Array]  # Turns (draw, place) standard normals into kriging errors.


@dataclass(frozen=True, eq=False)
class Simulation:
    """A realization is the kriged mean of one of the `law`'s `members`, plus a draw of its `errors`.

    `scale` is that of the samples. `stream` sets this simulation's random numbers apart from others'.
    """

    law: Mixture
    scale: Scale
    members: Sequence[Member]
    errors: Sequence[Errors]
    cells: int
    covariates: Sequence["KrigedCovariate"] = ()
    stream: int = 2

    def _latent(self, numbers: Array, seed: int, count: int) -> Iterator[tuple[int, Array, Array]]:
        """Give each member in turn, its rows among the numbers, and their latent fields."""
        hidden, turns = np.divmod(numbers, len(self.errors))
        departures = [one.departures(numbers, seed, count) for one in self.covariates]
        for turn in np.unique(turns).tolist():
            rows = np.flatnonzero(turns == turn)
            streams = (parallel.stream(seed, self.stream, one) for one in numbers[rows].tolist())
            latent = self.errors[turn](np.array([one.standard_normal(count) for one in streams]))
            latent += self.law.means[turn, hidden[rows] % self.law.means.shape[1], :count]
            for covariate, own in zip(self.covariates, departures, strict=True):
                latent += self.members[turn].coefficients[1 + covariate.column] * own[rows]
            yield turn, rows, latent

    def _field(self, turn: int, latent: Array) -> Array:
        return self.law.scale.inverse(self.law.warps[turn].inverse(latent))

    def draws(
        self, numbers: Sequence[int], seed: int, places: int | None = None, dtype: str = "float64"
    ) -> Array:
        """Give (number, place) realizations in the data's unit, in the cells or at so many `places`.

        Successive numbers take the members in turn.
        """
        found = np.empty((len(numbers), places or self.cells), dtype)
        for turn, rows, latent in self._latent(np.array(numbers), seed, found.shape[1]):
            found[rows] = self._field(turn, latent)
        return found

    def averages(
        self,
        numbers: Sequence[int],
        seed: int,
        weights: sparse.csr_array,
        thresholds: Sequence[float],
        noise_free: bool,
    ) -> Array:
        """Weigh each realization, and its share above each threshold, by (area, cell) weights.

        The result is (value | threshold, number, area). Unless `noise_free`, the nugget is averaged
        over: it cancels within an area, but under a skewed transform it raises the mean.
        """
        found = np.empty((1 + len(thresholds), len(numbers), weights.shape[0]))
        for turn, rows, latent in self._latent(np.array(numbers), seed, self.cells):
            if noise_free:
                field = self._field(turn, latent)
                parts = [field, *(1.0 * (field > limit) for limit in thresholds)]
            else:
                nodes, member = np.linspace(latent.min(), latent.max(), _NODES), self.members[turn]
                noise = np.full((1, _NODES), member.noise_sd)
                law = Mixture(self.scale, [member.warp], nodes[None, None], noise)
                tables = law.mean_and_sd()[0], *law.exceedance(thresholds)
                parts = [np.interp(latent, nodes, table) for table in tables]
            found[:, rows] = [(weights @ part.T).T for part in parts]
        return found

    def covariance(self) -> tuple[Array, float]:
        """Give the latent field's covariance among the cells, and the variance of a sample's noise."""
        step, unit = -(-len(self.errors) // _COVARIANCE_MEMBERS), np.eye(self.cells)
        means = self.law.means[..., : self.cells].reshape(-1, self.cells)
        means = means - means.mean(axis=0)
        total = means.T @ means / len(means)
        for errors in (some := self.errors[::step]):
            root = errors(unit)
            root = np.where(np.abs(root) > 1e-9, root, 0).astype(np.float32)  # Subnormals are slow.
            total += root.T @ root / len(some)
        return total, float(np.mean([one.noise_sd**2 for one in self.members]))


@dataclass(frozen=True, eq=False)
class KrigedCovariate:
    """The covariate in this `column` has only its kriged `means` at some `rows` of the places."""

    column: int
    rows: Array
    means: Array
    simulation: Simulation

    def departures(self, numbers: Array, seed: int, count: int) -> Array:
        """Draw its true values less those means, at the first `count` places."""
        found = np.zeros((len(numbers), max(count, self.rows.max() + 1)))
        found[:, self.rows] = self.simulation.draws(numbers.tolist(), seed) - self.means
        return found[:, :count]
