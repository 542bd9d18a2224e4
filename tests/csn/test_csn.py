import numpy as np
import pytest
from scipy import stats

import dense_algebra as dense
from bigcsn import CSN, Kronecker, SkewField, log_orthant, sample_truncated

COV = np.array([[2.0, 0.6, -0.4], [0.6, 1.0, 0.3], [-0.4, 0.3, 1.5]])
GENERAL = CSN([1, 0, -1], COV, [[1.5, 0, -1], [0.5, 2, 0]], [0.3, -0.5], [[1, 0.4], [0.4, 0.8]])
SHUFFLE = np.random.default_rng(0).permutation(10)


def general_by_rejection(count=1_000_000):
    random = np.random.default_rng(0)
    x = random.multivariate_normal(GENERAL.mu, COV, count)
    latent = (
        random.multivariate_normal(GENERAL.nu, GENERAL.delta, count)
        - (x - GENERAL.mu) @ GENERAL.gamma.T
    )
    return x[(latent <= 0).all(axis=1)]


def test_equicorrelation_at_a_thousand():
    assert log_orthant(0, (1 + np.eye(1000)) / 2, draws=8192, seed=0).value == pytest.approx(
        -np.log(1001), abs=0.05
    )


@pytest.mark.parametrize(("method", "slack"), [("smc", 1e-4), ("genz", 1e-4), ("ep", 5e-3)])
def test_three_dimensions_against_scipy(method, slack):
    mean = np.array([0.5, -1, 1.2])
    estimate = log_orthant(mean, COV, method, seed=0)
    expected = np.log(stats.multivariate_normal.cdf(np.zeros(3), mean, COV, abseps=1e-8))
    assert estimate.value == pytest.approx(expected, abs=4 * estimate.stderr + slack)


@pytest.mark.parametrize("form", ["dense", "markov", "shuffled"])
def test_every_form_of_one_covariance_gives_the_reference(form):
    axis = dense.correlation(10, 3)
    if form == "shuffled":  # The same probability, but no factor has a tridiagonal inverse.
        axis = axis[SHUFFLE][:, SHUFFLE]
    cov = Kronecker([0.975**2 * axis, axis], 1 - 0.975**2)
    if form == "dense":
        cov = 0.975**2 * np.kron(axis, axis) + (1 - 0.975**2) * np.eye(100)
    estimate = log_orthant(0, cov, seed=0)
    assert abs(estimate.value + 10.966) < 4 * np.hypot(estimate.stderr, 0.002) < 0.2


@pytest.mark.parametrize("diagonal", [0.0, np.linspace(0.1, 1, 12)])
@pytest.mark.parametrize("first", [dense.correlation(4, 3), 2 * np.eye(4) + 1])
def test_kronecker_equals_dense_with_any_mean_and_diagonal(first, diagonal):
    mean, whole = np.linspace(-1, 1, 12), np.kron(first, COV) + diagonal * np.eye(12)
    ours, plain = (
        log_orthant(mean, Kronecker([first, COV], diagonal), seed=0),
        log_orthant(mean, whole, seed=0),
    )
    assert abs(ours.value - plain.value) < 4 * np.hypot(ours.stderr, plain.stderr) < 0.2


@pytest.mark.parametrize("level", [0.0, 2.0])  # Rejection serves the first, and chains the second.
@pytest.mark.parametrize("structured", [False, True])
def test_truncated_draws_against_rejection(level, structured):
    axis = dense.correlation(2, 3)
    mean, whole = np.full(6, level), np.kron(axis, COV) + 0.1 * np.eye(6)
    mean[::3] = 0
    pool = np.random.default_rng(1).multivariate_normal(mean, whole, 3_000_000)
    expected = pool[(pool <= 0).all(axis=1)]
    draws = sample_truncated(
        mean, Kronecker([axis, COV], 0.1) if structured else whole, 4000, seed=0
    )
    assert draws.shape == (4000, 6)
    assert (draws <= 0).all()
    for power in (1, 2):
        error = np.hypot(dense.standard_error(draws[None] ** power), stats.sem(expected**power))
        assert (np.abs((draws**power).mean(0) - (expected**power).mean(0)) < 4.5 * error).all()


def test_it_reduces_to_the_skew_normal():
    ours, theirs, x = CSN(1, 4, -3 / 2, 0, 1), stats.skewnorm(-3, 1, 2), np.linspace(-30, 30, 13)
    np.testing.assert_allclose(ours.logpdf(x).value, theirs.logpdf(x), rtol=1e-10)
    np.testing.assert_allclose(
        [ours.mean().value[0], ours.cov().value[0, 0]], theirs.stats("mv"), rtol=1e-10
    )
    assert stats.kstest(ours.sample(20_000, seed=0)[:, 0], theirs.cdf).pvalue > 1e-3


