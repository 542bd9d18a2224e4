"""Tiles, thinning, and the reduced grid: each against the plain way."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bigcsn
from bigcsn import InputError, parallel
from bigcsn.cli import main
from bigcsn.inversion.options import RunOptions
from bigcsn.inversion.plan.budget import Budget
from bigcsn.inversion.read.from_files import read_files
from bigcsn.sampling import hmc, warmup
from bigcsn.seismic.prior import moments
from bigcsn.seismic.prior.parameters import Prior
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.tiles import Tiling
from bigcsn.store import Layout
from bigcsn.volumes import BlockCache
from results import group, statistic, variables
from small_problems import all_draws, everywhere, mean_and_sd, of_project, sampled
from synthetic_files import COV, Synthetic

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("no_report"),
]
WINDOW = {"time_ms": [1880, 1960]}
PRIOR = {"gamma": [0.9, 0.9, -0.8], "cov": COV, "range_traces": 3, "range_ms": 12}


def gigabytes_for(project, prior, core, window, *, summed=False):
    inputs, settings = read_files(project), RunOptions(prior=prior, draws=1, chains=1, seed=0)
    tiling = Tiling(inputs.survey.geometry.lateral, core, window)
    return (
        Budget(inputs, settings, parallel.Execution(processes=1)).worker_bytes(
            tiling, summed=summed
        )
        + 1
    ) / 1e9


@given(
    st.lists(st.integers(1, 70), min_size=1, max_size=2), st.integers(2, 9), st.integers(1, 10**5)
)
def test_every_trace_is_kept_once_with_its_overlap_and_chunks_have_one_writer(
    sizes, overlap, draws
):
    for tiling in Tiling.options(tuple(sizes), (overlap,) * len(sizes)):
        kept = np.zeros(sizes, int)
        grid = dict(zip("abc", (*sizes, 50), strict=False))
        block = Layout(("x",), grid, tile=(*tiling.core, 50)).block(draws)
        for tile in tiling.tiles:
            kept[tile.window][tile.kept] += 1
            assert kept[tile.window].shape == tiling.window
            for size, core, window, chunk in zip(
                sizes, tile.core, tile.window, block, strict=False
            ):
                assert window.start <= max(0, core.start - overlap)
                assert window.stop >= min(size, core.stop + overlap)
                assert core.start % chunk == 0
        assert (kept == 1).all()
        assert len(tiling.tiles) == tiling.count


@pytest.mark.slow
def test_gaussian_tiles_agree_with_the_exact_joint_posterior(tmp_path):
    made = Synthetic.make(tmp_path, (24, 22))
    made.write_stacks(np.arange(24 * 22) != 11 * 22 + 12)
    wells = made.well(10, 13, condition=True), made.well(20, 2)
    project = made.project(*wells, seismic=WINDOW, prior=PRIOR, noise={"range_traces": 1.5})
    out, count = tmp_path / "tiled", 400
    settings = {"prior": "gaussian", "chains": 1}
    memory_gb = gigabytes_for(project, "gaussian", (12, 12), (18, 18))
    bigcsn.invert(project, out, draws=50, memory_gb=memory_gb, **settings)
    summary = bigcsn.invert(project, out, draws=count, resume=True, **settings)  # It stays tiled.
    assert summary["tiles"] == {"count": 4, "core": [12, 12], "window": [18, 18]}
    assert "approximation" in summary["notes"][0]

    mean, sd = mean_and_sd(of_project(project))
    free = sd > 0
    sd = sd[free]
    error = (statistic(out, "mean") - mean)[free] / sd
    assert np.mean(error**2) - 1 / count < 0.03**2
    assert np.sqrt(np.mean((statistic(out, "sd")[free] / sd - 1) ** 2)) < 1.2 / np.sqrt(2 * count)
    whole = bigcsn.invert(project, tmp_path / "joint", draws=count, seed=1, **settings)
    values = [variables(group(one, "posterior"))[0] for one in (out, tmp_path / "joint")]
    for axis in (1, 2):
        steps = (np.diff(one, axis=axis).take(11, axis).std(axis=0).mean() for one in values)
        assert next(steps) == pytest.approx(next(steps), rel=0.05)
    np.testing.assert_allclose(
        *(one.sum(axis=(1, 2)).std(axis=0).mean() for one in values), rtol=0.1
    )
    for name, well in whole["wells"].items():
        tiled = summary["wells"][name]["left_out"]["log_vp"]
        assert tiled["mae"] == pytest.approx(well["left_out"]["log_vp"]["mae"], rel=0.02)


@pytest.mark.slow
def test_skew_tiles_leave_no_seam(tmp_path):
    made = Synthetic.make(tmp_path, (1, 36))
    project = made.project(made.well(0, 5), seismic=WINDOW, prior=PRIOR)
    joint, tiled, settings = tmp_path / "joint", tmp_path / "tiled", {"draws": 500, "chains": 1}
    bigcsn.invert(project, joint, seed=1, **settings)
    memory_gb = gigabytes_for(project, "skew", (12,), (24,))
    assert bigcsn.invert(project, tiled, memory_gb=memory_gb, **settings)["tiles"]["count"] == 3
    error = (statistic(tiled, "median") - statistic(joint, "median")) / statistic(joint, "sd")
    chance = np.pi / 2 * (1 / statistic(tiled, "ess_bulk") + 1 / statistic(joint, "ess_bulk"))
    assert np.mean(error**2 - chance) < 0.1**2
    assert np.mean((error**2 - chance)[[11, 12, 23, 24]]) < 0.1**2
    values = [variables(group(out, "posterior"))[0] for out in (joint, tiled)]
    steps = [np.diff(one, axis=1).std(axis=0)[[11, 23]].mean(axis=(0, 1)) for one in values]
    np.testing.assert_allclose(*steps, rtol=0.1)
    np.testing.assert_allclose(
        *(one.sum(axis=1).std(axis=0).mean(axis=0) for one in values), rtol=0.1
    )
    before = [statistic(out, "median", "prior_summary") for out in (joint, tiled)]
    assert np.abs((before[0] - before[1]) / statistic(joint, "sd")).max() < 0.1


def test_a_reduced_grid_gives_the_prior_of_the_whole(monkeypatch):
    prior, grid = Prior(np.array(COV), np.array(PRIOR["gamma"]), (4.0,), 2.0), (50, 30)
    assert moments.reduced_grid(grid, prior.ranges) == grid
    monkeypatch.setattr(moments, "_LARGE_CELLS", 0)
    sampled = moments.reduced_grid(grid, prior.ranges)
    assert sampled == (24, 16)
    whole, part = (moments.PriorMoments.of(prior, grid, sampled=one) for one in (grid, sampled))
    error = (part.mean - whole.mean) / whole.sd
    assert np.sqrt(np.mean(error**2)) < 0.03 < np.std(whole.mean / whole.sd, axis=(0, 1)).min()
    np.testing.assert_allclose(part.sd, whole.sd, rtol=0.01)
    np.testing.assert_allclose(part.ranges, whole.ranges, rtol=0.03)


def test_the_lenient_start_reaches_the_same_bulk_with_fewer_gradients(monkeypatch):
    target = Prior(np.array(COV), np.array(PRIOR["gamma"]), (4.0,), 2.0).standard((70, 70))
    integrate, gradients, points = hmc.Hamiltonian.integrate, [], []

    def counted(*arguments):
        gradients[-1] += arguments[-1]
        integrate(*arguments)

    monkeypatch.setattr(hmc.Hamiltonian, "integrate", counted)
    for size in (np.inf, 0):
        monkeypatch.setattr(warmup, "_MIDDLING_SIZE", size)
        gradients.append(0)
        transition, point = warmup.warm_up(target, np.random.default_rng(0))
        points.append(point.deviation.reshape(-1, 3))
        assert transition.leniency == 1
    assert gradients[1] < gradients[0]
    # About 150 independent patches in each draw.
    np.testing.assert_allclose(*(p.mean(axis=0) for p in points), atol=3 * np.sqrt(2 / 150))
    np.testing.assert_allclose(*(p.std(axis=0) for p in points), rtol=0.1)


@pytest.mark.parametrize(("draws", "by_moments"), [(60, True), (300, False)])
def test_an_empty_corner_is_not_sampled_and_has_the_priors_spread(tmp_path, draws, by_moments):
    made = Synthetic.make(tmp_path, (1, 48))
    made.write_stacks((np.arange(48) < 1) | (np.arange(48) >= 27))
    tables = {"seismic": WINDOW, "prior": PRIOR, "background": {"error_sd": 0}}
    survey = of_project(made.project(made.well(0, 40), **tables)).survey
    problem = Problem.of(survey, skew=True, cache=BlockCache(), window=(24,))
    keys = {
        "tiling": Tiling((48,), (12,), (24,)),
        "plan": {"by_moments": by_moments, "largest_hole": 4},
    }
    posterior = sampled(problem, tmp_path / "out", draws, chains=2, **keys)
    tuned = sorted(path.stem[-1] for path in (tmp_path / "out").rglob("chain-tuning-*"))
    assert tuned == ["0", "2", "3"]
    sd = np.sqrt(posterior.moments(everywhere(problem)).variance).mean(axis=1)
    np.testing.assert_allclose(sd[9:18] / problem.gaussian.prior.sd, 1, atol=0.08)
    assert sd[30:, 0].max() < 0.85 * problem.gaussian.prior.sd[0]
    np.testing.assert_allclose(
        all_draws(problem, posterior).std(axis=0).mean(axis=1), sd, rtol=0.15
    )
    rhat = posterior.diagnostics(everywhere(problem))[0]
    assert np.isnan(rhat[12:24]).all()
    assert np.isfinite(rhat[27:]).all()


@pytest.mark.parametrize("prior", ["gaussian", "skew"])
def test_thinning_keeps_the_store_within_its_size(tmp_path, prior):
    made = Synthetic.make(tmp_path, (1, 12))
    project = made.project(made.well(0, 0), seismic=WINDOW, prior=PRIOR)
    settings, store_gb = {"prior": prior, "draws": 400, "chains": 1}, 4e-4
    bigcsn.invert(project, tmp_path / "all", **settings)
    summary = bigcsn.invert(project, tmp_path / "few", store_gb=store_gb, **settings)
    assert summary["settings"]["thin"] == 4
    full, thinned = (
        group(tmp_path / name, "posterior")["log_vs"].values for name in ("all", "few")
    )
    np.testing.assert_array_equal(thinned, full[:, 3::4])
    files = [path for path in (tmp_path / "few/posterior.zarr").rglob("*") if path.is_file()]
    assert sum(path.stat().st_size for path in files) < 1e9 * store_gb
    with pytest.raises(InputError, match=r"--store-gb is 0\.0004; raise it"):
        bigcsn.invert(
            project, tmp_path / "few", store_gb=store_gb, resume=True, **settings | {"draws": 800}
        )


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--memory-gb 0.01", "GB of memory for 4 x 5 traces, and --memory-gb is 0.01; raise it"),
        ("--memory-gb nan", "give a number above 0"),
        ("--store-gb 1e-6", "and --store-gb is 1e-06; raise it, or use fewer chains"),
        ("--draws 1000000000000", "GB free; set --store-gb"),
        ("--workers 100000 --chains 100000", "use fewer or larger workers"),
    ],
)
def test_too_much_is_refused_before_any_work(tmp_path, capsys, options, said):
    made = Synthetic.make(tmp_path)
    project = made.project(made.well(1, 1), seismic=WINDOW, prior=PRIOR)
    command = ["invert", str(project), "--out", str(tmp_path / "out"), "--dry-run"]
    assert main([*command, *options.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert said in line


def test_a_window_too_long_for_the_memory_is_refused_even_with_no_draws(tmp_path, monkeypatch):
    made = Synthetic.make(tmp_path)
    project = made.project(made.well(1, 1), seismic=WINDOW)
    monkeypatch.setattr("bigcsn.inversion.plan.budget.Budget.trace", 3 * 3000)
    with pytest.raises(bigcsn.InputError, match="is 2; raise it, or shorten the time window"):
        bigcsn.invert(project, tmp_path / "out", prior="gaussian", draws=0, memory_gb=2)
    assert not (tmp_path / "out").exists()
