"""Other variables and dates on the command line, and scores that match the targets."""

import json

import numpy as np
import pandas as pd
import pytest

import bigcsn
from bigcsn.errors import InputError
from point_files import columns, normal_field, run

pytestmark = pytest.mark.usefixtures("short_chains")
FEW = "--draws", 2, "--chains", 1


def metals(count=70):
    """Lead and zinc share most of their field, and of its large nugget."""
    random = np.random.default_rng(0)
    places = 6 * random.random((count, 2))
    shared, (x, y) = normal_field(places, random, 0.6), places.T
    lead, zinc = np.exp(shared + 0.15 * random.normal(size=(2, count)))
    return pd.DataFrame({"x": x, "y": y, "lead": lead, "zinc": zinc})


def test_other_variables_help_where_they_are_known_and_a_stored_fit_does_the_same(tmp_path, capsys):
    frame = metals()
    frame[:40].to_csv(table := tmp_path / "samples.csv", index=False)
    at = frame[40:].drop(columns="lead")
    at.loc[60:, "zinc"] = np.nan
    at.to_csv(tmp_path / "at.csv", index=False)
    words = "predict", table, "--value", "lead", "--at", tmp_path / "at.csv", *FEW
    assert run(*words, "--with", "zinc", "--out", tmp_path / "a") == 0
    assert "With zinc, the CRPS changes by -" in capsys.readouterr().out
    found = columns(tmp_path / "a" / "points.csv")
    widths = np.log(found["p90"] / found["p10"])
    assert np.std(np.log(found["median"] / frame.lead[40:])[:20]) < 0.4
    assert np.median(widths[:20]) < np.median(widths[20:]) / 2
    fit = tmp_path / "a" / "fit.json"
    assert run(*words, "--fit", fit, "--out", tmp_path / "b") == 0
    np.testing.assert_allclose(columns(tmp_path / "b" / "points.csv")["p90"], found["p90"], 1e-4)
    assert run("simulate", "--fit", fit, *FEW, "--out", tmp_path / "c") == 0
    assert 0.5 < np.median(columns(tmp_path / "c" / "maps.csv")["median"]) < 2


@pytest.mark.slow
def test_presence_may_be_the_value_or_its_companion():
    frame = metals(120).assign(found=lambda frame: 1 * (frame.zinc > 1))
    given, held = frame[:70], frame[70:]
    chance = bigcsn.fit_points(given, "found", others="lead").predict(held)["mean"]
    assert np.mean((chance > 0.5) == held.found) > 0.85
    median = bigcsn.fit_points(given, "lead", others="found").predict(held)["median"]
    assert np.mean((median > 1) == held.found) > 0.85


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ("lead", "--with lead is the value itself"),
        ("copy", "--with copy is a copy"),
        ("flat", "--with flat is constant"),
        ("soil", "soil.* is a category"),
        ("rare", "--with rare has 3 values"),
        ("x", "--with x is a coordinate"),
        ("tin", "tin"),
    ],
)
def test_a_useless_other_variable_is_refused_by_name(other, message):
    frame = metals().assign(copy=lambda frame: frame.lead, flat=2.0, soil=["a", "b"] * 35)
    with pytest.raises(InputError, match=message):
        bigcsn.fit_points(frame.assign(rare=frame.zinc[:3]), "lead", others=[other])


def stations(axes, count=12, days=14):
    """The range is 1,000 m in space and 4 days in time."""
    random = np.random.default_rng(0)
    places = np.repeat(2000 * random.random((count, axes)), days, axis=0)
    day = np.tile(np.arange(days), count)
    frame = pd.DataFrame(dict(zip("xyz", places.T, strict=False)))
    frame["when"] = pd.Timestamp("2024-02-20") + pd.to_timedelta(day, "D")
    return frame.assign(wind=normal_field(np.c_[places / 1000, day / 4], random, 0.02))


@pytest.mark.parametrize("axes", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_dates_are_an_axis_with_a_range_of_their_own(tmp_path, axes):
    frame, names = stations(axes), "xyz"[:axes]
    held = frame[5::9]
    frame.drop(held.index).to_csv(tmp_path / "wind.csv", index=False, date_format="%d/%m/%Y")
    held.to_csv(tmp_path / "at.csv", index=False)
    words = "--coordinates", "when", *names, "--at", tmp_path / "at.csv", "--model", "kriging"
    assert run("predict", tmp_path / "wind.csv", *words, *FEW, "--out", tmp_path) == 0
    found = pd.read_csv(tmp_path / "points.csv", parse_dates=["when"])
    assert found.when.tolist() == held.when.tolist()
    assert np.std(found["mean"] - held.wind.values) < 0.65  # The true model's is about 0.5.
    assert pd.read_csv(tmp_path / "maps.csv").when.iloc[0] == "2024-02-20"
    fit = bigcsn.PointFit.load(tmp_path / "fit.json", frame, coordinates=[*names, "when"])
    assert 2 < fit.parameters.range_when[0] < 8


def test_dates_that_can_be_read_in_two_ways_are_refused():
    frame = stations(2, days=6)
    frame["when"] = (frame.when + pd.Timedelta(days=11)).dt.strftime("%d/%m/%Y")
    with pytest.raises(InputError, match="either the day or the month"):
        bigcsn.fit_points(frame, "wind", coordinates=["x", "y", "when"])


@pytest.mark.parametrize("error", [0, 0.01])
def test_samples_listed_twice_do_not_flatter_the_scores(error):
    once = metals().drop(columns="zinc")
    twice = pd.concat([once, once.assign(lead=once.lead + error * np.sin(once.index))])
    fits = [bigcsn.fit_points(one, model="transformed") for one in (once, twice)]
    assert fits[1].scores.crps.item() == pytest.approx(fits[0].scores.crps.item(), rel=0.15)
    assert "70 places have several samples" in str(fits[1])


def test_targets_far_from_clustered_samples_get_the_scores_of_blocks():
    random = np.random.default_rng(0)
    clusters = np.repeat(12 * random.random((30, 2)), 5, axis=0) + 0.05 * random.random((150, 2))
    places = np.vstack([clusters, 12 * random.random((400, 2))])
    values = normal_field(places, random, 0.02)
    fit = bigcsn.fit_points(clusters, values[:150], model="kriging")
    near, far = fit.validate(clusters + 0.005), fit.validate(places[150:])
    assert (bool(near.blocks), bool(far.blocks)) == (False, True)
    error = np.sqrt(np.mean((fit.predict(places[150:])["mean"].values - values[150:]) ** 2))
    assert far.rmse.item() == pytest.approx(error, rel=0.25)
    assert near.rmse < error / 2


def test_the_fit_is_saved_before_the_maps(tmp_path, monkeypatch):
    def fail(*_):
        raise InputError("no maps")

    monkeypatch.setattr("bigcsn.mapping.writer.write_maps", fail)
    metals().to_csv(table := tmp_path / "samples.csv", index=False)
    assert run("predict", table, "--value", "lead", "--model", "kriging", "--out", tmp_path) != 0
    assert json.loads((tmp_path / "fit.json").read_bytes())["format_version"] == 2
