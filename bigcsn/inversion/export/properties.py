"""What can be asked of the draws: properties, their statistics, and conditions on them."""

import functools
import operator
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from bigcsn import checks
from bigcsn.arrays import Array
from bigcsn.errors import InputError

# Each property's unit, and its powers of Vp, Vs and density.
PROPERTIES = {
    "vp": ("m/s", (1, 0, 0)),
    "vs": ("m/s", (0, 1, 0)),
    "density": ("g/cm3", (0, 0, 1)),
    "p_impedance": ("m/s*g/cm3", (1, 0, 1)),
    "s_impedance": ("m/s*g/cm3", (0, 1, 1)),
    "vp_vs": ("", (1, -1, 0)),
}
ELASTIC = ("vp", "vs", "density")
_COMPARISON = re.compile(r"\s*([a-z_/]+)\s*([<>])=?\s*(\d*\.?\d+(?:e[+-]?\d+)?)\s*")

Draws = Callable[[str], Array]  # From a property's name to its (draw, *cells) values.


@dataclass(frozen=True)
class Label:
    """Of one output volume. Its `name` is safe as a file name."""

    name: str
    unit: str
    description: str


@dataclass(frozen=True)
class Product(Label):
    compute: Callable[[Draws], Array]


def property_draws(logarithms: list[Array]) -> Draws:
    """From the draws of ln Vp, ln Vs and ln density. The last property asked for is kept."""

    @functools.lru_cache(maxsize=1)
    def draws(name: str) -> Array:
        terms = zip(PROPERTIES[name][1], logarithms, strict=True)
        return np.exp(sum(power * values.astype(float) for power, values in terms if power))

    return draws


def _property(name: str) -> str:
    return checks.choice("property", str(name).lower().replace("/", "_"), PROPERTIES)


def _reduction(statistic: str) -> Callable[[Array], Array]:
    plain: dict[str, Callable[..., Array]] = {"mean": np.mean, "sd": np.std, "median": np.median}
    if statistic in plain:
        return functools.partial(plain[statistic], axis=0)
    if re.fullmatch(r"p\d{1,2}(\.\d+)?", statistic):
        return functools.partial(np.percentile, q=float(statistic[1:]), axis=0)
    raise InputError(
        f"statistic is {statistic!r}; choose median, mean, sd, or a percentile such as p10"
    )


def _of_property(name: str, label: str, reduce: Callable[[Array], Array]) -> Product:
    unit = PROPERTIES[name][0]
    return Product(f"{name}_{label}", unit, f"{label} of {name}", lambda draws: reduce(draws(name)))


def _probability(condition: str) -> Product:
    tests = []
    for part in re.split(r"\band\b|&+", condition.lower()):
        if not (match := _COMPARISON.fullmatch(part)):
            raise InputError(
                f'the condition {condition!r} cannot be read; write it like "vp_vs < 1.8 and density < 2.3"'
            )
        tests.append((_property(match[1]), match[2] == "<", float(match[3])))

    def share(draws: Draws) -> Array:
        holds = [
            draws(name) < limit if below else draws(name) > limit for name, below, limit in tests
        ]
        return np.all(holds, axis=0).mean(axis=0)

    words = " and ".join(
        f"{n} {'below' if below else 'above'} {limit:.10g}" for n, below, limit in tests
    )
    return Product(f"probability_{words.replace(' ', '_')}", "", f"probability of {words}", share)


def choose_products(
    properties: Iterable[str],
    statistics: Iterable[str],
    realizations: Iterable[int],
    conditions: Iterable[str],
    total_draws: int,
) -> list[Product]:
    reductions = {name: _reduction(name) for name in (str(each).lower() for each in statistics)}
    for number in realizations:
        if checks.whole_number("realization", number, least=0) >= total_draws:
            raise InputError(f"realization is {number}; this run has 0 to {total_draws - 1}")
        reductions[f"realization_{number}"] = operator.itemgetter(number)
    products = [
        _of_property(name, label, reduce)
        for name in map(_property, properties)
        for label, reduce in reductions.items()
    ]
    return list({p.name: p for p in [*products, *map(_probability, conditions)]}.values())
