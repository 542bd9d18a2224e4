"""Which words hold x and y, and as what type. They are held against the line numbers."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np
from segyio import TraceField

from bigcsn.arrays import Array
from bigcsn.files.project import HeaderBytes
from bigcsn.files.segy.layout import TRACE_HEADER_BYTES
from bigcsn.files.segy.samples import BY_KEY
from bigcsn.files.segy.words import TraceHeaders

_STANDARD = ((181, 185), (73, 77))
_SPACING = 2.0, 500.0  # Between traces, in metres or feet.
_ON_A_MAP = 1e4, 3e7  # The size of projected coordinates.
_ANGULAR_UNITS = (2, 3, 4)


@dataclass(frozen=True)
class Coordinates:
    """`kind` is "integer", "ieee" or "ibm". Floats are often written without regard to the scalar.

    A `scalar` here takes the place of the headers' own.
    """

    bytes: tuple[int, int]
    kind: str = "integer"
    scaled: bool = True
    scalar: int | None = None

    @classmethod
    def find(
        cls, headers: TraceHeaders, numbers: Array, given: HeaderBytes, taken: Collection[int]
    ) -> "Coordinates | None":
        """`taken` are the bytes of the line `numbers`."""
        stated = bool(given.x or given.y)
        if headers.word(TraceField.CoordinateUnits)[0] in _ANGULAR_UNITS and not stated:
            return None
        pairs = (
            [(given.x or 181, given.y or 185)]
            if stated
            else [pair for pair in _STANDARD if not set(pair) & set(taken)]
        )
        usual = [one for pair in pairs for one in _readings(headers, pair, given.coordinates)]
        if given.scalar is not None:
            usual = [replace(one, scaled=True, scalar=given.scalar) for one in usual]
        if found := next((one for one in usual if _fits(one.points(headers), numbers)), None):
            return found
        for first in () if stated else range(1, TRACE_HEADER_BYTES - 4, 4):
            for one in (
                ()
                if {first, first + 4} & set(taken)
                else _readings(headers, (first, first + 4), given.coordinates)
            ):
                points = one.points(headers)
                sizes = np.median(np.abs(points), axis=0)
                if (
                    _ON_A_MAP[0] < sizes.min()
                    and sizes.max() < _ON_A_MAP[1]
                    and _fits(points, numbers)
                ):
                    return one
        # A scalar that is missing, or has the wrong sign, puts the survey beyond any map.
        for one in usual if given.scalar is None else ():
            if one.kind == "integer" and np.abs(one.points(headers)).max() > _ON_A_MAP[1]:
                trials = (replace(one, scalar=-(10**power)) for power in range(5))
                if found := next((one for one in trials if is_map(headers, one, numbers)), None):
                    return found
        return min(
            usual,
            key=lambda one: (
                one.bytes != usual[0].bytes,
                np.abs(one.points(headers)).max() > _ON_A_MAP[1],
            ),
            default=None,
        )

    def points(self, headers: TraceHeaders) -> Array:
        """(trace, x | y)."""
        if self.kind == "integer":
            values = np.column_stack([headers.word(byte, 4) for byte in self.bytes])
        else:
            values = np.column_stack([headers.real(byte, BY_KEY[self.kind]) for byte in self.bytes])
        if self.scalar is not None:
            return values * max(self.scalar, 1) / max(-self.scalar, 1)
        multiplier, divisor = headers.scale(TraceField.SourceGroupScalar)
        return values * multiplier[:, None] / divisor[:, None] if self.scaled else values

    @property
    def is_plain(self) -> bool:
        """Whether they are integers under the headers' scalar."""
        return self.kind == "integer" and self.scalar is None

    @property
    def is_standard(self) -> bool:
        return self.bytes in _STANDARD and self.is_plain

    def __str__(self) -> str:
        kind = "" if self.kind == "integer" else f", as {BY_KEY[self.kind].title}s"
        return f"bytes {self.bytes[0]} and {self.bytes[1]}{kind}" + (
            "" if self.scalar is None else f", with the scalar {self.scalar}"
        )


def _readings(
    headers: TraceHeaders, pair: tuple[int, int], kind: str | None
) -> Iterator[Coordinates]:
    """None if the words are empty."""
    if not any(headers.word(byte, 4).any() for byte in pair):
        return
    floats = all(map(headers.holds_floats, pair))
    kinds = [kind] if kind else ["ieee", "ibm", "integer"] if floats else ["integer"]
    options = [
        Coordinates(pair, one, scaled)
        for one in kinds
        for scaled in (True, False)[: 1 + (one != "integer")]
    ]

    def off_the_map(one: Coordinates) -> bool:
        return (
            not 10 * _ON_A_MAP[0]
            < np.median(np.abs(one.points(headers)), axis=0).max()
            < _ON_A_MAP[1] / 2.5
        )

    yield from sorted(options, key=off_the_map) if len(options) > 1 else options


def lattice(points: Array, numbers: Array) -> Array | None:
    """What turns [inline, crossline, 1] into [x, y], if the points span a plane."""
    found = np.linalg.lstsq(np.column_stack([numbers, np.ones(len(numbers))]), points)[0]
    return found if abs(np.linalg.det(found[:2])) >= 1e-6 else None


def misfit(points: Array, numbers: Array) -> float:
    """How far most of a cube's traces are from where their line numbers put them, in traces."""
    found = lattice(points, numbers)
    if found is None:
        return np.inf
    apart = np.linalg.norm(points - numbers @ found[:2] - found[2], axis=1)
    return float(np.quantile(apart, 0.9) / _spacings(found, numbers).min())


def _spacings(found: Array, numbers: Array) -> Array:
    return np.linalg.norm(found[:2], axis=1) * np.gcd.reduce(numbers - numbers.min(axis=0), axis=0)


def _distinct(points: Array, numbers: Array) -> tuple[Array, Array]:
    placed = np.any(points != 0, axis=1)
    numbers, first = np.unique(numbers[placed], axis=0, return_index=True)
    return points[placed][first], numbers


def _bins(points: Array, numbers: Array) -> Array:
    """Give the traces' spacing along each axis that has several; none if they lie on no lattice."""
    if len(points) < 3:
        return np.zeros(0)
    if not np.ptp(numbers, axis=0).all():
        steps = np.abs(np.diff(numbers.sum(axis=1)))
        apart = np.linalg.norm(np.diff(points, axis=0), axis=1)
        return np.median(apart * np.gcd.reduce(steps) / steps, keepdims=True)
    if (found := lattice(points, numbers)) is not None and misfit(points, numbers) < 0.5:
        return _spacings(found, numbers)
    return np.zeros(0)


def bins(headers: TraceHeaders, found: Coordinates | None, numbers: Array) -> Array:
    """Give the sides of a bin, in the map's unit, as far as they are known."""
    sides = np.zeros(0) if found is None else _bins(*_distinct(found.points(headers), numbers))
    return sides[sides > 0]


def _fits(points: Array, numbers: Array) -> bool:
    """Whether these could be the places of traces with those numbers."""
    points, numbers = _distinct(points, numbers)
    if len(points) < 3 or np.abs(points).max() > _ON_A_MAP[1]:
        return False
    sides = _bins(points, numbers)
    return bool(len(sides) and sides.min() >= _SPACING[0] and sides.max() <= _SPACING[1])


def is_map(headers: TraceHeaders, found: Coordinates | None, numbers: Array) -> bool:
    return found is not None and _fits(found.points(headers), numbers)
