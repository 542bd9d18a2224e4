"""A small reservoir from files to volumes: its earths agree with themselves, the wells and the seismic."""

import csv
import json
import shutil
import warnings
from dataclasses import replace

import lasio
import numpy as np
import pytest
import xarray as xr

import bigcsn
from bigcsn import InputError
from bigcsn.cli import main
from bigcsn.inversion.export import stored_earth
from bigcsn.inversion.read.from_files import read_files
from common.reservoir import BIN_M, ELEVATION_M, FACIES, ORIGIN, Reservoir, write_survey
from common.reservoir_scores import realism
from results import exported, group

SMALL = Reservoir(((3, 3, 0), (10, 13, 0), (11, 1, 9)), 5, (14, 16), 60, sand_share=0.4, belts=True)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def invert(project, out, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return bigcsn.invert(project, out, **{"prior": "gaussian", "draws": 0} | options)


def changed(folder, *pairs, more=""):
    text = (folder / "rock.toml").read_text()
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new)
    (folder / "changed.toml").write_text(text + more)
    return folder / "changed.toml"


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def log_of(survey, well):
    las = lasio.read(survey / f"{well}.las")
    return (
        las.index,
        las["FACIES"],
        {row["top"]: float(row["MD (m)"]) for row in rows(survey / f"{well}_tops.csv")},
    )


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    write_survey(SMALL, folder := tmp_path_factory.mktemp("reservoir"))
    invert(folder / "rock.toml", folder / "run")
    return folder


@pytest.fixture(scope="module")
def truth(survey):
    return dict(np.load(survey / "truth.npz"))


@pytest.fixture(scope="module")
def maps(survey):
    (survey / "areas.csv").write_text(
        "name,inline,crossline\n"
        + "".join(
            f"{name},{i},{j + shift}\n"
            for name, shift in (("=W", 0), ("E", 8))
            for i, j in ((0, 0.5), (0, 8.5), (20, 8.5), (20, 0.5))
        )
    )
    asked = {
        "nets": [*FACIES, "porosity > 0.15"],
        "means": ["porosity"],
        "depths": [survey / "top.csv", "Lower"],
    }
    ends = {"top": survey / "top.csv", "base": survey / "base.csv", "area": survey / "areas.csv"}
    return bigcsn.map_interval(survey / "run", in_place=True, volume_factor=1.25, **asked, **ends)


def test_rock_is_stored_as_the_summary_is_and_scored_blind(survey, truth):
    rock = group(survey / "run", "rock")
    summary = json.loads((survey / "run" / "summary.json").read_text())
    for name in ("porosity", "water_saturation"):
        assert rock[name].sizes == group(survey / "run", "summary")["log_vp"].sizes
        assert 0 <= rock[name][:5].min() <= rock[name][:5].max() <= 1
    mean, porosity = rock["porosity"].sel(statistic="mean").values, truth["porosity"]
    assert 1 - np.mean((mean - porosity) ** 2) / porosity.var() > 0.6
    np.testing.assert_allclose(mean[3, 3], rock["porosity_log"][0], atol=0.004)
    assert summary["verdict"]["porosity"]["answer"] == "yes"
    assert [zone["name"] for zone in summary["rock"]["zones"]] == [
        "above top",
        "top",
        "Barrier",
        "Lower",
        "base",
    ]
    sand = [zone["proportions"][1] for zone in summary["rock"]["zones"]]
    assert max(sand[0], sand[4]) < 0.1 < 0.25 < min(sand[1], sand[3])
    low, _, high = summary["rock"]["contacts"][0]["depth_m"]
    assert low - 3 < truth["contact_m"][0, 0] < high + 3
    assert len(bigcsn.plot(survey / "run", "rock").axes) == 8


def test_an_earth_agrees_with_itself_and_is_the_same_in_any_blocks(survey, monkeypatch):
    files = exported(survey / "run", realizations=[4])
    names = (
        "vp",
        "density",
        "porosity",
        "water_saturation",
        "depth",
        *(f"facies_{n.replace(' ', '_')}" for n in FACIES),
    )
    vp, density, porosity, water, depth_m, *facies = (
        files[f"{name}_realization_4"] for name in names
    )
    np.testing.assert_allclose(sum(facies), 1, atol=1e-5)
    # Checkshots stretch the sonic's depths by a little.
    assert np.median(np.abs(np.diff(depth_m) / ((vp[:, 1:] + vp[:, :-1]) / 1000) - 1)) < 0.005
    assert depth_m[facies[2] > 0.01].max() < depth_m[facies[1] > 0.01].min() + 7
    assert water[facies[2] > 0.9].max() < 0.7 < 0.97 < water[facies[2] < 1e-4].min()
    assert np.corrcoef(porosity.ravel(), (facies[1] + facies[2]).ravel())[0, 1] > 0.95
    sand = facies[1] > 0.95
    assert np.corrcoef(porosity[sand], density[sand])[0, 1] < -0.6
    monkeypatch.setattr(stored_earth, "_VALUES_AT_ONCE", 8000)
    again = exported(survey / "run", realizations=[2, 4])
    for name in names:
        np.testing.assert_allclose(
            again[f"{name}_realization_4"], files[f"{name}_realization_4"], 2e-4, 2e-3
        )
    assert np.abs(again["porosity_realization_2"] - porosity).max() > 0.1


