"""Logs, checkshots and paths as other programs write them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bigcsn import InputError, avo
from bigcsn.files.deviation import read_deviation
from bigcsn.files.las import read_curves
from bigcsn.files.units import datum_of, standard_unit

DEPTHS = 2000 + 0.5 * np.arange(200)
RANDOM = np.random.default_rng(0)
VP, DENSITY = np.round(RANDOM.normal([[3000], [2.3]], [[100], [0.03]], (2, 200)), 3)
TWT = 1900 + np.cumsum(1000 / VP)


def las(version, separator, *, stated=True, words=False, wrapped=False, gap=None):
    third = version == "3.0"
    names = {" ": "SPACE", ",": "COMMA", ", ": "COMMA", "\t": "TAB", ";": "SEMICOLON"}
    lines = ["~Version", f"VERS. {version} :", f"WRAP. {'YES' if wrapped else 'NO'} :"]
    lines += [f"DLM. {names[separator]} :"] * stated + ["~Well", "NULL. -999.25 :"]
    lines += ["~Log_Parameter", "RUN. 1 :", "~Log_Definition"] if third else ["~Curve"]
    lines += ["DEPT.M :", "VP.M/S : {F}", *["LITH. : {S}"] * words, "RHOB.G/C3 :"]
    lines.append("~Log_Data | Log_Definition" if third else "~A")
    for row, (depth, vp, density) in enumerate(zip(DEPTHS, VP, DENSITY, strict=True)):
        empty = "-999.25" if separator == " " or wrapped else ""
        rock = '"shaly sand"' if separator == " " else "shaly sand"
        cells = [str(depth), empty if row == gap else str(vp), *[rock] * words, str(density)]
        lines += [cells[0], separator.join(cells[1:])] if wrapped else [separator.join(cells)]
    lines += ["~Tops_Definition", "TOPN. :", "TOPT.M :", "~Tops_Data", f"A{separator}2010"] * third
    return "\n".join(lines) + "\n"


@settings(max_examples=80)
@given(
    version=st.sampled_from(["1.2", "2.0", "3.0"]),
    separator=st.sampled_from([" ", ",", ", ", "\t", ";"]),
    stated=st.booleans(),
    words=st.booleans(),
    wrapped=st.booleans(),
    gap=st.sampled_from([None, 0, 7]),
    ending=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_mix_of_las_reads_back(tmp_path_factory, version, separator, ending, encoding, **form):
    path = tmp_path_factory.mktemp("las") / "well.las"
    path.write_bytes(las(version, separator, **form).replace("\n", ending).encode(encoding))
    table = read_curves(path)
    found = [table.column(table.index(name)) for name in ("DEPT", "VP", "RHOB")]
    vp = np.where(np.arange(200) == form["gap"], np.nan, VP)
    np.testing.assert_array_equal(found, [DEPTHS, vp, DENSITY])


@pytest.mark.parametrize("words", [False, True])
@pytest.mark.parametrize("gap", [0, 7])
def test_an_empty_cell_between_tabs_keeps_its_place(tmp_path, words, gap):
    (tmp_path / "a.las").write_text(las("2.0", "\t", stated=False, words=words, gap=gap))
    table = read_curves(tmp_path / "a.las")
    np.testing.assert_array_equal(
        table.values[gap, [0, 1, -1]], [DEPTHS[gap], np.nan, DENSITY[gap]]
    )


def test_tabs_that_only_align_columns_are_blanks(tmp_path):
    header = las("2.0", " ").split("~A")[0]
    (tmp_path / "a.las").write_text(header + "~A\n" + rows(DEPTHS, ["\t\t"] * 200, VP, DENSITY))
    np.testing.assert_array_equal(read_curves(tmp_path / "a.las").values.T, [DEPTHS, VP, DENSITY])


def rows(*columns, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=False))


def well(folder, shots, logs=None, **keys):
    (folder / "logs.csv").write_text(
        logs or "MD,VP,RHOB\n" + rows(DEPTHS, VP, DENSITY, separator=",")
    )
    (folder / "shots.txt").write_text(shots)
    return avo.read_well(folder / "logs.csv", time_depth=folder / "shots.txt", **keys)


SHOTS = np.r_[0:200:40, 199]
PLAIN = "MD TWT\n" + rows(DEPTHS[SHOTS], TWT[SHOTS])
PETREL = (
    "# Petrel checkshots format\n# Unit in depth: m\nBEGIN HEADER\nX\nY\nZ\nTWT "
    "picked\nMD\nWell\nEND HEADER\n"
)


def petrel(name, late_ms=0):
    constant = [[value] * 6 for value in (450150, 6700100, f'"{name}"')]
    return rows(
        *constant[:2], 25 - DEPTHS[SHOTS], -TWT[SHOTS] - late_ms, DEPTHS[SHOTS], constant[2]
    )


@pytest.mark.parametrize(
    "shots",
    [
        PETREL + petrel("A-1"),
        PETREL + petrel("A-10", 30) + petrel("NO 1/2-A-1") + petrel("A-1 B", 60),
        "# 1: MD (m)\n# 2: TWT (s)\n" + rows(DEPTHS[SHOTS], TWT[SHOTS] / 1000),
        "Depth\tTime\nm RKB\tms OWT\n" + rows(DEPTHS[SHOTS], TWT[SHOTS] / 2, separator="\t"),
        f"Well: B-2\nMD TWT\n{rows(DEPTHS[SHOTS], TWT[SHOTS] + 50)}Well: A-1\n{PLAIN}",
    ],
    ids=["Petrel", "Petrel, three wells", "OpendTect", "datums", "a block for each well"],
)
def test_checkshots(tmp_path, shots):
    np.testing.assert_allclose(well(tmp_path, shots, name="A-1")[0], TWT, atol=0.02)


BELOW_SEA = st.sampled_from(
    [
        "TVDSS,{}",
        "Depth (m below MSL),{}",
        "TVD (m MSL),{}",
        "# All depths are TVDSS\nDepth,{}",
        "Depth reference: MSL,,\nDEPTH,{}",
        "# Times are two-way. Depths are measured from mean sea level\nTVD,{}",
        "# depth_type = subsea\nDepth,{}",
    ]
)
SEA_SHOTS = rows(DEPTHS[SHOTS] - 25, TWT[SHOTS], separator=",")


@given(BELOW_SEA)
def test_checkshots_below_sea_level_are_never_taken_as_measured(tmp_path_factory, head):
    folder, shots = tmp_path_factory.mktemp("a"), head.format("TWT\n") + SEA_SHOTS
    with pytest.raises(InputError, match="depth_kind = 'tvdss'"):
        well(folder, shots)
    (folder / "path.txt").write_text("MD INC AZI\n0 0 0\n3000 0 0\n")
    found = well(folder, shots, deviation=folder / "path.txt", elevation_m=25)
    np.testing.assert_allclose(found[0], TWT, atol=0.02)


@pytest.mark.parametrize(
    "remark",
    [
        "Water depth: 100 m below MSL",
        "Depths are MD below KB, times from MSL",
        "Depth reference: KB",
        "Seismic datum: MSL",
        "Depth of the sea bed is 90 m below MSL",
    ],
)
def test_other_remarks_on_sea_level_leave_a_depth_measured(tmp_path, remark):
    shots = f"# {remark}\n" + PLAIN.replace("MD", "Depth")
    np.testing.assert_allclose(well(tmp_path, shots)[0], TWT, atol=0.02)


@given(BELOW_SEA, BELOW_SEA)
def test_logs_below_sea_level_take_checkshots_of_that_kind_alone(tmp_path_factory, mine, theirs):
    logs = mine.format("VP,RHOB\n") + rows(DEPTHS - 25, VP, DENSITY, separator=",")
    folder, keys = tmp_path_factory.mktemp("a"), {"curves": {"depth": 1}, "elevation_m": 25}
    both = "MD TVDSS TWT\n" + rows(DEPTHS[SHOTS], DEPTHS[SHOTS] - 25, TWT[SHOTS])
    for shots in (theirs.format("TWT\n") + SEA_SHOTS, both):
        np.testing.assert_allclose(well(folder, shots, logs, **keys)[0], TWT, atol=0.02)
    with pytest.raises(InputError, match="are MD, and those of the logs are below sea level"):
        well(folder, PLAIN, logs, **keys)


@pytest.mark.parametrize(
    "remark",
    ["Depth unit: ft", "All depths in feet", "DEPTH_UNITS = FT", "Time in ms, depth in ft"],
)
def test_a_remark_gives_the_unit_of_depth(tmp_path, remark):
    shots = f"# {remark}\nMD TWT\n" + rows(DEPTHS[SHOTS] / 0.3048, TWT[SHOTS])
    np.testing.assert_allclose(well(tmp_path, shots)[0][1:-1], TWT[1:-1], atol=0.02)


def test_logs_of_two_wells_are_never_mixed(tmp_path):
    both = [
        rows([name] * 200, DEPTHS, VP * scale, DENSITY, separator=",")
        for name, scale in (("B-2", 1.15), ("A-1", 1))
    ]
    logs = "WELL,MD,VP,RHOB\n" + "".join(both)
    for keys in ({"name": "A-1"}, {"name": "Discovery", "alias": "A-1"}):
        np.testing.assert_allclose(np.exp(well(tmp_path, PLAIN, logs, **keys)[1][:, 0]), VP)
    with pytest.raises(InputError, match="holds the wells B-2, A-1"):
        well(tmp_path, PLAIN, logs, name="C-3")
    unnamed = logs.replace("WELL,", "").replace("A-1,", "").replace("B-2,", "")
    with pytest.raises(InputError, match="line 202: depth starts again"):
        well(tmp_path, PLAIN, unnamed)


@pytest.mark.parametrize(
    ("unit", "size", "datum"),
    [
        ("m RKB", "m", None),
        ("ftMD", "ft", "md"),
        ("m below MSL", "m", "tvdss"),
        ("ms TWT", "ms", "twt"),
    ],
)
def test_units_with_a_datum(unit, size, datum):
    assert (standard_unit(unit), datum_of(unit)) == (size, datum)


# A hole that builds 2 degrees every 100 m towards the east, from the surface: a circle.
ALONG, RADIUS = np.arange(0.0, 2501, 50), 100 / np.radians(2)
EAST, DOWN = RADIUS * (1 - np.cos(ALONG / RADIUS)), RADIUS * np.sin(ALONG / RADIUS)
ANGLES = np.degrees(ALONG / RADIUS), [90] * 51
PATHS = {
    "survey": "MD INC AZI\n" + rows(ALONG, *ANGLES),
    "positions": "X Y TVDMSL MD\n" + rows(450_000 + EAST, [6.7e6] * 51, DOWN - 25, ALONG),
    "OpendTect": rows(450_000 + EAST, [6.7e6] * 51, DOWN - 25, ALONG),
    "elevations": "MD X Y Z\n" + rows(ALONG, 450_000 + EAST, [6.7e6] * 51, 25 - DOWN),
    "feet": "MD(ft) DX(ft) DY(ft) TVD(ft)\n"
    + rows(*(v / 0.3048 for v in (ALONG, EAST, 0 * EAST, DOWN))),
    "tied in": "MD INC AZI TVD NS EW\n"
    + rows(*(column[30:] for column in (ALONG, *ANGLES, DOWN, 0 * EAST, EAST))),
}


@pytest.mark.parametrize("form", PATHS)
def test_paths(tmp_path, form):
    (tmp_path / "path.txt").write_text(PATHS[form])
    path = read_deviation(tmp_path / "path.txt", "m")
    np.testing.assert_allclose(
        path.offsets(ALONG[35:]), np.c_[EAST, 0 * EAST, DOWN][35:], atol=0.01
    )
    assert path.warnings == []


def test_a_survey_that_starts_deep_takes_its_own_offsets_or_warns(tmp_path):
    path = tmp_path / "path.txt"
    path.write_text("MD,INC,AZI,TVD,NS,EW\n2000,30,90,1986.5,0,76.8\n2500,30,90,2419.5,0,326.8\n")
    found = read_deviation(path, "m").offsets(np.array([2000.0, 2100]))
    np.testing.assert_allclose(found, [[76.8, 0, 1986.5], [126.8, 0, 2073.1]], atol=0.01)
    path.write_text("MD,INC,AZI\n2000,30,90\n2500,30,90\n")
    assert "starts at 2,000 m, inclined by 30" in read_deviation(path, "m").warnings[0]


def test_positions_must_be_as_far_apart_as_their_depths(tmp_path):
    (tmp_path / "path.txt").write_text("MD DX DY TVD\n" + rows(ALONG, 9 * EAST, 0 * EAST, DOWN))
    with pytest.raises(InputError, match="m of measured depth"):
        read_deviation(tmp_path / "path.txt", "m")
