"""Accuracy and coverage away from the wells, on surveys with a known earth and on two field lines."""

import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import bigcsn
from bigcsn import avo
from bigcsn.arrays import Array
from bigcsn.inversion.read.from_files import read_files
from bigcsn.seismic.variables import VARIABLES
from common.cubes import statistic
from common.known_earth import Earth, write_survey
from common.measuring import Targets
from common.studies import DATA
from common.surveys import arrays_of


def line(*crosslines: int) -> tuple[tuple[int, int], ...]:
    return tuple((0, crossline) for crossline in crosslines)


SURVEYS = {
    "gentle": Earth(range(100, 700, 2), 1400, 200, line(50, 150, 250)),
    "faulted": Earth(range(700, 1150, 2), 1100, 200, line(37, 112, 187)),
    "anticline": Earth(range(1200, 1700, 2), 1300, 200, line(41, 125, 208)),
    "lone": Earth(range(200, 620, 2), 1500, 160, line(70)),
    "dome": Earth(range(1300, 1480, 3), 1300, 120, ((4, 8), (16, 30), (34, 12), (30, 52)), 40, 60),
}
# The defaults were chosen on the surveys above and others like them, but not on these.
OTHERS = {
    "shallow": Earth(
        range(300, 800, 2), 900, 150, line(60, 190), peak_hz=40, phase_degrees=-50, seed=11
    ),
    "deep": Earth(
        range(150, 650, 2), 2100, 150, line(30, 120, 220), peak_hz=20, phase_degrees=200, seed=12
    ),
    "flank": Earth(
        range(1080, 1300), 1500, 170, line(25, 110, 195), peak_hz=27, drift_ms=6, seed=13
    ),
    "crest": Earth(
        range(1330, 1690, 2), 1100, 180, line(60), peak_hz=33, phase_degrees=25, seed=14
    ),
    "broken": Earth(range(820, 1220, 2), 1600, 160, line(20, 70, 130, 180), peak_hz=24, seed=15),
    "ridge": Earth(range(380, 580, 5), 1250, 130, ((6, 9), (22, 30)), 30, 45, seed=16),
}
MARMOUSI = DATA / "marmousi2"


def score(name: str, bands: Array, truth: Array, earth: Earth) -> tuple[Array, Array]:
    """The error of the median, and the share of the earth between p10 and p90, in blind traces."""
    low, median, high = bands.reshape(3, *truth.shape)[:, earth.blind]
    actual = truth[earth.blind]
    error, inside = (
        v.mean(axis=(0, 1)) for v in (np.abs(median - actual), (low <= actual) & (actual <= high))
    )
    print(f"  {name:<28} error {error.round(4)}, in the 80% band {inside.round(2)}", flush=True)
    return error, inside


def stored_bands(results: Path) -> Array:
    return np.array([statistic(results, name) for name in ("p10", "median", "p90")])


def require_coverage(targets: Targets, name: str, inside: Array) -> None:
    targets.check(
        f"{name}, coverage furthest from 0.8", inside[np.abs(inside - 0.8).argmax()], 0.7, 0.9
    )


def on_arrays(project: Path, *, layered: bool) -> Array:
    (*arrays, _), wells = arrays_of(read_files(project).survey)
    seismic, times_ms = arrays[:2]
    background = avo.background(
        wells, times_ms, seismic.shape[:-2], seismic=seismic if layered else None
    )
    mean, sd = avo.invert_gaussian(*arrays, background, wells=wells)
    return mean + np.multiply.outer([-1.2816, 0, 1.2816], sd)


def invert(project: Path, out: Path, **options: Any) -> dict[str, Any]:
    return bigcsn.invert(project, out, **{"prior": "gaussian", "draws": 200, "chains": 2} | options)


def known_earths(targets: Targets, folder: Path) -> None:
    ratios = []
    for name, earth in (SURVEYS | OTHERS).items():
        truth, project = (
            write_survey(earth, MARMOUSI, folder / name),
            folder / name / "project.toml",
        )
        invert(project, folder / name / "out", draws=0)
        error, inside = score(name, stored_bands(folder / name / "out"), truth, earth)
        require_coverage(targets, name, inside)
        for label, layered in ((f"{name}, arrays", True), (f"{name}, arrays, flat", False)):
            require_coverage(
                targets, label, score(label, on_arrays(project, layered=layered), truth, earth)[1]
            )
        flat = project.with_name("flat.toml")
        flat.write_text(f"{project.read_text('utf-8')}\n[layers]\nfrom_seismic = false\n", "utf-8")
        invert(flat, folder / name / "flat", draws=0)
        ratios.append(
            error / score(f"{name}, flat", stored_bands(folder / name / "flat"), truth, earth)[0]
        )
    for name, ratio in zip(
        VARIABLES, np.exp(np.log(ratios[len(SURVEYS) :]).mean(axis=0)), strict=True
    ):
        targets.check(f"{name} on the others, error over that with flat layers", ratio, most=1)


def drift(targets: Targets, folder: Path) -> None:
    for name in ("gentle", "faulted", "anticline", "lone"):
        earth = replace(SURVEYS[name], drift_ms=8)
        write_survey(earth, MARMOUSI, folder / name)
        inputs = read_files(folder / name / "project.toml")
        left = [
            added + earth.drift(well, inputs.axes.times_ms)
            for well, added in enumerate(one.corrections_ms for one in inputs.survey.wells)
        ]
        print(
            f"  {name}: drift left at each well, {np.sqrt(np.mean(np.square(left), axis=1)).round(1)} ms rms"
        )
        targets.check(
            f"{name}, ms rms left of a drift of 8 ms", np.sqrt(np.mean(np.square(left))), most=2
        )


def field_lines(targets: Targets, folder: Path) -> None:
    for name in ("f3", "volve_line"):
        # An absent file is then reported as for any other job.
        (DATA / name / "project.toml").stat()
        wells = invert(DATA / name / "project.toml", folder / name, draws=10)["wells"].values()
        error, background, inside = (
            np.mean([well["left_out"]["log_vp"][key] for well in wells])
            for key in ("mae", "background_mae", "coverage80")
        )
        print(
            f"  {name}, wells left out: ln Vp error {error:.4f}, the background's "
            f"{background:.4f}, in the 80% band {inside:.2f}"
        )
        targets.check(f"{name}, error over the background's", error / background, most=1)


def run(targets: Targets) -> None:
    warnings.simplefilter("ignore", UserWarning)  # Poor ties are part of these data.
    for part in (known_earths, drift, field_lines):
        with tempfile.TemporaryDirectory() as folder:
            part(targets, Path(folder))
