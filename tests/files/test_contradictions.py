"""A unit, a scalar or a north that a file omits or contradicts; and a well's logs in several files."""

import tomllib
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bigcsn import avo
from bigcsn.cli import main
from bigcsn.errors import InputError
from bigcsn.files.deviation import read_deviation
from bigcsn.files.las import read_curves
from bigcsn.files.logs import read_logs
from bigcsn.files.project import Curves, HeaderBytes, Overrides, Units
from bigcsn.files.segy import SegyFile
from bigcsn.files.segy.samples import IBM
from bigcsn.inversion.read.from_files import read_files
from raw_segy import Form, geometry, seismic
from synthetic_files import Synthetic, position, write_table

FOOT, SHAPE = 0.3048, (5, 6)
DEPTHS = 2000 + 0.5 * np.arange(200)
VP, DENSITY = np.round(
    np.random.default_rng(0).normal([[3000], [2.3]], [[99], [0.03]], (2, 200)), 3
)


def stack(folder, words=None, bin_size=25, **form):
    usual, places = geometry(SHAPE)
    places = places[0, 0] + (places - places[0, 0]) * bin_size / 25
    usual |= {181 + 4 * axis: ("i4", np.rint(100 * places[..., axis]).ravel()) for axis in (0, 1)}
    path = Form(**form).write(
        folder / "a.sgy", seismic(SHAPE).reshape(-1, 64), usual | (words or {})
    )
    return path, places


@pytest.mark.parametrize(
    ("flag", "text", "bin_size", "feet", "warned"),
    [
        (0, "XY UNITS: FEET", 25, True, False),
        (0, "PROJECTION: NAD27 TEXAS STATE PLANE, US SURVEY FEET", 100, True, False),
        (0, "BIN SIZE 82.5 X 82.5 FT", 82.5, True, False),
        (0, "", 110, True, True),
        (1, "COORDINATE UNITS: FT", 82.5, True, True),
        (1, "COORDINATE UNITS: FT", 25, False, True),
        (1, "", 55, False, True),
        (2, "", 25, True, False),
        (0, "VELOCITY UNITS: FT/S    DATUM ELEVATION UNITS: FEET", 25, False, False),
        (1, "XY UNITS: METRES", 12.5, False, False),
    ],
)
def test_the_maps_unit_is_weighed(tmp_path, flag, text, bin_size, feet, warned):
    path, _ = stack(tmp_path, bin_size=bin_size, text=text, binary={3255: ("H", flag)})
    file, stated = SegyFile(path), SegyFile(path, None, Overrides(coordinate_unit="m"))
    assert file.grid().spacing_m == pytest.approx(bin_size * (FOOT if feet else 1), rel=1e-3)
    assert ["coordinate_unit" in one for one in file.warnings] == [True] * warned
    assert (stated.grid().unit_m, stated.warnings) == (1, [])


@pytest.mark.parametrize("scalar", [0, 1, 100, -10])
def test_a_scalar_that_leaves_every_map_is_replaced(tmp_path, scalar):
    path, places = stack(tmp_path, {71: ("i2", scalar)})
    file = SegyFile(path)
    np.testing.assert_allclose(file.grid().coordinates, places)
    assert "with the scalar -100" in file.notes[0]


def test_implausible_bins_get_a_warning_and_a_key(tmp_path):
    path, places = stack(tmp_path, {71: ("i2", -10_000), 89: ("i2", 2)})
    assert not SegyFile(path).grid().has_coordinates
    assert "0.25 by 0.25 metres apart" in SegyFile(path, HeaderBytes(x=181)).warnings[0]
    file = SegyFile(path, HeaderBytes(x=181, scalar=-100))
    np.testing.assert_allclose(file.grid().coordinates, places)


@given(st.integers(0, 1), st.integers(40, 90), st.integers(0, 2**24 - 1))
def test_an_ibm_float_need_not_be_normalised(sign, exponent, fraction):
    raw = np.array([[sign << 31 | exponent << 24 | fraction]], ">u4").view(np.uint8)
    assert IBM.decode(raw, ">").item() == (-1) ** sign * fraction / 2**24 * 16.0 ** (exponent - 64)


