"""The wells of a folder: their files, paired by name, and tried as `invert` would read them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np

from bigcsn.errors import InputError, OpenChoice
from bigcsn.files import checkshots, naming, project_reader
from bigcsn.files import project as schema
from bigcsn.files.depths import MEASURED_DEPTH
from bigcsn.files.deviation import read_deviation
from bigcsn.files.grid import Grid
from bigcsn.files.logs import PHYSICAL, usual_curves
from bigcsn.files.table import Table
from bigcsn.files.units import METRES, standard_unit
from bigcsn.files.well_rows import rows_of, same_well, well_names
from bigcsn.inversion.draft import positions
from bigcsn.inversion.draft.page import Section
from bigcsn.inversion.draft.sorting import Sorted, useful_curves
from bigcsn.inversion.read.wells import WellFiles, grid_indices, read_well_files

_NEARLY_VERTICAL = 0.02  # Its reach over its depth.


@dataclass
class _Well:
    """The files that seem to be of one well.

    `labels` are all that it is called. Each list of tables has the likeliest first.
    """

    labels: list[str]
    logs: list[Table]
    times: list[Table] = field(default_factory=list)
    paths: list[Table] = field(default_factory=list)
    tops: list[Table] = field(default_factory=list)
    curves: list[Table] = field(default_factory=list)


def draft_wells(found: Sorted, folder: Path, grid: Grid) -> list[Section]:
    wells = _logged(found.logs, folder)
    for well in wells:
        well.times = _own(well, wells, found.times, folder)
        well.paths = _own(well, wells, found.paths, folder)
        well.curves = _own(well, wells, found.curves, folder)
        well.tops = _own(well, wells, found.tops, folder)
    spare = [one for one in found.times if not any(one in well.times for well in wells)]
    sections = []
    for well in wells:
        try:
            sections.append(_section(well, found.heads, spare, grid))
        except InputError as error:
            found.refuse(well.logs[0].path, error)
    return sections


def _labels(table: Table, folder: Path) -> list[str]:
    own = [naming.stated_name(table), *well_names(table), naming.file_name(table.path, folder)]
    return list(filter(None, own))


def _logged(tables: Sequence[Table], folder: Path) -> list[_Well]:
    def merit(table: Table) -> tuple[int, bool, int]:
        curves = [usual_curves(table, kind) for kind in PHYSICAL]
        count = np.isfinite(table.values[:, curves[0][:1]]).sum()
        return sum(map(bool, curves)), not checkshots.time_columns(table), int(count)

    wells: list[_Well] = []
    for table in sorted(tables, key=merit, reverse=True):
        several = well_names(table)
        for labels in (
            [[name] for name in several] if len(several) > 1 else [_labels(table, folder)]
        ):
            twin = (w for w in wells if naming.same(w.labels, labels) or _is_copy(w.logs[0], table))
            if len(several) < 2 and (well := next(twin, None)):
                well.logs.append(table)
                well.labels += labels
            elif not any(well.labels[:1] == labels[:1] for well in wells):
                wells.append(_Well(labels or [table.path.stem], [table]))
    return sorted(wells, key=lambda well: well.labels[0])


def _is_copy(one: Table, other: Table) -> bool:
    """Tell whether two tables hold the same logs in different formats."""
    sonics = [table.values[:, usual_curves(table, "vp")[:1]] for table in (one, other)]
    return bool(
        sonics[0].shape == sonics[1].shape
        and sonics[0].size > 0
        and np.mean(np.isclose(sonics[0], sonics[1], rtol=1e-4)) > 0.5
    )


def _own(well: _Well, wells: list[_Well], tables: Sequence[Table], folder: Path) -> list[Table]:
    """Pick a well's tables: files of it alone, then files of several wells, then its logs."""
    ranked = []
    for table in tables:
        several, labels = well_names(table), _labels(table, folder)
        if len(several) > 1:
            if any(same_well(label, name) for label in well.labels[:1] for name in several):
                ranked.append((2000, table))
        elif table in well.logs:
            ranked.append((3000 if table is well.logs[0] else 1000, table))
        elif not any(table in other.logs for other in wells):
            apart = [naming.distance(other.labels, labels) for other in wells]
            mine, known = apart[wells.index(well)], [one for one in apart if one is not None]
            if mine is not None and mine == min(known) and known.count(mine) == 1:
                ranked.append((mine, table))
            elif len(wells) == 1 and (len(tables) == 1 or not labels):
                ranked.append((500, table))
    return [table for _, table in sorted(ranked, key=lambda pair: pair[0])]


