"""Corner-point grids as GRDECL or ROFF, through xtgeo."""

from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from bigcsn import whole
from bigcsn.arrays import Array
from bigcsn.deferred import extra
from bigcsn.errors import InputError

FORMATS = {".grdecl": "grdecl", ".roff": "roff"}
_THROW_M = 12.0  # Columns side by side whose layers are further apart have a fault between them.
_THINNEST_M = 0.01


def library(path: Path) -> Any:
    """Give xtgeo, or say why this file cannot be written."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a geomodel's name ends in {' or '.join(FORMATS)}; choose one")
    return extra("xtgeo", "geomodel", f"{path}: a geomodel")


def write_grid(
    path: Path,
    centres: Array,
    depths_m: Array,
    active: Array,
    properties: Mapping[str, Array],
    codes: Mapping[str, Sequence[str]],
    notes: Sequence[str],
) -> None:
    """Write upright columns at evenly spaced (i, j, x | y) `centres`, with such (i, j, edge) depths.

    `properties` are (i, j, layer). Those in `codes` count these names from 1.
    """
    xtgeo, kind = library(path), FORMATS[path.suffix.lower()]
    steps = np.array([centres[1, 0], centres[0, 1]]) - centres[0, 0]
    pillars = (
        centres[0, 0]
        + (np.moveaxis(np.indices([size + 1 for size in centres.shape[:2]]), 0, -1) - 0.5) @ steps
    )
    ends = [
        np.dstack([pillars, np.full(pillars.shape[:2], z)])
        for z in (depths_m.min(), depths_m.max())
    ]
    alive = active[..., None] & (np.diff(depths_m) > _THINNEST_M)
    grid = xtgeo.Grid(np.dstack(ends), _corners(depths_m), alive.astype(np.int32))
    stored = xtgeo.GridProperties()
    stored.append_props(
        [
            xtgeo.GridProperty(
                grid,
                name=name,
                values=np.nan_to_num(values).astype(np.int32 if name in codes else np.float32),
                discrete=name in codes,
                codes=dict(enumerate(codes[name], start=1)) if name in codes else None,
            )
            for name, values in properties.items()
        ]
    )
    with whole.replacing(path) as unfinished:
        if kind == "roff":
            _write_roff(unfinished, grid, stored)
        else:
            grid.to_file(unfinished, fformat=kind)
            for one in stored.props:
                one.to_file(
                    unfinished, fformat=kind, append=True, fmt=None if one.isdiscrete else "%.6g"
                )
            keys = [
                f"{name} {code}: {label}"
                for name, own in codes.items()
                for code, label in enumerate(own, 1)
            ]
            with unfinished.open("a", encoding="ascii", errors="replace") as file:
                file.writelines(f"\n-- {' '.join(line.split())}" for line in (*notes, *keys, ""))


def _write_roff(path: Path, grid: Any, stored: Any) -> None:
    """xtgeo writes the grid and each property as a file of its own, so their tags are gathered in one."""
    import roffio

    tags = []
    for part in (grid, *stored.props):
        part.to_file(path, fformat="roff")
        for name, tag in roffio.read(path).items():
            if name != "eof" and (part is grid or name == "parameter"):
                # It reads names as an array, and writes them only from a list.
                names = (
                    {"codeNames": list(map(str, tag["codeNames"]))} if "codeNames" in tag else {}
                )
                tags.append((name, tag | names))
    roffio.write(path, tags)


def _corners(depths_m: Array) -> Array:
    """Give each pillar's depths for the four columns around it, as the mean of those not across a fault."""
    padded = np.pad(depths_m, ((1, 1), (1, 1), (0, 0)), mode="edge")
    rows, columns = np.add(depths_m.shape[:2], 1)
    around = [padded[i : i + rows, j : j + columns] for j, i in product((0, 1), repeat=2)]
    corners = np.empty((rows, columns, depths_m.shape[2], 4), np.float32)
    for place, own in enumerate(around):
        joined = [
            np.median(np.abs(other - own), axis=-1, keepdims=True) < _THROW_M for other in around
        ]
        corners[..., place] = sum(
            near * other for near, other in zip(joined, around, strict=True)
        ) / sum(joined)
    return corners
