"""SEG-Y written byte by byte, in the forms that the standard allows and that writers get wrong."""

import struct
from dataclasses import dataclass, field

import numpy as np

CODES = {"ibm": 1, "i4": 2, "i2": 3, "f4": 5, "f8": 6, "i1": 8}


def ibm(values):
    fraction, exponent = np.frexp(np.abs(np.asarray(values, float)))
    power = -(-exponent // 4)
    digits = (fraction * 2.0 ** (24 + exponent - 4 * power)).astype(np.int64)
    words = (
        (np.signbit(values).astype(np.int64) << 31) | (power + 64).astype(np.int64) << 24 | digits
    )
    return np.where(digits == 0, 0, words)


def encoded(values, kind, order):
    return (
        ibm(values).astype(order + "u4")
        if kind == "ibm"
        else np.asarray(values).astype(order + kind)
    )


@dataclass
class Form:
    """`binary` maps bytes of the binary header to (struct's kind, value), over what is right."""

    kind: str = "f4"
    order: str = ">"
    revision: int = 1
    stanzas: int = 0
    counted: bool = True
    extensions: int = 0
    trailers: int = 0
    text: str = ""
    binary: dict = field(default_factory=dict)

    def write(self, path, traces, words):
        """`words` maps bytes to (kind, values). Traces start at 1800 ms, 4 ms apart, unless they say."""
        count, samples = traces.shape
        head = bytearray(f"C 1 {self.text}".ljust(3200).encode("cp037") + bytes(400))
        head[3500] = self.revision
        facts = {3217: ("H", 4000), 3221: ("H", samples), 3225: ("H", CODES[self.kind])}
        facts[3505] = "h", self.stanzas if self.counted else -1
        if self.revision == 2:
            facts |= {3507: ("I", self.extensions), 3529: ("i", self.trailers)}
        for byte, (kind, value) in (facts | self.binary).items():
            struct.pack_into(self.order + kind, head, byte - 1, value)
        texts = [f"((Stanza {n}))" for n in range(1, self.stanzas)] + ["((SEG: EndText))"]
        head += "".join(text.ljust(3200) for text in texts[: self.stanzas]).encode("cp037")
        headers = np.zeros((count, 240 * (1 + self.extensions)), np.uint8)
        if self.extensions:
            headers[:, 472:480] = np.frombuffer(b"SEG00001", np.uint8)
        usual = {29: ("i2", 1), 109: ("i2", 1800), 115: ("u2", samples), 117: ("u2", 4000)}
        for byte, (kind, values) in (usual | words).items():
            raw = encoded(np.broadcast_to(values, count), kind, self.order).copy().view(np.uint8)
            headers[:, byte - 1 : byte - 1 + len(raw) // count] = raw.reshape(count, -1)
        body = np.hstack([headers, encoded(traces, self.kind, self.order).view(np.uint8)])
        trailer = "((A trailer))".ljust(3200).encode() * self.trailers
        path.write_bytes(bytes(head) + body.tobytes() + trailer)
        return path


def seismic(shape, seed=0, size=100.0):
    """Band-limited traces, (inline, crossline, 64), of about that peak."""
    random, phase = np.random.default_rng(seed), (0.38 * np.arange(-8, 9)) ** 2
    wavelet = (1 - 2 * phase) * np.exp(-phase)
    cube = np.apply_along_axis(
        np.convolve, -1, random.standard_normal((*shape, 64)), wavelet, "same"
    )
    return size * cube / np.abs(cube).max()


def geometry(shape, lines=(189, 193), line_kind="i4", place=181, place_kind="i4"):
    """The words, and the true (inline, crossline, x | y). Inlines are from 101, crosslines from 201."""
    rows, columns = np.indices(shape).reshape(2, -1)
    points = np.array([450_000 + 20 * columns + 15 * rows, 6_700_000 - 15 * columns + 20 * rows])
    whole = place_kind == "i4"
    words = {
        byte: (line_kind, n) for byte, n in zip(lines, (101 + rows, 201 + columns), strict=True)
    }
    words |= {
        place + 4 * axis: (place_kind, points[axis] * (100 if whole else 1)) for axis in (0, 1)
    }
    return words | {71: ("i2", -100 if whole else 1)}, points.T.reshape(*shape, 2)
