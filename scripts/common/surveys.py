"""Surveys with a known earth, for the studies."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bigcsn import parallel
from bigcsn.arrays import Array
from bigcsn.inversion.demo import SLEIPNER, demo_trend
from bigcsn.seismic.background.volume import Background
from bigcsn.seismic.forward import Forward
from bigcsn.seismic.geometry import Geometry
from bigcsn.seismic.noise import Noise
from bigcsn.seismic.prior.moments import PriorMoments, reduced_grid
from bigcsn.seismic.prior.parameters import Prior
from bigcsn.seismic.problem import Problem
from bigcsn.seismic.solvers.window import WindowPosterior
from bigcsn.seismic.stacks import Stacks
from bigcsn.seismic.survey import Survey
from bigcsn.seismic.synthetic import draw_earth, draw_noise, ricker
from bigcsn.seismic.ties.search import Tie
from bigcsn.seismic.wells.filters import low_pass
from bigcsn.seismic.wells.timed_logs import TimedLogs
from bigcsn.seismic.wells.well import Well
from bigcsn.target import Target

ANGLES = np.array([12.0, 22, 31])  # The paper's.
INTERVAL_MS = 4.0
WAVELETS = tuple(ricker(peak_hz, INTERVAL_MS) for peak_hz in (32, 30, 27))
NOISE = Noise("wavelet", np.full(3, 0.015), (8.0,), range_stacks=1.0, white_share=0.05)
MARGIN = 17  # Samples of earth beyond each end of the window: as far as a wavelet reaches.


def record(earth: Array, background: Array, noise: Noise, random: np.random.Generator) -> Survey:
    """Seismic, and a well in the middle trace, over an earth and a background with their margins."""
    *lateral, samples, _ = earth.shape
    signal = Forward.about(background, ANGLES, WAVELETS).synthetic(earth)[..., MARGIN:-MARGIN, :]
    amplitudes = signal + draw_noise(noise, WAVELETS, signal.shape[:-1], random)
    trace = tuple(size // 2 for size in lateral)
    geometry = Geometry.regular(tuple(lateral), INTERVAL_MS * np.arange(samples - 2 * MARGIN))
    well = Well.along("Middle", earth[trace][MARGIN:-MARGIN], trace, geometry, MARGIN)
    given = Background(geometry.lateral, background[MARGIN:-MARGIN])
    return Survey(Stacks(geometry, amplitudes, ANGLES), Tie(WAVELETS), (well,), given=given)


def arrays_of(survey: Survey) -> tuple[tuple[Any, ...], dict[tuple[int, ...], Array]]:
    """The first five arguments of `avo.invert`, and its `wells`."""
    stacks, times_ms = survey.stacks, survey.geometry.times_ms
    arrays = stacks.amplitudes[:], times_ms, stacks.angles_degrees, survey.tie.wavelets
    return (*arrays, survey.flat.mean[:]), {well.trace: well.logs for well in survey.wells}


@parallel.one_thread()  # A seed repeats only on one thread.
def synthetic_survey(prior: Prior, grid: tuple[int, ...], seed: int) -> tuple[Survey, Array]:
    """A survey of an earth drawn from the prior about a linear trend, and that earth."""
    random = np.random.default_rng(seed)
    trend = demo_trend(grid[-1] + 2 * MARGIN)
    wide = (*grid[:-1], len(trend))
    location = PriorMoments.of(prior, wide, rough=True).location(prior, trend)
    earth = draw_earth(prior, np.broadcast_to(location, (*wide, 3)), random)
    noise = replace(NOISE, range_traces=NOISE.range_traces * (len(grid) - 1))
    return record(earth, trend, noise, random), earth[..., MARGIN:-MARGIN, :]


@parallel.one_thread()
def seismic_posterior(lateral: tuple[int, ...], prior: Prior = SLEIPNER) -> Target:
    """The posterior of a synthetic survey of 125 samples, under the model that made it."""
    prior = replace(prior, range_traces=prior.range_traces[:1] * len(lateral))
    grid, random = (*lateral, 125), np.random.default_rng(0)
    wide = (*lateral, grid[-1] + 2 * MARGIN)
    trend, noise = (
        demo_trend(wide[-1]),
        replace(NOISE, range_traces=NOISE.range_traces * len(lateral)),
    )
    moments = PriorMoments.of(prior, wide, rough=True, sampled=reduced_grid(wide, prior.ranges))
    location = np.broadcast_to(moments.location(prior, trend), (*wide, 3))
    survey = record(draw_earth(prior, location, random), trend, noise, random)
    moments = replace(
        moments, mean=moments.mean[..., MARGIN:-MARGIN, :] if prior.is_skew else moments.mean
    )
    problem = Problem(survey, survey.flat, prior, moments, noise, survey.departures, skew=True)
    return WindowPosterior(problem, tuple(slice(0, size) for size in lateral)).target


def marmousi_survey(folder: Path, traces: int = 88, samples: int = 125) -> tuple[Survey, Array]:
    """Marmousi2's gently dipping left part in two-way time, with the well's low frequencies as the
    background everywhere and noise at a third of the signal; and that earth."""
    vp, vs, density = (
        np.fromfile(folder / f"marmousi2_{name}_1701x350_dh10.bin", "<f4").reshape(1701, 350)[
            100 : 100 + 3 * traces : 3
        ]
        for name in ("vp", "vs", "rho")
    )
    times_ms = 1600 + INTERVAL_MS * np.arange(-MARGIN, samples + MARGIN)
    cell_ms = 2000 * 10.0 / vp.astype(float)
    centres_ms = np.cumsum(cell_ms, axis=1) - cell_ms / 2
    # Water has no Vs.
    logs = np.log(np.stack([vp, np.maximum(vs, 1), density], axis=1), dtype=float)
    earth = np.array(
        [
            TimedLogs(centres, trace.T).sampled(times_ms)
            for centres, trace in zip(centres_ms, logs, strict=True)
        ]
    )
    background, random = low_pass([earth[traces // 2]], INTERVAL_MS, 6.0), np.random.default_rng(0)
    signal = record(earth, background, replace(NOISE, sd=np.full(3, 1e-9)), random).stacks
    noise = replace(NOISE, sd=signal.amplitudes.std(axis=(0, 1)) / 3)
    return record(earth, background, noise, random), earth[:, MARGIN:-MARGIN]
