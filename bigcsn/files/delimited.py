"""The one reader of delimited text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bigcsn import checks
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files import limits, preambles
from bigcsn.files.cells import is_measure, is_null, is_number, to_numbers
from bigcsn.files.table import Table, name_and_unit, numbered_repeats
from bigcsn.files.text import read_text
from bigcsn.files.totals import without_totals
from bigcsn.files.units import is_unit, standard_unit

_SEPARATORS = ("\t", ";", "|", ",", " ")
# A spreadsheet's #N/A or #DIV/0! starts a row of data, which must not be dropped as a comment.
_COMMENT = re.compile(r'^(\s*"?)(#(?!N/A|[A-Z/0]+!|NAME\?)|!|%|//)+')
_SPREADSHEET_ERROR = re.compile(r"#([A-Z/0]+!|NAME\?)")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*$')
_CLOSING_QUOTE = re.compile(r'(?:[^"]|"")*" *(?:[,;\t|]|$)')
_LONGEST_CELL = 30  # Lines.
_SPACED_SIGN = re.compile(r"([<>]=?) (?=[\d.])")
_WELL_LINE = re.compile(
    r"""\W{0,9}well[ _]?(?:name)?\s{0,30}[:=]\s{0,30}["']?([^"',;\t]{1,80})["']?[\s,;]*""",
    re.IGNORECASE,
)
_SAMPLED_ROWS = 200
_MOST_KEPT_ROWS = 100_000  # Whose text is kept beside their numbers.
_CAREFUL_CHARACTERS = 300_000  # Beyond these, rows of plain numbers are read at NumPy's speed.
_BYTES_PER_CHARACTER = 25  # As cells of text.


def read_table(path: Path) -> Table:
    """Numbers in columns, under an optional title, row of names and row of units."""
    return parse_table(path, read_text(path))


def parse_table(path: Path, text: str) -> Table:
    table = _plain_and_long(path, text) if len(text) > _CAREFUL_CHARACTERS else None
    if table is None:
        checks.require_memory(_BYTES_PER_CHARACTER * len(text), f"reading {path}", "cut it down")
        table = _carefully(path, text)[0]
    return without_totals(preambles.placed_gslib(table, text[:10_000]))


def _plain_and_long(path: Path, text: str) -> Table | None:
    """The start is read with care, and must show that the rest can be read plainly."""
    cut = text.rfind("\n", 0, _CAREFUL_CHARACTERS // 2)
    rest = text[cut + 1 :].rstrip()
    try:
        table, separator = _carefully(path, text[: max(cut, 0)])
        if (
            table.words
            or not rest
            or re.search(r"[^-+.\deE \t\n" + re.escape(separator) + "]", rest)
        ):
            return None
        values = np.loadtxt(
            io.StringIO(rest), delimiter=separator.strip(" ") or None, comments=None, ndmin=2
        )
        lines = text.count("\n", 0, cut) + 2 + np.arange(len(values))
        if (
            len(values) <= rest.count("\n")
            or not np.isfinite(values).all()
            or (separator != "," and "," in text[:cut])
        ):
            return None
        return replace(
            table,
            values=np.vstack([table.values, values]),
            lines=np.append(table.lines, lines),
            cells={},
        )
    except ValueError:  # The careful reader says what is wrong.
        return None


def _records(text: str) -> Iterator[tuple[int, str]]:
    """Give the lines with their numbers. One that ends within a quoted cell takes in those that close it."""
    lines, at = text.split("\n"), 0
    while at < len(lines):
        number, line, at = at + 1, lines[at], at + 1
        while line.count('"') % 2 and len(line) < 10_000 and _OPEN_QUOTE.search(line):
            ahead = lines[at : at + _LONGEST_CELL]
            last = next((i for i, one in enumerate(ahead) if '"' in one.replace('""', "")), None)
            if last is None or not _CLOSING_QUOTE.match(ahead[last][:10_000]):
                break
            line, at = " ".join([line, *ahead[: last + 1]]), at + last + 1
        yield number, line


def _carefully(path: Path, text: str) -> tuple[Table, str]:
    lines = [(number, line) for number, line in _records(text) if line.strip(' \t;,|"\xa0')]
    longest = max((len(line) for _, line in lines), default=0)
    limits.require(
        path, longest, limits.LINE_CHARACTERS, "characters in a line", "see that it is a table"
    )
    wells = {
        number: found[1].strip() for number, line in lines if (found := _WELL_LINE.fullmatch(line))
    }
    declared, ends = preambles.declared_columns([line for _, line in lines[: limits.HEADER_LINES]])
    body = [(n, line) for n, line in lines[ends:] if not _COMMENT.match(line) and n not in wells]
    # Some exports comment out every line, the numbers too.
    body = body or [(number, _uncommented(line).strip()) for number, line in lines]
    sample = [line[:10_000] for _, line in body[-_SAMPLED_ROWS:] if re.search(r"\d", line)]
    separator = _separator(sample)
    rows = [(number, split(line, separator)) for number, line in body]
    if separator == " ":
        rows = [(number, _before_remark(cells)) for number, cells in rows]
    while rows and not any(map(is_number, rows[-1][1])) and not all(map(is_null, rows[-1][1])):
        rows.pop()  # A footer, such as END.
    tail = [cells for _, cells in rows[-_SAMPLED_ROWS:] if any(map(is_number, cells))]
    if not tail:
        raise InputError(f"{path}: no rows of numbers; save the table as CSV or plain text")
    width = Counter(map(len, reversed(tail))).most_common(1)[0][0]
    limits.require(path, width, limits.COLUMNS, "columns", "see that it is a table")
    start = _first_data_row([cells for _, cells in rows], tail, width)

    above = [_uncommented(line) for number, line in lines if number < rows[start][0]][
        -limits.HEADER_LINES :
    ]
    headings = {tuple(cells) for _, cells in rows[:start]}
    unread = sum(any(map(is_number, " ".join(cells).split())) for cells in headings)
    rows = [
        (number, cells)
        for number, cells in rows[start:]
        if not headings or tuple(cells) not in headings
    ]
    for number, cells in rows:
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"{path}, line {number}: {len(cells)} values where other rows have {width}; "
                "complete or remove the row, or copy the file again if it was cut short"
            )
    if not rows:
        raise InputError(
            f"{path}: no rows of numbers below its header; save the table as CSV or plain text"
        )
    numbers = [number for number, _ in rows]
    values, faults = to_numbers([cells[:width] for _, cells in rows], numbers)
    if declared and len(declared) <= width:
        names, units = map(list, zip(*declared, *[("", "")] * (width - len(declared)), strict=True))
    else:
        above = _with_row_names(above, separator, [cells for _, cells in rows], width)
        names, units = _header(path, above, separator, width, values)
    words = {index: [cells[index] for _, cells in rows] for index in faults}
    # One well's rows after another's, each under a line that names it.
    if len(set(wells.values())) > 1:
        owners = np.array(["", *wells.values()])[np.searchsorted(list(wells), numbers)].tolist()
        words[width], faults[width] = owners, f"line {numbers[0]}: a well's name is not a number"
        values, names, units = (
            np.column_stack([values, np.full(len(values), np.nan)]),
            [*names, "WELL"],
            [*units, ""],
        )
    remarks = preambles.remarks(above, names)
    units = preambles.with_stated_units(names, units, remarks)
    table = Table(
        path,
        numbered_repeats(names),
        tuple(units),
        values,
        np.array(numbers),
        faults,
        words,
        remarks=remarks,
        cells=dict(rows) if len(rows) <= _MOST_KEPT_ROWS else {},
        unread=unread,
    )
    return table, separator


def _with_row_names(
    above: list[str], separator: str, rows: list[list[str]], width: int
) -> list[str]:
    """R writes each row's name first, and no heading over those. Give them an empty one."""
    names, firsts = split(above[-1], separator) if above else [], [cells[0] for cells in rows]
    if len(names) != width - 1 or width < 3 or len(set(firsts)) < len(firsts):
        return above
    quoted = above[-1].count('"') == 2 * len(names)
    counted = separator != "," and firsts == [str(row + 1) for row in range(len(rows))]
    return [*above[:-1], f'""{separator}{above[-1]}'] if quoted or counted else above


