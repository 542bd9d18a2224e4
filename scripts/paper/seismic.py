"""The paper's seismic study: its Table 2 on five surveys, by each way of fitting, and its sections.

Torosa-1 (one inline), Volve and Marmousi2 are read from BIGCSN_DATA. The paper takes --traces 20.
"""

import re
import shutil
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import bigcsn
from bigcsn.arrays import Array
from bigcsn.inversion.demo import SLEIPNER
from bigcsn.report.labels import SYMBOLS
from bigcsn.seismic.survey import Survey
from bigcsn.seismic.variables import VARIABLES
from common.studies import DATA, ROOT, panels, save, study
from common.surveys import arrays_of, marmousi_survey, synthetic_survey

METHODS, PRIORS = ("moments", "wells", "joint"), ("skew", "gaussian")
GRID = (88, 125)
AWAY = 10  # Where the earth is known, it is scored at least this many traces from the well.
Runner = Callable[..., dict[str, Any]]


def from_arrays(survey: Survey) -> Runner:
    def run(out: Path, fit: dict[str, Any], **options: Any) -> dict[str, Any]:
        arrays, wells = arrays_of(survey)
        # The paper takes the background as known.
        parameters = {"fit": fit, "background": {"error_sd": 0}}
        return bigcsn.avo.invert(*arrays, out, wells=wells, parameters=parameters, **options)

    return run


def from_files(folder: Path, text: str) -> Runner:
    def run(out: Path, fit: dict[str, Any], **options: Any) -> dict[str, Any]:
        shutil.copytree(folder, out, copy_function=shutil.copyfile)
        out.chmod(0o755)
        keys = "".join(f"{key} = {value!r}\n" for key, value in fit.items())
        (out / "study.toml").write_text(f"{text}\n[fit]\n{keys}", encoding="utf-8")
        return bigcsn.invert(out / "study.toml", out, **options)

    return run


def cases() -> Iterator[tuple[str, Runner, Array | None]]:
    minimal = (DATA / "torosa1" / "minimal.toml").read_text(encoding="utf-8")
    yield (
        "Torosa-1",
        from_files(DATA / "torosa1", f"[seismic]\ninlines = [1195, 1195]\n{minimal}"),
        None,
    )
    manual = (ROOT / "docs" / "inverting.md").read_text(encoding="utf-8")
    (volve,) = (
        block for block in re.findall(r"```toml\n(.*?)```", manual, re.S) if "volve_" in block
    )
    yield "Volve", from_files(DATA / "volve", volve), None
    for name, (survey, earth) in (
        ("Marmousi2", marmousi_survey(DATA / "marmousi2")),
        ("Skew model", synthetic_survey(SLEIPNER, GRID, seed=1)),
        ("Gaussian model", synthetic_survey(replace(SLEIPNER, gamma=np.zeros(3)), GRID, seed=2)),
    ):
        yield name, from_arrays(survey), earth


def bands(out: Path, group: str) -> Array:
    """(p10 | median | p90, *grid, variable)."""
    stored = xr.open_zarr(out / "posterior.zarr", group=group).sel(
        statistic=["p10", "median", "p90"]
    )
    return np.stack([stored[name].values for name in VARIABLES], axis=-1)


def scores(out: Path, summary: dict[str, Any], earth: Array | None) -> Array:
    """(error | prior coverage | posterior coverage, variable)."""
    if earth is None:
        (well,) = summary["wells"].values()
        return np.array(
            [
                [well[name][key] for name in VARIABLES]
                for key in ("mae", "prior_coverage80", "coverage80")
            ]
        )
    away = np.abs(np.arange(len(earth)) - len(earth) // 2) >= AWAY
    before, after = bands(out, "prior_summary"), bands(out, "summary")
    inside = [(low <= earth) & (earth <= high) for low, _, high in (before, after)]
    return np.array(
        [values[away].mean(axis=(0, 1)) for values in (np.abs(after[1] - earth), *inside)]
    )


def sections(folders: dict[str, Path], earth: Array, figures: Path) -> None:
    """The paper's Figures 6 to 8 and S2, for ln Vs, the most skewed of the three."""
    figure, axes = panels(4, len(folders), width=3.6, height=2.4, sharex=True, sharey=True)
    scale = {"vmin": earth[..., 1].min(), "vmax": earth[..., 1].max(), "aspect": "auto"}
    for column, (name, out) in zip(axes.T, folders.items(), strict=True):
        tree = xr.open_datatree(out / "posterior.zarr", engine="zarr")
        cells = tree["summary"]["log_vs"]
        column[0].set_title(name)
        column[-1].set_xlabel("Trace")
        shown = [
            column[0].imshow(earth[..., 1].T, **scale),
            column[1].imshow(cells.sel(statistic="median").T, **scale),
            column[2].imshow(tree["posterior"]["log_vs"][0, -1].T, **scale),
            column[3].imshow(
                cells.sel(statistic="sd").T, aspect="auto", cmap="magma", vmin=0, vmax=0.2
            ),
        ]
    for row, image, label in zip(
        axes, shown, ("Truth", "Median", "A realization", "sd"), strict=True
    ):
        row[0].set_ylabel(f"{label}; sample")
        figure.colorbar(image, ax=row, label=SYMBOLS["log_vs"], pad=0.01)
    save(figure, figures / "seismic-sections.png")
    for prior in PRIORS:
        save(
            bigcsn.plot(folders[f"{prior.capitalize()} prior"], "well"),
            figures / f"seismic-well-{prior}.png",
        )


def main() -> None:
    # Scores pool many cells, and a fit's cautions are printed below.
    warnings.simplefilter("ignore")
    print("| Survey | Fit | Prior | Mean absolute error | Prior coverage | Posterior coverage |")
    print("|---" * 6 + "|")
    with (
        study(__doc__, draws=250, traces=10) as (options, client),
        tempfile.TemporaryDirectory() as scratch,
    ):
        settings = {"draws": options.draws, "chains": 2, "client": client}
        for name, run, earth in cases():
            folder = Path(scratch) / name
            for method in METHODS:
                fit = {"method": method} | ({"traces": options.traces} if method == "joint" else {})
                for prior in PRIORS:
                    out = folder / f"{method}-{prior}"
                    try:
                        summary = run(out, fit, prior=prior, **settings)
                    except bigcsn.InputError as error:
                        print(f"| {name} | {method} | {prior} | {error} | | |", flush=True)
                        continue
                    table = scores(out, summary, earth)
                    cells = [
                        " / ".join(f"{value:.{digits}f}" for value in row)
                        for row, digits in zip(table, (3, 2, 2), strict=True)
                    ]
                    gamma = np.round(summary["parameters"]["prior"]["gamma"], 2)
                    print("", name, method, prior, *cells, "", sep=" | ", flush=True)
                    print(f"  gamma {gamma}", *summary["warnings"], file=sys.stderr)
            if name == "Skew model" and earth is not None:
                joint = {"method": "joint", "traces": options.traces}
                run(folder / "conditioned", joint, condition=True, **settings)
                folders = {f"{one.capitalize()} prior": folder / f"joint-{one}" for one in PRIORS}
                sections(
                    folders | {"Skew prior, through the well": folder / "conditioned"},
                    earth,
                    options.out,
                )
            shutil.rmtree(folder)


if __name__ == "__main__":
    main()
