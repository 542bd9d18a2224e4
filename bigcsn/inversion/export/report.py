"""A finished run's report.html, and its figures one at a time."""

from pathlib import Path
from typing import Any

from bigcsn import checks
from bigcsn.errors import InputError
from bigcsn.inversion.export.results import Results
from bigcsn.inversion.plan.folder import REPORT


def write_report(results: str | Path) -> Path:
    """Write report.html into a folder of results, from what is stored there, and return its path."""
    from bigcsn.report import figures, page  # Matplotlib is slow to import, and export needs none.

    run = Results.open(results)
    path = run.folder / REPORT
    page.render(path, "inversion.html", run=run.summary, groups=run.groups, figures=figures)
    return path


def plot(results: str | Path, kind: str, *, well: str | None = None, **place: float) -> Any:
    """One of the report's figures, as a `matplotlib.figure.Figure`.

    Args:
        results: The folder of a finished inversion.
        kind: A section or slice: "seismic", "residual", "background", "median", "sd", "layers",
            "background_error" or, for post-stack data, "impedance". Or "tie" or "well", for one well.
            Or "wavelets" or "histograms".
        well: The well to show, or to cut sections through. By default the first.
        **place: One of `inline=`, `crossline=` or `time=` (ms), to cut there instead.
    """
    from bigcsn.report import figures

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
        return figures.histograms(run.groups, run.summary.parameters.prior_moments)
    if kind == "wavelets":
        return figures.wavelets(run.groups)
    return (figures.tie if kind == "tie" else figures.well_trace)(run.groups, index)