def _uncommented(line: str) -> str:
    return _COMMENT.sub(r"\1", line)


def _before_remark(cells: list[str]) -> list[str]:
    return cells[: cells.index("#")] if "#" in cells else cells


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = _SPACED_SIGN.sub(r"\1", " ".join(line.split()))
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def _separator(lines: Sequence[str]) -> str:
    """The one that leaves the fewest cells of text, and then the most even rows."""

    def misfit(separator: str) -> tuple[float, int]:
        rows = [split(line, separator) for line in lines]
        parted = [cells for cells in rows if len(cells) > 1 and any(map(is_number, cells))]
        if 2 * len(parted) < len(rows) or not parted:
            return (2.0 if separator == " " else 3.0), 0
        text = [np.mean([not (is_measure(c) or is_null(c)) for c in cells]) for cells in parted]
        return float(np.median(text)), len(set(map(len, parted)))

    # These are never there by chance, though a label may hold spaces.
    for separator in _SEPARATORS[:3]:
        rows = [split(line, separator) for line in lines[-20:]]
        texts = [cell for cells in rows for cell in cells if not is_number(cell)]
        joined = any(
            len(parts := cell.split()) > 1 and all(map(is_number, parts)) for cell in texts
        )
        if (
            len(set(map(len, rows))) == 1
            and misfit(separator)[0] < 1
            and not joined
            and any(" " in cell for cell in texts)
        ):
            return separator
    return min(_SEPARATORS, key=misfit)


