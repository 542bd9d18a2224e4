"""Checkpoint files: named arrays, versioned, and replaced whole or not at all."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bigcsn import whole
from bigcsn.arrays import Array
from bigcsn.errors import InputError

FORMAT_VERSION = 4  # A chain's file is alike in all. docs/clusters.md says how the others differ.


def save(path: Path, arrays: Mapping[str, Any]) -> None:
    with whole.replacing(path) as unfinished, unfinished.open("wb") as file:
        np.savez(file, format_version=FORMAT_VERSION, **arrays)


def load(path: Path, *names: str, remedy: str) -> dict[str, Array]:
    """The named arrays, or else all. `remedy` is for a file that cannot be read."""
    try:
        with path.open("rb") as file, np.load(file) as saved:
            if saved["format_version"] <= FORMAT_VERSION:
                others = [name for name in saved if name != "format_version"]
                return {name: saved[name] for name in names or others}
    except (FileNotFoundError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
        raise InputError(f"{path} is missing or damaged; {remedy}") from None
    raise InputError(f"{path} was written by a newer bigcsn; upgrade")


def version(path: Path, *, remedy: str) -> int:
    return int(load(path, "format_version", remedy=remedy)["format_version"])
