"""Each solver against the dense reference, at the tolerances of docs/seismic-model.md."""

from dataclasses import replace

import numpy as np
import pytest

import dense_seismic as dense
from bigcsn.seismic.solve import solve
from bigcsn.seismic.solvers import exact
from bigcsn.seismic.solvers.missing import MissingTraces
from bigcsn.seismic.solvers.seams import Seams
from bigcsn.seismic.solvers.window import WindowPosterior
from bigcsn.seismic.tiles import Tiling
from bigcsn.seismic.variables import UNKNOWNS
from bigcsn.volumes import within
from small_problems import all_draws, everywhere, mean_and_cov, mean_and_sd, of_case, sampled

HOLES = [1, 2, 5]


def by_sampler(problem):
    """The mean and sd of the Gaussian that exact draws and chains are given."""
    window = WindowPosterior(problem, everywhere(problem))
    variance = window.target.gaussian.frame().variance().reshape(window.origin.shape)
    return window.origin, window.sd * np.sqrt(np.maximum(variance, 0))


def sd_of(case, cov):
    return np.sqrt(np.abs(np.diag(cov))).reshape(case.shape)


@pytest.mark.parametrize("variables", [3, 4])
@pytest.mark.parametrize("lateral", [(9,), (5, 4)])
@pytest.mark.parametrize("wells", [False, True])
@pytest.mark.parametrize(("noise_range", "missing"), [(3.0, []), (3.0, [1, 2, 5, 6]), (1.0, [])])
def test_any_block_has_the_joint_posterior(lateral, wells, noise_range, missing, variables):
    case = dense.case(
        lateral, 8, 2, noise_range=noise_range, gamma=[0] * variables, missing=missing
    )
    case = dense.with_wells(case) if wells else case
    mean, cov = mean_and_cov(of_case(case), (2,) * len(lateral))
    expected = dense.posterior(case)
    np.testing.assert_allclose(mean, expected[0], rtol=0, atol=1e-8)
    np.testing.assert_allclose(cov, dense.within_cells(case, expected[1]), rtol=0, atol=1e-10)


@pytest.mark.parametrize(("noise_range", "missing"), [(3.0, []), (3.0, [10]), (1.0, [])])
def test_the_bands_along_a_deviated_well_are_those_of_its_cells(noise_range, missing):
    case = dense.with_wells(dense.case((3, 4), 8, 2, noise_range=noise_range, missing=missing))
    problem = of_case(replace(case, wells=case.wells[:1]))
    well, (mean, cov) = of_case(case).wells[1], dense.posterior(replace(case, wells=case.wells[:1]))
    expected = mean[well.cells] + 1.2815516 * np.multiply.outer(
        [-1, 0, 1], sd_of(case, cov)[well.cells]
    )
    np.testing.assert_allclose(solve(problem).bands(well, UNKNOWNS), expected, rtol=0, atol=1e-7)


def test_windows_of_three_ranges_are_near_the_joint_posterior(monkeypatch):
    monkeypatch.setattr(exact, "_LONGEST_SIDE", 30)
    case = dense.case((70,), 8, 2, noise_range=1.0)
    (mean, sd), (joint, cov) = mean_and_sd(of_case(case)), dense.posterior(case)
    assert 1e-9 < np.abs((mean - joint) / sd_of(case, cov)).max() < 0.02
    np.testing.assert_allclose(sd, sd_of(case, cov), rtol=1e-3)
    assert "within three ranges" in solve(of_case(case)).quality.notes[0]


@pytest.mark.parametrize("wells", [False, True])
@pytest.mark.parametrize("noise_range", [3.0, 0.9])
@pytest.mark.parametrize("model", ["wavelet", "exponential"])
@pytest.mark.parametrize(
    ("lateral", "stacks", "variables"), [((5,), 1, 3), ((4,), 4, 3), ((3, 4), 2, 4), ((2, 3), 3, 3)]
)
def test_the_samplers_gaussian_is_the_joint_posterior(
    lateral, stacks, variables, model, noise_range, wells
):
    case = dense.case(lateral, 8, stacks, model, noise_range, [0] * variables)
    case = dense.with_wells(case) if wells else case
    (mean, sd), (expected, cov) = by_sampler(of_case(case)), dense.posterior(case)
    np.testing.assert_allclose(mean, expected, rtol=0, atol=1e-8)
    np.testing.assert_allclose(sd.ravel() ** 2, np.diag(cov), rtol=1e-8, atol=1e-14)


