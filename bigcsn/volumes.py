"""Arrays over a survey that no process holds whole, and the cache in which their blocks are kept."""

import itertools
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.whole import replacing

Block: TypeAlias = tuple[slice, ...]  # Of the lateral axes.
BLOCK_TRACES = 4096  # In one task and one file: some megabytes of each volume.
LARGE_CELLS = 1_000_000  # A survey of fewer is simply read.
_SMALL_BYTES = 500_000  # A smaller file is read whole, and remembered.
_EMPTY_STEP = 8  # In traces. Where there is no seismic, one in so many stands for the rest.


@dataclass(frozen=True, eq=False)
class Volume:
    """A (*lateral, *tail) array, whose traces `read` gives by their flat indices.

    Indexing gives NumPy arrays. For seismic, `live` says which traces have data. One that is
    in a `BlockCache` has its `name` there.
    """

    lateral: tuple[int, ...]
    tail: tuple[int, ...]
    read: Callable[[Array], Array]
    live: Array | None = None
    name: str | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.lateral, *self.tail)

    def __getitem__(self, key: Any) -> Array:
        """Read a part. The lateral axes take slices and integers, or index arrays that broadcast."""
        key, axes = key if isinstance(key, tuple) else (key,), len(self.lateral)
        across, down = (*key, *[slice(None)] * axes)[:axes], key[axes:]
        lines = [np.arange(size)[one] for size, one in zip(self.lateral, across, strict=True)]
        if any(isinstance(one, slice) for one in across):
            flat = np.ravel_multi_index(np.ix_(*map(np.atleast_1d, lines)), self.lateral)
            shape = [len(line) for line in lines if line.ndim]
            values = self.read(flat.ravel()).reshape(*shape, *self.tail)
            return values[(slice(None),) * len(shape) + down]
        flat = np.ravel_multi_index(tuple(lines), self.lateral)
        traces, rows = np.unique(flat, return_inverse=True)
        return self.read(traces)[rows.reshape(np.shape(flat)), *down]

    def __array__(self, *_: Any, **__: Any) -> Array:
        raise TypeError("a volume is not read whole; index it")


Cube: TypeAlias = Array | Volume


def traces_of(cube: Cube, lateral: tuple[int, ...], traces: Array) -> Array:
    """Read the traces at these flat indices, as (trace, *tail)."""
    if isinstance(cube, Volume):
        return cube.read(traces)
    return cube[np.unravel_index(traces, lateral)]


def whole_if_small(volume: Volume) -> Cube:
    large = math.prod(volume.lateral) * volume.tail[0] > LARGE_CELLS
    return volume if large else volume[:]


