"""Opening a finished run's folder."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import xarray as xr
from pydantic import ValidationError

from bigcsn.errors import InputError
from bigcsn.files.text import read_text
from bigcsn.inversion.assess.summary import Summary
from bigcsn.inversion.checkpoint.folder import STORE, SUMMARY
from bigcsn.seismic.stored import StoredPosterior
from bigcsn.store import FORMAT_VERSION, Store


def open_store(path: Path) -> tuple[Store, dict[str, Any]]:
    """Open the store at `path` or inside it, and give its attributes too."""
    store = Store(path / STORE if (path / STORE).is_dir() else path)
    try:
        attributes = dict(store.open("/").attrs)
    except (OSError, ValueError, KeyError):
        attributes = {}
    if "format_version" not in attributes:
        raise InputError(f"{path}: no results here; give the folder that holds {STORE}")
    if attributes["format_version"] > FORMAT_VERSION:
        raise InputError(f"{store.path} was written by a newer bigcsn; upgrade")
    return store, attributes


def group_names(store: Store) -> list[str]:
    return sorted(child.name for child in store.path.iterdir() if child.is_dir())


@dataclass(frozen=True, eq=False)
class Results:
    """A finished inversion, opened from its folder.

    `groups` are the store's, read lazily.
    """

    folder: Path
    store: Store
    groups: dict[str, xr.Dataset]

    @classmethod
    def open(cls, path: str | Path) -> "Results":
        store, attributes = open_store(Path(path))
        if not attributes.get("complete"):
            raise InputError(f"{store.path}: the run did not finish; continue it with --resume")
        groups = {name: store.open(name) for name in group_names(store)}
        if "geometry" not in groups:
            raise InputError(
                f"{store.path} is not from an inversion; give a folder of `bigcsn invert`"
            )
        return cls(store.path.parent, store, groups)

    @property
    def posterior(self) -> StoredPosterior:
        return StoredPosterior(self.store)

    @cached_property
    def summary(self) -> Summary:
        try:
            return Summary.model_validate_json(read_text(self.folder / SUMMARY))
        except ValidationError:
            raise InputError(
                f"{self.folder / SUMMARY} is damaged; restore it, or run again"
            ) from None
