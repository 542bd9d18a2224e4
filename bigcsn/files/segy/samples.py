"""The sample formats, and telling them apart where the header misstates one."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bigcsn.arrays import Array
from bigcsn.errors import InputError

_FEWEST_VALUES = 200


@dataclass(frozen=True)
class Format:
    """`key` is its name in a project file, and `kind` is NumPy's, or "ibm"."""

    key: str
    title: str
    kind: str
    size: int

    @property
    def whole(self) -> bool:
        return self.kind in ("i", "u")

    def decode(self, raw: Array, order: str) -> Array:
        """(trace, byte) to (trace, sample)."""
        if self.kind == "ibm":
            return _from_ibm(raw.view(order + "i4").astype(np.int32))
        if self.size == 3:
            parts = raw.reshape(len(raw), -1, 3)[..., :: 1 if order == "<" else -1]
            values = parts.astype(np.int32) @ np.array([1, 2**8, 2**16], np.int32)
            return values - 2**24 * ((values >= 2**23) & (self.kind == "i"))
        return raw.view(f"{order}{self.kind}{self.size}")


def _from_ibm(words: Array) -> Array:
    """A sign, a power of 16 in excess of 64, and 24 bits of a fraction that need not be normalised."""
    fractions = np.copysign((words & 0xFFFFFF).astype(np.float32), words.view(np.float32))
    with np.errstate(over="ignore"):
        return np.ldexp(fractions, (words >> 22 & 0x1FC) - 280)


FORMATS = {
    1: Format("ibm", "IBM float", "ibm", 4),
    5: Format("ieee", "IEEE float", "f", 4),
    6: Format("ieee64", "IEEE double", "f", 8),
    **{
        code: Format(
            f"{'u' * (kind == 'u')}int{8 * size}",
            f"{'unsigned ' * (kind == 'u')}{8 * size}-bit integer",
            kind,
            size,
        )
        for kind, codes in (("i", (8, 3, 7, 2, 9)), ("u", (16, 11, 15, 10, 12)))
        for code, size in zip(codes, (1, 2, 3, 4, 8), strict=True)
    },
}
IBM, IEEE, INT32 = FORMATS[1], FORMATS[5], FORMATS[2]
BY_KEY = {one.key: one for one in FORMATS.values()}


def judged(path: Path, stated: Format | None, size: int, raw: Array, order: str) -> Format:
    """The format that some traces' bytes bear out: the stated one, unless they speak against it."""
    options = [one for one in FORMATS.values() if one.size == size]
    if size != 4:
        if stated is None:
            names = " or ".join(repr(one.key) for one in options)
            raise InputError(
                f"{path}: it states no sample format; set seismic.sample_format to {names}"
            )
        return stated
    words = raw.view(order + "u4")
    distinct = np.unique(words[words << 1 != 0])
    if stated is not None and (len(distinct) < _FEWEST_VALUES or stated.kind == "u"):
        return stated
    readings = {one: _finite(one.decode(raw.copy(), order)) for one in (IBM, IEEE, INT32)}
    likely = [one for one, values in readings.items() if _plausible(one, values)]
    if stated in likely and stated is INT32:
        return stated
    if IBM in likely and IEEE in likely:
        return _which_float(stated, distinct, readings)
    if stated is not None and stated in likely:
        return stated
    if len(likely) == 1:
        return likely[0]
    ranges = ", ".join(
        f"{one.key} up to {np.abs(values).max(initial=0):.2g}" for one, values in readings.items()
    )
    raise InputError(
        f"{path}: no format makes its samples look like seismic ({ranges}); if one is right, set "
        "seismic.sample_format to it"
    )


def _finite(values: Array) -> Array:
    """With what marks no value as 0."""
    with np.errstate(invalid="ignore"):
        values = values.astype(float)
        return np.where(np.abs(values) < 1e29, values, 0)


def _plausible(kind: Format, values: Array) -> bool:
    sizes = np.abs(values[values != 0])
    if len(sizes) < values.size / 100 or not len(sizes):
        return False
    low, middle, upper, high = np.quantile(sizes, [0.1, 0.5, 0.9, 0.98])
    if kind.whole:  # A float's exponent fills the top bits, so as integers all are huge.
        return bool(low < 2**29)
    # A synthetic trace may fade to nothing between its events, so only the large values are judged.
    return bool(upper > 1e-25 and high < 1e20 and high < 1e7 * upper and middle > 1e-38)


def _which_float(stated: Format | None, words: Array, readings: dict[Format, Array]) -> Format:
    """An IBM fraction never starts with four zero bits, as about one IEEE float in twelve does.

    Some writers do leave such IBM floats. But the wrong reading is also the rougher one.
    """
    loose = np.mean(words & 0x00F00000 == 0)
    ibm, ieee = (_roughness(readings[one]) for one in (IBM, IEEE))
    if stated is IEEE:
        varied = len(np.unique(words >> 24 & 0x7F)) > 1 and readings[IEEE].min() < 0
        return IBM if loose == 0 and varied else IEEE
    if 0.01 < loose < 0.3:
        return IBM if ibm < 0.9 * ieee else IEEE
    return (
        stated
        if stated is IBM
        else IBM
        if loose == 0
        else min((IBM, IEEE), key=lambda one: _roughness(readings[one]))
    )


def _roughness(values: Array) -> float:
    values = values - values.mean()
    return float(np.abs(np.diff(values, 2)).sum() / max(np.abs(values).sum(), 1e-300))
