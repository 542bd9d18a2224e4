"""A finished run's report.html, and its figures one at a time."""

from pathlib import Path
from typing import Any

from bigcsn import checks, parallel
from bigcsn.errors import InputError
from bigcsn.inversion.checkpoint.folder import REPORT
from bigcsn.inversion.export.decisions import section_of
from bigcsn.inversion.export.results import Results
from bigcsn.report import curves, heading, trace_maps
from bigcsn.report.inversion_cube import cube_of
from bigcsn.report.labels import SCORED
from bigcsn.report.page import SMALL_CELLS, render

# In the charts of all wells, of a small survey and of a large one. They take some 8 bytes each.
_WELL_VALUES = 350_000, 900_000


def write_report(results: str | Path) -> Path:
    """Write report.html into a folder of results, from what is stored there, and return its path."""
    return report_of(results, parallel.THREADS)


def report_of(results: str | Path, execution: parallel.Execution) -> Path:
    run = Results.open(results)
    path = run.folder / REPORT
    groups, sizes = run.groups, run.groups["observed_data"].sizes
    curves_a_well = (
        4 * sizes["angle"]
        + 72
        + 16 * ("rock" in groups)
        + 6 * len(run.summary.facies.names if run.summary.facies else ())
    )
    values = {
        "run": run.summary,
        "groups": groups,
        "curves": curves,
        "maps": trace_maps,
        "scored": SCORED,
        "title": heading.title_of(run.summary),
        "extent": heading.extent_of(groups),
        "overall": heading.Overall.of(run.summary.verdict),
        "decisions": section_of(run.folder),
        "nets": trace_maps.expected_nets(groups),
    }
    cube = cube_of(groups, execution)
    drawn_wells = _WELL_VALUES[cube.cells > SMALL_CELLS] // (curves_a_well * sizes["time"])
    render(path, "inversion.html", cube, drawn_wells=drawn_wells, **values)
    return path


def plot(results: str | Path, kind: str, *, well: str | None = None, **place: float) -> Any:
    """Draw a figure of a finished inversion, as a `matplotlib.figure.Figure`.

    Args:
        results: The folder of a finished inversion.
        kind: A section or slice: "seismic", "residual", "background", "median", "sd", "layers",
            "background_error", "impedance", "facies", "rock" or "change". Or "tie" or "well", for one well.
            Or "wavelets" or "histograms".
        well: The well to show, or to cut sections through. By default the first.
        **place: One of `inline=`, `crossline=` or `time=` (ms), to cut there instead.
    """
    from bigcsn.report import figures  # Matplotlib is slow to import, and nothing else needs it.

    run = Results.open(results)
    checks.choice("kind", kind, (*figures.CUTS, "tie", "well", "wavelets", "histograms"))
    names = list(run.summary.wells)
    if not names and (well is not None or kind in ("tie", "well")):
        raise InputError("this run has no wells; choose another kind of figure")
    index = 0 if well is None else names.index(checks.choice("well", well, names))
    if kind in figures.CUTS:
        return figures.cut(run.groups, kind, index, **place)
    if place:
        raise InputError(f"a {kind!r} figure is not a cut; leave out {', '.join(place)}")
    if kind == "histograms":
        return figures.drawn(
            curves.histograms(run.groups, run.summary.parameters.prior_moments), 3.4
        )
    if kind == "wavelets":
        return figures.drawn(curves.wavelets(run.groups), 3.2)
    return figures.drawn(
        (curves.tie if kind == "tie" else curves.well_trace)(run.groups, index), 6.0
    )