def test_an_earth_fits_the_seismic_as_the_true_one_does_and_follows_the_layers(survey, truth):
    misfit, along, level = realism(survey / "run", truth)
    assert 0.7 < misfit < 1.3
    assert along > level + 0.1


@pytest.mark.parametrize("well", [0, 1])
def test_at_a_well_nets_and_tops_are_the_logs(survey, maps, well):
    measured_m, codes, tops = log_of(survey, f"W{well + 1}")
    at = (slice(None), *SMALL.wells[well][:2])
    inside = (measured_m > tops["Upper"]) & (measured_m < tops["Floor"])
    for code, name in ((2, "brine"), (3, "oil")):
        low, _, high = maps[f"net_{name}_sand_m"].values[at]
        assert high - low < 2
        assert low - 0.5 < 0.3 * np.sum(codes[inside] == code) < high + 0.5
    for name, top in (("top", "Upper"), ("Lower", "Lower")):
        np.testing.assert_allclose(
            maps[f"depth_{name}"].values[at], tops[top] - ELEVATION_M, atol=1
        )
    assert np.ptp(maps["depth_top"].values, axis=0).max() > 3


def test_volumes_add_up_over_zones_polygons_and_doubts(survey, maps, truth):
    totals, parts = maps["in_place_m3"].values, maps["in_place_parts"]
    assert 0.7 < np.median(totals) / truth["oil_m3"] < 1.3
    np.testing.assert_allclose(parts.sel(zone="all", area="all"), totals, 1e-4)
    np.testing.assert_allclose(
        parts.sel(area=["=W", "E"]).sum("area"), parts.sel(area="all"), 1e-6, 1e-3
    )
    assert (
        parts.sel(zone="top", area="all").mean() > 10 * parts.sel(zone="Barrier", area="all").mean()
    )
    np.testing.assert_allclose(maps["in_place_sm3"], totals / 1.25)
    sds = maps["in_place_doubts"]
    assert (sds > 0).all()
    assert np.hypot.reduce(sds.values) == pytest.approx(totals.std(), rel=0.2)
    folder = survey / "run" / "maps"
    np.testing.assert_allclose(
        np.loadtxt(folder / "in_place_m3.csv", delimiter=",", skiprows=1)[:, 1], totals
    )
    assert "'=W" in [row["area"] for row in rows(folder / "in_place_parts.csv")]
    assert not list(folder.glob("*.WARNING.txt"))


@pytest.mark.parametrize("ending", ["grdecl", "roff"])
@pytest.mark.slow
def test_a_geomodel_read_by_another_library_holds_that_earths_volume(
    survey, maps, tmp_path, ending
):
    paths = bigcsn.export(survey / "run", geomodel=tmp_path / f"grid.{ending}", realizations=[0, 7])
    if ending == "grdecl":
        from resdata.grid import Grid

        grid, text = Grid.load_from_grdecl(str(paths[1])), paths[1].read_text()
        size = grid.get_global_size()
        bulk = np.array(
            [grid.cell_volume(global_index=i) * grid.active(global_index=i) for i in range(size)]
        )
        porosity, water = (
            np.array(text.split(f"{key}\n")[1].split("/")[0].split(), float)
            for key in ("PORO", "SWAT")
        )
        x, y, z = grid.get_xyz(ijk=(3, 3, 0))
        assert (x, y) == pytest.approx(np.add(ORIGIN, 3 * BIN_M))
        assert z == pytest.approx(maps["depth_top"].values[1, 3, 3] + 3, abs=4)
    else:
        import xtgeo  # The file is put together by roffio.

        bulk = xtgeo.grid_from_file(paths[1]).get_bulk_volume().values.filled(0)
        porosity, water, facies = (
            xtgeo.gridproperty_from_file(paths[1], name=key) for key in ("PORO", "SWAT", "FACIES")
        )
        porosity, water = porosity.values, water.values
        assert facies.codes == dict(enumerate(FACIES, start=1))
    assert np.sum(bulk * porosity * (1 - water)) == pytest.approx(
        maps["in_place_m3"].values[7], rel=0.02
    )


