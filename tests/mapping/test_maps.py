"""`bigcsn simulate`, `fit` and `predict`, and the files that they read."""

import numpy as np
import pytest
import xarray as xr
import zarr

from bigcsn import Fit, InputError
from bigcsn.fields.gridding import Grid
from bigcsn.files.columns import Columns
from bigcsn.files.spatial import read_samples
from bigcsn.mapping.options import FitOptions
from bigcsn.mapping.region import lay_out
from bigcsn.mapping.skew_model import SkewEstimator, cell_means
from bigcsn.report.spatial import variogram
from point_files import columns, run, write_points

VALUES = np.random.default_rng(0).normal(size=(7, 6)).round(4)


def test_every_kind_of_file_gives_the_same_grid(tmp_path):
    np.save(tmp_path / "a.npy", VALUES)
    np.savetxt(tmp_path / "grid.csv", VALUES.T, delimiter=",")
    zarr.save_array(tmp_path / "plain.zarr", VALUES)
    coordinates = {"x": 100 + 2.5 * np.arange(7), "y": -4.0 * np.arange(6)[::-1]}
    xr.Dataset({"v": (("x", "y"), VALUES)}, coordinates).to_zarr(
        tmp_path / "named.zarr", consolidated=False
    )
    rows = [(VALUES[i, j], -4.0 * (5 - j), 100 + 2.5 * i) for i, j in np.ndindex(7, 6)][::-1]
    write_points(tmp_path / "points.csv", ["v", "Northing", "Easting"], rows, ";")
    for path in tmp_path.iterdir():
        data = lay_out(read_samples(path, Columns()), FitOptions())
        np.testing.assert_allclose(cell_means(data)[0][..., 0], VALUES)
        if path.stem in ("named", "points"):
            np.testing.assert_allclose(
                [data.grid.origin, data.grid.spacing], [[100, -20], [2.5, 4]]
            )


def test_points_go_to_the_nearest_centre_and_share_a_cell_by_their_mean():
    points = np.array([[0.0, 0], [0.9, 0.2], [1.1, 0], [6, 4], [5.2, 3.1]])
    grid = Grid.around(points, np.array([2.0, 2.0]))
    means, counts = grid.average(points, np.array([[1.0], [2], [7], [4], [np.nan]]))
    assert grid.shape == (4, 3)
    assert (means[0, 0], means[1, 0], means[3, 2]) == (1.5, 7, 4)
    assert (counts[0, 0], counts.sum()) == (2, 4)
    with pytest.raises(InputError, match="off the grid"):
        grid.average(np.array([[7.1, 0]]), np.ones((1, 1)))


def test_the_variogram_skips_gaps():
    line = np.arange(40.0)
    line[5] = np.nan
    lags, halves = variogram(np.array([line, 2 * line]), 0)
    np.testing.assert_allclose(halves, np.outer([0.5, 2], lags**2))


def test_a_stated_field_writes_the_same_maps_to_each_file_and_escapes_names(tmp_path):
    rows = [(x, y, VALUES[x, y]) for x, y in np.ndindex(7, 6) if (x + y) % 3 == 0]
    data = write_points(tmp_path / "points.csv", ["x", "y", "<b>$v</b>"], rows)
    fixed = ["--cell", 1, "--gamma", 0, "--mu", 2, "--cov", 1.5, "--ranges", 3, 2, "--noise", 0.3]
    assert run("predict", data, *fixed, "--draws", 10, "--out", tmp_path / "out") == 0
    maps = columns(tmp_path / "out" / "maps.csv")
    stored = xr.open_datatree(tmp_path / "out" / "field.zarr", engine="zarr")
    np.testing.assert_allclose(
        stored["maps"]["field"].sel(statistic="sd").values.ravel(), maps["sd"], 1e-6
    )
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "<b>" not in page
    assert page.count('<div class="chart">') >= 3


