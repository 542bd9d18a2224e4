"""`bigcsn export`: from a run's store to SEG-Y volumes, and to LAS or CSV along the wells."""

import math
import operator
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bigcsn import checks, parallel, volumes
from bigcsn.arrays import Array
from bigcsn.errors import ConvergenceWarning, InputError
from bigcsn.inversion.export.along_wells import write_wells
from bigcsn.inversion.export.laws import Draws, Moments
from bigcsn.inversion.export.properties import (
    ELASTIC,
    Label,
    Product,
    choose_products,
)
from bigcsn.inversion.export.results import Results
from bigcsn.inversion.export.segy import SegyFiles, segy_files
from bigcsn.seismic.forward import VARIABLES
from bigcsn.store import Layout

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
    """Compute volumes from an inversion's results, write them, and return the files' paths.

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
        by_moments="moments" in run.groups,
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
    folder = run.folder / "export" if out is None else checks.local_path("out", out)
    folder.mkdir(parents=True, exist_ok=True)

    stored = list(_LAYERS) if layers else []
    labels = [*products, *(_LAYERS[name] for name in stored)]
    made_by = f"bigcsn {run.summary.settings.bigcsn}" + " (SYNTHETIC)" * run.summary.synthetic
    notes = {
        folder / f"{label.name}.sgy": [
            run.summary.title,
            f"From {made_by}",
            label.description,
            f"Unit: {label.unit or 'none'}",
        ]
        for label in labels
        if "segy" in formats
    }
    with segy_files(run, notes) as files:
        along = _Export(run, products, stored, files).compute(parallel.Execution(progress=progress))
    origin = f"{run.summary.title}, {made_by}"
    return [
        *notes,
        *(write_wells(folder, run, labels, along, formats, origin) if has_wells else ()),
    ]


def _listed(values: Any) -> list[Any]:
    return [values] if np.isscalar(values) else list(values)


@dataclass(frozen=True, eq=False)
class _Export:
    """`layers` names arrays of that group, which follow the products."""

    run: Results
    products: list[Product]
    layers: list[str]
    files: SegyFiles

    def compute(self, execution: parallel.Execution) -> Array:
        """Write the volumes a block at a time, and give their values over (product, well, time)."""
        groups = self.run.groups
        lateral, samples = groups["geometry"]["live"], groups["summary"].sizes["time"]
        paths = np.empty((lateral.ndim, 0, samples), int)
        if "wells" in groups:
            paths = np.array([groups["wells"][f"{axis}_index"].values for axis in lateral.dims])
        along = np.empty((len(self.products) + len(self.layers), *paths.shape[1:]), np.float32)
        job = parallel.shared(partial(self._block, paths, along))
        tasks = [parallel.task(operator.call, job, block) for block in self._blocks()]
        parallel.run(tasks, execution, "Exporting")
        return along

    def _blocks(self) -> list[volumes.Block]:
        groups, draws = self.run.groups, self.run.store.array(VARIABLES[0])
        if "moments" in groups:
            chunk = self.run.store.array(VARIABLES[0], "r", "summary").chunks[1:-1]
        else:  # A run that was extended has more draws than its chunks were cut for.
            sizes = dict(zip(draws.metadata.dimension_names[2:], draws.shape[2:], strict=True))
            most = Layout(VARIABLES, sizes, dtype="float32").block(math.prod(draws.shape[:2]))
            chunk = np.minimum(draws.chunks[2:], most)[:-1].tolist()
        return volumes.blocks(draws.shape[2:-1], chunk)

    def _block(self, paths: Array, along: Array, block: volumes.Block) -> None:
        inside = np.all(
            [(s.start <= p) & (p < s.stop) for p, s in zip(paths, block, strict=True)], 0
        )
        if not (self.files.writers or inside.any()):
            return
        store = self.run.store
        law = (Moments if "moments" in self.run.groups else Draws)(store, block)
        found = [product.compute(law).astype(np.float32) for product in self.products]
        found += [store.array(name, "r", "layers")[block] for name in self.layers]
        self.files.write(block, found)
        cells = (path[inside] - span.start for path, span in zip(paths, block, strict=True))
        along[:, inside] = np.array(found)[:, *cells, np.nonzero(inside)[1]]
