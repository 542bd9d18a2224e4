"""Elastic logs: which curves they are, their units, and what in them cannot be true."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError, OpenChoice
from bigcsn.files import units as known
from bigcsn.files.cells import to_numbers
from bigcsn.files.depths import MEASURED_DEPTH, kind_of, require_depths
from bigcsn.files.las import read_curves
from bigcsn.files.log_faults import fills, spikes
from bigcsn.files.merged_logs import merged
from bigcsn.files.naming import owners
from bigcsn.files.project import Curves, Facies, Rock, Units
from bigcsn.files.rock_curves import read_rock
from bigcsn.files.table import Table
from bigcsn.files.well_rows import require_one_pass

ELEVATIONS = ("ekb", "kb", "rkb", "edf", "eref", "kbelevation", "elevation", "wellkb")
_SLOWNESS_NAMES = {
    "vp": "DT DTC DTCO DTP DT4P DTCOMP DTLN DTLF DT24 AC ACCO BATC SONIC PSONIC",
    "vs": "DTS DTSM DTSH DT4S DTSHEAR DTSD ACS SSONIC",
    "density": "",
}
_OTHER_NAMES = {
    "vp": "VP VELP PVEL PVELOCITY PWAVE VEL VELOCITY",
    "vs": "VS VELS SVEL SVELOCITY SWAVE",
    "density": "RHOB RHOZ RHO RHOM RHO8 DEN DENS DENB ZDEN DENSITY BULKDENSITY",
}
# What rock can be, in m/s and g/cm3; and where the median of a whole log can lie.
PHYSICAL = {"vp": (1200.0, 8000.0), "vs": (150.0, 5000.0), "density": (1.0, 3.5)}
_TYPICAL = {"vp": (1600.0, 6500.0), "vs": (500.0, 3600.0), "density": (1.5, 3.2)}
_LEAST_VP_OVER_VS = 2 / np.sqrt(3)  # Below it the bulk modulus is negative.
_SAME_CURVE = 0.01


@dataclass(frozen=True, eq=False)
class Logs:
    """`values` is (depth, Vp | Vs | density) in m/s and g/cm3, NaN where unmeasured.

    `choices` says in words what was chosen and dropped. `datum` is the kind of depth, if it is said.
    `codes` are those of the facies, if they were asked for and the file has them. `uncleaned` is
    `values` with the fills and spikes still in. `rock` is (depth, porosity | water saturation).
    `elevation_m` is the header's, of the zero depth. `owners` are the wells that its files name.
    """

    path: Path
    depths_m: Array
    depth_unit: str
    values: Array
    choices: list[str]
    datum: str | None = None
    codes: Array | None = None
    uncleaned: Array | None = None
    rock: Array | None = None
    elevation_m: float | None = None
    warnings: Sequence[str] = ()
    owners: dict[Path, str] = field(default_factory=dict)


def read_logs(
    files: Path | Sequence[Path],
    curves: Curves,
    units: Units,
    *,
    well: str | None = None,
    clean: bool = True,
    facies: Facies | None = None,
    rock: Rock | None = None,
) -> Logs:
    """Read one file, or several of one well. With `clean`, fills and spikes become gaps."""
    tables = [
        read_curves(one, well or "") for one in ([files] if isinstance(files, Path) else files)
    ]
    own = [_Depths.of(one, curves.depth, units.depth) for one in tables]
    table, depths_m, path = tables[0], own[0].metres, tables[0].path
    if len(tables) > 1:
        if len({one.datum or "md" for one in own}) > 1:
            raise InputError(
                f"{path}: another file of its well has another kind of depth; give all in MD"
            )
        table = merged(tables, [one.column for one in own], [one.metres for one in own])
        depths_m = table.values[:, own[0].column]
    choices = [*table.notes, own[0].choice]
    columns = []
    for kind in PHYSICAL:
        values, choice = _curve(table, kind, getattr(curves, kind), getattr(units, kind))
        columns.append(values)
        choices.append(choice)
    values = np.column_stack(columns)
    require_one_pass(table, depths_m, values[:, 0])
    impossible = values[:, 0] < _LEAST_VP_OVER_VS * values[:, 1]
    if impossible.sum() > np.isfinite(values[:, 1]).sum() / 2:
        raise InputError(f"{path}: Vs is about as fast as Vp, or faster; check curves and units")
    if impossible.any():
        values[impossible, 1] = np.nan
        choices.append(f"dropped {impossible.sum()} samples of vs that are too fast for their vp")
    kept = np.flatnonzero(np.isfinite(depths_m))
    if len(kept) < len(depths_m):
        choices.append(f"dropped {len(depths_m) - len(kept)} rows with no depth")
    order = kept[np.argsort(depths_m[kept], kind="stable")]
    depths_m, values, by_row = depths_m[order], values[order], values
    uncleaned = values.copy()
    for kind, log in zip(PHYSICAL, values.T, strict=True) if clean else ():
        choices += _drop_faults(kind, depths_m, log)
    by_row[order] = values
    fractions, codes, said = read_rock(table, curves, rock, by_row, facies)
    codes, (elevation_m, _) = (
        None if codes is None else codes[order],
        stated_elevation(table, own[0].unit),
    )
    parts = own[0].datum, codes, uncleaned, fractions[order], elevation_m
    warnings = [one.warning for one in own if one.warning]
    return Logs(
        path, depths_m, own[0].unit, values, [*choices, *said], *parts, warnings, owners(*tables)
    )


def stated_elevation(table: Table, depth_unit: str = "") -> tuple[float | None, str]:
    """Give the height in m of the zero depth above sea level, if a header has it, and under which key.

    With no unit of its own, it is in that of the file's depths.
    """
    found: tuple[float | None, str] = None, ""
    depth_unit = depth_unit or "".join(table.units[i] for i in table.find(MEASURED_DEPTH)[:1])
    for key in ELEVATIONS:
        written = re.match(r"\+?\d[\d.,]{0,24}(?<![.,])", table.remarks.get(key, ""))
        number = to_numbers([[written[0]]], [0])[0].item() if written else np.nan
        if np.isfinite(number):
            own = table.remarks.get(f"{key}unit") or known.unit_in(table.remarks[key])
            unit = known.standard_unit(own or depth_unit)
            found = round(number * known.METRES.get(unit, 1), 2), key.upper()
            if found[0]:  # Headers often have 0 for a value that nobody entered.
                break
    return found


def _drop_faults(kind: str, depths_m: Array, log: Array) -> list[str]:
    """In place; and what was dropped, in words."""
    said = []
    for find, what in ((fills, "in straight-line fills"), (spikes, "that are spikes")):
        if (bad := find(depths_m, log)).any():
            log[bad] = np.nan
            first, last = depths_m[bad][[0, -1]]
            said.append(
                f"dropped {bad.sum():,} samples of {kind} {what}, between {first:.0f} and {last:.0f} m"
            )
    return said


@dataclass(frozen=True, eq=False)
class _Depths:
    """A table's depths, from this `column` and in that `unit` there."""

    column: int
    metres: Array
    unit: str
    datum: str | None
    choice: str
    warning: str

    @classmethod
    def of(cls, table: Table, name: str | int | None, unit: str | None) -> "_Depths":
        found = table.find(MEASURED_DEPTH) if name is None else [table.index(name)]
        if not found:
            raise OpenChoice(
                f"{table.path}: no column is called MD or DEPTH; name the measured depth with "
                "curves.depth (a name, or a column number)",
                "curves.depth",
                trial=(1,),
            )
        stated, doubt = unit or table.units[found[0]], not unit and table.unit_doubts.get(found[0])
        unit = known.standard_unit(stated or "m")
        if unit not in known.METRES:
            raise OpenChoice(
                f"{table.path}: depth is in {stated!r}; set units.depth to 'm' or 'ft'",
                "units.depth",
                trial=("m",),
            )
        choice = f"depth is {table.label(found[0])} in {unit}{'' if stated else ' (assumed)'}"
        depths_m = table.column(found[0]) * known.METRES[unit]
        require_depths(table, depths_m)
        warning = (
            f"the depths of {table.path.name} are in {doubt}. They are taken as {unit}; if they are not, "
            "set units.depth."
        )
        return cls(
            found[0],
            depths_m,
            unit,
            None if found[0] in table.find(["z"]) else kind_of(table, found[0]),
            choice,
            warning * bool(doubt),
        )


