"""What can be asked of a run: properties, their statistics, and conditions on them."""

import operator
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bigcsn import checks
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files.conditions import comparisons
from bigcsn.inversion.earth import KNOWN_STATISTICS
from bigcsn.inversion.export.results import Results
from bigcsn.inversion.export.stored_change import StoredChange
from bigcsn.inversion.export.stored_earth import REALIZATIONS
from bigcsn.seismic.cell_laws import MOST_PROPERTIES, CellLaw, Limits
from bigcsn.seismic.earth.earths import Earths
from bigcsn.seismic.lapse.law import ChangeLaw
from bigcsn.seismic.stored import StoredPosterior
from bigcsn.seismic.variables import (
    CHANGE,
    DEPTH,
    ROCK,
    UNITS,
    UNKNOWNS,
    VARIABLES,
    elastic_property,
)
from bigcsn.volumes import Block

OF_EARTHS = (*ROCK, DEPTH)  # The properties that the stored draws lack.


@dataclass(frozen=True, eq=False)
class Cells:
    """One block of a finished run, whose laws are read once for all products."""

    run: Results
    block: Block

    @property
    def posterior(self) -> StoredPosterior:
        return self.run.posterior

    @cached_property
    def change(self) -> ChangeLaw:
        return StoredChange(self.run).law(self.block)

    def changed(self, number: int) -> Array:
        """Draw one realization of the change."""
        return (
            StoredChange(self.run)
            .draws(self.block)
            .draw(np.array([number]))
            .reshape(self.change.sd.shape)
        )

    def or_zero(self, group: str, name: str, *last: int) -> Array:
        """Read an array that has gaps, with 0 in them."""
        return np.nan_to_num(self.run.store.array(name, "r", group)[*self.block, :, *last])

    def synthetic(self, stack: int) -> Array:
        return self.or_zero("observed_data", "amplitude", stack) - self.or_zero(
            "residual", "amplitude", stack
        )

    def background(self, name: str) -> Array:
        return elastic_property(name, [self.stored("background", one) for one in VARIABLES])

    @cached_property
    def law(self) -> CellLaw:
        return self.posterior.law(self.block)

    def realization(self, name: str, number: int) -> Array:
        return self.posterior.realization(number, self.block).values(name)[0]

    def stored(self, group: str, name: str, *leading: int | slice) -> Array:
        return self.posterior.read(group, name, *leading, *self.block)

    def likeliest_facies(self) -> Array:
        """Give each cell's, counted from 1."""
        return 1 + self.stored("facies", "probability", slice(None)).argmax(axis=0)


@dataclass(frozen=True)
class OfEarths:
    """The mean of some `values` over the earths with these `numbers`."""

    numbers: tuple[int, ...]
    values: Callable[[Earths], Array]


@dataclass(frozen=True)
class Product:
    """One output volume. Its `name` is safe as a file name. It is `made_from` properties or "facies"."""

    name: str
    unit: str
    description: str
    compute: Callable[[Cells], Array] | OfEarths
    made_from: tuple[str, ...] = ()


def listed(values: Any) -> list[Any]:
    return [values] if np.isscalar(values) or isinstance(values, Path) else list(values)


def property_name(name: str) -> str:
    return checks.choice("property", str(name).lower().replace("/", "_").replace("-", "_"), UNITS)


def _statistic(name: str, statistic: str) -> Callable[[Cells], Array]:
    if name in OF_EARTHS:
        if name == DEPTH or statistic not in KNOWN_STATISTICS:
            has = (
                "realizations alone"
                if name == DEPTH
                else f"{', '.join(KNOWN_STATISTICS)} and realizations"
            )
            raise InputError(f"statistic is {statistic!r}, and {name} has {has}; choose from those")
        return operator.methodcaller("stored", "rock", name, KNOWN_STATISTICS.index(statistic))
    if name == CHANGE and statistic in ("mean", "sd"):
        return lambda cells: getattr(cells.change, "mean" if statistic == "mean" else "spread")
    if statistic in ("mean", "sd"):
        return lambda cells: getattr(cells.law, statistic)(name)
    if statistic == "median" or re.fullmatch(r"p\d{1,2}(\.\d+)?", statistic):
        level = 0.5 if statistic == "median" else float(statistic[1:]) / 100
        if name == CHANGE:
            return lambda cells: cells.change.quantile(level)
        return lambda cells: cells.law.quantile(name, level)
    raise InputError(
        f"statistic is {statistic!r}; choose median, mean, sd, or a percentile such as p10"
    )


def parse_condition(condition: str) -> tuple[Limits, str]:
    """Give a condition's limits, and the condition in words."""
    limits: dict[str, tuple[float, float]] = {}
    words = []
    for comparison in comparisons(condition):
        name, below, limit = property_name(comparison.name), comparison.below, comparison.limit
        if name in ROCK and limit > 1:
            raise InputError(
                f"{name} is a fraction, and the condition {condition!r} has {limit:g}; give 0 to 1"
            )
        if name == CHANGE and abs(limit) > 2:
            raise InputError(
                f"a change is of ln P-impedance, and the condition {condition!r} has {limit:g}; give "
                "0.05 for 5%"
            )
        low, high = limits.get(name, (-np.inf, np.inf))
        limits[name] = (low, min(high, limit)) if below else (max(low, limit), high)
        words.append(f"{name} {'below' if below else 'above'} {limit:.10g}")
    if CHANGE in limits and len(limits) > 1:
        raise InputError(
            f"the condition {condition!r} joins the change to another property; give it alone"
        )
    return limits, " and ".join(words)


