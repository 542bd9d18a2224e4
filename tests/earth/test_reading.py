"""Rock curves, cut-offs, tops, polygons and planned paths, as users have them."""

import numpy as np
import pytest

from bigcsn import InputError
from bigcsn.files import project as schema
from bigcsn.files.grid import Grid
from bigcsn.files.logs import read_logs
from bigcsn.files.planned_path import read_planned_path
from bigcsn.files.tops import read_tops
from bigcsn.files.trace_polygons import read_polygons

LATTICE = np.array([[0, 25], [25, 0], [499_975, 5_999_975.0]])
LINES = np.arange(1, 11), np.arange(1, 13)
GRID = Grid(
    *LINES,
    np.dstack([*np.meshgrid(*LINES, indexing="ij"), np.ones((10, 12))]) @ LATTICE,
    lattice=LATTICE,
)


def written(tmp_path, text, name="file.csv"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


def logs_of(tmp_path, header, columns, facies=None):
    rows = np.column_stack(
        [1000 + np.arange(len(columns[0]))[::-1], np.full(len(columns[0]), 3000), *columns]
    )
    np.savetxt(
        path := tmp_path / "well.csv",
        rows,
        delimiter=",",
        header=f"MD,VP (m/s),{header}",
        comments="",
    )
    rock = schema.Rock(porosity="PHI", water_saturation="SW")
    return read_logs(path, schema.Curves(), schema.Units(), clean=False, rock=rock, facies=facies)


@pytest.mark.parametrize(
    ("unit", "scale"), [("", 1), ("", 100), (" (%)", 100), (" (%)", 1), (" (v/v)", 100)]
)
def test_fractions_are_told_from_percent_by_their_values(tmp_path, unit, scale):
    porosity, water = np.array([0.3, 0.02, -0.01, 0.2, 0.25]), np.array([0.2, 1.3, 1, 0.5, 0.9])
    logs = logs_of(tmp_path, f"PHI{unit},SW{unit}", [scale * porosity, scale * water])
    np.testing.assert_allclose(logs.rock[::-1], np.clip([porosity, water], 0, 1).T)
    assert "1 above 1 are taken as 1" in " ".join(logs.choices)


def test_a_curve_that_is_no_porosity_is_refused(tmp_path):
    with pytest.raises(
        InputError, match=r"PHI runs from 70 to 130, which is no porosity.*rock\.porosity"
    ):
        logs_of(tmp_path, "PHI", [[70, 90, 130]])


def test_the_first_cut_off_that_holds_counts_and_a_gap_decides_nothing(tmp_path):
    cutoffs = {
        "pay": "porosity >= 0.1 and SW < 0.5",
        "sand": "gr < 60 and vp > 2000",
        "shale": "else",
    }
    columns = (
        [10, 25, 5, 5, 20, 5],
        [0.3, 0.9, 0.2, np.nan, np.nan, 1],
        [90, 30, 90, 30, 30, np.nan],
    )
    logs = logs_of(tmp_path, "PHI,SW,GR", columns, schema.Facies(cutoffs=cutoffs))
    np.testing.assert_array_equal(logs.codes[::-1], [1, 2, 3, 2, np.nan, np.nan])


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("# Depths in feet\nTop,MD\nTop Hugin,3938.648\nBase,4101.05\n", "m"),
        ("1250\tBase\n1200.5\tTop Hugin\n", "m"),
        ("Surface,MD (ft)\nTop Hugin,3938.648\nBase,4101.05\nTop Hugin,4500\n", "m"),
        (
            "Well,Pick,Depth\nA-2,Top Hugin,9\nNO A-1,Base,4101.05\nNO A-1,Top Hugin,3938.648\n",
            "ft",
        ),
    ],
)
def test_tops_in_any_order_and_unit_are_those_first_met(tmp_path, text, unit):
    tops = read_tops(written(tmp_path, text), "A-1", unit)
    assert list(tops) == ["Top Hugin", "Base"]
    np.testing.assert_allclose([*tops.values()], [1200.5, 1250], atol=0.01)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Well,Top,MD\nB-2,Hugin,1200\n", "none of A-1"),
        ("Top,TVDSS\nHugin,1200\n", "TOP and MD"),
        ("# Depths are TVDSS\nTop,Depth\nHugin,1200\n", "in 'TVDSS'; give measured"),
    ],
)
def test_tops_of_another_well_or_by_vertical_depth_are_refused(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        read_tops(written(tmp_path, text), "A-1", "m")


def test_polygons_are_told_apart_by_name_or_by_iraps_rows(tmp_path):
    squares = [
        [(a, c), (a, d), (b, d), (b, c)]
        for a, b, c, d in ((0.5, 2.5, 0.5, 3.5), (6.5, 8.5, 8.5, 10.5))
    ]
    rows = [
        f"{name},{i},{j}"
        for name, square in zip(("West", "East"), squares, strict=True)
        for i, j in square
    ]
    named = read_polygons(written(tmp_path, "\n".join(["name,inline,crossline", *rows])), GRID)
    assert {name: inside.sum() for name, inside in named.items()} == {"West": 6, "East": 4}
    rings = (
        "".join(f"{x} {y} 0\n" for x, y in np.c_[square, np.ones(4)] @ LATTICE)
        for square in squares
    )
    irap = read_polygons(
        written(tmp_path, "".join(f"{ring}999 999 999\n" for ring in rings), "a.pol"), GRID
    )
    np.testing.assert_array_equal([*irap.values()], [*named.values()])


@pytest.mark.parametrize(
    ("text", "head", "elevation_m"),
    [
        ("MD,X,Y,TVDSS\n0,500000,6000050,-20\n250,500150,6000050,180\n", None, None),
        ("X,Y,Z\n500000,6000050,20\n500150,6000050,-180\n", None, 20),
        ("inline,crossline,TVD\n3,1,0\n3,7,200\n", None, 20),
        ("MD,INC,AZI\n0,36.8699,90\n250,36.8699,90\n", np.array([5e5, 6_000_050]), 20),
    ],
)
def test_a_planned_path_is_the_same_in_every_form(tmp_path, text, head, elevation_m):
    path = read_planned_path(written(tmp_path, text), GRID, head, elevation_m)
    assert not path.warnings
    row = np.column_stack([path.below_sea_m, path.indices])[path.measured_m == 125]
    np.testing.assert_allclose(row, [[80, 2, 3]], atol=1e-3)
