"""A synthetic cube of any size as a user's files, for the studies of large grids."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.files.segy.writer import write_segy
from bigcsn.files.wavelet import write_wavelet
from bigcsn.inversion.demo import SLEIPNER, demo_trend, write_well
from bigcsn.sampling.warmup import warm_up
from bigcsn.seismic.prior.moments import PriorMoments, reduced_grid
from bigcsn.seismic.prior.parameters import Prior
from bigcsn.seismic.variables import VARIABLES
from common.measuring import BIGCSN, peak_memory_gb, timed
from common.surveys import ANGLES, INTERVAL_MS, MARGIN, NOISE, WAVELETS, record

PRIOR = replace(SLEIPNER, gamma=np.array([0.9, 0.9, -0.8]), range_traces=(6.0, 6.0))
BUDGET_GB = 2.0  # For each worker.
_NOISE_RANGE, _FIRST_MS = 3.0, 2000
_EXACT_TRANSITIONS = 6
_WELLS = ((0.5, 0.5), (0.15, 0.15), (0.15, 0.85), (0.85, 0.15), (0.85, 0.85))


def write_cube(
    folder: Path, grid: tuple[int, ...], prior: Prior = PRIOR, *, condition: bool = False
) -> None:
    """Write project.toml, its files with five wells, and the true earth as earth.npy.

    The project gives gamma, the lateral ranges and the wavelets. The rest is left to be fitted.
    """
    folder.mkdir(parents=True, exist_ok=True)
    *lateral, samples = grid
    times_ms = _FIRST_MS + INTERVAL_MS * np.arange(-MARGIN, samples + MARGIN)
    trend = demo_trend(len(times_ms))
    wide, random = (*lateral, len(times_ms)), np.random.default_rng(0)
    with parallel.one_thread():
        moments = PriorMoments.of(prior, wide, rough=True, sampled=reduced_grid(wide, prior.ranges))
        earth = moments.location(prior, trend) + prior.sd * _standard_draw(prior, wide, random)
        survey = record(earth, trend, replace(NOISE, range_traces=(_NOISE_RANGE,) * 2), random)
    np.save(folder / "earth.npy", earth[:, :, MARGIN:-MARGIN].astype(np.float32))

    inlines, crosslines = 1 + np.indices(lateral).reshape(2, -1)
    lines = ['title = "Cube"', "synthetic = true", 'background.model = "linear"']
    lines += [f"prior.gamma = {prior.gamma.tolist()}", f"noise.range_traces = {_NOISE_RANGE}"]
    lines += [f"prior.range_traces = {list(prior.range_traces)}"]
    lines += [f"seismic.time_ms = {times_ms[[MARGIN, -MARGIN - 1]].tolist()}"]
    for stack, (angle, wavelet) in enumerate(zip(ANGLES, WAVELETS, strict=True)):
        traces = survey.stacks.amplitudes[..., stack].reshape(-1, samples)
        words = {189: inlines, 193: crosslines}
        write_segy(folder / f"{stack}.sgy", traces, times_ms[MARGIN:-MARGIN], words, ["SYNTHETIC"])
        write_wavelet(folder / f"{stack}.txt", wavelet, INTERVAL_MS)
        lines += ["[[seismic.stacks]]", f'file = "{stack}.sgy"', f'wavelet = "{stack}.txt"']
        lines += [f"angle = {angle}"]
    for well, (row, column) in enumerate((np.array(_WELLS) * lateral).astype(int)):
        write_well(folder / f"{well}.las", times_ms, earth[row, column])
        lines += ["[[wells]]", f'name = "W{well}"', f'logs = "{well}.las"', "shift_ms = 0"]
        lines += [f"inline = {row + 1}", f"crossline = {column + 1}"]
        lines += [f"condition = {json.dumps(condition)}"]
    (folder / "project.toml").write_text("\n".join(lines) + "\n", encoding="utf-8")


def _standard_draw(prior: Prior, grid: tuple[int, ...], random: np.random.Generator) -> Array:
    """One draw of z. A chain that gives only one needs to reach the bulk, but no tuning."""
    target = prior.standard(grid)
    if target.is_gaussian:
        return target.gaussian.frame().draw(random).reshape(*grid, -1)
    transition, point = warm_up(target, random, brief=True)
    for _ in range(_EXACT_TRANSITIONS):
        point, _ = transition.with_step(transition.step / 2).advance(point, random)
    return point.deviation.reshape(*grid, -1)


def invert_cube(folder: Path, out: Path, **options: Any) -> tuple[dict[str, Any], float, float]:
    """Run the command on two workers: its summary, its seconds, and its largest process in GB."""
    command = [*BIGCSN, "invert", folder / "project.toml", "--out", out]
    for name, value in ({"workers": 2, "memory_gb": BUDGET_GB} | options).items():
        command += [f"--{name.replace('_', '-')}", value]
    (total_gb, largest_gb), seconds = timed(lambda: peak_memory_gb(command))
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    print(
        f"{summary['unknowns']:,} unknowns, tiles {summary['tiles']}: {seconds:.0f} s, "
        f"{total_gb:.2f} GB over all processes",
        flush=True,
    )
    return summary, seconds, largest_gb


def statistic(results: Path, name: str) -> Array:
    """One statistic of a run's summary, over (*lateral, time, variable)."""
    summary = xr.open_zarr(results / "posterior.zarr", group="summary", chunks=None)
    return np.stack([summary[each].sel(statistic=name).values for each in VARIABLES], axis=-1)
