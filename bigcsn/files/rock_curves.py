"""A log file's curves of interpreted rock: porosity, water saturation and facies."""

from collections.abc import Mapping

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files.conditions import comparisons
from bigcsn.files.project import OTHERWISE, Curves, Facies, Rock
from bigcsn.files.table import Table, name_and_unit, plain_name
from bigcsn.seismic.variables import ELASTIC, ROCK, elastic_property

# The usual names, with the effective curves first.
USUAL_NAMES = {
    "porosity": [
        "PHIE",
        "PHIF",
        "PHIT",
        "PHI",
        "POR",
        "PORO",
        "PORE",
        "PORT",
        "EPOR",
        "TPOR",
        "POROSITY",
    ],
    "water_saturation": ["SW", "SWE", "SWT", "SUWI", "SWA", "WATERSATURATION"],
}
_PERCENT = ("%", "pu", "p.u.", "p.u", "pct", "percent", "perc")
# A curve of fractions is below these but for stray rows. Archie's saturation runs well over 1.
_MOST_FRACTION = {"porosity": 1.0, "water_saturation": 3.0}
_MOST_POROSITY, _SLACK = 0.6, 0.05  # Rock has no more; and a computed curve may dip so far below 0.


def read_rock(
    table: Table, curves: Curves, rock: Rock | None, elastic: Array, facies: Facies | None
) -> tuple[Array, Array | None, list[str]]:
    """Give (row, porosity | water saturation) as fractions, the facies' codes, and what was chosen.

    `elastic` is (row, Vp | Vs | density), which cut-offs may name.
    """
    values, choices = np.full((len(elastic), len(ROCK)), np.nan), []
    for column, kind in enumerate(ROCK if rock else ()):
        own = getattr(curves, kind)
        if (index := _column(table, getattr(rock, kind) if own is None else own)) is not None:
            values[:, column], choice = read_fractions(table, index, kind)
            choices.append(choice)
    if facies is None:
        return values, None, choices
    if curves.facies is None and facies.cutoffs:
        with np.errstate(invalid="ignore"):
            known = {name: elastic_property(name, np.log(elastic).T) for name in ELASTIC}
        known |= {
            name: one for name, one in zip(ROCK, values.T, strict=True) if np.isfinite(one).any()
        }
        return values, _cut(table, facies.cutoffs, known), choices
    return values, _codes(table, curves.facies or facies.curve), choices


def _column(table: Table, curve: str | int | None) -> int | None:
    """Find a curve that this file may well lack."""
    if curve is None or (
        isinstance(curve, str) and not table.find([curve, name_and_unit(curve)[0]])
    ):
        return None
    return index if np.isfinite(table.column(index := table.index(curve))).any() else None


def read_fractions(table: Table, index: int, kind: str) -> tuple[Array, str]:
    """Read fractions. Headers often say percent of fractions and the reverse, so the values decide."""
    raw, label = table.column(index), table.label(index)
    said = table.units[index].strip().lower() in _PERCENT
    percent = np.nanquantile(raw, 0.98) > _MOST_FRACTION[kind]
    values, most = raw / (100 if percent else 1), _MOST_POROSITY if kind == "porosity" else 3.0
    bad = (values < -_SLACK) | (values > most)
    if bad.sum() > np.isfinite(raw).sum() / 4:
        raise InputError(
            f"{table.path}: {label} runs from {np.nanmin(raw):.3g} to {np.nanmax(raw):.3g}, which is no "
            f"{kind.replace('_', ' ')} as a fraction or in percent; correct rock.{kind}"
        )
    values[bad] = np.nan
    choice = f"{kind} is {label} {'in percent' if percent else 'as a fraction'}"
    choice += " (judged by its values)" * bool(percent != said)
    choice += f", {np.isfinite(values).sum():,} of {len(raw):,} samples"
    if bad.any():
        choice += f"; dropped {bad.sum():,} that rock cannot have"
    if over := np.sum(values > 1):
        choice += f"; {over:,} above 1 are taken as 1"
    return np.clip(values, 0, 1), choice


def _codes(table: Table, curve: str | int | None) -> Array | None:
    """Read a facies log. Resampling leaves fractions between two codes, which are gaps."""
    if (index := _column(table, curve)) is None:
        return None
    codes = table.column(index)
    whole = np.abs(codes - np.rint(codes)) < 1e-3
    if whole.sum() < np.isfinite(codes).sum() / 2:
        raise InputError(
            f"{table.path}: most of {table.label(index)} is not whole numbers, so it is no facies log; "
            "correct facies.curve"
        )
    return np.where(whole, np.rint(codes), np.nan)


def _cut(table: Table, cutoffs: Mapping[str, str], known: Mapping[str, Array]) -> Array | None:
    """Give each row the number, from 1, of the first condition that it meets.

    A row has none if a gap in a curve leaves open whether it meets an earlier one.
    """
    rows = len(table.values)
    codes, undecided = np.full(rows, np.nan), np.ones(rows, bool)
    properties = {plain_name(name): values for name, values in known.items()}
    for code, condition in enumerate(cutoffs.values(), start=1):
        meets, fails = np.ones(rows, bool), np.zeros(rows, bool)
        for name, below, inclusive, limit in (
            () if condition == OTHERWISE else comparisons(condition)
        ):
            if (curve := properties.get(plain_name(name))) is None:
                if (index := _column(table, name)) is None:
                    return None
                curve = table.column(index)
            holds = (curve < limit if below else curve > limit) | (inclusive & (curve == limit))
            meets, fails = meets & holds, fails | (~holds & np.isfinite(curve))
        codes[undecided & meets] = code
        undecided &= fails
    return codes if np.isfinite(codes).any() else None
