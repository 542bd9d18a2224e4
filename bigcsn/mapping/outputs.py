"""The files of `bigcsn simulate` and `bigcsn predict`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bigcsn import checks
from bigcsn.arrays import Array
from bigcsn.fields.gridding import Grid
from bigcsn.files.spatial import Samples, Targets
from bigcsn.files.table import write_csv
from bigcsn.mapping.statistics import Statistics
from bigcsn.store import Store, require_room

STORE, TABLE, POINTS, GAPS, REPORT = (
    "field.zarr",
    "maps.csv",
    "points.csv",
    "gaps.csv",
    "report.html",
)


@dataclass(frozen=True)
class Request:
    """What to draw and map. Creating one checks it, so that faults show before any long work.

    The maps are of what a new sample would measure, unless `noise_free`.
    """

    out: Path
    draws: int
    chains: int
    seed: int
    statistics: Statistics
    noise_free: bool = False

    def __post_init__(self) -> None:
        for name, least in (("draws", 1), ("chains", 1), ("seed", 0)):
            checks.whole_number(f"--{name}", getattr(self, name), least=least)
        for name in (STORE, TABLE, REPORT):
            require_room(self.out / name, 0)

    @property
    def names(self) -> list[str]:
        return [*self.statistics.names, "realization"]


def wanted_points(samples: Samples, at: Targets | None, out: Path) -> dict[str, Targets]:
    """By the name of their table: the given points, and the rows of the data that have no value."""
    wanted = [] if at is None else [at]
    if samples.empty.any() and not samples.gridded:
        wanted.append(Targets(samples.points[samples.empty], samples.covariates[samples.empty]))
    tables = dict(zip((POINTS, GAPS), wanted, strict=False))
    for name in tables:
        require_room(out / name, 0)
    return tables


def write_table(
    path: Path,
    points: Array,
    axis_names: Sequence[str],
    value_names: Sequence[str],
    names: Sequence[str],
    values: Array,
) -> None:
    """`values` is (statistic, point, variable)."""
    columns = dict(zip(axis_names, points.T.tolist(), strict=True))
    for variable, name in enumerate(value_names):
        prefix = f"{name}_" if len(value_names) > 1 else ""
        columns |= {
            prefix + statistic: values[row, :, variable].tolist()
            for row, statistic in enumerate(names)
        }
    write_csv(path, columns)


def finish_store(
    request: Request, grid: Grid, dimensions: Sequence[Any], maps: Array, attributes: dict[str, Any]
) -> None:
    store, coordinates = (
        Store((request.out / STORE).resolve()),
        dict(zip(dimensions, grid.axes, strict=False)),
    )
    named = coordinates | {"statistic": np.array(request.names, dtype=object)}
    store.set_coordinates("posterior", coordinates)
    store.add_group(
        "maps", xr.DataArray(maps, named, ("statistic", *dimensions)).to_dataset(name="field")
    )
    store.finish(attributes)
