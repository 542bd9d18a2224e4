"""Maps over an interval, against sums over the draws."""

import csv
import shutil

import numpy as np
import pytest

import bigcsn
from bigcsn import InputError, volumes
from bigcsn.cli import main
from bigcsn.files.rasters import read_raster
from bigcsn.files.rasters.irap import write_irap
from example_run import NAMES
from results import group, variables

LEVELS = [0.1, 0.5, 0.9]


def test_means_nets_and_totals_are_those_of_the_draws(example, tmp_path):
    lines = np.indices((9, 12)).reshape(2, -1).T + 1
    top_ms = (2150 + 4 * lines[:, 1]).reshape(9, 12)
    np.savetxt(
        tmp_path / "top.txt",
        np.c_[lines, top_ms.ravel()],
        header="inline crossline TWT",
        comments="",
    )
    corners = [
        (400_040, 6_000_010),
        (400_160, 6_000_010),
        (400_160, 6_000_110),
        (400_040, 6_000_110),
    ]
    np.savetxt(tmp_path / "area.txt", corners)
    keys = {"top": tmp_path / "top.txt", "base": 2301, "area": tmp_path / "area.txt"}
    # With no facies, conditions too are taken in the stored draws.
    example = shutil.copytree(
        example, tmp_path / "run", ignore=shutil.ignore_patterns("facies", "*.checkpoints")
    )
    maps = bigcsn.map_interval(example, tmp_path, means=["vp"], nets=["vp_vs < 1.9"], **keys)

    posterior = group(example, "posterior")
    vp, vs, _ = (
        np.exp(variables(posterior).astype(float))
        .reshape(-1, 9, 12, 61, 3)
        .transpose(4, 0, 1, 2, 3)
    )
    times = posterior["time"].values
    inside_ms = np.clip(2301 - (times - 2), 0, 4) * (times > top_ms[..., None])
    mean = (vp * inside_ms).sum(-1) / inside_ms.sum(-1)
    net_m = ((vp / vs < 1.9) * vp * inside_ms).sum(-1) / 2000
    for name, values in (("mean_vp", mean), ("net_vp_vs_below_1.9_m", net_m)):
        np.testing.assert_allclose(
            maps[name], np.quantile(values, LEVELS, axis=0, method="weibull")
        )
        np.testing.assert_allclose(maps[f"{name}_over_area"], values[:, 1:5, 2:7].mean(axis=(1, 2)))
    np.testing.assert_allclose(
        maps["net_vp_vs_below_1.9_m3"], 625 * net_m[:, 1:5, 2:7].sum(axis=(1, 2)), 1e-6
    )

    rows = list(csv.DictReader((tmp_path / "mean_vp.csv").read_text().splitlines()))
    assert [float(rows[14][key]) for key in ("inline", "crossline", "x", "top_ms")] == [
        2,
        3,
        400_050,
        2162,
    ]
    assert float(rows[14]["p90"]) == pytest.approx(maps["mean_vp"].values[2, 1, 2])
    np.testing.assert_allclose(
        read_raster(tmp_path / "mean_vp_p10.irap").values.T, maps["mean_vp"][0], 1e-6
    )


def test_a_facies_net_has_its_probabilities_mean_in_any_blocks(
    example, tmp_path, monkeypatch, capsys
):
    whole = bigcsn.map_interval(example, tmp_path)
    expected = 4 * group(example, "facies")["probability"].values[0].sum(axis=-1)
    totals = whole["net_shale_ms_over_area"].values
    assert totals.mean() == pytest.approx(expected.mean(), abs=4 * totals.std() / 10)
    monkeypatch.setattr(volumes, "BLOCK_TRACES", 25)
    np.testing.assert_allclose(
        bigcsn.map_interval(example, tmp_path)["net_shale_m"], whole["net_shale_m"]
    )
    assert (
        main(["map", str(example), "--net", NAMES[1], "--top", "2000", "--out", str(tmp_path)]) == 0
    )
    said = capsys.readouterr()
    assert "net_sand_script_b_x_b_m3" in said.out
    assert "leaves the inverted window in 100%" in said.err


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"nets": ["gravel"]}, "no such facies"),
        ({"means": ["phi"]}, "property is 'phi'"),
        ({"top": 2300, "base": 2200}, "swap them"),
        ({"top": 100, "base": 200}, "nothing of the window"),
        ({"top": float("nan")}, "give a two-way time"),
    ],
)
def test_bad_requests_write_nothing(example, tmp_path, keys, said):
    with pytest.raises(InputError, match=said):
        bigcsn.map_interval(example, tmp_path / "out", **keys)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "steps", [[[0, 25], [12.5, 0]], [[15, 20], [20, -15]], [[15, 20], [-40, 30]]]
)
def test_an_irap_grid_has_each_value_at_its_place_whatever_the_surveys_hand(tmp_path, steps):
    places = [4e5, 6e6] + np.moveaxis(np.indices((4, 7)), 0, -1) @ np.array(steps, float)
    values = np.arange(28.0).reshape(4, 7)
    write_irap(tmp_path / "map.irap", values, places)
    rows = read_raster(tmp_path / "map.irap").table(tmp_path).values
    np.testing.assert_allclose(
        rows[np.argsort(rows[:, 2]), :2], places.reshape(-1, 2), rtol=0, atol=0.01
    )
