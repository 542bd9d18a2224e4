"""The files of `bigcsn example`: a synthetic survey of folded sands and shales, of any size."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import signal

from bigcsn import checks
from bigcsn.arrays import Array
from bigcsn.disk import require_disk
from bigcsn.errors import InputError
from bigcsn.files.segy.writer import SegyWriter
from bigcsn.files.table import write_csv
from bigcsn.inversion.demo import TOP_M, demo_trend, require_new, write_well
from bigcsn.seismic.forward import Forward
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.prior.parameters import trace_covariance
from bigcsn.seismic.synthetic import ricker

WINDOW_MS = 2000, 2532  # The logs span it, and the seismic runs beyond.
_INTERVAL_MS, _MARGIN, _RELIEF = 4.0, 40, 25  # The last two are in samples.
_STACKS = {"near": (12, 32.0), "mid": (22, 30.0), "far": (31, 27.0)}  # Degrees and Hz.
_WELLS = {"A": (0.5, 0.5), "B": (0.15, 0.2), "C": (0.25, 0.85), "D": (0.85, 0.3), "E": (0.8, 0.8)}
_HORIZONS = {"top": 100, "base": 160}  # Their beds, counted in samples.
_BIN_M, _ORIGIN = 25, (400_000, 6_000_000)
_SAND = np.array([0.02, 0.16, -0.05])  # Less shale, in ln Vp, ln Vs and ln density.
_OIL, _OIL_SHARE = np.array([-0.08, 0.012, -0.03]), 0.8  # Less brine, likewise; and of the pores.
# Its depth; the water's rise; the wells' zero.
_CONTACT_M, _MOST_RISE_M, _ELEVATION_M = (2380, 90, 25)
_SD = np.array([0.035, 0.06, 0.012])
_WITHIN = np.outer(_SD, _SD) * [[1, 0.7, 0.4], [0.7, 1, 0.3], [0.4, 0.3, 1]]
_SAND_ABOVE = 0.55  # A standard normal is above this in about 30% of the beds.
# Of a bed's variance along it, and over how many traces.
_CHANGING_SHARE, _LATERAL_RANGE = 0.25, 40.0
_NOISE_SD = 0.012  # In units of reflectivity.
_MOST_LINES = 5000  # On each axis. The stacks then take 85 GB.


def write_example(folder: Path, inlines: int, crosslines: int, *, reservoir: bool = False) -> float:
    """Write three stacks, five wells with a curve FACIES (1 shale, 2 sand), and two horizons.

    A `reservoir` has oil sand too, as code 3, with rock curves and a monitor. Returns its m3 of oil.
    """
    if not all(
        checks.whole_number("--lines", n, least=8) <= _MOST_LINES for n in (inlines, crosslines)
    ):
        raise InputError(f"--lines is {inlines} {crosslines}; give at most {_MOST_LINES:,} of each")
    require_new(folder)
    require_disk(folder, 3400 * (1 + reservoir) * inlines * crosslines, "ask for fewer lines")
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
        [
            SegyWriter.create(folder / f"{vintage}{name}_{angle}deg.sgy", times_ms, ["SYNTHETIC"])
            for name, (angle, _) in _STACKS.items()
        ]
        for vintage in ("", "monitor_")[: 1 + reservoir]
    ]
    oil_m3 = 0.0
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
        vintages, curves = [earth], {"FACIES": 1 + sand}
        if reservoir:
            vintages, curves, column_m = _with_oil(earth, sand, places, rock[..., 0])
            oil_m3 += float(column_m.sum()) * _BIN_M**2
        x, y = _ORIGIN[0] + _BIN_M * across, _ORIGIN[1] + _BIN_M * line + 0 * across
        words = {189: 1 + line + 0 * across, 193: 1 + across, 181: x, 185: y}
        for vintage, own in zip(vintages, writers, strict=True):
            seismic = vintage.reshape(crosslines, -1) @ forward.T
            seismic += random.standard_normal(seismic.shape) @ noise_root.T
            for stack, writer in enumerate(own):
                headers = writer.headers(words, crosslines)
                writer.write(line * crosslines + across, headers, seismic[:, stack::3])
        for name, (_, column) in ((name, at) for name, at in wells.items() if at[0] == line):
            logged = column, slice(_MARGIN, -_MARGIN)
            more = {key: values[logged] for key, values in curves.items()}
            write_well(folder / f"{name}.las", times_ms[logged[1]], vintages[0][logged], name, more)
    rows, columns = np.transpose(list(wells.values()))
    heads = {
        "well": list(wells),
        "x": _ORIGIN[0] + _BIN_M * columns,
        "y": _ORIGIN[1] + _BIN_M * rows,
    }
    write_csv(
        folder / "wellheads.csv", heads | ({"KB (m)": _ELEVATION_M + 0 * rows} if reservoir else {})
    )
    rows, columns = np.indices((inlines, crosslines)).reshape(2, -1)
    for name, bed in _HORIZONS.items():
        picks_ms = (times_ms[0] + _INTERVAL_MS * (bed - _fold(rows, columns))).round(2)
        write_csv(
            folder / f"{name}.csv",
            {"inline": rows + 1, "crossline": columns + 1, "TWT (ms)": picks_ms},
        )
    return oil_m3


def _with_oil(
    earth: Array, sand: Array, beds: Array, stiffness: Array
) -> tuple[list[Array], dict[str, Array], Array]:
    """Fill a line's sand between the horizons with oil, down to the contact; then let water rise.

    Gives the earth at the base and at the monitor, the wells' further curves, and each cell's m of oil.
    """

    def thickness_m(rock: Array) -> Array:
        return np.exp(rock[..., 0]) * _INTERVAL_MS / 2000

    oil = trapped = sand & (beds > _HORIZONS["top"]) & (beds < _HORIZONS["base"])
    for _ in range(2):  # Oil is slow, and so moves the contact in time.
        cells_m = thickness_m(earth + oil[..., None] * _OIL)
        depths_m = TOP_M - _ELEVATION_M + np.cumsum(cells_m, axis=1) - cells_m / 2
        depths_m -= cells_m[:, :_MARGIN].sum(axis=1, keepdims=True)
        oil = trapped & (depths_m < _CONTACT_M)
    rise_m = _MOST_RISE_M * np.sin(np.linspace(0, np.pi, len(earth)))[:, None] ** 2
    base, later = (
        earth + one[..., None] * _OIL for one in (oil, oil & (depths_m < _CONTACT_M - rise_m))
    )
    # Faster rock is crossed sooner, so all that lies below it comes earlier.
    samples, times = np.arange(earth.shape[1]), np.cumsum(np.exp(base - later)[..., 0], axis=1) - 1
    later = np.array(
        [
            [np.interp(samples, at, one) for one in own.T]
            for at, own in zip(times, later, strict=True)
        ]
    )
    porosity, saturation = np.where(sand, 0.26 - 0.5 * stiffness, 0.02), 1 - _OIL_SHARE * oil
    curves = {"FACIES": 1 + sand + oil, "PHIE": porosity, "SW": saturation}
    return [base, later.mT], curves, thickness_m(base) * porosity * (1 - saturation)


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
