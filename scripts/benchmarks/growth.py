"""What ten times the samples or wells cost an inversion, and ten times the points or targets a map."""

import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np

from bigcsn.files.segy.writer import write_segy
from bigcsn.inversion.demo import SLEIPNER, demo_trend, write_well
from bigcsn.seismic.prior.parameters import Prior
from bigcsn.seismic.synthetic import draw_earth
from common.measuring import BIGCSN, Targets, peak_memory_gb, timed
from common.surveys import ANGLES, INTERVAL_MS, MARGIN, NOISE, record

_TRACES, _SAMPLES, _WELLS = 60, 100, 3


def write_line(folder: Path, samples: int, wells: int) -> Path:
    """Write a line whose wells each have a gap of their own in Vs. Nothing is stated but the files."""
    folder.mkdir()
    times_ms, random = (
        1000 + INTERVAL_MS * np.arange(-MARGIN, samples + MARGIN),
        np.random.default_rng(0),
    )
    trend, prior = demo_trend(len(times_ms)), Prior(SLEIPNER.cov / 4, np.zeros(3), (30.0,), 3.0)
    earth = draw_earth(prior, np.broadcast_to(trend, (_TRACES, *trend.shape)), random)
    amplitudes, lines = record(earth, trend, NOISE, random).stacks.amplitudes[:], []
    words = {189: np.ones(_TRACES), 193: 1 + np.arange(_TRACES)}
    for stack, angle in enumerate(ANGLES):
        write_segy(
            folder / f"{stack}.sgy", amplitudes[..., stack], times_ms[MARGIN:-MARGIN], words, []
        )
        lines += ["[[seismic.stacks]]", f'file = "{stack}.sgy"', f"angle = {angle}"]
    for well, trace in enumerate(np.linspace(1, _TRACES - 2, wells).astype(int)):
        logs, first = earth[trace].copy(), MARGIN + random.integers(samples - 20)
        logs[first : first + 10, 1] = np.nan
        write_well(folder / f"{well}.las", times_ms, logs)
        lines += ["[[wells]]", f'name = "W{well}"', f'logs = "{well}.las"']
        lines += ["inline = 1", f"crossline = {trace + 1}"]
    (folder / "project.toml").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder / "project.toml"


def write_points(folder: Path, count: int) -> Path:
    """Write a lognormal field of a few ranges across, with noise, at so many scattered points."""
    waves = np.random.default_rng(0).standard_t(3, (300, 3)) * [6, 6, 10]
    random = np.random.default_rng(count)
    places = random.random((count, 2))
    field = sum(np.cos(places @ wave[:2] + wave[2]) for wave in waves) * (2 / len(waves)) ** 0.5
    rows = np.c_[places, np.exp(0.7 * field + 0.2 * random.standard_normal(count))]
    np.savetxt(path := folder / f"{count}.csv", rows, "%.7g", ",", header="x,y,v", comments="")
    return path


def cost(name: str, *words: object) -> np.ndarray:
    with tempfile.TemporaryDirectory() as out:
        command = [*BIGCSN, *words, "--out", out]
        (memory_gb, _), seconds = timed(lambda: peak_memory_gb(command, quiet=True))
    print(f"  {name}: {seconds:.1f} s, {memory_gb:.2f} GB", flush=True)
    return np.array([seconds, memory_gb])


def check(targets: Targets, name: str, ratios: np.ndarray) -> None:
    targets.check(f"time for ten times the {name}", ratios[0], most=15)
    targets.check("and memory", ratios[1], most=10)


def inversions(targets: Targets, folder: Path) -> None:
    sizes = {
        "base": (_SAMPLES, _WELLS),
        "samples": (10 * _SAMPLES, _WELLS),
        "wells": (_SAMPLES, 10 * _WELLS),
    }
    projects = {name: write_line(folder / name, *size) for name, size in sizes.items()}
    for draws in ("0", "auto"):
        flags = "--prior=gaussian", f"--draws={draws}"
        costs = {
            name: cost(f"{name}, --draws {draws}", "invert", project, *flags)
            for name, project in projects.items()
        }
        for name in ("samples", "wells"):
            check(targets, name, costs[name] / costs["base"])


def predictions(targets: Targets, folder: Path) -> None:
    files = {10**power: write_points(folder, 10**power) for power in range(2, 7)}

    def predict(points: int, at: int) -> np.ndarray:
        words = "predict", files[points], "--value=v", "--at", files[at]
        return cost(f"{points:,} points, {at:,} targets", *words)

    predict(10_000, 1000)  # It compiles the kernels.
    for name, sizes in (
        ("points", [(10**power, 1000) for power in range(2, 6)]),
        ("targets", [(100, 10**power) for power in range(4, 7)]),
    ):
        for fewer, more in pairwise([predict(*size) for size in sizes]):
            check(targets, name, more / fewer)


def run(targets: Targets) -> None:
    with tempfile.TemporaryDirectory() as folder:
        inversions(targets, Path(folder))
        predictions(targets, Path(folder))