@pytest.mark.parametrize("lateral", [(9,), (3, 4)])
@pytest.mark.parametrize("largest_hole", [None, 1])
def test_exact_draws_have_the_joint_covariance_across_holes_and_gaps(
    lateral, largest_hole, tmp_path
):
    case = dense.with_wells(dense.case(lateral, 8, 2, sd=0.01, missing=HOLES))
    problem, (mean, cov) = of_case(case), dense.posterior(case)
    found = by_sampler(problem)
    np.testing.assert_allclose(found[0], mean, rtol=0, atol=1e-8)
    np.testing.assert_allclose(found[1].ravel() ** 2, np.diag(cov), rtol=1e-8, atol=1e-14)
    posterior = sampled(problem, tmp_path, 4000, chains=1, plan={"largest_hole": largest_hole})
    draws, sd = all_draws(problem, posterior).reshape(4000, -1), sd_of(case, cov).ravel() + 1e-4
    assert np.abs((draws.mean(axis=0) - mean.ravel()) / sd).max() < 4.5 / np.sqrt(4000)
    assert np.abs((np.cov(draws.T) - cov) / np.outer(sd, sd)).max() < 5 * np.sqrt(2 / 4000)
    moments = posterior.moments(everywhere(problem))
    np.testing.assert_allclose(moments.centre, posterior.mean(everywhere(problem)), atol=1e-6)
    np.testing.assert_allclose(moments.variance.ravel(), draws.var(axis=0), atol=1e-12)


@pytest.mark.parametrize("solver", [mean_and_sd, by_sampler])
@pytest.mark.parametrize("noise_range", [1.0, 9.0])
def test_missing_traces_under_unequal_ranges_are_within_2_percent_and_a_tenth_of_an_sd(
    noise_range, solver
):
    case = dense.case((3, 4), 8, 2, noise_range=noise_range, sd=0.01, missing=HOLES)
    (cov, forward, errors), live = dense.matrices(case), case.live
    centre, misses = forward @ np.broadcast_to(case.trend, case.shape).ravel(), []
    for data in np.random.default_rng(0).multivariate_normal(
        centre, forward @ cov @ forward.T + errors, 10
    ):
        case.amplitudes[live] = data.reshape(case.amplitudes.shape)[live]
        (mean, sd), (expected, spread) = solver(of_case(case)), dense.posterior(case)
        misses.append(((mean - expected) / sd_of(case, spread))[~live])
    np.testing.assert_allclose(sd[~live], sd_of(case, spread)[~live], rtol=0.02)
    assert 1e-6 < np.sqrt(np.mean(np.square(misses))) < 0.1


@pytest.mark.parametrize("by_moments", [False, True])
@pytest.mark.parametrize(("noise_range", "missing"), [(1.0, []), (3.0, [1])])
def test_chains_agree_with_importance_sampling(noise_range, missing, by_moments, tmp_path):
    case = dense.case((2,), 3, 2, noise_range=noise_range, gamma=(0.9, 0.6, -0.8), missing=missing)
    mean, sd, size = dense.skew_posterior(case, 400_000, np.random.default_rng(0))
    problem, plan = of_case(case), {"by_moments": by_moments}
    posterior = sampled(
        problem, tmp_path, 10 if by_moments else 1500, plan=plan, chains=2, precision=0.03
    )
    found, count = (
        posterior.moments(everywhere(problem)),
        2 * (posterior.quality.summed_draws or 1500),
    )
    stderr = np.sqrt(2 / count + 1 / size)
    assert np.abs((mean - dense.posterior(case)[0]) / sd).max() > 20 * stderr  # Skewness matters.
    assert np.abs((found.centre - mean) / sd).max() < 4 * stderr
    assert np.abs(np.sqrt(found.variance) / sd - 1).max() < 4 * stderr
    assert posterior.diagnostics(everywhere(problem))[0].max() == pytest.approx(
        posterior.quality.convergence.max_rhat
    )