def _first_data_row(rows: list[list[str]], tail: list[list[str]], width: int) -> int:
    """A faulty first row must count as data, or it would pass for a title and be lost."""
    full = [cells for cells in tail if len(cells) == width]
    numeric = [c for c in range(width) if any(is_number(cells[c]) for cells in full)]
    for index, cells in enumerate(rows):
        numbers = sum(map(is_measure, cells))
        if len(cells) != width:
            if numbers > 1 and all(is_number(cell) or is_null(cell) for cell in cells):
                return index
        elif is_number(cells[numeric[0]]) or 2 * numbers > len(numeric) or all(map(is_null, cells)):
            if not all(re.fullmatch("-*", cell) for cell in cells):  # A rule, or "no unit".
                return index
        elif (numbers and all(is_measure(cells[c]) or is_null(cells[c]) for c in numeric)) or any(
            map(_SPREADSHEET_ERROR.fullmatch, cells)
        ):
            return index
    return rows.index(full[0])


def _heading_cells(line: str, separator: str, width: int) -> list[str] | None:
    options = [split(line, separator), split(line.strip(), separator)]
    if separator == " ":
        options += [re.split(r"\s{2,}|\t", line.strip()), re.split(r"\s+(?![(\[])", line.strip())]
    for cells in options:
        if len(cells) >= width and not any(cells[width:]):
            return cells[:width]
    return None


def _header(
    path: Path, above: list[str], separator: str, width: int, values: Array
) -> tuple[list[str], list[str]]:
    """Names and units, from the nearest lines above the numbers that have a cell per column."""
    above = [line for line in above if re.search(r"[^\W_]", line)]
    fitting = [cells for line in above if (cells := _heading_cells(line, separator, width))]
    if not fitting:
        nearest = split(above[-1], separator) if above else []
        if (
            separator != " "
            and len(nearest) > 1
            and all(nearest)
            and not _looks_like_prose(nearest)
        ):
            raise InputError(
                f"{path}: the header has {len(nearest)} names and the rows have {width} values; "
                "name every column, and use semicolons if the numbers have decimal commas"
            )
        return [""] * width, [""] * width
    units = [cell.strip("()[]- ") for cell in fitting[-1]]
    if len(fitting) > 1 and (any(map(is_unit, units)) or all(c[:1] in "([" for c in fitting[-1])):
        fitting.pop()
    else:
        units = [""] * width
    # A title that a spreadsheet padded with separators names nothing.
    if sum(map(bool, fitting[-1])) == 1 and np.isfinite(values).any(axis=0).sum() > 2:
        return [""] * width, units
    names, own_units = zip(*map(name_and_unit, fitting[-1]), strict=True)
    for name, row, own in zip(names, units, own_units, strict=True):
        if is_unit(row) and is_unit(own) and standard_unit(row) != standard_unit(own):
            raise InputError(
                f"{path}: the header gives {name} in both {own} and {row}; remove the wrong unit"
            )
    return list(names), [row or own for row, own in zip(units, own_units, strict=True)]


def _looks_like_prose(cells: list[str]) -> bool:
    return any(len(cell.split()) > 2 for cell in cells)
