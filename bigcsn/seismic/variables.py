"""The unknowns of each cell, and the rock properties that follow from them."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from bigcsn.arrays import Array

# The unknowns are the natural logarithms of these, in this order, on the last axis of an array.
UNKNOWNS = ("vp", "vs", "density")
VARIABLES = tuple(f"log_{name}" for name in UNKNOWNS)
VP, VS, DENSITY = map(UNKNOWNS.index, ("vp", "vs", "density"))
# Each property's unit, and the powers of the unknowns whose product it is.
_PROPERTIES = {
    "vp": ("m/s", {"vp": 1}),
    "vs": ("m/s", {"vs": 1}),
    "density": ("g/cm3", {"density": 1}),
    "p_impedance": ("m/s*g/cm3", {"vp": 1, "density": 1}),
    "s_impedance": ("m/s*g/cm3", {"vs": 1, "density": 1}),
    "vp_vs": ("", {"vp": 1, "vs": -1}),
}
ROCK = ("porosity", "water_saturation")  # Fractions, which only an earth's realizations have.
DEPTH = "depth"  # Below sea level, and likewise.
CHANGE = "change"  # Of ln P-impedance, from the base to a monitor.
_LAME = ("lambda_rho", "mu_rho")  # Lame's two moduli, each times density.
ELASTIC = (*_PROPERTIES, *_LAME)
UNITS = {name: unit for name, (unit, _) in _PROPERTIES.items()}
UNITS |= dict.fromkeys(_LAME, "GPa*g/cm3") | dict.fromkeys(ROCK, "v/v") | {DEPTH: "m", CHANGE: ""}
POWERS = {
    name: np.array([powers.get(unknown, 0) for unknown in UNKNOWNS], float)
    for name, (_, powers) in _PROPERTIES.items()
}
DERIVED = ("p_impedance", "vp_vs")  # The store has a summary of these beside the unknowns'.
PAIRS = {
    f"{one} {other}": (UNKNOWNS.index(one), UNKNOWNS.index(other))
    for one, other in combinations(UNKNOWNS, 2)
}


def logarithm_of(name: str, variables: Array) -> Array:
    """Add up (..., variable) to a property's logarithm. A gap in another variable does no harm."""
    terms = [power * variables[..., at] for at, power in enumerate(POWERS[name].tolist()) if power]
    return sum(terms[1:], terms[0])


def elastic_property(name: str, variables: Sequence[Array] | Array, real: Any = None) -> Array:
    """Give one of the `ELASTIC` properties in its own unit, from the three variables."""
    if name in POWERS:
        terms = zip(POWERS[name].tolist(), variables, strict=True)
        return np.exp(sum(power * np.asarray(one, real) for power, one in terms if power))
    shear = elastic_property("s_impedance", variables, real) ** 2 / 1e6
    if name == "mu_rho":
        return shear
    return elastic_property("p_impedance", variables, real) ** 2 / 1e6 - 2 * shear
