"""Everything that touches Zarr: the store of draws. docs/outputs.md describes the format."""

import json
import math
import shutil
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BloscCodec
from zarr.storage import LocalStore, MemoryStore

from bigcsn import checks
from bigcsn.arrays import Array
from bigcsn.deferred import xr
from bigcsn.disk import occupied, require_room
from bigcsn.errors import InputError

FORMAT_VERSION = 1
# A chain buffers one segment of draws; a summary reads every draw of one block of cells.
_SEGMENT_BYTES = 24e6
_BLOCK_BYTES = 32e6
_LONGEST_SEGMENT = 100
_LARGE_CHUNK_CELLS = 100_000
_LIKELY_DRAWS = 500  # A short run may be extended, and keeps its chunks.
# Large draws get a larger buffer, or there would be a file for every few kilobytes.
_SHORT_SEGMENT, _LARGEST_SEGMENT_BYTES = 10, 160e6
# With more cells, results keep 16 significant bits, and then compress to under this share of their size.
HUGE_CELLS, HUGE_SHARE = 10_000_000, 0.45
_LONGEST_CHUNK = 1024  # Of an array that is written whole.
_KEPT_BYTES = 100_000  # The most of such an array whose files are kept for other groups.
_GRID_AXES = ("inline", "crossline", "cdp", "time")


