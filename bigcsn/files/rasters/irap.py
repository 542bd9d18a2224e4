"""Irap's grids, as RMS and Petrel write them: classic ASCII, and binary."""

import struct
from pathlib import Path

import numpy as np

from bigcsn import whole
from bigcsn.arrays import Array
from bigcsn.files import limits
from bigcsn.files.rasters.raster import Raster
from bigcsn.files.rasters.text import nodes

BINARY_MARK = struct.pack(">2i", 32, -996)
_BINARY_HEAD = struct.Struct(">4x2i6f8xi3f40x")
_NULL = 9_999_900


def read_ascii(path: Path, text: str) -> Raster:
    *head, body = text.split(maxsplit=19)
    numbers = list(map(float, head[:12]))
    return _placed(numbers, nodes(path, body, numbers[1], numbers[8], _NULL))


def read_binary(path: Path) -> Raster:
    """The same numbers, in Fortran's records: each has its length in bytes before it and after."""
    limits.require(path, path.stat().st_size / 12, limits.GRID_CELLS, "nodes", "coarsen the grid")
    raw, parts = path.read_bytes(), []
    head, at = _BINARY_HEAD.unpack_from(raw.ljust(_BINARY_HEAD.size)), _BINARY_HEAD.size
    while at < len(raw):
        size = int.from_bytes(raw[at : at + 4], "big")
        parts.append(np.frombuffer(raw, ">f4", size // 4, at + 4))
        at += size + 8
    values = np.concatenate(parts).astype(float).reshape(head[1], head[8])
    # Here the limits come before the steps.
    return _placed([*head[:2], *head[6:8], *head[2:6], *head[8:]], values)


def _placed(head: list[float], values: Array) -> Raster:
    """x runs fastest, and the grid is turned anticlockwise about a point."""
    _, _, dx, dy, x, _, y, _, _, degrees, *pivot = head
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    turn = np.array([[cosine, sine], [-sine, cosine]])
    values[values >= _NULL] = np.nan
    return Raster(
        "An Irap", values.T, pivot + np.subtract([x, y], pivot) @ turn, np.diag([dx, dy]) @ turn
    )


def write_irap(path: Path, values: Array, places: Array) -> None:
    """Values on a lattice, whose nodes are at (row, column, x | y), as classic ASCII.

    The format knows only right angles, so each of its nodes takes the nearest value. On a lattice
    that has them, those are the same nodes.
    """
    origin = places[0, 0]
    steps = (places[[-1, 0], [0, -1]] - origin) / (np.array(values.shape)[:, None] - 1)
    along = steps[1] / np.hypot(*steps[1])
    turn = np.array([along, [-along[1], along[0]]])
    spacing = np.abs([steps[1] @ turn[0], steps[0] @ turn[1]])
    corners = (places[[0, 0, -1, -1], [0, -1, 0, -1]] - origin) @ turn.T / spacing
    low, high = np.rint(corners.min(axis=0)), np.rint(corners.max(axis=0))
    columns, rows = (high - low + 1).astype(int)
    offsets = (
        (np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), -1) + low) * spacing @ turn
    )
    nearest = np.rint(offsets @ np.linalg.inv(steps)).astype(int)
    inside = ((nearest >= 0) & (nearest < values.shape)).all(axis=-1)
    taken = np.full(inside.shape, np.nan)
    taken[inside] = values[tuple(nearest[inside].T)]
    (x, y), (dx, dy) = origin + offsets[0, 0], spacing
    lines = [
        f"-996 {rows} {dx:.6f} {dy:.6f}",
        f"{x:.3f} {x + (columns - 1) * dx:.3f} {y:.3f} {y + (rows - 1) * dy:.3f}",
        f"{columns} {np.degrees(np.arctan2(along[1], along[0])) % 360:.6f} {x:.3f} {y:.3f}",
        "0 0 0 0 0 0 0",
    ]
    cells = [
        f"{value:.7g}" if np.isfinite(value) else "9999900.0" for value in taken.ravel().tolist()
    ]
    lines += [" ".join(cells[first : first + 6]) for first in range(0, len(cells), 6)]
    whole.write(path, "\n".join(lines) + "\n")
