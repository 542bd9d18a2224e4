"""What covariates, a study area and polygons add to a map's time; and what two more variables do."""

import tempfile
from pathlib import Path

import numpy as np

from bigcsn.files.table import write_csv
from common.measuring import BIGCSN, Targets, peak_memory_gb, timed
from common.studies import DATA

POINTS, _WAVES = 10_000, 300


def cost(folder: Path, *words: object, repeats: int = 2) -> tuple[float, float]:
    """Give the least seconds of a `bigcsn predict`, and its GB."""
    runs = []
    for _ in range(repeats):
        command = [*BIGCSN, "predict", *words, "--out", tempfile.mkdtemp(dir=folder)]
        (memory, _), seconds = timed(lambda command=command: peak_memory_gb(command, quiet=True))
        runs.append((seconds, memory))
    print(
        f"  {' '.join(Path(str(word)).name for word in words)}: {min(runs)[0]:.1f} s, {min(runs)[1]:.2f} GB",
        flush=True,
    )
    return min(runs)


def write_three_variables(path: Path) -> None:
    """Write lognormal variables that share two fields, each a sum of random waves, and their nuggets."""
    random = np.random.default_rng(0)
    places = random.random((POINTS, 2))
    waves = random.standard_t(2, (3, 2, _WAVES)) * np.array([10, 30, 30])[:, None, None]
    fields = np.cos(places @ waves + 7 * random.random((3, 1, _WAVES))).sum(axis=2) * np.sqrt(
        2 / _WAVES
    )
    noise = random.normal(size=(3, POINTS)) + random.normal(size=POINTS)
    logs = np.array([[0.7, 0.5, 0], [0.6, 0.3, 0.5], [0.4, 0.6, -0.4]]) @ fields + 0.25 * noise
    write_csv(path, dict(zip("xyabc", [*places.T, *np.exp(logs)], strict=True)))


def run(targets: Targets) -> None:
    samples, grid, outline = (
        DATA / "maps" / f"meuse_{name}.csv" for name in ("samples", "grid", "outline")
    )
    with tempfile.TemporaryDirectory() as scratch:
        folder, meuse = Path(scratch), (samples, "--value", "zinc")
        west, south = np.mgrid[178_600:181_400:400, 329_700:333_700:400].reshape(2, -1, 1)
        x, y = (
            (west + np.array([0, 400, 400, 0])).ravel(),
            (south + np.array([0, 0, 400, 400])).ravel(),
        )
        write_csv(folder / "plots.csv", {"id": np.arange(len(x)) // 4, "x": x, "y": y})
        asked = (
            *meuse,
            "--covariate",
            "dist",
            "flooded",
            "--mask",
            outline,
            "--geotiff",
            "EPSG:28992",
        )
        asked += "--areas", folder / "plots.csv", "--threshold", 500
        plain = cost(folder, *meuse, repeats=3)[0]
        for name, more in (("on its grid", ("--at", grid)), ("with the covariates kriged", ())):
            ratio = cost(folder, *asked, *more, repeats=3)[0] / plain
            targets.check(f"time of Meuse {name}, over a plain map's", ratio, most=3)
        write_three_variables(three := folder / "three.csv")
        one, (seconds, memory) = (
            cost(folder, three, "--value", "a")[0],
            cost(folder, three, "--value", "a", "--with", "b", "c"),
        )
        targets.check("time of three variables, over one's", seconds / one, most=5)
        targets.check("their GB", memory, most=2)
