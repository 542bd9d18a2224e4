"""The commands for plain spatial data: simulate, fit and predict."""

import argparse
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bigcsn.errors import InputError

if TYPE_CHECKING:
    from bigcsn.fitting.result import Fit
    from bigcsn.mapping.gridded import Gridded
    from bigcsn.mapping.maps import Request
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
            help="default: x, y, z or the like",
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
            type=float,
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
        add("--method", choices=("smc", "ep", "genz"), help="the likelihood (default: smc)")
    for command in (simulate, fit, predict):
        add = command.add_argument
        for name in _PARAMETERS:
            add(
                f"--{name}",
                type=float,
                nargs="+",
                metavar="X",
                help="as for SkewField" if command is simulate else "fix it",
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


def _given(options: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    """The flags that were given; one number is a number, and --cov is a matrix by rows."""
    given = {name: getattr(options, name) for name in names if getattr(options, name) is not None}
    given = {name: value[0] if len(value) == 1 else value for name, value in given.items()}
    if isinstance(given.get("cov"), list):
        entries, side = given["cov"], round(len(given["cov"]) ** 0.5)
        given["cov"] = [entries[first : first + side] for first in range(0, len(entries), side)]
    return given


def _stored_fit(options: argparse.Namespace, *others: str) -> "Fit | None":
    from bigcsn.fitting.result import Fit

    if options.fit is None:
        return None
    for name in (*_PARAMETERS, *others):
        if getattr(options, name):
            raise InputError(
                f"--{name.replace('_', '-')} has no effect with --fit; give one or the other"
            )
    return Fit.load(options.fit)


def _request(options: argparse.Namespace) -> "Request":
    from bigcsn.mapping.maps import Request

    levels, limits = (
        list(dict.fromkeys(values)) for values in (options.quantile, options.threshold)
    )
    return Request(options.out, options.draws, options.chains, options.seed, levels, limits)


def _execution(options: argparse.Namespace) -> "AbstractContextManager[Execution]":
    """Threads unless asked: most fields are drawn in less time than processes take to start."""
    from bigcsn.parallel import Execution

    return Execution(progress=True, processes=options.workers).started(options.scheduler)


def _read(options: argparse.Namespace, fitted: "Fit | None" = None) -> "Gridded":
    from bigcsn.mapping.gridded import Gridded

    data = Gridded.read(
        options.data,
        values=options.value,
        coordinates=options.coordinates,
        as_grid=options.grid,
        cell=options.cell,
        bounds=options.bounds,
        fitted=fitted,
    )
    print(data, flush=True)
    return data


def _fitted(options: argparse.Namespace, data: "Gridded") -> "Fit":
    if (options.tied and options.ranges) or (options.free_nu and options.nu):
        raise InputError(
            "--tied and --free-nu estimate what --ranges and --nu fix; give one or the other"
        )
    settings = {
        "noise": None,
        "nu": None if options.free_nu else 0.0,
        "ranges": "tied" if options.tied else None,
    }
    settings |= _given(options, (*_PARAMETERS, "noise"))
    fitted = data.fit(method=options.method or "smc", seed=options.seed, **settings)
    print(fitted, flush=True)
    return fitted


def _simulate(options: argparse.Namespace) -> None:
    import numpy as np

    from bigcsn.fields.field import SkewField
    from bigcsn.fields.gridding import Grid
    from bigcsn.mapping import maps
    from bigcsn.mapping.gridded import grid_of

    request, fitted = _request(options), _stored_fit(options, "shape", "spacing")
    if fitted is not None:
        field, grid = fitted.field, grid_of(fitted)
    elif options.shape and options.ranges:
        field = SkewField(options.shape, **_given(options, (*_PARAMETERS, "spacing")))
        grid = Grid(field.shape, field._parameters.spacing, np.zeros(len(field.shape)))
    else:
        raise InputError("the field is not described; give --shape and --ranges, or --fit")
    with _execution(options) as execution:
        maps.simulate(field, grid, len(field._parameters.gamma), request, execution)
    print(f"Report: {options.out / maps.REPORT}")


def _fit(options: argparse.Namespace) -> None:
    out = options.out or Path(f"{options.data.stem}-fit.json")
    if out.exists():
        raise InputError(f"{out} already exists; remove it or choose another name with --out")
    data = _read(options)
    out.parent.mkdir(parents=True, exist_ok=True)
    _fitted(options, data).save(out)
    print(f"Fit: {out}")


def _predict(options: argparse.Namespace) -> None:
    from bigcsn.mapping import maps

    request, fitted = _request(options), _stored_fit(options, "noise", "tied", "free_nu", "method")
    data = _read(options, fitted)
    if fitted is None:
        fitted = _fitted(options, data)
    with _execution(options) as execution:
        maps.predict(data, fitted, request, execution, noise_free=options.noise_free)
    if not (options.out / "fit.json").exists():
        fitted.save(options.out / "fit.json")
    print(f"Report: {options.out / maps.REPORT}")
