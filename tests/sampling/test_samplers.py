from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

import dense_algebra as dense
from bigcsn import ConvergenceWarning, SkewField
from bigcsn.gaussian.eigen import BasisFrame
from bigcsn.sampling.blocks import box_shape, make_blocks
from bigcsn.sampling.summary import STATISTICS, summarise_block
from bigcsn.sampling.warmup import warm_up

# Table 1 of the paper, and the mean, sd and skewness of its central 20 x 20 cells from an
# independent sampler, each with a standard error of 0.01 or less.
TABLE_1 = [
    ({"ranges": 3, "gamma": 0.975}, (1.775, 0.781, 0.298)),
    ({"ranges": 0, "gamma": 0.975}, (0.778, 0.630, 0.812)),
    ({"ranges": 5, "gamma": 0.975}, (1.968, 0.776, 0.267)),
    ({"ranges": 3, "gamma": 0.995}, (1.723, 0.777, 0.312)),
    ({"ranges": 3, "gamma": 0.975, "nu": 2}, (3.499, 0.696, 0.365)),
    ({"ranges": (5, 0), "gamma": 0.975}, (1.356, 0.703, 0.464)),
]


@pytest.mark.filterwarnings("ignore::bigcsn.ConvergenceWarning")  # Pooled cells need few draws.
@pytest.mark.parametrize(
    ("parameters", "expected"),
    [*TABLE_1[:2], *(pytest.param(*row, marks=pytest.mark.slow) for row in TABLE_1[2:])],
)
@pytest.mark.slow
def test_both_samplers_give_the_marginals_of_table_1(parameters, expected):
    field, powers = SkewField((50, 50), **parameters), {}
    for method, options in (("hmc", {}), ("mh", {"block_size": 25})):
        draws = field.sample(600, chains=2, seed=1, method=method, **options)["field"].values
        centre = draws[:, :, 15:35, 15:35]
        moments = centre.mean(), centre.std(), stats.skew(centre, axis=None)
        np.testing.assert_allclose(moments, expected, atol=0.03)
        powers[method] = np.stack(
            [(draws**power).mean(axis=(2, 3)) for power in (1, 2, 3)], axis=-1
        )
    error = np.hypot(*map(dense.standard_error, powers.values()))
    assert (np.abs((powers["hmc"] - powers["mh"]).mean(axis=(0, 1))) < 4 * error).all()


TINY = {
    "line": ((5,), [2], [0.95], 1.0, []),
    "cube": ((2, 2, 2), [2, 1, 4], [-0.9], 2.0, []),
    "variables": ((2, 2), [3, 1], [0.9, 0.0, -0.8], dense.SLEIPNER_COV, []),
    "observed": ((3, 3), [3, 2], [0.95], 0.5, [(0, 0.3, 0), (4, 1.0, 0.2), (8, -0.2, 0)]),
    "observed in the eigenbasis": ((3, 3, 3), [9, 9, 9], [0.8], 1.0, [(0, 0.5, 0), (13, 1.0, 0.2)]),
}


@pytest.mark.parametrize(
    "sampler", [{}, {"method": "mh", "block_size": 4}, {"method": "mh", "block_size": 1}]
)
@pytest.mark.parametrize("case", TINY)
def test_samplers_agree_with_rejection(case, sampler):
    shape, ranges, gamma, cov, seen = TINY[case]
    if sampler and case.endswith("eigenbasis"):
        sampler = {"method": "mh", "block_size": 27}  # Small blocks crawl at such ranges.
    field = SkewField(shape, ranges, gamma, cov=cov, mu=0.1, nu=-0.2)
    covariance = dense.field_covariance(shape, ranges, cov)
    mean, skew = np.full(len(covariance), 0.1), np.resize(gamma, len(covariance))
    gain = skew / np.sqrt((1 - skew**2) * np.diag(covariance))
    offset = 0.2 / np.sqrt(1 - skew**2) - 0.1 * gain
    if seen:
        cells, values, noise = map(np.array, zip(*seen, strict=True))
        mean, covariance = dense.condition(mean, covariance, cells, values, noise)
        grids = np.full((2, *shape, 1), np.nan)
        grids.reshape(2, -1)[:, cells] = values, noise
        field = field.condition(*grids)
    expected, _ = dense.rejection(mean, covariance, gain, offset, 600_000, seed=0)
    draws = field.sample(5000, chains=2, seed=0, **sampler)["field"].values.reshape(2, 5000, -1)
    for power in (1, 2, 3):
        error = np.hypot(
            dense.standard_error(draws**power), (expected**power).std(0) / len(expected) ** 0.5
        )
        gap = (draws**power).mean(axis=(0, 1)) - (expected**power).mean(axis=0)
        assert (np.abs(gap) < 4.5 * error + 1e-7).all()


@pytest.mark.parametrize(("shape", "gamma"), [((11, 9), 0.95), ((5, 4, 6), [0.9, -0.6])])
def test_the_compiled_trajectory_is_the_one_made_by_parts_and_is_reversible(shape, gamma):
    random = np.random.default_rng(0)
    transition, point = warm_up(SkewField(shape, 3, gamma)._target, random, brief=True)
    transition = replace(transition, strength=0.8)
    assert isinstance(transition.frame, BasisFrame)
    start = np.array([point.coordinates, random.standard_normal(len(point.coordinates))])
    whole, parts = start.copy(), start.copy()
    transition.integrate(*whole, 0.1, 7)
    vars(transition)["_walls"] = None
    transition.integrate(*parts, 0.1, 7)
    np.testing.assert_allclose(whole, parts, atol=1e-4)
    transition.integrate(*whole, -0.1, 7)
    np.testing.assert_allclose(whole, start, atol=1e-4)


