"""A folded, layered survey of any size as a user's files, written a few lines at a time."""

from pathlib import Path

import numpy as np

from bigcsn.arrays import Array
from bigcsn.files.segy.writer import SegyWriter
from bigcsn.inversion.demo import SLEIPNER, demo_trend, write_well
from bigcsn.seismic.forward import forward_matrix
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.prior import trace_covariance
from common.surveys import ANGLES, INTERVAL_MS, WAVELETS

SAMPLES, _MARGIN, _FIRST_MS = 134, 40, 2000
_RELIEF = 25  # In samples, either way.
_LATERAL_RANGE, _CHANGING_SHARE, _NOISE_SD = 30.0, 0.15, 0.015
_WELLS = ((0.5, 0.5), (0.2, 0.25), (0.25, 0.8), (0.8, 0.3), (0.75, 0.75))


def write_survey(folder: Path, lines: int, crosslines: int, *, corner: float = 0.0) -> Path:
    """The project gives the files, the angles, the window and the wells' places, and no more.

    With `corner`, that share of both axes is cut off the first corner, as in a real outline.
    """
    folder.mkdir(parents=True, exist_ok=True)
    random, count = np.random.default_rng(0), SAMPLES + 2 * _MARGIN
    times_ms = _FIRST_MS + INTERVAL_MS * (np.arange(count) - _MARGIN)
    beds = count + 2 * _RELIEF + 2
    root = np.linalg.cholesky(trace_covariance(SLEIPNER.cov / 2, 2.5, beds))
    column, trend = root @ random.standard_normal(len(root)), demo_trend(count)
    forward = forward_matrix(ANGLES, WAVELETS, np.exp(trend[:, 1] - trend[:, 0]))
    noise = Noise("wavelet", np.full(3, _NOISE_SD), (), white_share=0.05)
    noise_root = np.linalg.cholesky(noise.trace_covariance(WAVELETS, count))
    writers = [SegyWriter.create(folder / f"{n}.sgy", times_ms, ["SYNTHETIC"]) for n in range(3)]
    wells, across = (np.array(_WELLS) * (lines, crosslines)).astype(int), np.arange(crosslines)
    carry = np.exp(-1 / _LATERAL_RANGE)
    along = np.linalg.cholesky(carry ** np.abs(across[:, None] - across))
    change, written = np.zeros((crosslines, len(root))), 0
    for line in range(lines):
        fresh = along @ random.standard_normal(change.shape) @ root.T
        change = carry * change + np.sqrt(1 - carry**2) * fresh if line else fresh
        rock = np.sqrt(1 - _CHANGING_SHARE) * column + np.sqrt(_CHANGING_SHARE) * change
        earth = trend + _folded(rock.reshape(crosslines, beds, 3), line, count)
        seismic = earth.reshape(crosslines, -1) @ forward.T
        seismic += random.standard_normal(seismic.shape) @ noise_root.T
        kept = across[line / lines + across / crosslines >= corner]
        words = {189: 1 + line + 0 * kept, 193: 1 + kept, 181: 400_000 + 25 * kept}
        words[185] = 6_000_000 + 25 * line + 0 * kept
        for stack, writer in enumerate(writers):
            numbers = written + np.arange(len(kept))
            writer.write(numbers, writer.headers(words, len(kept)), seismic[kept, stack::3])
        written += len(kept)
        for well in np.flatnonzero(wells[:, 0] == line):
            write_well(folder / f"{well}.las", times_ms, earth[wells[well, 1]])

    rows = ['title = "Wide survey"', "synthetic = true"]
    rows += [f"seismic.time_ms = {times_ms[[_MARGIN, -_MARGIN - 1]].tolist()}"]
    for stack, angle in enumerate(ANGLES):
        rows += ["[[seismic.stacks]]", f'file = "{stack}.sgy"', f"angle = {angle}"]
    for well, (line, crossline) in enumerate(wells + 1):
        rows += ["[[wells]]", f'name = "W{well}"', f'logs = "{well}.las"']
        rows += [f"inline = {line}", f"crossline = {crossline}"]
    (folder / "project.toml").write_text("\n".join(rows) + "\n", encoding="utf-8")
    return folder / "project.toml"


def _folded(rock: Array, line: int, count: int) -> Array:
    across = np.arange(len(rock))
    shift = _RELIEF * (1 + np.sin(line / 70 + across / 200) * np.cos(across / 55))
    places = shift[:, None] + np.arange(count)
    above, share = places.astype(int), (places % 1)[..., None]
    return (1 - share) * rock[across[:, None], above] + share * rock[across[:, None], above + 1]
