"""`bigcsn export`: from a run's store to SEG-Y volumes, and to LAS or CSV along the wells."""

import operator
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from bigcsn import checks, parallel, volumes
from bigcsn.arrays import Array
from bigcsn.errors import ConvergenceWarning, InputError
from bigcsn.inversion.earth import KNOWN_STATISTICS
from bigcsn.inversion.export.along_wells import write_wells
from bigcsn.inversion.export.geomodel import write_geomodel
from bigcsn.inversion.export.interval import Limit
from bigcsn.inversion.export.properties import (
    OF_EARTHS,
    Cells,
    OfEarths,
    Product,
    choose_products,
    facies_realizations,
    listed,
    stored_products,
)
from bigcsn.inversion.export.results import Results
from bigcsn.inversion.export.segy import SegyFiles, segy_files
from bigcsn.inversion.export.stored_change import StoredChange
from bigcsn.inversion.export.stored_earth import StoredEarth
from bigcsn.seismic.variables import CHANGE, DEPTH, ROCK, UNKNOWNS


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
    residuals: bool = False,
    change: bool | None = None,
    geomodel: str | Path | None = None,
    top: Limit = None,
    base: Limit = None,
    progress: bool = False,
) -> list[Path]:
    """Compute volumes from an inversion's results, write them, and return the files' paths.

    Args:
        results: The folder of a finished inversion.
        out: The folder to write to; by default `export` inside `results`. Files of the same
            names are replaced.
        properties: Of "vp", "vs" (m/s), "density" (g/cm3), "p_impedance", "s_impedance"
            (m/s * g/cm3), "vp_vs", "lambda_rho", "mu_rho" (GPa * g/cm3), "porosity", "water_saturation",
            "depth" (m) and "change" (of ln P-impedance, with a monitor).
            By default the first three, after "p_impedance" for post-stack data; and
            with a table of rock, what its curves teach, and the depth of a realization.
        statistics: Of "median", "mean", "sd", and percentiles such as "p10", the value that 10% of
            draws are below. By default the median and sd, unless only realizations,
            probabilities, layers or facies are asked for.
        realizations: Draws, counted from 0 through one chain after another. With a table of rock they
            are earths, of which there are as many as one likes.
        probabilities: Conditions such as "vp_vs < 1.8 and density < 2.3".
        formats: Of "segy" for volumes, and "las" and "csv" along wells. By default "segy", and
            "las" if there are wells.
        layers: Whether to write the layers' relative geologic time, in ms, and their doubt.
        facies: Whether to write each facies' probability, and the likeliest. By default they are
            written if the run has them and nothing else is asked for.
        residuals: Whether to write each stack as it was conditioned, its synthetic and their difference; and
            the background.
        change: Whether to write the change's mean and sd, the probability that it counts, the time shifts
            and the difference. By default they are written as the facies are.
        geomodel: A file, ending in .grdecl or .roff, to write earths to in place of all the above: on a
            corner-point grid in depth, a file for each of the `realizations`. By default the first.
        top: Where that grid starts, as in `map_interval`. By default the first surface of the zones.
        base: Likewise, and by default the last.
        progress: Whether to show a progress bar.
    """
    run = Results.open(results)
    has_wells, execution = "wells" in run.groups, parallel.Execution(progress=progress)
    realizations, probabilities = listed(realizations), listed(probabilities)
    if geomodel is not None:
        if out or statistics or probabilities or formats or layers or residuals or change:
            raise InputError(
                "geomodel is an export of its own; give only realizations, properties, top and base with it"
            )
        return write_geomodel(
            run, geomodel, realizations or [0], listed(properties or ()), top, base, execution
        )
    if top is not None or base is not None:
        raise InputError("top and base bound a geomodel; add geomodel, or leave them out")
    if facies and "facies" not in run.groups:
        raise InputError(f"{run.store.path} has no facies; add [facies] to the project, and resume")
    special = probabilities or layers or facies or residuals or change
    names = run.summary.facies.names if run.summary.facies else []
    drawn = (
        facies_realizations(names, realizations)
        if run.has_rock and (facies or not (properties or change))
        else []
    )
    unasked = not (special or properties or statistics or realizations)
    facies = unasked and "facies" in run.groups if facies is None else facies
    change = unasked and CHANGE in run.groups if change is None else change
    if statistics is None:
        statistics = () if realizations or (special and not properties) else ("median", "sd")
    usual = ("p_impedance",) * run.summary.post_stack + UNKNOWNS
    if run.has_rock:
        stored = all(str(one).lower() in KNOWN_STATISTICS for one in listed(statistics))
        usual += tuple(name for name in ROCK if stored and name in run.groups.get("rock", ()))
        usual += (DEPTH,) * (not statistics)
    if change and not unasked and not statistics:
        usual = ()
    products = choose_products(
        run, listed(properties or usual), listed(statistics), realizations, probabilities
    )
    products += drawn
    formats = listed(formats or ("segy", "las")[: 1 + has_wells])
    formats = [checks.choice("format", name, ("segy", "las", "csv")) for name in formats]
    if layers and "layers" not in run.groups:
        raise InputError(
            f"{run.store.path} has no layers, since an earlier bigcsn began it; invert again"
        )
    products += choose_products(run, [CHANGE] * change, ("mean", "sd"), realizations * change, ())
    if any(CHANGE in product.made_from for product in products):
        StoredChange.open(run)
    products += stored_products(
        run.groups, layers=layers, facies=facies, residuals=residuals, change=change
    )
    products = list({product.name: product for product in products}.values())
    if not products:
        raise InputError("nothing to export; ask for a statistic, a realization or a probability")
    if not has_wells and set(formats) != {"segy"}:
        raise InputError("this run has no wells to write LAS or CSV along; export SEG-Y")
    if warning := run.summary.diagnostics.warning:
        warnings.warn(warning, ConvergenceWarning, stacklevel=2)
    earth, used = None, [name for product in products for name in product.made_from]
    if {*used} & {*OF_EARTHS} or any(isinstance(product.compute, OfEarths) for product in products):
        (earth := StoredEarth.open(run, "this export")).require(
            [*{*used} - {CHANGE}], "this export"
        )
    for warning in run.doubts(used) + (earth.doubts(used) if earth else []):
        warnings.warn(warning, stacklevel=2)
    folder = run.folder / "export" if out is None else checks.local_path("out", out)
    folder.mkdir(parents=True, exist_ok=True)

    made_by = f"bigcsn {run.summary.settings.bigcsn}" + " (SYNTHETIC)" * run.summary.synthetic
    notes = {
        folder / f"{product.name}.sgy": [
            run.summary.title,
            f"From {made_by}",
            product.description,
            f"Unit: {product.unit or 'none'}",
            *(f"WARNING: {doubt.partition('. ')[0]}" for doubt in run.doubts(product.made_from)),
        ]
        for product in products
        if "segy" in formats
    }
    with segy_files(run, notes) as files:
        along = _Export(run, products, files, earth).compute(execution)
    origin = ". ".join([f"{run.summary.title}, {made_by}", *run.doubts(used)])
    return [
        *notes,
        *(write_wells(folder, run, products, along, formats, origin) if has_wells else ()),
    ]


