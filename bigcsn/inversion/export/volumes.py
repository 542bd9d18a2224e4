"""`bigcsn export`: from a run's store to SEG-Y volumes, and to LAS or CSV along the wells."""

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
from bigcsn.inversion.export.properties import (
    Cells,
    Product,
    choose_products,
    stored_products,
)
from bigcsn.inversion.export.results import Results
from bigcsn.inversion.export.segy import SegyFiles, segy_files
from bigcsn.seismic.variables import UNKNOWNS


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
    facies: bool | None = None,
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
            probabilities, layers or facies are asked for.
        realizations: Draws, counted from 0 through one chain after another.
        probabilities: Conditions such as "vp_vs < 1.8 and density < 2.3".
        formats: Of "segy" for volumes, and "las" and "csv" along wells. By default "segy", and
            "las" if there are wells.
        layers: Whether to write the layers' relative geologic time, in ms, and their doubt.
        facies: Whether to write each facies' probability, and the likeliest. By default they are
            written if the run has them and nothing else is asked for.
        progress: Whether to show a progress bar.
    """
    run = Results.open(results)
    has_wells = "wells" in run.groups
    realizations, probabilities = _listed(realizations), _listed(probabilities)
    if facies and "facies" not in run.groups:
        raise InputError(f"{run.store.path} has no facies; add [facies] to the project, and resume")
    special = probabilities or layers or facies
    if facies is None:
        facies = "facies" in run.groups and not (
            special or properties or statistics or realizations
        )
    if statistics is None:
        statistics = () if realizations or (special and not properties) else ("median", "sd")
    products = choose_products(
        _listed(properties or ("p_impedance",) * run.summary.post_stack + UNKNOWNS),
        _listed(statistics),
        realizations,
        probabilities,
        run.posterior.count,
        by_moments=run.posterior.by_moments,
    )
    formats = _listed(formats or ("segy", "las")[: 1 + has_wells])
    formats = [checks.choice("format", name, ("segy", "las", "csv")) for name in formats]
    if layers and "layers" not in run.groups:
        raise InputError(
            f"{run.store.path} has no layers, since an earlier bigcsn began it; invert again"
        )
    products += stored_products(run.groups, layers=layers, facies=facies)
    if not products:
        raise InputError("nothing to export; ask for a statistic, a realization or a probability")
    if not has_wells and set(formats) != {"segy"}:
        raise InputError("this run has no wells to write LAS or CSV along; export SEG-Y")
    if warning := run.summary.diagnostics.warning:
        warnings.warn(warning, ConvergenceWarning, stacklevel=2)
    folder = run.folder / "export" if out is None else checks.local_path("out", out)
    folder.mkdir(parents=True, exist_ok=True)

    made_by = f"bigcsn {run.summary.settings.bigcsn}" + " (SYNTHETIC)" * run.summary.synthetic
    notes = {
        folder / f"{product.name}.sgy": [
            run.summary.title,
            f"From {made_by}",
            product.description,
            f"Unit: {product.unit or 'none'}",
        ]
        for product in products
        if "segy" in formats
    }
    with segy_files(run, notes) as files:
        along = _Export(run, products, files).compute(parallel.Execution(progress=progress))
    origin = f"{run.summary.title}, {made_by}"
    return [
        *notes,
        *(write_wells(folder, run, products, along, formats, origin) if has_wells else ()),
    ]


def _listed(values: Any) -> list[Any]:
    return [values] if np.isscalar(values) else list(values)


@dataclass(frozen=True, eq=False)
class _Export:
    run: Results
    products: list[Product]
    files: SegyFiles

    def compute(self, execution: parallel.Execution) -> Array:
        """Write the volumes a block at a time, and give their values over (product, well, time)."""
        groups = self.run.groups
        lateral, samples = groups["geometry"]["live"], groups["summary"].sizes["time"]
        paths = np.empty((lateral.ndim, 0, samples), int)
        if "wells" in groups:
            paths = np.array([groups["wells"][f"{axis}_index"].values for axis in lateral.dims])
        along = np.empty((len(self.products), *paths.shape[1:]), np.float32)
        job = parallel.shared(partial(self._block, paths, along))
        tasks = [parallel.task(operator.call, job, block) for block in self.run.posterior.blocks()]
        parallel.run(tasks, execution, "Exporting")
        return along

    def _block(self, paths: Array, along: Array, block: volumes.Block) -> None:
        inside = np.all(
            [(s.start <= p) & (p < s.stop) for p, s in zip(paths, block, strict=True)], 0
        )
        if not (self.files.writers or inside.any()):
            return
        source = Cells(self.run.posterior, block)
        found = [product.compute(source).astype(np.float32) for product in self.products]
        self.files.write(block, found)
        cells = (path[inside] - span.start for path, span in zip(paths, block, strict=True))
        along[:, inside] = np.array(found)[:, *cells, np.nonzero(inside)[1]]
