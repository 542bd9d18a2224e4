"""Conditions as users write them, such as "vp_vs < 1.8 and porosity > 0.1"."""

import re
from typing import NamedTuple

from bigcsn.errors import InputError

_COMPARISON = re.compile(r"\s*([^<>=]+?)\s*([<>])(=?)\s*([+-]?\d*\.?\d+(?:e[+-]?\d+)?)\s*", re.I)


class Comparison(NamedTuple):
    """The named value is `below` the limit, or else above it. An `inclusive` one may equal it."""

    name: str
    below: bool
    inclusive: bool
    limit: float


def comparisons(condition: str) -> list[Comparison]:
    """Split a condition into the comparisons that must all hold."""
    found = []
    for part in re.split(r"(?i)\band\b|&+", condition):
        if not (match := _COMPARISON.fullmatch(part[:200])):
            raise InputError(
                f'the condition {condition!r} cannot be read; write it like "vp_vs < 1.8 and density < 2.3"'
            )
        found.append(Comparison(match[1], match[2] == "<", bool(match[3]), float(match[4])))
    return found