@pytest.mark.parametrize(("shape", "ranges"), [((90,), (6.0,)), ((9, 11), (4.0, 2.0))])
@pytest.mark.parametrize("share", [0.1, 0.9, 1.0])
def test_missing_traces_are_kriged(shape, ranges, share):
    random = np.random.default_rng(0)
    live = random.random(shape) > share
    cov, seen = dense.kron(*map(dense.correlation, shape, ranges)), live.ravel()
    weights = np.linalg.solve(cov[np.ix_(seen, seen)], cov[np.ix_(seen, ~seen)]).T
    left = cov[np.ix_(~seen, ~seen)] - weights @ cov[np.ix_(seen, ~seen)]
    missing, values = MissingTraces(~live, ranges), random.standard_normal((*shape, 2))
    np.testing.assert_allclose(missing.filled(values)[~live], weights @ values[live], atol=1e-10)
    np.testing.assert_allclose(missing.variance()[~live], np.diag(left), atol=1e-10)
    root = missing.spread(np.eye(len(left)))
    np.testing.assert_allclose(root @ root.T, left, atol=1e-10)


def joined_covariance(case, tiling):
    """Joining is linear, so applying it to a root of each tile's covariance gives the whole one's."""
    parts = []
    for tile in tiling.tiles:
        values, vectors = np.linalg.eigh(dense.posterior(case.cropped(tile.window))[1])
        root = (vectors * np.sqrt(np.maximum(values, 0))).T.reshape(
            -1, *tiling.window, *case.shape[-2:]
        )
        parts.append(root[:, *within(tile.joined, tile.window)])
    whole, first = np.zeros((sum(map(len, parts)), *case.shape)), 0
    for tile, part in zip(tiling.tiles, parts, strict=True):
        seams = Seams(of_case(case), tile)
        for index, draw in enumerate(whole[: first + len(part)]):
            own = part[index - first].copy() if index >= first else np.zeros(part.shape[1:])
            seams.join(own, {axis: np.take(draw[tile.joined], 0, axis) for axis in seams.weights})
            draw[tile.core] = own[within(tile.core, tile.joined)]
        first += len(part)
    return whole.reshape(len(whole), -1).T @ whole.reshape(len(whole), -1)


@pytest.mark.parametrize(("noise_range", "tolerance"), [(3.0, 1e-8), (1.5, 0.06)])
def test_joined_tiles_have_the_joint_covariance(noise_range, tolerance):
    case = dense.case((7, 6), 3, 2, noise_range=noise_range, sd=0.005)
    found, expected = (
        joined_covariance(case, Tiling((7, 6), (4, 3), (6, 5))),
        dense.posterior(case)[1],
    )
    sd = np.sqrt(np.diag(expected))
    assert np.abs((found - expected) / np.outer(sd, sd)).max() < tolerance


@pytest.mark.parametrize("variables", [3, 4])
def test_a_well_at_a_seam_keeps_its_logs(variables):
    case = dense.case((8,), 4, 2, gamma=[0] * variables)
    well = replace(dense.with_wells(case).wells[0], path=np.full((4, 1), 4))
    case = replace(case, wells=(well,))
    found = joined_covariance(case, Tiling((8,), (4,), (6,)))
    logged = 4 * well.logs.size + np.flatnonzero(np.isfinite(well.logs))
    assert np.abs(np.diag(found)[logged]).max() < 1e-12
    np.testing.assert_allclose(found, dense.posterior(case)[1], atol=1e-10)


def test_a_posterior_in_closed_form_has_no_draws_and_no_diagnostics():
    problem = of_case(dense.case((3,), 8, 2))
    posterior, block = solve(problem), everywhere(problem)
    assert posterior.draws(block).values("vp").shape == (0, 3, 8)
    assert np.isnan(posterior.diagnostics(block)).all()
    assert posterior.quality.convergence.exact
