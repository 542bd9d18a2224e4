"""What the report's viewer shows of a grid: all of it, or as many planes as the file has room for."""

import base64
import itertools
import math
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from jinja2.utils import htmlsafe_json_dumps

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.report.charts import numbers

_LONGEST_SIDE = 400  # A screen shows no more of a thinned plane.
# The steps over a layer's range, and the bytes that a value then takes, compressed and as text. A grid
# that would not fit with the fine ones gets the coarse, which the eye cannot tell from them.
_FINE, _COARSE = {"u1": 254, "u2": 65_534}, {"u1": 64, "u2": 1000}
_FINE_BYTES, _COARSE_BYTES = {"u1": 0.8, "u2": 2.2, "f4": 4.6}, {"u1": 0.2, "u2": 0.9, "f4": 4.0}
_DIFFERENCES = (2,), (1, 2), (0, 1), (0, 2)  # The sets of axes along which they are tried.
_USUAL_TRIES = 2  # At fitting the room.
Indices = tuple[Array, ...]


@dataclass(frozen=True)
class Layer:
    """One statistic of one quantity. Layers with the same `scale` share their colours.

    It is kept as `kind`: bytes, two bytes or floats; and less the quantity's median, if `relative`.
    A probability of exceeding has its `threshold`.
    """

    quantity: str
    statistic: str
    scale: str = ""
    colours: str = "value"
    kind: str = "u1"
    logarithm: bool = False
    relative: bool = False
    classes: tuple[str, ...] = ()
    threshold: float | None = None


