"""LAS files, read into the same tables as delimited text."""

import io
import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import groupby, islice
from pathlib import Path

import lasio
import numpy as np

from bigcsn import checks, whole
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import limits
from bigcsn.files.cells import is_number, to_numbers
from bigcsn.files.delimited import parse_table, split
from bigcsn.files.table import Table, plain_name
from bigcsn.files.text import read_text
from bigcsn.files.units import METRES, datum_in, datum_of, standard_unit, unit_in, weighed
from bigcsn.files.well_rows import rows_of

_TITLE = re.compile(r"^[ \t]*~(.*)$", re.MULTILINE)
_SEPARATORS = {"SPACE": " ", "TAB": "\t", "COMMA": ",", "SEMICOLON": ";"}
_BYTES_PER_CHARACTER = 15


@dataclass(frozen=True)
class _Section:
    """`name` is in lower case. `definition` is the section of curves that a LAS 3.0 title points to."""

    name: str
    definition: str
    body: str
    line: int

    @property
    def kind(self) -> str:
        """The letter of LAS 2.0. Of LAS 3.0's sets of data, "a" and "c" are those of any."""
        for suffix, letter in (("_data", "a"), ("_definition", "c"), ("_parameter", "p")):
            if suffix in self.name:
                return letter
        return "a" if self.definition else self.name[:1]

    def holds(self, subject: str) -> bool:
        named = "_data" in self.name or (self.definition and self.name[:1] != "a")
        return self.kind == "a" and (self.name.startswith(subject) if named else subject == "log")


def read_curves(path: Path, well: str | None = None, subject: str = "log") -> Table:
    """A LAS file or delimited text, told apart by content; with a `well`, its rows alone.

    Of a LAS 3.0 file's sets of data it takes the `subject`, if that is there, and else the logs.
    """
    table = _parsed(path, read_text(path), subject)
    return table if well is None else rows_of(table, well)


@lru_cache(maxsize=1)  # One file often has a well's logs and its times, or the logs of many wells.
def _parsed(path: Path, text: str, subject: str) -> Table:
    sections = _sections(path, text)
    is_las = any(section.kind == "c" for section in sections)
    return _parse_las(path, sections, subject) if is_las else parse_table(path, text)


def _sections(path: Path, text: str) -> list[_Section]:
    titles = list(islice(_TITLE.finditer(text), limits.HEADER_LINES + 1)) if "~" in text else []
    limits.require(path, len(titles), limits.HEADER_LINES, "sections", "see that it is a LAS file")
    sections, line, at = [], 1, 0
    for title, end in zip(
        titles, [*(title.start() for title in titles[1:]), len(text)], strict=False
    ):
        line, at = line + text.count("\n", at, title.start()), title.start()
        name, _, definition = (
            part.split()[0] if part.split() else "" for part in title[1].lower().partition("|")
        )
        sections.append(_Section(name, definition, text[title.end() : end], line))
    return sections


def _header(path: Path, sections: Sequence[_Section]) -> lasio.LASFile:
    """By lasio, under LAS 2.0's titles. It is not given the numbers, as it refolds short rows unasked."""
    logging.getLogger("lasio").setLevel(logging.ERROR)
    lines = [
        line[:500] for one in sections for line in (f"~{one.kind.upper()}", *one.body.split("\n"))
    ]
    limits.require(
        path, len(lines), limits.HEADER_LINES, "lines of header", "see that it has an ~A section"
    )
    text = re.sub(
        r"(?im)^([ \t]*VERS[ \t]*\.[ \t]*)(?![ \t]|1\.2)[^\s:]*", r"\g<1> 2.0", "\n".join(lines)
    )
    text = re.sub(r"(?im)^[ \t]*DLM\b", "SEPARATOR", text)  # lasio fails on one it does not know.
    try:
        return lasio.read(io.StringIO(text), ignore_data=True, ignore_header_errors=True)
    except Exception:  # lasio has no error type of its own for most faults.
        raise InputError(f"{path}: not a readable LAS header; export it again as LAS 2.0") from None


