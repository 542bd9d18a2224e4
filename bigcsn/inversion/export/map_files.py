"""Maps and their totals as CSV, and as Irap grids."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bigcsn import whole
from bigcsn.files.rasters.irap import write_irap
from bigcsn.files.table import write_csv
from bigcsn.inversion.export.results import Results
from bigcsn.sampling.summary import QUANTILES, band_of


def write_warnings(path: Path, said: Sequence[str]) -> list[Path]:
    """Put what is unsure of a file beside it, as NAME.WARNING.txt, so that the two travel together."""
    note = path.with_name(f"{path.stem}.WARNING.txt")
    note.unlink(missing_ok=True)
    if said:
        whole.write(note, "".join(f"{line}\n" for line in said))
    return [note] if said else []


def write_maps(
    folder: Path, maps: xr.Dataset, run: Results, volume_factor: float | None
) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    geometry, grid, written = run.groups["geometry"], run.grid, []
    live = geometry["live"]
    places = {
        name: geometry[name].broadcast_like(live).values.ravel().round(3).tolist()
        for name in (*grid.lines, "x", "y")
    }
    places |= {name: maps[name].values.ravel().round(2).tolist() for name in ("top_ms", "base_ms")}
    places["live"] = live.values.ravel().astype(int).tolist()
    for name, array in maps.items():
        written.append(path := folder / f"{name}.csv")
        written += write_warnings(path, array.attrs.get("warnings", ()))
        if "statistic" not in array.dims:
            write_csv(path, _table(array, volume_factor))
            continue
        rows = dict(zip(QUANTILES, array.values, strict=True))
        write_csv(path, places | {key: row.ravel().astype(np.float32) for key, row in rows.items()})
        for key, row in rows.items() if grid.lattice is not None else ():
            written.append(folder / f"{name}_{key}.irap")
            write_irap(written[-1], row, grid.coordinates)
    return written


def _table(array: xr.DataArray, volume_factor: float | None) -> dict[str, Any]:
    if "doubt" in array.dims:
        shares = array.values**2 / max(float(array.values @ array.values), 1e-300)
        return {
            "doubt": array["doubt"].values.tolist(),
            "sd_m3": array.values.round(),
            "share_of_variance": shares.round(3),
        }
    if "zone" not in array.dims:
        return {"realization": range(len(array)), str(array.name): array.values.tolist()}
    zones, areas = np.meshgrid(array["zone"].values, array["area"].values, indexing="ij")
    volumes = array.values.reshape(zones.size, -1).T
    figures = dict(
        zip([*QUANTILES, "mean"], [*band_of(volumes), volumes.mean(axis=0)], strict=True)
    )
    table = {"zone": zones.ravel().tolist(), "area": areas.ravel().tolist()}
    for unit, factor in {"m3": 1, "sm3": volume_factor}.items():
        table |= {f"{key}_{unit}": (own / factor).round() for key, own in figures.items() if factor}
    return table
