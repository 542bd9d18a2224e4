"""`CSN`: the general closed skew-normal distribution, with dense matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special

from bigcsn import checks, parallel
from bigcsn.arrays import Array
from bigcsn.csn.designs import site_array, site_correlation
from bigcsn.csn.moments import truncated_moments
from bigcsn.csn.orthant import is_diagonal, log_orthant
from bigcsn.csn.truncated import sample_truncated
from bigcsn.errors import InputError
from bigcsn.normalisers.estimate import Estimate, weighted_mean


class CSN:
    """CSN_{p,q}(mu, sigma, gamma, nu, delta) of Gonzalez-Farias and others. It is immutable.

    It is the law of X ~ N_p(mu, sigma) given that the latent U = nu - gamma (X - mu) + N_q(0, delta)
    is below 0 in every coordinate. Its density is

        phi_p(x; mu, sigma) Phi_q(gamma (x - mu); nu, delta) / Phi_q(0; nu, delta + gamma sigma gamma')

    `sigma` and `delta` are covariance matrices, and `gamma` is any q x p matrix. The five are
    attributes too.
    """

    def __init__(
        self, mu: ArrayLike, sigma: ArrayLike, gamma: ArrayLike, nu: ArrayLike, delta: ArrayLike
    ) -> None:
        self.sigma = checks.covariance_matrix("sigma", sigma)
        self.delta = checks.covariance_matrix("delta", delta)
        p, q = len(self.sigma), len(self.delta)
        self.mu = checks.broadcast("mu", mu, (p,), f"one number or {p}, to match sigma")
        self.nu = checks.broadcast("nu", nu, (q,), f"one number or {q}, to match delta")
        matrix = checks.finite_array("gamma", gamma)
        if matrix.shape != (q, p) and not (
            matrix.ndim < 2 and 1 in (p, q) and matrix.size == p * q
        ):
            raise InputError(
                f"gamma has shape {matrix.shape}; give {q} x {p}, to match delta and sigma"
            )
        self.gamma = matrix.reshape(q, p)
        for array in (self.sigma, self.delta, self.gamma):
            array.flags.writeable = False

    def __repr__(self) -> str:
        return f"<CSN p={len(self.mu)}, q={len(self.nu)}>"

    @classmethod
    def from_joint(cls, mean: ArrayLike, cov: ArrayLike, p: int) -> "CSN":
        """The first `p` coordinates of N(mean, cov), given that the rest are below 0."""
        joint, p = checks.covariance_matrix("cov", cov), checks.whole_number("p", p, least=1)
        centre = checks.broadcast(
            "mean", mean, (len(joint),), f"one number or {len(joint)}, to match cov"
        )
        if p >= len(joint):
            raise InputError(f"p is {p}; give less than {len(joint)}, to leave a latent coordinate")
        gamma = -linalg.solve(joint[:p, :p], joint[:p, p:], assume_a="pos").T
        return cls(
            centre[:p], joint[:p, :p], gamma, centre[p:], joint[p:, p:] + gamma @ joint[:p, p:]
        )

    @classmethod
    def from_sites(
        cls,
        sites: ArrayLike,
        ranges: ArrayLike,
        gamma: float,
        *,
        latent_sites: ArrayLike | None = None,
        mu: float = 0.0,
        cov: float = 1.0,
        nu: float = 0.0,
    ) -> "CSN":
        """The field of `SkewField` at any sites, with its latent field at any others.

        Sites are rows of coordinates. The latent sites are the field's own by default.
        """
        here = site_array("sites", sites)
        latent = here if latent_sites is None else site_array("latent_sites", latent_sites)
        skew = _number("gamma", checks.skewness_parameter("gamma", gamma))
        variance = _variance(cov)
        cross = -skew * np.sqrt(variance) * site_correlation(here, latent, ranges)
        hidden = (1 - skew**2) * np.eye(len(latent)) + skew**2 * site_correlation(
            latent, latent, ranges
        )
        joint = np.block([[variance * _distinct(here, ranges), cross], [cross.T, hidden]])
        mean = np.repeat([_number("mu", mu), _number("nu", nu)], [len(here), len(latent)])
        return cls.from_joint(mean, joint, len(here))

    @classmethod
    def kim_mallick(
        cls, sites: ArrayLike, ranges: ArrayLike, alpha: float, *, mu: float = 0.0, cov: float = 1.0
    ) -> "CSN":
        """Kim and Mallick's field, q = 1: 2 phi(x; mu, cov C) Phi(alpha sum(x - mu) / sqrt(cov))."""
        here, variance = site_array("sites", sites), _variance(cov)
        slant = np.full(len(here), _number("alpha", alpha) / np.sqrt(variance))
        return cls(mu, variance * _distinct(here, ranges), slant, 0.0, 1.0)

    @classmethod
    def allard_naveau(
        cls,
        sites: ArrayLike,
        ranges: ArrayLike,
        gamma: float,
        *,
        mu: float = 0.0,
        cov: float = 1.0,
        nu: float = 0.0,
    ) -> "CSN":
        """Allard and Naveau's field: the joint covariance is [[1, -g], [-g, 1 + g^2]] (x) cov C.

        Their g, `gamma` here, may be any number.
        """
        sigma = _variance(cov) * _distinct(site_array("sites", sites), ranges)
        return cls(mu, sigma, _number("gamma", gamma) * np.eye(len(sigma)), nu, sigma)

    def log_normalizer(self, method: str = "smc", **options: Any) -> Estimate:
        """The log of the density's denominator. The options are those of `log_orthant`."""
        return log_orthant(self.nu, self._latent_cov(), method, lower=None, upper=0, **options)

    def logpdf(self, x: ArrayLike, method: str = "smc", **options: Any) -> Estimate:
        """The log density at points along the last axis; for p = 1, at every entry.

        Unless `delta` is diagonal, each point costs one `log_orthant`, whose options these are.
        """
        points, p = checks.finite_array("x", x), len(self.mu)
        if p == 1 and not (points.ndim > 1 and points.shape[-1] == 1):
            points = points[..., None]
        if points.shape[-1:] != (p,):
            raise InputError(f"x has shape {points.shape}; give points of {p} along the last axis")
        offsets = points.reshape(-1, p) - self.mu
        root = np.linalg.cholesky(self.sigma)
        squares = (linalg.solve_triangular(root, offsets.T, lower=True) ** 2).sum(axis=0)
        logs = -squares / 2 - np.log(np.sqrt(2 * np.pi) * np.diag(root)).sum()
        errors = np.zeros(len(logs))
        if self.gamma.any():
            whole, means = self.log_normalizer(method, **options), self.nu - offsets @ self.gamma.T
            if is_diagonal(self.delta):
                logs += special.log_ndtr(-means / np.sqrt(np.diag(self.delta))).sum(axis=1)
            else:
                parts = [log_orthant(mean, self.delta, method, **options) for mean in means]
                logs += [part.value for part in parts]
                errors += [part.stderr for part in parts]
            logs, errors = logs - whole.value, np.hypot(errors, whole.stderr)
        return Estimate(logs.reshape(points.shape[:-1])[()], errors.reshape(points.shape[:-1])[()])

    def sample(self, draws: int = 1000, *, seed: int | None = None, client: Any = None) -> Array:
        """An array (draw, p). The latent vectors come from `sample_truncated`."""
        seed = checks.seed_or_fresh(seed)
        latent = sample_truncated(self.nu, self._latent_cov(), draws, seed=seed, client=client)
        weights, remaining = self._given_latent()
        noise = parallel.stream(seed, 2**31).standard_normal((len(latent), len(self.mu)))
        return self.mu + (latent - self.nu) @ weights.T + noise @ np.linalg.cholesky(remaining).T

    def mean(self, *, seed: int | None = None) -> Estimate:
        """The mean; exact when the latent coordinates are independent."""
        return self._moments(seed)[0]

    def cov(self, *, seed: int | None = None) -> Estimate:
        """The covariance; exact when the latent coordinates are independent."""
        return self._moments(seed)[1]

    def transform(self, matrix: ArrayLike, shift: ArrayLike = 0.0) -> "CSN":
        """The law of matrix @ X + shift. The rows of `matrix` must be linearly independent."""
        rows = np.atleast_2d(checks.finite_array("matrix", matrix))
        if (
            rows.ndim != 2
            or rows.shape[1] != len(self.mu)
            or np.linalg.matrix_rank(rows) < len(rows)
        ):
            raise InputError(
                f"matrix has shape {rows.shape}; give linearly independent rows of {len(self.mu)}"
            )
        centre = rows @ self.mu + checks.broadcast(
            "shift", shift, (len(rows),), "one number per row"
        )
        sigma, cross = rows @ self.sigma @ rows.T, self.gamma @ self.sigma @ rows.T
        gamma = linalg.solve(sigma, cross.T, assume_a="pos").T
        lost = self.gamma - gamma @ rows
        return CSN(centre, sigma, gamma, self.nu, self.delta + lost @ self.sigma @ lost.T)

    def marginal(self, indices: int | Sequence[int]) -> "CSN":
        """The law of the given coordinates."""
        try:
            chosen = np.arange(len(self.mu))[np.atleast_1d(indices)]
        except IndexError:
            chosen = np.empty(0, dtype=int)
        if chosen.ndim != 1 or not 0 < len(chosen) == len(set(chosen)):
            raise InputError(
                f"indices is {indices!r}; give distinct whole numbers below {len(self.mu)}"
            )
        return self.transform(np.eye(len(self.mu))[chosen])

    def condition(self, values: ArrayLike) -> "CSN":
        """The law of the coordinates where `values` is NaN, given the others."""
        observed = checks.real_array("values", values)
        if (
            observed.shape != self.mu.shape
            or np.isinf(observed).any()
            or not np.isnan(observed).any()
        ):
            raise InputError(
                f"values has shape {observed.shape}; give {len(self.mu)} numbers, NaN for those that remain"
            )
        free, known = np.isnan(observed), ~np.isnan(observed)
        offsets, cross = (observed - self.mu)[known], self.sigma[np.ix_(known, free)]
        weights = np.linalg.solve(self.sigma[np.ix_(known, known)], cross).T
        shift = weights @ offsets
        return CSN(
            self.mu[free] + shift,
            self.sigma[np.ix_(free, free)] - weights @ cross,
            self.gamma[:, free],
            self.nu - self.gamma[:, free] @ shift - self.gamma[:, known] @ offsets,
            self.delta,
        )

    def _latent_cov(self) -> Array:
        return self.delta + self.gamma @ self.sigma @ self.gamma.T

    def _given_latent(self) -> tuple[Array, Array]:
        """X's regression on the latent vector, and its covariance given that vector."""
        weights = -linalg.solve(self._latent_cov(), self.gamma @ self.sigma, assume_a="pos").T
        kept = np.eye(len(self.mu)) + weights @ self.gamma  # Joseph's form stays positive definite.
        return weights, kept @ self.sigma @ kept.T + weights @ self.delta @ weights.T

    def _moments(self, seed: int | None) -> tuple[Estimate, Estimate]:
        weights, remaining = self._given_latent()
        with parallel.one_thread():
            replicates = [
                (
                    log_weight,
                    self.mu + weights @ (mean - self.nu),
                    remaining + weights @ cov @ weights.T,
                )
                for log_weight, mean, cov in truncated_moments(
                    self.nu, self._latent_cov(), checks.seed_or_fresh(seed)
                )
            ]
        log_weights, means, covs = map(np.array, zip(*replicates, strict=True))
        mean = weighted_mean(log_weights, means)
        offsets = means - mean.value
        return mean, weighted_mean(log_weights, covs + offsets[:, :, None] * offsets[:, None, :])


def _number(name: str, value: Any) -> float:
    return float(checks.broadcast(name, value, (), "one number"))


def _variance(cov: Any) -> float:
    return checks.covariance_matrix("cov", _number("cov", cov)).item()


def _distinct(sites: Array, ranges: Any) -> Array:
    """The sites' correlation with themselves."""
    if len(np.unique(sites, axis=0)) < len(sites):
        raise InputError("sites holds the same site twice; give each once")
    return site_correlation(sites, sites, ranges)
