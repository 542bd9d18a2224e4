"""Polygons are the same from every kind of file, and what is no polygon is refused by name."""

import json
from dataclasses import replace

import geopandas
import numpy as np
import pytest
import shapely

from bigcsn.errors import InputError
from bigcsn.mapping.options import FitOptions
from bigcsn.mapping.region import lay_out, read_areas
from point_files import samples_at, write_points

WEST, SOUTH, SYSTEM = 500_000, 6_000_000, "EPSG:32631"
NAMES = ["007", '=1+1 <b>"north", field</b>']


def box(west, south, east, north):
    return shapely.box(WEST + west, SOUTH + south, WEST + east, SOUTH + north)


SHAPES = [
    box(0, 0, 400, 400) - box(100, 100, 200, 200),
    box(500, 0, 600, 100) | box(700, 700, 900, 800),
]


def data_in(crs):
    random = np.random.default_rng(0)
    points = [WEST, SOUTH] + 1000 * random.random((30, 2))
    return lay_out(replace(samples_at(points, random.random(30)), crs=crs), FitOptions())


def frame():
    return geopandas.GeoDataFrame({"name": NAMES}, geometry=SHAPES, crs=SYSTEM)


def quoted(text):
    return '"' + text.replace('"', '""') + '"'


def corners(path, closed=True):
    rows = [
        [quoted(name), *[number] * (not closed), *corner]
        for name, shape in zip(NAMES, SHAPES, strict=True)
        for number, ring in enumerate(shapely.get_rings(shapely.get_parts(shape)))
        for corner in ring.coords[: None if closed else -1]
    ]
    write_points(path, ["id", *["ring"] * (not closed), "x", "y"], rows)


WRITERS = {
    "closed.csv": corners,
    "numbered.csv": lambda path: corners(path, closed=False),
    "text.csv": lambda path: frame().to_csv(path, index=False),
    "plots.shp": lambda path: frame().to_file(path),
    "plots.gpkg": lambda path: frame().to_file(path),
    "metres.geojson": lambda path: frame().to_file(path),
    "other-zone.gpkg": lambda path: frame().to_crs("EPSG:32632").to_file(path),
    "degrees.geojson": lambda path: path.write_text(frame().to_crs(4326).to_json(drop_id=True)),
    "geopandas.geojson": lambda path: path.write_text(frame().to_json()),
}


@pytest.mark.parametrize("name", WRITERS)
def test_holes_parts_and_names_come_from_any_file(tmp_path, name):
    WRITERS[name](tmp_path / name)
    found = read_areas(tmp_path / name, "--areas", data_in(SYSTEM))
    assert list(found.names) == NAMES
    assert (shapely.area(found.shapes ^ np.array(SHAPES)) < 1).all()


def test_they_may_be_given_in_memory():
    data, square = data_in(SYSTEM), box(0, 0, 10, 10)
    for given in (frame().to_crs(4326), dict(zip(NAMES, SHAPES, strict=True))):
        found = read_areas(given, "polygons", data)
        assert list(found.names) == NAMES
        np.testing.assert_allclose(shapely.area(found.shapes), [150_000, 30_000])
    for given in (square, [square], np.array(square.exterior.coords)):
        assert read_areas(given, "polygons", data).shapes[0].equals(square)


def test_one_that_crosses_itself_counts_both_loops(tmp_path):
    bow = np.array([[0, 0], [100, 100], [100, 0], [0, 100]]) + np.array([WEST, SOUTH])
    found = read_areas(write_points(tmp_path / "bow.csv", "xy", bow), "--areas", data_in(None))
    assert found.shapes[0].area == pytest.approx(5000)
    assert "crosses itself" in found.notes[0]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (
            "degrees.csv",
            "x,y\n3,54\n3.01,54\n3,54.2",
            "one coordinate system, or state theirs with --crs",
        ),
        ("swapped.csv", "x,y\n6000000,500000\n6000100,500000\n6000000,500100", "swapped"),
        ("two.csv", "x,y\n500000,6000000\n500100,6000000", "three corners"),
        ("flat.csv", "x,y\n500000,6000000\n500100,6000000\n500200,6000000", "encloses nothing"),
        ("point.geojson", json.dumps({"type": "Point", "coordinates": [1, 2]}), "encloses nothing"),
        ("none.geojson", json.dumps({"type": "FeatureCollection", "features": []}), "no polygons"),
        ("cut.geojson", '{"type": "Polygon", "coordinates": [[[0, 0], [1', "damaged"),
        ("cut.wkt", "POLYGON ((0 0, 1 1", "damaged"),
        ("text.shp", "x,y\n1,2", "damaged"),
    ],
)
def test_bad_polygons_are_refused(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_areas(tmp_path / name, "--areas", data_in(None))
