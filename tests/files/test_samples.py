"""Samples as laboratories, R, GSLIB and GDAL write them; and places that stray."""

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import xtgeo
from hypothesis import given
from hypothesis import strategies as st

from bigcsn.errors import InputError
from bigcsn.files.columns import Columns
from bigcsn.files.delimited import read_table
from bigcsn.files.rasters import read_raster
from bigcsn.files.rasters.geotiff import write_geotiff
from bigcsn.files.samples import system_of
from bigcsn.files.spatial import read_samples
from bigcsn.files.targets import doubts_of, targets_of
from bigcsn.mapping.projection import Projection
from point_files import run, targets_at, write_points
from surface_files import GRIDS, TIMES, X, Y

RANDOM = np.random.default_rng(0)
UNIT = RANDOM.random((30, 2))
PLACES = np.round([450_000, 6_700_000] + 2000 * UNIT, 1)
VALUES = np.round(3 + 20 * RANDOM.random(30), 2)
LOW = np.arange(30) % 4 == 0


def read(folder, columns, value="v", separator=",", **keys):
    columns = {"x": PLACES[:, 0], "y": PLACES[:, 1]} | columns
    path = write_points(folder / "a.csv", columns, zip(*columns.values(), strict=True), separator)
    return read_samples(path, Columns([value], **keys))


def assert_below_the_limit(samples):
    np.testing.assert_allclose(samples.upper[:, 0], np.where(LOW, 2.5, VALUES))
    np.testing.assert_allclose(samples.lower[:, 0], np.where(LOW, -np.inf, VALUES))


@given(
    st.sampled_from(
        [
            *(
                "ND<2.5",
                "nd < 2.5",
                "ND (2.5)",
                "ND(<2.5)",
                "<2.5 U",
                "2.5 U",
                "2.5U",
                "2.5 UJ",
                "LT 2.5",
            ),
            *("ND-2.5", "nd - 2.5", "BDL\u20132.5", "LT-2.5e0", "<25e-1"),
            *("less than 2.5", "<LOD (2.5)", "\u22642.5", "<2.5 ug/L", "BDL 2.5", "< 2.5 ND"),
        ]
    ),
    st.sampled_from(["", " J", "J", " ug/L"]),
    st.sampled_from([",", ";", "\t"]),
)
def test_any_way_to_write_a_limit_is_read(tmp_path_factory, low, suffix, separator):
    cells = [low if below else f"{one}{suffix}" for one, below in zip(VALUES, LOW, strict=True)]
    assert_below_the_limit(read(tmp_path_factory.mktemp("a"), {"v": cells}, separator=separator))


@pytest.mark.parametrize(
    ("name", "below", "other"),
    [
        ("qualifier", "<", ""),
        ("Lab Qualifier", "U", "J"),
        ("v_flag", "ND", "="),
        ("Remark Code", "<", "X"),
        ("detected", "N", "Y"),
        ("v censored", "TRUE", "FALSE"),
        ("sgn", "<", ""),
        ("validator_qualifiers", "U", ""),
        ("MeasureQualifierCode", "U", "J"),
        ("ResultDetectionConditionText", "Not Detected", ""),
        ("vCen", "TRUE", "FALSE"),
        ("D_v", "0", "1"),
        ("ND", "1", "0"),
        ("is_nd", "true", "false"),
        ("below LOD", "yes", "no"),
        ("LT", "Y", "N"),
    ],
)
def test_a_column_of_qualifiers_is_found_and_named(tmp_path, name, below, other):
    samples = read(tmp_path, {"v": np.where(LOW, 2.5, VALUES), name: np.where(LOW, below, other)})
    assert_below_the_limit(samples)
    assert name in samples.notes[0]


def test_a_validator_may_censor_what_the_laboratory_did_not(tmp_path):
    first = np.arange(30) < 15
    marks = {
        name: np.where(LOW & rows, "U", "")
        for name, rows in (("lab_qualifiers", first), ("validator_qualifiers", ~first))
    }
    assert_below_the_limit(read(tmp_path, {"v": np.where(LOW, 2.5, VALUES)} | marks))


@pytest.mark.parametrize(
    ("name", "below", "other"), [("status", "U", ""), ("note", "ND", "J"), ("left_cens", "1", "0")]
)
def test_flags_of_an_unknown_name_are_pointed_out(tmp_path, name, below, other):
    table = {name: np.where(LOW, below, other), "site": ["a"] * 30, "v": np.where(LOW, 2.5, VALUES)}
    samples = read(tmp_path, table)
    assert not samples.censored.any()
    assert f"{name} holds {below}, and is not used" in samples.notes[0]
    assert_below_the_limit(read(tmp_path, table, censored=[name]))


