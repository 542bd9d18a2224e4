"""How kernels are compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numba.extending
from numba.core import event

from bigcsn.kernels import on_compiling

# Numba passes the first argument itself, which its annotations do not say.
intrinsic: Callable[..., Any] = numba.extending.intrinsic

# Fused multiply-adds, but no reassociation: the range reductions rely on the order of operations.
_FAST = {"contract", "nnan", "ninf", "nsz"}
_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()[:8]


class _Announcer(event.Listener):
    def on_start(self, compiling: Any) -> None:
        if compiling.data["dispatcher"].py_func.__module__.startswith(__package__):
            for call in on_compiling:
                call()

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    # NumPy's error model drops the zero-division branch, which would block vectorisation.
    options |= {"nogil": True, "error_model": "numpy"}
    # Numba's cache watches only a kernel's own file, and not those that it inlines. It goes by this name.
    function.__qualname__ += f"_{_SOURCES}"
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # A read-only install with no writable cache folder.
        return numba.njit(**options)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """A loop that is called from Python."""
    return _compile(function, fastmath=_FAST)


def reduction(function: Callable[..., Any]) -> Any:
    """A kernel whose sums may be reordered, so that they vectorise."""
    return _compile(function, fastmath=_FAST | {"reassoc"})


def inlined(function: Callable[..., Any]) -> Any:
    """A scalar function that melts into the loop that calls it."""
    return numba.njit(fastmath=_FAST, error_model="numpy", forceinline=True)(function)