def test_a_prognosis_down_a_deviated_well_gives_that_well(survey, tmp_path, capsys):
    (inline, _, _), (measured_m, codes, tops) = SMALL.wells[2], log_of(survey, "W3")
    x = read_files(survey / "rock.toml").given.wells[2].x
    words = ["--head", str(x), str(ORIGIN[1] + BIN_M * inline), "--elevation-m", str(ELEVATION_M)]
    words += ["--path", str(survey / "W3_path.csv"), "--out", str(tmp_path), "--realizations", "30"]
    assert main(["prognosis", str(survey / "run"), *words]) == 0
    assert "net pay" in capsys.readouterr().out
    found = {row["top"]: float(row["md_median_m"]) for row in rows(tmp_path / "W3_path_tops.csv")}
    np.testing.assert_allclose(
        [found[key] for key in ("top", "Barrier", "Lower", "base")], [*tops.values()], atol=1.5
    )
    nets = {row["net"]: float(row["md_median_m"]) for row in rows(tmp_path / "W3_path_nets.csv")}
    assert nets["pay"] == nets["oil sand"]
    assert nets["brine sand"] + nets["pay"] == pytest.approx(
        np.diff(measured_m).mean() * np.isin(codes, [2, 3]).sum(), abs=3
    )
    las, log = lasio.read(tmp_path / "W3_path_logs.las"), lasio.read(survey / "W3.las")
    assert (
        np.nanmedian(
            np.abs(las["POROSITY_MEDIAN"] - np.interp(las.index, measured_m, log["PHIE"] / 100))
        )
        < 0.01
    )
    assert (tmp_path / "W3_path_plan.png").stat().st_size > 20_000


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("X,Y,TVDSS\n400000,6000000,0\n400000,6000000,3000\n", "is off the survey"),
        ("inline,crossline,TVDSS\n5,5,0\n5,5,900\n", "outside the inverted window"),
        ("MD,INC,AZI\n0,0,0\n3000,0,0\n", "give the wellhead"),
    ],
)
def test_a_path_that_meets_nothing_says_why(survey, tmp_path, text, said):
    (tmp_path / "path.csv").write_text(text)
    with pytest.raises(InputError, match=said):
        bigcsn.prognosis(survey / "run", tmp_path / "path.csv", tmp_path / "out", realizations=2)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("pair", "more", "said"),
    [
        (('"PHIE"', '"PHIX"'), "", "no well has values in a curve called 'PHIX'"),
        (
            ('"W2_tops.csv"', "{ Lower = 2270, Barrier = 2300 }"),
            "",
            "'Barrier' is above 'Lower' in well 'W.', and below it in 'W2'",
        ),
        (("synthetic = true", 'layers.tops = ["Hugin"]'), "", "layers.tops has 'Hugin'"),
        (
            ("", ""),
            "contacts = { depth_m = 7500 }",
            r"contacts\[1\].depth_m is 7500, outside the window's",
        ),
        (("", ""), 'contacts = { zones = "Hugin" }', "named for the surface on top of it"),
        (("", ""), 'hydrocarbon = "steam"', 'give "oil", "gas"'),
    ],
)
def test_what_is_amiss_in_the_keys_is_said(survey, pair, more, said):
    with pytest.raises(InputError, match=said):
        read_files(changed(survey, pair, more=more))


def test_init_finds_tops_and_rock_curves(survey, tmp_path):
    folder = shutil.copytree(
        survey, tmp_path / "files", ignore=shutil.ignore_patterns("run", "*.toml")
    )
    assert main(["init", str(folder)]) == 0
    text = (folder / "project.toml").read_text()
    for line in ('tops = "W2_tops.csv"', 'porosity = "PHIE"', 'water_saturation = "SW"'):
        assert line in text


