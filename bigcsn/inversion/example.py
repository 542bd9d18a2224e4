"""The files of `bigcsn example`: a synthetic survey of folded sands and shales, of any size."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import signal

from bigcsn import checks
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files.segy.writer import SegyWriter
from bigcsn.files.table import write_csv
from bigcsn.inversion.demo import demo_trend, require_new, write_well
from bigcsn.seismic.forward import Forward
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.prior.parameters import trace_covariance
from bigcsn.seismic.synthetic import ricker
from bigcsn.store import require_disk

WINDOW_MS = 2000, 2532  # The logs span it, and the seismic runs beyond.
_INTERVAL_MS, _MARGIN, _RELIEF = 4.0, 40, 25  # The last two are in samples.
_STACKS = {"near": (12, 32.0), "mid": (22, 30.0), "far": (31, 27.0)}  # Degrees and Hz.
_WELLS = {"A": (0.5, 0.5), "B": (0.15, 0.2), "C": (0.25, 0.85), "D": (0.85, 0.3), "E": (0.8, 0.8)}
_HORIZONS = {"top": 100, "base": 160}  # Their beds, counted in samples.
_BIN_M, _ORIGIN = 25, (400_000, 6_000_000)
_SAND = np.array([0.02, 0.16, -0.05])  # Less shale, in ln Vp, ln Vs and ln density.
_SD = np.array([0.035, 0.06, 0.012])
_WITHIN = np.outer(_SD, _SD) * [[1, 0.7, 0.4], [0.7, 1, 0.3], [0.4, 0.3, 1]]
_SAND_ABOVE = 0.55  # A standard normal is above this in about 30% of the beds.
# Of a bed's variance along it, and over how many traces.
_CHANGING_SHARE, _LATERAL_RANGE = 0.25, 40.0
_NOISE_SD = 0.012  # In units of reflectivity.
_MOST_LINES = 5000  # On each axis. The stacks then take 85 GB.


def write_example(folder: Path, inlines: int, crosslines: int) -> None:
    """Write three stacks, five wells with a curve FACIES (1 shale, 2 sand), and two horizons."""
    if not all(
        checks.whole_number("--lines", n, least=8) <= _MOST_LINES for n in (inlines, crosslines)
    ):
        raise InputError(f"--lines is {inlines} {crosslines}; give at most {_MOST_LINES:,} of each")
    require_new(folder)
    require_disk(folder, 3400 * inlines * crosslines, "ask for fewer lines")
    folder.mkdir(parents=True, exist_ok=True)
    first, last = np.array(WINDOW_MS) + _INTERVAL_MS * _MARGIN * np.array([-1, 1])
    times_ms, random = np.arange(first, last + 1, _INTERVAL_MS), np.random.default_rng(0)
    trend, across = demo_trend(len(times_ms)), np.arange(crosslines)
    angles, peaks_hz = np.transpose(list(_STACKS.values()))
    wavelets = tuple(ricker(peak_hz, _INTERVAL_MS) for peak_hz in peaks_hz)
    forward = Forward.about(trend, angles, wavelets).matrix
    noise = Noise("wavelet", np.full(3, _NOISE_SD), (), white_share=0.05)
    noise_root = np.linalg.cholesky(noise.trace_covariance(wavelets, len(times_ms)))
    writers = [
        SegyWriter.create(folder / f"{name}_{angle}deg.sgy", times_ms, ["SYNTHETIC"])
        for name, (angle, _) in _STACKS.items()
    ]
    wells = {
        name: (np.array(place) * (inlines, crosslines)).astype(int)
        for name, place in _WELLS.items()
    }
    for line, beds in enumerate(
        _beds(inlines, crosslines, len(times_ms) + 2 * _RELIEF + 2, random)
    ):
        places = _fold(line, across)[:, None] + np.arange(len(times_ms))
        above, share = places.astype(int), (places % 1)[..., None]
        rock = (1 - share) * beds[across[:, None], above] + share * beds[across[:, None], above + 1]
        sand = rock[..., 3] > _SAND_ABOVE
        earth = trend + rock[..., :3] + sand[..., None] * _SAND
        seismic = earth.reshape(crosslines, -1) @ forward.T
        seismic += random.standard_normal(seismic.shape) @ noise_root.T
        x, y = _ORIGIN[0] + _BIN_M * across, _ORIGIN[1] + _BIN_M * line + 0 * across
        words = {189: 1 + line + 0 * across, 193: 1 + across, 181: x, 185: y}
        for stack, writer in enumerate(writers):
            writer.write(
                line * crosslines + across, writer.headers(words, crosslines), seismic[:, stack::3]
            )
        for name, (_, column) in ((name, at) for name, at in wells.items() if at[0] == line):
            logged = column, slice(_MARGIN, -_MARGIN)
            write_well(
                folder / f"{name}.las", times_ms[logged[1]], earth[logged], name, 1 + sand[logged]
            )
    rows, columns = np.transpose(list(wells.values()))
    heads = {
        "well": list(wells),
        "x": _ORIGIN[0] + _BIN_M * columns,
        "y": _ORIGIN[1] + _BIN_M * rows,
    }
    write_csv(folder / "wellheads.csv", heads)
    rows, columns = np.indices((inlines, crosslines)).reshape(2, -1)
    for name, bed in _HORIZONS.items():
        picks_ms = (times_ms[0] + _INTERVAL_MS * (bed - _fold(rows, columns))).round(2)
        write_csv(
            folder / f"{name}.csv",
            {"inline": rows + 1, "crossline": columns + 1, "TWT (ms)": picks_ms},
        )


def _fold(inline: Array | int, crossline: Array) -> Array:
    """Give the number of samples by which the beds are lifted in these traces."""
    return _RELIEF * (1 + np.sin(0.6 + inline / 70 + crossline / 200) * np.cos(1 + crossline / 55))


def _beds(
    inlines: int, crosslines: int, count: int, random: np.random.Generator
) -> Iterator[Array]:
    """Yield each line's (crossline, bed, variable): the elastic ones, and a normal that makes sand."""
    cov = np.eye(4)
    cov[:3, :3] = _WITHIN
    root = np.linalg.cholesky(trace_covariance(cov, 5.0, count))
    column, carry = root @ random.standard_normal(len(root)), np.exp(-1 / _LATERAL_RANGE)
    spread, change = np.sqrt(1 - carry**2), np.zeros(1)
    for line in range(inlines):
        fresh = random.standard_normal((crosslines, len(root))) @ root.T
        fresh[0] /= spread
        fresh = signal.lfilter([spread], [1, -carry], fresh, axis=0)
        change = carry * change + spread * fresh if line else fresh
        beds = np.sqrt(1 - _CHANGING_SHARE) * column + np.sqrt(_CHANGING_SHARE) * change
        yield beds.reshape(crosslines, count, 4)