def test_a_limit_may_be_negative(tmp_path):
    samples = read(tmp_path, {"v": ["<-2.5", "LT -2.5", *-VALUES[2:]]})
    assert samples.upper[:2, 0].tolist() == [-2.5, -2.5]


@pytest.mark.parametrize("mark", ["R", "ur", "Rejected"])
@pytest.mark.parametrize("below", ["U", "J"])
def test_a_rejected_result_is_no_value(tmp_path, mark, below):
    qualifiers = np.where(LOW, below, "").astype(object)
    qualifiers[[1, 6]] = mark
    samples = read(tmp_path, {"v": VALUES, "qualifier": qualifiers})
    assert np.flatnonzero(samples.empty).tolist() == [1, 6]
    np.testing.assert_equal(samples.censored, LOW & (below == "U"))
    np.testing.assert_equal(samples.upper[~samples.empty, 0], np.delete(VALUES, [1, 6]))
    assert "line 3 is qualified as rejected; such rows, 2 in all" in samples.notes[0]


def test_the_right_bank_is_not_a_rejection(tmp_path):
    assert not read(tmp_path, {"v": VALUES, "flag": np.where(LOW, "R", "L")}).empty.any()


def test_another_analytes_flags_are_not_taken(tmp_path):
    flags = np.where(LOW, "<", "")
    samples = read(tmp_path, {"v": VALUES, "zinc flag": flags, "zinc": VALUES, "flag": 1 * LOW})
    assert not samples.censored.any()
    assert "zinc flag holds <, and is not used" in samples.notes[0]


@pytest.mark.parametrize("cell", ["ND", "n.d.", "<LOD", "BDL", "Not Detected"])
def test_a_bare_non_detect_has_the_limit_of_its_row(tmp_path, cell):
    cells = np.where(LOW, cell, VALUES.astype(str))
    assert_below_the_limit(read(tmp_path, {"v": cells, "Reporting Limit": [2.5] * 30}))
    with pytest.raises(InputError, match="line 2: the value is censored and has no limit"):
        read(tmp_path, {"v": cells})


@pytest.mark.parametrize("cell", ["(0.5)", "5+", "B12", "5 mg", "5*", "1O.5"])
def test_a_cell_that_may_mean_more_than_its_number_is_refused(tmp_path, cell):
    with pytest.raises(InputError, match=r"line 2: .* is not a number"):
        read(tmp_path, {"v": [cell, *VALUES[1:]]})


def test_a_column_of_limits_is_the_value_only_if_there_is_no_other(tmp_path):
    for names in (["RL"], ["v", "RL"]):
        path = write_points(
            tmp_path / "a.csv", ["x", "y", *names], np.c_[PLACES, *[VALUES] * len(names)]
        )
        assert read_samples(path, Columns()).value_names == (names[0],)


@given(
    st.sampled_from([-99, -99.9, -88, -9999.9, -32768]),
    st.sampled_from(["a.csv", "a.npy", "a.tif"]),
    st.sampled_from([0, -10]),
)
def test_a_code_for_no_value_needs_no_declaring(tmp_path_factory, code, name, shift):
    path, values = tmp_path_factory.mktemp("a") / name, np.where(LOW, code, VALUES + shift)
    if name == "a.csv":
        write_points(path, "xyv", np.c_[PLACES, values])
    elif name == "a.npy":
        np.save(path, values.astype(np.float32))
    else:
        write_geotiff(path, {"v": values.reshape(5, 6)}, [0, 0], np.ones(2), "")
    samples = read_samples(path, Columns())
    kept = np.sort(samples.values[~samples.empty, 0])
    np.testing.assert_allclose(kept, np.sort(VALUES[~LOW]) + shift, rtol=1e-6)
    assert f"is {code:g} at 8 of its places" in samples.notes[0]


def test_a_code_among_its_like_is_a_value_and_a_doubtful_one_is_pointed_out(tmp_path):
    samples = read(tmp_path, {"v": [-99, *-4 * VALUES[1:]]})
    assert not samples.empty.any()
    assert not samples.notes
    samples = read(tmp_path, {"v": np.where(LOW, 9999, VALUES)})
    assert not samples.empty.any()
    assert "v is 9999 at 8 of its places" in samples.notes[0]
    with pytest.raises(InputError, match="line 2: the covariate c is missing"):
        read(tmp_path, {"v": VALUES, "c": np.where(LOW, -99, VALUES)}, covariates=["c"])


