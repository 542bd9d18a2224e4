"""Modules that load on first use, since importing them is a good part of a small job's time."""

from importlib import import_module
from typing import TYPE_CHECKING, Any


class Deferred:
    """Stands for the module of that name. An annotation that mentions it must be in quotes."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, member: str) -> Any:
        if member.startswith("__"):
            raise AttributeError(member)
        setattr(self, member, found := getattr(import_module(self._name), member))
        return found


if TYPE_CHECKING:
    import xarray as xr
else:
    xr = Deferred("xarray")

__all__ = ["Deferred", "xr"]
