"""One thread budget across Dask, BLAS and numba."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401 (its BLAS must be loaded before the thread pools are listed)
from dask.system import CPU_COUNT
from threadpoolctl import ThreadpoolController

CORES: int = CPU_COUNT

_lock = threading.Lock()
_limits: list[Any] = []
_this_thread = threading.local()
_controller = cache(ThreadpoolController)


def _free_control() -> None:
    """Let any thread change the limit.

    From 3.8, threadpoolctl lets only the first thread that asks change OpenBLAS's, and ignores the rest.
    """
    for library in _controller().lib_controllers:
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread(force=True)


@contextmanager
def _in_control() -> Iterator[None]:
    """Let this thread change the limit, and then any other."""
    with _lock:
        _free_control()
        yield
        _free_control()


@contextmanager
def _limited(threads: int) -> Iterator[None]:
    """Limit BLAS, which is per thread in some libraries and per process in others.

    So each thread sets it. Whoever leaves lifts the latest limit, and the last to leave lifts the first.
    """
    outer = getattr(_this_thread, "limited", False)
    with _in_control():
        _limits.append(_controller().limit(limits=threads))
    _this_thread.limited = True
    try:
        yield
    finally:
        _this_thread.limited = outer
        with _in_control():
            _limits.pop().restore_original_limits()


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread: Dask owns the cores, and rounding must not depend on their number.

    Within another limit of the same thread it does nothing.
    """
    with nullcontext() if getattr(_this_thread, "limited", False) else _limited(1):
        yield


def few_threads() -> AbstractContextManager[None]:
    """Give BLAS the idle cores, for a long serial job on matrices of a few hundred rows."""
    return _limited(min(CORES, 4))
