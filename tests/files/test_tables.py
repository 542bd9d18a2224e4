import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bigcsn import InputError
from bigcsn.files.delimited import read_table
from bigcsn.files.table import write_csv
from bigcsn.files.wavelet import read_wavelet
from synthetic_files import ricker

CLEAN = "MD,Vp\n1000.5,2500.25\n1001.5,-999.25\n1002.5,2700\n"
VALUES = [[1000.5, 2500.25], [1001.5, np.nan], [1002.5, 2700]]


def read(folder, text, encoding="utf-8"):
    (folder / "table.txt").write_bytes(text.encode(encoding))
    return read_table(folder / "table.txt")


def named(table, *names):
    return np.column_stack([table.column(table.index(name)) for name in names])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, ending):
    table = read(tmp_path, f"Brønn 7\n{CLEAN}".replace("\n", ending), encoding)
    np.testing.assert_array_equal(named(table, "md", "VP"), VALUES)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ", "),
        CLEAN.replace(",", " | "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", " ").replace(".", ","),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("\n", "\n\n,\n"),
        CLEAN.replace("-999.25", ""),
        CLEAN.replace("-999.25", "#N/A"),
        CLEAN.replace("-999.25", "1e30"),
        CLEAN.replace("\n", "\n-,\n", 1),
        CLEAN.replace("1002.5", "MD,Vp\n1002.5"),
        f"sep=,\nLogs of 2024,\n,\n{CLEAN}END\n",
        f"# a remark, of two parts\n# {CLEAN}",
        "".join(f"#{line}\n" for line in CLEAN.splitlines()),
        'MD,Vp\n"1,000.5","2,500.25"\n"1,001.5",\n"1,002.5","2,700"\n',
        "MD;Vp\n1.000,5;2.500,25\n1.001,5;\n1.002,5;2.700\n",
        "Well name   MD   Vp\nA 1000.5 2500.25\nA 1001.5 nan\nA 1002.5 2700\n",
    ],
)
def test_untidy_tables_read_as_the_clean_one(tmp_path, text):
    np.testing.assert_array_equal(named(read(tmp_path, text), "md", "vp"), VALUES)


@pytest.mark.parametrize("head", ["MD,Vp\nft,km/s", "MD (ft),Vp [km/s]", "MD_ft,Vp km/s"])
def test_units(tmp_path, head):
    table = read(tmp_path, f"{head}\n1,2\n3,4\n")
    assert (table.names, table.units) == (("MD", "Vp"), ("ft", "km/s"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a;b\n1,234;5\n2,345;6\n", "line 2.*thousands"),
        ("a,b\n1,2\n3,x\n5,6\n", "line 3: 'x' is not a number"),
        ("1,x\n3,4\n5,6\n", "line 1: 'x'"),
        ("a,b,c\n1,2,3\n4,5,6\n7,8", "line 4: 2 values"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "2 names.*decimal commas"),
        ("a,b\n", "no rows of numbers"),
        ("", "empty"),
    ],
)
def test_faults_are_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        named(read(tmp_path, text), 1, 2)


def test_a_repeated_name_must_be_settled(tmp_path):
    table = read(tmp_path, "DT,dt\n1,2\n")
    with pytest.raises(InputError, match="DT:1, dt:2"):
        table.index("DT")
    assert table.index("DT:2") == 1


@given(st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 3), min_size=1, max_size=6))
def test_written_numbers_read_back_exactly(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "round.csv"
    write_csv(path, dict(zip("abc", np.transpose(rows), strict=True)))
    np.testing.assert_array_equal(read_table(path).values, rows)


def test_a_gap_in_an_array_is_an_empty_cell(tmp_path):
    write_csv(tmp_path / "out.csv", {"x": np.array([0.1, 2]), "value": np.array([np.nan, -1.5])})
    assert (tmp_path / "out.csv").read_text().splitlines() == ["x,value", "0.1,", "2.0,-1.5"]


def test_formulas_stay_text(tmp_path):
    write_csv(tmp_path / "out.csv", {"=name": ["=1+1", "@a", 'b,"c"'], "value": [-1.5, np.nan, 2]})
    rows = list(csv.reader((tmp_path / "out.csv").read_text().splitlines()))
    assert rows == [["'=name", "value"], ["'=1+1", "-1.5"], ["'@a", ""], ['b,"c"', "2"]]


@pytest.mark.parametrize(("interval_ms", "unit"), [(4, 1), (4, 1e-3), (1, 1), (2, 1e-3)])
def test_wavelets_come_at_the_seismic_interval(tmp_path, interval_ms, unit):
    times = np.arange(-64, 65, interval_ms) * unit
    np.savetxt(tmp_path / "w.txt", np.column_stack([times, ricker(30, interval_ms)]))
    np.testing.assert_allclose(read_wavelet(tmp_path / "w.txt", 4), ricker(), atol=1e-6)


def test_a_centred_wavelet_that_starts_at_zero_is_refused(tmp_path):
    np.savetxt(tmp_path / "w.txt", np.column_stack([np.arange(0, 129, 4), ricker()]))
    with pytest.raises(InputError, match="centred on 64 ms"):
        read_wavelet(tmp_path / "w.txt", 4)


@pytest.mark.parametrize("error", ["#DIV/0!", "#REF!", "#NAME?"])
@pytest.mark.parametrize("line", [2, 3])
def test_a_spreadsheet_error_in_the_first_column_is_no_comment(tmp_path, error, line):
    lines = ["x,y,grade", "1,2,3", "4,5,6", "7,8,9"]
    lines[line - 1] = error + lines[line - 1][1:]
    (tmp_path / "points.csv").write_text("\n".join(lines))
    table = read_table(tmp_path / "points.csv")
    assert table.column(table.index("grade")).tolist() == [3, 6, 9]
    with pytest.raises(InputError, match=f"line {line}"):
        table.column(0)


def test_a_row_of_units_neither_hides_nor_contradicts_the_unit_in_a_name(tmp_path):
    text = "MD (ft),TWT (ms),Vp\n{},msec,m/s\n1000,900,2500\n1001,901,2600\n"
    assert read(tmp_path, text.format("-")).units == ("ft", "msec", "m/s")
    with pytest.raises(InputError, match="MD in both ft and m"):
        read(tmp_path, text.format("m"))
