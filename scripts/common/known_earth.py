"""Surveys over Marmousi2 as a user's raw files, so that a run can be scored away from the wells.

The seismic is not from bigcsn's forward model: reflections are taken at 1 ms with the local Vs/Vp.
Its noise is band-limited, smooth over a few traces, and half as strong as the signal.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage, signal

from bigcsn.arrays import Array
from bigcsn.files.las import write_las
from bigcsn.files.segy.writer import write_segy
from bigcsn.files.table import write_csv
from bigcsn.seismic.synthetic import ricker

ANGLES = {"near": 12, "mid": 24, "far": 36}
_MARGIN, _INTERVAL_MS, _CELL_M, _BIN_M = 25, 4, 10, 25
BLIND_TRACES = 10


@dataclass(frozen=True)
class Earth:
    """Each crossline is one of the model's `columns`; each inline moves on by one, and is folded."""

    columns: range
    first_ms: int
    samples: int
    wells: tuple[tuple[int, int], ...]
    inlines: int = 1
    relief_ms: float = 0.0
    peak_hz: float = 30.0
    phase_degrees: float = 0.0
    drift_ms: float = 0.0
    seed: int = 0

    @property
    def blind(self) -> Array:
        """Which traces are far from every well."""
        away = np.ones((self.inlines, len(self.columns)), bool)
        away[tuple(np.transpose(self.wells))] = False
        return ndimage.distance_transform_edt(away) >= BLIND_TRACES

    def drift(self, well: int, times_ms: Array) -> Array:
        """The error of that well's checkshots."""
        return self.drift_ms * np.sin(times_ms / 130 + 2 * (well + 1))


class _Trace:
    """Down one column: the logarithms of Vp, Vs and density, 1 for rock that is not shale, and times."""

    def __init__(self, rock: Array, earth: Earth, inline: int, crossline: int) -> None:
        self.rock = rock[earth.columns[crossline] + inline]
        fold_ms = earth.relief_ms * (1 - np.sin(np.pi * inline / earth.inlines))
        self.edges_ms = fold_ms + np.append(0, np.cumsum(2000 * _CELL_M / np.exp(self.rock[:, 0])))

    def between(self, bounds_ms: Array) -> Array:
        sums = np.cumsum(self.rock * np.diff(self.edges_ms)[:, None], axis=0)
        at_bounds = [np.interp(bounds_ms, self.edges_ms, np.append(0, one)) for one in sums.T]
        return np.transpose(np.diff(at_bounds) / np.diff(bounds_ms))

    def reflections(self, times_ms: Array) -> Array:
        """Over (time, stack), for times 1 ms apart."""
        beds = self.between(np.arange(times_ms[0] - 1, times_ms[-1] + 2))[:, :3]
        (vp, vs, density), mean = np.diff(beds, axis=0).T[..., None], (beds[1:] + beds[:-1]) / 2
        sine = np.sin(np.radians(list(ANGLES.values()))) ** 2
        shear = 4 * sine * np.exp(2 * (mean[:, [1]] - mean[:, [0]]))
        return vp / (2 - 2 * sine) - shear * vs + (1 - shear) / 2 * density


def write_survey(earth: Earth, marmousi: Path, folder: Path, *, facies: bool = False) -> Array:
    """Write project.toml and its files; return the truth, over (inline, crossline, time, variable).

    With `facies`, a fourth variable is the share of the rock that is not shale.
    """
    folder.mkdir(parents=True)
    files = (marmousi / f"marmousi2_{name}_1701x350_dh10.bin" for name in ("vp", "vs", "rho"))
    rock = np.stack([np.fromfile(path, "<f4").reshape(1701, 350) for path in files], axis=-1)
    # The model's shale has a density relation of its own, with a little room for rounding.
    other = rock[..., 2] < 1.03 * 0.2736 * rock[..., 0] ** 0.261
    rock = np.dstack([np.log(np.maximum(rock, [0, 300, 0])), other])  # Water has no Vs.
    window_ms = earth.first_ms + _INTERVAL_MS * np.arange(earth.samples)
    times_ms = earth.first_ms + _INTERVAL_MS * np.arange(-_MARGIN, earth.samples + _MARGIN)
    fine_ms = np.arange(times_ms[0], times_ms[-1] + _INTERVAL_MS + 1)
    turn = np.exp(1j * np.radians(earth.phase_degrees))
    wavelet = np.real(turn * signal.hilbert(ricker(earth.peak_hz, 1, 100)))

    shape = earth.inlines, len(earth.columns)
    traces = [_Trace(rock, earth, *place) for place in np.ndindex(shape)]
    bounds_ms = np.append(window_ms, window_ms[-1] + _INTERVAL_MS) - _INTERVAL_MS / 2
    truth = np.reshape([trace.between(bounds_ms) for trace in traces], (*shape, earth.samples, 4))
    stacks = ndimage.convolve1d([trace.reflections(fine_ms) for trace in traces], wavelet, axis=1)
    stacks = stacks[:, :-1:_INTERVAL_MS].reshape(*shape, len(times_ms), -1)
    noise = np.random.default_rng(earth.seed).standard_normal(stacks.shape)
    noise = ndimage.convolve1d(noise, wavelet[::_INTERVAL_MS], axis=2)
    noise = ndimage.gaussian_filter(noise, 1.5, axes=(0, 1))
    stacks += noise * stacks[:, :, _MARGIN:-_MARGIN].std() / noise.std() / 2

    rows, columns = np.indices(shape).reshape(2, -1)
    words = {
        189: rows + 1,
        193: columns + 1,
        181: 400_000 + _BIN_M * columns,
        185: 6_000_000 + _BIN_M * rows,
    }
    lines = ["synthetic = true", f"seismic.time_ms = {window_ms[[0, -1]].tolist()}"]
    lines += ['facies = { curve = "FACIES", names = { 1 = "shale", 2 = "other" } }'] * facies
    for stack, (name, angle) in enumerate(ANGLES.items()):
        amplitudes = 1e4 * stacks[..., stack].reshape(len(traces), -1)
        write_segy(folder / f"{name}.sgy", amplitudes, times_ms, words, ["SYNTHETIC"])
        lines += ["[[seismic.stacks]]", f'file = "{name}.sgy"', f"angle = {angle}"]
    for well, (inline, crossline) in enumerate(earth.wells):
        name = f"W{well + 1}"
        _write_well(folder, name, _Trace(rock, earth, inline, crossline), earth, well)
        lines += [
            "[[wells]]",
            f'name = "{name}"',
            f'logs = "{name}.las"',
            f'time_depth = "{name}.csv"',
        ]
        lines += [f"inline = {inline + 1}", f"crossline = {crossline + 1}"]
    (folder / "project.toml").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return truth[..., : 3 + facies]


def _write_well(folder: Path, name: str, trace: _Trace, earth: Earth, well: int) -> None:
    depths_m, shots_m = np.arange(500.5, 3490), np.arange(500, 3500, 100)
    rock = trace.rock[(depths_m // _CELL_M).astype(int)]
    vp, vs, density = np.exp(rock[:, :3]).T
    curves = {
        "DEPT": ("m", depths_m),
        "VP": ("m/s", vp),
        "VS": ("m/s", vs),
        "RHOB": ("g/cm3", density),
        "FACIES": ("", 1 + rock[:, 3]),
    }
    write_las(folder / f"{name}.las", name, curves, "SYNTHETIC")
    true_ms = trace.edges_ms[shots_m // _CELL_M]
    write_csv(
        folder / f"{name}.csv",
        {"MD (m)": shots_m, "TWT (ms)": true_ms + earth.drift(well, true_ms)},
    )
