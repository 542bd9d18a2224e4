"""Modules that load on first use, since importing them is a good part of a small job's time."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bigcsn.errors import InputError


class Deferred:
    """Stands for the module of that name. An annotation that mentions it must be in quotes."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, member: str) -> Any:
        if member.startswith("__"):
            raise AttributeError(member)
        setattr(self, member, found := getattr(import_module(self._name), member))
        return found


def extra(module: str, name: str, purpose: str) -> Any:
    """Import a module that comes with the extra of this name, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs {module}; install bigcsn with its extra, as bigcsn[{name}]"
        ) from None


if TYPE_CHECKING:
    import shapely
    import xarray as xr
else:
    shapely, xr = Deferred("shapely"), Deferred("xarray")

__all__ = ["Deferred", "extra", "shapely", "xr"]
