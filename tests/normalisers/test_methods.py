import numpy as np
import pytest
from scipy import integrate, special, stats

import dense_algebra as dense
from bigcsn import ConvergenceWarning, InputError, SkewField
from bigcsn.gaussian.slices import Slicing
from bigcsn.normalisers.genz import Filter

SLEIPNER = {"ranges": (3.37, 13.76), "gamma": dense.SLEIPNER_GAMMA, "cov": dense.SLEIPNER_COV}
# By quadrature where a range is 0 or the grid is a line; else by an independent long run of SMC.
REFERENCE = [
    ((50, 50), {"ranges": 0, "gamma": 0.975}, -1732.867951),
    ((50, 50), {"ranges": (5, 0), "gamma": 0.975}, -424.369828),
    ((50, 50), {"ranges": (5, 0), "gamma": 0.975, "nu": 2}, -1684.185304),
    ((1000,), {"ranges": 10, "gamma": 0.995}, -82.749951),
    ((123, 125), {"ranges": (3.37, 0), "gamma": 0.975}, -3316.296249),
    ((10, 10), {"ranges": 3, "gamma": 0.975}, -10.966),
    ((30, 30), {"ranges": 3, "gamma": 0.975}, -70.835),
    ((50, 50), {"ranges": 3, "gamma": 0.975}, -182.675),
    ((50, 50), {"ranges": 5, "gamma": 0.975}, -86.695),
    ((50, 50), {"ranges": 3, "gamma": 0.995}, -174.087),
    ((8, 25), SLEIPNER, -20.964),
    ((41, 125), SLEIPNER, -277.09),
]


@pytest.mark.parametrize(("shape", "parameters", "expected"), REFERENCE)
def test_reference_values(shape, parameters, expected):
    field = SkewField(shape, **parameters)
    assert field.log_normalizer(seed=0).value == pytest.approx(
        expected, abs=0.1 if shape == (50, 50) else 0.3
    )
    assert field.log_normalizer("ep").value == pytest.approx(expected, rel=0.015)


def line_by_quadrature(size, length, gamma, nu):
    """log Z of a field on a line, by its transfer operator."""
    x, step = np.linspace(-8, 8 + max(nu, 0) * 2, 1500, retstep=True)
    factor, neighbour = special.ndtr((gamma * x - nu) / np.sqrt(1 - gamma**2)), np.exp(-1 / length)
    transfer = step * stats.norm.pdf(x[:, None], neighbour * x, np.sqrt(1 - neighbour**2))
    density, total = step * stats.norm.pdf(x), 0.0
    for _ in range(size):
        total += np.log(density @ factor)
        density = transfer @ (density * factor / (density @ factor))
    return total


@pytest.mark.parametrize(("method", "shape"), [("smc", (40, 12)), ("genz", (12, 2))])
@pytest.mark.slow
def test_two_standard_errors_cover_the_truth(method, shape):
    field = SkewField(shape, (5, 0), 0.975)
    truth = shape[1] * line_by_quadrature(shape[0], 5, 0.975, 0)
    estimates = [field.log_normalizer(method, draws=1024, seed=seed) for seed in range(200)]
    scores = np.array([(estimate.value - truth) / estimate.stderr for estimate in estimates])
    assert 0.90 <= np.mean(np.abs(scores) < 2) <= 0.99
    assert abs(scores.mean()) < 0.3


@pytest.mark.parametrize("nu", [-12, 6, 30])
def test_far_tails(nu):
    estimate = SkewField(30, 4, 0.9, nu=nu).log_normalizer(seed=0)
    if nu < 30:
        expected = line_by_quadrature(30, 4, 0.9, nu)
    else:  # Quadrature underflows, and the field is so nearly Gaussian that EP is exact.
        expected = SkewField(30, 4, 0.9, nu=nu).log_normalizer("ep").value
    assert estimate.value == pytest.approx(expected, abs=4 * estimate.stderr + 1e-4)


def conditioned_cube():
    values, noise = np.full((2, 3, 2, 2), np.nan), np.zeros((2, 3, 2, 2))
    values[0, 1, 0], values[1, 2, 1, 0], noise[1, 2, 1, 0] = (0.5, -0.3), 1.0, 0.4
    field = SkewField((2, 3, 2), (4, 6, 5), [0.9, -0.6], cov=[[1, -0.6], [-0.6, 2]], nu=[-0.5, -1])
    return field.condition(values, noise)


@pytest.mark.parametrize("method", ["smc", "genz", "ep"])
def test_a_conditioned_cube_against_rejection(method):
    field = conditioned_cube()
    factor = field._target.factor
    kept, share = dense.rejection(
        *dense.moments(field._target.gaussian), factor.gain, factor.offset, 400_000, 0
    )
    estimate = field.log_normalizer(method, seed=0)
    assert estimate.value == pytest.approx(
        np.log(share), abs=4 * np.hypot(estimate.stderr, len(kept) ** -0.5)
    )


