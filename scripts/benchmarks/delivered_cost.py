"""What conditioning and a monitor add to a whole survey's time and memory."""

import re
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import ndimage

from benchmarks.conditioning import STEPS
from benchmarks.survey import GAUSSIAN, SIDE
from bigcsn.arrays import Array
from bigcsn.seismic.synthetic import ricker
from common.cubes import BUDGET_GB, invert_cube
from common.flaws import delayed
from common.measuring import Targets
from common.wide_survey import write_survey

_HEADER_WORDS = 60


def rewrite(path: Path, side: int, change: Callable[[int, Array], Array]) -> None:
    """Replace the (crossline, time) amplitudes of each inline of a file that bigcsn wrote."""
    for inline, line in enumerate(np.memmap(path, ">f4", "r+", 3600).reshape(side, side, -1)):
        line[:, _HEADER_WORDS:] = change(inline, line[:, _HEADER_WORDS:].astype(float))


def add_flaws(folder: Path, side: int) -> None:
    """Misalign the stacks by up to 6 ms, and dim a part of the survey."""
    across = np.arange(side)[:, None]
    for order, name in enumerate(("near", "mid", "far")):

        def flawed(inline: int, traces: Array, order: int = order) -> Array:
            late = (
                0.75 * order * np.sin(inline / 40 + across / 55 + np.arange(traces.shape[1]) / 90)
            )
            dim = 0.5 * np.clip(3 * np.sin(inline / 45) * np.sin(across / 35) - 1, 0, 1)
            return delayed(traces[None, ..., None], late[..., None])[0, ..., 0] * (1 - dim)

        rewrite(next(folder.glob(f"{name}*.sgy")), side, flawed)


def add_monitor(folder: Path, side: int) -> None:
    """Add noise everywhere, and 20 ms of softer rock in a quarter of the area."""
    random, wavelet, across = np.random.default_rng(1), ricker(30, 4), np.arange(side)[:, None]

    def later(inline: int, traces: Array) -> Array:
        inside, times = np.sin(inline / 30) * np.sin(across / 40) > 0.3, np.arange(traces.shape[1])
        change = -0.08 * inside * (np.abs(times - len(times) // 2) <= 2)
        new = np.gradient(change, axis=1) / 2 + 0.003 * random.standard_normal(traces.shape)
        late = -0.75 * np.cumsum(change, axis=1)[..., None]
        return delayed((traces + ndimage.convolve1d(new, wavelet))[None, ..., None], late)[
            0, ..., 0
        ]

    for path in list(folder.glob("*.sgy")):
        rewrite(Path(shutil.copy(path, folder / f"monitor_{path.name}")), side, later)
    text = (folder / "project.toml").read_text(encoding="utf-8")
    text = re.sub(r'file = "(\w+.sgy)"', r'\g<0>\nmonitor = "monitor_\1"', text)
    (folder / "project.toml").write_text(
        f'{text}\n[change]\np_impedance = "down"\n', encoding="utf-8"
    )


def cost(folder: Path, title: str, more: str = "") -> tuple[float, float]:
    text = (project := folder / "project.toml").read_text(encoding="utf-8")
    project.write_text(text + more, encoding="utf-8")
    shutil.rmtree(out := folder / "results", ignore_errors=True)
    summary, seconds, largest_gb = invert_cube(folder, out, **GAUSSIAN)
    project.write_text(text, encoding="utf-8")
    print(f"  {title}:", summary["conditioning"], summary.get("change", ""), flush=True)
    return seconds, largest_gb


def run(targets: Targets) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        write_survey(folder := Path(scratch), SIDE, SIDE)
        add_flaws(folder, SIDE)
        plain = cost(
            folder, "as it came", "\n[conditioning]\n" + "".join(f"{s} = false\n" for s in STEPS)
        )[0]
        conditioned = cost(folder, "conditioned")[0]
        targets.check("time with conditioning over that without", conditioned / plain, most=1.2)
        add_monitor(folder, SIDE)
        seconds, largest_gb = cost(folder, "with a monitor")
        targets.check("time with a monitor over that without", seconds / conditioned, most=3)
        targets.check("GB in the largest process", largest_gb, most=BUDGET_GB)