@dataclass(frozen=True, eq=False)
class Layout:
    """The arrays that draws fill. Several `names` share out the fastest axis of a flat draw.

    If the grid is written in parts, `tile` is their shape, and no chunk lies in two.
    """

    names: tuple[str, ...]
    sizes: Mapping[str, int]
    coordinates: Mapping[str, Any] = field(default_factory=dict)
    dtype: str = "float64"
    tile: tuple[int, ...] | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    @property
    def scalars(self) -> list[str]:
        """The coordinates that have no axis."""
        return [name for name in self.coordinates if name not in self.sizes]

    @property
    def draw_bytes(self) -> int:
        return len(self.names) * math.prod(self.shape) * np.dtype(self.dtype).itemsize

    @property
    def tile_bytes(self) -> int:
        return self.draw_bytes // math.prod(self.shape) * math.prod(self.tile or self.shape)

    @property
    def segment(self) -> int:
        """Draws written at a time, and per chunk: every chunk has one writer."""
        least = np.clip(_LARGEST_SEGMENT_BYTES // self.tile_bytes, 1, _SHORT_SEGMENT)
        return int(np.clip(_SEGMENT_BYTES // self.tile_bytes, least, _LONGEST_SEGMENT))

    def block(self, total_draws: int) -> tuple[int, ...]:
        """Cells per chunk along each axis, keeping the last axes whole for as long as they fit."""
        room = _BLOCK_BYTES / np.dtype(self.dtype).itemsize / total_draws
        block = []
        for size, whole in zip((self.tile or self.shape)[::-1], self.shape[::-1], strict=True):
            length = math.ceil(size / math.ceil(size / max(1, int(room))))
            if size < whole:
                length = max(part for part in range(1, length + 1) if size % part == 0)
            block.append(length)
            room = room / size
        return tuple(reversed(block))

    def split(self, draws: Array) -> dict[str, Array]:
        """Flat draws (..., value) as one (..., *grid) array per name."""
        grids = draws.reshape(*draws.shape[:-1], *self.shape, len(self.names))
        return {name: grids[..., index] for index, name in enumerate(self.names)}


class _Files(LocalStore):
    """Zarr's own makes hard links, which exFAT, SMB and mounted buckets lack. No key has two writers."""

    async def set_if_not_exists(self, key: str, value: Any) -> None:
        if not await self.exists(key):
            await self.set(key, value)


@dataclass(frozen=True)
class Store:
    """A Zarr store on disk. Workers hold only its path."""

    path: Path

    @classmethod
    def create(cls, path: str | Path, layout: Layout, chains: int, draws: int) -> "Store":
        store = cls(checks.local_path("store", path).resolve())
        require_room(store.path, chains * draws * layout.draw_bytes)
        root = zarr.create_group(_Files(store.path), attributes={"format_version": FORMAT_VERSION})
        root.attrs["complete"] = False
        counts = {"chain": np.arange(chains), "draw": np.arange(draws)}
        chunks = (
            1,
            min(max(draws, 1), layout.segment),
            *layout.block(max(chains * draws, _LIKELY_DRAWS)),
        )
        store.add_arrays("posterior", layout, counts, chunks)
        return store

    @property
    def exists(self) -> bool:
        return occupied(self.path)

    def add_arrays(
        self, group: str, layout: Layout, leading: Mapping[str, Array], chunks: tuple[int, ...]
    ) -> None:
        """A group of empty (*leading, *grid) arrays, one for each of the layout's names."""
        self.add_group(group, {}, {**leading, **layout.coordinates})
        sizes = {**{axis: len(values) for axis, values in leading.items()}, **layout.sizes}
        for name in layout.names:
            self.add_array(group, name, sizes, chunks, layout.dtype, layout.scalars)

    def add_array(
        self,
        group: str,
        name: str,
        sizes: Mapping[str, int],
        chunks: tuple[int, ...],
        dtype: str,
        scalars: Collection[str] = (),
    ) -> None:
        """An empty one, in a group that has its coordinates."""
        attributes = {"coordinates": " ".join(scalars)} if scalars else {}
        files = _array_files(tuple(sizes.items()), chunks, dtype, json.dumps(attributes))
        _write_files(self.path / group / name, files)

    def add_statistics(
        self, group: str, layout: Layout, statistics: Collection[str], block: tuple[int, ...]
    ) -> None:
        """Empty (statistic, *grid) arrays, to be filled a `block` of cells at a time."""
        leading = {"statistic": np.array(list(statistics), dtype=object)}
        # Large chunks hold one statistic each, so that a slice of one reads no other.
        together = 1 if math.prod(block) > _LARGE_CHUNK_CELLS else len(statistics)
        self.add_arrays(group, layout, leading, (together, *block))

    @property
    def complete(self) -> bool:
        return bool(zarr.open_group(self.path, mode="r", use_consolidated=False).attrs["complete"])

    def reopen(self, draws: int) -> None:
        """Back to the draws alone, with room for so many. It can be repeated if it is cut short."""
        root = zarr.open_group(_Files(self.path), mode="r+", use_consolidated=False)
        root.attrs["complete"] = False  # This also drops the consolidated metadata.
        for child in self.path.iterdir():
            if child.is_dir() and child.name != "posterior":
                shutil.rmtree(child)
        for _, array in zarr.open_group(_Files(self.path / "posterior"), mode="r+").arrays():
            axes = zip(array.metadata.dimension_names or (), array.shape, strict=True)  # type: ignore[union-attr]
            shape = tuple(draws if axis == "draw" else size for axis, size in axes)
            if shape != array.shape:
                array.resize(shape)
        self.set_coordinates("posterior", {"draw": np.arange(draws)})

    def tidy(self) -> None:
        """Remove what a writer that was killed has left."""
        for unfinished in self.path.rglob("*.partial"):
            unfinished.unlink(missing_ok=True)

    def array(self, name: str, mode: Any = "r", group: str = "posterior") -> Any:
        files = _Files(self.path / group / name, read_only=mode == "r")
        return zarr.open_array(files, mode=mode, zarr_format=3)

    def put(self, group: str, name: str, key: tuple[slice, ...], values: Array) -> None:
        """Write a part of an array of results. In a huge one they lose their last byte, which is noise."""
        array = self.array(name, "r+", group)
        axes = zip(array.metadata.dimension_names, array.shape, strict=True)
        values = values.astype(array.dtype, order="C")
        if math.prod(size for axis, size in axes if axis in _GRID_AXES) > HUGE_CELLS:
            bits = values.view(np.uint32)
            bits += 0x80
            bits &= 0xFFFFFF00
        array[key] = values

    def write(
        self, chain: int, first: int, draws: Mapping[str, Array], cells: tuple[slice, ...] = ()
    ) -> None:
        if not self.path.is_dir():
            raise InputError(
                f"a worker cannot see {self.path}; put the output on storage that all workers share"
            )
        for name, values in draws.items():
            self.array(name, "r+")[chain, first : first + len(values), *cells] = values

    def add_group(
        self,
        name: str,
        arrays: Mapping[str, Any],
        coordinates: Mapping[str, Any],
        attributes: Mapping[str, Any] | None = None,
    ) -> None:
        """Write a group whole, in place of any of that name. The rest is as `xarray.Dataset` takes it."""
        folder = self.path / name
        variables = {key: _variable(key, one) for key, one in {**coordinates, **arrays}.items()}
        scalars = [key for key in coordinates if not variables[key][0]]
        shutil.rmtree(folder, ignore_errors=True)
        named = {"coordinates": " ".join(scalars)} if scalars else {}
        attributes = {**(attributes or {}), **({} if arrays else named)}
        group = {"attributes": attributes, "zarr_format": 3, "node_type": "group"}
        _write_files(folder, {"zarr.json": json.dumps(group).encode()})
        for key, (axes, values, own) in variables.items():
            text, own = values.dtype.kind in "OUT", own | (named if key in arrays else {})
            content = tuple(values.ravel().tolist()) if text else values.tobytes()
            sizes = tuple(zip(axes, values.shape, strict=True))
            chunks = tuple(min(max(n, 1), _LONGEST_CHUNK) for n in values.shape)
            make = _array_files if values.nbytes < _KEPT_BYTES else _array_files.__wrapped__
            dtype = "str" if text else values.dtype.name
            _write_files(folder / key, make(sizes, chunks, dtype, json.dumps(own), content))

    def set_coordinates(self, group: str, coordinates: Mapping[Any, Array]) -> None:
        for name, values in coordinates.items():
            self.array(name, "r+", group)[:] = values

    def finish(self, attributes: Mapping[str, Any]) -> None:
        zarr.open_group(_Files(self.path), mode="r+").attrs.update({**attributes, "complete": True})
        # Indentation would more than double this copy of all the metadata.
        with warnings.catch_warnings(), zarr.config.set({"json_indent": None}):
            # Not yet in the Zarr 3 specification, but xarray warns on every open without it.
            warnings.filterwarnings("ignore", "Consolidated metadata")
            zarr.consolidate_metadata(_Files(self.path))

    def open(self, group: str) -> "xr.Dataset":
        """One group, read lazily."""
        return xr.open_zarr(self.path, group=group, consolidated=False, chunks=None)


def _variable(name: str, given: Any) -> tuple[tuple[str, ...], Array, dict[str, Any]]:
    """Give its axes, values and attributes. Bare values are a scalar, or lie on the axis of that name."""
    axes, values, *own = given if isinstance(given, tuple) else ((name,) * np.ndim(given), given)
    return (axes,) if isinstance(axes, str) else axes, np.asarray(values), dict(*own)


@lru_cache(maxsize=64)  # Groups share their coordinates, and a copy is far quicker than Zarr.
def _array_files(
    sizes: tuple[tuple[Any, int], ...],
    chunks: tuple[int, ...],
    dtype: str,
    attributes: str,
    content: bytes | tuple[str, ...] | None = None,
) -> dict[str, bytes]:
    """Give the files of one array, which is empty if it has no `content`. `attributes` are JSON."""
    files: dict[str, Any] = {}
    array = zarr.create_array(
        MemoryStore(files),
        shape=tuple(size for _, size in sizes),
        chunks=chunks,
        dtype=str if dtype == "str" else dtype,
        # A chunk that was never written cannot pass for results.
        fill_value=np.nan if dtype.startswith("float") else None,
        compressors=BloscCodec(cname="lz4", clevel=1, shuffle="bitshuffle"),
        dimension_names=tuple(axis for axis, _ in sizes),
        attributes=json.loads(attributes),
    )
    if content is not None:
        values = (
            np.frombuffer(content, dtype)
            if isinstance(content, bytes)
            else np.array(content, object)
        )
        array[...] = values.reshape(array.shape)
    found = {key: buffer.to_bytes() for key, buffer in files.items()}
    # Not indented.
    return found | {"zarr.json": json.dumps(json.loads(found["zarr.json"])).encode()}


def _write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    for key, content in files.items():
        (folder / key).parent.mkdir(parents=True, exist_ok=True)
        (folder / key).write_bytes(content)


def read_array(
    path: Path, name: str | None, most_cells: int
) -> tuple[Array, dict[str, Array | None]]:
    """A user's Zarr array, or the named one of a group; and by dimension, its coordinates if it has them."""
    try:
        return _read_array(path, name, most_cells)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, AttributeError):
        raise InputError(f"{path}: not a Zarr array or group, or damaged; check the name") from None


def _read_array(
    path: Path, name: str | None, most_cells: int
) -> tuple[Array, dict[str, Array | None]]:
    node = zarr.open(path, mode="r")
    if isinstance(node, zarr.Array):
        _require_cells(path, node.size, most_cells)
        return np.asarray(node[...]), {}
    for _, array in node.arrays():  # xarray reads coordinates whole as it opens.
        _require_cells(path, array.size * (array.ndim == 1), most_cells)
    try:
        dataset = xr.open_zarr(path, consolidated=False, chunks=None)
        names = [str(key) for key, array in dataset.data_vars.items() if array.ndim]
    except (KeyError, ValueError):  # Its arrays do not name their dimensions.
        dataset, names = None, sorted(node.array_keys())
    name = names[0] if name is None and len(names) == 1 else name
    if name not in names:
        raise InputError(
            f"{path}: choose an array with --value; it has {', '.join(names) or 'none'}"
        )
    if dataset is None:
        return _read_array(path / name, None, most_cells)
    found = dataset[name]
    _require_cells(path, found.size, most_cells)
    return found.values, {
        str(axis): found[axis].values if axis in found.coords else None for axis in found.dims
    }


def _require_cells(path: Path, cells: int, most: int) -> None:
    if cells > most:
        raise InputError(
            f"{path}: {cells:,} cells, and at most {most:,} are read; crop or coarsen it"
        )
