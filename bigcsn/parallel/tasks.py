"""Deferred calls, their random numbers, and running them with a progress bar."""

import ctypes
import os
import platform
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import dask
import numpy as np
from dask.callbacks import Callback
from tqdm import tqdm

from bigcsn.errors import InputError
from bigcsn.parallel.execution import THREADS, Execution
from bigcsn.parallel.threads import one_thread

Task = Any  # A dask.delayed.Delayed, whose operators are not annotated.
_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3  # From malloc.h.


@cache
def _reuse_freed_memory() -> None:
    """Undo Dask's default for glibc, which returns every temporary array to the kernel.

    Faulting the pages back in costs more than the matrix products that fill them.
    """
    if os.environ.get("MALLOC_TRIM_THRESHOLD_") == "65536" and platform.libc_ver()[0] == "glibc":
        for option, megabytes in ((_TRIM_THRESHOLD, 128), (_TOP_PAD, 64), (_MMAP_THRESHOLD, 32)):
            ctypes.CDLL(None).mallopt(option, megabytes << 20)


def _serially(function: Callable[..., Any], *arguments: Any) -> Any:
    _reuse_freed_memory()
    with one_thread():
        return function(*arguments)


def task(function: Callable[..., Any], *arguments: Any) -> Task:
    """A deferred call. Arguments may be other tasks; `task(...)[0]` picks from a result."""
    name = getattr(function, "func", function).__name__.strip("_")
    return dask.delayed(_serially, name=name, pure=False)(function, *arguments)


def stream(seed: int, *key: int) -> np.random.Generator:
    """Random numbers that depend on the seed and the key alone, never on who asks or when."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def shared(value: Any) -> Task:
    """A large or structured value as one node of the graph, so that a worker gets it once."""
    return dask.delayed(_unbox, pure=False)(_Box(value))


class _Box:
    """Hides a value from Dask, which would otherwise take dataclasses apart and rebuild them."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _unbox(box: _Box) -> Any:
    return box.value


def run(
    tasks: Sequence[Task],
    execution: Execution = THREADS,
    label: str | None = None,
    share_done: Callable[[], float] | None = None,
) -> list[Any]:
    """The tasks' results: from the client's cluster, or else from threads of this process.

    `label` is for a bar on standard error. It counts tasks, unless `share_done` knows better.
    """
    with _bar(label if execution.progress else None, len(tasks), share_done) as tick:
        if execution.client is not None:
            return _run_on_cluster(tasks, execution.client, tick)
        keys = {task.key for task in tasks}
        with Callback(posttask=lambda key, *_: key in keys and tick()):
            return list(dask.compute(*tasks, scheduler="threads", optimize_graph=False))


@contextmanager
def _bar(
    label: str | None, total: int, share_done: Callable[[], float] | None
) -> Iterator[Callable[[], Any]]:
    """Gives the function to call as each task ends."""
    layout = "{desc:<16}{percentage:4.0f}% |{bar:30}| {elapsed} spent, {remaining} left"
    style: dict[str, Any] = {"desc": label, "bar_format": layout, "smoothing": 0}
    if not label or share_done is None:
        with tqdm(total=total, disable=not label, **style) as bar:
            yield bar.update
        return
    ended = threading.Event()

    def watch(pause: float = 1.0) -> None:
        while not ended.wait(pause):
            start = time.perf_counter()
            with suppress(OSError, InputError):  # The tasks meet the same fault, and report it.
                bar.update(int(1000 * share_done()) - bar.n)
            pause = max(1.0, 50 * (time.perf_counter() - start))

    with tqdm(total=1000, initial=int(1000 * share_done()), miniters=0, **style) as bar:
        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield lambda: None
        finally:
            ended.set()
            watcher.join()
        bar.update(1000 - bar.n)


def _run_on_cluster(tasks: Sequence[Task], client: Any, tick: Callable[[], Any]) -> list[Any]:
    import distributed  # Half a second that a script without a cluster need not spend.

    with warnings.catch_warnings():
        # Operators ride in the graph on purpose: unlike scattered data they outlive a worker.
        warnings.filterwarnings("ignore", "Sending large graph")
        futures = client.compute(list(tasks), optimize_graph=False)
    try:
        for future in distributed.as_completed(futures, loop=client.loop):
            if future.status != "finished":
                future.result()
            tick()
        return client.gather(futures)
    except distributed.KilledWorker:
        raise InputError(
            "workers kept dying, most likely for lack of memory; use fewer workers or a smaller grid"
        ) from None
    finally:
        client.cancel(futures)