@pytest.mark.parametrize(
    ("unit", "same", "other"), [("m", "metres", "ft"), ("mg/kg", "ppm", "\u00b5g/kg")]
)
def test_targets_are_in_the_samples_units(tmp_path, unit, same, other):
    samples = read(tmp_path, {"v": VALUES, f"c ({unit})": VALUES}, covariates=["c"])

    def targets(name):
        path = write_points(tmp_path / "b.csv", ["x", "y", name], np.c_[PLACES, VALUES])
        return targets_of(read_table(path), samples)

    for name in ("c", f"c ({same})"):
        np.testing.assert_equal(targets(name).points, PLACES)
    with pytest.raises(InputError, match=f"c is in {other} here and in {unit} among the samples"):
        targets(f"c ({other})")


def test_a_negated_limit_is_pointed_out(tmp_path):
    assert "write <2.5" in read(tmp_path, {"v": np.where(LOW, -2.5, VALUES)}).notes[0]
    assert not read(tmp_path, {"v": VALUES - 8}).notes


@pytest.mark.parametrize(
    ("usual", "other", "size"),
    [("\u00b5g/L", "mg/l", 1e3), ("ppm", "%", 1e4), ("mg/kg", "ppb", 1e-3)],
)
@pytest.mark.parametrize("in_cells", [False, True])
def test_mixed_units_are_brought_to_the_commonest(tmp_path, usual, other, size, in_cells):
    rare, limited = np.arange(30) % 3 == 0, np.where(LOW, 2.5, VALUES)
    units, signs = np.where(rare, other, usual), np.where(LOW, "<", "")
    cells = [f"{s}{v:.10f}" for s, v in zip(signs, limited / np.where(rare, size, 1), strict=True)]
    joined = [f"{cell} {unit}" for cell, unit in zip(cells, units, strict=True)]
    samples = read(tmp_path, {"v": joined} if in_cells else {"v": cells, "Units": units})
    assert_below_the_limit(samples)
    assert f"10 in {other}" in samples.notes[0]


@given(
    st.sampled_from(["unit", "result_unit", "ResultMeasure/MeasureUnitCode", "Unit of measure"]),
    st.sampled_from(["", " dw", " dry weight", " (TS)", " as N"]),
)
def test_a_column_of_units_has_many_names_and_may_give_a_basis(tmp_path_factory, name, basis):
    units = np.where(LOW, f"\u00b5g/kg{basis}", f"mg/kg{basis}")
    table = {"depth_unit": np.where(LOW, "ft", "m"), "v": VALUES * (1 + 999 * LOW), name: units}
    np.testing.assert_allclose(read(tmp_path_factory.mktemp("a"), table).values[:, 0], VALUES)


@pytest.mark.parametrize(
    "limits", [{"RL (ug/L)": [2500] * 30}, {"RL": [2500] * 30, "RL unit": ["ug/l"] * 30}]
)
@pytest.mark.parametrize("stated", [False, True])
def test_a_column_of_limits_has_its_own_unit(tmp_path, limits, stated):
    table = {"v (mg/L)": np.where(LOW, "", VALUES.astype(str)), "q": np.where(LOW, "U", "")}
    assert_below_the_limit(read(tmp_path, table | limits, censored=["q", "RL"] * stated))


@pytest.mark.parametrize(
    ("other", "usual"),
    [("mg/kg", "mg/L"), ("mg/kg ww", "mg/kg dw"), ("pCi/g", "Bq/kg"), ("deg F", "deg C")],
)
def test_units_of_two_kinds_are_refused(tmp_path, other, usual):
    with pytest.raises(InputError, match=f"line 2: v is in '{other}' here and in '{usual}' else"):
        read(tmp_path, {"v": VALUES, "unit": np.where(LOW, other, usual)})


def test_units_of_rock_are_no_units_of_measure(tmp_path):
    assert not read(tmp_path, {"v": VALUES, "unit": np.where(LOW, "Hugin", "Skagerrak")}).notes


def test_one_analyte_is_taken_from_a_long_table(tmp_path):
    x, y = PLACES[:15].repeat(2, axis=0).T
    table = {"x": x, "y": y, "Analyte": ["Benzene", "Toluene"] * 15, "result": VALUES}
    np.testing.assert_equal(read(tmp_path, table, "toluene").lower[:, 0], VALUES[1::2])
    with pytest.raises(InputError, match="choose one with --value, from Benzene, Toluene"):
        read(tmp_path, table, "result")


SYSTEMS = {("x", "y"): PLACES, ("LON_DD", "LAT_DD"): np.round([-93.6, 44.8] + 0.4 * UNIT, 5)}


