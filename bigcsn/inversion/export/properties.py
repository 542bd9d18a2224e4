"""What can be asked of a run: properties, their statistics, and conditions on them."""

import operator
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from bigcsn import checks
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.seismic.cell_laws import MOST_PROPERTIES, CellLaw, Limits
from bigcsn.seismic.stored import StoredPosterior
from bigcsn.seismic.variables import UNITS
from bigcsn.volumes import Block

_COMPARISON = re.compile(r"\s*([a-z_/]+)\s*([<>])=?\s*(\d*\.?\d+(?:e[+-]?\d+)?)\s*")


@dataclass(frozen=True, eq=False)
class Cells:
    """One block of a stored posterior, whose law is read once for all products."""

    posterior: StoredPosterior
    block: Block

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
class Product:
    """One output volume. Its `name` is safe as a file name."""

    name: str
    unit: str
    description: str
    compute: Callable[[Cells], Array]


def property_name(name: str) -> str:
    return checks.choice("property", str(name).lower().replace("/", "_"), UNITS)


def _statistic(name: str, statistic: str) -> Callable[[Cells], Array]:
    if statistic in ("mean", "sd"):
        return lambda cells: getattr(cells.law, statistic)(name)
    if statistic == "median" or re.fullmatch(r"p\d{1,2}(\.\d+)?", statistic):
        level = 0.5 if statistic == "median" else float(statistic[1:]) / 100
        return lambda cells: cells.law.quantile(name, level)
    raise InputError(
        f"statistic is {statistic!r}; choose median, mean, sd, or a percentile such as p10"
    )


def parse_condition(condition: str) -> tuple[Limits, str]:
    """Give a condition's limits, and the condition in words."""
    limits: dict[str, tuple[float, float]] = {}
    words = []
    for part in re.split(r"\band\b|&+", condition.lower()):
        if not (match := _COMPARISON.fullmatch(part)):
            raise InputError(
                f'the condition {condition!r} cannot be read; write it like "vp_vs < 1.8 and density < 2.3"'
            )
        name, below, limit = property_name(match[1]), match[2] == "<", float(match[3])
        low, high = limits.get(name, (0.0, np.inf))
        limits[name] = (low, min(high, limit)) if below else (max(low, limit), high)
        words.append(f"{name} {'below' if below else 'above'} {limit:.10g}")
    return limits, " and ".join(words)


def _probability(condition: str, *, by_moments: bool) -> Product:
    limits, words = parse_condition(condition)
    if by_moments and len(limits) > MOST_PROPERTIES:
        raise InputError(
            f"the condition {condition!r} has {len(limits)} properties; give at most {MOST_PROPERTIES}, "
            "or invert with a number of draws"
        )
    name = f"probability_{words.replace(' ', '_')}"
    return Product(name, "", f"probability of {words}", lambda cells: cells.law.probability(limits))


def file_stems(prefix: str, names: Sequence[str]) -> list[str]:
    """Make file names of users' names: safe on any system, and distinct even where letter case is not."""
    stems = [prefix + re.sub(r"[^\w-]+", "_", name).strip("_")[:60] for name in names]
    if len({stem.casefold() for stem in stems}) < len(stems):
        return [f"{stem}_{number}" for number, stem in enumerate(stems, start=1)]
    return stems


def stored_products(
    groups: Mapping[str, xr.Dataset], *, layers: bool, facies: bool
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
    if facies:
        names = groups["facies"]["facies"].values.tolist()
        products += [
            Product(stem, "", f"probability of {name}", reader("facies", "probability", index))
            for index, (stem, name) in enumerate(
                zip(file_stems("facies_", names), names, strict=True)
            )
        ]
        key = ", ".join(f"{number} {name}" for number, name in enumerate(names, start=1))
        likeliest = operator.methodcaller("likeliest_facies")
        products.append(Product("likeliest_facies", "", f"the likeliest facies: {key}", likeliest))
    return products


def choose_products(
    properties: Iterable[str],
    statistics: Iterable[str],
    realizations: Sequence[int],
    conditions: Iterable[str],
    total_draws: int,
    *,
    by_moments: bool,
) -> list[Product]:
    for number in realizations:
        if checks.whole_number("realization", number, least=0) >= total_draws:
            has = f"0 to {total_draws - 1}" if total_draws else "none, so invert with --draws auto"
            raise InputError(f"realization is {number}; this run has {has}")
    statistics, products = [str(each).lower() for each in statistics], []
    if by_moments and any(re.fullmatch(r"p0+(\.0+)?", each) for each in statistics):
        raise InputError(
            "statistic is 'p0', and a law has no least value; choose a higher percentile"
        )
    for name in map(property_name, properties):
        wanted = {label: _statistic(name, label) for label in statistics} | {
            f"realization_{n}": operator.methodcaller("realization", name, n) for n in realizations
        }
        products += [
            Product(f"{name}_{label}", UNITS[name], f"{label} of {name}", compute)
            for label, compute in wanted.items()
        ]
    products += [_probability(condition, by_moments=by_moments) for condition in conditions]
    return list({product.name: product for product in products}.values())