def _section(well: _Well, heads: list[Table], spare: list[Table], grid: Grid) -> Section:
    name = well.labels[0]
    section = Section("[[wells]]", f"well {name}")
    section.put("name", name)
    if len(parts := _parts(well)) > 1:
        section.guess("logs", [one.path for one in parts], "all seem to be of this well")
    else:
        _put_file(section, "logs", well.logs)
    if well.times:
        _put_file(section, "time_depth.file", well.times)
    else:
        options = ", ".join(table.path.name for table in spare)
        section.ask(
            "time_depth.file", f"its checkshots{f': perhaps {options:.200}' if spare else ''}"
        )
    if well.paths:
        _put_file(section, "deviation", well.paths)
    if well.tops:
        _put_file(section, "tops", well.tops)
    own = [rows_of(one[0], name) for one in (well.paths, well.logs, well.times) if one]
    elevation = positions.elevation_m(well.labels, own, heads)
    read = _tried(section, elevation) if well.times else None
    # The tie can do without it, but depths cannot.
    if read and read.elevation_m is None and elevation:
        section.guess("elevation_m", *elevation)
    offered = [*positions.positions(well.labels, own, heads)]
    origin, reach = _start_and_reach(well, name)
    if origin is not None:
        place = {"x": round(float(origin[0]), 2), "y": round(float(origin[1]), 2)}
        offered.append((place, f"the start of {well.paths[0].path.name}"))
    elif not well.paths:
        offered += chain(*map(positions.first_row, own))
    _place(section, offered, read, grid, vertical=reach < _NEARLY_VERTICAL)
    return section


def _parts(well: _Well) -> list[Table]:
    """Give the best logs, and each further file that adds a kind of curve, or a run at other depths."""

    def span(table: Table) -> tuple[float, float]:
        index = next(iter(table.find(MEASURED_DEPTH)), 0)
        depths = table.values[:, index] * METRES.get(standard_unit(table.units[index]), 1)
        return np.fmin.reduce(depths), np.fmax.reduce(depths)

    parts = well.logs[:1]
    for table in (*well.logs[1:], *well.curves):
        (top, base), (tops, bases) = span(table), np.transpose(list(map(span, parts)))
        further = min(base, bases.max()) - max(top, tops.min()) < (base - top) / 2
        kinds = useful_curves(table) - set().union(*map(useful_curves, parts))
        if (further or kinds) and all(one.find(MEASURED_DEPTH) for one in (parts[0], table)):
            parts.append(table)
    return parts


def _put_file(section: Section, key: str, tables: list[Table]) -> None:
    others = [table.path.name for table in tables[1:] if len(well_names(table)) < 2]
    if others:
        section.guess(key, tables[0].path, f"or {' or '.join(others):.200}")
    else:
        section.put(key, tables[0].path)


def _tried(section: Section, elevation: tuple[float, str] | None) -> WellFiles | None:
    """Try to read a well. What its files leave open is guessed if there is ground, and else asked."""
    while True:
        try:
            return read_well_files(
                project_reader.validate(schema.Well, section.content, section.subject)
            )
        except OpenChoice as choice:
            key = choice.keys[0]
            if key in section.lines and key not in section.trials:
                raise
            if key == "elevation_m" and elevation:
                section.guess(key, *elevation)
            elif key == "time_depth.depth_kind" and choice.trial != ("md",):
                section.guess(
                    key, choice.trial[0], "no path was found, so the well is taken as vertical"
                )
            elif not section.ask_about(choice):
                return None


def _start_and_reach(well: _Well, name: str) -> tuple[np.ndarray | None, float]:
    if well.paths:
        with suppress(InputError):
            path = read_deviation(well.paths[0].path, "m", name)
            reach = np.hypot(*path.offsets(np.linspace(0, path.end_m, 50))[:, :2].T).max()
            return path.origin, float(reach / max(path.end_m, 1))
    return None, np.inf


def _place(
    section: Section,
    offered: list[tuple[positions.Position, str]],
    read: WellFiles | None,
    grid: Grid,
    *,
    vertical: bool,
) -> None:
    off = ""
    for position, source in offered:
        if _on_survey(position, read, grid):
            for key, value in position.items():
                section.guess(key, value, f"from {source}")
            return
        if "x" in position and grid.has_coordinates:
            off = (
                off or f"; {source} has {position['x']:.10g}, {position['y']:.10g}, off the survey"
            )
    if grid.shape == (1, 1):
        return
    what = "the wellhead's" if "deviation" in section.lines else "the well's"
    by_md = read is not None and "time_depth.depth_kind" not in section.lines
    if vertical and by_md and "(MD, " in " ".join(read.choices if read else ()):
        remark = "nearly vertical; to follow it, give the wellhead's position"
        section.offer("deviation", section.lines["deviation"].value, remark)
        what = "the logs'"
    keys = ("x", "y") if grid.by_cdp and grid.has_coordinates else tuple(grid.lines)
    others = " or ".join(
        " and ".join(option)
        for option in (grid.lines, ["x", "y"] * grid.has_coordinates)
        if option and tuple(option) != keys
    )
    for key in keys:
        hint = f"{what} position{f', or give {others}' if others else ''}{off}"
        section.ask(key, hint if key == keys[0] else "")


def _on_survey(position: positions.Position, read: WellFiles | None, grid: Grid) -> bool:
    keys = tuple(position)
    if keys != tuple(grid.lines) and not (keys == ("x", "y") and grid.has_coordinates):
        return False
    if read is None:
        return bool(grid.contains(grid.indices(keys, np.array([list(position.values())]))).any())
    try:
        well = schema.Well.model_construct(name="", **position)  # type: ignore[arg-type]
        return bool(grid.contains(grid_indices(well, read, grid)).any())
    except InputError:
        return False
