"""Serial `nogil` numba kernels. Callers validate; kernels trust their input.

`from bigcsn.kernels import probit` imports nothing until a kernel of it is used. Numba takes a good
part of a small job's time to load, and many jobs need none.
"""

from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

on_compiling: list[
    Callable[[], object]
] = []  # Called when one that is not in the cache is first used.


class _Deferred:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, member: str) -> Any:
        if member.startswith("__"):
            raise AttributeError(member)
        setattr(self, member, found := getattr(import_module(self._name), member))
        return found


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name.startswith("_") or find_spec(f"{__name__}.{name}") is None:
            raise AttributeError(name)
        return _Deferred(f"{__name__}.{name}")
