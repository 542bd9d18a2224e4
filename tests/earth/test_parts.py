"""The parts of an earth, each against enumeration, a closed form or its own coverage."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

from bigcsn.kernels import beds
from bigcsn.seismic.cell_laws import Moments
from bigcsn.seismic.earth.fields import Fields, Scale
from bigcsn.seismic.earth.shares import Thresholds, normal_law
from bigcsn.seismic.rock.depth import Overburden
from bigcsn.seismic.rock.fluids import Rocks, substituted
from bigcsn.seismic.rock.study import StatedRock
from bigcsn.seismic.wells.shear import predicted_shear


def chain_shares(pull, precision, means, prior, staying, traces=400):
    out, runs = np.zeros((traces, *prior.shape), np.float32), np.resize([4, 1, 2, 3], 240)
    tiled = (np.repeat(one[None], traces, axis=0) for one in (pull, means, prior))
    pulls, means, priors = tiled
    seeds = np.random.default_rng(0).integers(2**63, size=traces).astype(np.uint64)
    parts = pulls.astype("f4"), precision.astype("f4"), len(pull), means.astype("f4"), priors
    beds.shares(*parts, staying, 2, seeds, runs, np.ones(len(runs)), 200, out)
    return out.mean(axis=0)


def test_chains_over_beds_have_the_enumerated_posterior():
    random, stay = np.random.default_rng(1), 0.6
    proportions = np.array([0.5, 0.3, 0.2])
    means, root = random.normal(0, 0.6, (4, 3, 3)), random.normal(0, 0.5, (12, 12))
    pull, precision = random.normal(0, 1.5, 12), root @ root.T
    steps = stay * np.eye(3) + (1 - stay) * proportions
    states = np.array(list(itertools.product(range(3), repeat=8)))
    shares = np.eye(3)[states].reshape(-1, 4, 2, 3).mean(axis=2)
    values = np.einsum("ncr,crv->ncv", shares, means).reshape(-1, 12)
    odds = np.log(proportions[states[:, 0]]) + np.log(steps[states[:, :-1], states[:, 1:]]).sum(1)
    odds += values @ pull - np.einsum("ni,ij,nj->n", values, precision, values) / 2
    exact = np.einsum("n,ncr->cr", special.softmax(odds), shares)
    assert np.abs(exact - proportions).max() > 0.3
    found = chain_shares(pull, precision, means, np.tile(proportions, (4, 1)), np.full(3, stay))
    np.testing.assert_allclose(found, exact, atol=0.01)


def test_with_no_seismic_every_cell_keeps_its_own_prior():
    prior = np.array([[0.98, 0.01, 0.01], [0.3, 0.6, 0.1], [0.1, 0.1, 0.8], [0.5, 0.25, 0.25]])
    found = chain_shares(
        np.zeros(12), np.zeros((12, 12)), np.ones((4, 3, 3)), prior, np.array([0.9, 0.5, 0.7])
    )
    np.testing.assert_allclose(found, prior, atol=0.015)


def test_a_field_has_its_stated_correlation_along_dipping_layers_and_any_part_is_the_same():
    scales = [Scale((3, 2), ((1.5, 0.7),)), Scale((10, 10), ((6, 0.3),))]
    lines = [np.arange(5, 11), np.arange(40, 45)]
    ages = np.arange(8) + np.repeat(np.arange(6), 5)[:, None] - 20.0  # A sample a line.
    drawn = Fields(7, 0, scales, lines, ages).draw(np.arange(3000), 2)
    cov = np.cov(drawn[0].reshape(3000, -1).T)
    i, j = (np.repeat(one.ravel(), 8) for one in np.meshgrid(*lines, indexing="ij"))
    squares = [np.subtract.outer(one, one) ** 2 / 2 for one in (i, j, ages.ravel())]
    expected = 0.7 * np.exp(-squares[0] / 9 - squares[1] / 4 - squares[2] / 2.25)
    expected += 0.3 * np.exp(-(squares[0] + squares[1]) / 100 - squares[2] / 36)
    assert np.sqrt(np.mean((cov - expected) ** 2)) < 0.03
    assert abs(np.mean(drawn[0] * drawn[1])) < 0.02
    part = Fields(7, 0, scales, [lines[0][4:], lines[1][1::3]], ages[[21, 24, 26, 29], 2:])
    np.testing.assert_allclose(
        part.draw(np.array([17]), 2)[:, 0], drawn[:, 17, [21, 24, 26, 29], 2:], atol=1e-5
    )


def test_drawn_shares_sum_to_one_and_keep_their_means_whatever_the_shifts():
    shares = np.array([[0.7, 0.02, 1, 0.4], [0.25, 0.9, 0, 0.6], [0.05, 0.08, 0, 0]])
    limits = Thresholds.of(shares, np.array([2, 1, 0]), np.array([1, 1, 1, 0]), np.full(4, 20.0))
    random, sd = np.random.default_rng(0), np.array([0.3, 0.5, 0.8])
    fields = random.standard_normal((2, 100_000, 1), np.float32)
    found = limits.shares(fields, sd[:, None] * random.standard_normal((3, 100_000)), sd, 100_000)
    np.testing.assert_allclose(found.sum(axis=0), 1, atol=1e-5)
    np.testing.assert_allclose(found.mean(axis=1), shares, atol=0.004)
    assert found[1, :, 3].std() < 0.03 < 0.2 < found[1, :, 0].std()
    scores = np.linspace(-6, 6, 500, dtype=np.float32)
    np.testing.assert_allclose(normal_law(scores.copy()), special.ndtr(scores), atol=2e-4)


@pytest.mark.parametrize("oil", [(1.0, 0.8), (0.06, 0.2)])
def test_a_fluid_is_substituted_as_gassmann_has_it_from_the_dry_rock(oil):
    def rock(saturation, porosity=0.25, dry=6.0, shear=5.0):
        fluid = 1 / ((1 - saturation) / 2.7 + saturation / oil[0])
        bulk = dry + (1 - dry / 37) ** 2 / (porosity / fluid + (1 - porosity) / 37 - dry / 37**2)
        density = 2.65 * (1 - porosity) + porosity * (1.03 * (1 - saturation) + oil[1] * saturation)
        return np.log(
            [
                1e3 * np.sqrt((bulk + 4 * shear / 3) / density),
                1e3 * np.sqrt(shear / density),
                density,
            ]
        )

    for before, after in ((0, 0.8), (0.8, 0)):
        for porosity in (0.25, np.nan):
            found = substituted(
                np.r_[rock(before), porosity, before], (before, after), oil, StatedRock()
            )
            np.testing.assert_allclose(found, rock(after) - rock(before), atol=1e-10)


@pytest.mark.parametrize(
    ("names", "porosity", "saturation", "pay"),
    [
        (["shale", "brine sand", "oil sand"], [np.nan] * 3, [np.nan] * 3, [0, 2]),
        (["gas sand", "sand", "oil sand"], [np.nan] * 3, [np.nan] * 3, [0, 2]),
        (["A", "B", "C"], [0.05, 0.27, 0.25], [0, 0.7, 0.02], [0, 1]),
        (["shale", "pay"], [0.05, 0.25], [0, 0.7], [0, 1]),
    ],
)
def test_facies_of_one_rock_are_paired_by_name_or_by_porosity(names, porosity, saturation, pay):
    means = np.column_stack([np.ones((len(names), 3)), porosity, saturation])
    assert Rocks.paired(names, means).pay.tolist() == pay


def test_the_overburdens_band_holds_depths_of_unknown_sd_and_range():
    random, inside = np.random.default_rng(2), []
    for _ in range(150):
        points, times_ms = random.uniform(0, 80, (12, 2)) @ [1, 1j], random.normal(2000, 25, 12)
        sd_m, length = np.exp(random.normal(np.log([11, 40]), 0.7))
        apart = np.abs(np.subtract.outer(points, points)) / length
        field = np.linalg.cholesky(
            np.exp(-(apart**2) / 1.4) + 1e-8 * np.eye(12)
        ) @ random.standard_normal(12)
        depths_m = 2200 + random.normal(1.16, 0.12) * (times_ms - 2000) + sd_m * field
        factors = np.exp(0.7 * np.linspace(-2.5, 2.5, 9))
        known = points[:4], times_ms[:4], depths_m[:4], np.full(4, 0.01)
        mean, sd = Overburden(*known, (2200, 2800), 0.005 * factors, 40 * factors).at(
            points, times_ms
        )
        np.testing.assert_allclose(mean[:4], depths_m[:4], atol=0.01)
        inside.append(np.abs(mean - depths_m)[4:] < 1.2816 * sd[4:])
    assert 0.75 < np.mean(inside) < 0.92


def test_vs_in_a_gap_is_not_that_of_an_odd_bed_at_its_edge_and_its_band_holds():
    random, scores, kernel = np.random.default_rng(3), [], np.ones(8) / np.sqrt(8)
    for _ in range(200):
        vp, heavy, own = (
            np.convolve(random.standard_normal(207), kernel, "valid") for _ in range(3)
        )
        logs = np.column_stack(
            [
                8.1 + 0.1 * vp,
                7.45 + 0.13 * vp - 0.02 * heavy + 0.04 * own,
                0.87 + 0.025 * (vp + heavy),
            ]
        )
        truth = logs[:, 1].copy()
        logs[60:140, 1] = np.nan
        logs[70, 1] = logs[70, 0] - np.log(1.45)
        vs, variance = predicted_shear(logs)
        assert (variance[np.isfinite(logs[:, 1])] == 0).all()
        scores.append((vs - truth)[76:140] / np.sqrt(variance[76:140]))
    assert abs(np.mean(scores)) < 0.15
    assert 0.72 < np.mean(np.abs(scores) < 1.2816) < 0.92


def test_lames_properties_from_moments_are_those_of_many_draws():
    centre = np.log([3000.0, 1600.0, 2.3])
    cov = np.array([[4, 3, 0.5], [3, 9, 0.4], [0.5, 0.4, 0.6]]) * 1e-3
    law = Moments(centre[None], cov[None])
    vp, vs, density = np.exp(stats.multivariate_normal(centre, cov, seed=0).rvs(200_000)).T / [
        [1e3],
        [1e3],
        [1],
    ]
    for name, values in (
        ("mu_rho", (vs * density) ** 2),
        ("lambda_rho", density**2 * (vp**2 - 2 * vs**2)),
    ):
        found = law.mean(name), law.sd(name), law.quantile(name, 0.1)
        expected = values.mean(), values.std(), np.quantile(values, 0.1)
        np.testing.assert_allclose(np.ravel(found), expected, atol=0.08 * values.std())
    assert law.probability({"lambda_rho": (-np.inf, 18)}) == pytest.approx(
        np.mean(values < 18), abs=0.02
    )
