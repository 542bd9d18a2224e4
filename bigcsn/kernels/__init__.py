"""Serial `nogil` numba kernels. Callers validate; kernels trust their input.

`from bigcsn.kernels import probit` imports nothing until a kernel of it is used. Numba takes a good
part of a small job's time to load, and many jobs need none.
"""

from collections.abc import Callable
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from bigcsn.deferred import Deferred

# These are called when a kernel that is not in the cache is first used.
on_compiling: list[Callable[[], object]] = []

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name.startswith("_") or find_spec(f"{__name__}.{name}") is None:
            raise AttributeError(name)
        return Deferred(f"{__name__}.{name}")