@dataclass(frozen=True, eq=False)
class _Export:
    run: Results
    products: list[Product]
    files: SegyFiles
    earth: StoredEarth | None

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
        source = Cells(self.run, block)
        drawn, found = self._of_earths(block), []
        for compute in (product.compute for product in self.products):
            values = drawn[compute] if isinstance(compute, OfEarths) else compute(source)
            found.append(values.astype(np.float32))
        self.files.write(block, found)
        cells = (path[inside] - span.start for path, span in zip(paths, block, strict=True))
        along[:, inside] = np.array(found)[:, *cells, np.nonzero(inside)[1]]

    def _of_earths(self, block: volumes.Block) -> dict[OfEarths, Array]:
        """Draw each earth once, for all the products that need it."""
        shape = (*volumes.extent(block), self.run.groups["summary"].sizes["time"])
        wanted = (product.compute for product in self.products)
        found = {one: np.zeros(shape) for one in wanted if isinstance(one, OfEarths)}
        numbers = np.unique([number for one in found for number in one.numbers])
        for part in self.earth.blocks(block) if self.earth and found else ():
            assert self.earth is not None
            for some, earths in self.earth.patch(part).batches(numbers):
                for one, total in found.items():
                    if (own := np.isin(some, one.numbers)).any():
                        values = one.values(earths)[own].sum(axis=0) / len(one.numbers)
                        total[volumes.within(part, block)] += values.reshape(
                            *volumes.extent(part), -1
                        )
        return found
