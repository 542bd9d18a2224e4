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
from bigcsn.errors import InputError

if TYPE_CHECKING:
    from bigcsn.files.samples import Samples
    from bigcsn.mapping.fit_file import FitFile
    from bigcsn.mapping.mapper import Mapper
    from bigcsn.mapping.options import FitOptions
    from bigcsn.mapping.writer import Outputs
    from bigcsn.parallel import Execution

_PARAMETERS = ("ranges", "gamma", "mu", "cov", "nu")


def add_commands(commands: Any) -> None:
    simulate = commands.add_parser("simulate", help="draw realizations of a field")
    simulate.add_argument("--shape", type=int, nargs="+", metavar="N", help="cells along each axis")
    simulate.add_argument("--spacing", type=float, nargs="+", metavar="D", help="default: 1")
    simulate.set_defaults(command=_simulate)
    fit = commands.add_parser("fit", help="estimate a field's parameters from points or a grid")
    fit.add_argument("--out", type=Path, metavar="FILE", help="default: DATA-fit.json, here")
    fit.set_defaults(command=_fit)
    predict = commands.add_parser("predict", help="map a field from points or a grid with gaps")
    predict.add_argument(
        "--noise-free", action="store_true", help="map the field itself, not a new sample of it"
    )
    predict.add_argument(
        "--at", type=Path, metavar="POINTS", help="a table of points to predict at, into points.csv"
    )
    predict.add_argument(
        "--areas",
        type=Path,
        metavar="POLYGONS",
        help="give each one's mean and total, in areas.csv",
    )
    predict.add_argument("--next", type=int, metavar="N", help="place N more samples, in next.csv")
    predict.set_defaults(command=_predict)

    for command in (fit, predict):
        add = command.add_argument
        add(
            "data",
            type=Path,
            metavar="DATA",
            help="a table of points or a grid, a .npy file, or Zarr",
        )
        add(
            "--value",
            nargs="+",
            default=(),
            metavar="NAME",
            help="columns or arrays; several are fitted jointly",
        )
        add(
            "--coordinates",
            nargs="+",
            default=(),
            metavar="NAME",
            help="up to three of space, and one of dates (default: x, y, z or the like)",
        )
        add(
            "--covariate",
            nargs="+",
            default=(),
            metavar="NAME",
            help="columns of numbers or categories, or raster files, on which the mean depends",
        )
        add(
            "--with",
            dest="others",
            nargs="+",
            default=(),
            metavar="NAME",
            help="other variables to co-krige with, known at any samples or targets",
        )
        add(
            "--mask", type=Path, metavar="POLYGON", help="the study area; nothing outside is mapped"
        )
        add("--crs", metavar="CODE", help="the data's coordinate system, such as EPSG:32631")
        add(
            "--censored",
            nargs="+",
            default=(),
            metavar=("FLAGS", "LIMITS"),
            help="a column that flags censored values, and one of their limits if the values are not",
        )
        add(
            "--between",
            nargs=2,
            default=(),
            metavar=("LOWER", "UPPER"),
            help="columns of limits, for the rows without a value",
        )
        add(
            "--model",
            choices=("auto", "transformed", "matern", "kriging", "skew"),
            help="default: auto",
        )
        add("--grid", action="store_true", help="the table is a grid, with a row for each y")
        add(
            "--cell",
            type=float,
            nargs="+",
            metavar="D",
            help="the cells' size (default: from the points)",
        )
        add(
            "--bounds",
            type=_number_or_date,
            nargs="+",
            metavar="X",
            help="the least and greatest centre of each axis",
        )
        add(
            "--noise",
            type=float,
            nargs="+",
            metavar="VARIANCE",
            help="fix the noise (default: estimate it)",
        )
        add("--tied", action="store_true", help="estimate one range for all axes")
        add("--free-nu", action="store_true", help="estimate nu, which is otherwise 0")
        add(
            "--method",
            choices=("smc", "ep", "genz"),
            help="the skew field's likelihood (default: smc)",
        )
    for command in (simulate, fit, predict):
        add = command.add_argument
        for name in _PARAMETERS:
            add(
                f"--{name}",
                type=float,
                nargs="+",
                metavar="X",
                help="as for SkewField"
                if command is simulate
                else "fit the skew field alone, with this fixed",
            )
        add("--seed", type=int, default=0, metavar="N", help="default: %(default)s")
    for command, out in ((simulate, "simulation"), (predict, "prediction")):
        add = command.add_argument
        add(
            "--fit",
            type=Path,
            metavar="FILE",
            help="take the parameters and the grid from `bigcsn fit`",
        )
        add("--out", type=Path, default=out, metavar="DIR", help="default: %(default)s")
        add(
            "--quantile",
            type=float,
            nargs="+",
            default=(0.1, 0.9),
            metavar="P",
            help="default: 0.1 0.9",
        )
        add(
            "--threshold",
            type=float,
            nargs="+",
            default=(),
            metavar="X",
            help="map the probability of exceeding it",
        )
        add(
            "--geotiff",
            nargs="?",
            const="",
            metavar="CRS",
            help="write maps.tif too, in a system such as EPSG:32631 (default: the data's)",
        )
        add("--draws", type=int, default=500, metavar="N", help="per chain (default: %(default)s)")
        add("--chains", type=int, default=4, metavar="N", help="default: %(default)s")
        where = command.add_mutually_exclusive_group().add_argument
        where(
            "--workers",
            type=int,
            metavar="N",
            help="processes to start (default: threads of this one)",
        )
        where("--scheduler", metavar="ADDRESS", help="use this Dask scheduler's workers")


def _number_or_date(text: str) -> float:
    from bigcsn.files.dates import number_or_days

    try:
        return number_or_days(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is no number, nor a date such as 2024-01-31"
        ) from None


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
    for name in (*_PARAMETERS, *others):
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
    from bigcsn.files.samples import Columns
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
    given = _given(options, (*_PARAMETERS, "noise"))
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
        field = SkewField(options.shape, **_given(options, (*_PARAMETERS, "spacing")))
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
    from bigcsn.files.rasters.geotiff import is_geotiff, require_own_system
    from bigcsn.files.targets import doubts_of, targets_of
    from bigcsn.mapping.mapper import apply_fit, fit_samples
    from bigcsn.mapping.projection import Projection
    from bigcsn.mapping.region import lay_out
    from bigcsn.mapping.writer import AREAS, NEXT, REPORT, write_maps

    outputs, fit_options = _outputs(options, options.noise_free), _fit_options(options)
    file = _stored_fit(options, "noise", "tied", "free_nu", "method", "model", "others")
    samples, at = _read(options, file), None
    outputs.require_axes(samples.points.shape[1])
    if options.geotiff and samples.crs:
        require_own_system(options.geotiff, samples.crs)
    # A GeoTIFF's maps come back as one.
    if (
        samples.crs
        and not options.geotiff
        and (options.geotiff == "" or (options.data.is_file() and is_geotiff(options.data)))
    ):
        outputs = replace(outputs, geotiff=samples.crs)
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