def _parse_las(path: Path, sections: list[_Section], subject: str) -> Table:
    data = [one for one in sections if one.holds(subject)] or [
        one for one in sections if one.holds("log")
    ]
    if not data:
        raise InputError(f"{path}: no ~A or ~Log_Data section; copy or export the file again")
    wells = [one for one in sections if one.kind == "w"]
    if len(wells) > 1:
        raise InputError(
            f"{path}, line {wells[1].line}: a second LAS file starts here; give each its own"
        )
    checks.require_memory(
        _BYTES_PER_CHARACTER * sum(len(one.body) for one in data), f"reading {path}", "cut it down"
    )
    shared = {one.kind: one for one in reversed(sections) if one.kind in ("v", "w", "p")}
    tables = []
    for section in data:
        above = [one for one in sections if one.kind == "c" and one.line < section.line]
        wanted = section.definition or section.name.replace("_data", "_definition")
        plain = [
            one for one in above if "_definition" not in one.name or one.name.startswith("log")
        ]
        definition = (
            [one for one in sections if one.kind == "c" and one.name == wanted] or plain or above
        )
        las = _header(path, [*(shared[kind] for kind in "vwp" if kind in shared), *definition[-1:]])
        if not definition or not las.curves:
            raise InputError(f"{path}: no curves above its data; copy or export the file again")
        stated = "w" in shared and re.search(r"(?im)^[ \t]*STRT", shared["w"].body) is not None
        tables.append(_table(path, las, section, stated))
    return tables[0] if len(tables) == 1 else _joined(tables)


def _table(path: Path, las: lasio.LASFile, data: _Section, states_start: bool) -> Table:
    items = {
        plain_name(item.mnemonic): item
        for part in (las.version, las.params, las.well)
        for item in part
    }
    remarks = {
        name: str(item.value).strip() for name, item in items.items() if str(item.value).strip()
    }
    remarks |= {f"{name}unit": items[name].unit for name in list(remarks) if items[name].unit}
    stated = _SEPARATORS.get(remarks.get("separator", "").upper(), " ")
    rows, lines = _rows(
        path, data, len(las.curves), remarks.get("wrap", "").upper() == "YES", stated
    )
    values, faults = to_numbers(rows, lines, thousands=False)
    if is_number(null := remarks.get("null", "")):
        values[values == to_numbers([[null]], [0], thousands=False)[0].item()] = np.nan
    # A length in the description of any other curve than the depth is that of its tool.
    described = [unit_in(curve.descr.lstrip("0123456789. ")) for curve in las.curves]
    units = [
        one.unit or said * (said not in METRES)
        for one, said in zip(las.curves, described, strict=True)
    ]
    index, start_unit = las.curves[0], remarks.get("strtunit", "") * states_start
    claims = {"its curve": index.unit, "its description": described[0], "STRT": start_unit}
    units[0], doubt = weighed(claims)
    if units[0] and (datum := datum_in(index.descr)) and not datum_of(units[0]):
        units[0] = f"{standard_unit(units[0])} {datum}"
    remarks |= {
        f"{name}unit": unit
        for name in list(remarks)
        if name in items
        and not items[name].unit
        and (unit := unit_in(f"{remarks[name]} {items[name].descr}"))
    }
    names = tuple(curve.mnemonic for curve in las.curves)
    words = {index: [cells[index] for cells in rows] for index in faults}
    table = Table(
        path, names, tuple(units), values, np.array(lines), faults, words, remarks=remarks
    )
    return replace(table, unit_doubts={0: doubt} if doubt else {})


def _joined(tables: list[Table]) -> Table:
    """Several runs of logging, one below another, with every curve that any of them has."""
    units: dict[str, str] = {}
    for table in tables:
        for name, unit in zip(table.names, table.units, strict=True):
            if standard_unit(units.setdefault(name, unit)) != standard_unit(unit):
                raise InputError(
                    f"{table.path}: {name} is in {units[name]} in one run and in {unit} in "
                    "another; export them in one unit"
                )
    names, blocks = list(units), []
    faults: dict[int, str] = {}
    checks.require_memory(
        16 * len(names) * sum(len(one.values) for one in tables),
        f"reading {tables[0].path}",
        "export fewer curves",
    )
    for table in tables:
        columns = [names.index(name) for name in table.names]
        blocks.append(np.full((len(table.values), len(names)), np.nan))
        blocks[-1][:, columns] = table.values
        faults |= {columns[index]: fault for index, fault in table.faults.items()}
    lines = np.concatenate([table.lines for table in tables])
    return replace(
        tables[0],
        names=tuple(names),
        units=tuple(units.values()),
        values=np.vstack(blocks),
        lines=lines,
        faults=faults,
        words={},
    )