@pytest.mark.slow
def test_predictions_are_calibrated_on_the_model_own_fields():
    field, random = SkewField((12, 12), 3, 0.975), np.random.default_rng(0)
    truths = field.sample(600, chains=2, seed=0)["field"].values[:, ::40].reshape(-1, 12, 12)
    ranks = []
    for seed, truth in enumerate(truths):
        hidden = random.random(truth.shape) < 0.9
        draws = field.condition(np.where(hidden, np.nan, truth)).sample(400, chains=2, seed=seed)
        ranks.append((draws["field"].values < truth).mean(axis=(0, 1))[hidden])
    for low, high in ((0.1, 0.9), (0, 0.1), (0.9, 1), (0, 0.5)):
        shares = [np.mean((low <= rank) & (rank <= high)) for rank in ranks]
        assert abs(np.mean(shares) - (high - low)) < 3.5 * stats.sem(shares) < 0.07


def test_a_gaussian_field_is_drawn_exactly_with_no_chain():
    cov = np.array([[2.0, -0.5], [-0.5, 1.0]])
    draws = SkewField((3, 4), (4, 1), [0, 0], cov=cov, mu=[1, -2], spacing=(2, 1)).sample(
        10_000, chains=1, seed=0
    )
    flat = draws["field"].values.reshape(10_000, -1) - np.tile([1, -2], 12)
    white = np.linalg.solve(np.linalg.cholesky(dense.field_covariance((3, 4), (2, 1), cov)), flat.T)
    assert draws["field"].dims == ("chain", "draw", "x", "y", "variable")
    assert np.abs(white @ white.T / 10_000 - np.eye(24)).max() < 0.06
    assert abs(np.mean(white[:, 1:] * white[:, :-1])) < 0.01
    assert stats.kstest(white.ravel(), special.ndtr).pvalue > 1e-3


@pytest.mark.parametrize("method", ["hmc", "mh"])
@pytest.mark.usefixtures("threads")
@pytest.mark.slow
def test_a_seed_gives_the_same_draws_wherever_they_run(client, tmp_path, method):
    values = np.full((12, 10), np.nan)
    values[3, 4] = 2
    field = SkewField((12, 10), 2, 0.7).condition(values)
    local = field.sample(450, chains=3, seed=5, method=method)
    stored = field.sample(
        450, chains=3, seed=5, method=method, client=client, store=tmp_path / "d.zarr"
    )
    xr.testing.assert_equal(local, stored)
    tree = xr.open_datatree(tmp_path / "d.zarr", engine="zarr")
    xr.testing.assert_equal(tree["posterior"].to_dataset(), local)
    assert (tree.attrs["format_version"], tree.attrs["complete"]) == (1, True)
    assert (local["field"][:, :, 3, 4] == 2).all()
    assert len(np.unique(local["field"][:, 0, 0, 0])) == 3
    assert not field.sample(450, chains=3, seed=6, method=method).equals(local)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(("chains", "length"), [(4, 500), (2, 61), (3, 12)])
def test_diagnostics_agree_with_arviz(chains, length):
    import arviz

    random = np.random.default_rng(0)
    draws = random.standard_normal((chains, length, 8))
    for step in range(1, length):
        draws[:, step] += np.linspace(-0.7, 0.99, 8) * draws[:, step - 1]
        stay = random.random(chains) < 0.2  # Rejections make ties.
        draws[stay, step] = draws[stay, step - 1]
    draws[0, :, 2] *= 3
    draws[0, :, 3] += 1
    ours = dict(zip(STATISTICS, summarise_block(draws), strict=True))
    dataset = xr.Dataset({"x": (("chain", "draw", "cell"), draws)})
    np.testing.assert_allclose(ours["rhat"], arviz.rhat(dataset)["x"], rtol=1e-9)
    np.testing.assert_allclose(ours["ess_bulk"], arviz.ess(dataset, method="bulk")["x"], rtol=1e-9)
    tail = arviz.ess(dataset, method="tail", prob=(0.05, 0.95))["x"]
    np.testing.assert_allclose(ours["ess_tail"], tail, rtol=1e-9)
    np.testing.assert_allclose(ours["p90"], np.quantile(draws, 0.9, axis=(0, 1)))


@pytest.mark.parametrize(("draws", "message"), [(20, "not converged"), (2, "too short")])
def test_short_chains_are_warned_of(draws, message):
    with pytest.warns(ConvergenceWarning, match=message):
        assert not SkewField((20, 20), 3, 0.975).sample(draws, seed=0).attrs["converged"]


def test_blocks_follow_the_correlation_cover_evenly_and_share_their_matrices():
    assert box_shape(SkewField((50, 50), 3, 0.9)._target.gaussian, 100) == (10, 10, 1)
    assert box_shape(SkewField((50, 50), (5, 0), 0.9)._target.gaussian, 100) == (50, 2, 1)
    blocks = make_blocks(SkewField((90, 90), 3, 0.9)._target, 100)
    cells = np.concatenate(
        [row[:count] for row, count in zip(blocks.cells, blocks.counts, strict=True)]
    )
    assert (np.bincount(cells) == 2).all()
    assert len(blocks.covariance) < len(blocks.cells) / 8


@pytest.mark.filterwarnings("ignore::bigcsn.ConvergenceWarning")
def test_acceptance_is_reported_and_single_cells_always_accept():
    field = SkewField((30, 30), 3, 0.975)
    assert 0.2 < field.sample(50, chains=1, seed=0, method="mh").attrs["acceptance"] < 0.6
    single = SkewField((5, 5), 3, 0.975).sample(50, chains=1, seed=0, method="mh", block_size=1)
    assert single.attrs["acceptance"] == pytest.approx(1)
