"""Samples and targets from arrays and data frames, read as a file's would be."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bigcsn import checks
from bigcsn.errors import InputError
from bigcsn.files.columns import Columns
from bigcsn.files.features import Features, is_geographic_frame
from bigcsn.files.sample_tables import samples_of
from bigcsn.files.samples import Samples
from bigcsn.files.spatial import covariate_rasters
from bigcsn.files.table import Table
from bigcsn.files.targets import Targets, targets_of
from bigcsn.mapping.fit_file import FitFile


@dataclass(frozen=True, eq=False)
class Given:
    """The arguments of `fit_points` that say what the data are: names of columns, or arrays."""

    value: Any = None
    coordinates: Sequence[str] = ()
    covariates: Any = ()
    lower: Any = None
    upper: Any = None
    others: Any = ()


def samples_from(data: Any, given: Given, file: FitFile | None = None) -> Samples:
    """Gather names and arrays into one table, and read it. A fit `file` names its own covariates."""
    features = Features.of_frame("data", data) if is_geographic_frame(data) else None
    columns = dict(features.columns) if features else _columns("data", data)
    count = len(features.geometries) if features else np.size(next(iter(columns.values()), ()))
    coordinates = [given.coordinates] if isinstance(given.coordinates, str) else given.coordinates
    coordinates = coordinates if features or hasattr(data, "keys") else list(columns)

    def named(name: str, entries: Any) -> str:
        if isinstance(entries, str):
            return entries
        name += "_" * (name in columns)
        columns[name] = np.full(count, entries) if np.ndim(entries) == 0 else entries
        return name

    def all_named(kind: str, several: Any) -> list[Any]:
        several = [several] if isinstance(several, str | Path) else several
        if all(isinstance(one, str | Path) for one in several) and not hasattr(several, "keys"):
            return list(several)
        own = _columns(f"{kind}s", several, lambda count: _numbered(count, kind))
        return [named(name, column) for name, column in own.items()]

    values, between = [] if given.value is None else [named("value", given.value)], []
    if given.lower is not None or given.upper is not None:
        limits = {"lower": given.lower, "upper": given.upper}
        between = [named(name, np.nan if end is None else end) for name, end in limits.items()]
        values = values or [named("value", np.nan)]
    covariates, rasters = covariate_rasters(all_named("covariate", given.covariates), columns)
    wanted = Columns(
        values,
        coordinates,
        covariates,
        (),
        between,
        all_named("other", given.others),
        rasters=rasters,
    )
    source = replace(features, columns=columns) if features else Table.of_columns("data", columns)
    return samples_of(source, file.columns(replace(wanted, covariates=())) if file else wanted)


def targets_from(at: Any, samples: Samples) -> Targets:
    if is_geographic_frame(at):
        return targets_of(Features.of_frame("at", at), samples)
    table = Table.of_columns("at", _columns("at", at, _numbered))
    return targets_of(
        table if hasattr(at, "keys") else replace(table, names=("",) * len(table.names)), samples
    )


def _numbered(count: int, kind: str = "covariate") -> list[str]:
    return [f"{kind}{index + 1}" for index in range(count)]


def _columns(name: str, data: Any, names: Any = lambda count: "xyz") -> dict[str, Any]:
    """Give the columns of a frame, or of an array under the names that `names(count)` gives."""
    if isinstance(data, xr.Dataset):
        data = data.to_dataframe().reset_index()
    if hasattr(data, "keys"):
        return {str(key): data[key] for key in data}
    array = checks.real_array(name, data)
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2 or not array.size or array.shape[1] > len(names(array.shape[1])):
        raise InputError(
            f"{name} has shape {array.shape}; give a data frame, or a row for each point"
        )
    return dict(zip(names(array.shape[1]), array.T, strict=False))