def test_depth_is_known_by_its_code_and_not_by_the_waters(tmp_path):
    assert "code 25" in SegyFile(stack(tmp_path, {29: ("i2", 25)}, revision=2)[0]).sign_of_depth
    assert SegyFile(stack(tmp_path, text="WATER DEPTH MIN 80")[0]).sign_of_depth is None
    assert "DEPTH MIN" in SegyFile(stack(tmp_path, text="DEPTH MIN: 80")[0]).sign_of_depth


@pytest.mark.parametrize(
    ("text", "depth"),
    [
        ("SAMPLE INTERVAL (M): 4", True),
        ("SAMPLE INCREMENT IN FEET: 4", True),
        ("VERTICAL AXIS: DEPTH", True),
        ("SAMPLE INTERVAL (MS): 4", False),
        ("SAMPLE RATE 4 M SEC", False),
        ("PRESTACK DEPTH MIGRATION, STRETCHED TO TIME", False),
    ],
)
def test_depth_is_known_by_a_text_headers_words(tmp_path, text, depth):
    assert bool(SegyFile(stack(tmp_path, text=text)[0]).sign_of_depth) == depth


def las(path, curves, *header):
    lines = ["~Version", "VERS. 2.0 :", "~Well", "WELL. K-7 :", *header, "~Curve", *curves, "~A"]
    rows = (" ".join(map(str, row)) for row in zip(*curves.values(), strict=True))
    path.write_text("\n".join([*lines, *rows]))
    return path


def logs(files, **units):
    return read_logs(files, Curves(), Units(**units), clean=False)


@pytest.mark.parametrize(
    ("depth", "header", "size", "elevation_m", "warned"),
    [
        ("DEPT.F :", ["EKB. 82 :"], FOOT, 24.99, False),
        ("DEPT. : Depth in feet", ["EKB. 82 : Kelly bushing (m)"], FOOT, 82, False),
        ("DEPT.F :", ["EKB. 1,234.5 ft :"], FOOT, 376.28, False),
        ("DEPT.M :", ["EKB. 25,4 m :"], 1, 25.4, False),
        ("DEPT.M :", ["EKB. 82 ft :"], 1, 24.99, False),
        ("DEPT. :", ["STRT.FT 2000 :", "EKB.M 82 :"], FOOT, 82, False),
        ("DEPT.M : Depth (ft)", ["EKB. 82 :"], 1, 82, True),
        ("DEPT.F :", ["STRT.M 2000 :"], FOOT, None, True),
    ],
)
def test_a_wells_units_come_from_all_its_header(tmp_path, depth, header, size, elevation_m, warned):
    path = las(tmp_path / "a.las", {depth: DEPTHS, "DT. : Sonic, us/m": 1e6 / VP}, *header)
    found = logs(path)
    np.testing.assert_allclose(np.c_[found.depths_m, found.values[:, 0]], np.c_[size * DEPTHS, VP])
    assert (found.elevation_m, len(found.warnings)) == (elevation_m, warned)
    assert not logs(path, depth="m").warnings


def test_a_tools_length_is_no_unit(tmp_path):
    curves = {"DEPT.M : 1 Depth at 0.5 ft steps": DEPTHS, "DT. : Sonic (8 feet)": 304_800 / VP}
    found = logs(las(tmp_path / "a.las", curves))
    np.testing.assert_allclose(found.values[:, 0], VP)
    assert not found.warnings


def test_a_description_says_that_depth_is_vertical(tmp_path):
    assert (
        logs(
            las(tmp_path / "a.las", {"DEPT.M : True vertical depth": DEPTHS, "VP.M/S :": VP})
        ).datum
        == "tvd"
    )


