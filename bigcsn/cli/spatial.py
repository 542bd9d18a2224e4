"""The commands for plain spatial data: simulate, fit and predict."""

import argparse
import itertools
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bigcsn import whole
from bigcsn.cli.seismic import print_warnings
from bigcsn.cli.spatial_flags import PARAMETERS, add_flags
from bigcsn.errors import InputError

if TYPE_CHECKING:
    from bigcsn.files.samples import Samples
    from bigcsn.mapping.fit_file import FitFile
    from bigcsn.mapping.mapper import Mapper
    from bigcsn.mapping.options import FitOptions
    from bigcsn.mapping.writer import Outputs
    from bigcsn.parallel import Execution


def add_commands(commands: Any) -> None:
    simulate = commands.add_parser("simulate", help="draw realizations of a field")
    simulate.set_defaults(command=_simulate)
    fit = commands.add_parser("fit", help="estimate a field's parameters from points or a grid")
    fit.set_defaults(command=_fit)
    predict = commands.add_parser("predict", help="map a field from points or a grid with gaps")
    predict.set_defaults(command=_predict)
    add_flags(simulate, fit, predict)


def _given(options: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    """Collect those of these flags that were given. One value is a number; --cov is a matrix by rows."""
    given = {name: getattr(options, name) for name in names if getattr(options, name) is not None}
    given = {name: value[0] if len(value) == 1 else value for name, value in given.items()}
    if isinstance(given.get("cov"), list):
        entries, side = given["cov"], round(len(given["cov"]) ** 0.5)
        given["cov"] = [entries[first : first + side] for first in range(0, len(entries), side)]
    return given


def _stored_fit(options: argparse.Namespace, *others: str) -> "FitFile | None":
    """Load --fit, if it is given, and refuse the flags that it would override."""
    from bigcsn.mapping.fit_file import FitFile

    if options.fit is None:
        return None
    for name in (*PARAMETERS, *others):
        if getattr(options, name):
            flag = "with" if name == "others" else name.replace("_", "-")
            raise InputError(f"--{flag} has no effect with --fit; give one or the other")
    return FitFile.load(options.fit)


def _outputs(options: argparse.Namespace, noise_free: bool) -> "Outputs":
    from bigcsn.mapping.statistics import Statistics
    from bigcsn.mapping.writer import Outputs

    counts = options.draws, options.chains, options.seed
    decisions = getattr(options, "areas", None), getattr(options, "next", None)
    statistics = Statistics(options.quantile, options.threshold)
    return Outputs(options.out, *counts, statistics, noise_free, options.geotiff, *decisions)


@contextmanager
def _execution(options: argparse.Namespace) -> Iterator["Execution"]:
    """Use threads unless asked otherwise: most fields are drawn in less time than processes take to start."""
    from bigcsn.parallel import Execution

    with Execution(progress=True, processes=options.workers).started(
        options.scheduler
    ) as execution:
        if options.scheduler:
            options.out.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=options.out.resolve()) as probe:
                execution.require_shared(Path(probe.name))
        yield execution


def _read(options: argparse.Namespace, file: "FitFile | None" = None) -> "Samples":
    from bigcsn.files.columns import Columns
    from bigcsn.files.spatial import covariate_rasters, read_samples
    from bigcsn.files.systems import require_code

    if len(options.censored) > 2:
        raise InputError(
            "--censored names over two columns; give the flags, and perhaps the limits"
        )
    if options.crs:
        require_code("--crs", options.crs)
    covariates, rasters = covariate_rasters(options.covariate)
    named = options.value, options.coordinates, covariates, options.censored, options.between
    columns = Columns(
        *named,
        options.others,
        rasters=rasters,
        crs=options.crs or getattr(options, "geotiff", None) or None,
    )
    samples = read_samples(options.data, file.columns(columns) if file else columns, options.grid)
    print_warnings(samples.warnings)
    return samples


def _fit_options(options: argparse.Namespace) -> "FitOptions":
    """A flag that only the skew field has asks for that field alone. A gamma of 0 suits any model."""
    from bigcsn.mapping.options import FitOptions

    if (options.tied and options.ranges) or (options.free_nu and options.nu):
        raise InputError(
            "--tied and --free-nu estimate what --ranges and --nu fix; give one or the other"
        )
    given = _given(options, (*PARAMETERS, "noise"))
    shared = {
        "seed": options.seed,
        "cell": options.cell,
        "bounds": options.bounds,
        "mask": options.mask,
    }
    gaussian = given.get("gamma") == 0
    own = set(given) - ({"noise", "gamma"} if gaussian else {"noise"})
    if not (own or options.free_nu or options.method or len(options.value) > 1):
        model = options.model or "auto"
        return FitOptions(model, gaussian, options.tied, given.get("noise"), **shared)
    if options.model not in (None, "auto", "skew"):
        raise InputError(
            f"--model {options.model} takes one --value and none of the skew field's flags; leave them out"
        )
    stated = {
        "noise": None,
        "nu": None if options.free_nu else 0.0,
        "ranges": "tied" if options.tied else None,
        "method": options.method or "smc",
        "seed": options.seed,
    }
    return FitOptions(skew_arguments=stated | given, **shared)


