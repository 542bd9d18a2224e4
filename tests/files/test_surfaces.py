"""Horizons, rasters and tables of points."""

import numpy as np
import pytest
import rasterio
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from bigcsn import InputError
from bigcsn.cli import main
from bigcsn.files.columns import Columns
from bigcsn.files.grid import Grid
from bigcsn.files.horizon import read_horizon
from bigcsn.files.spatial import read_samples
from surface_files import GRIDS, HOLED, TABLES, TIMES, X, Y

LATTICE = np.array([[0, 50], [50, 0], [450_000 - 50 * 201, 6_700_000 - 50 * 101]], float)
GRID = Grid(
    101 + np.arange(5), 201 + np.arange(7), np.dstack([X.T, Y.T]).astype(float), lattice=LATTICE
)
EXPECTED = np.column_stack([X.ravel(), Y.ravel(), np.where(HOLED, np.nan, TIMES).ravel()])


def assert_plane(samples):
    rows = np.column_stack([samples.points.round(3), samples.values])
    np.testing.assert_allclose(rows[np.lexsort(rows.T[1::-1])], EXPECTED)


@pytest.mark.parametrize("form", GRIDS | TABLES)
def test_horizons(tmp_path, form):
    (tmp_path / "top.dat").write_text((GRIDS | TABLES)[form])
    times_ms, picked, _ = read_horizon(tmp_path / "top.dat", GRID, (1800, 2436))
    np.testing.assert_allclose(times_ms, TIMES.T)
    np.testing.assert_array_equal(picked, ~HOLED.T)


def horizon_under(folder, head, values):
    rows = (",".join(map(str, row)) for row in np.c_[X.ravel(), Y.ravel(), values.ravel()])
    (folder / "top.csv").write_text("\n".join([head, *rows]))
    return read_horizon(folder / "top.csv", GRID, (1800, 2436))


@pytest.mark.parametrize("name", ["OWT", "One way time", "Time (ms OWT)"])
def test_a_horizon_in_one_way_time_is_doubled(tmp_path, name):
    times_ms, _, choice = horizon_under(tmp_path, f"x,y,{name}", TIMES / 2)
    np.testing.assert_allclose(times_ms, TIMES.T)
    assert "one-way ms" in choice


@pytest.mark.parametrize("remark", ["Domain: Depth", "Z unit: m", "Z in feet", "Depths in metres"])
def test_a_horizon_whose_header_says_depth_is_refused(tmp_path, remark):
    with pytest.raises(InputError, match="holds no times"):
        horizon_under(tmp_path, f"# {remark}\nx,y,z", TIMES)
    np.testing.assert_allclose(horizon_under(tmp_path, f"# {remark}\nx,y,TWT", TIMES)[0], TIMES.T)


def test_a_horizon_of_another_survey_shows_both_extents(tmp_path):
    (tmp_path / "top.dat").write_text(GRIDS["ESRI"].replace("449975", "549975"))
    with pytest.raises(InputError, match=r"x 450000-450300.*x 550000-550300"):
        read_horizon(tmp_path / "top.dat", GRID, (1800, 2436))


@pytest.mark.parametrize("form", GRIDS)
def test_grids_to_map(tmp_path, form):
    (tmp_path / "grid.asc").write_text(GRIDS[form])
    assert_plane(read_samples(tmp_path / "grid.asc", Columns()))


@pytest.mark.parametrize("order", [("y", "x"), ("x", "y"), ("band", "y", "x")])
def test_rasters_from_xarray(tmp_path, order):
    array = xr.DataArray(np.where(HOLED, np.nan, TIMES), {"x": X[:, 0], "y": Y[0]}, ("x", "y"))
    array = array.expand_dims(band=[1]) if "band" in order else array
    raster = array.transpose(*order).sortby("y", ascending=False).to_dataset(name="top")
    raster.to_zarr(tmp_path / "a.zarr", consolidated=False)
    assert_plane(read_samples(tmp_path / "a.zarr", Columns()))


@pytest.mark.usefixtures("short_chains")
def test_a_geotiff_comes_back_as_one(tmp_path):
    values = np.where(HOLED, -1, TIMES + np.sin(X * Y)).T[::-1]
    place = {"crs": "EPSG:32631", "transform": rasterio.Affine(50, 0, 449_975, 0, -50, 6_700_225)}
    with rasterio.open(
        tmp_path / "a.tif", "w", "GTiff", 7, 5, 1, dtype="float64", nodata=-1, **place
    ) as file:
        file.write(values, 1)
    quickly = "--model", "kriging", "--draws", "4", "--chains", "1"
    assert main(["predict", str(tmp_path / "a.tif"), "--out", str(tmp_path / "out"), *quickly]) == 0
    with rasterio.open(tmp_path / "out" / "maps.tif") as file:
        assert (file.crs, file.transform) == tuple(place.values())
        np.testing.assert_allclose(
            file.read(1 + file.descriptions.index("median")), TIMES.T[::-1], atol=2.5
        )


@given(
    separator=st.sampled_from([",", "\t", ";", "|"]),
    label=st.sampled_from(["P{}", "North field {}", '"Plot, {}"']),
    footer=st.sampled_from([(), ("Total",), ("Grand total",), ("Sum", "Mean"), ("",)]),
    comma=st.booleans(),
    seed=st.integers(0, 9),
)
def test_any_mix_of_point_tables_reads_back(
    tmp_path_factory, separator, label, footer, comma, seed
):
    points = np.random.default_rng(seed).uniform(1, 90, (40, 3)).round(2)
    rows = [(label.format(n), *row) for n, row in enumerate(points)]
    rows += [
        (name, *(points.mean if name == "Mean" else points.sum)(axis=0).round(4)) for name in footer
    ]
    text = "\n".join(separator.join(map(str, row)) for row in [("site name", "x", "y", "v"), *rows])
    path = tmp_path_factory.mktemp("points") / "plots.txt"
    path.write_text(text.replace(".", ",") if comma and separator != "," else text)
    samples = read_samples(path, Columns(["v"]))
    np.testing.assert_array_equal(np.c_[samples.points, samples.values], points)
    assert len(samples.notes) == bool(footer)


@given(
    word=st.sampled_from(["N", "n", "SD", "min", "Max", "mean", "VAR"]),
    marked=st.lists(st.booleans(), min_size=20, max_size=20),
    total=st.booleans(),
)
def test_an_entry_that_reads_like_a_statistic_is_kept(tmp_path_factory, word, marked, total):
    points = np.random.default_rng(0).uniform(1, 90, (20, 3)).round(2)
    rows = [("P", word if one else "Y", *row) for one, row in zip(marked, points, strict=True)]
    rows += [("Total", "", *points.sum(axis=0))] * total
    path = tmp_path_factory.mktemp("points") / "a.csv"
    path.write_text("\n".join(",".join(map(str, row)) for row in [("id", "k", *"xyv"), *rows]))
    np.testing.assert_array_equal(read_samples(path, Columns(["v"])).points, points[:, :2])


def test_a_site_may_be_called_total(tmp_path):
    points = np.random.default_rng(0).uniform(1, 90, (20, 3)).round(2)
    rows = [f"{'Total' if n == 19 else 'Shell'},{x},{y},{v}" for n, (x, y, v) in enumerate(points)]
    (tmp_path / "a.csv").write_text("\n".join(["operator,x,y,v", *rows]))
    assert len(read_samples(tmp_path / "a.csv", Columns()).points) == 20