def test_a_set_of_las_3_needs_no_data_in_its_title(tmp_path):
    path = las(tmp_path / "a.las", {"DEPT.M :": DEPTHS, "VP.M/S :": VP})
    more = "\n~Inclinometry_Definition\nMD.M :\nINC.DEG :\nAZI.DEG :\n"
    path.write_text(
        f"{path.read_text()}{more}~Inclinometry | Inclinometry_Definition\n0 0 0\n900 9 45\n"
    )
    assert read_deviation(path, "m").stations.tolist() == [[0, 0, 0], [900, 9, 45]]
    assert read_curves(path).names == ("DEPT", "VP")


def test_curves_and_runs_in_several_files_are_one_log(tmp_path):
    upper = las(tmp_path / "upper.las", {"DEPT.M :": DEPTHS[:120], "VP.M/S :": VP[:120]})
    lower = las(tmp_path / "lower.las", {"DEPT.M :": DEPTHS[100:], "VP.M/S :": VP[100:]})
    density = las(
        tmp_path / "rho.las", {"MD.FT :": DEPTHS[::-1] / FOOT, "RHOB.G/C3 :": DENSITY[::-1]}
    )
    found = logs([upper, lower, density])
    np.testing.assert_allclose(
        np.c_[found.depths_m, found.values[:, ::2]][:200], np.c_[DEPTHS, VP, DENSITY]
    )
    other = las(tmp_path / "other.las", {"DEPT.M :": DEPTHS, "VP.KM/S :": VP / 1000})
    with pytest.raises(InputError, match=r"other\.las: VP is in KM/S here"):
        logs([upper, other])


def test_init_gathers_a_wells_files(tmp_path):
    stack(tmp_path)
    times = 1900 + np.cumsum(1000 / VP)
    las(tmp_path / "sonic.las", {"DEPT.M :": DEPTHS, "VP.M/S :": VP, "TWT.MS :": times})
    las(
        tmp_path / "nuclear.las",
        {"DEPT.M :": DEPTHS, "RHOB.G/C3 :": DENSITY, "PHIE. :": 2.5 - DENSITY},
    )
    las(tmp_path / "spare.las", {"DEPT.M :": DEPTHS, "VP.M/S :": VP})
    (tmp_path / "heads.csv").write_text(
        "well,x,y,KB (ft)\nK-7,450035,6700005,100\nK-8,450070,6700010,90"
    )
    assert main(["init", str(tmp_path)]) == 0
    project = tomllib.loads((tmp_path / "project.toml").read_text())
    assert project["wells"][0]["logs"][1:] == ["nuclear.las"]
    assert (project["rock"]["porosity"], project["wells"][0]["elevation_m"]) == ("PHIE", 30.48)


def slanted(path, azimuth, placed=True, unit="m"):
    """A straight hole at 30 degrees, due east on the map."""
    along = np.arange(0, 3001, 100.0)
    columns = {"MD": along, "INCL": 30 + 0 * along, "AZIM_TN": azimuth + 0 * along}
    x, y = position(1, 1)
    east = along / 2 / (FOOT if unit == "ft" else 1)
    places = {f"X ({unit})": x + east, f"Y ({unit})": y + 0 * along, "TVD": along * 0.75**0.5}
    return write_table(path, columns | (places if placed else {}))


@pytest.mark.parametrize("turn", [0, 2.5, -12])
def test_azimuths_are_turned_to_the_files_own_positions(tmp_path, turn):
    path = read_deviation(slanted(tmp_path / "a.csv", 90 + turn), "m")
    np.testing.assert_allclose(path.offsets(np.array([3000.0]))[0, :2], [1500, 0], atol=0.1)
    assert ("turned" in path.choice, path.warnings) == (turn != 0, [])


def test_azimuths_that_cannot_be_settled_get_a_warning(tmp_path):
    assert "disagree by 2,121 m" in read_deviation(slanted(tmp_path / "a.csv", 0), "m").warnings[0]
    assert "true north" in read_deviation(slanted(tmp_path / "a.csv", 90, False), "m").warnings[0]


