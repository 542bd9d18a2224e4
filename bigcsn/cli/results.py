"""The commands for an inversion's results: export, map and report."""

import argparse
import functools
from pathlib import Path
from typing import Any

import bigcsn


def add_commands(commands: Any) -> None:
    _add_export(commands)
    _add_map(commands)
    report = commands.add_parser("report", help="write report.html again from the results")
    report.add_argument("results", type=Path, metavar="DIR")
    report.set_defaults(command=_report)


def _add_export(commands: Any) -> None:
    export = commands.add_parser(
        "export", help="write results as SEG-Y, and along wells as LAS or CSV"
    )
    export.set_defaults(command=_export)
    export.add_argument("results", type=Path, metavar="DIR")
    export.add_argument(
        "--out", type=Path, metavar="DIR", help="default: export, inside the results"
    )
    export.add_argument(
        "--layers", action="store_true", help="the relative geologic time, and its doubt"
    )
    export.add_argument(
        "--facies", action="store_true", default=None, help="their probabilities, and the likeliest"
    )
    add = functools.partial(export.add_argument, nargs="+", action="extend")
    add(
        "--property",
        metavar="NAME",
        help="vp vs density (the default) p_impedance s_impedance vp_vs",
    )
    add(
        "--statistic",
        metavar="NAME",
        help="median sd (the default) mean, or a percentile such as p10",
    )
    add("--realization", type=int, metavar="N", help="draws, counted from 0 through all the chains")
    add("--probability", metavar="CONDITION", help='such as "vp_vs < 1.8 and density < 2.3"')
    add(
        "--format", choices=("segy", "las", "csv"), help="default: segy, and las if there are wells"
    )


def _time_or_file(text: str) -> float | Path:
    try:
        return float(text)
    except ValueError:
        return Path(text)


def _add_map(commands: Any) -> None:
    parser = commands.add_parser("map", help="map a mean or a net thickness over an interval")
    parser.set_defaults(command=_map)
    add = parser.add_argument
    add("results", type=Path, metavar="DIR")
    add("--mean", nargs="+", action="extend", metavar="PROPERTY", help="such as vp or vp_vs")
    add(
        "--net",
        nargs="+",
        action="extend",
        metavar="WHAT",
        help='a facies, or such as "vp_vs < 1.8"',
    )
    for name in ("top", "base"):
        add(
            f"--{name}",
            type=_time_or_file,
            metavar="MS|FILE",
            help="a time or a horizon (default: the window's)",
        )
    add(
        "--area",
        type=Path,
        metavar="FILE",
        help="a polygon, for the totals (default: the live traces)",
    )
    add("--out", type=Path, metavar="DIR", help="default: maps, inside the results")


def _map(options: argparse.Namespace) -> None:
    maps = bigcsn.map_interval(
        options.results,
        options.out,
        means=options.mean or (),
        nets=options.net or (),
        top=options.top,
        base=options.base,
        area=options.area,
        progress=True,
    )
    print(*maps.attrs["files"], "Over the area: p10, median and p90", sep="\n")
    for name, array in maps.items():
        if "statistic" not in array.dims:
            levels = array.quantile([0.1, 0.5, 0.9], method="weibull").values
            print(f"  {name!s:<36}", *(f"{value:>10.4g}" for value in levels), array.attrs["unit"])


def _export(options: argparse.Namespace) -> None:
    written = bigcsn.export(
        options.results,
        options.out,
        properties=options.property,
        statistics=options.statistic,
        realizations=options.realization or (),
        probabilities=options.probability or (),
        formats=options.format,
        layers=options.layers,
        facies=options.facies,
        progress=True,
    )
    print(*written, sep="\n")


def _report(options: argparse.Namespace) -> None:
    print(f"Report: {bigcsn.write_report(options.results)}")
