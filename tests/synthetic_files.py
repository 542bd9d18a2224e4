"""Synthetic surveys with a known truth, written as a user's files. Nothing here uses bigcsn."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import segyio
from scipy import signal

ANGLES = (10, 22, 34)
TIMES = 1800 + 4.0 * np.arange(130)
ORIGIN, INLINE_STEP, CROSSLINE_STEP = (4e5, 6e6), (15.0, 20.0), (20.0, -15.0)
SD = np.array([0.06, 0.09, 0.025])
COV = np.array([[1, 0.7, 0.4], [0.7, 1, 0.3], [0.4, 0.3, 1]]) * np.outer(SD, SD)
TREND = np.log([3000, 1600, 2.3])


def ricker(peak_hz=30, interval_ms=4, half_ms=64):
    phase = (np.pi * peak_hz * np.arange(-half_ms, half_ms + 1, interval_ms) / 1000) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def correlated(random, shape, ranges):
    values = random.standard_normal(shape)
    for axis, steps in enumerate(ranges):
        lags = np.abs(np.subtract.outer(*[np.arange(shape[axis])] * 2))
        root = np.linalg.cholesky(np.exp(-lags / steps))
        values = np.moveaxis(np.tensordot(root, values, (1, axis)), 0, axis)
    return values


def seismic_of(earth, angle, wavelet):
    sine, ratio = np.sin(np.radians(angle)) ** 2, np.exp(2 * (TREND[1] - TREND[0]))
    weights = [0.5 / (1 - sine), -4 * ratio * sine, 0.5 - 2 * ratio * sine]
    reflectivity = np.gradient(earth, axis=-2) @ weights
    return np.apply_along_axis(np.convolve, -1, reflectivity, wavelet, "same")


def later(seismic, late_ms):
    """Delay each sample of (inline, crossline, time, stack) amplitudes, by a sinc that has no end."""
    apart = (TIMES[:, None] - late_ms + 0 * seismic)[..., None] - TIMES
    return np.einsum("ijtks,ijsk->ijtk", np.sinc(apart / 4), seismic)


def position(row, column):
    return ORIGIN + np.multiply.outer(row, INLINE_STEP) + np.multiply.outer(column, CROSSLINE_STEP)


def cube_words(shape):
    """Inlines from 100, and crosslines from 200 in steps of 2."""
    rows, columns = np.indices(shape).reshape(2, -1)
    x, y = np.rint(10 * position(rows, columns)).T
    return {189: 100 + rows, 193: 200 + 2 * columns, 181: x, 185: y, 71: -10 + 0 * rows}


def write_segy(path, traces, words, *, start_ms=TIMES[0], interval_ms=4, text="", **keys):
    specification = segyio.spec()
    specification.samples = interval_ms * np.arange(traces.shape[1])
    specification.tracecount = len(traces)
    specification.format, specification.endian = keys.get("format", 5), keys.get("endian", "big")
    with segyio.create(path, specification) as file:
        file.text[0] = segyio.tools.create_text_header({1: text})
        for index, trace in enumerate(traces):
            own = {byte: int(values[index]) for byte, values in words.items()}
            file.header[index] = {109: int(start_ms), **own}
            file.trace[index] = np.ascontiguousarray(trace, file.dtype)
    return path


def write_table(path, columns):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, "%.6f", ",", header=",".join(columns), comments="")
    return path


def in_depth(trace, shift_ms=0):
    """Vertical depth, the well's own time, and blocky Vp, Vs and density: eight rows a sample."""
    values = np.repeat(np.exp(trace), 8, axis=0)
    times = TIMES[0] - 2 + 0.5 * (np.arange(len(values)) + 0.5) - shift_ms
    thickness = values[:, 0] * 0.5 / 2000
    return 2000 + np.cumsum(thickness) - thickness / 2, times, *values.T


def scramble(path):
    """Shuffle a well's logs and facies in beds of 16 rows, and keep its depths and times."""
    header, *rows = path.read_text().splitlines()
    table = np.loadtxt(rows, delimiter=",")
    order = np.random.default_rng(0).permutation(np.arange(len(rows)).reshape(-1, 16)).ravel()
    table[:, 2:] = table[order, 2:]
    write_table(path, dict(zip(header.split(","), table.T, strict=True)))


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k} = {toml(v)}" for k, v in value.items() if v is not None) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml, value))}]"
    return json.dumps(np.asarray(value).tolist())


@dataclass
class Synthetic:
    """`earth` is (inline, crossline, time, variable), and `seismic` ends in the stack."""

    folder: Path
    earth: np.ndarray
    seismic: np.ndarray
    wavelet: np.ndarray

    @classmethod
    def make(cls, folder, shape=(4, 5), *, seed=0, phase=0.0, noise=0.3, dips=0):
        """`phase` is in degrees, and `dips` delays each trace by whole samples."""
        random, grid = np.random.default_rng(seed), (*shape, len(TIMES))
        earth = TREND + correlated(random, (*grid, 3), (8, 8, 3)) @ np.linalg.cholesky(COV).T
        samples = (np.arange(len(TIMES)) - np.broadcast_to(dips, shape)[..., None]) % len(TIMES)
        earth = np.take_along_axis(earth, samples[..., None], axis=2)
        wavelet = np.real(signal.hilbert(ricker(), 512)[:33] * np.exp(1j * np.radians(phase)))
        clean = np.stack([seismic_of(earth, angle, wavelet) for angle in ANGLES], axis=-1)
        white = correlated(random, (*grid, 3), (8, 8))
        errors = np.apply_along_axis(np.convolve, 2, white, wavelet, "same") + 0.2 * white
        made = cls(folder, earth, clean + noise * clean.std() * errors / errors.std(), wavelet)
        made.write_stacks()
        write_table(folder / "wavelet.csv", {"time": np.arange(-64, 65, 4), "amplitude": wavelet})
        return made

    def write_stacks(self, keep=slice(None), words=None):
        words = cube_words(self.earth.shape[:2]) if words is None else words
        for stack, angle in enumerate(ANGLES):
            traces = self.seismic[..., stack].reshape(-1, len(TIMES))[keep]
            write_segy(self.folder / f"{angle}.sgy", traces, {b: v[keep] for b, v in words.items()})

    def well(self, row, column, *, late_ms=0, without=(), **keys):
        """Write a vertical well whose tie needs a shift of `late_ms`, and return its table."""
        names = ("MD (m)", "TWT (ms)", "VP (m/s)", "VS (m/s)", "RHOB (g/cc)")
        columns = zip(names, in_depth(self.earth[row, column], late_ms), strict=True)
        kept = {
            name: values[120:-120] for name, values in columns if name.split()[0] not in without
        }
        path = write_table(self.folder / f"well{row}{column}.csv", kept)
        place = {"inline": 100 + row, "crossline": 200 + 2 * column}
        return {"name": f"W{row}{column}", "logs": path.name, **place, **keys}

    def project(self, *wells, wavelets=False, seismic=None, **tables):
        wavelet = "wavelet.csv" if wavelets else None
        stacks = [{"file": f"{angle}.sgy", "angle": angle, "wavelet": wavelet} for angle in ANGLES]
        content = {"seismic": {"stacks": stacks, **(seismic or {})}, "wells": wells, **tables}
        path = self.folder / "project.toml"
        path.write_text("\n".join(f"{k} = {toml(v)}" for k, v in content.items()), encoding="utf-8")
        return path
