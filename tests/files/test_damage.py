"""Damaged and outsize input gives a result or an InputError, and soon."""

import contextlib
import io
import json
import time
import tracemalloc

import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

from bigcsn import InputError
from bigcsn.cli import main
from bigcsn.cli.inspection import describe
from bigcsn.files import limits
from bigcsn.files.columns import Columns
from bigcsn.files.deviation import read_deviation
from bigcsn.files.grid import Grid
from bigcsn.files.horizon import read_horizon
from bigcsn.files.project_reader import read_project
from bigcsn.files.spatial import read_samples
from raw_segy import Form, geometry, seismic
from surface_files import GRIDS, TABLES, X, Y

GRID = Grid(101 + np.arange(5), 201 + np.arange(7), np.dstack([X.T, Y.T]).astype(float))
LAS = (
    "~V\nVERS. 2.0 :\nWRAP. NO :\n~W\nNULL. -999.25 :\n~C\nDEPT.M :\nDT.US/F :\nRHOB.G/C3 :\n~A\n"
    + "".join(f"{2000 + n} {100 + n % 7} 2.3{n % 3}\n" for n in range(12))
)
PROJECT = (
    '[seismic]\ntime_ms = [1, 2]\n[[seismic.stacks]]\nfile = "a.sgy"\nangle = 5\n'
    '[[wells]]\nname = "A"\nlogs = "a"\n'
)
PATH = "MD,INC,AZI,TVD,NS,EW\n2000,30,90,1986.5,0,76.8\n2500,30,90,2419.5,0,326.8\n"
SURFACES = [text.encode() for text in (GRIDS | TABLES).values()]
SCRAPS = [
    b"",
    b"\n",
    b"\0",
    b"\xff\xff",
    b"-",
    b",",
    b" ",
    b'"',
    b"~",
    b"#",
    b"[",
    b"nan",
    b"1e999",
    b"9" * 12,
    b"0",
    b"@",
]
SECONDS, BYTES = 5, 200e6  # Far above any need: they catch a runaway, and time nothing.


@st.composite
def damaged(draw, originals, overwritten=False):
    raw = bytearray(draw(st.sampled_from(originals)))
    for _ in range(draw(st.integers(1, 4))):
        at = draw(
            st.integers(3200, 3839)
            if overwritten and draw(st.booleans())
            else st.integers(0, len(raw))
        )
        scrap = draw(st.sampled_from(SCRAPS) | st.binary(max_size=4))
        raw[at : at + (len(scrap) if overwritten else draw(st.integers(0, 12)))] = scrap
    return bytes(raw[: draw(st.just(len(raw)) | st.integers(0, len(raw)))])


def survives(folders, name, raw, *readers):
    path = folders.mktemp("damaged") / name
    path.write_bytes(raw)
    tracemalloc.start()
    start = time.process_time()
    try:
        for reader in readers:
            with contextlib.suppress(InputError):
                reader(path)
        return time.process_time() - start < SECONDS and tracemalloc.get_traced_memory()[1] < BYTES
    finally:
        tracemalloc.stop()


def inspect(path):
    return list(describe(path))


def segy(form):
    path = io.BytesIO()
    path.write_bytes = path.write
    return form.write(path, seismic((3, 4)).reshape(-1, 64), geometry((3, 4))[0]).getvalue()


@settings(max_examples=2 * settings().max_examples)
@given(damaged([segy(Form("ibm")), segy(Form("i2", "<", 2, extensions=1, trailers=1))], True))
def test_segy(tmp_path_factory, raw):
    assert survives(tmp_path_factory, "a.sgy", raw, inspect)


@settings(max_examples=2 * settings().max_examples)
@given(damaged([LAS.encode(), PATH.encode()]))
def test_wells(tmp_path_factory, raw):
    assert survives(
        tmp_path_factory,
        "a.las",
        raw,
        inspect,
        lambda path: read_deviation(path, "m").offsets(np.ones(1)),
    )


@settings(max_examples=2 * settings().max_examples)
@given(damaged(SURFACES))
def test_surfaces(tmp_path_factory, raw):
    readers = lambda p: read_horizon(p, GRID, (1800, 2400)), lambda p: read_samples(p, Columns())
    assert survives(tmp_path_factory, "a.dat", raw, inspect, *readers)


@given(damaged([PROJECT.encode()]))
def test_projects(tmp_path_factory, raw):
    assert survives(tmp_path_factory, "a.toml", raw, read_project)


def huge_npy(path):
    with path.open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (200_000, 200_000)}
        np.lib.format.write_array_header_1_0(file, header)


OUTSIZE = {
    "huge.zarr": (
        "fit",
        lambda p: zarr.create_array(p, shape=(200_000,) * 2, dtype="f4"),
        "at most 5,000,000",
    ),
    "huge.npy": ("fit", huge_npy, "cut short"),
    "long.csv": ("fit", lambda p: p.write_text("x,y,v\n" + "1,2,3\n" * 2000), "2,001 lines"),
    "huge.asc": (
        "fit",
        lambda p: p.write_text(GRIDS["ESRI"].replace("ncols 7", "ncols 99999999")),
        "nodes",
    ),
    "deep.toml": ("inspect", lambda p: p.write_text("a = " + "[" * 5000 + "]" * 5000), "nested"),
    "dotted.toml": ("inspect", lambda p: p.write_text("a." * 900 + "b = 1"), "levels"),
    "digits.toml": ("inspect", lambda p: p.write_text("a = " + "9" * 5000), "digits"),
    "tilde.toml": (
        "inspect",
        lambda p: p.write_text(PROJECT.replace("a.sgy", "~tilde.toml")),
        "no such file",
    ),
    "deep.json": ("simulate --fit", lambda p: p.write_text("[" * 100_000), "not a fit file"),
    "list.json": ("simulate --fit", lambda p: p.write_text(json.dumps([1])), "not a fit file"),
}


@pytest.mark.parametrize("name", OUTSIZE)
def test_outsize_input_is_refused_in_one_line(tmp_path, monkeypatch, capsys, name):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(limits, "LINES", 1000)
    command, make, cause = OUTSIZE[name]
    make(tmp_path / name)
    assert main([*command.split(), name]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert name in line
    assert cause in line


def test_no_well_is_ten_million_kilometres_deep(tmp_path):
    (tmp_path / "path.csv").write_text("MD,INC,AZI\n0,0,0\n9999999999,1,90\n")
    with pytest.raises(InputError, match="line 3: a depth of 9,999,999,999 m"):
        read_deviation(tmp_path / "path.csv", "m")