def block_shape(lateral: tuple[int, ...], traces: int | None = None) -> tuple[int, ...]:
    """Choose the shape of a block, or of one of so many `traces`, as square as the survey allows."""
    traces = traces or BLOCK_TRACES
    side = min(*lateral, math.isqrt(traces)) if len(lateral) > 1 else 1
    long = int(np.argmax(lateral))
    return tuple(min(n, traces // side if i == long else side) for i, n in enumerate(lateral))


def blocks(lateral: tuple[int, ...], shape: Sequence[int] | None = None) -> list[Block]:
    pairs = zip(lateral, shape or block_shape(lateral), strict=True)
    cuts = [[slice(i, min(i + step, n)) for i in range(0, n, step)] for n, step in pairs]
    return list(itertools.product(*cuts))


def extent(block: Block) -> tuple[int, ...]:
    return tuple(span.stop - span.start for span in block)


def flat_traces(block: Block, lateral: tuple[int, ...]) -> Array:
    return np.ravel_multi_index(np.ix_(*(np.r_[span] for span in block)), lateral).ravel()


def standing_for(block: Block, live: Array) -> tuple[Array, Array]:
    """List the flat traces to compute, and each trace's row among them: a few, if none is live."""
    traces = flat_traces(block, live.shape).reshape(extent(block))
    if not live[block].any():
        traces = traces[np.ix_(*(np.arange(n) // _EMPTY_STEP * _EMPTY_STEP for n in traces.shape))]
    distinct, rows = np.unique(traces, return_inverse=True)
    return distinct, rows.reshape(traces.shape)


def widened(block: Block, reach: Sequence[int], lateral: tuple[int, ...]) -> Block:
    """Grow a block by `reach` traces on each axis, as far as the survey goes."""
    spans = zip(block, reach, lateral, strict=True)
    return tuple(slice(max(s.start - more, 0), min(s.stop + more, n)) for s, more, n in spans)


def within(inner: Block, outer: Block) -> Block:
    """Count a block from the corner of an outer one."""
    pairs = zip(inner, outer, strict=True)
    return tuple(slice(one.start - other.start, one.stop - other.start) for one, other in pairs)


def shifted(inner: Block, outer: Block) -> Block:
    """Undo `within`: count a block from the survey's corner again."""
    pairs = zip(inner, outer, strict=True)
    return tuple(slice(one.start + other.start, one.stop + other.start) for one, other in pairs)


def spread_over(live: Array, most: int) -> Array:
    """Pick up to so many live traces, evenly over the survey and on no one line."""
    traces = np.flatnonzero(live)
    if len(traces) <= most:
        return traces
    return traces[np.unique((np.arange(most) * (5**0.5 - 1) / 2 % 1 * len(traces)).astype(int))]


class Changed(InputError):
    """Some input is not what it was when it was kept. The message says which."""


Part: TypeAlias = Array | Path


@dataclass(frozen=True)
class BlockCache:
    """Keeps what is computed block by block: as files in `folder`, or else in memory.

    A block that is in the cache is not computed again, so a run that is cut short loses only those
    in flight. Workers need the folder, and nothing of the input.
    """

    folder: Path | None = None
    execution: parallel.Execution = parallel.THREADS

    @property
    def here(self) -> "BlockCache":
        """The same cache, for work that must run in this process, as reading the input must."""
        return replace(self, execution=self.execution.here)

    def parts(
        self,
        names: Sequence[str],
        function: Callable[[Block], Sequence[Array]],
        wanted: Sequence[Block],
        label: str | None = None,
        steps: int = 0,
    ) -> list[Sequence[Part]]:
        """Compute or find what `function` gives for each block, by name. `opened` reads a part.

        If the function counts so many `steps` of its own in each block, the progress bar shows those.
        """
        shared, execution = parallel.shared(function), self.execution
        if self.folder is None:
            tasks = [parallel.task(operator.call, shared, block) for block in wanted]
            return parallel.run(tasks, execution, label, steps * len(tasks))
        self.folder.mkdir(exist_ok=True)
        paths = [[_path(self.folder, name, block) for name in names] for block in wanted]
        tasks = [
            parallel.task(_save, shared, block, own)
            for block, own in zip(wanted, paths, strict=True)
            if not all(map(Path.exists, own))
        ]
        parallel.run(tasks, execution, label, steps * len(tasks))
        return list(paths)

    def fill(
        self,
        names: Sequence[str],
        function: Callable[[Block], Sequence[Array]],
        lateral: tuple[int, ...],
        label: str | None = None,
    ) -> list[Any]:
        """Compute every block, and give a whole volume for each name."""
        parts = self.parts(names, function, blocks(lateral), label)
        if self.folder is not None:
            return [self.open(name, lateral) for name in names]
        wholes = [
            np.empty((*lateral, *first.shape[len(lateral) :]), first.dtype)
            for first in map(opened, parts[0])
        ]
        for block, own in zip(blocks(lateral), parts, strict=True):
            for whole, part in zip(wholes, own, strict=True):
                whole[block] = part
        return wholes

    def keep(
        self, name: str, cube: Cube, lateral: tuple[int, ...], label: str | None = None
    ) -> Any:
        """Copy an input into the cache. What is there already must be the same."""
        if self.folder is None:
            return cube
        self.folder.mkdir(exist_ok=True)
        shared = parallel.shared(cube)
        tasks = [
            parallel.task(_copy, shared, block, _path(self.folder, name, block), name)
            for block in blocks(lateral)
        ]
        live = np.empty(lateral, bool)
        for block, own in zip(
            blocks(lateral), parallel.run(tasks, self.here.execution, label), strict=True
        ):
            live[block] = own
        return replace(self.open(name, lateral), live=live)

    def open(self, name: str, lateral: tuple[int, ...]) -> Volume:
        assert self.folder is not None
        tail = opened(_path(self.folder, name, blocks(lateral)[0])).shape[len(lateral) :]
        read = partial(_gather, self.folder, name, lateral, block_shape(lateral))
        return Volume(lateral, tail, read, name=name)

    def once(self, name: str, work: Callable[[], object]) -> None:
        """Do some work in this process, unless it is marked as done."""
        self.here.each(name, lambda _: work(), [()])

    def each(
        self,
        name: str,
        work: Callable[[Block], object],
        wanted: Sequence[Block],
        label: str | None = None,
        steps: int = 0,
    ) -> list[Array]:
        """Do some work on each block that is not marked as done. It may give a few numbers to keep."""
        parts = self.parts((name,), partial(_marked, work), wanted, label, steps)
        return [np.array(opened(part)) for (part,) in parts]

    def discard(self, *patterns: str, but: str | None = None) -> None:
        for pattern in patterns:
            for path in self.folder.glob(f"{pattern}-*") if self.folder else ():
                if path.name.partition("-")[0] != but:
                    path.unlink()


def opened(part: Part) -> Array:
    """Give a part's array. A large file is mapped, so that only what is indexed is read."""
    if not isinstance(part, Path):
        return part
    try:
        if (status := part.stat()).st_size < _SMALL_BYTES:
            return _small(part, status.st_ino, status.st_mtime_ns, status.st_size)
        return np.asarray(np.load(part, mmap_mode="r"))
    except (FileNotFoundError, EOFError, ValueError):
        raise InputError(
            f"{part} is missing or damaged; this run cannot be resumed, so choose another folder"
        ) from None


@lru_cache(maxsize=16)  # A blind test reads a few traces of the same files thousands of times.
def _small(path: Path, *_version: int) -> Array:
    values = np.load(path)
    values.flags.writeable = False
    return values


def _marked(work: Callable[[Block], object], block: Block) -> tuple[Array]:
    found = work(block)
    return (np.empty(0) if found is None else np.atleast_1d(np.asarray(found)),)


def _path(folder: Path, name: str, block: Block) -> Path:
    return folder / f"{name}-{'-'.join(f'{span.start}_{span.stop}' for span in block)}.npy"


def _save(function: Callable[[Block], Sequence[Array]], block: Block, paths: list[Path]) -> None:
    for path, values in zip(paths, function(block), strict=True):
        _write(path, values)


def _write(path: Path, values: Array) -> None:
    with replacing(path) as unfinished, unfinished.open("wb") as file:
        np.save(file, np.ascontiguousarray(values))


def _copy(cube: Cube, block: Block, path: Path, name: str) -> Array:
    """Copy one block, or check its copy, and tell which of its traces are whole."""
    values = cube[block]
    if not path.exists():
        _write(path, values)
    elif not _alike(opened(path), values):
        raise Changed(f"the {name} has changed")
    return np.isfinite(values.reshape(*extent(block), -1).sum(axis=-1))


def _alike(kept: Array, values: Array) -> bool:
    """Compare to rounding, since another processor rounds what is computed differently."""
    if kept.shape != values.shape or np.array_equal(kept, values, equal_nan=True):
        return kept.shape == values.shape
    return np.allclose(kept, values, 0, 1e-6 * np.abs(np.nan_to_num(kept)).max(), equal_nan=True)


def _gather(
    folder: Path, name: str, lateral: tuple[int, ...], shape: tuple[int, ...], traces: Array
) -> Array:
    places = np.array(np.unravel_index(traces, lateral))
    corners = places - places % np.array(shape)[:, None]
    owners, values = np.ravel_multi_index(tuple(corners), lateral), np.empty(0)
    for owner in np.unique(owners):
        rows = np.flatnonzero(owners == owner)
        spans = zip(corners[:, rows[0]].tolist(), shape, lateral, strict=True)
        block = tuple(slice(first, min(first + step, size)) for first, step, size in spans)
        part = opened(_path(folder, name, block))[tuple(places[:, rows] - corners[:, rows])]
        if len(rows) == len(traces):
            return part
        if not values.size:
            values = np.empty((len(traces), *part.shape[1:]), part.dtype)
        values[rows] = part
    return values
