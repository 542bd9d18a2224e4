"""`SkewField`: the closed skew-normal random field of Rimstad and Omre."""

import copy
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from bigcsn import checks, parallel
from bigcsn.arrays import Array
from bigcsn.deferred import xr
from bigcsn.errors import ConvergenceWarning, InputError
from bigcsn.fields.parameters import Parameters
from bigcsn.fields.standard import standard_field
from bigcsn.gaussian.model import Gaussian
from bigcsn.gaussian.observations import Observations
from bigcsn.normalisers.estimate import Estimate
from bigcsn.normalisers.methods import Method
from bigcsn.sampling.chains import Output, run_chains
from bigcsn.sampling.convergence import Convergence
from bigcsn.sampling.methods import choose_sampler
from bigcsn.sampling.summary import summarise
from bigcsn.sampling.transition import Sampler
from bigcsn.store import Layout, Store
from bigcsn.target import Target


class SkewField:
    """A skew-Gaussian random field on a regular grid of one to three axes. It is immutable.

    With z = (x - mu) / sd, the density is proportional to

        N(x; mu, C (x) cov) * prod_i Phi((gamma z_i - nu) / sqrt(1 - gamma^2))

    where C is the correlation exp(-sum(|lag| / range)) and sd = sqrt(diag(cov)). Unless gamma is
    0, `mu` is not the mean and `cov` is not the covariance.

    Args:
        shape: Cells along each axis.
        ranges: Per axis or one for all, in the units of `spacing`. 0 means independence.
        gamma: Skewness parameter in (-1, 1); 0 is the Gaussian field. A sequence makes a field of
            several variables, whose arrays gain a last axis.
        mu: Location: a number, one per variable, or an array of the field's shape.
        cov: Scale: a variance, or the covariance matrix between variables.
        nu: Mean of the latent field, which is kept below 0; a number or one per variable.
        spacing: Distance between cells, per axis or one for all.
    """

    def __init__(
        self,
        shape: int | Sequence[int],
        ranges: ArrayLike,
        gamma: ArrayLike = 0.0,
        *,
        mu: ArrayLike = 0.0,
        cov: ArrayLike = 1.0,
        nu: ArrayLike = 0.0,
        spacing: ArrayLike = 1.0,
    ) -> None:
        self._parameters = given = Parameters.validate(shape, ranges, gamma, mu, cov, nu, spacing)
        range_steps = given.ranges / given.spacing
        self._target = standard_field(given.shape, range_steps, given.cov, given.gamma, given.nu)

    @property
    def shape(self) -> tuple[int, ...]:
        """Cells along each axis, without the axis of variables."""
        return self._parameters.shape

    def __repr__(self) -> str:
        observed = len(self._target.gaussian.observations)
        return f"<SkewField {self._parameters}{f', {observed} observed' if observed else ''}>"

    def condition(self, values: ArrayLike, noise: ArrayLike = 0.0) -> "SkewField":
        """The field given observations of some of its cells.

        Args:
            values: An array of the field's shape, NaN (or masked) where unobserved.
            noise: The variance of independent Gaussian observation errors, in the units of `cov`:
                a number, one per variable, or an array like `values`. With 0, every draw passes
                through the values.
        """
        given = self._parameters
        observed = checks.real_array("values", values)
        self._require_shape("values", observed.shape)
        if np.isinf(observed).any():
            raise InputError("values holds infinity; mark unobserved cells with NaN")
        variance = checks.real_array("noise", noise)
        if variance.shape == observed.shape:
            variance[np.isnan(observed)] = 0
        variance = checks.broadcast(
            "noise", variance, given.array_shape, "a number, one per variable, or one per value"
        )
        if (variance < 0).any():
            raise InputError("noise is negative; give a variance of 0 or more")
        standard = Observations.from_grid((observed - given.mu) / given.sd, variance / given.sd**2)
        return self._with(self._target.gaussian.observe(standard))

    def sample(
        self,
        draws: int = 1000,
        *,
        chains: int = 4,
        seed: int | None = None,
        method: str = "hmc",
        block_size: int | None = None,
        store: str | Path | None = None,
        client: Any = None,
        progress: bool = False,
    ) -> "xr.Dataset":
        """Realizations, as `result["field"]` over (chain, draw, *grid[, variable]).

        A Gaussian field is drawn exactly. Otherwise each chain tunes itself first, `result.attrs`
        holds the diagnostics, and a `ConvergenceWarning` says if the chains have not converged.

        Args:
            draws: Draws per chain.
            chains: Independent chains.
            seed: The same seed gives the same draws, whatever runs the chains.
            method: "hmc", Hamiltonian Monte Carlo, or "mh", the paper's block Metropolis-Hastings,
                which mixes far more slowly.
            block_size: For "mh", about how many cells a block holds; 100 by default. With 1 it is
                Robert's Gibbs sampler.
            store: A new folder for a Zarr store. The draws are then written as they come and
                read lazily, so they need not fit in memory.
            client: A `distributed.Client` to run the chains on, in place of local threads.
            progress: Whether to show a progress bar.
        """
        draws = checks.whole_number("draws", draws, least=1)
        chains = checks.whole_number("chains", chains, least=1)
        seed = checks.seed_or_fresh(seed)
        sampler = choose_sampler(method, block_size)
        return self._sample(
            sampler, draws, chains, seed, store, parallel.Execution(client, progress)
        )

    def _sample(
        self,
        sampler: Sampler,
        draws: int,
        chains: int,
        seed: int,
        store: str | Path | None,
        execution: parallel.Execution,
    ) -> "xr.Dataset":
        layout = self._layout()
        if store is None:
            needed = 2 * chains * draws * layout.draw_bytes
            checks.require_memory(needed, f"keeping {chains * draws:,} draws", "pass store=PATH")
        with parallel.one_thread():
            mean = self._unstandardised(self._target.gaussian.mean)
        stored = None if store is None else Store.create(store, layout, chains, draws)
        result, moves = run_chains(
            self._target,
            sampler,
            Output(layout, mean.reshape(-1), self._parameters.sd, stored),
            draws=draws,
            chains=chains,
            seed=seed,
            execution=execution,
        )
        result.attrs = {"seed": seed}
        if not self._target.is_gaussian:
            values = stored.array("field") if stored else result["field"].values
            summary = summarise(
                {"field": values}, layout, execution if stored else parallel.THREADS
            )
            convergence = Convergence.assess(summary, moves, exact=False)
            result.attrs |= {k: v for k, v in convergence.as_dict().items() if v is not None}
            if convergence.warning:
                warnings.warn(convergence.warning, ConvergenceWarning, stacklevel=3)
        if stored:
            stored.finish(result.attrs)
        return result

    def log_normalizer(
        self,
        method: str = "smc",
        *,
        draws: int | None = None,
        shift: float | None = None,
        seed: int | None = None,
        client: Any = None,
    ) -> Estimate:
        """log Z: the log probability that the latent field is below 0 in every cell.

        For a conditioned field it is that probability given the observations.

        Args:
            method: "smc", twisted sequential Monte Carlo, is unbiased for Z. "ep" is deterministic
                and smooth in the parameters, and about 1% off. "genz" is the paper's estimator,
                whose weights collapse beyond some hundreds of cells.
            draws: Particles or draws in all. The standard error falls as their square root.
            shift: For "genz", how many sd the latent mean is moved; the paper takes -1.8. By
                default it is chosen from a few trial draws.
            seed: The same seed gives the same estimate, whatever runs it.
            client: A `distributed.Client` to run on, in place of local threads.
        """
        chosen = Method.validate(method, draws, shift, seed, parallel.Execution(client))
        return chosen.log_normaliser(self._target)

    def logpdf(self, x: ArrayLike, method: str = "smc", **options: Any) -> Estimate:
        """The log density of a realization, or of each along leading axes.

        For a conditioned field it is the density of the cells not known exactly; the others must
        hold their known values, or NaN. The options are those of `log_normalizer`.
        """
        given, target = self._parameters, self._target
        values = checks.real_array("x", x)
        leading = values.shape[: max(values.ndim - len(given.array_shape), 0)]
        self._require_shape("x", values.shape[len(leading) :])
        z = ((values - given.mu) / given.sd).reshape(-1, given.size)
        fixed = target.gaussian.fixed_cells
        if (np.abs(z[:, fixed] - target.gaussian.mean[fixed]) > 1e-4).any():
            raise InputError("x differs from an exact observation; give the observed value or NaN")
        z[:, fixed] = target.gaussian.mean[fixed]
        checks.finite_array("x", z)
        jacobian = np.log(np.delete(np.resize(given.sd, given.size), fixed)).sum()
        normaliser = self.log_normalizer(method, **options)
        logs = [target.gaussian.log_density(row) + target.factor.log_values(row).sum() for row in z]
        return Estimate(
            (np.reshape(logs, leading) - jacobian - normaliser.value)[()],
            np.full(leading, normaliser.stderr)[()],
        )

    def marginal_logpdf(
        self, x: ArrayLike, cell: int | Sequence[int], method: str = "smc", **options: Any
    ) -> Estimate:
        """The log density of one cell at each value of `x`: the paper's f_{1,p}.

        `cell` indexes a realization, so it ends with the variable if there are several. Each value
        costs one `log_normalizer`, whose options these are; "ep" draws a smooth curve.
        """
        given, gaussian = self._parameters, self._target.gaussian
        values = checks.finite_array("x", x)
        try:
            index = (
                np.arange(given.size).reshape(given.array_shape)[tuple(np.atleast_1d(cell))].item()
            )
        except (IndexError, ValueError):
            raise InputError(
                f"cell is {cell!r}; give an index into shape {given.array_shape}"
            ) from None
        if index in gaussian.fixed_cells:
            raise InputError(f"cell {cell!r} is known exactly and has no density; choose another")
        unit = np.zeros(given.size)
        unit[index] = 1
        sd, mean = given.sd[index % len(given.sd)], gaussian.mean[index]
        z = (values - given.mu.flat[index]) / sd
        logs = scipy.stats.norm.logpdf(z, mean, np.sqrt(gaussian.solve(unit)[index])) - np.log(sd)
        whole = self.log_normalizer(method, **options)
        pinned = (Observations(np.array([index]), np.array([one]), np.zeros(1)) for one in z.flat)
        parts = [
            self._with(gaussian.observe(one)).log_normalizer(method, **options) for one in pinned
        ]
        return Estimate(
            (logs + np.reshape([part.value for part in parts], z.shape) - whole.value)[()],
            np.hypot(np.reshape([part.stderr for part in parts], z.shape), whole.stderr)[()],
        )

    def _with(self, gaussian: Gaussian) -> "SkewField":
        conditioned = copy.copy(self)
        conditioned._target = Target(gaussian, self._target.factor)
        return conditioned

    def _require_shape(self, name: str, shape: tuple[int, ...]) -> None:
        if shape != self._parameters.array_shape:
            raise InputError(
                f"{name} has shape {shape}; give an array of the field's shape, "
                f"{self._parameters.array_shape}"
            )

    def _unstandardised(self, z: Array) -> Array:
        given = self._parameters
        return given.mu + given.sd * z.reshape(given.array_shape)

    def _layout(self) -> Layout:
        given = self._parameters
        coordinates = {
            name: np.arange(size) * step
            for name, size, step in zip("xyz", given.shape, given.spacing, strict=False)
        }
        if given.multivariate:
            coordinates["variable"] = np.arange(len(given.sd))
        return Layout(
            ("field",), {name: len(axis) for name, axis in coordinates.items()}, coordinates
        )
