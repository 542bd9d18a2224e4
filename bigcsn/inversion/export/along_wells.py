"""Results along the wells, as LAS or CSV."""

from pathlib import Path
from typing import Any

import numpy as np

from bigcsn.arrays import Array
from bigcsn.files.las import write_las
from bigcsn.files.table import write_csv
from bigcsn.inversion.export.properties import Product, file_stems
from bigcsn.inversion.export.results import Results
from bigcsn.seismic.variables import UNITS, UNKNOWNS, VARIABLES


def write_wells(
    folder: Path,
    run: Results,
    products: list[Product],
    values: Array,
    formats: list[str],
    origin: str,
) -> list[Path]:
    """Write a file for each well and format. `values` are over (product, well, time)."""
    names, written = run.groups["wells"]["well"].values.tolist(), []
    for index, (name, stem) in enumerate(zip(names, file_stems("well_", names), strict=True)):
        curves = _along_well(run, index, products, values[:, index])
        if "las" in formats:
            written.append(folder / f"{stem}.las")
            mnemonics = {key.upper().replace(".", "_"): curve for key, curve in curves.items()}
            # LAS allows no other name for an index of time.
            indexed = {"TIME": curves["twt"], **mnemonics}
            write_las(written[-1], name, indexed, f"From {' '.join(origin.split())}")
        if "csv" in formats:
            written.append(folder / f"{stem}.csv")
            columns: dict[str, Any] = {
                f"{key} ({unit})" if unit else key: curve for key, (unit, curve) in curves.items()
            }
            write_csv(written[-1], {"well": [name] * values.shape[-1], **columns})
    return written


def _along_well(
    run: Results, index: int, products: list[Product], values: Array
) -> dict[str, tuple[str, Array]]:
    well, delays_ms = run.groups["wells"].isel(well=index), run.groups["geometry"]["delay_ms"]
    traces = tuple(well[f"{axis}_index"].values for axis in delays_ms.dims)
    curves = {"twt": ("ms", well["time"].values + delays_ms.values[traces])}
    if "measured_depth_m" in well:
        curves["md"] = "m", well["measured_depth_m"].values
    for name, variable in zip(UNKNOWNS, VARIABLES, strict=True):
        curves[f"{name}_log"] = UNITS[name], np.exp(well[variable].values)
    for product, curve in zip(products, values, strict=True):
        curves[product.name] = product.unit, curve
    return curves