@pytest.mark.usefixtures("short_chains")
@pytest.mark.slow
def test_simulate_fit_and_predict_in_turn(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert run("simulate", "--shape", 22, 20, "--ranges", 30, "--gamma", 0.97, "--spacing", 10) == 0
    assert run("fit", "simulation/maps.csv", "--value", "realization", "--noise", 0, "--tied") == 0
    fit = Fit.load("maps-fit.json")
    assert abs(fit.params["ranges"][0] - 30) < 3.5 * fit.stderr["ranges"][0]

    assert fit.mapping["chosen"] == "skew"

    table = columns(tmp_path / "simulation" / "maps.csv")
    rows = np.column_stack([table["x"], table["y"], table["realization"]])
    assert (
        run(
            "predict",
            write_points(tmp_path / "few.csv", ["x", "y", "v"], rows[::3]),
            "--fit",
            "maps-fit.json",
        )
        == 0
    )
    maps, truth = columns(tmp_path / "prediction" / "maps.csv"), table["realization"]
    np.testing.assert_allclose(maps["median"][::3], truth[::3], atol=1e-6)
    hidden = np.arange(len(truth)) % 3 > 0
    assert 0.7 < np.mean(((maps["p10"] < truth) & (truth < maps["p90"]))[hidden]) < 0.9
    assert run("simulate", "--shape", 5, "--ranges", 1) == 2
    assert "already exists" in capsys.readouterr().err


@pytest.mark.parametrize("shape", [(30,), (5, 4, 3)])
def test_lines_and_cubes_of_several_variables(tmp_path, shape):
    words = ["--ranges", 2, "--gamma", 0.8, 0, "--cov", 1, 0.5, 0.5, 4, "--mu", 0, 10]
    assert (
        run("simulate", "--shape", *shape, *words, "--draws", 300, "--out", tmp_path / "out") == 0
    )
    maps = columns(tmp_path / "out" / "maps.csv")
    assert maps["value1_mean"].min() > 0.3
    assert maps["value2_mean"].min() > 10


@pytest.mark.parametrize(
    ("text", "words", "message"),
    [
        ("x,y,a,b\n1,2,3,4\n2,3,4,5", [], "--value; it has a, b"),
        ("p,q,a\n1,2,3\n2,3,4", [], "--coordinates"),
        ("1,2,3\n2,3,4", [], "could be points or a grid"),
        ("x,y,a\n1,2,3\n2,,4\n3,1,1", [], "line 3: a value with no position"),
        ("x,y,a\n1,2,3\n2,3,4", [], "too few"),
        ("x,y,a\n1,2,3\n2,3,4", ["--cell", 0], "--cell is"),
        (
            "x,a\n" + "".join(f"{i},<{1 + i % 2}\n" for i in range(20)),
            [],
            "all of the values are censored",
        ),
        ("x,a\n1,2\n2,ND\n3,1", [], "line 3: the value is censored and has no limit"),
        ("x,a\n1,2\n2,5..3\n3,1", [], "line 3: the lower limit is above"),
        ("x,a\n1,2\n2,<a\n3,1", [], "line 3: '<a' is not a number"),
        ("x,a,f\n1,2,0\n2,3,7", ["--censored", "f"], "line 3: f is not a flag"),
        ("x,a,c\n1,2,3\n2,,", ["--covariate", "c"], "line 3: the covariate c is missing"),
        ("lon,lat,a\n1,120,3\n2,130,4", [], "latitudes beyond 90"),
        ("x,a\n1,<2\n2,3", ["--ranges", 1], "takes no censored values"),
        (
            "x,a\n" + "".join(f"{i // 2},{i}\n" for i in range(20)),
            ["--noise", 0],
            "so it has noise",
        ),
        ("x,a\n" + "".join(f"{i},5\n" for i in range(40)), [], "constant"),
    ],
)
def test_unusable_data_get_one_line(tmp_path, capsys, text, words, message):
    (tmp_path / "data.csv").write_text(text)
    assert run("fit", tmp_path / "data.csv", "--out", tmp_path / "fit.json", *words) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "fit.json").exists()


@pytest.mark.parametrize("noise", [None, 0])
def test_the_mercer_hall_grain_yields_are_not_declared_skewed(data, noise):
    samples = read_samples(data / "fields" / "mercer.wheat.uniformity.txt", Columns(["grain"]))
    fit = SkewEstimator({"noise": noise}).peak(lay_out(samples, FitOptions())).fit()
    assert fit.shape == (25, 20)
    assert not fit.skewed
    assert fit.intervals["gamma"][0] < 0 < fit.intervals["gamma"][1]