def _probability(condition: str, run: Results) -> Product:
    limits, words = parse_condition(condition)
    labels = f"probability_{words.replace(' ', '_')}", "", f"probability of {words}"
    if CHANGE in limits:
        return Product(*labels, lambda cells: cells.change.between(*limits[CHANGE]), (CHANGE,))
    if run.has_rock or {*limits} & {*OF_EARTHS}:
        numbers = tuple(range(REALIZATIONS))
        return Product(
            *labels, OfEarths(numbers, lambda earths: earths.meeting(limits)), tuple(limits)
        )
    if run.posterior.by_moments and len(limits) > MOST_PROPERTIES:
        raise InputError(
            f"the condition {condition!r} has {len(limits)} properties; give at most {MOST_PROPERTIES}, "
            "or invert with a number of draws"
        )
    return Product(*labels, lambda cells: cells.law.probability(limits))


def file_stems(prefix: str, names: Sequence[str]) -> list[str]:
    """Make file names of users' names: safe on any system, and distinct even where letter case is not."""
    stems = [prefix + re.sub(r"[^\w-]+", "_", name).strip("_")[:60] for name in names]
    if len({stem.casefold() for stem in stems}) < len(stems):
        return [f"{stem}_{number}" for number, stem in enumerate(stems, start=1)]
    return stems


def stored_products(
    groups: Mapping[str, xr.Dataset], *, layers: bool, facies: bool, residuals: bool, change: bool
) -> list[Product]:
    """List those that are read as they are."""

    def reader(group: str, name: str, *leading: int) -> Callable[[Cells], Array]:
        return operator.methodcaller("stored", group, name, *leading)

    products = []
    if layers:
        products += [
            Product("layers", "ms", "relative geologic time", reader("layers", "relative_time_ms")),
            Product(
                "layers_doubt", "", "doubt in the layers, from 0 to 1", reader("layers", "doubt")
            ),
        ]
    if residuals:
        angles = groups["residual"]["angle"].values
        for stack, stem in enumerate(file_stems("", [f"{angle:g}" for angle in angles])):
            computes = {
                "conditioned": operator.methodcaller(
                    "or_zero", "observed_data", "amplitude", stack
                ),
                "synthetic": operator.methodcaller("synthetic", stack),
                "residual": operator.methodcaller("or_zero", "residual", "amplitude", stack),
            }
            products += [
                Product(f"{kind}_{stem}", "", f"{kind} stack at {angles[stack]:g} degrees", compute)
                for kind, compute in computes.items()
            ]
        products += [
            Product(
                f"{name}_background",
                UNITS[name],
                f"background of {name}",
                operator.methodcaller("background", name),
            )
            for name in UNKNOWNS
        ]
    if change:
        cubes = {
            "probability": (
                "",
                f"probability of a change of ln P-impedance beyond {groups[CHANGE].attrs['size']:g}",
            ),
            "time_shift_ms": ("ms", "how much later the monitor is than the base"),
            "difference": ("", "the matched and warped monitor less the base"),
        }
        products += [
            Product(
                f"change_{name}", *labels, operator.methodcaller("or_zero", CHANGE, name), (CHANGE,)
            )
            for name, labels in cubes.items()
        ]
    if facies:
        names = groups["facies"]["facies"].values.tolist()
        products += [
            Product(
                stem,
                "",
                f"probability of {name}",
                reader("facies", "probability", index),
                ("facies",),
            )
            for index, (stem, name) in enumerate(
                zip(file_stems("facies_", names), names, strict=True)
            )
        ]
        key = ", ".join(f"{number} {name}" for number, name in enumerate(names, start=1))
        likeliest = operator.methodcaller("likeliest_facies")
        products.append(
            Product("likeliest_facies", "", f"the likeliest facies: {key}", likeliest, ("facies",))
        )
    return products


def choose_products(
    run: Results,
    properties: Iterable[str],
    statistics: Iterable[str],
    realizations: Sequence[int],
    conditions: Iterable[str],
) -> list[Product]:
    names, total = [*map(property_name, properties)], run.posterior.count
    of_earths = run.has_rock or bool({*names} & {*OF_EARTHS})
    endless = of_earths or {*names} <= {CHANGE}
    for number in realizations:
        if checks.whole_number("realization", number, least=0) >= (2**31 if endless else total):
            has = f"0 to {total - 1}" if total else "none, so invert with --draws auto"
            raise InputError(
                f"realization is {number}; this run has {f'0 to {2**31 - 1}' if endless else has}"
            )
    statistics, products = [str(each).lower() for each in statistics], []
    if run.posterior.by_moments and any(re.fullmatch(r"p0+(\.0+)?", each) for each in statistics):
        raise InputError(
            "statistic is 'p0', and a law has no least value; choose a higher percentile"
        )
    for name in names:
        wanted: dict[str, Any] = {label: _statistic(name, label) for label in statistics}
        for number in realizations:
            wanted[f"realization_{number}"] = (
                operator.methodcaller("changed", int(number))
                if name == CHANGE
                else OfEarths((int(number),), operator.methodcaller("values", name))
                if of_earths
                else operator.methodcaller("realization", name, number)
            )
        products += [
            Product(f"{name}_{label}", UNITS[name], f"{label} of {name}", compute, (name,))
            for label, compute in wanted.items()
        ]
    products += [_probability(condition, run) for condition in conditions]
    return list({product.name: product for product in products}.values())


def facies_realizations(names: Sequence[str], realizations: Sequence[int]) -> list[Product]:
    """List each facies' share of a cell in some earths."""

    def share(index: int) -> Callable[[Earths], Array]:
        return lambda earths: earths.facies[index]

    return [
        Product(
            f"{stem}_realization_{n}",
            "",
            f"share of {name}",
            OfEarths((int(n),), share(index)),
            ("facies",),
        )
        for index, (stem, name) in enumerate(zip(file_stems("facies_", names), names, strict=True))
        for n in dict.fromkeys(realizations)
    ]