def _simulate(options: argparse.Namespace) -> None:
    import numpy as np

    from bigcsn.fields.field import SkewField
    from bigcsn.fields.gridding import Grid
    from bigcsn.mapping.mapper import simulating_field, simulating_fit
    from bigcsn.mapping.writer import REPORT, write_maps

    outputs, file = _outputs(options, noise_free=True), _stored_fit(options, "shape", "spacing")
    if file is not None:
        mapper = simulating_fit(file)
    elif options.shape and options.ranges:
        field = SkewField(options.shape, **_given(options, (*PARAMETERS, "spacing")))
        grid = Grid(field.shape, field._parameters.spacing, np.zeros(len(field.shape)))
        mapper = simulating_field(field, grid)
    else:
        raise InputError("the field is not described; give --shape and --ranges, or --fit")
    outputs.require_axes(len(mapper.data.grid.shape))
    with _execution(options) as execution:
        write_maps(mapper, {}, outputs, execution)
    print(f"Report: {options.out / REPORT}")


def _fit(options: argparse.Namespace) -> None:
    from bigcsn.mapping.mapper import fit_samples
    from bigcsn.mapping.options import PATIENT_WORK
    from bigcsn.mapping.region import lay_out
    from bigcsn.parallel import Execution

    out = options.out or Path(f"{options.data.stem}-fit.json")
    if out.exists():
        raise InputError(f"{out} already exists; remove it or choose another name with --out")
    samples = _read(options)
    fit_options = replace(_fit_options(options), most_skew_work=PATIENT_WORK)
    out.parent.mkdir(parents=True, exist_ok=True)
    mapper = fit_samples(lay_out(samples, fit_options), fit_options, Execution(progress=True))
    mapper.save(out)
    print(f"{mapper.file}\nFit: {out}")


def _predict(options: argparse.Namespace) -> None:
    from bigcsn.files.features import read_places
    from bigcsn.files.targets import doubts_of, targets_of
    from bigcsn.mapping.mapper import apply_fit, fit_samples
    from bigcsn.mapping.projection import Projection
    from bigcsn.mapping.region import lay_out
    from bigcsn.mapping.writer import AREAS, NEXT, REPORT, write_maps

    outputs, fit_options = _outputs(options, options.noise_free), _fit_options(options)
    file = _stored_fit(options, "noise", "tied", "free_nu", "method", "model", "others")
    samples, at = _read(options, file), None
    outputs = outputs.suited_to(samples, options.data)
    if options.at is not None:
        at = targets_of(read_places(options.at), samples)
        Projection.of(samples).require_latitudes(at.points, options.at)
        print_warnings([f"In {options.at}, {one}" for one in doubts_of(at, samples)])
    tables = outputs.tables(samples, at)
    if file is None:
        data = lay_out(samples, fit_options, at)
        areas = outputs.prepare(data, tables)
    with _execution(options) as execution:
        if file is None:
            # Only maps are wanted, and for scattered samples the skew field does not make better ones.
            mapper = fit_samples(data, replace(fit_options, skew_if_scattered=False), execution)
            print(mapper.file, flush=True)
        else:
            mapper = apply_fit(samples, file, fit_options, at, execution)
            areas = outputs.prepare(mapper.data, tables)
        _save_fit(mapper, options.out)
        print(*write_maps(mapper, tables, outputs, execution, areas), sep="\n")
    for name, targets in tables.items():
        kind = "given points" if targets is at else "rows without a value"
        print(f"{len(targets.points):,} {kind}: {options.out / name}")
    if areas:
        print(f"{len(areas.sizes):,} area{'s' * (len(areas.sizes) > 1)}: {options.out / AREAS}")
    if options.next:
        print(f"Where to sample next: {options.out / NEXT}")
    print(f"Report: {options.out / REPORT}")


def _save_fit(mapper: "Mapper", folder: Path) -> None:
    """Save it before the maps, which may fail. Another fit of that name is kept, and this one numbered."""
    assert mapper.file is not None
    folder.mkdir(parents=True, exist_ok=True)
    text = mapper.file.text()
    paths = (folder / f"fit{f'-{number}' * (number > 1)}.json" for number in itertools.count(1))
    path = next(one for one in paths if not one.exists() or one.read_bytes() == text.encode())
    whole.write(path, text)
    if path.name != "fit.json":
        print(f"Note: {folder / 'fit.json'} is another fit, so this one is {path.name}.")