@pytest.mark.parametrize("names", SYSTEMS)
@pytest.mark.parametrize("slip", [[[0, 1], [1, 0]], [[-1, 0], [0, 1]], 0, -999, "another system"])
def test_a_stray_sample_is_mended_or_left_out_by_its_line(tmp_path, names, slip):
    right, mendable = SYSTEMS[names], isinstance(slip, list)
    places, other = right.copy(), next(one for one in SYSTEMS.values() if one is not right)
    places[[5, 9]] = (
        right[[5, 9]] @ slip if mendable else other[:2] if isinstance(slip, str) else slip
    )
    path = write_points(tmp_path / "a.csv", [*names, "v"], np.c_[places, VALUES])
    samples = read_samples(path, Columns())
    np.testing.assert_equal(samples.points, right if mendable else np.delete(right, [5, 9], 0))
    assert "a.csv, line 7" in samples.warnings[0]
    assert bool(Projection.of(samples).degrees) == (names[0] == "LON_DD")


@pytest.mark.parametrize(("side", "degrees"), [(80, True), (500, False), (50_000, False)])
def test_every_step_agrees_on_whether_long_and_lat_are_degrees(tmp_path, side, degrees):
    path = write_points(tmp_path / "a.csv", ["long", "lat", "v"], np.c_[side * UNIT, VALUES])
    samples = read_samples(path, Columns())
    assert samples.in_degrees == bool(Projection.of(samples).degrees) == degrees
    assert (system_of(samples) is not None) == degrees


@given(st.integers(0, 1000), st.sampled_from([0, 500_000]), st.floats(0.001, 1))
def test_no_true_sample_is_moved_or_lost_however_they_cluster(tmp_path_factory, seed, origin, plot):
    places = 5000 * np.random.default_rng(seed).random((30, 2))
    places[:24] *= plot
    x, y = (places := places.round(3) + origin).T
    samples = read(tmp_path_factory.mktemp("a"), {"x": x, "y": y, "v": VALUES})
    np.testing.assert_equal(samples.points, places)


def test_far_targets_are_pointed_out(tmp_path):
    samples = read(tmp_path, {"v": VALUES})
    assert not doubts_of(targets_at(PLACES + 3000), samples)
    assert "x and y swapped" in doubts_of(targets_at(PLACES[:, ::-1]), samples)[0]
    assert (
        "first is number 31, at 0, 0" in doubts_of(targets_at(np.r_[PLACES, [[0, 0]]]), samples)[0]
    )


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ('"x" "y" "v"', '"{n}" {x} {y} {v}'),
        ('"x","y","v"', '"site {n}",{x},{y},{v}'),
        ("x\ty\tv", "{n}\t{x}\t{y}\t{v}"),
        ('"","x","y","v"', '"{n}",{x},{y},{v}'),
        (",x,y,v", "{n},{x},{y},{v}"),
        ("x,y,v,remark", '{x},{y},{v},"wet,\n\n""very"" wet"'),
        ("x,y,v,casing", '{x},{y},{v},9 5/8"'),
    ],
)
def test_row_names_and_quoted_breaks_are_passed_over(tmp_path, head, row):
    rows = (row.format(n=n + 1, x=x, y=y, v=VALUES[n]) for n, (x, y) in enumerate(PLACES))
    (tmp_path / "a.txt").write_text("\n".join([head, *rows]))
    samples = read_samples(tmp_path / "a.txt", Columns(["v"] * ("casing" in head)))
    np.testing.assert_equal(np.c_[samples.points, samples.lower], np.c_[PLACES, VALUES])


def test_a_spreadsheets_error_in_the_first_row_is_named(tmp_path):
    (tmp_path / "a.csv").write_text("MD,TWT,V\n#DIV/0!,#DIV/0!,#DIV/0!\n100,90,2\n200,170,2\n")
    with pytest.raises(InputError, match="line 2: '#DIV/0!'"):
        read_table(tmp_path / "a.csv").column(0)
    (tmp_path / "a.csv").write_text("V,MD,TWT\n#DIV/0!,0,0\n2,100,90\n2,200,170\n")
    assert read_table(tmp_path / "a.csv").column(1).tolist() == [0, 100, 200]


@pytest.mark.parametrize("null", [-99, 1e21])
@pytest.mark.parametrize(
    ("head", "origin", "step"),
    [("Top\n1 7 5 1", 0, 1), ("Top (7x5x1)\n1", 0, 1), ("Top\n1 7 5 1 25 25 0 50 50 1", 25, 50)],
)
def test_a_gslib_grid_has_its_places_and_gaps(tmp_path, head, origin, step, null):
    values = np.where(TIMES == 2113, null, TIMES)
    (tmp_path / "a.out").write_text("\n".join([head, "depth", *map(str, values.T.ravel())]))
    samples = read_samples(tmp_path / "a.out", Columns())
    cells = tuple(((samples.points - origin) / step).astype(int).T)
    np.testing.assert_equal(samples.lower[:, 0], np.where(values == null, np.nan, values)[cells])
    assert len(samples.points) == 35


