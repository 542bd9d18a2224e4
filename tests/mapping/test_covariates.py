"""Covariates as they come: categories, codes, skewed numbers and rasters."""

import json

import numpy as np
import pandas as pd
import pytest

import bigcsn
from bigcsn.errors import InputError
from bigcsn.files.rasters.geotiff import write_geotiff
from point_files import columns, normal_field, run

pytestmark = pytest.mark.usefixtures("short_chains")


def samples(count=90, seed=0):
    random = np.random.default_rng(seed)
    places = 10 * random.random((count, 2))
    return pd.DataFrame({"x": places[:, 0], "y": places[:, 1], "v": normal_field(places, random)})


def fitted(frame, *covariates):
    return bigcsn.fit_points(frame, "v", covariates=covariates, model="kriging")


def at_one_place(fit, **covariates):
    return fit.predict(pd.DataFrame({"x": 5.0, "y": 5.0, **covariates}))


@pytest.mark.parametrize(
    "levels",
    [np.array(["clay", "peat", "sand"]), pd.Categorical([1, 2, 3]), np.array([1, 2, 3])],
    ids=["text", "category", "codes"],
)
def test_each_level_gets_its_effect(levels):
    frame, kinds = samples(), np.arange(90) % 3
    frame = frame.assign(soil=levels[kinds], v=frame.v + np.array([0, 3, -1])[kinds])
    means = at_one_place(fitted(frame, "soil"), soil=levels)["mean"].values
    np.testing.assert_allclose(means - means[0], [0, 3, -1], atol=0.5)


def test_a_rare_level_is_shrunk_and_a_new_one_has_a_wider_band():
    frame = samples().assign(soil=["rare", *(f"kind {number % 8}" for number in range(89))])
    frame.loc[0, ["x", "y", "v"]] = 15, 15, 3
    fit = fitted(frame, "soil")
    with pytest.warns(UserWarning, match="No sample has the soil 'new'"):
        usual, rare, _ = at_one_place(fit, soil=["KIND 1", "rare", "new"])["mean"].values
    assert abs(rare - usual) < 1
    frame.v += 3 * (np.arange(90) % 8 % 2)
    with pytest.warns(UserWarning, match="wider band"):
        usual, new = at_one_place(fitted(frame, "soil"), soil=["kind 1", "new"])["sd"].values
    assert new > 1.5 * usual


@pytest.mark.parametrize("form", [np.log, np.positive])
def test_a_skewed_covariate_takes_the_form_that_predicts(form):
    frame = samples().assign(zinc=np.random.default_rng(1).lognormal(size=90))
    frame.v += 2 * form(frame.zinc)
    means = at_one_place(fitted(frame, "zinc"), zinc=(zinc := [1, 0.2, 6]))["mean"].values
    np.testing.assert_allclose(means - means[0], 2 * (form(zinc) - form(1)), rtol=0.15)


def test_collinear_covariates_are_named():
    metres, other = np.random.default_rng(1).normal(size=(2, 90))
    frame = samples().assign(metres=metres, other=other, feet=metres / 0.3048)
    assert "covariates metres, feet are collinear" in str(fitted(frame, "metres", "other", "feet"))


def test_a_raster_gives_the_covariate_in_every_cell(tmp_path, capsys):
    """Its values change from cell to cell, so that they could not have been kriged."""
    heights, frame = np.random.default_rng(1).normal(size=(10, 10)), samples()
    frame[["x", "y"]] = np.floor(frame[["x", "y"]].clip(upper=8.9)) + 0.5
    frame.v = frame.v / 10 + 5 * heights[frame.x.astype(int), frame.y.astype(int)]
    heights[9, 9] = np.nan
    write_geotiff(tmp_path / "height.tif", {"height": heights}, [0.5, 0.5], np.ones(2), "")
    frame.to_csv(table := tmp_path / "samples.csv", index=False)
    words = "--covariate", tmp_path / "height.tif", "--bounds", 0.5, 9.5, 0.5, 9.5, "--draws", 1
    assert run("predict", table, *words, "--model", "kriging", "--out", tmp_path / "a") == 0
    maps = columns(tmp_path / "a" / "maps.csv")
    np.testing.assert_allclose(maps["mean"], 5 * heights.ravel()[:-1], atol=0.5)
    assert "no value in 1 cell" in capsys.readouterr().out
    stored = "--fit", tmp_path / "a" / "fit.json", "--out", tmp_path / "b"
    assert run("predict", table, *stored) != 0
    assert "height" in capsys.readouterr().err
    assert run("predict", table, *stored, *words[:2], "--draws", 1) == 0
    np.testing.assert_allclose(columns(tmp_path / "b" / "maps.csv")["mean"], maps["mean"], 1e-5)


def test_a_fit_file_keeps_the_levels_and_the_transform(tmp_path):
    frame = samples().assign(
        zinc=np.random.default_rng(1).lognormal(size=90), soil=["a", "b", "<c>"] * 30
    )
    frame.v += 2 * np.log(frame.zinc) + (frame.soil == "b")
    fit, at = fitted(frame, "zinc", "soil"), frame[:5].assign(x=3.0)
    fit.save(path := tmp_path / "fit.json")
    again = bigcsn.PointFit.load(path, frame, "v").predict(at)
    np.testing.assert_allclose(again.to_dataarray(), fit.predict(at).to_dataarray(), 1e-6)
    assert json.loads(path.read_bytes())["format_version"] == 3


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (["a"] * 90, "soil is constant"),
        ([f"well {number}" for number in range(90)], "soil has 90 levels"),
        (["a", "b", None] * 30, "the covariate soil is missing"),
        ([*np.arange(89) / 7, "1O.5"], "1O.5"),
    ],
)
def test_bad_covariates_are_refused(column, message):
    with pytest.raises(InputError, match=message):
        fitted(samples().assign(soil=column), "soil")
