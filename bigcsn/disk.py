"""Whether a place on the disk is free, can be written to, and has room."""

import os
import shutil
from pathlib import Path

from bigcsn import checks
from bigcsn.errors import InputError


def occupied(path: Path) -> bool:
    """Tell whether writing here would replace something. An empty folder is free."""
    return path.exists() and (not path.is_dir() or any(path.iterdir()))


def require_room(path: Path, size_bytes: int) -> None:
    """Refuse a store that would replace something, or that the disk cannot hold."""
    if occupied(path):
        raise InputError(f"{path} already exists; remove it or choose another place")
    require_disk(path, size_bytes, "ask for fewer draws or choose another disk")


def _nearest_existing(path: Path) -> Path:
    """The path itself may be where a disk is mounted."""
    path = path.resolve()
    return next(one for one in (path, *path.parents) if one.exists())


def free_disk_bytes(path: Path) -> int:
    return shutil.disk_usage(_nearest_existing(path)).free


def require_disk(path: Path, size_bytes: int, remedy: str) -> None:
    """Refuse a place that cannot be written to, or that lacks the room."""
    if not os.access(place := _nearest_existing(path), os.W_OK):
        raise InputError(
            f"{place} cannot be written to; change its permissions, or choose another place"
        )
    if size_bytes > (free := free_disk_bytes(path)):
        raise InputError(
            f"{path} needs up to {checks.size_text(size_bytes)} and the disk has {checks.size_text(free)} "
            f"free; {remedy}"
        )