@pytest.mark.slow
def test_a_lone_wet_well_gets_its_oil_from_gassmann_and_every_volume_says_it_is_untested(tmp_path):
    made = write_survey(
        replace(SMALL, wells=SMALL.wells[:1], step_m=0), folder := tmp_path / "survey"
    )
    las = lasio.read(folder / "W1.las")
    oil = las["FACIES"] == 3
    deepest = las.index[oil].max()
    effect = [
        np.log(las[key][oil].mean() / las[key][las["FACIES"] == 2].mean()) for key in ("VP", "RHOB")
    ]
    las.set_data(las.data[las.index > deepest])
    las.write(str(folder / "W1.las"))
    more = f"contacts = {{ depth_m = {-made['contact_m'][0, 0]}, sd_m = 5 }}\n"
    summary = invert(changed(folder, more=more), tmp_path / "run", prior="skew")
    sand = summary["rock"]["rocks"][1]
    assert max(effect) < 0
    assert -0.1 < sand["fluid_effect"][0] < -0.01
    assert sand["fluid_effect"][2] == pytest.approx(-0.018, abs=0.006)
    with pytest.warns(UserWarning, match="blind test has not tested") as said:
        found = bigcsn.map_interval(
            tmp_path / "run", nets=["oil sand"], depths=[2100], in_place=True
        )
    assert len(said) == 2
    assert found["in_place_doubts"].sel(doubt="contact") > 0.02 * found["in_place_m3"].mean()
    assert found["net_oil_sand_m"].sel(statistic="median").max() > 5
    notes = sorted(path.name for path in (tmp_path / "run" / "maps").glob("*.WARNING.txt"))
    names = "in_place_m", "in_place_m3", *(f"net_oil_sand_{unit}" for unit in ("m", "m3", "ms"))
    assert notes == [f"{name}.WARNING.txt" for name in names]
    with pytest.warns(UserWarning, match="has not tested the porosity"):
        path, *_ = bigcsn.export(tmp_path / "run", properties=["porosity"], formats=["segy"])
    assert "WARNING: The blind test has not" in path.read_bytes()[:3200].decode("cp500")


@pytest.mark.slow
def test_compartments_have_their_own_contacts_and_without_them_none_is_flat(tmp_path):
    wells = (3, 3, 0), (9, 5, 0), (4, 11, 0), (10, 13, 0)
    made = write_survey(
        replace(SMALL, wells=wells, step_m=70, sand_share=0.55), folder := tmp_path / "survey"
    )
    (folder / "west.csv").write_text("inline,crossline\n0,0\n0,8.5\n20,8.5\n20,0\n")
    summary = invert(changed(folder, ("tops = ", "# tops = ")), tmp_path / "run")
    assert not summary["rock"]["contacts"]
    assert "No flat contact suits" in " ".join(summary["warnings"])
    summary = invert(
        changed(folder, more='contacts = { area = "west.csv" }\n'), tmp_path / "run", resume=True
    )
    for contact, depth_m in zip(
        summary["rock"]["contacts"], made["contact_m"][0, [0, -1]], strict=True
    ):
        assert contact["depth_m"][0] - 3 < depth_m < contact["depth_m"][2] + 3


@pytest.mark.slow
def test_wells_off_the_survey_teach_facies_by_cut_offs_and_rock(survey, truth, tmp_path):
    own = '[[wells]]\ncurves = { porosity = "none", water_saturation = "none", facies = "none" }'
    cutoffs = 'cutoffs = { sand = "porosity > 0.08", other = "else" }\n#'
    more = "".join(f'[[rock.wells]]\nname = "far {n}"\nlogs = "W{n}.las"\n' for n in (1, 2))
    project = changed(survey, ("[[wells]]", own), ('curve = "FACIES"\n', cutoffs), more=more)
    summary = invert(project, tmp_path / "run")
    assert summary["verdict"]["porosity"]["answer"] == "untested"
    mean, porosity = group(tmp_path / "run", "rock")["porosity"].values[0], truth["porosity"]
    assert 1 - np.mean((mean - porosity) ** 2) / porosity.var() > 0.4


def test_with_no_facies_or_rock_there_is_depth_and_nothing_else(survey, tmp_path, no_report):
    invert(survey / "plain.toml", tmp_path)
    found = bigcsn.map_interval(tmp_path, depths=["Upper"], realizations=20)
    assert found["depth_Upper"].values[1, 3, 3] == pytest.approx(
        log_of(survey, "W1")[2]["Upper"] - ELEVATION_M, abs=1
    )
    assert set(xr.open_datatree(tmp_path / "posterior.zarr", engine="zarr")["earth"].data_vars) == {
        "model"
    }
    for keys, said in (
        ({"in_place": True}, r"in_place needs porosity; set rock\.porosity"),
        ({"nets": ["porosity > 15"]}, "is a fraction"),
        ({"depths": ["Hugin"]}, "no such file or surface"),
        ({"means": ["vp"], "volume_factor": 1.2}, "add in_place"),
    ):
        with pytest.raises(InputError, match=said):
            bigcsn.map_interval(tmp_path, **keys)
