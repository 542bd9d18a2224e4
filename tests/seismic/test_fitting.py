"""Maximum likelihood for the seismic model, and the samplers and normalisers on its posterior."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bigcsn
import dense_algebra
import dense_seismic as dense
from bigcsn import avo
from bigcsn.fitting.likelihood import Likelihood
from bigcsn.fitting.search import field_parameters
from bigcsn.fitting.space import LOG, Parameter, Space, jacobian, slants_of
from bigcsn.fitting.surface import Surface
from bigcsn.inversion.demo import SLEIPNER, write_survey
from bigcsn.seismic.fitting.maximum_likelihood import _likeliest, _mirrors
from bigcsn.seismic.fitting.section import Section
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.prior.moments import PriorMoments
from bigcsn.seismic.solve import as_field
from bigcsn.seismic.solvers.window import WindowPosterior
from bigcsn.seismic.stated import Stated
from bigcsn.seismic.synthetic import draw_earth, draw_noise, ricker
from small_problems import everywhere, of_case

pytestmark = pytest.mark.usefixtures("no_report")


def section(model, gamma):
    case = dense.case((4,), 12, 3, model, noise_range=5.0, gamma=gamma)
    logs = case.trend + 0.03 * np.random.default_rng(0).standard_normal((12, 3))
    logs[2:5, 1] = np.nan
    well = dense.Logged(logs, np.ones((12, 1), int), np.array([0, 0.01, 0]))
    case = replace(case, wells=(well,))
    problem = of_case(case)
    prior, noise = problem.prior, problem.noise
    values = {
        "mu": np.array([-0.02, 0.01, 0.0]),
        "variance": prior.sd**2,
        "slants": slants_of(prior.cov),
        "gamma": prior.gamma,
        "nu": np.zeros(3),
        "ranges": np.array(prior.ranges),
    }
    names = ("sd", "range_traces", "range_stacks", "range_samples", "white_share")
    values |= {name: np.atleast_1d(getattr(noise, name)) for name in names}
    data = Section.through_well(problem.survey, 0, noise)
    moments = replace(data.moments, cov=prior.cov, range_samples=prior.range_samples)
    return replace(data, moments=moments), case, values


@pytest.mark.parametrize("model", ["wavelet", "exponential"])
def test_the_gaussian_marginal_likelihood_is_the_dense_one(model):
    data, case, values = section(model, (0, 0, 0))
    rows, observed, errors = dense.observed(case)
    mean = rows @ np.broadcast_to(case.trend + values["mu"], case.shape).ravel()
    total = rows @ dense.matrices(case)[0] @ rows.T + errors
    expected = stats.multivariate_normal.logpdf(observed, mean, total)
    assert Likelihood(data).with_slopes(values)[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "in_time"), [("wavelet", "white_share"), ("exponential", "range_samples")]
)
def test_the_analytic_gradient_is_that_of_the_likelihood(model, in_time):
    data, _, values = section(model, (0.9, 0.5, -0.8))
    free = np.full(3, np.nan)
    parameters = field_parameters(
        data.grid, np.sqrt(values["variance"]), free, None, free, np.zeros(3), free[:2]
    )
    for name in values.keys() - parameters.keys():
        used = name in ("sd", "range_traces", "range_stacks", in_time)
        parameters[name] = Parameter(values[name] * (np.nan if used else 1), LOG, (1e-4, 100))
    surface = Surface(Likelihood(data, 1e-10), Space(parameters))
    point = surface.space.point(values)
    expected = jacobian(lambda point: np.array(surface.objective(point)[0]), point, 1e-5)
    np.testing.assert_allclose(surface.objective(point)[1], expected, atol=1e-4)


def test_the_whole_likelihood_picks_the_signs_whatever_the_guide_says():
    data, _, values = section("wavelet", (0.9, 0.5, -0.9))
    sd, free = np.sqrt(values["variance"]), np.array([np.nan, 1, np.nan])
    parameters = field_parameters(
        data.grid, sd, np.nan * sd, None, free * values["gamma"], 0 * sd, values["ranges"]
    )
    for name in values.keys() - {"mu", "gamma"}:
        parameters[name] = replace(
            parameters.get(name, Parameter(0, LOG, (1, 1))), given=values[name]
        )
    whole = Surface(Likelihood(data, 1e-6), Space(parameters))
    mirrors = list(_mirrors(*whole.refine(whole.space.point(values), 0.01, np.inf)))

    def signs(point):
        return tuple(np.sign(whole.space.values(point)["gamma"]))

    assert {signs(one.point) for one in mirrors} == {(a, 1, b) for a in (1, -1) for b in (1, -1)}
    # A guide that ranks them backwards, and has the best one's location wrong too.
    best = max(mirrors, key=lambda one: one.value)
    off = np.zeros(whole.space.size)
    off[whole.space.places["mu"]] = 0.3
    misled = [
        replace(one, value=-one.value / 100, point=one.point + off * (one is best))
        for one in mirrors
    ]
    assert max(misled, key=lambda one: whole.height(one.point)).value != -best.value / 100
    assert signs(_likeliest(misled, whole)) == signs(best.point)


def test_the_section_stops_at_missing_traces_and_follows_a_deviated_well():
    case = dense.case((3, 12), 18, 2, missing=[12 + 2])
    path = np.repeat([[1, 5], [1, 6], [2, 6], [1, 5], [1, 9], [1, 11]], 3, axis=0)
    logs = case.trend + 0.03 * np.random.default_rng(0).standard_normal((18, 3))
    problem = of_case(replace(case, wells=(dense.Logged(logs, path),)))
    survey = replace(problem.survey, stated=Stated(fit_traces=4))
    cut = Section.through_well(survey, 1, problem.noise)
    np.testing.assert_array_equal(cut.amplitudes, case.amplitudes[1, 3:10])
    times, traces = np.nonzero(np.isfinite(cut.logs[..., 0].T))
    assert (times[::3].tolist(), traces[::3].tolist()) == ([0, 3, 9, 12], [2, 3, 2, 6])
    np.testing.assert_array_equal(cut.logs[traces, times], logs[times])


@pytest.fixture(scope="module")
def cube():
    """An earth of 9 x 9 traces from the skew prior, its seismic, and the moments that it has."""
    truth = replace(SLEIPNER, range_traces=(6.0, 6.0), range_samples=2.0)
    grid, random, angles = (9, 9, 40), np.random.default_rng(0), [10, 22, 34]
    background, wavelets = np.tile(np.log([3000, 1600, 2.3]), (40, 1)), (ricker(35, 4, 20),) * 3
    moments = PriorMoments.of(truth, grid)
    earth = draw_earth(truth, moments.location(truth, background), random)
    noise = draw_noise(
        Noise("wavelet", np.full(3, 0.01), (3.0, 3.0), white_share=0.1), wavelets, grid, random
    )
    seismic = avo.synthetic(earth, angles, wavelets) + noise
    return (seismic, 4.0 * np.arange(40), angles, wavelets, background), earth, truth, moments


@pytest.mark.filterwarnings("ignore::bigcsn.ConvergenceWarning")  # The scores pool every cell.
@pytest.mark.parametrize("method", ["wells", "joint"])
@pytest.mark.slow
def test_a_fit_on_a_trace_or_a_section_is_right_for_the_cube(cube, method, tmp_path):
    arrays, earth, truth, moments = cube
    wells = {trace: earth[trace] for trace in ((4, 4), (0, 4), (8, 4), (4, 0), (4, 8))}
    parameters = {"fit": {"method": method}, "prior": {"gamma": truth.gamma}}
    summary = avo.invert(*arrays, tmp_path, wells=wells, parameters=parameters, draws=100, chains=2)
    shown = summary["parameters"]["prior_moments"]
    np.testing.assert_allclose(shown["sd"], truth.sd * moments.sd, rtol=0.15)
    assert shown["range_ms"] == pytest.approx(4 * moments.ranges[-1], rel=0.25)
    for group in ("prior_summary", "summary"):
        bands = (
            xr.open_zarr(tmp_path / "posterior.zarr", group=group)
            .to_dataarray()
            .transpose(..., "variable")
        )
        bands = bands.sel(variable=["log_vp", "log_vs", "log_density"])
        low, high = bands.sel(statistic=["p10", "p90"]).values
        np.testing.assert_allclose(
            ((low < earth) & (earth < high)).mean(axis=(0, 1, 2)), 0.8, atol=0.08
        )


@pytest.mark.parametrize(
    ("change", "said"),
    [([3, 3, 3], "its sd of log_vp"), ([1, -1, 1], "its correlation of log_vp and log_vs is -0")],
)
@pytest.mark.slow
def test_a_prior_that_contradicts_the_logs_is_warned_of(cube, tmp_path, change, said):
    arrays, earth, truth, _ = cube
    parameters = {"prior": {"cov": np.outer(change, change) * truth.cov}}
    with pytest.warns(UserWarning, match=f"contradicts the logs: {said}"):
        avo.invert(
            *arrays,
            tmp_path,
            wells={(4, 4): earth[4, 4]},
            parameters=parameters,
            prior="gaussian",
            draws=2,
        )


@pytest.mark.slow
def test_both_samplers_and_all_normalisers_agree_on_a_seismic_posterior():
    problem = of_case(section("wavelet", (0.9, 0.5, -0.8))[1])
    problem = replace(
        problem, prior=replace(problem.prior, mu=-problem.prior.sd * problem.prior.gamma)
    )
    field, result = as_field(problem), WindowPosterior(problem, everywhere(problem))
    location = result.location
    one, other = (
        field.sample(4000, chains=2, seed=0, **options)["field"].values - location
        for options in ({}, {"method": "mh", "block_size": 24})
    )
    for power in (1, 2):
        error = np.hypot(*(dense_algebra.standard_error(draws**power) for draws in (one, other)))
        assert (np.abs((one**power - other**power).mean(axis=(0, 1))) < 4.5 * error + 1e-12).all()

    factor, smc = result.target.factor, field.log_normalizer(seed=0)
    mean, cov = dense_algebra.moments(result.target.gaussian)
    latent = (
        -factor.gain * mean - factor.offset,
        cov * np.outer(factor.gain, factor.gain) + np.eye(len(mean)),
    )
    logs = dense_algebra.genz_log_weights(
        *latent, 0, np.random.default_rng(0).random((len(mean), 40_000))
    )
    weights = np.exp(logs - smc.value)
    assert weights.mean() == pytest.approx(1, abs=4 * np.hypot(stats.sem(weights), smc.stderr))
    assert field.log_normalizer("ep").value == pytest.approx(smc.value, rel=0.015)


@pytest.mark.filterwarnings("ignore::bigcsn.ConvergenceWarning")
@pytest.mark.slow
def test_a_project_posterior_is_a_field_and_runs_under_mh(tmp_path):
    project = write_survey(tmp_path / "survey", traces=3)
    project.write_text(
        project.read_text().replace("2496", "2120").replace("condition = false", "condition = true")
    )
    field = avo.posterior(project)
    draws = field.sample(200, chains=2, seed=0)["field"].values
    assert draws.shape == (2, 200, 3, 31, 3)
    assert np.ptp(draws[:, :, 1], axis=(0, 1)).max() == 0
    assert field.logpdf(draws[0, -1], seed=0).stderr < 0.05
    summary = bigcsn.invert(project, tmp_path / "out", method="mh", draws=100, chains=2)
    assert 0 < summary["diagnostics"]["acceptance"] < 1
    assert summary["wells"]["Demo-1"]["log_vp"]["mae"] < 1e-6