def _cells(line: str, separator: str, width: int, wrapped: bool) -> list[str]:
    if separator != " ":
        cells = split(line.strip(" "), separator)
        return cells[:-1] if not cells[-1] and (wrapped or len(cells) == width + 1) else cells
    cells = line.split()
    if wrapped or len(cells) != width:
        # Fixed-width columns run together where a minus sign fills the gap.
        cells = re.findall(r'"[^"]*"|\S+', re.sub(r"(?<=\d)-(?=\d{1,9}\.)", " -", line))
    # Words in a row are one cell, as a date and its time are.
    if not wrapped and len(cells) > width:
        groups = [(numeric, list(group)) for numeric, group in groupby(cells, is_number)]
        joined = [
            cell for numeric, group in groups for cell in (group if numeric else [" ".join(group)])
        ]
        cells = joined if len(joined) == width else cells
    return [cell.strip('"') for cell in cells] if '"' in line else cells


def _rows(
    path: Path, data: _Section, width: int, wrapped: bool, stated: str
) -> tuple[list[list[str]], list[int]]:
    numbered = [
        (number, line)
        for number, line in enumerate(data.body.split("\n"), start=data.line)
        if line.strip() and not line.lstrip().startswith("#")
    ]
    if not numbered:
        raise InputError(f"{path}: the ~A section is empty; copy or export the file again")
    sample = [line[:10_000] for _, line in numbered[:: len(numbered) // 200 + 1]]

    @cache
    def merit(separator: str) -> tuple[int, int]:
        rows = [_cells(line, separator, width, wrapped) for line in sample]
        clean = [
            sum(is_number(cell) and not cell.endswith(",") for cell in cells) for cells in rows
        ]
        if wrapped:  # No line has all cells, so the best splits off the numbers and no more.
            return sum(clean), -sum(map(len, rows))
        return sum(len(cells) == width for cells in rows), sum(clean)

    # Files seldom say what separates their values, and some say it wrongly.
    separator = max(dict.fromkeys([stated, *_SEPARATORS.values()]), key=merit)
    # Tabs pass for blanks in most rows, but only they keep an empty cell's place.
    if separator == " " and not wrapped and merit("\t") == merit(" "):
        tabbed = all(line.count("\t") >= width - 1 for _, line in numbered)
        separator = "\t" if tabbed else separator
    rows: list[list[str]] = []
    lines: list[int] = []
    for number, line in numbered:
        cells = _cells(line, separator, width, wrapped)
        if wrapped and rows and len(rows[-1]) < width:
            rows[-1] += cells
        else:
            rows.append(cells)
            lines.append(number)
    for number, cells in zip(lines, rows, strict=True):
        if len(cells) != width:
            remedy = (
                "copy the file again, since it was cut short"
                if number == lines[-1] and len(cells) < width and len(rows) > 1
                else "correct the row, or the list of curves"
            )
            raise InputError(
                f"{path}, line {number}: {len(cells)} values for {width} curves; {remedy}"
            )
    return rows, lines


def write_las(path: Path, well: str, curves: Mapping[str, tuple[str, Array]], note: str) -> None:
    """`curves` maps mnemonics to (unit, values), with the index first."""
    las = lasio.LASFile()
    las.well["WELL"].value = " ".join(well.split())  # A line break would start a header line.
    las.other = note
    for mnemonic, (unit, values) in curves.items():
        las.append_curve(mnemonic, values, unit=unit)
    steps = np.diff(las.index)
    even = len(steps) > 0 and np.allclose(steps, steps[0])
    with whole.replacing(path) as unfinished, unfinished.open("w", encoding="utf-8") as file:
        las.write(file, version=2.0, STEP=steps[0] if even else 0)