def _convert(values: Array, unit: str) -> Array:
    if unit in known.SLOWNESS:
        return 1e6 / (np.where(values > 0, values, np.nan) * known.SLOWNESS[unit])
    return values * (known.VELOCITY | known.DENSITY)[unit]


def _unit(table: Table, index: int, kind: str, stated: str) -> str:
    """The stated unit, or else the only one that makes the curve look like rock."""
    options = list(known.DENSITY if kind == "density" else known.SLOWNESS | known.VELOCITY)
    if stated:
        fitting = [unit for unit in options if unit == known.standard_unit(stated)]
    else:
        if index in table.find(_SLOWNESS_NAMES[kind].split()):
            options = list(known.SLOWNESS)
        elif kind != "density" and index in table.find(_OTHER_NAMES[kind].split()):
            options = ["m/s", "km/s", "ft/s"]
        values, (low, high) = table.column(index), _TYPICAL[kind]
        median = np.median(values[values > 0])
        fitting = [unit for unit in options if low <= _convert(median, unit) <= high]
        if kind == "vs" and len(fitting) > 1 and (sonic := table.find(_OTHER_NAMES["vp"].split())):
            # A table has its velocities in one unit, and Vp's values leave less doubt.
            own = _unit(table, sonic[0], "vp", table.units[sonic[0]])
            fitting = [own] if own in fitting else fitting
    if len(fitting) != 1:
        cause = f"is in {stated!r}" if stated else "has no unit, and its values do not settle one"
        raise OpenChoice(
            f"{table.path}: {table.label(index)} {cause}; set units.{kind} to one of "
            f"{', '.join(fitting or options)}",
            f"units.{kind}",
            trial=tuple(fitting[:1]),
        )
    return fitting[0]


