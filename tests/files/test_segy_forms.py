"""SEG-Y as it comes: every revision, and headers that misstate or omit things."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bigcsn import InputError, avo
from bigcsn.cli.inspection import describe
from bigcsn.files.project import HeaderBytes
from bigcsn.files.segy import SegyFile
from raw_segy import CODES, Form, geometry, seismic

SHAPE = (5, 7)
CUBE = seismic(SHAPE)
TRACES, (WORDS, POINTS) = CUBE.reshape(-1, 64), geometry(SHAPE)


def read(path, **keys):
    return avo.read_seismic([{"file": path, "angle": 10}], **keys)[..., 0]


def assert_cube(path, cube=CUBE, **keys):
    found = read(path, **keys)
    np.testing.assert_allclose(found, cube, rtol=2e-6)
    assert (found["inline"][0], found["crossline"][0]) == (101, 201)
    np.testing.assert_array_equal(found["time"], 1800 + 4 * np.arange(64))


@st.composite
def forms(draw):
    revision = draw(st.sampled_from([0, 1, 2]))
    form = Form(draw(st.sampled_from(list(CODES))), draw(st.sampled_from("><")), revision)
    if revision:
        form.stanzas = draw(st.integers(0, 3))
        form.counted = not form.stanzas or draw(st.booleans())
    if revision == 2:
        form.extensions, form.trailers = draw(st.integers(0, 2)), draw(st.integers(0, 2))
    elif draw(st.booleans()):  # Junk where nothing was assigned yet.
        junk = draw(st.sampled_from([0x20, 0x40, 0xFF, 7]))
        unassigned = [*range(3261, 3501), *range(3507 if revision else 3501, 3601)]
        form.binary = dict.fromkeys(unassigned, ("B", junk))
    if form.kind in ("ibm", "f4"):
        form.binary[3225] = "H", draw(st.sampled_from([CODES[form.kind], 1, 5, 0]))
    return form


@settings(max_examples=100)
@given(
    form=forms(),
    shape=st.tuples(st.integers(4, 7), st.integers(4, 31)),
    lines=st.sampled_from([(189, 193), (9, 21), (221, 225), (225, 13), (181, 185)]),
    line_kind=st.sampled_from(["i4", "i4", "f4"]),
    place=st.sampled_from([181, 73, 201]),
    place_kind=st.sampled_from(["i4", "f4", "ibm"]),
    seed=st.integers(0, 99),
)
def test_any_mix_of_forms_reads_back(
    tmp_path_factory, form, shape, lines, line_kind, place, place_kind, seed
):
    words, points = geometry(shape, lines, line_kind, 189 if place in lines else place, place_kind)
    cube = seismic(shape, seed, 100 if form.kind == "i1" else 10.0 ** (seed % 3 + 2))
    cube = np.rint(cube) if form.kind in ("i1", "i2", "i4") else cube
    path = form.write(tmp_path_factory.mktemp("segy") / "a.sgy", cube.reshape(-1, 64), words)
    assert_cube(path, cube)
    np.testing.assert_allclose(SegyFile(path).grid().coordinates, points, atol=1, rtol=0)


def test_a_wrong_format_is_said_and_can_be_overruled(tmp_path):
    path = Form(binary={3225: ("H", 1)}).write(tmp_path / "a.sgy", TRACES, WORDS)
    assert "says IBM float, but its samples are IEEE" in SegyFile(path).notes[0]
    assert abs(read(path, sample_format="ibm")).max() == pytest.approx(200)  # 100, misread
    assert_cube(path, sample_format="IEEE")


def test_a_wrong_size_of_sample_names_the_key(tmp_path):
    path = Form("i2", binary={3225: ("H", 5)}).write(tmp_path / "a.sgy", np.rint(TRACES), WORDS)
    with pytest.raises(InputError, match=r"have 2 bytes.*sample_format to 'int16'"):
        read(path)
    assert_cube(path, np.rint(CUBE), sample_format="int16")


@pytest.mark.parametrize(("binary", "own"), [(0, 0), (4000, 2000)])
def test_an_interval_in_doubt_is_asked_for(tmp_path, binary, own):
    form = Form(binary={3217: ("H", binary)})
    path = form.write(tmp_path / "a.sgy", TRACES, WORDS | {117: ("u2", own)})
    with pytest.raises(InputError, match=r"seismic\.interval_ms"):
        read(path)
    assert_cube(path, interval_ms=4)


def test_the_start_comes_from_lag_time_or_from_the_key(tmp_path):
    undelayed = WORDS | {109: ("i2", 0)}
    assert_cube(Form().write(tmp_path / "a.sgy", TRACES, undelayed | {105: ("i2", -1800)}))
    assert_cube(Form().write(tmp_path / "b.sgy", TRACES, undelayed), start_ms=1800)


def test_integers_are_weighted_and_floats_are_not(tmp_path):
    powers = 5 + 3 * (np.arange(35) % 2)
    whole, words = np.rint(TRACES * 2.0 ** powers[:, None]), WORDS | {169: ("i2", powers)}
    found = read(Form("i2").write(tmp_path / "a.sgy", whole, words))
    np.testing.assert_allclose(found, CUBE, atol=2.0**-6)
    assert_cube(Form().write(tmp_path / "b.sgy", TRACES, words))


@pytest.mark.parametrize("flag", [1, 2, 3])
@pytest.mark.parametrize("filling", [0.0, -999.25, 1e30, np.nan])
@pytest.mark.parametrize("numbered", [False, True])
def test_padding_is_missing_however_it_is_marked(tmp_path, flag, filling, numbered):
    kept = ~np.isin(np.arange(35), [0, 6, 34])
    words = {byte: (kind, values * (kept | numbered)) for byte, (kind, values) in WORDS.items()}
    traces = np.where(kept[:, None], TRACES, filling)
    path = Form().write(tmp_path / "a.sgy", traces, words | {29: ("i2", np.where(kept, 1, flag))})
    assert_cube(path, np.where(kept.reshape(*SHAPE, 1), CUBE, np.nan))


def test_a_repeated_cdp_is_averaged_and_named(tmp_path):
    cdps = 500 + np.arange(35) - (np.arange(35) > 16)
    path = Form().write(tmp_path / "a.sgy", TRACES, {21: ("i4", cdps)})
    line = read(path)
    assert line["cdp"].values.tolist() == list(range(500, 534))
    np.testing.assert_allclose(line.sel(cdp=516), TRACES[16:18].mean(axis=0), atol=1e-4)
    assert "CDP 516 (traces 17 and 18)" in "\n".join(describe(path))


@pytest.mark.parametrize(
    ("lines", "kind"), [((221, 225), "i4"), ((237, 239), "i2"), ((183, 187), "i2")]
)
def test_every_word_that_is_listed_reads_as_it_is_listed(tmp_path, lines, kind):
    words = geometry((5, 7), lines, kind, place=73)[0]
    words[5] = "i4", 130_000 + 13_001 * np.arange(35)
    path = Form().write(tmp_path / "a.sgy", TRACES, words)
    listed = re.findall(r"byte +(\d+): (\d+) to (\d+)", "\n".join(describe(path)))
    assert {(int(low), int(high)) for _, low, high in listed} >= {(101, 105), (130_000, 572_034)}
    assert len(listed) == 5
    for byte, low, high in listed:
        numbers = SegyFile(path, HeaderBytes(cdp=int(byte))).numbers[:, 1]
        assert (numbers.min(), numbers.max()) == (int(low), int(high))


def test_two_numberings_are_both_shown(tmp_path):
    words = geometry(SHAPE, (9, 13))[0]
    words |= {221: ("i4", words[9][1] + 1000), 225: ("i4", words[13][1] + 1000)}
    with pytest.raises(InputError, match=r"101-105 and 201-207.*1101-1105.*seismic\.bytes"):
        read(Form().write(tmp_path / "a.sgy", TRACES, words))
    assert_cube(
        Form(text="Inline: byte 9, crossline: byte 13").write(tmp_path / "b.sgy", TRACES, words)
    )


def test_coordinates_that_belie_the_line_numbers_are_a_warning(tmp_path):
    order = np.random.default_rng(0).permutation(35)
    words = WORDS | {byte: ("i4", WORDS[byte][1][order]) for byte in (181, 185)}
    file = SegyFile(Form().write(tmp_path / "a.sgy", TRACES, words))
    file.grid()
    assert "from where the line numbers" in file.warnings[0]


def test_only_a_file_that_is_cut_short_is_called_so(tmp_path):
    path = Form().write(tmp_path / "a.sgy", TRACES, WORDS)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="cut short, 396 bytes into trace 35"):
        read(path)
