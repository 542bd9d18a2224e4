"""One contract that every structure passes, against dense algebra."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dense_algebra as dense
from bigcsn import SkewField
from bigcsn.gaussian import kronecker
from bigcsn.gaussian.correlation import exponential_precision
from bigcsn.gaussian.eigen import EigenFrame
from bigcsn.gaussian.model import Gaussian
from bigcsn.gaussian.observations import Observations
from bigcsn.gaussian.observed import ObservedFrame
from bigcsn.gaussian.separable import SeparableFrame
from bigcsn.gaussian.slices import SliceFrame


@st.composite
def gaussians(draw, terms=(1, 2), observed=(False, True)):
    shape = draw(st.lists(st.integers(1, 5), min_size=1, max_size=3))
    variables = draw(st.integers(1, 3))
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    size = np.prod(shape) * variables

    def term(rank):
        ranges = random.choice([0, 0.7, 3, 20], len(shape))
        mixing = random.standard_normal((variables, rank))
        return (*map(exponential_precision, shape, ranges), mixing @ mixing.T)

    gaussian = Gaussian(
        random.standard_normal(size), (term(8), term(1))[: draw(st.sampled_from(terms))]
    )
    if not draw(st.sampled_from(observed)):
        return gaussian
    cells = random.permutation(size)[: random.integers(1, size + 1)]
    noise = random.choice([0, 0.3], len(cells))
    return gaussian.observe(Observations(cells, random.standard_normal(len(cells)), noise))


STRUCTURES = {
    "separable": (gaussians([1], [False]), lambda g, _: SeparableFrame(g.terms[0])),
    "eigen": (gaussians(observed=[False]), lambda g, curvature: EigenFrame(g.terms, curvature)),
    "observed": (
        gaussians(observed=[True]),
        lambda g, curvature: ObservedFrame(EigenFrame(g.terms, curvature), g.observations),
    ),
    "slices": (gaussians(), lambda g, curvature: SliceFrame(g.slicing, g.observations, curvature)),
}


def constrained(frame, coordinates):
    frame.constrain(coordinates)
    return coordinates


@pytest.mark.parametrize("name", STRUCTURES)
@given(data=st.data())
def test_a_frame_is_a_root_of_the_covariance(name, data):
    strategy, build = STRUCTURES[name]
    gaussian = data.draw(strategy)
    frame, (mean, cov) = build(gaussian, None), dense.moments(gaussian)
    root = np.array(
        [frame.expand(constrained(frame, unit)) for unit in np.eye(len(frame.stiffness))]
    )
    free = gaussian.observations.free(gaussian.size)
    np.testing.assert_allclose(root.T @ root, cov, atol=1e-9)
    np.testing.assert_allclose(frame.variance(), np.diag(cov), atol=1e-9)
    assert frame.log_determinant() == pytest.approx(
        -np.linalg.slogdet(cov[free][:, free])[1], abs=1e-7
    )
    if seen := gaussian.observations:
        moved = frame.interpolate(seen.values - gaussian.location[seen.cells])
        np.testing.assert_allclose(gaussian.location + moved, mean, atol=1e-8)


@pytest.mark.parametrize("name", STRUCTURES)
@given(data=st.data())
def test_curvature_changes_the_coordinates_and_not_the_density(name, data):
    strategy, build = STRUCTURES[name]
    gaussian, random = data.draw(strategy), np.random.default_rng(0)
    frame = build(gaussian, random.exponential(size=gaussian.size))
    values = random.standard_normal(gaussian.size)
    deviation = frame.draw(random)
    coordinates = frame.locate(deviation)
    np.testing.assert_allclose(frame.expand(coordinates), deviation, atol=1e-8)
    assert frame.contract(values) @ coordinates == pytest.approx(values @ deviation, abs=1e-8)
    single = frame.expand(coordinates.astype("f4"))
    assert single.dtype == "f4"
    np.testing.assert_allclose(single, deviation, atol=1e-4)

    free, cov = gaussian.observations.free(gaussian.size), dense.moments(gaussian)[1]
    absorbed = 0 if frame.absorbed is None else frame.absorbed @ deviation**2
    expected = deviation[free] @ np.linalg.solve(cov[free][:, free], deviation[free])
    assert frame.stiffness @ coordinates**2 - absorbed == pytest.approx(
        expected, rel=1e-7, abs=1e-9
    )


@given(gaussians())
def test_mean_solve_and_density(gaussian):
    mean, cov = dense.moments(gaussian)
    free, vector = gaussian.observations.free(gaussian.size), np.cos(np.arange(gaussian.size))
    np.testing.assert_allclose(gaussian.mean, mean, atol=1e-8)
    np.testing.assert_allclose(gaussian.solve(vector), cov @ vector, atol=1e-8)
    offset, part = (vector - mean)[free], cov[free][:, free]
    expected = (
        -(offset @ np.linalg.solve(part, offset) + np.linalg.slogdet(2 * np.pi * part)[1]) / 2
    )
    assert gaussian.log_density(vector) == pytest.approx(expected, rel=1e-7, abs=1e-8)


def test_observing_twice_is_observing_in_turn():
    prior = Gaussian(np.zeros(6), ((exponential_precision(6, 2), np.eye(1)),))
    first = Observations(np.array([1, 2, 4]), np.array([1.0, -1, 2]), np.array([0.5, 0, 0.2]))
    second = Observations(
        np.array([4, 2, 1, 0]), np.array([1.0, 3, 0, 1]), np.array([0, 0.1, 0.3, 1])
    )
    mean, cov = dense.condition(
        *dense.moments(prior.observe(first)), second.cells, second.values, second.noise
    )
    both = prior.observe(first).observe(second)
    np.testing.assert_allclose(both.mean, mean, atol=1e-12)
    np.testing.assert_allclose(both.frame().variance(), np.diag(cov), atol=1e-12)


@pytest.mark.filterwarnings("ignore::bigcsn.ConvergenceWarning")
@pytest.mark.parametrize(
    ("shape", "observed_share"),
    [((6000,), 0), ((100, 100), 0.7), ((100, 100), 0.002), ((20, 20, 25), 0)],
)
def test_no_array_is_cells_by_cells(shape, observed_share):
    values = np.where(np.random.default_rng(0).random(shape) < observed_share, 1.5, np.nan)
    SkewField(3, 1, 0.5).sample(1, chains=1)  # Compiling takes memory of its own.
    tracemalloc.start()
    SkewField(shape, 3, 0.5).condition(values).sample(2, chains=1, seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * values.size**2 / 8


def test_a_banded_product_is_the_plain_one():
    random = np.random.default_rng(0)
    rows, matrix = (
        random.normal(size=(3, 800)),
        np.triu(np.tril(random.normal(size=(950, 800)), 9), -70),
    )
    assert not matrix[900:].any()
    np.testing.assert_allclose(kronecker.banded_product(rows, matrix), rows @ matrix.T, atol=1e-12)