@dataclass(frozen=True)
class Cube:
    """Three `axes`, by their labels, of which some may have one value.

    `read` gives the layers at each outer product of indices. Each view has its label, and its axes: the
    one that it steps along, across and down. `wanted` are indices to keep per axis, if there is room.
    """

    axes: Mapping[str, Array]
    views: Sequence[tuple[str, int, int, int]]
    layers: Sequence[Layer]
    read: Callable[[list[Indices]], Sequence[Sequence[Array]]]
    wanted: Sequence[Sequence[int]] = ((), (), ())
    extras: Mapping[str, Any] = field(default_factory=dict)
    execution: parallel.Execution = parallel.THREADS

    @property
    def cells(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def packed(self, room_bytes: float) -> dict[str, Any]:
        fine, cells = (
            room_bytes / sum(sizes[layer.kind] for layer in self.layers)
            for sizes in (_FINE_BYTES, _COARSE_BYTES)
        )
        steps = _FINE if self.cells <= fine else _COARSE
        values = self.read(held := self._choose(cells))
        with self.execution.stage("Packing", _USUAL_TRIES * len(held) * len(self.layers)):
            return self._squeezed(held, values, steps, cells, room_bytes)

    def _squeezed(
        self,
        held: list[Indices],
        values: Sequence[Sequence[Array]],
        steps: Mapping[str, int],
        cells: float,
        room_bytes: float,
    ) -> dict[str, Any]:
        """Pack the `values` at the `held` indices, with coarser steps and then fewer cells until they fit."""
        choices, layers = held, values
        while True:
            parts = [self._part(*pair, steps) for pair in zip(choices, layers, strict=True)]
            packed = self._described(choices, parts)
            if (size := len(htmlsafe_json_dumps(packed))) <= room_bytes or cells < 1:
                return packed
            if steps is _FINE:
                steps = _COARSE
                continue
            # Less is shown, of what has been read: another pass over a large store would take long.
            cells = min(cells, self.cells) * 0.9 * room_bytes / size
            sources = itertools.cycle(zip(held, values, strict=True))
            fewer = [_nearest(wanted, *next(sources)) for wanted in self._choose(cells)]
            choices, layers = [one[0] for one in fewer], [one[1] for one in fewer]

    def _described(self, choices: list[Indices], parts: list[dict[str, Any]]) -> dict[str, Any]:
        shape = tuple(map(len, self.axes.values()))
        whole = tuple(map(len, choices[0])) == shape
        views = [
            {
                "label": label,
                "step": step,
                "across": across,
                "down": down,
                "part": 0 if whole else number,
            }
            | {"start": int(next(iter(self.wanted[step]), shape[step] // 2))}
            for number, (label, step, across, down) in enumerate(self.views)
        ]
        return {
            "axes": [
                {
                    "label": label,
                    "values": values.tolist() if values.dtype.kind == "i" else numbers(values),
                }
                for label, values in self.axes.items()
            ],
            "views": views,
            "layers": [vars(layer) for layer in self.layers],
            "parts": parts,
            "thinning": None if whole else self._thinning(choices),
            **self.extras,
        }

    def _choose(self, cells: float) -> list[Indices]:
        shape = tuple(map(len, self.axes.values()))
        if math.prod(shape) <= cells:
            return [tuple(map(np.arange, shape))]
        found, share = [], cells / len(self.views)
        for _, step, *plane in self.views:
            longest = _LONGEST_SIDE if shape[step] > 1 else max(shape)
            for side in (math.ceil(longest * 0.9**turn) for turn in itertools.count()):
                indices = [np.arange(0, size, math.ceil(size / side)) for size in shape]
                area = math.prod(len(indices[axis]) for axis in plane)
                if area * min(shape[step], 7) <= share or side == 1:
                    break
            count = int(np.clip(share // area, 1, shape[step]))
            kept = list(dict.fromkeys(self.wanted[step]))[: (count + 1) // 2]
            even = (
                (np.arange(count - len(kept)) + 0.5) * shape[step] / max(count - len(kept), 1)
            ).astype(int)
            indices[step] = (
                np.arange(count)
                if count == shape[step]
                else np.unique(np.r_[kept, even].astype(int))
            )
            found.append(tuple(indices))
        return found

    def _thinning(self, choices: list[Indices]) -> str:
        shape, words = tuple(map(len, self.axes.values())), []
        for (label, step, *plane), indices in zip(self.views, choices, strict=True):
            size = " x ".join(f"{len(indices[axis]):,}" for axis in plane)
            full = " x ".join(f"{shape[axis]:,}" for axis in plane)
            planes = (
                f"{len(indices[step]):,} of {shape[step]:,} {label.lower()}s"
                if shape[step] > 1
                else "it"
            )
            words.append(planes + (f" at {size} of {full} cells" if size != full else ""))
        return f"To stay small, this file shows {'; '.join(words)}. The store has every cell."

    def _part(
        self, indices: Indices, layers: Sequence[Array], steps: Mapping[str, int]
    ) -> dict[str, Any]:
        packed = []
        medians: dict[str, Array] = {}
        for layer, values in zip(self.layers, layers, strict=True):
            if layer.relative:
                values = values - medians[layer.quantity]
            elif layer.statistic == "median":
                medians[layer.quantity] = values
            levels = None if layer.classes else steps.get(layer.kind)
            packed.append(_encoded(values.reshape(*map(len, indices)), layer.kind, levels))
            parallel.advance()
        return {"indices": [one.tolist() for one in indices], "layers": packed}


def _nearest(
    wanted: Indices, held: Indices, layers: Sequence[Array]
) -> tuple[Indices, list[Array]]:
    """Cut the layers at the `held` indices down to those that are nearest the `wanted` ones."""
    rows = [
        np.unique(np.abs(own - some[:, None]).argmin(axis=1))
        for own, some in zip(held, wanted, strict=True)
    ]
    kept = tuple(own[some] for own, some in zip(held, rows, strict=True))
    return kept, [one.reshape(*map(len, held))[np.ix_(*rows)] for one in layers]


def _encoded(values: Array, kind: str, steps: int | None) -> dict[str, Any]:
    """Pack floats; or integers that count so many `steps` from `low`, with the largest for a gap.

    Those are kept as differences along the `axes` that leave the smallest, since these compress best.
    """
    low, step, known, axes = 0.0, 1.0, np.isfinite(values), tuple[int, ...]()
    if kind == "f4":
        raw = values.astype("<f4")
    else:
        if known.any() and steps:
            low = float(values[known].min())
            step = (float(values[known].max()) - low) / steps or 1.0
        codes = np.where(known, np.rint((values - low) / step), np.iinfo(kind).max).astype(
            f"<{kind}"
        )
        trials = {own: _differences(codes, own) for own in _DIFFERENCES}
        axes = min(
            trials, key=lambda own: np.abs(trials[own].view(f"<i{kind[1]}")).clip(0, 16).sum()
        )
        # So that a small one of either sign has a high byte of 0.
        raw = trials[axes] + np.uint8(128)
    by_byte = np.ascontiguousarray(raw).view(np.uint8).reshape(raw.size, -1).T
    return {"low": low, "step": step, "axes": axes, "bytes": deflated(by_byte.tobytes(), runs=True)}


def _differences(codes: Array, axes: Sequence[int]) -> Array:
    for axis in axes:
        codes = np.diff(codes, axis=axis, prepend=codes.dtype.type(0))
    return codes


def deflated(content: bytes, *, runs: bool = False) -> str:
    """Compress for the page's script. Numbers repeat only in `runs`, which are far quicker to find."""
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE if runs else zlib.Z_DEFAULT_STRATEGY)
    return base64.b64encode(packer.compress(content) + packer.flush()).decode()
