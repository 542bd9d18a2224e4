"""Putting the project file together."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from bigcsn import whole
from bigcsn.errors import InputError
from bigcsn.files import limits
from bigcsn.files.horizon import read_horizon
from bigcsn.files.key_types import as_list
from bigcsn.files.project_reader import OPEN
from bigcsn.files.rock_curves import USUAL_NAMES, read_fractions
from bigcsn.inversion.draft.page import Section, comment
from bigcsn.inversion.draft.sorting import FACIES_NAMES, Sorted
from bigcsn.inversion.draft.stacks import Seismic, draft_seismic
from bigcsn.inversion.draft.wells import draft_wells
from bigcsn.seismic.layers.horizons import Horizon, require_in_order

_PREFACE = f"""\
# From `bigcsn init`. Check each GUESS, and fill in each "{OPEN}".
# Paths are relative to this file. What is left out is estimated."""


def write_project(folder: Path) -> Iterator[str]:
    """Write FOLDER/project.toml, and say what the user must check."""
    path = folder / "project.toml"
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder; give the one that holds the stacks and wells")
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} already exists, and is never replaced; move it away first")
    found = Sorted.of(folder)
    seismic = draft_seismic(found, folder)
    wells = draft_wells(found, folder, seismic.grid) or [_no_well()]
    sampling = Section("[sampling]")
    sampling.put("draws", "auto", "until the percentiles are precise and the chains agree")
    sections = [
        *seismic.sections,
        *wells,
        *_horizons(found, seismic),
        *_facies(found),
        *_rock(found, wells),
        sampling,
    ]
    unused = [
        f"{file.relative_to(folder).as_posix()}: {reason:.200}"
        for file, reason in sorted(_unused(found, sections).items())
    ]
    parts = [_PREFACE, *(section.text(folder) for section in sections)]
    parts += ["\n".join(map(comment, ["Not used:", *unused]))] * bool(unused)
    whole.write(path, "\n\n".join(parts) + "\n")

    stacks = len(seismic.sections) - 1
    count = sum("logs" in well.lines and well.lines["logs"].value != OPEN for well in wells)
    yield (
        f"Wrote {path}: {stacks} stack{'s' * (stacks != 1)} on {seismic.grid.describe()}, and "
        f"{count} well{'s' * (count != 1)}"
    )
    guesses, asked = (
        [
            f"{section.subject}: {key.removesuffix('.file')}{f' ({line.remark})' if line.remark else ''}"
            for section in sections
            for key, line in section.lines.items()
            if (line.value == OPEN if is_open else line.remark.startswith("GUESS"))
        ]
        for is_open in (False, True)
    )
    for title, lines in (
        ("Not used", unused),
        ("Check", guesses),
        (f'Fill in each "{OPEN}"', asked),
    ):
        yield from [f"{title}:", *(f"  {comment(line)[2:]}" for line in lines)] * bool(lines)
    yield f"Then: bigcsn invert {path}"


def _no_well() -> Section:
    section = Section("[[wells]]", "a well")
    section.put("name", "Well 1")
    section.ask("logs", "no sonic log was found that can be used; give LAS or a table")
    return section


def _horizons(found: Sorted, seismic: Seismic) -> list[Section]:
    """Draft the horizons that lie in the survey, and do not cross one before them."""
    kept: dict[Path, Horizon] = {}
    for path in found.surfaces:
        try:
            picks_ms, picked, _ = read_horizon(path, seismic.grid, seismic.span_ms)
        except InputError as error:
            found.refuse(path, error)
            continue
        found.unused[path] = "as a horizon, it lies outside the seismic's times, or crosses another"
        picks_ms[~picked] = float("nan")
        if ((picks_ms > seismic.span_ms[0]) & (picks_ms < seismic.span_ms[1])).any():
            with suppress(InputError):
                horizon = Horizon(path.name, picks_ms / 4)
                require_in_order([*kept.values(), horizon], 4)
                kept[path] = horizon
    if not kept:
        return []
    section = Section("[layers]", "the layers")
    section.guess("horizons", list(kept), "surfaces in two-way time; remove any that is in depth")
    return [section]


def _facies(found: Sorted) -> list[Section]:
    """Draft a facies table as comments, since only the user knows what the codes stand for."""
    curves = [
        (table, index)
        for table in found.logs + found.curves
        for index in table.find(FACIES_NAMES)[:1]
    ]
    values = [table.column(index) for table, index in curves if index not in table.faults]
    codes = sorted({int(code) for log in values for code in np.unique(log[log == np.rint(log)])})
    if not 2 <= len(codes) <= limits.FACIES:
        return []
    section = Section("# [facies]")
    section.offer(
        "curve", curves[0][0].names[curves[0][1]], "for facies probabilities, take up these lines"
    )
    section.offer("names", {code: f"facies {code}" for code in codes}, "codes may share a name")
    return [section]


def _rock(found: Sorted, wells: list[Section]) -> list[Section]:
    """Draft the curves of porosity and saturation. A well that calls one otherwise says so itself."""
    section, tables = (
        Section("[rock]", "the rock"),
        {one.path: one for one in found.logs + found.curves},
    )
    logs = [
        (index, tables[path])
        for index, well in enumerate(wells)
        for path in as_list(well.lines["logs"].value)
        if path in tables
    ]
    for kind, usual in USUAL_NAMES.items():
        names: dict[int, str] = {}
        for index, table in logs:
            for column in table.find(usual):
                with suppress(InputError):
                    if column in table.numeric and read_fractions(table, column, kind):
                        names.setdefault(index, table.names[column])
        if names:
            commonest = Counter(names.values()).most_common(1)[0][0]
            section.guess(kind, commonest, "by its name; remove it if the curve is another")
            for index in (index for index, name in names.items() if name != commonest):
                wells[index].guess(f"curves.{kind}", names[index], "by its name")
    return [section] * bool(section.lines)


def _unused(found: Sorted, sections: list[Section]) -> dict[Path, str]:
    values = [line.value for section in sections for line in section.lines.values()]
    named = [item for value in values for item in as_list(value)]
    reasons = dict.fromkeys(found.wavelets, "a wavelet that suits no stack by its name")
    for kind, tables in (
        ("path", found.paths),
        ("times", found.times),
        ("logs", found.logs + found.curves),
        ("tops", found.tops),
    ):
        reasons |= {one.path: f"{kind} of no well here, or of one that has other" for one in tables}
    return {path: why for path, why in (reasons | found.unused).items() if path not in named}
