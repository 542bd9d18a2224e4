"""`bigcsn export`: from the draws to SEG-Y volumes, and to LAS or CSV along the wells."""

import itertools
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bigcsn import checks, parallel
from bigcsn.arrays import Array
from bigcsn.errors import ConvergenceWarning, InputError
from bigcsn.inversion.export.along_wells import write_wells
from bigcsn.inversion.export.properties import (
    ELASTIC,
    Label,
    Product,
    choose_products,
    property_draws,
)
from bigcsn.inversion.export.results import Results
from bigcsn.inversion.export.segy import write_volume
from bigcsn.seismic.forward import VARIABLES
from bigcsn.store import Layout, Store

_LAYERS = {
    "relative_time_ms": Label("layers", "ms", "relative geologic time"),
    "doubt": Label("layers_doubt", "", "doubt in the layers, from 0 to 1"),
}


def export(
    results: str | Path,
    out: str | Path | None = None,
    *,
    properties: Sequence[str] | None = None,
    statistics: Sequence[str] | None = None,
    realizations: Sequence[int] = (),
    probabilities: Sequence[str] = (),
    formats: Sequence[str] | None = None,
    layers: bool = False,
    progress: bool = False,
) -> list[Path]:
    """Compute volumes from an inversion's draws, write them, and return the files' paths.

    Args:
        results: The folder of a finished inversion.
        out: The folder to write to; by default `export` inside `results`. Files of the same
            names are replaced.
        properties: Of "vp", "vs" (m/s), "density" (g/cm3), "p_impedance", "s_impedance"
            (m/s * g/cm3) and "vp_vs". By default the first three, after "p_impedance" for post-stack data.
        statistics: Of "median", "mean", "sd", and percentiles such as "p10", the value that 10% of
            draws are below. By default the median and sd, unless only realizations,
            probabilities or layers are asked for.
        realizations: Draws, counted from 0 through one chain after another.
        probabilities: Conditions such as "vp_vs < 1.8 and density < 2.3".
        formats: Of "segy" for volumes, and "las" and "csv" along wells. By default "segy", and
            "las" if there are wells.
        layers: Whether to write the layers' relative geologic time, in ms, and their doubt.
        progress: Whether to show a progress bar.
    """
    run = Results.open(results)
    sizes, has_wells = run.groups["posterior"].sizes, "wells" in run.groups
    realizations, probabilities = _listed(realizations), _listed(probabilities)
    if statistics is None:
        statistics = (
            ()
            if realizations or ((probabilities or layers) and not properties)
            else ("median", "sd")
        )
    products = choose_products(
        _listed(properties or ("p_impedance",) * run.summary.post_stack + ELASTIC),
        _listed(statistics),
        realizations,
        probabilities,
        sizes["chain"] * sizes["draw"],
    )
    formats = _listed(formats or ("segy", "las")[: 1 + has_wells])
    formats = [checks.choice("format", name, ("segy", "las", "csv")) for name in formats]
    if layers and "layers" not in run.groups:
        raise InputError(
            f"{run.store.path} has no layers, since an earlier bigcsn began it; invert again"
        )
    if not products and not layers:
        raise InputError("nothing to export; ask for a statistic, a realization or a probability")
    if not has_wells and set(formats) != {"segy"}:
        raise InputError("this run has no wells to write LAS or CSV along; export SEG-Y")
    if warning := run.summary.diagnostics.warning:
        warnings.warn(warning, ConvergenceWarning, stacklevel=2)
    folder = run.folder / "export" if out is None else Path(out)
    folder.mkdir(parents=True, exist_ok=True)

    volumes = (
        list(_compute(run, products, parallel.Execution(progress=progress))) if products else []
    )
    labels: list[Label] = [*products]
    for name, label in _LAYERS.items() if layers else ():
        labels.append(label)
        volumes.append(run.groups["layers"][name].values)
    made_by = f"bigcsn {run.summary.settings.bigcsn}" + " (SYNTHETIC)" * run.summary.synthetic
    written = []
    if "segy" in formats:
        for product, volume in zip(labels, volumes, strict=True):
            written.append(folder / f"{product.name}.sgy")
            notes = [
                run.summary.title,
                f"From {made_by}",
                product.description,
                f"Unit: {product.unit or 'none'}",
            ]
            write_volume(written[-1], run, volume, notes)
    if has_wells:
        written += write_wells(
            folder, run, labels, volumes, formats, f"{run.summary.title}, {made_by}"
        )
    return written


def _listed(values: Any) -> list[Any]:
    return [values] if np.isscalar(values) else list(values)


def _compute_block(store: Store, products: list[Product], block: tuple[slice, ...]) -> Array:
    parts = [store.array(name)[:, :, *block] for name in VARIABLES]
    if not all(np.isfinite(part).all() for part in parts):
        raise InputError(f"{store.path} has lost some of its draws; copy it again in full")
    draws = property_draws([part.reshape(-1, *part.shape[2:]) for part in parts])
    return np.array([product.compute(draws) for product in products], np.float32)


def _compute(run: Results, products: list[Product], execution: parallel.Execution) -> Array:
    """(product, *lateral, time), a block of cells at a time."""
    array = run.store.array(VARIABLES[0])
    chains, draws, *shape = array.shape
    # A run that was extended has more draws than its chunks were cut for.
    layout = Layout(
        VARIABLES,
        dict(zip(array.metadata.dimension_names[2:], shape, strict=True)),
        dtype="float32",
    )
    chunks = np.minimum(array.chunks[2:], layout.block(chains * draws)).tolist()
    checks.require_memory(
        8.0 * len(products) * np.prod(shape), "this export", "ask for fewer volumes at once"
    )
    cuts = [
        [slice(i, i + step) for i in range(0, n, step)]
        for n, step in zip(shape, chunks, strict=True)
    ]
    blocks = list(itertools.product(*cuts))
    store, wanted = parallel.shared(run.store), parallel.shared(products)
    tasks = [parallel.task(_compute_block, store, wanted, block) for block in blocks]
    volumes = np.empty((len(products), *shape), np.float32)
    for block, part in zip(blocks, parallel.run(tasks, execution, "Exporting"), strict=True):
        volumes[:, *block] = part
    return volumes
