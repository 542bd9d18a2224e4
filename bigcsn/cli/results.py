"""The commands for an inversion's results: export, map, prognosis and report."""

import argparse
import functools
from pathlib import Path
from typing import Any

import bigcsn


def add_commands(commands: Any) -> None:
    _add_export(commands)
    _add_map(commands)
    _add_prognosis(commands)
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
    export.add_argument(
        "--residuals",
        action="store_true",
        help="the conditioned stacks, synthetics, residuals and background",
    )
    export.add_argument(
        "--change",
        action="store_true",
        default=None,
        help="since the base, with its probability and time shifts",
    )
    add = functools.partial(export.add_argument, nargs="+", action="extend")
    add(
        "--property",
        metavar="NAME",
        help="vp vs density (the default) p_impedance s_impedance vp_vs lambda_rho mu_rho "
        "porosity water_saturation depth change",
    )
    add(
        "--statistic",
        metavar="NAME",
        help="median sd (the default) mean, or a percentile such as p10",
    )
    add("--realization", type=int, metavar="N", help="draws or earths, counted from 0")
    add("--probability", metavar="CONDITION", help='such as "vp_vs < 1.8 and density < 2.3"')
    add(
        "--format", choices=("segy", "las", "csv"), help="default: segy, and las if there are wells"
    )
    export.add_argument(
        "--geomodel",
        type=Path,
        metavar="FILE",
        help="earths on a corner-point grid in depth: .grdecl or .roff",
    )
    _add_limits(export, "of the geomodel")


def _add_limits(parser: argparse.ArgumentParser, what: str) -> None:
    for name in ("top", "base"):
        parser.add_argument(
            f"--{name}",
            type=_time_or_file,
            metavar="MS|FILE|TOP",
            help=f"{what}: a time, a horizon or a formation top",
        )


def _add_realizations(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--realizations", type=int, metavar="N", help="earths to draw (default: 100)"
    )


def _time_or_file(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _add_map(commands: Any) -> None:
    parser = commands.add_parser(
        "map", help="map a mean, a net thickness, a depth or the volume in place"
    )
    parser.set_defaults(command=_map)
    add = parser.add_argument
    add("results", type=Path, metavar="DIR")
    add("--mean", nargs="+", action="extend", metavar="PROPERTY", help="such as vp or vp_vs")
    add(
        "--net",
        nargs="+",
        action="extend",
        metavar="WHAT",
        help='a facies, change, or such as "vp_vs < 1.8"',
    )
    add(
        "--depth",
        nargs="+",
        action="extend",
        type=_time_or_file,
        metavar="MS|FILE|TOP",
        help="in m below sea level",
    )
    add("--in-place", action="store_true", help="the hydrocarbon pore volume")
    add("--volume-factor", type=float, metavar="B", help="to give that at the surface too")
    _add_limits(parser, "of the interval")
    _add_realizations(parser)
    add(
        "--area",
        type=Path,
        metavar="FILE",
        help="one polygon or several, for the totals (default: the live traces)",
    )
    add("--out", type=Path, metavar="DIR", help="default: maps, inside the results")


def _map(options: argparse.Namespace) -> None:
    from bigcsn.sampling.summary import band_of

    maps = bigcsn.map_interval(
        options.results,
        options.out,
        means=options.mean or (),
        nets=options.net or (),
        depths=options.depth or (),
        in_place=options.in_place,
        volume_factor=options.volume_factor,
        realizations=options.realizations,
        top=options.top,
        base=options.base,
        area=options.area,
        progress=True,
    )
    print(*maps.attrs["files"], "Over the area: p10, median and p90", sep="\n")
    for name, array in maps.items():
        if array.ndim == 1 and "doubt" not in array.dims and "statistic" not in array.dims:
            levels = band_of(array.values)
            print(f"  {name!s:<36}", *(f"{value:>10.4g}" for value in levels), array.attrs["unit"])
    if "in_place_doubts" in maps:
        sds = maps["in_place_doubts"]
        print("The sd of the volume in place that each doubt makes")
        for doubt, sd in zip(sds["doubt"].values, sds.values, strict=True):
            print(f"  {doubt:<36} {sd:>10.4g} m3")


def _add_prognosis(commands: Any) -> None:
    parser = commands.add_parser(
        "prognosis", help="logs, facies and tops with bands, along a planned well"
    )
    parser.set_defaults(command=_prognosis)
    add = parser.add_argument
    add("results", type=Path, metavar="DIR")
    add(
        "--path",
        type=Path,
        required=True,
        metavar="FILE",
        help="MD, X, Y and TVDSS; or MD, INC and AZI",
    )
    add(
        "--head",
        type=float,
        nargs=2,
        metavar=("X", "Y"),
        help="the wellhead, if the path has no coordinates",
    )
    add("--elevation-m", type=float, metavar="M", help="of its zero depth above sea level")
    add(
        "--pay",
        metavar="WHAT",
        help='a facies, or such as "porosity > 0.1" (default: rock with hydrocarbon)',
    )
    _add_realizations(parser)
    add("--out", type=Path, metavar="DIR", help="default: prognosis, inside the results")


def _prognosis(options: argparse.Namespace) -> None:
    keys = {name: getattr(options, name) for name in ("head", "elevation_m", "pay", "realizations")}
    found = bigcsn.prognosis(options.results, options.path, options.out, **keys, progress=True)
    print(*found.attrs["files"], "Along the hole, in m: p10, median and p90", sep="\n")
    for name, axis, words in (("top_md", "top", "depth of"), ("net_md", "net", "net")):
        for label, levels in zip(found[axis].values, found[name].values.T, strict=True):
            print(f"  {f'{words} {label}':<36}", *(f"{value:>10.1f}" for value in levels))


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
        residuals=options.residuals,
        change=options.change,
        geomodel=options.geomodel,
        top=options.top,
        base=options.base,
        progress=True,
    )
    print(*written, sep="\n")


def _report(options: argparse.Namespace) -> None:
    print(f"Report: {bigcsn.write_report(options.results)}")
