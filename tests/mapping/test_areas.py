"""Sums over polygons, the study area, and the choice of further samples."""

import csv
from itertools import combinations

import numpy as np
import pytest
import rasterio
import shapely
import xarray as xr
from scipy import special

import bigcsn
from bigcsn.mapping.areas import Areas
from bigcsn.mapping.mapper import Mapper
from bigcsn.mapping.matern_model import MaternModel
from bigcsn.mapping.model import Sampling
from bigcsn.mapping.next_samples import _misjudged, choose_next
from bigcsn.mapping.options import FitOptions
from bigcsn.mapping.region import lay_out, read_areas
from bigcsn.mapping.sites import SiteMaker
from bigcsn.mapping.statistics import Statistics
from bigcsn.parallel import THREADS
from bigcsn.points.correlation import Correlation
from bigcsn.points.ensemble import Ensemble, Member
from bigcsn.points.scale import Scale
from bigcsn.points.warp import Warp
from point_files import columns, normal_field, run, samples_at, write_points

RANDOM = np.random.default_rng(0)
PLACES = 4 * RANDOM.random((40, 2))
FIELD = normal_field(PLACES, RANDOM, 0.2)
PLOT = shapely.Polygon([(0.3, 0.2), (3.1, 0.7), (1.5, 3.3)]) - shapely.box(1.2, 1, 1.8, 1.6)
QUICK = "--model", "kriging", "--draws", 2, "--chains", 1


def known_field(scale, values, cell=0.25):
    """The field that `normal_field` draws, with no fit."""
    correlation = Correlation(np.eye(2)[None], np.array([0.8]), np.array([0.5]))
    ensemble = Ensemble(scale, (Member(Warp.straight(), np.zeros(1), 1.0, correlation),))
    data = lay_out(samples_at(PLACES, values), FitOptions(cell=[cell]))
    return Mapper(data, MaternModel.of(ensemble, data, 0, THREADS)), SiteMaker(data, [], THREADS)


def dense_law(points):
    both = np.vstack([PLACES, points])
    cov = 0.8 * np.exp(-np.linalg.norm(both[:, None] - both, axis=2))
    gain = np.linalg.solve(cov[:40, :40] + 0.2 * np.eye(40), cov[:40, 40:]).T
    return gain @ FIELD, cov[40:, 40:] - gain @ cov[:40, 40:]


def law_in_plot():
    points = np.mgrid[0.03:4:0.06, 0.03:4:0.06].reshape(2, -1).T
    return dense_law(points[shapely.contains_xy(PLOT, *points.T)])


def summed(scale, values, threshold, noise_free):
    mapper, maker = known_field(scale, values)
    areas = Areas.of(read_areas(PLOT, "polygons", mapper.data), mapper.data)
    given = Statistics((0.1, 0.9), [threshold]), noise_free, Sampling.for_summaries(0), THREADS
    return {name: column[0] for name, column in areas.summarise(mapper, maker, *given).items()}


def test_a_polygons_mean_is_that_of_block_kriging():
    mean, cov = law_in_plot()
    level, sd = mean.mean(), np.sqrt(cov.mean())
    found = summed(Scale("linear"), FIELD, limit := round(level + sd / 2, 2), noise_free=True)
    assert found["area"] == pytest.approx(PLOT.area)
    assert found["total_median"] == pytest.approx(PLOT.area * found["median"])
    for name, score in (("p10", -1.2816), ("mean", 0), ("p90", 1.2816)):
        assert found[name] == pytest.approx(level + score * sd, abs=0.15 * sd)
    assert found[f"above_{limit:g}"] == pytest.approx(special.ndtr((level - limit) / sd), abs=0.04)


@pytest.mark.parametrize("noise_free", [False, True])
def test_a_lognormal_mean_and_the_area_above_a_limit_have_their_closed_forms(noise_free):
    mean, cov = law_in_plot()
    variances = cov.diagonal() + 0.2 * (not noise_free)
    found = summed(Scale("log", floor=True), np.exp(FIELD), 1.5, noise_free)
    share = special.ndtr((mean - np.log(1.5)) / np.sqrt(variances)).mean()
    assert found["mean"] == pytest.approx(np.exp(mean + variances / 2).mean(), rel=0.02)
    assert found["area_above_1.5_mean"] / PLOT.area == pytest.approx(share, abs=0.01)