def test_a_project_warns_of_a_path_in_another_unit_and_of_one_file_as_two_stacks(tmp_path):
    made = Synthetic.make(tmp_path)
    along, (x, y) = np.arange(0, 3001, 100.0), position(1, 1)
    write_table(
        tmp_path / "path.csv",
        {"MD": along, "TVD": along, "X (ft)": x + 0 * along, "Y (ft)": y + 0 * along},
    )
    (tmp_path / "34.sgy").write_bytes((tmp_path / "10.sgy").read_bytes())
    said = " ".join(read_files(made.project(made.well(1, 1, deviation="path.csv"))).warnings)
    assert "10.sgy and 34.sgy hold the same traces" in said
    assert "the path's x and y are in feet" in said


def naming(path, well, columns, *, in_column=False):
    """Write a table that names its well, if it has one, in a column or above the header."""
    header, *rows = write_table(path, columns).read_text().splitlines()
    if well and in_column:
        header, rows = f"WELL,{header}", [f"{well},{row}" for row in rows]
    elif well:
        header = f"# Well name: {well}\n{header}"
    path.write_text("\n".join([header, *rows]))
    return path


SHOTS = {"MD": DEPTHS, "TWT": 1900 + np.cumsum(1000 / VP)}
UPRIGHT = {"MD": [0, 3000], "INC": [0, 0], "AZI": [0, 0]}


@given(
    st.integers(1, 9),
    st.sampled_from(["time_depth", "deviation"]),
    st.sampled_from(["F-{}", "15/9-F-{}", "NO 15/9-F-0{}", "f_{}", "F{}", "UNKNOWN", ""]),
    st.sampled_from(["F-1{}", "15/9-F-{} A", "G-{}", None, None]),
    st.booleans(),
)
def test_another_wells_file_is_read_with_a_warning(
    tmp_path_factory, number, key, spelling, other, in_column
):
    folder, name = tmp_path_factory.mktemp("a"), (other or spelling).format(number)
    own = naming(folder / "logs.csv", f"15/9-F-{number}", SHOTS | {"VP": VP, "RHOB": DENSITY})
    columns = SHOTS if key == "time_depth" else UPRIGHT
    keys = {key: naming(folder / "b.csv", name, columns, in_column=in_column), "name": "Discovery"}
    with warnings.catch_warnings(record=True, action="always") as said:
        np.testing.assert_allclose(avo.read_well(own, **keys)[0], SHOTS["TWT"], atol=0.02)
        avo.read_well(own, **keys, alias=name or None)
    expected = f"b.csv says that it is of well {name!r}"
    assert [expected in str(one.message) for one in said] == [True] * bool(other)


def test_a_project_warns_of_logs_that_name_another_of_its_wells(tmp_path):
    made = Synthetic.make(tmp_path)
    wells = made.well(1, 1), made.well(2, 3, name="K-7")
    for well in wells:
        path = tmp_path / well["logs"]
        path.write_text(f"# Well: W11\n{path.read_text()}")
    las(tmp_path / "far.las", {"DEPT.M : Depth (ft)": DEPTHS, "VP.M/S :": VP})
    rock = {"wells": [{"name": "far", "logs": "far.las"}]}
    said = [one for one in read_files(made.project(*wells, rock=rock)).warnings if "At well" in one]
    assert [one.split("'")[1] for one in said] == ["K-7", "far", "far"]
    assert "well23.csv says that it is of well 'W11'" in said[0]
    assert "far.las says that it is of well 'K-7'" in said[2]


def test_the_readers_on_arrays_pass_their_doubts_on(tmp_path):
    path, _ = stack(tmp_path, bin_size=110, binary={3255: ("H", 0)})
    with pytest.warns(UserWarning, match="coordinate_unit"):
        avo.read_seismic([{"file": path, "angle": 10}])
    curves = {"DEPT.M : Depth (ft)": DEPTHS, "VP.M/S :": VP, "TWT.MS :": SHOTS["TWT"]}
    with pytest.warns(UserWarning, match="units.depth"):
        avo.read_well(las(tmp_path / "a.las", curves))
