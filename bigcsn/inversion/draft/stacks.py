"""The seismic of a folder: which files are one survey's stacks, and at what angles."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bigcsn.errors import InputError, OpenChoice
from bigcsn.files import project as schema
from bigcsn.files.grid import Grid
from bigcsn.files.segy import SegyFile
from bigcsn.files.segy.text_header import text_header
from bigcsn.inversion.draft.page import Section
from bigcsn.inversion.draft.sorting import Sorted
from bigcsn.inversion.draft.vintages import monitors_of

_ANGLE = r"(?<![\d.])(\d\d?(?:\.\d+)?)(?!\d)"
_RANGE = rf"{_ANGLE}\s*(?:deg\w*|°)?\s*(?:-|_|to|_to_)\s*{_ANGLE}"
_OFFSETS = ("near", "mid", "far", "ultra")
_BEFORE = r"(?:near|mid|far|ultra|angles?|ang|stack|stk|(?<![a-z])a)[\s_=:(-]*"
_AFTER = r"[\s_-]*(?:deg|°)"
_IN_TEXT = r"\bangles?\b(?:[ _](?:of|range|stack|incidence))*[\s=:(]*"
_LARGEST_ANGLE = 60  # In degrees. A greater number in a name is not an angle.
_GATHER_PARTS = 3  # Angle gathers are drafted as near, mid and far stacks.


@dataclass(frozen=True, eq=False)
class Seismic:
    sections: list[Section]
    grid: Grid
    span_ms: tuple[float, float]


def draft_seismic(found: Sorted, folder: Path) -> Seismic:
    """Draft the seismic tables, for the survey that has the most files."""
    head, opened = Section("[seismic]", "the seismic"), {}
    for path in found.seismic:
        try:
            file = _open(path, head)
            opened[file] = file.grid()
        except InputError as error:
            found.refuse(path, error)
    if not opened:
        why = next((f" ({p.name}: {found.unused[p]})" for p in found.seismic), "")
        raise InputError(
            f"{folder}: no seismic in SEG-Y{why}; give the folder of the stacks and wells"
        )
    monitors = monitors_of([file.path for file in opened])
    later = {path for own in monitors.values() for path in own}
    opened = {file: grid for file, grid in opened.items() if file.path not in later}
    kinds = {file: (grid.describe(), file.interval_ms) for file, grid in opened.items()}
    counts = Counter(kinds.values())
    first = max(opened, key=lambda file: (counts[kinds[file]], len(file.numbers)))
    grid = opened[first]
    files = [file for file in opened if kinds[file] == kinds[first]]
    for file in opened.keys() - set(files):
        found.unused[file.path] = (
            f"it has {kinds[file][0]}, and {first.path.name} {grid.describe()}"
        )
    stacks = [part for file in files for part in _gathers(file)] or _stacks(files, found)
    for file in files:
        if not any(stack.lines["file"].value == file.path for stack in stacks):
            found.unused.setdefault(file.path, "the angle gathers are used")
    for stack in stacks:
        if own := monitors.get(stack.lines["file"].value):
            stack.guess("monitor", own[-1], "by its name, the latest survey of this stack")
            later.discard(own[-1])
    found.unused |= dict.fromkeys(
        later, "it looks like another monitor; a project takes one at a time"
    )
    span_ms = max(file.span_ms[0] for file in files), min(file.span_ms[1] for file in files)
    head.offer(
        "time_ms", list(span_ms), "the files' span; left out, the window is that of the logs"
    )
    return Seismic([head, *stacks], grid, span_ms)


def _open(path: Path, head: Section) -> SegyFile:
    while True:
        keys = head.content
        where = schema.HeaderBytes(**keys.pop("bytes", {}))
        try:
            file = SegyFile(path, where, schema.Overrides(**keys))
            break
        except OpenChoice as choice:
            if not head.ask_about(choice):
                raise
    file.require_time_domain()
    if any(re.search(r"From bigcsn|, bigcsn \d", line) for line in text_header(path)):
        raise InputError(f"{path}: bigcsn exported it")
    values = file.sample()
    if values.size and values.min() >= 0 and not file.stored.format.kind == "u":
        raise InputError(f"{path}: it is never negative, so it is a property and not seismic")
    return file


def _section(file: SegyFile) -> Section:
    section = Section("[[seismic.stacks]]", file.path.name)
    section.put("file", file.path)
    return section


def _gathers(file: SegyFile) -> list[Section]:
    if not file.has_gathers:
        return []
    angles = np.unique(file.angles[file.placed])
    usable = angles[(angles >= 0) & (angles <= 45)]
    if angles.max() > 90 or not len(usable):
        section = _section(file)
        section.ask(
            "angles", f"byte 37 runs from {angles[0]} to {angles[-1]}, which are not degrees"
        )
        return [section]
    sections = []
    for part in np.array_split(usable, min(_GATHER_PARTS, len(usable))):
        sections.append(_section(file))
        reason = f"a part of the gathers' {angles[0]} to {angles[-1]} degrees"
        sections[-1].guess("angles", part[[0, -1]].tolist(), reason)
    return sections


def _stacks(files: list[SegyFile], found: Sorted) -> list[Section]:
    angles = {file: _angle(file.path) for file in files}
    partial = [file for file in files if angles[file] or _rank(file.path) is not None]
    whole = [file for file in files if re.search("full|post", file.path.stem.lower())]
    if len(partial) > 1 or (whole and len(files) - len(whole) > 1):
        for file in whole:
            found.unused[file.path] = "it looks like a full stack, which repeats the angle stacks"
        files = [file for file in files if file not in whole]
    sections = []
    for file in sorted(files, key=lambda one: (_rank(one.path) or 0, (angles[one] or (0,))[0])):
        sections.append(section := _section(file))
        if (angle := angles[file]) is not None:
            section.guess("angle", *angle)
        elif len(files) == 1 and not partial:
            section.guess("angle", 0, "the only stack is taken as a full one")
        else:
            section.ask("angle", "the mean angle of incidence, in degrees")
        stems = [path for path in found.wavelets if file.path.stem.lower() in path.stem.lower()]
        for path in (stems or found.wavelets * (len(found.wavelets) == 1))[:1]:
            section.offer("wavelet", path, "left out, it is estimated at the wells")
    return sections


def _rank(path: Path) -> int | None:
    name = path.stem.lower().replace("ufar", "ultra")
    words = re.findall("[a-z]+", re.sub("(near|mid|far|ultra)(?=stack|stk|ang|far)", r"\1 ", name))
    return max((rank for rank, word in enumerate(_OFFSETS) if word in words), default=None)


def _angle(path: Path) -> tuple[float, str] | None:
    """Guess a stack's angle. A number counts only alone or beside a word of angles: it may be a line's."""
    text, name = "\n".join(line[3:] for line in text_header(path)).lower(), path.stem.lower()
    in_text = [_IN_TEXT + _RANGE, _IN_TEXT + _ANGLE + r"(?![\s,]*(?:byte|\d))", _RANGE + _AFTER]
    in_name = [_RANGE + _AFTER, _BEFORE + _RANGE, f"^{_RANGE}$", _ANGLE + _AFTER, f"^{_ANGLE}$"]
    # "stack_1" and "near2" are more likely counts.
    in_name.append(_BEFORE.replace("|stack|stk", "") + r"(?![1-4](?!\d))" + _ANGLE)
    for source, content, patterns in (
        ("its name", name, in_name),
        ("its text header", text, in_text),
    ):
        for pattern in patterns:
            found = {match.groups() for match in re.finditer(pattern, content)}
            ends = list(map(float, found.pop())) if len(found) == 1 else []
            if ends and ends[0] <= ends[-1] <= _LARGEST_ANGLE:
                return float(np.mean(ends)), f"{'-'.join(f'{end:g}' for end in ends)} in {source}"
    return None