def _cleaned(table: Table, index: int, kind: str, given_unit: str | None) -> tuple[Array, str]:
    raw, stated = table.column(index), given_unit or table.units[index]
    unit = _unit(table, index, kind, stated)
    values, (low, high) = _convert(raw, unit), PHYSICAL[kind]
    values[(values < low) | (values > high)] = np.nan
    kept, label = np.isfinite(values).sum(), table.label(index)
    if kept < (raw > 0).sum() / 2:
        raise OpenChoice(
            f"{table.path}: read in {unit}, most of {label} is impossible for {kind}; "
            f"correct curves.{kind} or units.{kind}",
            f"units.{kind}",
        )
    choice = f"{kind} is {label} in {unit}{'' if stated else ' (judged by its values)'}"
    choice += f", {kept:,} of {len(raw):,} samples"
    if spikes := np.isfinite(raw).sum() - kept:
        choice += f"; dropped {spikes:,} outside {low:g}-{high:g} {'g/cm3' if kind == 'density' else 'm/s'}"
    return values, choice


def usual_curves(table: Table, kind: str) -> list[int]:
    return table.find(f"{_SLOWNESS_NAMES[kind]} {_OTHER_NAMES[kind]}".split())


def _curve(table: Table, kind: str, name: str | int | None, unit: str | None) -> tuple[Array, str]:
    found = usual_curves(table, kind) if name is None else []
    if name not in (None, ""):
        found = [table.index(name or 0)]
    found = [index for index in found if (table.column(index) > 0).any()]
    if not found:
        if kind == "vp" or name:
            names = ", ".join(map(table.label, table.numeric))
            raise OpenChoice(
                f"{table.path}: found no {kind} log with values; set curves.{kind} to one of {names:.300}",
                f"curves.{kind}",
            )
        return np.full(
            len(table.values), np.nan
        ), f"no {kind} log; if there is one, set curves.{kind}"
    candidates = [_cleaned(table, index, kind, unit) for index in found]
    best, choice = max(candidates, key=lambda candidate: np.isfinite(candidate[0]).sum())
    for values, _ in candidates:
        # Another curve may be passed over only if it is a copy of part of the chosen one.
        differs = ~(np.abs(values / best - 1) < _SAME_CURVE)
        if differs[np.isfinite(values)].mean() > 0.05:
            raise OpenChoice(
                f"{table.path}: {' and '.join(map(table.label, found))} could each be {kind}, and they "
                f"differ; choose with curves.{kind}",
                f"curves.{kind}",
                trial=(found[0] + 1,),
            )
    return best, choice + (f"; {len(found) - 1} more like it passed over" if found[1:] else "")