@pytest.mark.parametrize("shift", [0, -1.8])
@pytest.mark.parametrize(
    "field", [SkewField((9, 12), **SLEIPNER, nu=0.5), SkewField(7, 2, 0.9), conditioned_cube()]
)
def test_structured_genz_equals_dense_genz(field, shift):
    target = field._target
    slicing, gain = Slicing(target.gaussian.terms), target.factor.gain
    order = slicing.split(np.arange(target.gaussian.size)).ravel()
    mean, cov = dense.moments(target.gaussian)
    latent_mean, latent_cov = (
        -gain * mean - target.factor.offset,
        cov * np.outer(gain, gain) + np.eye(len(mean)),
    )
    uniforms = np.random.default_rng(0).random((slicing.count, slicing.size, 50))
    expected = dense.genz_log_weights(
        latent_mean[order], latent_cov[order][:, order], shift, uniforms.reshape(-1, 50)
    )
    np.testing.assert_allclose(
        Filter.of(target).log_weights(np.full(50, float(shift)), uniforms.__getitem__),
        expected,
        rtol=1e-9,
    )


@pytest.mark.parametrize(
    "options", [{"method": "ep"}, {"method": "genz", "seed": 1, "draws": 1000}]
)
def test_estimates_are_smooth_in_the_parameters(options):
    values = [
        SkewField((7, 7), 3, 0.9 + 1e-3 * k).log_normalizer(**options).value for k in range(5)
    ]
    assert np.abs(np.diff(values, 3)).max() < 1e-3 * np.abs(np.diff(values)).min()


def test_the_chosen_shift_beats_none_and_collapse_is_warned_of():
    field = SkewField((14, 14), 3, 0.975)
    with pytest.warns(ConvergenceWarning, match="collapsed"):
        unshifted = field.log_normalizer("genz", shift=0, draws=2000, seed=0)
    assert field.log_normalizer("genz", draws=2000, seed=0).stderr < unshifted.stderr / 2
    with pytest.warns(ConvergenceWarning, match="collapsed"):
        SkewField((90, 90), 3, 0.995).log_normalizer(draws=32, seed=0)


@pytest.mark.parametrize("method", ["smc", "genz"])
def test_workers_do_not_change_the_answer(client, method):
    field = SkewField((10, 8), 3, 0.9)
    assert field.log_normalizer(method, seed=3, client=client) == field.log_normalizer(
        method, seed=3
    )


@pytest.mark.parametrize("method", ["smc", "ep", "genz"])
def test_too_large_a_grid_is_refused_with_its_memory(method):
    with pytest.raises(InputError, match=r"needs [\d,.]+ GB"):
        SkewField((130, 130, 130), 3, 0.9).log_normalizer(method)


def test_white_noise_has_the_skew_normal_density():
    x = np.random.default_rng(0).normal(2, 1, (3, 4, 5))
    expected = stats.skewnorm.logpdf(x, 0.9 / np.sqrt(1 - 0.81), 1, 2).sum(axis=(1, 2))
    np.testing.assert_allclose(
        SkewField((4, 5), 0, 0.9, mu=1, cov=4).logpdf(x, seed=0).value, expected, atol=1e-4
    )


def test_joint_density_is_marginal_times_conditional():
    field, x = (
        SkewField((4, 3), 2, [0.9, -0.5], cov=[[2, 0.3], [0.3, 0.5]], mu=[1, 0]),
        np.ones((4, 3, 2)),
    )
    values = np.full_like(x, np.nan)
    values[1, 2, 0] = 1
    parts = field.marginal_logpdf(1, (1, 2, 0), seed=1), field.condition(values).logpdf(x, seed=2)
    assert sum(part.value for part in parts) == pytest.approx(
        field.logpdf(x, seed=3).value, abs=0.02
    )
    with pytest.raises(InputError, match="exact observation"):
        field.condition(values).logpdf(2 * x)


def test_the_marginal_density_integrates_to_one_and_matches_the_draws():
    field, x = SkewField((7, 7), 3, 0.975, mu=2, cov=4), np.linspace(-1, 14, 31)
    density = np.exp(field.marginal_logpdf(x, (3, 3), draws=4096, seed=0).value)
    draws = field.sample(4000, chains=2, seed=0)["field"].values[:, :, 3, 3]
    assert integrate.simpson(density, x=x) == pytest.approx(1, abs=0.01)
    assert np.average(x, weights=density) == pytest.approx(
        draws.mean(), abs=4 * dense.standard_error(draws)
    )
