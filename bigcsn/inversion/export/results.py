"""Opening a finished run's folder."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pydantic import ValidationError

from bigcsn.errors import InputError
from bigcsn.files.grid import Grid
from bigcsn.files.text import read_text
from bigcsn.inversion.assess.summary import Summary
from bigcsn.inversion.checkpoint.folder import STORE, SUMMARY
from bigcsn.seismic.stored import StoredPosterior
from bigcsn.seismic.variables import CHANGE, ROCK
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

    @property
    def has_rock(self) -> bool:
        """Whether its project has a table of rock, so that all its realizations are earths."""
        return "earth" in self.groups and bool(self.groups["earth"].attrs["rock"])

    def has_surfaces(self, *, tied: bool) -> bool:
        """Tell whether its zones have any; or if they must be `tied`, any of the wells' tops."""
        counts = self.groups["earth"].attrs if "earth" in self.groups else {}
        return bool(counts.get("tops") or (counts.get("horizons") and not tied))

    def doubts(self, names: Collection[str]) -> list[str]:
        """Say where the blind test does not support what is made from these properties, or "facies"."""
        used, found = {"facies": "facies" in names, "porosity": bool({*names} & {*ROCK})}, []
        for key, answer in self.summary.verdict.items():
            if used.get(key) and answer.answer != "yes":
                how = "has not tested" if answer.answer == "untested" else "does not support"
                found.append(f"The blind test {how} the {key}. {answer.detail}")
        if CHANGE in names and self.summary.change and self.summary.change.contradicted:
            found.append(
                "The data contradict the stated sign of the change. Check change.p_impedance."
            )
        if CHANGE in names and self.summary.verdict["tie"].answer == "no":
            found.append("The tie is poor, so the change's size is rough. Its place is surer.")
        return found

    @cached_property
    def grid(self) -> Grid:
        geometry = self.groups["geometry"]
        by_cdp = "cdp" in geometry.coords
        inlines = np.zeros(1, int) if by_cdp else np.atleast_1d(geometry["inline"].values)
        crosslines = np.atleast_1d(geometry["cdp" if by_cdp else "crossline"].values)
        shape = len(inlines), len(crosslines)
        places = np.stack([geometry[axis].values.reshape(shape) for axis in "xy"], -1)
        lattice = None
        if min(shape) > 1 and np.isfinite(places).all():
            lines = np.stack(np.broadcast_arrays(inlines[:, None], crosslines, 1.0), axis=-1)
            lattice = np.linalg.lstsq(lines.reshape(-1, 3), places.reshape(-1, 2))[0]
        unit_m = 0.3048 if geometry.attrs["coordinate_unit"] == "ft" else 1.0
        return Grid(inlines, crosslines, places, by_cdp, unit_m, lattice)

    @cached_property
    def summary(self) -> Summary:
        try:
            return Summary.model_validate_json(read_text(self.folder / SUMMARY))
        except ValidationError:
            raise InputError(
                f"{self.folder / SUMMARY} is damaged; restore it, or run again"
            ) from None
