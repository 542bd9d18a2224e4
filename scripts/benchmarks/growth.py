"""What ten times the samples, or ten times the wells, cost an inversion in time and in memory."""

import tempfile
from pathlib import Path

import numpy as np

from bigcsn.files.segy.writer import write_segy
from bigcsn.inversion.demo import SLEIPNER, demo_trend, write_well
from bigcsn.seismic.prior.parameters import Prior
from bigcsn.seismic.synthetic import draw_earth
from common.measuring import Targets, peak_memory_gb, timed
from common.released import CURRENT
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


def cost(project: Path, draws: str) -> np.ndarray:
    command = [*CURRENT, "invert", project, "--prior=gaussian", f"--draws={draws}"]
    (memory_gb, _), seconds = timed(
        lambda: peak_memory_gb([*command, "--out", project.parent / draws], quiet=True)
    )
    print(
        f"  {project.parent.name}, --draws {draws}: {seconds:.1f} s, {memory_gb:.2f} GB", flush=True
    )
    return np.array([seconds, memory_gb])


def run(targets: Targets) -> None:
    sizes = {
        "base": (_SAMPLES, _WELLS),
        "samples": (10 * _SAMPLES, _WELLS),
        "wells": (_SAMPLES, 10 * _WELLS),
    }
    with tempfile.TemporaryDirectory() as folder:
        base, *larger = (write_line(Path(folder) / name, *size) for name, size in sizes.items())
        for draws in ("0", "auto"):
            least = cost(base, draws)
            for project in larger:
                seconds, memory = cost(project, draws) / least
                targets.check(f"time for ten times the {project.parent.name}", seconds, most=15)
                targets.check("and memory", memory, most=10)
