"""A synthetic survey of the paper's size, written as a user's files would be."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from bigcsn import parallel, whole
from bigcsn.arrays import Array
from bigcsn.errors import InputError
from bigcsn.files.las import write_las
from bigcsn.files.segy.writer import write_segy
from bigcsn.files.wavelet import write_wavelet
from bigcsn.seismic.forward import Forward
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.prior.moments import PriorMoments
from bigcsn.seismic.prior.parameters import Prior
from bigcsn.seismic.synthetic import draw_earth, draw_noise, ricker

TOP_M = 2000  # The depth at which a well's logs begin.
_NOTE = "SYNTHETIC data from `bigcsn demo`. Not a real survey."
_INTERVAL_MS = 4.0
_WINDOW_MS = (2000, 2496)
_MARGIN_MS = 80  # The files run past the window, as real ones do.
_STACKS = {"near": (12.0, 32.0), "mid": (22.0, 30.0), "far": (31.0, 27.0)}  # Degrees and Hz.
_INLINE, _FIRST_CROSSLINE, _WELL_CROSSLINE = 1, 1247, 1290
_LOG_SAMPLES_PER_INTERVAL = 16
_SIGNAL_TO_NOISE = 3.0
# The estimates of Rimstad and Omre for Sleipner, with the longer range taken as the lateral one.
SLEIPNER = Prior(
    cov=np.array([[0.0052, 0.008, 0.0003], [0.008, 0.0342, -0.001], [0.0003, -0.001, 0.0022]]),
    gamma=np.array([0.941, 0.996, -0.902]),
    range_traces=(13.76,),
    range_samples=3.37,
)

_PROJECT = """\
# {note}
# Copy this file as a template. Paths are relative to it.
# A value given here is held fixed; a value left out is estimated.

title = "Demo survey"
synthetic = true         # labels the report; remove it for real data

[seismic]
time_ms = [{first}, {last}]
# inlines = [1, 1]       # optional inclusive crops
# crosslines = [1270, 1310]
{stacks}
[[wells]]
name = "Demo-1"
logs = "well.las"
curves = {{ vp = "DT", vs = "DTS", density = "RHOB" }}
time_depth = "well.las"  # a LAS file or a checkshot table
shift_ms = 0             # added to the well's two-way time; leave it out to have it found
inline = {inline}
crossline = {crossline}
condition = false        # true makes every realization pass through the logs

[background]
model = "linear"         # or "lowpass", with high_cut_hz

[prior]
gamma = {gamma}  # ln Vp, ln Vs, ln density
# range_traces = 14
# range_ms = 13

[noise]
model = "wavelet"        # or "exponential"

[sampling]
draws = "auto"           # until p10, median and p90 are good to a tenth of an sd
"""
_STACK = """
[[seismic.stacks]]
file = "{name}.sgy"
angle = {angle:g}
wavelet = "wavelet_{name}.txt"  # leave it out to have it estimated
"""


def write_survey(folder: Path, traces: int = 88) -> Path:
    """Write the files into a new folder, and return the project file's path."""
    require_new(folder, " with --out")
    folder.mkdir(parents=True, exist_ok=True)
    times_ms = np.arange(_WINDOW_MS[0] - _MARGIN_MS, _WINDOW_MS[1] + _MARGIN_MS + 1, _INTERVAL_MS)
    wavelets = tuple(ricker(peak_hz, _INTERVAL_MS) for _, peak_hz in _STACKS.values())
    with parallel.one_thread():
        earth, amplitudes = _simulate(traces, len(times_ms), wavelets)

    crosslines = _FIRST_CROSSLINE + np.arange(traces)
    words = {189: np.full(traces, _INLINE), 193: crosslines}
    well = min(_WELL_CROSSLINE - _FIRST_CROSSLINE, traces // 2)
    for stack, name in enumerate(_STACKS):
        write_segy(folder / f"{name}.sgy", amplitudes[..., stack], times_ms, words, [_NOTE])
        write_wavelet(folder / f"wavelet_{name}.txt", wavelets[stack], _INTERVAL_MS)
    write_well(folder / "well.las", times_ms, earth[well])
    text = _PROJECT.format(
        note=_NOTE,
        first=_WINDOW_MS[0],
        last=_WINDOW_MS[1],
        stacks="".join(
            _STACK.format(name=name, angle=angle) for name, (angle, _) in _STACKS.items()
        ),
        inline=_INLINE,
        crossline=crosslines[well],
        gamma=SLEIPNER.gamma.tolist(),
    )
    whole.write(folder / "project.toml", text)
    return folder / "project.toml"


def require_new(folder: Path, how: str = "") -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists; remove it or choose another folder{how}")


def demo_trend(samples: int) -> Array:
    """Give the trend of a compacting sand and shale, over (time, variable)."""
    return np.linspace(np.log([2900, 1450, 2.25]), np.log([3400, 1850, 2.40]), samples)


def _simulate(traces: int, samples: int, wavelets: tuple[Array, ...]) -> tuple[Array, Array]:
    random, grid = np.random.default_rng(0), (traces, samples)
    trend = demo_trend(samples)
    earth = draw_earth(
        SLEIPNER, PriorMoments.of(SLEIPNER, grid, rough=True).location(SLEIPNER, trend), random
    )
    angles = np.array([angle for angle, _ in _STACKS.values()])
    signal = Forward.about(trend, angles, wavelets).synthetic(earth)
    noise = Noise("wavelet", signal.std(axis=(0, 1)) / _SIGNAL_TO_NOISE, (10.0,), white_share=0.05)
    return earth, signal + draw_noise(noise, wavelets, grid, random)


def write_well(
    path: Path,
    times_ms: Array,
    trace: Array,
    name: str = "Demo-1 (synthetic)",
    more: Mapping[str, Array] | None = None,
) -> None:
    """Write a LAS file of blocky logs in depth, whose averages in time are the trace and `more` curves."""
    vp, vs, density = np.repeat(np.exp(trace), _LOG_SAMPLES_PER_INTERVAL, axis=0).T
    step_ms = _INTERVAL_MS / _LOG_SAMPLES_PER_INTERVAL
    fine_ms = times_ms[0] - _INTERVAL_MS / 2 + step_ms * (np.arange(len(vp)) + 0.5)
    curves = {
        "DEPT": ("m", TOP_M + np.cumsum(vp * step_ms / 2000)),
        "TWT": ("ms", fine_ms),
        "DT": ("us/ft", 304_800 / vp),
        "DTS": ("us/ft", 304_800 / vs),
        "RHOB": ("g/cm3", density),
    }
    for mnemonic, values in (more or {}).items():
        curves[mnemonic] = "", np.repeat(values, _LOG_SAMPLES_PER_INTERVAL)
    write_las(path, name, curves, _NOTE)