@pytest.mark.slow
def test_the_bands_of_fitted_means_hold():
    cells = np.mgrid[0.1:8:0.2, 0.1:8:0.2].reshape(2, -1).T
    corners, owners = np.unique(cells // 2 * 2, axis=0, return_inverse=True)
    held = []
    for seed in range(15):
        random = np.random.default_rng(seed)
        truth = np.exp(0.7 * normal_field(cells, random, 0.2))
        rows = random.choice(len(cells), 100, replace=False)
        fit = bigcsn.fit_points(cells[rows], truth[rows], model="transformed")
        found = fit.areas(shapely.box(*corners.T, *(corners + 2).T))
        means = np.bincount(owners, truth) / np.bincount(owners)
        held.append((found.p10 <= means) & (means <= found.p90))
    assert 0.72 < np.mean(held) < 0.88


def test_the_next_samples_are_nearly_the_best_set_and_gain_what_is_said():
    mapper, maker = known_field(Scale("linear"), FIELD, cell=0.8)
    centres = mapper.data.grid.centres
    cov = dense_law(centres)[1]

    def sd_after(rows):
        own = cov[np.ix_(rows, rows)] + 0.2 * np.eye(len(rows))
        return np.sqrt(np.diag(cov - cov[:, rows] @ np.linalg.solve(own, cov[rows])).mean())

    found = choose_next(mapper, maker, 3, (), True, Sampling.for_summaries(0), THREADS)
    rows = mapper.data.cells(found.points).tolist()
    np.testing.assert_allclose(found.left, [sd_after(rows[:count]) for count in range(4)], 1e-3)
    best = min(sd_after(list(some)) for some in combinations(range(len(centres)), 3))
    assert found.left[0] - found.left[-1] > 0.97 * (found.left[0] - best)


@pytest.mark.parametrize(("chance", "explained"), [(0.5, 0.5), (0.2, 0.0), (0.9, 0.8), (0.3, 1.0)])
def test_the_chance_of_a_wrong_call_is_that_of_simulation(chance, explained):
    learned, rest = np.random.default_rng(0).normal(size=(2, 400_000))
    mean = special.ndtri(chance) + np.sqrt(explained) * learned
    wrong = np.mean((mean > 0) != (mean + np.sqrt(1 - explained) * rest > 0))
    assert _misjudged(np.array([chance]))(np.array([explained])) == pytest.approx(wrong, abs=0.003)


@pytest.fixture
def table(tmp_path, short_chains):
    return write_points(tmp_path / "samples.csv", "xyv", np.c_[PLACES, np.exp(FIELD)])


def test_nothing_is_mapped_summed_or_sampled_outside_the_mask(table, tmp_path, capsys):
    (tmp_path / "mask.wkt").write_text(PLOT.wkt)
    plots = {"007": (0, 0, 4, 4), "<b>=A1": (3, 3, 4, 4), "small": (1, 0.6, 1.01, 0.61)}
    rows = [
        [name, *corner]
        for name, ends in plots.items()
        for corner in shapely.box(*ends).exterior.coords
    ]
    words = "--mask", tmp_path / "mask.wkt", "--next", 4, "--threshold", 1, "--geotiff", *QUICK
    words += "--areas", write_points(tmp_path / "plots.csv", ["id", "x", "y"], rows)
    out = tmp_path / "out"
    assert run("predict", table, *words, "--out", out) == 0
    maps, more = columns(out / "maps.csv"), columns(out / "next.csv")
    assert len(more["x"]) == 4
    assert (more["gain"] > 0).all()
    for own in (maps, more):
        assert shapely.intersects_xy(PLOT, own["x"], own["y"]).all()
    with rasterio.open(out / "maps.tif") as raster:
        band = raster.read(raster.descriptions.index("mean") + 1, masked=True)
        assert band.count() * np.prod(raster.res) == pytest.approx(PLOT.area, rel=0.03)
    assert band.mean() == pytest.approx(maps["mean"].mean(), rel=1e-4)
    draws = xr.open_zarr(out / "field.zarr", group="posterior", consolidated=False).field
    assert int(draws[0, 0].count()) == band.count() == len(maps["x"])
    with (out / "areas.csv").open(encoding="utf-8") as file:
        whole, outside, small = csv.DictReader(file)
    assert [one["id"].lstrip("'") for one in (whole, outside, small)] == list(plots)
    assert float(whole["area"]) == pytest.approx(PLOT.area, rel=1e-4)
    assert float(whole["mean"]) == pytest.approx(maps["mean"].mean(), rel=0.03)
    assert not outside["mean"]
    assert float(small["p10"]) < float(small["p90"])
    assert "with an empty row: '<b>=A1'" in capsys.readouterr().out
    assert "<b>=A1" not in (out / "report.html").read_text(encoding="utf-8")


def test_targets_that_form_a_grid_are_the_map(table, tmp_path):
    cells = np.mgrid[0.1:4:0.2, 0.1:4:0.2].reshape(2, -1).T.round(6)
    cells = np.random.default_rng(0).permutation(cells[shapely.contains_xy(PLOT, *cells.T)])
    at = write_points(tmp_path / "grid.csv", "xy", cells)
    assert run("predict", table, "--at", at, *QUICK, "--out", tmp_path) == 0
    maps, points = columns(tmp_path / "maps.csv"), columns(tmp_path / "points.csv")
    np.testing.assert_allclose(np.c_[points["x"], points["y"]], cells)
    for name, column in points.items():
        np.testing.assert_allclose(maps[name], column[np.lexsort(cells.T[::-1])])


def test_areas_in_degrees_are_in_square_metres(short_chains):
    places = {"lon": 10 + PLACES[:, 0] / 4, "lat": 59.5 + PLACES[:, 1] / 4}
    found = bigcsn.fit_points(places, FIELD, model="kriging").areas(shapely.box(10, 59.5, 11, 60.5))
    assert found.area.item() == pytest.approx(111_195**2 / 2, rel=0.01)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--next", 0), "--next"),
        (("--next", 9999), "ask for fewer"),
        (("--mask", "tiny.wkt", "--cell", 1), "--mask holds no cell"),
        (("--areas", "absent.csv"), "absent.csv"),
        (("--areas", "tiny.wkt", "--coordinates", "x", "--value", "v"), "--areas"),
    ],
)
def test_bad_requests_are_refused_before_the_fit(table, monkeypatch, capsys, words, message):
    monkeypatch.chdir(table.parent)
    (table.parent / "tiny.wkt").write_text(shapely.box(1.5, 1.5, 1.501, 1.501).wkt)
    assert run("predict", table, *words) != 0
    assert message in capsys.readouterr().err
    assert not (table.parent / "prediction" / "fit.json").exists()
