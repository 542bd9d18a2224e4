"""Expectation propagation against dense algebra and against chains, at the manual's tolerances."""

import json
from dataclasses import replace

import numpy as np
import pytest

import bigcsn
import dense_seismic as dense
from bigcsn.gaussian.correlation import exponential_precision
from bigcsn.kernels import probit
from bigcsn.seismic.prior.moments import PriorMoments
from bigcsn.seismic.solvers import sweeps
from bigcsn.seismic.solvers.shared_sites import SharedSites
from bigcsn.seismic.tiles import Tiling
from results import tree
from small_problems import everywhere, of_case, sampled
from synthetic_files import Synthetic

GAMMA = (0.9, 0.6, -0.8)


def moments(problem, folder, draws=0, **options):
    found = sampled(problem, folder, draws, plan={"by_moments": True}, **options)
    law = found.moments(everywhere(problem))
    return law.centre, np.sqrt(law.variance)


def centred(case, window=None):
    """The problem with its prior's mean on the background, as a project's is."""
    problem = of_case(case)
    prior, grid = replace(problem.prior, mu=None), (*(window or case.shape[:-2]), case.shape[-2])
    return replace(problem, prior=prior, moments=PriorMoments.of(prior, grid, rough=True))


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("lateral", [(30,), (4, 12)])
@pytest.mark.parametrize(("prior_range", "noise_range"), [(8, 8), (8, 5), (0, 0), (0, 3)])
def test_shared_sites_give_the_dense_covariance(lateral, prior_range, noise_range):
    random = np.random.default_rng(0)
    in_prior, seen = (
        np.linalg.inv(dense.kron(dense.correlation(4, 2), np.eye(2) + 0.5)),
        random.normal(size=(5, 8)),
    )
    terms = tuple(
        (*(exponential_precision(size, length) for size in lateral), trace)
        for length, trace in ((prior_range, in_prior), (noise_range, seen.T @ seen))
    )
    shared, sites = SharedSites(terms), random.uniform(0, 0.5, (4, 2))
    shared.set(sites)
    precision = sum(dense.kron(*(one.toarray() for one in term[:-1]), term[-1]) for term in terms)
    cov = np.linalg.inv(precision + np.diag(np.tile(sites.ravel(), np.prod(lateral))))
    expected = np.einsum("cvcw->cvw", cov.reshape(len(cov) // 2, 2, -1, 2)).reshape(
        *lateral, 4, 2, 2
    )
    found = shared.covariance(tuple(slice(0, size) for size in lateral))
    np.testing.assert_allclose(shared.variance(), np.einsum("...vv->...v", expected), rtol=0.04)
    np.testing.assert_allclose(found, expected, atol=0.04 * expected.max())


def test_a_site_is_that_of_the_cavity_whose_tilted_law_has_the_mean():
    gain, variance, z = 3.0, 0.4, np.linspace(-12, 12, 20_001)
    cavity_means = np.array([-3, -1, 0, 0.5, 2])
    laws = np.exp(-((z - cavity_means[:, None]) ** 2) / 2 / variance) * dense.special.ndtr(gain * z)
    laws /= laws.sum(axis=1, keepdims=True)
    means, averaged = laws @ z, np.full(5, gain / np.sqrt(1 + gain**2 * variance), np.float32)
    cavities, slopes, precisions = np.zeros((3, 5), np.float32)
    for _ in range(5):
        probit.sites(
            np.float32(means),
            averaged,
            averaged**2 * np.float32(variance),
            cavities,
            slopes,
            precisions,
        )
    np.testing.assert_allclose(cavities / averaged, cavity_means, atol=1e-4)
    np.testing.assert_allclose(slopes, (means - cavity_means) / variance, atol=1e-3)
    np.testing.assert_allclose(precisions, 1 / (laws @ z**2 - means**2) - 1 / variance, 1e-3, 1e-3)


@pytest.mark.parametrize(
    ("lateral", "gamma", "wells", "missing"),
    [((12,), GAMMA, False, []), ((5, 4), (0, 0.95, 0), False, []), ((12,), GAMMA, True, [5, 6])],
)
def test_sweeps_give_the_means_and_sds_of_chains(tmp_path, lateral, gamma, wells, missing):
    case = dense.case(lateral, 16, 2, noise_range=2.5, gamma=gamma, sd=0.02, missing=missing)
    problem = centred(case)
    cov, forward, errors = dense.matrices(case)
    random = np.random.default_rng(0)
    earth = random.multivariate_normal(np.broadcast_to(case.trend, case.shape).ravel(), cov / 2)
    data = forward @ earth + random.multivariate_normal(np.zeros(len(errors)), errors)
    case.amplitudes[case.live] = data.reshape(case.amplitudes.shape)[case.live]
    if wells:
        logs, path = earth.reshape(case.shape)[2], np.full((16, 1), 2)
        problem = centred(
            replace(case, wells=(replace(dense.with_wells(case).wells[0], logs=logs, path=path),))
        )
    mean, sd = moments(problem, tmp_path / "chains", 10, chains=2, precision=0.05)
    found, free = moments(problem, tmp_path / "sweeps"), sd > 1e-5
    assert free.all() != wells
    assert rms((found[0] - mean)[free] / sd[free]) < 0.1
    assert rms(found[1][free] / sd[free] - 1) < 0.1
    np.testing.assert_allclose(np.array(found)[:, ~free], np.array([mean, sd])[:, ~free], atol=1e-5)
    # With the factors left out, the same prior is far off.
    plain = replace(problem.prior, gamma=0 * problem.prior.gamma)
    gaussian = replace(problem, prior=plain, moments=PriorMoments.of(plain, problem.geometry.grid))
    assert rms(moments(gaussian, tmp_path / "plain")[1][free] / sd[free] - 1) > 0.1


def test_tiles_with_an_overlap_of_one_range_give_the_joint_answer(tmp_path):
    case = dense.case((36,), 16, 2, noise_range=2.5, gamma=GAMMA, sd=0.02)
    mean, sd = moments(centred(case), tmp_path / "joint")
    found = moments(centred(case, (18,)), tmp_path / "tiles", tiling=Tiling((36,), (12,), (18,)))
    assert 1e-4 < rms((found[0] - mean) / sd) < 0.1
    assert rms(found[1] / sd - 1) < 0.05


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_a_run_says_that_it_is_an_approximation_and_whether_it_settled(tmp_path, monkeypatch):
    made = Synthetic.make(tmp_path, (1, 8))
    project = made.project(
        made.well(0, 3), seismic={"time_ms": [1880, 2000]}, prior={"gamma": [*GAMMA]}
    )
    summary = bigcsn.invert(project, tmp_path / "out", draws=0)
    assert (summary["diagnostics"]["exact"], summary["verdict"]["converged"]["answer"]) == (
        False,
        "yes",
    )
    assert tree(tmp_path / "out").attrs["approximation"] == "expectation propagation"
    assert "approximation by expectation propagation" in (
        tmp_path / "out" / "report.html"
    ).read_text("utf-8")
    assert len(bigcsn.export(tmp_path / "out", statistics=["p10"], formats=["segy"])) == 3
    assert (
        json.loads(json.dumps(bigcsn.invert(project, tmp_path / "out", draws=0, resume=True)))
        == summary
    )

    monkeypatch.setattr(sweeps, "_MOST_ROUNDS", 1)
    with pytest.warns(bigcsn.ConvergenceWarning, match="propagation has not converged"):
        summary = bigcsn.invert(project, tmp_path / "short", draws=0)
    assert summary["verdict"]["converged"]["answer"] == "no"
    assert tree(tmp_path / "short").attrs["converged"] is False
    with pytest.warns(bigcsn.ConvergenceWarning):
        bigcsn.export(tmp_path / "short")


@pytest.mark.parametrize(
    ("gamma", "wells", "missing"), [(GAMMA, True, [5, 6]), ((0.975, 0, 0), False, [])]
)
def test_chains_that_start_from_the_sweeps_have_the_law_of_those_that_do_not(
    tmp_path, monkeypatch, gamma, wells, missing
):
    case = dense.case((12,), 16, 2, noise_range=2.5, gamma=gamma, sd=0.02, missing=missing)
    problem = centred(dense.with_wells(case) if wells else case)
    mean, sd = moments(problem, tmp_path / "plain", 10, chains=2)
    monkeypatch.setattr("bigcsn.sampling.hmc._MANY_WALLS", 0)
    monkeypatch.delattr("bigcsn.sampling.resumable.tune_from")
    found, free = moments(problem, tmp_path / "swept", 10, chains=2), sd > 1e-5
    # Each run's p10 is good to 0.1 sd in 95% of cells, so its mean and sd are to about 0.06.
    assert rms((found[0] - mean)[free] / sd[free]) < 0.1
    assert rms(found[1][free] / sd[free] - 1) < 0.1
