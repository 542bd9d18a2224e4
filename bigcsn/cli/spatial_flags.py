"""The flags of simulate, fit and predict."""

import argparse
from argparse import ArgumentParser
from pathlib import Path

PARAMETERS = ("ranges", "gamma", "mu", "cov", "nu")


def add_flags(simulate: ArgumentParser, fit: ArgumentParser, predict: ArgumentParser) -> None:
    simulate.add_argument("--shape", type=int, nargs="+", metavar="N", help="cells along each axis")
    simulate.add_argument("--spacing", type=float, nargs="+", metavar="D", help="default: 1")
    fit.add_argument("--out", type=Path, metavar="FILE", help="default: DATA-fit.json, here")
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
    for command in (fit, predict):
        _add_data(command)
        _add_parameters(command, "fit the skew field alone, with this fixed")
    _add_parameters(simulate, "as for SkewField")
    _add_outputs(simulate, "simulation")
    _add_outputs(predict, "prediction")


def _add_data(command: ArgumentParser) -> None:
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
    add("--mask", type=Path, metavar="POLYGON", help="the study area; nothing outside is mapped")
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


def _add_parameters(command: ArgumentParser, meaning: str) -> None:
    for name in PARAMETERS:
        command.add_argument(f"--{name}", type=float, nargs="+", metavar="X", help=meaning)
    command.add_argument("--seed", type=int, default=0, metavar="N", help="default: %(default)s")


def _add_outputs(command: ArgumentParser, out: str) -> None:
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