def test_it_reduces_to_the_normal():
    ours, x = CSN([1, 2, 3], COV, np.zeros((2, 3)), 1, GENERAL.delta), np.arange(12).reshape(4, 3)
    np.testing.assert_allclose(
        ours.logpdf(x).value, stats.multivariate_normal.logpdf(x, [1, 2, 3], COV)
    )
    np.testing.assert_allclose(ours.cov(seed=0).value, COV)


def test_moments_and_draws_against_rejection():
    expected, draws = general_by_rejection(), GENERAL.sample(200_000, seed=0)
    for mean, cov in (
        (GENERAL.mean(seed=0).value, GENERAL.cov(seed=0).value),
        (draws.mean(0), np.cov(draws.T)),
    ):
        np.testing.assert_allclose(mean, expected.mean(axis=0), atol=0.015)
        np.testing.assert_allclose(cov, np.cov(expected.T), atol=0.025)


def test_the_error_of_the_mean_is_honest():
    hidden = CSN.from_sites(np.arange(40), 3, 0.95)
    means = [hidden.mean(seed=seed) for seed in range(8)]
    scatter = np.std([mean.value for mean in means], axis=0, ddof=1)
    assert np.sqrt(
        np.mean((scatter / np.mean([mean.stderr for mean in means], axis=0)) ** 2)
    ) == pytest.approx(1, abs=0.3)


def test_a_linear_map_has_the_density_of_the_mapped_draws():
    mapped = general_by_rejection() @ [1, -2, 0.5] + 3
    counts, edges = np.histogram(mapped, np.quantile(mapped, np.linspace(0.1, 0.9, 17)))
    density = np.exp(
        GENERAL.transform([1, -2, 0.5], 3).logpdf((edges[1:] + edges[:-1]) / 2, "ep").value
    )
    np.testing.assert_allclose(density * np.diff(edges), counts / len(mapped), rtol=0.04)


def test_joint_density_is_marginal_times_conditional():
    x = np.array([2.0, 0.5, -1.5])
    parts = (
        GENERAL.marginal([2, 0]).logpdf(x[[2, 0]], seed=0),
        GENERAL.condition([2, np.nan, -1.5]).logpdf(0.5, seed=0),
    )
    assert sum(part.value for part in parts) == pytest.approx(
        GENERAL.logpdf(x, seed=0).value, abs=2e-3
    )


def test_the_joint_form_round_trips():
    cross = -COV @ GENERAL.gamma.T
    joint = np.block([[COV, cross], [cross.T, GENERAL.delta - GENERAL.gamma @ cross]])
    rebuilt = CSN.from_joint(np.append(GENERAL.mu, GENERAL.nu), joint, 3)
    for name in ("mu", "sigma", "gamma", "nu", "delta"):
        np.testing.assert_allclose(getattr(rebuilt, name), getattr(GENERAL, name), atol=1e-12)


def test_sites_on_a_grid_give_the_field():
    x, options = np.linspace(0, 3, 12), {"mu": 0.5, "cov": 2.0, "nu": 0.3}
    scattered = CSN.from_sites(list(np.ndindex(3, 4)), (2, 3), 0.9, **options).logpdf(x, seed=0)
    gridded = SkewField((3, 4), (2, 3), 0.9, **options).logpdf(x.reshape(3, 4), seed=0)
    assert scattered.value == pytest.approx(gridded.value, abs=0.01)


def test_skewness_fades_with_distance_from_a_latent_site():
    mean = CSN.from_sites([0, 2, 50], 2, 0.9, latent_sites=[0]).mean().value
    np.testing.assert_allclose(mean, 0.9 * np.sqrt(2 / np.pi) * np.exp([0, -1, -25]), atol=1e-12)


def test_the_designs_of_kim_mallick_and_allard_naveau():
    x, sigma = np.array([0.3, 1.0, -0.2]), 4 * dense.correlation(3, 2)
    expected = stats.multivariate_normal.logpdf(x, cov=sigma) + np.log(
        2 * stats.norm.cdf(1.5 * x.sum() / 2)
    )
    assert CSN.kim_mallick([0, 1, 2], 2, 1.5, cov=4).logpdf(x).value == pytest.approx(expected)
    joint = CSN.from_joint(0, np.kron([[1, -3], [-3, 10]], sigma), 3)
    theirs = CSN.allard_naveau([0, 1, 2], 2, 3, cov=4)
    np.testing.assert_allclose([theirs.gamma, theirs.delta], [joint.gamma, joint.delta], atol=1e-10)
