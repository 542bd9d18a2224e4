"""How much more memory this process may take."""

import ctypes
import math
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3  # From malloc.h.

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By version of cgroups: the files of the limit and of the use, and the key of reclaimable cache.
_SECOND = "memory.max", "memory.current", "inactive_file"
_FIRST = "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"


def free_bytes() -> float:
    """The least of what the machine, the container and the process's own limits leave."""
    return min(shared_bytes(), own_bytes())


def shared_bytes() -> float:
    """What this process and those that it starts may take between them."""
    return min(psutil.virtual_memory().available, _cgroup_bytes())


def own_bytes() -> float:
    """What `ulimit -v` and `ulimit -d` leave. Each process has that to itself."""
    if sys.platform == "win32":
        return math.inf
    import resource

    used, left = psutil.Process().memory_info(), math.inf
    for kind, size in (
        (resource.RLIMIT_AS, used.vms),
        (resource.RLIMIT_DATA, getattr(used, "data", used.rss)),
    ):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            left = min(left, max(limit - size, 0))
    return left


def _cgroup_bytes() -> float:
    """A limit may be on this group or on any above it. A container sees its own as the root."""
    left = math.inf
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers == "" or "memory" in controllers.split(","):
                root, files = (_CGROUPS / "memory", _FIRST) if controllers else (_CGROUPS, _SECOND)
                group = Path(name.lstrip("/"))
                left = min(left, *(_left_in(root / one, *files) for one in (group, *group.parents)))
    return left


def _left_in(group: Path, limit: str, use: str, cache: str) -> float:
    try:
        left = int((group / limit).read_text()) - int((group / use).read_text())
    except (OSError, ValueError):  # No such group here, or a limit of "max".
        return math.inf
    with suppress(OSError, ValueError):
        words = (group / "memory.stat").read_text().split()
        left += int(words[words.index(cache) + 1])
    return max(left, 0)


@cache
def reuse_freed() -> None:
    """Have glibc keep freed arrays for the next ones. Faulting their pages in again is slow."""
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "gnu_get_libc_version"):
        for option, megabytes in ((_TRIM_THRESHOLD, 128), (_TOP_PAD, 64), (_MMAP_THRESHOLD, 32)):
            library.mallopt(option, megabytes << 20)
