"""The closed-form posterior of a block, gaps and seams, against dense algebra."""

from dataclasses import replace

import numpy as np
import pytest

from bigcsn import volumes
from bigcsn.seismic import exact
from bigcsn.seismic.gaps import Gaps
from bigcsn.seismic.marginals import Marginals
from bigcsn.seismic.model import Model
from bigcsn.seismic.seams import Seams
from bigcsn.seismic.tiles import Tiling
from bigcsn.volumes import within
from dense_seismic import correlation, dense_posterior, kron, problem, with_wells


def by_blocks(survey, prior, noise, shape):
    law = exact.Exact.of(survey, Model(prior, Marginals.of(prior, survey.grid), noise))
    mean, cov = np.empty(survey.model_shape), np.empty((*survey.model_shape, 3))
    for block in volumes.blocks(survey.grid[:-1], shape):
        mean[block], cov[block] = law.moments(block)
    return mean, cov


def by_dense_algebra(survey, prior, noise):
    mean, cov = dense_posterior(survey, prior, noise)
    within_cells = np.einsum("cvcw->cvw", cov.reshape(len(cov) // 3, 3, -1, 3))
    return mean.reshape(survey.model_shape), within_cells.reshape(*survey.model_shape, 3)


@pytest.mark.parametrize("lateral", [(9,), (5, 4)])
@pytest.mark.parametrize("wells", [False, True])
@pytest.mark.parametrize(("noise_range", "missing"), [(3.0, []), (3.0, [1, 2, 5, 6]), (1.0, [])])
def test_any_block_has_the_joint_posterior(lateral, wells, noise_range, missing):
    survey, prior, noise = problem(lateral, 8, 2, noise_range=noise_range)
    survey.amplitudes.reshape(-1, 16)[missing] = np.nan
    survey = with_wells(survey) if wells else survey
    mean, cov = by_blocks(survey, prior, noise, (2,) * len(lateral))
    expected = by_dense_algebra(survey, prior, noise)
    np.testing.assert_allclose(mean, expected[0], atol=1e-8)
    np.testing.assert_allclose(cov, expected[1], atol=1e-10)


def test_windows_of_three_ranges_are_near_the_joint_posterior(monkeypatch):
    monkeypatch.setattr(exact, "_LONGEST_SIDE", 30)
    survey, prior, noise = problem((70,), 8, 2, noise_range=1.0)
    (mean, cov), (joint, joint_cov) = (
        by_blocks(survey, prior, noise, (40,)),
        by_dense_algebra(survey, prior, noise),
    )
    sd, joint_sd = (np.sqrt(np.einsum("...vv->...v", one)) for one in (cov, joint_cov))
    assert 1e-9 < np.abs((mean - joint) / joint_sd).max() < 0.02
    np.testing.assert_allclose(sd, joint_sd, rtol=1e-3)


@pytest.mark.parametrize(("shape", "ranges"), [((90,), (6.0,)), ((9, 11), (4.0, 2.0))])
@pytest.mark.parametrize("share", [0.1, 0.9, 1.0])
def test_gaps_are_kriged(shape, ranges, share):
    random = np.random.default_rng(0)
    live = random.random(shape) > share
    cov, seen = kron(*map(correlation, shape, ranges)), live.ravel()
    weights = np.linalg.solve(cov[np.ix_(seen, seen)], cov[np.ix_(seen, ~seen)]).T
    left = cov[np.ix_(~seen, ~seen)] - weights @ cov[np.ix_(seen, ~seen)]
    gaps, values = Gaps(live, ranges), random.standard_normal((live.size, 2))
    gaps.fill(values)
    np.testing.assert_allclose(values[~seen], weights @ values[seen], atol=1e-10)
    np.testing.assert_allclose(gaps.variance(), np.diag(left), atol=1e-10)
    root = gaps.spread(np.eye(len(left)))
    np.testing.assert_allclose(root @ root.T, left, atol=1e-10)


def joined_covariance(survey, prior, noise, tiling):
    """Joining is linear, so applying it to a root of each tile's covariance gives the whole one's."""
    lateral, trace = tiling.lateral, 3 * survey.grid[-1]
    parts = []
    for tile in tiling.tiles:
        values, vectors = np.linalg.eigh(dense_posterior(tile.crop(survey), prior, noise)[1])
        root = (vectors * np.sqrt(np.maximum(values, 0))).T.reshape(
            -1, *tiling.window, trace // 3, 3
        )
        parts.append(root[:, *within(tile.joined, tile.window)])
    whole, first = np.zeros((sum(map(len, parts)), *lateral, trace // 3, 3)), 0
    for tile, part in zip(tiling.tiles, parts, strict=True):
        seams = Seams.of(survey, tile, prior, noise)
        for index, draw in enumerate(whole[: first + len(part)]):
            own = part[index - first].copy() if index >= first else np.zeros(part.shape[1:])
            seams.join(own, {axis: np.take(draw[tile.joined], 0, axis) for axis in seams.weights})
            draw[tile.core] = own[within(tile.core, tile.joined)]
        first += len(part)
    return whole.reshape(len(whole), -1).T @ whole.reshape(len(whole), -1)


@pytest.mark.parametrize(("noise_range", "tolerance"), [(3.0, 1e-8), (1.5, 0.06)])
def test_joined_tiles_have_the_joint_covariance(noise_range, tolerance):
    survey, prior, noise = problem((7, 6), 3, 2, noise_range=noise_range, sd=0.005)
    found = joined_covariance(survey, prior, noise, Tiling((7, 6), (4, 3), (6, 5)))
    expected = dense_posterior(survey, prior, noise)[1]
    sd = np.sqrt(np.diag(expected))
    assert np.abs((found - expected) / np.outer(sd, sd)).max() < tolerance


def test_a_well_at_a_seam_keeps_its_logs():
    survey, prior, noise = problem((8,), 4, 2)
    well = replace(with_wells(survey).wells[0], trace=(4,))
    survey, tiling = replace(survey, wells=(well,)), Tiling((8,), (4,), (6,))
    found, expected = (
        joined_covariance(survey, prior, noise, tiling),
        dense_posterior(survey, prior, noise)[1],
    )
    logged = 4 * 12 + np.flatnonzero(np.isfinite(well.logs))
    assert np.abs(np.diag(found)[logged]).max() < 1e-12
    np.testing.assert_allclose(found, expected, atol=1e-10)