def test_an_unknown_grid_is_not_read_as_bare_numbers(tmp_path):
    body = "\n".join(" ".join(map(str, row)) for row in TIMES)
    (tmp_path / "a.txt").write_text(f"ORIGIN 450000 6700000\nSTEP 50 50\n{body}")
    with pytest.raises(InputError, match="no format that bigcsn knows"):
        read_samples(tmp_path / "a.txt", Columns())
    (tmp_path / "a.txt").write_text(f"Yields of 1910\n{body}")
    assert read_samples(tmp_path / "a.txt", Columns()).gridded


def assert_is_the_plane(raster):
    np.testing.assert_allclose(raster.at(np.c_[X.ravel(), Y.ravel()]), TIMES.ravel())
    np.testing.assert_allclose(np.unique(raster.points[:, 0].round(3)), X[:, 0])


@pytest.mark.parametrize("as_points", [False, True])
def test_gdals_own_zmap_keeps_its_nodes(tmp_path, as_points):
    write_geotiff(tmp_path / "a.tif", {"z": TIMES}, [450_000, 6_700_000], np.array([50, 50]), "")
    with rasterio.Env(ZMAP_PIXEL_IS_POINT=as_points):
        rasterio.shutil.copy(tmp_path / "a.tif", tmp_path / "a.zmap", driver="ZMap")
    assert_is_the_plane(read_raster(tmp_path / "a.zmap"))


def test_xtgeos_binary_irap_is_read(tmp_path):
    place = {"xori": 450_300, "yori": 6_700_000, "rotation": 90, "values": TIMES[::-1].T}
    xtgeo.RegularSurface(5, 7, 50, 50, **place).to_file(path := tmp_path / "a.gri")
    assert_is_the_plane(read_raster(path))
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="damaged"):
        read_raster(path)


@pytest.mark.parametrize(
    "system", [rasterio.CRS.from_epsg(4269).to_wkt(), "Projection GEOGRAPHIC\n"]
)
def test_a_prj_file_says_that_a_grid_is_in_degrees(tmp_path, system):
    text = (
        GRIDS["ESRI"]
        .replace("449975", "10")
        .replace("6699975", "59")
        .replace("size 50", "size 0.1")
    )
    (tmp_path / "a.asc").write_text(text)
    assert not Projection.of(read_samples(tmp_path / "a.asc", Columns())).degrees
    (tmp_path / "a.prj").write_text(system)
    assert Projection.of(read_samples(tmp_path / "a.asc", Columns())).degrees


@pytest.mark.parametrize("system", ["EPSG:7415", 'LOCAL_CS["Mine grid",UNIT["metre",1]]'])
@pytest.mark.usefixtures("short_chains")
def test_a_geotiff_keeps_a_compound_or_local_system(tmp_path, system):
    write_geotiff(
        path := tmp_path / "a.tif", {"z": TIMES + np.sin(TIMES)}, [0, 0], np.ones(2), system
    )
    assert run("predict", path, "--model", "kriging", "--draws", 1, "--out", tmp_path) == 0
    assert read_raster(tmp_path / "maps.tif", "mean").crs == read_raster(path).crs


def test_coordinates_are_held_against_their_stated_system(tmp_path):
    x, y = SYSTEMS["LON_DD", "LAT_DD"].T
    assert Projection.of(read(tmp_path, {"x": x, "y": y, "v": VALUES}, crs="EPSG:4269")).degrees
    with pytest.raises(InputError, match="are degrees, unlike those of EPSG:32631"):
        read(
            tmp_path,
            {"lon": x, "lat": y, "v": VALUES},
            coordinates=["lon", "lat"],
            crs="EPSG:32631",
        )
    with pytest.raises(InputError, match="are not degrees"):
        read(tmp_path, {"v": VALUES}, crs="EPSG:4326")


@pytest.mark.parametrize(
    ("start", "remedy"),
    [(b"\x1f\x8b\x08", "unpack"), (b"CDF\x01", "convert it to Zarr"), (b"DSRB", "an ASCII one")],
)
def test_a_binary_file_is_named_with_its_own_remedy(tmp_path, start, remedy):
    (tmp_path / "a.dat").write_bytes(start + bytes(range(256)))
    with pytest.raises(InputError, match=remedy):
        read_samples(tmp_path / "a.dat", Columns())
